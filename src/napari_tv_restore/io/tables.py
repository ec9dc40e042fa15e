"""CSV files that a spreadsheet opens as they were meant."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from .._errors import InputError
from .._system.atomic import publish_output

#: The byte-order mark is how Excel knows that a file is UTF-8.
ENCODING = "utf-8-sig"


def as_text(text: str) -> str:
    """A spreadsheet would run some texts as formulas; an apostrophe marks those as text."""
    risky = text.lstrip().startswith(("=", "+", "-", "@")) or text[:1].isspace()
    return "'" * risky + text


def write_table(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with (
        publish_output(path) as new,
        new.open("w", encoding=ENCODING, errors="backslashreplace", newline="") as file,
    ):
        csv.writer(file, quoting=csv.QUOTE_ALL).writerows(rows)


def read_table(path: Path) -> list[dict[str, str]]:
    """Each row by the names in the header. Raises a ValueError if it is no such table."""
    with path.open(encoding=ENCODING, newline="") as file:
        try:
            rows = list(csv.DictReader(file, restval=""))
        except csv.Error as error:
            raise InputError(f"{path} is no CSV file: {error}") from None
    if any(None in row for row in rows):
        raise InputError(f"{path} has rows that are longer than its header.")
    return rows
