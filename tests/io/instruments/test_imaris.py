import pytest
from makers import write_imaris


def test_imaris(tmp_path, values, check):
    write_imaris(tmp_path / "a.ims", data := values(2, 2, 3, 5, 6))
    image = check(tmp_path / "a.ims", data, "TCZYX")
    assert image.spacing == pytest.approx({"T": 2, "Z": 0.5, "Y": 0.1, "X": 0.1})
    assert (image.channel_names, image.looks[1].limits) == (("dye 0", "dye 1"), (5, 200))
    assert (image.optics[1].modality, image.optics[1].wavelength) == ("confocal", 0.525)
