"""The discrete equations on one mesh, and their Jacobian.

The rows are the equations at the Gauss points of each piece, then the jumps of the
continuous derivatives at the inner knots, then the conditions. The columns are the
Chebyshev coefficients, piece by piece. So the matrix is a chain of small blocks, and
its factors cost a fixed amount for each piece, unless nonlocal terms fill it in.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, conj, doubles, finite, real
from ..._numbers.lazy import lazy
from ..._numbers.linear_solve import Solver
from ..._numbers.sparse_solve import Entries, factored
from .expression import EIGENVALUE, Variable
from .formula import Dual, size
from .nonlocal_terms import Equations
from .polynomials import Basis, Polynomials, basis_for, points_on
from .problem import Leaves, Problem

_Part = tuple[Any, Any, Array]  # rows, columns and values that broadcast together
_SIGNS = 4099  # random signs, repeated as needed; a prime, so no mesh is in step


class State(NamedTuple):
    """Functions, the residual of each row with its noise, and what they came from."""

    u: Polynomials
    residual: Array
    noise: Array
    outputs: list[Dual]
    conditions: list[Dual]


def leaves_from(
    derivative: Callable[[int, int], tuple[Array, Array]],
    eigenvalue: Any = 0,
    noise: float = 0,
) -> Leaves:
    """Return the leaves of a formula, given derivative(unknown, order).

    The eigenvalue has this `noise` beside that of its own rounding. Nonlocal terms are
    left out, as 0; `nonlocal_terms.Equations` puts them in.
    """

    @functools.cache
    def leaves(leaf: Any) -> Dual:
        if leaf is EIGENVALUE:
            # The slope, which is not used, keeps this out of what depends on x alone.
            return Dual(eigenvalue, {Variable(-1): 0}, size(eigenvalue) + noise)
        if leaf.is_nonlocal:
            return Dual(0.0, {Variable(-1): 0}, 0.0)
        values, sizes = derivative(leaf.unknown, leaf.order)
        return Dual(values.ravel(), {leaf: 1}, sizes.ravel())

    return leaves


@functools.cache
def _random_signs() -> Array:
    return np.random.default_rng(0).choice([-1.0, 1.0], (_SIGNS, 2))


class Collocation:
    """A problem on one mesh. `stretch` multiplies the highest derivatives."""

    def __init__(
        self, problem: Problem, basis: Basis, knots: Array, stretch: float = 1
    ) -> None:
        self.problem, self.basis, self.knots = problem, basis, knots
        self.arithmetic, self.stretch = basis.arithmetic, stretch
        self.widths = knots[1:] - knots[:-1]
        self.x = points_on(knots, basis.nodes.s).ravel()
        self.equations = Equations(problem, basis, knots, self.x)
        self.shape = len(self.widths), len(basis.orders), basis.n
        self.size = len(self.widths) * basis.width
        self.interior = len(self.x) * len(basis.orders)  # the rows of the equations

    @lazy
    def density(self) -> Any:
        """The weight of an integral at the nodes, beside that of Gauss."""
        return self.problem.density(self.x, self.arithmetic)

    def _place(self, point: Any) -> tuple[int, int]:
        """Return the piece and its side on which a condition takes its values."""
        knot = int(self.knots.searchsorted(self.arithmetic.number(point)))
        return (knot, 0) if knot < len(self.widths) else (knot - 1, 1)

    def _smoothness(self) -> list[int]:
        """Return the coefficients that are set to zero at singular ends."""
        last = self.size - self.basis.width
        return [
            end * last + self.basis.columns[unknown].stop - 1 - degree
            for end, unknown, degree in self.problem.regular
        ]

    def state(self, c: Array, eigenvalue: Any = 0) -> State:
        """Return the residuals of the functions with these coefficients."""
        basis, zeros = self.basis, self.arithmetic.zeros
        u = Polynomials(basis, self.knots, c)
        leaves = leaves_from(functools.partial(u.on, basis.nodes), eigenvalue)
        outputs = self.equations.outputs(
            u, leaves if self.stretch == 1 else self._stretched(leaves)
        )
        at_ends = functools.cache(functools.partial(u.on, basis.ends))

        def at_point(leaf: Variable) -> Dual:
            place = self._place(leaf.point)
            values, sizes = at_ends(leaf.unknown, leaf.order)
            return Dual(values[place], {leaf: 1}, sizes[place])

        conditions = self.problem.conditions.evaluate(at_point, self.arithmetic, {})
        values = [np.asarray(dual.value) for dual in (*outputs, *conditions)]
        residual, noise = zeros(self.size, c, *values), np.zeros(self.size)
        inner = [
            part[: self.interior].reshape(self.shape) for part in (residual, noise)
        ]
        for i, (value, _, bound) in enumerate(outputs[: self.shape[1]]):
            inner[0][:, i] = np.reshape(value, (-1, basis.n) if np.ndim(value) else ())
            inner[1][:, i] = np.reshape(bound, (-1, basis.n) if np.ndim(bound) else ())
        first = self.size - len(basis.states)
        for j, (i, k) in enumerate(basis.states):
            rows = slice(self.interior + j, first, len(basis.states))
            sides, sizes = at_ends(i, k)
            residual[rows] = sides[:-1, 1] - sides[1:, 0]
            noise[rows] = sizes[:-1, 1] + sizes[1:, 0]
        for row, dual in enumerate(conditions, first):
            residual[row], noise[row] = dual.value, dual.noise
        if self.problem.regular:
            residual[first + len(conditions) :] = c.ravel()[self._smoothness()]
        return State(
            u, residual, np.where(noise < np.inf, noise, 0), outputs, conditions
        )

    def _stretched(self, leaves: Leaves) -> Leaves:
        def own(leaf: Variable) -> Dual:
            value, _, noise = plain = leaves(leaf)
            factor, named = self.stretch, leaf.unknown < self.problem.named
            if not (named and 0 < leaf.order == self.basis.orders[leaf.unknown]):
                return plain
            return Dual(value * factor, {leaf: factor}, noise * factor)

        return own

    def perturbations(self, state: State) -> Array:
        """Return samples (size, 4) of the rounding errors of the rows, over eps.

        Two have random signs, one has a single sign, and one those of the unknowns, as
        an error in a coefficient would. That is the one which resonance amplifies.
        """
        signs = np.ones((self.size, 4))
        signs[:, :2] = np.resize(_random_signs(), (self.size, 2))
        table = self.tables(False).nodes.table(0)[0]
        own = signs[: self.interior].reshape(*self.shape, 4)[..., 2]
        for i, length in enumerate(self.basis.lengths):
            own[:, i] = np.sign(doubles(real(state.u.of(i))) @ table[:length])
        return signs * state.noise[:, None]

    def jumps(self, tails: Array) -> Array:
        """Return as rows the jumps at the knots that errors (K, unknowns) may hide."""
        rows, states = np.zeros(self.size), self.basis.states
        rate = 2 / size(self.widths)
        for j, (i, k) in enumerate(states):
            errors = tails[:, i] * rate**k
            own = slice(self.interior + j, self.size - len(states), len(states))
            rows[own] = errors[:-1] + errors[1:]
        return rows

    def tables(self, exact: bool) -> Basis:
        """Return the basis, rounded to doubles unless it is to be `exact`."""
        basis = self.basis
        return basis if exact else basis_for(basis.orders, basis.n, DOUBLE)

    def slopes(self, dual: Dual, exact: bool = False) -> dict[Variable, Array]:
        """Return the slopes (K, n) of an output. Those that are not finite become 0."""
        found = {}
        for variable, slope in dual.slopes.items():
            if variable.unknown >= 0:
                slope = self._number(slope, exact)
                slope = slope if slope.ndim else np.full(len(self.x), slope[()])
                found[variable] = slope.reshape(-1, self.basis.n)
        return found

    def _number(self, slope: Any, exact: bool) -> Array:
        slope = self.arithmetic.array(slope) if exact else doubles(np.asarray(slope))
        sound = finite(slope)
        return slope if sound.all() else np.where(sound, slope, 0)

    def blocks(
        self, slopes: Sequence[dict[Variable, Array]], exact: bool
    ) -> list[_Part]:
        """Return the entries of the equations' rows."""
        basis, (pieces, count, n) = self.tables(exact), self.shape
        rate = 2 / (self.widths if exact else doubles(self.widths))[:, None]
        rows = np.arange(self.interior).reshape(pieces, count, 1, n)
        parts: list[_Part] = []
        for equation, own in enumerate(slopes):
            sums: dict[tuple[int, bool], Array] = {}
            for variable, slope in own.items():
                if variable.is_nonlocal:
                    parts.append(self._far_block(rows[:, equation], variable, slope))
                    continue
                i, k, _, mirrored = variable
                table = basis.nodes.table(k)[0][: basis.lengths[i]]
                term = (slope * rate**k)[:, None] * table
                sums[i, mirrored] = term + sums.get((i, mirrored), 0)
            for (i, mirrored), block in sums.items():
                columns = self.columns(i)[..., None] + mirrored * self.size
                parts.append((rows[:, equation], columns, block))
        return parts

    def _far_block(self, rows: Array, variable: Variable, slope: Array) -> _Part:
        """Return the entries of a nonlocal term, in the numbers of its slope."""
        points, pieces, moments, _ = self.equations.moments(variable)
        moments = moments if slope.dtype == object else doubles(moments)
        return (
            rows.ravel()[points, None],
            self.columns(variable.unknown)[pieces] + variable.conjugate * self.size,
            slope.ravel()[points, None]
            * (conj(moments) if variable.conjugate else moments),
        )

    def columns(self, unknown: int) -> Array:
        """Return the columns (K, length) of an unknown."""
        every = np.arange(self.size).reshape(-1, self.basis.width)
        return every[:, self.basis.columns[unknown]]

    def borders(self, conditions: list[Dual], exact: bool) -> list[_Part]:
        """Return the entries of the rows for continuity and for the conditions."""
        basis = self.tables(exact)
        rate = 2 / (self.widths if exact else doubles(self.widths))[:, None]
        first, parts = self.size - len(basis.states), list[_Part]()
        for j, (i, k) in enumerate(basis.states):
            rows = np.arange(self.interior + j, first, len(basis.states))[:, None]
            left, right = basis.ends.table(k)[0][: basis.lengths[i]].T
            columns = self.columns(i)
            parts.append((rows, columns[:-1], rate[:-1] ** k * right))
            parts.append((rows, columns[1:], rate[1:] ** k * -left))
        for row, dual in enumerate(conditions, first):
            for (i, k, point, mirrored), slope in dual.slopes.items():
                piece, side = self._place(point)
                table = basis.ends.table(k)[0][: basis.lengths[i], side]
                values = table * rate[piece] ** k * self._number(slope, exact)
                parts.append(
                    (row, self.columns(i)[piece] + mirrored * self.size, values)
                )
        for row, column in enumerate(self._smoothness(), first + len(conditions)):
            parts.append((row, column, np.array([basis.arithmetic.one])))
        return parts

    def entries(self, parts: list[_Part]) -> Entries:
        """Return the matrix that has all these parts."""
        values = np.concatenate([part[2].ravel() for part in parts])
        rows, columns = np.empty((2, len(values)), np.int32)
        start = 0
        for own_rows, own_columns, block in parts:
            span = slice(start, start := start + block.size)
            rows[span].reshape(block.shape)[...] = own_rows
            columns[span].reshape(block.shape)[...] = own_columns
        return Entries(rows, columns, values, self.size)

    def factored(self, matrix: Entries, scales: Array) -> Solver:
        """Return the solver for a matrix, whose unknowns have about these sizes."""
        ratios = scales / (scales.max() or 1)
        # An unknown that is 0 so far, as in a start, says nothing about its size.
        ratios = np.where(ratios > 0, ratios, 1)
        return factored(matrix, self.expected_sizes(ratios))

    def expected_sizes(self, scales: Array) -> Array:
        """Return typical coefficients, given sizes (unknowns,) or (K, unknowns).

        Coefficient j of a smooth function falls like h^j. Pivots that are chosen with
        this in mind do not get the slopes on a narrow piece by differencing values.
        """
        widths = size(self.widths)
        share = (widths / widths.sum())[:, None]
        degrees = np.arange(self.basis.count)
        parts = [
            np.reshape(scale, (-1, 1))
            * share ** np.minimum(j, order)
            / (1.0 + j) ** (2 * order)
            for scale, order, length in zip(
                scales.T, self.basis.orders, self.basis.lengths, strict=True
            )
            for j in [degrees[:length]]
        ]
        return np.hstack(parts).ravel()
