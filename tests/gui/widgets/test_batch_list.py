"""Apply to folder as an experiment, and the list of its results."""

import numpy as np
from qtpy.QtWidgets import QFileDialog
from scenes import blobs, counts

from napari_tv_restore import io


def test_a_folder_is_restored_alike_and_a_click_opens_a_result(
    viewer, open_widget, press, tmp_path, monkeypatch
):
    source, out = tmp_path / "in", tmp_path / "out"
    source.mkdir(), out.mkdir()
    for seed, name in enumerate(["a", "b", "blank"]):
        raw = counts(blobs((2, 64, 64), 3 if name == "blank" else 60, seed=seed), seed)
        io.write(io.Image(raw, "CYX"), source / f"{name}.ome.tif")
    widget = open_widget("Auto")
    layers = viewer.open(source / "a.ome.tif", plugin="napari-tv-restore")
    widget.update(image=layers[1], all_channels=False)
    answers = [str(source), str(out)]
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: answers.pop(0))
    assert widget.alike.value and widget.batch.isHidden()
    press(widget, "Apply to folder…")
    assert "All images were restored alike" in widget.message.value
    result = io.read(out / "a_restored.ome.tif").data
    assert np.array_equal(result[0], layers[0].data) and result[1].std() < layers[1].data.std()

    listed = widget.batch.list
    assert listed.count() == 3 and listed.item(0).text() == "blank.ome.tif: check"
    listed.setCurrentRow(0)
    assert "It is blank" in widget.batch.reason.value
    listed.setCurrentRow(2)
    assert "It was made from b.ome.tif" in widget.message.value
    assert len(viewer.layers) == 6 and not any("blank" in x.name for x in viewer.layers)
