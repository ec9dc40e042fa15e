"""Seeded simulations of what users bring, each with its truth and its true noise."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from napari_tv_restore import Noise, psf

from .common import Array

SIZES = (32, 48, 64, 96, 128, 192, 256)
LEAST_PHOTONS, MOST_PHOTONS = 0.02, 5000
Rng = np.random.Generator


def _field(rng: Rng, size: int, width: float) -> Array:
    field = ndimage.gaussian_filter(rng.normal(size=(size, size)), width, mode="wrap")
    return (field - field.mean()) / field.std()


def spots(rng: Rng, size: int) -> Array:
    count = 2 + rng.poisson(size**2 * 10 ** rng.uniform(-3.7, -2.3))
    points = np.zeros((size, size))
    points[tuple(rng.integers(3, size - 3, (2, count)))] = rng.uniform(0.4, 1, count)
    return ndimage.gaussian_filter(points, rng.uniform(1, 2.5))


def filaments(rng: Rng, size: int) -> Array:
    image, edges = np.zeros((size, size)), [np.arange(size + 1)] * 2
    for _ in range(2 + int(size * rng.uniform(0.03, 0.15))):
        angle = rng.uniform(0, 2 * np.pi) + np.cumsum(rng.normal(0, 0.02, 4 * size))
        path = 0.2 * np.cumsum([np.sin(angle), np.cos(angle)], axis=1).T
        path += rng.uniform(0, size, 2) - path[2 * size]
        image += rng.uniform(0.5, 1) * np.histogramdd(path, edges)[0]
    return ndimage.gaussian_filter(image, rng.uniform(1, 1.8))


def nuclei(rng: Rng, size: int) -> Array:
    inside = _field(rng, size, rng.uniform(4, 9)) > rng.uniform(0.3, 1)
    chromatin = np.maximum(1 + 0.25 * _field(rng, size, rng.uniform(1.5, 3)), 0)
    return ndimage.gaussian_filter(inside * chromatin, 1)


def texture(rng: Rng, size: int) -> Array:
    return np.exp(rng.uniform(0.2, 0.5) * _field(rng, size, rng.uniform(1, 3)))


def flat(rng: Rng, size: int) -> Array:
    return np.ones((size, size))


SPECIMENS = (spots, filaments, nuclei, texture, flat)
CAMERAS = ("counter", "scaled counter", "sCMOS", "photomultiplier")


@dataclass(frozen=True)
class Acquisition:
    #: The value of each factor of the sweep.
    factors: dict[str, object]
    raw: Array
    truth: Array
    noise: Noise
    kernel: Array | None
    #: The pixels that are neither padding nor expected to saturate.
    scored: Array


def _detect(rng: Rng, camera: str, photons: Array) -> tuple[Array, Noise, float]:
    """The noise that a camera adds, its model, and its grey levels for each photon."""
    counts = rng.poisson(photons).astype(float)
    gain, offset, read, excess = 1.0, 0.0, 0.0, 1.0
    if camera == "scaled counter":
        gain, offset = 10 ** rng.uniform(-1, 2), rng.uniform(-500, 500)
    elif camera == "sCMOS":
        gain, offset, read = rng.uniform(1.5, 8), 100.0, rng.uniform(0.7, 3)
    elif camera == "photomultiplier":
        gain, read, evenness = rng.uniform(30, 200), rng.uniform(0.04, 0.2), rng.uniform(1, 4)
        counts, excess = rng.gamma(counts * evenness, 1 / evenness), 1 + 1 / evenness
    error = gain * (counts - photons + rng.normal(0, read, photons.shape))
    return error, Noise(gain * excess, offset, gain * read), gain


def _blur(image: Array, taps: Array) -> Array:
    return ndimage.correlate1d(ndimage.correlate1d(image, taps, 0), taps, 1)


def _measured(rng: Rng, size: int) -> Array:
    """What is left by a mask, a shifted frame or a slanted mosaic edge."""
    y, x = np.indices((size, size)) / size
    shapes = [
        np.hypot(y - 0.5, x - 0.5) < rng.uniform(0.4, 0.55),
        (y > rng.uniform(0.02, 0.2)) & (x < rng.uniform(0.8, 0.97)),
        x > 0.1 + y * rng.uniform(0.1, 0.4),
    ]
    return shapes[rng.integers(len(shapes))]


def acquire(seed: int) -> Acquisition:
    rng = np.random.default_rng(seed)
    specimen, camera = SPECIMENS[seed % len(SPECIMENS)], str(rng.choice(CAMERAS))
    size = int(rng.choice(SIZES))
    peak = float(np.exp(rng.uniform(np.log(LEAST_PHOTONS), np.log(MOST_PHOTONS))))
    blurred, correlated, padded, saturated = rng.random(4) < (0.3, 0.25, 0.25, 0.2)

    scene = specimen(rng, size)
    scene = scene / scene.max() + 10 ** rng.uniform(-2, -0.5)
    scene *= peak / scene.max()
    kernel = psf.gaussian(rng.uniform(1, 2)) if blurred else None
    photons = scene if kernel is None else ndimage.convolve(scene, kernel, mode="nearest")
    error, noise, gain = _detect(rng, camera, photons)
    lags: tuple[float, ...] = ()
    if correlated:
        taps = ndimage.gaussian_filter1d(np.pad([1.0], 5), rng.uniform(0.45, 0.8))
        lags = tuple(
            k for k in np.correlate(taps, taps, "full")[11:] / (taps @ taps) if k > 0.005
        )
        if rng.random() < 0.5:  # Resampling blurs the specimen along with its noise.
            scene, photons, error = (_blur(a, taps) for a in (scene, photons, error))
            kept = taps @ taps
            noise = Noise(noise.gain * kept**2, noise.offset, noise.read_noise * kept)
        else:
            error = _blur(error, taps / np.linalg.norm(taps))
    expected = noise.offset + gain * photons
    raw = expected + error
    if not correlated or noise.read_noise:  # Whole numbers of photons, or of grey levels.
        step = 1.0 if noise.read_noise else gain
        raw = noise.offset + step * np.round((raw - noise.offset) / step)

    scored, top = np.ones(raw.shape, bool), None
    # With few photons there is no level that a detector would clip at.
    if saturated := saturated and peak > 20:
        top = float(np.quantile(raw, rng.uniform(0.95, 0.995), method="higher"))
        raw, scored = np.minimum(raw, top), expected < top
    if padded:
        measured = _measured(rng, size)
        raw, scored = np.where(measured, raw, 0), scored & measured
    factors = {
        "specimen": specimen.__name__,
        "photons": peak,
        "size": size,
        "camera": camera,
        "correlation": lags[0] if lags else 0.0,
        "padded": bool(padded),
        "saturated": bool(saturated),
        "PSF": bool(blurred),
    }
    noise = Noise(noise.gain, noise.offset, noise.read_noise, lags, lags, top)
    return Acquisition(factors, raw, noise.offset + gain * scene, noise, kernel, scored)
