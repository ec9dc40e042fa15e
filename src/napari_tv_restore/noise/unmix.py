"""Split the mean spectrum of some blocks into noise and texture.

What no mixture of textures can explain is noise. No threshold decides which frequencies are
safe to read: each counts for less the more texture it holds.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from .._types import Array

#: How far real noise, and real texture, may stray from the spectra that stand for them.
NOISE_MISFIT, TEXTURE_MISFIT = 0.04, 0.4
#: The share of the very finest energy that texture is apt to have.
FINEST_TEXTURE = 0.35
#: Noise with a shape of its own strays further, by a share whose square is at most this.
MOST_STRAY = 0.3


@dataclass(frozen=True)
class Unmixed:
    """One row for each spectrum that was fitted."""

    #: How much there is of each kind of noise, and the standard error of the first.
    amounts: Array
    error: Array
    #: Minus twice the log-likelihood.
    misfit: Array
    #: The share of each coefficient's energy that is texture.
    texture: Array
    #: The noise in each coefficient, with its part of what the fit leaves over.
    noise: Array


def unmix(
    energy: Array,
    counts: Array,
    noises: Array,
    textures: Array,
    order: Array,
    leeway: float = 0,
) -> Unmixed:
    """Fit each row of `energy`, the mean spectrum of so many blocks, by weighted least squares.

    `noises` is (row, coefficient, kind), `textures` (coefficient, kind), and `order` each
    coefficient's frequency. `leeway` is how far the amplitude of the noise's filter may be out,
    as a share of its largest.
    """
    kinds, counts = noises.shape[2], counts[:, None]
    scale = energy.mean(axis=1, keepdims=True)
    energy = energy / np.where(scale > 0, scale, 1)
    if len(textures) < 1.4 * textures.shape[1]:  # Too small a block to tell them apart.
        textures = textures[:, :0]
    design = np.dstack([noises, np.broadcast_to(textures, (len(energy), *textures.shape))])
    # One more equation says that little of the finest energy is likely to be texture.
    finest = order >= np.quantile(order, 0.85, method="lower")
    prior = np.concatenate([np.zeros(kinds), textures[finest].mean(axis=0)])
    prior = prior / (FINEST_TEXTURE * energy[:, finest].mean(axis=1)[:, None, None] + 1e-9)
    target = np.pad(energy, [(0, 0), (0, 1)])

    # Each error depends on the fit, so the two are found in turns. Few blocks give a ragged
    # spectrum, whose chance dips must not set the first errors.
    error = energy + np.median(energy, axis=1, keepdims=True) / counts + 1e-9
    for _ in range(3):
        weighted = np.hstack([design / error[..., None], prior])
        amounts = _non_negative_fits(weighted, target / np.pad(error, [(0, 0), (0, 1)], "edge"))
        noise = np.einsum("ijk,ik->ij", noises, amounts[:, :kinds])
        texture = amounts[:, kinds:] @ textures.T
        left = energy - noise - texture
        by_filter = leeway**2 * noise * (noise.max(axis=1, keepdims=True) - noise)
        others = (TEXTURE_MISFIT * texture) ** 2 + 2 / counts * (noise + texture) ** 2 + 1e-18
        stray = _own_shape(left, noise, others + by_filter)
        by_noise = by_filter + stray * noise**2
        error = np.sqrt(others + by_noise)

    against_prior = (prior[:, 0] * amounts).sum(axis=1) ** 2
    weighted = np.hstack([design / error[..., None], prior])
    return Unmixed(
        amounts=scale * amounts[:, :kinds],
        error=scale[:, 0] * _standard_error(weighted, amounts, kinds),
        misfit=np.sum((left / error) ** 2 + 2 * np.log(error), axis=1) + against_prior,
        texture=texture / (noise + texture + 1e-30),
        noise=scale * np.maximum(noise + left * by_noise / error**2, noise / 10),
    )


def _non_negative_fits(designs: Array, targets: Array) -> Array:
    norms = np.linalg.norm(designs, axis=1) + 1e-30
    problems = zip(designs / norms[:, None], targets, strict=True)
    return (
        np.array([nnls(design, target, maxiter=400)[0] for design, target in problems]) / norms
    )


def _own_shape(left: Array, noise: Array, explained: Array) -> Array:
    """The squared share by which real noise strays from its spectrum, by what is left over."""
    weights = noise**2 / (explained + (0.15 * noise) ** 2) ** 2
    excess = np.sum(weights * (left**2 - 1.5 * explained), axis=1, keepdims=True)
    total = np.sum(weights * noise**2 + 1e-30, axis=1, keepdims=True)
    return np.clip(excess / total, NOISE_MISFIT**2, MOST_STRAY)


def _standard_error(weighted: Array, amounts: Array, kinds: int) -> Array:
    """Of the first amount. Only what the textures in use cannot mimic of it measures it."""
    own, rivals = weighted[..., :1], (weighted * (amounts[:, None] > 0))[..., kinds:]
    rivals = rivals / (np.linalg.norm(rivals, axis=1, keepdims=True) + 1e-30)
    ridge = 1e-9 * np.eye(rivals.shape[2])
    mimicked = rivals @ np.linalg.solve(rivals.mT @ rivals + ridge, rivals.mT @ own)
    return np.asarray(1 / (np.linalg.norm(own - mimicked, axis=(1, 2)) + 1e-12))
