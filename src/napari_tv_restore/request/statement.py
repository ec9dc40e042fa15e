"""Say in one line all that a request will do, whatever the window has folded away."""

from collections.abc import Iterator, Sequence
from typing import Any

from .._parameters import Parameter, parameters
from ..models.base import title
from ..noise import Noise, RicianNoise
from ..psf import Optics
from ..psf.description import describe_gaps, fields_of
from ..psf.figures import FIGURES
from .checked import Request
from .entries import figure_as_typed
from .fields import OPTIONS, SIZES
from .source import Source

#: Of more values than this, one for each channel, only the range is told.
MOST_LISTED = 8
#: These have their place in the first part of the sentence.
_TOLD_FIRST = ("strength", "volume", "couple")


def state_request(request: Request, subject: str) -> str:
    """Write the line. `subject` is what it calls the image."""
    choices, plan = request.choices, request.plan
    model = title(type(plan.model))
    strength = "" if plan.strength == 1 else f" at strength {plan.strength:.4g}"
    if choices.recipe_path:
        sentence = (
            f"Will restore {subject} by the recipe {choices.recipe_path.name}{strength}: "
            f"{model}, with its own noise, blur and settings."
        )
    else:
        verb = "deconvolve" if choices.has_psf else "denoise"
        parts = [
            f"Will {verb} {subject} with {model}{strength}{_describe_extent(request)}",
            *_describe_blur(request),
            _describe_noise(request.noises[0]) + _describe_repeat(choices.repeat),
            *_describe_unusual(request),
        ]
        sentence = "; ".join(parts) + "."
    again = ["It is a result already."] if request.source.about.report else []
    return " ".join([sentence, *again, *request.doubts])


def _describe_extent(request: Request) -> str:
    """Say which planes are restored together."""
    stack, voxel = request.stack, request.source.voxel
    is_deep = request.plan.volume and stack.size("Z") > 1
    counts = {"frames": stack.size("T"), "slices": 1 if is_deep else stack.size("Z")}
    apart = " of ".join(f"{count} {name}" for name, count in counts.items() if count > 1)
    how = "using their neighbours" if request.plan.couple else "one by one"
    text = f", {apart} {how}" if apart else ""
    if not is_deep:
        return text
    text += f", in 3D through {stack.size('Z')} slices"
    if stack.guessed:
        text += " (if they are time, correct Axes)"
    if "Z" not in voxel.to("um").steps:
        ratio = voxel.step("Z") / voxel.step("X")
        text += f", taken to be {ratio:.3g} {'pixel' if ratio == 1 else 'pixels'} apart"
    return text


def _describe_blur(request: Request) -> Iterator[str]:
    optics = [psf for psf in request.psfs if isinstance(psf, Optics)]
    names = dict.fromkeys(psf.name for psf in request.psfs if isinstance(psf, Source))
    if optics:
        yield f"{optics[0].modality} blur: {', '.join(_describe_optics(request, optics))}"
        return
    if names:
        yield f"blur from the PSF {', '.join(names)}"
    if request.given_voxel:
        steps = request.given_voxel.to("nm").steps
        yield f"voxel {', '.join(f'{axis} {size:.6g}' for axis, size in steps.items())} nm"


def _describe_optics(request: Request, each: list[Optics]) -> Iterator[str]:
    """List every figure that shapes the PSF, and what is assumed for one that is not known."""
    gaps, assumed = describe_gaps(each[0].modality, request.deep_blur), []
    for name in fields_of(each[0].modality):
        values = [figure_as_typed(optics, name) for optics in each]
        if None not in values:
            yield _name_value(FIGURES[name], describe_values(values), FIGURES[name].unit)
        elif name in gaps and name != "sample_index":
            assumed.append(_name_value(FIGURES[name], gaps[name]))
    steps = request.source.voxel.to("nm").within(request.psf_axes).steps
    for axis, field in SIZES.items():
        if axis in steps and (axis != "Y" or steps["Y"] != steps["X"]):
            yield _name_value(field, f"{steps[axis]:.6g}", field.unit)
    yield from assumed


def describe_values(values: Sequence[Any]) -> str:
    """Give the channels' values of a figure: each of them, or the range of very many."""
    distinct = list(dict.fromkeys(values))
    if len(distinct) > MOST_LISTED:
        return f"{min(distinct):.6g} to {max(distinct):.6g}"
    return "/".join(f"{value:.6g}" for value in distinct)


def _name_value(field: Parameter, *words: str) -> str:
    """Put a figure's label, as it is written within a sentence, before some words."""
    label = field.title
    if not label.split()[0].isupper():  # As NA and Z are.
        label = label[0].lower() + label[1:]
    return " ".join([label, *words]).strip()


def _describe_noise(noise: Noise | RicianNoise | None) -> str:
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


def _describe_repeat(repeat: Source | None) -> str:
    return f" and its repeat {repeat.name}".rstrip() if repeat else ""


def _describe_unusual(request: Request) -> Iterator[str]:
    """List every other field of the model, and every option, that is not at its default."""
    model = request.plan.model
    values = [(field, getattr(model, field.name)) for field in parameters(model)]
    values += [(OPTIONS[name], x) for name, x in request.choices.unusual_options.items()]
    for field, value in values:
        if value == field.default or field.name in _TOLD_FIRST:
            continue
        text = f"{value:g}" if isinstance(value, float) else str(value)
        if field.phrase:
            yield field.phrase.format(text)
        elif field.is_tick:
            yield _name_value(field, "on" if value else "off")
        else:
            yield _name_value(field, text)
