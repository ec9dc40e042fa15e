import pytest
import tifffile

from napari_tv_restore import io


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


def test_planes_appended_one_by_one_are_a_stack(path, values, check):
    for plane in (data := values(5, 8, 9)):
        tifffile.imwrite(path, plane, append=True)
    check(path, data, "ZYX")


def test_a_replaced_file_is_read_anew(path, values, check):
    for _ in range(3):
        tifffile.imwrite(path, data := values(5, 8, 9), compression="zlib")
        check(path, data, "ZYX")
