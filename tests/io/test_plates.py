"""Folders in which an instrument keeps its planes: one image for each well and site."""

import numpy as np
import pytest
import tifffile
from makers import write_ndtiff, write_stk

from napari_tv_restore import io

GUID = "0A1B2C3D-0000-1111-2222-333344445555"
PLATES = {
    "Opera": "r02c0{w}f0{s}p0{z}-ch{c}sk{t}fk1fl1.tiff",
    "Yokogawa": "day 1_B0{w}_T000{t}F00{s}L01A0{c}Z0{z}C0{c}.tif",
    "EVOS": "scan_R_p0{t}_z0{z}_0_B0{w}f0{s}d{c}.TIF",
    "ImageXpress": "TimePoint_{t}/ZStep_{z}/day_B0{w}_s{s}_w{c}" + GUID + ".TIF",
}


def save(path, plane, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, plane, **options)


def lay_out(folder, pattern, data):
    for index in np.ndindex(data.shape[:-2]):
        numbers = {key: n + 1 for key, n in zip("wstcz", index, strict=True)}
        save(folder / pattern.format(**numbers), data[index])


@pytest.mark.parametrize("maker", PLATES)
def test_each_site_is_an_image(maker, tmp_path, values, check):
    lay_out(tmp_path, PLATES[maker], data := values(2, 2, 2, 2, 3, 5, 6))
    save(tmp_path / "shading.tif", values(9, 9))
    save(tmp_path / f"day_B01_s1_w1_thumb{GUID}.TIF", values(3, 3))
    assert [image.well for image in io.read_all(tmp_path)] == ["B/1", "B/1", "B/2", "B/2"]
    assert not check(tmp_path / "B02 site 1", data[1, 0], "TCZYX").axes_guessed


def test_a_channel_with_other_planes_is_a_series_of_its_own(tmp_path, values):
    lay_out(tmp_path, PLATES["Yokogawa"], values(1, 1, 1, 2, 3, 5, 6))
    save(tmp_path / PLATES["Yokogawa"].format(w=1, s=1, t=1, c=3, z=1), values(5, 6))
    assert [image.axes for image in io.read_all(tmp_path)] == ["CZYX", "YX"]


def test_a_site_with_a_hole_does_not_block_the_others(tmp_path, values):
    lay_out(tmp_path, PLATES["Opera"], values(2, 1, 3, 1, 3, 5, 6))
    (tmp_path / PLATES["Opera"].format(w=1, s=1, t=1, c=1, z=2)).unlink()
    (image,) = io.read_all(tmp_path)
    assert image.well == "B/2" and "B01 site 1: its plane at T 1, Z 2" in image.skipped[0]


def test_yokogawas_records_beside_the_planes(tmp_path, values):
    lay_out(tmp_path, PLATES["Yokogawa"], values(1, 1, 1, 2, 3, 5, 6))
    pixel = 'b:HorizontalPixelDimension="0.65" b:VerticalPixelDimension="0.65"'
    planes = [PLATES["Yokogawa"].format(w=1, s=1, t=1, c=1, z=z) for z in (1, 2, 3)]
    records = {
        "MeasurementDetail.mrf": f'<b:MeasurementChannel b:Ch="1" {pixel}/>',
        "MeasurementData.mlf": "".join(
            f'<b:MeasurementRecord b:Z="{-2 * z}">{name}</b:MeasurementRecord>'
            for z, name in enumerate(planes)
        ),
        "day.mes": '<b:Channel b:Ch="2" b:Target="GFP" b:Acquisition="BP525/50"'
        ' b:Kind="ConfocalFluorescence"/>',
    }
    for name, elements in records.items():
        (tmp_path / name).write_text(f'<b:Root xmlns:b="urn:bts">{elements}</b:Root>')
    image = io.read(tmp_path)
    assert (image.voxel_size, image.channel_names) == ((2, 0.65, 0.65), ("channel 1", "GFP"))
    assert (image.optics[1].modality, image.optics[1].wavelength) == ("confocal", 0.525)


def metaseries(light="DAPI", depth=0.0, second=0):
    properties = {
        "spatial-calibration-state": ("bool", "on"),
        "spatial-calibration-x": ("float", 0.65),
        "spatial-calibration-y": ("float", 0.65),
        "spatial-calibration-units": ("string", "um"),
        "acquisition-time-local": ("time", f"20240501 10:00:{second:02}.000"),
        "z-position": ("float", depth),
        "wavelength": ("float", 452),
        "_MagNA_": ("float", 0.95),
        "_IllumSetting_": ("string", light),
    }
    entries = (f'<prop id="{k}" type="{t}" value="{v}"/>' for k, (t, v) in properties.items())
    text = f"<MetaData><PlaneInfo>{''.join(entries)}</PlaneInfo></MetaData>"
    return {"description": text, "software": "MetaSeries", "metadata": None}


def test_imagexpress_planes_describe_themselves(tmp_path, values):
    for (c, light), z in ((each, z) for each in enumerate(["DAPI", "FITC"]) for z in range(3)):
        name = f"TimePoint_1/ZStep_{z + 1}/day_B02_w{c + 1}.TIF"
        save(tmp_path / name, values(5, 6), **metaseries(light, 1.5 * z))
    image = io.read(tmp_path)
    assert (image.voxel_size, image.channel_names) == ((1.5, 0.65, 0.65), ("DAPI", "FITC"))
    assert (image.optics[1].na, image.optics[1].wavelength) == (0.95, 0.452)


@pytest.mark.parametrize(
    ("setting", "values_", "axis", "step"),
    [("depth", (4, 2, 0), "Z", 2), ("second", (0, 5, 10), "T", 5), ("light", "abc", "C", None)],
)
def test_what_changes_between_metamorphs_pages(setting, values_, axis, step, tmp_path, values):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for value in values_:
            file.write(values(5, 6), **metaseries(**{setting: value}))
    image = io.read(tmp_path / "a.tif")
    assert (image.axes, image.spacing.get(axis)) == (f"{axis}YX", step)


def test_ndtiff_in_several_files_that_was_stopped_early(tmp_path, values, check):
    data = values(3, 2, 2, 3, 5, 6)
    planes = [
        (
            data[t, p, c, z],
            {"z": z - 1, "position": p, "channel": ("GFP", "DAPI")[c], "time": t},
            {"PixelSizeUm": 0.2, "ZPosition_um_Intended": z / 2, "ElapsedTime-ms": 500 * t},
        )
        for t, p, c, z in np.ndindex(data.shape[:4])
    ]
    write_ndtiff(tmp_path, planes[:-1], per_file=10)
    check(tmp_path / "a_NDTiffStack_1.tif", data[:, 0], "TCZYX", series=0)
    image = check(tmp_path, data[:2, 1], "TCZYX", series=1)
    assert image.spacing == {"T": 0.5, "Z": 0.5, "Y": 0.2, "X": 0.2}
    assert image.channel_names == ("GFP", "DAPI") and "last time point" in image.notes[0]


def test_metamorphs_channels_take_turns_while_its_focus_drifts(tmp_path, values, check):
    data = values(4, 2, 5, 6)
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        for t, c in np.ndindex(4, 2):
            file.write(data[t, c], **metaseries(("DAPI", "FITC")[c], t / 100, 5 * t + c))
    image = check(tmp_path / "a.tif", data.swapaxes(0, 1), "CTYX")
    assert (image.channel_names, image.spacing["T"]) == (("DAPI", "FITC"), 5)


@pytest.mark.parametrize(("lights", "axes"), [((520,) * 3, "ZYX"), ((460, 520, 600), "CYX")])
def test_stk(lights, axes, tmp_path, values, check):
    write_stk(tmp_path / "a.stk", data := values(3, 5, 6), lights)
    image = check(tmp_path / "a.stk", data, axes)
    assert image.voxel_size == (0.5, 0.2, 0.2)[-len(image.voxel_size) :] and image.unit == "um"
    assert image.optics[-1].wavelength == lights[-1] / 1000


def test_an_empty_first_file_costs_only_its_own_site(tmp_path, values):
    lay_out(tmp_path, PLATES["Opera"], values(2, 1, 1, 2, 1, 5, 6))
    min(tmp_path.iterdir()).write_bytes(b"")
    assert [image.well for image in io.read_all(tmp_path)] == ["B/2"]
