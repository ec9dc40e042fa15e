"""Restore files and folders into files, for the command and for the window."""

from .jobs import Job, names_a_file
from .loop import Summary, run_batch
from .process import Listener
from .settings import Settings

__all__ = ["Job", "Listener", "Settings", "Summary", "names_a_file", "run_batch"]
