import numpy as np
import pydicom
import pytest
from makers import write_dicom_slice

from napari_tv_restore import io


def test_an_odd_series_and_a_private_object_do_not_block_the_rest(tmp_path, values, check):
    data = values(3, 5, 6)
    for z in range(3):
        write_dicom_slice(tmp_path / f"a{z}", data[z], z)
        write_dicom_slice(tmp_path / f"b{z}", data[z], z // 2, SeriesInstanceUID="1.9")
    private = pydicom.Dataset()
    private.SOPClassUID, private.SOPInstanceUID = "1.3.46.670589.11.0.0.12.2", "1.2"
    private.save_as(tmp_path / "private", implicit_vr=True, enforce_file_format=True)
    with pytest.warns(UserWarning, match="b0.*missing or doubled"):
        assert len(check(tmp_path, data, "ZYX").skipped) == 1


def test_a_private_object_does_not_block_its_own_series(tmp_path, values, check):
    data = values(3, 5, 6)
    for z in range(3):
        write_dicom_slice(tmp_path / f"a{z}", data[z], z)
    private = pydicom.dcmread(tmp_path / "a0")
    private.SOPClassUID = "1.3.46.670589.11.0.0.12.1"
    del private.PixelData
    private.save_as(tmp_path / "private", enforce_file_format=True)
    assert not check(tmp_path, data, "ZYX").skipped


def test_magnitude_and_phase_are_kept_apart(tmp_path, values):
    data = values(2, 3, 5, 6)
    for kind, z in np.ndindex(2, 3):
        write_dicom_slice(
            tmp_path / f"{kind}{z}",
            data[kind, z],
            z,
            ImageType=["ORIGINAL", "PRIMARY", "MP"[kind]],
        )
    images = io.read_all(tmp_path)
    assert [image.name for image in images] == ["M", "P"]
    np.testing.assert_array_equal([image.data for image in images], data)


def test_two_series(tmp_path, values):
    for name in "12":
        write_dicom_slice(
            tmp_path / name, values(5, 6), 0, SeriesInstanceUID=name, SeriesDescription=name
        )
    assert [image.name for image in io.read_all(tmp_path)] == ["1", "2"]


def test_rounding_in_the_orientation_does_not_split_a_series(tmp_path, values, check):
    data = values(2, 5, 6)
    for z, tilt in enumerate([0.004999, 0.005001]):
        write_dicom_slice(
            tmp_path / str(z), data[z], z, ImageOrientationPatient=[1, tilt, 0, -tilt, 1, 0]
        )
    check(tmp_path, data, "ZYX")
