"""`tv-restore report` and `tv-restore noise`, which look at files and change none."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError, describe_error
from .console import Debug, console


def report(
    source: Annotated[
        Path, typer.Argument(metavar="FILE", help="A result, or a folder of them.")
    ],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="The page; by default beside them.")
    ] = None,
    debug: Debug = False,
) -> None:
    """Write a page on which to review results. Of one, print its verdict and Methods too."""
    from ..batch import review_results
    from ..io.folders import is_zarr

    if output and output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"The page's name must end in .html; got {output.name}.")
    is_folder = source.is_dir() and not is_zarr(source)
    if not is_folder:
        _print_report(source)
    try:
        page, remarks = review_results(source, output)
    except OSError as error:
        if is_folder or output:
            raise
        typer.echo(f"The page was not written: {describe_error(error)}", err=True)
    else:
        typer.echo(
            "\n".join([*(remarks if is_folder else ()), f"Wrote {page}"]), err=not is_folder
        )


def _print_report(source: Path) -> None:
    from .. import io
    from ..api import with_optics

    images = io.read_all(source, lazy=True)
    if not any(image.report for image in images):
        why = " ".join(note for image in images for note in image.notes if "recipe" in note)
        raise InputError(f"{source} holds no recipe, so it is no result of tv-restore. {why}")
    for number, image in enumerate(images, 1):
        if number > 1:
            console.print()
        if len(images) > 1:
            console.print(f"Series {number}, {image.name}")
        if image.report is None:
            console.print("It is no result.")
        else:
            console.print(f"{image.report}\n\nMethods")
            console.print(with_optics(image.report, image.optics).methods)


def noise(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="An image file or DICOM series.")
    ],
    axes: Annotated[str | None, typer.Option(help="Override the file's axes, as TZYX.")] = None,
    debug: Debug = False,
) -> None:
    """Print the noise that is found in each channel of an image."""
    from .. import io
    from ..api import describe_noise, measure_noise
    from ..request.source import read_source

    for image in io.read_all(source):
        stack, names = read_source(image, axes).stack, dict(enumerate(image.channel_names))
        for index in range(stack.channel_count):
            found = measure_noise(stack, index).noise
            name = names.get(index, f"channel {index + 1}")
            console.print(f"{image.name}, {name}: {describe_noise(found)}")
            console.print(
                f"  --gain {found.gain:.6g} --offset {found.offset:.6g} "
                f"--read-noise {found.read_noise:.6g}"
            )
