"""Tell the files that a batch wrote from its inputs."""

from collections.abc import Callable
from pathlib import Path

from .image import Image

#: What a batch adds to the name of each input.
RESTORED, DIFFERENCE, NOISE = TAGS = "_restored", "_difference", "_noise"


def is_result(path: Path, read: Callable[[Path], list[Image]]) -> bool:
    """Whether it has such a name, and a recipe inside. `read` gives its images lazily.

    The name alone does not tell: a raw image may be a phase difference.
    """
    if not any(tag in path.name for tag in TAGS):
        return False
    try:
        return bool(read(path)[0].recipe)
    except Exception:  # Whatever is wrong with it is said when it is read as an input.
        return False
