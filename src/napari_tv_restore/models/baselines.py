"""The ten models that the papers compare against, in the notation of `papers`."""

from __future__ import annotations

from dataclasses import dataclass

from .. import solve
from .base import MODELS, ROF_PAPER, Model
from .parts import (
    energy_field,
    energy_terms,
    first_order_field,
    fractional_terms,
    group_size_field,
    hybrid_terms,
    order_field,
    weight_field,
)
from .scene import Scene


@dataclass(frozen=True, kw_only=True)
class TV(Model):
    """Plain total variation for photon noise.

    ``|D1 u| + fidelity P(u)``

    Parameters
    ----------
    fidelity
        How closely to follow the data; higher keeps more noise. By default it is chosen
        from the image.

    Examples
    --------
    >>> from napari_tv_restore import restore
    >>> restore([[3, 5], [4, 9]], TV(fidelity=2)).image.shape
    (2, 2)
    """

    def terms(self, scene: Scene, fidelity: float) -> list[solve.Term]:
        return hybrid_terms(1.0)


@dataclass(frozen=True, kw_only=True)
class BoundedTV(Model):
    """Total variation with an energy term.

    ``|D1 u| + (energy / 2) u^2 + fidelity P(u)``

    Parameters
    ----------
    fidelity
        How closely to follow the data; higher keeps more noise. By default it is chosen
        from the image.
    energy
        Pulls values toward 0. Automatic loses under 0.1% of the light.

    Examples
    --------
    >>> from napari_tv_restore import restore
    >>> restore([[3, 5], [4, 9]], BoundedTV(energy=0.001)).image.shape
    (2, 2)
    """

    energy: float | None = energy_field()

    def terms(self, scene: Scene, fidelity: float) -> list[solve.Term]:
        return hybrid_terms(1.0) + energy_terms(self.energy, scene, fidelity)


@dataclass(frozen=True, kw_only=True)
class SecondOrderTV(Model):
    """Second-order total variation: no staircases, softer edges.

    ``|D2 u| + fidelity P(u)``

    Parameters
    ----------
    fidelity
        How closely to follow the data; higher keeps more noise. By default it is chosen
        from the image.

    Examples
    --------
    >>> from napari_tv_restore import restore
    >>> restore([[3, 5], [4, 9]], SecondOrderTV(fidelity=2)).image.shape
    (2, 2)
    """

    def terms(self, scene: Scene, fidelity: float) -> list[solve.Term]:
        return hybrid_terms(0.0)


@dataclass(frozen=True, kw_only=True)
class CombinedTV(Model):
    """First- and second-order total variation.

    ``first_order |D1 u| + (1 - first_order) |D2 u| + fidelity P(u)``

    Parameters
    ----------
    fidelity
        How closely to follow the data; higher keeps more noise. By default it is chosen
        from the image.
    first_order
        1 keeps edges sharp; 0 keeps gradual shading smooth.

    Examples
    --------
    >>> from napari_tv_restore import restore
    >>> restore([[3, 5], [4, 9]], CombinedTV(first_order=0.7)).image.shape
    (2, 2)
    """

    first_order: float = first_order_field(0.9)

    def terms(self, scene: Scene, fidelity: float) -> list[solve.Term]:
        return hybrid_terms(self.first_order)


@dataclass(frozen=True, kw_only=True)
class FractionalTV(Model):
    """Fractional-order total variation.

    ``|Da u| + fidelity P(u)``

    Parameters
    ----------
    fidelity
        How closely to follow the data; higher keeps more noise. By default it is chosen
        from the image.
    order
        Order of the fractional derivative; higher keeps texture.

    Examples
    --------
    >>> from napari_tv_restore import restore
    >>> restore([[3, 5], [4, 9]], FractionalTV(order=1.4)).image.shape
    (2, 2)
    """

    order: float = order_field()

    # In the menu, "Fractional TV" is `FractionalHybridTV`.
    _title = "Plain fractional-order TV"

    def terms(self, scene: Scene, fidelity: float) -> list[solve.Term]:
        return fractional_terms(0.0, 1.0, self.order)


@dataclass(frozen=True, kw_only=True)
class OverlappingGroupTV(Model):
    """Total variation with overlapping group sparsity.

    ``OGS(D1 u) + fidelity P(u)``

    Parameters
    ----------
    fidelity
        How closely to follow the data; higher keeps more noise. By default it is chosen
        from the image.
    group_size
        Width in pixels of the patches that are judged together.

    Examples
    --------
    >>> from napari_tv_restore import restore
    >>> restore([[3, 5], [4, 9]], OverlappingGroupTV(group_size=5)).image.shape
    (2, 2)
    """

    group_size: int = group_size_field()

    def terms(self, scene: Scene, fidelity: float) -> list[solve.Term]:
        return [solve.Term(solve.Gradient(), solve.GroupNorm(1.0, self.group_size))]


@dataclass(frozen=True, kw_only=True)
class ConvexFractionalHybridTV(Model):
    """First- and fractional-order total variation.

    ``first_order |D1 u| + fractional |Da u| + fidelity P(u)``

    Parameters
    ----------
    fidelity
        How closely to follow the data; higher keeps more noise. By default it is chosen
        from the image.
    first_order
        Weight of the term that keeps edges sharp.
    fractional
        Weight of the term that keeps texture.
    order
        Order of the fractional derivative; higher keeps texture.

    Examples
    --------
    >>> from napari_tv_restore import restore
    >>> restore([[3, 5], [4, 9]], ConvexFractionalHybridTV(first_order=0.7)).image.shape
    (2, 2)
    """

    first_order: float = weight_field(0.5, "keeps edges sharp")
    fractional: float = weight_field(0.5, "keeps texture")
    order: float = order_field()

    _not_all_zero = ("first_order", "fractional")

    def terms(self, scene: Scene, fidelity: float) -> list[solve.Term]:
        return fractional_terms(self.first_order, self.fractional, self.order)


@dataclass(frozen=True, kw_only=True)
class MixedTV(Model):
    """Total variation for photon plus read noise.

    ``|D1 u| + fidelity ((gaussian_weight / 2) (Ku - f)^2 + poisson_weight P(u))``

    Parameters
    ----------
    fidelity
        How closely to follow the data; higher keeps more noise. By default it is chosen
        from the image.
    gaussian_weight
        Weight of the term that models read noise.
    poisson_weight
        Weight of the term that models photon noise.

    Examples
    --------
    >>> from napari_tv_restore import restore
    >>> restore([[3, 5], [4, 9]], MixedTV(gaussian_weight=0.5)).image.shape
    (2, 2)
    """

    gaussian_weight: float = weight_field(0.4, "models read noise")
    poisson_weight: float = weight_field(0.6, "models photon noise")

    _not_all_zero = ("gaussian_weight", "poisson_weight")

    def data(self, scene: Scene, fidelity: float) -> solve.DataTerm:
        return scene.poisson(fidelity * self.poisson_weight, fidelity * self.gaussian_weight)

    def terms(self, scene: Scene, fidelity: float) -> list[solve.Term]:
        return hybrid_terms(1.0)


@dataclass(frozen=True, kw_only=True)
class ROF(Model):
    """Total variation for Gaussian noise (Rudin, Osher and Fatemi).

    ``|D1 u| + (fidelity / 2) (Ku - f)^2``

    Parameters
    ----------
    fidelity
        How closely to follow the data; higher keeps more noise. By default it is chosen
        from the image.

    Examples
    --------
    >>> from napari_tv_restore import restore
    >>> restore([[3, 5], [4, 9]], ROF(fidelity=2)).image.shape
    (2, 2)
    """

    _in_words = f"minimising total variation ({ROF_PAPER}) with a least-squares data term"

    def data(self, scene: Scene, fidelity: float) -> solve.DataTerm:
        return solve.DataTerm(gaussian=fidelity)

    def terms(self, scene: Scene, fidelity: float) -> list[solve.Term]:
        return hybrid_terms(1.0)


@dataclass(frozen=True, kw_only=True)
class TVL1(Model):
    """Total variation for outliers, such as salt and pepper.

    ``|D1 u| + fidelity |Ku - f|``

    Parameters
    ----------
    fidelity
        How closely to follow the data; higher keeps more noise. By default it is chosen
        from the image.

    Examples
    --------
    >>> from napari_tv_restore import restore
    >>> restore([[3, 5], [4, 9]], TVL1(fidelity=2)).image.shape
    (2, 2)
    """

    rejects_outliers = True

    def data(self, scene: Scene, fidelity: float) -> solve.DataTerm:
        return solve.DataTerm(absolute=fidelity)

    def terms(self, scene: Scene, fidelity: float) -> list[solve.Term]:
        return hybrid_terms(1.0)


BASELINES = [kind for kind in MODELS.values() if kind.__module__ == __name__]
