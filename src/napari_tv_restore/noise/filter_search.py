"""Search for the filter whose noise, with some texture, best explains a spectrum."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import product

import numpy as np

from .._types import Array
from . import texture
from .blocks import BLOCK, orders
from .filters import FAMILIES, WHITE, Filter, spectra
from .unmix import Unmixed, unmix

#: The range of correlation between neighbours. Anything smoother is the specimen.
LOWEST, HIGHEST = -0.3, 0.88
#: Those that are tried first. They lie closer where a small change alters the spectrum more.
GRID = 1 - np.geomspace(1, 1 - HIGHEST, 10)
#: Up to this correlation, a filter is too slight to show its family among grain.
SLIGHT = 0.45
#: By how much each figure of a filter must lower the misfit to be believed.
EVIDENCE = 2.0
#: How far a real filter's amplitude may be from its family's, as a share of the largest.
LEEWAY = 0.03


@dataclass(frozen=True)
class FilterSearch:
    """For the mean `energy` of so many blocks, of which the `used` coefficients are fitted."""

    energy: Array
    count: float
    used: Array
    pattern: Array
    #: If not, the texture may have grain, and the noise must be just as its filter leaves it.
    grain_is_noise: bool

    def best(self) -> Filter:
        """From a coarse grid, by ever smaller steps."""
        alike = [(r, r, family) for r, family in product(GRID, FAMILIES)]
        # A scanner's amplifier smears along its lines alone.
        one_axis = [(y, x, "blur") for r in GRID[1:-1:2] for y, x in ((0, r), (r, 0))]
        y, x, family = self._best_of([*alike, *one_axis, (LOWEST / 2, LOWEST / 2, "blur")])
        for halvings in range(1, 4):
            step = GRID[1] / 2**halvings * (1 - max(y, x, 0))
            moves = (0, 0), (1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)
            near = [(y + i * step, x + j * step, family) for i, j in moves]
            y, x, family = self._best_of([*near, *((y, x, other) for other in FAMILIES)])
        return self._best_of([WHITE, (0, x, family), (y, 0, family), (y, x, family)])

    def split(self, applied: Filter) -> tuple[Array, Array]:
        """The noise's spectrum at a variance of 1, and the used ones' share of texture."""
        found, (noises,) = self._fit([applied])
        shape = noises @ found.amounts[0]
        shape[self.used] = found.noise[0]
        return (shape + 1e-30) / (shape.mean() + 1e-30), found.texture[0]

    def _best_of(self, filters: Iterable[tuple[float, float, str]]) -> Filter:
        tried = list(dict.fromkeys(self._allowed(*each) for each in filters))
        figures = np.array([each.figures for each in tried])
        return tried[np.argmin(self._fit(tried)[0].misfit + EVIDENCE * figures)]

    def _allowed(self, y: float, x: float, family: str) -> Filter:
        y, x = (round(min(max(nearest, LOWEST), HIGHEST), 2) for nearest in (y, x))
        shows_family = min(y, x) >= 0 and max(y, x) > SLIGHT * (not self.grain_is_noise)
        return Filter(y, x, family if shows_family else "blur")

    def _fit(self, filters: list[Filter]) -> tuple[Unmixed, Array]:
        """The split for each filter, and its kinds of noise."""
        noises = np.array([spectra(each) for each in filters])
        textures = [texture.outlines(BLOCK), self.pattern]
        if not self.grain_is_noise:
            noises, textures = noises[..., :1], [*textures, texture.grain(BLOCK)]
        found = unmix(
            np.tile(self.energy[self.used], (len(filters), 1)),
            np.full(len(filters), self.count),
            noises[:, self.used],
            np.hstack(textures)[self.used],
            orders(BLOCK)[self.used],
            LEEWAY * self.grain_is_noise,
        )
        return found, noises
