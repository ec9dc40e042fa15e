import struct

import numpy as np
import pytest
from makers import write_czi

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


def test_a_czi_block_of_a_wrong_size_is_not_taken_for_a_pyramid(tmp_path, values):
    write_czi(path := tmp_path / "a.czi", [(values(8, 8), {"Z": z}) for z in range(3)])
    content = bytearray(path.read_bytes())
    entry = content.index(b"X\0\0\0", content.index(b"ZISRAWDIRECTORY") + 160)
    struct.pack_into("<i", content, entry + 8, 10**8)
    path.write_bytes(content)
    with pytest.raises(ValueError, match="claims"):
        io.read(path)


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
