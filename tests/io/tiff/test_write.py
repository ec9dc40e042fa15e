from xml.etree import ElementTree

import numpy as np
import tifffile

from napari_tv_restore import io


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


def test_ome_output(tmp_path, values):
    path, data = tmp_path / "a.ome.tif", values(2, 5, 8, 9)
    spacing = {"Z": 2, "Y": 0.5, "X": 0.25}
    io.write(
        [io.Image(data, "CZYX", spacing, "um", ("<&>", "µ")), io.Image(data[0], "TYX")], path
    )
    with tifffile.TiffFile(path) as file:
        assert [series.axes for series in file.series] == ["CZYX", "TYX"]
        np.testing.assert_array_equal(file.asarray(), data.astype(np.float32), strict=True)
        pixels = ElementTree.fromstring(file.ome_metadata).find(".//{*}Pixels")
    assert {a: float(pixels.get(f"PhysicalSize{a}")) for a in "ZYX"} == spacing
    assert pixels.get("PhysicalSizeXUnit") == "µm"
    assert [c.get("Name") for c in pixels.iterfind("{*}Channel")] == ["<&>", "µ"]


def test_imagej_output(path, values):
    data, spacing = values(2, 5, 8, 9), {"Z": 2, "Y": 0.5, "X": 0.25}
    io.write(io.Image(data, "CZYX", spacing, "um", ("a", "b")), path)
    with tifffile.TiffFile(path) as file:
        np.testing.assert_array_equal(file.asarray(), data.swapaxes(0, 1))
        assert file.pages[0].resolution == (4, 2)
        expected = {"spacing": 2, "unit": "um", "Labels": ["a", "b"] * 5}
        assert expected.items() <= file.imagej_metadata.items()
