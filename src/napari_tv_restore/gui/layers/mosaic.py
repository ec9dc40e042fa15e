"""The results of a comparison, side by side in one labelled picture."""

import math
from typing import Any

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Layer, Points

from ...api import Contender
from .origins import DISPLAY, Origin, add_above, select_layers
from .view import world_factors


def show_mosaic(viewer: ViewerModel, source: Image, contenders: list[Contender]) -> list[Layer]:
    """Add the picture and its labels beside the source, and point the camera at them."""
    picture, labels = _make_layers(source, contenders)
    for layer in (picture, labels):
        add_above(viewer, None, layer, Origin(DISPLAY))
    select_layers(viewer, [picture])
    _look_at(viewer, picture)
    return [picture, labels]


def _make_layers(source: Image, contenders: list[Contender]) -> tuple[Image, Points]:
    """Tile the images in a square, to the right of their source, with a label over each."""
    size, columns = np.array(contenders[0].image.shape), math.ceil(math.sqrt(len(contenders)))
    pitch = size + np.array([size.max() // 8, size.max() // 40]) + 1
    places = np.array([divmod(i, columns) for i in range(len(contenders))]) * pitch
    mosaic = np.full(places.max(axis=0) + size, source.contrast_limits[0], np.float32)
    for (y, x), contender in zip(places, contenders, strict=True):
        mosaic[y : y + size[0], x : x + size[1]] = contender.image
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
        features={"model": [contender.name for contender in contenders]},
        text={"string": "{model}", "color": "orange", "size": 9},
        **geometry,
    )
    return picture, labels


def _look_at(viewer: ViewerModel, picture: Image) -> None:
    """Point the camera at the picture. `fit_to_view` fails on it when a stack is open."""
    viewer.dims.ndisplay, camera = 2, viewer.scene.camera
    factors = world_factors(viewer, picture.units)
    camera.center = (0, *(factors * picture.extent.world.mean(axis=0)))
    size = picture.data.shape * picture.scale * factors
    camera.zoom = 0.85 * min(np.array(viewer.canvas.size) / size)
