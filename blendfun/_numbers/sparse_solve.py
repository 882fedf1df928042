"""Sparse linear systems, by Gaussian elimination with rows scaled to their terms.

Doubles go to LAPACK's band solver, or to SuperLU if rows join distant unknowns, as a
periodic condition does. Many digits are eliminated here, which is slow.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .arrays import Array, imag, real
from .linear_solve import Solver

_FILL = 12  # a band of this many numbers for each entry still beats SuperLU. Empirical.


class Entries(NamedTuple):
    """Entries of a square matrix, which are summed where they coincide.

    A column from `size` on multiplies the conjugate of the unknown `column - size`.
    """

    rows: Array
    columns: Array
    values: Array
    size: int

    def plus(self, other: "Entries") -> "Entries":
        """Return the sum of two matrices."""
        rows, columns, values = map(
            np.concatenate, zip(self[:3], other[:3], strict=True)
        )
        return Entries(rows, columns, values, self.size)

    def compressed(self) -> Any:
        """Return SciPy's matrix, for doubles and no conjugates."""
        from scipy.sparse import csc_array

        return csc_array((self.values, (self.rows, self.columns)), (self.size,) * 2)


def factored(matrix: Entries, sizes: Array) -> Solver:
    """Return the solver for right-hand sides (size, any), real or complex.

    The expected sizes of the unknowns steer the choice of pivots. A matrix that is
    exactly singular is changed by a rounding error, so that its solutions are huge.
    """
    rows, columns, values, size = matrix
    if columns.max() >= size:
        return _with_conjugates(matrix, sizes)
    terms = np.asarray(abs(values), float) * sizes[columns]
    weights = np.bincount(rows, terms, size)
    weights[weights == 0] = 1
    scaled = matrix._replace(values=values / weights[rows])
    if values.dtype == object:
        solve = _eliminated(scaled)
    elif (found := _in_doubles(scaled)) is not None:
        solve = found
    else:
        # The matrix is exactly singular. An irregular change below rounding mends that.
        diagonal = np.arange(size)
        nudge = 2.0**-56 * np.cos(diagonal**2.0) / sizes
        nudged = scaled.plus(Entries(diagonal, diagonal, nudge, size))
        solve = _in_doubles(nudged) or (lambda b: b * np.nan)
    if values.dtype != float:
        return lambda b: solve(b / weights[:, None])

    def in_parts(b: Array) -> Array:
        b = b / weights[:, None]
        return solve(b) if b.dtype == float else solve(b.real) + 1j * solve(b.imag)

    return in_parts


def _with_conjugates(matrix: Entries, sizes: Array) -> Solver:
    """Solve for the real and the imaginary parts as separate unknowns."""
    rows, columns, values, size = matrix
    sign = np.where(columns < size, 1, -1)
    rows, columns = 2 * rows, 2 * (columns % size)
    a, b = real(values), imag(values)
    parts = Entries(
        np.concatenate([rows, rows, rows + 1, rows + 1]),
        np.concatenate([columns, columns + 1, columns, columns + 1]),
        np.concatenate([a, -sign * b, b, sign * a]),
        2 * size,
    )
    solve = factored(parts, sizes.repeat(2))

    def joined(b: Array) -> Array:
        x = solve(np.stack([real(b), imag(b)], axis=1).reshape(2 * size, -1))
        return np.asarray(x[::2] + 1j * x[1::2])

    return joined


@functools.cache
def _band_routines(dtype: Any) -> Any:
    from scipy.linalg import get_lapack_funcs

    return get_lapack_funcs(("gbtrf", "gbtrs"), dtype=dtype)


def _in_doubles(matrix: Entries) -> Solver | None:
    """Factor a band, if sorting the rows by their first columns makes a narrow one."""
    rows, columns, values, size = matrix
    firsts = np.full(size, size, columns.dtype)
    np.minimum.at(firsts, rows, columns)
    order, places = firsts.argsort(kind="stable"), np.empty(size, np.intp)
    places[order] = np.arange(size)
    diagonals = places[rows] - columns
    below, above = max(int(diagonals.max()), 0), max(-int(diagonals.min()), 0)
    height = 2 * below + above + 1  # with room for the rows that pivoting exchanges
    if height * size > _FILL * len(values):
        return _by_superlu(matrix)
    band = np.zeros(size * height, values.dtype)
    diagonals += columns * np.intp(height) + (below + above)
    np.add.at(band, diagonals, values)
    factor, substitute = _band_routines(values.dtype)
    lu, pivots, singular = factor(
        band.reshape(size, -1).T, below, above, overwrite_ab=1
    )
    if singular:
        return None
    return lambda b: substitute(lu, below, above, b[order], pivots)[0]


def _by_superlu(matrix: Entries) -> Solver | None:
    from scipy.sparse.linalg import splu

    try:
        # The unknowns come piece by piece, which is already an order with little fill.
        solve: Callable[[Array], Array] = splu(matrix.compressed(), "NATURAL").solve
    except RuntimeError:
        return None
    return lambda b: solve(b.astype(matrix.values.dtype, copy=False))


def _eliminated(matrix: Entries) -> Solver:
    """Factor a matrix of objects, each of whose rows is a dictionary."""
    rows: list[dict[int, Any]] = [{} for _ in range(matrix.size)]
    for i, j, value in zip(*(part.tolist() for part in matrix[:3]), strict=True):
        rows[i][j] = rows[i].get(j, 0) + value
    starting: list[list[int]] = [[] for _ in rows]  # the rows by their first column
    for i, row in enumerate(rows):
        starting[min(row)].append(i)
    steps = []
    for j, candidates in enumerate(starting):
        sizes = [abs(rows[i][j]) for i in candidates]
        if not any(sizes):
            return lambda b: b * np.nan
        best = candidates.pop(sizes.index(max(sizes)))
        pivot = rows[best].pop(j)
        factors = np.array([rows[i].pop(j) / pivot for i in candidates], object)
        for i, factor in zip(candidates, factors, strict=True):
            row = rows[i]
            for k, value in rows[best].items():
                row[k] = row.get(k, 0) - factor * value
            if row:
                starting[min(row)].append(i)
        upper = np.array(list(rows[best].values()), object)
        steps.append((best, pivot, candidates, factors, list(rows[best]), upper))

    def solve(b: Array) -> Array:
        b = b.astype(object)
        for best, _, below, factors, _, _ in steps:
            b[below] -= factors[:, None] * b[best]
        x = np.empty_like(b)
        for j, (best, pivot, _, _, later, upper) in reversed(list(enumerate(steps))):
            x[j] = (b[best] - upper @ x[later] if later else b[best]) / pivot
        return x

    return solve
