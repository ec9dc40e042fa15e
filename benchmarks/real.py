"""Blind runs on real pairs, by source: against tuned peers, and against the true noise."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage, optimize
from skimage.restoration import denoise_tv_chambolle

from napari_tv_restore import Noise, estimate_noise, io, restore

from .common import Array, arguments, pairs, table, tune

#: A result that is so many dB behind should come with a warning.
BEHIND = 0.5
#: Whole images, for `steadiness`, besides the pairs.
VOLUMES = (
    "diffusion/dwi.nii.gz",
    "formats/mri-stack.tif",
    "medical/*.nii.gz",
    "series/*.nii.gz",
    "series/flim.tif",
    "sharp/*_widefield.tif",
    "stacks/*.tif",
    "timelapse/*.tif",
)


@dataclass(frozen=True)
class Pair:
    source: str
    name: str
    noisy: Array
    reference: Array

    def gain(self, image: Array) -> float:
        """Give the dB gained over the noisy image, once a line is fitted to the reference."""

        def error(values: Array) -> float:
            x, y = (np.ravel(each).astype(float) for each in (values, self.reference))
            return float(np.mean((np.polyval(np.polyfit(x, y, 1), x) - y) ** 2))

        return float(10 * np.log10(error(self.noisy) / error(image)))

    def tuned(self) -> float:
        """Give the better of a Gaussian blur and plain TV, each tuned on the reference."""
        raw = self.noisy.astype(float)
        blur, _ = tune(lambda width: self.gain(ndimage.gaussian_filter(raw, width)), 1, 1.2)
        rough = np.abs(np.diff(raw)).mean()
        plain, _ = tune(lambda weight: self.gain(denoise_tv_chambolle(raw, weight)), rough)
        return max(blur, plain)


def real_pairs(data: Path) -> list[Pair]:
    found = []
    for path in sorted((data / "corpus").glob("*.npz")):
        arrays = np.load(path)
        source = path.stem.rsplit("_", 1)[0]
        found.append(Pair(source, path.stem, arrays["noisy"], arrays["reference"]))
    for name, *images in pairs(data / "pairs"):
        found.append(Pair(name, name, *images))
    for name, *images in pairs(data / "fmd"):
        found.append(Pair(f"fmd, {name.split('_')[0]}", name, *images))
    found += [Pair("w2s", *each) for each in pairs(data / "w2s")]
    for path in sorted((data / "ct" / "quarter").iterdir()):
        images = (io.read(p).data for p in (path, data / "ct" / "full" / path.name))
        found.append(Pair("ct", path.stem, *map(np.squeeze, images)))
    return found


def true_noise(pair: Pair) -> Noise:
    """Measure the noise as the noisy image less its reference, with none of our own code."""
    noisy, reference = pair.noisy.astype(float), pair.reference.astype(float)
    smooth = ndimage.gaussian_filter(reference, 2)
    slope = np.cov(noisy.flat, smooth.flat)[0, 1] / np.cov(reference.flat, smooth.flat)[0, 1]
    level = noisy.mean() + slope * (smooth - smooth.mean())
    noise = noisy - slope * reference
    noise -= ndimage.gaussian_filter(noise, 12)  # Shading differs between exposures.

    # The rest of the difference is the reference's own noise, which the noisy image lacks.
    fine, fine_of_noisy = (ndimage.laplace(image) for image in (noise, noisy))
    share = min(np.mean(fine * fine_of_noisy) / np.mean(fine**2), 1)
    groups = np.array_split(np.argsort(level, axis=None), 16)
    brightness = np.array([level.flat[group].mean() for group in groups])
    variance = share * np.array([np.mean(noise.flat[group] ** 2) for group in groups])
    weights = 1 / (variance + 0.3 * variance.mean())
    line = np.column_stack([brightness - brightness[0], np.ones(len(groups))])
    (gain, dark), _ = optimize.nnls(line * weights[:, None], variance * weights)
    return Noise(gain, brightness[0], dark**0.5, **_correlation(noise))


def _correlation(noise: Array) -> dict[str, tuple]:
    """Fit the tail to the correlation from 3 pixels on. The short lags get what it leaves."""
    power = np.abs(np.fft.fft2(noise)) ** 2
    table = np.fft.ifft2(power).real[:12, :12] / power.mean()
    widths, distance = np.array([1.7, 4.2]), np.hypot(*np.indices(table.shape))
    bells = np.exp(-((distance[..., None] / widths) ** 2) / 2)
    shares, _ = optimize.nnls(bells[distance >= 3], table[distance >= 3])
    shares *= min(1, 0.8 / (shares.sum() + 1e-9))
    rest = ((table - bells @ shares) / (1 - shares.sum())).clip(-1, 1)
    return {
        "correlation_y": tuple(rest[1:5, 0]),
        "correlation_x": tuple(rest[0, 1:5]),
        "tail": tuple(zip(shares, widths, strict=True)),
    }


def _scores(pair: Pair) -> tuple[float, float, float, bool]:
    blind, told = (restore(pair.noisy, noise=n, workers=1) for n in (None, true_noise(pair)))
    warned = bool(blind.report.warnings)
    return pair.tuned(), pair.gain(told.image), pair.gain(blind.image), warned


def by_source(data: Path) -> Iterator[list[object]]:
    every, sources = real_pairs(data), defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for pair, scores in zip(every, pool.map(_scores, every), strict=True):
            sources[pair.source].append(scores)
    sources["**all pairs**"] = [scores for own in sources.values() for scores in own]
    for source, scores in sources.items():
        tuned, told, blind, warned = np.transpose(scores)
        behind = np.maximum(tuned, told) - blind > BEHIND
        figures = tuned.mean(), told.mean(), blind.mean(), np.min(blind - tuned)
        counts = behind.sum(), warned[behind].sum(), warned[~behind].sum()
        yield [source, len(scores), *figures, *map(int, counts)]


def views(image: Array) -> Iterator[Array]:
    """Give the eight flips and turns of an image, and three crops a few pixels apart."""
    for turns in range(4):
        turned = np.rot90(image, turns, axes=(-2, -1))
        yield turned
        yield turned[::-1]
    yield from (image[..., 3:, 3:], image[..., 1:, :-2], image[..., :-5, 2:])


def spread(image: Array) -> float:
    """Give the highest standard deviation of the noise in any view, over the lowest."""
    values = image[image > image.min()].astype(float)
    found = [estimate_noise(view).variance(values).mean() ** 0.5 for view in views(image)]
    return max(found) / min(found) if max(found) else 1.0


def steadiness(data: Path) -> Iterator[list[object]]:
    planes = {pair.name: pair.noisy for pair in real_pairs(data)}
    volumes = {}
    for path in sorted(path for pattern in VOLUMES for path in data.glob(pattern)):
        image = np.squeeze(io.read(path).data)
        volumes[path.name] = np.asarray(image[(0,) * (image.ndim - 3)])
    middles = {
        name: image[len(image) // 2] for name, image in volumes.items() if image.ndim > 2
    }
    kinds = {"pairs": planes, "whole images": volumes, "their middle planes": middles}
    with ProcessPoolExecutor() as pool:
        for kind, images in kinds.items():
            spreads = dict(zip(images, pool.map(spread, images.values()), strict=True))
            over = [f"{name} {ratio:.2f}" for name, ratio in spreads.items() if ratio > 1.1]
            yield [kind, len(spreads), np.median(list(spreads.values())), ", ".join(over)]


PARTS = {
    "sources": (
        by_source,
        [
            *("source", "pairs", "tuned peers", "true noise", "blind", "least lead on peers"),
            *("behind", "of those, warned", "others warned"),
        ],
    ),
    "steadiness": (steadiness, ["images", "count", "median ratio", "those over 1.1"]),
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS)
    for part in options.only:
        table(part, PARTS[part][1], PARTS[part][0](options.data))
