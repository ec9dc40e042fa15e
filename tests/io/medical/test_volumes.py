from pathlib import Path

import nibabel
import numpy as np
import pytest
from makers import write_mosaic, write_parrec

from napari_tv_restore import io

EXAMPLES = Path(nibabel.__file__).parent / "tests" / "data"

AFFINE = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, 3, 30], [0, 0, 0, 1]])


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        (nibabel.Nifti1Pair, "a.hdr"),
        (nibabel.Nifti1Pair, "a.img"),
        (nibabel.Nifti2Pair, "a.img.gz"),
        (nibabel.Spm2AnalyzeImage, "a.hdr"),
        (nibabel.MGHImage, "a.mgz"),
        (nibabel.MGHImage, "a.mgh"),
    ],
)
def test_what_nibabel_writes(kind, name, tmp_path, values, check, assert_same_in_space):
    data = values(2, 4, 5, 6, dtype=np.int16)
    kind(data.T, AFFINE).to_filename(tmp_path / name)
    assert check(tmp_path / name, data, "TZYX").voxel_size == pytest.approx((3, 2, 1.5))
    assert_same_in_space(tmp_path / name, nibabel.Nifti1Image(data.T, AFFINE), tmp_path)


@pytest.mark.parametrize(
    "name",
    ["tiny.mnc", "small.mnc", "phantom_EPI_asc_CLEAR_2_1.REC", "phantom_varscale.PAR"],
)
def test_nibabels_own_examples(name, tmp_path, assert_same_in_space):
    volume = nibabel.load(EXAMPLES / name)
    reference = nibabel.Nifti1Image(volume.get_fdata(), volume.affine)
    assert_same_in_space(EXAMPLES / name, reference, tmp_path)


@pytest.mark.parametrize("name", ["minc1_4d.mnc", "minc2_4d.mnc"])
def test_minc_has_time_first(name, check):
    check(EXAMPLES / name, nibabel.load(EXAMPLES / name).get_fdata().astype("f4"), "TZYX")


def test_the_echoes_of_a_repeated_scan_are_apart_in_parrec(tmp_path, values, check):
    write_parrec(tmp_path / "a.PAR", data := values(6, 2, 8, 8), echoes=2)
    assert check(tmp_path / "a.PAR", 2 * data[1::2], "TZYX", series=1).name == "echo 2"


def test_a_volume_that_is_empty_or_absent_is_named(tmp_path, values):
    for t in range(8):
        tags = {"InstanceNumber": t, "AcquisitionTime": f"1010{2 * t:02}"}
        write_mosaic(tmp_path / f"MR.1.{t}", values(4, 6, 8), "Siemens", **tags)
    (tmp_path / "MR.1.3").write_bytes(b"")
    (image,) = io.read_all(tmp_path)
    assert "MR.1.3 is empty" in image.skipped[0] and "gaps" in image.notes[-1]
