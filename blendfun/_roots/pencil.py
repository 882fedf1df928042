"""One piece of a square matrix function, and how well it is known in the plane.

Off a piece of degree N, an error in its Taylor data grows like r^(N+1), where
r = |s| + |1-s|. A piece that was fitted to values is a chopped Chebyshev series. Its
error is like T_(N+1)(2s-1), which grows like (r + sqrt(r^2-1))^(N+1), up to 2^(N+1)
times faster. The residual at s is the determinant over the error that it has there.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels import blend_calculus
from .._numbers.arrays import Array, column, real
from .._pieces import evaluation
from .._pieces.pieces import Pieces, from_series
from . import isolate
from .determinants import determinants, equilibrated

# Fractions of a segment or a piece at which to probe it. They are irregular, so that
# evenly spaced zeros do not fall on them all.
_BETWEEN = np.array([[0.38], [0.62]])
_ACROSS = np.array([0.02, 0.23, 0.47, 0.81, 0.98]) + 0j
# A Chebyshev series counts as chopped if, at its mean rate of decay, so many more terms
# would reach the level. If not, it ends as a true polynomial does (empirical).
_MORE_TERMS = 3


def spread(s: Array) -> Array:
    """Return |s| + |1 - s|, whose power is the growth of errors off the piece."""
    return np.asarray(abs(s) + abs(1 - s))


def _chopped_share(top: Array, order: list[int], size: Array, level: Array) -> Any:
    """Return how much of the level may be Chebyshev terms that were chopped off.

    The first of them is foretold from the last one kept. That is 2 / 4^N times the
    coefficient of s^N, which is C(m+n, m) times the defect `top`.
    """
    degree, known = sum(order) + 1, (level > 0) & (size > 0)
    if degree < 1 or not known.any():
        return 0
    binomial = math.comb(degree - 1, order[0]) if min(order) >= 0 else 1
    last = abs(top[known]) * (2 * binomial / 4**degree)
    size, level = size[known], level[known]
    decay = (last / size) ** (1 / degree)
    chopped = last * decay**_MORE_TERMS < level
    return np.where(chopped, np.minimum(last * decay / level, 1), 0).max()


@dataclass(frozen=True)
class Pencil:
    """One piece on [0, 1], at its true degree, with the level of its entries.

    At level 0 it is a polynomial known as well as its data are.
    """

    piece: Pieces
    level: Array
    leading: Array  # the size of the top term if that was not negligible, else 0
    chopped: Any  # the share of the level that grows as a Chebyshev polynomial does

    @classmethod
    def of(cls, matrix: Pieces, i: int, polynomial: bool = False) -> "Pencil":
        """Take piece i of `square` pieces, less its negligible top terms."""
        arithmetic, bounds = matrix.arithmetic, matrix.bounds[i : i + 1]
        data = equilibrated(matrix.data[i : i + 1], bounds)
        level = equilibrated(isolate.levels(matrix)[i : i + 1], bounds)[0]
        level = 0 * level if polynomial else level
        order = matrix.orders[i, 0, 0].tolist()
        grade = sum(order)
        while True:
            side = int(order[1] >= order[0])
            top, rounding = data[0, ..., side, order[side]], 0
            if min(order) >= 0:
                blend = np.moveaxis(data[0], (2, 3), (0, 1)).copy()
                top, size = blend_calculus.defect(
                    blend, order[0], order[1], arithmetic.one
                )
                rounding = 4 * arithmetic.accuracy * size
            if sum(order) < 0 or (abs(top) > np.maximum(level, rounding)).any():
                break
            order[side] -= 1
        piece = from_series(arithmetic.array([[0, 1]]), data, order, arithmetic)
        chopped = _chopped_share(top, order, piece.bounds[0], level)
        return cls(piece, level, abs(top) * (sum(order) == grade), chopped)

    @property
    def grade(self) -> int:
        """The degree of the entries."""
        return int(self.piece.orders[0, 0, 0].sum()) + 1

    def growth(self, s: Array) -> Array:
        """Return how many times larger the error is at s than on the piece."""
        r, power = spread(s), self.grade + 1
        if not self.chopped:
            return np.asarray(r**power)
        ellipse = r + abs(r * r - 1) ** 0.5
        return np.asarray(np.maximum(r**power, self.chopped * ellipse**power))

    def noise(self, s: Array) -> Array:
        """Return the error (N, r, r) of the entries at complex points."""
        accuracy, orders = self.piece.arithmetic.accuracy, self.piece.orders[0, 0, 0]
        size = accuracy * self.piece.bounds
        if self.level.any():
            size = size + self.level / accuracy * column(self.growth(s), 3) / 4
            return np.asarray(4 * accuracy * size)
        near, far = (column(abs(v), 3) for v in (s, 1 - s))
        for side in range(2):  # a bound on rounding: the blend's sums, of magnitudes
            m, n = orders[side].item(), orders[1 - side].item()
            term = weight = far ** (n + 1)
            total = 0 * size
            for k in range(m + 1):
                total = near * total + weight * abs(self.piece.data[..., side, m - k])
                term = term * near * (n + k + 1) / (k + 1)
                weight = weight + term
            size, near, far = size + total, far, near
        return np.asarray(4 * accuracy * size)

    def series(self, s: Array, count: int) -> Array:
        """Return the series (N, count) of the determinant, in units of its error."""
        arithmetic = self.piece.arithmetic
        index, step = np.zeros(len(s), np.intp), 0 * real(s) + 1
        entries = evaluation.series_at(self.piece, index, s, step, max(count, 2))
        # The nearest number to a zero leaves a value of eps |s| times the slope. Near
        # s = 1, where the data may be tiny, that is more than their own rounding.
        blur = 2 * arithmetic.eps * column(abs(s), 3) * abs(entries[..., 1])
        return determinants(entries[..., :count], self.noise(s) + blur, arithmetic)

    def residual(self, s: Array) -> Array:
        """Return the residuals at an array of points."""
        if not s.size:
            return real(s)
        return np.asarray(abs(self.series(s.ravel(), 1)).reshape(s.shape))

    def joins(self, s: Array, other: Array) -> Array:
        """Tell whether the residual stays small between pairs of points."""
        return np.asarray((self.residual(s + _BETWEEN * (other - s)) <= 2).all(axis=0))

    @property
    def degenerate(self) -> bool:
        """Whether it is singular everywhere, to within its error."""
        return bool((self.residual(self.piece.arithmetic.array(_ACROSS)) <= 1).all())


def points(pieces: Pieces, i: Any, s: Array) -> Array:
    """Return the points z at the fractions s of piece i, each from its nearer end."""
    a, b = pieces.ends[i]
    z = np.where(2 * real(s) <= 1, a + (b - a) * s, b - (b - a) * (1 - s))
    return np.asarray(z)
