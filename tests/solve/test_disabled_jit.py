"""NUMBA_DISABLE_JIT is often set to debug another package, and then forgotten."""

import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from napari_tv_restore import restore
from napari_tv_restore._errors import InputError

try:
    restore(np.random.default_rng(0).poisson(30, (32, 32)))
except InputError as error:
    print(error)
"""


def test_the_import_works_and_a_restoration_names_the_setting():
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    ended = subprocess.run(
        [sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True
    )
    assert ended.returncode == 0, ended.stderr
    assert "NUMBA_DISABLE_JIT is set" in ended.stdout
    assert "Unset that environment variable" in ended.stdout
