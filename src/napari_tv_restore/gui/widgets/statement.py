"""The line beside Run, which says all that will run, whatever is folded away."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict

from napari.layers import Image

from ...models import Model
from ...noise import Noise, RicianNoise
from ..layers.channels import MOST_CHANNELS, common_name, short_names
from ..layers.source import axes_are_guessed
from ..layers.voxel import shown_sizes
from .names import title
from .options import Options
from .snapshot import LoadedRecipe, Snapshot

LONGEST_NAME = 30


def statement(snapshot: Snapshot, options: Options) -> str:
    layers, method, keywords = snapshot.layers, snapshot.method, snapshot.keywords
    if not layers:
        return "Open an image to restore."
    what = _subject(layers, options.size("C"))
    strength = f" at strength {keywords['strength']:.4g}" * (keywords["strength"] != 1)
    if isinstance(method, LoadedRecipe):
        return (
            f"Will restore {what} by the recipe {method.path.name}{strength}: "
            f"{title(type(method.recipe.model))}, with its own noise, blur and settings."
        )
    verb = "denoise" if keywords["psf"] is None else "deconvolve"
    first = (
        f"Will {verb} {what} with {title(type(method))}{strength}{_extent(snapshot, options)}"
    )
    rest = [*_blur(options), _noise(keywords["noise"]), *_unusual(method, options)]
    return f"{first}; {'; '.join(rest)}."


def _subject(layers: Sequence[Image], channels_within: int) -> str:
    """The layer; or the channels, and the image that they are of."""
    if len(layers) == 1:
        return _brief(layers[0].name) + f" ({channels_within} channels)" * (channels_within > 1)
    names, image = short_names(layers), common_name(layers)
    listed = ", ".join(map(_brief, names))
    if len(names) > MOST_CHANNELS:
        listed = f"{len(names)} channels"
    return f"{listed} of {_brief(image)}" if image else listed


def _brief(name: str) -> str:
    """A long word cannot be wrapped, so it would be cut off."""
    half = LONGEST_NAME // 2
    return name if len(name) <= LONGEST_NAME else f"{name[:half]}…{name[-half:]}"


def _extent(snapshot: Snapshot, options: Options) -> str:
    """Which planes are restored together."""
    counts = {"frames": options.size("T"), "slices": 1 if options.deep else options.size("Z")}
    apart = " of ".join(f"{count} {name}" for name, count in counts.items() if count > 1)
    how = "using their neighbours" if snapshot.keywords["couple"] else "one by one"
    text = f", {apart} {how}" if apart else ""
    if not options.deep:
        return text
    text += f", in 3D through {options.size('Z')} slices"
    layer, axes = snapshot.layers[0], snapshot.keywords["axes"]
    if axes_are_guessed(layer, axes):
        text += " (if they are time, correct Axes)"
    if not options.voxel.step.known:
        sizes = shown_sizes(layer, axes)
        ratio = 1 if options.voxel.pixel.known else sizes["Z"] / sizes["X"]
        text += f", taken to be {ratio:.3g} pixel{'s' * (ratio != 1)} apart"
    return text


def _blur(options: Options) -> Iterator[str]:
    blur = options.blur
    if blur.modality:
        other = options.file_modality not in (None, blur.modality)
        boxes = [x for x in blur.optics.in_use if x.known or x.name != "sample_index"]
        figures: dict[tuple[str, str], list[str]] = {}
        for box in boxes:  # The channels' wavelengths are listed under one name.
            name, _, unit = box.label.partition(",")
            name = name.rstrip(" 0123456789")
            if name.partition(" ")[0] not in ("NA", "Z"):
                name = name[0].lower() + name[1:]
            figures.setdefault((name, unit * box.known), []).append(box.in_words)
        listed = (
            f"{name} {'/'.join(dict.fromkeys(v))}{unit}" for (name, unit), v in figures.items()
        )
        but = f" (but its file says {options.file_modality})" * other
        yield f"{blur.modality} blur{but}: {', '.join(listed)}"
    elif blur.layers:
        yield f"blur from the PSF {', '.join(dict.fromkeys(x.name for x in blur.layers))}"
    if not blur.modality and (typed := options.typed_voxel()):
        sizes = (f"{axis} {1000 * size:.6g}" for axis, size in typed.items())
        yield f"voxel {', '.join(sizes)} nm"


def _noise(noise: Noise | RicianNoise | None) -> str:
    if isinstance(noise, RicianNoise):
        sigma = f" of sigma {noise.sigma:g}" if noise.sigma else ""
        coils = f" from {noise.coils:g} coil(s)" if noise.coils else ""
        return f"MRI (Rician) noise{sigma}{coils}"
    if noise is None:
        return "noise from the image"
    if noise == Noise():
        return "noise of photon counts"
    dark = f"offset {noise.offset:g}, read noise {noise.read_noise:g}"
    return f"camera noise of gain {noise.gain:g}, {dark}"


def _unusual(model: Model, options: Options) -> Iterator[str]:
    """Every other setting that is not at its default."""
    usual = asdict(type(model)())
    for name, value in asdict(model).items():
        if value != usual[name]:
            yield f"{name.replace('_', ' ')} {value:g}"
    yield from ["hot pixels removed"] * options.hot_pixels.value
    yield from ["padding taken for data"] * (not options.find_padding.value)
    if options.boundary.value != "open":
        yield f"edges {options.boundary.value}"
    if (tolerance := options.tolerance.number) is not None:
        yield f"tolerance {tolerance:g}"
    if limit := options.max_iterations.number:
        yield f"at most {limit} iterations"
