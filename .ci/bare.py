"""Open every widget and each of its sections, as installed beside napari with no extras."""

import sys
from importlib.util import find_spec

import napari
import npe2
import qtpy
from superqt import QCollapsible

PLUGIN = "napari-tv-restore"
#: What a widget must be told before it can run.
NEEDED = {"Make a PSF": {"kind": "Gaussian"}, "Compare": {"models": ["Auto"]}}

assert qtpy.PYSIDE6 and not find_spec("nd2"), "this is not the bare installation"
errors: list[BaseException] = []
sys.excepthook = lambda _, error, __: (errors.append(error), sys.__excepthook__(_, error, __))
viewer = napari.Viewer()
raw = viewer.open_sample(PLUGIN, "low_counts")[-1]
raw.data = raw.data[:64, :64]
for entry in npe2.PluginManifest.from_distribution(PLUGIN).contributions.widgets:
    dock, widget = viewer.window.add_plugin_dock_widget(PLUGIN, entry.display_name)
    sections = widget.native.findChildren(QCollapsible)
    for section in sections:
        section.expand()
    if entry.display_name == "Measure":
        widget(objects=viewer.add_labels(raw.data > raw.data.mean()))
        outcome = widget.table["raw"]
    else:
        outcome = widget(image=raw, **NEEDED.get(entry.display_name, {}))
    print(f"{entry.display_name}: {len(sections)} sections, {len(outcome)} new layers or rows")
    assert len(outcome) and not errors
    viewer.window.remove_dock_widget(dock)
viewer.close()
