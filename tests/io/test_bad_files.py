import errno
import gzip
import logging
import os
import shutil
import struct
from types import SimpleNamespace

import dask.array as da
import imagecodecs
import nibabel
import numpy as np
import PIL.Image
import pydicom
import pytest
import tifffile

from napari_tv_restore import io

DATA = np.random.default_rng(0).integers(1, 999, (5, 16, 17), np.uint16)
OUTPUTS = ["a.ome.tif", "a.tif", "a.nii", "a.nii.gz", "a.zarr"]


def ours(path):
    io.write(io.Image(DATA, "ZYX"), path)


def dicom(path):
    file = pydicom.Dataset()
    file.SOPClassUID = pydicom.uid.CTImageStorage
    file.set_pixel_data(DATA, "MONOCHROME2", 16)
    file.save_as(path, enforce_file_format=True)


MAKERS = {
    **dict.fromkeys(OUTPUTS[:4], ours),
    "plain.tif": lambda path: tifffile.imwrite(path, DATA, metadata=None),
    "shaped.tif": lambda path: tifffile.imwrite(path, DATA),
    "lzw.tif": lambda path: tifffile.imwrite(path, DATA, compression="lzw", metadata=None),
    "tiled.tif": lambda path: tifffile.imwrite(path, DATA, tile=(16, 16), bigtiff=True),
    "a.png": lambda path: path.write_bytes(imagecodecs.png_encode(DATA[0])),
    "a.dcm": dicom,
}


def refusal(path, match=None):
    with pytest.raises((ValueError, OSError), match=match) as caught:
        io.read(path)
    assert "\n" not in str(caught.value)
    assert path.name in str(caught.value)


@pytest.mark.parametrize("name", MAKERS)
def test_a_cut_file_is_refused_or_whole(tmp_path, name):
    MAKERS[name](path := tmp_path / name)
    content, whole = path.read_bytes(), io.read(path).data
    for length in [*range(12), *range(12, len(content), 23), len(content) - 1]:
        path.write_bytes(content[:length])
        try:
            image = io.read(path)
        except ValueError:
            refusal(path)
        else:
            np.testing.assert_array_equal(image.data, whole, f"{length} bytes", strict=True)


@pytest.mark.parametrize("name", MAKERS)
def test_content_outranks_the_extension(tmp_path, name):
    MAKERS[name](path := tmp_path / name)
    whole = io.read(path).data
    renamed = path.rename(tmp_path / ("b.png" if "tif" in name else "b.tif"))
    np.testing.assert_array_equal(io.read(renamed).data, whole)


def test_damage_is_found_though_tifffile_is_silenced(tmp_path, caplog):
    caplog.set_level(logging.CRITICAL, "tifffile")
    MAKERS["plain.tif"](path := tmp_path / "a.tif")
    path.write_bytes(path.read_bytes()[:2000])
    refusal(path, "truncated")


def test_a_damaged_gzip_stream(tmp_path):
    ours(path := tmp_path / "a.nii")
    # Long enough that reading the header does not reach the checksum.
    io.write(io.Image(np.tile(DATA, (8, 8, 8)), "ZYX"), path, overwrite=True)
    content = bytearray(gzip.compress(path.read_bytes(), 0))
    content[-99] ^= 1
    (path := tmp_path / "a.nii.gz").write_bytes(content)
    refusal(path, "CRC")


def test_a_cut_zarr_chunk(tmp_path):
    ours(path := tmp_path / "a.zarr")
    chunk = next(f for f in path.rglob("0") if f.is_file())
    chunk.write_bytes(chunk.read_bytes()[:20])
    refusal(path, "damaged")


def test_nothing_to_read(tmp_path):
    refusal(tmp_path / "absent.tif", "does not exist")
    refusal(tmp_path, "no image")
    for name in ("a.tif", "a.dcm"):
        (tmp_path / name).write_text("words\n" * 99)
        refusal(tmp_path / name)


@pytest.mark.parametrize("name", ["plain.tif", "lzw.tif", "tiled.tif", "a.tif", "a.ome.tif"])
def test_absurd_tiff_planes(tmp_path, name):
    MAKERS[name](path := tmp_path / name)
    with tifffile.TiffFile(path, mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages[0].tags[tag].overwrite(2**30)
    refusal(path)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("a.tif", "slices=5", "slices=2000000000"),
        ("a.ome.tif", 'SizeZ="5"', 'SizeZ="200000000"'),
        ("a.ome.tif", 'PlaneCount="5"', 'PlaneCount="200000000"'),
    ],
)
def test_absurd_tiff_counts(tmp_path, name, old, new):
    ours(path := tmp_path / name)
    tifffile.tiffcomment(path, tifffile.tiffcomment(path).replace(old, new))
    refusal(path, "claims|truncated")


@pytest.mark.parametrize("name", ["a.nii", "a.nii.gz"])
def test_absurd_nifti(tmp_path, name):
    header = nibabel.Nifti1Header()
    header.set_data_shape((30000,) * 3)
    with nibabel.openers.Opener(tmp_path / name, "wb") as file:
        header.write_to(file)
    refusal(tmp_path / name, "header")


def test_absurd_png_dicom_and_zarr(tmp_path):
    content = bytearray(imagecodecs.png_encode(DATA[0]))
    content[16:24] = struct.pack(">2I", 2**30, 2**30)
    (path := tmp_path / "a.png").write_bytes(content)
    refusal(path, "claims")

    dicom(path := tmp_path / "a.dcm")
    file = pydicom.dcmread(path)
    file.NumberOfFrames = 2 * 10**9
    file.save_as(path)
    refusal(path, "claims")

    ours(path := tmp_path / "a.zarr")
    metadata = path / "scale0/image/zarr.json"
    metadata.write_text(metadata.read_text().replace("5,", "5000000000,", 1))
    refusal(path, "claims")


def test_an_absurd_size_of_compressed_planes_is_refused_on_opening(tmp_path):
    dicom(tmp_path / "a.dcm")
    file = pydicom.dcmread(tmp_path / "a.dcm")
    file.compress(pydicom.uid.RLELossless)
    file.Rows = file.Columns = 30000
    file.save_as(tmp_path / "a.dcm")
    tifffile.imwrite(tmp_path / "a.tif", DATA[0], compression="zlib", metadata=None)
    with tifffile.TiffFile(tmp_path / "a.tif", mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength", "RowsPerStrip"):
            file.pages[0].tags[tag].overwrite(30000)
    for name in ("a.dcm", "a.tif"):
        with pytest.raises(ValueError, match="claims"):
            io.read(tmp_path / name, lazy=True)


def test_a_blank_image_may_pack_into_next_to_nothing(tmp_path):
    blank = np.zeros((4096, 4096), "u2")
    tifffile.imwrite(path := tmp_path / "a.tif", blank, compression="zstd", rowsperstrip=4096)
    assert blank.nbytes > 10**4 * path.stat().st_size
    assert io.read(path).data.shape == blank.shape


@pytest.mark.parametrize("name", OUTPUTS)
def test_a_failed_write_changes_nothing(tmp_path, name):
    def fail(block):
        raise OSError(errno.ENOSPC, "No space left on device")

    image = io.Image(da.from_array(DATA, 4).map_blocks(fail, meta=DATA[:0]), "ZYX")
    with pytest.raises(OSError, match="No space"):
        io.write(image, path := tmp_path / name)
    assert not list(tmp_path.iterdir())
    ours(path)
    with pytest.raises(FileExistsError):
        ours(path)
    with pytest.raises(OSError, match="No space"):
        io.write(image, path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
    np.testing.assert_array_equal(io.read(path).data, DATA)


@pytest.mark.parametrize("name", OUTPUTS[:4])
def test_a_full_disk(tmp_path, monkeypatch, name):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=9))
    with pytest.raises(OSError, match="free"):
        ours(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_a_file_system_that_cannot_reserve_space(tmp_path, monkeypatch):
    def reserve(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "posix_fallocate", reserve, raising=False)
    code = errno.EOPNOTSUPP
    ours(tmp_path / "a.tif")
    code = errno.ENOSPC
    with pytest.raises(OSError, match="space"):
        ours(tmp_path / "b.tif")


@pytest.mark.parametrize(
    ("name", "dtype", "message"),
    [
        ("absent/a.tif", "f4", "does not exist"),
        ("a.jpg", "f4", "end it in"),
        ("a.tif", "f8", "cannot hold"),
        ("a.ome.tif", "i8", "cannot hold"),
        ("a.nii", "f2", "cannot hold"),
        ("a.zarr", "c8", "real numbers"),
    ],
)
def test_impossible_writes(tmp_path, name, dtype, message):
    with pytest.raises((ValueError, OSError), match=message):
        io.write(io.Image(DATA, "ZYX"), tmp_path / name, dtype=dtype)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("step", [0, -1, np.nan])
def test_impossible_spacing(step):
    with pytest.raises(ValueError, match="spacing"):
        io.Image(DATA, "ZYX", {"X": step})


@pytest.mark.parametrize("kept", [5, 8, 20, 100, 0.5])
@pytest.mark.parametrize("first_page_last", [False, True])
def test_a_tiff_cut_anywhere_is_refused_in_words(kept, first_page_last, tmp_path):
    path = tmp_path / "a.tif"
    if first_page_last:  # As libtiff lays a file out.
        PIL.Image.fromarray(DATA[0]).save(path, compression="tiff_lzw")
    else:
        tifffile.imwrite(path, DATA, photometric="minisblack")
    whole = path.read_bytes()
    path.write_bytes(whole[: kept if kept > 1 else int(kept * len(whole))])
    with pytest.raises(ValueError, match=r"truncated|cut short"):
        io.read(path)


@pytest.mark.parametrize("given", [DATA, [DATA], None])
def test_writing_what_is_no_image_says_how_to_make_one(given, tmp_path):
    with pytest.raises(ValueError, match=r"needs an io\.Image"):
        io.write(given, tmp_path / "a.tif")


def test_a_dask_array_of_unknown_size_is_refused_with_the_remedy():
    lazy = da.from_array(DATA)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        io.Image(lazy[lazy[:, 0, 0] > 0], "ZYX")
