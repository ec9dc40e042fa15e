"""The spatial correlation of noise, taken to be separable in Y and X."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, lru_cache, partial
from itertools import takewhile

import numpy as np
from scipy import fft

from .._types import Array
from .blocks import SIZE, Blocks, orders
from .unmix import lag_spectra, unmix

Lags = tuple[float, ...]
#: The correlation of neighbours along Y and X, and whether the spectrum falls steeply.
Kind = tuple[float, float, bool]
WHITE: Kind = (0, 0, False)
MAX_LAG = 4
#: The range of correlation between neighbours. Anything smoother is the specimen.
LOWEST, HIGHEST = -0.3, 0.79
FIRST_TRIED: list[Kind] = [
    *((r, r, False) for r in (0, -0.15, 0.15, 0.3, 0.45, 0.57, 0.66)),
    # Strong correlation fits only when it is all but exact.
    *((r, r, False) for r in (0.7, 0.72, 0.74, 0.76, 0.78)),
    *((r, r, True) for r in (0.1, 0.35, 0.55, 0.7)),
    # A scanner's amplifier smears along its lines alone.
    *(kind for r in (0.2, 0.55) for kind in ((0, r, False), (r, 0, False))),
]
#: Up to this correlation, a tenth of the noise may be white read noise. Beyond it, a
#: white floor means that the rest is texture.
MIXED, WHITE_SHARE = 0.7, 0.1
#: By how much each figure of a correlation must lower the misfit to be believed.
EVIDENCE = 4.0
#: Noise that strays this far from every kind has a spectrum of its own, as after a colour
#: mosaic or in CT. It is taken as measured, if texture has little of the coarse energy.
OWN_SHAPE, LITTLE_TEXTURE = 0.12, 0.35


@dataclass(frozen=True)
class Spectrum:
    """How noise of unit variance is spread over a block's DCT coefficients."""

    shape: Array
    lags_y: Lags = ()
    lags_x: Lags = ()
    #: Whether texture reaches every frequency, or could itself be the noise.
    unclear: bool = False
    #: By what share the shape strays from the lags', if it is one of its own.
    misfit: float = 0.0


@dataclass(frozen=True)
class _Fit:
    misfit: float
    scatter: float
    amount: float
    #: The share of the coarse energy that it puts down to texture.
    coarse: float
    #: Whether it needs more white noise than rounding gives.
    floored: bool
    spectrum: Callable[[], Spectrum]


@cache
def _profiles(steep: bool) -> tuple[Array, Array]:
    """Widths, and the correlation of neighbours that each gives."""
    widths = np.linspace(0.05, 1.1, 43) if steep else np.linspace(-0.4, 0.7, 45)
    return widths, np.array([_covariance(w, w, steep)[0, 1] for w in widths])


def _covariance(y: float, x: float, steep: bool) -> Array:
    """For lags from 0, of noise that was blurred or sharpened by so much along each axis.

    A steep filter, as in interpolation, passes all low frequencies and then cuts off.
    """
    if steep:
        frequency = np.pi * (np.arange(16) + 0.5) / 16
        power = np.exp(-(np.add.outer((y * frequency) ** 2, (x * frequency) ** 2) ** 2))
        waves = np.cos(np.outer(np.arange(SIZE), frequency))
        return np.asarray(waves @ power @ waves.T / power.sum())
    taps = (side ** (np.arange(-4, 5) ** 2) for side in (y, x))  # Gaussian, if positive.
    return np.outer(*(np.correlate(t, t, "full")[8:-1] / (t @ t) for t in taps))


@lru_cache(4096)
def _candidate(y: float, x: float, steep: bool) -> tuple[Array, Array, Array]:
    """The spectrum and both axes' lags of noise whose neighbours correlate so."""
    widths, nearest = _profiles(steep)
    y, x = (float(np.interp(r, nearest, widths)) if r else 0.0 for r in (y, x))
    covariance = _covariance(y, x, steep)
    spectrum = np.maximum(lag_spectra(SIZE) @ covariance @ lag_spectra(SIZE).T, 0).ravel()
    return spectrum, covariance[1 : MAX_LAG + 1, 0], covariance[0, 1 : MAX_LAG + 1]


def _nearest_lags(shape: Array, along_x: Array) -> list[Array]:
    """The correlations along Y and X whose product comes nearest to any spectrum."""
    basis, target = lag_spectra(SIZE)[:, : MAX_LAG + 1], shape.reshape(SIZE, SIZE)
    lags = [along_x, along_x]
    for axis in (0, 1) * 6:
        other = basis @ np.array([1, *lags[1 - axis]])
        profile = (target.T if axis else target) @ other / (other @ other)
        lags[axis] = np.clip(np.linalg.lstsq(basis[:, 1:], profile - basis[:, 0])[0], -1, 1)
    return lags


def calm_limit(blocks: Blocks) -> float:
    """The texture up to which blocks differ from the calmest by chance alone."""
    texture = blocks.texture[blocks.fine > 0]
    share = min(max(12 / (blocks.share * len(texture)), 0.02), 0.1)
    return 2.6 * float(np.quantile(texture, share))


def fit_spectrum(blocks: Blocks, rounding: float) -> Spectrum:
    """Fit the calmest blocks. `rounding` is the variance that rounding could have added."""
    white = Spectrum(np.ones(blocks.energy.shape[1]))
    if blocks.shape != (SIZE, SIZE):
        return white
    calm = (blocks.texture <= calm_limit(blocks)) & (blocks.fine > 0)
    weights = np.divide(calm, blocks.fine, out=np.zeros(len(calm), np.float32), where=calm)
    used = orders(blocks.shape) > 1  # The coarsest were chosen to be low.
    energy = (weights @ blocks.energy).astype(float) / calm.sum()
    totals = weights * (blocks.energy @ used.astype(np.float32))
    if not totals.any():
        return white
    count = max(blocks.share * totals.sum() ** 2 / (totals @ totals), 1)
    rounded = 1.5 * rounding * weights.sum() / calm.sum() / np.median(energy[used] + 1e-30)

    fits: dict[Kind, _Fit] = {}

    def best(kinds: list[Kind]) -> Kind:
        kinds = [(_bounded(y), _bounded(x), steep and max(y, x) > 0) for y, x, steep in kinds]
        if new := [kind for kind in dict.fromkeys(kinds) if kind not in fits]:
            fits.update(zip(new, _fit_each(new, energy, count, rounded, used), strict=True))
        return min(kinds, key=lambda kind: fits[kind].misfit)

    y, x, steep = best(FIRST_TRIED)
    for size in (0.14, 0.08, 0.04):
        step = size * (1 - max(y, x, 0))
        moves = (0, 0), (1, 1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)
        y, x, steep = best([(y + i * step, x + j * step, steep) for i, j in moves])
    y, x, steep = best([WHITE, (0, x, steep), (y, 0, steep), (y, x, steep)])
    chosen, plain = fits[y, x, steep], fits[WHITE]
    # Fine grain over white noise can pass for strong correlation, which would wipe it out.
    rival = plain.scatter < 1.45 * chosen.scatter or (chosen.floored and chosen.coarse > 0.6)
    rival &= plain.amount > 0.003 * chosen.amount  # Or there is no white noise to speak of.
    if max(y, x) > 0.5 and chosen.coarse > LITTLE_TEXTURE and rival:
        return replace(plain.spectrum(), unclear=True)
    if max(y, x) > 0.62 and chosen.coarse > 0.8:  # Some of the noise may be that grain.
        return replace(chosen.spectrum(), unclear=True)
    return chosen.spectrum()


def _bounded(correlation: float) -> float:
    return round(min(max(correlation, LOWEST), HIGHEST), 2)


def _fit_each(
    kinds: list[Kind], energy: Array, count: float, rounded: float, used: Array
) -> list[_Fit]:
    pure, highest = (
        np.array([_candidate(*k)[0] for k in kinds]),
        np.max(np.array(kinds)[:, :2], axis=1),
    )
    rounding = rounded * np.median(pure[:, used], axis=1)
    floor = np.maximum(WHITE_SHARE * (highest <= MIXED), rounding)
    floor = np.minimum(floor, 0.5) * (highest > 0.4)
    noises = np.dstack([pure, pure + floor[:, None] * (1 - pure)])
    counts = np.full(len(kinds), count)
    found = unmix(np.tile(energy, (len(kinds), 1)), counts, noises, (SIZE, SIZE), used)

    coarse = found.texture[:, orders((SIZE, SIZE))[used] <= 3].mean(axis=1)
    amounts = found.amounts.sum(axis=1) + 1e-30
    whites = floor * found.amounts[:, 1] / amounts

    def describe(i: int) -> Spectrum:
        amount, white = amounts[i], whites[i]
        shape, unclear = pure[i] + white * (1 - pure[i]), bool(found.texture[i].min() > 0.5)
        lags = [(1 - white) * along for along in _candidate(*kinds[i])[1:]]
        if own := bool(found.stray[i] > OWN_SHAPE and coarse[i] < LITTLE_TEXTURE):
            factors = np.clip(energy / (amount * shape), 0.1, np.exp(3 * found.stray[i]))
            factors[0] = factors[[1, SIZE]].mean()
            shape = shape * factors / np.mean(shape * factors)
            lags = _nearest_lags(shape, lags[1])
        y, x = (tuple(takewhile(lambda k: abs(k) > 0.015, along.tolist())) for along in lags)
        return Spectrum(shape, y, x, unclear, float(found.stray[i]) * own)

    misfits = found.misfit + EVIDENCE * np.count_nonzero(kinds, axis=1)
    # There the floor is present after all, though put down to sharp edges.
    misfits[(highest > MIXED) & (found.texture[:, -1] > 0.5)] = np.inf
    floored = whites > rounding + 0.005
    return [
        _Fit(
            misfits[i],
            found.scatter[i],
            amounts[i],
            coarse[i],
            floored[i],
            partial(describe, i),
        )
        for i in range(len(kinds))
    ]


def colour(white: Array, *correlations: Lags) -> Array:
    """Give white noise these correlations along its last axes, keeping its variance."""
    for axis, lags in enumerate(correlations, -len(correlations)):
        if lags:
            size = white.shape[axis]
            angle = 2 * np.pi * np.outer(np.fft.rfftfreq(size), np.arange(1, len(lags) + 1))
            gain = np.sqrt(np.maximum(1 + 2 * np.cos(angle) @ lags, 0)).astype(white.dtype)
            gain = gain.reshape(-1, *[1] * (-1 - axis))
            white = fft.irfft(fft.rfft(white, axis=axis) * gain, size, axis=axis)
    return white
