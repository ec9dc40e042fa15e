from . import io, metrics, models, psf, simulate
from .gui.layers import restore_layer
from .noise import Noise, RicianNoise
from .pipeline import Recipe, Result, estimate_noise, restore

__all__ = [
    "Noise",
    "Recipe",
    "Result",
    "RicianNoise",
    "estimate_noise",
    "io",
    "metrics",
    "models",
    "psf",
    "restore",
    "restore_layer",
    "simulate",
]
