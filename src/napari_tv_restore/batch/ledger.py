"""The table of a batch: a row for each result and channel, to show which to look at."""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path

from .. import io
from .._system.atomic import claim_output
from ..io.tables import as_text, from_text, read_table, write_table
from ..plan.file_format import to_json
from .guard import fingerprint
from .oddities import Row, by_channel, describe_recipes, describe_recovery, find_oddities

NAME = "tv-restore-report"
WARNED, UNCHECKED, WELL, FAILED = "check", "not fully checked", "all is well", "failed"
#: The worst first.
STATUSES = FAILED, WARNED, UNCHECKED, WELL
COLUMNS = (
    *("input", "result", "series", "channel", "channel name", "status"),
    *("warnings", "not checked", "noise", "gain", "fidelity", "light change"),
    *("measuring", "recovery", "brightness", "sharpness", "saturated"),
    *("own noise", "own gain", "recipe"),
)
#: A table that lacks one of these has been reshaped, and is left alone.
KEY = ("input", "result", "series", "channel")


@dataclass
class Ledger:
    """The rows of one batch, gathered as it goes."""

    #: The batch's output folder, where the table goes. Results are named relative to it.
    folder: Path
    rows: list[Row] = field(default_factory=list)
    #: Why each input that is unlike the rest is so.
    odd: dict[str, list[str]] = field(default_factory=dict)
    _blocked: set[str] = field(default_factory=set)

    def add_result(self, source: Path, output: Path, series: int, image: io.Image) -> None:
        """Add a row for each channel of a restored image."""
        if image.report is None:
            return
        channels, names = image.report.channels, image.channel_names
        settled = image.report.plan.channels
        recipe = (
            f"#{fingerprint(to_json(image.report.plan))[:6]}" if image.report.reused else ""
        )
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
                "recipe": recipe,
            }
            numbers = {
                "series": str(series),
                "channel": str(index + 1),
                "noise": f"{values.sigma:.4g}",
                "gain": f"{channel.noise.gain:.4g}",
                "fidelity": f"{channel.fidelity:.4g}",
                "light change": "" if change is None else f"{change:.4f}",
            }
            figures = channel.survey._asdict() if channel.survey else {}
            figures = {f"own {k}" if k in numbers else k: x for k, x in figures.items()}
            figures["recovery"] = channel.limits and channel.limits.recovery
            numbers |= {name: "" if x is None else f"{x:.4g}" for name, x in figures.items()}
            texts = {name: as_text(text) for name, text in texts.items()}
            self.rows.append(dict.fromkeys(COLUMNS, "") | texts | numbers)

    def add_failure(self, source: Path, reason: str, is_blocked: bool = False) -> None:
        """Add the row of an input that failed. It `is_blocked` if an output is in its way."""
        row = {"input": as_text(str(source)), "status": FAILED, "warnings": as_text(reason)}
        self.rows.append(dict.fromkeys(COLUMNS, "") | row)
        if is_blocked:
            self._blocked.add(_input_of(row))

    def flag_oddities(self) -> None:
        """Warn in each row that is unlike the rest. It is called once, when all are there."""
        for rows in by_channel(self.rows).values():
            for row, reason in list(find_oddities(rows)):
                row["status"], row["warnings"] = WARNED, f"{row['warnings']} {reason}".strip()
                self.odd.setdefault(from_text(row["input"]), []).append(reason)

    def remarks(self) -> list[str]:
        """List what is to be said of the results together."""
        if len(sort_results([row for row in self.rows if row["result"]])) < 2:
            return []
        return [describe_recipes(self.rows), *describe_recovery(self.rows)]

    def list_earlier_results(self) -> set[Path]:
        """List the results that the table names."""
        with suppress(OSError):  # That is said when the table is written.
            _, earlier = next(self._find_tables())
            return {self.folder / from_text(row["result"]) for row in earlier}
        return set()

    def list_earlier_failures(self) -> list[Row]:
        """List the table's rows of inputs that failed, and have no row here."""
        inputs = set(map(_input_of, self.rows))
        _, earlier = next(self._find_tables())
        return [row for row in earlier if not (row["result"] or _input_of(row) in inputs)]

    def write(self) -> tuple[Path, list[Row]]:
        """Write the table, with the rows of other batches and any columns that a user added.

        Give its path, and all of its rows.
        """
        self.folder.mkdir(parents=True, exist_ok=True)
        # Jobs that share a folder take turns, or each would drop the rows of the last.
        with claim_output(self.folder / f"{NAME}.csv", patience=60):
            path, earlier = next(self._find_tables())
            rows = self._merge(earlier)
            columns = list(dict.fromkeys([*COLUMNS, *(earlier[0] if earlier else ())]))
            write_table(path, [columns, *([x.get(name, "") for name in columns] for x in rows)])
        return path, rows

    def _merge(self, earlier: list[Row]) -> list[Row]:
        """Put our rows after those of the `earlier` ones that are still true."""
        by_key = {_key(row): row for row in earlier}
        inputs, results = set(map(_input_of, self.rows)), {row["result"] for row in self.rows}
        failed = {_input_of(row) for row in self.rows if not row["result"]} - self._blocked

        def still_holds(row: Row) -> bool:
            result = row["result"]
            if not result:  # A failure, unless it has been tried again.
                return _input_of(row) not in inputs
            is_replaced = result in results or _input_of(row) in failed
            return not is_replaced and (self.folder / from_text(result)).exists()

        rows = [dict.fromkeys(COLUMNS, "") | row for row in earlier if still_holds(row)]
        # An input that failed because its earlier result is in the way keeps that one's row.
        in_the_way = self._blocked & {_input_of(row) for row in rows}
        ours = (row for row in self.rows if row["result"] or _input_of(row) not in in_the_way)
        return rows + [by_key.get(_key(row), {}) | row for row in ours]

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


def _input_of(row: Row) -> str:
    """Give a row's input in a form that does not depend on how it was typed."""
    return os.path.abspath(from_text(row["input"]))  # noqa: PTH100 - it need not exist.


def _key(row: Row) -> tuple[str, ...]:
    return row["result"] or _input_of(row), row["series"], row["channel"]


def sort_results(rows: Sequence[Row]) -> list[tuple[str, list[Row]]]:
    """Give each result or failure with its status and its rows, the worst first.

    A result counts as its worst channel.
    """
    results = defaultdict(list)
    for row in rows:
        results[row["input"], row["result"], row["series"]].append(row)

    def rank(own: list[Row]) -> tuple[int, int]:
        known = [STATUSES.index(row["status"]) for row in own if row["status"] in STATUSES]
        return min(known, default=1), -sum(len(row["warnings"]) for row in own)

    return [(STATUSES[rank(own)[0]], own) for own in sorted(results.values(), key=rank)]


def tally(rows: Sequence[Row]) -> str:
    """Say how many result files are of each kind."""
    worst = {own[0]["result"]: status for status, own in reversed(sort_results(rows))}
    warned, unchecked, well = map(list(worst.values()).count, (WARNED, UNCHECKED, WELL))
    return f"{warned} to look at, {unchecked} not fully checked, {well} all well"
