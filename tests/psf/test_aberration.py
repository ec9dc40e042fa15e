"""The depth that is fitted, and the microscopes that files and users name."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pytest
from scenes import rms
from scipy import ndimage
from typer.testing import CliRunner

from napari_tv_restore import Noise, Recipe, io, models, psf, restore, simulate
from napari_tv_restore.choose.depth import fit_depth
from napari_tv_restore.cli.app import app
from napari_tv_restore.io.channels import optics_of

OIL = psf.Optics("widefield", 1.3, 0.52, 1.515)
SPACING, SHAPE = (0.25, 0.1, 0.1), (32, 96, 96)


def spots(seed=0):
    rng, points = np.random.default_rng(seed), np.zeros(SHAPE)
    points[rng.integers(8, 24, 60), *rng.integers(0, 96, (2, 60))] = rng.uniform(0.3, 1, 60)
    return ndimage.gaussian_filter(points, (0.5, 1, 1))


def dome():
    z, y, x = np.indices(SHAPE) * np.reshape(SPACING, (3, 1, 1, 1))
    inside = (z > 2) & ((z - 2) ** 2 + (y - 4.8) ** 2 + (x - 4.8) ** 2 < 3.6**2)
    return ndimage.gaussian_filter(1.0 * inside, 0.5)


@cache
def kernel_at(optics, depth):
    return replace(optics, sample_index=1.38, depth=depth).kernel(SPACING)


@cache
def sharp_and_blurred(make_specimen, optics, depth):
    specimen = make_specimen()
    blurred = simulate.blur(np.pad(specimen, 16), kernel_at(optics, depth))
    return specimen, blurred[16:-16, 16:-16, 16:-16].copy()


def seen(make_specimen, optics, depth, peak=300):
    """Give the photons, and the specimen on their scale."""
    specimen, blurred = sharp_and_blurred(make_specimen, optics, depth)
    scale = peak / blurred.max()
    return simulate.poisson(scale * blurred + 2), scale * specimen + 2


def fitted(raw, optics=OIL):
    found = fit_depth(raw[None].astype(np.float32), Noise(), optics, SPACING)
    return found and found.depth


@pytest.mark.parametrize(
    ("optics", "depth"),
    [
        *((OIL, depth) for depth in (-20, -6, 4, 12)),
        (psf.Optics("widefield", 0.9, 0.6, 1.0), 12),
        (psf.Optics("light-sheet", 1.3, 0.52, 1.515, sheet=4), 10),
    ],
)
def test_the_depth_is_found_with_its_sign(optics, depth):
    assert fitted(seen(spots, optics, depth)[0], optics) == pytest.approx(depth, rel=0.25)


def test_a_confocal_shows_the_sign_but_less_of_the_depth():
    optics = psf.Optics("confocal", 1.3, 0.52, 1.515, pinhole=2)
    assert -13 < fitted(seen(spots, optics, -12)[0], optics) < -4


@pytest.mark.parametrize("peak", [30, 3000])
@pytest.mark.parametrize("specimen", [spots, dome, lambda: np.ones(SHAPE)])
def test_a_matched_stack_keeps_the_ideal_psf(specimen, peak):
    assert fitted(seen(specimen, OIL, 0, peak)[0]) is None


def test_a_thin_or_constant_stack_is_not_fitted():
    assert fitted(seen(spots, OIL, 10)[0][12:18]) is None
    assert fitted(np.full(SHAPE, 5)) is None


def test_each_channel_keeps_and_tells_its_own_fit(tmp_path):
    (deep, truth), (matched, _) = seen(spots, OIL, -10), seen(partial(spots, 1), OIL, 0)
    result = restore(np.stack([deep, matched]), axes="CZYX", psf=OIL, spacing=SPACING)
    first, second = result.recipe.channels
    assert first.optics.depth == pytest.approx(-10, rel=0.25)
    assert second.optics == OIL
    for words in ("running toward the coverslip", "no clear spherical aberration"):
        assert words in str(result.report)
    assert "fitted from the stack" in result.report.methods

    ideal = restore(deep, psf=replace(OIL, depth=0), spacing=SPACING)
    assert "aberration" not in str(ideal.report)
    assert rms(result.image[0], truth) < 0.8 * rms(ideal.image, truth)
    result.recipe.save(tmp_path / "recipe.json")
    assert Recipe.load(tmp_path / "recipe.json").channels[0].optics == first.optics


def test_a_given_depth_or_index_stands():
    raw, quick = seen(spots, OIL, 10)[0], models.ROF(fidelity=1)
    for given in ({"sample_index": 1.34, "depth": 2.0}, {"sample_index": 1.515}):
        optics = replace(OIL, **given)
        result = restore(raw, quick, psf=optics, spacing=SPACING, max_iterations=1)
        assert result.recipe.channels[0].optics == optics
    watery = fit_depth(
        raw[None].astype("f4"), Noise(), replace(OIL, sample_index=1.34), SPACING
    )
    assert watery.sample_index == 1.34
    assert 4 < watery.depth < 9  # Each micrometre of it aberrates more.


@pytest.mark.parametrize(
    ("mode", "waves", "kind"),
    [
        ("MultiPhotonMicroscopy", (520, 920), "two-photon"),
        ("laserScanConfocal multiPhotonFluorescence", (520, None), "two-photon"),
        ("LaserScanningConfocalMicroscopy", (520, 920), "two-photon"),
        ("LaserScanningConfocalMicroscopy", (780, 730), "confocal"),
        ("SPIM", (520, 488), "light-sheet"),
        ("LatticeLightSheet", (520, 488), "light-sheet"),
    ],
)
def test_a_file_names_its_microscope(mode, waves, kind):
    assert optics_of(mode, emission=waves[0], excitation=waves[1]).modality == kind


@pytest.mark.parametrize(
    ("kind", "figures"),
    [("two-photon", "--excitation 920"), ("light-sheet", "--wavelength 520 --sheet 2")],
)
def test_the_command_takes_each_microscope(kind, figures, tmp_path):
    raw = seen(spots, OIL, 0)[0][10:20, :40, :40]
    io.write(
        io.Image(raw, "ZYX", {"Z": 0.5, "Y": 0.2, "X": 0.2}, "um"), tmp_path / "in.ome.tif"
    )
    options = f"--psf {kind} --na 1 --refractive-index 1.333 --depth 0 {figures}".split()
    paths = [str(tmp_path / name) for name in ("in.ome.tif", "out.ome.tif")]
    outcome = CliRunner().invoke(app, ["run", paths[0], "-o", paths[1], *options])
    assert outcome.exit_code == 0, outcome.output
    result = io.read(paths[1])
    assert result.optics[0].modality == kind
    assert f"a {kind} microscope" in result.report.methods
    assert not result.recipe.channels[0].depth_fitted


def test_coarse_pixels_never_make_a_psf_too_large():
    optics = psf.Optics("widefield", 1.3, 0.5, 1.515, sample_index=1.33, depth=100)
    assert optics.kernel((0.3, 0.8, 0.8)).sum() == pytest.approx(1)
    assert optics.kernel((0.3, 2, 2), (63, 63, 63)).sum() == pytest.approx(1)
