"""Choose a channel's values from a sample of it: noise, levels, model and fidelity."""

from .coupling_hint import axes_worth_coupling
from .measure import AnyNoise, Sample
from .risk import RiskEstimator
from .sample import sample_windows
from .settle import Blur, leave_as_it_is, settle_channel
