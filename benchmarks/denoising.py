"""`restore(image)` against tuned rivals, and how close its automatic choices come."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from scipy import ndimage
from skimage.restoration import denoise_nl_means, denoise_tv_chambolle

from napari_tv_restore import estimate_noise, metrics, models, restore, simulate
from sample_data.specimens import cells

from .common import Array, arguments, classic, pairs, table, timed, tune

SETS = ("fmd", "w2s")
PICTURES = ("boat", "cameraman", "clock", "jetplane", "lake", "parrot", "peppers")
PAPERS = models.HybridTV, models.EdgeAdaptiveTV, models.GroupSparseTV, models.FractionalHybridTV


def scorer(
    name: str, truth: Array, metric: Callable = metrics.psnr
) -> Callable[[Array], float]:
    def score(image: Array) -> float:
        if name == "w2s":  # Each of its files was stretched to 8 bits on its own.
            image = np.polyval(np.polyfit(image.ravel(), truth.ravel(), 1), image)
        return metric(truth, image, data_range=255)

    return score


def stabilised_bm3d(raw: Array) -> Array:
    """BM3D between generalised Anscombe transforms, given our estimate of the noise."""
    import bm3d

    noise = estimate_noise(raw)
    if not noise.gain:
        return bm3d.bm3d(raw, noise.read_noise)
    shift = (noise.read_noise / noise.gain) ** 2
    photons = (raw - noise.offset) / noise.gain + shift
    clean = np.maximum(bm3d.bm3d(2 * np.sqrt(np.maximum(photons + 3 / 8, 0)), 1.0), 1.2247)
    # The closed form of the unbiased inverse (Makitalo and Foi 2011).
    series = np.polyval([0.7655, -1.375, 0.3062, -0.125], 1 / clean)
    return (clean**2 / 4 + series - shift) * noise.gain + noise.offset


def rivals(data: Path) -> Iterator[list[object]]:
    def tuned(method: Callable[[Array, float], Array], start: float) -> Callable:
        def choose(raw: Array, score: Callable) -> Callable[[], Array]:
            _, best = tune(lambda value: score(method(raw, value)), start)
            return lambda: method(raw, best)

        return choose

    methods = {
        "raw": lambda raw, _: lambda: raw,
        "`restore(image)`, blind": lambda raw, _: lambda: restore(raw, workers=1).image,
        "`NonLocal`, blind": lambda raw, _: (
            lambda: restore(raw, models.NonLocal(), workers=1).image
        ),
        "Gaussian blur, tuned": tuned(ndimage.gaussian_filter, 1.7),
        "scikit-image TV, tuned": tuned(lambda raw, w: denoise_tv_chambolle(raw, w, 2e-5), 40),
        "non-local means, tuned": tuned(lambda raw, h: denoise_nl_means(raw, 5, 6, h), 18),
    }
    if find_spec("bm3d"):
        methods["Anscombe + BM3D, blind"] = lambda raw, _: lambda: stabilised_bm3d(raw)
    restore(pairs(data / SETS[0])[0][1])  # Load the kernels before timing.
    for label, choose in methods.items():
        row, seconds = [label], []
        for name in SETS:
            scores = []
            for _, raw, truth in pairs(data / name):
                image, elapsed = timed(choose(raw, scorer(name, truth)))
                seconds.append(elapsed)
                scores.append(
                    [scorer(name, truth, m)(image) for m in (metrics.psnr, metrics.ssim)]
                )
            psnr, ssim = np.mean(scores, axis=0)
            row += [psnr, f"{ssim:.3f}"]
        yield [*row, np.median(seconds)]


def loss(
    raw: Array, score: Callable[[Array], float], model: models.Model
) -> tuple[float, float]:
    """The automatic result's score, and how far it is under the best strength's."""
    result = restore(raw, model)
    best, _ = tune(
        lambda s: score(replace(result.recipe, strength=s).apply(raw).image), 1, 1.15
    )
    return score(result.image), best - score(result.image)


def scene_of(frame: str) -> str:
    return frame.rsplit("_", 1)[0]


def strengths(data: Path) -> Iterator[list[object]]:
    for name in SETS:
        scenes = defaultdict(list)
        for frame, raw, truth in pairs(data / name):
            scenes[scene_of(frame)].append(loss(raw, scorer(name, truth), models.Auto()))
        psnr, lost = np.mean(list(itertools.chain(*scenes.values())), axis=0)
        worst = max(np.mean(frames, axis=0)[1] for frames in scenes.values())
        yield [name, psnr, lost, worst]


def held_out(data: Path) -> Iterator[list[object]]:
    """Choose the share of first order without a scene, and score it on that scene."""
    shares, scores = (0.2, 0.35, 0.5, 0.65), defaultdict(list)
    for name in SETS:
        for frame, raw, truth in pairs(data / name):
            images = (restore(raw, models.Auto(first_order=share)).image for share in shares)
            scores[name, scene_of(frame)].append(list(map(scorer(name, truth), images)))
    means = {scene: np.mean(frames, axis=0) for scene, frames in scores.items()}
    for name in SETS:
        picks = {
            scene: np.argmax(sum(m for other, m in means.items() if other != scene))
            for scene in means
            if scene[0] == name
        }
        chosen = ", ".join(str(shares[i]) for i in sorted(set(picks.values())))
        yield [name, chosen, np.mean([means[scene][i] for scene, i in picks.items()])]


def paper_models(data: Path) -> Iterator[list[object]]:
    for model in PAPERS:
        row = [model.__name__]
        for peak in (5, 60, 1000):
            losses = []
            for name in PICTURES:
                truth = (image := classic(data, name)) * peak / image.max()
                losses.append(loss(simulate.poisson(truth), scorer(name, truth), model())[1])
            row.append(np.mean(losses))
        yield row


def cameras(data: Path) -> Iterator[list[object]]:
    """The worst error of the variance between the 2nd and 99th percentile of brightness."""
    scenes = [
        ndimage.gaussian_filter(classic(data, n) / 255, 1) for n in ("cameraman", "peppers")
    ]
    scenes.append(ndimage.gaussian_filter(cells((8, 512, 512), aspect=12)[0, 4], 1.5))
    rng, impulse = np.random.default_rng(0), np.pad([[1.0]], 10)
    for sigma in (0, 0.5, 0.7, 1.0):
        errors = []
        for scene, gain, (offset, read) in itertools.product(
            scenes, (0.2, 2, 30), [(0, 0), (100, 3), (2000, 10)]
        ):
            photons = 200 * scene + 5
            noise = gain * (rng.poisson(photons) - photons) + rng.normal(0, read, scene.shape)
            noise = ndimage.gaussian_filter(noise, sigma)
            noise /= np.linalg.norm(ndimage.gaussian_filter(impulse, sigma))
            levels = np.quantile(photons, [0.02, 0.5, 0.99])
            found = estimate_noise(gain * photons + offset + noise).variance(
                gain * levels + offset
            )
            errors.append(100 * np.abs(found / (gain**2 * levels + read**2) - 1).max())
        kernel = ndimage.gaussian_filter(impulse, sigma)
        neighbours = np.sum(kernel[1:] * kernel[:-1]) / np.sum(kernel**2)
        within = f"{np.sum(np.array(errors) <= 15)} of {len(errors)}"
        yield [neighbours, f"{np.median(errors):.0f}%", f"{max(errors):.0f}%", within]


PARTS = {
    "rivals": (rivals, ["method", "fmd PSNR", "SSIM", "w2s PSNR", "SSIM", "seconds"]),
    "strength": (strengths, ["set", "PSNR", "mean loss, dB", "worst scene's loss, dB"]),
    "held-out": (held_out, ["set", "first_order chosen", "PSNR"]),
    "papers": (paper_models, ["model", "loss at peak 5", "at 60", "at 1000"]),
    "cameras": (cameras, ["correlation", "median error", "worst error", "within 15%"]),
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS)
    for part in options.only:
        table(part, PARTS[part][1], PARTS[part][0](options.data))
