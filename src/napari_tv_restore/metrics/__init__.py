"""Scores of an image against a reference; higher is better."""

from ._fsim import fsim
from ._scores import psnr, ssim

__all__ = ["fsim", "psnr", "ssim"]
