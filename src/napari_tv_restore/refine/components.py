"""Filter a movie in terms of the few ways in which each place of it changes.

In each window, the pilot's principal components over all frames are the basis in time. A
still scene then lies in one of them, with the photons of every frame, and a cell's transients
in another, however sudden they are. Each is Wiener-filtered in space.
"""

from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._types import Array, Tick
from .draft import Draft, correlation_matrix
from .stage import Stage
from .windows import Windows


class Pass(NamedTuple):
    """One filtering of the data. Its result guides the next pass."""

    #: The window in the plane, and with Z as well.
    side: int
    deep_window: tuple[int, int, int]
    #: The factor on N in the Wiener filter S / (S + factor * N). A second one repeats the
    #: filter, with S from the first result.
    noise_shares: tuple[float, ...]
    #: A penalty on differences between frames, as a share of the noise's variance. Weak
    #: components then become smooth cosines, rather than follow the noise left in the guide.
    smooth: float = 0.3


#: The first finds detail that the pilot lost, and the second cleans up after it.
PASSES = (Pass(32, (4, 24, 24), (0.5, 2.0)), Pass(24, (4, 12, 12), (1.1,)))
FINE = (Pass(16, (4, 8, 8), (1.1,)),)
#: A component with under this share of the noise's power comes to nothing, and is left out.
WEAK = 0.002


def components(
    draft: Draft, guide: Array, tick: Tick, passes: tuple[Pass, ...] = PASSES
) -> Array:
    """Filter the data by each pass in turn, starting from this guide."""
    for done, each in enumerate(passes):
        tick(done / len(passes))
        guide = _filter(draft, guide, each)
    return guide


def _filter(draft: Draft, clean: Array, how: Pass) -> Array:
    """Filter the data in one pass, with a `clean` estimate as its guide."""
    frames = len(clean)
    window = how.deep_window if clean.ndim == 4 else (how.side,) * 2
    windows = Windows(draft, (frames, *window))
    taper = windows.taper[0]
    correlation = correlation_matrix(draft.noise_parts[0].lags[0], frames)
    # For each part of the noise, its spectrum in space, and whether all frames share it.
    noise_parts = [
        (p.share * reduce(np.multiply.outer, windows.spectra(p, real=True)[1:]), p.fixed[0])
        for p in draft.noise_parts
    ]

    def spectrum(values: Array) -> Array:
        return fft.rfftn(values.reshape(-1, *taper.shape), taper.shape)

    def noise_power(basis: Array, variance: Array, used: Array) -> Array:
        """Give the noise's power in each used component, at each spatial frequency."""
        deviations = basis * np.sqrt(variance)[:, None]
        fresh = np.sum(deviations @ correlation * deviations, axis=2)
        shared = deviations.sum(axis=2) ** 2
        parts = (
            np.multiply.outer((shared if is_shared else fresh)[used], in_space)
            for in_space, is_shared in noise_parts
        )
        return reduce(np.add, parts)

    detail = draft.data - draft.background, clean - draft.background
    blocks = [windows.pad(block) for block in (*detail, draft.variance)]
    total = np.zeros_like(blocks[0])
    for corners in windows.batches:
        # Each has the axes window, frame and pixel.
        data, guide, variance = (
            windows.take(block, corners).reshape(-1, frames, taper.size) for block in blocks
        )
        variance = variance @ taper.ravel()  # Of each frame of each window.
        mean_variance = variance.mean(axis=1)
        basis = _principal_components(guide, how.smooth * mean_variance)
        guide, data = basis @ guide, basis @ data
        used = np.einsum("wkp,wkp->wk", guide, guide) > WEAK * mean_variance[:, None]
        used[:, -1] = True  # The strongest.

        noise, noisy = noise_power(basis, variance, used), spectrum(data[used])
        noisy *= _wiener_factor(_power(spectrum(guide[used])), noisy, noise, how.noise_shares)
        result = np.zeros_like(guide)
        result[used] = fft.irfftn(noisy, taper.shape, overwrite_x=True).reshape(-1, taper.size)
        windows.add(basis.mT @ result, corners, total)
    return draft.background + windows.crop(total)


def _principal_components(guide: Array, penalty: Array) -> Array:
    """Find each window's orthonormal basis in time: a row for each component, weakest first.

    They are the eigenvectors of the covariance between frames, less a penalty on roughness.
    """
    differences = np.diff(np.eye(guide.shape[1], dtype=np.float32), axis=0)
    covariance = guide @ guide.mT - penalty[:, None, None] * (differences.T @ differences)
    return np.linalg.eigh(covariance).eigenvectors.mT.copy()


def _power(spectrum: Array) -> Array:
    """Give |spectrum|^2, without the square root that `abs` would take."""
    squares = np.square(spectrum.real)
    squares += np.square(spectrum.imag)
    return squares


def _wiener_factor(
    signal: Array, noisy: Array, noise: Array, noise_shares: tuple[float, ...]
) -> Array:
    """Give S / (S + share * N). After the first share, S is the power of the last result."""
    factor = signal / (signal + noise_shares[0] * noise)
    for share in noise_shares[1:]:
        signal = factor * factor * _power(noisy)
        factor = signal / (signal + share * noise)
    return factor


# On the sample's few planes, the components follow motion better than they will in a whole
# block; so they must gain more there than another stage.
STAGE = Stage(
    name="components",
    in_words="Wiener filtering of local principal components in time",
    run=lambda draft, tick, pilot: components(draft, pilot, tick),
    cost=1.0,
    needs_coupling=True,
    gives_way=True,
    least_saving=0.06,
)
FINE_STAGE = Stage(
    name="fine_components",
    in_words=STAGE.in_words,
    run=lambda draft, tick, guide: components(draft, guide, tick, FINE),
    builds_on=("components",),
    cost=0.5,
    slow=True,
    needs_coupling=True,
)
