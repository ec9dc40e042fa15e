"""A batch lists the report of each of its results."""

import csv
import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile
from scenes import noisy

from napari_tv_restore import io

TABLE = Path("out/tv-restore-report.csv")


def rows(path=TABLE):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


@pytest.fixture
def batch(cli, stack):
    raw = stack("in/good.tif")
    names = ("=SUM(A1)", "空")
    two = io.Image(np.stack([raw[0], 0 * raw[0]]), "CYX", channel_names=names)
    io.write(two, "in/two.ome.tif")
    tifffile.imwrite("in/-tiny.tif", noisy((7, 9), size=1))
    Path("in/broken.tif").write_bytes(b"II*\0")
    return cli("run", "in", "-o", "out", code=1)


def test_a_batch_has_a_row_for_each_file_and_channel(batch):
    assert [(r["result"], r["channel"], r["channel name"], r["status"]) for r in rows()] == [
        ("'-tiny_restored.ome.tif", "1", "", "check"),
        ("", "", "", "failed"),
        ("good_restored.ome.tif", "1", "", "all is well"),
        ("two_restored.ome.tif", "1", "'=SUM(A1)", "all is well"),
        ("two_restored.ome.tif", "2", "空", "not fully checked"),
    ]
    assert "too small" in rows()[0]["warnings"] and "no noise" in rows()[4]["not checked"]
    assert float(rows()[2]["gain"]) == pytest.approx(3, 0.2)
    assert batch.splitlines()[-1] == (
        "3 restored, 0 done already, 1 failed. "
        f"Results: 1 to look at, 1 not fully checked, 1 all well; see {TABLE}"
    )


def test_a_resumed_batch_lists_what_was_done_before(batch, cli):
    before = rows()
    TABLE.unlink()
    assert "1 to look at, 1 not fully checked, 1 all well" in cli(
        "run", "in", "-o", "out", code=1
    )
    assert rows() == before


def test_other_batches_rows_and_a_users_column_are_kept(batch, cli):
    noted = [row | {"seen": "yes"} for row in rows()]
    with TABLE.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, noted[0])
        writer.writeheader()
        writer.writerows(noted)
    shutil.copy("in/good.tif", "in/broken.tif")
    cli("run", "in/broken.tif", "in/good.tif", "-o", "out")
    assert [(row["result"][:4], row["seen"]) for row in rows()] == [
        *[("'-ti", "yes"), ("two_", "yes"), ("two_", "yes")],
        *[("brok", ""), ("good", "yes")],
    ]


def test_a_table_that_was_reshaped_is_left_alone(batch, cli):
    TABLE.write_text("my;own\n1;2\n")
    assert "tv-restore-report-2.csv" in cli("run", "in/good.tif", "-o", "out")
    assert TABLE.read_text() == "my;own\n1;2\n"
