"""Blind runs on frames that were handled after the camera, against a tuned Gaussian blur."""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_tv_restore import psf, restore

from .common import Array, table
from .handling import FAMILIAR, KEPT_BACK, Handling
from .subjects import Library, between

SIZE = 160
#: The truth is the mean of so many frames, each handled alike.
REPEATS = 100
#: In dB behind the Gaussian: up to the first a result is good, and beyond the second ruined.
GOOD, RUINED = 0.5, 1.5
#: A blur's width in pixels; 0 leaves the frame as it is.
WIDTHS = (0, *np.geomspace(0.4, 8, 22))


@dataclass(frozen=True)
class Frame:
    handlings: tuple[Handling, ...]
    raw: Array
    truth: Array
    kernel: Array | None

    def decibels(self, image: Array) -> float:
        """Without the edges, where filters make up what they lack."""
        return float(-10 * np.log10(np.mean((image - self.truth)[4:-4, 4:-4] ** 2)))

    def tuned_gaussian(self) -> float:
        return max(self.decibels(ndimage.gaussian_filter(self.raw, width)) for width in WIDTHS)


def handled_frame(data: Path, kept_back: bool, seed: int) -> Frame:
    """Seeds take turns among the handlings. A third get a second one, and a quarter a PSF."""
    rng, own = np.random.default_rng(seed), KEPT_BACK if kept_back else FAMILIAR
    handlings = [own[seed % len(own)]]
    if rng.random() < 1 / 3:
        handlings.append(rng.choice([other for other in own if other not in handlings]))
    zoom = float(np.prod([handling.zoom for handling in handlings]))
    peak, blur = between(rng, 4, 64), rng.uniform(1, 2) * (rng.random() < 1 / 4)
    picture = Library(data, int(kept_back)).picture(rng, round(SIZE / zoom))
    scene = peak * (picture + between(rng, 0.02, 0.3))

    def record(photons: Array) -> Array:
        frame = 20 + 150 / peak * rng.normal(rng.poisson(photons), 0.5)
        for handling in handlings:
            frame = handling.apply(frame)
        return frame

    raw = record(ndimage.gaussian_filter(scene, blur))
    truth = np.mean([record(scene) for _ in range(REPEATS)], axis=0)
    return Frame(tuple(handlings), raw, truth, psf.gaussian(zoom * blur) if blur else None)


@dataclass(frozen=True)
class Run:
    groups: tuple[str, ...]
    #: In dB, over the tuned Gaussian.
    lead: float
    warned: bool


def run(data: Path, kept_back: bool, seed: int) -> Run:
    frame = handled_frame(data, kept_back, seed)
    result = restore(frame.raw, psf=frame.kernel, workers=1)
    first, *second = frame.handlings
    groups = (
        "all",
        "with no PSF" if frame.kernel is None else "with a PSF",
        *(["in pairs"] if second else ["alone", first.name]),
    )
    lead = frame.decibels(result.image) - frame.tuned_gaussian()
    return Run(groups, lead, bool(result.report.warnings))


def summary(runs: list[Run]) -> Iterator[list[object]]:
    groups = defaultdict(list)
    for each in runs:
        for name in each.groups:
            groups[name].append((each.lead, each.warned))
    for name in sorted(groups, key=lambda name: -len(groups[name])):
        lead, warned = np.transpose(groups[name])
        good, warned = lead >= -GOOD, warned > 0
        counts = (np.sum(lead < -RUINED), np.sum(~good & ~warned), np.sum(good & warned))
        yield [name, len(lead), lead.mean(), f"{good.mean():.1%}", *counts]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder described in docs/benchmarks.md")
    parser.add_argument("--runs", type=int, default=540)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--familiar", action="store_true", help="the other set of operations")
    options = parser.parse_args()
    seeds = range(options.first, options.first + options.runs)
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(partial(run, options.data, not options.familiar), seeds))
    header = ["frames", "runs", "lead, dB", "good", "ruined", "bad, unwarned", "good, warned"]
    table("Handled frames", header, summary(runs))
