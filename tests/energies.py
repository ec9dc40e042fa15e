"""The published energies in cvxpy, written from the formulas with sparse matrices."""

import itertools
import math

import cvxpy as cp
import numpy as np
from scipy import ndimage, sparse
from scipy.special import binom


class Energies:
    """The parts of every energy, for an observation f on a periodic grid."""

    def __init__(self, f, psf=None, spacing=None):
        self.image, self.f, self.u = f, f.ravel().astype(float), cp.Variable(f.size)
        self.axes = range(f.ndim)
        self.h = np.ones(f.ndim) if spacing is None else np.divide(spacing, min(spacing[-2:]))
        self.blurred = self.u
        if psf is not None:
            origin = np.array(psf.shape) // 2
            taps = (w * self.shift(origin - i) for i, w in np.ndenumerate(psf / psf.sum()))
            self.blurred = sum(taps) @ self.u

    def shift(self, offset):
        """The matrix that reads u[i + offset]."""
        index = np.arange(self.f.size).reshape(self.image.shape)
        columns = np.roll(index, -np.asarray(offset), tuple(self.axes)).ravel()
        return sparse.csr_array((np.ones(index.size), (index.ravel(), columns)))

    def along(self, axis, step):
        return self.shift([step * (a == axis) for a in self.axes])

    def d1(self):
        return [(self.along(a, 1) - self.along(a, 0)) / self.h[a] for a in self.axes]

    def d2(self):
        back = [(self.along(a, 0) - self.along(a, -1)) / self.h[a] for a in self.axes]
        pairs = itertools.product(self.axes, repeat=2)
        return [(self.d1()[a] if a == b else back[a]) @ back[b] for a, b in pairs]

    def da(self, order=1.6):
        c = [(-1) ** k * binom(order, k) for k in range(20)]
        c[-1] -= sum(c)
        return [
            sum(c[k] * self.along(a, -k) for k in range(20)) / self.h[a] ** order
            for a in self.axes
        ]

    def norm(self, matrices, weight=1.0):
        lengths = cp.norm(cp.vstack([m @ self.u for m in matrices]), axis=0)
        return cp.sum(cp.multiply(weight, lengths))

    def ogs(self, size=3):
        reach = range(-math.floor((size - 1) / 2), math.floor(size / 2) + 1)
        window = [self.shift(o) for o in itertools.product(reach, repeat=len(self.axes))]
        return sum(self.norm([w @ d for w in window]) for d in self.d1())

    def edge_weight(self, sensitivity):
        smooth = ndimage.gaussian_filter(self.image.astype(float), 1, mode="wrap").ravel()
        return 1 / (1 + sensitivity * sum((d @ smooth) ** 2 for d in self.d1()))

    def poisson(self, shift=0.0):
        return cp.sum(self.blurred) - np.maximum(self.f + shift, 0) @ cp.log(
            self.blurred + shift
        )

    def gaussian(self):
        return cp.sum_squares(self.blurred - self.f) / 2

    def absolute(self):
        return cp.norm1(self.blurred - self.f)

    def square(self):
        return cp.sum_squares(self.u) / 2

    def minimiser(self, energy, constraints=()):
        problem = cp.Problem(cp.Minimize(energy / self.f.size), constraints)
        problem.solve(solver=cp.CLARABEL)
        assert problem.status.startswith("optimal")
        return self.u.value.reshape(self.image.shape)
