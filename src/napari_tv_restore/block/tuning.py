"""How each kind of job is searched, stopped and cut. None of it is part of an energy."""

from dataclasses import dataclass, replace
from typing import Any

from .._types import Shape
from ..models import Auto
from ..plan import Channel, Plan
from ..refine import any_for_series, any_slow


@dataclass(frozen=True, kw_only=True)
class Tuning:
    """The settings for one kind of job. docs/method.md defines smoothness, cell and block."""

    #: The smoothness that the search starts at, and the ratio between its fidelities.
    first_smoothness: float
    step: float
    #: By what factor the fidelity may rise from its start.
    most_rise: float
    #: The most iterations for one convex solve of the search.
    trial_iterations: int
    #: If given, the first solve runs just so many, and each later one `trial_iterations`.
    first_iterations: int = 0
    #: A cell of the search's sample, and how many PSFs wide it must be at least.
    cell: Shape
    psfs_across: int = 0
    #: The widest margins of a cell, if they are not the PSF's.
    cell_margins: Shape = ()
    #: How many cells are read, and how many voxels of them are solved.
    cells_seen: int = 48
    sample_voxels: int
    #: A run goes on until an iteration moves the image by less than this share of the noise.
    last_step: float
    #: The least iterations of a convex run; None lets them follow the smoothness.
    least_iterations: int | None = None
    #: The smoothness beyond which it takes far more of them.
    heavy_smoothness: float = 2.0
    #: Peak bytes for each voxel of a padded block, with the stencil solver and with FFTs.
    #: `python -m benchmarks.scale` measures them.
    stencil_bytes: int
    fft_bytes: int
    #: A block with more voxels is split while that costs little overlap.
    comfortable_voxels: int
    #: How many pixels from a tile's cut edge the minimiser feels it, at the least.
    halo: int = 20
    #: Over how many more pixels, each way, tiles fade into each other.
    fade: int = 0


DENOISE_PLANES = Tuning(
    first_smoothness=0.8,
    step=1.5,
    most_rise=40,
    trial_iterations=100,
    cell=(1, 128, 128),
    sample_voxels=2**17,
    last_step=1e-3,
    stencil_bytes=85,
    fft_bytes=135,
    comfortable_voxels=1200**2,
)
DENOISE_VOLUME = replace(
    DENOISE_PLANES,
    first_smoothness=0.45,
    cell=(12, 64, 64),
    sample_voxels=2**19,  # Its cells are large, so it takes more to see enough places.
    stencil_bytes=90,
    fft_bytes=180,
    comfortable_voxels=2**23,
)
# A second stage makes up for a fidelity that is a little out, so a smaller sample will do.
REFINE_PLANES = replace(DENOISE_PLANES, cell=(1, 64, 80), cells_seen=64, sample_voxels=2**16)
REFINE_VOLUME = replace(
    DENOISE_VOLUME, cell=(12, 48, 64), cells_seen=64, sample_voxels=3 * 2**16
)
NON_LOCAL_PLANES = replace(REFINE_PLANES, stencil_bytes=100)
NON_LOCAL_VOLUME = replace(REFINE_VOLUME, sample_voxels=2**17, stencil_bytes=100)
DEBLUR_PLANES = replace(
    DENOISE_PLANES,
    first_smoothness=0.16,
    step=2.4,
    most_rise=14,  # An underestimate of the noise would otherwise let it run wild.
    trial_iterations=24,
    psfs_across=3,
    last_step=6e-3,  # Deconvolution amplifies steps.
    least_iterations=28,
    heavy_smoothness=0.9,
)
DEBLUR_VOLUME = replace(
    DEBLUR_PLANES,
    first_smoothness=0.025,
    cell=(32, 64, 64),
    psfs_across=0,
    last_step=1.5e-2,
    fft_bytes=DENOISE_VOLUME.fft_bytes,
    comfortable_voxels=DENOISE_VOLUME.comfortable_voxels,
)
# Under a 3D PSF every cut costs a wide overlap, and threads can share one block instead.
DEBLUR_DEPTH = replace(
    DEBLUR_VOLUME,
    most_rise=24,
    trial_iterations=11,
    first_iterations=19,
    cell=(24, 56, 56),
    cell_margins=(8, 12, 12),
    sample_voxels=2 * 24 * 56**2,
    least_iterations=24,
    comfortable_voxels=2**28,
    halo=4,
    fade=20,
)
AUTO_DEPTH = replace(DEBLUR_DEPTH, fft_bytes=120)
#: A computed PSF is never exact. In a bright frame its error outweighs the noise, which the
#: risk estimate cannot see, so the fidelity may rise less.
BY_THEORY: dict[str, Any] = {"first_smoothness": 0.115, "most_rise": 6}
# What changes when one axis is coupled, and when a block is TZYX.
COUPLED: dict[str, Any] = {
    "cell": (24, 48, 48),
    "cells_seen": 12,
    "halo": 14,
    "sample_voxels": 3 * 24 * 48**2,
    "stencil_bytes": 95,
    "fft_bytes": 180,
    "comfortable_voxels": 2**23,
}
COUPLED_TWICE = COUPLED | {
    "cell": (8, 8, 40, 40),
    "sample_voxels": 2**18,
    "stencil_bytes": 130,
    "fft_bytes": 300,
}
# And in a series, whose cells hold all volumes, up to as many as a block does.
SERIES_VOLUMES = 128
SERIES = {
    "cell": (SERIES_VOLUMES, 32, 32),
    "cells_seen": 24,
    "sample_voxels": 3 * 2**18,
    "stencil_bytes": 110,
}
SERIES_OF_STACKS = SERIES | {"cell": (SERIES_VOLUMES, 4, 24, 24), "stencil_bytes": 130}


def tuning_for(plan: Plan, channel: Channel) -> Tuning:
    """The record for this kind of job: by its PSF, its second stages and its coupled axes."""
    deep = plan.volume or bool(channel.coupling)
    if channel.psf is not None:
        tuning = DEBLUR_VOLUME if plan.volume else DEBLUR_PLANES
        if channel.deep_blur:
            tuning = AUTO_DEPTH if isinstance(channel.model, Auto) else DEBLUR_DEPTH
        elif channel.optics:
            tuning = replace(tuning, **BY_THEORY)
    elif any_slow(stages := plan.model.stages()):
        tuning = NON_LOCAL_VOLUME if deep else NON_LOCAL_PLANES
    elif stages:
        tuning = REFINE_VOLUME if deep else REFINE_PLANES
    else:
        tuning = DENOISE_VOLUME if deep else DENOISE_PLANES
    if channel.standouts and tuning.least_iterations:
        # The steps suit the lighter smoothing, so the heavier takes more of them.
        more = max(1 / channel.standouts.smoothing, 1) ** 0.4
        tuning = replace(tuning, least_iterations=round(more * tuning.least_iterations))
    if not channel.coupling:
        return tuning
    both = len(channel.coupling) + plan.volume > 1
    changes = COUPLED_TWICE if both else COUPLED
    if not plan.model.stages() and not both:  # Only a second stage draws on distant planes.
        changes = changes | {"cell": (12, 40, 40), "sample_voxels": 2**16}
    if any_for_series(channel.stages):
        changes = changes | (SERIES_OF_STACKS if both else SERIES)
    return replace(tuning, **changes)


def heavy_smoothness(plan: Plan, channel: Channel) -> float:
    """Beyond it, wide regions are flattened. Correlated noise needs more to get that far."""
    return float(tuning_for(plan, channel).heavy_smoothness * channel.noise.growth(0) ** 0.5)
