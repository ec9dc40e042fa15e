import numpy as np
import pytest
from makers import write_dicom, write_dicom_slice

from napari_tv_restore import io


@pytest.mark.parametrize(
    ("tags", "step"),
    [
        (lambda t: {"RepetitionTime": 2000, "ScanningSequence": "EP"}, 2),
        (
            lambda t: {
                "RepetitionTime": 5,
                "ScanningSequence": "GR",
                "AcquisitionTime": f"1159{20 * t:02}",
            },
            20,
        ),
        (
            lambda t: {"RepetitionTime": 5, "ScanningSequence": "GR", "TriggerTime": 40 * t},
            0.04,
        ),
        (lambda t: {"FrameReferenceTime": 30000 * t + 15000}, 30),
        (lambda t: {"TemporalResolution": 1500}, 1.5),
        (
            lambda t: {
                "InstanceNumber": t,
                "AcquisitionTime": ["235955", "000000", "000005"][t],
            },
            5,
        ),
        (lambda t: {"ContentTime": f"1010{5 * t:02}"}, 5),
        (
            lambda t: {
                "ContentTime": f"10100{t}",
                "RepetitionTime": 2000,
                "ScanningSequence": "EP",
            },
            2,
        ),
        (lambda t: {"ActualFrameDuration": 3000}, 3),
        (lambda t: {"CineRate": 25}, 0.04),
        (lambda t: {"RepetitionTime": 2000, "EchoTime": 10 + t}, None),
    ],
)
def test_the_time_step(tags, step, tmp_path, values):
    for t, z in np.ndindex(3, 2):
        write_dicom_slice(tmp_path / f"{t}{z}", values(5, 6), z, **tags(t))
    assert io.read(tmp_path).spacing.get("T") == pytest.approx(step)


def test_cine(tmp_path, values, check):
    write_dicom(
        tmp_path / "a", data := values(3, 5, 6), FrameTime=40, ImagerPixelSpacing=[0.5, 0.25]
    )
    assert check(tmp_path / "a", data, "TYX").spacing == {"T": 0.04, "Y": 0.5, "X": 0.25}
