"""The `tv-restore` command."""

from .app import main
