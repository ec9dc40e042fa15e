"""The default model. docs/automatic.md gives the measurements behind its constants."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._types import Array
from ..refine import QUICK, STAGES
from ..solve import DataTerm, SteeredNorm, Term
from .base import Model
from .parts import first_order_field, hybrid_terms
from .scene import Scene

#: Of first order: for the soft detail of fluorescence, and for sharp outlines.
SHARES = (0.35, 0.7)
#: Gaussian widths in pixels: to see the specimen through the noise, and to pool directions.
DETAIL, NEIGHBOURHOOD = 2.2, 7.0
#: The share of the penalty that change across a perfectly straight structure is spared.
MAX_RELIEF = 0.99


@dataclass(frozen=True, kw_only=True)
class Auto(Model):
    """Hybrid TV that follows the noise and the specimen, and keeps total intensity.

    ``w (first_order |D1 u| + (1 - first_order) |D2 u|) + fidelity (Ku - f)^2 / (2 sigma)``
    where sigma is the typical noise, w is the square root of the local noise over sigma,
    and both norms smooth along edges and filaments more than across them. Unless you give a
    fidelity or a PSF, a second stage then gives small objects their light back.
    """

    first_order: float | None = first_order_field(None)

    tolerance = math.inf  # Only the rule relative to the noise applies.

    def candidates(self) -> list[Model]:
        shares = SHARES if self.first_order is None else [self.first_order]
        return [replace(self, first_order=share) for share in shares]

    def stages(self) -> tuple[str, ...]:
        return QUICK if self.fidelity is None else ()

    def data(self, scene: Scene, fidelity: float) -> DataTerm:
        return DataTerm(gaussian=fidelity / scene.sigma)

    def terms(self, scene: Scene, fidelity: float) -> list[Term]:
        share = SHARES[0] if self.first_order is None else self.first_order
        return hybrid_terms(share, scene.remember(_steered_norm))


@dataclass(frozen=True, kw_only=True)
class NonLocal(Auto):
    """Slower than Auto and better: it also draws on similar patches elsewhere.

    The first stage is that of `Auto`. With a PSF, there is no other.
    """

    def stages(self) -> tuple[str, ...]:
        return STAGES


def _steered_norm(scene: Scene) -> partial[SteeredNorm]:
    pilot = scene.smooth(scene.image, DETAIL)
    # The constant keeps a background with no noise of its own from going unsmoothed.
    relative = scene.variance(pilot) / np.float32(scene.sigma**2) + np.float32(0.02)
    local = np.sqrt(np.sqrt(relative))
    if scene.uneven is not None:
        local *= np.sqrt(scene.uneven)
    return partial(SteeredNorm, local=local, across=_across(scene, pilot))


def _across(scene: Scene, pilot: Array) -> Array:
    """(X, Y) vectors across edges and filaments, from the structure tensor.

    Their squared length is 1 minus the ratio of its eigenvalues, so 0 where no
    direction stands out.
    """
    (*_, sy, sx), periodic = scene.grid.scales, scene.grid.periodic
    padded = np.pad(
        pilot, [(0, 0)] * (pilot.ndim - 2) + [(1, 1)] * 2, "wrap" if periodic else "edge"
    )
    dx = (padded[..., 1:-1, 2:] - padded[..., 1:-1, :-2]) * (sx / scene.sigma)
    dy = (padded[..., 2:, 1:-1] - padded[..., :-2, 1:-1]) * (sy / scene.sigma)
    products = (dx * dx - dy * dy, 2 * dx * dy, dx * dx + dy * dy)
    cosine, sine, trace = (scene.smooth(product, NEIGHBOURHOOD) for product in products)
    gap = np.sqrt(cosine**2 + sine**2)
    scale = MAX_RELIEF / (trace + gap + 1e-4)
    # The half-angle formulas turn the tensor's doubled angle back into a direction.
    x, y = (np.sqrt(np.maximum(gap + part, 0) * scale) for part in (cosine, -cosine))
    across = np.stack([x, np.copysign(y, sine)])
    if not periodic:
        across[..., [0, -1], :] = across[..., [0, -1]] = 0
    return across
