"""Run the command again and again, each time in a new process that is stopped at some step.

Each line of the input is JSON for one run: [FOLDER, HOW, STEP, DELAY, ARGUMENT...]. HOW is
"kill" or a signal's name. It comes DELAY seconds after the STEP-th thing that the command
opens, makes, moves or deletes in the folder. The answer is a line with the exit code and the
number of steps. Where processes can be forked, the imports are paid for only once.
"""

import json
import multiprocessing
import os
import signal
import sys
import threading

import numpy as np

from napari_tv_restore import batch, restore  # noqa: F401
from napari_tv_restore.cli import main
from napari_tv_restore.io import reading

EVENTS = {"open", "os.mkdir", "os.rename", "os.remove", "os.rmdir", "shutil.rmtree"}
KILLED = 9


def run_command(steps, folder, how, step, delay, *arguments):
    os.chdir(folder)
    sys.argv[1:], sys.stdout = arguments, sys.stderr

    def stop():
        if how == "kill":
            os._exit(KILLED)
        signal.raise_signal(getattr(signal, how))

    def hear(event, arguments):
        if event not in EVENTS or isinstance(arguments[0], int):
            return
        if os.path.abspath(os.fsdecode(arguments[0])).startswith(folder):  # noqa: PTH100
            with steps.get_lock():
                is_due = steps.value == step
                steps.value += 1
            if is_due and delay:
                threading.Timer(delay, stop).start()
            elif is_due:
                stop()

    reading.EAGER_BYTES = 5000  # So that the larger inputs are solved as they are written.
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A test runner may ignore it.
    sys.addaudithook(hear)
    main()


if __name__ == "__main__":
    import nibabel  # noqa: F401
    import zarr  # noqa: F401

    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    _ = restore(np.random.default_rng(0).poisson(9, (2, 32, 32))).report  # Loads the kernels.
    for line in sys.stdin:
        steps = context.Value("i", 0)
        child = context.Process(target=run_command, args=(steps, *json.loads(line)))
        child.start()
        child.join()
        sys.stdout.write(f"{child.exitcode} {steps.get_obj().value}\n")
        sys.stdout.flush()
