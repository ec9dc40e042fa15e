import numpy as np
import pytest
import tifffile

from napari_tv_restore import io


def test_a_folder_of_planes_in_natural_order(tmp_path, values, check):
    data = values(12, 5, 6)
    for z, plane in enumerate(data):
        tifffile.imwrite(
            tmp_path / f"Z{z}.tif",
            plane,
            imagej=True,
            resolution=(5, 5),
            metadata={"unit": "um"},
        )
    assert check(tmp_path, data, "ZYX").spacing == {"Y": 0.2, "X": 0.2}
    tifffile.imwrite(tmp_path / "Z5.tif", values(5, 7))
    with pytest.raises(ValueError, match=r"Z5\.tif differs"):
        io.read(tmp_path)


@pytest.mark.parametrize("kind", ["one slice", "thumbnail"])
def test_planes_with_something_more(kind, tmp_path, values, check):
    data = values(3, 5, 6)
    for z, plane in enumerate(data):
        with tifffile.TiffWriter(tmp_path / f"z{z}.tif") as file:
            if kind == "thumbnail":
                file.write(plane, metadata=None)
                file.write(plane[::2, ::2], subfiletype=1, metadata=None)
            else:
                file.write(plane[None])
    check(tmp_path, data, "ZYX")


def test_what_each_plane_states_is_kept_and_a_gap_is_named(tmp_path, values):
    for channel, z in np.ndindex(2, 3):
        metadata = {
            "PhysicalSizeX": 0.1,
            "PhysicalSizeZ": 0.5,
            "Plane": {"DeltaT": [z + channel / 2]},
        }
        tifffile.imwrite(
            tmp_path / f"z{z**2}_c{channel}.ome.tif", values(5, 6), metadata=metadata
        )
    image = io.read(tmp_path)
    assert image.spacing == {"Z": 0.5, "X": 0.1} and "gaps" in image.notes[-1]
    assert image.planes["DeltaT"].tolist() == [[[0, 1, 2], [0.5, 1.5, 2.5]]]
