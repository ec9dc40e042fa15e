import numpy as np
import pytest
from makers import write_lif

from napari_tv_restore import psf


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


@pytest.mark.parametrize(("width", "samples"), [(19, 3), (18, 3), (18, 1)])
def test_lif_rows_that_are_padded(width, samples, tmp_path, values, check):
    data = values(2, 5, width, samples, dtype=np.uint8)
    rows = np.pad(
        data[..., ::-1].reshape(2, 5, -1), [(0, 0), (0, 0), (0, -width * samples % 4)]
    )
    write_lif(path := tmp_path / "a.lif", rows, "ZYX", claimed=data.shape[:3], samples=samples)
    check(path, data.squeeze(), "ZYXS"[: data.squeeze().ndim])
