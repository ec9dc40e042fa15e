"""The command, and files for it."""

import numpy as np
import pytest
import tifffile
from scenes import noisy
from typer.testing import CliRunner

from napari_tv_restore.cli.app import app


@pytest.fixture
def cli(tmp_path, monkeypatch, settle_once):
    """Run the command in a fresh folder, check its exit code, and give what it printed."""
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, code=0):
        outcome = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert outcome.exit_code == code, outcome.output
        return outcome.output

    return invoke


@pytest.fixture
def stack(tmp_path):
    """Write a calibrated ImageJ stack, and give its values."""

    def write(name="in.tif", shape=(3, 48, 48), axes="ZYX", seed=0, pixel=0.1):
        data = (3 * noisy(shape, size=2, seed=seed) + 100).astype(np.uint16)
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        metadata = {"axes": axes, "unit": "um", "spacing": 0.3}
        tifffile.imwrite(
            tmp_path / name, data, imagej=True, resolution=(1 / pixel,) * 2, metadata=metadata
        )
        return data

    return write
