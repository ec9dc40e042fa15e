"""The settled values as plain data, and their file format."""

# Names load on first use, so that the command can list the options without the numerics.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
