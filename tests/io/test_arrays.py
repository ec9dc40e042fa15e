"""HDF5, NumPy's files, JPEG, and whatever bioio reads."""

import json
import pickle
import subprocess
import sys

import h5py
import numpy as np
import PIL.Image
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


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("dtype", ["u1", ">f4"])
def test_npy(order, dtype, tmp_path, values, check):
    np.save(tmp_path / "a.npy", data := np.array(values(5, 6, 7), dtype, order=order))
    assert check(tmp_path / "a.npy", data, "ZYX").axes_guessed


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.full((4, 4), {"key": 1}))
    for name in ("load", "loads"):
        monkeypatch.setattr(pickle, name, pytest.fail)
    with pytest.raises(ValueError, match="no image of real numbers"):
        io.read(tmp_path / "a.npy")


@pytest.mark.parametrize(("shape", "axes"), [((16, 24), "YX"), ((16, 24, 3), "YXS")])
def test_jpeg(shape, axes, tmp_path, values, check):
    PIL.Image.fromarray(values(*shape, dtype="u1")).save(path := tmp_path / "a.jpg")
    with PIL.Image.open(path) as picture:
        check(path, np.array(picture), axes)


def test_another_format_goes_to_bioio(tmp_path, values, check):
    PIL.Image.fromarray(data := values(16, 24, 3, dtype="u1")).save(tmp_path / "a.bmp")
    assert check(tmp_path / "a.bmp", data, "YXS").notes == ("It was read by bioio.",)


def test_without_bioio_the_refusal_names_it(tmp_path, values, monkeypatch):
    PIL.Image.fromarray(values(16, 24, dtype="u1")).save(tmp_path / "a.bmp")
    monkeypatch.setattr("napari_tv_restore.io.through_bioio.find_spec", lambda _: None)
    with pytest.raises(ValueError, match="pip install bioio"):
        io.read(tmp_path / "a.bmp")


def test_no_library_is_imported_before_its_format_is_met():
    code = "import sys, napari_tv_restore.batch; print(*sys.modules)"
    ended = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, input=b"", check=True
    )
    assert not {*ended.stdout.decode().split()} & {
        "h5py",
        "nrrd",
        "oiffile",
        "bioio",
        "nibabel",
    }


def test_bigdataviewers_volume_beside_a_data_set_that_was_never_written(tmp_path, values):
    data = values(5, 16, 17) + 40000
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["t00000/s00/0/cells"] = file["t00000/s00/1/cells"] = data.view("i2")
        file.create_dataset("prediction", (500, 100, 100), "f4")
    (image,) = io.read_all(tmp_path / "a.h5")
    assert (image.data == data).all() and "prediction" in image.skipped[0]
