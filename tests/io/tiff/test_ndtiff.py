import numpy as np
from makers import write_ndtiff


def test_ndtiff_in_several_files_that_was_stopped_early(tmp_path, values, check):
    data = values(3, 2, 2, 3, 5, 6)
    planes = [
        (
            data[t, p, c, z],
            {"z": z - 1, "position": p, "channel": ("GFP", "DAPI")[c], "time": t},
            {"PixelSizeUm": 0.2, "ZPosition_um_Intended": z / 2, "ElapsedTime-ms": 500 * t},
        )
        for t, p, c, z in np.ndindex(data.shape[:4])
    ]
    write_ndtiff(tmp_path, planes[:-1], per_file=10)
    check(tmp_path / "a_NDTiffStack_1.tif", data[:, 0], "TCZYX", series=0)
    image = check(tmp_path, data[:2, 1], "TCZYX", series=1)
    assert image.spacing == {"T": 0.5, "Z": 0.5, "Y": 0.2, "X": 0.2}
    assert image.channel_names == ("GFP", "DAPI") and "last time point" in image.notes[0]
