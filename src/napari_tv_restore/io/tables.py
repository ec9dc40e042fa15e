"""CSV files that a spreadsheet opens as they were meant."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from pathlib import Path

from .._errors import ReadError
from .._system.atomic import publish_output
from .._types import Array

#: The byte-order mark is how Excel knows that a file is UTF-8.
ENCODING = "utf-8-sig"


def as_text(text: str) -> str:
    """Put an apostrophe before a text that a spreadsheet would run as a formula."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text[:1].isspace()
    return f"'{text}" if risky else text


def from_text(text: str) -> str:
    """Undo `as_text`."""
    return text[1:] if text[1:] and as_text(text[1:]) == text else text


def write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    """Write rows as a CSV file, which appears only when it is complete."""
    with (
        publish_output(path) as new,
        new.open("w", encoding=ENCODING, errors="backslashreplace", newline="") as file,
    ):
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)


def write_columns(path: Path, columns: Mapping[str, Array]) -> None:
    """Write a dictionary of columns as a CSV file, with their names as its header."""
    cells = (map(as_text, x) if x.dtype == object else x for x in columns.values())
    write_table(path, chain([list(columns)], zip(*cells, strict=True)))


def read_table(path: Path) -> list[dict[str, str]]:
    """Read each row by the names in the header. Raises a ReadError if it is no such table."""
    with path.open(encoding=ENCODING, newline="") as file:
        try:
            rows = list(csv.DictReader(file, restval=""))
        except (csv.Error, UnicodeError) as error:
            raise ReadError(f"{path} is no CSV file: {error}") from error
    if any(None in row for row in rows):
        raise ReadError(f"{path} has rows that are longer than its header.")
    return rows
