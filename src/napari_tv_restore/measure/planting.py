"""Plant objects of known light in cells of the raw image, and see what a restoration keeps.

Astronomers test their pipelines so, with injected sources (Suchyta et al., MNRAS 457, 786,
2016). Each cell is restored with and without its objects, and the difference is what came back.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from .._correlation import draw_noise
from .._types import Array, Shape, Window
from ..block import BlockRestorer
from ..block.observation import as_planes, fill_missing
from ..choose.sample import sample_cells
from ..evidence.comparison import blur_planes
from ..refine.refit import SPOT
from .pair import ChannelPair

#: A brief change shows in one of so many frames.
BRIEF_EVERY = 8
#: So many places are drawn for each object. It takes the first that is about as calm as any,
#: since the very calmest has less noise than true objects do.
CANDIDATES, AS_CALM = 5, 1.3
#: The most times that a small plane is repeated.
MOST_REPEATS = 8
#: An object is found if its result peaks near its centre, and has this share of its height.
VISIBLE = 0.25


class Kind(NamedTuple):
    """A Gaussian object, by its standard deviation in pixels and its height over the noise."""

    width: float
    height: float
    #: Where planes are coupled, whether it stays from the middle one on, or is brief.
    lasting: bool = True
    #: Whether the noise is the recipe's typical one, and not that at the object's place. Then
    #: it has the same light in all images that share the recipe, whatever their background.
    is_absolute: bool = False


class Fate(NamedTuple):
    """What came back of one object, as shares of what was planted."""

    kind: Kind
    #: Within two widths, at the centre, and within three widths.
    light: float
    peak: float
    total: float
    found: bool


class _Planted(NamedTuple):
    kind: Kind
    window: Window
    #: Its values in photons, and each voxel's distance from its centre in widths.
    values: Array
    distance: Array


def is_planar(pair: ChannelPair) -> bool:
    """Tell whether a channel's planes are restored apart, which is far cheaper to test."""
    return not (pair.restorer.plan.volume or pair.channel.coupling)


def sample_beds(pair: ChannelPair, side: int, count: int) -> list["Bed"]:
    """Read cells of a channel that are about so wide, and as deep as its restoration looks.

    Single planes are stacked as one bed. Small ones are repeated, to be worth a solve.
    """
    restorer = pair.restorer
    shape = (*restorer.tuning.cell[:-2], side, side)
    cells = sample_cells(restorer.layout.view(pair.raw), shape, count)
    if not is_planar(pair):
        return [Bed(restorer.for_cells(), raw.copy(), False) for raw in cells]
    planes = np.concatenate(cells)
    repeats = int(np.clip(side**2 * 2 // planes.size, 1, MOST_REPEATS))
    return [Bed(restorer.for_cells(), np.tile(planes, (repeats, 1, 1)), True)]


@dataclass(frozen=True, eq=False)
class Bed:
    """A cell of the raw image to plant in."""

    restorer: BlockRestorer
    raw: Array
    #: Whether its planes are restored apart, so that each can hold objects of its own.
    is_planar: bool

    @cached_property
    def _plain(self) -> "_Ground":
        return _Ground(self.restorer, self.raw)

    def list_places(self, pitch: int) -> list[Shape]:
        """List the middles of squares that are about so wide."""
        *depths, height, width = self.raw.shape
        edges = (np.linspace(0, n, max(n // pitch, 1) + 1, dtype=int) for n in (height, width))
        middles = [[int(a + b) // 2 for a, b in pairwise(along)] for along in edges]
        planes = [range(n) if self.is_planar else [n // 2] for n in depths]
        return list(product(*planes, *middles))

    def try_out(
        self, kinds: Sequence[Kind], pitch: int, seed: int
    ) -> tuple[list[Fate], Array, Array]:
        """Plant these kinds so far apart. Give their fates, the planted cell and its result.

        An object is left out if its place has no data, or would be saturated or under zero.
        """
        rng, ground = np.random.default_rng(seed), self._plain
        places = rng.permutation(self.list_places(pitch))
        room = min(pitch, *self.raw.shape[-2:]) // 2
        placed = (ground.place(k, at, room, rng) for k, at in zip(kinds, places, strict=False))
        objects, truth = [x for x in placed if x], np.zeros(self.raw.shape, np.float32)
        for planted in objects:
            truth[planted.window] += planted.values
        raw = ground.expose(truth, rng)
        restored, _ = self.restorer(raw)
        after = fill_missing(self.restorer.photons.to_photons(restored))
        return [_find_fate(x, ground.restored, after) for x in objects], raw, restored


class _Ground:
    """A cell as it is before planting, all in photons."""

    def __init__(self, restorer: BlockRestorer, raw: Array) -> None:
        self._raw, self._channel = raw, restorer.channel
        self._layout, self._photons = restorer.layout, restorer.photons
        self._seen = seen = restorer.observer.observe(raw)
        self._ratio = np.ones_like(seen.photons) if seen.uneven is None else seen.uneven
        self.restored = fill_missing(self._photons.to_photons(restorer(raw)[0]))
        # Unlike the result, this still shows the faint objects that are there already.
        self._smoothed = ndimage.gaussian_filter(
            fill_missing(seen.photons), SPOT, axes=(-2, -1)
        )
        self._expected = self._predict(self.restored)
        self._variance = self._find_variance(self._expected)

    def _predict(self, image: Array) -> Array:
        """Give the raw image to expect of a true one: blurred, and lifted as an MRI is."""
        if self._channel.psf is not None:
            image = blur_planes(as_planes(image), self._channel.psf).reshape(image.shape)
        if self._channel.rician:
            image = self._photons.magnitude.mean(np.maximum(image, 0), self._ratio**0.5)
        return image

    def _find_variance(self, expected: Array) -> Array:
        return np.asarray(self._ratio * self._photons.variance(expected, self._ratio))

    def place(
        self, kind: Kind, middle: Array, room: int, rng: np.random.Generator
    ) -> _Planted | None:
        """Make an object near the middle of a square of this half side, if it can be there."""
        *planes, y, x = middle
        reach, plane = int(3 * kind.width), self._smoothed[*planes]
        play = max(room - reach - 3, 0)

        def measure_detail(at: Array) -> float:
            top, left = np.maximum(at - reach, 0)
            return float(np.ptp(plane[top : at[0] + reach + 1, left : at[1] + reach + 1]))

        candidates = rng.integers(-play, play + 1, (CANDIDATES, 2)) + np.array([y, x])
        details = np.array([measure_detail(at) for at in candidates])
        calm = candidates[details <= AS_CALM * details.min()]
        planted = self._shape(kind, (*planes, *calm[0]))
        return planted if self._is_possible(planted) else None

    def _shape(self, kind: Kind, centre: Shape) -> _Planted:
        """Make an object. It is round in true 3D, and has a time course where coupled."""
        shape, layout = self._raw.shape, self._layout
        window, squares = [], []
        for axis, scale in enumerate(layout.scales):
            at, size = centre[axis], shape[axis]
            if axis in layout.coupled:
                brief = slice(at % BRIEF_EVERY, None, BRIEF_EVERY)
                window.append(slice(at, None) if kind.lasting else brief)
                squares.append(np.zeros(size)[window[-1]])
            else:
                reach = int(4 * kind.width * scale)
                window.append(slice(max(at - reach, 0), at + reach + 1))
                offsets = np.arange(size)[window[-1]] - at
                squares.append((offsets / (kind.width * (scale or 1))) ** 2)
        distance = np.sqrt(reduce(np.add.outer, squares))
        at_place = self._variance[*window][distance == 0].mean() ** 0.5
        height = kind.height * (self._photons.sigma if kind.is_absolute else at_place)
        return _Planted(kind, tuple(window), height * np.exp(-(distance**2) / 2), distance)

    def _is_possible(self, planted: _Planted) -> bool:
        least = 0.0 if self._channel.rician else -np.inf
        if self._channel.floor is not None:
            least = float(self._photons.to_photons(np.array([self._channel.floor]))[0])
        core = planted.distance <= 2
        centre = (self.restored[planted.window] + planted.values)[planted.distance == 0]
        has_data = self._seen.present[planted.window][core].mean() > 0.9
        return bool(has_data and least <= centre.mean() < self._photons.ceiling)

    def expose(self, truth: Array, rng: np.random.Generator) -> Array:
        """Give the raw cell as it would be with these objects, in the image's units.

        More light brings noise of its own. With less, the noise that is there shrinks.
        """
        expected = self._predict(self.restored + truth)
        gained = self._find_variance(expected) - self._variance
        fresh = draw_noise(self._layout.fresh_noise, truth.shape, rng.standard_normal)
        change = expected - self._expected + np.sqrt(np.maximum(gained, 0)) * fresh
        shrinking = 1 - np.sqrt(1 + np.minimum(gained, 0) / self._variance)
        change -= shrinking * (self._seen.photons - self._expected)
        planted = self._raw + self._photons.unit * np.where(self._seen.present, change, 0)
        return np.minimum(planted, self._channel.noise.saturation or np.inf)


def _find_fate(planted: _Planted, before: Array, after: Array) -> Fate:
    """Compare what an object added to the result with what it is."""
    window, distance = planted.window, planted.distance
    added = after[window] - before[window]
    regions = distance <= 2, distance == 0, distance <= 3
    light, peak, total = (added[x].sum() / planted.values[x].sum() for x in regions)
    upright = np.where(distance <= 3, np.sign(planted.kind.height) * after[window], -np.inf)
    is_peak = distance.flat[upright.argmax()] <= max(1, 1.5 / planted.kind.width)
    return Fate(planted.kind, light, peak, total, bool(is_peak and peak >= VISIBLE))


def list_trials(
    beds: Sequence[Bed], kinds: Sequence[Kind], each: int, pitch: int
) -> list[tuple[Bed, list[Kind]]]:
    """Share out about so many objects of each kind among the cells, which take turns."""
    places = len(beds[0].list_places(pitch))
    count = math.ceil(each * len(kinds) / places) * places
    queue = [kinds[number % len(kinds)] for number in range(count)]
    starts = enumerate(range(0, count, places))
    return [(beds[turn % len(beds)], queue[start : start + places]) for turn, start in starts]


def fits(shape: Shape, width: float) -> bool:
    """Tell whether a plane has room for an object and some ground around it."""
    return min(shape[-2:]) > 6 * width + 2
