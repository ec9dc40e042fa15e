"""A report as plain data for a result file, and back. The recipe beside it holds the rest."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from ..models.base import fidelity_of
from ..plan import Channel, Plan
from ..psf import Optics
from ..psf.prepare import prepare_kernel
from .answers import Answer
from .measuring import Limit, Limits
from .report import ChannelReport, Report
from .survey import Survey

NO_RECORD = Answer("the result", reason="the file holds no record of its checks")
#: The fields of a channel's report that are stored as they are.
PLAIN = ("intensity_change", "structure", "padding", "figures")


def is_about(report: Report | None, plan: Plan | None) -> bool:
    """Whether the report is that of a run with these values, and no leftover of another."""
    if report is None or plan is None:
        return False
    bare = _bare_channels(plan)
    return [(c.noise, c.fidelity) for c in report.channels] == [
        (c.noise, c.fidelity) for c in bare
    ]


def report_to_dict(report: Report) -> dict[str, Any]:
    return {
        "release": report.release,
        "reused": report.reused,
        "converged": report.converged,
        "channels": [
            {
                **{name: getattr(channel, name) for name in PLAIN},
                "sentences": channel.sentences,
                "answers": [_answer_to_dict(answer) for answer in channel.answers],
                "limits": channel.limits and [x._asdict() for x in channel.limits.found],
                "recovery": channel.limits and channel.limits.recovery,
                "survey": channel.survey and channel.survey._asdict(),
            }
            for channel in report.channels
        ],
    }


def _answer_to_dict(answer: Answer) -> dict[str, str]:
    return {key: text for key, text in asdict(answer).items() if text and key != "places"}


def report_from_dict(entries: dict[str, Any] | None, plan: Plan, release: str) -> Report:
    """With no entries, as from an earlier release, all that the plan alone can say."""
    channels = _bare_channels(plan)
    if entries is None:
        return Report(channels, None, plan, release)
    channels = tuple(
        replace(
            bare,
            **{name: own[name] for name in PLAIN},
            sentences=tuple(own["sentences"]),
            answers=tuple(Answer(**answer) for answer in own["answers"]),
            limits=bare.limits and _limits_from_dict(own),
            survey=Survey(**own["survey"]) if own.get("survey") else None,
        )
        for bare, own in zip(channels, entries["channels"], strict=True)
    )
    return Report(channels, entries["converged"], plan, entries["release"], entries["reused"])


def _limits_from_dict(entries: dict[str, Any]) -> Limits:
    return Limits([Limit(**x) for x in entries.get("limits") or ()], entries.get("recovery"))


def with_optics(report: Report, known: Sequence[Optics]) -> Report:
    """The report with each channel's optics, where those give just the PSF that was used.

    Recipes before version 3 have no optics, but the file around them may.
    """
    plan = report.plan
    if len(known) != len(plan.channels):
        return report
    channels = (
        replace(channel, optics=optics) if _made(optics, channel, plan) else channel
        for channel, optics in zip(plan.channels, known, strict=True)
    )
    return replace(report, plan=replace(plan, channels=tuple(channels)))


def _made(optics: Optics, channel: Channel, plan: Plan) -> bool:
    if channel.psf is None or channel.optics or plan.spacing is None:
        return False
    try:
        kernel = np.array(optics.kernel(plan.spacing[-2 - channel.deep_blur :]), ndmin=3)
    except ValueError:  # The file does not give every figure.
        return False
    kernel = prepare_kernel(kernel, tuple(size // 2 + 1 for size in channel.psf.shape))[0]
    return kernel.shape == channel.psf.shape and np.allclose(kernel, channel.psf, 1e-3, 1e-7)


def _bare_channels(plan: Plan) -> tuple[ChannelReport, ...]:
    return tuple(
        ChannelReport(
            c.noise,
            fidelity_of(c.model) / plan.strength,
            answers=(NO_RECORD,),
            limits=Limits() if c.sigma else None,
        )
        for c in plan.channels
    )
