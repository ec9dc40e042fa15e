"""Run the command, and stop it at one of its steps on the disk.

Usage: stopped_at.py HOW STEP DELAY ARGUMENT...

HOW is "kill" or a signal's name. It comes DELAY seconds after the STEP-th thing that the
command opens, makes, moves or deletes in the working folder. If there are fewer steps than
that, their number is the last line that is printed.
"""

import itertools
import os
import signal
import sys
import threading
from pathlib import Path

EVENTS = {"open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "shutil.rmtree"}
KILLED = 9

if __name__ == "__main__":
    from napari_tv_restore.cli import main
    from napari_tv_restore.io import reading

    how, step, delay, *sys.argv[1:] = sys.argv[1:]
    steps, here = itertools.count(), str(Path.cwd())

    def stop():
        if how == "kill":
            os._exit(KILLED)
        signal.raise_signal(getattr(signal, how))

    def hear(event, arguments):
        if event not in EVENTS or isinstance(arguments[0], int):
            return
        path = os.path.abspath(os.fsdecode(arguments[0]))  # noqa: PTH100
        if path.startswith(here) and next(steps) == int(step):
            if float(delay):
                threading.Timer(float(delay), stop).start()
            else:
                stop()

    reading.EAGER_BYTES = 5000  # So that the larger inputs are solved as they are written.
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A test runner may ignore it.
    sys.addaudithook(hear)
    try:
        main()
    finally:
        sys.stdout.write(f"{next(steps)}\n")
