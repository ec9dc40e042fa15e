"""The computed PSFs, against a plain sum of plane waves over the pupil."""

import numpy as np
import pytest

from napari_tv_restore import psf, restore
from napari_tv_restore.psf.diffraction import Focus
from napari_tv_restore.psf.prepare import prepare_kernel

OIL = {"na": 1.3, "wavelength": 0.52, "refractive_index": 1.515}


def plane_waves(focus, z, x):
    """The intensity along X, for light polarised along X plus that along Y."""
    theta = (np.arange(1500)[:, None] + 0.5) / 1500 * np.arcsin(focus.na / focus.index)
    phi, n1, n2 = np.arange(128) * 2 * np.pi / 128, focus.index, focus.sample_index
    c1, s2 = np.cos(theta), n1 * np.sin(theta) / n2
    c2 = np.emath.sqrt(1 - s2**2)
    ts, tp = 2 * n1 * c1 / (n1 * c1 + n2 * c2), 2 * n1 * c1 / (n2 * c1 + n1 * c2)
    path = focus.depth * n2 * c2 - z * n1 * c1 + x * n2 * s2 * np.cos(phi)
    wave, total = np.sin(theta) * np.exp(2j * np.pi * path / focus.wavelength), 0
    for angle in (0, np.pi / 2):
        p, s = tp * np.cos(phi - angle), ts * np.sin(phi - angle)
        fields = (
            p * c2 * np.cos(phi) + s * np.sin(phi),
            p * c2 * np.sin(phi) - s * np.cos(phi),
            p * s2,
        )
        total += sum(abs(np.sum(field * wave)) ** 2 for field in fields)
    return total


@pytest.mark.parametrize(
    ("na", "sample", "depth"), [(1.4, 1.515, 0), (1.2, 1.333, 10), (1.45, 1.38, 2)]
)
def test_the_integrals(na, sample, depth):
    focus = Focus(na, 0.52, 1.515, sample, depth)
    z, radii = focus.brightest + np.array([0, -0.4, 0.7, 5]), np.array([0, 0.1, 0.25, 2])
    found = focus.intensity(z, radii)
    expected = np.array([[plane_waves(focus, at, x) for x in radii] for at in z])
    np.testing.assert_allclose(
        found / found[0, 0], expected / expected[0, 0], rtol=0.03, atol=2e-4
    )


def test_a_defocused_plane_keeps_its_light():
    air = {"na": 0.75, "wavelength": 0.52, "refractive_index": 1.0}
    light = psf.widefield(**air, spacing=(1, 0.325, 0.325), shape=(29, 129, 129)).sum((1, 2))
    assert light.min() > 0.97 * light.max()


@pytest.mark.parametrize("make", [psf.widefield, psf.confocal])
def test_a_mismatch_lengthens_and_skews_it_about_its_peak(make):
    options = {**OIL, "spacing": (0.2, 0.1, 0.1), "shape": (41, 41, 41)}
    plain, deep, turned = (make(**options, sample_index=1.333, depth=d) for d in (0, 20, -20))
    assert deep.argmax() == deep.size // 2
    axis = deep[:, 20, 20] / deep.max()
    assert axis.sum() > 1.5 * plain[:, 20, 20].sum() / plain.max()
    assert axis[30:].sum() > 3 * axis[:11].sum()  # The steep rays come to a focus last.
    np.testing.assert_allclose(turned, deep[::-1], rtol=1e-4, atol=1e-10)
    np.testing.assert_array_equal(
        make(**options, sample_index=1.515, depth=20), make(**options)
    )


@pytest.mark.parametrize("pixel", [0.02, 0.065, 0.3])
@pytest.mark.parametrize("depth", [0, 15])
def test_haze_is_not_taken_for_a_background(pixel, depth):
    kernel = psf.widefield(**OIL, spacing=(0.3, pixel, pixel), sample_index=1.4, depth=depth)
    assert not [
        note for note in prepare_kernel(kernel, (99, 999, 999))[1] if "background" in note
    ]


def test_optics_stand_for_their_kernels(rng):
    raw = rng.poisson(30, (2, 24, 5, 24))
    each = [psf.Optics(kind, **OIL, excitation=0.45) for kind in ("widefield", "confocal")]
    spacing = (0.4, 0.1, 0.12)
    kernels = (
        psf.widefield(**OIL, spacing=spacing),
        psf.confocal(**OIL, spacing=spacing, excitation=0.45),
    )
    options = {"axes": "CYZX", "spacing": (0.1, 0.4, 0.12), "max_iterations": 3}
    np.testing.assert_allclose(
        restore(raw, psf=each, **options).image,
        restore(raw, psf=[k.swapaxes(0, 1) for k in kernels], **options).image,
        rtol=1e-3,
    )


@pytest.mark.parametrize(
    ("optics", "options", "cause"),
    [
        (OIL, {}, "spacing, in micrometres"),
        ({"wavelength": 0.5}, {"spacing": (0.1, 0.1)}, "give na and refractive_index"),
        (OIL, {"spacing": (0.1, 0.1), "psf_spacing": (1, 1)}, "leave psf_spacing out"),
        ({**OIL, "sample_index": 0.5}, {"spacing": (0.1, 0.1)}, "sample_index"),
    ],
)
def test_what_is_missing_is_named(optics, options, cause):
    with pytest.raises(ValueError, match=cause):
        restore(np.ones((9, 9)), psf=psf.Optics("widefield", **optics), **options)


def half_width(profile, step):
    """The full width at half height of a peak in the middle."""
    falling = profile[len(profile) // 2 :] / profile.max()
    end = np.argmax(falling < 0.5) + 1
    return 2 * step * np.interp(0.5, falling[:end][::-1], np.arange(end)[::-1])


@pytest.mark.parametrize("na", [0.5, 0.8, 1.0])
def test_two_photon_widths_are_those_of_zipfel_williams_and_webb(na):
    optics = psf.Optics("two-photon", na, 0.52, 1.333, excitation=0.92)
    kernel = optics.kernel((0.05, 0.02, 0.02), (161, 61, 61))
    to_width = 2 * np.log(2) ** 0.5 * 0.92 / 2**0.5  # From their radii at 1/e (2003).
    lateral = 0.32 / na if na <= 0.7 else 0.325 / na**0.91
    axial = 0.532 / (1.333 - (1.333**2 - na**2) ** 0.5)
    assert half_width(kernel[80, 30], 0.02) == pytest.approx(to_width * lateral, rel=0.05)
    assert half_width(kernel[:, 30, 30], 0.05) == pytest.approx(to_width * axial, rel=0.03)


def test_two_photon_is_the_square_of_the_plane_waves():
    kernel = psf.Optics("two-photon", 1.0, 0.92, 1.333).kernel((0.4, 0.02, 0.02), (5, 41, 41))
    focus = Focus(1.0, 0.92, 1.333, 1.333, 0)
    light = np.array([[plane_waves(focus, z, x) for x in (0, 0.2, 0.4)] for z in (0, 0.4, 0.8)])
    found = kernel[2:, 20, 20::10] / kernel.max()
    np.testing.assert_allclose(found, (light / light[0, 0]) ** 2, atol=5e-3)


@pytest.mark.parametrize("sheet", [1.5, 4.0])
def test_a_light_sheet_cuts_off_the_haze(sheet):
    optics = psf.Optics("light-sheet", 0.8, 0.52, 1.333, sheet=sheet)
    kernel = optics.kernel((0.1, 0.15, 0.15), (81, 101, 101))
    # Each plane of a widefield PSF holds the same light, so what is left is the sheet.
    assert half_width(kernel.sum(axis=(1, 2)), 0.1) == pytest.approx(sheet, rel=0.02)
    # The usual rule adds the inverse squares of the sheet's and the detection's widths.
    detection = 0.88 * 0.52 / (1.333 - (1.333**2 - 0.8**2) ** 0.5)
    expected = (sheet**-2 + detection**-2) ** -0.5
    assert half_width(kernel[:, 50, 50], 0.1) == pytest.approx(expected, rel=0.05)
    focus = Focus(0.8, 0.52, 1.333, 1.333, 0)
    off_focus = plane_waves(focus, 1, 0) / plane_waves(focus, 0, 0) * 0.5 ** (2 / sheet) ** 2
    assert kernel[50, 50, 50] / kernel.max() == pytest.approx(off_focus, rel=0.05)


@pytest.mark.parametrize(
    ("kind", "needed"), [("two-photon", "excitation"), ("light-sheet", "sheet")]
)
def test_what_a_microscope_needs_is_named(kind, needed):
    with pytest.raises(ValueError, match=needed):
        psf.Optics(kind, **OIL).kernel((0.1, 0.1))
