"""Keep the changes that no pixel and no frame shows, but a region does over all frames.

An activation in fMRI is one: half the noise high, and clear only in a region's mean. Nothing is
assumed of its course in time. The region's *trace* is its mean in each frame, and the sum of
that trace's squares is a chi-squared variable if there is nothing but noise.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import fft, linalg, ndimage, special

from .._types import Array, Shape, Window
from ..solve import Grid
from ..solve.smoothing import gaussian_filter
from .draft import Draft, fft_power

#: The Gaussian widths of the regions that are tried, in pixels.
WIDTHS = (1.0, 1.5, 2.2, 3.3, 5.0, 7.5)
#: A trace stands out from so many standard deviations of its sum of squares. Narrow
#: regions give chance more places, so it takes so much more for each halving of the width.
STANDS_OUT, NARROW = 3.5, 0.2
#: It is lone if, within three widths, the others have under this share of its excess.
LONE = 0.2
#: A trace that has lost under this share of its size is left as it is.
TOLERATED = 0.05
#: The frames' total has a trend if it varies so many times as much as noise would make it.
CLEAR_TREND = 4
#: A region must have so many photons in each frame.
FEWEST_PHOTONS = 15
#: Fewer frames have no course to speak of.
FEWEST_FRAMES = 6
#: Noise alone passes this square in this share of its values, by so much on average.
LARGE, LARGE_SHARE, LARGE_BY = 5.0, 0.0253, 1.75
#: An effect reaches as far as its Gaussian has this share of its peak.
NEAR = 0.15


class Effect(NamedTuple):
    """A region whose trace stands out."""

    #: By how many standard deviations.
    score: float
    #: Its middle, and its Gaussian width, along each axis but the first.
    place: Shape
    widths: tuple[float, ...]


def refit_faint(draft: Draft, image: Array, residual: Array) -> Array:
    """Give what to add, so that each faint effect's region has the trace that the data has."""
    added = np.zeros_like(image)
    if len(image) < FEWEST_FRAMES:
        return added
    change = draft.where_present(_without_trend(draft, image + residual))
    # Where all of the scene changes, an effect shows only in what the result has lost.
    for evidence in (change, residual):
        for effect in find_effects(draft, evidence, STANDS_OUT):
            box, weights = _surroundings(effect, image.shape[1:])
            added[box] += _put_back(evidence[box], residual[box] - added[box], weights, effect)
    return draft.where_present(added)


def _mean_of_seen(draft: Draft, values: Array) -> Array:
    """Give each pixel's mean over the frames in which it is a measurement."""
    frames = np.maximum(draft.present.sum(axis=0, dtype=np.float32), 1)
    return np.asarray(draft.where_present(values).sum(axis=0) / frames)


def _without_trend(draft: Draft, frames: Array) -> Array:
    """Take off each pixel's mean, and what goes with any clear change of the frames' total.

    That is bleaching, or a lamp that flickers.
    """
    change = draft.where_present(frames - _mean_of_seen(draft, frames))
    trend = change.reshape(len(change), -1).sum(axis=1)
    by_noise = draft.variance.sum() * draft.noise_after_smoothing(WIDTHS[-1])[1]
    if trend @ trend < CLEAR_TREND * by_noise:
        return change
    along = np.tensordot(trend, change, 1) / (trend @ trend)
    return np.asarray(change - np.multiply.outer(trend, along))


def find_effects(draft: Draft, values: Array, least: float) -> list[Effect]:
    """Find the lone regions whose trace stands out by at `least` so much, the clearest first.

    Each pixel counts over its own scatter, so a noisy one is no effect, and what stands out is
    how its neighbours go with it.
    """
    change = draft.where_present(values - _mean_of_seen(draft, values)) / np.sqrt(
        draft.variance
    )
    change /= np.sqrt(_mean_of_seen(draft, change**2) + 0.01)
    fresh = [part for part in draft.noise_parts if not part.fixed[0]]
    total = sum(part.share for part in fresh)
    draft = replace(draft, noise_parts=tuple(p._replace(share=p.share / total) for p in fresh))
    coarseness = ndimage.uniform_filter(
        draft.gain**2 / draft.variance.mean(axis=0), 5, axes=(-2, -1)
    )
    tried = list(_shapes_of_regions(draft))
    scores, are_lone = zip(
        *(_score(draft, change, coarseness, widths) for widths in tried), strict=True
    )
    best, score = np.argmax(scores, axis=0), np.max(scores, axis=0)
    is_peak = (score > least) & (score == ndimage.maximum_filter(score, 7))
    places = (tuple(place) for place in np.argwhere(is_peak).tolist())
    found = (Effect(score[p], p, tried[best[p]]) for p in places if are_lone[best[p]][p])
    return sorted(found, reverse=True)


def _shapes_of_regions(draft: Draft) -> Iterator[tuple[float, ...]]:
    """Give their widths along each axis but the first: discs, and in a stack balls too."""
    slices = draft.data.shape[1:-2]
    for width in WIDTHS:
        yield *(0.0 for _ in slices), width, width
        if slices:
            yield min(width * (draft.grid.scales[1] or 1), slices[0] / 3), width, width


def _score(
    draft: Draft, change: Array, coarseness: Array, widths: tuple[float, ...]
) -> tuple[Array, Array]:
    """Give for each place how far its trace stands out, and whether it alone does.

    Where there is only noise, `change` has a mean of 0 and a variance of 1. `coarseness`
    is 1 over the photons that a pixel there has in a frame.
    """
    count, step = len(change), max(int(widths[-1] / 1.1), 1)
    pooling = replace(draft, grid=Grid(change.shape, (0, *widths), False))
    variance = np.float32(pooling.noise_after_smoothing(1)[0]) * pooling.mirrored_noise(1)
    # Wide regions that lie close are much the same, so only some are judged.
    some: tuple[Any, ...] = (
        ...,
        *(slice(-start % step, None, step) for start in draft.origin[-2:]),
    )
    if not change[some].size:
        some = ..., slice(1), slice(1)
    traces = pooling.smooth(change, 1)[some] / np.sqrt(variance[some])
    colour = fft_power(draft.noise_parts[0].lags[0], 2 * count)[:count]
    cosines = np.square(fft.dct(traces, axis=0, norm="ortho"))
    cosines /= colour.reshape(-1, *[1] * len(widths))

    # The cube root of a chi-squared variable is all but normal (Wilson and Hilferty, 1931).
    power, spread = cosines.mean(axis=0), 2 / (9 * count)
    of_any_course = (np.cbrt(power) - 1 + spread) / spread**0.5
    # A rhythm or a step lies in few cosines, and spikes in few frames, where they show sooner.
    score = np.max([of_any_course, _score_few(cosines), _score_few(traces**2)], axis=0)
    score -= NARROW * np.log2(WIDTHS[-1] / widths[-1])

    # The trace of a few photons is far from normal, and would stand out by chance.
    score[FEWEST_PHOTONS * variance[some][0] * coarseness[some] > 1] = 0

    in_plane = Grid(cosines[:1].shape, (0,) * (power.ndim - 1) + (1, 1), False)
    around = gaussian_filter(power[None] - 1, 3 * widths[-1] / step, in_plane)[0]
    scores, is_lone = np.zeros(change.shape[1:]), np.zeros(change.shape[1:], bool)
    scores[some], is_lone[some] = score, around < LONE * (power - 1)
    return scores, is_lone


def _score_few(squares: Array) -> Array:
    """Give how far the large ones among squares of normal variables stand out, along axis 0.

    Their excess is a Poisson number of exponential steps, whose root is nearly normal. In a
    long series that hides a single one, so the largest pair of neighbours is judged alone too.
    """
    excess = np.maximum(squares - np.float32(LARGE), 0).sum(axis=0)
    of_all = np.sqrt(2 * excess / LARGE_BY) - (2 * len(squares) * LARGE_SHARE) ** 0.5
    log_chance = np.log(len(squares)) - np.max(squares[1:] + squares[:-1], axis=0) / 2
    return np.asarray(np.maximum(of_all, -special.ndtri_exp(np.minimum(log_chance, -1))))


def _surroundings(effect: Effect, shape: Shape) -> tuple[Window, Array]:
    """Give the box around an effect through all frames, and its Gaussian in there."""
    box, weights = [slice(None)], np.ones((), np.float32)
    for middle, width, size in zip(effect.place, effect.widths, shape, strict=True):
        reach = round(4 * width)
        along = np.arange(max(middle - reach, 0), min(middle + reach + 1, size))
        box.append(slice(along[0], along[-1] + 1))
        weights = np.multiply.outer(
            weights, np.exp(-0.5 * ((along - middle) / (width or 1)) ** 2)
        )
    return tuple(box), weights / np.linalg.norm(weights)


def _put_back(evidence: Array, residual: Array, weights: Array, effect: Effect) -> Array:
    """Give a region back, in each frame, all the light that the residual has there."""
    evidence, residual = evidence - evidence.mean(axis=0), residual - residual.mean(axis=0)
    trace, lost = (np.tensordot(a, weights, weights.ndim) for a in (evidence, residual))
    share = np.clip(lost @ trace / (trace @ trace) / TOLERATED - 1, 0, 1)
    share *= min(2 * (effect.score - STANDS_OUT), 1)
    # The region is where the data follows the trace about half as much as in its middle.
    half_widths = np.multiply(effect.widths, 0.5)
    amplitude = ndimage.gaussian_filter(np.tensordot(trace, evidence, 1), half_widths)
    amplitude *= weights**0.1  # So that a brighter neighbour does not take its place.
    region = np.clip(2 * (amplitude / (np.abs(amplitude).max() + 1e-30) - 0.3), 0, 1)
    with_rim = np.minimum(2.5 * ndimage.gaussian_filter(region, half_widths), 1)
    light = np.tensordot(residual, with_rim, region.ndim) / (np.sum(region * with_rim) + 1e-9)
    added = np.multiply.outer(light, region)
    # That outline is rough. So along the trace itself, the rest comes back in finer detail.
    courses = _find_courses(trace)
    near = np.minimum(weights / weights.max() / NEAR, 1)
    rest = np.tensordot(courses.T, residual - added, 1)
    rest = ndimage.gaussian_filter(rest, (0, *half_widths / 3))
    added += np.tensordot(courses, near * rest, 1)
    return np.asarray(share * added)


def _find_courses(trace: Array) -> Array:
    """Give orthonormal columns that span a trace, its large cosines alone, and its spikes."""

    def large(values: Array) -> Array:
        variance = np.median(values**2) / 0.455  # The median of a normal variable's square.
        return np.asarray(values * (values**2 > LARGE * variance))

    rhythm = fft.idct(large(fft.dct(trace, norm="ortho")), norm="ortho")
    return np.asarray(linalg.orth(np.column_stack([trace, rhythm, large(trace)])))
