"""Restore files and folders into files, for the command and for the widgets."""

from .guard import Guard, fingerprint
from .loop import Listener, Summary, run_batch
from .plan import Job, files_of, names_a_file, plan
from .process import Settings

__all__ = [
    "Guard",
    "Job",
    "Listener",
    "Settings",
    "Summary",
    "files_of",
    "fingerprint",
    "names_a_file",
    "plan",
    "run_batch",
]
