"""`tv-restore report`."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import describe_error
from .console import console, fail


def report(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="A result: OME-TIFF, OME-Zarr or NIfTI.")
    ],
) -> None:
    """Print a result's verdict, its warnings, and a paragraph for a paper's Methods."""
    from .. import io
    from ..api import with_optics

    try:
        images = io.read_all(source, lazy=True)
    except (ValueError, OSError) as error:
        fail(describe_error(error), 1)
    if not any(image.report for image in images):
        why = " ".join(note for image in images for note in image.notes if "recipe" in note)
        fail(f"{source} holds no recipe, so it is no result of tv-restore. {why}".strip(), 1)
    for number, image in enumerate(images, 1):
        if len(images) > 1:
            console.print("\n" * (number > 1) + f"Series {number}, {image.name}")
        if image.report is None:
            console.print("It is no result.")
        else:
            console.print(f"{image.report}\n\nMethods")
            console.print(with_optics(image.report, image.optics).methods)
