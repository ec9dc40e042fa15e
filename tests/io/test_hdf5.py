import json

import h5py
import numpy as np
import pytest

from napari_tv_restore import io


@pytest.mark.parametrize(
    "attributes",
    [
        {"DIMENSION_LABELS": ["z", "channel", "y", "x"]},
        {"axistags": json.dumps({"axes": [{"key": key} for key in "zcyx"]})},
        {"axes": "ZCYX"},
    ],
)
def test_the_only_image_of_an_hdf5_file(attributes, tmp_path, values, check):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        array = file.create_dataset("day/raw", data=(data := values(5, 2, 16, 17)), chunks=True)
        array.attrs.update(attributes | {"element_size_um": [0.5, 0.2, 0.1]})
        file["table"], file["title"] = np.ones((100, 3)), "words"
    image = check(tmp_path / "a.h5", data, "ZCYX")
    assert (image.voxel_size, image.axes_guessed) == ((0.5, 0.2, 0.1), False)


def test_one_of_several_images_is_named_by_its_path(tmp_path, values, check):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["labels"], file["day/raw"] = values(16, 17), (data := values(5, 16, 17))
    with pytest.raises(ValueError, match=r"holds 2 series.*a\.h5.day.raw"):
        io.read(tmp_path / "a.h5")
    assert "does not name its axes" in check(tmp_path / "a.h5/day/raw", data, "ZYX").notes[0]
    with pytest.raises(ValueError, match="no image named other; it has day/raw, labels"):
        io.read(tmp_path / "a.h5/other")


def test_bigdataviewers_volume_beside_a_data_set_that_was_never_written(tmp_path, values):
    data = values(5, 16, 17) + 40000
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["t00000/s00/0/cells"] = file["t00000/s00/1/cells"] = data.view("i2")
        file.create_dataset("prediction", (500, 100, 100), "f4")
    (image,) = io.read_all(tmp_path / "a.h5")
    assert (image.data == data).all() and "prediction" in image.skipped[0]
