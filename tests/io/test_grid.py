import numpy as np
import pytest
import tifffile

from napari_tv_restore import io


def test_an_unfinished_time_point_is_left_out(tmp_path, values, check):
    data = values(3, 2, 5, 6)
    for t, z in [*np.ndindex(3, 2)][:-1]:
        tifffile.imwrite(tmp_path / f"t{t}_z{z}.tif", data[t, z])
    assert "not complete" in check(tmp_path, data[:2], "TZYX").notes[-1]


@pytest.mark.parametrize(
    "names", [("Series001", "Series002"), ("cell1", "cell2"), ("B03", "C03")]
)
def test_stacks_of_unlike_depth_are_series(names, tmp_path, values):
    for name, depth in zip(names, (3, 5), strict=True):
        for z in range(depth):
            tifffile.imwrite(tmp_path / f"day_{name}_z{z}_ch00.tif", values(5, 6))
    assert [(i.axes, len(i.data)) for i in io.read_all(tmp_path)] == [("ZYX", 3), ("ZYX", 5)]


def test_a_plane_that_one_channel_lacks_is_named(tmp_path, values):
    for z, c in [*np.ndindex(3, 2)][:-1]:
        tifffile.imwrite(tmp_path / f"z{z}_c{c}.tif", values(5, 6))
    assert all("Z 2, C 1 is missing" in image.notes[-1] for image in io.read_all(tmp_path))
