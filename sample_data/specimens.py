"""The seeded specimens behind the sample files."""

import numpy as np
from scipy import ndimage

from napari_tv_restore._types import Array, Shape


def _texture(rng: np.random.Generator, shape: Shape, sigma: float | list[float]) -> Array:
    field = ndimage.gaussian_filter(rng.normal(size=shape), sigma, mode="wrap")
    return np.asarray(field / field.std())


def cells(shape: Shape = (20, 192, 192), aspect: float = 2.5, seed: int = 0) -> Array:
    """Nuclei and microtubules as CZYX, from 0 to 1; Z steps are `aspect` pixels."""
    rng, size = np.random.default_rng(seed), np.array(shape)
    z, y, x = np.indices(shape)
    nuclei, tubules = np.zeros((2, *shape))
    chromatin = _texture(rng, shape, [1.6 / aspect, 1.6, 1.6])
    wobble = _texture(rng, shape, [12 / aspect, 12, 12])
    for place in [(0.5, 0.3, 0.3), (0.5, 0.72, 0.66), (0.5, 0.14, 0.9), (0.5, 0.96, 0.08)]:
        centre, turn = size * place, rng.uniform(0, np.pi)
        radii = size[1] * np.array([0.075, 0.14, 0.105]) * rng.uniform(0.9, 1.1)
        dy, dx = y - centre[1], x - centre[2]
        along, across = (
            dy * np.cos(turn) + dx * np.sin(turn),
            dx * np.cos(turn) - dy * np.sin(turn),
        )
        parts = (z - centre[0]) * aspect, along, across
        radius = np.sqrt(sum((p / r) ** 2 for p, r in zip(parts, radii, strict=True)))
        inside = 1 / (1 + np.exp(np.minimum((radius + 0.04 * wobble - 1) * 30, 50)))
        nuclei += inside * (0.45 + 0.12 * chromatin + 0.5 * np.maximum(chromatin - 1.3, 0))

        steps = int(2.2 * size[1])
        for heading in rng.uniform(0, 2 * np.pi, 26):
            angle = heading + np.cumsum(
                ndimage.gaussian_filter1d(rng.normal(0, 0.05, steps), 15)
            )
            path = centre[1:, None] + 0.2 * np.cumsum([np.sin(angle), np.cos(angle)], axis=1)
            height = (
                centre[0]
                + rng.normal(0, size[0] / 12)
                + np.linspace(0, rng.normal(0, 2), steps)
            )
            points = np.vstack([height, path])[:, int(radii[1] / 0.2) :].T
            edges = [np.arange(n + 1) - 0.5 for n in shape]
            tubules += rng.uniform(0.6, 1) * np.histogramdd(points, edges)[0]
    tubules = ndimage.gaussian_filter(tubules, [0.6, 0.8, 0.8]) * np.clip(1 - 4 * nuclei, 0, 1)
    channels = [np.maximum(nuclei, 0), np.minimum(tubules, 0.6 * tubules.max())]
    return np.stack([channel / channel.max() for channel in channels]).astype(np.float32)


def live_cells(shape: Shape = (40, 112, 112), seed: int = 0) -> Array:
    """A TYX movie from 0 to 1: cells that fire, filaments that bleach, vesicles that travel."""
    rng, (frames, *size) = np.random.default_rng(seed), shape
    nuclei, tubules = cells((8, *size), aspect=6, seed=seed)
    time = np.arange(frames)[:, None, None]
    movie = 0.35 * ndimage.gaussian_filter(tubules.max(axis=0), 0.7) * 0.5 ** (time / frames)
    _, nearest = ndimage.distance_transform_edt(nuclei[4] < 0.2, return_indices=True)
    labels = ndimage.label(nuclei[4] >= 0.2)[0][tuple(nearest)]
    since = time - rng.integers(frames // 8, max(3 * frames // 4, 1), labels.max() + 1)[labels]
    movie = movie + nuclei[4] * (0.3 + 0.7 * (since >= 0) * np.exp(-np.abs(since) / 6))
    y, x = np.indices(size)
    for start, speed in zip(
        rng.uniform(0, size, (6, 2)), rng.normal(0, 0.6, (6, 2)), strict=True
    ):
        apart = (y - start[0] - speed[0] * time) ** 2 + (x - start[1] - speed[1] * time) ** 2
        movie += 0.8 * np.exp(-apart / 4)
    return np.asarray(movie / movie.max(), np.float32)


def head(shape: Shape = (40, 112, 96), seed: int = 0) -> Array:
    """A T1-like head from 0 to 1: scalp, skull, folded cortex, white matter, ventricles."""
    rng = np.random.default_rng(seed)
    z, y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in shape), indexing="ij")
    radius = np.sqrt((z / 1.5) ** 2 + (y / 0.92) ** 2 + (x / 0.88) ** 2)
    folds = np.abs(_texture(rng, shape, [1.8, 2.6, 2.6]))
    image = np.select([radius < 0.82, radius < 0.93, radius < 1], [0.8, 0.1, 1.0])
    depth = 0.82 - radius
    brain = depth > 0
    image[brain & ((depth < 0.05) | (folds < 0.75 - 2.2 * depth) | (np.abs(x) < 0.05))] = 0.5
    image[brain & ((folds < 0.25 - 1.2 * depth) | ((np.abs(x) < 0.015) & (depth < 0.5)))] = 0.15
    ventricles = (z / 0.55) ** 2 + (y / 0.32) ** 2 + ((np.abs(x) - 0.09 - y**2) / 0.07) ** 2
    image[ventricles < 1] = 0.15
    return np.asarray(ndimage.gaussian_filter(image, 0.6), np.float32)
