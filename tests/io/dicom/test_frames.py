from pathlib import Path

import numpy as np
import pydicom
import pytest
from makers import dicom_dataset, write_dicom, write_mosaic

from napari_tv_restore import io

EXAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"


def test_enhanced(tmp_path, values, check):
    data = values(3, 5, 6)
    shared = dicom_dataset(
        PlaneOrientationSequence=[dicom_dataset(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
        PixelMeasuresSequence=[dicom_dataset(PixelSpacing=[0.5, 0.25])],
    )
    frames = [
        dicom_dataset(
            PlanePositionSequence=[dicom_dataset(ImagePositionPatient=[0, 0, -2 * z])],
            PixelValueTransformationSequence=[
                dicom_dataset(RescaleSlope=z + 1, RescaleIntercept=0)
            ],
        )
        for z in range(3)
    ]
    tags = {
        "SharedFunctionalGroupsSequence": [shared],
        "PerFrameFunctionalGroupsSequence": frames,
    }
    write_dicom(tmp_path / "a", data, **tags)
    image = check(tmp_path / "a", (data * [[[1]], [[2]], [[3]]])[::-1], "ZYX")
    assert image.voxel_size == (2, 0.5, 0.25)


def test_dose_grid(check):
    file = pydicom.dcmread(path := EXAMPLES / "rtdose.dcm")
    expected = (file.pixel_array * float(file.DoseGridScaling)).astype(np.float32)
    assert check(path, expected, "ZYX").voxel_size == (5, 10, 10)


@pytest.mark.parametrize("maker", ["Siemens", "UIH"])
def test_mosaics_are_volumes_with_their_echoes_apart(maker, tmp_path, values, check):
    data = values(3, 2, 5, 6, 8)
    for t, echo in np.ndindex(3, 2):
        tags = {"InstanceNumber": 2 * t + echo, "EchoTime": 15 + 20 * echo}
        write_mosaic(tmp_path / f"{echo}{t}.dcm", data[t, echo], maker, **tags)
    image = check(tmp_path, data[:, 1], "TZYX", series=1)
    assert (image.name, image.voxel_size) == ("echo 35 ms", (4, 2, 3))
    np.testing.assert_allclose(image.affine @ [1, 1, 1, 1], [-13, -22, 34, 1])


def test_a_mosaic_without_the_makers_tags_says_so(tmp_path, values):
    write_mosaic(path := tmp_path / "a.dcm", values(4, 6, 8), "Siemens")
    (file := pydicom.dcmread(path)).remove_private_tags()
    file.save_as(path)
    image = io.read(path)
    assert "mosaic" in image.notes[0] and image.affine is None
