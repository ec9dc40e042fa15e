"""Do the fitted constants of the noise estimate carry over to a source that did not set them?

Each constant is tried lower and higher. For each source in turn, the value that is best on all
other sources is picked, and scored on the one that was left out.
"""

from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np

from napari_tv_restore import restore
from napari_tv_restore.noise import anatomy, homogeneous, unmix

from .common import arguments, table
from .real import Pair, real_pairs

FITTED = (
    (homogeneous, "TAIL_CONTRAST"),
    (homogeneous, "ANATOMY"),
    (unmix, "NOISE_MISFIT"),
    (unmix, "TEXTURE_MISFIT"),
    (unmix, "FINEST_TEXTURE"),
    (anatomy, "FAR_BELOW"),
)
FACTORS = (1, 2 / 3, 3 / 2)


def _gain(index: int, factor: float, pair: Pair) -> float:
    module, name = FITTED[index]
    with patch.object(module, name, factor * getattr(module, name)):
        return pair.gain(restore(pair.noisy, workers=1).image)


def left_out(data: Path) -> Iterator[list[object]]:
    pairs = real_pairs(data)
    sources = np.array([pair.source for pair in pairs])
    with ProcessPoolExecutor() as pool:

        def by_source(index: int, factor: float) -> np.ndarray:
            gains = np.array(list(pool.map(partial(_gain, index, factor), pairs)))
            return np.array([gains[sources == source].mean() for source in np.unique(sources)])

        shipped = by_source(0, 1)
        for index, (_, name) in enumerate(FITTED):
            others = [by_source(index, factor) - shipped for factor in FACTORS[1:]]
            changes = np.array([0 * shipped, *others])
            picked = np.argmax(changes.sum(axis=1, keepdims=True) - changes, axis=0)
            held_out = changes[picked, np.arange(len(shipped))]
            yield [name, *changes[1:].mean(axis=1), held_out.mean(), held_out.min()]


if __name__ == "__main__":
    columns = ["constant", "times 2/3", "times 3/2", "picked on the others", "worst source"]
    table("dB over the shipped value", columns, left_out(arguments(__doc__, {}).data))
