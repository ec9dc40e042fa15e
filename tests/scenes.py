"""Seeded pictures with known truth."""

import numpy as np
from scipy import ndimage


def blobs(shape=(96, 96), peak=60.0, floor=3.0, seed=0, size=4.0):
    """Smooth objects with sharp outlines on a flat background."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), size)
    field = np.maximum(field / field.std(), 0)
    field = ndimage.gaussian_filter(field + (field > 0.5), 1.0)
    return floor + (peak - floor) * field / field.max()


def counts(truth, seed=1):
    return np.random.default_rng(seed).poisson(truth).astype(np.float32)


def noisy(shape=(96, 96), **options):
    return counts(blobs(shape, **options))


def correlated(noise, sigma):
    """Noise blurred in the plane, with its variance kept."""
    if not sigma:
        return noise
    impulse = np.pad([[1.0]], 12)
    gain = np.linalg.norm(ndimage.gaussian_filter(impulse, sigma))
    return ndimage.gaussian_filter(noise, sigma, axes=(-2, -1)) / gain


def rms(a, b=0):
    return float(np.sqrt(np.mean((np.asarray(a, float) - b) ** 2)))
