from .image import Image
from .reading import read, read_all
from .writing import write

__all__ = ["Image", "read", "read_all", "write"]
