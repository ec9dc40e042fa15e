"""Real CT and diffusion MRI, and `NonLocal` beside BM3D and BM4D where they are installed."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import ndimage

from napari_tv_restore import io, metrics, models, restore

from .common import Array, arguments, pairs, table, timed

MODELS = models.Auto(), models.NonLocal()


def brain(data: Path, share: float) -> tuple[Array, Array]:
    """(raw, truth), with Gaussian noise of this share of the maximum."""
    truth = np.asarray(io.read(data / "medical" / "chris_t1.nii.gz").data, float)
    truth = truth[90:130, 80:176, 46:142]
    return np.random.default_rng(0).normal(truth, share * truth.max()), truth


def scores(
    raw: Array, truth: Array, peak: float, where: object = ..., **options: object
) -> list[float]:
    images = raw, *(restore(raw, model, **options).image for model in MODELS)
    errors = (np.mean((image - truth)[where] ** 2) for image in images)
    return [10 * np.log10(peak**2 / error) for error in errors]


def quality(data: Path) -> Iterator[list[object]]:
    slices = []
    for path in sorted((data / "ct" / "quarter").iterdir()):
        raw, full = (
            np.squeeze(io.read(p).data).astype(float)
            for p in (path, data / "ct" / "full" / path.name)
        )
        slices.append(scores(raw, full, 1000, ndimage.gaussian_filter(full, 2) > -500))
    yield ["quarter-dose CT", *np.mean(slices, axis=0)]
    series = np.asarray(io.read(data / "diffusion" / "dwi.nii.gz").data, float)[:, 10:18]
    others = series[[4, 12, 16]].mean(axis=0)
    yield ["diffusion MRI, b = 0", *scores(series[8], others, others.max())]
    for share in (0.03, 0.09):
        raw, truth = brain(data, share)
        yield [f"brain, {share:.0%} noise", *scores(raw, truth, truth.max(), volume=True)]


def peers(data: Path) -> Iterator[list[object]]:
    """Whole calls on one thread. The peers are told the true noise."""
    if not (find_spec("bm3d") and find_spec("bm4d")):
        return
    import bm3d
    import bm4d

    _, frame, average = pairs(data / "fmd")[8]
    for name, peer, profile, (raw, truth) in [
        ("BM3D, 512 x 512", bm3d.bm3d, bm3d.BM3DProfile(), (frame, average)),
        *(
            (f"BM4D, brain at {s:.0%}", bm4d.bm4d, bm4d.BM4DProfile(), brain(data, s))
            for s in (0.03, 0.09)
        ),
    ]:
        profile.num_threads = 1
        ours = partial(restore, raw, models.NonLocal(), volume=raw.ndim == 3, workers=1)
        before = timed(ours)[1]
        theirs, slow = timed(peer, raw, np.std(raw - truth), profile)
        result, after = timed(ours)
        psnr = (metrics.psnr(truth, a, data_range=truth.max()) for a in (theirs, result.image))
        yield [name, *psnr, slow, slow / min(before, after)]


PARTS = {
    "quality": (quality, ["case", "raw", "`Auto`", "`NonLocal`"]),
    "peers": (peers, ["peer", "its PSNR", "`NonLocal`", "its seconds", "times ours"]),
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS)
    for part in options.only:
        table(part, PARTS[part][1], PARTS[part][0](options.data))
