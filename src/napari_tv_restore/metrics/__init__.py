"""Scores of an image against a reference; higher is better."""

from ._scores import psnr, ssim

__all__ = ["psnr", "ssim"]
