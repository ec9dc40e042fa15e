"""What a file records besides its pixels, on the way in and on the way out."""

from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
import zarr

from napari_tv_restore import io, psf
from napari_tv_restore.io.channels import optics_of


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


def test_other_programs_find_the_wells_and_the_objective(tmp_path, values):
    lens = psf.Optics(na=1.2, refractive_index=1.333)
    wells = ("B/7", ()), ("AB/12", (lens,)), ("B/7", ()), ("odd", ())
    images = [
        io.Image(values(5, 6), "YX", name=f"<Pixels {n}", well=well, optics=optics)
        for n, (well, optics) in enumerate(wells)
    ]
    io.write(images, path := tmp_path / "a.ome.tif")
    root = ElementTree.fromstring(tifffile.tiffcomment(path))
    for description in root.iterfind(".//{*}Description"):
        description.text = ""  # Without our own entry.
    tifffile.tiffcomment(
        path,
        ElementTree.tostring(root, xml_declaration=True)
        .replace(b"ns0:", b"")
        .replace(b":ns0", b""),
    )
    found = io.read_all(path)
    assert [image.well for image in found] == ["B/7", "AB/12", "B/7", None]
    assert (found[1].optics, found[1].name) == ((lens,), images[1].name)
    np.testing.assert_array_equal([x.data for x in found], [x.data for x in images])
    io.write(replace(images[0], name="field"), tmp_path / "a.zarr")
    assert zarr.open(tmp_path / "a.zarr").attrs["ome"]["multiscales"][0]["name"] == "field B/7"


def test_no_time_is_stated_that_is_not_known(tmp_path, values):
    planes = {"DeltaT": np.reshape([0.0, 5, 10], (3, 1, 1))}
    io.write(
        io.Image(values(3, 2, 5, 6), "TZYX", planes=planes), path := tmp_path / "a.ome.tif"
    )
    xml = tifffile.tiffcomment(path)
    written = [
        plane.get("DeltaT") for plane in ElementTree.fromstring(xml).iterfind(".//{*}Plane")
    ]
    assert written == ["0.0", None, "5.0", None, "10.0", None]
    assert io.read(path).planes["DeltaT"].tolist() == planes["DeltaT"].tolist()
    foreign = xml.replace(' DeltaT="10.0"', "").replace("napari-tv", "other")
    tifffile.tiffcomment(path, foreign.encode())
    assert not io.read(path).planes


@pytest.mark.parametrize(
    ("objective", "immersion", "index"),
    [
        ("Plan Fluor 20x/0.75 Oil/Glyc/Water", "Water", 1.333),
        ("Plan Fluor 20x/0.75 Oil/Glyc/Water", "Multi", None),
        ("UPlanSApo 60x/1.30 Silicone Oil", None, 1.406),
        ("C-Apochromat 40x/1.2 W Airyscan", None, 1.333),
    ],
)
def test_the_immersion(objective, immersion, index):
    assert optics_of(objective=objective, immersion=immersion).refractive_index == index


def test_colours_stay_visible_in_a_format_with_no_tables(tmp_path, values):
    inverted = np.tile(np.arange(255, -1, -1, dtype="u1"), (3, 1))
    tifffile.imwrite(
        tmp_path / "a.tif", values(5, 6), imagej=True, metadata={"LUTs": [inverted]}
    )
    images = io.read(tmp_path / "a.tif"), io.Image(values(5, 6, 3), "YXS")
    for image, colours in zip(
        images, (["FFFFFF"], ["FF0000", "00FF00", "0000FF"]), strict=True
    ):
        io.write(image, path := tmp_path / "a.zarr", overwrite=True)
        assert [
            c["color"] for c in zarr.open(path).attrs["ome"]["omero"]["channels"]
        ] == colours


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
