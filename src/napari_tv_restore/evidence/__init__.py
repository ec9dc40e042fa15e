"""Check a result, and say what was found."""

from .report import Outcome, Report, describe, make_report, remarks
from .words import MEANINGS, describe_noise

__all__ = [
    "MEANINGS",
    "Outcome",
    "Report",
    "describe",
    "describe_noise",
    "make_report",
    "remarks",
]
