"""Time an earlier release in turns with this checkout, from a process of its own."""

import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path

import numpy as np

from .common import Array

RELEASE = "8f030e3"
SERVER = """
import sys, numpy as np
from napari_tv_restore import restore
image = np.load("image.npy")
np.save("result.npy", restore(image, workers=2).image)
print(flush=True)
for _ in sys.stdin:
    restore(image, workers=2)
    print(flush=True)
"""


@contextmanager
def released(image: Array) -> Iterator[tuple[Array, Callable[[], object]]]:
    """Its result for an image, and a call that has it restore that again with two workers."""
    source = subprocess.check_output(["git", "archive", RELEASE, "src"])
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=BytesIO(source)) as archive:
            archive.extractall(folder, filter="data")
        np.save(Path(folder, "image.npy"), image)
        with subprocess.Popen(
            [sys.executable, "-c", SERVER],
            cwd=folder,
            env=os.environ | {"PYTHONPATH": "src"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        ) as server:

            def again() -> None:
                server.stdin.write(b"\n")
                assert server.stdout.readline()

            assert server.stdout.readline()
            yield np.load(Path(folder, "result.npy")), again
