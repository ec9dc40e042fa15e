"""Measure the noise's variance at each level of brightness."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._types import Array, Shape
from .patches import Patches, band, group_by, orders, split_at
from .texture import textures
from .unmix import FINEST_TEXTURE, first_errors, non_negative_fit, standard_errors

#: A specimen with this many times the noise's coarse power may rival it at fine scales.
OVERWHELMING = 50.0
#: The share of the patches that anatomy is trusted to spare.
SPARED = 0.07


@dataclass(frozen=True)
class Points:
    """One entry for each group of like patches, from the darkest."""

    brightness: Array
    variance: Array
    #: The variance's standard error.
    error: Array
    pixels: Array
    #: The share of them at the planes' lowest value.
    at_bottom: Array
    #: The specimen's coarse power over the noise's, where 1 is `OVERWHELMING`.
    rivalry: Array

    def __getitem__(self, index: Array) -> "Points":
        return Points(*(column[index] for column in vars(self).values()))

    def specimen_is_quiet(self) -> bool:
        """Tell whether the specimen lies where the noise is weak, and the rest is empty."""
        mean = np.average(self.variance, weights=self.pixels)
        is_busy = self.rivalry * OVERWHELMING > 2
        quiet, noisy = (
            self.pixels * x for x in (self.variance < mean / 4, self.variance > mean)
        )
        return bool(
            quiet @ is_busy > max(quiet.sum() / 2, self.pixels.sum() / 20)
            and noisy @ is_busy < noisy.sum() / 2
        )


def measure_levels(patches: Patches, noise: Array, pattern: Array, anatomy: float) -> Points:
    """Split each group's mean spectrum into texture, and noise with this spectrum.

    As far as the specimen is `anatomy`, no such split can be trusted. The variance is then the
    finest power of the smoothest patches, since texture can only add to that.
    """
    shape, rows = patches.shape, []
    columns = np.column_stack([noise, *textures(shape), pattern])
    # By the chi-squared law, noise alone leaves that share of the patches at 0.6 of its mean.
    finest = patches.in_band(9) / (0.6 * band(9, shape=shape) @ noise)
    of_tissue = (
        np.quantile(finest[patches.mean >= patches.mean.mean() / 2], SPARED) if anatomy else 0
    )
    for level, group in _like_patches(patches):
        power = patches.power[group].mean(axis=0, dtype=float)
        count = max(patches.share * len(group), 1)
        variance, error = _split(power, count, columns, shape)
        specimen = np.maximum(power - variance * noise, 0) @ band(1, 2, shape)
        rivalry = specimen / (OVERWHELMING * max(variance, error) + 1e-30)
        # Texture can take some of the noise but never give any, and where the specimen is
        # faint, too little smoothing costs far more than too much. Elsewhere it is the reverse.
        variance += 0.6 * (2 - rivalry) / (2 + rivalry) * min(error, variance / 2)
        if anatomy:
            least = min(np.quantile(finest[level], SPARED), 1.5 * of_tissue)
            variance = max(variance, least) ** (1 - anatomy) * least**anatomy
            error = error ** (1 - anatomy) * (least * (0.05 + 2 / count) ** 0.5) ** anatomy
            rivalry += anatomy
        brightness, at_bottom = patches.mean[group].mean(), patches.at_bottom[group].mean()
        rows.append(
            (brightness, variance, error + 1e-30, count * len(power), at_bottom, rivalry)
        )
    return Points(*np.transpose(sorted(rows)))


def _like_patches(patches: Patches) -> Iterator[tuple[Array, Array]]:
    """Give each level of brightness with its homogeneous, textured and busiest patches."""
    least, limit = round(1.5 / patches.share), patches.homogeneous_limit(patches.fine > 0)
    busyness = np.where(patches.fine > 0, patches.busyness, 1)
    sound = np.flatnonzero(~patches.is_hot)
    for members in group_by(patches.mean[sound], least):
        level = sound[members[np.argsort(busyness[sound[members]], kind="stable")]]
        for group in split_at(
            level, np.searchsorted(busyness[level], [limit, 6 * limit]), 3 * least
        ):
            yield level, group


def _split(power: Array, count: float, columns: Array, shape: Shape) -> tuple[float, float]:
    """Give the amount of the first column, which is the noise, and its standard error."""
    used = orders(shape) > 2  # The coarsest have sorted the patches.
    if len(power) < 2 * columns.shape[1]:  # Too small a patch to tell texture from noise.
        used, columns = orders(shape) > 0, columns[:, :1]
    scale, is_texture = power.mean() + 1e-30, np.arange(columns.shape[1]) > 0
    power = power / scale
    # Two priors: little of the finest power is texture, and at middle frequencies no more
    # than the spectrum rises toward coarse ones, beyond the noise's own rise.
    coarse, middle, finest = band(1, 2, shape), band(3, 4, shape), band(11, shape=shape)
    by_noise = (middle @ columns[:, 0]) / (coarse @ columns[:, 0])
    rise = max(by_noise * coarse @ power - middle @ power, 0) + middle @ power / 10
    priors = is_texture * [
        finest @ columns / (FINEST_TEXTURE * finest @ power + 1e-9),
        middle @ columns / (rise + 1e-9),
    ]
    priors[1, -1] = 0  # A pattern need not rise.
    design, errors = columns[used], first_errors(power[used], count)
    for _ in range(3):
        equations = np.vstack([design / errors[:, None], priors])
        amounts = non_negative_fit(equations, np.append(power[used] / errors, [0, 0]))
        noise, texture = design[:, 0] * amounts[0], design[:, 1:] @ amounts[1:]
        errors = standard_errors(noise, texture, count)

    # Only what the textures in use cannot mimic of the noise measures it.
    equations[:-2] = design / errors[:, None]
    rivals = equations[:, is_texture & (amounts > 0)]
    rivals /= np.linalg.norm(rivals, axis=0)
    unique = equations[:, 0] - rivals @ np.linalg.lstsq(rivals, equations[:, 0])[0]
    return scale * amounts[0], scale / (np.linalg.norm(unique) + 1e-12)
