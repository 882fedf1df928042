"""The constants of a Hermite-Obreshkov step of order m, as matrices.

A step has the series p at s = 0 and q at s = 1, both in s. The value q_0 is p_0 plus
the integral of the blend of y'. If p has order m and q has order n, that says

    sum_j p_j C(m, j)/C(m+n, j) = sum_j (-1)^j q_j C(n, j)/C(m+n, j).

For n = m the residual of the (m, m) blend is close to a multiple of (s (1-s))^m, and
the error of the step is its integral.
"""

import functools
import itertools
import math
from fractions import Fraction
from math import comb
from typing import Any

import numpy as np

from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, alternate


def _weights(m: int, total: int) -> list[Fraction]:
    return [Fraction(comb(m, j), comb(total, j)) for j in range(m + 1)]


def _basis(m: int, s: Any) -> tuple[list[Any], list[Any]]:
    """Return the weights of p in the value and in the slope of the blend at s."""
    terms = [(1 - s) ** m * s**k * comb(m + k, k) for k in range(m + 1)]
    sums = [(1 - s) * total for total in itertools.accumulate(terms)]
    values = [s**j * sums[m - j] for j in range(m + 1)]
    slopes = [
        j * values[j] / s - s**j * (2 * m + 1 - j) * terms[m - j] for j in range(m + 1)
    ]
    return values, slopes


class Formulas:
    """What acts on the data (p, q) of a step, as `data @ matrix`."""

    def __init__(self, m: int, arithmetic: Arithmetic) -> None:
        self.m, self.arithmetic = m, arithmetic
        array = arithmetic.array
        self.powers = np.arange(m + 1).astype(float if arithmetic.native else object)
        self.halves = array([Fraction(1, 2**j) for j in range(m + 1)])
        self.left = array(_weights(m, 2 * m))
        self.right = alternate(self.left)
        # These also weigh |p| and |q| for the size of the blend's rounding errors.
        self.stiff_left = array(_weights(m, 2 * m + 1))
        self.stiff_right = alternate(array(_weights(m + 1, 2 * m + 1)))

        # Two points near the middle, since a residual may be odd about it.
        offset = Fraction(1, 2 ** math.ceil(math.log2(3 * math.sqrt(m))))
        points = [Fraction(1, 2) - offset, Fraction(1, 2) + offset]
        self.points = array(points)
        exact = points if arithmetic.native else self.points
        near, far = (array(_basis(m, s)) for s in exact)
        mirror = np.array([[1], [-1]])
        rows = [
            np.hstack([p, alternate(q * mirror)]) for p, q in ((near, far), (far, near))
        ]
        # The columns are the two values and then the two slopes.
        self.samples = np.stack(rows, axis=1).reshape(4, -1).T.copy()
        half = Fraction(1, 2) if arithmetic.native else arithmetic.one / 2
        middle = array(_basis(m, half)[0])
        # For `SeriesDrift`: the weights of p in each kind of step and in the value at
        # the middle, and those of q in that value.
        self.carrying = [np.stack([w, middle], 1) for w in (self.left, self.stiff_left)]
        self.middle = alternate(middle)
        bump = (points[0] * points[1]) ** m
        self.area = arithmetic.number(1 / (bump * (2 * m + 1) * comb(2 * m, m)))

    def _pascal(self, size: int) -> Array:
        """Return the matrix of C(k, j)."""
        table = self.arithmetic.zeros((size, size))
        table[:, 0] = self.arithmetic.one
        for k in range(1, size):
            table[k, 1:] = table[k - 1, 1:] + table[k - 1, :-1]
        return table

    @functools.cached_property
    def shift(self) -> Array:
        """From p, the series at s = 1 of its own polynomial, with one term more."""
        return self._pascal(self.m + 2)[:-1]

    @functools.cached_property
    def binomials(self) -> Array:
        """C(N, k) for the grade N = 2m + 1."""
        grade = 2 * self.m + 1
        exact = np.array([comb(grade, k) for k in range(grade + 1)], object)
        return self.arithmetic.array(exact)

    @functools.cached_property
    def bernstein(self) -> Array:
        """The Bernstein coefficients of the blend."""
        size = self.m + 1
        half = (self._pascal(size) / self.binomials[:size]).T
        matrix = self.arithmetic.zeros((2 * size, 2 * size))
        matrix[:size, :size], matrix[size:, size:] = half, alternate(half.T).T[:, ::-1]
        return matrix

    @functools.cached_property
    def first_half(self) -> Array:
        """From Bernstein coefficients, those on the left half of the interval."""
        table = self._pascal(2 * self.m + 2)
        return np.asarray(table.T / table.sum(axis=1))


@functools.lru_cache(maxsize=16)
def formulas(m: int, arithmetic: Arithmetic) -> Formulas:
    """Return the constants of an order, inside the arithmetic's context."""
    return Formulas(m, arithmetic)
