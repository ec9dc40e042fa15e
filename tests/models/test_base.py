import dataclasses

import numpy as np
import pytest
from scenes import blobs, counts, rms

from napari_tv_restore import Noise, models, restore
from napari_tv_restore._parameters import parameters
from napari_tv_restore.models.base import MODELS, command_name, find_model


@pytest.mark.parametrize("kind", MODELS.values())
def test_runs_on_camera_values_with_nothing_given(kind, rng):
    truth = blobs()
    raw = (3 * counts(truth) + 400 + rng.normal(0, 4, truth.shape)).round().astype(np.uint16)
    assert rms(restore(raw, kind()).image, 3 * truth + 400) < 0.6 * rms(raw, 3 * truth + 400)


@pytest.mark.parametrize("kind", MODELS.values())
def test_fields_are_described_checked_and_frozen(kind):
    assert find_model(command_name(kind)) is kind
    for field in parameters(kind):
        assert field.help
        for bad in (field.low - 1, np.nan, "1", True):
            with pytest.raises(ValueError, match=field.name):
                kind(**{field.name: bad})
    with pytest.raises(dataclasses.FrozenInstanceError):
        kind().fidelity = 1


def test_a_model_needs_some_term():
    with pytest.raises(ValueError, match="cannot both be 0"):
        models.FractionalHybridTV(first_order=0, fractional=0)


@pytest.mark.parametrize("level", [100, 10_000, 1e6])
def test_default_energy_keeps_the_brightness(level):
    flat = np.full((16, 16), level)
    result = restore(flat, models.HybridTV(fidelity=15), noise=Noise(), tolerance=1e-7)
    assert result.image.mean() == pytest.approx(level, rel=1e-3)


def test_explicit_energy_is_obeyed():
    model = models.HybridTV(fidelity=15, energy=1e-3)
    result = restore(np.full((16, 16), 1e4), model, noise=Noise(), tolerance=1e-7)
    root = np.roots([1e-3, 15, -15e4]).max()  # Where the energy's slope is 0.
    assert result.image.mean() == pytest.approx(root, rel=1e-4)
