"""A recipe and its result, each of which leads to the other."""

import os
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from .._errors import InputError
from .._stack import Stack, is_lazy
from .._system.atomic import publish_output
from .._types import ArrayLike, Progress
from ..block import History
from ..evidence import Report
from ..plan import Channel, Plan
from ..plan.file_format import from_json, to_json
from ..run import Monitor, execute, noise_map
from .review import Context, review


@dataclass(frozen=True, eq=False)
class Recipe(Plan):
    """Every value that a run used. The fields mean what they mean in `restore`.

    `model` is as it was given. `channels` holds the `noise`, `model` and `psf` that
    were settled for each channel, and `spacing` is in (Z,) Y, X order.
    """

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the recipe as JSON."""
        with publish_output(Path(path)) as unfinished:
            unfinished.write_text(to_json(self), "ascii")

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Recipe":
        """Read a recipe that `save` wrote."""
        try:
            return from_json(cls, Path(path).read_bytes())
        except ValueError as error:
            raise InputError(f"Cannot use {path} as a recipe: {error}") from None

    def apply(
        self,
        image: ArrayLike,
        *,
        axes: str | None = None,
        workers: int | None = None,
        progress: Progress | None = None,
    ) -> "Result":
        """Restore another image with the same values; nothing is estimated again.

        Without `axes`, the recipe's own are used if the image has as many, and names none.
        """
        stack = Stack.of(image, axes)
        if stack.guessed and len(self.axes) == stack.data.ndim:
            stack = Stack(stack.data, self.axes, guessed=self.axes == stack.axes)
        return run_recipe(
            fit_recipe(self, stack), stack, Monitor(workers, progress), reused=True
        )


@dataclass(frozen=True, eq=False)
class Result:
    """A restored image, and the evidence for it."""

    #: Float32, in the input's shape and units; lazy if the input was a dask array.
    image: ArrayLike = field(repr=False)
    #: The input minus `image`.
    difference: ArrayLike = field(repr=False)
    recipe: Recipe
    history: History
    _context: Context = field(default_factory=Context, repr=False)

    @cached_property
    def report(self) -> Report:
        """What was found and done; `print` gives it in plain words."""
        return review(self.image, self.difference, self.recipe, self.history, self._context)

    @cached_property
    def noise_map(self) -> ArrayLike:
        """The standard deviation of the input's noise at each pixel, in its shape and units."""
        raw = self._context.lazy_input
        raw = self.image + self.difference if raw is None else raw
        return noise_map(self.recipe, Stack(raw, self.recipe.axes), self.image)


def run_recipe(
    recipe: Recipe,
    stack: Stack,
    monitor: Monitor,
    reused: bool = False,
    doubts: tuple[str, ...] = (),
) -> Result:
    image, difference, history = execute(recipe, stack, monitor)
    context = Context(
        stack.guessed, reused, stack.data if is_lazy(stack.data) else None, doubts
    )
    return Result(image, difference, recipe, history, context)


def fit_recipe(recipe: Recipe, stack: Stack) -> Recipe:
    """The recipe for this stack. A recipe of one channel serves any number."""
    channels, count = recipe.channels, stack.channel_count
    if len(channels) not in (1, count):
        raise InputError(
            f"The recipe is for {len(channels)} channels, but the image has {count}; "
            "check its axes."
        )
    check_volume(recipe.volume, stack)
    channels = tuple(_fit_coupling(channel, stack, recipe.volume) for channel in channels)
    return replace(recipe, axes=stack.axes, channels=channels * (count // len(channels)))


def _fit_coupling(channel: Channel, stack: Stack, volume: bool) -> Channel:
    """A stack's one axis may go by the other name, since that is often a guess."""
    free = [a for a in ("T" if volume else "TZ") if stack.size(a) > 1]
    if not (missing := [a for a in channel.coupling if a not in free]):
        return channel
    if len(channel.coupling) > 1 or len(free) != 1:
        raise InputError(
            f"The recipe draws on the neighbours along {missing[0]}, but this image has none; "
            "restore it without the recipe."
        )
    (old,), (new,), shared = missing, free, channel.persistence
    shared = replace(shared, lags={new: shared.lags.get(old, ())})
    return replace(channel, coupling={new: channel.coupling[old]}, persistence=shared)


def check_volume(volume: bool, stack: Stack) -> None:
    if volume and "Z" not in stack.axes:
        raise InputError(
            "True 3D, whether from the volume option, a 3D PSF or a recipe, needs a Z axis; "
            f"the axes are {stack.axes}."
        )
