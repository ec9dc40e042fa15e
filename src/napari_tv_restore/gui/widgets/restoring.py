"""What Run does: restore on a thread, and then add the layers."""

from collections.abc import Iterator

from napari.components import ViewerModel
from napari.layers import Image

from ..._stack import is_lazy
from ...api import Monitor, Result, measure_noise
from ..jobs import Job
from ..layers.channels import MOST_CHANNELS, short_names
from ..layers.origins import Run
from ..layers.results import NewLayers, remove_last_run, slice_in_background
from .names import layer_suffix
from .snapshot import Snapshot


class Restoring:
    """All that it needs of the layers is read at once, since they may change while it runs."""

    def __init__(
        self, viewer: ViewerModel, snapshot: Snapshot, widget: str, noise_map: bool = False
    ) -> None:
        self._viewer, self._widget, self._noise_map = viewer, widget, noise_map
        self.layers, self._request = snapshot.layers, snapshot.request()
        self._channel_to_plot = snapshot.channel_in_view(viewer, self._request)
        self._names, self._voxel = short_names(self.layers), snapshot.voxel_size()

    def work(self, job: Job) -> tuple[Result, Run]:
        request, channel = self._request, self._channel_to_plot
        if request.deep_blur:  # Or each slice that is looked at would take minutes.
            job.enter("Reading")
            request.load()
        result = request.run(Monitor(None, job.progress, job.record, job.enter))
        if self._noise_map:
            job.enter("Mapping the noise")
            _ = result.noise_map  # Here, rather than when the window wants its layer.
        job.enter("Checking the result")
        recipe, measured = result.recipe, measure_noise(request.stack, channel)
        evidence = result.history, measured, recipe.channels[channel]
        return result, Run(recipe, self._names, result.report, self._widget, evidence)

    def add_layers(self, result: Result, run: Run, replace: bool) -> Iterator[Image]:
        if replace:
            remove_last_run(self._viewer, self.layers, self._widget)
        if is_lazy(result.image):
            slice_in_background(self._viewer)
        yield from NewLayers(
            self._viewer,
            self.layers,
            self._request,
            result,
            run,
            suffix=layer_suffix(type(run.recipe.model)),
            stacked=len(self.layers) > MOST_CHANNELS,
            voxel=self._voxel,
            noise_map=self._noise_map,
        ).add()
