"""What the window calls a model."""

from ...models import Auto, FractionalTV, Model, baselines
from ...models.base import MODELS, summary

#: The models that the papers compare against.
BASELINES = [kind for kind in MODELS.values() if kind.__module__ == baselines.__name__]
#: The menu's "Fractional TV" is `FractionalHybridTV`, so the baseline must not go by that name.
_TITLES: dict[type[Model], str] = {FractionalTV: "Plain fractional-order TV"}


def title(model: type[Model]) -> str:
    return _TITLES.get(model, model.__name__)


def introduction(model: type[Model]) -> str:
    return f"{title(model)}: {summary(model)}"


def layer_suffix(model: type[Model]) -> str:
    """Only the default model goes unnamed."""
    return "" if model is Auto else f" ({title(model)})"
