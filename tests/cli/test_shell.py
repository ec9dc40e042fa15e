"""Whenever a batch is stopped, what can be seen is whole, and running it again completes it."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from napari_tv_restore import io
from napari_tv_restore._system import stopping
from napari_tv_restore.cli import shell
from napari_tv_restore.cli.run import ENDINGS
from napari_tv_restore.io.tables import read_table

PROGRAM = Path(__file__).with_name("stopped_at.py")
TABLE = "tv-restore-report.csv"


@pytest.fixture(scope="module")
def run():
    """Run the command in a process of its own, and give its exit code and its steps."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, PROGRAM], **pipes) as server:

        def stop_at(how, step, delay, *arguments):
            order = [
                str(Path.cwd()),
                str(how),
                int(step),
                float(delay),
                "run",
                "in",
                *arguments,
            ]
            server.stdin.write(json.dumps(order) + "\n")
            server.stdin.flush()
            return tuple(map(int, server.stdout.readline().split()))

        yield stop_at


def contents(folder):
    files = filter(Path.is_file, Path(folder).rglob("*"))
    return {file: (file.read_bytes(), file.stat().st_mtime_ns) for file in files}


def visible(folder):
    """Each output by its name: an image as its pixels, and the table as its rows."""
    return {
        path.name: read_table(path) if path.name == TABLE else io.read(path).data
        for path in Path(folder).glob("[!.]*")
        if path.suffix != ".html"
    }


@pytest.mark.parametrize(("seed", "ending"), list(enumerate(ENDINGS)))
def test_a_batch_is_stopped_at_random_and_resumed(seed, ending, run, cli, stack):
    rng = np.random.default_rng(seed)
    for number, shape in enumerate([(4, 32, 32), (2, 32, 32), (3, 40, 40)]):
        stack(f"in/{number}.tif", shape, seed=number)
    inputs, options = contents("in"), ("--format", ending, "--difference")
    _, steps = run("kill", -1, 0, "-o", "whole", *options)
    whole = visible("whole")
    assert len(whole) == 7

    stopped = 0
    for how, more in [
        ("kill", ()),
        (rng.choice(["SIGINT", "SIGTERM"]), ()),
        ("kill", ("--overwrite",)),
    ]:
        step, delay = rng.integers(steps // 8, steps * 2 // 3), rng.choice([0, 0.02])
        code, _ = run(how, step, delay, "-o", "out", *options, *more)
        assert code in (0, 9 if how == "kill" else 130)
        stopped += bool(code)
        for name, found in visible("out").items():
            if name != TABLE:
                np.testing.assert_array_equal(found, whole[name])
        assert contents("in") == inputs
    assert stopped >= 2

    assert run("kill", -1, 0, "-o", "out", *options)[0] == 0
    assert {path.name for path in Path("out").iterdir()} == {*whole, "tv-restore-report.html"}
    np.testing.assert_equal(visible("out"), whole)


@pytest.fixture
def handlers():
    numbers = [getattr(signal, name) for name in shell.SIGNALS if hasattr(signal, name)]
    before = {number: signal.signal(number, signal.SIG_DFL) for number in numbers}
    yield numbers
    for number, handler in before.items():
        signal.signal(number, handler)
    stopping.interrupted.clear()


def test_a_signal_that_was_swallowed_still_stops_the_run(handlers):
    shell.stop_on_signals()
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(handlers[-1])
    signal.raise_signal(signal.SIGINT)  # An impatient second one spares the clean-up.
    with pytest.raises(KeyboardInterrupt):
        stopping.check_stop()


def test_a_signal_that_the_user_has_turned_off_stays_off(handlers):
    signal.signal(handlers[-1], signal.SIG_IGN)
    shell.stop_on_signals()
    assert signal.getsignal(handlers[-1]) == signal.SIG_IGN
