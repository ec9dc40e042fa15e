"""The default model."""

import math
from dataclasses import dataclass

import numpy as np

from ..solve import DataTerm, Term
from ._base import Model
from ._parts import first_order_field, hybrid_terms
from ._scene import Scene


@dataclass(frozen=True, kw_only=True)
class Auto(Model):
    """Noise-adaptive hybrid TV for real instruments; keeps total intensity.

    Minimises ``w (first_order |D1 u| + (1 - first_order) |D2 u|) + fidelity (Ku - f)^2
    / (2 sigma)``, where sigma is the typical noise and w is the square root of the
    local noise over sigma.
    """

    first_order: float = first_order_field(0.35)

    _tolerance = math.inf  # Only the rule relative to the noise applies.

    def _data(self, scene: Scene, fidelity: float) -> DataTerm:
        return DataTerm(gaussian=fidelity / scene.sigma)

    def _terms(self, scene: Scene, fidelity: float) -> list[Term]:
        return hybrid_terms(self.first_order, np.sqrt(scene.noise_map))
