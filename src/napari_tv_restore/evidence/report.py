"""The evidence that a result can be trusted, as numbers and in plain words."""

from dataclasses import dataclass

import numpy as np

from .._stack import Stack, is_lazy
from .._types import Array, ArrayLike
from ..models.base import fidelity_of
from ..noise import Noise
from ..plan import Channel, Plan

#: The difference holds structure when it has this many times the power of the noise.
STRUCTURE = 1.2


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


@dataclass(frozen=True)
class Report:
    """The evidence for each channel, and whether the run converged."""

    channels: tuple[ChannelReport, ...]
    converged: bool | None

    def __str__(self) -> str:
        lines = []
        for number, channel in enumerate(self.channels, 1):
            lines += [f"Channel {number}:"] * (len(self.channels) > 1)
            lines += channel.sentences
        endings = {
            True: "The solver converged.",
            False: "The solver stopped before it converged; allow more iterations.",
            None: "Slices are restored as they are needed.",
        }
        return "\n".join([*lines, endings[self.converged]])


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


def make_report(
    image: ArrayLike, difference: ArrayLike, plan: Plan, converged: bool | None
) -> Report:
    stack = Stack(image, plan.axes)
    reports = [
        _channel_report(plan, channel, stack.channel(i), stack.channel(i, difference))
        for i, channel in enumerate(plan.channels)
    ]
    return Report(tuple(reports), converged)


def _channel_report(
    plan: Plan, channel: Channel, image: ArrayLike, difference: ArrayLike
) -> ChannelReport:
    fidelity = fidelity_of(channel.model) / plan.strength
    if not channel.sigma:
        unchanged = ("No noise was found, so nothing was changed.",)
        return ChannelReport(channel.noise, fidelity, 0.0, None, unchanged)
    source = "as given" if plan.model.fidelity else "chosen from the image"
    sentences = [
        f"Noise: {describe_noise(channel.noise)}.",
        f"Strength: {plan.strength:.3g} x the smoothing {source} (fidelity {fidelity:.3g}).",
        *["The Rician bias was removed."] * channel.rician,
        *channel.notes,
    ]
    change = structure = None
    if not is_lazy(image):
        if (change := _intensity_change(image, difference)) is not None:
            sentences.append(f"Total intensity changed by {round(change, 4) + 0:+.2%}.")
        if channel.psf is not None:
            sentences.append("The difference holds the blur as well as the noise.")
        elif channel.rician:
            sentences.append("The difference holds the bias as well as the noise.")
        elif (structure := _structure(image, difference, channel)) is not None:
            sentences.append(
                "The difference holds structure: try a lower strength."
                if structure > STRUCTURE
                else "The difference looks like noise."
            )
    return ChannelReport(channel.noise, fidelity, change, structure, tuple(sentences))


def _intensity_change(image: Array, difference: Array) -> float | None:
    totals = np.zeros(2)
    for plane in np.ndindex(image.shape[:2]):
        totals += [np.nansum(a[plane], dtype=np.float64) for a in (image, difference)]
    return float(-totals[1] / abs(totals.sum())) if totals.sum() else None


def _structure(image: Array, difference: Array, channel: Channel) -> float | None:
    """The most by which the difference outweighs the noise, at 1, 2 or 4 pixels."""
    planes = list(np.ndindex(image.shape[:2]))
    chosen = tuple(np.transpose(planes[:: max(image.size // 2**22, 1)]))
    removed, noise = difference[chosen], channel.noise
    variance = noise.variance(image[chosen]) + 0.02 * channel.sigma**2
    ratios = []
    for size in (n for n in (1, 2, 4) if 4 * n <= min(removed.shape[1:])):
        # Correlated noise averages out more slowly than white noise.
        growth = np.prod(
            [
                1 + 2 * sum(r * max(1 - k / size, 0) for k, r in enumerate(lags, 1))
                for lags in (noise.correlation_y, noise.correlation_x)
            ]
        )
        expected = np.nansum(_bin(variance, size), dtype=np.float64) * growth
        if expected > 0:
            ratios.append(
                np.nansum(np.square(_bin(removed, size), dtype=np.float64)) / expected
            )
    return float(max(ratios)) if ratios else None


def _bin(planes: Array, size: int) -> Array:
    rows, columns = (n - n % size for n in planes.shape[1:])
    parts = (planes[:, y:rows:size, x:columns:size] for y, x in np.ndindex(size, size))
    return np.asarray(sum(parts))
