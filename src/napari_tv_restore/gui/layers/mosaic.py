"""The results of a comparison, side by side in one labelled picture."""

import math
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points

from ...api import Trial
from .origins import DISPLAY, Origin, add_above, select
from .view import world_factors


def show_mosaic(viewer: ViewerModel, source: Image, trials: list[Trial]) -> list[Layer]:
    """Add the picture and its labels beside the source, and point the camera at them."""
    picture, labels = _layers(source, trials)
    for layer in (picture, labels):
        add_above(viewer, None, layer, Origin(DISPLAY))
    select(viewer, [picture])
    _look_at(viewer, picture)
    return [picture, labels]


def _layers(source: Image, trials: list[Trial]) -> tuple[Image, Points]:
    size, columns = np.array(trials[0].image.shape), math.ceil(math.sqrt(len(trials)))
    pitch = size + np.array([size.max() // 8, size.max() // 40]) + 1
    places = np.array([divmod(i, columns) for i in range(len(trials))]) * pitch
    mosaic = np.full(places.max(axis=0) + size, source.contrast_limits[0], np.float32)
    for (y, x), trial in zip(places, trials, strict=True):
        mosaic[y : y + size[0], x : x + size[1]] = trial.image
    (top, _), (_, right) = source.extent.world[:, -2:]
    scale = np.abs(source.scale[-2:])
    geometry: dict[str, Any] = {
        "scale": scale,
        "translate": (top, right + size[1] * scale[1] / 4),
        "units": source.units[-2:],
    }
    look = {"colormap": source.colormap, "contrast_limits": source.contrast_limits}
    picture = Image(mosaic, name="Comparison", rgb=False, **look, **geometry)
    labels = Points(
        places + np.array([-size.max() / 20, size[1] / 2]),
        name="Comparison labels",
        face_color="transparent",
        border_color="transparent",
        features={"model": [trial.name for trial in trials]},
        text={"string": "{model}", "color": "orange", "size": 9},
        **geometry,
    )
    return picture, labels


def _look_at(viewer: ViewerModel, picture: Image) -> None:
    """Not by `fit_to_view`, which fails on 2D layers when a stack is open."""
    viewer.dims.ndisplay, camera = 2, viewer.scene.camera
    factors = world_factors(viewer, picture.units)
    camera.center = (0, *(factors * picture.extent.world.mean(axis=0)))
    size = picture.data.shape * picture.scale * factors
    camera.zoom = 0.85 * min(np.array(viewer.canvas.size) / size)
