"""What a recipe's file may hold, and how a bad one is refused."""

import json
from pathlib import Path

import pytest
from scenes import blobs, noisy, rms

from napari_tv_restore import Noise, Recipe, models, restore


@pytest.fixture
def saved(tmp_path):
    path = tmp_path / "récipe.json"
    restore(noisy((32, 32)), models.TV(fidelity=5)).recipe.save(path)
    return path


def test_the_first_released_format_still_loads():
    recipe = Recipe.load(Path(__file__).with_name("recipe_version_1.json"))
    (channel,) = recipe.channels
    assert (recipe.model, recipe.strength) == (models.HybridTV(first_order=0.8), 1.25)
    assert channel.model == models.HybridTV(first_order=0.8, fidelity=12)
    assert channel.noise == Noise(1.0, 0.0, 0.5, (0.1,), (), 4095)
    assert channel.psf.tolist() == [[[0.125, 0.75, 0.125]]]
    assert rms(recipe.apply(noisy()).image, blobs()) < 0.6 * rms(noisy(), blobs())


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_any_unicode_encoding_loads(encoding, saved):
    saved.write_text(saved.read_text().replace("\n", "\r\n"), encoding, newline="")
    assert Recipe.load(saved).model == models.TV(fidelity=5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 5}, "update"),
        ({"format": None}, '"format"'),
        ({"model": {"name": "os.system"}}, "no model called"),
        ({"model": {"name": "TV", "fidelity": "__import__('os')"}}, "fidelity"),
        ({"model": {"name": "TV", "colour": 1}}, "colour"),
        ({"strenght": 2}, "strenght"),
        ({"volume": "no"}, "True or False"),
        ({"find_padding": 1}, "True or False"),
        ({"channels": []}, "no channels"),
        ({"channels": [{}]}, "missing"),
    ],
)
def test_a_bad_entry_is_named(change, cause, saved):
    saved.write_text(json.dumps(json.loads(saved.read_text()) | change))
    with pytest.raises(ValueError, match=f"récipe.json.*{cause}"):
        Recipe.load(saved)


@pytest.mark.parametrize("content", [b"", b"{", b"\xff\x00\x81", b'{"a": 1, "a": 2}'])
def test_what_is_not_json(content, saved):
    saved.write_bytes(content)
    with pytest.raises(ValueError, match="not valid JSON"):
        Recipe.load(saved)
