import numpy as np
import pytest
from scenes import blobs, counts

from napari_tv_restore import models, psf, restore
from napari_tv_restore.solve import use_threads
from napari_tv_restore.solve.threads import share
from napari_tv_restore.solve.transform import Transform

SHAPES = [
    (1, 1, 1),
    (1, 2, 3),
    (6, 15, 10),
    (5, 32, 64),
    (2, 3, 45, 36),
    (1, 200, 81),
    (7, 37, 41),
]


@pytest.mark.parametrize("planes", [slice(None), slice(0, 1), slice(1, 4)])
@pytest.mark.parametrize("shape", SHAPES)
def test_it_is_numpys_fft_and_has_an_inverse(shape, planes, rng):
    fft, whole = Transform(shape), np.zeros(shape)
    whole[planes] = rng.normal(size=whole[planes].shape)
    if not whole.any():
        planes, whole = slice(None), rng.normal(size=shape)
    block = fft.block(planes)
    block[..., : shape[-1]] = whole[planes]
    spectrum = fft.forward(block, fft.spectrum() + 1, planes)

    indices = [
        np.rint(f * n).astype(int) % n for f, n in zip(fft.frequencies, shape, strict=True)
    ]
    expected, kept = np.fft.fftn(whole)[tuple(indices)], fft.frequencies[-2] <= 0.5
    found = spectrum[..., 0, :] + 1j * spectrum[..., 1, :]
    np.testing.assert_allclose(found * kept, expected * kept, atol=1e-5 * whole.size**0.5)
    np.testing.assert_allclose(
        fft.inverse(spectrum, fft.block(planes), planes), block, atol=1e-5
    )


@pytest.mark.parametrize("boundary", ["open", "periodic"])
@pytest.mark.parametrize("shape", [(1, 500, 480), (20, 120, 100)])
def test_threads_within_a_block_change_nothing(shape, boundary, monkeypatch):
    monkeypatch.setattr("napari_tv_restore.run.workers.usable_cores", lambda: 3)
    raw, kernel = counts(blobs(shape)), psf.gaussian((1, 1, 1)[shape[0] == 1 :])
    options = {"psf": kernel, "boundary": boundary, "max_iterations": 6}
    alone, shared = (
        restore(raw, models.Auto(fidelity=5), workers=n, **options) for n in (1, 3)
    )
    np.testing.assert_array_equal(alone.image, shared.image)
    assert alone.history == shared.history


def test_a_helpers_error_reaches_the_caller():
    def work(part):
        done.append(part)
        if part.start:
            raise MemoryError

    done = []
    with use_threads(2), pytest.raises(MemoryError):
        share(work, 10, 10**6)
    assert sorted(part.start for part in done) == [0, 5]
