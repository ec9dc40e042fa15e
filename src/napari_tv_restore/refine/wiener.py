"""Recover texture, by a Wiener filter in overlapping windows."""

from functools import reduce

import numpy as np
from scipy import fft

from .._types import Array
from .draft import Draft
from .stage import PILOT, Stage
from .windows import Windows

#: A window's shape, by the number of axes that it spans.
WINDOWS = {2: (1, 24, 24), 3: (8, 12, 12), 4: (4, 4, 10, 10)}
#: The guide has lost some contrast, so the noise is made to count for less against it.
NOISE_SHARE = 0.7
#: A pixel keeps more of the guide if the variance within a Gaussian of so many pixels is more
#: than this many times its own.
SPREAD, BEARABLE = 8.0, 2.0


def wiener(draft: Draft, clean: Array) -> Array:
    """The data in photons, with each frequency of each window multiplied by S / (S + N).

    S is the power of a `clean` guide there, and N is NOISE_SHARE times the noise's. The
    background is taken off first and put back after, so that it is not shrunk.
    """
    windows = Windows(draft, WINDOWS[draft.dimensions])
    taper, axes = windows.taper, tuple(range(-draft.dimensions, 0))
    noise_spectrum = NOISE_SHARE * sum(
        share * reduce(np.multiply.outer, windows.spectra(fixed))
        for share, fixed in draft.noise_parts
    )
    data, guide, variance = map(
        windows.padded,
        (draft.data - draft.background, clean - draft.background, draft.variance),
    )
    total = np.zeros_like(data)
    for corners in windows.batches:
        # sum(taper^2 * variance) is the power of white noise at each frequency of a window.
        noise = np.tensordot(windows.take(variance, corners), taper, taper.ndim)
        passed = power(fft.rfftn(windows.take(guide, corners), axes=axes))
        passed /= passed + np.multiply.outer(noise, noise_spectrum)
        spectrum = fft.rfftn(windows.take(data, corners), axes=axes)
        spectrum *= passed
        filtered = fft.irfftn(spectrum, taper.shape[-len(axes) :], overwrite_x=True)
        windows.add(filtered, corners, total)
    filtered = draft.background + windows.cropped(total)
    if not draft.has_standouts:
        return np.asarray(filtered)
    # A window spreads the noise of a very bright object over all of its pixels.
    spread = draft.smooth(draft.variance, SPREAD)
    return np.asarray(
        clean + np.minimum(BEARABLE * draft.variance / spread, 1) * (filtered - clean)
    )


def power(spectrum: Array) -> Array:
    """|spectrum|^2, without the square root that `abs` would take."""
    squares = np.square(spectrum.real)
    squares += np.square(spectrum.imag)
    return np.asarray(squares)


STAGE = Stage(
    name="wiener",
    in_words="local empirical Wiener filtering",
    run=lambda draft, _, guide: wiener(draft, guide),
    builds_on=("refit",),
    # Refitted plane by plane, a coupled pilot would be too noisy a guide.
    coupled_builds_on=(PILOT,),
    cost=0.5,
    gives_way=True,
    least_saving=0.025,
)
