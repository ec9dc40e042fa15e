"""`tv-restore noise`."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import describe_error
from .console import console, fail


def noise(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="An image file or DICOM series.")
    ],
    axes: Annotated[str | None, typer.Option(help="Override the file's axes, as TZYX.")] = None,
) -> None:
    """Print the noise that is found in each channel of an image."""
    from .. import io
    from .._stack import Stack
    from ..api import describe_noise, measure_noise

    try:
        for image in io.read_all(source):
            stack = Stack.of(image.data, axes or image.axes)
            for index in range(stack.channel_count):
                found = measure_noise(stack, index).noise
                names = [*image.channel_names[index : index + 1], f"channel {index + 1}"]
                console.print(f"{image.name}, {names[0]}: {describe_noise(found)}")
                console.print(
                    f"  --gain {found.gain:.6g} --offset {found.offset:.6g} "
                    f"--read-noise {found.read_noise:.6g}"
                )
    except (ValueError, OSError) as error:
        fail(describe_error(error), 1)
