"""The widgets that napari.yaml names. `widgets:HybridTV` is made from that model."""

from functools import cache

from napari.components import ViewerModel

from ...models.base import MODELS
from ...models.baselines import BASELINES
from .restore import RestoreWidget

_DOCSTRING = """Restore a layer with `models.{name}`.

Parameters
----------
napari_viewer
    The viewer, or a `ViewerModel` with no window.

Examples
--------
>>> widget = {name}(viewer)  # doctest: +SKIP
>>> restored, difference = widget(image="cell", strength=1.2)  # doctest: +SKIP
"""


class OtherModels(RestoreWidget):
    """Restore a layer with a choice of the models that the papers compare against.

    Parameters
    ----------
    napari_viewer
        The viewer, or a `ViewerModel` with no window.

    Examples
    --------
    >>> restored, difference = OtherModels(viewer)(image="cell", model="rof")  # doctest: +SKIP
    """

    def __init__(self, napari_viewer: ViewerModel) -> None:
        super().__init__(napari_viewer, BASELINES)


@cache
def __getattr__(name: str) -> type[RestoreWidget]:
    if name not in MODELS:
        raise AttributeError(f"There is no model called {name!r}.")

    class ModelWidget(RestoreWidget):
        __doc__ = _DOCSTRING.format(name=name)

        def __init__(self, napari_viewer: ViewerModel) -> None:
            super().__init__(napari_viewer, [MODELS[name]])

    return ModelWidget
