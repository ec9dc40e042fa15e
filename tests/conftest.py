import gc
import os
import pickle
import sys
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest

from napari_tv_restore._system import one_blas_thread
from napari_tv_restore.measure import PlantedLimits
from napari_tv_restore.plan.file_format import to_dict

# numba's fallback layer aborts if two threads enter a parallel kernel; ours must not.
os.environ.setdefault("NUMBA_THREADING_LAYER", "workqueue")
if sys.platform == "linux" and not (os.getenv("DISPLAY") or os.getenv("WAYLAND_DISPLAY")):
    os.environ["QT_QPA_PLATFORM"] = "offscreen"

pytest_plugins = ["command", "window"]


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Keep the garbage collector from walking the imported libraries over and over."""
    gc.set_threshold(0)  # After gc.disable(), dask would keep it off for good.
    try:
        return (yield)
    finally:
        gc.freeze()
        gc.set_threshold(100_000)  # The tests make many objects, and little of it is garbage.


@pytest.fixture(autouse=True)
def shared_cores(monkeypatch):
    """Have idle threads sleep at once, since another pytest worker needs their core.

    The solver's and BLAS's threads would spin instead. The work is shared out as ever.
    """
    monkeypatch.setattr("napari_tv_restore.solve.threads._watch", lambda counter, seen: None)
    with one_blas_thread():
        yield


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture
def machine_of(monkeypatch):
    """Pretend that so many bytes are installed, and so many free."""

    def pretend(total, free=None):
        memory = SimpleNamespace(total=total, available=free or total)
        monkeypatch.setattr("psutil.virtual_memory", lambda: memory)
        monkeypatch.setattr(
            "napari_tv_restore._system.resources.read_groups", lambda _: ([], [])
        )

    return pretend


SETTLED = {}


@pytest.fixture
def settle_once(monkeypatch):
    """Search and plant once for each channel and settings, for tests of the interfaces.

    They restore the same few images over and over. Every argument is part of the key, so one
    that an interface passes wrongly still gives another result.
    """
    module = import_module("napari_tv_restore.api.settle")
    search, plant = module.settle_channel, PlantedLimits.found.func

    def remembered(plan, data, *others):
        *settings, monitor = others
        if not isinstance(data, np.ndarray):
            return search(plan, data, *others)
        key = pickle.dumps((repr(plan), data.shape, str(data.dtype), data.tobytes(), settings))
        if key not in SETTLED:
            SETTLED[key] = search(plan, data, *settings, monitor)
        return SETTLED[key]

    def planted_once(limits):
        bed = limits._bed
        key = pickle.dumps((to_dict(bed.restorer.plan), repr(bed.restorer.channel), bed.raw))
        if key not in SETTLED:
            SETTLED[key] = plant(limits)
        return SETTLED[key]

    monkeypatch.setattr(module, "settle_channel", remembered)
    monkeypatch.setattr(PlantedLimits, "found", property(planted_once))
