"""Following a solution from knot to knot: step sizes, stiffness, switches and limits.

Each component is held to the tolerance relative to its own size on the piece, or to
its rounding noise if that is more. Where the residual is lost in that noise it says
nothing about the next step. Then the decay of the Taylor terms does: their
ratio, |term j|^(1/j), is h over the radius of convergence, and the error is about
(ratio / 2)^(2m).

The bare factors in the control of the step size are empirical. They set how many
steps are taken and rejected, but not how accurate an accepted step is.
"""

import math
from typing import Any

import numpy as np

from ..._kernels.ode_step_error import (
    ERROR,
    FLOOR,
    NOISE,
    ROUNDING,
    SIZE,
    VISIBLE,
    judge,
    term_ratio,
)
from ..._numbers.arrays import Array, finite
from ..._numbers.limits import MAX_CANCELLATION, MAX_COEFFICIENTS, MAX_STEPS
from ..recording.equation import Equation
from . import steps, switches
from .drift import SeriesDrift
from .formulas import formulas
from .trail import Trail

_MAX_TRIES = 2000  # at one knot, beside those that halve a step down to rounding
_MAX_LEAPS = 20  # in a row
_MAX_POLISHES = 3  # of the place of one switch
_PROBES = 13  # distances past a switch, from rounding up to a whole step
_UNDERFLOW = 1e-320  # a few thousand steps of the subnormal doubles
# A step of this many roundings of t still has distinct inner points. Empirical.
_SHORTEST = 64
# A stiff step damps every mode with a large |h k|, even one that should grow. It may
# therefore span only so many e-foldings of a growing mode. Empirical.
_MAX_GROWTH = 4


class Stuck(Exception):
    """The solution cannot be continued. The message has a place for the time."""


_SINGULAR = (
    "the solution cannot be continued past t = {t}, where it blows up, changes faster "
    "than t can resolve, or has a right-hand side that is not finite; end the span "
    "before that, go around it on a complex path, or raise dps"
)
_SLIDING = (
    "the right-hand side switches back and forth without end at t = {t}, as both "
    "branches push the solution onto the switch; smooth it, as with np.tanh(y / width) "
    "for np.sign(y), or add a branch that holds the solution there"
)


class March:
    """The pieces so far, and what the next step needs to know."""

    def __init__(self, equation: Equation, t: Any, y: Array, order: int, tol: Any):
        arithmetic = self.arithmetic = equation.arithmetic
        self.equation, self.t, self.y, self.tol = equation, t, y, tol
        # The matrix of a stiff step grows with the order, and so does its condition.
        stiff_order = min(order, 9 if arithmetic.native else max(9, order // 2), 40)
        self.rules = formulas(order, arithmetic), formulas(stiff_order, arithmetic)
        # Past this |h k|, an ordinary step magnifies rounding too much; see `steps`.
        self.stiff_limit = min(max(8, order / 2), 8 if arithmetic.native else 30)
        self.limit = min(MAX_STEPS, MAX_COEFFICIENTS // (2 * (order + 1) * len(y)))
        self.trail, self.peak = Trail(t, equation.shape, tol, arithmetic), abs(y)
        self.drift = SeriesDrift(len(y), arithmetic)
        self.tiny = arithmetic.number(_UNDERFLOW)
        self.floor = self._least_error() / tol
        self.ulp = min(arithmetic.accuracy, 2.0**-52)
        self._choose(stiff=False)
        self.wish: Any = np.inf  # the length of the next step

    def _least_error(self) -> Any:
        """Return an absolute error that is always allowed.

        In doubles it is underflow. Many digits do not underflow, so a decaying
        component is followed only equally far below the largest value so far.
        """
        if self.arithmetic.native:
            return self.tiny
        largest = self.peak.max()
        return self.tiny * self.tol * (largest if largest else self.tiny)

    def begin(self, end: Any) -> None:
        """Start on a straight leg of the span."""
        self.start, self.end, length = self.t, end, abs(end - self.t)
        self.direction = (end - self.t) / length
        self.wish, self.leaps = min(self.wish, length), 0
        self.grain = self.ulp * length  # the least size of the time, for its rounding
        # A stiff series took many steps to get, so it is kept if it still holds.
        before = self.tape.choices if self.stiff and not self.tape.split else None
        self._record(self.t, self.y)
        if self.tape.choices != before:
            self._restart()

    def _record(self, t: Any, y: Array) -> None:
        self.tape = self.equation.record(t, y, self.rules[0].m + 2)
        if self.tape.is_complex:
            self.y = self.y + 0j

    def _point(self, distance: Any) -> Any:
        """Return the time so far ahead, without drifting off a complex leg."""
        if distance + self._shortest() >= abs(self.end - self.t):
            return self.end
        if self.direction.imag:
            return self.start + self.direction * (abs(self.t - self.start) + distance)
        return self.t + self.direction * distance

    def _shortest(self) -> Any:
        """Return the shortest step that the rounding of the time allows."""
        return _SHORTEST * self.ulp * max(abs(self.t), self.grain)

    def _restart(self) -> None:
        """Expand the solution afresh, over a length on which its terms decay."""
        n = self.tape.n
        self._choose(stiff=False)
        for _ in range(self.arithmetic.bits):
            self.unit = self.direction * self.wish
            self.series = self.tape.solution(self.t, self.unit, self.y, self.rule.m + 1)
            size = abs(self.series[:n, : min(3, self.rule.m)]).max()
            if not finite(self.series[:n]).all():
                excess = math.inf
            elif size:
                excess = float(term_ratio(self.series, np.full(n, size))) / self.reach
            else:
                break
            if excess < 1.2:
                self.grain = min(self.grain, self.wish)
                break
            if self.wish < _SHORTEST * self.ulp * abs(self.t):
                break
            self.wish = self.wish / min(excess, 2.0**20)
        tape, count = self.tape, self.rule.m + 1
        self.drift.expand(
            count,
            lambda dy: tape.changes(dy) @ tape.quick_tangents(self.unit, count)[0],
        )

    def _choose(self, stiff: bool) -> None:
        self.stiff, self.rule = stiff, self.rules[stiff]
        self.reach = self._usual_reach()  # the ratio of terms to aim at
        self.radius: Any = None  # of convergence, as the last step saw it

    def _usual_reach(self) -> float:
        """Return the ratio at which (ratio / 2)^(2m + 1) is safely below tol."""
        return 1.7 * float(self.tol ** (0.5 / (self.rule.m + 0.5)))

    def advance(self) -> None:
        """Add one piece."""
        if len(self.trail) >= self.limit:
            raise Stuck(
                f"the limit of {self.limit} steps is reached at t = {{t}}; split the "
                "span, or use a larger tol or a higher order"
            )
        self.probes, self.polishes, cap = 0, 0, np.inf
        for _ in range(_MAX_TRIES + self.arithmetic.bits):
            shortest, remaining = self._shortest(), abs(self.end - self.t)
            if self.wish < min(shortest, remaining):
                return self._leap()
            deadline = switches.next_deadline(self.tape, self.series) * abs(self.unit)
            if min(deadline, cap) <= shortest < remaining:
                self._switch()
                cap = np.inf
                continue
            room = min(remaining, max(deadline, shortest), cap)
            length = room if room <= self.wish else min(self.wish, room / 2)
            flip = self._attempt(self._point(length), aimed=length == cap)
            if flip == 1:
                return None
            if flip is not None:
                cap = flip * length if flip > self.tol else 0
        raise Stuck(_SINGULAR)

    def _attempt(self, stop: Any, aimed: bool) -> Any:
        """Try a step. Return 1 if it is taken, an s if a guard flips there, or None."""
        tape, rule, tol, n = self.tape, self.rule, self.tol, self.tape.n
        h, eps = stop - self.t, self.arithmetic.eps
        scales = (h / self.unit) ** rule.powers
        left = self.series * scales
        step = steps.stiff_step if self.stiff else steps.ordinary_step
        right, jacobian, respond = step(tape, rule, self.t, stop, left, self.floor, tol)
        data = np.concatenate([left, right], axis=1)
        table, guards, signed = steps.measure(tape, rule, self.t, h, data, self.stiff)
        excess, cancellation, quiet = judge(data, table, tol, eps, self._least_error())
        if not excess < 1e300:
            return self._reject(h, 0.25)
        factor = 0.9 * float(max(excess, 1e-300)) ** (-1 / (2 * rule.m + 1))
        # The cancellation grows about exponentially with the length of a step.
        ceiling = math.log(MAX_CANCELLATION / 2) / math.log(max(cancellation, 1.01))
        if excess > 1 or cancellation > MAX_CANCELLATION:
            self.reach *= 0.9
            return self._reject(h, min(factor, ceiling))
        if switches.may_hide_pulse(tape, rule, data):
            return self._reject(h, 0.5)
        rates = None
        if self.stiff and data[:n, 1].any():
            # Damping must not hide a mode that grows.
            rates = steps.eigenvalues(tape, jacobian)
            growth = rates.real.max()
            if growth > _MAX_GROWTH:
                return self._reject(h, 2 / growth)
            ceiling = min(ceiling, 3 / max(growth, 0.1))
        if len(tape.signs):
            flip = self._flip(h, data, guards, aimed)
            if flip != 1:
                return flip

        weights = rule.carrying[self.stiff] * scales[:, None]
        fresh = self.drift.fresh(signed, table[ROUNDING])
        carried = self.drift.carry(weights, rule.middle, respond, fresh)
        self._keep(stop, data[:n], table[ERROR], carried, table[SIZE], table[NOISE])
        self.series, self.unit, self.leaps = right, h, 0
        self.floor, self.peak = table[FLOOR], np.maximum(self.peak, table[SIZE])
        ratio = float(max(term_ratio(end, table[VISIBLE]) for end in (left, right)))
        if quiet or 2 * ratio < self.reach:
            self.reach = min(1.05 * self.reach, self._usual_reach())
            factor = max(self.reach / max(ratio, 1e-9), 1.1 if self.stiff else 1)
        before, self.radius = self.radius, abs(h) / ratio if ratio else None
        if rule.m > 5 and before and self.radius:  # it shrinks towards a pole
            factor *= min(max(float(self.radius / before), 0.4), 2)
        self._plan(min(factor, ceiling, 4), jacobian, rates)
        return 1

    def _flip(self, h: Any, data: Array, errors: Array, aimed: bool) -> Any:
        """Return the s at which the guards want a step to end, or None to shrink it."""
        tape, rule = self.tape, self.rule
        resolved, flip = switches.first_flip(tape, rule, data, errors, self.tol)
        if not resolved:
            return self._reject(h, 0.6)
        if (1 - flip) * abs(h) > self._shortest():
            return flip
        if aimed and self.polishes < _MAX_POLISHES:
            # The end of this step was placed at a zero of a guard's blend. The guard's
            # own series at that end gives a better place, by one Newton step.
            self.polishes += 1
            miss = switches.nearest_zero(tape, data[:, rule.m + 1 :])
            if max(self._shortest() / abs(64 * h), self.ulp) < abs(miss) < 0.01:
                return 1 + miss
        return 1

    def _reject(self, h: Any, factor: float) -> None:
        self.wish = abs(h) * min(max(factor, 0.1), 0.8)

    def _keep(self, stop: Any, data: Array, *measures: Array) -> None:
        self.t, self.y = stop, data[:, data.shape[1] // 2]
        self.trail.add(stop, data, *measures)

    def _plan(self, factor: float, jacobian: Any, rates: Array | None) -> None:
        """Choose the length and the kind of the next step."""
        length = abs(self.unit)
        if self.t == self.end:
            self.wish = max(self.wish, length)
            return None
        if 8 * length < self.wish:  # cut short, so it says little about the next
            return self._restart()
        self.wish = length * factor
        if self.stiff:
            if rates is not None and abs(rates).max() * factor < self.stiff_limit / 3:
                self._restart()
        elif factor > 1.5 or len(self.trail) % 8 == 0:
            rates = steps.eigenvalues(self.tape, jacobian)
            if abs(rates).max() * min(factor, 1) > self.stiff_limit:
                self._choose(stiff=True)
                self.series = self.series[:, : self.rule.m + 1]
        return None

    def _switch(self) -> None:
        """Record the branch that holds just ahead, looking further at each try."""
        old, n = self.tape, self.tape.n
        far = min(self.wish, abs(self.end - self.t)) / 2
        near = min(max(self._shortest(), 64 * self.arithmetic.accuracy * far) * 2, far)
        while self.probes < _PROBES:
            h = self.direction * near * (far / near) ** (self.probes / _PROBES)
            self.probes += 1
            ahead = self.series[:n] @ (h / self.unit) ** self.rule.powers
            self._record(self.t + h, ahead)
            if self.tape.choices != old.choices:
                return self._restart()
        raise Stuck(_SLIDING)

    def _leap(self) -> None:
        """Cross a point with no Taylor series by an Euler step the size of rounding."""
        self.leaps += 1
        stop = self._point(4 * self._shortest())
        h, slope = stop - self.t, self.tape.slope(self.t, self.y)
        known = finite(slope)
        slope = np.where(known, slope, 0 * self.y)
        slopes = []
        for part in h / 16, h:
            self._record(self.t + part, self.y + slope * part)
            slopes.append(self.tape.slope(self.t + part, self.y + slope * part))
        near, far = slopes
        error = abs(far - near) * abs(h)
        # A component that has been zero so far has no size to compare the error with.
        # Its slope may grow like 1 / sqrt(t), by 4 over these points, but no faster.
        allowed = max(self.tol, self.ulp**0.75) * self.peak
        harmless = np.where(self.peak > 0, error <= allowed, abs(near) <= 5 * abs(far))
        rise = (np.where(known, slope, far) + far) * (h / 2)
        y = self.y + rise
        if self.leaps > _MAX_LEAPS or not (harmless.all() and finite(y).all()):
            raise Stuck(_SINGULAR)
        data = np.stack([self.y, rise, y, rise], axis=1)
        carried = self.drift.hold(self.drift.fresh(0 * y, error))
        self._keep(stop, data, error, carried, abs(y), self.peak)
        self.wish = 4 * abs(h)
        self._record(self.t, self.y)
        self._restart()
