"""A file goes in, and the file that the command would write comes out."""

from dataclasses import fields

import numpy as np
import pytest
from scenes import noisy

from napari_tv_restore import Recipe, estimate_noise, io, models, psf, restore
from napari_tv_restore.io.channels import Look
from napari_tv_restore.plan.file_format import to_dict


@pytest.fixture
def path(tmp_path):
    optics = tuple(psf.Optics("confocal", 1.2, wave, 1.333) for wave in (0.46, 0.52))
    image = io.Image(
        noisy((3, 2, 32, 32), size=2),
        "TCYX",
        {"T": 2, "Y": 0.1, "X": 0.1},
        "um",
        ("DAPI", "GFP"),
        looks=(Look("#0000ff", limits=(0, 40)), Look("#00ff00", limits=(0, 50))),
        optics=optics,
    )
    io.write(image, tmp_path / "cells.ome.tif")
    return tmp_path / "cells.ome.tif"


@pytest.mark.parametrize("ending", ["ome.tif", "nii.gz", "ome.zarr"])
@pytest.mark.parametrize("blur", [None, "confocal"])
def test_save_writes_what_the_command_would(blur, ending, path, cli):
    flags = ["--max-iterations", 5, *(["--psf", blur] if blur else [])]
    cli("run", path, "-o", f"command.{ending}", "--model", "rof", "--fidelity", 1, *flags)
    result = restore(io.read(path), models.ROF(fidelity=1), psf=blur, max_iterations=5)
    result.save(f"python.{ending}")
    ours, theirs = (io.read(f"{name}.{ending}") for name in ("python", "command"))
    assert to_dict(ours.recipe) == to_dict(theirs.recipe)
    assert (ours.source, ours.spacing["T"], ours.channel_names) == (
        str(path),
        2,
        ("DAPI", "GFP"),
    )
    for field in fields(io.Image):
        if field.name not in ("name", "path", "job", "recipe", "nifti_header"):
            np.testing.assert_equal(getattr(ours, field.name), getattr(theirs, field.name))


def test_each_function_takes_a_path_or_an_image(path):
    image = io.read(path)
    expected = restore(image.data, models.ROF(), axes="TCYX")
    for given in (path, str(path), image):
        np.testing.assert_array_equal(restore(given, models.ROF()).image, expected.image)
        np.testing.assert_array_equal(expected.recipe.apply(given).image, expected.image)
        assert estimate_noise(given) == estimate_noise(image.data, axes="TCYX")


def test_nothing_is_lost_by_saving(path):
    result, before = restore(path, models.ROF(fidelity=1)), path.read_bytes()
    with pytest.raises(ValueError, match="never overwritten"):
        result.save(path, overwrite=True)
    assert path.read_bytes() == before
    result.save(path.with_name("out.tif"))
    with pytest.raises(FileExistsError):
        result.save(path.with_name("out.tif"))
    assert Recipe.load(path.with_name("out.tif")).model == models.ROF(fidelity=1)


def test_a_psf_is_not_overwritten_either(path):
    kernel = path.with_name("psf.ome.tif")
    io.write(io.Image(psf.gaussian(1), "YX"), kernel)
    result = restore(noisy(), models.TV(fidelity=1), psf=kernel, max_iterations=2)
    with pytest.raises(ValueError, match="never overwritten"):
        result.save(kernel, overwrite=True)
    with pytest.raises(ValueError, match="dtype must be a type of real numbers; got 'foo'"):
        result.save(path.with_name("out.tif"), dtype="foo")


def test_first_mistakes_name_their_remedy(path):
    with pytest.raises(FileNotFoundError, match=r"absent\.tif does not exist.*io\.read"):
        restore("absent.tif")
    with pytest.raises(ValueError, match=r"recipe\.apply\(image\)"):
        restore(noisy(), restore(noisy(), models.ROF(fidelity=1)).recipe)
    with pytest.raises(ValueError, match="holds no recipe"):
        Recipe.load(path)
