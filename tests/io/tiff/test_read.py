import numpy as np
import pytest
import tifffile

from napari_tv_restore import io


@pytest.mark.parametrize("shape", [(1, 8, 9), (5, 1, 8, 9), (5, 8, 9, 1), (1, 1, 5, 8, 9)])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_unnamed_axes_of_length_one(path, values, shape, compression):
    tifffile.imwrite(path, data := values(*shape), compression=compression)
    image = io.read(path)
    np.testing.assert_array_equal(image.data.squeeze(), data.squeeze())
    assert [image.data.shape[image.axes.index(a)] for a in "YX"] == [8, 9]


def test_imagej_signed_integers(path, values, check):
    """ImageJ stores them shifted by 32768, with a calibration line that undoes it."""
    data = values(5, 8, 9, dtype=np.int16) - 100
    stored = (data.astype(int) + 32768).astype(np.uint16)
    metadata = {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0}
    tifffile.imwrite(path, stored, imagej=True, metadata=metadata)
    check(path, data, "ZYX")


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


def test_imagej_composite_stored_as_deep_colour(path, values, check):
    description = "ImageJ=1.46i\nchannels=3\nmode=composite\n"
    data = values(8, 9, 3)
    tifffile.imwrite(path, data, photometric="rgb", description=description, metadata=None)
    check(path, data, "YXC")


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_palette_that_only_tints_leaves_the_counts(dtype, tmp_path, values, check):
    ramp = np.linspace(0, 65535, 256 ** np.dtype(dtype).itemsize)
    table, data = np.outer((0, 1, 0), ramp).astype("u2"), values(5, 6, dtype=dtype)
    tifffile.imwrite(tmp_path / "a.tif", data, photometric="palette", colormap=table)
    check(tmp_path / "a.tif", data, "YX")
