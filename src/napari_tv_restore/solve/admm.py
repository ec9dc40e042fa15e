"""ADMM (the papers' split Bregman) over any list of terms.

With the split variables eliminated, an iteration advances each multiplier y and then
moves the image by M^-1 sum(D' y), where M = sum(rho D'D) is one division between FFTs.
The fixed point does not depend on M, only on M being large enough. So the periodic
symbols serve for stencils cut at an open edge too, on a grid of any fast size.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import fft

from .._types import Array
from .data import ascend_data
from .fourier import fast_shape, transfer_function
from .fused import FusedTerms, fusable, wavefront
from .fused_kernels import ascend_and_add_adjoint
from .jit import kernel
from .operators import Identity, as_tzyx
from .penalties import Floor
from .problem import Problem, Term
from .steps import relative_change, typical_slope

f32 = np.float32
RELAXATION = 1.8
#: Nonconvex terms settle only when their penalties grow.
GROWTH = 1.15
GAP = 12
#: stage(image, scale of the penalties, force) advances multipliers and adds D' y.
Stage = Callable[[Array, float, Array], None]


class Admm:
    """Solves any problem, with two FFTs in each iteration, or four with a PSF."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        grid = problem.grid
        self._shape = grid.shape
        if not grid.periodic:
            # A PSF's own margin keeps opposite edges apart; otherwise a gap must.
            gaps = [GAP * (problem.psf is None and scale > 0) for scale in grid.scales]
            self._shape = fast_shape(tuple(map(int, np.add(grid.shape, gaps))))
        self._axes = tuple(range(self._shape[0] == 1, len(self._shape)))
        self._corner = tuple(slice(n) for n in grid.shape)
        self._image = problem.start.copy()
        start = self._embed(problem.start, mode="edge")
        self._spectrum = fft.rfftn(start, axes=self._axes)
        self._otf, self._blurred = None, start
        if problem.psf is not None:
            self._otf = transfer_function(problem.psf, self._shape)
            self._blurred = self._inverse_fft(self._spectrum * self._otf)
        self._data_multiplier = np.zeros(self._shape, f32)
        self._multipliers: dict[int, Array] = {}
        self._fused: FusedTerms | None = None

    def iterate(self, limit: int) -> Iterator[list[float]]:
        """Yield the relative change of each iteration."""
        problem, otf = self.problem, self._otf
        relaxation, growth = (RELAXATION, 1.0) if problem.convex else (1.0, GROWTH)
        data_rho, rhos = _penalty_parameters(problem)
        stages = self._stages(rhos, relaxation)
        inverse = self._inverse_symbol(data_rho, rhos)
        square, ceiling = f32(problem.square_weight), f32(problem.data.ceiling)
        observed = self._embed(problem.observed, constant_values=np.nan).ravel()
        multiplier, force = self._data_multiplier, np.empty(self._shape, f32)
        for iteration in range(limit):
            scale = min(growth ** min(iteration, 1000), 1e6)
            rho = scale * data_rho
            data = problem.data.kind, problem.data.coefficients(1 / rho), f32(rho)
            ascend_data(
                multiplier.ravel(),
                self._blurred.ravel(),
                observed,
                *data,
                f32(relaxation),
                ceiling,
            )
            force[...] = multiplier if otf is None else 0
            for stage in stages:
                stage(self._image, scale, force)

            spectrum = fft.rfftn(force, axes=self._axes)
            blurred: Any = None if otf is None else fft.rfftn(multiplier, axes=self._axes)
            moves = f32((1 + 1 / growth) / scale), f32(relaxation / scale)
            blur = None if otf is None else (blurred.ravel(), otf.ravel())
            _solve(
                self._spectrum.ravel(), spectrum.ravel(), blur, inverse.ravel(), square, *moves
            )
            image = self._inverse_fft(spectrum)
            self._blurred = image if blurred is None else self._inverse_fft(blurred)
            blocks = map(as_tzyx, (image, problem.observed, self._image))
            yield [relative_change(*_accept(*blocks))]

    def image(self) -> Array:
        return np.maximum(self._image, f32(self.problem.lower_bound))

    def blurred(self) -> Array:
        return self._blurred[self._corner].copy()

    def _embed(self, block: Array, **options: object) -> Array:
        slack = [(0, m - n) for n, m in zip(block.shape, self._shape, strict=True)]
        return np.pad(block, slack, **options)  # type: ignore[call-overload]

    def _inverse_fft(self, spectrum: Array) -> Array:
        # In two calls, because irfftn copies its input even when it may overwrite it.
        spectrum = fft.ifftn(spectrum, axes=self._axes[:-1], overwrite_x=True)
        return np.asarray(fft.irfft(spectrum, self._shape[-1]))

    def _inverse_symbol(self, data_rho: float, rhos: list[float]) -> Array:
        symbol = np.full(self._spectrum.shape, data_rho, f32)
        if self._otf is not None:
            symbol *= np.abs(self._otf) ** 2
        for term, rho in zip(self.problem.split_terms, rhos, strict=True):
            symbol += f32(rho) * term.operator.symbol(self.problem.grid, self._shape)
        symbol += f32(self.problem.square_weight)
        return np.reciprocal(symbol, out=symbol)

    def _stages(self, rhos: list[float], relaxation: float) -> list[Stage]:
        terms, smoothing = self.problem.split_terms, self.problem.smoothing_terms
        fused = [i for i, t in enumerate(terms) if t in smoothing and fusable(smoothing)]
        stages = [
            self._stage(index, rho, relaxation)
            for index, rho in enumerate(rhos)
            if index not in fused
        ]
        if fused:
            stages.append(self._fused_stage([rhos[i] for i in fused], relaxation))
        return stages

    def _stage(self, index: int, rho: float, relaxation: float) -> Stage:
        term, grid = self.problem.split_terms[index], self.problem.grid
        operator = term.operator
        shape = (len(operator.stencils(grid)), *grid.shape)
        multiplier = self._multipliers.setdefault(index, np.zeros(shape, f32))
        step = term.penalty.stepper(multiplier, grid)
        scratch = None if isinstance(operator, Identity) else np.empty(shape, f32)

        def stage(image: Array, scale: float, force: Array) -> None:
            z = image if scratch is None else operator.forward(grid, image, scratch)
            step(z, scale * rho, relaxation)
            operator.add_adjoint(grid, multiplier, force)

        return stage

    def _fused_stage(self, rhos: list[float], relaxation: float) -> Stage:
        terms, grid = self.problem.smoothing_terms, self.problem.grid
        self._fused = self._fused or FusedTerms(terms, grid)
        arguments = self._fused.arguments(terms, rhos, relaxation)
        ghosted = np.zeros((math.prod(grid.shape[:-1]), grid.shape[-1] + 2), f32)
        return lambda image, _, force: ascend_and_add_adjoint(
            as_tzyx(image),
            ghosted,
            as_tzyx(force),
            wavefront(grid.shape, grid.periodic, 3),
            *arguments,
        )


def _penalty_parameters(problem: Problem) -> tuple[float, list[float]]:
    """ADMM's rho for the data and for each term, scaled to the noise."""
    sigma = problem.sigma
    data = problem.data.curvature(sigma) * (1.0 if problem.psf is None else 0.25)
    stiffness = 2.8 * problem.smoothness**0.5 / sigma
    if not problem.convex:  # They start low, and grow.
        data, stiffness = 0.5 * data, 0.13 * stiffness
    slopes = sum(typical_slope(term.penalty, sigma) for term in problem.smoothing_terms)

    def rho(term: Term) -> float:
        if isinstance(term.penalty, Floor):
            return max(0.3 * stiffness * slopes, 0.004 * data)
        return stiffness * typical_slope(term.penalty, sigma)

    return data, [rho(term) for term in problem.split_terms]


@kernel
def _solve(
    state: Array,
    force: Array,
    blur: tuple[Array, Array] | None,
    inverse: Array,
    square: f32,
    image_move: f32,
    state_move: f32,
) -> None:
    """Divide by the symbol; `force` and the first of `blur` become the image and its blur."""
    for i in range(len(state)):
        total = force[i] + square * state[i]
        if blur is not None:
            total += np.conj(blur[1][i]) * blur[0][i]
        image = state[i] - image_move * inverse[i] * total
        state[i] -= state_move * inverse[i] * total
        force[i] = image
        if blur is not None:
            blur[0][i] = blur[1][i] * image


@kernel
def _accept(new: Array, observed: Array, image: Array) -> tuple[float, float]:
    """Copy the corner of `new`; give its squared change and norm where there is data."""
    total_change = total_norm = 0.0
    for t, z, y in np.ndindex(image.shape[:3]):
        change = norm = f32(0)
        for x in range(image.shape[3]):
            value, f = new[t, z, y, x], observed[t, z, y, x]
            move = value - image[t, z, y, x]
            image[t, z, y, x] = value
            present = f32(f == f)
            change += present * move * move
            norm += present * value * value
        total_change += float(change)
        total_norm += float(norm)
    return total_change, total_norm
