"""A boundary-value problem with singular or infinite ends, as the limit of cut ones.

The stretched problem is solved with ever deeper cuts, each solution being the start and
giving the weights for the next. The influence of a cut falls off at least exponentially
in s. So once two solutions agree in the middle, the later one is as accurate out to as
far as its cut has moved. An end is finished when that is far enough to show the form of
the solution, or when the solution has faded there and no forcing lies beyond.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._algebra import evaluate
from ..._algebra.differentiate import derivative
from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, doubles
from ..._numbers.errors import ResolutionError, unresolved
from ..._pieces.pieces import Pieces
from . import unstretch
from .collocation import leaves_from
from .expression import Variable
from .formula import Dual, size
from .newton import Solution
from .problem import Problem
from .starts import Guess
from .stretched import Stretched, deepest, stretch_for

# The constants here are empirical.
# The depths of the cuts. The first are close, since x grows like their exponential.
_DEPTHS = 1, 2, 3, 4, 6, 10, 16, 32, 64, 128, 256
_FIRST_AT_POINT = 16  # where no end is infinite
_SHOWS_POWER = 6  # the least depth at which a power is measured
_FORM = 2  # times the digits, the depth that shows the form of a solution
_KEPT = 0.8  # of its depth, up to which a solution is clear of its cut
_FAILURES = 3  # in a row; a short domain may have no solution though the whole has
_AGREEMENT = 4  # times their errors, by which two solutions may differ
_CLEAR = 1e3  # times its error, for a value to show a power
_STEADY = 0.25  # the relative change in a slope of log u that is still a power
_UNSETTLED = 1e-4  # a relative change at the deepest cuts that shows there is no limit
_DECAYING, _FAST = 0.01, 20  # powers that are clear of 0, and of any ordinary one
_ENDLESS = 200  # radians in a unit of s, of waves that have not decayed
_SURVEYED, _SURVEY_STEP = 32, 1 / 256  # the depth to which a forcing is sought, and how

Solve = Callable[[Problem, list[Guess] | None], Solution]


class _Stage(NamedTuple):
    """A cut problem, its solution, and the depths of the cuts."""

    problem: Stretched
    solution: Solution
    depths: list[float]

    def values(self, s: Any, unknown: int) -> tuple[Array, Array]:
        """Return u and its error."""
        u, error, _ = self.solution
        s, powers = u.basis.arithmetic.array(s), self.problem.powers[unknown]
        weight = self.problem.stretch.chain(doubles(s), 0, powers, DOUBLE)[0][0]
        values = unstretch.derivatives(self.problem, u, s, unknown, 0)[0][0]
        return values, error[u.knots[1:-1].searchsorted(s), unknown] * weight

    def span(self, share: float) -> list[float]:
        """Return the ends in s of the part that goes some share of the way out."""
        ends, domain = self.problem.stretch.ends, DOUBLE.array(self.problem.domain)
        inner = DOUBLE.array(self.problem.points[1:-1])
        span = [own * (share if end in ends else 1) for end, own in enumerate(domain)]
        return [min(span[0], *inner, np.inf), max(span[1], *inner, -np.inf)]


def limit(
    problem: Problem, ends: list[int], guesses: list[Guess] | None, solve: Solve
) -> tuple[Stretched, Solution, list[float]]:
    """Return the last cut problem, its solution, and the depths to which that holds."""
    stretch, arithmetic = stretch_for(problem, ends), problem.arithmetic
    least = stretch.inner_depth + (1 if any(stretch.infinite) else _FIRST_AT_POINT)
    most = [deepest(problem, stretch, end) if end in ends else 0 for end in (0, 1)]
    last: _Stage | None = None
    working, failures, trusted = DOUBLE, 0, [0.0, 0.0]
    depths, open_ends = [0.0, 0.0], list(ends)
    while True:
        powers = _powers(last)
        before = list(depths)
        for end in open_ends:
            power = 0 if powers is None else abs(powers[:, end]).max()
            room = min(
                most[end], deepest(problem, stretch, end, power) if power else most[end]
            )
            depth = min(
                (d for d in _DEPTHS if d > depths[end] and d >= least), default=0
            )
            room = room if depths[end] else room / 2
            depths[end] = max(min(depth or room, room), depths[end])
        if depths == before and last and last.solution.u.basis.arithmetic == working:
            break
        cut = Stretched(problem, stretch, depths, powers)
        cut.arithmetic = working
        try:
            stage = _Stage(cut, _solved(cut, last, guesses, solve), list(depths))
        except ResolutionError:
            if (failures := failures + 1) == _FAILURES or depths == before:
                raise
            continue
        failures, last, previous = 0, stage, last
        if previous is None or previous.solution.u.basis.arithmetic != working:
            continue
        change, agree = _change(previous, stage)
        for end in open_ends:
            moved = depths[end] - previous.depths[end]
            trusted[end] = previous.depths[end] if moved else trusted[end]
        open_ends, digits = [], working.dps or 16
        for end in ends:
            # A cut cannot be what makes a solution fade so far short of it.
            further = max(trusted[end], _KEPT * depths[end])
            form = min(_FORM * digits, most[end] / 4)
            if agree and _has_faded(stage, end, further, most[end]):
                trusted[end] = further
            elif not (agree and trusted[end] >= form and most[end] > _SURVEYED):
                open_ends.append(end)
        if not open_ends or all(depths[end] >= most[end] for end in open_ends):
            if working == arithmetic:
                break
            # The same cuts again, with all the digits, give the first of two solutions.
            working, depths, open_ends = arithmetic, list(previous.depths), list(ends)
        elif not agree:
            _refuse_endless_waves(stage, open_ends)
    assert last is not None
    if not all(trusted[end] for end in ends):
        raise _no_limit(problem, ends[0])
    u, error, noise = last.solution
    if open_ends and change > _UNSETTLED:
        raise _no_limit(problem, open_ends[0])
    _refuse_idle_conditions(last)
    if open_ends:  # the last change is all that is known of the error
        error = error + change * u.sizes().max(axis=0)
    return last.problem, Solution(u, error, noise), trusted


def _no_limit(problem: Problem, end: int) -> ResolutionError:
    return unresolved(
        "no solution meets the conditions at {x}: it grows or oscillates there, or has "
        "another limit. Change the condition, or leave it out to get the smallest "
        "solution, or cut the domain",
        problem.domain[end],
    )


def _solved(
    cut: Stretched, last: _Stage | None, guesses: list[Guess] | None, solve: Solve
) -> Solution:
    """Return the solution from the last one, or else from the user's guesses."""
    stretch, count = cut.stretch, len(cut.orders)

    def unweighted(values: Callable[[Array], Any], i: int, span: Any) -> Guess:
        def guess(s: Array) -> Any:
            s = s.clip(*span)
            return values(s) / stretch.chain(s, 0, cut.powers[i], DOUBLE)[0][0]

        return Guess(guess)

    given = guesses and [
        unweighted(lambda s, f=guess.values: f(stretch.x(s, DOUBLE)), i, (None, np.inf))  # type: ignore[misc]
        for i, guess in enumerate(guesses)
    ]
    if last is None:
        cut.settle(np.full((2, count), 0.5))
        return solve(cut, given)
    span, knots = last.span(_KEPT), DOUBLE.array(last.solution.u.knots)
    knots = knots[(span[0] <= knots) & (knots <= span[1])]
    span = [knots[0], knots[-1]] if len(knots) > 1 else span
    cut.free_knots = [*cut.free_knots, knots]
    starts = [
        unweighted(lambda s, i=i: doubles(last.values(s, i)[0]), i, span)  # type: ignore[misc]
        for i in range(count)
    ]
    cut.settle(np.transpose([start.values(np.array(span)) for start in starts]))
    try:
        return solve(cut, starts)
    except ResolutionError:
        if cut.linear:
            raise
        return solve(cut, given)


def _powers(stage: _Stage | None) -> Array | None:
    """Return the powers of the weights, measured where the solution follows one."""
    if stage is None:
        return None
    powers = stage.problem.powers.copy()
    for end in stage.problem.stretch.ends:
        depth = stage.depths[end]
        for i in range(len(powers)) if depth >= _SHOWS_POWER else ():
            s = (2 * end - 1) * depth * _KEPT * np.array([1, 1.5, 2]) / 2
            values, errors = stage.values(s, i)
            if not (size(values) > _CLEAR * errors).all():
                continue
            inner, outer = np.diff(np.log(size(values))) / abs(s[1] - s[0])
            if abs(outer - inner) <= _STEADY * max(abs(outer), 1):
                whole = abs(outer - round(outer)) * depth < 2
                powers[i, end] = round(outer) if whole else outer
    return np.asarray(powers)


def _change(before: _Stage, after: _Stage) -> tuple[float, bool]:
    """Return the relative change in the middle, and whether it is only error."""
    (first, last), knots = before.span(1 / 4), DOUBLE.array(after.solution.u.knots)
    s = np.append(np.linspace(first, last, 17), (knots[:-1] + knots[1:]) / 2)
    s, change, agree = s[(first <= s) & (s <= last)], 0.0, True
    accuracy = float(after.solution.u.basis.arithmetic.accuracy)
    for i in range(after.problem.named):
        (old, old_error), (new, error) = before.values(s, i), after.values(s, i)
        weight = after.problem.stretch.chain(s, 0, after.problem.powers[i], DOUBLE)[0][
            0
        ]
        difference, scale = size(new - old) / weight, (size(new) / weight).max()
        allowed = ((old_error + error) / weight).max() + accuracy * scale
        agree &= bool(difference.max() <= _AGREEMENT * allowed)
        change = max(change, difference.max() / (scale or 1))
    return change, agree


def _has_faded(stage: _Stage, end: int, trusted: float, most: float) -> bool:
    """Tell whether all the unknowns fade before a depth, with nothing to come."""
    problem, solution, _ = stage
    fadings = [
        unstretch.fading(problem, solution, i, end, trusted)
        for i in range(problem.named)
    ]
    if None in fadings or not problem.stretch.infinite[end]:
        return None not in fadings
    way = 2 * end - 1
    if not way * problem.stretch.x(np.array([way * trusted]), DOUBLE)[0] > float(
        problem.stretch.unit
    ):
        return False  # a tail is a function of 1 / x
    step = _SURVEY_STEP * (1 + 3 * problem.pointwise)
    known = way * problem.features.mean(axis=1)
    s = np.arange(trusted, min(_SURVEYED, most), step)
    s = way * np.union1d(s, known[(trusted < known) & (known < most)])
    if not len(s):
        return True
    u = solution.u
    level = [
        doubles(u.at(u.basis.arithmetic.array(s[:1]))(i)[0])
        for i in range(len(problem.orders))
    ]
    for i, faded in enumerate(fadings):
        level[i] = level[i] * bool(faded and faded[0])

    def state(i: int, k: int) -> tuple[Array, Array]:
        values = level[i].repeat(len(s)) * (k == 0)
        return values, abs(values)

    # A forcing that lies beyond shows as a residual that rises again.
    for dual in problem.at(s, DOUBLE)(leaves_from(state)):
        stiffness = sum(abs(slope) for slope in dual.slopes.values())
        pull = np.nan_to_num(abs(dual.value) / stiffness)
        floor = DOUBLE.eps * (u.sizes().max() + _CLEAR * dual.noise / stiffness)
        if (pull > _CLEAR * np.minimum.accumulate(pull) + floor).any():
            return False
    return True


def _far_out(stage: _Stage, end: int) -> Array:
    """Return the matrices at a cut, linearised about the solution short of it."""
    u = stage.solution.u
    at = u.at(u.basis.arithmetic.array([stage.span(_KEPT)[end]]))
    level = [doubles(at(i)[0])[0] for i in range(len(u.basis.orders))]
    return np.asarray(np.nan_to_num(stage.problem.at_cut(end, level)))


def _refuse_idle_conditions(stage: _Stage) -> None:
    """Raise if the conditions at infinity outnumber the solutions that break them."""
    problem = stage.problem
    for end in np.flatnonzero(problem.stretch.infinite).tolist():
        if not (local := problem.local_conditions(end)):
            continue
        matrices, order = _far_out(stage, end), min(v.order for v in local.values())
        if problem.is_scalar:
            idle = problem.indicial_roots(end, matrices).real > _DECAYING - order
        else:  # the unknowns may have different powers, so only fast decay is plain
            idle = (1 - 2 * end) * np.linalg.eigvals(matrices[0]).real > _FAST
        if len(local) > (~idle).sum():
            raise unresolved(
                "the problem has many solutions, since all those near one meet a "
                "condition at {x} of their own accord; replace it by one at a finite "
                "point, such as u(0) - 0.5 for a front",
                problem.base.domain[end],
            )


def _refuse_endless_waves(stage: _Stage, ends: list[int]) -> None:
    problem = stage.problem
    for end in ends:
        rates = np.linalg.eigvals(_far_out(stage, end)[0])
        if (abs(rates.imag) > _ENDLESS * np.maximum(abs(rates.real), 1)).any():
            raise unresolved(
                "the solutions oscillate for ever towards {x}, and such a function "
                "cannot be held; cut the domain, with a radiation condition if the "
                "waves are to leave it",
                problem.base.domain[end],
            )


def check_conditions(cut: Stretched, results: list[Pieces], scale: float) -> None:
    """Raise if a condition, which was imposed at a cut, fails in the limit."""
    base, arithmetic = cut.base, cut.arithmetic

    def limits(v: Variable) -> Dual:
        ends = [base.domain[end] for end in cut.stretch.ends]
        value = np.nan * arithmetic.one
        if v.unknown < base.named and v.point in ends:
            function = results[v.unknown]
            function = derivative(function, v.order) if v.order else function
            value = evaluate.values(function, arithmetic.array([v.point]))[0]
        return Dual(value, {v: 1}, scale / float(cut.stretch.unit) ** v.order)

    duals = base.conditions.evaluate(limits, arithmetic, {})
    for end in cut.stretch.ends:
        for row in cut.local_conditions(end):
            value, _, noise = duals[row]
            if size(value) > np.sqrt(DOUBLE.eps) * noise or size(value) == np.inf:
                raise _no_limit(base, end)
