"""Find the noise's correlation, in the blocks that show least of the specimen."""

from dataclasses import dataclass, replace

import numpy as np

from .._correlation import Lags, lag_spectra, spectrum_of
from .._types import Array
from .blocks import BLOCK, SIZE, Blocks, orders
from .filter_search import FilterSearch
from .filters import Filter

#: A correlation below this is left out.
NEGLIGIBLE = 0.015
#: A correlation is anatomy if the blocks are this uneven, and even in the calmest this share of
#: the finer half of the spectrum is texture.
UNEVEN, REACHING = 2.0, 0.1
#: Below the first, a correlation does no harm. Beyond the second, it leaves no white noise.
SLIGHTEST, STRONG = 0.1, 0.7
#: A spectrum is plainly not white if it falls by this factor.
STEEPER = 3.0
#: With this many independent blocks, it takes twice the evidence to call grain noise.
FEW_BLOCKS = 100


@dataclass(frozen=True)
class Spectrum:
    """How noise of unit variance is spread over a block's DCT coefficients."""

    shape: Array
    lags_y: Lags = ()
    lags_x: Lags = ()
    #: Whether texture reaches every frequency, so that none shows the noise.
    unclear: bool = False

    @property
    def misfit(self) -> float:
        """The share of the power that the lags put in the wrong coefficients."""
        y, x = (np.pad([1, *own], (0, SIZE))[:SIZE] for own in (self.lags_y, self.lags_x))
        by_lags = spectrum_of(np.outer(y, x))[: self.shape.size]  # A smaller block's is white.
        return float(np.abs(self.shape - by_lags).mean())


def fit_spectrum(blocks: Blocks, pattern: Array, rounding: float) -> Spectrum:
    """That of the filter which best explains the blocks, with texture and the `pattern`.

    `rounding` is the variance that rounding to whole grey levels has added.
    """
    white = Spectrum(np.ones(blocks.energy.shape[1]))
    if blocks.shape != BLOCK:
        return white
    blocks, order = _most_telling(blocks), orders(blocks.shape)
    evidence = _evidence_of_noise(blocks)
    used = order > 1  # The coarsest have sorted the blocks.
    if not (totals := blocks.in_band(used)[blocks.calm] / blocks.fine[blocks.calm]).any():
        return white
    count = max(blocks.share * totals.sum() ** 2 / (totals @ totals), 1)
    # Noise that is nearly white cannot pass for grain, so there both are allowed.
    is_noise = evidence > 1 and _fall(blocks, 4, 12) > STEEPER
    search = FilterSearch(blocks.calm_spectrum, count, used, pattern, is_noise)
    best = search.best()
    shape, texture = search.split(best)
    if not is_noise and _is_specimen(blocks, best, texture, rounding):
        return replace(white, unclear=True)
    shape = _levelled(shape, evidence)
    return Spectrum(shape, *_nearest_lags(shape, best), unclear=bool(texture.min() > 0.5))


def _fall(blocks: Blocks, coarser: int, finer: int) -> float:
    """By what factor the calm blocks' spectrum falls from one order to another."""
    energy, order = blocks.calm_spectrum, orders(blocks.shape)
    return float(energy[order == coarser].mean() / (energy[order == finer].mean() + 1e-30))


def _unevenness(blocks: Blocks) -> float:
    """How much more texture a fairly calm block has than the calmest; 1.5 by chance."""
    calmest, fairly_calm = np.quantile(blocks.texture[blocks.fine > 0], [0.03, 0.25])
    return float(fairly_calm / (calmest + 1e-30))


def _evidence_of_noise(blocks: Blocks) -> float:
    """Over 1 if what the calm blocks show at fine scales is noise, however blurred it is.

    Blurred noise and a grainy specimen can have one spectrum. Three things speak for noise:
    the spectrum levels off toward coarse scales, many blocks are about as calm as the calmest,
    and the image has a specimen besides, which makes its blocks differ in brightness. The
    powers weigh them as a logistic regression did, on simulated frames.
    """
    means = blocks.mean[blocks.fine > 0]
    # Grain alone would give the blocks' means about as much energy as their first waves have.
    by_grain = blocks.in_band(orders(blocks.shape) == 1)[blocks.calm].mean(dtype=float) / 2
    needed = _fall(blocks, 2, 3) ** 4 * _unevenness(blocks) ** 1.5
    needed *= 1 + FEW_BLOCKS / (blocks.share * len(means))
    return float(SIZE**2 * means.var() / (needed * by_grain + 1e-30))


def _is_specimen(blocks: Blocks, applied: Filter, texture: Array, rounding: float) -> bool:
    """Whether a correlation that was found without evidence of noise is the specimen's.

    Anatomy is uneven, and leaves no scale to the noise alone. Grain is even, but under it
    lies white noise, which a strong filter would have removed and the fit takes for edges.
    """
    nearest = max(applied.y, applied.x)
    uneven = texture[len(texture) // 2 :].mean() > REACHING and _unevenness(blocks) > UNEVEN
    unrounded = blocks.energy[blocks.calm, -1].mean() > 2 * rounding
    grain = nearest > STRONG and texture[-1] > 0.5 and unrounded
    return bool(nearest > SLIGHTEST and (uneven or grain))


def _most_telling(blocks: Blocks) -> Blocks:
    """All blocks, or only the brighter ones if their noise is plainly of another kind.

    Near black, a magnitude or a clipping turns any noise white, as in the air of an MRI. The
    sign is that brighter blocks have less at the finest scale, which no texture can cause.
    """
    bright = replace(blocks, fine=blocks.fine * (blocks.mean > blocks.mean.mean()))
    if not bright.fine.any():
        return blocks
    finest = orders(blocks.shape) >= 12
    own, usual = (some.in_band(finest)[some.calm].mean() for some in (bright, blocks))
    return bright if STEEPER * own < usual and _evidence_of_noise(bright) > 1 else blocks


def _levelled(shape: Array, evidence: float) -> Array:
    """A spectrum whose coarsest scales, which no block shows, rise only as the evidence allows.

    Where grain and noise are hard to tell apart, a filter's rise takes in some specimen.
    """
    order = orders(BLOCK)
    second, third = (shape[order == each].mean() for each in (2, 3))
    steps = abs(np.log(evidence + 1e-30)) / 2
    most = second * max(second / third, 1) ** steps
    levelled = np.where(order < 2, np.minimum(shape, most), shape)
    return np.asarray(levelled / levelled.mean())


def _nearest_lags(shape: Array, applied: Filter) -> tuple[Lags, Lags]:
    """Along Y and X, the filter's correlations, with the short ones moved to fit `shape`."""
    basis, square = lag_spectra(SIZE), shape.reshape(SIZE, SIZE)
    free, stiffness = basis[:, 1:], np.diag((np.arange(1, SIZE) / 4) ** 4)

    def along(axis: int) -> Lags:
        start = applied.correlations()[axis]
        missed = square.mean(axis=1 - axis) - basis @ start
        lags = start[1:] + np.linalg.solve(free.T @ free + stiffness, free.T @ missed)
        lags[(abs(lags) < NEGLIGIBLE) | (applied[axis] == 0)] = 0
        return tuple(np.trim_zeros(lags.clip(-1, 1), "b").tolist())

    return along(0), along(1)
