"""Choose a channel's values from a sample of it: noise, levels, model and fidelity."""

from .measure import AnyNoise, Sample
from .promise import promising_axes
from .risk import RiskEstimator
from .sample import sample_windows
from .settle import settle_channel

__all__ = [
    "AnyNoise",
    "RiskEstimator",
    "Sample",
    "promising_axes",
    "sample_windows",
    "settle_channel",
]
