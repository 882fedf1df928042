"""Terms that reach other points: u(g(x)), and the integral of K(x, y) u(y).

Each is linear in one unknown. So at the point x_i it is a sum, over pieces, of moments
times that piece's Chebyshev coefficients. The moments are the values of T_j at g(x_i),
or the integrals of K(x_i, y) T_j(y). They give the values and the Jacobian alike.
"""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._numbers.arrays import Array, finite, imag, real
from ..._numbers.errors import DomainError, rounded
from ..._numbers.lazy import lazy
from ..integrals import panels
from ..integrals.kernel import Kernel
from .expression import Reach, Variable, slack
from .formula import Dual, size
from .polynomials import Basis, Polynomials, chebyshev_table
from .problem import Leaves, Problem


class Moments(NamedTuple):
    """For pairs of a point and a piece: the moments (P, count), and their noise."""

    rows: Array
    pieces: Array
    values: Array
    noise: Array  # over eps, in doubles


def at_points(
    problem: Problem, u: Polynomials, x: Array
) -> Callable[[Leaves], list[Dual]]:
    """Return `problem.at(x)`, with its nonlocal terms taken of the functions u."""
    return functools.partial(Equations(problem, u.basis, u.knots, x).outputs, u)


@functools.cache
def _differentiation(count: int) -> Array:
    """Return coefficient k of the derivative of T_j as entry (k, j)."""
    matrix = np.polynomial.chebyshev.chebder(np.eye(count))
    return np.vstack([matrix, np.zeros(count)]).round().astype(int)


def _chebyshev_sums(s: Array, terms: Array, count: int) -> Array:
    """Return the sums (P, count) of terms * T_j(s), by the recurrence of the T_j."""
    s, terms = s.T.copy(), terms.T.copy()
    before, twice, sums = s * terms, 2 * s, []
    for _ in range(count):
        sums.append(terms.sum(axis=0))
        before, terms = terms, twice * terms - before
    return np.stack(sums, axis=1)


class Equations:
    """A problem's formulas at some points, for any functions on one mesh."""

    def __init__(self, problem: Problem, basis: Basis, knots: Array, x: Array) -> None:
        self.problem, self.basis, self.knots, self.x = problem, basis, knots, x
        self._outputs = problem.at(x, basis.arithmetic)
        self._moments: dict[tuple[Reach, int], Moments] = {}

    def outputs(self, u: Polynomials, local: Leaves) -> list[Dual]:
        """Return the outputs, given the leaves that need only the points themselves."""
        if not self.problem.is_nonlocal:
            return self._outputs(local)
        outputs = self._outputs(self.leaves(u, local))
        for dual in outputs:
            for variable, slope in dual.slopes.items():
                if variable.is_nonlocal and not variable.point.is_integral:
                    self._refuse_excursion(variable.point, slope)
        return outputs

    def leaves(self, u: Polynomials, local: Leaves) -> Leaves:
        """Return all the leaves."""

        @functools.cache
        def leaves(leaf: Variable | str) -> Dual:
            if isinstance(leaf, str) or not leaf.is_nonlocal:
                return local(leaf)
            rows, pieces, moments, noise = self.moments(leaf)
            c = u.of(leaf.unknown)[pieces]
            values = self.basis.arithmetic.zeros(len(self.x), moments, c)
            np.add.at(values, rows, (moments * c).sum(axis=1))
            sizes = np.bincount(rows, (noise * size(c)).sum(axis=1), len(self.x))
            if leaf.point.is_integral:  # x is rounded, and neighbours show the slope
                slopes = size(np.diff(values)) / size(np.diff(self.x))
                slopes = np.fmin(np.append(slopes, np.inf), np.append(np.inf, slopes))
                sizes += size(self.x) * np.where(slopes < np.inf, slopes, 0)
            return Dual(values, {leaf: 1}, sizes)

        return leaves

    def moments(self, variable: Variable) -> Moments:
        """Return the moments of a term, for the coefficients that its unknown has."""
        rows, pieces, values, noise = self._of_order(variable.point, variable.order)
        length = self.basis.lengths[variable.unknown]
        return Moments(rows, pieces, values[:, :length], noise[:, :length])

    def _of_order(self, reach: Reach, k: int) -> Moments:
        if (reach, k) in self._moments:
            return self._moments[reach, k]
        if k:
            rows, pieces, values, noise = self._of_order(reach, k - 1)
            matrix = _differentiation(self.basis.count)
            rate = (2 / np.diff(self.knots))[pieces, None]
            values, noise = values @ matrix * rate, noise @ matrix * size(rate)
            found = Moments(rows, pieces, values, noise)
        elif reach.is_integral:
            found = self._integrals(self.problem.kernels[reach.serial])
        else:
            found = self._values(self._arguments[reach.serial])
        return self._moments.setdefault((reach, k), found)

    @lazy
    def _arguments(self) -> list[Array]:
        return self.problem.arguments(self.x, self.basis.arithmetic)

    def _inside(self, g: Array) -> Array:
        """Return the nearest points of the domain."""
        a, b = self.knots[[0, -1]]
        return np.asarray(np.where(finite(g), real(g), a).clip(a, b))

    def _refuse_excursion(self, reach: Reach, slope: Array) -> None:
        """Raise if an argument is off the domain where the equation depends on it."""
        g, (a, b) = self._arguments[reach.serial], self.knots[[0, -1]]
        off = ~(abs(g - self._inside(g)) <= slack(a, b)) | (imag(g) != 0)
        if (off := off & (slope != 0)).any():
            raise DomainError(
                f"at x = {rounded(self.x[off][0]):.6g} an argument or a limit is "
                f"{rounded(g[off][0]):.6g}, which is off the domain [{rounded(a)}, "
                f"{rounded(b)}]; give the values there yourself, as in "
                "np.where(x < 1, history, u(x - 1)), or clip it with np.clip"
            )

    def _values(self, g: Array) -> Moments:
        g, knots, count = self._inside(g), self.knots, self.basis.count
        pieces = knots[1:-1].searchsorted(g, side="right")
        a, b = knots[pieces], knots[pieces + 1]
        values, slopes = chebyshev_table(((g - a) - (b - g)) / (b - a), count, 1)
        noise = size(values) + size(slopes) * size(2 * g / (b - a))  # g is rounded too
        return Moments(np.arange(len(g)), pieces, values.T, noise.T)

    def _integrals(self, kernel: Kernel) -> Moments:
        arithmetic, count = self.basis.arithmetic, self.basis.count
        shape = len(self.x), len(self.knots) - 1
        table = chebyshev_table(panels.nodes(arithmetic), count)[0].T
        values, noise = arithmetic.zeros((*shape, count)), np.zeros(shape)
        for part in panels.panels(kernel, self.x, self.knots, arithmetic):
            values = values.astype(np.result_type(values, part.terms), copy=False)
            whole, cut = np.flatnonzero(part.whole), np.flatnonzero(~part.whole)
            if len(whole):
                values[part.rows[whole], part.pieces[whole]] = part.terms[whole] @ table
            if len(cut):
                own = _chebyshev_sums(part.s[cut], part.terms[cut], count)
                np.add.at(values, (part.rows[cut], part.pieces[cut]), own)
            sizes = size(part.terms).sum(axis=1) + part.errors / float(arithmetic.eps)
            np.add.at(noise, (part.rows, part.pieces), sizes)
        pairs = np.nonzero(noise)
        noise = np.broadcast_to(noise[pairs][:, None], (len(pairs[0]), count))
        return Moments(pairs[0], pairs[1], values[pairs], noise)
