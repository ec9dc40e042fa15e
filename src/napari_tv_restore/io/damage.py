"""Refuse files that are damaged, or that hold no image."""

from .._errors import ReadError


class NoImage(ReadError):
    """A sound file that holds something else, which a batch passes over."""
