"""Filter a movie in terms of the few ways in which each place of it changes.

In each window, the pilot's principal components over all frames are the basis in time. A
still scene then lies in one of them, with the photons of every frame, and a cell's transients
in another, however sudden they are. Each is Wiener-filtered in space.
"""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy import fft

from .._correlation import pixels_as_one
from .._types import Array, Tick
from .draft import BACKGROUND, Draft, correlation_matrix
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
    #: Whether the guide is first checked against the data, by `_sift`.
    sifts: bool = False


#: The first finds detail that the pilot lost, and the second cleans up after it.
PASSES = (Pass(32, (4, 24, 24), (0.5, 2.0), sifts=True), Pass(24, (4, 12, 12), (1.1,)))
FINE = (Pass(16, (4, 8, 8), (1.1,)),)
#: A component with under this share of the noise's power comes to nothing, and is left out.
WEAK = 0.002
#: A component is clear of the noise from this many times the most that chance gives. Below that
#: it may still hold this share of the noise's energy as signal.
CLEAR, HIDDEN = 1.15, 0.06


def components(
    draft: Draft, guide: Array, tick: Tick, passes: tuple[Pass, ...] = PASSES
) -> Array:
    """Filter the data by each pass in turn, starting from this guide."""
    deviation = _find_deviation(draft) if draft.sifts_components else np.float32(1)
    even = replace(draft, data=draft.data / deviation, variance=draft.variance / deviation**2)
    guide = guide / deviation
    for done, each in enumerate(passes):
        tick(done / len(passes))
        sifts = draft.sifts_components and each.sifts
        background = (
            draft.smooth(guide, BACKGROUND) if draft.sifts_components else draft.background
        )
        # The background is not filtered, so its changes would keep the pilot's noise.
        if sifts:
            background = background.mean(axis=0)
        noisy, clean = even.data - background, guide - background
        guide = background + _filter(even, noisy, clean, each, sifts)
    return guide * deviation


def _find_deviation(draft: Draft) -> Array:
    """Give a factor for each frame times one for each pixel, which is near the noise.

    Dividing by it evens out the noise, and leaves the number of components as it is.
    """
    by_frame = draft.variance.mean(axis=tuple(range(1, draft.data.ndim)), keepdims=True)
    by_pixel = np.mean(draft.smooth(draft.variance, 0.5) / by_frame, axis=0)
    return np.asarray(np.sqrt(by_frame * by_pixel))


def _filter(draft: Draft, noisy: Array, clean: Array, how: Pass, sifts: bool) -> Array:
    """Filter a `noisy` block in one pass, with a `clean` estimate as its guide."""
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
    # The taper, and any correlation, leave a window with fewer independent pixels.
    pixels = (
        np.sum(taper**2) ** 2 / np.sum(taper**4) / pixels_as_one(*draft.noise_parts[0].lags[1:])
    )
    by_chance = CLEAR * (1 + (frames / pixels) ** 0.5) ** 2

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

    blocks = [windows.pad(block) for block in (noisy, clean, draft.variance)]
    total = np.zeros_like(blocks[0])
    for corners in windows.batches:
        # Each has the axes window, frame and pixel.
        data, guide, variance = (
            windows.take(block, corners).reshape(-1, frames, taper.size) for block in blocks
        )
        variance = variance @ taper.ravel()  # Of each frame of each window.
        mean_variance = variance.mean(axis=1)
        basis, energy = _principal_components(guide, how.smooth * mean_variance)
        used = energy > WEAK * mean_variance[:, None]
        used[:, -1] = True  # The strongest.
        needed = used.any(axis=0)
        basis, used = basis[:, needed], used[:, needed]
        guide, data = (basis @ guide)[used], (basis @ data)[used]

        noise = noise_power(basis, variance, used)
        if sifts:
            guide = _sift(guide, data, noise.reshape(len(noise), -1).mean(axis=1), by_chance)
        filtered = spectrum(data)
        filtered *= _wiener_factor(_power(spectrum(guide)), filtered, noise, how.noise_shares)
        result = np.zeros((*used.shape, taper.size), np.float32)
        result[used] = fft.irfftn(filtered, taper.shape, overwrite_x=True).reshape(
            -1, taper.size
        )
        windows.add(basis.mT @ result, corners, total)
    return windows.crop(total)


def _sift(guide: Array, data: Array, noise: Array, by_chance: float) -> Array:
    """Mend the guide in each component, a row, by how far the data stands above its noise.

    Noise alone gives up to `by_chance` times its mean energy, which is the edge of the
    Marchenko-Pastur law. Far above that, as in what all frames share, the data is a better
    guide than a pilot that has lost fine detail. Below it, the pilot has mostly followed noise.
    """
    in_data, in_guide = (np.einsum("kp,kp->k", each, each) / noise for each in (data, guide))
    signal = np.maximum(in_data - by_chance, 0)
    trust = signal / (signal + by_chance)
    borne_out = np.sqrt(np.minimum((signal + HIDDEN) / (in_guide + 1e-9), 1))
    return np.asarray(
        trust[:, None] * data + ((1 - trust) * borne_out)[:, None] * guide, np.float32
    )


def _principal_components(guide: Array, penalty: Array) -> tuple[Array, Array]:
    """Find each window's orthonormal basis in time, and the guide's energy in each component.

    The basis has a row for each component, weakest first. They are the eigenvectors of the
    covariance between frames, less a penalty on roughness.
    """
    differences = np.diff(np.eye(guide.shape[1], dtype=np.float32), axis=0)
    covariance = guide @ guide.mT
    rough = penalty[:, None, None] * (differences.T @ differences)
    basis = np.linalg.eigh(covariance - rough).eigenvectors.mT.copy()
    return basis, np.einsum("wkt,wkt->wk", basis @ covariance, basis)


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
    highest_weight=1.05,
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
