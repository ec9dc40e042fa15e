"""Loading, tuning and printing, for every benchmark."""

import argparse
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import cache, partial
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def arguments(
    doc: str | None, parts: Iterable[str] = (), data: bool = True
) -> argparse.Namespace:
    """The data folder, and which of a benchmark's parts to run."""
    parser = argparse.ArgumentParser(description=doc)
    if data:
        parser.add_argument(
            "data", type=Path, help="the folder described in docs/benchmarks.md"
        )
    if parts := list(parts):
        parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    return parser.parse_args()


def print_tables(doc: str | None, parts: dict[str, tuple[str, Sequence[str], Any]]) -> None:
    """Print the tables that were asked for. Each part has a title, a header, and its rows."""
    given = arguments(doc, parts)
    for name in given.only:
        title, header, rows = parts[name]
        table(title, header, rows(given.data))


def classic(data: Path, name: str) -> Array:
    """One of the papers' pictures at 256 x 256, on a scale of 0 to 255."""
    image = iio.imread(next((data / "classic").glob(f"{name}.*"))).astype(float)
    image = image[..., 0] if image.ndim == 3 else image
    factor = len(image) // 256
    return image.reshape(256, factor, 256, factor).mean(axis=(1, 3))


@cache
def pairs(folder: Path) -> list[tuple[str, Array, Array]]:
    """(name, raw, truth) for each frame of a set."""
    return [
        (
            path.stem,
            *(iio.imread(p).astype(np.float32) for p in (path, folder / "gt" / path.name)),
        )
        for path in sorted((folder / "raw").iterdir())
    ]


def tune(
    score: Callable[[float], float], start: float, ratio: float = 1.3
) -> tuple[float, float]:
    """Climb a geometric grid to its best score; give that score and its value."""
    scores = {step: score(start * ratio**step) for step in (-1, 0, 1)}
    while (best := max(scores, key=scores.get)) in (min(scores), max(scores)) and abs(
        best
    ) < 25:
        step = best + (1 if best > 0 else -1)
        scores[step] = score(start * ratio**step)
    return scores[best], start * ratio**best


def timed(function: Callable[..., Any], *args: Any, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return function(*args, **options), time.perf_counter() - start


def race(*rivals: Callable[[], object], rounds: int = 5) -> list[float]:
    """Each one's median time. They take turns, so that a busy moment hits them alike."""
    return np.median([[timed(rival)[1] for rival in rivals] for _ in range(rounds)], 0).tolist()


@contextmanager
def apart(work: Callable[[], object]) -> Iterator[list[Callable[[], object]]]:
    """Two rivals: the work in one other process, and in each of two at once.

    Those share nothing, so they show the most that a second core can gain on this machine.
    """
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:

        def run(count: int) -> None:
            list(pool.map(_discarding, [work] * count))

        run(2)
        yield [partial(run, 1), partial(run, 2)]


def _discarding(work: Callable[[], object]) -> None:
    work()


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Print a Markdown table, row by row as it is computed."""
    print(f"\n{title}\n\n| {' | '.join(header)} |\n|{' --- |' * len(header)}")
    for row in rows:
        cells = (f"{c:.2f}" if isinstance(c, float | np.floating) else str(c) for c in row)
        print(f"| {' | '.join(cells)} |", flush=True)
