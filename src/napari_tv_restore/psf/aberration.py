"""Read the spherical aberration from a stack itself, as the depth that would cause it.

Fluorescence is bright detail on a darker ground, so a sharp stack's values are skewed. An
aberration shifts the phases of its frequencies, which smears that skew away. So the phases of
each candidate's transfer function are undone in turn, and the most skewed result wins. Only
phases differ between the candidates, so none gains by amplifying more than another.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from .._spectra import edge_fade
from .._types import Array
from ..solve.fourier import fast_shape, transfer_function
from .description import Optics
from .figures import IMMERSIONS

#: The refractive index of a cell; and that of water, for an immersion which matches the first.
CELL_INDEX, WATER_INDEX = 1.38, IMMERSIONS["water"]
#: The candidates, as the wavefront's RMS error in wavelengths. An oil objective of NA 1.3 has
#: 0.1 at 5 um into a cell.
WAVES = (0.0, 0.05, 0.1, 0.18, 0.28, 0.42, 0.62)
#: No objective works deeper than this, in micrometres.
DEEPEST = 1000.0
#: The inverse filter gives up where the transfer function falls under this. It leaves out the
#: haze, which is whatever lies under this share of the highest lateral frequency.
WEAK, HAZE = 0.03, 0.06
#: Blobs are sought up to this share of that frequency.
BLOBS = 0.15
#: Evidence is gathered in squares of so many pixels, whose agreement gives its standard error.
SQUARE = 16
#: The winner needs this much more skewness than no aberration gives, and this share more.
LEAST_GAIN, LEAST_SHARE = 0.03, 0.05
#: Only points are more skewed than this. One of them is evidence enough.
POINTS = 8.0
#: By how many standard errors it must win, and by how many the blobs may speak against it.
SURE, AGAINST = 2.4, 1.2


def fit_aberration(stack: Array, optics: Optics, spacing: Sequence[float]) -> Optics | None:
    """Fit the sample's index and the signed depth to a stack; None if the evidence is weak.

    `stack` is ZYX, and its noise must not be skewed.
    """
    assert optics.refractive_index is not None
    usual = WATER_INDEX if abs(optics.refractive_index - CELL_INDEX) < 0.02 else CELL_INDEX
    optics = replace(optics, sample_index=optics.sample_index or usual)
    per_micrometre = wavefront_error(optics)
    depths = [w / per_micrometre for w in WAVES if w < DEEPEST * per_micrometre]
    if len(depths) < 3:
        return None
    trials = _DepthTrials(stack, optics, spacing)
    depths = [*(-depth for depth in depths[:0:-1]), *depths]

    def skew(index: int) -> float:
        return float(trials.skew(depths[index]).sum())

    # It has one peak, so it is climbed from the better side.
    none = len(depths) // 2
    best = max((none - 2, none + 2), key=skew)
    while True:
        step = max({max(best - 1, 0), min(best + 1, 2 * none)}, key=skew)
        if skew(step) <= skew(best):
            break
        best = step
    if best == none or not trials.is_clearly_better(depths[best]):
        return None
    around = range(max(best - 1, 0), min(best + 2, len(depths)))
    peak = _parabola_peak([depths[i] for i in around], [skew(i) for i in around])
    depth = peak or depths[best]
    return replace(optics, depth=float(f"{depth:.2g}"))


def _parabola_peak(places: list[float], heights: list[float]) -> float | None:
    """Find the peak of a parabola through three points, if the middle one is the highest."""
    if len(places) < 3 or heights[1] <= min(heights):
        return None
    return float(np.polynomial.Polynomial.fit(places, heights, 2).deriv().roots()[0])


def wavefront_error(optics: Optics) -> float:
    """Give the wavefront's RMS error at best focus, in wavelengths for each um of depth."""
    assert optics.na and optics.refractive_index and optics.sample_index
    # Rays beyond the critical angle do not enter the sample.
    squared = np.linspace(0, min(optics.na, 0.97 * optics.sample_index) ** 2, 200)
    defocus = np.sqrt(optics.refractive_index**2 - squared)
    path = np.sqrt(optics.sample_index**2 - squared)
    left = path - np.polynomial.Polynomial.fit(defocus, path, 1)(defocus)
    return float(left.std() / optics.focused_wavelength)


class _DepthTrials:
    """A stack under one inverse filter, with the phases of any depth undone."""

    def __init__(self, stack: Array, optics: Optics, spacing: Sequence[float]) -> None:
        assert optics.na is not None
        self._optics, self._spacing = optics, spacing
        self._shape = fast_shape((len(stack) * 3 // 2, *stack.shape[1:]))
        self._transfers: dict[float, Array] = {}
        self._skews: dict[float, Array] = {}
        highest = 2 * optics.na / optics.focused_wavelength
        y, x = fft.fftfreq(self._shape[1], spacing[1]), fft.rfftfreq(self._shape[2], spacing[2])
        #: The lateral frequencies, as shares of the highest that the objective passes.
        self._y, self._x = (y[:, None] / highest).astype("f4"), (x / highest).astype("f4")
        self._squared = self._y**2 + self._x**2

        passed = np.abs(self._transfer(0.0))
        inverse = -np.expm1(-self._squared / HAZE**2) * passed / (passed**2 + WEAK**2)
        self._spectrum = fft.rfftn(_fade_faces(stack), self._shape) * inverse

    def _transfer(self, depth: float) -> Array:
        """Give the transfer function at a signed depth."""
        if depth < 0:  # Its PSF is the mirror image along Z.
            return self._transfer(-depth).conj()
        if depth not in self._transfers:
            shape = [min(size - 1 + size % 2, 63) for size in self._shape]
            kernel = replace(self._optics, depth=depth).kernel(self._spacing, shape)
            self._transfers[depth] = transfer_function(kernel.astype("f4"), self._shape)
        return self._transfers[depth]

    def _undo_phases(self, depth: float) -> Array:
        """Give the stack's spectrum without the phases of this depth's transfer function."""
        transfer = self._transfer(depth)
        return self._spectrum * transfer.conj() / (np.abs(transfer) + 1e-12)

    def skew(self, depth: float) -> Array:
        """Give what each square adds to the skewness, with this depth's phases undone."""
        if depth not in self._skews:
            image = fft.irfftn(self._undo_phases(depth), self._shape)
            squared = image * image
            scale = image.size * float(squared.mean()) ** 1.5 + 1e-30
            self._skews[depth] = _sum_by_square(squared * image) / scale
        return self._skews[depth]

    def _blobs(self, depth: float) -> Array:
        """Give the same for what is curved in both lateral directions, unlike an outline.

        That is the determinant of the lateral Hessian, times its trace.
        """
        band = np.exp(-self._squared / BLOBS**2) / (np.sqrt(self._squared) + 0.04) ** 2
        spectrum = self._undo_phases(depth) * band
        derivatives = (self._y**2, self._x**2, self._x * self._y)
        yy, xx, xy = (fft.irfftn(spectrum * part, self._shape) for part in derivatives)
        return _sum_by_square((yy * xx - xy * xy) * (yy + xx))

    def is_clearly_better(self, depth: float) -> bool:
        """Tell whether this depth explains the stack clearly better than no aberration.

        The outline of a smooth dome looks like the cone of an aberration. Its texture does not,
        so the blobs have a veto.
        """
        with_it, without = self.skew(depth), self.skew(0.0)
        gain = with_it - without
        gains_enough = gain.sum() > max(LEAST_GAIN, LEAST_SHARE * with_it.sum())
        if not (gains_enough and (with_it.sum() > POINTS or _standard_errors(gain) > SURE)):
            return False
        return bool(_standard_errors(self._blobs(depth) - self._blobs(0.0)) > -AGAINST)


def _fade_faces(stack: Array) -> Array:
    """Take off a stack's background, and fade it toward its faces, which an FFT would see."""
    detail = stack - ndimage.uniform_filter(stack, (1, 2 * SQUARE, 2 * SQUARE))
    detail *= edge_fade(stack.shape, share=0.1, start=0.5)
    return np.asarray(detail / (detail.std() or 1), np.float32)


def _sum_by_square(values: Array) -> Array:
    """Sum over Z, and over each square in the plane."""
    sums = values.sum(axis=0, dtype=float)
    for axis, size in enumerate(sums.shape):
        sums = np.add.reduceat(sums, np.arange(0, size, SQUARE), axis)
    return sums.ravel()


def _standard_errors(parts: Array) -> float:
    """Give how far a sum is from 0, if its parts were as likely to have either sign."""
    return float(parts.sum() / (math.sqrt(parts @ parts) + 1e-300))
