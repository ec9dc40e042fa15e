"""Where the sample files are."""

from importlib.resources import files
from pathlib import Path


def sample_path(name: str) -> Path:
    """The file of a sample, which the build puts into a sibling package."""
    return Path(str(files("napari_tv_restore_data") / f"{name}.tif"))
