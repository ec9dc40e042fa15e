"""Recover texture, by a Wiener filter in overlapping windows."""

from functools import reduce

import numpy as np

from .._types import Array
from ..solve.vectors import LANES
from .draft import Draft
from .stage import PILOT, Stage
from .wiener_kernel import filter_windows
from .windows import Windows

#: A window's shape, by the number of axes that it spans.
WINDOWS = {2: (1, 24, 24), 3: (8, 12, 12), 4: (4, 4, 10, 10)}
#: The guide has lost some contrast, so the noise is made to count for less against it.
NOISE_SHARE = 0.7
#: A pixel keeps more of the guide if the variance within a Gaussian of so many pixels is more
#: than this many times its own.
SPREAD, BEARABLE = 8.0, 2.0
#: A window's directions are half trusted where the sum of (S / N)^2 over its waves is this.
CLEAR_DIRECTIONS = 1000.0


def wiener(draft: Draft, clean: Array) -> Array:
    """Filter the data, by multiplying each frequency of each window by S / (S + N).

    S is the power of a `clean` guide there, and N is NOISE_SHARE times the noise's. The
    background is taken off first and put back after, so that it is not shrunk.

    In a very dim plane, that would keep the few waves which noise happens to favour, and they
    look like fibres. So where none stands out, S / N is the mean over all directions.
    """
    windows = Windows(draft, WINDOWS[draft.dimensions], spare=LANES)
    noise_spectrum = NOISE_SHARE * sum(
        part.share * reduce(np.multiply.outer, windows.spectra(part))
        for part in draft.noise_parts
    )
    blocks = draft.data - draft.background, clean - draft.background, draft.variance
    data, guide, variance = map(windows.pad, blocks)
    clear = CLEAR_DIRECTIONS if draft.doubts_directions and draft.dimensions == 2 else 0.0
    total = filter_windows(windows, data, guide, variance, np.asarray(noise_spectrum), clear)
    filtered = draft.background + windows.crop(total)
    if not draft.has_standouts:
        return filtered
    # A window spreads the noise of a very bright object over all of its pixels.
    spread = draft.smooth(draft.variance, SPREAD)
    trust = np.minimum(BEARABLE * draft.variance / spread, 1)
    return clean + trust * (filtered - clean)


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
