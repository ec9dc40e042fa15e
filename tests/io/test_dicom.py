from pathlib import Path

import imagecodecs
import numpy as np
import pydicom
import pytest
from pydicom import Dataset

from napari_tv_restore import io

EXAMPLES = Path(pydicom.__file__).parent / "data" / "test_files"


def dataset(**tags):
    made = Dataset()
    made.update(tags)
    return made


def save(path, data, **tags):
    file = dataset(SOPClassUID=pydicom.uid.CTImageStorage, SeriesInstanceUID="1.2")
    file.set_pixel_data(data, "MONOCHROME2", 16)
    file.update(tags)
    file.save_as(path, enforce_file_format=True)


def save_slice(path, data, z, **tags):
    place = {"ImagePositionPatient": [1, 2, z], "ImageOrientationPatient": [1, 0, 0, 0, 1, 0]}
    save(path, data, **{**place, "PixelSpacing": [0.5, 0.25], **tags})


@pytest.mark.parametrize("suffix", ["", ".dcm"])
def test_series_is_ordered_and_rescaled(tmp_path, values, check, suffix):
    data = values(4, 5, 6)
    for name, z in enumerate([2, 0, 3, 1]):
        tags = {"RescaleSlope": z + 0.5, "RescaleIntercept": -z, "InstanceNumber": name}
        save_slice(tmp_path / f"{name}{suffix}", data[z], 3 * z, **tags)
    (tmp_path / "notes.txt").write_text("not DICOM")
    z = np.arange(4)[:, None, None]
    image = check(tmp_path, data * (z + 0.5) - z, "ZYX")
    assert (image.voxel_size, image.unit, image.notes) == ((3, 0.5, 0.25), "mm", ())
    np.testing.assert_allclose(image.affine @ [4, 2, 1, 1], [-2, -3, 3, 1])


def test_an_intercept_does_not_wrap(tmp_path, check):
    data = np.array([[0, 65535], [1, 2]], np.uint16)
    save_slice(tmp_path / "a", data, 0, RescaleSlope=1, RescaleIntercept=-1024)
    check(tmp_path / "a", data.astype(int) - 1024, "YX")


def test_slices_of_different_types(tmp_path, check):
    data = np.array([[[-5, 1]] * 2, [[60000, 1]] * 2])
    save_slice(tmp_path / "a", data[0].astype(np.int16), 0)
    save_slice(tmp_path / "b", data[1].astype(np.uint16), 1)
    check(tmp_path, data, "ZYX")


def test_uneven_slices_are_named(tmp_path, values):
    for z in (0, 1, 4):
        save_slice(tmp_path / str(z), values(5, 6), z)
    image = io.read(tmp_path)
    assert image.slice_positions == (0, 1, 4)
    assert "unevenly" in image.notes[0]


def test_repeated_positions_are_time(tmp_path, values, check):
    data = values(2, 3, 5, 6)
    for t, z in np.ndindex(2, 3):
        save_slice(tmp_path / f"{1 - t}{z}", data[t, z], z, InstanceNumber=3 * t + z)
    check(tmp_path, data, "TZYX")
    (tmp_path / "00").unlink()
    with pytest.raises(ValueError, match="missing or doubled"):
        io.read(tmp_path)


def test_an_odd_series_and_a_private_object_do_not_block_the_rest(tmp_path, values, check):
    data = values(3, 5, 6)
    for z in range(3):
        save_slice(tmp_path / f"a{z}", data[z], z)
        save_slice(tmp_path / f"b{z}", data[z], z // 2, SeriesInstanceUID="1.9")
    private = pydicom.Dataset()
    private.SOPClassUID, private.SOPInstanceUID = "1.3.46.670589.11.0.0.12.2", "1.2"
    private.save_as(tmp_path / "private", implicit_vr=True, enforce_file_format=True)
    with pytest.warns(UserWarning, match="b0.*missing or doubled"):
        assert len(check(tmp_path, data, "ZYX").skipped) == 1


def test_a_private_object_does_not_block_its_own_series(tmp_path, values, check):
    data = values(3, 5, 6)
    for z in range(3):
        save_slice(tmp_path / f"a{z}", data[z], z)
    private = pydicom.dcmread(tmp_path / "a0")
    private.SOPClassUID = "1.3.46.670589.11.0.0.12.1"
    del private.PixelData
    private.save_as(tmp_path / "private", enforce_file_format=True)
    assert not check(tmp_path, data, "ZYX").skipped


def test_volumes_whose_slices_are_numbered_afresh(tmp_path, values, check):
    data = values(11, 2, 5, 6)
    for t, z in np.ndindex(11, 2):
        tags = {"InstanceNumber": z + 1, "AcquisitionTime": f"1010{5 * t:02}"}
        save_slice(tmp_path / f"{t}_{z}", data[t, z], z, **tags)
    assert check(tmp_path, data, "TZYX").spacing["T"] == 5


def test_magnitude_and_phase_are_kept_apart(tmp_path, values):
    data = values(2, 3, 5, 6)
    for kind, z in np.ndindex(2, 3):
        save_slice(
            tmp_path / f"{kind}{z}",
            data[kind, z],
            z,
            ImageType=["ORIGINAL", "PRIMARY", "MP"[kind]],
        )
    images = io.read_all(tmp_path)
    assert [image.name for image in images] == ["M", "P"]
    np.testing.assert_array_equal([image.data for image in images], data)


@pytest.mark.parametrize(
    ("tags", "step"),
    [
        (lambda t: {"RepetitionTime": 2000, "ScanningSequence": "EP"}, 2),
        (
            lambda t: {
                "RepetitionTime": 5,
                "ScanningSequence": "GR",
                "AcquisitionTime": f"1159{20 * t:02}",
            },
            20,
        ),
        (
            lambda t: {"RepetitionTime": 5, "ScanningSequence": "GR", "TriggerTime": 40 * t},
            0.04,
        ),
        (lambda t: {"FrameReferenceTime": 30000 * t + 15000}, 30),
        (lambda t: {"TemporalResolution": 1500}, 1.5),
        (
            lambda t: {
                "InstanceNumber": t,
                "AcquisitionTime": ["235955", "000000", "000005"][t],
            },
            5,
        ),
        (lambda t: {"ContentTime": f"1010{5 * t:02}"}, 5),
        (
            lambda t: {
                "ContentTime": f"10100{t}",
                "RepetitionTime": 2000,
                "ScanningSequence": "EP",
            },
            2,
        ),
        (lambda t: {"ActualFrameDuration": 3000}, 3),
        (lambda t: {"CineRate": 25}, 0.04),
        (lambda t: {"RepetitionTime": 2000, "EchoTime": 10 + t}, None),
    ],
)
def test_the_time_step(tags, step, tmp_path, values):
    for t, z in np.ndindex(3, 2):
        save_slice(tmp_path / f"{t}{z}", values(5, 6), z, **tags(t))
    assert io.read(tmp_path).spacing.get("T") == pytest.approx(step)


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


def test_two_series(tmp_path, values):
    for name in "12":
        save_slice(
            tmp_path / name, values(5, 6), 0, SeriesInstanceUID=name, SeriesDescription=name
        )
    assert [image.name for image in io.read_all(tmp_path)] == ["1", "2"]


def test_rounding_in_the_orientation_does_not_split_a_series(tmp_path, values, check):
    data = values(2, 5, 6)
    for z, tilt in enumerate([0.004999, 0.005001]):
        save_slice(
            tmp_path / str(z), data[z], z, ImageOrientationPatient=[1, tilt, 0, -tilt, 1, 0]
        )
    check(tmp_path, data, "ZYX")


def test_enhanced(tmp_path, values, check):
    data = values(3, 5, 6)
    shared = dataset(
        PlaneOrientationSequence=[dataset(ImageOrientationPatient=[1, 0, 0, 0, 1, 0])],
        PixelMeasuresSequence=[dataset(PixelSpacing=[0.5, 0.25])],
    )
    frames = [
        dataset(
            PlanePositionSequence=[dataset(ImagePositionPatient=[0, 0, -2 * z])],
            PixelValueTransformationSequence=[dataset(RescaleSlope=z + 1, RescaleIntercept=0)],
        )
        for z in range(3)
    ]
    tags = {
        "SharedFunctionalGroupsSequence": [shared],
        "PerFrameFunctionalGroupsSequence": frames,
    }
    save(tmp_path / "a", data, **tags)
    image = check(tmp_path / "a", (data * [[[1]], [[2]], [[3]]])[::-1], "ZYX")
    assert image.voxel_size == (2, 0.5, 0.25)


def test_cine(tmp_path, values, check):
    save(tmp_path / "a", data := values(3, 5, 6), FrameTime=40, ImagerPixelSpacing=[0.5, 0.25])
    assert check(tmp_path / "a", data, "TYX").spacing == {"T": 0.04, "Y": 0.5, "X": 0.25}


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
    save(path := tmp_path / "a", data := values(5, 6, dtype=np.int16) - 100)
    file = pydicom.dcmread(path)
    frame = imagecodecs.jpeg8_encode(data.view(np.uint16), lossless=True, bitspersample=16)
    file.file_meta.TransferSyntaxUID = pydicom.uid.JPEGLosslessSV1
    file.PixelData = pydicom.encaps.encapsulate([frame])
    file.save_as(path)
    check(path, data, "YX")


def test_dose_grid(check):
    file = pydicom.dcmread(path := EXAMPLES / "rtdose.dcm")
    expected = (file.pixel_array * float(file.DoseGridScaling)).astype(np.float32)
    assert check(path, expected, "ZYX").voxel_size == (5, 10, 10)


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
