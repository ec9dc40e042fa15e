import json
import struct
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile

from napari_tv_restore import io

GREY = {"photometric": "minisblack"}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.tif"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"bigtiff": True, "byteorder": ">"},
        {"compression": "lzw", "byteorder": ">"},
        {"compression": "zlib", "predictor": True, "rowsperstrip": 7},
        {"compression": "zstd", "tile": (16, 16)},
        {"tile": (16, 32)},
        {"tile": (2, 16, 16), "volumetric": True},
        {"metadata": None},
        {"truncate": True},
    ],
    ids=str,
)
def test_storage(path, values, check, options):
    tifffile.imwrite(path, data := values(5, 20, 40), **options)
    assert check(path, data, "ZYX").spacing == {}


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_one_bit(path, values, check, compression):
    tifffile.imwrite(path, data := values(9, 11) > 99, compression=compression)
    check(path, data, "YX")


@pytest.mark.parametrize("shape", [(1, 8, 9), (5, 1, 8, 9), (5, 8, 9, 1), (1, 1, 5, 8, 9)])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_unnamed_axes_of_length_one(path, values, shape, compression):
    tifffile.imwrite(path, data := values(*shape), compression=compression)
    image = io.read(path)
    np.testing.assert_array_equal(image.data.squeeze(), data.squeeze())
    assert [image.data.shape[image.axes.index(a)] for a in "YX"] == [8, 9]


def test_planes_appended_one_by_one_are_a_stack(path, values, check):
    for plane in (data := values(5, 8, 9)):
        tifffile.imwrite(path, plane, append=True)
    check(path, data, "ZYX")


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_hyperstack(path, values, check, compression):
    metadata = {"axes": "TZCYX", "spacing": 2, "unit": "micron", "finterval": 3, "tunit": "min"}
    tifffile.imwrite(
        path,
        data := values(2, 3, 2, 8, 9),
        imagej=True,
        byteorder=">",
        compression=compression,
        resolution=(4, 2),
        metadata={**metadata, "Labels": ["488", "b"] * 6},
    )
    image = check(path, data, "TZCYX")
    assert (image.spacing, image.unit) == ({"T": 180, "Z": 2, "Y": 0.5, "X": 0.25}, "um")
    assert image.channel_names == ("488", "b")


def test_imagej_leaves_out_a_z_step_of_one(path, values):
    metadata = {"axes": "ZYX", "unit": "um"}
    tifffile.imwrite(path, values(5, 8, 9), imagej=True, resolution=(4, 4), metadata=metadata)
    assert io.read(path).voxel_size == (1, 0.25, 0.25)


def test_imagej_signed_integers(path, values, check):
    """ImageJ stores them shifted by 32768, with a calibration line that undoes it."""
    data = values(5, 8, 9, dtype=np.int16) - 100
    stored = (data.astype(int) + 32768).astype(np.uint16)
    metadata = {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite(path, stored, imagej=True, metadata=metadata)
    check(path, data, "ZYX")


@pytest.mark.parametrize(("per_inch", "step"), [(72, None), (600, None), (254000, 0.1)])
def test_a_printers_resolution_is_no_pixel_size(path, values, per_inch, step):
    tifffile.imwrite(path, values(8, 9), resolution=(per_inch, per_inch), resolutionunit="INCH")
    assert io.read(path).spacing.get("X") == pytest.approx(step)


@pytest.mark.parametrize("kind", [{"metadata": None}, {"ome": True}], ids=str)
@pytest.mark.parametrize("planar", [False, True])
@pytest.mark.parametrize("compression", [None, "lzw"])
def test_colour(path, values, check, kind, planar, compression):
    data = values(8, 9, 3, dtype=np.uint8)
    stored = np.moveaxis(data, -1, 0) if planar else data
    layout = "separate" if planar else "contig"
    tifffile.imwrite(
        path, stored, photometric="rgb", planarconfig=layout, compression=compression, **kind
    )
    check(path, data, "YXS")


def test_three_slices_that_tifffile_stored_as_colour(path, values, check):
    tifffile.imwrite(path, data := values(3, 8, 9), photometric="rgb", planarconfig="separate")
    assert check(path, data, "ZYX").notes


def test_planar_colour_with_named_axes(path, values, check):
    options = {"photometric": "rgb", "planarconfig": "separate", "metadata": {"axes": "SYX"}}
    tifffile.imwrite(path, data := values(3, 8, 9), **options)
    check(path, np.moveaxis(data, 0, -1), "YXS")


@pytest.mark.parametrize("factor", [256, 257])
def test_palette(path, values, check, factor):
    table, data = values(3, 256), values(8, 9, dtype=np.uint8)
    tifffile.imwrite(path, data, colormap=table * factor)
    check(path, table.T[data], "YXS")


def test_a_palette_only_tints_an_imagej_file(path, values, check):
    data = values(8, 9, dtype=np.uint8)
    tifffile.imwrite(path, data, colormap=values(3, 256) * 256, imagej=True)
    check(path, data, "YX")


@pytest.mark.parametrize("ome", [False, True])
def test_pyramid(path, values, check, ome):
    data = values(2, 64, 64)
    with tifffile.TiffWriter(path, ome=ome) as file:
        file.write(data, subifds=1, tile=(16, 16), metadata={"axes": "CYX"})
        file.write(data[:, ::2, ::2], subfiletype=1, tile=(16, 16))
    check(path, data, "CYX")


def test_series(path, values, check):
    parts = [values(2, 8, 9), values(5, 6, 7)]
    with tifffile.TiffWriter(path, ome=True) as file:
        for size, data in enumerate(parts, 1):
            metadata = {"PhysicalSizeX": size * 100, "PhysicalSizeXUnit": "nm"}
            file.write(data, metadata={"axes": "TYX", "Name": f"well {size}", **metadata})
    with pytest.raises(ValueError, match="2 series"):
        io.read(path)
    image = check(path, parts[1], "TYX", series=1)
    assert (image.name, image.spacing) == ("well 2", {"X": pytest.approx(0.2)})


def test_the_angles_of_a_series_share_its_spacing(path, values):
    with tifffile.TiffWriter(path, ome=True) as file:
        file.write(values(5, 2, 8, 9), metadata={"axes": "ZAYX", "PhysicalSizeX": 1})
        file.write(values(8, 9), metadata={"PhysicalSizeX": 2})
    assert [image.spacing["X"] for image in io.read_all(path)] == [1, 1, 2]


def ome_xml(planes):
    return (
        '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
        f'SizeX="9" SizeY="8" SizeZ="5" SizeC="2" SizeT="1">{planes}</Pixels></Image></OME>'
    )


def test_ome_in_several_files(tmp_path, values, check):
    data = values(2, 5, 8, 9)
    xml = ome_xml(
        "".join(
            f'<TiffData FirstC="{c}" IFD="0" PlaneCount="5">'
            f'<UUID FileName="{c}.ome.tif">urn:uuid:{c}</UUID></TiffData>'
            for c in range(2)
        )
    )
    paths = [tmp_path / f"{c}.ome.tif" for c in range(2)]
    for c, path in enumerate(paths):
        tifffile.imwrite(path, data[c], description=xml.format(c), metadata=None)
    for path in paths:
        check(path, data, "CZYX")
    paths[1].write_bytes(paths[1].read_bytes()[:-900])
    with pytest.raises(ValueError, match="Cannot read"):
        io.read(paths[0])
    paths[1].unlink()
    with pytest.raises(ValueError, match="missing"):
        io.read(paths[0])


def test_ome_planes_stored_out_of_order(path, values, check):
    data = values(5, 2, 8, 9)
    planes = (
        f'<TiffData FirstZ="{z}" FirstC="{c}" IFD="{2 * z + c}"/>' for z, c in np.ndindex(5, 2)
    )
    tifffile.imwrite(path, data, description=ome_xml("".join(planes)), metadata=None, **GREY)
    check(path, data.swapaxes(0, 1), "CZYX")


def test_ome_metadata_in_a_companion_file(path, values, check):
    xml = '<OME xmlns="o"><BinaryOnly MetadataFile="a.companion.ome" UUID="u"/></OME>'
    tifffile.imwrite(path, data := values(10, 8, 9), description=xml, metadata=None)
    assert "a.companion.ome" in check(path, data, "ZYX").notes[0]
    planes = '<TiffData PlaneCount="10"><UUID FileName="a.tif">urn:uuid:1</UUID></TiffData>'
    path.with_name("a.companion.ome").write_text(ome_xml(planes))
    assert not check(path, data.reshape(2, 5, 8, 9), "CZYX").notes


def test_imagej_composite_stored_as_deep_colour(path, values, check):
    description = "ImageJ=1.46i\nchannels=3\nmode=composite\n"
    data = values(8, 9, 3)
    tifffile.imwrite(path, data, photometric="rgb", description=description, metadata=None)
    check(path, data, "YXC")


@pytest.mark.parametrize("positions", [2, 3])
def test_micro_manager(tmp_path, values, check, positions):
    """No library writes it: a summary, planes that follow 13 tags each, and their index."""
    path, data = tmp_path / "a_MMStack.tif", values(2, 3, 2, 8, 9)
    summary = {"MicroManagerVersion": "2.0", "Prefix": "a", "ChNames": ["DAPI", "488"]}
    summary |= {"Positions": positions, "Frames": 1, "Slices": 3, "Channels": 2}
    summary |= {"PixelSize_um": 0.5, "z-step_um": -2, "Interval_ms": 0}
    body, index = json.dumps(summary).encode().ljust(400), []
    for p, z, c in np.ndindex(2, 3, 2):
        index += [c, z, 0, p, start := 40 + len(body)]
        tags = {254: 0, 256: 9, 257: 8, 258: 16, 259: 1, 262: 1, 273: start + 162, 274: 1}
        tags |= {277: 1, 278: 8, 279: 144, 296: 1}
        body += b"\x0d\0" + b"".join(struct.pack("<2H2I", k, 4, 1, v) for k, v in tags.items())
        following = start + 314 if len(index) < 60 else 0
        body += struct.pack("<2H3I", 51123, 2, 8, start + 306, following)
        body += data[p, z, c].astype("<u2").tobytes() + b'{"a":1}\0'
    head = struct.pack("<9I", 440, 54773648, 40 + len(body), 0, 0, 0, 0, 2355492, 400)
    path.write_bytes(b"II*\0" + head + body + struct.pack("<62I", 3453623, 12, *index))
    image = check(path, data[1], "ZCYX", series=1)
    assert (image.spacing, image.unit) == ({"Z": 2, "Y": 0.5, "X": 0.5}, "um")
    assert image.channel_names == ("DAPI", "488")
    assert bool(image.notes) == (positions == 3)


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


def test_a_replaced_file_is_read_anew(path, values, check):
    for _ in range(3):
        tifffile.imwrite(path, data := values(5, 8, 9), compression="zlib")
        check(path, data, "ZYX")


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_palette_that_only_tints_leaves_the_counts(dtype, tmp_path, values, check):
    ramp = np.linspace(0, 65535, 256 ** np.dtype(dtype).itemsize)
    table, data = np.outer((0, 1, 0), ramp).astype("u2"), values(5, 6, dtype=dtype)
    tifffile.imwrite(tmp_path / "a.tif", data, photometric="palette", colormap=table)
    check(tmp_path / "a.tif", data, "YX")


def test_each_tile_of_a_modulo_axis_has_its_own_place_and_times(tmp_path, values):
    planes = {
        "PositionX": [100.0 * (n % 3) for n in range(6)],
        "DeltaT": [*map(float, range(6))],
    }
    metadata = {"axes": "TRYX", "Plane": planes}
    tifffile.imwrite(
        tmp_path / "a.ome.tif", values(2, 3, 5, 6), metadata=metadata, photometric="minisblack"
    )
    last = io.read(tmp_path / "a.ome.tif", series=2).planes
    assert [last[name].ravel().tolist() for name in planes] == [[200, 200], [2, 5]]
