"""Take the detector's marks out of a stack, before its noise is measured or it is restored.

Each plane is mended whole, so the tiles that are then cut from it cannot disagree about them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from .._stack import Stack, as_float, cut_middle, is_lazy
from .._system import one_blas_thread
from .._types import Array, ArrayLike, Shape, Tick
from ..detector import MeanPlane, fill_pixels, find_pattern
from ..noise.padding import Constants, find_padding, judge_constants
from ..plan import Plan
from .assemble import fade_block, fold_chunks
from .memory import check_memory
from .tiles import Tiling
from .workers import Monitor

#: What the planes share is read from at most so many of them.
MOST_PLANES = 128
#: A plane of more pixels is mended in pieces of this side, which fade into each other.
LARGEST_PLANE, PIECE, FADE = 2**24, 2048, 64
#: Smaller planes are put together into lazy chunks of about so many pixels.
CHUNK = 2**18


@dataclass(frozen=True, eq=False)
class Mender:
    """Mends the planes of one channel."""

    plan: Plan
    constants: Constants
    #: None for a single plane, and for planes that are mended in pieces.
    mean: MeanPlane | None = None

    @classmethod
    def of(cls, plan: Plan, data: ArrayLike) -> "Mender":
        """Read what the planes of a TZYX channel have in common."""
        count = math.prod(data.shape[:2])
        shown = as_float(np.asarray(cut_middle(data, (1, 1, PIECE, PIECE))))[0]
        mender = cls(plan, judge_constants(shown) if plan.find_padding else Constants())
        if count == 1 or math.prod(data.shape[2:]) > LARGEST_PLANE:
            return mender
        numbers = np.linspace(0, count - 1, min(count, MOST_PLANES)).astype(int)
        planes = (np.asarray(data[divmod(number, data.shape[1])]) for number in numbers)
        return replace(mender, mean=MeanPlane.of(map(mender.measured, planes), data.shape[2:]))

    def measured(self, plane: Array) -> Array:
        """Give a plane as floats, with NaN where it is padding or saturated."""
        floats = as_float(plane)
        at_top = floats == np.fmax.reduce(floats, None)
        is_constant = at_top if np.count_nonzero(at_top) > 2 else np.zeros_like(at_top)
        if self.plan.find_padding:
            is_constant |= find_padding(floats[None], self.constants)[0]
        return np.where(is_constant, np.nan, floats) if is_constant.any() else floats

    @cached_property
    def bad_places(self) -> tuple[Array, ...]:
        """The rows and columns of the pixels that are wrong in every plane."""
        mean = self.mean if self.plan.mends_dead_pixels else None
        return np.nonzero(mean.bad_pixels if mean else [[]])

    @property
    def has_work(self) -> bool:
        """Whether any plane may change."""
        return self.plan.stripes or bool(self.bad_places[0].size)

    @one_blas_thread()
    def mend(self, planes: Array) -> Array:
        """Give planes, behind any number of axes, as floats and without their marks."""
        mended = as_float(np.asarray(planes)).copy()
        for plane in mended.reshape(-1, *planes.shape[-2:]):
            if self.plan.stripes:
                self._subtract_pattern(plane)
            fill_pixels(plane, self.bad_places)
        return mended

    def _subtract_pattern(self, plane: Array) -> None:
        measured = self.measured(plane)
        is_measured = ~np.isnan(measured)
        pattern = (self.mean.find_pattern if self.mean else find_pattern)(measured)
        if not (pattern and is_measured.any()):
            return
        drawn, top = pattern.draw(), np.nanmax(plane)
        drawn -= drawn.mean(where=is_measured, dtype=float)  # No light is lost.
        is_saturated = not np.any(measured == top)
        np.subtract(plane, drawn, out=plane, where=is_measured)
        if is_saturated:  # That level must stay the highest, to be known as such.
            np.minimum(plane, top, out=plane)


@dataclass(frozen=True)
class Mended(Stack):
    """A stack without its marks."""

    #: By channel, how many pixels were filled in because they are wrong in every plane.
    fixed_pixels: dict[int, int] = field(default_factory=dict)


def mend_stack(
    plan: Plan, stack: Stack, monitor: Monitor | None = None, chosen: Sequence[int] = ()
) -> Mended | None:
    """Give the stack without the marks that the plan removes, or None if there are none.

    The result is lazy, unless the stack is in memory and there is a monitor to run on. If any
    channels are `chosen`, the others stay as they are.
    """
    if not (plan.stripes or plan.mends_dead_pixels):
        return None
    menders = {
        index: Mender.of(plan, stack.channel(index))
        for index in chosen or range(stack.channel_count)
        if not (stack.is_alpha(index) or (plan.channels and plan.channels[index].copied))
    }
    menders = {index: mender for index, mender in menders.items() if mender.has_work}
    if not menders:
        return None
    if monitor and not is_lazy(stack.data):
        data = _mend_in_memory(menders, stack, monitor)
    else:
        channels = [stack.channel(index) for index in range(stack.channel_count)]
        for index, mender in menders.items():
            channels[index] = _mend_lazily(mender, channels[index])
        data = stack.from_channels(channels)
    counts = {index: mender.bad_places[0].size for index, mender in menders.items()}
    return Mended(data, stack.axes, stack.guessed, counts)


def _mend_in_memory(menders: dict[int, Mender], stack: Stack, monitor: Monitor) -> Array:
    check_memory(stack)
    mended = stack.data.astype(_float_type(stack.data))
    planes = list(np.ndindex(stack.size("T"), stack.size("Z")))

    def mend(task: tuple[int, Shape], tick: Tick) -> None:
        index, (t, z) = task
        plane = stack.channel(index, mended)[t : t + 1, z : z + 1]
        if plane.size > LARGEST_PLANE:
            plane[...] = _mend_lazily(menders[index], plane).compute(scheduler="synchronous")
        else:
            plane[...] = menders[index].mend(plane)
        tick(1.0)

    with one_blas_thread():
        monitor.map(mend, [(index, plane) for index in menders for plane in planes])
    return mended


def _float_type(data: ArrayLike) -> np.dtype:
    return np.result_type(data.dtype, np.float32)


def _mend_lazily(mender: Mender, data: ArrayLike) -> ArrayLike:
    """Build the dask array of a mended TZYX channel."""
    import dask.array as da

    data = data if is_lazy(data) else da.from_array(data, -1, name=False)
    meta, shape = np.empty((0,) * 4, _float_type(data)), data.shape[2:]
    if math.prod(shape) <= LARGEST_PLANE:
        together = max(CHUNK // math.prod(shape), 1)
        leading = (together, 1) if data.shape[1] == 1 else (1, together)
        return data.rechunk((*leading, -1, -1)).map_blocks(mender.mend, meta=meta)

    counts = tuple(math.ceil(size / PIECE) for size in shape)
    fades = tuple(FADE if count > 1 else 0 for count in counts)
    tiling = Tiling(shape, counts, (0, 0), 0, fades)
    data = data.rechunk((1, 1, *(tuple(np.diff(edges).tolist()) for edges in tiling.edges)))
    pieces = da.overlap.overlap(data, (0, 0, *fades), "none", allow_rechunk=False)
    pieces = pieces.map_blocks(partial(_mend_piece, mender, tiling), meta=meta)
    for axis, fade in enumerate(fades, 2):
        pieces = fold_chunks(pieces, axis, fade) if fade else pieces
    return pieces


def _mend_piece(mender: Mender, tiling: Tiling, piece: Array, block_id: Shape = ()) -> Array:
    core = tuple(tiling.spans(axis)[number] for axis, number in enumerate(block_id[2:]))
    raw = piece[0, 0]
    return fade_block(tiling, core, raw, mender.mend(raw))[None, None]
