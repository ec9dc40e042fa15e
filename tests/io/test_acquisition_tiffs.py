"""ScanImage recordings, folders of planes, and what a TIFF records besides its pixels."""

from dataclasses import replace

import numpy as np
import pytest
import tifffile

from napari_tv_restore import io, psf


def write_scanimage(path, pages, settings):
    software = "".join(
        f"SI.{k} = {v}\n" for k, v in {"LINE_FORMAT_VERSION": 1, **settings}.items()
    )
    with tifffile.TiffWriter(path, bigtiff=True) as file:
        for page in pages:
            file.write(page, software=software, metadata=None)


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
    ("name", "shape", "axes"),
    [
        ("day 3_z{}_ch0{}", (11, 2), "ZCYX"),
        ("img_channel{:03}_position000_time{:09}_z{:03}", (2, 3, 4), "CTZYX"),
        ("cell_t{}", (4,), "TYX"),
        ("cell_pos{}_z{}", (2, 3), "ZYX"),
    ],
)
def test_names_that_spell_out_the_axes(name, shape, axes, tmp_path, values, check):
    data = values(*shape, 5, 6)
    for index in np.ndindex(shape):
        tifffile.imwrite(tmp_path / f"{name.format(*index)}.tif", data[index])
    positions = "pos{" in name
    check(tmp_path, data[1] if positions else data, axes, series=int(positions))


@pytest.mark.parametrize(
    "names", [("t1_z1", "t1_z2", "t2_z1"), ("a1_b1", "a1_b2", "a2_b1", "a2_b2"), ("c1", "dt2")]
)
def test_other_names_give_slices(names, tmp_path, values, check):
    data = values(len(names), 5, 6)
    for name, plane in zip(names, data, strict=True):
        tifffile.imwrite(tmp_path / f"{name}.tif", plane)
    assert check(tmp_path, data, "ZYX").axes_guessed


def test_a_folder_of_planes_in_natural_order(tmp_path, values, check):
    data = values(12, 5, 6)
    for z, plane in enumerate(data):
        tifffile.imwrite(
            tmp_path / f"Z{z}.tif",
            plane,
            imagej=True,
            resolution=(5, 5),
            metadata={"unit": "um"},
        )
    assert check(tmp_path, data, "ZYX").spacing == {"Y": 0.2, "X": 0.2}
    tifffile.imwrite(tmp_path / "Z5.tif", values(5, 7))
    with pytest.raises(ValueError, match=r"Z5\.tif differs"):
        io.read(tmp_path)


@pytest.mark.parametrize("slices", [3, 7])
def test_imagej_counts_that_do_not_match(slices, tmp_path, values):
    tifffile.imwrite(
        path := tmp_path / "a.tif", values(5, 2, 8, 8), imagej=True, metadata={"axes": "ZCYX"}
    )
    tifffile.tiffcomment(
        path, tifffile.tiffcomment(path).replace("slices=5", f"slices={slices}")
    )
    with pytest.raises(ValueError, match="truncated"):
        io.read(path)


@pytest.mark.parametrize("ending", ["ome.tif", "tif", "nii", "zarr"])
def test_what_came_in_goes_out(ending, tmp_path, values):
    times, channels = (
        [0, 0.1, 5, 5.1],
        {"Color": [16711935, -16711681], "EmissionWavelength": [520, 610]},
    )
    planes = {"DeltaT": times, "PositionX": [0.1] * 4, "PositionXUnit": ["mm"] * 4}
    tifffile.imwrite(
        source := tmp_path / "a.ome.tif",
        values(2, 2, 8, 8),
        metadata={"axes": "TCYX", "Channel": channels, "Plane": planes},
    )
    lens = '<Instrument><Objective ID="1" LensNA="1.2" Immersion="Water"/></Instrument>'
    tifffile.tiffcomment(
        source, tifffile.tiffcomment(source).replace("<Image ", lens + "<Image ")
    )
    io.write(replace(io.read(source), well="B/7"), target := tmp_path / f"b.{ending}")

    image = io.read(target)
    assert [look.color for look in image.looks] == ["#00ff00", "#ff00ff"]
    assert image.optics == tuple(psf.Optics(None, 1.2, wave, 1.333) for wave in (0.52, 0.61))
    assert (image.planes["DeltaT"].ravel().tolist(), image.spacing["T"]) == (times, 5)
    assert ({*image.planes["PositionX"].ravel()}, image.well) == ({100}, "B/7")
    if ending == "ome.tif":
        assert 'DeltaT="5.1"' in (xml := tifffile.tiffcomment(target))
        assert 'Color="16711935"' in xml and 'EmissionWavelength="610' in xml


def test_imagej_tables_and_ranges_are_kept(tmp_path, values):
    tables, ranges = list(values(2, 3, 256, dtype="u1")), (0.0, 99.0, 5.0, 80.0)
    tifffile.imwrite(
        tmp_path / "a.tif",
        values(2, 8, 8),
        imagej=True,
        metadata={"axes": "CYX", "LUTs": tables, "Ranges": ranges},
    )
    io.write(io.read(tmp_path / "a.tif"), tmp_path / "b.tif")
    with tifffile.TiffFile(tmp_path / "b.tif") as file:
        kept = file.imagej_metadata
    np.testing.assert_array_equal(kept["LUTs"], tables)
    assert (tuple(kept["Ranges"]), kept["mode"]) == (ranges, "composite")


@pytest.mark.parametrize("name", ["a.tif", "a.nii.gz", "a.zarr"])
def test_a_lazy_array_never_reads_what_has_replaced_its_file(name, tmp_path, values):
    io.write(io.Image(values(2, 8, 8), "ZYX"), path := tmp_path / name)
    lazy = io.read(path, lazy=True).data + 1
    io.write(new := io.Image(values(2, 8, 8), "ZYX"), path, overwrite=True)
    with pytest.raises(ValueError, match="has been replaced"):
        lazy.compute()
    np.testing.assert_array_equal(io.read(path).data, new.data)
