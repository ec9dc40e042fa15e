"""Files to arrays with axes and spacing, and back."""

from ._image import Image
from ._read import read, read_all
from ._write import write

__all__ = ["Image", "read", "read_all", "write"]
