"""Whether `measure`, `recovery` and `verify` tell the truth, on scenes where that is known."""

import tracemalloc
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from scipy import ndimage, optimize, stats

from napari_tv_restore import Result, RicianNoise, psf, restore
from sample_data.specimens import head

from .common import Array, arguments, race, table, timed

SIDE = 256
#: Gaussian widths by which the noise is correlated.
NOISES = {"white": 0.0, "correlated": 0.7}


def correlate(noise: Array, width: float) -> Array:
    """Smooth noise within its planes, and keep its variance."""
    smooth = partial(ndimage.gaussian_filter, sigma=width, axes=(-2, -1), mode="wrap")
    return smooth(noise) / np.linalg.norm(smooth(np.pad([[1.0]], 8)))


def expose(photons: Array, rng: np.random.Generator, width: float = 0.0) -> Array:
    """Record photons with a camera of gain 2 and offset 100."""
    noise = rng.poisson(photons) - photons + rng.normal(size=photons.shape)
    return 100 + 2 * (photons + correlate(noise, width))


def scatter(rng: np.random.Generator, pitch: int, side: int = SIDE) -> tuple[Array, Array]:
    """Give each pixel's distance from the nearest of some points, and that point's number."""
    grid = np.array(list(product(range(pitch // 2, side - pitch // 3, pitch), repeat=2)))
    points = np.zeros((side, side), int)
    moved = grid + rng.integers(-(pitch // 8), pitch // 8 + 1, grid.shape)
    points[*moved.T] = np.arange(1, len(grid) + 1)
    distance, nearest = ndimage.distance_transform_edt(points == 0, return_indices=True)
    return distance, points[*nearest]


def spots(rng: np.random.Generator, height: float = 12, pitch: int = 20, ground: float = 10):
    distance, number = scatter(rng, pitch)
    return ground + height * np.exp(-(distance**2) / (2 * 1.3**2)), number * (distance <= 3)


def cells(rng: np.random.Generator, side: int = SIDE) -> tuple[Array, Array]:
    distance, number = scatter(rng, 24, side)
    radius, level = (rng.uniform(*span, number.max() + 1)[number] for span in ((4, 9), (3, 60)))
    grain = ndimage.gaussian_filter(rng.normal(size=distance.shape), 2)
    photons = ndimage.gaussian_filter((distance < radius) * level * np.exp(2 * grain), 1)
    return 2 + photons, number * (distance < radius)


def movie(rng: np.random.Generator) -> tuple[Array, Array]:
    photons, labels = cells(rng, 96)
    activity = 1 + (rng.random((24, labels.max() + 1)) < 0.1)
    return 2 + (photons - 2) * activity[:, labels] / 4, labels


def restore_scene(name: str, width: float, seed: int) -> tuple[Result, Array, Array]:
    """Give a scene's result, its labels, and its truth in the image's units."""
    rng = np.random.default_rng(seed)
    if "MRI" in name:
        y, x = np.indices((200, 200)) - 100
        organs = 0.5 + 0.3 * (np.hypot(y - 20, x) < 25) - 0.2 * (np.hypot(y + 30, x + 15) < 15)
        body = ndimage.gaussian_filter(organs * (np.hypot(y / 80, x / 65) < 1), 0.8)
        truth = head((1, 200, 200))[0] if "brain" in name else body
        sigma = 0.05 * (1 + 0.6 * np.cos(x / 40) if "uneven" in name else 1)
        real, imaginary = sigma * correlate(rng.normal(size=(2, *truth.shape)), width)
        squares = np.arange(1, 626).reshape(25, 25).repeat(8, 0).repeat(8, 1)
        labels = squares * (ndimage.minimum_filter(truth, 15) > 0.1)
        return restore(np.hypot(truth + real, imaginary), noise=RicianNoise()), labels, truth
    photons, labels = {"cells": cells, "spots": spots, "movie": movie}[name](rng)
    axes = "TYX"[-photons.ndim :]
    return restore(expose(photons, rng, width), axes=axes), labels, 100 + 2 * photons


def coverage() -> Iterator[list[object]]:
    for name in ("cells", "spots", "movie", "MRI", "uneven MRI", "MRI of a folded brain"):
        row: list[object] = [name]
        for width in NOISES.values():
            hits = []
            for seed in range(16):
                result, labels, truth = restore_scene(name, width, seed)
                found, frames = result.measure(labels), truth.reshape(-1, *labels.shape)
                numbers = np.unique(found["label"])
                means = np.transpose([ndimage.mean(frame, labels, numbers) for frame in frames])
                miss = found["raw"] - found["floor"] - means.ravel()
                hits += list(np.abs(miss) < 1.96 * found["error"])
            row.append(f"{np.mean(hits):.1%} of {len(hits)}")
        yield row


def groups() -> Iterator[list[object]]:
    """Compare equal spots in pairs of images, by a t-test on their light for each exposure."""
    changes = {
        "exposure": (2, {}),
        "background": (1, {"ground": 20}),
        "density": (1, {"pitch": 12}),
    }

    def lights(seed: int, exposure: float, options: dict[str, float]) -> Array:
        rng = np.random.default_rng(seed)
        photons, labels = spots(rng, **options)
        ground = ~ndimage.binary_dilation(labels, iterations=2)
        found = restore(expose(exposure * photons, rng)).measure(labels, background=ground)
        return np.array([found["raw"], found["restored"]]) / exposure

    controls = [lights(seed, 1, {}) for seed in range(40)]
    for number, (name, change) in enumerate(changes.items(), 1):
        treated = [lights(100 * number + seed, *change) for seed in range(40)]
        tests = [
            stats.ttest_ind(a, b, axis=1, equal_var=False)
            for a, b in zip(controls, treated, strict=True)
        ]
        alarms = np.sum([test.pvalue < 0.05 for test in tests], axis=0)
        ratios = np.mean(treated, axis=(0, 2)) / np.mean(controls, axis=(0, 2))
        yield [name, *(f"{a} of 40; {r:.3f}" for a, r in zip(alarms, ratios, strict=True))]


def kinetics() -> Iterator[list[object]]:
    rng, time = np.random.default_rng(0), np.arange(60)
    distance, number = scatter(rng, 24, 192)
    labels, ground = number * (distance <= 4), distance > 9
    after = np.maximum(time - 10, 0)
    bleached = np.where(time < 10, 1, 1 - 0.7 * (0.2 + 0.8 * np.exp(-after / 6)))
    firing = 1 + (time >= 10) * np.exp(-after / 4)

    def mobile_fraction(trace: Array) -> float:
        def recovering(t: Array, rise: float, tau: float, end: float) -> Array:
            return end - rise * np.exp(-t / tau)

        trace = trace[10:] / trace[:10].mean()
        rise, _, end = optimize.curve_fit(recovering, time[:50], trace, (0.5, 6, 0.9))[0]
        return rise / (1 - end + rise)

    def peak_change(trace: Array) -> float:
        return trace[10] / np.r_[trace[:10], trace[35:]].mean() - 1

    experiments = [
        ("FRAP's mobile fraction", 0.8, 20, 7, bleached, mobile_fraction),
        ("dF/F", 1.0, 4, 4, firing, peak_change),
    ]
    for name, truth, level, radius, course, read in experiments:
        changing = np.where(labels > 0, course[:, None, None], 1)
        raw = expose(2 + level * (distance <= radius) * changing, rng)
        found = restore(raw, axes="TYX").measure(labels, background=ground)
        traces = (found[column].reshape(-1, 60).mean(axis=0) for column in ("raw", "restored"))
        yield [name, truth, *map(read, traces)]


def outlines() -> Iterator[list[object]]:
    """Outline spots at half their restored height, and compare the raw and true means there."""
    for height in (2, 3, 4, 6, 10, 20):
        rows = []
        for seed in range(4):
            rng = np.random.default_rng(seed)
            photons, near = spots(rng, height * 11**0.5)
            result = restore(expose(photons, rng))
            above = result.image - np.median(result.image)
            tops = ndimage.maximum(above, near, np.arange(near.max() + 1))[near]
            labels = near * (above > tops / 2)
            found = result.measure(labels, background=photons < 10.001)
            truth = 2 * ndimage.mean(photons - 10, labels, found["label"])
            rows.append([found["raw"].mean() / truth.mean() - 1, found["faint"].mean()])
        bias, marked = np.mean(rows, axis=0)
        yield [height, f"{bias:+.0%}", f"{marked:.0%}"]


def predictions() -> Iterator[list[object]]:
    """The light that true spots keep within two widths, and what planting predicts."""
    for (name, pitch), width in product((("sparse", 48), ("dense", 16)), (1, 2)):
        row: list[object] = [f"{name}, width {width}"]
        for height in (-4, 1.5, 2.5, 4, 8):
            shares = []
            for seed in range(12):
                rng = np.random.default_rng(seed)
                distance, _ = scatter(rng, pitch)
                light = height * 41**0.5 * np.exp(-(distance**2) / (2 * width**2))
                result, inside = restore(expose(40 + light, rng)), distance <= 2 * width
                kept = (result.image / 2 - 90)[inside].sum() / light[inside].sum()
                shares.append(
                    [kept, *result.recovery(widths=[width], heights=[height])["light"]]
                )
            row.append("{:.2f}; {:.2f}".format(*np.mean(shares, axis=0)))
        yield row


def exposures() -> Iterator[list[object]]:
    """How many of its own uncertainties `verify` is off, over 20 draws."""
    others = {
        "equal": (1, (0, 0)),
        "moved": (1, (2.3, -1.6)),
        "20 times longer": (20, (0.5, 0)),
    }
    for scene, (noise, width) in product((cells, spots), NOISES.items()):
        draws = []
        for seed in range(20):
            rng = np.random.default_rng(seed)
            photons = scene(rng)[0]
            result = restore(expose(photons, rng, width))
            error = np.sqrt(np.mean((result.image - 100 - 2 * photons) ** 2))
            for factor, shift in others.values():
                moved = np.maximum(ndimage.shift(photons, shift, order=5, mode="reflect"), 0)
                found = result.verify(expose(factor * moved, rng, width))
                off = (found["restored_error"] - error) / found["uncertainty"]
                draws.append([off, found["uncertainty"] / error])
        each = np.reshape(draws, (20, len(others), 2)).T
        texts = (
            f"{a.mean():+.1f} ± {a.std():.1f}; {b.mean():.0%}"
            for a, b in zip(*each, strict=True)
        )
        yield [f"{scene.__name__}, {noise}", *texts]


def cost() -> Iterator[list[object]]:
    rng = np.random.default_rng(0)
    frame = expose(cells(rng, 512)[0], rng)
    stack = expose(np.broadcast_to(cells(rng, 1024)[0], (100, 1024, 1024)), rng).astype("u2")
    restore(frame).report.measuring  # noqa: B018 - it loads the kernels.
    plain, whole = race(
        lambda: restore(frame).report.verdict, lambda: str(restore(frame).report)
    )
    yield ["the sentence, on 512 x 512", f"{whole / plain - 1:+.0%} of a checked run"]
    runs = {
        "100 frames of 1024 x 1024": partial(restore, stack, axes="TYX"),
        "32 x 256 x 256 with a 3D PSF": partial(
            restore, stack[:32, :256, :256], psf=psf.gaussian((2, 1, 1))
        ),
    }
    results = []
    for name, run in runs.items():
        result, seconds = timed(run)
        results.append((result, seconds))
        share = timed(getattr, result.report, "measuring")[1] / seconds
        yield [f"the sentence, on {name}", f"{share:+.1%} of the run"]
    result, seconds = results[0]
    labels = np.pad(np.arange(1, 10001).reshape(100, 100).repeat(10, 0).repeat(10, 1), 12)
    measuring = timed(result.measure, labels)[1]
    tracemalloc.start()
    result.measure(labels)
    peak = tracemalloc.get_traced_memory()[1]
    figures = f"{measuring:.1f} s, {measuring / seconds:.0%} of the run; {peak / 1e6:.0f} MB"
    yield ["10,000 labels over those frames", figures]


PARTS = {
    "coverage": (coverage, ["95% intervals that hold the truth", *NOISES]),
    "groups": (groups, ["doubled", "raw: p < 0.05; ratio", "restored"]),
    "kinetics": (kinetics, ["", "truth", "raw", "restored"]),
    "outlines": (outlines, ["height over the noise", "bias of the raw mean", "marked faint"]),
    "recovery": (predictions, ["kept; predicted", "height -4", "1.5", "2.5", "4", "8"]),
    "verify": (exposures, ["off, in uncertainties; their size", "equal", "moved", "longer"]),
    "cost": (cost, ["", ""]),
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS, data=False)
    for part in options.only:
        table(part, PARTS[part][1], PARTS[part][0]())
