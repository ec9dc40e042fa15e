"""A PSF from a simulated field of beads, against the true one.

The beads are made by a scalar pupil with coma, astigmatism and spherical aberration, which is
not the model of `psf`.
"""

from collections.abc import Iterator
from itertools import product
from pathlib import Path

import numpy as np
from scipy import fft, ndimage, signal
from scipy.interpolate import CubicSpline

from napari_tv_restore import metrics, psf, restore

from .common import Array, print_tables, timed

NA, INDEX, WAVELENGTH, PITCH = 1.3, 1.515, 0.52, 256
SPACING = 0.2, 0.08, 0.08
STACK = 41, PITCH, PITCH


def true_psf(kind: str, depths: Array) -> Array:
    """Give the planes at these distances from the focus, with the origin at index 0."""
    y, x = np.ix_(*[fft.fftfreq(PITCH, SPACING[1]) * WAVELENGTH / NA] * 2)
    squared = y**2 + x**2
    phase = 0.5 * (x**2 - y**2) + 0.4 * (3 * squared - 2) * x + 2.0 * (squared - 1) * squared
    axial = np.sqrt(np.maximum(INDEX**2 - NA**2 * squared, 0)) / WAVELENGTH
    pupils = (squared < 1) * np.exp(1j * (phase + 2 * np.pi * depths[:, None, None] * axial))
    light = np.abs(fft.ifft2(pupils)) ** 2
    if kind == "confocal":
        places = np.ix_(*[fft.fftfreq(PITCH, 1 / PITCH) * SPACING[1]] * 2)
        pinhole = np.hypot(*places) < 0.61 * WAVELENGTH / NA
        light = light * fft.ifft2(fft.fft2(light) * fft.fft2(pinhole)).real
    return light


def bead_field(kind: str, diameter: float, peak: float, rng: np.random.Generator) -> Array:
    """Record 12 beads and 2 clumps of three, each bead as 200 points in a sphere."""
    stack, frequencies = np.zeros(STACK), np.ix_(*[fft.fftfreq(PITCH)] * 2)
    places = rng.uniform(20, PITCH - 20, (14, 2))
    places = np.vstack([places, *(places[:2] + rng.normal(0, 2, (2, 2)) for _ in range(2))])
    for place in places:
        ball = rng.normal(size=(200, 3))
        ball *= (
            diameter / 2 * np.cbrt(rng.random((200, 1))) / np.linalg.norm(ball, axis=1)[:, None]
        )
        centre, light = rng.normal(20, 0.5), rng.uniform(0.85, 1.15)
        for layer in np.array_split(ball[ball[:, 0].argsort()], 3):
            depths = (np.arange(STACK[0]) - centre) * SPACING[0] - layer[:, 0].mean()
            points = place + (layer[:, 1:] - ball[:, 1:].mean(axis=0)) / SPACING[1]
            down, across = (
                np.exp(-2j * np.pi * np.outer(f, p))
                for f, p in zip(frequencies, points.T, strict=True)
            )
            stack += (
                light * fft.ifft2(fft.fft2(true_psf(kind, depths)) * (down @ across.T)).real
            )
    single = np.median(ndimage.maximum_filter(stack.max(axis=0), 5)[*places.astype(int).T])
    return rng.poisson(np.maximum(stack, 0) * peak / single + 3) + rng.normal(100, 2, STACK)


def widths(kernel: Array) -> Array:
    """Give the full widths at half height through the brightest voxel, in voxels."""
    peak, found = np.unravel_index(kernel.argmax(), kernel.shape), []
    for axis, size in enumerate(kernel.shape):
        line = kernel[(*peak[:axis], slice(None), *peak[axis + 1 :])]
        fine = CubicSpline(np.arange(size), line)(np.arange(0, size - 1, 0.01))
        found.append(np.sum(fine > fine.max() / 2) / 100)
    return np.array(found)


def fields(_: Path) -> Iterator[list]:
    z, y, x = np.ogrid[-12:12, -40:40, -40:40]
    rng, radius = np.random.default_rng(0), np.sqrt((2.5 * z) ** 2 + y**2 + x**2)
    specimen = 1500.0 * (abs(radius - 20) < 1.5) + 3e4 * (rng.random(radius.shape) < 5e-4)
    specimen = ndimage.gaussian_filter(specimen, 0.8)
    for kind, (diameter, peak) in product(("widefield", "confocal"), ((0.1, 300), (0.2, 3000))):
        true = true_psf(kind, np.arange(-32, 33) * SPACING[0])
        true = np.roll(true, (64, 64), (1, 2))[:, :129, :129].clip(0)
        beads = bead_field(kind, diameter, peak, rng)
        measured, seconds = timed(psf.from_beads, beads, diameter=diameter, spacing=SPACING)
        stack = rng.poisson(signal.fftconvolve(specimen, true / true.sum(), "same").clip(0) + 5)
        scores = [
            metrics.psnr(specimen + 5, image, data_range=specimen.max())
            for image in (
                stack,
                *(restore(stack, psf=k, spacing=SPACING).image for k in (true, measured)),
            )
        ]
        errors = ", ".join(f"{x:+.0%}" for x in widths(measured) / widths(true) - 1)
        yield [
            kind,
            f"{1000 * diameter:.0f} nm",
            peak,
            *scores,
            errors,
            measured.shape,
            seconds,
        ]


if __name__ == "__main__":
    HEADER = ["kind", "beads", "peak", "raw", "true PSF", "from beads", "widths", "shape", "s"]
    print_tables(__doc__, {"fields": ("dB, and the error of the widths", HEADER, fields)})
