"""Point-spread functions. Every kernel sums to 1 and has its origin at index n // 2."""

# Names load on first use, so that the command can list its flags without SciPy.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
