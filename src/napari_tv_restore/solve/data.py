"""The data term. NaN in the observation switches it off at that pixel."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from .jit import f32, vector_kernel
from .vectors import (
    LANES,
    Memory,
    Value,
    is_number,
    load,
    loop,
    maximum,
    minimum,
    sqrt,
    store,
    where,
)

#: Finite, since the kernels are compiled to assume that numbers are.
NO_CEILING = 3e38


@dataclass(frozen=True)
class DataTerm:
    """gaussian (v - f)^2 / 2 + poisson (w - g log w) + absolute |v - f|.

    v is the blurred unknown, w = v + shift and g = max(f + shift, 0). The absolute
    part stands alone; the other two may be combined. Where f is at the `ceiling` or
    above, it says only that v is no less, so any v above it costs what f does.
    """

    gaussian: float = 0.0
    poisson: float = 0.0
    absolute: float = 0.0
    shift: float = 0.0
    ceiling: float = NO_CEILING

    def curvature(self, sigma: float) -> float:
        """Give the second derivative that is typical where the noise is `sigma`."""
        return self.gaussian + self.poisson / sigma**2 + self.absolute / sigma

    def proximal(self, step: float, energy: float = 0.0) -> "Proximal":
        """Work out its proximal step of this length, with energy v^2 / 2 folded in."""
        scale = 1 / (1 + step * (self.gaussian + energy))
        return Proximal(
            scale=f32(scale),
            pull=f32(scale * step * self.gaussian),
            free=f32(1 / (1 + step * energy)),
            shift=f32(self.shift),
            poisson=f32(scale * step * self.poisson) if self.poisson else None,
            absolute=f32(scale * step * self.absolute) if self.absolute else None,
        )


class Proximal(NamedTuple):
    """The constants of `proximal`, with None for a part that the data term lacks."""

    scale: Any
    pull: Any
    #: The scale where there is no data.
    free: Any
    shift: Any
    poisson: Any
    absolute: Any


def proximal(step: Proximal, v: Value, f: Value) -> Value:
    """Take the data term's proximal step from v, in a kernel.

    The quadratic parts give a weighted mean u of v and f. An absolute part then moves u toward
    f by at most its step. A Poisson part with step t solves w^2 - (u + shift - t) w - t g = 0.
    """
    u = step.scale * v + step.pull * f
    if step.absolute is not None:
        u = minimum(maximum(f, u - step.absolute), u + step.absolute)
    elif step.poisson is not None:
        half = 0.5 * (u + step.shift - step.poisson)
        u = half + sqrt(half * half + step.poisson * maximum(f + step.shift, 0)) - step.shift
    return where(is_number(f), u, step.free * v)


@vector_kernel
def ascend_data(
    y: Memory,
    blurred: Memory,
    observed: Memory,
    step: Proximal,
    rho: Value,
    relaxation: Value,
    ceiling: Value,
) -> None:
    """Advance the data term's multiplier, by a step of 1 / rho. It holds whole vectors."""
    for i in loop(0, y.size, LANES):
        old, f = load(y, i), load(observed, i)
        v = load(blurred, i) + old / rho
        residual = v - proximal(step, v, f)
        residual = where(f >= ceiling, minimum(residual, 0), residual)
        store(y, i, old + relaxation * (rho * residual - old))
