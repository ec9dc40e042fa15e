"""A diffusion scan on its way through a pipeline."""

from dataclasses import replace
from pathlib import Path

import nibabel
import numpy as np
import pytest
from scenes import blobs

from napari_tv_restore import io, simulate

SIDES = {".bval": b"0 1000 1000\n", ".bvec": b"0 1 0\r\n0 0 1\r\n0 0 0\r\n", ".json": b"{}"}


@pytest.fixture
def scan(tmp_path):
    (folder := tmp_path / "dwi").mkdir()
    values = simulate.rician(np.stack([blobs((2, 32, 32), 200, 100)] * 3), 10)
    nibabel.save(nibabel.Nifti1Image(values.T, np.eye(4)), folder / "sub-1.5T_dwi.nii.gz")
    for ending, content in SIDES.items():
        (folder / f"sub-1.5T_dwi{ending}").write_bytes(content)
    return folder / "sub-1.5T_dwi.nii.gz"


def sides(stem):
    return {e: Path(f"{stem}{e}").read_bytes() for e in SIDES if Path(f"{stem}{e}").exists()}


def test_a_folder_with_side_files_and_a_noise_map(cli, scan):
    command = "run", "dwi", "-o", "out", "--coils", 1, "--noise-map", "--difference"
    assert ".bval" not in cli(*command)
    assert sides("out/sub-1.5T_dwi_restored") == SIDES
    assert not sides("out/sub-1.5T_dwi_noise") and not sides("out/sub-1.5T_dwi_difference")
    noise = io.read("out/sub-1.5T_dwi_noise.nii.gz")
    assert noise.recipe.channels[0].rician
    np.testing.assert_allclose(noise.data, 10, rtol=0.1)
    assert "Wrote" not in cli(*command)


def test_results_beside_their_inputs_are_not_restored_again(cli, scan):
    for _ in range(2):
        cli("run", "dwi", "-o", "dwi", "--noise-map")
    assert len([*scan.parent.glob("*.nii.gz")]) == 3


def test_only_a_nifti_with_the_same_volumes_gets_them(scan, tmp_path):
    image = io.read(scan)
    io.write(image, tmp_path / "copy.nii")
    io.write(image, tmp_path / "other.ome.tif")
    io.write(replace(image, data=image.data[:2]), tmp_path / "fewer.nii")
    assert sides(tmp_path / "copy") == SIDES
    assert len([*tmp_path.glob("*.bval")]) == len([*tmp_path.glob("*.json")]) == 1


def test_another_file_of_that_name_is_never_lost(cli, scan):
    Path("out.json").write_text("mine")
    assert "out.json is in the way" in cli("run", scan, "-o", "out.nii", "--overwrite", code=1)
    assert Path("out.json").read_text() == "mine"
    assert not Path("out.nii").exists()


def test_they_are_replaced_with_their_image(cli, scan):
    cli("run", scan, "-o", "out.nii")
    scan.with_name("sub-1.5T_dwi.bval").write_text("0 5 5")
    cli("run", scan, "-o", "out.nii", "--overwrite")
    assert Path("out.bval").read_text() == "0 5 5"


def test_coils_do_not_go_with_a_camera(cli, scan):
    assert "--coils does not go" in cli(
        "run", scan, "-o", "x", "--coils", 4, "--gain", 2, code=2
    )
