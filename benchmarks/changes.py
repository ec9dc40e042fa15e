"""What `couple=True` does when the stage moves, when nothing does, and to faint effects."""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_tv_restore import RicianNoise, restore, simulate
from sample_data.specimens import live_cells

from .common import Array, arguments, pairs, table, timed

FRAMES, SIDE, MARGIN = 40, 128, 24
#: Real scenes, by their set, the start of their name and their brightest pixel's photons.
SCENES = (
    ("fmd", "Confocal_FISH", 10),
    ("fmd", "Confocal_BPAE_B", 30),
    ("fmd", "TwoPhoton_BPAE_G", 5),
    ("fmd", "WideField_BPAE_G", 100),
    ("w2s", "", 20),
)
#: An effect stands at so many standard errors in the raw series.
STANDARD_ERRORS = 10
RADII = (2.3, 4.5, 9.0)


def real_scene(data: Path, folder: str, start: str, photons: float) -> Array:
    """Give the middle of a reference image, a little smoothed to hide its own grain."""
    image = next(truth for name, _, truth in pairs(data / folder) if name.startswith(start))
    first = (len(image) - SIDE) // 2 - MARGIN
    middle = image[first : first + SIDE + 2 * MARGIN, first : first + SIDE + 2 * MARGIN]
    middle = ndimage.gaussian_filter(middle.astype(float), 0.6)
    return photons * (0.03 + (middle - middle.min()) / np.ptp(middle))


def filmed(scene: Array, shifts: Array) -> Array:
    frames = [ndimage.shift(scene, shift, mode="mirror") for shift in shifts]
    return np.array(frames)[:, MARGIN:-MARGIN, MARGIN:-MARGIN].clip(0)


def decibels(image: Array, truth: Array) -> float:
    return float(-10 * np.log10(np.mean((image - truth) ** 2)))


def best_running_mean(raw: Array, truth: Array) -> float:
    lengths = (1, 3, 5, 9, 17, 33, 65)
    means = [ndimage.uniform_filter1d(raw.astype(float), n, axis=0) for n in lengths]
    return max(decibels(mean, truth) for mean in (*means, raw.mean(axis=0)))


def moving(data: Path) -> Iterator[list[object]]:
    rng = np.random.default_rng(5)
    motions = {
        "still": np.zeros((FRAMES, 2)),
        "shaking": rng.normal(0, 2.5, (FRAMES, 2)),
        "drifting": np.outer(np.arange(FRAMES) - FRAMES / 2, (0.5, -0.3)),
    }
    restore(simulate.poisson(5 + live_cells((8, 64, 64))), couple=True)  # Loads the kernels.
    for folder, start, photons in SCENES:
        scene, scores, seconds, leads = real_scene(data, folder, start, photons), [], [], []
        for shifts in motions.values():
            raw = simulate.poisson(truth := filmed(scene, shifts))
            result, taken = timed(restore, raw, axes="TYX", couple=True, workers=1)
            scores.append(decibels(result.image, truth))
            seconds.append(taken)
            apart = decibels(restore(raw, axes="TYX").image, truth)
            leads.append(scores[-1] - max(apart, best_running_mean(raw, truth)))
        behind = (score - scores[0] for score in scores[1:])
        yield [start or folder, photons, *behind, *leads, max(seconds[1:]) / seconds[0]]


def long_still(data: Path) -> Iterator[list[object]]:
    for folder, start, photons in SCENES[1::2]:
        scene, leads = real_scene(data, folder, start, photons)[:96, :96], []
        for frames in (25, 100, 400):
            raw = simulate.poisson(truth := np.stack([scene] * frames))
            image = restore(raw, axes="TYX", couple=True).image
            leads.append(decibels(image, truth) - best_running_mean(raw, truth))
        yield [start, *leads]


def courses(frames: int, rng: np.random.Generator) -> dict[str, Array]:
    time = np.arange(frames)
    return {
        "blocks": time // 7 % 2,
        "alternation": time % 2,
        "a lasting dip": -1 * (time > frames // 2),
        "spikes": rng.permutation(time) < frames // 12,
        "random": rng.normal(size=frames),
    }


def _background(data: Path, kind: str) -> Array:
    if kind == "fMRI, 80 volumes":
        texture = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(8, 48, 48)), 2)
        return np.stack([400 + 60 * texture / texture.std()] * 80)
    if kind == "live cells, 60 frames":
        return 10 + 40 * live_cells((60, 80, 80), seed=3)
    frames = int(kind.split()[1])
    return np.stack([10 + real_scene(data, *SCENES[1])[:80, :80]] * frames)


def _kept(data: Path, kind: str, radius: float) -> list[tuple[float, bool]]:
    """Give for each course the share of the raw effect that is kept, and any warning."""
    rng, still, found = np.random.default_rng(int(radius)), _background(data, kind), []
    is_mri, recipe = still.ndim == 4, None
    record = partial(simulate.rician, sigma=8) if is_mri else simulate.poisson
    for course in courses(len(still), rng).values():
        middle = np.array(still.shape[1:]) * rng.uniform(0.35, 0.65, still.ndim - 1)
        region = radius > np.linalg.norm(np.indices(still.shape[1:]).T - middle, axis=-1).T
        contrast, sigma = (
            course - course.mean(),
            8 if is_mri else still[:, region].mean() ** 0.5,
        )
        height = STANDARD_ERRORS * sigma / (region.sum() * contrast @ contrast) ** 0.5
        truth = (still + height * np.multiply.outer(course, region)).clip(0)
        seed = int(rng.integers(1000))
        raw = record(truth, seed=seed)
        options = {"axes": "TZYX", "noise": RicianNoise()} if is_mri else {"axes": "TYX"}
        result = recipe.apply(raw) if recipe else restore(raw, couple=True, **options)
        before, after = (
            (a - still)[:, region].mean(axis=1) @ contrast for a in (raw, result.image)
        )
        recipe = result.recipe
        found.append((after / before, any("faint" in text for text in result.report.warnings)))
    return found


def faint(data: Path) -> Iterator[list[object]]:
    kinds = (
        "still, 60 frames",
        "fMRI, 80 volumes",
        "live cells, 60 frames",
        "still, 240 frames",
    )
    with ProcessPoolExecutor() as pool:
        runs = pool.map(partial(_kept, data), *zip(*product(kinds, RADII), strict=True))
        runs = np.reshape(list(runs), (len(kinds), len(RADII), -1, 2))
    for kind, (kept, warned) in zip(kinds, np.moveaxis(runs, -1, 1), strict=True):
        lost = kept < 0.85
        counts = f"{np.sum(~lost)} of {kept.size}", int(warned[lost].sum())
        yield [kind, *np.median(kept, axis=0), *counts]


LEADS = [f"lead, {motion}" for motion in ("still", "shaking", "drifting")]
COURSES = list(courses(12, np.random.default_rng(0)))
PARTS = {
    "moving": (moving, ["scene", "photons", "shaking", "drifting", *LEADS, "time"]),
    "long": (long_still, ["lead on the mean", "25 frames", "100", "400"]),
    "faint": (faint, ["share kept", *COURSES, "85% or more", "of the rest, warned"]),
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS)
    for part in options.only:
        table(part, PARTS[part][1], PARTS[part][0](options.data))
