"""One step of Radau IIA: a polynomial in t that meets the equation at s times.

The s stages are collocated in x as in `solve_bvp`, and coupled only through u_t, which
is D (U - u) / h for a fixed matrix D. Newton's method uses one Jacobian for them all.
In the eigenvectors of D the stages then come apart, and each is one banded system.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, is_complex
from ..boundary_value.collocation import Collocation, leaves_from
from ..boundary_value.expression import Variable
from ..boundary_value.formula import Dual
from ..boundary_value.polynomials import Polynomials
from ..boundary_value.problem import Leaves
from .equation import Equation, part_of
from .symbol import Slopes, with_rate

TINY = 1e-290  # a size whose rounding errors are still above underflow
_ITERATIONS, _JACOBIANS = 16, 3  # of Newton's method; more are worth a shorter step
_NOISE = 3  # what is within so many times a sample of the rounding errors is noise
_SLOW = 0.2  # corrections that shrink less than this call for a new Jacobian
_LEFTOVER = 1e-3  # the error of the iteration, as a share of that of the step
_ROUGHLY = 0.01  # the relative accuracy of a sample of the error
_INSIDE = 16  # roundings by which the last stage is early, so that it precedes a switch
# The coefficients of a step's polynomial fall by about this factor each (empirical).
# The last may vanish by symmetry, so the one before it counts too.
_DECAY = 30


class Rule(NamedTuple):
    """The times in (0, 1], D with its eigenvalues and vectors, and Chebyshev terms."""

    nodes: Array
    derivative: Array
    values: Array
    vectors: Array
    inverse: Array
    analysis: Array  # takes the increments U - u to coefficients in t


@functools.cache
def rule_for(stages: int) -> Rule:
    """Return the rule for an even number of stages, whose eigenvalues are all pairs."""
    roots = legendre.legroots([0] * (stages - 1) + [-1, 1])  # complex from NumPy 2.5
    s = np.append(roots.real[:-1], 1)
    analysis = np.linalg.inv(chebyshev.chebvander(np.append(-1, s), stages))[:, 1:]
    derivative = 2 * chebyshev.chebval(s, chebyshev.chebder(analysis)).T
    values, vectors = np.linalg.eig(derivative)
    order = np.argsort(-values.imag)
    values, vectors = values[order], vectors[:, order]
    return Rule(
        (s + 1) / 2, derivative, values, vectors, np.linalg.inv(vectors), analysis
    )


class Stages(NamedTuple):
    """A solved step. The sizes are (K, unknowns); tails that are only noise are 0."""

    u: Polynomials  # at the s times
    series: Polynomials  # the Chebyshev coefficients in t
    tails_in_x: Array
    tails_in_t: Array
    noise: Array  # from rounding
    leftover: Array  # from Newton's method


class Step:
    """The equations of the stages from t to `end`, on one mesh."""

    def __init__(
        self, equation: Equation, rule: Rule, system: Collocation, t: float, end: float
    ) -> None:
        self.rule, self.system, self.h, self.named = (
            rule,
            system,
            end - t,
            equation.named,
        )
        self.times = t + self.h * rule.nodes
        self.times[-1] = end - np.sign(self.h) * _INSIDE * np.spacing(abs(end))
        self.blur = (
            _INSIDE * np.spacing(abs(end)) / abs(self.h)
        )  # of t, as a share of h
        self._equations, self._conditions = equation.bound(self.times, system.x)
        count = len(system.problem.conditions.outputs)
        blank = [(0, 0, np.zeros(1))]
        joins = system.borders([Dual(0, {}, 0)] * count, False)
        self._joins = system.entries(blank + joins).compressed()
        self._table = system.basis.nodes.table(0)[0]

    def _leaves(self, u: Polynomials) -> tuple[Leaves, Leaves]:
        """Return the stages' derivatives at the nodes, and at the conditions."""

        def at_point(leaf: Variable) -> Dual:
            knot = int(u.knots.searchsorted(leaf.point))
            piece = min(knot, len(u.knots) - 2)
            both = u.on(u.basis.ends, leaf.unknown, leaf.order, [piece])
            values, sizes = (part[:, 0, knot - piece] for part in both)
            return Dual(values, {leaf: 1}, sizes)

        return leaves_from(functools.partial(u.on, u.basis.nodes)), at_point

    def _rows(self, u: Array, outputs: list[list[Array]], joins: Array) -> Array:
        """Return rows (s, size) from u_t, the equations, conditions and continuity."""
        system, basis, s = self.system, self.system.basis, len(u)
        inner, given = outputs
        rows = joins.astype(np.result_type(u, *inner, *given))
        for i, values in enumerate(inner):
            values = np.broadcast_to(values, s * len(system.x)).reshape(s, -1, basis.n)
            if i < self.named:
                values = (
                    values + u[..., basis.columns[i]] @ self._table[: basis.lengths[i]]
                )
            rows[:, np.arange(system.interior).reshape(system.shape)[:, i]] = values
        for row, values in enumerate(given, system.size - len(basis.states)):
            rows[:, row] = values
        return rows

    def _residual(
        self, u: Polynomials, start: Array, values: list[list[Array]]
    ) -> Array:
        slope = np.tensordot(self.rule.derivative / self.h, u.c - start, 1)
        joins = (self._joins @ u.c.reshape(len(u.c), -1).T).T
        return self._rows(slope, values, joins)

    def evaluate(self, u: Polynomials) -> None:
        """Find the `outputs` of the equations and the conditions for some stages."""
        inside, at_points = self._leaves(u)
        self.outputs = self._equations(inside), self._conditions(at_points)

    def slopes(self, stage: int) -> Slopes:
        """Return the analytic slopes (K, n) of the equations at a stage."""
        system = self.system
        own = (
            part_of(dual, stage % len(self.times), len(system.x))
            for dual in self.outputs[0]
        )
        return [
            {v: slope for v, slope in system.slopes(dual).items() if not v.conjugate}
            for dual in own
        ]

    def _factor(self, real: bool, scales: Array) -> None:
        """Factor the middle stage's Jacobian. If real, half the systems suffice."""
        stage = len(self.times) // 2
        system, slopes, conditions = self.system, self.slopes(stage), []
        for dual in self.outputs[1]:
            own = part_of(dual, stage, 1).slopes.items()
            conditions.append(Dual(0, {v: x for v, x in own if not v.conjugate}, 0))
        borders, values = system.borders(conditions, False), self.rule.values
        self._solvers = [
            system.factored(
                system.entries(
                    system.blocks(with_rate(slopes, rate, self.named), False) + borders
                ),
                scales,
            )
            for rate in values[: len(values) // (1 + real)] / self.h
        ]

    def _solved(self, rows: Array) -> Array:
        """Return the coefficients (s, K, width) for a right-hand side (s, size)."""
        rule, count = self.rule, len(self._solvers)
        apart = rule.inverse[:count] @ rows
        for row, solve in zip(apart, self._solvers, strict=True):
            row[:] = solve(row[:, None])[:, 0]
        c = rule.vectors[:, :count] @ apart
        c = c if count == len(rows) else 2 * c.real
        return np.asarray(c.reshape(len(c), self.system.shape[0], -1))

    def _rounding(self, u: Polynomials) -> Array:
        """Return a sample (s, size) of the rounding errors of the rows."""
        sizes = abs(u.c)
        noises = [[dual.noise for dual in duals] for duals in self.outputs]
        joins = (abs(self._joins) @ sizes.reshape(len(sizes), -1).T).T
        rows = self._rows(sizes * abs(self.rule.values[0] / self.h), noises, joins)
        signs = np.random.default_rng(0).choice([-DOUBLE.eps, DOUBLE.eps], rows.shape)
        return np.asarray(np.where(np.isfinite(rows), rows, 0) * signs)

    def solve(
        self, u: Polynomials, start: Array, scales: Array, tol: float, timed: bool
    ) -> Stages | None:
        """Return the stages from an evaluated guess, or None if Newton's method fails.

        A step that is far from `tol` is solved only as well as it deserves. Unless it
        is `timed`, its tails in t do not count for that.
        """
        before, shrinkage, jacobians = np.inf, 0.0, 0
        for iteration in range(_ITERATIONS):
            values = [[dual.value for dual in duals] for duals in self.outputs]
            if not np.isfinite(residual := self._residual(u, start, values)).all():
                return None
            slow = iteration > 1 and shrinkage > _SLOW and jacobians < _JACOBIANS
            if slow or not iteration:
                self._factor(not is_complex(residual), u.sizes().max(axis=(0, 1)))
                jacobians += 1
            if iteration == 1:  # by now the stages have about their sizes
                noise = u._replace(c=self._solved(self._rounding(u)))
                blur = noise.sizes().max(axis=0)
            step = u._replace(c=self._solved(residual))
            u = u._replace(c=u.c - step.c)
            if iteration:
                series = u._replace(c=np.tensordot(self.rule.analysis, u.c - start, 1))
                series.c[0] += start
                sizes, last = u.sizes().max(axis=0), series.sizes()[-2:]
                in_x, in_t = (
                    u.tails().max(axis=0),
                    np.maximum(last[1], last[0] / _DECAY),
                )
                goal = np.max(
                    [tol * np.maximum(scales, sizes), in_x, in_t * timed], (0, 1)
                )
                allowed = np.maximum(_LEFTOVER * goal, _NOISE * blur.max(axis=0)) + TINY
                change = step.sizes().max(axis=0)
                relative = (change / allowed)[:, : self.named].max()
                shrinkage, before = relative / before, relative
                expected = min(shrinkage, 1) if iteration > 1 else 1
                stalled = (
                    shrinkage > 1 - _SLOW
                    and (change < _SLOW * goal)[:, : self.named].all()
                )
                if relative * expected <= 1 or stalled:
                    grain = _NOISE * noise.tails().max(axis=0)
                    in_x, in_t = (
                        in_x * (in_x > grain),
                        in_t * (in_t > _NOISE * blur.max(axis=0)),
                    )
                    return Stages(u, series, in_x, in_t, blur, change * expected)
                if not shrinkage < 1 / _SLOW:
                    return None
            self.evaluate(u)
        return None

    def carried(self, error: Polynomials) -> Polynomials:
        """Return at each stage what the linearised step makes of a small change."""
        e = error._replace(c=np.repeat(error.c[None], len(self.times), axis=0))
        for _ in range(_ITERATIONS // 2):
            values = [
                [_linearised(dual, leaves) for dual in duals]
                for duals, leaves in zip(self.outputs, self._leaves(e), strict=True)
            ]
            step = self._solved(self._residual(e, error.c, values))
            e = e._replace(c=e.c - step)
            if abs(step).max() <= _ROUGHLY * abs(e.c).max():
                break
        return e


def _linearised(dual: Dual, leaves: Leaves) -> Array:
    total: Array = np.zeros(())
    for v, slope in dual.slopes.items():
        change = leaves(v._replace(conjugate=False)).value
        total = total + slope * (change.conj() if v.conjugate else change)
    return np.where(np.isfinite(total), total, 0)
