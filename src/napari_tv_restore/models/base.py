"""What all models share: described fields, their checks, and lookup by name."""

import dataclasses
import math
import re
from dataclasses import dataclass
from typing import Any, ClassVar

from .._checks import check_number
from .._errors import InputError, SettingError
from ..solve import DataTerm, Term
from .scene import Scene


@dataclass(frozen=True)
class Parameter:
    """The description of one field, from which its every interface is made."""

    name: str
    #: None means that the value is chosen from the image.
    default: float | None
    help: str
    low: float
    high: float
    #: Whether `low` itself is out of range.
    above: bool

    @property
    def whole(self) -> bool:
        return isinstance(self.default, int)


def parameter(
    default: float | None,
    help: str,
    low: float = 0.0,
    high: float = math.inf,
    *,
    above: bool = False,
) -> Any:
    """A model's field, with its range and a line of help."""
    metadata = {"help": help, "low": low, "high": high, "above": above}
    return dataclasses.field(default=default, metadata=metadata)


ROF_PAPER = "Rudin, Osher and Fatemi, Physica D 60, 259, 1992"
#: Every model by class name, in order of definition.
MODELS: dict[str, type["Model"]] = {}


@dataclass(frozen=True, kw_only=True)
class Model:
    """The base of every model: a data term, plus a list of regularising terms."""

    fidelity: float | None = parameter(
        None, "How closely to follow the data; higher keeps more noise.", above=True
    )

    tolerance: ClassVar[float] = 1e-4
    #: Whether its data term disregards outliers, so that their light is meant to go.
    rejects_outliers: ClassVar[bool] = False
    _not_all_zero: ClassVar[tuple[str, ...]] = ()
    #: What a Methods section calls it, with its literature, if its summary will not do.
    _in_words: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        MODELS[cls.__name__] = cls

    def __post_init__(self) -> None:
        for p in parameters(type(self)):
            value = getattr(self, p.name)
            if value is not None or p.default is not None:
                value = check_number(p.name, value, p.low, p.high, whole=p.whole, above=p.above)
                object.__setattr__(self, p.name, value)
        if (names := self._not_all_zero) and not any(getattr(self, n) for n in names):
            raise SettingError(
                f"{' and '.join(names)} cannot both be 0; raise one of them.", *names
            )

    def candidates(self) -> list["Model"]:
        """The models that the image is to choose among, the likeliest first."""
        return [self]

    def stages(self) -> tuple[str, ...]:
        """The second stages that may improve on the minimiser, when there is no blur."""
        return ()

    def data(self, scene: Scene, fidelity: float) -> DataTerm:
        return scene.poisson(fidelity)

    def terms(self, scene: Scene, fidelity: float) -> list[Term]:
        raise NotImplementedError


def fidelity_of(model: Model) -> float:
    """The fidelity of a model whose choices are made."""
    assert model.fidelity is not None
    return model.fidelity


def parameters(model: type[Model]) -> list[Parameter]:
    return [
        Parameter(field.name, field.default, **field.metadata)  # type: ignore[arg-type]
        for field in dataclasses.fields(model)
    ]


def summary(model: type[Model]) -> str:
    return (model.__doc__ or model.__name__).splitlines()[0]


def in_words(model: type[Model]) -> str:
    """The method as a phrase that can follow "by"."""
    text = re.sub(r"\bTV\b", "total variation", summary(model)).partition(":")[0].rstrip(".")
    plain = f"minimising {text[0].lower()}{text[1:]} (after {ROF_PAPER})"
    return model._in_words or plain  # noqa: SLF001


def command_name(model: type[Model]) -> str:
    """HybridTV -> hybrid-tv."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=TV)(?=.)", "-", model.__name__).lower()


def find_model(name: str) -> type[Model]:
    """The model with this class name or command-line name."""
    wanted = re.sub(r"[-_]", "", name).lower()
    for known, model in MODELS.items():
        if known.lower() == wanted:
            return model
    choices = ", ".join(map(command_name, MODELS.values()))
    raise InputError(f"There is no model called {name!r}; choose one of {choices}.")
