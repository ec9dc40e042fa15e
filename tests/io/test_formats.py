"""All that is known of a format follows from its record."""

import subprocess
import sys
from pathlib import Path

import mrcfile
import npe2
import numpy as np
import pytest

from napari_tv_restore import io
from napari_tv_restore.io.formats import BIOIO, FORMATS, WRITERS, load_function


def test_no_library_is_imported_before_its_format_is_met():
    code = "import sys, napari_tv_restore.batch; print(*sys.modules)"
    ended = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, input=b"", check=True
    )
    assert not {*ended.stdout.decode().split()} & {
        "h5py",
        "nrrd",
        "oiffile",
        "bioio",
        "nibabel",
    }


MANIFEST = npe2.PluginManifest.from_file(Path(__file__).parents[2] / "napari.yaml")


def test_the_manifest_has_the_endings_of_the_records():
    (reader,) = MANIFEST.contributions.readers
    offered = [own for own in (*FORMATS, BIOIO) if not own.left_to_napari]
    assert {*reader.filename_patterns} == {f"*{e}" for own in offered for e in own.all_endings}
    for writer in MANIFEST.contributions.writers:
        assert {*writer.filename_extensions} == {e for own in WRITERS for e in own.endings}


@pytest.mark.parametrize("name", [own.reader for own in FORMATS] + [w.creator for w in WRITERS])
def test_each_record_names_a_function(name):
    assert callable(load_function(name))


def test_the_refusal_of_an_unknown_file_names_every_format(tmp_path):
    (tmp_path / "a.xyz").write_text("not an image")
    with pytest.raises(ValueError) as refusal:
        io.read(tmp_path / "a.xyz")
    assert all(own.name in str(refusal.value) for own in FORMATS if own.endings)
    assert "pip install bioio" in str(refusal.value)


def test_an_mrc_whose_width_looks_like_the_start_of_a_lif(tmp_path):
    mrcfile.write(tmp_path / "a.mrc", np.ones((3, 0x70), "f4"))
    assert io.read(tmp_path / "a.mrc").data.shape == (3, 0x70)
