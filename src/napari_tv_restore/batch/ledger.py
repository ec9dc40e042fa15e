"""The table of a batch: a row for each result and channel, to show which to look at."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from .. import io
from .._system.atomic import claim_output
from ..io.tables import as_text, read_table, write_table

NAME = "tv-restore-report"
WARNED, UNCHECKED, WELL, FAILED = "check", "not fully checked", "all is well", "failed"
COLUMNS = (
    *("input", "result", "series", "channel", "channel name", "status"),
    *("warnings", "not checked", "noise", "gain", "fidelity", "light change"),
    "measuring",
)
#: These tell one row from every other.
KEY = ("input", "result", "series", "channel")
Row = dict[str, str]


@dataclass
class Ledger:
    """The rows of one batch, gathered as it goes."""

    #: The batch's output folder, where the table goes. Results are named relative to it.
    folder: Path
    rows: list[Row] = field(default_factory=list)

    def add_result(self, source: Path, output: Path, series: int, image: io.Image) -> None:
        """Add a row for each channel of a restored image."""
        if image.report is None:
            return
        channels, names = image.report.channels, image.channel_names
        settled = image.report.plan.channels
        for index, (channel, values) in enumerate(zip(channels, settled, strict=True)):
            change = channel.intensity_change
            status = WARNED if channel.warnings else UNCHECKED if channel.unchecked else WELL
            texts = {
                "input": str(source),
                "result": Path(os.path.relpath(output, self.folder)).as_posix(),
                "channel name": names[index] if len(names) == len(channels) else "",
                "status": status,
                "warnings": " ".join(channel.warnings),
                "not checked": " ".join(channel.unchecked),
                "measuring": channel.measuring,
            }
            numbers = {
                "series": str(series),
                "channel": str(index + 1),
                "noise": f"{values.sigma:.4g}",
                "gain": f"{channel.noise.gain:.4g}",
                "fidelity": f"{channel.fidelity:.4g}",
                "light change": "" if change is None else f"{change:.4f}",
            }
            self.rows.append({name: as_text(text) for name, text in texts.items()} | numbers)

    def add_failure(self, source: Path, reason: str) -> None:
        """Add the row of an input that could not be restored."""
        row = {"input": as_text(str(source)), "status": FAILED, "warnings": as_text(reason)}
        self.rows.append(dict.fromkeys(COLUMNS, "") | row)

    def tally(self) -> str:
        """Say how many results are of each kind; a result counts as its worst channel."""
        worst: dict[str, str] = {}
        for status in (WARNED, UNCHECKED, WELL):
            for row in self.rows:
                if row["status"] == status:
                    worst.setdefault(row["result"], status)
        warned, unchecked, well = map(list(worst.values()).count, (WARNED, UNCHECKED, WELL))
        return f"{warned} to look at, {unchecked} not fully checked, {well} all well"

    def write(self) -> Path:
        """Write the table, with the rows of other batches and any columns that a user added."""
        self.folder.mkdir(parents=True, exist_ok=True)
        # Jobs that share a folder take turns, or each would drop the rows of the last.
        with claim_output(self.folder / f"{NAME}.csv", patience=60):
            return self._merge_into(*next(self._find_tables()))

    def _merge_into(self, path: Path, earlier: list[Row]) -> Path:
        """Write our rows after those of the `earlier` ones that are still true."""
        by_key = {_key(row): row for row in earlier}
        inputs, results = ({row[name] for row in self.rows} for name in ("input", "result"))

        def still_holds(row: Row) -> bool:
            result = row["result"]
            if not result:  # A failure, unless it has been tried again.
                return row["input"] not in inputs
            names = result, result.removeprefix("'")
            return result not in results and any((self.folder / n).exists() for n in names)

        rows = [row for row in earlier if still_holds(row)]
        rows += [by_key.get(_key(row), {}) | row for row in self.rows]
        columns = list(dict.fromkeys([*COLUMNS, *(earlier[0] if earlier else ())]))
        write_table(path, [columns, *([row.get(name, "") for name in columns] for row in rows)])
        return path

    def _find_tables(self) -> Iterator[tuple[Path, list[Row]]]:
        """Yield the names that may be written, with their rows. A reshaped table is none."""
        for number in count(1):
            path = self.folder / (f"{NAME}-{number}.csv" if number > 1 else f"{NAME}.csv")
            try:
                rows = read_table(path) if path.exists() else []
            except ValueError:
                continue
            if not path.exists() or (rows and set(KEY) <= set(rows[0])):
                yield path, rows


def _key(row: Row) -> tuple[str, ...]:
    return tuple(row[name] for name in KEY)
