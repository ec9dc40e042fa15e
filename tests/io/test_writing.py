"""What is written reads back alike, and is whole or absent whatever other programs do."""

import errno
import os
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import dask.array as da
import numpy as np
import pytest

from napari_tv_restore import io, restore
from napari_tv_restore._system import atomic
from napari_tv_restore.io.image import arrange_axes
from napari_tv_restore.io.writing import write_files
from napari_tv_restore.plan.file_format import to_json

DATA = np.random.default_rng(0).integers(1, 999, (5, 16, 17), np.uint16)

OUTPUTS = ["a.ome.tif", "a.tif", "a.nii", "a.nii.gz", "a.zarr"]


def write_ours(path):
    io.write(io.Image(DATA, "ZYX"), path)


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_failed_write_changes_nothing(tmp_path, name):
    def fail(block):
        raise OSError(errno.ENOSPC, "No space left on device")

    image = io.Image(da.from_array(DATA, 4).map_blocks(fail, meta=DATA[:0]), "ZYX")
    with pytest.raises(OSError, match="No space"):
        io.write(image, path := tmp_path / name)
    assert not list(tmp_path.iterdir())
    write_ours(path)
    with pytest.raises(FileExistsError):
        write_ours(path)
    with pytest.raises(OSError, match="No space"):
        io.write(image, path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    np.testing.assert_array_equal(io.read(path).data, DATA)


@pytest.mark.parametrize("name", OUTPUTS[:4])
def test_a_full_disk(tmp_path, monkeypatch, name):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=9))
    with pytest.raises(OSError, match="free"):
        write_ours(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_file_system_that_cannot_reserve_space(tmp_path, monkeypatch):
    def reserve(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "posix_fallocate", reserve, raising=False)
    code = errno.EOPNOTSUPP
    write_ours(tmp_path / "a.tif")
    code = errno.ENOSPC
    with pytest.raises(OSError, match="space"):
        write_ours(tmp_path / "b.tif")


@pytest.mark.parametrize(
    ("name", "dtype", "message"),
    [
        ("absent/a.tif", "f4", "does not exist"),
        ("a.jpg", "f4", "end it in"),
        ("a.tif", "f8", "cannot hold"),
        ("a.ome.tif", "i8", "cannot hold"),
        ("a.nii", "f2", "cannot hold"),
        ("a.zarr", "c8", "real numbers"),
    ],
)
def test_impossible_writes(tmp_path, name, dtype, message):
    with pytest.raises((ValueError, OSError), match=message):
        io.write(io.Image(DATA, "ZYX"), tmp_path / name, dtype=dtype)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("given", [DATA, [DATA], None])
def test_writing_what_is_no_image_says_how_to_make_one(given, tmp_path):
    with pytest.raises(ValueError, match=r"needs an io\.Image"):
        io.write(given, tmp_path / "a.tif")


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


@pytest.fixture(params=[".ome.tif", ".tif", ".nii", ".nii.gz", ".ome.zarr"])
def path(request, tmp_path):
    return tmp_path / f"细胞 µ#1%20{request.param}"


def canonical(image):
    return np.asarray(arrange_axes(image, "TCZYX", fill="TCZ").data)


@pytest.mark.parametrize(
    ("axes", "shape"),
    [
        ("YX", (8, 9)),
        ("XZY", (9, 3, 8)),
        ("TYX", (4, 8, 9)),
        ("YXC", (8, 9, 3)),
        ("ZTCYX", (2, 3, 4, 8, 9)),
        ("CTYX", (2, 3, 8, 9)),
        ("TCZYX", (1, 2, 1, 8, 9)),
        ("ZYX", (5, 8, 1)),
        ("ZYX", (5, 1, 9)),
        ("YX", (1, 1)),
        ("SYX", (3, 8, 9)),
        ("ZYXS", (2, 8, 9, 4)),
        ("YXS", (8, 9, 2)),
        ("YXS", (8, 9, 1)),
    ],
)
@pytest.mark.parametrize("dtype", [np.float32, np.uint8])
def test_layouts(path, values, axes, shape, dtype):
    data = values(*shape)
    if dtype == np.uint8:
        data = da.from_array(data, tuple((1, n - 1) if n > 1 else (1,) for n in shape))
    steps = {"T": 3, "Z": 2, "Y": 0.5, "X": 0.25}
    spacing = {a: step for a, step in steps.items() if a in axes}
    image = io.Image(data, axes, spacing, "um")
    assert io.write(image, path, dtype=dtype) == 0
    back = io.read(path)
    np.testing.assert_array_equal(canonical(back), canonical(image).astype(dtype), strict=True)
    kept = {a: step for a, step in spacing.items() if a in back.axes}
    assert ({a: back.spacing[a] for a in kept}, back.unit) == (kept, "um")


@pytest.mark.parametrize("axes", ["YX", "TYX", "ZYX", "CYX"])
@pytest.mark.parametrize("spacing", [{}, {"Y": 0.5, "X": 0.5}])
def test_no_axis_or_step_is_made_up(path, values, axes, spacing):
    data = values(*(2, 8, 9)[-len(axes) :])
    io.write(io.Image(data, axes, spacing, "um" if spacing else None), path)
    back = io.read(path)
    assert (back.axes, back.spacing) == (axes, spacing)


@pytest.mark.parametrize("names", [("488", "007"), ("<a&b> \"c\" 'd' {e}", "x\ny\tµ细🔬")])
def test_text(path, values, names):
    io.write(io.Image(values(2, 8, 9), "CYX", channel_names=names, name=names[1]), path)
    assert io.read(path).channel_names == names


@pytest.fixture(scope="module")
def result():
    return restore(
        np.random.default_rng(7).integers(0, 250, (2, 16, 16), np.uint16), axes="ZYX"
    )


@pytest.mark.parametrize("turn", [(0, 1), (0.8, 0.6)])
def test_recipe_and_position(path, result, turn):
    c, s = turn
    affine = np.array(
        [[c / 2, -2 * s, 0, 10], [s / 2, 2 * c, 0, -20], [0, 0, 3, 30], [0, 0, 0, 1]]
    )
    image = io.Image(result.image, "ZYX", {"Z": 3, "Y": 2, "X": 0.5}, "mm", affine=affine)
    io.write(replace(image, recipe=result.recipe, slice_positions=(0.0, 3.0)), path)
    back = io.read(path)
    assert to_json(back.recipe) == to_json(result.recipe)
    assert (back.spacing, back.unit, back.slice_positions) == (image.spacing, "mm", (0, 3))
    np.testing.assert_allclose(back.affine, affine, rtol=1e-6)


def test_numpy_numbers_as_geometry(path, values):
    spacing = {"Y": np.float32(0.5), "X": np.int64(2)}
    io.write(io.Image(values(8, 9), "YX", spacing, "um"), path)
    assert io.read(path).spacing == spacing


def test_integers_are_rounded_and_clipped(path):
    data = np.array([[-3, -0.4, 1.6, 255.4], [256, np.nan, np.inf, 7]])
    assert io.write(io.Image(data, "YX"), path, dtype=np.uint8) == 4
    assert io.read(path).data.tolist() == [[0, 0, 2, 255], [255, 0, 255, 7]]


def test_floats_too_large_are_clipped(path):
    assert io.write(io.Image(np.array([[1e300, np.inf], [np.nan, 1]]), "YX"), path) == 1
    expected = [[np.finfo(np.float32).max, np.inf], [np.nan, 1]]
    np.testing.assert_array_equal(io.read(path).data, expected)


def test_large_integers_stay_exact(tmp_path):
    data = np.array([[2**62 + 1, -1]])
    assert io.write(io.Image(data, "YX"), tmp_path / "a.nii", dtype=np.uint64) == 1
    assert io.read(tmp_path / "a.nii").data.tolist() == [[2**62 + 1, 0]]


def test_a_lazy_file_can_replace_itself(path, values):
    io.write(io.Image(data := values(5, 8, 9), "ZYX"), path)
    image, shares = io.read(path, lazy=True), []
    io.write(replace(image, data=image.data + 1), path, overwrite=True, progress=shares.append)
    np.testing.assert_array_equal(io.read(path).data, data + 1)
    assert shares == sorted(shares)
    assert shares[-1] == 1
