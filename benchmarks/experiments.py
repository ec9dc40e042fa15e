"""Batches: which planted faults are flagged, and how time and memory grow with their size."""

import csv
import subprocess
import sys
import time
from collections.abc import Iterator
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import psutil
import tifffile
from scipy import ndimage

from napari_tv_restore.batch import Listener, Settings, Summary, loop, run_batch
from napari_tv_restore.request.choices import Choices

from .common import Array, pairs, print_tables, timed

COMMAND = Path(sys.executable).with_name("tv-restore")
FAULTS = "blank", "blurred", "saturated", "gain", "dim"
GOOD, SIDE, PHOTONS = 30, 192, 40


def expose(scene: Array, fault: str, rng: np.random.Generator) -> Array:
    """Record a scene at a gain of 2 and an offset of 100, with one fault or none."""
    light = {"blank": 0, "dim": 0.1}.get(fault, 1) * scene
    if fault == "blurred":
        light = ndimage.gaussian_filter(light, 3)
    counts = (4 if fault == "gain" else 2) * rng.poisson(light) + rng.normal(
        100, 2, light.shape
    )
    if fault == "saturated":
        counts = np.minimum(counts, np.quantile(counts, 0.95))
    return counts.round().astype(np.uint16)


def write_experiment(folder: Path, average: Array, rng: np.random.Generator) -> None:
    """Write fields from all over a real image, which differ by a fifth in their light."""
    # What is left of its own noise is no part of the scene.
    average = PHOTONS * ndimage.gaussian_filter(average, 0.8) / average.mean()
    for name in [*FAULTS, *(f"good_{number:02}" for number in range(GOOD))]:
        top, left = rng.integers(0, len(average) - SIDE, 2)
        field = average[top : top + SIDE, left : left + SIDE] * rng.uniform(0.8, 1.2)
        tifffile.imwrite(folder / f"{name}.tif", expose(field, name, rng))


def flagged(folder: Path, *flags: str) -> tuple[str, int, int]:
    """Give the faults that were missed, the good files that were flagged, and the recipes."""
    with TemporaryDirectory() as out:
        subprocess.run(
            [COMMAND, "run", folder, "-o", out, *flags], capture_output=True, check=True
        )
        with Path(out, "tv-restore-report.csv").open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
    warnings = {Path(row["input"]).stem: row["warnings"] for row in rows}
    odd = {name for name, text in warnings.items() if "in most" in text or "is blank" in text}
    recipes = {row["recipe"] for row in rows}
    return ", ".join(set(FAULTS) - odd) or "none", len(odd - set(FAULTS)), len(recipes)


def faults(data: Path) -> Iterator[list]:
    averages = [(name, truth) for name, _, truth in pairs(data / "fmd") if name.endswith("_1")]
    averages += [(name, truth) for name, _, truth in pairs(data / "w2s")[::4]]
    for seed, (name, average) in enumerate(averages):
        with TemporaryDirectory() as folder:
            write_experiment(Path(folder), average, np.random.default_rng(seed))
            yield [name, *flagged(Path(folder))[:2], *flagged(Path(folder), "--alike")]


def cost(folder: Path, count: int) -> list[float]:
    """Give the command's CPU seconds for each image, its peak memory, and its page's MB."""
    with TemporaryDirectory() as out:
        command = [COMMAND, "run", folder, "-o", out, "--alike", "--workers", "1"]
        run = psutil.Popen(command, stderr=subprocess.DEVNULL, stdout=subprocess.DEVNULL)
        seconds = peak = 0
        while run.poll() is None:
            seconds, peak = sum(run.cpu_times()[:2]), max(peak, run.memory_info().rss)
            time.sleep(0.2)
        page = Path(out, "tv-restore-report.html").stat().st_size
        return [seconds / count, peak / 1e6, page / 1e6]


def write_fields(folder: Path, names: list[str], side: int) -> None:
    rng = np.random.default_rng(0)
    for name in names:
        scene = 10 + 900 * ndimage.gaussian_filter(1.0 * (rng.random((side, side)) < 0.01), 2)
        tifffile.imwrite(folder / name, expose(scene, "", rng))


def growth(_: Path) -> Iterator[list]:
    batches = {f"{n:,} files": ([f"{i}.tif" for i in range(n)], n) for n in (200, 2000)}
    for wells in (24, 384):
        places = product(range(wells), (1, 2), (1, 2))
        names = [f"p_{chr(65 + n // 24)}{n % 24 + 1:02}_s{s}_w{c}.TIF" for n, s, c in places]
        batches[f"{wells} wells of 2 sites"] = names, 2 * wells
    for title, (names, count) in batches.items():
        with TemporaryDirectory() as folder:
            write_fields(Path(folder), names, 48)
            yield [title, *(f"{x:.3g}" for x in cost(Path(folder), count))]


def page(_: Path) -> Iterator[list]:
    for side, alike in product((64, 512), (False, True)):
        with TemporaryDirectory() as folder:
            source, out, summary = Path(folder, "in"), Path(folder, "out"), Summary()
            source.mkdir()
            write_fields(source, [f"{number}.tif" for number in range(40)], side)
            settings = Settings(Choices(), alike=alike)
            _, whole = timed(run_batch, [source], out, settings, Listener(), summary)
            rows = [row for _, own in summary.results for row in own]
            _, part = timed(loop.write_page, summary.page, out, rows)
            yield [side, alike, f"{part / (whole - part):.1%}"]


def main() -> None:
    missed = ["missed", "good ones flagged"]
    parts = {
        "faults": (
            "Planted faults",
            ["scene", *missed, "alike: missed", missed[1], "recipes"],
            faults,
        ),
        "growth": (
            "The size of a batch",
            ["batch", "s for each", "peak MB", "page MB"],
            growth,
        ),
        "page": ("What the page adds", ["side", "alike", "share"], page),
    }
    print_tables(__doc__, parts)


if __name__ == "__main__":
    main()
