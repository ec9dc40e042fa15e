"""A result that is stored as integers has the light of those integers."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from .._stack import Stack, is_lazy
from .._types import Array
from .answers import Answer
from .report import ChannelReport, Report
from .words import percent

CHECK = "rounding"
#: The share of the light above the camera's offset that rounding may change unremarked.
SLIGHT = 0.01


def as_stored(report: Report, result: Stack, store: Callable[[Array], Array]) -> Report:
    """The report for `store(result)`. A lazy result is judged by the report's own sample."""
    if len(report.channels) != result.channel_count:
        return report
    channels = []
    for index, channel in enumerate(report.channels):
        volumes = result.channel(index)
        planes = (volumes[at] for at in np.ndindex(volumes.shape[:2]))
        sample = [] if channel.sample is None else [channel.sample]
        channels.append(_rounded(channel, sample if is_lazy(volumes) else planes, store))
    return replace(report, channels=tuple(channels))


def _rounded(
    channel: ChannelReport, parts: Iterable[Array], store: Callable[[Array], Array]
) -> ChannelReport:
    before = after = count = 0.0
    for part in parts:
        values = part[np.isfinite(part)]
        before, after = before + values.sum(dtype=float), after + store(values).sum(dtype=float)
        count += values.size
    if not before or before == after or any(a.check == CHECK for a in channel.answers):
        return channel
    above_offset = before - count * channel.noise.offset * bool(channel.noise.gain)
    share = (after - before) / (above_offset if above_offset > 0 else abs(before))
    warning = (
        f"Rounding and clipping to the stored type changed the light by {percent(share)}; "
        "store the result as float32 to measure from it."
    )
    answer = Answer(CHECK, warning if abs(share) > SLIGHT else None)
    channel = replace(channel, answers=(*channel.answers, answer))
    if channel.intensity_change is None:
        return channel
    change = float((1 + channel.intensity_change) * after / before - 1)
    figures = channel.figures | {"Light": percent(change)}
    return replace(channel, intensity_change=change, figures=figures)
