"""A start for problems in which the flattest one makes the Jacobian singular.

In u'' + p u = 0 with the integral of u^2 given, nothing moves u from 0, so nothing
determines p. A straight chain likewise has no first-order change of length. So each
function gets the bump of lowest degree that keeps its conditions at points. The height
is found by bisection, to meet the other conditions, and the unknown constants are then
fitted to the equations. From that Newton's method finds the smoothest solution.
"""

from collections.abc import Iterator

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._numbers.errors import DomainError
from .collocation import Collocation, State
from .polynomials import Polynomials, basis_for, interpolated
from .problem import Problem

_NODES = 8  # on each piece of the small problem
_STEPS, _HALVINGS = 8, 12  # of Gauss and Newton's method, and of one of its steps
_RUNG, _RUNGS, _BISECTIONS = 16.0, 40, 7  # heights from 1e-48 to 1e48, found to 2%
_MET = 1e-8  # a residual below this share of its terms counts as 0


class _Shaping:
    """The problem on a few small pieces, with subsets of its rows and unknowns."""

    def __init__(self, problem: Problem, flat: list[np.polynomial.Chebyshev]) -> None:
        basis = basis_for(problem.orders, _NODES, DOUBLE)
        self.system = system = Collocation(problem, basis, DOUBLE.array(problem.points))
        self.flat = interpolated(flat, basis, system.knots).c.ravel()
        state, every = self.state(self.flat), np.arange(system.size)
        first = system.size - len(basis.states)
        self.given = every[first : first + problem.given]
        own = every[: system.interior].reshape(system.shape)[:, : problem.named].ravel()
        self.added_rows = np.setdiff1d(every, [*own, *self.given])
        self.equation_rows = np.setdiff1d(every, self.given)
        held = {v.unknown for v in problem.conditions.leaves}
        self.constants = problem.constants
        functions = [i for i in range(problem.named) if i not in self.constants]
        bent = [i for i in functions if i in held] or functions
        self.added = self._columns(range(problem.named, len(basis.orders)))
        self.free = self._columns(i for i in range(problem.named) if i not in bent)
        self.bump = np.zeros(system.size)
        for i in bent:
            self._add_bump(i, state)

    def _columns(self, unknowns: Iterator[int] | range) -> Array:
        """Return the columns of some unknowns; of a constant, one for all pieces."""
        unit, found = np.eye(self.system.size), [np.zeros((self.system.size, 0))]
        for i in unknowns:
            columns = self.system.columns(i)
            if i in self.constants:
                found.append(unit[:, columns[:, 0]].sum(axis=1, keepdims=True))
            else:
                found.append(unit[:, columns.ravel()])
        return np.hstack(found)

    def _add_bump(self, unknown: int, state: State) -> None:
        system = self.system
        conditions = self.jacobian(state)[self.given].real
        shapes = np.zeros((system.basis.orders[unknown] + 2, system.size))
        for degree, shape in enumerate(shapes):
            series = np.polynomial.Chebyshev.basis(degree, system.knots[[0, -1]])
            own = interpolated([series] * system.shape[1], system.basis, system.knots)
            shape[system.columns(unknown)] = own.of(unknown)
        effects = conditions @ shapes.T
        effects /= abs(effects).max(axis=1, keepdims=True, initial=1e-300)
        for count in range(1, len(shapes) + 1):
            weights = np.linalg.svd(
                np.vstack([effects, np.zeros(len(shapes))])[:, :count]
            )[2][-1]
            if abs(effects[:, :count] @ weights).max(initial=0) < _MET:
                break
        self.bump += np.copysign(1, weights[0] or 1) * weights @ shapes[:count]

    def is_regular(self) -> bool:
        """Tell whether Newton's method can take a step from the flat start."""
        state = self.state(self.flat)
        matrix = self.jacobian(state)
        for axis in 1, 0:  # the rank must not depend on units
            matrix /= abs(matrix).max(axis, keepdims=True, initial=1e-300)
        sound = np.isfinite(state.residual).all()
        return bool(sound and np.linalg.matrix_rank(matrix) == len(matrix))

    def state(self, c: Array) -> State:
        return self.system.state(c.reshape(self.system.shape[0], -1))

    def jacobian(self, state: State) -> Array:
        system = self.system
        parts = system.blocks(list(map(system.slopes, state.outputs)), False)
        entries = system.entries(parts + system.borders(state.conditions, False))
        entries = entries._replace(columns=entries.columns % system.size)
        return np.asarray(entries.compressed().toarray())

    def fitted(self, c: Array, rows: Array, columns: Array) -> Array:
        """Return c with the least residuals in some rows, by moving along columns."""
        state = self.state(c)
        for _ in range(_STEPS if columns.size else 0):
            residual = state.residual[rows]
            if not (abs(residual) > _MET * state.noise[rows]).any():
                break
            matrix = self.jacobian(state)[rows] @ columns
            weights = 1 / np.where(
                columns.shape[1] > len(self.constants), abs(matrix).max(axis=1), 1
            )
            weights[~np.isfinite(weights)] = 0
            matrix, before = matrix * weights[:, None], abs(residual * weights)
            if not (np.isfinite(matrix).all() and np.isfinite(before).all()):
                break
            units = abs(matrix).max(axis=0) + ~matrix.any(axis=0)
            step = columns @ (
                np.linalg.lstsq(matrix / units, residual * weights)[0] / units
            )
            for t in 0.5 ** np.arange(_HALVINGS):
                trial = self.state(c - t * step)
                gain = np.linalg.norm(trial.residual[rows] * weights) / np.linalg.norm(
                    before
                )
                if gain < 1:
                    break
            if not gain < 1:
                break
            c, state = c - t * step, trial
        return c

    def at_height(self, height: float) -> Array:
        """Return the bent functions, with the added unknowns that follow from them."""
        return self.fitted(self.flat + height * self.bump, self.added_rows, self.added)

    def height(self, sign: int) -> float | None:
        """Return the height that meets the condition which the flat start misses."""
        flat = self.state(self.at_height(0))
        misses = np.nan_to_num(flat.residual[self.given].real)
        if not (unmet := abs(misses) > _MET * flat.noise[self.given]).any():
            return None
        row, side = self.given[unmet][0], misses[unmet][0]

        def is_low(height: float) -> bool:
            try:
                return bool(
                    self.state(self.at_height(sign * height)).residual[row].real * side
                    > 0
                )
            except DomainError:  # the argument of a blend has left its domain
                return False

        low = is_low(height := 1.0)
        for _ in range(_RUNGS):
            height *= _RUNG if low else 1 / _RUNG
            if is_low(height) != low:
                ratio = _RUNG
                for _ in range(_BISECTIONS):
                    ratio **= 0.5
                    height *= ratio if is_low(height) else 1 / ratio
                return sign * height
        return np.nan

    def completed(self, height: float) -> Polynomials:
        """Return the start of this height, with its constants fitted."""
        c = self.at_height(height)
        if not np.isfinite(self.state(c).residual).all():  # a constant is a divisor
            c = c + self._columns(iter(self.constants)).sum(axis=1)
        c = self.fitted(c, self.equation_rows, self.free)
        return self.state(self.fitted(c, self.added_rows, self.added)).u


def shaped(problem: Problem, flat: list[np.polynomial.Chebyshev]) -> list[Polynomials]:
    """Return starts that bend a flat one."""
    shaping = _Shaping(problem, flat)
    if (down := shaping.height(-1)) is None:
        size = (abs(shaping.flat).max() or 1) / 4
        heights = [0, -size, size] if shaping.constants else []
        return list(map(shaping.completed, heights))
    heights = [h for h in (down, shaping.height(1)) if h is not None and np.isfinite(h)]
    found = list(map(shaping.completed, heights))
    # A chain sags. But if the sign changes no constant, as for a mode, it is positive.
    values = [[u.of(i)[0, 0] for i in shaping.constants] for u in found]
    return found[::-1] if np.allclose(values[:1], values[-1:], atol=0) else found


def needs_shape(problem: Problem, flat: list[np.polynomial.Chebyshev]) -> bool:
    """Tell whether the Jacobian is singular at a flat start."""
    return not _Shaping(problem, flat).is_regular()
