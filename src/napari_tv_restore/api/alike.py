"""One recipe for many images, and which images can share one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from hashlib import sha256
from inspect import signature
from os import PathLike
from typing import Any, NamedTuple, TypeVar

import numpy as np
from scipy import ndimage

from .. import io
from .._errors import InputError, SettingError, blame_setting, join_words
from .._stack import Stack, cut_middle, is_lazy
from .._system import one_blas_thread
from .._types import ArrayLike, Progress
from ..block.observation import fill_missing
from ..choose import Sample
from ..models import Model
from ..noise import Noise
from ..request.checked import Request
from ..request.choices import Choices
from ..run import Monitor
from .display import open_monitor
from .functions import restore
from .recipe import Recipe
from .settle import settle_recipe

#: A recipe is settled on so many images at most, and on a square of this side from each.
MOST_POOLED, POOLED_SIDE = 16, 512
#: A pool of more voxels than this stays lazy, and only samples of it are read.
MOST_IN_MEMORY = 2**25
#: An image's camera is judged on a square of this side.
GLANCED_SIDE = 256
#: At one brightness, the variances of two cameras differ by more than this factor.
OTHER_CAMERA = 1.5
Item = TypeVar("Item")


class Camera(NamedTuple):
    """The noise that one channel of one image shows, and between which brightnesses."""

    noise: Noise
    low: float
    high: float
    #: The relative standard error of its variance; infinite if it is in doubt.
    error: float

    @classmethod
    def of(cls, data: ArrayLike) -> "Camera":
        """Measure it in the middle of a TZYX channel."""
        middle = np.asarray(cut_middle(data, (1, 1, GLANCED_SIDE, GLANCED_SIDE)))
        sample = Sample.of([middle], across=False)
        found = sample.noise()
        smooth = ndimage.uniform_filter(fill_missing(sample.planes), 5, axes=(1, 2))
        low, high = np.quantile(smooth, (0.05, 0.99)).tolist()
        is_sure = found.noise.unit and not found.doubt
        return cls(found.noise, low, high, found.error if is_sure else np.inf)

    def variance_at(self, level: float) -> float:
        """Give the noise's variance at one brightness."""
        return float(self.noise.variance(np.array(level))) + 1e-300

    def may_be(self, other: "Camera") -> bool:
        """Tell whether one camera, at one setting, could have given both."""
        dim, bright = sorted((self, other), key=lambda camera: camera.high)
        level = (max(dim.low, bright.low) + dim.high) / 2
        limit = np.log(OTHER_CAMERA) + 2 * (dim.error + bright.error)
        if bright.low > dim.high:  # They share no brightness, so the dim one is carried on.
            level, limit = bright.low, 2 * limit
        ratio = np.log(bright.variance_at(level) / dim.variance_at(level))
        shows_gain = dim.variance_at(dim.high) > OTHER_CAMERA * dim.variance_at(dim.low)
        if bright.low > dim.high and not shows_gain:  # Then any rise at all is possible.
            return bool(bright.variance_at(level) * np.exp(limit) > dim.variance_at(dim.high))
        return bool(abs(ratio) < limit)


@dataclass(frozen=True, eq=False)
class Acquisition:
    """How an image was taken, as far as that decides whether it can share a recipe."""

    #: What its file says, by the words for each matter.
    facts: dict[str, object]
    #: One for each channel whose noise is to be measured.
    cameras: list[Camera]
    #: Puts images in an order that their content alone decides, the dimmest first.
    rank: tuple[float, str]

    @classmethod
    @one_blas_thread()
    def of(cls, request: Request) -> "Acquisition":
        """Look at the middle of an image."""
        stack = request.to_restore
        cameras = [
            Camera.of(stack.channel(index))
            for index in range(stack.channel_count)
            if request.restores(index) and not isinstance(request.noises[index], Noise)
        ]
        rank = sum(camera.high for camera in cameras), _digest(request.stack)
        return cls(_list_facts(request), cameras, rank)

    def differences(self, other: "Acquisition") -> list[str]:
        """Name the matters in which two are unlike."""
        unlike = [name for name, fact in self.facts.items() if fact != other.facts[name]]
        if unlike or all(map(Camera.may_be, self.cameras, other.cameras)):
            return unlike
        return ["camera or gain"]


def _list_facts(request: Request) -> dict[str, object]:
    stack, source = request.stack, request.source
    return {
        "axes": [(axis, stack.size(axis) > 1) for axis in stack.axes],
        "channels": (stack.channel_count, source.about.channel_names),
        "voxel size": [f"{step:.3g}" for step in request.plan.spacing or ()],
        "optics": source.optics,
    }


def _digest(stack: Stack) -> str:
    """Digest a few pixels, so that images have an order that is not the caller's."""
    patch = np.asarray(cut_middle(stack.channel(0), (1, 1, 64, 64)), float)
    return sha256(patch.tobytes()).hexdigest()


def spread_out(items: Sequence[Item], most: int = MOST_POOLED) -> list[Item]:
    """Pick some items at even steps, from the first to the last."""
    steps = np.linspace(0, len(items) - 1, min(len(items), most))
    return [items[index] for index in steps.round().astype(int)]


def sort_into_groups(acquisitions: Iterable[Acquisition]) -> list[list[Acquisition]]:
    """Gather those that can share a recipe. Each group is in order of brightness."""
    rest, groups = sorted(acquisitions, key=lambda each: each.rank), []
    while rest:
        # The dimmest, and any whose noise is in doubt, are like all and would join two cameras.
        sure = [x for x in rest if all(np.isfinite(c.error) for c in x.cameras)] or rest
        some = spread_out(sure[len(sure) // 4 : len(sure) - len(sure) // 4])
        typical = min(some, key=lambda one: sum(bool(one.differences(x)) for x in some))
        is_like = {x: x is typical or not typical.differences(x) for x in rest}
        groups.append([x for x in rest if is_like[x]])
        rest = [x for x in rest if not is_like[x]]
    return sorted(groups, key=len, reverse=True)


def settle_alike(requests: Sequence[Request], monitor: Monitor) -> Recipe:
    """Settle one recipe on the middles of some like images, laid one below the other."""
    import dask.array as da

    first, parts = requests[0], []
    sizes = {axis: min(each.stack.size(axis) for each in requests) for axis in first.stack.axes}
    sizes |= {"Y": POOLED_SIDE, "X": min(sizes["X"], POOLED_SIDE)}
    for request in requests:
        part = cut_middle(request.to_restore.data, sizes.values())
        parts.append(part if is_lazy(part) else da.from_array(part, name=False))
    pool = da.concatenate(parts, first.stack.axes.index("Y"))
    stack = replace(first.stack, data=pool if pool.size > MOST_IN_MEMORY else pool.compute())
    pooled = Request(replace(first.source, stack=stack), first.choices)
    pooled.mended = None  # Each part is mended already.
    recipe = settle_recipe(pooled, monitor)
    channels = (replace(channel, pooled=len(requests)) for channel in recipe.channels)
    return replace(recipe, channels=tuple(channels))


def calibrate(
    images: Iterable[ArrayLike],
    model: Model | None = None,
    *,
    workers: int | None = None,
    progress: Progress | bool | None = None,
    **options: Any,
) -> Recipe:
    """Make one recipe for all images of an experiment, so that they are restored alike.

    It is settled on the middles of up to 16 of them, from the dimmest to the brightest, and
    their order does not matter.

    Parameters
    ----------
    images
        Arrays, `io.Image`s or paths. They may differ in size.
    model, workers, progress, **options
        As in `restore`, but for `repeat`.

    Returns
    -------
    Recipe
        Its `apply` restores each of them.

    Raises
    ------
    ValueError
        Naming the images whose channels, axes, voxel size or optics are unlike the others', or
        those among the sample that come from another camera.

    Examples
    --------
    >>> images = [np.random.default_rng(seed).poisson(20, (48, 48)) for seed in range(3)]
    >>> recipe = calibrate(images)
    >>> [recipe.apply(image).image.shape for image in images]
    [(48, 48), (48, 48), (48, 48)]
    """
    if isinstance(images, str) or not isinstance(images, Iterable):
        raise SettingError("`images` must be a list of arrays, images or paths.", "images")
    unknown = options.keys() - signature(restore).parameters.keys()
    if unknown or options.get("repeat") is not None:
        raise TypeError(f"calibrate takes no {join_words(sorted(unknown) or ['repeat'])}.")
    choices, named = Choices.of(model, **options), {}
    for number, image in enumerate(images, 1):
        is_path = isinstance(image, str | PathLike)
        name = str(image) if is_path else getattr(image, "path", None) or f"image {number}"
        with blame_setting("images", f"{name}: "):
            request = Request.of(io.read(image, lazy=True) if is_path else image, choices)
        named[request] = name
    if not named:
        raise SettingError("`images` is empty.", "images")

    # Every file's header is heard, but the pixels only of some.
    _refuse_unlike({Acquisition(_list_facts(x), [], (0, "")): named[x] for x in named})
    ordered = sorted(named, key=lambda x: x.source.about.path or _digest(x.stack))
    sample = {Acquisition.of(x): x for x in spread_out(ordered, 3 * MOST_POOLED)}
    group = _refuse_unlike({each: named[request] for each, request in sample.items()})
    with open_monitor(workers, progress, "Calibrating") as monitor:
        recipe = settle_alike([sample[each] for each in spread_out(group)], monitor)
        monitor.begin(1.0)
        monitor.report(1)
    return recipe


def _refuse_unlike(names: dict[Acquisition, str]) -> list[Acquisition]:
    """Give the one group that some images make, or name those outside the largest."""
    largest, *others = sort_into_groups(names)
    if not others:
        return largest
    unlike = join_words(largest[len(largest) // 2].differences(others[0][0]) or ["camera"])
    raise InputError(
        f"One recipe cannot serve all: {join_words([names[x] for x in others[0]])} and "
        f"{names[largest[0]]} differ in their {unlike}. Calibrate each kind apart."
    )
