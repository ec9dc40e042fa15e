from makers import write_oif


def test_oif(tmp_path, values, check):
    write_oif(path := tmp_path / "cell[1].oif", data := values(2, 3, 5, 6))
    image = check(path, data, "CZYX")
    assert (image.voxel_size, image.channel_names) == ((0.5, 0.2, 0.2), ("dye 0", "dye 1"))
    assert (image.optics[1].modality, image.optics[1].wavelength) == ("confocal", 0.52)
