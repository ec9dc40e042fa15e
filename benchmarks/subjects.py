"""Seeded frames, movies and stacks, each with its truth and the settings that suit it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import nibabel
import numpy as np
import tifffile
from scipy import ndimage

from napari_tv_restore import Noise, RicianNoise, psf, simulate
from sample_data.specimens import cells, head, live_cells

from .acquisitions import SPECIMENS, Rng
from .common import Array, classic, pairs

OFFSET, READ_NOISE = 100.0, 1.5


@dataclass(frozen=True)
class Subject:
    raw: Array
    truth: Array
    #: The right keywords of `restore`.
    options: dict[str, Any] = field(default_factory=dict)
    #: The true noise, if it is known.
    noise: Noise | None = None


@dataclass(frozen=True)
class Library:
    """One half of the data folder's scenes; no scene is in both halves."""

    data: Path
    half: int

    def pick(self, rng: Rng, items: list[Any]) -> Any:
        own = items[self.half :: 2]
        return own[rng.integers(len(own))]

    def real_pair(self, rng: Rng) -> tuple[Array, Array]:
        """A real frame, and the average of many."""
        if rng.random() < 0.3:
            return self.pick(rng, pairs(self.data / "w2s"))[1:]
        frames = pairs(self.data / "fmd")
        scene = self.pick(
            rng, [frames[first : first + 4] for first in range(0, len(frames), 4)]
        )
        return scene[rng.integers(4)][1:]

    def picture(self, rng: Rng, size: int) -> Array:
        """A clean plane from 0 to 1: simulated, an average of real frames, or a photograph."""
        draw = rng.random()
        if draw < 0.5:
            plane = SPECIMENS[rng.integers(4)](rng, size)
        elif draw < 0.85:
            (plane,) = _crop(rng, size, ndimage.gaussian_filter(self.real_pair(rng)[1], 0.7))
        else:
            names = sorted(path.stem for path in (self.data / "classic").iterdir())
            (plane,) = _crop(rng, size, classic(self.data, self.pick(rng, names)))
        return plane / plane.max()


def between(rng: Rng, low: float, high: float) -> float:
    """A draw that is even on a logarithmic scale."""
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _crop(rng: Rng, size: int, *images: Array) -> list[Array]:
    """The same square of each; of a few places, where the last image varies most."""
    corners = rng.integers(0, np.array(images[0].shape[-2:]) - size + 1, (3, 2))
    windows = [(..., slice(y, y + size), slice(x, x + size)) for y, x in corners]
    best = max(windows, key=lambda window: images[-1][window].std())
    return [image[best].astype(float) for image in images]


def _recorded(rng: Rng, light: Array, scene: Array, most: float, **options: Any) -> Subject:
    """What a camera makes of `light`, which is the scene after any blur."""
    peak = between(rng, 10, most)
    scale, gain = peak / light.max(), between(rng, 0.5, 8)
    background = peak * between(rng, 0.005, 0.2)
    photons = rng.poisson(scale * light.clip(0) + background)
    raw = OFFSET + gain * rng.normal(photons, READ_NOISE)
    truth = OFFSET + gain * (scale * scene + background)
    return Subject(raw, truth, options, Noise(gain, OFFSET, gain * READ_NOISE))


def _size(rng: Rng) -> int:
    return int(rng.choice((96, 128, 192)))


def _widefield(rng: Rng) -> psf.Optics:
    na, index = [(0.8, 1.0), (1.2, 1.333), (1.4, 1.515)][rng.integers(3)]
    return psf.Optics("widefield", na, rng.uniform(0.45, 0.65), index)


def _pixel(rng: Rng, optics: psf.Optics) -> float:
    """A size at which the PSF is 2.5 to 4.5 pixels wide at half its height."""
    return 0.51 * optics.wavelength / optics.na / rng.uniform(2.5, 4.5)


def frame(rng: Rng, library: Library) -> Subject:
    scene = library.picture(rng, _size(rng))
    return _recorded(rng, scene, scene, 1000)


def real_frame(rng: Rng, library: Library) -> Subject:
    raw, average = _crop(rng, 192, *library.real_pair(rng))
    line = np.polyfit(average.ravel(), raw.ravel(), 1)  # Their brightness differs.
    return Subject(raw, np.polyval(line, average))


def scan(rng: Rng, library: Library) -> Subject:
    if library.half:
        volume = nibabel.load(library.data / "medical" / "chris_t1.nii.gz").get_fdata().T
    else:
        volume = head((12, 160, 144), int(rng.integers(1000)))
    truth = 1000 * volume[int(len(volume) * rng.uniform(0.35, 0.65))] / volume.max()
    raw = simulate.rician(truth, between(rng, 25, 120), seed=int(rng.integers(1000)))
    return Subject(raw, truth, {"noise": RicianNoise()})


def movie(rng: Rng, library: Library) -> Subject:
    options = {"axes": "TYX", "couple": bool(rng.random() < 0.5)}
    if rng.random() < 0.4:
        scene = live_cells((12, 80, 80), int(rng.integers(1000)))
        return _recorded(rng, scene, scene, 300, **options)
    _, raw, truth = library.pick(rng, pairs(library.data / "movies"))
    return Subject(*_crop(rng, 80, raw[:12], truth[:12]), options, Noise(2, OFFSET, 3))


def blurred_frame(rng: Rng, library: Library) -> Subject:
    scene, draw = library.picture(rng, _size(rng) + 32), rng.random()
    if draw < 0.5:
        optics = _widefield(rng)
        options = {"psf": optics, "spacing": (_pixel(rng, optics),) * 2}
        kernel = optics.kernel(options["spacing"])
    else:
        kernel = psf.gaussian(rng.uniform(1, 2.5))
        if draw > 0.8:
            kernel = psf.motion(rng.uniform(6, 12), rng.uniform(0, 180))
        options = {"psf": kernel}
    inner = np.s_[16:-16, 16:-16]  # Light enters from outside.
    return _recorded(rng, simulate.blur(scene, kernel)[inner], scene[inner], 3000, **options)


def _volume(rng: Rng, shape: tuple[int, ...]) -> Array:
    """Nuclei, microtubules, beads or textured patches, from 0 to 1."""
    if (kind := rng.integers(4)) < 2:
        return cells(shape, seed=int(rng.integers(1000)))[kind]
    if kind == 2:
        volume = ndimage.gaussian_filter(1.0 * (rng.random(shape) < 4e-4), (0.7, 1.2, 1.2))
    else:
        coarse, fine = (
            ndimage.gaussian_filter(rng.normal(size=shape), (width / 2, width, width))
            for width in (5, 1.5)
        )
        patches = (coarse > 0.6 * coarse.std()) * (1 + 0.3 * fine / fine.std()).clip(0)
        volume = ndimage.gaussian_filter(patches, 0.8)
    return volume / volume.max()


def stack(rng: Rng, library: Library) -> Subject:
    optics = _widefield(rng)
    if rng.random() < 0.3:
        optics = psf.Optics("confocal").over(optics)
    pixel = 1.3 * _pixel(rng, optics)
    spacing = (pixel * rng.uniform(2, 3.5), pixel, pixel)
    scene, inner = _volume(rng, (24, 88, 88)), np.s_[4:-4, 12:-12, 12:-12]
    light = simulate.blur(scene, optics.kernel(spacing))[inner]
    return _recorded(rng, light, scene[inner], 1000, psf=optics, spacing=spacing, axes="ZYX")


def widefield_stack(rng: Rng, library: Library) -> Subject:
    folder = library.data / "widefield"
    _, raw, truth = library.pick(rng, pairs(folder))
    options = {"psf": tifffile.imread(folder / "psf.tif"), "spacing": (0.25, 0.1, 0.1)}
    return Subject(*_crop(rng, 64, raw[6:26], truth[6:26]), options | {"axes": "ZYX"})


#: Seed after seed takes the next of these. The slow kinds come up less often.
KINDS: tuple[Callable[[Rng, Library], Subject], ...] = (
    *(frame, blurred_frame, real_frame, stack, blurred_frame, frame, movie, blurred_frame),
    *(frame, blurred_frame, real_frame, stack, scan, widefield_stack, movie, blurred_frame),
)
