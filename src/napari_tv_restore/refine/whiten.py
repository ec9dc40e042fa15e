"""Invert the Cholesky factors of many small covariances.

NumPy's solvers go to float64 and are several times slower than the rest of a group's work.
By halves, nearly all of it is float32 matrix products.
"""

import numpy as np

from .._types import Array
from ..solve.jit import kernel

#: A matrix whose halves have no more rows than this is factored directly.
SMALL_HALF = 8


def whitening(matrices: Array) -> Array:
    """Give for each positive definite A the lower triangular W with W' W = inverse(A)."""
    out = np.zeros_like(matrices, order="C")
    half = matrices.shape[1] // 2
    if half <= SMALL_HALF:
        _whiten(matrices.astype(np.float64, order="C"), out)
        return out
    first = out[:, :half, :half] = whitening(matrices[:, :half, :half])
    lower = matrices[:, half:, :half] @ first.mT.copy()
    schur_complement = matrices[:, half:, half:] - lower @ lower.mT.copy()
    second = out[:, half:, half:] = whitening(schur_complement)
    out[:, half:, :half] = -(second @ lower) @ first
    return out


@kernel
def _whiten(matrices: Array, out: Array) -> None:
    """Write the inverse of each matrix's Cholesky factor to `out`. It overwrites them."""
    size = matrices.shape[1]
    for m in range(len(matrices)):
        a, w = matrices[m], out[m]
        for i in range(size):  # Row i of the factor, in place, and then of its inverse.
            for j in range(i + 1):
                for k in range(j):
                    a[i, j] -= a[i, k] * a[j, k]
                a[i, j] = a[i, j] / a[j, j] if j < i else np.sqrt(a[i, i])
            for j in range(i + 1):
                total = 1.0 if j == i else 0.0
                for k in range(j, i):
                    total -= a[i, k] * w[k, j]
                w[i, j] = total / a[i, i]
