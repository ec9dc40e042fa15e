"""The widgets that napari.yaml names. `widgets:HybridTV` is made from that model."""

from functools import cache

from napari.components import ViewerModel

from ...models.base import MODELS
from ...models.baselines import BASELINES
from .restore import RestoreWidget


class OtherModels(RestoreWidget):
    """Restore a layer with a choice of the models that the papers compare against.

    See `RestoreWidget` for its argument and an example.
    """

    offered = BASELINES


@cache
def __getattr__(name: str) -> type[RestoreWidget]:
    if name not in MODELS:
        raise AttributeError(f"There is no model called {name!r}.")
    members = {"offered": [MODELS[name]], "__doc__": RestoreWidget.__doc__}
    return type(name, (RestoreWidget,), members)
