"""A bug of ours is called one, and --debug shows where it is."""

import subprocess
import sys

import pytest

from napari_tv_restore._errors import logger


@pytest.fixture(autouse=True)
def _forget_debug(monkeypatch):
    monkeypatch.setattr(logger, "handlers", logger.handlers[:])
    yield
    logger.setLevel(0)


@pytest.mark.parametrize("kind", [ValueError, KeyError])
@pytest.mark.parametrize("command", ["run in.tif -o out.tif", "noise in.tif"])
def test_a_bug_is_not_the_users_fault(kind, command, cli, stack, monkeypatch):
    def break_down(*_, **__):
        raise kind("odd")

    stack()
    monkeypatch.setattr("napari_tv_restore.choose.Sample.of", break_down)
    monkeypatch.setattr("napari_tv_restore.api.settle.settle_channel", break_down)
    plain = cli(*command.split(), code=1)
    assert "This is a bug in napari-tv-restore" in plain and f"{kind.__name__}: " in plain
    assert "--debug" in plain and "Traceback" not in plain
    assert "in break_down" in cli(*command.split(), "--debug", code=1)


def test_a_refusal_is_no_bug(cli):
    assert "bug" not in cli("report", "absent.tif", code=1)
    assert "Traceback" in cli("--debug", "report", "absent.tif", code=1)


def test_the_help_loads_none_of_the_numerics():
    code = "import sys, napari_tv_restore.cli; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout
    assert "typer" in loaded.split()
    assert not {"numba", "scipy", "dask", "tifffile"} & set(loaded.split())
