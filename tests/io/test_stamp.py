from dataclasses import replace

import pytest
import tifffile

from napari_tv_restore import io, psf


@pytest.mark.parametrize("ending", ["ome.tif", "tif", "nii", "zarr"])
def test_what_came_in_goes_out(ending, tmp_path, values):
    times, channels = (
        [0, 0.1, 5, 5.1],
        {"Color": [16711935, -16711681], "EmissionWavelength": [520, 610]},
    )
    planes = {"DeltaT": times, "PositionX": [0.1] * 4, "PositionXUnit": ["mm"] * 4}
    tifffile.imwrite(
        source := tmp_path / "a.ome.tif",
        values(2, 2, 8, 8),
        metadata={"axes": "TCYX", "Channel": channels, "Plane": planes},
    )
    lens = '<Instrument><Objective ID="1" LensNA="1.2" Immersion="Water"/></Instrument>'
    tifffile.tiffcomment(
        source, tifffile.tiffcomment(source).replace("<Image ", lens + "<Image ")
    )
    io.write(replace(io.read(source), well="B/7"), target := tmp_path / f"b.{ending}")

    image = io.read(target)
    assert [look.color for look in image.looks] == ["#00ff00", "#ff00ff"]
    assert image.optics == tuple(psf.Optics(None, 1.2, wave, 1.333) for wave in (0.52, 0.61))
    assert (image.planes["DeltaT"].ravel().tolist(), image.spacing["T"]) == (times, 5)
    assert ({*image.planes["PositionX"].ravel()}, image.well) == ({100}, "B/7")
    if ending == "ome.tif":
        assert 'DeltaT="5.1"' in (xml := tifffile.tiffcomment(target))
        assert 'Color="16711935"' in xml and 'EmissionWavelength="610' in xml
