"""Rebuild the four papers' tables: their PSNR beside ours, with the fidelity tuned."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import nibabel
import skimage.data

from napari_tv_restore import Noise, metrics, models, psf, restore, simulate

from .common import Array, arguments, classic, table, tune

#: Setting -> picture -> (the paper's PSNR, that of a plain float64 ADMM on our pictures).
HYBRID = {
    (120, False): {
        "cameraman": (31.59, 31.06),
        "lake": (27.99, 28.91),
        "jetplane": (28.50, 29.10),
        "boat": (28.91, 29.02),
        "parrot": (29.15, 30.33),
    },
    (60, False): {
        "cameraman": (29.69, 29.37),
        "lake": (26.19, 26.96),
        "jetplane": (26.47, 27.45),
        "boat": (27.35, 27.31),
        "parrot": (27.42, 28.41),
    },
    (60, True): {
        "cameraman": (26.46, 26.79),
        "lake": (21.55, 24.61),
        "jetplane": (20.35, 25.33),
        "boat": (22.69, 24.98),
        "parrot": (21.77, 25.76),
    },
}
EDGE_ADAPTIVE = {
    (120, 10): {"jetplane": (25.33, 27.24), "lake": (24.48, 26.14), "clock": (26.12, 28.51)},
    (60, 15): {"jetplane": (21.37, 22.83), "lake": (20.09, 22.00), "clock": (24.32, 24.36)},
}
GROUP_SPARSE = {
    models.TV: (29.91, 30.01),
    models.OverlappingGroupTV: (30.45, 30.37),
    models.GroupSparseTV: (30.86, 30.56),
}


def best_psnr(
    model: models.Model, image: Array, peak: float, kernel: Array | None = None, read: float = 0
) -> float:
    """Degrade as the papers do, and restore at the best fidelity; mean of ten draws."""
    truth = image * peak / image.max()
    blurred = truth if kernel is None else simulate.blur(truth, kernel, boundary="periodic")
    draws = [
        simulate.read_noise(simulate.poisson(blurred, seed=seed), read, seed=seed)
        for seed in range(10)
    ]
    noise = Noise(read_noise=read)
    recipe = restore(draws[0], model, noise=noise, psf=kernel, boundary="periodic").recipe

    def score(strength: float, noisy: Array = draws[0]) -> float:
        restored = replace(recipe, strength=strength).apply(noisy).image
        return metrics.psnr(truth, restored, data_range=peak)

    _, strength = tune(score, 1.0, 1.1)
    return sum(score(strength, noisy) for noisy in draws) / len(draws)


def reproduced(data: Path) -> Iterator[list[object]]:
    def row(model, setting, name, figures, *degradation) -> list[object]:
        ours = best_psnr(model(), classic(data, name), *degradation)
        return [model.__name__, setting, name, *figures, ours, f"{ours - figures[1]:+.2f}"]

    for (peak, blurred), pictures in HYBRID.items():
        kernel = psf.gaussian(1, size=9) if blurred else None
        for name, figures in pictures.items():
            setting = f"peak {peak}" + ", Gaussian blur" * blurred
            yield row(models.HybridTV, setting, name, figures, peak, kernel)
    for (peak, read), pictures in EDGE_ADAPTIVE.items():
        for name, figures in pictures.items():
            setting = f"peak {peak}, read noise {read}"
            yield row(models.EdgeAdaptiveTV, setting, name, figures, peak, None, read)
    for model, figures in GROUP_SPARSE.items():
        yield row(model, "peak 90", "peppers", figures, 90)


def claims(data: Path) -> Iterator[list[object]]:
    camera, peppers = classic(data, "cameraman"), classic(data, "peppers")
    brain = nibabel.load(data / "medical" / "chris_t1.nii.gz").get_fdata()[..., 110]
    photo = skimage.data.camera()[::2, ::2].astype(float)
    fractional = models.FractionalHybridTV(), models.ConvexFractionalHybridTV()
    groups = models.GroupSparseTV(second_order=5), models.OverlappingGroupTV()
    for (ours, rival), setting, *degradation in [
        (
            (models.HybridTV(energy=1e-3), models.CombinedTV()),
            "cameraman, peak 120",
            camera,
            120,
        ),
        (
            (models.EdgeAdaptiveTV(), models.MixedTV()),
            "cameraman, read noise 10",
            camera,
            120,
            None,
            10,
        ),
        (groups, "peppers, Gaussian blur", peppers, 255, psf.gaussian(2, size=7)),
        (groups, "peppers, motion blur", peppers, 200, psf.motion(10, 45)),
        (fractional, "photograph, level 4", photo, 255 / 4),
        (fractional, "brain MRI, level 4", brain, 255 / 4),
    ]:
        a, b = (best_psnr(model, *degradation) for model in (ours, rival))
        yield [type(ours).__name__, type(rival).__name__, setting, a, b, f"{a - b:+.2f}"]


if __name__ == "__main__":
    folder = arguments(__doc__).data
    header = ["model", "setting", "picture", "paper", "plain ADMM", "ours", "ours - plain"]
    table("PSNR in dB", header, reproduced(folder))
    header = ["model", "rival", "setting", "model", "rival", "lead"]
    table("Each paper's lead over its nearest rival, in dB", header, claims(folder))
