import numpy as np
import pytest
import tifffile
from makers import write_stk

from napari_tv_restore import io


def save(path, plane, **options):
    path.parent.mkdir(parents=True, exist_ok=True)
    tifffile.imwrite(path, plane, **options)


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
