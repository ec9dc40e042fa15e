from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import tifffile
import zarr

from napari_tv_restore import io, psf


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
