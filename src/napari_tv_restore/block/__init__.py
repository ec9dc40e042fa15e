"""Restore one block: its units, margins and solve, and how each kind of job is tuned."""

from .history import History
from .observation import Observation
from .observer import Observer
from .restorer import BlockRestorer, make_restorers

__all__ = ["BlockRestorer", "History", "Observation", "Observer", "make_restorers"]
