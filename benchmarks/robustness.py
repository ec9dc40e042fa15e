"""Blind runs over many simulated acquisitions, against the same runs given the true noise."""

import argparse
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

import numpy as np

from napari_tv_restore import restore

from .acquisitions import CAMERAS, SPECIMENS, acquire
from .common import Array, table

#: A good run is no worse than raw, and loses no more dB than this by not knowing the noise.
MOST_LOSS = 1.5


@dataclass(frozen=True)
class Run:
    seed: int
    factors: dict
    #: In dB: the blind result over raw, and under the one that was told the noise.
    gain: float
    loss: float
    warnings: tuple[str, ...]

    @property
    def good(self) -> bool:
        return self.gain >= 0 and self.loss <= MOST_LOSS


def run(seed: int) -> Run:
    case = acquire(seed)
    blind, told = (
        restore(case.raw, noise=n, psf=case.kernel, workers=1) for n in (None, case.noise)
    )

    def decibels(image: Array) -> float:
        error = image.astype(np.float32) - case.truth
        return 10 * np.log10(np.mean(error[case.scored] ** 2))

    raw, ours, theirs = map(decibels, (case.raw, blind.image, told.image))
    return Run(seed, case.factors, raw - ours, ours - theirs, blind.report.warnings)


GROUPS: dict[str, Callable[[dict], bool]] = {
    "all": lambda _: True,
    **{s.__name__: lambda f, s=s: f["specimen"] == s.__name__ for s in SPECIMENS},
    **{camera: lambda f, camera=camera: f["camera"] == camera for camera in CAMERAS},
    "under 1 photon": lambda f: f["photons"] < 1,
    "over 500 photons": lambda f: f["photons"] > 500,
    "32 or 48 pixels": lambda f: f["size"] <= 48,
    "correlated": lambda f: f["correlation"] > 0,
    **{name: lambda f, name=name: f[name] for name in ("padded", "saturated", "PSF")},
}


def summary(runs: list[Run]) -> Iterator[list[object]]:
    for name, belongs in GROUPS.items():
        if own := [r for r in runs if belongs(r.factors)]:
            good = [r for r in own if r.good]
            silent = sum(not r.good and not r.warnings for r in own)
            alarms = sum(bool(r.warnings) for r in good) / max(len(good), 1)
            yield [name, len(own), f"{len(good) / len(own):.1%}", silent, f"{alarms:.1%}"]


def worst(runs: list[Run]) -> Iterator[list[object]]:
    for r in sorted((r for r in runs if not r.good), key=lambda r: min(r.gain, -r.loss)):
        about = (
            f"{v:.2g} {k}" if isinstance(v, float) else k if v is True else v
            for k, v in r.factors.items()
            if v
        )
        yield [r.seed, ", ".join(map(str, about)), r.gain, r.loss, " ".join(r.warnings)[:30]]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    options = parser.parse_args()
    with ProcessPoolExecutor() as pool:
        runs = list(pool.map(run, range(options.first, options.first + options.runs)))
    table(
        "Runs",
        ["group", "runs", "good", "bad, with no warning", "good, with a warning"],
        summary(runs),
    )
    table("Bad runs", ["seed", "acquisition", "dB over raw", "dB lost", "warning"], worst(runs))
