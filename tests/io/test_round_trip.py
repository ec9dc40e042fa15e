"""What every writable format has to keep."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest

from napari_tv_restore import io, restore
from napari_tv_restore.io.image import arrange_axes
from napari_tv_restore.plan.file_format import to_json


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


@pytest.mark.parametrize("turn", [(0, 1), (0.8, 0.6)])
def test_recipe_and_position(path, values, turn):
    result = restore(values(2, 16, 16), axes="ZYX")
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
