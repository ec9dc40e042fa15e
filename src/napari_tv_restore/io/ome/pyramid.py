"""Smaller copies of a large OME-Zarr image, without which a viewer must load it whole."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..._system import usable_cores
from ..._system.stopping import stoppable_pool
from ..._types import Shape

#: Planes are halved until they are no larger than this.
SMALLEST = 1024


def level_path(number: int) -> str:
    return f"scale{number}/image"


def level(number: int, scale: Iterable[float], shift: Iterable[float]) -> dict[str, Any]:
    """How the metadata lists one level."""
    steps = [
        {"type": "scale", "scale": [*map(float, scale)]},
        {"type": "translation", "translation": [*map(float, shift)]},
    ]
    return {"path": level_path(number), "coordinateTransformations": steps}


def add_pyramid(path: Path, workers: int | None, tick: Callable[[], object]) -> None:
    """Each level holds the means of 2 x 2 pixels of the one before. `tick` may cancel it."""
    import zarr

    group = zarr.open_group(path, mode="r+")
    ome: Any = group.attrs["ome"]
    datasets = ome["multiscales"][0]["datasets"]
    finer: Any = group[datasets[0]["path"]]
    scale, shift = (
        np.array(step[step["type"]], float) for step in datasets[0]["coordinateTransformations"]
    )
    while max(finer.shape[-2:]) > SMALLEST:
        name = level_path(len(datasets))
        shape = (*finer.shape[:-2], *((n + 1) // 2 for n in finer.shape[-2:]))
        names = finer.metadata.dimension_names
        coarser = group.create_array(
            name, shape=shape, dtype=finer.dtype, chunks=finer.chunks, dimension_names=names
        )
        with stoppable_pool(workers or usable_cores()) as pool:
            for _ in pool.map(partial(_halve, finer, coarser), np.ndindex(coarser.cdata_shape)):
                tick()
        shift[-2:] += scale[-2:] / 2  # Positions are those of the pixels' centres.
        scale[-2:] *= 2
        datasets.append(level(len(datasets), scale, shift))
        finer = coarser
    group.attrs["ome"] = ome


def _halve(finer: Any, coarser: Any, chunk: Shape) -> None:
    window = [slice(i * n, (i + 1) * n) for i, n in zip(chunk, coarser.chunks, strict=True)]
    values = finer[
        (*window[:-2], *(slice(2 * part.start, 2 * part.stop) for part in window[-2:]))
    ]
    odd = [(0, 0)] * (values.ndim - 2) + [(0, n % 2) for n in values.shape[-2:]]
    values = np.pad(values, odd, "edge").astype(np.float64)
    means = sum(values[..., y::2, x::2] for y in (0, 1) for x in (0, 1)) / 4
    coarser[tuple(window)] = means if coarser.dtype.kind == "f" else np.rint(means)
