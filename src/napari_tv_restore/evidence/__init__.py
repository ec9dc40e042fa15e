"""Check a result, and say what was found."""

from .report import Outcome, Report, describe, describe_noise, make_report

__all__ = ["Outcome", "Report", "describe", "describe_noise", "make_report"]
