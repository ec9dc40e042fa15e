"""Check a result, and say what was found."""

from .report import Report, describe_noise, make_report

__all__ = ["Report", "describe_noise", "make_report"]
