import numpy as np
import pytest
from makers import write_nd2

from napari_tv_restore import io, psf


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
