"""Find the plane waves that a detector has added to a plane, at any angle.

A peak in the spectrum proposes a wave. The parts of the plane then settle its frequency and
amplitude among them, and it is kept only if they clearly agree.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from .._spectra import hann_taper
from .._types import Array, Shape
from .consensus import FEW_PERIODS, ROUNDS, weigh_parts

#: A peak has this many times the geometric mean of so many coefficients around it.
PEAK, AROUND = 20.0, 41
#: The spectrum is searched up to so many times, since one wave may hide another beside it.
SEARCHES = 3
#: A wave has at least so many periods across the plane.
FEWEST_PERIODS = 2
#: The search ends at so many waves, or after so many peaks that were none.
MOST_WAVES, MOST_MISSES = 12, 2
#: A part is at least so many pixels wide, and a plane at most so many parts.
PART, PARTS = 6, 32
#: A wave's power is this many times that of its error.
CLEAR = 100.0
#: One of few periods also has this many times the power of all else that is broad.
DOMINANT = 2.0


class Ripple(NamedTuple):
    """The wave Re(amplitude * exp(2 pi i frequency . place)), about the plane's middle."""

    #: In cycles for each pixel, along Y and X.
    frequency: Array
    amplitude: complex

    def draw(self, shape: Shape) -> Array:
        """Give its value at each pixel of a plane."""
        down, across = map(_carrier, self.frequency, shape)
        down = down * self.amplitude
        left = np.stack([down.real, -down.imag], axis=1, dtype=np.float32)
        return np.asarray(left @ np.stack([across.real, across.imag], dtype=np.float32))


def _from_middle(size: int) -> Array:
    return np.arange(size) - (size - 1) / 2


def _carrier(frequency: float, size: int) -> Array:
    return np.exp(2j * np.pi * frequency * _from_middle(size))


def find_ripples(plane: Array) -> list[Ripple]:
    """List the waves in a plane of zero mean, with NaN for missing pixels."""
    measured = ~np.isnan(plane)
    rest, ripples = np.where(measured, plane, 0), list[Ripple]()

    def take_off(ripple: Ripple, sign: int = 1) -> None:
        wave = Ripple(ripple.frequency, sign * ripple.amplitude).draw(plane.shape)
        np.subtract(rest, wave, out=rest, where=measured)

    for _ in range(SEARCHES):
        known, misses = len(ripples), 0
        for frequency in _find_peaks(rest)[: MOST_WAVES - known]:
            if ripple := _fit_ripple(rest, measured, frequency):
                ripples.append(ripple)
                take_off(ripple)
            elif (misses := misses + 1) == MOST_MISSES:
                break
        if len(ripples) == known:
            break
        # While another wave was still there, no part was calm.
        for number, first in enumerate(ripples if len(ripples) > 1 else []):
            take_off(first, -1)
            ripples[number] = _fit_ripple(rest, measured, first.frequency) or first
            take_off(ripples[number])
    return ripples


def _find_peaks(plane: Array) -> Array:
    """List the frequencies at which a plane's spectrum has a sharp peak, the clearest first."""
    height, width = plane.shape
    level = 2 * np.log(np.abs(fft.rfft2(plane * hann_taper(plane.shape))) + 1e-15)
    # Row or column offsets make a ridge, so a peak must stand out along both axes.
    along_y = ndimage.uniform_filter1d(level, AROUND, axis=0, mode="wrap")
    along_x = ndimage.uniform_filter1d(level, AROUND, axis=1, mode="mirror")
    excess = level - np.maximum(along_y, along_x)
    rows, columns = np.nonzero(excess > np.log(PEAK))
    beside = [
        level[(rows + down) % height, np.clip(columns + across, 0, width // 2)]
        for down, across in np.argwhere(np.ones((3, 3))) - 1
    ]
    down = fft.fftfreq(height)[rows]
    is_peak = level[rows, columns] >= np.max(beside, axis=0)
    is_peak &= np.hypot(down * height, columns) >= FEWEST_PERIODS
    is_peak &= (columns > 0) | (down > 0) | (down == -0.5)  # The others are their mirrors.
    order = np.argsort(-excess[rows, columns][is_peak])
    return np.asarray(np.column_stack([down, columns / width])[is_peak][order])


def _cut_tapers(size: int, length: float) -> Array:
    """Give a row for each of some Hann windows, which overlap by half and cover an axis."""
    count = max(round(2 * size / length) - 1, 4)
    steps = (np.arange(size) + 0.5) * (count + 1) / size - np.arange(1, count + 1)[:, None]
    tapers = np.cos(np.pi / 2 * steps) ** 2 * (np.abs(steps) < 1)
    return np.asarray(tapers / tapers.sum(axis=1, keepdims=True), np.float32)


def _fit_ripple(plane: Array, measured: Array, frequency: Array) -> Ripple | None:
    """Fit the wave that is near a frequency; None if the parts do not clearly agree on one."""
    main = int(np.argmax(np.abs(frequency)))
    lengths = np.maximum(np.divide(plane.shape, PARTS), PART)
    lengths[main] = max(lengths[main], 1 / abs(frequency[main]))
    tapers = list(map(_cut_tapers, plane.shape, lengths))
    # A probe reads one part's amplitude at that frequency, and is blind to its brightness.
    probes = [t * _carrier(-f, t.shape[1]) for t, f in zip(tapers, frequency, strict=True)]
    probes[main] -= probes[main].sum(axis=1, keepdims=True) * tapers[main]
    real, imaginary = np.stack([probes[0].real, probes[0].imag], dtype=np.float32) @ plane
    readings = (real + 1j * imaginary) @ probes[1].T.astype(np.complex64)
    share = np.ones(readings.shape)
    if not measured.all():
        share = tapers[0] @ measured.astype(np.float32) @ tapers[1].T
        readings /= share + 1e-6

    ripple = Ripple(frequency, 0j)
    for _ in range(ROUNDS + 1):
        ripple, clarity = _refine(ripple, probes, readings, share)
        if clarity < CLEAR / 10:  # It will not get there.
            break
    return ripple if clarity > CLEAR and not _may_be_shading(ripple, plane, measured) else None


def _may_be_shading(ripple: Ripple, plane: Array, measured: Array) -> bool:
    """Tell whether a wave has few periods, and is no stronger than what else is as broad."""
    if np.hypot(*ripple.frequency * plane.shape) > FEW_PERIODS:
        return False
    rest = ndimage.uniform_filter(plane - measured * ripple.draw(plane.shape), PART)
    return bool(abs(ripple.amplitude) ** 2 / 2 < DOMINANT * rest.var(where=measured))


def _refine(
    ripple: Ripple, probes: list[Array], readings: Array, share: Array
) -> tuple[Ripple, float]:
    """Take a Gauss-Newton step, and give the wave's power over that of its error too."""
    amplitude, slopes = ripple.amplitude, _differentiate(ripple, probes)
    misfit = readings - amplitude.real * slopes[0] - amplitude.imag * slopes[1]
    weighted = slopes.conj() * weigh_parts(misfit, share, (1.0, 1.0))
    normal = np.tensordot(weighted, slopes, ((1, 2), (1, 2))).real
    step = np.linalg.lstsq(normal, np.tensordot(weighted, misfit).real, rcond=1e-9)[0]
    turn = np.clip(step[2:] / (abs(amplitude) or 1), -1, 1)  # The phase gained at the edge.
    sizes = [probe.shape[1] for probe in probes]
    parts = np.add(step[:2], (amplitude.real, amplitude.imag))
    refined = Ripple(ripple.frequency + turn / np.pi / sizes, complex(*parts))
    return refined, float(parts @ normal[:2, :2] @ parts)


def _differentiate(ripple: Ripple, probes: list[Array]) -> Array:
    """Give how the readings change with each part of the amplitude, and with each frequency.

    A real wave is half the sum of a complex one and its mirror image. A slight change of its
    frequency turns its phase along a ramp.
    """
    direct, mirrored = [], []
    for frequency, probe in zip(ripple.frequency, probes, strict=True):
        size = probe.shape[1]
        waves = _carrier(frequency, size) * [np.ones(size), 2 * _from_middle(size) / size]
        direct.append(waves @ probe.T)
        mirrored.append(waves.conj() @ probe.T)
    turned = 1j * ripple.amplitude / (abs(ripple.amplitude) or 1)
    changes = (1, 0, 0), (1j, 0, 0), (turned, 1, 0), (turned, 0, 1)
    return np.array(
        [
            np.outer(factor / 2 * direct[0][down], direct[1][across])
            + np.outer(np.conj(factor) / 2 * mirrored[0][down], mirrored[1][across])
            for factor, down, across in changes
        ]
    )
