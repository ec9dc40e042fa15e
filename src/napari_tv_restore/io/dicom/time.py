"""The time between a DICOM series' volumes, which each kind of scan keeps in its own tag."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import accumulate
from typing import Any

import numpy as np
from pydicom.valuerep import DT, TM

from ..calibration import parse_number, time_step
from ..damage import parses_metadata

#: look_up(functional group, keyword) gives an element's value for one frame.
Lookup = Callable[[str, str], Any]
DAY = 86400
_CONTENT = "FrameContentSequence"


def _parse_clock(text: object) -> float:
    """Convert a time of day to seconds since midnight."""
    time: Any = TM(str(text))
    return 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6


def _parse_date(text: object) -> float:
    moment: Any = DT(str(text))
    return moment.timestamp()


def _parse_milliseconds(value: str | float) -> float:
    return float(value) / 1000


#: Tags that stamp each frame, the most specific first, and how each gives seconds.
_STAMPS: list[tuple[str, str, Callable[[Any], float]]] = [
    ("TemporalPositionSequence", "TemporalPositionTimeOffset", float),
    ("CardiacSynchronizationSequence", "NominalCardiacTriggerDelayTime", _parse_milliseconds),
    ("", "FrameReferenceTime", _parse_milliseconds),
    ("", "TriggerTime", _parse_milliseconds),
    (_CONTENT, "FrameReferenceDateTime", _parse_date),
    (_CONTENT, "FrameAcquisitionDateTime", _parse_date),
    ("", "AcquisitionDateTime", _parse_date),
    ("", "AcquisitionTime", _parse_clock),
]


def _read_stamps(
    frames: Sequence[Lookup], group: str, name: str, parse: Callable[[Any], float]
) -> list[float]:
    """Give the seconds since the first frame, if every frame has this tag and it rises."""
    values = [look_up(group, name) for look_up in frames]
    if any(value is None or not str(value).strip() for value in values):
        return []
    with suppress(TypeError, ValueError):
        seconds = np.array(list(map(parse, values)))
        if parse is _parse_clock:
            seconds = np.unwrap(seconds, period=DAY)
        if (np.diff(seconds) > 0).all():
            return (seconds - seconds[0]).tolist()
    return []


def echo_time(look_up: Lookup) -> object:
    """Give a frame's echo time in milliseconds, as the file states it."""
    return look_up("MREchoSequence", "EffectiveEchoTime") or look_up("", "EchoTime")


@parses_metadata
def find_timing(frames: Sequence[Lookup]) -> tuple[float | None, list[float]]:
    """Give the step and the time stamps in seconds, from one slice's frames in their order."""
    if len({str(echo_time(look_up)) for look_up in frames}) > 1:
        return None, []
    first = frames[0]
    candidates = (_read_stamps(frames, *tag) for tag in _STAMPS)
    stamps = next((stamps for stamps in candidates if stamps), [])
    vector = first("", "FrameTimeVector")
    if vector and len(vector) == len(frames):
        stamps = list(accumulate(map(_parse_milliseconds, vector)))

    def duration(name: str, group: str = "") -> float:
        return _parse_milliseconds(parse_number(first(group, name), 1e-6) or 0)

    repetition = duration("RepetitionTime", "MRTimingAndRelatedParametersSequence")
    sequence = first("", "ScanningSequence")
    # Only in echo-planar imaging does one repetition make a whole volume.
    is_planar = "EP" in str(sequence) or first("", "EchoPlanarPulseSequence") == "YES"
    measured = time_step(stamps)
    agrees = measured and repetition and abs(measured / repetition - 1) < 0.02
    if agrees or (repetition and is_planar and not stamps):
        return repetition, stamps

    # The rest, from the surest to the least sure.
    rate = parse_number(first("", "CineRate"), 1e-6)
    steps = [duration("FrameTime"), measured, duration("TemporalResolution")]
    steps.append(1 / rate if rate else None)
    if not stamps:
        steps += [duration("ActualFrameDuration"), None if sequence else repetition]
        # Last, since it may be when the image was computed.
        steps.append(time_step(_read_stamps(frames, "", "ContentTime", _parse_clock)))
    return next((step for step in steps if step), None), stamps
