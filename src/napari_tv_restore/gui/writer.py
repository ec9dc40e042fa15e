"""The writer under the name that released manifests give it."""

from .files.writer import write_layer

__all__ = ["write_layer"]
