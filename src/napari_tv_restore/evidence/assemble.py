"""Check a channel, and put the answers, figures and remarks together as its report."""

from contextlib import suppress

import numpy as np

from .._stack import is_lazy
from ..models.base import fidelity_of
from . import words
from .answers import CannotTell
from .checks import run_checks
from .checks.detail import residual_over_noise
from .marks import about_marks
from .outcome import Outcome
from .report import ChannelReport
from .survey import Survey, survey_channel

#: About so many values of a lazy result are kept with its report.
SAMPLED = 2**16


def report_on(outcome: Outcome) -> ChannelReport:
    observer, channel, answers = outcome.observer, outcome.channel, run_checks(outcome)
    fidelity = fidelity_of(channel.model) / outcome.plan.strength
    source = "recipe" if outcome.reused else outcome.source
    if not channel.sigma:
        why = "It was kept as alpha." if outcome.is_alpha else words.unchanged(channel, source)
        is_flat = not (channel.copied or any(np.ptp(cell.raw) for cell in outcome.cells))
        survey = Survey() if is_flat and not outcome.is_alpha else None
        return ChannelReport(channel.noise, fidelity, 0.0, None, (why,), answers, survey=survey)

    sentences = [
        *words.about_values(observer, source),
        *words.about_coupling(outcome.stack, observer, outcome.promising),
        *words.about_motion(outcome.moved),
        *about_marks(observer, outcome.stripes, outcome.bad_pixels),
    ]
    change = padding = structure = None
    if is_lazy(outcome.image):
        if share := np.mean([observer.padding(cell.raw).mean() for cell in outcome.cells]):
            sentences.append(f"{share:.1%} of the sample is padding, which is left as it is.")
        sentences.append(
            "Slices are restored as they are needed; a sample of them was checked."
        )
    else:
        change, padding = _totals(outcome)
        if share := padding / outcome.image.size:
            sentences.append(
                f"{padding:,} pixels ({share:.1%}) are padding, and were left as they were."
            )
        light_is_explained = all(a.passed for a in answers if a.check == "total light")
        if change is not None and channel.psf is not None and light_is_explained:
            sentences += words.about_light(change)
    if channel.psf is not None:
        sentences.append("The difference holds the blur as well as the noise.")
    elif channel.rician:
        sentences.append("The difference holds the bias as well as the noise.")
    else:
        with suppress(CannotTell):
            structure = residual_over_noise(outcome)
        if all(answer.passed for answer in answers):
            has_marks = outcome.plan.stripes and outcome.stripes.share
            which = "Apart from the pattern, the" if has_marks else "The"
            sentences.append(f"{which} difference looks like noise.")
    values = np.concatenate([cell.restored.ravel() for cell in outcome.cells])
    values = values[np.isfinite(values)]
    return ChannelReport(
        channel.noise,
        fidelity,
        change,
        structure,
        (*sentences,),
        answers,
        padding,
        (float(values.min()), float(values.max())) if values.size else None,
        words.figures(observer, change, float(share)),
        values[:: values.size // SAMPLED | 1].copy() if is_lazy(outcome.image) else None,
        neighbours_would_help=bool(outcome.promising),
        survey=survey_channel(outcome),
    )


def _totals(outcome: Outcome) -> tuple[float | None, int]:
    """The relative change of the measured pixels' total, and the count of padding."""
    before = removed = 0.0
    padding = 0
    for plane in np.ndindex(outcome.image.shape[:2]):
        raw = outcome.image[plane] + outcome.difference[plane]
        mask = outcome.observer.padding(raw[None])[0]
        padding += int(mask.sum())
        before += np.nansum(raw[~mask], dtype=np.float64)
        removed += np.nansum(outcome.difference[plane], dtype=np.float64)
    return (float(-removed / abs(before)) if before else None), padding
