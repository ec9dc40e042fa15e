"""The noise of magnitude MRI, which makes dark regions look brighter than they are."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from .._checks import check_number
from .._errors import InputError
from .._types import Array
from .anatomy import allow_for_anatomy
from .camera import Noise
from .coils import MOST_COILS, find_air
from .estimate import NoiseEstimate, in_image_units
from .magnitude import Magnitude, air_mean, magnitude_of
from .spatial import find_unevenness
from .spectrum import fit_spectrum
from .statistics import Statistics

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


def fit_rician(found: Statistics | None, planes: Array, coils: float | None) -> NoiseEstimate:
    """The Gaussian noise under magnitude images: sigma, its correlation, and the coils.

    Sigma is read from flat patches at every brightness, so it needs no background.
    """
    if found is None:
        return NoiseEstimate(Noise(gain=0), coils=coils or 1)
    found = _with_tissue_spectrum(found)
    air = None if coils else find_air(found, planes)
    coils = coils or (air.coils if air else 1)
    law, span = magnitude_of(coils), found.scale.span
    found, caution = allow_for_anatomy(found)
    sigma = air.sigma if air else _from_tissue(found, law)

    def expected(ratio: Array | float) -> Array:
        mean = found.scale.low + span * found.patches.mean
        return (sigma / span) ** 2 * law.variance_share(mean, sigma * ratio**0.5)

    if placed := not found.anatomy and find_unevenness(found, expected):
        mean = float(placed[1].mean())
        camera = replace(
            in_image_units(found.times(mean / placed[1])),
            uneven=placed[0].over(mean),
        )
        sigma *= mean**0.5
    else:
        camera = replace(in_image_units(found), caution=caution)
        sigma = _from_air(planes, sigma, float(air_mean(coils)))
    noise = replace(camera.noise, gain=0, offset=0, read_noise=sigma, saturation=None)
    return replace(camera, noise=noise, curve=None, coils=coils, specimen_is_quiet=False)


def _with_tissue_spectrum(found: Statistics) -> Statistics:
    """Take the noise's spectrum from the tissue, if the air shows that it is not white.

    The least busy patches are air, where a magnitude has its noise's correlation squared.
    """
    if (in_air := found.spectrum.nearest) < LEAST_IN_AIR:
        return found
    spectrum = fit_spectrum(found.patches, found.pattern, found.is_noise, in_tissue=True)
    # More than the air allows would be anatomy.
    is_borne_out = in_air < spectrum.nearest < 1.2 * in_air**0.5
    return replace(found, spectrum=spectrum) if is_borne_out else found


def _from_tissue(found: Statistics, law: Magnitude) -> float:
    """Sigma, from the brighter half of the levels.

    A patch that mixes air and tissue has less variance than its mean would suggest.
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
