"""What `restore` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import zip_longest

from .._types import ArrayLike
from .recipe import Recipe
from .report import Report, make_report


@dataclass(frozen=True)
class History:
    """How the solver settled. For many blocks it holds the worst of them.

    A lazy result has not run yet: it has no changes, and `converged` is None.
    """

    #: norm(new - old) / norm(new), for each iteration.
    changes: tuple[float, ...] = field(default=(), repr=False)
    converged: bool | None = True

    @property
    def iterations(self) -> int:
        return len(self.changes)

    @classmethod
    def worst(cls, histories: Sequence["History"]) -> "History":
        steps = zip_longest(*(history.changes for history in histories), fillvalue=0.0)
        return cls(tuple(map(max, steps)), all(h.converged for h in histories))


@dataclass(frozen=True, eq=False)
class Result:
    """A restored image, and the evidence for it."""

    #: Float32, in the input's shape and units; lazy if the input was a dask array.
    image: ArrayLike = field(repr=False)
    #: The input minus `image`.
    difference: ArrayLike = field(repr=False)
    recipe: Recipe
    history: History

    @cached_property
    def report(self) -> Report:
        """What was found and done; `print` gives it in plain words."""
        return make_report(self.image, self.difference, self.recipe, self.history.converged)
