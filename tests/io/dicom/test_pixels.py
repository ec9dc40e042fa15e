from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from makers import write_dicom

from napari_tv_restore import io

EXAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"


def test_a_header_is_parsed_once_for_all_its_frames(tmp_path, values, monkeypatch):
    file, data, calls = pydicom.Dataset(), values(30, 5, 6), []
    file.SOPClassUID = pydicom.uid.EnhancedMRImageStorage
    file.set_pixel_data(data, "MONOCHROME2", 16)
    file.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    parse = pydicom.filereader.read_dataset
    monkeypatch.setattr(
        pydicom.filereader, "read_dataset", lambda *a, **k: calls.append(1) or parse(*a, **k)
    )
    np.testing.assert_array_equal(io.read(tmp_path / "a.dcm").data, data)
    assert 0 < len(calls) < 10


@pytest.mark.parametrize("codec", ["rle", "jpegls"])
@pytest.mark.parametrize("pieces", [1, 2])
def test_compressed_frames(codec, pieces, tmp_path, values, check, monkeypatch):
    file, data, walks = pydicom.Dataset(), values(30, 5, 6), []
    file.SOPClassUID = pydicom.uid.EnhancedMRImageStorage
    file.set_pixel_data(data, "MONOCHROME2", 16)
    file.compress(pydicom.uid.RLELossless)
    frames = list(pydicom.encaps.generate_frames(file.PixelData, number_of_frames=30))
    if codec == "jpegls":
        frames = [imagecodecs.jpegls_encode(frame) for frame in data]
        file.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLSLossless
    file.PixelData = pydicom.encaps.encapsulate(frames, pieces, has_bot=pieces > 1)
    file.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    walk = pydicom.encaps.parse_fragments
    monkeypatch.setattr(
        pydicom.encaps, "parse_fragments", lambda *a, **k: walks.append(1) or walk(*a, **k)
    )
    check(tmp_path / "a.dcm", data, "ZYX")
    assert 0 < len(walks) < 10  # Not once for each frame, which would take quadratic time.


@pytest.mark.parametrize(
    ("name", "twin", "axes"),
    [
        ("MR_small_jpeg_ls_lossless", "MR_small", "YX"),
        ("SC_rgb_jpeg_gdcm", "SC_rgb_rle", "YXS"),
    ],
)
def test_lossless_jpeg(check, name, twin, axes):
    check(EXAMPLES / f"{name}.dcm", pydicom.pixels.pixel_array(EXAMPLES / f"{twin}.dcm"), axes)


def test_signed_lossless_jpeg(tmp_path, values, check):
    write_dicom(path := tmp_path / "a", data := values(5, 6, dtype=np.int16) - 100)
    file = pydicom.dcmread(path)
    frame = imagecodecs.jpeg8_encode(data.view(np.uint16), lossless=True, bitspersample=16)
    file.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLosslessSV1
    file.PixelData = pydicom.encaps.encapsulate([frame])
    file.save_as(path)
    check(path, data, "YX")


@pytest.mark.parametrize(
    ("name", "axes"),
    [
        ("CT_small", "YX"),
        ("MR_small_bigendian", "YX"),
        ("MR_small_RLE", "YX"),
        ("MR_small_jp2klossless", "YX"),
        ("image_dfl", "YX"),
        ("SC_rgb_jpeg", "YXS"),
        ("SC_rgb_rle_2frame", "ZYXS"),
        ("SC_ybr_full_422_uncompressed", "YXS"),
        ("examples_palette", "YXS"),
    ],
)
@pytest.mark.filterwarnings("ignore:Expected explicit VR")  # The JPEG's header is wrong.
def test_pydicoms_examples(check, name, axes):
    file = pydicom.dcmread(path := EXAMPLES / f"{name}.dcm")
    palette = "palette" in name
    apply = pydicom.pixels.apply_color_lut if palette else pydicom.pixels.apply_modality_lut
    check(path, apply(file.pixel_array, file), axes)


@pytest.mark.parametrize(("keyword", "dtype"), [("Float", "f4"), ("DoubleFloat", "f8")])
def test_a_dicom_of_floats(keyword, dtype, tmp_path, rng, check):
    file, data = pydicom.Dataset(), rng.normal(size=(5, 6)).astype(dtype)
    file.SOPClassUID = pydicom.uid.ParametricMapStorage
    file.set_pixel_data(np.zeros((5, 6), "u2"), "MONOCHROME2", 16)
    del file.PixelData, file.BitsStored, file.HighBit, file.PixelRepresentation
    file.update({"BitsAllocated": 8 * data.itemsize, f"{keyword}PixelData": data.tobytes()})
    file.save_as(tmp_path / "a.dcm", enforce_file_format=True)
    check(tmp_path / "a.dcm", data, "YX")
