"""A file that is cut short, empty or absurd is refused in words, with little memory."""

import struct
import tracemalloc
from pathlib import Path

import h5py
import nibabel
import nrrd
import numpy as np
import PIL.Image
import pytest
from makers import write_imaris, write_ndtiff, write_oif, write_parrec

from napari_tv_restore import io

DATA = np.random.default_rng(0).integers(1, 250, (2, 3, 16, 17), np.int16)
HUGE = 30000


def hdf5(path, **options):
    with h5py.File(path, "w") as file:
        file.create_dataset("raw", **(options or {"data": DATA}))


def minc(name):
    example = Path(nibabel.__file__).parent / "tests" / "data" / name
    return lambda path: path.write_bytes(example.read_bytes())


def ndtiff(path):
    write_ndtiff(path.parent, [(plane, {"z": z}, {}) for z, plane in enumerate(DATA[0])])


#: By the file that is made and read. Each of the files beside it is damaged in turn.
MAKERS = {
    "a.h5": hdf5,
    "a.ims": lambda path: write_imaris(path, DATA[None]),
    "a.npy": lambda path: np.save(path, DATA),
    "a.jpg": lambda path: PIL.Image.fromarray(DATA[0, 0].astype("u1")).save(path),
    "a.bmp": lambda path: PIL.Image.fromarray(DATA[0, 0].astype("u1")).save(path),
    "a.nrrd": lambda path: nrrd.write(str(path), DATA, {"encoding": "gzip"}),
    "a.nhdr": lambda path: nrrd.write(str(path), DATA, {"encoding": "raw"}),
    "a.hdr": lambda path: nibabel.Nifti1Pair(DATA, np.eye(4)).to_filename(path),
    "a.mgz": lambda path: nibabel.MGHImage(DATA, np.eye(4)).to_filename(path),
    "a.mgh": lambda path: nibabel.MGHImage(DATA, np.eye(4)).to_filename(path),
    "1.mnc": minc("tiny.mnc"),
    "2.mnc": minc("small.mnc"),
    "a.PAR": lambda path: write_parrec(path, DATA),
    "a.oif": lambda path: write_oif(path, DATA[:1, :2]),
    "NDTiff.index": ndtiff,
}


def refusal(path):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError) as caught:
            io.read(path)
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()
    assert "\n" not in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize("name", MAKERS)
def test_a_file_that_is_cut_short_or_empty(name, tmp_path):
    MAKERS[name](path := tmp_path / name)
    whole = io.read(path).data
    for file in filter(Path.is_file, sorted(tmp_path.rglob("*"))):
        content = file.read_bytes()
        for share in (0, 0.01, 0.3, 0.6, 0.95):
            file.write_bytes(content[: int(share * len(content))])
            try:
                read = io.read(path).data
            except ValueError:
                refusal(path)
            else:  # Only remarks at the end of a header are gone.
                np.testing.assert_array_equal(
                    read, whole, f"{share} of {file.name}", strict=True
                )
                assert share > 0.5
        file.write_bytes(content)


def replaced(old, new, name=None):
    def damage(path):
        MAKERS[path.name](path)
        file = path.with_name(name or path.name)
        content = file.read_bytes()
        assert old in content
        file.write_bytes(content.replace(old, new))

    return damage


def absurd_minc2(path):
    MAKERS[path.name](path)
    with h5py.File(path, "r+") as file:
        group = file["minc-2.0/image/0"]
        attributes = dict(group.pop("image").attrs)
        group.create_dataset("image", (18, HUGE, HUGE), "i2", chunks=True).attrs.update(
            attributes
        )


ABSURD = {
    "a.h5": lambda path: hdf5(path, shape=(HUGE,) * 3, dtype="u2", chunks=True),
    "a.ims": lambda path: write_imaris(path, DATA[None], claimed=(HUGE,) * 3),
    "a.npy": replaced(b"(2, 3, 16, 17), }      ", b"(2, 3, 30000, 30000), }"),
    "a.jpg": replaced(struct.pack(">BHH", 8, 16, 17), struct.pack(">BHH", 8, HUGE, HUGE)),
    "a.nrrd": replaced(b"2 3 16 17", b"2 3 30000 30000"),
    "a.nhdr": replaced(b"2 3 16 17", b"2 3 30000 30000"),
    "a.hdr": replaced(struct.pack("<2h", 16, 17), struct.pack("<2h", HUGE, HUGE)),
    "a.mgh": replaced(struct.pack(">2i", 16, 17), struct.pack(">2i", HUGE, HUGE)),
    "1.mnc": replaced(b"xspace\0\0\0\0\0\x14", b"xspace\0\0\x7f\0\0\0"),
    "2.mnc": absurd_minc2,
    "a.PAR": replaced(b" 17 16 ", b" 30000 30000 "),
    "NDTiff.index": replaced(struct.pack("<2i", 17, 16), struct.pack("<2i", HUGE, HUGE)),
}


@pytest.mark.parametrize("name", ABSURD)
def test_an_absurd_size(name, tmp_path):
    ABSURD[name](tmp_path / name)
    assert "claims" in refusal(tmp_path / name)


def test_an_absurd_plane_of_an_oif(tmp_path):
    MAKERS["a.oif"](tmp_path / "a.oif")
    for plane in (tmp_path / "a.oif.files").iterdir():
        width, absurd = (struct.pack("<HHII", 256, 4, 1, n) for n in (17, 2**30))
        plane.write_bytes(plane.read_bytes().replace(width, absurd))
    assert "claims" in refusal(tmp_path / "a.oif")
