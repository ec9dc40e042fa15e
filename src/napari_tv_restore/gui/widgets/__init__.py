"""The widgets that napari.yaml names. `widgets:HybridTV` is made from that model."""

from functools import cache

from napari.components import ViewerModel

from ...models.base import MODELS
from .names import BASELINES
from .restore import RestoreWidget


class OtherModels(RestoreWidget):
    """A choice of the models that the papers compare against."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, BASELINES)


@cache
def __getattr__(name: str) -> type[RestoreWidget]:
    if name not in MODELS:
        raise AttributeError(f"There is no model called {name!r}.")

    class ModelWidget(RestoreWidget):
        __doc__ = f"Restore a layer with `models.{name}`."

        def __init__(self, napari_viewer: ViewerModel) -> None:
            super().__init__(napari_viewer, [MODELS[name]])

    return ModelWidget
