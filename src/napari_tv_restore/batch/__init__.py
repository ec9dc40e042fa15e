"""Restore files and folders into files, for the command and for the window."""

from .jobs import Job, names_a_file
from .ledger import WELL
from .loop import Summary, run_batch
from .oddities import APART
from .process import Listener
from .review import review_results
from .settings import Settings
