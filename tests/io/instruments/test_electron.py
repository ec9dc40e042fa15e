import bz2
import gzip
import struct
import tracemalloc

import mrcfile
import pytest
from makers import write_dv, write_mrc

from napari_tv_restore import io


@pytest.mark.parametrize(("ending", "pack"), [(".gz", gzip.compress), (".bz2", bz2.compress)])
def test_compressed_mrc(ending, pack, tmp_path, values, check, monkeypatch):
    monkeypatch.setattr("napari_tv_restore.io.raw.SLAB_BYTES", 40)
    write_mrc(plain := tmp_path / "plain", data := values(3, 5, 6))
    (path := tmp_path / f"a.map{ending}").write_bytes(pack(plain.read_bytes()))
    assert check(path, data, "ZYX").name == "a"
    path.write_bytes(pack(plain.read_bytes()[:-2]))
    with pytest.raises(ValueError, match="truncated"):
        io.read(path)
    write_dv(plain, data[None])
    path.write_bytes(pack(plain.read_bytes()))
    with pytest.raises(ValueError, match="unpack it"):
        io.read(path)


@pytest.mark.parametrize("dtype", ["u1", "i1"])
def test_mrc_bytes_with_and_without_a_sign(dtype, tmp_path, values, check):
    data = values(3, 5, 6, dtype=dtype)
    with mrcfile.new(path := tmp_path / "a.mrc", data.view("i1")) as file:
        file.header.dmin, file.header.dmax = data.min(), data.max()
    check(path, data, "ZYX")


def test_an_absurd_extended_header_takes_no_memory(tmp_path, values):
    write_mrc(path := tmp_path / "a.mrc", values(3, 8, 8))
    content = path.read_bytes()
    path.write_bytes(content[:92] + struct.pack("<i", 2**30) + content[96:])
    tracemalloc.start()
    with pytest.raises(ValueError, match="claims"):
        io.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**28


def test_mrc(tmp_path, values, check):
    write_mrc(path := tmp_path / "a.mrc", data := values(3, 5, 6))
    assert check(path, data, "ZYX").voxel_size == pytest.approx((5e-4, 2e-4, 2e-4))
