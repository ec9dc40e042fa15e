"""The data term. NaN in the observation switches it off at that pixel."""

from dataclasses import dataclass

import numpy as np
from scipy.special import xlogy

from .._types import Array
from .jit import helper, kernel

f32 = np.float32
QUADRATIC, POISSON, ABSOLUTE = range(3)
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

    @property
    def kind(self) -> int:
        return ABSOLUTE if self.absolute else POISSON if self.poisson else QUADRATIC

    def curvature(self, sigma: float) -> float:
        """The second derivative that is typical where the noise is `sigma`."""
        return self.gaussian + self.poisson / sigma**2 + self.absolute / sigma

    def value(self, blurred: Array, observed: Array) -> float:
        present = ~np.isnan(observed)
        v, f = blurred[present].astype(np.float64), observed[present]
        v = np.where(f >= f32(self.ceiling), np.minimum(v, f), v)
        total = self.gaussian / 2 * (v - f) ** 2 + self.absolute * np.abs(v - f)
        if self.poisson:
            w = np.maximum(v + self.shift, 1e-12)
            total += self.poisson * (w - xlogy(np.maximum(f + self.shift, 0), w))
        return float(total.sum())

    def coefficients(self, step: float, energy: float = 0.0) -> tuple[f32, ...]:
        """Constants of `proximal` for this step, with energy v^2 / 2 folded in."""
        scale = 1 / (1 + step * (self.gaussian + energy))
        pull = scale * step * self.gaussian
        threshold = scale * step * (self.poisson + self.absolute)
        free = 1 / (1 + step * energy)
        return tuple(map(f32, (scale, pull, threshold, self.shift, free)))


@helper
def proximal(kind: int, coefficients: tuple[f32, ...], v: f32, f: f32) -> f32:
    """The data term's proximal step at one pixel."""
    scale, pull, threshold, shift, free = coefficients
    u = scale * v + pull * f
    if kind == POISSON:
        half = f32(0.5) * (u + shift - threshold)
        counts = f + shift if f + shift > 0 else f32(0)
        u = half + np.sqrt(half * half + threshold * counts) - shift
    elif kind == ABSOLUTE:
        low, high = u - threshold, u + threshold
        u = low if f < low else high if f > high else f
    return u if f == f else free * v


@kernel
def ascend_data(
    y: Array,
    blurred: Array,
    observed: Array,
    kind: int,
    coefficients: tuple[f32, ...],
    rho: f32,
    relaxation: f32,
    ceiling: f32,
) -> None:
    """Advance the data term's multiplier; the coefficients are for a step of 1 / rho."""
    for i in range(len(y)):
        v = blurred[i] + y[i] / rho
        residual = v - proximal(kind, coefficients, v, observed[i])
        residual = f32(0) if (observed[i] >= ceiling) & (residual > 0) else residual
        y[i] += relaxation * (rho * residual - y[i])
