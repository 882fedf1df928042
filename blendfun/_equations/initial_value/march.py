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
from ..recording.tape import Tape
from . import steps, switches
from .drift import SeriesDrift
from .events import Events
from .formulas import formulas
from .sliding import Mixture, Plane, Surface
from .trail import Stuck, Trail

_MAX_TRIES = 2000  # at one knot, beside those that halve a step down to rounding
_MAX_LEAPS = 20  # in a row
_MAX_POLISHES = 3  # of the place of one switch
_PROBES = 13  # distances past a switch, from rounding up to a whole step
_UNDERFLOW = 1e-320  # a few thousand steps of the subnormal doubles
# A step of this many roundings of t still has distinct inner points. Empirical.
SHORTEST = 64
# A stiff step damps every mode with a large |h k|, even one that should grow. It may
# therefore span only so many e-foldings of a growing mode. Empirical.
_MAX_GROWTH = 4


_SINGULAR = (
    "the solution cannot be continued past t = {t}, where it blows up, changes faster "
    "than t can resolve, or has a right-hand side that is not finite; end the span "
    "before that, go around it on a complex path, or raise dps"
)
_CHATTER = (
    "the right-hand side switches back and forth without end at t = {t}, in a way "
    "that Filippov's rule does not settle; smooth it, as with np.tanh(y / width) for "
    "np.sign(y), or end the solution there with a terminal event"
)


class March:
    """The pieces so far, and what the next step needs to know."""

    def __init__(
        self, equation: Equation, events: Events, t: Any, y: Array, order: int, tol: Any
    ):
        arithmetic = self.arithmetic = equation.arithmetic
        self.equation, self.t, self.y, self.tol = equation, t, y, tol
        # The matrix of a stiff step grows with the order, and so does its condition.
        stiff_order = min(order, 9 if arithmetic.native else max(9, order // 2), 40)
        self.rules = formulas(order, arithmetic), formulas(stiff_order, arithmetic)
        # Past this |h k|, an ordinary step magnifies rounding too much; see `steps`.
        self.stiff_limit = min(max(8, order / 2), 8 if arithmetic.native else 30)
        self.limit = min(MAX_STEPS, MAX_COEFFICIENTS // (2 * (order + 1) * len(y)))
        self.trail, self.peak = Trail(t, equation.shape, tol, arithmetic), abs(y)
        self.events = events
        self.surfaces: list[Surface] = []  # that the solution slides along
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
        mix = Mixture(self.surfaces, t, y, self.direction) if self.surfaces else None
        self.tape = self.equation.record(t, y, self.rules[0].m + 2, mix)
        self.surfaces = [self.surfaces[i] for i in mix.held] if mix else []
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
        return SHORTEST * self.ulp * max(abs(self.t), self.grain)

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
            if self.wish < SHORTEST * self.ulp * abs(self.t):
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
            raise Stuck.at_limit(self.limit)
        if self.tape.root_nodes and not self.tape.is_complex:
            self._come_to_rest()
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

    def verify(self) -> None:
        """Check the tape against the function, unless it mixes two of its branches."""
        if not self.surfaces:
            self.equation.verify(self.tape, self.t, self.y)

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

        if tape.event_signs:
            self.events.note(tape.event_signs)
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
        near = min(2 * self._shortest(), far)
        while self.probes < _PROBES:
            h = self.direction * near * (far / near) ** (self.probes / _PROBES)
            self.probes += 1
            ahead = self.series[:n] @ (h / self.unit) ** self.rule.powers
            self._record(self.t + h, ahead)
            if self.tape.choices != old.choices:
                self._cross(old, self.t + h, ahead)
                kept = self.stiff and self.tape.branch == old.branch
                return None if kept else self._restart()
        raise Stuck(_CHATTER)

    def _cross(self, old: Tape, t: Any, y: Array) -> None:
        """Pass the guards of the old tape that fail at a point, or slide along them."""
        before, new = old.slope(t, y), self.tape
        flipped = np.flatnonzero(old.guards(old.shown(1))[:, 0] <= 0)
        after = new.slope(t, y)
        if new.is_complex or self.direction.imag or not len(flipped):
            return
        doubt = self.arithmetic.accuracy**0.5
        known = [surface.at(t, y) for surface in self.surfaces]
        count = len(known)
        for g in flipped:
            surface = Surface(old, old.guard_nodes[g])
            plane = surface.at(t, y)
            if g == flipped[0]:
                delay = -plane.normal[1:] / plane.rate(before)
            back = old.signs[g] * self.direction * plane.rate(after)
            is_new = not any(other.facing(plane, doubt) for other in known)
            if is_new and back > 0 and plane.normal[1:].any():
                self.surfaces.append(surface)
                known.append(plane)
        if len(known) > count:
            self._record(t, y)
            after = self.tape.slope(t, y)
        self.drift.switch(after - before, delay, self.ulp * abs(t))
        for surface in self.surfaces:
            self._move_onto(surface.at(self.t, self.y))

    def _move_onto(self, plane: Plane) -> None:
        """Put the state on a surface that holds it, which leaves no error across it."""
        errors = self.drift.values
        self.y = plane.projected(self.y, plane.value)
        self.drift.values = plane.projected(errors, plane.normal[1:] @ errors)

    def _come_to_rest(self) -> None:
        """Finish a fall to 0 in finite time, as of y' = -sqrt(y), if it then stays."""
        shortest = self._shortest() / abs(self.unit)
        for node, ahead in switches.vanishing_roots(self.tape, self.series, shortest):
            surface = Surface(self.tape, node)
            plane = surface.at(self.t, self.y)
            y = plane.projected(self.y, plane.value)
            slope = self.tape.slope(self.t, y)
            if plane.rate(slope):
                continue
            stop = self._point(ahead * abs(self.unit))
            if ahead and stop != self.end:
                self.events.note(self.tape.event_signs)
                rise = y - self.y + slope * (stop - self.t)
                self._keep_line(stop, rise, abs(y - self.y))
            self._move_onto(surface.at(self.t, self.y))
            self._record(self.t, self.y)
            self.wish = abs(self.end - self.t)
            return self._restart()
        return None

    def _leap(self) -> None:
        """Cross a point with no Taylor series by an Euler step the size of rounding."""
        self.events.note(self.tape.event_signs)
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
        harmless &= finite(self.y + rise)
        if self.leaps > _MAX_LEAPS or not harmless.all():
            self.events.note(self.tape.event_signs)  # one may end it just in time
            raise Stuck(_SINGULAR)
        self._keep_line(stop, rise, error)
        self.wish = 4 * abs(h)
        self._record(self.t, self.y)
        self._restart()

    def _keep_line(self, stop: Any, rise: Array, error: Array) -> None:
        y = self.y + rise
        data = np.stack([self.y, rise, y, rise], axis=1)
        carried = self.drift.hold(self.drift.fresh(0 * y, error))
        self._keep(stop, data, error, carried, abs(y), self.peak)
