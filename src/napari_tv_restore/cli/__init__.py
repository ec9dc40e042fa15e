"""The `tv-restore` command."""

from .app import main

__all__ = ["main"]
