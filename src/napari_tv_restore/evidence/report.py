"""The evidence that a result can be trusted, as numbers and in plain words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from .._stack import Stack, is_lazy
from .._types import Array, ArrayLike
from ..block import BlockRestorer
from ..models.base import fidelity_of
from ..noise import Noise
from . import warnings
from .checks import examine_cells

_SOURCES = {"image": "measured from the image", "user": "as given", "recipe": "from the recipe"}
#: A change of the total light beyond this share is explained.
NOTABLE = 0.05
_LIGHT_RETURNED = (
    "Blur had spread that light beyond the image's edges, or its first and last slice, and it "
    "is now back where it came from. Compare totals only among deconvolved images."
)
_LIGHT_REMOVED = (
    "Blur had spread that light in from beyond the image's edges, or its first and last slice, "
    "and it is now gone. Compare totals only among deconvolved images."
)


@dataclass(frozen=True)
class ChannelReport:
    """The evidence for one channel. What could not be measured is None."""

    noise: Noise
    #: The fidelity that was used, `strength` included.
    fidelity: float
    #: The relative change of the total intensity.
    intensity_change: float | None
    #: The power of the difference over that of the noise; about 1 or less is noise.
    structure: float | None
    sentences: tuple[str, ...]
    warnings: tuple[str, ...] = ()
    #: How many pixels were padding.
    padding: int | None = None
    #: The lowest and highest value in the sample of the result.
    extremes: tuple[float, float] | None = None


@dataclass(frozen=True)
class Report:
    """The evidence for each channel, and whether the run converged."""

    channels: tuple[ChannelReport, ...]
    converged: bool | None
    #: Each is a problem and its remedy; there are none if every check passed.
    warnings: tuple[str, ...] = ()

    def __str__(self) -> str:
        return "\n".join([*(f"Warning: {text}" for text in self.warnings), describe(self)])


def describe(report: Report) -> str:
    """All but the warnings."""
    lines = []
    for number, channel in enumerate(report.channels, 1):
        lines += [f"Channel {number}:"] * (len(report.channels) > 1)
        lines += channel.sentences
    if report.converged is None:
        lines.append("Slices are restored as they are needed; a sample of them was checked.")
    elif report.converged:
        lines.append("The solver converged.")
    return "\n".join(lines)


def describe_noise(noise: Noise) -> str:
    if noise.gain:
        text = (
            f"{noise.gain:.3g} units for each photon, "
            f"and {noise.read_noise:.3g} at a dark level of {noise.offset:.4g}"
        )
    elif noise.read_noise:
        text = f"{noise.read_noise:.3g} at every brightness"
    else:
        return "none found"
    if (nearest := max(noise.correlation_y[:1] + noise.correlation_x[:1], default=0)) > 0.1:
        text += f"; neighbours correlate at {nearest:.2f}"
    if noise.saturation is not None:
        text += f"; saturated at {noise.saturation:.5g}"
    return text


@dataclass(frozen=True)
class Outcome:
    """What became of one TZYX channel."""

    restorer: BlockRestorer
    image: ArrayLike
    difference: ArrayLike
    #: A sample of cells, as they were and as they became.
    cells: Sequence[tuple[Array, Array]]
    #: Of T and Z, those that were not coupled, though that would clearly help.
    promising: str = ""


def make_report(
    stack: Stack,
    outcomes: Sequence[Outcome],
    reused: bool,
    converged: bool | None,
    settled: bool,
) -> Report:
    """`reused` says that a recipe gave the values, and `settled` that no solve ran out."""
    channels, found = [], list(warnings.about_axes(stack))
    for index, outcome in enumerate(outcomes):
        own = (
            _alpha(stack, outcome)
            if stack.is_alpha(index)
            else _channel(stack, outcome, reused)
        )
        channels.append(own)
        label = f"Channel {index + 1}: " * (len(outcomes) > 1)
        found += [label + text for text in own.warnings]
    return Report(
        tuple(channels), converged, (*found, *[warnings.NOT_CONVERGED] * (not settled))
    )


def _fidelity(restorer: BlockRestorer) -> float:
    return fidelity_of(restorer.channel.model) / restorer.plan.strength


def _alpha(stack: Stack, outcome: Outcome) -> ChannelReport:
    found = warnings.about_alpha(stack, np.concatenate([raw for raw, _ in outcome.cells]))
    noise, fidelity = outcome.restorer.channel.noise, _fidelity(outcome.restorer)
    return ChannelReport(noise, fidelity, 0.0, None, ("It was kept as alpha.",), (*found,))


def _channel(stack: Stack, outcome: Outcome, reused: bool) -> ChannelReport:
    restorer, fidelity = outcome.restorer, _fidelity(outcome.restorer)
    plan, channel = restorer.plan, restorer.channel
    source = "recipe" if reused else "user" if channel.noise_given else "image"
    seen = [restorer.observe(raw) for raw, _ in outcome.cells]
    findings = examine_cells(restorer, seen, [restored for _, restored in outcome.cells])
    found = [*warnings.about_noise(restorer, seen, source)]
    if not channel.sigma:
        unchanged = f"There is no noise ({_SOURCES[source]}), so nothing was changed."
        if source == "image":
            unchanged = "No noise was found, so nothing was changed."
        return ChannelReport(channel.noise, fidelity, 0.0, None, (unchanged,), (*found,))

    # A map of the noise follows it from plane to plane, yet would hide a wrong guess.
    if not channel.uneven or (stack.guessed and stack.size("T") * stack.size("Z") <= 8):
        found += warnings.about_planes(restorer, seen)
    chosen = "as given" if plan.model.fidelity else "chosen from the image"
    sentences = [
        f"Noise, {_SOURCES[source]}: {describe_noise(channel.noise)}.",
        f"Strength: {plan.strength:.3g} x the smoothing "
        f"{_SOURCES[source] if reused else chosen} (fidelity {fidelity:.3g}).",
        *["The Rician bias was removed."] * channel.rician,
        *channel.notes,
        *_about_coupling(stack, outcome),
    ]
    if uneven := channel.uneven:
        sentences.insert(
            1, f"It varies {(uneven.high / uneven.low) ** 0.5:.2g}-fold from place to place."
        )
    change = padding = None
    if is_lazy(outcome.image):
        if share := np.mean([restorer.padding(raw).mean() for raw, _ in outcome.cells]):
            sentences.append(f"{share:.1%} of the sample is padding, which is left as it is.")
    else:
        change, padding = _totals(outcome)
        if padding:
            share = padding / outcome.image.size
            sentences.append(
                f"{padding:,} pixels ({share:.1%}) are padding, and were left as they were."
            )
        if change is not None:
            sentences.append(f"Total intensity changed by {round(change, 4) + 0:+.2%}.")
            if channel.psf is not None and abs(change) > NOTABLE:
                sentences.append(_LIGHT_RETURNED if change > 0 else _LIGHT_REMOVED)
    structure = None
    if findings:
        found += warnings.about_result(findings, channel.psf is not None)
    if channel.psf is not None:
        sentences.append("The difference holds the blur as well as the noise.")
    elif channel.rician:
        sentences.append("The difference holds the bias as well as the noise.")
    elif findings:
        structure = findings.structure
        sentences += ["The difference looks like noise."] * (not found)
    return ChannelReport(
        channel.noise,
        fidelity,
        change,
        structure,
        (*sentences,),
        (*found,),
        padding,
        _extremes(outcome),
    )


def _extremes(outcome: Outcome) -> tuple[float, float] | None:
    values = np.concatenate([restored.ravel() for _, restored in outcome.cells])
    values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else None


def _about_coupling(stack: Stack, outcome: Outcome) -> Iterator[str]:
    plan, channel = outcome.restorer.plan, outcome.restorer.channel
    names = {"T": "frames (T)", "Z": "slices (Z)"}
    if stack.guessed and stack.size("T") == 1:  # It may as well be time.
        names["Z"] = "planes"
    if outcome.promising:
        yield (
            f"Neighbouring {' and '.join(map(names.__getitem__, outcome.promising))} are much "
            "alike, so using them would clearly help: turn on the couple option."
        )
    if not plan.couple:
        return
    if not (present := [axis for axis in names if stack.size(axis) > 1]):
        yield "There are no neighbouring frames or slices to couple."
    for axis in present:
        if axis == "Z" and plan.volume:
            used = "in true 3D, by their spacing"
        elif channel.psf is not None and len(channel.psf) > 1:
            used = "not used, since time cannot be coupled under a 3D PSF"
        elif weight := channel.coupling.get(axis):
            used = f"used with weight {weight:g}, where neighbouring pixels have 1"
        else:
            used = "not used (weight 0), since they do not help"
        yield f"Neighbouring {names[axis]}: {used}."
    shared = channel.persistence
    if (fixed := shared.pixels + shared.columns + shared.rows) > 0.03:
        share = fixed / (1 + shared.columns + shared.rows)
        yield f"{share:.0%} of the noise is a fixed pattern, which coupling cannot remove."


def _totals(outcome: Outcome) -> tuple[float | None, int]:
    """The relative change of the measured pixels' total, and the count of padding."""
    before = removed = 0.0
    padding = 0
    for plane in np.ndindex(outcome.image.shape[:2]):
        raw = outcome.image[plane] + outcome.difference[plane]
        mask = outcome.restorer.padding(raw[None])[0]
        padding += int(mask.sum())
        before += np.nansum(raw[~mask], dtype=np.float64)
        removed += np.nansum(outcome.difference[plane], dtype=np.float64)
    return (float(-removed / abs(before)) if before else None), padding
