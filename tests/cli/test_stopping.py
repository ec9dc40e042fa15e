"""Whenever a batch is stopped, what can be seen is whole, and running it again completes it."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from napari_tv_restore import io
from napari_tv_restore._system import stopping
from napari_tv_restore.cli import signals
from napari_tv_restore.cli.run import ENDINGS
from napari_tv_restore.io.tables import read_table

PROGRAM = Path(__file__).with_name("stopped_at.py")
TABLE = "tv-restore-report.csv"


def run(how, step, delay, *arguments):
    command = [sys.executable, PROGRAM, how, step, delay, "run", "in", *arguments]
    options = {"capture_output": True, "input": "", "text": True, "timeout": 600}
    return subprocess.run(list(map(str, command)), **options)


def contents(folder):
    files = filter(Path.is_file, Path(folder).rglob("*"))
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in files}


def visible(folder):
    """Each output by its name: an image as its pixels, and the table as its rows."""
    return {
        path.name: read_table(path) if path.name == TABLE else io.read(path).data
        for path in Path(folder).glob("[!.]*")
    }


@pytest.mark.parametrize(("seed", "ending"), list(enumerate(ENDINGS)))
def test_a_batch_is_stopped_at_random_and_resumed(seed, ending, cli, stack):
    rng = np.random.default_rng(seed)
    for number, shape in enumerate([(4, 32, 32), (2, 32, 32), (3, 40, 40)]):
        stack(f"in/{number}.tif", shape, seed=number)
    inputs, options = contents("in"), ("--format", ending, "--difference")
    steps = int(run("kill", -1, 0, "-o", "whole", *options).stdout.split()[-1])
    whole = visible("whole")
    assert len(whole) == 7

    stopped = 0
    for how, more in [
        ("kill", ()),
        (rng.choice(["SIGINT", "SIGTERM"]), ()),
        ("kill", ("--overwrite",)),
    ]:
        step, delay = rng.integers(steps // 8, steps * 2 // 3), rng.choice([0, 0.02])
        ended = run(how, step, delay, "-o", "out", *options, *more)
        assert ended.returncode in (0, 9 if how == "kill" else 130), ended.stderr
        stopped += bool(ended.returncode)
        for name, found in visible("out").items():
            if name != TABLE:
                np.testing.assert_array_equal(found, whole[name])
        assert contents("in") == inputs
    assert stopped >= 2

    assert run("kill", -1, 0, "-o", "out", *options).returncode == 0
    assert {path.name for path in Path("out").iterdir()} == {*whole}
    np.testing.assert_equal(visible("out"), whole)


@pytest.fixture
def handlers():
    numbers = [getattr(signal, name) for name in signals.NAMES if hasattr(signal, name)]
    before = {number: signal.signal(number, signal.SIG_DFL) for number in numbers}
    yield numbers
    for number, handler in before.items():
        signal.signal(number, handler)
    stopping.interrupted.clear()


def test_a_signal_that_was_swallowed_still_stops_the_run(handlers):
    signals.stop_on_signals()
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(handlers[-1])
    signal.raise_signal(signal.SIGINT)  # An impatient second one spares the clean-up.
    with pytest.raises(KeyboardInterrupt):
        stopping.check_stop()


def test_a_signal_that_the_user_has_turned_off_stays_off(handlers):
    signal.signal(handlers[-1], signal.SIG_IGN)
    signals.stop_on_signals()
    assert signal.getsignal(handlers[-1]) == signal.SIG_IGN
