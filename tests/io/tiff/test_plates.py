import numpy as np
import pytest
import tifffile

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


def test_an_empty_first_file_costs_only_its_own_site(tmp_path, values):
    lay_out(tmp_path, PLATES["Opera"], values(2, 1, 1, 2, 1, 5, 6))
    min(tmp_path.iterdir()).write_bytes(b"")
    assert [image.well for image in io.read_all(tmp_path)] == ["B/2"]
