"""The time between a DICOM series' volumes, which each kind of scan keeps in its own tag."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any

import numpy as np
from pydicom.valuerep import DT, TM

from ..calibration import number, time_step

#: value(functional group, keyword) for one frame.
Lookup = Callable[[str, str], Any]
DAY = 86400
_CONTENT = "FrameContentSequence"


def _clock(text: Any) -> float:
    time = TM(str(text))
    assert time is not None
    return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6


def _date(text: Any) -> float:
    moment = DT(str(text))
    assert moment is not None
    return moment.timestamp()


def _milliseconds(value: Any) -> float:
    return float(value) / 1000


#: Tags that stamp each frame, the most specific first, and how each gives seconds.
_STAMPS: list[tuple[str, str, Callable[[Any], float]]] = [
    ("TemporalPositionSequence", "TemporalPositionTimeOffset", float),
    ("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime", _milliseconds),
    ("", "FrameReferenceTime", _milliseconds),
    ("", "TriggerTime", _milliseconds),
    (_CONTENT, "FrameReferenceDateTime", _date),
    (_CONTENT, "FrameAcquisitionDateTime", _date),
    ("", "AcquisitionDateTime", _date),
    ("", "AcquisitionTime", _clock),
]


def _stamps(
    frames: Sequence[Lookup], group: str, name: str, seconds: Callable[[Any], float]
) -> list[float]:
    """From the first frame, if every frame has this tag and it rises."""
    with suppress(TypeError, ValueError, AssertionError):
        found = np.array([seconds(value(group, name)) for value in frames])
        if seconds is _clock:
            found = np.unwrap(found, period=DAY)
        if (np.diff(found) > 0).all():
            return list(map(float, found - found[0]))
    return []


def echo_time(value: Lookup) -> Any:
    return value("MREchoSequence", "EffectiveEchoTime") or value("", "EchoTime")


def timing(frames: Sequence[Lookup]) -> tuple[float | None, list[float]]:
    """The step in seconds and the stamps, from one slice's frames in their order."""
    first = frames[0]
    if len({str(echo_time(value)) for value in frames}) > 1:
        return None, []
    stamps = next(filter(None, (_stamps(frames, *tag) for tag in _STAMPS)), [])
    vector = first("", "FrameTimeVector")
    if vector and len(vector) == len(frames):
        stamps = list(accumulate(map(_milliseconds, vector)))

    def given(group: str, name: str) -> float | None:
        return (value := number(first(group, name), 1e-6)) and value / 1000

    # Only in echo-planar imaging does one repetition make a whole volume.
    planar = (
        "EP" in str(first("", "ScanningSequence"))
        or first("", "EchoPlanarPulseSequence") == "YES"
    )
    repetition = given("MRTimingAndRelatedParametersSequence", "RepetitionTime")
    measured = time_step(stamps)
    if repetition and (
        abs(measured / repetition - 1) < 0.02 if measured else planar and not stamps
    ):
        return repetition, stamps
    rate = number(first("", "CineRate"), 1e-6)
    steps = (
        given("", "FrameTime"),
        measured,
        given("", "TemporalResolution"),
        rate and 1 / rate,
        None if stamps else given("", "ActualFrameDuration"),
        None if stamps or first("", "ScanningSequence") else repetition,
        # Last, since it may be when the image was computed.
        None if stamps else time_step(_stamps(frames, "", "ContentTime", _clock)),
    )
    return next(filter(None, steps), None), stamps
