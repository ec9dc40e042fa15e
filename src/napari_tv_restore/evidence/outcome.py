"""What became of one channel, and the measurements on it that the checks share."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._stack import Stack
from .._types import Array, ArrayLike
from ..block import Observation, Observer
from ..block.observation import as_planes
from ..detector import MeanPlane
from ..noise.estimate import NoiseEstimate, estimate_camera
from ..plan import Channel, Plan
from .answers import CannotTell
from .comparison import Cell, Comparison, compare
from .marks import BadPixels, Stripes, count_bad_pixels, find_stripes, measure_planes
from .noise_bounds import NoiseBounds, bound_noise, modelled_noise
from .patches import Patches, cut_patches
from .spectra import Spectra, measure_spectra

#: The kurtosis beyond which an image is sparse; that of noise is 3.
SPARSE = 16


@dataclass(frozen=True, eq=False)
class Outcome:
    """Each measurement is made when it is first needed, or else raises `CannotTell`."""

    stack: Stack
    index: int
    observer: Observer
    #: The channel's whole result and difference, as TZYX. They may be lazy.
    image: ArrayLike
    difference: ArrayLike
    cells: Sequence[Cell]
    #: Planes of one place, with all of the detector's marks still in them.
    unmended: Array
    #: Whether a recipe gave the values, and whether every solve met its stopping rule.
    reused: bool
    converged: bool
    #: Of T and Z, those that were not coupled, though that would clearly help.
    promising: str = ""
    #: Why its optics cannot be right, by what its file says.
    doubts: tuple[str, ...] = ()
    #: Whether the values were settled on another image. If not, a recipe is judged just as
    #: the run that made it was.
    foreign: bool = False
    #: If its planes were coupled, cells that run through many of them.
    stretches: Sequence[Cell] = ()
    #: How many pixels the specimen moved, if that was followed.
    moved: float = 0.0
    #: How many pixels were filled in because they are wrong in every plane.
    fixed_pixels: int = 0

    @property
    def plan(self) -> Plan:
        return self.observer.plan

    @property
    def channel(self) -> Channel:
        return self.observer.channel

    @property
    def psf(self) -> Array:
        """The ZYX kernel of a channel that has one."""
        assert self.channel.psf is not None
        return self.channel.psf

    @property
    def is_alpha(self) -> bool:
        return self.stack.is_alpha(self.index)

    @property
    def source(self) -> str:
        """Where the noise came from: another image's "recipe", the "user" or this "image"."""
        return "recipe" if self.foreign else "user" if self.channel.noise_given else "image"

    @cached_property
    def seen(self) -> list[Observation]:
        return [self.observer.observe(cell.raw) for cell in self.cells]

    @cached_property
    def fresh_noise(self) -> NoiseEstimate:
        """The noise that the sample itself shows, in the run's photons."""
        return estimate_camera(np.concatenate([as_planes(cell.photons) for cell in self.seen]))

    @cached_property
    def _marked(self) -> tuple[Array, MeanPlane]:
        planes = measure_planes(self.observer, self.unmended)
        return planes, MeanPlane.of(planes, planes.shape[1:])

    @cached_property
    def stripes(self) -> Stripes:
        return find_stripes(self.observer, *self._marked)

    @cached_property
    def bad_pixels(self) -> BadPixels:
        cells = [cell.raw for cell in self.cells]
        return count_bad_pixels(self.observer, cells, self._marked[1], self.fixed_pixels)

    @cached_property
    def comparison(self) -> Comparison:
        if not self.channel.sigma:
            found = "was found" if self.source == "image" else "is expected"
            raise CannotTell(f"no noise {found}, so nothing was changed")
        return compare(self.observer, self.cells, self.seen)

    @cached_property
    def inner(self) -> Comparison:
        return self.comparison.inner(self.channel.psf)

    @cached_property
    def patches(self) -> Patches:
        return cut_patches(self.inner)

    @cached_property
    def noise(self) -> NoiseBounds:
        """Where other planes or exposures bear the noise out, any further grain is anatomy."""
        bounds = bound_noise(self.patches)
        if not (self.channel.specimen_cancelled or self.channel.coupling):
            return bounds
        shown = modelled_noise(self.patches, self.observer.photons, raised=False)
        # One plane does not show its own level past its anatomy, so the calmest is taken.
        uneven, by_plane = self.channel.uneven, self.channel.by_plane
        shown *= (uneven.high if uneven else 1) * (by_plane.low if by_plane else 1)
        return NoiseBounds(np.minimum(bounds.low, shown), bounds.high)

    @cached_property
    def most_noise(self) -> Array:
        """The high bound, or what the run's own noise model allows if that is less.

        Texture that fills the image can pass for correlated noise. But a run that took the
        noise to be white has no such excuse for removing it.
        """
        return np.minimum(self.noise.high, modelled_noise(self.patches, self.observer.photons))

    @cached_property
    def is_sparse(self) -> bool:
        """Whether the result's light lies in few pixels, as that of beads or molecules does."""
        squares = np.square(self.inner.restored - self.inner.restored.mean(), dtype=float)
        return bool(np.mean(squares**2) > SPARSE * squares.mean() ** 2)

    @cached_property
    def spectra(self) -> Spectra:
        return measure_spectra(self.inner, self.patches, self.noise)
