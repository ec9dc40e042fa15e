"""Outline where a report's warnings apply, and go there."""

from collections.abc import Iterator

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image, Shapes

from ..._types import Array
from ...api import Place
from .look import GEOMETRY
from .metadata import read_description
from .origins import DISPLAY, add_above, make_origin
from .source import layer_axes, layer_data
from .view import to_world

#: That of a warning in the widget.
COLOUR = "#d9a514"


def find_places(result: Image) -> list[tuple[int, Place]]:
    """Find the places in a result's warnings, each with its channel within that layer."""
    report = read_description(result).report
    found = (
        (index, place)
        for index, channel in enumerate(report.channels if report else ())
        for answer in channel.answers
        for place in answer.places
    )
    return list(dict.fromkeys(found))


def show_places(viewer: ViewerModel, result: Image) -> Shapes:
    """Outline a result's places, and move the sliders to the worst."""
    boxes = list(_make_boxes(result, find_places(result)))
    state = result.as_layer_data_tuple()[1]
    outlines = Shapes(
        boxes,
        shape_type="rectangle",
        name=f"{result.name} warnings",
        edge_color=COLOUR,
        face_color="transparent",
        edge_width=0.5,
        opacity=1,
        **{key: state[key] for key in GEOMETRY},
    )
    outlines.editable = False
    add_above(viewer, result, outlines, make_origin([result], DISPLAY))
    (worst,) = to_world(viewer, result, [boxes[0].mean(axis=0)])
    for axis in viewer.dims.not_displayed:
        viewer.dims.set_point(axis, worst[axis])
    return outlines


def _make_boxes(result: Image, places: list[tuple[int, Place]]) -> Iterator[Array]:
    """Yield the four corners of each place, in the layer's indices."""
    axes, shape = layer_axes(result), layer_data(result).shape
    colours = shape[-1] if "S" in axes else 1
    for channel, place in places:
        corners = []
        for down, across in ((0, 0), (0, 1), (1, 1), (1, 0)):
            index = {"T": place.t, "Z": place.z, "C": channel // colours}
            y, x = place.y + down * place.side - 0.5, place.x + across * place.side - 0.5
            corners.append([(index | {"Y": y, "X": x})[axis] for axis in axes[: result.ndim]])
        yield np.array(corners, float)
