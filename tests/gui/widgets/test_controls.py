"""A choice of layers follows the viewer, and a control refuses what it cannot show."""

import numpy as np
import pytest
from scenes import noisy
from window import QUICK

from napari_tv_restore import psf


def used_psfs(layers):
    return [channel["psf"] for channel in layers[0].metadata["tv_restore"]["channels"]]


def test_a_psf_that_is_removed_no_longer_counts(viewer, open_widget):
    image, kernel = viewer.add_image(noisy((24, 24))), viewer.add_image(psf.gaussian(1))
    widget = open_widget("Auto")
    assert used_psfs(widget(image=image, psf=kernel, **QUICK)) != [None]
    viewer.layers.remove(kernel)
    assert widget.asdict()["psf"] is None and "deconvolve" not in widget.plan.value
    assert used_psfs(widget(strength=2)) == [None]


def test_a_channel_whose_psf_is_removed_takes_the_first_ones(viewer, open_widget):
    channels = [viewer.add_image(noisy((24, 24), seed=seed)) for seed in (0, 1)]
    kernels = [viewer.add_image(psf.gaussian(width)) for width in (1, 0.7)]
    widget = open_widget("Auto")
    widget.update(image=channels, psf=kernels, **QUICK)
    viewer.layers.remove(kernels[1])
    first, second, *_ = widget()
    assert used_psfs([first])[0] == used_psfs([second])[-1] is not None


def test_layers_stay_chosen_when_they_are_renamed(viewer, open_widget):
    _, image = (viewer.add_image(noisy((24, 24), seed=seed)) for seed in (0, 1))
    kernel, widget = viewer.add_image(psf.gaussian(1)), open_widget("Auto")
    widget.update(image=image, psf=kernel)
    image.name, kernel.name = "cell", "bead"
    assert widget.asdict()["image"] is image and widget.asdict()["psf"] is kernel
    assert "bead" in widget.plan.value


@pytest.mark.parametrize(
    ("values", "message"),
    [({"na": np.array([1, 2])}, "NA"), ({"spacing": ({}, 1)}, "spacing must be")],
)
def test_what_is_no_number_is_refused_by_name(values, message, viewer, open_widget):
    viewer.add_image(noisy((24, 24)))
    with pytest.raises(ValueError, match=message):
        open_widget("Auto").update(psf="widefield", **values)
