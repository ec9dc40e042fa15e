"""A batch that a release left half done is resumed by the same command, or the same widget.

Each folder beside batches.json is the output of one batch, after the first of its two inputs.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from released import session
from released.interface import RELEASES

from napari_tv_restore import io

TABLE = "tv-restore-report.csv"
BATCHES = [
    pytest.param(release, name, batch, id=f"{release.name}-{name}")
    for release in RELEASES
    for listing in release.glob("batches/batches.json")
    for name, batch in json.loads(listing.read_text()).items()
]


def fingerprints(paths):
    return [(path.read_bytes(), path.stat().st_mtime_ns) for path in paths]


def choices(recipe):
    """Give the values of a recipe that the user chose, rather than the image."""
    names = ["model", "axes", "strength", "volume", "spacing", "boundary", "tolerance"]
    names += ["max_iterations", "hot_pixels", "find_padding", "couple"]
    (channel,) = recipe.channels
    of_channel = [channel.optics, channel.rician, channel.coils, channel.noise_given]
    return [getattr(recipe, name) for name in names] + of_channel + [np.shape(channel.psf)]


@pytest.mark.usefixtures("qapp")
@pytest.mark.parametrize(("release", "name", "batch"), BATCHES)
def test_a_half_done_batch_is_resumed(release, name, batch, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session.copy_inputs(release, tmp_path)
    output = Path(shutil.copytree(release / "batches" / name, "out"))
    finished = sorted(output.glob("a_*"))
    before = fingerprints(finished)
    (first_row,) = session.read_rows(output / TABLE)

    assert "1 restored, 1 done already, 0 failed" in session.run_batch(batch)

    assert fingerprints(finished) == before
    added = sorted(output.glob("b_*"))
    assert [path.name[1:] for path in added] == [path.name[1:] for path in finished]
    then, now = (io.read(next(output.glob(f"{stem}_restored*"))) for stem in "ab")
    assert choices(now.recipe) == choices(then.recipe)
    assert (now.data.dtype, now.axes, now.spacing) == (then.data.dtype, then.axes, then.spacing)

    rows = session.read_rows(output / TABLE)
    assert [Path(row["input"]).name for row in rows] == ["a.ome.tif", "b.ome.tif"]
    # The table keeps any column that it finds, so only a new row shows which are still filled.
    for column in ("result", "series", "channel", "status", "noise", "gain", "fidelity"):
        assert rows[0][column] == first_row[column]
        assert rows[1][column]


@pytest.mark.parametrize(
    "table",
    sorted(Path(__file__).parent.glob(f"*/batches/command_defaults/{TABLE}")),
    ids=lambda table: table.parts[-4],
)
def test_a_new_table_starts_with_the_released_columns(table, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    session.copy_inputs(table.parents[2], tmp_path)
    session.run_batch({"arguments": "--fidelity 1"})
    then = list(session.read_rows(table)[0])
    now = list(session.read_rows(Path("out", TABLE))[0])
    assert now[: len(then)] == then
