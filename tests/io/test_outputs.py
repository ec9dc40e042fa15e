"""An output is whole or absent, whatever other runs and programs do."""

import errno
import os
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask.array as da
import numpy as np
import pytest

from napari_tv_restore import io
from napari_tv_restore._system import atomic
from napari_tv_restore.io.in_use import Footprint
from napari_tv_restore.io.writing import write_files

NAMES = ["a.ome.tif", "a.nii.gz", "a.zarr"]


def flat(value):
    return io.Image(np.full((4, 8, 8), value, "f4"), "ZYX")


def listing(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def half_written():
    """Start writing 1s, and give a function that lets the last plane follow."""
    reached, go = threading.Event(), threading.Event()

    def plane(block, block_id=None):
        if block_id[0] == 3:
            reached.set()
            go.wait(60)
        return block

    def start(path):
        data = da.ones((4, 8, 8), chunks=(1, 8, 8)).map_blocks(plane, meta=np.empty((0,) * 3))
        run = pool.submit(io.write, io.Image(data, "ZYX"), path)
        assert reached.wait(60)
        return lambda: (go.set(), run.result())

    with ThreadPoolExecutor(1) as pool:
        yield start
        go.set()


@pytest.mark.parametrize("name", NAMES)
def test_a_second_run_is_turned_away(name, half_written, tmp_path, monkeypatch):
    monkeypatch.setattr(atomic, "PATIENCE", 0)
    finish = half_written(tmp_path / name)
    with pytest.raises(FileExistsError, match="Another run is writing"):
        io.write(flat(2), tmp_path / name, overwrite=True)
    finish()
    assert (io.read(tmp_path / name).data == 1).all()
    assert listing(tmp_path) == [name]


def test_a_run_that_is_about_to_end_is_waited_for(half_written, tmp_path):
    threading.Timer(0.3, half_written(tmp_path / "a.tif")).start()
    io.write(flat(2), tmp_path / "a.tif", overwrite=True)
    assert (io.read(tmp_path / "a.tif").data == 2).all()


@pytest.mark.parametrize("name", NAMES)
def test_two_runs_never_mix_on_a_drive_without_locks(name, half_written, tmp_path, monkeypatch):
    def unsupported(*_, **__):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr("filelock.FileLock.acquire", unsupported)
    finish = half_written(tmp_path / name)
    io.write(flat(2), tmp_path / name)
    with pytest.raises(FileNotFoundError, match="another run has taken it over"):
        finish()
    assert (io.read(tmp_path / name).data == 2).all()
    assert listing(tmp_path) == [name]


def test_a_store_comes_back_if_a_run_died_while_replacing_it(tmp_path):
    io.write(flat(1), path := tmp_path / "a.zarr")
    dead = atomic.Workspace(path, atomic.hidden_folder(path) / "dead")
    dead.create()
    path.rename(dead.old)
    with pytest.raises(FileExistsError, match="exists already"):
        io.write(flat(2), path)
    assert (io.read(path).data == 1).all()
    assert listing(tmp_path) == ["a.zarr"]


@pytest.fixture
def held_open(monkeypatch):
    """As on Windows: the first so many attempts to move or replace a file are refused."""

    def hold(path, attempts):
        replace, refusals = Path.replace, iter(range(attempts))

        def refusing(source, target):
            if path in (source, target) and next(refusals, None) is not None:
                raise PermissionError(errno.EACCES, "Access is denied")
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", refusing)

    return hold


@pytest.mark.parametrize("name", NAMES)
def test_a_virus_scanner_is_waited_for(name, held_open, tmp_path):
    io.write(flat(1), tmp_path / name)
    held_open(tmp_path / name, 2)
    io.write(flat(2), tmp_path / name, overwrite=True)
    assert (io.read(tmp_path / name).data == 2).all()


@pytest.mark.parametrize("name", NAMES)
def test_results_are_kept_when_a_viewer_holds_their_place(
    name, held_open, tmp_path, monkeypatch
):
    monkeypatch.setattr(atomic, "BRIEFLY", 0)
    result, difference = tmp_path / f"r{name}", tmp_path / f"d{name}"
    io.write(flat(1), difference)
    held_open(difference, 10**6)
    files = {result: [(flat(2), np.dtype("f4"))], difference: [(flat(3), np.dtype("f4"))]}
    with pytest.raises(PermissionError, match=f"kept beside it, as new_r{name} and new_d"):
        write_files(files)
    found = {path.name: io.read(path).data.mean() for path in tmp_path.iterdir()}
    assert found == {f"d{name}": 1, f"new_r{name}": 2, f"new_d{name}": 3}


@pytest.mark.parametrize("number", [0, 2**32 - 1])
def test_inputs_are_told_from_outputs_without_inode_numbers(number, tmp_path, monkeypatch):
    for name in ("in.tif", "in.zarr", "out.tif"):
        io.write(flat(1), tmp_path / name)
    stat = os.stat

    def unnumbered(*arguments, **options):
        fields, more = stat(*arguments, **options).__reduce__()[1]
        return os.stat_result((fields[0], number, *fields[2:]), more)

    monkeypatch.setattr(os, "stat", unnumbered)
    inputs = Footprint([tmp_path / "in.tif", tmp_path / "in.zarr"])
    assert tmp_path / "out.tif" not in inputs
    assert tmp_path / "in.zarr" / ".." / "in.tif" in inputs
    assert tmp_path / "in.zarr" / "new.tif" in inputs
