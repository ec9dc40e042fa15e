"""Restore one block: its units, its margins, its solve, and when that ends."""

from .history import History
from .observation import Observation
from .observer import Observer
from .restorer import BlockRestorer, make_restorers
