"""Take the README's screenshot. It needs a display."""

from pathlib import Path

import napari
from qtpy.QtTest import QTest

viewer = napari.Viewer()
viewer.window.resize(1366, 640)
truth, raw = viewer.open_sample("napari-tv-restore", "low_counts")
viewer.layers.remove(truth)
raw.colormap, raw.contrast_limits = "inferno", (0, 12)
widget = viewer.window.add_plugin_dock_widget("napari-tv-restore", "Auto")[1]
widget.run.native.click()
while not widget.run.enabled:
    QTest.qWait(100)
viewer.layers[1].translate = (0, 1.02 * raw.extent.world[1, 1])  # Beside its source.
viewer.fit_to_view(margin=0.02)
QTest.qWait(500)
viewer.screenshot(Path(__file__).with_name("screenshot.png"), canvas_only=False, flash=False)
viewer.close()
