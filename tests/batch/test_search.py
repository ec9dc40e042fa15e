"""Names and leftovers as other systems have them, and batches that share a folder."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from napari_tv_restore import io
from napari_tv_restore._system import atomic
from napari_tv_restore.batch.ledger import Ledger
from napari_tv_restore.io.tables import read_table

STRAYS = [
    *("._a.tif", ".DS_Store", "Thumbs.db", "desktop.ini", "~$notes.xlsx"),
    *("__MACOSX/a.tif", "@eaDir/a.tif/SYNOPHOTO_THUMB_M.png", "$RECYCLE.BIN/$R1.tif"),
]


def litter(folder):
    for path in (Path(folder, name) for name in STRAYS):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(b"\x00\x05\x16\x07")


def results():
    return sorted(path.name.split("_restored")[0] for path in Path("out").glob("*_restored*"))


@pytest.mark.parametrize(
    ("given", "meant"),
    [
        ("cell[1].tif", ["cell[1]"]),
        ("cell[*.tif", ["cell[1]", "cell[2]"]),
        ("cell?.tif", ["cell1"]),
        ("~/cell1.tif", ["cell1"]),
    ],
)
def test_only_stars_and_question_marks_are_wildcards(given, meant, cli, stack, monkeypatch):
    for name in ("cell[1]", "cell[2]", "cell1"):
        stack(f"{name}.tif")
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(Path.cwd()))
    cli("run", given, "-o", "out")
    assert results() == meant


@pytest.mark.filterwarnings("error::UserWarning")
def test_strays_are_no_inputs_and_do_not_undo_a_finished_batch(cli, stack):
    io.write(io.Image(stack("in/a.tif"), "ZYX"), "in/b.zarr")
    cli("run", "in", "-o", "out")
    for folder in ("in", "in/b.zarr", "in/b.zarr/scale0", "out", "out/b_restored.ome.zarr"):
        litter(folder)
    said = cli("run", "in", "-o", "out")
    assert "0 restored, 2 done already, 0 failed" in said and "Passed over" not in said


def test_a_folder_that_belongs_to_someone_else_is_passed_over(cli, stack, monkeypatch):
    stack("in/a.tif"), stack("in/private/b.tif")
    iterdir = Path.iterdir

    def refusing(folder):
        if folder.name == "private":
            raise PermissionError(13, "Permission denied")
        return iterdir(folder)

    monkeypatch.setattr(Path, "iterdir", refusing)
    assert "private" in cli("run", "in", "-o", "out")
    assert results() == ["a"]


def test_a_batch_goes_past_what_another_is_writing(cli, stack, monkeypatch):
    monkeypatch.setattr(atomic, "PATIENCE", 0)
    stack("in/a.tif"), stack("in/b.tif")
    Path("out").mkdir()
    claim = atomic.claim_output(Path("out/a_restored.ome.tif"))
    with ThreadPoolExecutor(1) as other_run:
        other_run.submit(claim.__enter__).result()
        assert "Another run is writing" in cli("run", "in", "-o", "out", code=1)
        other_run.submit(claim.__exit__, None, None, None).result()
    assert results() == ["b"]


def test_batches_that_end_together_keep_each_others_rows(tmp_path):
    def finish(number):
        ledger = Ledger(tmp_path)
        ledger.add_failure(Path(f"{number}.tif"), "unreadable")
        return ledger.write()[0]

    with ThreadPoolExecutor(8) as pool:
        (table,) = {*pool.map(finish, range(16))}
    assert len(read_table(table)) == 16
