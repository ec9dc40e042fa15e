"""Scores of an image against a reference; higher is better."""

from .feature_similarity import fsim
from .scores import psnr, ssim

__all__ = ["fsim", "psnr", "ssim"]
