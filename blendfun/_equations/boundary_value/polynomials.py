"""The unknowns as Chebyshev series on each piece, in s from -1 to 1.

An unknown of order m has n + m coefficients on a piece: n for the equation at the n
Gauss points, and m for continuity. One row holds those of all the unknowns in turn.
"""

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._numbers import gauss
from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array
from ..._numbers.compensated import Doubled
from .formula import size

# Gauss points on a piece for each digit. Empirical: with 24 points in doubles, fewer
# need more passes of refinement, and more make each pass slower.
_POINTS_PER_DIGIT = 1.5
# Over the second half of a series, terms like j^-p fall by 2^p. Those of a resolved
# analytic function fall by far more than this.
_SLOW_DECAY = 1000
TAIL = 3  # so many last coefficients show the error, since every other one may vanish


def chebyshev_table(s: Array, count: int, order: int = 0) -> Array:
    """Return the k-th derivative of T_j at s[i] as entry (k, j, i), up to an order."""
    table = np.empty((order + 1, count, len(s)), s.dtype)
    table[:, :2], twice = 0 * s, 2 * s
    table[0, 0], table[0, 1], table[1:2, 1] = 0 * s + 1, s, 0 * s + 1
    ranks = 2 * np.arange(1, order + 1)[:, None]
    for j in range(1, count - 1):
        table[:, j + 1] = twice * table[:, j] - table[:, j - 1]
        if order:
            table[1:, j + 1] += ranks * table[:-1, j]
    return table


def _rounding_errors(table: Array, s: Array) -> Array:
    """Return what a `chebyshev_table` of doubles lacks.

    That obeys the same recurrence, forced by the rounding of each of its steps.
    """
    ranks = 2.0 * np.arange(len(table))[:, None, None]
    lower = Doubled(np.roll(table[:, 1:-1], 1, axis=0)) * ranks
    steps = Doubled(table[:, 1:-1]) * (2 * s) + lower - table[:, :-2]
    errors = np.zeros_like(table)
    errors[:, 2:] = (steps - table[:, 2:]).rounded()
    for j in range(1, table.shape[1] - 1):
        errors[:, j + 1] += 2 * s * errors[:, j] - errors[:, j - 1]
        errors[1:, j + 1] += ranks[1:, 0] * errors[:-1, j]
    return errors


def _reexpansion(middle: Array, half: Array, count: int) -> Array:
    """Return coefficient k of T_j(middle + half s) as entry (row, j, k).

    The matrices are triangular, so unlike a fit to values they put no rounding errors
    of the first terms into the last.
    """
    # The coefficients are those of z^k, where 2 s = z + 1 / z. Column 0 is for k = -1.
    table = np.empty((count, len(half), count + 2), half.dtype)
    table[:] = 0 * half
    table[0, :, 1], table[1, :, :3] = 1, np.hstack([half / 2, middle, half / 2])
    twice = 2 * middle
    for before, own, after in zip(table, table[1:], table[2:], strict=False):
        beside = own[:, :-2] + own[:, 2:]
        after[:, 1:-1] = twice * own[:, 1:-1] + half * beside - before[:, 1:-1]
        after[:, 0] = after[:, 2]
    table[..., 2:] *= 2
    return table[..., 1:-1].swapaxes(0, 1)


class Grid:
    """The same points s on every piece, with the tables that act on coefficients."""

    def __init__(self, s: Array, count: int) -> None:
        self.s, self._count = s, count
        self._tables = self._sizes = np.empty((0, count, len(s)))

    def table(self, k: int) -> tuple[Array, Array]:
        """Return the k-th derivatives (j, i) of the basis, and their magnitudes."""
        if k >= len(self._tables):
            tables = chebyshev_table(self.s, self._count, max(k, 2))
            if tables.dtype != object:
                tables += _rounding_errors(tables, self.s)
            self._sizes = size(tables)  # first, since other threads test the tables
            self._tables = tables
        return self._tables[k], self._sizes[k]


class Basis:
    """What all pieces have in common."""

    def __init__(self, orders: tuple[int, ...], n: int, arithmetic: Arithmetic) -> None:
        self.orders, self.n, self.arithmetic = orders, n, arithmetic
        self.lengths = [n + order for order in orders]
        starts = [0, *itertools.accumulate(self.lengths)]
        self.columns = [slice(*pair) for pair in itertools.pairwise(starts)]
        self.starts, self.width = np.array(starts[:-1]), starts[-1]
        self.tails = np.array(starts[1:])[:, None] - np.arange(1, TAIL + 1)
        # The (unknown, derivative) that are continuous from piece to piece.
        self.states = [(i, k) for i, order in enumerate(orders) for k in range(order)]
        self.count = count = max(self.lengths)
        fractions, self.weights = gauss.rule(n, arithmetic)
        self.nodes = Grid(2 * fractions - 1, count)
        self.ends = Grid(arithmetic.array([-1, 1]), count)
        angles = arithmetic.array(np.arange(2 * count - 1, 0, -2)) / (2 * count)
        self.samples = Grid(arithmetic.apply(np.cos, angles * arithmetic.pi), count)
        self.analysis = self.samples.table(0)[0].T * 2 / count  # values to coefficients
        self.analysis[:, 0] /= 2
        self.grids: dict[int, Grid] = {}  # for checks between the nodes, by size


@functools.lru_cache(maxsize=16)
def basis_for(orders: tuple[int, ...], n: int, arithmetic: Arithmetic) -> Basis:
    """Return the basis with n nodes, inside the arithmetic's context."""
    return Basis(orders, n, arithmetic)


def nodes_for(arithmetic: Arithmetic) -> int:
    """Return the number of Gauss points, which keeps the pieces alike at any dps."""
    return round(_POINTS_PER_DIGIT * max(arithmetic.dps or 0, 16))


def points_on(knots: Array, s: Array, rows: Any = slice(None)) -> Array:
    """Return the points (K, len(s)) of each piece, each from its nearer end."""
    a, b = knots[:-1][rows, None], knots[1:][rows, None]
    half = (b - a) / 2
    return np.asarray(np.where(s <= 0, a + half * (1 + s), b - half * (1 - s)))


class Polynomials(NamedTuple):
    """Coefficients (K, width) on K pieces. Leading axes may hold several sets."""

    basis: Basis
    knots: Array
    c: Array

    def of(self, unknown: int) -> Array:
        """Return the coefficients of one unknown."""
        return self.c[..., self.basis.columns[unknown]]

    def sizes(self) -> Array:
        """Return bounds (K, unknowns) on the values."""
        return np.asarray(np.add.reduceat(size(self.c), self.basis.starts, axis=-1))

    def tails(self) -> Array:
        """Return the sizes (K, unknowns) of the last coefficients."""
        return np.asarray(size(self.c[..., self.basis.tails]).max(axis=-1))

    def decays_slowly(self) -> Array:
        """Tell where (K, unknowns) the coefficients fall like a power, or are noise."""
        middle = size(self.c[..., self.basis.tails - self.basis.n // 2]).max(axis=-1)
        return np.asarray(self.tails() > middle / _SLOW_DECAY)

    def on(
        self, grid: Grid, unknown: int, k: int = 0, rows: Any = slice(None)
    ) -> tuple[Array, Array]:
        """Return a derivative (K, len(s)) on a grid, and the sizes of its terms."""
        c = self.of(unknown)[..., rows, :]
        table, sizes = (part[: c.shape[-1]] for part in grid.table(k))
        if not k:
            return c @ table, size(c) @ sizes
        rate = (2 / (self.knots[1:] - self.knots[:-1]))[rows, None] ** k
        return c @ table * rate, size(c) @ sizes * size(rate)

    def at(self, x: Array, order: int = 0) -> Callable[..., tuple[Array, Array]]:
        """Return what `on` does without its grid, for any points of the domain."""
        rows = self.knots[1:-1].searchsorted(x, side="right")
        a, b = self.knots[rows], self.knots[rows + 1]
        tables = chebyshev_table(((x - a) - (b - x)) / (b - a), self.basis.count, order)

        def derivative(unknown: int, k: int = 0) -> tuple[Array, Array]:
            c = self.of(unknown)[..., rows, :]
            terms, rate = c * tables[k, : c.shape[-1]].T, (2 / (b - a)) ** k
            return terms.sum(axis=-1) * rate, size(terms).sum(axis=-1) * size(rate)

        return derivative

    def resampled(self, knots: Array) -> "Polynomials":
        """Return the same functions on other knots, exactly where pieces are kept."""
        basis, old = self.basis, self.knots
        source = old[1:-1].searchsorted((knots[:-1] + knots[1:]) / 2)
        c = self.c[..., source, :]
        changed = (old[source] != knots[:-1]) | (old[source + 1] != knots[1:])
        if changed.any() and (c != 0).any():
            # A piece that has gained a sliver of its neighbour is extrapolated.
            a, b = old[source[changed], None], old[source[changed] + 1, None]
            low, high = knots[:-1][changed, None], knots[1:][changed, None]
            middle, half = ((low - a) + (high - b)) / (b - a), (high - low) / (b - a)
            table = _reexpansion(middle, half, basis.count)
            for columns, length in zip(basis.columns, basis.lengths, strict=True):
                own = (
                    c[..., changed, columns][..., None, :] @ table[:, :length, :length]
                )
                c[..., changed, columns] = own[..., 0, :]
        return Polynomials(basis, knots, c)

    def converted(self, basis: Basis, knots: Array) -> "Polynomials":
        """Return the same series in a longer basis, on the same knots made precise."""
        c = basis.arithmetic.zeros((*self.c.shape[:-1], basis.width), self.c)
        for i, start in enumerate(basis.starts):
            own = basis.arithmetic.array(self.of(i))
            c[..., start : start + own.shape[-1]] = own
        return Polynomials(basis, knots, c)


def interpolated(
    functions: Sequence[Callable[[Array], Any]], basis: Basis, knots: Array
) -> Polynomials:
    """Return the series that match a function for each unknown at Chebyshev points."""
    x = points_on(knots, basis.samples.s)
    parts = []
    for function, length in zip(functions, basis.lengths, strict=True):
        values = np.broadcast_to(function(x.ravel()), x.size).reshape(x.shape)
        parts.append((values - values[:, :1]) @ basis.analysis[:, :length])
        parts[-1][:, 0] += values[:, 0]
    return Polynomials(basis, knots, np.hstack(parts))
