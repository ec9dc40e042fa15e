"""A script that drives the widgets of a release, or reads what they give, keeps working."""

import json

import pytest
from released import session
from released.interface import RELEASES

pytestmark = pytest.mark.usefixtures("qapp")
WITH_WINDOW = [release for release in RELEASES if (release / "window.json").exists()]
each_release = pytest.mark.parametrize("release", WITH_WINDOW, ids=lambda folder: folder.name)
CONTROLS = [
    pytest.param(release, name, states, id=f"{release.name}-{name}")
    for release in WITH_WINDOW
    for name, states in json.loads((release / "controls.json").read_text()).items()
]


@pytest.mark.parametrize(("release", "name", "then"), CONTROLS)
def test_a_widget_keeps_its_controls(release, name, then, tmp_path):
    now = session.control_names(name, tmp_path, release / "recipes" / "plain.json")
    for state, names in then.items():
        assert set(names) <= set(now[state]), state


def test_each_size_of_a_voxel_can_be_set_alone(tmp_path):
    viewer = session.new_viewer()
    layers = session.open_two_channels(viewer, tmp_path)
    widget = session.open_widget("Auto", viewer)
    widget.update(image=layers[0], volume=True, pixel=200, pixel_y=250, step=700)
    assert widget.asdict()["spacing"] == pytest.approx((0.7, 0.25, 0.2))


@each_release
def test_a_comparison_keeps_its_columns(release, tmp_path):
    now = session.comparison_columns(tmp_path)
    for state, columns in json.loads((release / "window.json").read_text())["columns"].items():
        assert now[state][: len(columns)] == columns


@each_release
def test_layers_keep_their_metadata(release, tmp_path):
    now = session.metadata_keys(tmp_path, release / "results" / "result.ome.tif")
    for kind, keys in json.loads((release / "window.json").read_text())["metadata"].items():
        assert set(keys) <= set(now[kind]), kind
