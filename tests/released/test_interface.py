"""A program written against a release keeps working. interface.json only ever grows."""

import json
from pathlib import Path

import pytest
from released import interface
from scenes import noisy

from napari_tv_restore import restore

RELEASED = json.loads(Path(__file__).with_name("interface.json").read_text())


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_a_released_call_still_binds(name):
    then, now = RELEASED["signatures"][name], interface.signature(name)
    # A default may become automatic.
    then = [
        argument.replace("2000000000.0", "None") if name == "restore" else argument
        for argument in then
    ]
    assert set(then) <= set(now)
    by_position = [argument for argument in then if "POSITIONAL" in argument]
    assert now[: len(by_position)] == by_position
    assert not [new for new in set(now) - set(then) if new.endswith(" required")]


@pytest.mark.parametrize(
    ("part", "describe"),
    [
        ("flags", interface.flags),
        ("contributions", interface.contributions),
        ("attributes", lambda: interface.evidence(restore(noisy((32, 32))))),
    ],
)
def test_released_names_are_still_there(part, describe):
    now = describe()
    for group, names in RELEASED[part].items():
        assert set(names) <= set(now[group]), group
