"""Lay the frames of a block on top of each other, and put each one back where it was.

A frame is moved by whole pixels onto a larger *canvas*, and by the fraction that is left
through its spectrum. Unlike interpolation, that neither blurs the frame nor changes its noise.
"""

from typing import Literal

import numpy as np
from scipy import fft

from .._types import Array
from ..solve import Grid
from ..solve.smoothing import gaussian_filter
from ..solve.threads import share_batches
from .observation import Observation, fill_missing

#: What a frame did not see is filled in from a Gaussian of so many frames around it.
NEARBY_FRAMES = 6.0
#: That guess is trusted in full where this share of those frames has seen the place.
ENOUGH_FRAMES = 0.3


class Alignment:
    """A block with its specimen held still, and the way back.

    `shifts` says for each frame how many pixels further along Y and X the specimen lay.
    """

    def __init__(self, seen: Observation, shifts: Array) -> None:
        whole = shifts.round().astype(int)
        self._fractions, self._frame = shifts - whole, seen.photons.shape[-2:]
        self._corners = whole.max(axis=0) - whole
        present = self._paste(seen.present)
        still = (
            self._paste(shift_planes(fill_missing(seen.photons), -self._fractions)) * present
        )
        in_time = Grid(still.shape, (1.0,) + (0.0,) * (still.ndim - 1), False)
        nearby, share = (gaussian_filter(a, NEARBY_FRAMES, in_time) for a in (still, present))
        #: The block on the canvas. Beyond each frame it is missing.
        self.seen = Observation(
            np.where(present, still, np.nan),
            ~self._paste(~seen.kept),
            uneven=None if seen.uneven is None else self._paste(seen.uneven, "edge"),
            standing_out=None if seen.standing_out is None else self._paste(seen.standing_out),
            guess=nearby / (share + np.float32(1e-20)),
            trust=np.minimum(share / ENOUGH_FRAMES, 1),
        )

    def put_back(self, image: Array) -> Array:
        """Bring an image of the canvas onto the raw pixels."""
        height, width = self._frame
        places = zip(image, self._corners, strict=True)
        frames = [canvas[..., y : y + height, x : x + width] for canvas, (y, x) in places]
        return shift_planes(np.stack(frames), self._fractions)

    def _paste(self, frames: Array, beyond: Literal["constant", "edge"] = "constant") -> Array:
        """Lay each frame on a canvas of its own, at its corner."""
        spare, slices = self._corners.max(axis=0), [(0, 0)] * (frames.ndim - 3)
        return np.stack(
            [
                np.pad(frame, [*slices, (y, spare[0] - y), (x, spare[1] - x)], beyond)
                for frame, (y, x) in zip(frames, self._corners, strict=True)
            ]
        )


def shift_planes(block: Array, shifts: Array) -> Array:
    """Move each frame of a block by its own pixels along Y and X, mirrored at its edges."""
    moved = block.copy()

    def move(some: slice) -> None:
        for frame, shift in zip(moved[some], shifts[some], strict=True):
            for axis in np.flatnonzero(shift):
                lines = np.moveaxis(frame, axis - 2, -1)
                size = lines.shape[-1]
                spectrum = fft.rfft(np.concatenate([lines, lines[..., ::-1]], axis=-1))
                spectrum *= phase_ramp(-shift[axis], fft.rfftfreq(2 * size))
                lines[...] = fft.irfft(spectrum)[..., :size]

    share_batches(move, moved)
    return moved


def phase_ramp(pixels: float, frequencies: Array) -> Array:
    """Give the factors on a spectrum that move its image back by so many pixels."""
    return np.exp(2j * np.pi * pixels * frequencies).astype(np.complex64)
