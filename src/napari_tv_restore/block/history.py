"""The record of a solve."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest


@dataclass(frozen=True)
class History:
    """How the solver converged. For many blocks it holds the worst of them.

    A lazy result has not run yet: it has no changes, and `converged` is None.
    """

    #: norm(new - old) / norm(new), for each iteration.
    changes: tuple[float, ...] = field(default=(), repr=False)
    converged: bool | None = True

    @property
    def iterations(self) -> int:
        """How many iterations were run."""
        return len(self.changes)

    @classmethod
    def worst(cls, histories: Sequence["History"]) -> "History":
        """Take each iteration's largest change of any block; converged if all of them are."""
        steps = zip_longest(*(history.changes for history in histories), fillvalue=0.0)
        return cls(tuple(map(max, steps)), all(h.converged for h in histories))
