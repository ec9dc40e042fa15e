from . import io, metrics, models, psf, simulate
from .api import Recipe, Result, calibrate, estimate_noise, restore
from .gui.layers.script import restore_layer
from .noise import Noise, RicianNoise

__version__: str

__all__ = [
    "Noise",
    "Recipe",
    "Result",
    "RicianNoise",
    "calibrate",
    "estimate_noise",
    "io",
    "metrics",
    "models",
    "psf",
    "restore",
    "restore_layer",
    "simulate",
]
