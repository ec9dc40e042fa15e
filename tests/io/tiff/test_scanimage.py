import numpy as np
import pytest
import tifffile

from napari_tv_restore import io


def write_scanimage(path, pages, settings, numbers=None):
    software = "".join(
        f"SI.{k} = {v}\n" for k, v in {"LINE_FORMAT_VERSION": 1, **settings}.items()
    )
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for index, page in enumerate(pages):
            text = numbers and f"frameNumberAcquisition = {numbers[index]}"
            file.write(page, software=software, description=text, metadata=None)


FAST = {
    "hChannels.channelSave": "[1;3]",
    "hStackManager.numSlices": 3,
    "hStackManager.framesPerSlice": 1,
    "hStackManager.stackZStepSize": 5,
    "hFastZ.enable": "true",
    "hFastZ.numDiscardFlybackFrames": 1,
    "hRoiManager.scanFrameRate": 8,
    "hRoiManager.imagingFovUm": "[-6 -5;6 -5;6 5;-6 5]",
}


@pytest.mark.parametrize("extra", [0, 3])
def test_scanimage_volumes_with_flyback(extra, tmp_path, values, check):
    data = values(3, 4, 2, 5, 6, dtype="i2")
    write_scanimage(path := tmp_path / "a.tif", data.reshape(-1, 5, 6)[: 16 + extra], FAST)
    image = check(path, data[:2, :3], "TZCYX")
    assert image.spacing == {"T": 0.5, "Z": 5, "Y": 2, "X": 2}
    assert ("last 3 pages" in image.notes[0]) == bool(extra)


def test_scanimage_stopped_within_a_page(tmp_path, values, check):
    data = values(6, 2, 30, 30, dtype="i2")
    settings = {
        **FAST,
        "hFastZ.enable": "false",
        "hStackManager.enable": "false",
        "hStackManager.framesPerSlice": 1000,
    }
    write_scanimage(path := tmp_path / "a.tif", data.reshape(-1, 30, 30), settings)
    path.write_bytes(path.read_bytes()[:-900])
    check(path, data[:5], "TCYX")


def test_scanimage_with_several_frames_for_each_slice(tmp_path, values, check):
    data = values(3, 4, 5, 6, dtype="i2")
    settings = {"hStackManager.numSlices": 9, "hStackManager.framesPerSlice": 4}
    write_scanimage(path := tmp_path / "a.tif", data.reshape(-1, 5, 6), settings)
    check(path, data.swapaxes(0, 1), "TZYX")


@pytest.mark.parametrize(
    ("start", "stop", "kept", "axes"),
    [
        (4, 12, np.s_[1:3, :3], "TZCYX"),
        (2, 13, np.s_[1:3, :3], "TZCYX"),
        (3, 8, np.s_[1, :3], "ZCYX"),
        (5, 9, np.s_[1, 1:3], "ZCYX"),
    ],
)
def test_a_later_file_of_a_split_recording(start, stop, kept, axes, tmp_path, values, check):
    data, numbers = values(4, 4, 2, 5, 6, dtype="i2"), np.repeat(range(start, stop), 2) + 1
    pages = data.reshape(-1, 5, 6)[2 * start : 2 * stop]
    write_scanimage(path := tmp_path / "a.tif", pages, FAST, list(numbers))
    check(path, data[kept], axes)


def test_channels_stay_apart_wherever_the_file_is_cut(tmp_path, values):
    data, settings = values(3, 2, 20, 20, dtype="i2"), {"hChannels.channelSave": 1}
    write_scanimage(
        path := tmp_path / "a.tif", data.reshape(-1, 20, 20), settings, [1, 1, 2, 2, 3, 3]
    )
    with tifffile.TiffFile(path) as file:
        start, content = file.pages[4].offset, path.read_bytes()
    for length in range(start, start + 700, 23):
        (cut := tmp_path / f"{length}.tif").write_bytes(content[:length])
        np.testing.assert_array_equal(io.read(cut).data, data[:2])


@pytest.mark.parametrize(
    ("settings", "repeats"),
    [
        (
            "state.acq.numberOfChannelsSave=2\rstate.acq.numberOfZSlices=3\r"
            "state.acq.numberOfFrames=4\rstate.acq.numAvgFramesSave=2\r",
            2,
        ),
        (
            "state.acq.numberOfChannelsSave=2\rstate.acq.numberOfZSlices=3\r"
            "state.acq.numberOfFrames=4\rstate.acq.averaging=1\r",
            1,
        ),
        (
            "scanimage.SI4.channelsSave = [1;3]\nscanimage.SI4.stackNumSlices = 3\n"
            "scanimage.SI4.acqNumFrames = 2\n",
            2,
        ),
    ],
)
def test_versions_3_and_4(settings, repeats, tmp_path, values, check):
    data = values(3, repeats, 2, 5, 6)
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for plane in data.reshape(-1, 5, 6):
            file.write(plane, description=settings, metadata=None)
    expected = data.swapaxes(0, 1).squeeze()
    check(tmp_path / "a.tif", expected, "TZCYX"[-expected.ndim :])
