"""How large the blocks of each kind of job are, and how far they overlap.

A recipe does not store these, yet they decide its cut, and so its pixels near a seam. So a
change here changes the results of recipes that have been released.
"""

from typing import NamedTuple

from ..block import BlockRestorer
from ..models import Auto
from ..refine import any_for_series, any_slow


class TileSettings(NamedTuple):
    """The figures for one kind of job."""

    #: Peak bytes for each voxel of a padded block, with the stencil solver and with FFTs.
    #: `python -m benchmarks.scale` measures them.
    stencil_bytes: int
    fft_bytes: int
    #: A block with more voxels is split while that costs little overlap.
    comfortable_voxels: int = 2**23
    #: How many pixels from a tile's cut edge the minimiser feels it, at the least.
    halo: int = 20
    #: Over how many more pixels, each way, tiles fade into each other.
    fade: int = 0


PLANES = TileSettings(stencil_bytes=85, fft_bytes=135, comfortable_voxels=1200**2)
VOLUME = TileSettings(stencil_bytes=90, fft_bytes=180)
# Under a 3D PSF every cut costs a wide overlap, and threads can share one block instead.
DEBLUR_DEPTH = VOLUME._replace(comfortable_voxels=2**28, halo=4, fade=20)
# With one coupled axis, and for a block that is TZYX.
COUPLED = TileSettings(stencil_bytes=95, fft_bytes=180, halo=14)
COUPLED_TWICE = TileSettings(stencil_bytes=130, fft_bytes=300, halo=14)


def tile_settings(restorer: BlockRestorer) -> TileSettings:
    """Pick the figures for a job, by its PSF, its second stages and its coupled axes."""
    plan, channel = restorer.plan, restorer.channel
    settings = VOLUME if plan.volume else PLANES
    if channel.deep_blur:
        settings = DEBLUR_DEPTH
    if len(channel.coupling) + int(plan.volume) > 1:
        return COUPLED_TWICE._replace(fade=settings.fade)
    if channel.coupling:
        return (
            COUPLED._replace(stencil_bytes=110) if any_for_series(channel.stages) else COUPLED
        )
    if channel.deep_blur and isinstance(channel.model, Auto):
        return settings._replace(fft_bytes=120)
    if any_slow(plan.model.stages()):
        return settings._replace(stencil_bytes=100)
    return settings
