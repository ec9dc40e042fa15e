"""The widgets that napari.yaml names. `widgets:HybridTV` is made from that model."""

from functools import cache

from napari.components import ViewerModel

from ..models import _baselines
from ..models._base import MODELS
from .restore_widget import RestoreWidget


class OtherModels(RestoreWidget):
    """A choice of the models that the papers compare against."""

    def __init__(self, napari_viewer: ViewerModel) -> None:
        kinds = [kind for kind in MODELS.values() if kind.__module__ == _baselines.__name__]
        super().__init__(napari_viewer, kinds)


@cache
def __getattr__(name: str) -> type[RestoreWidget]:
    if name not in MODELS:
        raise AttributeError(f"There is no model called {name!r}.")

    class ModelWidget(RestoreWidget):
        def __init__(self, napari_viewer: ViewerModel) -> None:
            super().__init__(napari_viewer, [MODELS[name]])

    return ModelWidget
