"""Choose a channel's values from a sample of it: noise, levels, model and fidelity."""

from .risk import RiskEstimator
from .sample import sample_planes
from .settle import AnyNoise, settle_channel

__all__ = ["AnyNoise", "RiskEstimator", "sample_planes", "settle_channel"]
