"""Square linear systems, by Gaussian elimination in any arithmetic."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array, imag, real

Solver = Callable[[Array], Array]
# Keeps a row's weight above 0 when sizes underflow. Being about the square root of the
# smallest double, it leaves half of the range to the matrix.
_LEAST_SIZE = 1e-150


def stacked(array: Array) -> Array:
    """Return complex equations as twice as many real ones."""
    return np.concatenate([real(array), imag(array)])


def solver(matrix: Array, sizes: Array) -> Solver:
    """Factor a matrix, whose unknowns have about these positive sizes.

    The sizes only steer the choice of pivots. With more unknowns than equations, the
    unknowns are real and the equations complex. A singular matrix gives inf or NaN.
    The solver takes a vector, or several as columns.
    """
    if matrix.shape[1] > matrix.shape[0]:
        solve = solver(stacked(matrix), sizes)
        return lambda b: solve(stacked(b))
    weights = abs(matrix) @ (sizes / sizes.max() + _LEAST_SIZE)
    scaled = matrix / weights[:, None]
    if matrix.dtype == object:
        order = _eliminate(scaled)
        return lambda b: _substitute(scaled, (b.T / weights).T[order])
    factor, substitute = lapack(matrix.dtype)
    lu, pivots, _ = factor(scaled)
    return lambda b: substitute(lu, pivots, (b.T / weights).T)[0]


@functools.cache
def lapack(dtype: Any) -> Any:
    """Return the routines that factor a matrix of doubles and solve with it."""
    from scipy.linalg import get_lapack_funcs

    return get_lapack_funcs(("getrf", "getrs"), dtype=dtype)


def _eliminate(a: Array) -> Array:
    """Overwrite a matrix with its LU factors, and return the order of the rows."""
    order = np.arange(len(a))
    for k in range(len(a) - 1):
        pivot = k + int(abs(a[k:, k]).argmax())
        a[[k, pivot]], order[[k, pivot]] = a[[pivot, k]], order[[pivot, k]]
        # A stiff step's matrix is block Hessenberg, so most rows have nothing to do.
        rows = k + 1 + np.flatnonzero(a[k + 1 :, k])
        a[rows, k] /= a[k, k]
        a[rows, k + 1 :] -= a[rows, k, None] * a[k, k + 1 :]
    return order


def _substitute(lu: Array, x: Array) -> Array:
    for k in range(1, len(x)):
        x[k] -= lu[k, :k] @ x[:k]
    for k in reversed(range(len(x))):
        x[k] = (x[k] - lu[k, k + 1 :] @ x[k + 1 :]) / lu[k, k]
    return x
