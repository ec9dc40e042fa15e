import numpy as np
import pytest
import tifffile


@pytest.mark.parametrize(
    ("name", "shape", "axes"),
    [
        ("day 3_z{}_ch0{}", (11, 2), "ZCYX"),
        ("img_channel{:03}_position000_time{:09}_z{:03}", (2, 3, 4), "CTZYX"),
        ("cell_t{}", (4,), "TYX"),
        ("cell_pos{}_z{}", (2, 3), "ZYX"),
    ],
)
def test_names_that_spell_out_the_axes(name, shape, axes, tmp_path, values, check):
    data = values(*shape, 5, 6)
    for index in np.ndindex(shape):
        tifffile.imwrite(tmp_path / f"{name.format(*index)}.tif", data[index])
    positions = "pos{" in name
    check(tmp_path, data[1] if positions else data, axes, series=int(positions))


@pytest.mark.parametrize(
    ("name", "first", "axes", "guessed"),
    [
        ("img_000000000_{}_{:03}", ("DAPI", "Texas Red"), "CZYX", False),
        ("Image_Z{1:03}_CH{0}", (1, 2), "ZCYX", False),
        ("A - 01(fld 1 wv {0} - {0} z {1})", ("Cy5", "DAPI"), "ZCYX", True),
        ("cell_{}nm_z{}", (488, 561), "ZCYX", True),
        ("cell_{}_{}", ("DAPI", "Texas Red"), "CTYX", True),
        ("cell_ch{0}_stack{1}_{1}500msec", (0, 1), "CTYX", True),
        ("a{}_b{}", (1, 2), "TCYX", True),
    ],
)
def test_only_what_is_named_so_is_depth(name, first, axes, guessed, tmp_path, values, check):
    data = values(2, 3, 5, 6)
    for one, other in np.ndindex(2, 3):
        tifffile.imwrite(tmp_path / f"{name.format(first[one], other)}.tif", data[one, other])
    image = check(tmp_path, data.swapaxes(0, 1) if axes[0] == "Z" else data, axes)
    assert image.axes_guessed == guessed == ("give the axes" in image.notes[0])
    assert image.channel_names == (first if isinstance(first[0], str) else ())


@pytest.mark.parametrize(
    ("names", "axes"),
    [(("a1", "a2", "a3"), "ZYX"), (("DAPI", "GFP"), "CYX"), (("a_405", "a_488"), "CYX")],
)
def test_a_plain_run_of_numbers_alone_is_taken_for_slices(names, axes, tmp_path, values, check):
    data = values(len(names), 5, 6)
    for name, plane in zip(names, data, strict=True):
        tifffile.imwrite(tmp_path / f"{name}.tif", plane)
    assert check(tmp_path, data, axes).axes_guessed


@pytest.mark.parametrize(
    ("names", "axes"),
    [
        (["a_2024-01-30", "a_2024-01-31", "a_2024-02-01", "a_2024-02-02"], "ZYX"),
        ([f"a_10-{m}-{s:02}" for m in (40, 41) for s in (0, 20, 40)], "TYX"),
        (["a_0131_2300", "a_0201_0100", "a_0201_0300"], "TYX"),
        ([f"psf_z{z / 2}um" for z in range(-2, 4)], "ZYX"),
        (["a_z-1", "a_z-2", "a_z-3"], "ZYX"),
        (["z0_t100", "z1_t130", "z2_t161"], "ZYX"),
        (["embryoc1", "embryoc2"], "CYX"),
    ],
)
def test_stamps_decimals_and_signs_keep_their_order(names, axes, tmp_path, values, check):
    data = values(len(names), 5, 6)
    for name, plane in zip(names, data, strict=True):
        tifffile.imwrite(tmp_path / f"{name}.tif", plane)
    tifffile.imwrite(tmp_path / "a_w1_thumb.tif", values(2, 2))
    check(tmp_path, data, axes)
