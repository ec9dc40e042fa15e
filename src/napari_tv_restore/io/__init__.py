"""Files to arrays with axes and spacing, and back."""

# Names load on first use, so that an array can be restored without the formats' libraries.
import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
