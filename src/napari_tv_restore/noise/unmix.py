"""Split the mean spectrum of some blocks into noise and texture.

Texture is any mixture of spectra that fall with frequency, as a specimen's must. What
they cannot explain is noise. No threshold decides which frequencies are safe to read:
each counts for less the more texture it holds.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.optimize import nnls

from .._types import Array, Shape
from .blocks import dct_matrix, orders

#: How far real noise, and real texture, may stray from the spectra that stand for them.
NOISE_MISFIT, TEXTURE_MISFIT = 0.04, 0.4
#: The share of the very finest energy that texture is apt to have.
FINEST_TEXTURE = 0.25


@cache
def lag_spectra(size: int) -> Array:
    """Column k: the variance of each DCT coefficient due to covariance at lag k."""
    basis, distance = dct_matrix(size), np.abs(np.subtract.outer(*[np.arange(size)] * 2))
    return np.stack([np.diag(basis @ (distance == k) @ basis.T) for k in range(size)], axis=1)


@cache
def _textures(shape: Shape) -> Array:
    y, x = np.indices(shape)
    radius = np.hypot(y, x)

    def bell(distance: Array, width: float) -> Array:
        return np.exp(-((distance / (2 * width)) ** 2))

    covariances = [
        *(bell(radius, width) for width in (1, 1.3, 1.8, 3, 8)),  # Grain, to shading.
        *(bell(along, 1) for along in (y, x)),  # Filaments along the axes,
        bell(y + x, 1.4) + bell(y - x, 1.4),  # and between them.
        *(np.exp(-along / 12) for along in (radius, y, x)),  # Sharp edges.
    ]
    spectra = [lag_spectra(shape[0]) @ c @ lag_spectra(shape[1]).T for c in covariances]
    return np.maximum(np.reshape(spectra, (len(spectra), -1)).T, 0)


@dataclass(frozen=True)
class Unmixed:
    """One row for each spectrum that was fitted."""

    #: How much there is of each kind of noise, and the standard error of their sum.
    amounts: Array
    error: Array
    #: Minus twice the log-likelihood.
    misfit: Array
    #: The share of each coefficient's energy that is texture.
    texture: Array
    #: By what share the noise strays from its kinds' spectra.
    stray: Array
    #: The root mean square of the log of the energy over the fit.
    scatter: Array


def unmix(energy: Array, counts: Array, noises: Array, shape: Shape, used: Array) -> Unmixed:
    """Fit the `used` coefficients of each row, the mean energy of so many blocks.

    `noises` is (row, coefficient, kind), and each kind has unit variance.
    """
    kinds, energy, counts = noises.shape[2], energy[:, used], counts[:, None]
    scale = energy.mean(axis=1, keepdims=True)
    energy = energy / np.where(scale > 0, scale, 1)
    textures = _textures(shape)[used]
    if len(textures) < 2 * textures.shape[1]:  # Too small a block to tell them apart.
        textures = textures[:, :0]
    design = np.dstack(
        [noises[:, used], np.broadcast_to(textures, (len(energy), *textures.shape))]
    )
    # Few blocks give a ragged spectrum, whose chance dips must not set the first weights.
    error = energy + np.median(energy, axis=1, keepdims=True) / counts + 1e-9
    # One more equation says that little of the finest energy is likely to be texture.
    finest = orders(shape)[used] >= min(11, orders(shape).max())
    prior = np.concatenate([np.zeros(kinds), textures[finest].mean(axis=0)])
    prior = prior / (FINEST_TEXTURE * energy[:, finest].mean(axis=1)[:, None, None] + 1e-9)
    for _ in range(3):
        weighted = np.hstack([design / error[..., None], prior])
        norms = np.sqrt(np.einsum("ijk,ijk->ik", weighted, weighted)) + 1e-30
        problems = zip(
            weighted / norms[:, None], np.pad(energy / error, [(0, 0), (0, 1)]), strict=True
        )
        amounts = np.array([nnls(a, b, maxiter=400)[0] for a, b in problems]) / norms
        noise = np.einsum("ijk,ik->ij", design[..., :kinds], amounts[:, :kinds])
        texture = amounts[:, kinds:] @ textures.T
        squared = (TEXTURE_MISFIT * texture) ** 2 + 2 / counts * (noise + texture) ** 2 + 1e-18
        # Real noise can have a shape of its own, which shows in what is left over.
        weights = noise**2 / (squared + (0.15 * noise) ** 2) ** 2
        left = np.sum(weights * ((energy - noise - texture) ** 2 - 1.5 * squared), axis=1)
        stray = np.clip(left / np.sum(weights * noise**2 + 1e-30, axis=1), NOISE_MISFIT**2, 0.1)
        error = np.sqrt(squared + stray[:, None] * noise**2)

    # What the textures in use cannot mimic of the noise's spectrum is all that measures it.
    own, rivals = (
        design[..., 0] / error,
        textures * (amounts[:, None, kinds:] > 0) / error[..., None],
    )
    own = np.pad(own, [(0, 0), (0, 1)])
    rivals = np.hstack([rivals, prior[..., kinds:] * (amounts[:, None, kinds:] > 0)])
    rivals /= np.linalg.norm(rivals, axis=1, keepdims=True) + 1e-30
    shared = rivals.mT @ own[..., None]
    mimicry = np.linalg.solve(rivals.mT @ rivals + 1e-9 * np.eye(textures.shape[1]), shared)
    unique = np.linalg.norm(own - (rivals @ mimicry)[..., 0], axis=1)
    return Unmixed(
        amounts=scale * amounts[:, :kinds],
        error=scale[:, 0] / (unique + 1e-12),
        misfit=np.sum(((energy - noise - texture) / error) ** 2 + 2 * np.log(error), axis=1)
        + (prior[:, 0] * amounts).sum(axis=1) ** 2,
        texture=texture / (noise + texture + 1e-30),
        scatter=np.mean(np.log((energy + 1e-9) / (noise + texture + 1e-9)) ** 2, axis=1) ** 0.5,
        stray=stray**0.5,
    )
