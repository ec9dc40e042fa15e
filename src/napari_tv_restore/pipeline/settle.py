"""Settle noise, PSF and fidelity once for each channel, so that a stack cannot flicker."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from .._types import Array, ArrayLike
from ..models import Auto, Model
from ..noise import Noise, RicianNoise, estimate_camera
from ..noise.rician import estimate_rician
from ..psf._prepare import check_kernel, prepare
from .block import BlockRestorer
from .recipe import Channel, Recipe, check_spacing, check_volume
from .sample import sample_planes
from .search import best_model
from .stack import Stack
from .tiles import check_memory
from .workers import Monitor

AnyNoise = Noise | RicianNoise | None
#: The share of a run's progress that is given to choosing its values.
SETTLING = 0.3
#: Noise below this share of the range is rounding error.
NOISE_FREE = 1e-5
#: The darkest level is a background if this share of the image lies at it.
LEAST_BACKGROUND = 0.02


def settle(
    stack: Stack,
    monitor: Monitor,
    model: Model | None = None,
    *,
    noise: AnyNoise | Sequence[AnyNoise] = None,
    psf: ArrayLike | None = None,
    spacing: Sequence[float] | None = None,
    psf_spacing: Sequence[float] | None = None,
    volume: bool = False,
    **options: Any,
) -> Recipe:
    """Make the recipe for a stack, from the arguments of `restore`."""
    listed = isinstance(psf, list | tuple) and all(k is None or np.ndim(k) > 1 for k in psf)
    kernels = [_kernel(k, stack) for k in _each("psf", psf, listed, stack)]
    noises = _each("noise", noise, isinstance(noise, list | tuple), stack)
    if wrong := [n for n in noises if not isinstance(n, Noise | RicianNoise | None)]:
        raise ValueError(f"noise must be a Noise, a RicianNoise or None; got {wrong[0]!r}.")
    volume = bool(volume) or any(k is not None and len(k) > 1 for k in kernels)
    check_volume(volume, stack)
    spacing = _in_zyx_order("spacing", spacing, volume, stack)
    zoom = _zoom(_in_zyx_order("psf_spacing", psf_spacing, False, stack), spacing)
    model = Auto() if model is None else model
    recipe = Recipe(model, stack.axes, volume=volume, spacing=spacing, **options)
    check_memory(stack)

    channels, first = [], replace(model._candidates()[0], fidelity=model.fidelity or 1.0)
    for index, (given, kernel) in enumerate(zip(noises, kernels, strict=True)):
        monitor.begin(SETTLING * (index + 1) / len(noises))
        if stack.is_alpha(index):
            channels.append(Channel(Noise(gain=0), first, 0.0, 0.0, 0.0))
            continue
        data, notes = stack.channel(index), list[str]()
        if kernel is not None:
            flat = len(kernel) == 1
            kernel, notes = prepare(
                kernel[0] if flat else kernel,
                data.shape[1 + flat :],
                zoom and zoom[flat:],
            )
            kernel = kernel[None] if flat else kernel
        channel = replace(_measure(data, first, given, kernel), notes=tuple(notes))
        if model.fidelity is None and channel.sigma:
            restorer = BlockRestorer(replace(recipe, strength=1.0), channel)
            channel = replace(channel, model=best_model(restorer, data, monitor))
        channels.append(channel)
    return replace(recipe, channels=tuple(channels))


def _each(name: str, value: Any, listed: bool, stack: Stack) -> list[Any]:
    if not listed:
        return [value] * stack.channel_count
    if len(value) != stack.channel_count:
        raise ValueError(
            f"{name} lists {len(value)} entries, but with axes {stack.axes} the image has "
            f"{stack.channel_count} channel(s); give one, or one for each channel."
        )
    return list(value)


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
        raise ValueError("psf_spacing needs the image's spacing too, to compare them.")
    ratios = [a / b for a, b in zip(of_psf[::-1], of_image[::-1], strict=False)]
    return [1.0, *ratios[::-1]][-3:]


def _measure(data: ArrayLike, model: Model, given: AnyNoise, psf: Array | None) -> Channel:
    """A channel's noise and levels."""
    planes = sample_planes(data)
    noise, estimated = _noise(planes, given), not isinstance(given, Noise)
    step = 3 if planes[0].size > 2**14 else 1
    values = np.concatenate([plane[::step, ::step].ravel() for plane in planes])
    values = values[~np.isnan(values)]
    if not values.size:
        values = np.zeros(1)
    level, peak = float(values.mean(dtype=np.float64)), float(values.max())
    span = peak - float(values.min())
    # Even a black frame could have held a stray photon.
    sigma = max(float(noise.variance(values).mean()) ** 0.5, 0.03 * noise.gain)
    if not sigma or (estimated and sigma <= NOISE_FREE * span):
        # Noise-free data is left alone, unless there is blur to undo.
        sigma = 0.0 if psf is None else 10 * NOISE_FREE * span
        noise = Noise(gain=0, offset=peak - span, read_noise=sigma)

    floor = None if psf is None or not sigma else _floor(planes, noise, sigma, estimated)
    return Channel(noise, model, sigma, level, peak, floor, psf, isinstance(given, RicianNoise))


def _noise(planes: list[Array], given: AnyNoise) -> Noise:
    if isinstance(given, Noise):
        return given
    if given is None:
        return estimate_camera(planes).noise
    if min(np.fmin.reduce(plane, None) for plane in planes) < 0:
        raise ValueError(
            "RicianNoise is for magnitude images, but this one has negative values."
        )
    found = estimate_rician(planes)
    return found if given.sigma is None else replace(found, read_noise=given.sigma)


def _floor(planes: list[Array], noise: Noise, sigma: float, estimated: bool) -> float | None:
    """The background that deconvolution may not go below, if the image has one."""
    stack = np.stack(planes)
    smooth = ndimage.uniform_filter(
        np.nan_to_num(stack, nan=np.fmax.reduce(stack, None)), (1, 5, 5)
    )
    if smooth.min() < noise.offset - 3 * sigma:
        return None
    if not estimated:
        return noise.offset if noise.gain else None
    if np.mean(smooth <= noise.offset + noise.read_noise + noise.gain) >= LEAST_BACKGROUND:
        return noise.offset
    # The darkest level is only a detail, which blur may have lifted. No light at all is
    # still a bound.
    return noise.offset - noise.read_noise**2 / noise.gain if noise.gain else None
