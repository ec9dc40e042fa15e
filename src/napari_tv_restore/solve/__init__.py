"""Minimise a data term plus regularising terms over one block of numbers."""

# Names load on first use, so that the command can list the models without numba.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
