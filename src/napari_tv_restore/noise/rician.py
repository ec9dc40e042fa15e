"""The noise of magnitude MRI, which makes dark regions look brighter than they are."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._checks import check_number
from .._correlation import neighbour_correlation
from .._errors import InputError
from .._types import Array
from .camera import Noise
from .coils import MOST_COILS, find_air
from .estimate import Calibration, calibrate
from .magnitude import Magnitude, air_mean, magnitude_of
from .spectrum import fit_spectrum
from .survey import Survey

#: A correlation between neighbours in the air of less than this may be chance.
LEAST_IN_AIR = 0.04


@dataclass(frozen=True)
class RicianNoise:
    """The noise of magnitude MRI.

    From one coil, value = |signal + N(0, sigma ** 2) + i N(0, sigma ** 2)|.

    Several coils are summed in squares, which raises the noise floor to about
    sigma * sqrt(2 * coils). `restore` removes that upward bias.

    Parameters
    ----------
    sigma
        The noise of each coil's real and imaginary part. By default it is measured.
    coils
        How many were summed in squares; coils that share their noise count for less than
        one each. By default it is measured in the air, or else taken to be 1.

    Examples
    --------
    >>> round(float(RicianNoise(10).variance(500)))
    100
    """

    sigma: float | None = None
    coils: float | None = None

    def __post_init__(self) -> None:
        if self.sigma is not None:
            object.__setattr__(self, "sigma", check_number("sigma", self.sigma, 0))
        if self.coils is not None:
            object.__setattr__(self, "coils", check_coils(self.coils))

    def __repr__(self) -> str:
        # A batch knows its options by this, so it stays as it was before there were coils.
        coils = f", coils={self.coils}" * (self.coils is not None)
        return f"RicianNoise(sigma={self.sigma}{coils})"

    def variance(self, values: ArrayLike) -> Array:
        """Give the variance of pixels, by the noncentral chi law. It needs a `sigma`.

        Parameters
        ----------
        values
            The pixels' expected magnitudes, in image units. They include the noise floor.

        Returns
        -------
        numpy.ndarray
            The variance of each, in image units squared. It is lower in air than in tissue.

        Examples
        --------
        >>> RicianNoise(10).variance([0, 500]).round().tolist()
        [43.0, 100.0]
        """
        if self.sigma is None:
            raise InputError("The variance needs a sigma; `restore` estimates one.")
        law, values = magnitude_of(self.coils or 1), np.asarray(values, np.float64)
        return self.sigma**2 * law.variance_share(values, self.sigma or 1)


def check_coils(coils: object) -> float:
    """The count as a number, which is whole if it can be."""
    count = check_number("coils", coils, 1, MOST_COILS)
    return int(count) if count.is_integer() else count


def calibrate_rician(found: Survey | None, planes: Array, coils: float | None) -> Calibration:
    """The Gaussian noise under magnitude images: sigma, its correlation, and the coils.

    Sigma is read from flat blocks at every brightness, so it needs no background.
    """
    if found is None:
        return Calibration(Noise(gain=0), coils=coils or 1)
    found = _with_tissue_spectrum(found)
    air = None if coils else find_air(found, planes)
    coils = coils or (air.coils if air else 1)
    law, span = magnitude_of(coils), found.scale.span
    camera, sigma = calibrate(found), air.sigma if air else _from_tissue(found, law)

    def expected(ratio: Array | float) -> Array:
        mean = found.scale.low + span * found.blocks.mean
        return (sigma / span) ** 2 * law.variance_share(mean, sigma * ratio**0.5)

    if placed := found.unevenness(expected):
        uneven, mean = placed[0], float(placed[1].mean())
        camera = replace(
            calibrate(found.evened(placed[1])),
            uneven=replace(uneven, low=uneven.low / mean, high=uneven.high / mean),
        )
        sigma *= mean**0.5
    else:
        sigma = _from_air(planes, sigma, float(air_mean(coils)))
    lags = camera.noise.correlation_y, camera.noise.correlation_x
    return replace(camera, noise=Noise(0, 0, sigma, *lags), curve=None, coils=coils)


def _with_tissue_spectrum(found: Survey) -> Survey:
    """Take the noise's spectrum from the tissue, if the air shows that it is not white.

    The calmest blocks are air, where a magnitude has the square of its noise's correlation.
    """
    blocks, usual = found.blocks, found.spectrum
    in_air = neighbour_correlation(usual.lags_y, usual.lags_x)
    tissue = replace(blocks, fine=blocks.fine * (blocks.mean > blocks.mean.mean()))
    if in_air < LEAST_IN_AIR or not tissue.fine.any():
        return found
    spectrum = fit_spectrum(tissue, found.pattern, rounding=0)
    in_tissue = neighbour_correlation(spectrum.lags_y, spectrum.lags_x)
    # More than the air allows would be anatomy.
    return (
        replace(found, spectrum=spectrum) if in_air < in_tissue < 1.2 * in_air**0.5 else found
    )


def _from_tissue(found: Survey, law: Magnitude) -> float:
    """Sigma, from the brighter half of the levels.

    A block that mixes air and tissue has less variance than its mean would suggest.
    """
    points = found.points[found.points.brightness >= np.median(found.points.brightness)]
    brightness = found.scale.low + found.scale.span * points.brightness
    variance = found.scale.span**2 * points.variance
    precision = (points.variance / points.error) ** 2 + 1e-30
    sigma = 1e-30
    for _ in range(20):
        each = variance / law.variance_share(brightness, sigma)
        median = float(np.quantile(each, 0.5, weights=precision, method="inverted_cdf"))
        sigma = median**0.5 + 1e-30
    return sigma


def _from_air(planes: Array, sigma: float, floor: float) -> float:
    """The mean of the air gives sigma far more precisely, and its bias depends on that.

    That mean is `floor` times sigma.
    """
    means = ndimage.uniform_filter(np.nan_to_num(planes), (1, 9, 9))[:, ::4, ::4]
    air = means[np.abs(means / (floor * sigma) - 1) < 0.25]
    if air.size > 0.1 * means.size and abs(np.median(air) / floor / sigma - 1) < 0.15:
        return float(np.median(air) / floor)
    return sigma
