"""`tv-restore measure`, which writes each object's raw and restored mean as a table."""

from pathlib import Path
from typing import Annotated

import typer

from .._errors import InputError
from .._types import Array, ArrayLike
from .console import Debug, console

RESULT = "A result. Any other image is first restored, with the defaults."
LABELS = "An image with a whole number for each object, and 0 elsewhere."
OUTPUT = "The CSV file; by default beside RESULT."
BACKGROUND = "A label's number, or a mask's file. Its mean is taken off each object's."
RAW = "The raw image, if it is not where the result says."


def measure(
    source: Annotated[Path, typer.Argument(metavar="RESULT", help=RESULT)],
    labels: Annotated[Path, typer.Argument(metavar="LABELS", help=LABELS)],
    output: Annotated[Path | None, typer.Option("--output", "-o", help=OUTPUT)] = None,
    background: Annotated[str | None, typer.Option(help=BACKGROUND)] = None,
    raw: Annotated[Path | None, typer.Option(help=RAW)] = None,
    axes: Annotated[str | None, typer.Option(help="Override the raw file's axes.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace the table.")] = False,
    debug: Debug = False,
) -> None:
    """Measure outlined objects in the raw image, with errors, beside their restored means."""
    from .. import io
    from ..api import describe_table, measure_objects, open_monitor, open_pair
    from ..io.tables import write_columns

    output = output or source.with_name(f"{source.name.partition('.')[0]}_measured.csv")
    if output.suffix.lower() != ".csv":
        raise InputError(f"The table's name must end in .csv; got {output.name}.")
    if output.exists() and not overwrite:
        raise FileExistsError(f"{output} exists; pass --overwrite to replace it.")
    outlines, ground = _read_labels(labels), None
    if background is not None:
        ground = int(background) if background.isdecimal() else _read_labels(Path(background))
    pair = open_pair(io.read(source), raw, axes)
    with open_monitor(None, console.is_terminal, "Measuring") as monitor:
        table = measure_objects(pair, outlines, ground, monitor)
    output.parent.mkdir(parents=True, exist_ok=True)
    write_columns(output, table)
    console.print("\n".join([*describe_table(table), f"Wrote {output}"]))


def _read_labels(path: Path) -> ArrayLike:
    """Read a label image lazily. ImageJ stores those with many objects as floats."""
    from .. import io

    def make_whole(values: Array) -> Array:
        if not (values % 1 == 0).all():
            raise InputError(f"{path.name} is no label image: not all its values are whole.")
        return values.astype("int64")

    data = io.read(path, lazy=True).data
    return data.map_blocks(make_whole, dtype="int64") if data.dtype.kind == "f" else data
