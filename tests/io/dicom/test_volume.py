import numpy as np
import pytest
from makers import write_dicom_slice

from napari_tv_restore import io


@pytest.mark.parametrize("suffix", ["", ".dcm"])
def test_series_is_ordered_and_rescaled(tmp_path, values, check, suffix):
    data = values(4, 5, 6)
    for name, z in enumerate([2, 0, 3, 1]):
        tags = {"RescaleSlope": z + 0.5, "RescaleIntercept": -z, "InstanceNumber": name}
        write_dicom_slice(tmp_path / f"{name}{suffix}", data[z], 3 * z, **tags)
    (tmp_path / "notes.txt").write_text("not DICOM")
    z = np.arange(4)[:, None, None]
    image = check(tmp_path, data * (z + 0.5) - z, "ZYX")
    assert (image.voxel_size, image.unit, image.notes) == ((3, 0.5, 0.25), "mm", ())
    np.testing.assert_allclose(image.affine @ [4, 2, 1, 1], [-2, -3, 3, 1])


def test_an_intercept_does_not_wrap(tmp_path, check):
    data = np.array([[0, 65535], [1, 2]], np.uint16)
    write_dicom_slice(tmp_path / "a", data, 0, RescaleSlope=1, RescaleIntercept=-1024)
    check(tmp_path / "a", data.astype(int) - 1024, "YX")


def test_slices_of_different_types(tmp_path, check):
    data = np.array([[[-5, 1]] * 2, [[60000, 1]] * 2])
    write_dicom_slice(tmp_path / "a", data[0].astype(np.int16), 0)
    write_dicom_slice(tmp_path / "b", data[1].astype(np.uint16), 1)
    check(tmp_path, data, "ZYX")


def test_uneven_slices_are_named(tmp_path, values):
    for z in (0, 1, 4):
        write_dicom_slice(tmp_path / str(z), values(5, 6), z)
    image = io.read(tmp_path)
    assert image.slice_positions == (0, 1, 4)
    assert "unevenly" in image.notes[0]


def test_repeated_positions_are_time(tmp_path, values, check):
    data = values(2, 3, 5, 6)
    for t, z in np.ndindex(2, 3):
        write_dicom_slice(tmp_path / f"{1 - t}{z}", data[t, z], z, InstanceNumber=3 * t + z)
    check(tmp_path, data, "TZYX")
    (tmp_path / "00").unlink()
    with pytest.raises(ValueError, match="missing or doubled"):
        io.read(tmp_path)


def test_volumes_whose_slices_are_numbered_afresh(tmp_path, values, check):
    data = values(11, 2, 5, 6)
    for t, z in np.ndindex(11, 2):
        tags = {"InstanceNumber": z + 1, "AcquisitionTime": f"1010{5 * t:02}"}
        write_dicom_slice(tmp_path / f"{t}_{z}", data[t, z], z, **tags)
    assert check(tmp_path, data, "TZYX").spacing["T"] == 5
