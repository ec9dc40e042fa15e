"""The models: frozen dataclasses whose fields drive the widgets, command and recipes."""

from ._auto import Auto
from ._base import Model
from ._baselines import (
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
from ._papers import EdgeAdaptiveTV, FractionalHybridTV, GroupSparseTV, HybridTV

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
    "OverlappingGroupTV",
    "SecondOrderTV",
]
