"""Series that are fitted afterwards, beside MRtrix3's dwidenoise: MRI and lifetimes."""

import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import nibabel
import numpy as np
import tifffile
from scipy import ndimage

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
            10 * np.log10(np.mean((image - series) ** 2))
            for image in (raw, dwidenoise(raw)[0], ours.image)
        )
        yield [name, before - theirs, before - after, theirs - after]
