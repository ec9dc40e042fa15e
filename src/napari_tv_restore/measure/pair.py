"""A raw image and its result, channel by channel."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from .._stack import Stack
from .._types import Array, ArrayLike, Shape, Window
from ..block import BlockRestorer, make_restorers
from ..plan import Channel, Plan
from ..run import Mended, mend_stack
from ..run.noise_map import find_series_axis, map_plane, series_ratios, volumes_to_read


@dataclass(frozen=True)
class SumOf:
    """The input, added up only where it is read, since a copy might not fit in memory."""

    image: ArrayLike
    difference: ArrayLike

    @property
    def shape(self) -> Shape:
        return tuple(self.image.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def swapaxes(self, first: int, second: int) -> "SumOf":
        return SumOf(
            self.image.swapaxes(first, second), self.difference.swapaxes(first, second)
        )

    def __getitem__(self, window: Window) -> Array:
        return np.asarray(self.image[window] + self.difference[window])


@dataclass(frozen=True, eq=False)
class ChannelPair:
    """One channel before and after, both as TZYX. Either may be lazy."""

    index: int
    restorer: BlockRestorer
    raw: ArrayLike
    restored: ArrayLike
    _last_ratios: list[tuple[Window, Array] | None] = field(default_factory=lambda: [None])

    @property
    def channel(self) -> Channel:
        return self.restorer.channel

    @property
    def is_in_doubt(self) -> bool:
        """Whether its noise was estimated, and that estimate is in doubt."""
        return bool(self.channel.doubt) and not self.channel.noise_given

    def read_noise(self, window: Window, raw: Array, restored: Array) -> Array:
        """Give the noise's standard deviation in a window, from that window's own values."""
        observer = self.restorer.observer
        deviation, ratios = np.empty(raw.shape, np.float32), self._find_ratios(window)
        for t, z in np.ndindex(raw.shape[:2]):
            plane = slice(t, t + 1), slice(z, z + 1)
            by_place = None if ratios is None else np.broadcast_to(ratios, raw.shape)[plane]
            deviation[plane] = map_plane(observer, raw[plane], restored[plane], by_place)
        # A doubtful estimate errs low, to smooth less. For an error bar that is the wrong way.
        return (
            deviation / np.float32(self.channel.caution**0.5) if self.is_in_doubt else deviation
        )

    def _find_ratios(self, window: Window) -> Array | None:
        """Map the uneven noise of a series, which shows only in many volumes together."""
        axis = find_series_axis(self.channel, self.raw.shape)
        if axis is None or not (self.channel.uneven or self.channel.by_plane):
            return None
        place, last = (window[1 - axis], *window[2:]), self._last_ratios[0]
        if last is None or last[0] != place:  # All time points of a place are read in a row.
            volumes, maps = volumes_to_read(self.channel, self.raw.swapaxes(0, axis)), []
            for z in range(place[0].start, place[0].stop):
                series = np.asarray(volumes[:, z : z + 1, *window[2:]])
                ratios = series_ratios(self.restorer.observer, series)
                maps.append(ratios if self.channel.by_plane else ratios[:1])
            last = self._last_ratios[0] = place, np.concatenate(maps, axis=1)
        own = last[1][window[axis]] if self.channel.by_plane else last[1]
        return own.swapaxes(0, axis)


@dataclass(frozen=True, eq=False)
class Pair:
    """A result with the values that made it, and its raw image or else their difference."""

    plan: Plan
    restored: Stack
    raw: Stack | None = None
    difference: ArrayLike | None = None
    #: The raw image less the detector's marks, if any were taken off. It is measured instead.
    mended: Mended | None = None

    @classmethod
    def of(cls, plan: Plan, restored: Stack, raw: Stack) -> "Pair":
        """Pair a result that was stored with its raw image, which is mended again as needed."""
        return cls(plan, restored, raw, mended=mend_stack(plan, raw))

    @property
    def layout(self) -> Stack:
        """The image whose shape and axes labels and other exposures must have."""
        return self.raw or self.restored

    @cached_property
    def _restorers(self) -> list[BlockRestorer]:
        return make_restorers(self.plan, self.restored)

    def channel(self, index: int) -> ChannelPair:
        """Give one channel."""
        restored = self.restored.channel(index)
        if stack := self.mended or self.raw:
            raw = stack.channel(index)
        else:
            raw = SumOf(restored, self.restored.channel(index, self.difference))
        return ChannelPair(index, self._restorers[index], raw, restored)

    def channels(self) -> list[ChannelPair]:
        """List the channels that hold light, and so not an alpha channel."""
        count = self.restored.channel_count
        return [
            self.channel(index) for index in range(count) if not self.layout.is_alpha(index)
        ]
