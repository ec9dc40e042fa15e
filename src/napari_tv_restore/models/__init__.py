"""The models: frozen dataclasses whose fields drive the widgets, command and recipes."""

from .auto import Auto, NonLocal
from .base import Model
from .baselines import (
    ROF,
    TV,
    TVL1,
    BoundedTV,
    CombinedTV,
    ConvexFractionalHybridTV,
    FractionalTV,
    MixedTV,
    OverlappingGroupTV,
    SecondOrderTV,
)
from .papers import EdgeAdaptiveTV, FractionalHybridTV, GroupSparseTV, HybridTV

__all__ = [
    "ROF",
    "TV",
    "TVL1",
    "Auto",
    "BoundedTV",
    "CombinedTV",
    "ConvexFractionalHybridTV",
    "EdgeAdaptiveTV",
    "FractionalHybridTV",
    "FractionalTV",
    "GroupSparseTV",
    "HybridTV",
    "MixedTV",
    "Model",
    "NonLocal",
    "OverlappingGroupTV",
    "SecondOrderTV",
]
