"""Describe a channel from its sample: its typical noise, mean, peak and floor."""

from dataclasses import replace

import numpy as np
from scipy import ndimage

from .._types import Array
from ..block.observation import fill_missing
from ..models import Model
from ..noise import Noise, RicianNoise
from ..noise.estimate import NoiseEstimate
from ..noise.standouts import find_standouts
from ..plan import Channel, Plan
from .measure import AnyNoise, Sample

#: Noise below this share of the range of values is rounding error.
NOISE_FREE = 1e-5
#: The least noise, in photons: even a black frame could have held a stray one.
LEAST_SIGMA = 0.03
#: In a plane of more pixels than this, every third row and column is enough for the levels.
LARGE_PLANE = 2**14
#: The darkest level is a floor if this share of the image lies in the middle of a square of so
#: many pixels that is all at that level. Anything smaller is a dark feature of the specimen.
LEAST_BACKGROUND, WIDE = 0.005, 9
#: Detail is what lies between means over squares of these sides, in so many rows and columns.
#: It is bright on dark if it has this skewness.
DETAIL_BETWEEN, MOST_JUDGED, BRIGHT_DETAIL = (3, 13), 512, 0.25


def describe_channel(
    sample: Sample, found: NoiseEstimate, plan: Plan, given: AnyNoise, psf: Array | None
) -> Channel:
    """A channel with its noise and levels, in the image's units, and no weights chosen yet.

    Its sigma is the root of the noise's mean variance outside any parts that stand out, or 0
    if there is nothing to restore.
    """
    estimated, planes = not isinstance(given, Noise), sample.planes
    noise_given = not estimated or getattr(given, "sigma", None) is not None
    values = usual = _some_values(planes)
    level, peak = float(values.mean(dtype=np.float64)), float(values.max())
    span, noise, standouts = peak - float(values.min()), found.noise, None
    # Only the automatic energy can smooth one part less than another.
    is_automatic = bool(plan.model.stages()) and not plan.model.fidelity
    if is_automatic:
        standouts = find_standouts(planes, found.variance_at(values), noise.gain)
    if standouts:
        usual = _some_values(np.where(standouts.degree(planes) > 0, np.nan, planes))
    sigma = max(float(found.variance_at(usual).mean()) ** 0.5, LEAST_SIGMA * noise.gain)
    if not sigma or (estimated and sigma <= NOISE_FREE * span):
        # Noise-free data is left alone. With blur to undo, a token noise keeps that stable.
        sigma = 0.0 if psf is None else 10 * NOISE_FREE * span
        noise = Noise(gain=0, offset=peak - span, read_noise=sigma)
        found, standouts = NoiseEstimate(noise, doubt=found.doubt), None

    deconvolves = psf is not None and sigma > 0
    return Channel(
        noise=noise,
        model=first_model(plan),
        sigma=sigma,
        level=level,
        peak=peak,
        floor=_floor(planes, noise, sigma, estimated) if deconvolves else None,
        psf=psf,
        rician=isinstance(given, RicianNoise),
        constants=sample.constants,
        uneven=found.uneven,
        by_plane=found.by_plane,
        noise_given=noise_given,
        doubt=found.doubt,
        caution=found.caution,
        curve=found.curve,
        standouts=standouts,
        follows_noise=is_automatic and psf is None and found.specimen_is_quiet,
        noise_of_repeat=sample.has_repeat and estimated,
        coils=found.coils,
        noise_of_series=found.of_series,
    )


def with_ground(channel: Channel, sample: Sample) -> Channel:
    """The channel with the level of its ground, if its detail is bright on a darker one.

    Fluorescence is never under that ground, so a microscope's own PSF has it as its floor.
    """
    if channel.standouts:  # The detail and the mean would be theirs, and not the specimen's.
        return channel
    planes = sample.planes
    filled = fill_missing(planes[:, :MOST_JUDGED, :MOST_JUDGED])
    fine, coarse = (ndimage.uniform_filter(filled, (1, side, side)) for side in DETAIL_BETWEEN)
    edge = DETAIL_BETWEEN[1] // 2  # Where any slope would look like detail.
    if not (detail := (fine - coarse)[:, edge:-edge, edge:-edge].astype(float)).size:
        return channel
    ground = max(float(np.nanmin(planes)), -np.inf if channel.floor is None else channel.floor)
    if np.mean(detail**3) <= BRIGHT_DETAIL * detail.var() ** 1.5 or ground >= channel.level:
        return channel
    return replace(channel, ground=ground, floor=ground if channel.optics else channel.floor)


def first_model(plan: Plan) -> Model:
    """The one that the search starts from."""
    return replace(plan.model.candidates()[0], fidelity=plan.model.fidelity or 1.0)


def _some_values(planes: Array) -> Array:
    """Measured values from all over the planes; a single 0 if they have none."""
    step = 3 if planes[0].size > LARGE_PLANE else 1
    values = planes[:, ::step, ::step]
    values = values[~np.isnan(values)]
    return values if values.size else np.zeros(1)


def _floor(stack: Array, noise: Noise, sigma: float, estimated: bool) -> float | None:
    """The level that deconvolution may not go below, in the image's units; None if none."""
    missing = np.isnan(stack)
    if missing.all():
        return None
    # Missing pixels count as bright, so that they never make a place look dark.
    filled = np.where(missing, np.nanmax(stack), stack)
    local_mean = ndimage.uniform_filter(filled, (1, 5, 5))
    if local_mean.min() < noise.offset - 3 * sigma:  # Then the offset is plainly no bound.
        return None
    if not estimated:
        return noise.offset if noise.gain else None

    # An estimated offset is the image's darkest level. A pixel lies at it if it is within
    # the read noise and one photon of it.
    brightest_near = ndimage.maximum_filter(local_mean, (1, WIDE, WIDE))[~missing]
    if (
        np.mean(brightest_near <= noise.offset + noise.read_noise + noise.gain)
        >= LEAST_BACKGROUND
    ):
        return noise.offset
    # Blur may have lifted so small a feature. But no light at all is still a bound, and that
    # lies where the line of the variance reaches 0.
    return noise.offset - noise.read_noise**2 / noise.gain if noise.gain else None
