"""The spatial correlation of noise, taken to be separable in Y and X."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import fft

from .._types import Array
from .blocks import FEW, SIZE, dct_matrix

Lags = tuple[float, ...]
MAX_LAG = 4
#: Weaker correlation than this is within the error of the estimate, which grows with the lag.
SIGNIFICANT = 0.04
#: Texture mimics up to this much along both axes, so it is read again where that is least.
MIMICKED = 0.2
#: Anything smoother than this is the specimen, not noise.
STRONGEST = 0.9


@cache
def _lag_spectra(size: int) -> Array:
    """Column k: the variance of each DCT coefficient due to covariance at lag k."""
    basis, distance = dct_matrix(size), np.abs(np.subtract.outer(*[np.arange(size)] * 2))
    columns = [np.diag(basis @ (distance == k) @ basis.T) for k in range(MAX_LAG + 1)]
    return np.stack(columns, axis=1)


@dataclass(frozen=True)
class Spectrum:
    """How noise of unit variance is spread over a block's DCT coefficients."""

    shape: Array
    #: The coefficients that it was measured in.
    band: Array
    lags_y: Lags = ()
    lags_x: Lags = ()
    #: Strongly correlated noise is measured apart from any white noise beneath it.
    strong: bool = False

    def variances(self, energy: Array) -> Array:
        """The noise variance that each of some like blocks shows."""
        floor = _white_floor(energy) if self.strong else 0.0

        def measure(band: Array) -> Array:
            # Weak coefficients count for more, short of those that rounding could swamp.
            weights = 1 / (self.shape[band] + 0.2)
            excess = (energy[:, band] - floor) @ weights
            return np.asarray(floor + excess / (self.shape[band] @ weights))

        # Where texture clearly inflates the band, as on bright spots, look higher.
        best, order = measure(self.band), np.add.outer(*map(np.arange, self.band.shape))
        for lowest in (5,) if self.strong else (7, 9, 11):
            if (higher := order >= lowest).any():
                margin = (1.1 if self.strong else 1.05) + 3 / np.sqrt(energy[:, higher].size)
                other = measure(higher)
                best = other if 0 < other.mean() * margin < best.mean() else best
        return best


def _white_floor(energy: Array) -> float:
    return float(energy[..., -2:, -2:].mean())


def fit_spectrum(groups: list[Array], band: Array) -> Spectrum:
    """Fit the DCT energies of flat blocks, which come in groups of like brightness."""
    white = Spectrum(np.ones(band.shape), band)
    if band.shape != (SIZE, SIZE) or sum(map(len, groups)) < FEW:
        return white
    sums = [group.sum(axis=0, dtype=np.float64) for group in groups]
    scales = [len(g) / (s[band].sum() + 1e-30) for g, s in zip(groups, sums, strict=True)]
    energy = np.tensordot(scales, sums, 1)

    lags = [_lags(along, 1) for along in _factors(energy, band)]
    if max(lags[0] + lags[1], default=0) < 0.35:
        if all(k and 0 < k[0] < MIMICKED for k in lags):
            calm = np.tensordot(scales * calmness(groups, band) ** 3, sums, 1)
            least = [tuple(k for k in _lags(a, 1) if k > 0) for a in _factors(calm, band)]
            lags = [min(pair) for pair in zip(lags, least, strict=True)]
        y, x = (_lag_spectra(SIZE)[:, : 1 + len(k)] @ (1, *k) for k in lags)
        return Spectrum(np.outer(y, x), band, lags[0], lags[1])

    # Read noise and rounding stay white when the rest is correlated.
    strong = min(lags[0][:1] + lags[1][:1]) > 0.35 and all(lags)
    floor = _white_floor(energy) if strong else 0.0
    energy = np.maximum(energy - floor, 0)
    # Texture only adds energy, so what is measured outside the band is an upper bound.
    bounded = np.where(band, energy, np.minimum(energy, np.outer(*_factors(energy, band))))
    y, x = _factors(bounded, np.arange(band.size).reshape(band.shape) > 0)
    power = y.mean() * x.mean()
    lags = [_lags(along, MAX_LAG, power / (power + floor)) for along in (y, x)]
    if max(lags[0] + lags[1], default=0) > STRONGEST:
        return white
    return Spectrum(np.outer(y, x) / power, band, lags[0], lags[1], strong)


def calmness(groups: list[Array], band: Array) -> Array:
    """From 0 to 1 for each group: how little it has outside the band, against the best."""
    shares = np.array(
        [(g[:, band].sum() + 1e-30) / (g[:, ~band].sum() + 1e-30) for g in groups]
    )
    best = max((s for s, g in zip(shares, groups, strict=True) if len(g) >= FEW), default=0)
    return np.asarray(np.minimum(shares / (best or shares.max()), 1))


def _factors(energy: Array, band: Array) -> tuple[Array, Array]:
    """One spectrum for each axis, whose product fits the energy within the band.

    The specimen hides the noise at low frequencies. But a low X frequency can be read
    at a high Y frequency, where the specimen is absent, and the other way round.
    """
    seen = np.where(band, energy, 0) + 1e-30
    along_y = along_x = np.ones(SIZE)
    for _ in range(30):
        along_y = seen.sum(axis=1) / (band @ along_x)
        along_x = seen.sum(axis=0) / (along_y @ band)
    return along_y, along_x


def _lags(spectrum: Array, most: int, share: float = 1.0) -> Lags:
    """As few correlations as explain one axis's spectrum."""
    lags: Lags = ()
    for count in range(2, most + 2):
        covariance = np.linalg.lstsq(_lag_spectra(SIZE)[:, :count], spectrum)[0]
        if abs(covariance[-1]) < SIGNIFICANT * count / 2 * covariance[0]:
            break
        lags = tuple(np.clip(share * covariance[1:] / covariance[0], -1, 1).tolist())
    return lags


def colour(white: Array, lags_y: Lags, lags_x: Lags) -> Array:
    """Give white noise these correlations along its last two axes, keeping its variance."""
    for axis, lags in ((-2, lags_y), (-1, lags_x)):
        if lags:
            size = white.shape[axis]
            angle = 2 * np.pi * np.outer(np.fft.rfftfreq(size), np.arange(1, len(lags) + 1))
            gain = np.sqrt(np.maximum(1 + 2 * np.cos(angle) @ lags, 0)).astype(white.dtype)
            gain = gain[:, None] if axis == -2 else gain
            white = fft.irfft(fft.rfft(white, axis=axis) * gain, size, axis=axis)
    return white
