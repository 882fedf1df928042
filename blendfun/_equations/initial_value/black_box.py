"""Following a solution in doubles, when the right-hand side takes only numbers.

A step is checked by its residual in every gap between its nodes, just inside its ends,
and at the points of a fixed survey of the leg, which a narrow pulse must not slip
through. A step that fails has noisy values, or holds an edge, or is too long.

Noise is measured and allowed for. An edge in the time becomes a knot at once. One in
the state is placed by a step that stops short of it, and is continued across.

The bare factors in the control of the step size are empirical, as in `march`.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._numbers.limits import MAX_COEFFICIENTS, MAX_STEPS
from ..._probe.zoom import boundaries
from ..recording.equation import Equation
from . import edges
from .collocation import DEGREE, Step, rule
from .drift import Drift
from .events import Events
from .march import SHORTEST
from .trail import Stuck, Trail

_EPS = 2.0**-52
_LEAST_TOL = 32 * _EPS  # which leaves room for the rounding of the residuals
_UNDERFLOW = 1e-300
_SURVEY = 2048  # points on the whole span
_MAX_TRIES = 200  # at one knot, where most shorten the step 4 times or more
# A solution that takes so many steps in a row, each within this factor of the shortest,
# is going nowhere. Knots graded through such a factor need under half as many.
_MAX_CRAWL, _CRAWL = 100, 2**12
_MAX_GROWTH = 8  # e-foldings of a growing mode on a step, which must not damp it
_SHORT = 0.95  # of the way to an edge; going on to it magnifies errors under 500 times
# Noise is measured by differences at two spacings, as shares of a step. At the wider,
# dense data would pass for noise, so less of the largest slope is put down to it.
_NOISE_PROBES = (1e-5, 1e-5), (1e-2, 64 * _EPS)
_EVEN = 1e-3  # edges are evenly spaced if their gaps agree so well (empirical)
_AT_END = 32  # a step is this much better at its end than inside (empirical)
_ERROR_RATE = 6.0 * DEGREE  # as for a fit of this degree

_SINGULAR = (
    "the solution cannot be continued past t = {t}, where it blows up, slides along a "
    "switch, or has a right-hand side that is noisy or not finite; end the span before "
    "that, or write the right-hand side with NumPy's functions (np.sign, not "
    "math.copysign), so that its branches can be seen"
)


class _Trial(NamedTuple):
    step: Step
    times: Array  # of the checks
    error: Array
    noise: Array  # the part of the error that a shorter step would not mend
    excess: float  # the worst error over what is allowed


class BlackBoxMarch:
    """The pieces so far, and what the next step needs to know."""

    def __init__(
        self, equation: Equation, events: Events, points: Array, y: Array, tol: Any
    ) -> None:
        self.equation, self.events, self.t, self.y = equation, events, points[0], y
        self.tol = max(tol, _LEAST_TOL)
        self.trail = Trail(self.t, equation.shape, self.tol, DOUBLE, _ERROR_RATE)
        self.limit = min(MAX_STEPS, MAX_COEFFICIENTS // ((DEGREE + 1) * len(y)))
        self.drift, self.size, self.peak = Drift(len(y), DOUBLE), abs(y), abs(y)
        self.steepest = np.zeros(len(y))
        self.spacing = abs(np.diff(points)).sum() / _SURVEY
        self.wish, self.crawl = np.inf, 0
        self.failure: Exception | None = None  # the function's own, at this knot
        self.passed: list[Any] = []  # the latest edges in the time
        self.ahead: list[Any] = []  # those found but not yet reached, the nearest last

    def begin(self, end: Any) -> None:
        """Start on a straight leg of the span."""
        self.start, self.end, length = self.t, end, abs(end - self.t)
        self.direction, self.grain = (end - self.t) / length, _EPS * length
        self.wish = min(self.wish, length)
        self.verify()

    def verify(self) -> None:
        """Raise if the function gives two answers at one point."""
        times, states = np.array([self.t] * 2), np.array([self.y] * 2)
        first, second = self._slopes(times, states)
        if (abs(first - second) > _EPS**0.5 * abs(first)).any():
            raise ValueError(
                f"the right-hand side gives two values at t = {self.t:.12g}; it must "
                "depend on t, y and args alone, with no random numbers or memory"
            )

    def _slopes(self, times: Array, states: Array) -> Array:
        """Return the right-hand side, with NaN where a trial has left its domain."""
        found = []
        rows = np.asarray(np.isfinite(states).all(axis=1))
        for t, y, usable in zip(times, states, rows, strict=True):
            slope = self.equation.slope(t, y) if usable else None
            if isinstance(slope, Exception):
                self.failure = slope
            found.append(slope if isinstance(slope, np.ndarray) else np.nan + y)
        slopes = np.array(found)
        if slopes.dtype.kind == "c" and self.y.dtype.kind != "c":
            raise TurnsComplex
        return slopes

    def _frozen(self, times: Array) -> Array:
        return self._slopes(times, np.tile(self.y, (len(times), 1)))

    def _shortest(self) -> float:
        return float(SHORTEST * _EPS * max(abs(self.t), self.grain))

    def _point(self, distance: float) -> Any:
        """Return the time so far ahead, or the known edge or end that comes first."""
        limit = self.ahead[-1] if self.ahead else self.end
        room = abs(limit - self.t)
        if distance + self._shortest() >= room:
            return limit
        return self.t + self.direction * min(distance, room / 2)

    def advance(self) -> None:
        """Add one piece."""
        if len(self.trail) >= self.limit:
            raise Stuck.at_limit(self.limit)
        self.failure, self.rough_start, retaken = None, False, False
        if self.crawl > _MAX_CRAWL:
            raise Stuck(_SINGULAR)
        for tries in range(_MAX_TRIES):
            trial = self._try(self._point(max(self.wish, self._shortest())))
            length = abs(trial.step.h)
            if trial.excess > 1 and length < 3 * self._shortest():
                return self._leap(trial.step.stop)
            # An edge at the start draws every search, so then the step only shrinks.
            if (
                trial.excess > 1
                and not self.rough_start
                and self._find_edge_in_time(trial.step)
            ):
                continue
            if trial.excess > 1 and not self.rough_start:
                trial = self._up_to_edge_in_state(trial.step) or trial
            factor = 0.85 * max(trial.excess, 1e-300) ** (-1 / (DEGREE + 1))
            if trial.excess > 1:
                self.wish = length * min(max(factor, 0.1), 0.5)
                continue
            if (trial.error <= trial.noise).all():  # which says nothing of the step
                usual = self.tol ** (1 / (DEGREE + 1))
                factor = max(factor, usual / max(trial.step.decay(), _EPS), 1.1)
            if 2 * abs(trial.step.h) >= self.wish:  # or it says little about the next
                self.wish = max(
                    self.wish * min(factor, 1),
                    length * min(factor, 1.5 if tries else 4),
                )
            stop, signs = self._first_event(trial.step, trial.times)
            way = abs(stop - self.t)
            if self._shortest() < way and 4 * way < abs(trial.step.h) and not retaken:
                retaken = True  # the part before the event has a size of its own
                self.wish = 2 * way
                continue
            return self._take(trial, stop, signs)
        raise self.failure or Stuck(_SINGULAR)

    def _try(self, stop: Any) -> _Trial:
        """Solve a step, and measure its error."""
        largest = self.size.max() or 1
        scale = np.where(self.size > 0, self.size, _EPS**0.25 * largest) + _UNDERFLOW
        step = Step(self._slopes, self.t, stop, self.y, scale)
        borders, h = rule().borders, step.h
        s = (borders[1:] + borders[:-1]) / 2
        margin = min(SHORTEST / 4 * _EPS * (abs(self.t / h) + 1), 0.25)
        s = np.append(s[1:-1], [0, 1]).clip(margin, 1 - margin)
        times = self.t + h * s
        error = abs(step.errors(times)).max(axis=0)
        # A component that starts from 0 may be a high power of t, whose relative error
        # is the same on a step of any length. It is judged against the others.
        floor = np.where(self.y == 0, self.tol * self.size.max(), 0) + _UNDERFLOW
        wanted, noise = self.tol * (step.size + floor), 8 * step.rounding()
        if (4 * error > wanted + noise).any():
            noise = noise + self._noise(step)
        if (error <= wanted + noise).all() and len(survey := self._survey(step)):
            times = np.append(times, survey)
            error = np.maximum(error, abs(step.errors(survey)).max(axis=0))
        excess = (error / (wanted + noise)).max()
        if excess <= 1 and step.rates.any():
            growth = np.linalg.eigvals(step.jacobians[-1]).real.max()
            excess = max(excess, np.clip(growth / _MAX_GROWTH, 0, 2) ** (DEGREE + 1))
        return _Trial(step, times, error, noise, excess if excess < np.inf else np.inf)

    def _survey(self, step: Step) -> Array:
        first, last = abs(np.array([step.t, step.stop]) - self.start) / self.spacing
        # The offset is irrational, so that no point falls on an edge of simple data.
        marks = np.arange(np.floor(first), last) + 0.5**0.5
        marks = marks[(first < marks) & (marks < last)]
        return np.asarray(self.start + self.direction * self.spacing * marks)

    def _noise(self, step: Step) -> Array:
        """Return the error that the noise in the values accounts for."""
        steepest = np.maximum(self.steepest, abs(step.rates / step.h).max(axis=0))
        # Rounding the time moves a value by its slope times that much.
        varies = abs(np.diff(self._frozen(step.t + step.h * rule().nodes), axis=0))
        varies = varies.sum(axis=0)
        by_time = min(_EPS * abs(self.t / step.h), _NOISE_PROBES[0][1]) * varies
        noise = np.zeros(len(self.y))
        cells = np.arange(edges.STENCIL + 2)
        for spacing, most in _NOISE_PROBES:
            # An edge shows in only one of two places.
            s = np.array([[0.4], [0.6]]) + spacing * cells
            errors = step.errors(self.t + step.h * s.ravel()).reshape(*s.shape, -1)
            seen = abs(np.diff(errors, edges.STENCIL, axis=1)).max(axis=1).min(axis=0)
            noise = np.maximum(noise, np.minimum(seen, step.filtered(most * steepest)))
        return np.nan_to_num(noise + step.filtered(4 * by_time), posinf=0)

    def _terms(self, step: Step) -> Array:
        """Return the size of the terms that the right-hand side is a sum of."""
        terms = abs(step.rates) + abs(step.jacobians) @ abs(self.y)
        return np.asarray(np.nan_to_num(terms, posinf=0).max(axis=0) / abs(step.h))

    def _is_inside(self, place: Any, step: Step) -> bool:
        if place is None:
            return False
        self.rough_start |= abs(place - step.t) <= self._shortest()
        return not self.rough_start and abs(place - step.stop) > self._shortest()

    def _find_edge_in_time(self, step: Step) -> bool:
        rooms = abs(step.t - self.start), abs(self.end - step.stop)
        before, after = np.minimum(rooms, abs(step.h)) * self.direction
        around = step.t - before, step.stop + after
        place = edges.find(self._frozen, step.t, step.stop, self._terms(step), around)
        if found := self._is_inside(place, step):
            self.ahead.append(place)
        return found

    def _up_to_edge_in_state(self, step: Step) -> _Trial | None:
        """Return a good step to an edge along a failed one, or at least towards it."""

        def edge(curve: Step, start: Any, stop: Any) -> Any:
            def values(times: Array) -> Array:
                return self._slopes(times, curve(times))

            return edges.find(values, start, stop, self._terms(curve), (start, stop))

        if not self._is_inside(rough := edge(step, step.t, step.stop), step):
            return None
        short = self._try(self.t + _SHORT * (rough - self.t))
        if short.excess > 1:
            return None
        reach = min(abs(short.step.h) * (3 - 2 * _SHORT), abs(step.h))
        place = edge(short.step, short.step.stop, self.t + self.direction * reach)
        whole = short if place in (None, short.step.stop) else self._try(place)
        if whole is short or whole.excess > 1:
            return short
        # Going on across magnified the errors, so look again with a step that did not.
        near = whole.step.h * _EPS**0.5
        better = edge(whole.step, place - near, place + near)
        if better in (None, place, place - near, place + near) or (
            abs(better - self.t) > abs(step.h)
        ):
            return whole
        polished = self._try(better)
        return polished if polished.excess <= 1 else whole

    def _take(self, trial: _Trial, stop: Any, signs: Array) -> None:
        """Keep a step, as far as the first event on it."""
        step = trial.step
        if abs(stop - self.t) > self._shortest() or stop == step.stop:
            rounding = step.rounding()
            drift, carried = self.drift, step.carry(self.drift.values, stop)
            if np.isfinite(carried).all():
                drift.values = carried[..., 0]
            at_end = trial.error / _AT_END + np.minimum(trial.error, trial.noise) / 2
            fresh = drift.fresh(0 * self.y, rounding + at_end)
            held = drift.hold(fresh)
            held[..., 1] = np.where(np.isfinite(carried), carried, held)[..., 1]
            terms = step.filtered(np.maximum(self._terms(step), self.steepest))
            self.steepest = np.maximum(self.steepest, abs(step.rates / step.h).max(0))
            error = trial.error + rounding
            self._keep(stop, step.series(stop), error, held, step.size, terms)
        if self.trail:  # or the start is on the zero, but for rounding
            self.events.note(signs[0])
        self.events.note(signs[1])

    def _first_event(self, step: Step, times: Array) -> tuple[Any, Array]:
        """Return the first time at which an event has left its sign, or the end.

        Also return the signs of the events just before that time and at it.
        """
        known = np.array(self.events.signs, float)

        def signs(times: Array) -> Array:
            pairs = zip(times, step(times), strict=True)
            return np.sign([self.equation.event_values(t, y) for t, y in pairs])

        def holds(signs: Array) -> Array:
            return np.asarray(~(signs * known < abs(known)).any(-1))

        if not len(known):
            return step.stop, np.zeros((2, 0))
        times = np.concatenate([times, self.t + step.h * rule().nodes, [step.stop]])
        before = self.t
        for t in times[step.share(times).argsort()]:
            now = signs(np.array([t]))[0]
            if not holds(now):
                bracket = np.array([[before, t]])
                ((_, t),) = boundaries(
                    lambda _, z: holds(signs(z)), bracket, DOUBLE, _EPS * self.grain
                )
                t = step.stop if abs(t - step.stop) <= self._shortest() else t
                at = signs(np.array([t]))[0]
                return t, np.array([known, now if holds(at) else at])
            known = np.where(now == now, now, known)
            before = t
        return step.stop, np.array([known, known])

    def _keep(self, stop: Any, data: Array, *measures: Array) -> None:
        self.crawl = (
            self.crawl + 1 if abs(stop - self.t) < _CRAWL * self._shortest() else 0
        )
        self.t, self.y = stop, data[:, data.shape[1] // 2]
        self.size = abs(self.y) + measures[2] / 2
        self.peak = np.maximum(self.peak, measures[2])
        self.trail.add(stop, data, *measures)
        if self.ahead and stop == self.ahead[-1]:
            self.passed.append(self.ahead.pop())
            self._foresee()

    def _foresee(self) -> None:
        """Look for the next edge where it would be if the data were evenly spaced."""
        passed = self.passed
        if len(passed) < 2:
            return
        spacing = (passed[-1] - passed[0]) / (len(passed) - 1)
        if abs(passed[-1] - passed[-2] - spacing) > _EVEN * abs(spacing):
            del passed[:-2]
            spacing = passed[1] - passed[0]
        place = passed[0] + len(passed) * spacing
        room = abs((self.ahead[-1] if self.ahead else self.end) - self.t)
        if room > 1.5 * abs(spacing) and edges.is_at(self._frozen, place, spacing):
            self.ahead.append(place)
            self.wish = max(self.wish, abs(spacing))

    def _leap(self, stop: Any) -> None:
        """Cross a point where no step passes, by Euler steps the size of rounding.

        A component that is about to reach 0, where its slope is 0, comes to rest.
        """
        h, y = stop - self.t, self.y
        near, far = h * self._frozen(self.t + h * np.array([1 / 16, 15 / 16]))
        rest = ((y * far.conj()).real < 0) & (abs(y) <= SHORTEST * abs(far))
        rest &= self._slopes(np.array([stop]), np.where(rest, 0, y)[None])[0] == 0
        rise = np.where(rest, -y, (near + far) / 2)
        error = abs(
            h * self._slopes(np.array([stop - h / 16]), (y + rise)[None])[0] - near
        )
        # As in `March._leap`, a component that has been zero may start like sqrt(t).
        allowed = max(self.tol, _EPS**0.75) * self.peak
        if not np.where(
            self.peak > 0, error <= allowed, abs(near) <= 5 * abs(far)
        ).all():
            # An event may end the solution just in time.
            self.events.note(np.sign(self.equation.event_values(stop, y + near)))
            raise self.failure or Stuck(_SINGULAR)
        carried = self.drift.hold(self.drift.fresh(0 * y, error))
        self.drift.values = np.where(rest[:, None], 0, self.drift.values)
        data = np.stack([y, rise, y + rise, rise], axis=1)
        self._keep(stop, data, error, carried, abs(y + rise), self.peak)
        self.wish, self.grain = abs(h), min(self.grain, abs(h))
        self.events.note(np.sign(self.equation.event_values(self.t, self.y)))


class TurnsComplex(Exception):
    """The right-hand side is complex, so the state must be."""
