"""What Run does: restore on a thread, and then add the layers."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..._stack import is_lazy
from ..._system import available_memory
from ...api import Result, measure_noise, run_request
from ...models import Auto
from ...models.base import title
from ...request.checked import Request
from ..jobs import BackgroundJob
from ..layers.channels import MOST_CHANNELS, short_names
from ..layers.origins import Run, find_sources
from ..layers.results import NewLayers, remove_last_run, slice_in_background
from ..layers.view import current_channel


def find_channel_in_view(viewer: ViewerModel, layers: Sequence[Image], axes: str) -> int:
    """Find which channel the user is looking at, by the slider or the selection."""
    if len(layers) == 1:
        return current_channel(viewer, layers[0], axes)
    selected = [raw for x in viewer.layers.selection for raw in (x, *find_sources(layers, x))]
    return next((index for index, layer in enumerate(layers) if layer in selected), 0)


class Restoring:
    """One run. It reads the layers at once, since they may change while it lasts."""

    def __init__(
        self,
        viewer: ViewerModel,
        layers: list[Image],
        request: Request,
        widget: str,
        noise_map: bool,
    ) -> None:
        self._viewer, self._layers, self._request = viewer, layers, request
        self._widget, self._noise_map = widget, noise_map
        self._channel_to_plot = find_channel_in_view(viewer, layers, request.stack.axes)
        self._names = short_names(layers)

    def work(self, job: BackgroundJob) -> tuple[Result, Run]:
        """Restore and check the image. No layer is touched, so any thread may do it."""
        if self._request.deep_blur:  # Or each slice that is looked at would take minutes.
            job.enter("Reading")
            self._request = _load_if_room(self._request)
        result = run_request(self._request, job.make_monitor())
        if self._noise_map:
            job.enter("Mapping the noise")
            _ = result.noise_map  # Here, rather than when the window wants its layer.
        job.enter("Checking the result")
        _ = result.report.measuring  # Here, rather than when the window wants to show it.
        measured = measure_noise(self._request.stack, self._channel_to_plot)
        evidence = result.history, measured, result.recipe.channels[self._channel_to_plot]
        return result, Run(result.recipe, self._names, result.report, self._widget, evidence)

    def add_layers(self, result: Result, run: Run, replace_last: bool) -> Iterator[Image]:
        """Add the result's layers, yielding each."""
        viewer, layers, model = self._viewer, self._layers, type(run.recipe.model)
        if replace_last:
            remove_last_run(viewer, layers, self._widget)
        if is_lazy(result.image):
            slice_in_background(viewer)
        suffix = "" if model is Auto else f" ({title(model)})"
        stacked = len(layers) > MOST_CHANNELS
        yield from NewLayers(
            viewer, layers, self._request, result, run, suffix, stacked, self._noise_map
        ).add()


def _load_if_room(request: Request) -> Request:
    """Read a lazy image if there is room for it and its result, which is then not lazy."""
    data = request.stack.data
    if not is_lazy(data) or data.nbytes + 8 * data.size >= available_memory() / 3:
        return request
    stack = replace(request.stack, data=np.asarray(data))
    return Request(replace(request.source, stack=stack), request.choices)
