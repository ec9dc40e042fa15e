"""Restore files and folders into files, for the command and for the window."""

from .jobs import Job, names_a_file
from .loop import Summary, run_batch
from .process import Listener
from .settings import Settings
