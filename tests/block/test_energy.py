"""Every convex model reaches the minimiser that cvxpy finds for its published energy."""

import numpy as np
import pytest
from energies import Energies
from scenes import blobs, counts, rms
from scipy import ndimage

from napari_tv_restore import Noise, models, restore

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
ASYMMETRIC = np.array([[0, 1, 0], [0.5, 6, 2], [0, 0.2, 1.3]])
EXACT = {"boundary": "periodic", "tolerance": 1e-7, "max_iterations": 700}
#: For an energy with a kink in its data term or at its floor.
PATIENT = EXACT | {"max_iterations": 4000}


def mixed(e):
    return 0.3 * (0.4 * e.gaussian() + 0.6 * e.poisson())


CONVEX = [
    (models.TV(fidelity=8), lambda e: e.norm(e.d1()) + 8 * e.poisson()),
    (
        models.BoundedTV(fidelity=8, energy=0.01),
        lambda e: e.norm(e.d1()) + 0.01 * e.square() + 8 * e.poisson(),
    ),
    (models.SecondOrderTV(fidelity=12), lambda e: e.norm(e.d2()) + 12 * e.poisson()),
    (
        models.CombinedTV(fidelity=8, first_order=0.6),
        lambda e: 0.6 * e.norm(e.d1()) + 0.4 * e.norm(e.d2()) + 8 * e.poisson(),
    ),
    (
        models.HybridTV(fidelity=8, energy=0.005),
        lambda e: (
            0.9 * e.norm(e.d1()) + 0.1 * e.norm(e.d2()) + 0.005 * e.square() + 8 * e.poisson()
        ),
    ),
    (models.FractionalTV(fidelity=10), lambda e: e.norm(e.da()) + 10 * e.poisson()),
    (
        models.ConvexFractionalHybridTV(fidelity=10),
        lambda e: 0.5 * e.norm(e.d1()) + 0.5 * e.norm(e.da()) + 10 * e.poisson(),
    ),
    (models.OverlappingGroupTV(fidelity=35), lambda e: e.ogs() + 35 * e.poisson()),
    (
        models.OverlappingGroupTV(fidelity=25, group_size=2),
        lambda e: e.ogs(2) + 25 * e.poisson(),
    ),
    (models.MixedTV(fidelity=0.3), lambda e: e.norm(e.d1()) + mixed(e)),
    (
        models.EdgeAdaptiveTV(fidelity=0.3, edge_sensitivity=0.01),
        lambda e: e.norm(e.d1(), e.edge_weight(0.01)) + mixed(e),
    ),
    (models.ROF(fidelity=0.2), lambda e: e.norm(e.d1()) + 0.2 * e.gaussian()),
    (models.TVL1(fidelity=1.37), lambda e: e.norm(e.d1()) + 1.37 * e.absolute()),
]


def observation(shape):
    return counts(blobs(shape, peak=80, floor=20, size=2))


def assert_close(ours, exact, observed):
    assert rms(ours, exact) < 1e-3 * rms(exact)
    assert rms(observed, exact) > 0.02 * rms(exact), "the problem must not be trivial"


@pytest.mark.parametrize("psf", [None, ASYMMETRIC], ids=["denoise", "deblur"])
@pytest.mark.parametrize(("model", "energy"), CONVEX, ids=[type(m).__name__ for m, _ in CONVEX])
def test_convex_model(model, energy, psf):
    f = observation((13, 22))
    e = Energies(f, psf)
    limits = PATIENT if model.rejects_outliers else EXACT
    ours = restore(f, model, noise=Noise(), psf=psf, **limits).image
    assert_close(ours, e.minimiser(energy(e)), f)


@pytest.mark.parametrize("blurred", [False, True])
@pytest.mark.parametrize(("model", "energy"), [CONVEX[i] for i in (4, 6, 8)])
def test_volume_with_unequal_spacing(model, energy, blurred):
    f, spacing = observation((5, 6, 7)), (0.25, 0.1, 0.13)
    psf = np.stack([0.1 * ASYMMETRIC, ASYMMETRIC, 0.3 * ASYMMETRIC.T]) if blurred else None
    e = Energies(f, psf, spacing)
    ours = restore(f, model, noise=Noise(), psf=psf, volume=True, spacing=spacing, **EXACT)
    assert_close(ours.image, e.minimiser(energy(e)), f)


def test_auto():
    f, sigma = observation((13, 16)), 6.0
    result = restore(
        f, models.Auto(fidelity=1.5, first_order=0.4), noise=Noise(0, 0, sigma), **EXACT
    )
    e = Energies(f)

    def smooth(values, width):
        return ndimage.gaussian_filter(values, width, mode="wrap")

    pilot = smooth(f / sigma, 2.2)
    slope = np.stack([np.roll(pilot, -1, a) - np.roll(pilot, 1, a) for a in (0, 1)], -1)
    tensor = smooth(slope[..., None] * slope[..., None, :], (7, 7, 0, 0)).reshape(-1, 2, 2)
    sizes, vectors = np.linalg.eigh(tensor)
    relief, normal = 0.99 * (1 - sizes[:, 0] / sizes[:, 1]), vectors[..., 1]

    def steered(matrices, unit, share):
        """Shrink the component along `unit`, so that its square loses `share`."""
        along = sum(m.multiply(n[:, None]) for m, n in zip(matrices, unit.T, strict=True))
        cut = (1 - np.sqrt(1 - share)) * unit.T
        return e.norm(
            [m - along.multiply(c[:, None]) for m, c in zip(matrices, cut, strict=True)]
        )

    outer = (normal[:, :, None] * normal[:, None]).reshape(-1, 4)
    smoothing = 0.4 * steered(e.d1(), normal, relief) + 0.6 * steered(e.d2(), outer, relief**2)
    assert_close(
        result.image, e.minimiser(1.02**0.25 * smoothing + 1.5 / sigma * e.gaussian()), f
    )


def test_camera_units_and_read_noise():
    photons = observation((12, 14)) - 18 + np.random.default_rng(0).normal(0, 3, (12, 14))
    e = Energies(photons)
    exact = 2.5 * e.minimiser(e.norm(e.d1()) + 6 * e.poisson(shift=9)) + 100
    noise = Noise(gain=2.5, offset=100, read_noise=7.5)
    ours = restore(2.5 * photons + 100, models.TV(fidelity=6), noise=noise, **EXACT).image
    assert_close(ours - 100, exact - 100, 2.5 * photons)


def test_deconvolution_is_held_above_the_background():
    f = counts(ndimage.convolve(np.pad([[900.0]], 6), ASYMMETRIC / 11) + 1)
    e = Energies(f, ASYMMETRIC)
    energy = e.norm(e.d1()) + 30 * e.gaussian()
    assert e.minimiser(energy).min() < -1
    ours = restore(f, models.ROF(fidelity=30), noise=Noise(), psf=ASYMMETRIC, **PATIENT).image
    assert ours.min() >= 0
    assert_close(ours, e.minimiser(energy, [e.u >= 0]), f)


def test_open_boundary_has_no_data_outside_the_frame():
    import cvxpy as cp

    f = observation((10, 11))
    e = Energies(np.pad(f, 1), ASYMMETRIC)
    inside = np.pad(np.ones(f.shape), 1).ravel()
    y, x = np.indices(e.image.shape).reshape(2, -1)
    cut = [d.multiply(keep[:, None]) for d, keep in zip(e.d1(), (y < 11, x < 12), strict=True)]
    energy = e.norm(cut) + 0.1 * cp.sum_squares(cp.multiply(inside, e.blurred - e.f))
    options = {**EXACT, "boundary": "open"}
    ours = restore(f, models.ROF(fidelity=0.2), noise=Noise(), psf=ASYMMETRIC, **options)
    assert_close(ours.image, e.minimiser(energy)[1:-1, 1:-1], f)


def group_sparse(e, u):
    bumps = sum(np.sum(np.abs(d @ u) ** 0.1) for d in e.d2())
    return e.ogs().value + 3 * bumps + 60 * e.poisson().value


def fractional_hybrid(e, u):
    sizes = [np.linalg.norm([d @ u for d in ds], axis=0) for ds in (e.d1(), e.da())]
    return 0.5 * np.sum((np.array(sizes) + 1) ** 0.5) + 2.5 * e.poisson().value


@pytest.mark.parametrize("psf", [None, ASYMMETRIC], ids=["denoise", "deblur"])
@pytest.mark.parametrize(
    ("model", "energy", "convex"),
    [
        (
            models.GroupSparseTV(fidelity=60),
            group_sparse,
            models.OverlappingGroupTV(fidelity=60),
        ),
        (models.FractionalHybridTV(fidelity=2.5), fractional_hybrid, models.TV(fidelity=12)),
    ],
)
def test_nonconvex_model_settles_at_a_low_energy(model, energy, convex, psf):
    f = observation((48, 48))
    e = Energies(f, psf)

    def value(image):
        e.u.value = image.ravel().astype(float)
        return energy(e, e.u.value)

    result, rival = (
        restore(f, m, noise=Noise(), psf=psf, boundary="periodic") for m in (model, convex)
    )
    assert result.history.converged
    assert result.history.changes[-1] < 1e-4
    assert value(result.image) < value(rival.image) < value(f)
