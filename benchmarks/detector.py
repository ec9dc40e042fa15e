"""A detector's marks: what is left of them, what the options cost where there are none."""

from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_tv_restore import restore

from .common import Array, pairs, print_tables, race, tune
from .real import Pair, real_pairs

SIDE, PHOTONS, FRAMES = 256, 5, 30
Y, X = np.mgrid[:SIDE, :SIDE]
Random = np.random.Generator


def ripple(rng: Random, periods: tuple[float, float] = (3, 24)) -> Array:
    angle, phase = rng.uniform(0, 2 * np.pi, 2)
    along = Y * np.sin(angle) + X * np.cos(angle)
    return np.sin(2 * np.pi * along / rng.uniform(*periods) + phase)


PATTERNS: dict[str, Callable[[Random], Array]] = {
    "ripple": ripple,
    "two ripples": lambda rng: ripple(rng) + ripple(rng),
    "columns": lambda rng: rng.normal(size=SIDE)[X],
    "rows": lambda rng: rng.normal(size=SIDE)[Y],
    "bands a few rows wide": lambda rng: ndimage.gaussian_filter(rng.normal(size=SIDE), 2)[Y],
    "all at once": lambda rng: ripple(rng) + PATTERNS["rows"](rng) + PATTERNS["columns"](rng),
}
TIMES = np.arange(FRAMES)[:, None, None]
IN_MOVIES: dict[str, Callable[[Random], Array]] = {
    "scrolling waves": lambda rng: np.sin(2 * np.pi * (Y + 3.3 * TIMES) / rng.uniform(8, 60)),
    "scrolling bars": lambda rng: 1.0 * ((Y + 7 * TIMES) % rng.integers(30, 90) < 12),
    "new rows in each frame": lambda rng: rng.normal(size=(FRAMES, SIDE))[:, Y],
    "fixed columns": lambda rng: rng.normal(size=SIDE)[X] + 0 * TIMES,
}


def scenes(data: Path) -> list[Array]:
    """A corner of each real average, dimmed to a few photons a pixel."""
    averages = [truth for name, _, truth in pairs(data / "fmd") if name.endswith("_1")]
    averages += [truth for _, _, truth in pairs(data / "w2s")]
    corners = [average[-SIDE:, -SIDE:].astype(float) for average in averages]
    return [corner * PHOTONS / corner.mean() for corner in corners]


def expose(truth: Array, make: Callable[[Random], Array], seed: int) -> tuple[Array, Array]:
    """Give a noisy image, and a pattern that is as strong as its noise."""
    rng = np.random.default_rng(seed)
    raw, pattern = rng.poisson(truth) + rng.normal(size=truth.shape), make(rng)
    pattern = pattern - pattern.mean(axis=(-2, -1), keepdims=True)
    return raw, pattern * np.std(raw - truth) / pattern.std()


def decibels(image: Array, truth: Array) -> float:
    return float(10 * np.log10(np.mean((image - truth) ** 2)))


def tuned_vsnr(marked: Array, clean: Array, kind: str, pattern: Array) -> Array:
    """Give what pyvsnr makes of a frame, with the filter and level that suit it best.

    It needs `pip install pyvsnr`.
    """
    from pyvsnr import vsnr2d

    spectrum = np.abs(np.fft.rfft2(pattern))
    down, across = np.unravel_index(spectrum.argmax(), spectrum.shape)
    angle = np.degrees(np.arctan2(np.fft.fftfreq(SIDE)[down], across / SIDE))
    angles = {"all at once": [0, 90]}.get(kind, [angle])

    def run(widths: tuple[float, float], sign: int, level: float) -> Array:
        filters = [
            {"name": "Gabor", "noise_level": level, "sigma": widths, "theta": sign * each}
            for each in angles
        ]
        result = vsnr2d(marked.astype("f4"), filters, algo="numpy", norm=False)
        return result + marked.mean() - result.mean()

    def score(widths: tuple[float, float], sign: int, level: float) -> float:
        return -decibels(ndimage.gaussian_filter(run(widths, sign, level) - clean, 1), 0)

    signs = (1, -1) if "ripple" in kind else (1,)
    trials = [(widths, sign) for widths in ((0.3, 1000), (1, 1000), (1, 100)) for sign in signs]
    found = [(*tune(partial(score, *trial), 3, 3), trial) for trial in trials]
    _, level, trial = max(found)
    return run(*trial, level)


def frame_losses(kind: str, with_peer: bool, numbered: tuple[int, Array]) -> list[float]:
    seed, truth = numbered
    raw, pattern = expose(truth, PATTERNS[kind], seed)
    run = partial(restore, workers=1)
    results = [run(raw + pattern), run(raw + pattern, stripes=True)]
    if with_peer:
        results.append(run(tuned_vsnr(raw + pattern, raw, kind, pattern)))
    best = decibels(run(raw).image, truth)
    return [decibels(result.image, truth) - best for result in results]


def frames(data: Path, with_peer: bool = False) -> Iterator[list]:
    chosen = list(enumerate(scenes(data)))[:: 3 if with_peer else 1]
    with ProcessPoolExecutor(2) as pool:
        for kind in PATTERNS:
            lost = np.array(list(pool.map(partial(frame_losses, kind, with_peer), chosen)))
            if with_peer:
                ahead = np.sum(lost[:, 1] <= lost[:, 2])
                yield [kind, *lost.mean(axis=0)[1:], f"{ahead} of {len(lost)}"]
            else:
                yield [kind, *lost.mean(axis=0), lost[:, 1].max()]


def movies(data: Path) -> Iterator[list]:
    """The scenes drift by a third of a pixel a frame, and fade by a fifth."""
    truths = [
        np.stack([ndimage.shift(s, (t / 3, 0), order=1, mode="reflect") for t in range(FRAMES)])
        * (1 - TIMES / 150)
        for s in scenes(data)[::3]
    ]
    run = partial(restore, axes="TYX", couple=True)
    for kind, make in IN_MOVIES.items():
        lost = []
        for seed, truth in enumerate(truths):
            raw, pattern = expose(truth, make, seed)
            results = run(raw + pattern), run(raw + pattern, stripes=True), run(raw)
            *errors, best = (decibels(result.image, truth) for result in results)
            lost.append(np.subtract(errors, best))
        yield [kind, *np.mean(lost, axis=0), np.max(lost, axis=0)[1]]


def cost_of_options(pair: Pair) -> tuple[str, float, float, list[str]]:
    plain = restore(pair.noisy, workers=1)
    costs = (
        pair.gain(plain.image) - pair.gain(restore(pair.noisy, workers=1, **{name: True}).image)
        for name in ("stripes", "hot_pixels")
    )
    named = [a.warning for a in plain.report.channels[0].answers if a.option]
    return pair.name, *costs, named


def clean(data: Path) -> Iterator[list]:
    with ProcessPoolExecutor(2) as pool:
        rows = list(pool.map(cost_of_options, real_pairs(data)))
    for name, stripes, pixels, named in rows:
        if named or max(abs(stripes), abs(pixels)) > 0.02:
            yield [name, stripes, pixels, " ".join(text.split(";")[0] for text in named)]
    yield [f"the worst of all {len(rows)}", *np.max([row[1:3] for row in rows], axis=0), ""]


def times(data: Path) -> Iterator[list]:
    stack = np.stack([raw for name, raw, _ in pairs(data / "fmd") if "FISH" in name] * 5)
    rng = np.random.default_rng(0)
    y, x = np.indices(stack.shape[1:])
    marks = 10 * (np.sin(0.7 * y + 0.4 * x) + rng.normal(size=len(x))).astype(np.float32)
    marked = np.where(rng.random(marks.shape) < 0.002, 2000, stack + marks)
    for name, image in {"clean": stack, "marked": marked}.items():
        for shown, planes in {"frame": image[0], f"stack of {len(image)}": image}.items():
            options = {}, {"stripes": True}, {"hot_pixels": True}
            plain, *others = race(*(partial(restore, planes, **each) for each in options))
            yield [f"a {name} {shown}", *(time / plain for time in others)]


def main() -> None:
    parts = {
        "frames": ("dB lost to a pattern", ["pattern", "off", "on", "worst"], frames),
        "peer": (
            "dB lost, beside tuned pyvsnr",
            ["pattern", "ours", "pyvsnr", "ahead"],
            partial(frames, with_peer=True),
        ),
        "movies": ("dB lost in 30 frames", ["pattern", "off", "on", "worst"], movies),
        "clean": ("dB lost on real pairs", ["pair", "stripes", "hot_pixels", "named"], clean),
        "times": ("Time over that without", ["image", "stripes", "hot_pixels"], times),
    }
    print_tables(__doc__, parts)


if __name__ == "__main__":
    main()
