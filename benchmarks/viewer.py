"""How quickly the preview follows the slider, and how long a run stalls the window."""

import time
from collections.abc import Callable

import napari
import numpy as np
import skimage.data
from qtpy.QtCore import QEventLoop, QTimer

from napari_tv_restore import simulate

from .common import table


def spin(until: Callable[[], bool]) -> list[float]:
    """Run the event loop until then, and give the gaps between its turns."""
    loop, timer, turns = QEventLoop(), QTimer(), [time.perf_counter()]

    def turn() -> None:
        turns.append(time.perf_counter())
        if until():
            loop.quit()

    timer.timeout.connect(turn)
    timer.start(2)
    loop.exec()
    timer.stop()
    return np.diff(turns).tolist()


def pause(seconds: float) -> list[float]:
    end = time.perf_counter() + seconds
    return spin(lambda: time.perf_counter() > end)


def main() -> None:
    viewer = napari.Viewer()
    viewer.add_image(simulate.poisson(np.stack([skimage.data.camera()] * 100), peak=60))
    widget = viewer.window.add_plugin_dock_widget("napari-tv-restore", "Auto")[1]
    pause(1)
    viewer.reset_view()  # The dock has narrowed the canvas, and a preview is of what it shows.
    widget.preview.value = True
    spin(lambda: len(viewer.layers) == 2)
    preview, delays = viewer.layers[1], []
    assert preview.data.shape == (1, 512, 512)
    for strength in np.linspace(0.5, 2, 16):
        pause(0.3)
        before, start = preview.data, time.perf_counter()
        widget.strength.value = strength
        spin(lambda before=before: preview.data is not before)
        delays.append(time.perf_counter() - start)
    widget.preview.value, widget.strength.value = False, 1
    pause(0.5)

    widget.run.native.click()
    solving = spin(lambda: len(viewer.layers) > 1)
    adding = [solving.pop(), *spin(lambda: widget.run.enabled), *pause(1)]
    viewer.dims.set_current_step(0, 0)
    start = time.perf_counter()
    viewer.add_image(np.array(viewer.layers[0].data[:2]))
    plain = max(time.perf_counter() - start, *pause(1))
    rows = [
        ["slider to preview, median", 1e3 * np.median(delays)],
        ["longest stall while 100 slices are solved", 1e3 * max(solving)],
        ["longest stall while the result's layers are added", 1e3 * max(adding)],
        ["napari adding any one image layer", 1e3 * plain],
    ]
    table("`Auto` at 512 x 512", ["", "ms"], rows)
    viewer.close()


if __name__ == "__main__":
    main()
