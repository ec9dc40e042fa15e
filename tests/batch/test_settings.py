"""A batch knows its own results, whichever interface began it."""

from dataclasses import replace

import numpy as np
import pytest
from qtpy.QtWidgets import QFileDialog
from window import QUICK

from napari_tv_restore import Noise, io, models, psf, restore
from napari_tv_restore.batch import Settings
from napari_tv_restore.request.choices import Choices

PLUGIN = "napari-tv-restore"
LENS = psf.Optics("widefield", 1.2, 0.52, 1.333)


@pytest.mark.parametrize(
    ("values", "flags"),
    [
        ({}, ""),
        ({"strength": 2, "noise": Noise(3, 100)}, "--strength 2 --gain 3 --offset 100"),
        ({"boundary": "open"}, "--strength 1"),
        (
            {"psf": LENS, "pixel": 120},
            "--psf widefield --na 1.2 --wavelength 520 --refractive-index 1.333 "
            "--spacing 0.12,0.12",
        ),
        ({"psf": "psf"}, "--psf psf.ome.tif"),
        ({"psf": "bare"}, "--psf bare.ome.tif"),
        ({"recipe": "recipe.json"}, "--recipe recipe.json"),
    ],
)
def test_the_command_resumes_the_windows_folder(
    values,
    flags,
    cli,
    stack,
    viewer,
    open_widget,
    press,
    monkeypatch,
):
    raw = stack("in/a.tif", (32, 32), "YX")
    io.write(io.Image(psf.gaussian(1), "YX", {"Y": 0.1, "X": 0.1}, "um"), "psf.ome.tif")
    restore(raw, models.TV(fidelity=1), max_iterations=2).recipe.save("recipe.json")
    io.write(io.Image(psf.gaussian(1), "YX"), "bare.ome.tif")
    viewer.open(["bare.ome.tif", "psf.ome.tif", "in/a.tif"], plugin=PLUGIN)
    if "recipe" not in values:
        values, flags = QUICK | values, f"--fidelity 1 --max-iterations 2 {flags}"
    widget, answers = open_widget("Auto"), ["in", "out"]
    widget.update(values)
    monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: answers.pop(0))
    assert "1 restored" in press(widget, "Apply to folder…")
    command = "run", "in", "-o", "out", *flags.split()
    assert "0 restored, 1 done already" in cli(*command)
    assert "other options" in cli(*command, "--strength", 3, code=1)


def test_every_choice_that_shapes_a_result_changes_every_digest():
    kernels = (io.Image(psf.gaussian(sigma), "YX") for sigma in (1, 2))
    each = [
        Choices.of(),
        Choices.of(models.NonLocal()),
        Choices.of(models.Auto(first_order=1)),
        Choices.of(noise=Noise()),
        Choices.of(axes="TYX"),
        Choices.of(corrected_axes=("ZYX", "TYX")),
        Choices.of(spacing=(1, 2)),
        Choices.of(psf=LENS),
        Choices.of(psf=replace(LENS, na=1.1)),
        *(Choices.of(psf=kernel) for kernel in kernels),
        *(Choices.of(**{name: True}) for name in ("volume", "couple", "hot_pixels")),
        *(
            Choices.of(**{name: 2})
            for name in ("strength", "tolerance", "max_iterations", "memory")
        ),
    ]
    settings = [*map(Settings, each), Settings(each[0], keep_type=True)]
    digests = np.concatenate([x.digests for x in settings])
    assert len(set(digests)) == len(digests)


def test_a_psf_counts_by_its_shape_and_its_unit_too():
    ones, steps = np.ones((3, 7)), {"Y": 1, "X": 1}
    kernels = [io.Image(ones, "YX"), io.Image(ones.T, "YX")]
    kernels += [io.Image(ones, "YX", steps, unit) for unit in ("um", "mm")]
    assert len({Settings(Choices.of(psf=kernel)).digests[0] for kernel in kernels}) == 4
