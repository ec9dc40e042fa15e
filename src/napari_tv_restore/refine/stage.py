"""The record that describes a second stage.

The minimiser of the energy is the *pilot*: a first estimate, clean but low in contrast. A
second stage filters the data again with the pilot as its guide. The result is

    pilot + sum over the stages of weight * (the stage's image - pilot).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from .._types import Array

#: Stands for the pilot among the images that a stage builds on.
PILOT = "pilot"
#: The most volumes that a stage `for_series` gets at once.
SERIES_VOLUMES = 128


@dataclass(frozen=True, kw_only=True)
class Stage:
    """One second stage: how it is run, what it needs, and how it is weighed."""

    #: The key of its weight in recipes. A released name keeps its meaning for good.
    name: str
    #: What a Methods section calls it, with its literature; by default, its name.
    in_words: str = ""
    #: run(draft, tick, *the images that it builds on) gives its image, in photons. A long one
    #: calls tick(the fraction done) now and then, which is also where it can be cancelled.
    run: Callable[..., Array]
    #: The names of those images; and the same where neighbouring planes are coupled, if others.
    builds_on: tuple[str, ...] = (PILOT,)
    coupled_builds_on: tuple[str, ...] | None = None
    #: How many pixels further than in the pilot a tile's cut edge is felt.
    reach: int = 14
    #: Its running time, where the pilot's is 1. Only the progress bar goes by it.
    cost: float = 0.2
    #: Whether it is not weighed with the others, but improves on their sum, which it gets.
    comes_last: bool = False
    #: Whether only `NonLocal` takes the time for it.
    slow: bool = False
    #: Whether it is offered only where neighbouring planes are coupled.
    needs_coupling: bool = False
    #: Whether it needs every volume of a series at once, in the sample and in each block.
    for_series: bool = False
    #: Whether, in `Auto`, the stages for a series take its place.
    gives_way: bool = False
    #: The weight that it keeps where the sample says nothing, and how firmly: a weight that is
    #: 1 away must gain this many times the least difference in risk that the sample can show.
    usual_weight: float = 0.0
    firmness: float = 0.1
    #: The most that it is given in the end. A stage that leaves next to no noise gains little
    #: by a weight over 1, and the sample is too small to show how little.
    highest_weight: float = math.inf
    #: In a coupled run of `Auto`, it must save this share of the noise that the result
    #: follows. Of the stages that do not, the one that asks most is left out.
    least_saving: float = 0.0

    def inputs(self, coupled: bool) -> tuple[str, ...]:
        """Name the images that it builds on, with or without coupled planes."""
        return self.coupled_builds_on if coupled and self.coupled_builds_on else self.builds_on
