"""Series that are fitted afterwards, beside MRtrix3's dwidenoise: MRI and lifetimes."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import nibabel
import numpy as np
import tifffile

from napari_tv_restore import RicianNoise, io, restore

from . import fitting
from .common import Array, arguments, table, timed

#: The signal-to-noise ratio that each real series is brought down to.
SNR = {
    "cord_dwi": 8,
    "brain_echoes": 10,
    "kidney_spin_echoes": 10,
    "kidney_gradient_echoes": 10,
    "brain_dwi": 3,
}


def dwidenoise(series: Array) -> tuple[Array, float]:
    """Its result for a TZYX series, and its seconds. It uses every core."""
    if not shutil.which("dwidenoise"):
        raise SystemExit("This needs dwidenoise, from Debian's mrtrix3.")
    with tempfile.TemporaryDirectory() as folder:
        raw, result = (Path(folder, name) for name in ("raw.nii", "result.nii"))
        nibabel.save(nibabel.Nifti1Image(series.T.astype(np.float32), np.eye(4)), raw)
        command = ["dwidenoise", "-quiet", raw, result]
        if thin := _window_for_few_slices(series):
            command += ["-extent", thin]
        seconds = timed(subprocess.run, command, check=True)[1]
        return nibabel.load(result).get_fdata().T, seconds


def _window_for_few_slices(series: Array) -> str | None:
    """Its own window is a cube with a voxel for each volume, which thin series cannot hold."""
    volumes, slices = series.shape[:2]
    if slices**3 >= volumes and slices >= 3:
        return None
    side = next(n for n in range(5, 99, 2) if n * n >= volumes)
    return f"{side},{side},1"


def with_noise(data: Path, name: str, seed: int = 0) -> tuple[Array, Array, Array, float]:
    """A real series with Gaussian noise added; as it came; its body; and that noise."""
    series = np.asarray(io.read(data / "series" / f"{name}.nii.gz").data, float)
    series = series.reshape(len(series), -1, *series.shape[-2:])
    mean = series.mean(axis=0)
    body = mean > 0.3 * np.percentile(mean, 95)
    sigma = float(np.median(mean[body])) / SNR[name]
    return np.random.default_rng(seed).normal(series, sigma), series, body, sigma


def real(data: Path) -> Iterator[list[object]]:
    for name in SNR:
        raw, series, body, sigma = with_noise(data, name)
        ours = restore(raw, axes="TZYX", couple=True)
        before, theirs, after = (
            10 * np.log10(np.mean((image - series)[:, body] ** 2))
            for image in (raw, dwidenoise(raw)[0], ours.image)
        )
        # The series has noise of its own, which is measured on it as it came.
        own = restore(series, axes="TZYX").noise_map
        known = np.sqrt(sigma**2 + np.mean(own[:, body] ** 2))
        found = np.sqrt(np.mean(ours.noise_map[:, body] ** 2))
        yield [name, before - theirs, before - after, theirs - after, found / known]


def shortened(data: Path) -> Iterator[list[object]]:
    """The lead on dwidenoise, on so many volumes from all through each real series."""
    for name in SNR:
        raw, series, body, _ = with_noise(data, name)
        leads: list[object] = []
        for count in (5, 6, 8):
            some = np.linspace(0, len(raw) - 1, count).round().astype(int)
            ours = restore(raw[some], axes="TZYX", couple=True).image
            theirs, after = (
                np.mean((image - series[some])[:, body] ** 2)
                for image in (dwidenoise(raw[some])[0], ours)
            )
            leads.append(10 * np.log10(theirs / after))
        yield [name, *leads]


def fits(data: Path) -> Iterator[list[object]]:
    """With Rician noise, at a signal-to-noise ratio of the first volume."""
    for name, phantom, snr in [
        ("rough tensors", fitting.tensors(data, 0), 20),
        ("smooth tensors", fitting.tensors(data, 1), 20),
        ("smooth tensors", fitting.tensors(data, 1), 10),
        ("rough echoes", fitting.echoes(data, 0.1), 20),
        ("rough echoes", fitting.echoes(data, 0.1), 10),
        ("5 flip angles", fitting.flip_angles(data, 5), 10),
    ]:
        series, body, fit = phantom
        raw = fitting.magnitude(series, np.median(series[0, body]) / snr)
        ours = restore(raw, axes="TZYX", noise=RicianNoise(), couple=True).image
        truth, *found = (fit(a[:, body]) for a in (series, raw, dwidenoise(raw)[0], ours))
        for key, right in truth.items():
            errors = [own[key] - right for own in found]
            cells = (
                f"{np.mean(e**2) ** 0.5:.3g}, {e.mean() / right.mean():+.1%}" for e in errors
            )
            yield [f"{name}, SNR {snr}", key, *cells]


def lifetimes(data: Path) -> Iterator[list[object]]:
    counts = tifffile.imread(data / "series" / "flim.tif")
    restored = (restore(counts, couple=couple).image for couple in (False, True))
    raw, *found = fitting.lifetimes(counts, [counts, *restored])
    for name, own in zip(("apart", "coupled"), found, strict=True):
        yield [name, *(f"{change:+.1%}" for change in own / raw - 1)]


def cost(data: Path) -> Iterator[list[object]]:
    series, body, _ = fitting.tensors(data, 0, slice(1, 31))
    sigma, half = np.median(series[0, body]) / 20, series[..., 8:104, 8:104]
    raw = fitting.magnitude(np.hstack([half, half[:, ::-1]]), sigma).astype(np.float32)
    run = partial(restore, axes="TZYX", noise=RicianNoise(), couple=True)
    run(raw[:, 20:24, 24:72, 24:72])  # So that the kernels are compiled.
    ours, theirs = timed(run, raw)[1], dwidenoise(raw)[1]
    yield [" x ".join(map(str, raw.shape[::-1])), theirs, ours, ours / theirs]


PARTS = {
    "real": (real, ["dB gained", "dwidenoise", "ours", "lead", "our sigma over the known"]),
    "short": (shortened, ["lead, dB", "5 volumes", "6", "8"]),
    "fits": (fits, ["RMS error, bias", "of", "raw", "dwidenoise", "ours"]),
    "lifetimes": (lifetimes, ["lifetime", "dimmest quarter", "second", "third", "brightest"]),
    "cost": (cost, ["series", "dwidenoise, s", "ours, s", "ratio"]),
}

if __name__ == "__main__":
    options = arguments(__doc__, PARTS)
    for part in options.only:
        table(part, PARTS[part][1], PARTS[part][0](options.data))
