"""Volumes keep their values and their place in the patient, into a NIfTI result."""

import math
from pathlib import Path

import nibabel
import nrrd
import numpy as np
import pydicom
import pytest
from makers import write_parrec

from napari_tv_restore import io

EXAMPLES = Path(nibabel.__file__).parent / "tests" / "data"
AFFINE = np.array([[0, -2, 0, 10], [1.5, 0, 0, -20], [0, 0, 3, 30], [0, 0, 0, 1]])


def assert_same_in_space(path, reference, folder):
    io.write(io.read(path), folder / "result.nii", overwrite=True)
    ours, theirs = map(
        nibabel.as_closest_canonical, (nibabel.load(folder / "result.nii"), reference)
    )
    np.testing.assert_allclose(ours.get_fdata(), theirs.get_fdata(), rtol=1e-6)
    np.testing.assert_allclose(ours.affine, theirs.affine, atol=1e-4)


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
def test_what_nibabel_writes(kind, name, tmp_path, values, check):
    data = values(2, 4, 5, 6, dtype=np.int16)
    kind(data.T, AFFINE).to_filename(tmp_path / name)
    assert check(tmp_path / name, data, "TZYX").voxel_size == pytest.approx((3, 2, 1.5))
    assert_same_in_space(tmp_path / name, nibabel.Nifti1Image(data.T, AFFINE), tmp_path)


@pytest.mark.parametrize(
    "name",
    ["tiny.mnc", "small.mnc", "phantom_EPI_asc_CLEAR_2_1.REC", "phantom_varscale.PAR"],
)
def test_nibabels_own_examples(name, tmp_path):
    volume = nibabel.load(EXAMPLES / name)
    reference = nibabel.Nifti1Image(volume.get_fdata(), volume.affine)
    assert_same_in_space(EXAMPLES / name, reference, tmp_path)


@pytest.mark.parametrize("name", ["minc1_4d.mnc", "minc2_4d.mnc"])
def test_minc_has_time_first(name, check):
    check(EXAMPLES / name, nibabel.load(EXAMPLES / name).get_fdata().astype("f4"), "TZYX")


def test_the_echoes_of_a_repeated_scan_are_apart_in_parrec(tmp_path, values, check):
    write_parrec(tmp_path / "a.PAR", data := values(6, 2, 8, 8), echoes=2)
    assert check(tmp_path / "a.PAR", 2 * data[1::2], "TZYX", series=1).name == "echo 2"


@pytest.mark.parametrize("encoding", ["raw", "gzip", "bzip2", "ascii"])
@pytest.mark.parametrize("name", ["a.nrrd", "a.nhdr"])
def test_nrrd(name, encoding, tmp_path, values, check):
    data, lps = values(4, 5, 6), np.diag([-1, -1, 1]) @ AFFINE[:3]
    header = {
        "space": "left-posterior-superior",
        "space directions": lps[:, :3].T,
        "space origin": lps[:, 3],
        "encoding": encoding,
    }
    nrrd.write(str(tmp_path / name), data, header, index_order="C")
    assert check(tmp_path / name, data, "ZYX").unit == "mm"
    assert_same_in_space(tmp_path / name, nibabel.Nifti1Image(data.T, AFFINE), tmp_path)


@pytest.mark.parametrize(
    ("kinds", "axes"),
    [
        (["list", "domain", "domain", "domain"], "ZYXT"),
        (["space", "space", "vector", "space"], "ZCYX"),
        (["RGB-color", "domain", "domain", "time"], "TYXS"),
    ],
)
def test_the_kinds_of_an_nrrds_axes(kinds, axes, tmp_path, values, check):
    nrrd.write(
        str(tmp_path / "a.nrrd"), data := values(4, 5, 6, 3), {"kinds": kinds}, index_order="C"
    )
    assert not check(tmp_path / "a.nrrd", data, axes).axes_guessed


def save_mosaic(path, volume, maker, **tags):
    """Slices are 4 mm apart, and the first one's corner is at (10, 20, 30)."""
    count, height, width = volume.shape
    across = math.ceil(count**0.5)
    down = across if maker == "Siemens" else math.ceil(count / across)
    tiles = np.pad(volume, [(0, down * across - count), (0, 0), (0, 0)])
    plane = tiles.reshape(down, across, height, width).swapaxes(1, 2).reshape(down * height, -1)
    file = pydicom.Dataset()
    file.SOPClassUID, file.SeriesInstanceUID = pydicom.uid.MRImageStorage, "1.2"
    file.set_pixel_data(plane, "MONOCHROME2", 16)
    file.update({"ImageOrientationPatient": [1, 0, 0, 0, 1, 0], "PixelSpacing": [2, 3], **tags})
    file.ImageType = ["ORIGINAL", "PRIMARY", "M", "VFRAME" if maker == "UIH" else "MOSAIC"]
    if maker == "UIH":
        slices = [pydicom.Dataset() for _ in range(count)]
        for z, own in enumerate(slices):
            own.ImagePositionPatient = [10, 20, 30 + 4 * z]
        file.private_block(0x65, "Image Private Header", create=True).add_new(
            0x51, "SQ", slices
        )
    else:
        spare = np.subtract(plane.shape, (height, width)) / 2 * (2, 3)
        file.ImagePositionPatient = [10 - spare[1], 20 - spare[0], 30]
        file.SpacingBetweenSlices = 4
        file.private_block(0x19, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", count)
    file.save_as(path, enforce_file_format=True)


@pytest.mark.parametrize("maker", ["Siemens", "UIH"])
def test_mosaics_are_volumes_with_their_echoes_apart(maker, tmp_path, values, check):
    data = values(3, 2, 5, 6, 8)
    for t, echo in np.ndindex(3, 2):
        tags = {"InstanceNumber": 2 * t + echo, "EchoTime": 15 + 20 * echo}
        save_mosaic(tmp_path / f"{echo}{t}.dcm", data[t, echo], maker, **tags)
    image = check(tmp_path, data[:, 1], "TZYX", series=1)
    assert (image.name, image.voxel_size) == ("echo 35 ms", (4, 2, 3))
    np.testing.assert_allclose(image.affine @ [1, 1, 1, 1], [-13, -22, 34, 1])


def test_a_mosaic_without_the_makers_tags_says_so(tmp_path, values):
    save_mosaic(path := tmp_path / "a.dcm", values(4, 6, 8), "Siemens")
    (file := pydicom.dcmread(path)).remove_private_tags()
    file.save_as(path)
    image = io.read(path)
    assert "mosaic" in image.notes[0] and image.affine is None


@pytest.mark.parametrize(("keyword", "dtype"), [("Float", "f4"), ("DoubleFloat", "f8")])
def test_a_dicom_of_floats(keyword, dtype, tmp_path, rng, check):
    file, data = pydicom.Dataset(), rng.normal(size=(5, 6)).astype(dtype)
    file.SOPClassUID = pydicom.uid.ParametricMapStorage
    file.set_pixel_data(np.zeros((5, 6), "u2"), "MONOCHROME2", 16)
    del file.PixelData, file.BitsStored, file.HighBit, file.PixelRepresentation
    file.update({"BitsAllocated": 8 * data.itemsize, f"{keyword}PixelData": data.tobytes()})
    file.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    check(tmp_path / "a.dcm", data, "YX")


@pytest.mark.parametrize(
    ("fields", "size", "guessed"),
    [
        (
            'space dimension: 3\nspace units: "µm" "µm" "µm"\n'
            "space directions: (0.5,0,0) (0,0.5,0) (0,0,2)",
            (2, 0.5, 0.5),
            False,
        ),
        ("kinds: ??? ??? ???\nspacings: nan nan nan", (1, 1, 1), True),
    ],
)
def test_nrrd_headers_of_other_programs(fields, size, guessed, tmp_path, values, check):
    data = values(4, 5, 6, dtype="u1")
    header = f"NRRD0004\ntype: uchar\ndimension: 3\nsizes: 6 5 4\nencoding: raw\n{fields}\n\n"
    (tmp_path / "a.nrrd").write_bytes(header.encode() + data.tobytes())
    image = check(tmp_path / "a.nrrd", data, "ZYX")
    assert (image.voxel_size, image.axes_guessed) == (size, guessed)


def test_a_volume_that_is_empty_or_absent_is_named(tmp_path, values):
    for t in range(8):
        tags = {"InstanceNumber": t, "AcquisitionTime": f"1010{2 * t:02}"}
        save_mosaic(tmp_path / f"MR.1.{t}", values(4, 6, 8), "Siemens", **tags)
    (tmp_path / "MR.1.3").write_bytes(b"")
    (image,) = io.read_all(tmp_path)
    assert "MR.1.3 is empty" in image.skipped[0] and "gaps" in image.notes[-1]
