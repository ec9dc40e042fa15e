"""Measures that both solvers use to size their steps and report them."""

import math

from .groups import GroupNorm
from .penalties import Norm, Penalty


def relative_change(squared_change: float, squared_norm: float) -> float:
    return math.sqrt(squared_change / max(squared_norm, squared_change, 1e-30))


def typical_slope(penalty: Penalty, sigma: float) -> float:
    """How hard a smoothing penalty pulls on detail the size of the noise."""
    if isinstance(penalty, GroupNorm):
        return penalty.weight * penalty.size
    assert isinstance(penalty, Norm)
    return float(penalty.weight * penalty.power * sigma ** (penalty.power - 1))
