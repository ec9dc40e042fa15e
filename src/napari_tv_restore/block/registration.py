"""Find how far each frame of a block has drifted or shaken, to a fraction of a pixel.

Each frame is correlated with the mean of all the others, which sharpens from round to round.
The frequencies are weighted for the likeliest shift, as by Knapp and Carter, IEEE Trans.
Acoust. Speech Signal Process. 24, 320 (1976). Whatever differs between frames counts as noise,
so no noise model is needed, and a specimen that changes counts for less where it does.
"""

import numpy as np
from scipy import fft

from .._spectra import Rings, edge_fade
from .._types import Array
from ..solve import Grid
from ..solve.smoothing import gaussian_filter
from ..solve.threads import share_batches
from .motion import phase_ramp
from .observation import fill_missing

#: The most rounds, and the step in pixels under which the shifts have settled.
ROUNDS, SETTLED = 6, 0.03
#: A narrower frame has too little to go by.
LEAST_SIDE = 24
#: A frame is followed this far from the middle place: in pixels, and as a share of its side.
FURTHEST, FURTHEST_SHARE = 48, 0.3
#: Shading does not move, so what is wider than a Gaussian of so many pixels is left out.
SHADING = 8.0
#: By chance alone, a shift explains as much of how frames differ as a few pixels of noise do.
#: Motion is followed if it explains as much as so many.
BY_CHANCE = 20
#: Shifts that never settle are no rigid motion, and must explain this share on top.
WORTH_UNSETTLED = 0.04


def find_shifts(block: Array) -> Array | None:
    """Give each frame's shift along Y and X from the middle place; None if it hardly moves.

    The block is TYX or TZYX, with NaN for gaps.
    """
    count, shape = len(block), block.shape[-2:]
    if count < 2 or min(shape) < LEAST_SIDE:
        return None
    frames = fill_missing(block).reshape(count, -1, *shape)
    frames = frames - gaussian_filter(frames, SHADING, Grid(frames.shape, (0, 0, 1, 1), False))
    frames[np.isnan(block).reshape(frames.shape)] = 0
    frames /= np.abs(frames).max() or 1  # So that no power overflows, whatever the units.
    rings, shifts = Rings(shape), np.zeros((count, 2))
    worth = BY_CHANCE / frames[0].size
    for done in range(ROUNDS):
        spectra = _aligned_spectra(frames, shifts)
        mean = spectra.mean(axis=0)
        of_mean, of_all = (rings.around(rings.pool(_power(s))) for s in (mean, spectra))
        # In each ring, the power in which a frame differs from the rest.
        noise = np.maximum(of_all - of_mean, 1e-5 * of_all.mean() + 1e-30) * count / (count - 1)
        if not done:
            unaligned = noise
        explained = np.average(np.log(unaligned / noise), weights=rings.sizes.sum(axis=1))
        if done and explained < worth / 3:
            return None
        signal = np.maximum(of_mean - noise / count, 0)
        if done and np.all(signal < noise):  # Unrelated frames can be made to agree a little.
            return None
        weights = rings.spread(signal / (signal + noise / count) / noise)
        others = (mean * count - spectra).conj()
        cross = np.sum(spectra * others, axis=1) * (weights / (weights.max() or 1)).astype("f4")
        steps = _find_peaks(fft.irfft2(cross, shape)) * (count - 1) / count
        if not done and np.abs(steps).max() < SETTLED:
            return None
        shifts = shifts + steps
        shifts -= np.median(shifts, axis=0)
        furthest = np.minimum(FURTHEST, FURTHEST_SHARE * np.array(shape))
        shifts = shifts.clip(-furthest, furthest)
        if done and np.std(steps, axis=0).max() < SETTLED:
            return shifts if explained > worth else None
    return shifts if explained > worth + WORTH_UNSETTLED else None


def _power(spectra: Array) -> Array:
    """Give the mean power of some planes' spectra."""
    return np.asarray(np.mean(np.abs(spectra.reshape(-1, *spectra.shape[-2:])) ** 2, axis=0))


def _aligned_spectra(frames: Array, shifts: Array) -> Array:
    """Give the spectra of TZYX frames, each moved back by its shift and faded at the edges.

    The fade follows the whole pixels, or its own outline would hold the frames in place.
    """
    height, width = frames.shape[-2:]
    fade = edge_fade((height, width), 0.06, start=0.5)
    spectra = np.empty((*frames.shape[:-1], width // 2 + 1), np.complex64)

    def transform(some: slice) -> None:
        for index in range(len(frames))[some]:
            down, across = shifts[index]
            moved = frames[index].take(np.arange(height) + round(down), axis=1, mode="clip")
            moved = moved.take(np.arange(width) + round(across), axis=2, mode="clip")
            spectra[index] = fft.rfft2(moved * fade)
            spectra[index] *= phase_ramp(down - round(down), fft.fftfreq(height))[:, None]
            spectra[index] *= phase_ramp(across - round(across), fft.rfftfreq(width))

    share_batches(transform, frames)
    return spectra


def _find_peaks(correlations: Array) -> Array:
    """Give the Y and X of each periodic plane's peak, from a parabola through three pixels."""
    count, shape = len(correlations), np.array(correlations.shape[1:])
    flat = correlations.reshape(count, -1).argmax(axis=1)
    peaks = np.column_stack(np.unravel_index(flat, shape))

    def beside(step: Array) -> Array:
        return np.asarray(correlations[np.arange(count), *((peaks + step) % shape).T])

    fractions = []
    for step in np.eye(2, dtype=int):
        before, top, after = beside(-step), beside(0 * step), beside(step)
        fractions.append((after - before) / (2 * (2 * top - before - after) + 1e-30))
    return np.asarray((peaks + shape // 2) % shape - shape // 2 + np.column_stack(fractions))
