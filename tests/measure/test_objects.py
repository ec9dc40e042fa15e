"""`Result.measure`: its means against SciPy's, and its errors against dense sums and draws."""

from dataclasses import replace

import dask.array as da
import numpy as np
import pytest
import tifffile
from scenes import correlated
from scipy import linalg, ndimage

from napari_tv_restore import Noise, RicianNoise, models, psf, restore
from napari_tv_restore.measure import objects

QUICK = models.Auto(fidelity=1)


def squares(side=48, pitch=12, size=6):
    count = side // pitch
    tile = np.pad(np.ones((size, size), int), (pitch - size) // 2)
    return np.kron(np.arange(1, count**2 + 1).reshape(count, count), tile)


@pytest.fixture(scope="module")
def still():
    raw = np.random.default_rng(0).poisson(20 + 40 * (squares() > 0))
    return raw, restore(raw, noise=Noise())


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("label_axes", ["ZYX", "TZYX", "CZYX", "TCZYX"])
def test_the_means_are_scipys_in_any_windows(label_axes, lazy, rng, monkeypatch):
    monkeypatch.setattr(objects, "WIDEST", 20)
    monkeypatch.setattr(objects, "VOXELS", 800)
    raw = rng.poisson(30, (2, 3, 4, 24, 30))
    shape = [n if a in label_axes else 1 for a, n in zip("TCZYX", raw.shape, strict=True)]
    labels = rng.choice([0, 1, 7, 2**40], shape)
    wrap = da.from_array if lazy else np.asarray
    result = restore(wrap(raw), QUICK, noise=Noise())
    table, restored = result.measure(wrap(labels.squeeze())), np.asarray(result.image)
    assert len(table["label"]) == 2 * 3 * 3
    for row, (label, t, c) in enumerate(
        zip(table["label"], table["time"], table["channel"], strict=True)
    ):
        inside = np.broadcast_to(labels, raw.shape)[t, c] == label
        found = [table[name][row] for name in ("area", "raw", "restored", "error")]
        mean, area = raw[t, c][inside].mean(), inside.sum()
        expected = [area, mean, restored[t, c][inside].mean(), (mean / area) ** 0.5]
        assert found == pytest.approx(expected, rel=1e-5)


def test_the_error_of_any_shape_is_the_dense_sum(rng):
    lags_y, lags_x = (0.5, 0.1), (0.3,)
    labels = rng.integers(0, 3, (20, 24)) * np.triu(np.ones((20, 24), int))
    noise = Noise(0, 0, 3, lags_y, lags_x)
    table = restore(rng.normal(50, 3, labels.shape), QUICK, noise=noise).measure(labels)
    rows, columns = np.pad([1, *lags_y], (0, 17)), np.pad([1, *lags_x], (0, 22))
    covariance = 9 * np.kron(linalg.toeplitz(rows), linalg.toeplitz(columns))
    weights = [(labels == n).ravel() / (labels == n).sum() for n in (1, 2)]
    assert table["error"] == pytest.approx([(w @ covariance @ w) ** 0.5 for w in weights], 1e-5)


@pytest.mark.parametrize("kind", ["white", "correlated", "slices", "MRI", "correlated MRI"])
def test_the_intervals_hold_the_truth(kind):
    labels, hits = squares(192), []
    for seed in range(3):
        rng, options = np.random.default_rng(seed), {}
        truth = 5 + 25 * ndimage.gaussian_filter(1.0 * (labels > 0), 1)
        if "MRI" in kind:
            truth = np.pad(np.full((144, 144), 4.0), 24)
            parts = (
                correlated(n, 0.5 * (kind != "MRI")) for n in rng.normal(size=(2, 192, 192))
            )
            real, imaginary = (part / part.std() for part in parts)
            raw, options = np.hypot(truth + real, imaginary), {"noise": RicianNoise()}
        elif kind == "slices":
            labels, truth = np.broadcast_to(squares(192), (8, 192, 192)), np.stack([truth] * 8)
            noise = rng.normal(size=(9, 192, 192))
            raw, options = truth + noise[1:] + noise[:-1], {"noise": Noise(0, 0, 2**0.5)}
        else:
            raw = truth + correlated(rng.poisson(truth) - truth, 0.5 * (kind != "white"))
        table = restore(raw, **options).measure(labels * (truth > 0))
        miss = table["raw"] - table["floor"] - ndimage.mean(truth, labels, table["label"])
        hits += list(np.abs(miss) < 1.96 * table["error"])
    assert 0.92 < np.mean(hits) < 0.98


def test_a_background_is_a_mask_or_a_label(still):
    (raw, result), labels = still, squares()
    plain = result.measure(labels)
    by_mask = result.measure(labels, background=labels == 3)
    by_label = result.measure(labels, background=np.uint8(3))
    others = plain["label"] != 3
    assert list(by_label["label"]) == list(plain["label"][others])
    for name in ("raw", "restored"):
        assert by_mask[name] == pytest.approx(plain[name] - plain[name][2], abs=1e-9)
        assert by_label[name] == pytest.approx(by_mask[name][others])
    assert by_label["error"] == pytest.approx(
        np.hypot(plain["error"][others], plain["error"][2])
    )
    outside = result.measure(labels, background=0)
    assert outside["raw"] == pytest.approx(plain["raw"] - raw[labels == 0].mean())


def test_a_lasting_bleach_is_measured_and_marked(rng):
    labels = squares(96, 24, 6)
    raw = rng.poisson(np.where(labels > 0, [[[30]], [[24]]], 30).repeat(4, axis=0))
    table = restore(raw, axes="TYX", strength=4).measure(labels)
    bleached = table["time"] >= 4
    assert table["raw"][bleached].mean() == pytest.approx(24, rel=0.02)
    assert table["differs"][bleached].mean() > 0.9 > 0.1 > table["differs"][~bleached].mean()
    assert table["faint"].all() and "further from" in table["note"][table["differs"]][0]


def test_clear_objects_get_no_note_but_under_a_psf(still):
    raw, result = still
    assert set(result.measure(squares())["note"]) == {""}
    doubtful = replace(result.recipe.channels[0], doubt="Why", noise_given=False, caution=0.25)
    table = replace(result.recipe, channels=(doubtful,)).apply(raw).measure(squares())
    assert "estimate is in doubt" in table["note"][0]
    np.testing.assert_allclose(
        table["error"], 2 * result.measure(squares())["error"], rtol=0.01
    )
    blurred = restore(raw, QUICK, psf=psf.gaussian(1), noise=Noise(saturation=75)).measure(
        squares()
    )
    assert all("Raw is blurred" in note for note in blurred["note"])
    clipped = ndimage.maximum(raw, squares(), blurred["label"]) >= 75
    assert ["Saturated" in note for note in blurred["note"]] == list(clipped)


def test_missing_pixels_and_alpha_do_not_count(rng):
    raw, labels = rng.poisson(30, (48, 48, 4)).astype(float), squares()
    raw[labels == 1], raw[3, 15] = np.nan, np.inf
    table = restore(raw, QUICK).measure(labels)
    assert set(table["channel"]) == {0, 1, 2} and list(table["area"][:3]) == [0, 35, 36]
    assert np.isnan(table["raw"][0]) and np.isfinite(table["error"][1:16]).all()


def test_masks_files_and_nothing(still, tmp_path):
    raw, result = still
    assert result.measure(squares() > 0)["raw"] == pytest.approx([raw[squares() > 0].mean()])
    tifffile.imwrite(tmp_path / "labels.tif", squares().astype(">u2"))
    assert len(result.measure(tmp_path / "labels.tif")["raw"]) == 16
    assert {len(column) for column in result.measure(0 * squares()).values()} == {0}


@pytest.mark.parametrize(
    ("labels", "background", "cause"),
    [
        (squares()[1:], None, r"labels.*\(47, 48\).*\(48, 48\)"),
        (squares() / 2, None, "labels.*whole numbers.*float64"),
        (None, None, "labels.*whole numbers"),
        (-squares(), None, "between 0.*-16"),
        (squares(), 99, "background.*no measured pixel"),
        (squares(), 1.5, "background.*whole numbers"),
        (squares(), np.ones((4, 4), bool), r"background.*\(4, 4\)"),
    ],
)
def test_bad_labels_are_named(still, labels, background, cause):
    with pytest.raises(ValueError, match=cause):
        still[1].measure(labels, background=background)


def test_flat_labels_on_a_stack_ask_whether_it_is_a_movie(rng):
    with pytest.raises(ValueError, match="If the stack is a movie"):
        restore(rng.poisson(9, (5, 48, 48)), QUICK).measure(squares())


@pytest.mark.parametrize("shape", [(60, 72), (2, 60, 72)])
def test_a_series_with_uneven_noise_has_the_errors_of_its_map(shape, rng):
    anatomy = rng.uniform(50, 150, (2, *shape))
    decay = np.exp(-np.outer(np.arange(24), [1 / 6, 1 / 30]))
    sigma = np.linspace(1, 3, 72)
    result = restore(rng.normal(np.tensordot(decay, anatomy, 1), sigma), QUICK)
    assert result.recipe.channels[0].noise_of_series and result.recipe.channels[0].uneven
    labels = np.zeros(result.image.shape[-3:], int)
    labels[0, 20:40, 8:12], labels[-1, 20:40, 60:64] = 1, 2
    table = result.measure(labels)
    expected = sigma[[10, 62]][table["label"] - 1] / 80**0.5
    assert table["error"] == pytest.approx(expected, rel=0.2)
