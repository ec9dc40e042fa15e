"""Layers in and out: reading one, adding results, and the preview."""
