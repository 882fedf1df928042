"""An evolution equation u_t = f(t, x, u), read as a boundary-value problem at each t.

The problem's residuals are -f, so that they add to u_t. Code that never uses t is read
once. Code that accepts an expression for t is read once for all the times of a step,
and any other (math.sin, `if`) once for each of them.

Transport, u_t = -c u_x, is collocated as if it had the order 2. With the order 1 each
piece would take its value from one side, and errors would be magnified where c changes
sign. An end with no condition is then closed as a singular end is.
"""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._jets.digits import PROBES
from ..._jets.jet import Jet
from ..._jets.sampler import Sampler
from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._numbers.errors import ResolutionError
from ..._probe.source import Goal
from ..._resolve import callables
from ..._resolve.breaks_from_branches import with_switches
from ..boundary_value.collocation import leaves_from
from ..boundary_value.expression import Expression, X
from ..boundary_value.formula import Dual, Formula
from ..boundary_value.problem import Conditions, Leaves, Problem
from ..boundary_value.residual_checks import survey_size
from ..boundary_value.singular_ends import complete_conditions

Outputs = Callable[[Leaves], list[Dual]]
# The places at which the forcing is watched in time, and the times that are searched
# for pulses: where all are read together, and where each costs a call of the equation.
_PLACES, _PLACES_POINTWISE = 64, 4
_TIMES, _TIMES_SINGLY = 2048, 512


class _Unused:
    """Stands for t, and raises on any use."""

    def __bool__(self, other: object = None) -> bool:
        raise TypeError("the time is used")

    __eq__ = __ne__ = __bool__
    __hash__ = None  # type: ignore[assignment]


class Equation:
    """The user's rates and conditions. `problem` has their structure."""

    def __init__(
        self,
        rates: Callable[..., Any],
        conditions: Conditions,
        named: int,
        points: Array,
        span: Array,
    ) -> None:
        self._rates, self._conditions = rates, conditions
        self.named, self._points, self.span = named, points, span
        times = span[0] + (span[-1] - span[0]) * PROBES
        self.transport = False
        problem = self._read(float(times[1]))
        if problem.is_nonlocal:
            raise ValueError(
                "an evolution equation cannot hold fredholm, volterra or an unknown at "
                "a moving argument; of the terms that are not local, it may use u(c), "
                "u.integral() and u.cumsum()"
            )
        if (free := _free_ends(problem, conditions == "periodic")) is not None:
            self.transport = True
            problem = self._read(float(times[1]))
            problem.regular += [(end, 0, 0) for end in free]
        self.problem = problem
        self.steady = self._together = False
        # The line above has raised any fault that is not about the kind of t.
        with contextlib.suppress(Exception):
            x = np.linspace(points[0], points[-1], survey_size(problem))
            self._read(_Unused()).at(x[1:-1], DOUBLE)
            self.steady = True
        if not self.steady and problem.formula is not None:
            try:
                self._together = self._read(times, 1).formula is not None
                self._frozen(times, np.ones(named))
            except Exception:
                self._together = False

    def _read(self, t: Any, repeats: int = 0) -> Problem:
        """Return the problem at a time, or with `repeats` for an expression of it."""

        def residuals(x: Any, *unknowns: Expression) -> list[Any]:
            trace = unknowns[0].frame
            now = t.repeat(repeats) if isinstance(t, np.ndarray) else t
            given = self._rates(trace.leaf(now) if repeats else t, x, *unknowns)
            several = trace.lift(given) is None and np.iterable(given)
            rates = [trace.lift(rate) for rate in (given if several else [given])]
            if len(rates) != self.named or any(rate is None for rate in rates):
                raise ValueError(
                    "the equation must return the derivative in t of each unknown that "
                    f"it takes after t and x: {self.named} in all"
                )
            # The term in u marks the place of u_t, which counts in matching the orders.
            zero = trace.leaf(0.0)
            marks = [u + u.diff(2) if self.transport else u for u in unknowns]
            return [zero * u - f for u, f in zip(marks, rates, strict=True)]

        def conditions(*unknowns: Expression) -> Any:
            assert callable(self._conditions)
            now = unknowns[0].frame.leaf(t) if repeats else t
            return self._conditions(now, *unknowns)

        own = conditions if callable(self._conditions) else self._conditions
        return Problem(residuals, own, self.named, self._points, DOUBLE)

    def check_conditions(self) -> None:
        """Let singular ends make up for missing conditions, or raise."""
        try:
            if not self.transport:
                complete_conditions(self.problem)
        except ValueError as error:
            raise ValueError(str(error).replace("lambda u", "lambda t, u")) from None

    def at(self, t: float) -> Problem:
        """Return the problem at one time."""
        if self.steady:
            return self.problem
        own, usual = self._read(float(t)), self.problem
        if (
            (len(own.orders), own.given) != (len(usual.orders), usual.given)
            or sum(own.orders) > sum(usual.orders)
            or not np.isin(own.points, usual.points).all()
        ):
            raise ValueError(
                "the order of the equation, or the number or place of its conditions, "
                f"is different at t = {t:.12g}; solve each stretch of time by itself"
            )
        if own.formula is None:  # it is costly to measure, and changes little
            own._roughness = usual._roughness
        return own

    def bound(self, times: Array, x: Array) -> tuple[Outputs, Outputs]:
        """Return the residuals at all pairs (t, x), and the conditions at each t."""
        if self.steady or self._together:
            problem = self.problem if self.steady else self._read(times, len(x))
            every = problem.at(np.tile(x, len(times)), DOUBLE)
            return every, _conditions_of(problem.conditions)
        problems = [self.at(t) for t in times]
        return (
            _in_turn([problem.at(x, DOUBLE) for problem in problems], len(x)),
            _in_turn([_conditions_of(problem.conditions) for problem in problems], 1),
        )

    def _frozen(self, times: Array, scales: Array) -> Array:
        """Return each equation and condition (times, any) for two fixed states.

        One is 0, which shows the forcing alone. The other has about these sizes, and
        shows the coefficients. Each equation is summed over some places.
        """
        a, b = self.problem.domain
        count = _PLACES_POINTWISE if self.problem.pointwise else _PLACES
        x = a + (b - a) * (np.arange(count) + PROBES[2]) / count
        columns = []
        for outputs, size in zip(self.bound(times, x), (count, 1), strict=True):
            for level in 0, PROBES[3]:

                def state(i: int, k: int, level: float = level, n: int = size) -> Any:
                    value = level * scales[min(i, self.named - 1)] / (b - a) ** k
                    return (np.full(len(times) * n, value),) * 2

                for dual in outputs(leaves_from(state)):
                    values = np.broadcast_to(dual.value, len(times) * size)
                    values = np.where(np.isfinite(values), values, 0).reshape(-1, size)
                    columns.append(values @ (2 + np.cos(np.arange(size) ** 2)))
        return np.stack(columns, axis=-1)

    def stops(self, scales: Array, tol: float) -> Array:
        """Return the times that no step may cross, in the order of the span.

        They are the knots of the forcing as a function of t. So each switch is one,
        and no pulse can hide within a step.
        """
        knots = np.sort(self.span)
        if self.steady:
            return self.span

        def forcing(t: Any) -> Array:
            if isinstance(t, Jet):
                raise TypeError("only numbers are taken")
            times = np.asarray(t, float)
            values = self._frozen(times.ravel(), np.where(scales > 0, scales, 1))
            return np.moveaxis(values.reshape(*times.shape, -1), -1, 0)

        if self._together:
            with contextlib.suppress(TypeError, ValueError):
                probes = knots[0] + (knots[-1] - knots[0]) * PROBES
                sampler = Sampler(self._on_jets, DOUBLE, probes)
                if sampler.takes_jets:
                    knots = with_switches(sampler, knots, Goal(DOUBLE.order))
        survey = _TIMES if self._together else _TIMES_SINGLY
        goal = Goal(DOUBLE.order, tol, 1, survey=survey)
        with contextlib.suppress(ResolutionError):  # the steps will meet the trouble
            found = callables.from_callable(forcing, knots, DOUBLE, goal, False)
            knots = np.union1d(knots, found.knots)
        return knots[:: 1 if self.span[0] < self.span[-1] else -1]

    def _on_jets(self, t: Any) -> list[Jet]:
        """Return the outputs for a jet in t, which notes the branches that it takes."""
        if not isinstance(t, Jet):
            raise TypeError("only jets show branches")
        problem, outputs = self._read(t, 1), []
        for formula in problem.formula, problem.conditions:
            assert formula is not None
            leaves = dict.fromkeys(formula.leaves, t.lift(PROBES[3]))
            leaves[X] = t.lift(problem.domain @ [PROBES[2], 1 - PROBES[2]])
            outputs += formula.on_jets(leaves, t)
        return outputs


def _free_ends(problem: Problem, periodic: bool) -> list[int] | None:
    """Return the ends with no condition if this is smooth transport, and else None."""
    if (problem.named, problem.needed) != (1, 1) or problem.anchored:
        return None
    if problem.branches and not problem.moving_branches:  # u or its slope may jump
        return None
    if periodic:
        return []
    places = [{v.point for v in own} for own, _ in problem.conditions.dependence()]
    free = [end for end in (0, 1) if {problem.domain[end]} not in places]
    return free if len(free) + len(places) == 2 else None


def _conditions_of(formula: Formula) -> Outputs:
    known: dict[int, Dual] = {}
    return lambda leaves: formula.evaluate(leaves, DOUBLE, known)


def part_of(dual: Dual, j: int, count: int) -> Dual:
    """Return the j-th of equal parts that have `count` points each."""

    def own(values: Any) -> Any:
        return values[j * count : (j + 1) * count] if np.ndim(values) else values

    slopes = {variable: own(slope) for variable, slope in dual.slopes.items()}
    return Dual(own(dual.value), slopes, own(dual.noise))


def _in_turn(parts: list[Outputs], count: int) -> Outputs:
    """Join functions that each take the next `count` points."""

    def joined(values: list[Any]) -> Array:
        whole = np.empty((len(parts), count), np.result_type(float, *values))
        for row, value in zip(whole, values, strict=True):
            row[:] = value
        return whole.ravel()

    def outputs(leaves: Leaves) -> list[Dual]:
        results = [
            part(lambda leaf, j=j: part_of(leaves(leaf), j, count))  # type: ignore[misc]
            for j, part in enumerate(parts)
        ]
        return [
            Dual(
                joined([dual.value for dual in duals]),
                {
                    variable: joined([dual.slopes.get(variable, 0) for dual in duals])
                    for variable in {v: 0 for dual in duals for v in dual.slopes}
                },
                joined([0 if dual.noise is None else dual.noise for dual in duals]),
            )
            for duals in zip(*results, strict=True)
        ]

    return outputs
