"""The three answers of a check: passed, failed with a remedy, or not made with a reason."""

from dataclasses import dataclass
from typing import NamedTuple


class Place(NamedTuple):
    """A square in one plane of a channel, by its first pixel and its side."""

    t: int
    z: int
    y: int
    x: int
    side: int


@dataclass(frozen=True)
class Answer:
    #: What was checked, in a few words for the verdict.
    check: str = ""
    #: If it failed, a sentence with the problem and its remedy.
    warning: str | None = None
    #: If it was not made, why not, as a clause.
    reason: str | None = None
    #: Where the problem is worst, the worst first.
    places: tuple[Place, ...] = ()
    #: The option that is the remedy, if it need only be turned on.
    option: str | None = None

    @property
    def passed(self) -> bool:
        return self.warning is None and self.reason is None


PASSED = Answer()
#: Reasons that several checks have.
TOO_SMALL = "the image is too small"
TOO_DIM = "the image shows too little detail above its noise"


def failed(warning: str, places: tuple[Place, ...] = ()) -> Answer:
    return Answer(warning=warning, places=places)


def not_made(reason: str) -> Answer:
    return Answer(reason=reason)


class CannotTell(Exception):
    """A measurement is impossible, so no check that needs it is made. Its text says why."""
