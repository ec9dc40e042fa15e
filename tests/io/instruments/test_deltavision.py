import pytest
from makers import write_dv

from napari_tv_restore import psf


def test_deltavision(tmp_path, values, check):
    data = values(2, 3, 5, 6)
    write_dv(tmp_path / "a.dv", data)
    image = check(tmp_path / "a.dv", data, "CZYX")
    assert image.voxel_size == pytest.approx((0.2, 0.08, 0.08))
    assert image.optics[1] == psf.Optics("widefield", 1.42, 0.632, 1.515)
