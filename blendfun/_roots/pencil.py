"""One piece of a square matrix function, and how well it is known in the plane.

Off a piece of grade N, an error in its values grows like (|s| + |1-s|)^(N+1). The
residual at s is the determinant over the error that it has there.
"""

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


def spread(s: Array) -> Array:
    """Return |s| + |1 - s|, whose power is the growth of errors off the piece."""
    return np.asarray(abs(s) + abs(1 - s))


@dataclass(frozen=True)
class Pencil:
    """One piece on [0, 1], at its true degree, with the level of its entries.

    At level 0 it is a polynomial known as well as its data are.
    """

    piece: Pieces
    level: Array
    leading: Array  # the size of the top term if that was not negligible, else 0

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
        return cls(piece, level, abs(top) * (sum(order) == grade))

    @property
    def grade(self) -> int:
        """The degree of the entries."""
        return int(self.piece.orders[0, 0, 0].sum()) + 1

    def noise(self, s: Array) -> Array:
        """Return the error (N, r, r) of the entries at complex points."""
        accuracy, orders = self.piece.arithmetic.accuracy, self.piece.orders[0, 0, 0]
        near, far = (column(abs(v), 3) for v in (s, 1 - s))
        size = accuracy * self.piece.bounds
        if self.level.any():
            size = size + self.level / accuracy * (near + far) ** (self.grade + 1) / 4
            return np.asarray(4 * accuracy * size)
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
