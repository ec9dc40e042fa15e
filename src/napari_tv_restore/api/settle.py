"""Check the arguments of `restore`, and settle a recipe from them."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from .._errors import InputError, blame_setting
from .._stack import Stack
from .._types import Array, ArrayLike
from ..choose import AnyNoise, Blur, settle_channel
from ..models import Auto, Model
from ..noise import Noise, RicianNoise
from ..plan.values import check_spacing
from ..psf import Optics
from ..psf.prepare import check_kernel
from ..run import Monitor, check_memory, default_memory
from .recipe import Recipe, check_volume

#: The share of a run's progress that is given to choosing its values.
SETTLING = 0.3


def settle(
    stack: Stack,
    monitor: Monitor,
    model: Model | None = None,
    *,
    noise: AnyNoise | Sequence[AnyNoise] = None,
    psf: ArrayLike | Optics | None = None,
    spacing: Sequence[float] | None = None,
    psf_spacing: Sequence[float] | None = None,
    volume: bool = False,
    hot_pixels: bool = False,
    memory: float | None = None,
    **options: Any,
) -> Recipe:
    """Make the recipe for a stack, from the arguments of `restore`."""
    listed = isinstance(psf, list | tuple) and all(map(_is_one_psf, psf))
    computed = cache(partial(_computed, stack, spacing))
    with blame_setting("psf"):
        psfs = _each("psf", psf, listed, stack)
        kernels = [computed(k) if isinstance(k, Optics) else _kernel(k, stack) for k in psfs]
    if psf_spacing is not None and computed.cache_info().currsize:
        raise InputError("Optics give a PSF on the image's own voxels; leave psf_spacing out.")
    noises = _each("noise", noise, isinstance(noise, list | tuple), stack)
    if wrong := [n for n in noises if not isinstance(n, Noise | RicianNoise | None)]:
        raise InputError(f"noise must be a Noise, a RicianNoise or None; got {wrong[0]!r}.")
    deep_blur = any(k is not None and len(k) > 1 for k in kernels)
    volume = bool(volume) or deep_blur
    with blame_setting("psf" if deep_blur else "volume"):
        check_volume(volume, stack)
    spacing = _in_zyx_order("spacing", spacing, volume, stack)
    zoom = _zoom(_in_zyx_order("psf_spacing", psf_spacing, False, stack), spacing)
    model = Auto() if model is None else model
    recipe = Recipe(
        model,
        stack.axes,
        volume=volume,
        spacing=spacing,
        hot_pixels=bool(hot_pixels),
        memory=default_memory(deep_blur) if memory is None else memory,
        **options,
    )
    check_memory(stack)

    channels = []
    for index, (given, kernel) in enumerate(zip(noises, kernels, strict=True)):
        which = f" of channel {index + 1}" * (len(noises) > 1)
        monitor.begin(
            SETTLING * (index + 1) / len(noises), f"Finding the noise and strength{which}"
        )
        data = None if stack.is_alpha(index) else stack.channel(index)
        optics = psfs[index] if isinstance(psfs[index], Optics) else None
        blur = None if kernel is None else Blur(kernel, zoom, optics)
        with monitor.all_threads():
            channels.append(settle_channel(recipe, data, given, blur, monitor))
    return replace(recipe, channels=tuple(channels))


def _each(name: str, value: Any, listed: bool, stack: Stack) -> list[Any]:
    if not listed:
        return [value] * stack.channel_count
    if len(value) != stack.channel_count:
        raise InputError(
            f"{name} lists {len(value)} entries, but with axes {stack.axes} the image has "
            f"{stack.channel_count} channel(s); give one, or one for each channel."
        )
    return list(value)


def _is_one_psf(value: Any) -> bool:
    return value is None or isinstance(value, Optics) or np.ndim(value) > 1


def _computed(stack: Stack, spacing: Sequence[float] | None, optics: Optics) -> Array:
    """The kernel as ZYX; a plane has only the one in focus."""
    deep = stack.size("Z") > 1
    if (sizes := _in_zyx_order("spacing", spacing, deep, stack)) is None:
        raise InputError("To compute the PSF, give the voxel size in micrometres as spacing.")
    return np.array(optics.kernel(sizes[-2 - deep :]), ndmin=3)


def _kernel(psf: ArrayLike | None, stack: Stack) -> Array | None:
    """The kernel as ZYX."""
    if psf is None:
        return None
    kernel = check_kernel(psf)
    kernel = kernel.transpose(stack.spatial_order(kernel.ndim))
    return kernel if kernel.ndim == 3 else kernel[None]


def _in_zyx_order(
    name: str, spacing: Sequence[float] | None, volume: bool, stack: Stack
) -> tuple[float, ...] | None:
    if spacing is None:
        return None
    sizes = check_spacing(name, spacing, volume)
    return tuple(sizes[i] for i in stack.spatial_order(len(sizes)))


def _zoom(
    of_psf: Sequence[float] | None, of_image: Sequence[float] | None
) -> list[float] | None:
    if of_psf is None:
        return None
    if of_image is None:
        raise InputError("psf_spacing needs the image's spacing too, to compare them.")
    ratios = [a / b for a, b in zip(of_psf[::-1], of_image[::-1], strict=False)]
    return [1.0, *ratios[::-1]][-3:]
