"""Find the results of a batch that are unlike the rest, from the figures in their rows."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from .._errors import join_words
from .._types import Array

Row = dict[str, str]
#: Fewer files than this show no rule to be an exception to.
FEWEST = 5
#: An odd figure lies so many standard deviations of the others from their median.
FAR = 4.0
#: The median absolute deviation of a normal distribution.
NORMAL_MAD = 0.6745
#: The files differ in recovery if the middle 80% of them span more than this.
RECOVERY_SPREAD = 0.15
APART = "Each image was tuned on its own, so they were not restored alike."


class Figure(NamedTuple):
    """A column by which files are compared, and the least gap to the median that is odd."""

    column: str
    #: A factor; or for a share, a difference.
    least: float
    #: What it may mean if the figure is low, and if it is high. None is not worth a flag.
    if_low: str | None
    if_high: str | None
    is_share: bool = False


_CAMERA, _EXPOSURE = "the camera or its setting differs", "its exposure may differ"
_FAINT = "compare its faint objects on the raw images"
FIGURES = (
    Figure("saturated", 0.01, None, "bright parts are cut off", is_share=True),
    Figure("own gain", 1.5, _CAMERA, _CAMERA),
    Figure("brightness", 3, "it may have had less light", "it may have had more light"),
    Figure("own noise", 1.5, _EXPOSURE, _EXPOSURE),
    Figure("sharpness", 1.4, "it may be out of focus", None),
    Figure("recovery", 0.1, _FAINT, _FAINT, is_share=True),
)


def by_channel(rows: Sequence[Row]) -> dict[str, list[Row]]:
    """Sort the rows of results by their channel, under a name for each."""
    channels = defaultdict(list)
    for row in rows:
        if row["result"]:
            channels[f"channel {row['channel']} {row['channel name']}".strip()].append(row)
    return dict(sorted(channels.items()))


def read_column(rows: Sequence[Row], column: str) -> Array:
    """Give a column's numbers, with NaN where a row has none or shows nothing."""
    values = np.full(len(rows), np.nan)
    for index, row in enumerate(rows):
        with suppress(ValueError):  # A spreadsheet may have rewritten an earlier batch's row.
            values[index] = float(row.get(column, ""))
    return values


def find_oddities(rows: Sequence[Row]) -> Iterator[tuple[Row, str]]:
    """Yield each odd row of one channel with its reason; a row may have several."""
    shown = [row for row in rows if row["brightness"] != "0"]
    if shown:
        yield from ((row, "It is blank.") for row in rows if row["brightness"] == "0")
    for figure in FIGURES:
        values = read_column(shown, figure.column)
        with np.errstate(divide="ignore"):
            scale = values if figure.is_share else np.log(values)
        known = scale[np.isfinite(scale)]
        if len(known) < FEWEST:
            continue
        gaps = scale - np.median(known)
        scatter = np.median(np.abs(known - np.median(known))) / NORMAL_MAD
        limit = max(figure.least if figure.is_share else np.log(figure.least), FAR * scatter)
        for index in np.flatnonzero(np.abs(gaps) > limit):
            if meaning := figure.if_high if gaps[index] > 0 else figure.if_low:
                form = ".0%" if figure.is_share else ".3g"
                own, usual = (format(x, form) for x in (values[index], np.nanmedian(values)))
                what = "share of saturated pixels" if figure is FIGURES[0] else figure.column
                yield shown[index], f"Its {what} is {own}, against {usual} in most; {meaning}."


def describe_recovery(rows: Sequence[Row]) -> Iterator[str]:
    """Warn of each channel in which the files keep unlike shares of a faint spot's light."""
    channels = by_channel(rows)
    for name, own in channels.items():
        shares = read_column([row for row in own if row.get("brightness") != "0"], "recovery")
        if (shares := shares[~np.isnan(shares)]).size > 1:
            low, high = np.quantile(shares, (0.1, 0.9), method="nearest")
            if high - low > RECOVERY_SPREAD:
                where = f" in {name}" if len(channels) > 1 else ""
                yield (
                    f"Warning: the files differ in recovery{where}. A faint spot keeps "
                    f"{low:.0%} of its light in some and {high:.0%} in others, so compare "
                    "faint objects on the raw images."
                )


def describe_recipes(rows: Sequence[Row]) -> str:
    """Say whether some results were restored alike."""
    recipes = {(r["result"], r["series"]): r.get("recipe", "") for r in rows if r["result"]}
    counts = Counter(recipes.values())
    if "" in counts:
        return APART if len(counts) == 1 else "Some images were tuned on their own."
    if len(counts) == 1:
        return "All images were restored alike, with one recipe."
    usual = counts.most_common(1)[0][0]
    apart = dict.fromkeys(
        PurePath(r["input"]).name for r in rows if r["result"] and r["recipe"] != usual
    )
    return (
        f"Images were restored alike within {len(counts)} groups, which differ in their "
        f"channels, optics or camera. Outside the largest: {join_words(list(apart))}."
    )
