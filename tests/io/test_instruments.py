"""The makers' formats, each read through its real library."""

import bz2
import gzip
import struct
import sys
import tracemalloc

import mrcfile
import numpy as np
import pytest
from makers import write_czi, write_dv, write_imaris, write_lif, write_mrc, write_nd2, write_oif

from napari_tv_restore import io, psf


@pytest.mark.parametrize("zstd", [False, True])
def test_czi_scenes_of_tiles(zstd, tmp_path, values, check):
    data = values(2, 2, 3, 6, 10) * 200
    blocks = [
        (
            data[s, c, z, :, 5 * m : 5 * m + 5],
            {"X": 900 * s + 5 * m - 7, "Z": z, "C": c, "S": s, "M": m},
        )
        for s, c, z, m in np.ndindex(2, 2, 3, 2)
    ]
    write_czi(path := tmp_path / "a.czi", blocks, zstd)
    image = check(path, data[1], "CZYX", series=1)
    assert (image.name, image.channel_names) == ("right", ("DAPI", "GFP"))
    assert image.voxel_size == pytest.approx((0.3, 0.1, 0.1))
    assert image.optics[0] == psf.Optics("widefield", 1.2, 0.465, 1.333)
    assert (image.looks[0].color, image.looks[0].limits) == ("#0000ff", (0, 13107))
    assert image.looks[1].limits is None


@pytest.mark.filterwarnings("error::UserWarning")
def test_czi_grey_and_colour_channels_are_kept_apart(tmp_path, values, check):
    grey, colour = values(6, 7), values(6, 7, 3)
    write_czi(path := tmp_path / "a.czi", [(grey, {"C": 0}), (colour[..., ::-1], {"C": 1})])
    assert check(path, grey, "YX", series=0).channel_names == ("DAPI",)
    assert check(path, colour, "YXS", series=1).channel_names == ("GFP",)


def test_an_xz_scan(tmp_path, values, check):
    data = values(7, 9)
    write_czi(
        path := tmp_path / "a.czi", [(data[z : z + 1], {"Z": z, "C": 0}) for z in range(7)]
    )
    image = check(path, data, "YX")
    assert image.voxel_size == pytest.approx((0.3, 0.1))
    assert "XZ scan" in image.notes[0] and not image.optics


def test_a_lif_spectrum_becomes_channels(tmp_path, values, check):
    data = values(3, 4, 5, 6, dtype="u1")
    write_lif(path := tmp_path / "a.lif", data)
    image = check(path, data, "CZYX")
    assert image.channel_names == ("500 nm", "520 nm", "540 nm")
    assert image.voxel_size == pytest.approx((0.5, 0.1, 0.1))
    assert image.optics[1] == psf.Optics("confocal", 1.3, 0.52, 1.46)


@pytest.mark.parametrize(("axes", "times"), [("TMYX", [1, 3, 5]), ("MTYX", [3, 4, 5])])
def test_each_lif_tile_has_its_own_place_and_times(axes, times, tmp_path, values, check):
    data = values(*({"T": 3, "M": 2}.get(axis, 5) for axis in axes), dtype="u1")
    write_lif(path := tmp_path / "a.lif", data, axes)
    image = check(path, data.take(1, axes.index("M")), "TYX", series=1)
    assert image.planes["PositionX"].item() == pytest.approx(1000)
    assert image.planes["DeltaT"].ravel().tolist() == times
    assert (image.looks[0].color, image.looks[0].limits) == ("#ff0000", (0, 102))


def test_a_lif_that_was_stopped_early(tmp_path, values, check):
    data = values(3, 4, 5, 6, dtype="u1")
    write_lif(path := tmp_path / "a.lif", data, "TZYX", claimed=(50, 4, 5, 6))
    image = check(path, data, "TZYX")
    assert image.notes == ("It was stopped after 12 of 200 frames.",)
    assert image.planes["DeltaT"][1].tolist() == [[4, 5, 6, 7]]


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


def test_mrc_and_deltavision(tmp_path, values, check):
    data = values(2, 3, 5, 6)
    write_mrc(tmp_path / "a.mrc", data[0])
    assert check(tmp_path / "a.mrc", data[0], "ZYX").voxel_size == pytest.approx(
        (5e-4, 2e-4, 2e-4)
    )
    write_dv(tmp_path / "a.dv", data)
    image = check(tmp_path / "a.dv", data, "CZYX")
    assert image.voxel_size == pytest.approx((0.2, 0.08, 0.08))
    assert image.optics[1] == psf.Optics("widefield", 1.42, 0.632, 1.515)


@pytest.mark.parametrize("compressed", [False, True])
def test_nd2_positions(compressed, tmp_path, values, check):
    data = values(3, 2, 4, 2, 5, 6)
    write_nd2(path := tmp_path / "a.nd2", data, compressed=compressed)
    image = check(path, data[:, 1], "TZCYX", series=1)
    assert (image.name, image.spacing) == ("A2", {"X": 0.3, "Y": 0.3, "Z": 0.5, "T": 8})
    assert image.planes["PositionX"].ravel().tolist() == [100] * 3
    assert image.planes["DeltaT"][1].tolist() == [[12, 13, 14, 15]]
    # The Airy disk is 1.2 um wide, and 24 um at the pinhole, which is 36.
    assert image.optics[1] == psf.Optics("confocal", 0.61, 0.6, 1.0, 0.405, pinhole=1.5)


@pytest.mark.parametrize(
    ("frames", "kept", "axes"),
    [(16, np.s_[:2, 0], "TZCYX"), (21, np.s_[:2, 0], "TZCYX"), (3, np.s_[0, 0, :3], "ZCYX")],
)
def test_an_nd2_that_was_stopped_early(frames, kept, axes, tmp_path, values, check):
    data = values(3, 2, 4, 2, 5, 6)
    write_nd2(path := tmp_path / "a.nd2", data, stopped_after=frames)
    (note,) = check(path, data[kept], axes, series=0).notes
    assert f"after {frames} of 24" in note and ("last 5" in note) == (frames == 21)


DATA = np.arange(2 * 3 * 8 * 8, dtype="u2").reshape(2, 3, 8, 8)
WRITERS = {
    "a.czi": lambda path: write_czi(path, [(DATA[0, z], {"Z": z}) for z in range(3)]),
    "a.lif": lambda path: write_lif(path, DATA.astype("u1")),
    "a.nd2": lambda path: write_nd2(path, DATA[None, None]),
    "a.mrc": lambda path: write_mrc(path, DATA[0]),
    "a.dv": lambda path: write_dv(path, DATA),
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_cut_file_is_refused_or_whole(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    content, whole = path.read_bytes(), io.read(path).data
    for length in range(1, len(content), 61):
        (cut := tmp_path / f"{length}{name}").write_bytes(content[:length])
        try:
            np.testing.assert_array_equal(io.read(cut).data, whole)
        except ValueError as error:
            assert cut.name in str(error)


@pytest.mark.parametrize("name", WRITERS)
def test_an_absurd_size_is_refused(name, tmp_path):
    WRITERS[name](path := tmp_path / name)
    if name == "a.czi":
        write_czi(path, [(DATA[0, 0], {"Z": z}) for z in (0, 2**30)])
    elif name == "a.lif":
        write_lif(path, DATA.astype("u1"), claimed=(2**30, 3, 8, 8))
    elif name == "a.nd2":
        write_nd2(path, DATA[None, None], claimed=(2**30, 1, 2))
    else:
        path.write_bytes(struct.pack("<3i", *[2**30] * 3) + path.read_bytes()[12:])
    with pytest.raises(ValueError, match="header"):
        io.read(path, lazy=True)


def test_an_absurd_extended_header_takes_no_memory(tmp_path):
    WRITERS["a.mrc"](path := tmp_path / "a.mrc")
    content = path.read_bytes()
    path.write_bytes(content[:92] + struct.pack("<i", 2**30) + content[96:])
    tracemalloc.start()
    with pytest.raises(ValueError, match="claims"):
        io.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**28


def test_a_czi_block_of_a_wrong_size_is_not_taken_for_a_pyramid(tmp_path):
    WRITERS["a.czi"](path := tmp_path / "a.czi")
    content = bytearray(path.read_bytes())
    entry = content.index(b"X\0\0\0", content.index(b"ZISRAWDIRECTORY") + 160)
    struct.pack_into("<i", content, entry + 8, 10**8)
    path.write_bytes(content)
    with pytest.raises(ValueError, match="claims"):
        io.read(path)


def test_a_missing_library_names_the_extra(tmp_path, monkeypatch):
    WRITERS["a.mrc"](tmp_path / "a.mrc")
    monkeypatch.delitem(sys.modules, "napari_tv_restore.io.instruments.electron", raising=False)
    monkeypatch.setitem(sys.modules, "mrcfile", None)
    with pytest.raises(ValueError, match=r"mrcfile.*\[instruments\]"):
        io.read(tmp_path / "a.mrc")


def test_czi_channels_that_are_named_only_for_display(tmp_path, values):
    shown = '<Channel Id="a" Name="DAPI"/>'
    shown += '<Channel Id="b" Name="GFP"><Color>#FF00FF00</Color></Channel>'
    xml = f"<Metadata><DisplaySetting><Channels>{shown}</Channels></DisplaySetting></Metadata>"
    write_czi(tmp_path / "a.czi", [(values(5, 6), {"C": c}) for c in range(2)], xml=xml)
    image = io.read(tmp_path / "a.czi")
    assert (image.channel_names, image.looks[1].color) == (("DAPI", "GFP"), "#00ff00")


def test_a_czi_that_stores_fewer_rows_than_it_covers(tmp_path, values, check):
    data = values(8, 6)
    write_czi(tmp_path / "a.czi", [(data[y : y + 4], {"Y": y}) for y in (0, 4)], rows_apart=4)
    assert check(tmp_path / "a.czi", data, "YX").voxel_size == pytest.approx((0.4, 0.1))


@pytest.mark.parametrize(("width", "samples"), [(19, 3), (18, 3), (18, 1)])
def test_lif_rows_that_are_padded(width, samples, tmp_path, values, check):
    data = values(2, 5, width, samples, dtype=np.uint8)
    rows = np.pad(
        data[..., ::-1].reshape(2, 5, -1), [(0, 0), (0, 0), (0, -width * samples % 4)]
    )
    write_lif(path := tmp_path / "a.lif", rows, "ZYX", claimed=data.shape[:3], samples=samples)
    check(path, data.squeeze(), "ZYXS"[: data.squeeze().ndim])


def test_a_colour_camera_stores_blue_first_in_nd2(tmp_path, values, check):
    write_nd2(tmp_path / "a.nd2", data := values(2, 1, 1, 3, 5, 6), colour=True)
    check(tmp_path / "a.nd2", np.moveaxis(data[:, 0, 0, ::-1], 1, -1), "TYXS")


@pytest.mark.parametrize(
    ("lasers", "excitation"),
    [((488,), 0.488), ((405, 561), 0.405), ((405, 488), None), ((), 0.405)],
)
def test_an_nd2s_excitation_is_a_laser_that_was_on(lasers, excitation, tmp_path, values):
    lines = "".join(f"Line:1; ExW:{nm}; Power:9.0; On\r\n" for nm in lasers)
    text = f"Plane #1:\r\n{lines}Line:4; ExW:445; Power:9.0; Off\r\n"
    text += "Plane #2:\r\nLine:3; ExW:514; Power:9.0; On"
    write_nd2(tmp_path / "a.nd2", values(2, 1, 1, 2, 5, 6), text=text)
    assert io.read(tmp_path / "a.nd2").optics[0].excitation == excitation


def test_imaris(tmp_path, values, check):
    write_imaris(tmp_path / "a.ims", data := values(2, 2, 3, 5, 6))
    image = check(tmp_path / "a.ims", data, "TCZYX")
    assert image.spacing == pytest.approx({"T": 2, "Z": 0.5, "Y": 0.1, "X": 0.1})
    assert (image.channel_names, image.looks[1].limits) == (("dye 0", "dye 1"), (5, 200))
    assert (image.optics[1].modality, image.optics[1].wavelength) == ("confocal", 0.525)


def test_oif(tmp_path, values, check):
    write_oif(path := tmp_path / "cell[1].oif", data := values(2, 3, 5, 6))
    image = check(path, data, "CZYX")
    assert (image.voxel_size, image.channel_names) == ((0.5, 0.2, 0.2), ("dye 0", "dye 1"))
    assert (image.optics[1].modality, image.optics[1].wavelength) == ("confocal", 0.52)
