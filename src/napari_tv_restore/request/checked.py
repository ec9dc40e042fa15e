"""Hold the user's choices against one image. Every rule that needs both is here."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from itertools import cycle
from typing import TypeVar

import numpy as np

from .._errors import InputError, SettingError, blame_setting, join_words
from .._stack import Stack, spatial_order
from .._types import Array, ArrayLike
from .._voxel import Voxel
from ..choose import leave_as_it_is
from ..plan import Channel, Plan
from ..plan.values import check_spacing
from ..psf import Optics
from ..psf.description import check_optics, find_doubts
from ..psf.prepare import check_kernel
from ..run import Mended, Monitor, mend_stack
from .choices import Choices, Psf
from .source import Source, psf_spacing, read_source, rename_axes

Value = TypeVar("Value")
#: What microscopes call a channel of transmitted light.
TRANSMITTED = re.compile(
    r"bright.?field|trans(mi|\b)|phase|t.?pmt|(?<![a-z])(bf|tl|td|dic|ph\d?|esid)(?![a-z])",
    re.IGNORECASE,
)
NOT_DECONVOLVED = "seems to be transmitted light, so it is denoised, and not deconvolved."


class Request:
    """One restoration, checked and ready to run on any thread. No pixel is read for it.

    Attributes
    ----------
    source
        The image, with any voxel size that was given in place of its own.
    given_voxel
        Just the sizes that were given.
    chosen, transmitted
        The indices of the channels to restore, and of those among them that get no PSF.
    psfs, noises
        One for each channel. Optics are completed from the image's file.
    repeat
        Any second exposure, with the image's axes.
    deep_blur
        Whether a PSF is 3D, so that no slice can be restored without the others.
    plan
        The options for this image. It has channels only if they come from a recipe.
    zoom
        The PSF's voxel size over the image's, along Z, Y and X, if the two may differ.
    """

    def __init__(self, source: Source, choices: Choices) -> None:
        self.choices, self.source = choices, source
        self.chosen = _find_channels(choices.channels, source)
        self.noises = self._spread_over_channels("noise", choices.noises)
        self.repeat = choices.repeat and check_exposure(
            choices.repeat.stack.data, self.stack, "repeat"
        )
        self.psfs = self._spread_over_channels("psf", choices.psfs)
        for channel, psf in enumerate(self.psfs):
            if isinstance(psf, Optics):
                self.psfs[channel] = psf.over(source.optics[channel])
        self.transmitted = self._find_transmitted()
        for channel in range(len(self.psfs)):
            if channel in self.transmitted or channel not in self.chosen:
                self.psfs[channel] = None
        self.deep_blur = any(map(self._is_deep, self.psfs))
        self.deep_blur |= any(channel.deep_blur for channel in choices.plan.channels)
        volume = choices.plan.volume or self.deep_blur

        cause = "psf" if self.deep_blur else "volume"
        with blame_setting("recipe" if choices.recipe else cause):
            self._check_volume(volume)
        self.given_voxel = self._read_spacing(volume)
        self.source = replace(source, voxel=self.given_voxel.over(source.voxel))
        for number, psf in enumerate(self.psfs, 1):
            if isinstance(psf, Optics):  # What is wrong with the first is most often with all.
                with blame_setting("psf", f"Channel {number}: " if number > 1 else ""):
                    check_optics(psf, self.source.voxel, self.psf_axes)
        if self.given_voxel and "X" not in self.source.voxel.steps:
            message = "The pixel size (`spacing`) is needed beside the Z step."
            raise SettingError(message, "pixel", "spacing")

        if choices.recipe:
            self.adopt(choices.plan)
        else:
            axes, spacing = self.stack.axes, self._choose_spacing()
            self.plan = replace(choices.plan, axes=axes, volume=volume, spacing=spacing)
        self.zoom = self._find_zoom()

    @classmethod
    def of(cls, image: object, choices: Choices) -> "Request":
        """Check the choices for an array, an `io.Image` or a path."""
        return cls(_correct_axes(read_source(image, choices.axes), choices), choices)

    @property
    def stack(self) -> Stack:
        """The image's pixels and axes."""
        return self.source.stack

    def adopt(self, recipe: Plan) -> None:
        """Take a recipe's values for this image, so that none is settled on it."""
        with blame_setting("recipe"):
            self.plan = _fit_recipe(recipe, self.stack, self.chosen)

    def restores(self, channel: int) -> bool:
        """Tell whether a channel is chosen, and holds light."""
        return channel in self.chosen and not self.stack.is_alpha(channel)

    @cached_property
    def mended(self) -> Mended | None:
        """The pixels less the detector's marks, lazily; None if the plan removes none."""
        return mend_stack(self.plan, self.stack, chosen=self.chosen)

    @property
    def to_restore(self) -> Stack:
        """The pixels that settling and restoring work on: the mended ones, if there are any."""
        return self.mended or self.stack

    def mend_at_once(self, monitor: Monitor) -> None:
        """Work `mended` out whole if the image is in memory, since all of it will be needed."""
        self.mended = mend_stack(self.plan, self.stack, monitor, self.chosen)

    @property
    def psf_axes(self) -> str:
        """The axes of a PSF that is computed; a plane has only the one in focus."""
        return "ZYX" if self.stack.size("Z") > 1 else "YX"

    @property
    def doubts(self) -> tuple[str, ...]:
        """The reasons why a PSF from optics may be wrong for this image."""
        used = [channel.optics for channel in self.plan.channels] or self.psfs
        doubts = []
        for optics, in_file in zip(used, self.source.optics, strict=True):
            if isinstance(optics, Optics):
                doubts += find_doubts(optics, in_file)
        return tuple(dict.fromkeys(doubts))

    @property
    def notes(self) -> list[str]:
        """What the user should know of the image, though it is no fault."""
        notes = []
        if self.plan.volume and not self.plan.channels and "Z" not in self.source.voxel.steps:
            notes.append("It gives no Z step, so that is taken to equal the pixel size.")
        for channel in self.transmitted:
            notes.append(f"Channel {channel + 1} {NOT_DECONVOLVED}")
        if self.source.about.report:
            notes.append("It is a result already, so it is smoothed a second time.")
        return notes

    def make_kernels(self) -> list[Array | None]:
        """Give each channel's PSF as ZYX. Optics that channels share are computed once."""
        spacing = self.source.voxel.to("um").along(self.psf_axes)
        distinct = {psf for psf in self.psfs if isinstance(psf, Optics)}
        computed = {optics: optics.kernel(spacing) for optics in distinct}
        kernels: list[Array | None] = []
        for psf in self.psfs:
            if psf is None:
                kernels.append(None)
            elif isinstance(psf, Optics):
                kernels.append(np.array(computed[psf], ndmin=3))
            else:
                kernel = check_kernel(_pixels_of(psf))
                kernel = kernel.transpose(spatial_order(self.stack.axes, kernel.ndim))
                kernels.append(np.array(kernel, ndmin=3))
        return kernels

    def _spread_over_channels(self, name: str, values: Sequence[Value]) -> list[Value]:
        count = self.stack.channel_count
        if len(values) == len(self.chosen):
            by_channel = dict(zip(self.chosen, values, strict=True))
            return [by_channel.get(channel, values[0]) for channel in range(count)]
        if len(values) not in (1, count):
            raise SettingError(
                f"`{name}` lists {len(values)} entries, but with axes {self.stack.axes} the "
                f"image has {count} channel(s); give one, or one for each channel.",
                name,
            )
        return list(values) * (count // len(values))

    def _find_transmitted(self) -> list[int]:
        """List the channels that optics cannot deconvolve, since they are no fluorescence.

        Their names say so, or their file gives only the other channels a wavelength.
        """
        names = self.source.about.channel_names
        in_file = [x.wavelength or x.excitation for x in self.source.optics]
        found = []
        for channel in self.chosen if len(self.psfs) > 1 else ():
            psf, name = self.psfs[channel], names[channel] if len(names) == len(in_file) else ""
            if isinstance(psf, Optics):
                lacks_light = any(in_file) and not (psf.wavelength or in_file[channel])
                found += [channel] if lacks_light or TRANSMITTED.search(name) else []
        return found

    def _is_deep(self, psf: Psf) -> bool:
        if isinstance(psf, Optics):
            return self.stack.size("Z") > 1
        shape = np.shape(_pixels_of(psf))
        return len(shape) == 3 and shape[spatial_order(self.stack.axes, 3)[0]] > 1

    def _check_volume(self, volume: bool) -> None:
        if volume and "Z" not in self.stack.axes:
            raise SettingError(
                "Restoring in 3D, whether for `volume`, a 3D PSF or a recipe, needs a Z axis; "
                f"the axes are {self.stack.axes}.",
                "volume",
            )
        given = self.choices.spacing
        has_step = "Z" in given.steps if isinstance(given, Voxel) else given is not None
        if volume and self.source.about.slice_positions and not has_step:
            raise InputError("Its slices are unevenly spaced, so it cannot be restored in 3D.")

    def _read_spacing(self, volume: bool) -> Voxel:
        """Give the sizes that the user gave. For optics they are in micrometres."""
        spacing = self.choices.spacing
        if spacing is None or isinstance(spacing, Voxel):
            return spacing or Voxel()
        unit = "um" if self.choices.computes_psf else None
        return voxel_from_spacing("spacing", spacing, self.stack.axes, unit, volume)

    def _choose_spacing(self) -> tuple[float, ...] | None:
        """Give the voxel size that the recipe is to hold, as (Z,) Y, X."""
        voxel = self.source.voxel
        if self.choices.computes_psf:
            voxel = voxel.to("um")
        if self._has_bare_spacing:
            return voxel.along("".join(self.given_voxel.steps))
        return voxel.along("ZYX" if "Z" in self.stack.axes else "YX") if voxel else None

    @property
    def _has_bare_spacing(self) -> bool:
        """Whether the spacing came as mere numbers, which name no unit."""
        return not isinstance(self.choices.spacing, Voxel | None)

    def _find_zoom(self) -> list[float] | None:
        spacing = self.choices.psf_spacing
        if spacing is None and not self._has_bare_spacing:
            sizes = {psf_spacing(x, self.source) for x in self.psfs if isinstance(x, Source)}
            if len(sizes) > 1:
                raise SettingError("The channels' PSFs must all have one pixel size.", "psf")
            spacing = sizes.pop() if sizes else None
        if spacing is None:
            return None
        if self.choices.computes_psf:
            message = "Optics give a PSF on the image's own voxels; leave `psf_spacing` out."
            raise SettingError(message, "psf_spacing")
        if self.plan.spacing is None:
            message = "`psf_spacing` needs the image's `spacing` too, to compare them."
            raise SettingError(message, "psf_spacing", "spacing")
        of_psf = voxel_from_spacing("psf_spacing", spacing, self.stack.axes).steps
        of_image = dict(zip("XYZ", reversed(self.plan.spacing), strict=False))
        return [of_psf[a] / of_image[a] if a in of_psf and a in of_image else 1 for a in "ZYX"]


def _find_channels(wanted: Sequence[str], source: Source) -> list[int]:
    """Give the indices of the channels of these names or numbers; of all if there are none."""
    count, names = source.stack.channel_count, source.about.channel_names
    known = {name.casefold(): index for index, name in enumerate(names[:count])}
    known |= {str(index + 1): index for index in range(count)}
    for name in wanted:
        if name.casefold() not in known:
            listing = f": {join_words(names)}" if names else ""
            message = (
                f"`channels` asks for {name!r}, but it has channels 1 to {count}{listing}."
            )
            raise SettingError(message, "channels")
    return sorted({known[name.casefold()] for name in wanted} or range(count))


def check_exposure(other: ArrayLike, image: Stack, name: str = "other") -> Stack:
    """Give another exposure the axes of an image, or refuse it."""
    if np.shape(other) != image.data.shape:
        message = (
            f"`{name}` has the shape {np.shape(other)}, but the image has {image.data.shape}."
        )
        raise SettingError(message, name)
    with blame_setting(name):
        return Stack.of(other, image.axes)


def _pixels_of(psf: Psf) -> ArrayLike:
    return psf.stack.data if isinstance(psf, Source) else psf


def voxel_from_spacing(
    name: str, spacing: object, axes: str, unit: str | None = None, volume: bool = False
) -> Voxel:
    """Read a `spacing` argument, whose sizes come in the order of the image's axes."""
    sizes = check_spacing(name, spacing, volume)
    letters = "ZYX"[-len(sizes) :]
    order = spatial_order(axes, len(sizes))
    return Voxel({axis: sizes[i] for axis, i in zip(letters, order, strict=True)}, unit)


def _correct_axes(source: Source, choices: Choices) -> Source:
    """Apply a correction of the axes to an image that it fits, or else a recipe's axes."""
    axes, recipe = source.stack.axes, choices.recipe
    if choices.corrected_axes:
        wrong, right = choices.corrected_axes
        if axes == wrong:
            return rename_axes(source, right)
        if axes.replace("C", "") == wrong and "C" not in right:
            return rename_axes(source, axes.translate(str.maketrans(wrong, right)))
    if (
        recipe
        and source.stack.guessed
        and len(recipe.axes) == len(axes)
        and recipe.axes != axes
    ):
        return rename_axes(source, recipe.axes)
    return source


def _fit_recipe(recipe: Plan, stack: Stack, chosen: Sequence[int]) -> Plan:
    """Give the recipe for this stack. A recipe of one channel serves any number."""
    channels, count = recipe.channels, stack.channel_count
    if len(channels) not in (1, count, len(chosen)):
        raise SettingError(
            f"The recipe is for {len(channels)} channels, but the image has {count}; "
            "check its axes."
        )
    channels = tuple(_fit_coupling(channel, stack, recipe.volume) for channel in channels)
    by_index = dict(zip(chosen if len(channels) < count else range(count), cycle(channels)))
    copy = leave_as_it_is(recipe, copied=True)
    channels = tuple(by_index[index] if index in chosen else copy for index in range(count))
    return replace(recipe, axes=stack.axes, channels=channels)


def _fit_coupling(channel: Channel, stack: Stack, volume: bool) -> Channel:
    """Let a stack's one axis go by the other name, since that is often a guess."""
    free = [axis for axis in ("T" if volume else "TZ") if stack.size(axis) > 1]
    missing = [axis for axis in channel.coupling if axis not in free]
    if not missing:
        return channel
    if len(channel.coupling) > 1 or len(free) != 1:
        raise SettingError(
            f"The recipe draws on the neighbours along {missing[0]}, but this image has none; "
            "restore it without the recipe."
        )
    old, new = missing[0], free[0]
    lags = {new: channel.persistence.lags.get(old, ())}
    persistence = replace(channel.persistence, lags=lags)
    return replace(channel, coupling={new: channel.coupling[old]}, persistence=persistence)
