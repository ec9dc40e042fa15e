"""Files stay open only while they are needed, and are never shared with a forked child."""

import gc
import multiprocessing
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
import tifffile
from makers import write_lif, write_nd2

from napari_tv_restore import io


@pytest.fixture(params=["a.tif", "a.lif", "a.nd2"])
def path(request, tmp_path, values):
    path = tmp_path / request.param
    if path.suffix == ".tif":
        tifffile.imwrite(path, values(12, 32, 32), compression="zlib")
    elif path.suffix == ".lif":
        write_lif(path, values(12, 32, 32, dtype=np.uint8), "ZYX")
    else:
        write_nd2(path, values(3, 1, 4, 2, 32, 32))
    return path


def is_open(path):
    if os.name != "nt":
        return path.resolve() in [Path(file.path) for file in psutil.Process().open_files()]
    try:
        path.rename(path.with_name("moved")).rename(path)
    except PermissionError:
        return True
    return False


def test_a_file_is_let_go_when_nothing_reads_it(path):
    io.read(path)
    assert not is_open(path)
    lazy = io.read(path, lazy=True).data
    lazy.compute()
    assert is_open(path)
    del lazy
    gc.collect()
    assert not is_open(path)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_forked_children_read_the_right_planes(path):
    lazy = io.read(path, lazy=True).data
    right = lazy.compute()  # Which leaves the file open, and dask's threads waiting.

    def read_often():
        os._exit(sum(not np.array_equal(lazy.compute(), right) for _ in range(20)))

    context = multiprocessing.get_context("fork")
    children = [context.Process(target=read_often, daemon=True) for _ in range(3)]
    for child in children:
        child.start()
    for child in children:
        child.join(60)
    assert [child.exitcode for child in children] == [0, 0, 0]
    np.testing.assert_array_equal(lazy.compute(), right)


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_child_can_read_though_its_parent_has_never_written(tmp_path, values):
    tifffile.imwrite(tmp_path / "a.tif", values(12, 32, 32), compression="zlib")
    script = """
import os, signal
from napari_tv_restore import io
lazy = io.read("a.tif", lazy=True).data
lazy.compute()
if not os.fork():
    signal.alarm(20)
    lazy.compute()
    os._exit(0)
assert os.wait()[1] == 0
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_a_file_that_another_program_has_replaced_is_not_misread(tmp_path, values):
    tifffile.imwrite(path := tmp_path / "a.tif", values(5, 8, 8))
    lazy = io.read(path, lazy=True).data
    os.utime(path, (1e9, 1e9))  # A new date alone is no new file.
    lazy.compute()
    tifffile.imwrite(tmp_path / "b.tif", values(5, 16, 16))
    (tmp_path / "b.tif").replace(path)
    with pytest.raises(ValueError, match="has been replaced"):
        lazy.compute()
