"""Which axes a block has, and how much each counts."""

from dataclasses import dataclass
from functools import cached_property

from .._correlation import NoisePart
from .._types import ArrayLike, Shape, Window
from ..noise.camera import noise_parts
from ..plan import Channel, Plan
from ..solve import Grid


@dataclass(frozen=True, eq=False)
class BlockLayout:
    """The axes of one channel's blocks."""

    plan: Plan
    channel: Channel

    @cached_property
    def axes(self) -> str:
        """The axes of a block: ZYX, even for planes, unless T is coupled."""
        if "T" not in self.channel.coupling:
            return "ZYX"
        return "TZYX" if self.plan.volume or "Z" in self.channel.coupling else "TYX"

    @cached_property
    def coupled(self) -> tuple[int, ...]:
        """The indices of the axes whose weight was chosen, and not set by the voxel size."""
        return tuple(i for i, axis in enumerate(self.axes) if axis in self.channel.coupling)

    @cached_property
    def scales(self) -> tuple[float, ...]:
        """The weight of the derivative along each axis.

        That is the finer pixel size over the voxel's size along it, or the coupling's weight.
        It is 0 between planes that are restored apart.
        """
        sizes = (1.0, *(self.plan.spacing or (1.0, 1.0)))[-3:]
        z, y, x = (min(sizes[1:]) / size for size in sizes)
        scales = {"Z": z if self.plan.volume else 0.0, "Y": y, "X": x} | self.channel.coupling
        return tuple(scales[axis] for axis in self.axes)

    @cached_property
    def fresh_noise(self) -> list[NoisePart]:
        """The parts of a block's noise, were none of it a fixed pattern."""
        across = (self.channel.persistence.lags.get(axis, ()) for axis in self.axes[:-2])
        return noise_parts(self.channel.noise, *across)

    @cached_property
    def noise_parts(self) -> tuple[NoisePart, ...]:
        """The parts of a block's noise. The first is the main one."""
        return self.channel.persistence.split(self.fresh_noise)

    def view(self, channel: ArrayLike) -> ArrayLike:
        """View a TZYX channel with one axis to loop over, and then a block's axes."""
        if self.axes == "TZYX":
            return channel[None]
        return channel.swapaxes(0, 1) if self.axes == "TYX" else channel

    def unview(self, view: ArrayLike) -> ArrayLike:
        """Turn a `view` back into a TZYX channel."""
        return view[0] if self.axes == "TZYX" else self.view(view)

    def unview_window(self, window: Window) -> Window:
        """Turn a window of the view into one along T, Z, Y and X."""
        if self.axes == "TZYX":
            return window[1:]
        return (window[1], window[0], *window[2:]) if self.axes == "TYX" else window

    def grid(self, shape: Shape) -> Grid:
        """Give a block's shape its axes' weights, as derivatives and smoothing need them."""
        return Grid(shape, self.scales, self.plan.boundary == "periodic")
