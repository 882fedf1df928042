"""One integral from values, to an error that is small beside the integral of |f|.

Panels alone deal with peaks, kinks, cusps and tails that fade. A pass over them may
instead bring to light something that they cannot deal with. Each such thing has its
remedy, after which the pass is made again:

- noise or overflow: the formula is computed with more digits, if it can be;
- a jump or a singular point inside: it becomes a knot;
- a singular end or a slow tail: an end piece stands for the last stretch;
- an endless oscillation: windows sum it.
"""

from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arrays import Array, doubles, finite
from .._numbers.errors import BlendError, ResolutionError, unresolved
from .._pieces import shares
from .._probe import detection
from .._probe.callable_source import as_function
from .._resolve.callable_ends import EndFinder
from .._resolve.driver import Side
from . import far_field, meshes, oscillation
from .integrand import CLOSER_LOOK, DEAR, ON_ARRAYS, Integrand
from .oscillation import Share
from .panels import Panels, summed
from .refine import Refiner, State, combined

# The constants here are empirical.
_LOOSEST = 1e-4  # tol; beyond it, a pole could pass for a coarse panel
_COARSE_MARGIN = 4  # with a tol, coarser panels pass, whose errors are less certain
_ROUNDING = 4  # ulps of the integral of |f|, for the rounding of values and sums
_IN_DOUBLES = 1e-12  # the relative error of a check in doubles on many digits
# The rounding of x in a formula is put up with, unless its effect is so many times
# louder than other noise may be, and the panels are few enough for more digits.
_ROUNDING_OF_X, _AFFORDABLE = 64, 400
_MAX_PASSES, _MAX_KNOTS = 32, 4000
_MAX_OBSTACLES = 2  # times that singular points may turn up among endless waves
_MAX_SCANS = 16  # sides that are searched for an endless oscillation
_UNFINISHED = 1e-8  # the largest relative error of panels that could not be finished

is_inner = ContextVar("whether this integral is a value of another", default=False)


class Integral(NamedTuple):
    """For each component the integral, its error, and the integral of |f|.

    `worst` is the place with the largest error.
    """

    value: Array
    error: Array
    mass: Array
    worst: Any


def integral(integrand: Integrand, knots: Array, tol: Any) -> Integral:
    """Return the integral between rising knots, of which two may be infinite."""
    outermost, token = not is_inner.get(), is_inner.set(True)
    try:
        return _checked(integrand, knots, tol, outermost)
    finally:
        is_inner.reset(token)


def _checked(integrand: Integrand, knots: Array, tol: Any, outermost: bool) -> Integral:
    """Return the integral, after a closer look if the first may have missed a part."""
    found = _Passes(integrand, knots, tol).result()
    if integrand.effort is ON_ARRAYS and outermost and not found.mass.any():
        integrand.effort = CLOSER_LOOK
    elif (quick := integrand.in_doubles()) and _disagrees(quick, knots, tol, found):
        integrand.effort = quick.effort._replace(values=DEAR.values, followed=0)
    else:
        return found
    return _Passes(integrand, knots, tol).result()


def _disagrees(quick: Integrand, knots: Array, tol: Any, found: Integral) -> bool:
    """Tell whether doubles, which can afford a closer look, find another integral."""
    with suppress(BlendError):
        knots, tol = np.unique(doubles(knots)), max(float(tol), _IN_DOUBLES)
        rough = _checked(quick, knots, tol, True)
        slack = 2 * (rough.error + doubles(found.error)) + _IN_DOUBLES * rough.mass
        return bool((abs(doubles(found.value) - rough.value) > slack).any())
    return False


class _Passes:
    """The passes over one integrand, and what they have found out."""

    def __init__(self, integrand: Integrand, knots: Array, tol: Any) -> None:
        self.integrand, self.arithmetic = integrand, integrand.arithmetic
        if knots[0] < 0 < knots[-1] and not (knots == 0).any():
            knots = np.sort(np.append(knots, 0 * self.arithmetic.one))
        self.margin = min(max(tol / self.arithmetic.accuracy / 64, 1), _COARSE_MARGIN)
        self.knots, self.tol = knots, min(tol / self.margin, _LOOSEST)
        self.edges: dict[Side, Any] = {}  # where the panels stop short of a side
        self.shares: list[Share] = []  # of the stretches beyond those edges
        self.tried: set[Side] = set()  # for an end piece
        self.given, self.obstacles = knots, 0
        self.found = knots[:0]  # the knots that are jumps or singular points inside
        ends = knots[finite(knots)]
        self.refiner = Refiner(integrand, self.tol, ends[-1] - ends[0] or 1)
        self.refiner.stops_at_noise = integrand.source.cheap

    def result(self) -> Integral:
        """Return the integral, or raise if it diverges or cannot be found."""
        for _ in range(_MAX_PASSES):
            effort = self.refiner.integrand.effort
            panels = meshes.first_panels(
                self.knots, self.edges, effort, self.arithmetic
            )
            self.refiner.spent = 0
            self.tally = self.refiner.run(panels, self._mass_beyond())
            self._drop_faded()
            if self._sum_wild_waves() or self._add_digits():
                continue
            if not self.tally.state.any():
                return self._total()
            stuck = self.tally.panels.take(self.tally.state == State.STUCK)
            if not (
                self._sum_crowd() or self._add_knots(stuck) or self._add_end_pieces()
            ):
                break
        else:
            raise unresolved(
                "ever more jumps or singular points turn up, as near {x}; integrate "
                "over shorter intervals, and add the results",
                self.found[-1] if len(self.found) else self.tally.panels.near[0],
            )
        self._finish()
        return self._total()

    def _mass_beyond(self) -> Any:
        return sum(abs(share.value) for share in self.shares)

    def _scale(self) -> Any:
        """Return the integral of |f| over the parts that are done."""
        return self._mass_beyond() + self.tally.sure_mass()

    def _total(self) -> Integral:
        tally, mass = self.tally, self._mass_beyond() + self.tally.mass.sum(axis=0)
        # NumPy sums pairwise only along the last axis.
        value = tally.value.T.copy().sum(axis=1) + sum(s.value for s in self.shares)
        errors = np.concatenate([tally.error, *(s.error[None] for s in self.shares)])
        rounding = max(_ROUNDING * self.arithmetic.eps, self.arithmetic.accuracy) * mass
        rounding, places = rounding + self._misplaced(), [*self.edges]
        row = int(errors.max(axis=1).argmax()) - len(tally.error)
        worst = tally.panels.near[row] if row < 0 else places[row].place
        return Integral(value, self.margin * errors.sum(axis=0) + rounding, mass, worst)

    def _misplaced(self) -> Any:
        """Return the error from knowing each jump only to a rounding error of x."""
        x = self.found[[Side(x, 1) not in self.edges for x in self.found]]
        if not len(x):
            return 0
        step = 4 * self.arithmetic.accuracy * abs(x)
        jumps = abs(self.integrand.values(x + step) - self.integrand.values(x - step))
        return self.arithmetic.eps * abs(x) @ np.where(finite(jumps), jumps, 0)

    def _neighbour(self, side: Side) -> Any:
        """Return the next knot."""
        return self.knots[self.knots.searchsorted(side.place) + side.way]

    def _sides(self, panels: Panels, touching: bool) -> Iterator[Side]:
        """Yield the sides that panels touch, or else all those that they belong to."""
        if touching:
            panels = panels.take(panels.touch)
        for near, far, anchor in zip(*panels, strict=True):
            way = 1 if far > near else -1
            is_tail = abs(self._neighbour(Side(anchor, way))) == np.inf
            if near == anchor or not touching:
                yield Side(anchor, way)
            if is_tail and (abs(far) == np.inf or not touching):
                yield Side(way * np.inf + 0 * anchor, -way)

    def _noise(self) -> Any:
        return self.tally.error[self.tally.state == State.NOISY].sum(axis=0)

    # The remedies. Each tells whether it has changed anything.

    def _add_digits(self) -> bool:
        refiner, tally = self.refiner, self.tally
        if not refiner.stops_at_noise:
            return False
        noise = self._noise()
        if not tally.state.any() and len(tally.error) < _AFFORDABLE:
            noise = tally.error.sum(axis=0) / _ROUNDING_OF_X
        overflows = (tally.state == State.VOID).any()
        if not (overflows or refiner.is_loud(noise, self._scale())):
            return False
        refiner.integrand = self.integrand.precise() or self.integrand
        refiner.stops_at_noise = False
        return True

    def _sum_wild_waves(self) -> bool:
        if not self.tally.state.any():
            return False
        wild = self.tally.take(self.tally.wild())
        loud = self.refiner.is_loud(wild.error.sum(axis=0), self._scale())
        return loud and self._sum_oscillations(wild.panels)

    def _sum_crowd(self) -> bool:
        waiting = self.tally.state == State.WAITING
        if self.refiner.patient or not waiting.any():
            return False
        panels = self.tally.panels.take(waiting)
        self.refiner.patient = not self._sum_oscillations(panels)
        return True

    def _sum_oscillations(self, panels: Panels) -> bool:
        halves = np.column_stack([doubles(panels.anchor), panels.far > panels.near])
        count = len(self.edges)
        _, rows, sizes = np.unique(
            halves, axis=0, return_index=True, return_counts=True
        )
        for row in rows[np.argsort(-sizes)[:_MAX_SCANS]]:
            sides = list(self._sides(panels.take([row]), False))
            try:  # a tail comes first
                any(self._sum_oscillation(side) for side in reversed(sides))
            except oscillation.Obstacle as obstacle:
                self.obstacles += 1
                if self.obstacles > _MAX_OBSTACLES:
                    raise unresolved(
                        "the function has singular points without end, one of them "
                        "near {x}; integrate from each to the next, and sum the series",
                        obstacle.args[0].near[0],
                    ) from None
                return self._add_knots(*obstacle.args)
        return len(self.edges) > count

    def _sum_oscillation(self, side: Side, most_error: Any = np.inf) -> bool:
        if side in self.edges:
            return False
        field = far_field.endless(self.integrand, side, self._neighbour(side))
        if field is None:
            return False
        refiner = replace(self.refiner, integrand=self.integrand)
        try:
            share = oscillation.beyond(refiner, field, self._scale())
        except BlendError:
            if field.calms:  # it may have been noise, and panels may reach its end
                return False
            raise
        edge = field.place(self.arithmetic.one)
        return share is not None and self._adopt(side, edge, share, most_error)

    def _adopt(self, side: Side, edge: Any, share: Share, most_error: Any) -> bool:
        """Let a share stand for the stretch beyond an edge, if it is good enough."""
        other = self.edges.get(Side(self._neighbour(side), -side.way))
        overlaps = other is not None and side.way * (other - edge) <= 0
        if overlaps or (share.error > most_error).any():
            return False
        self.edges[side] = edge
        self.shares.append(share)
        return True

    def _add_knots(self, stuck: Panels) -> bool:
        near, far, _ = stuck.take(~stuck.touch)
        if not len(near) or len(self.knots) + len(near) > _MAX_KNOTS:
            return False
        brackets = _around(near, far, meshes.NARROW * self.arithmetic.accuracy)
        function = as_function(self.integrand.source, 0)
        places = np.sort(detection.zoomed(function, brackets))
        margin = detection.SAME_PLACE * self.arithmetic.accuracy * abs(places)
        apart = abs(places[:, None] - self.knots).min(axis=1) > margin
        apart[1:] &= np.diff(places) > margin[1:]
        places = places[apart & (self.knots[0] < places) & (places < self.knots[-1])]
        if not len(places):
            return False
        self.knots = np.sort(np.append(self.knots, places))
        self.found = np.append(self.found, places)
        self.edges, self.shares, self.tried = {}, [], set()
        return True

    def _add_end_pieces(self) -> bool:
        tally, count, noise = self.tally, len(self.edges), self._noise()
        failed = (tally.state == State.STUCK) | (tally.state == State.VOID)
        for side in self._sides(tally.panels.take(failed), True):
            self._add_end_piece(side, np.inf)
        loud = self.refiner.is_loud(noise, self._scale())
        if loud and len(self.edges) == count and not self.integrand.source.nested:
            levels = np.where(tally.state == State.NOISY, tally.error.max(axis=1), 0)
            for side in self._sides(tally.panels.take([levels.argmax()]), False):
                self._add_end_piece(side, noise)
                with suppress(BlendError, oscillation.Obstacle):  # a ripple on a trend
                    self._sum_oscillation(side, noise)
        return len(self.edges) > count

    def _add_end_piece(self, side: Side, most_error: Any) -> None:
        if side in self.tried or side in self.edges:
            return
        self.tried.add(side)
        start = self._neighbour(side)
        if abs(start) == np.inf:
            start = side.place + side.way * max(abs(side.place), 1)
        try:
            end, _ = EndFinder(self.integrand.source, 0).find(side.place, start)
        except ResolutionError:  # panels may yet go deep enough
            return
        share = Share(*map(np.ravel, shares.share(end, self.arithmetic)))
        # If f is 0 only until it has no values, `_drop_faded` has seen it drop there.
        if share.value.any() or not (self.tally.state == State.VOID).any():
            self._adopt(side, end.edge, share, most_error)

    def _drop_faded(self) -> None:
        """Take f as 0 where it has no values, if it has faded for an octave before.

        Far out, a formula such as exp(x) / (1 + exp(x))^2 overflows inside.
        """
        (near, far, anchor), state = self.tally.panels, self.tally.state
        if not state.any():
            return
        for side in self._sides(self.tally.panels.take(state == State.VOID), True):
            is_tail = abs(side.place) == np.inf
            centre = self._neighbour(side) if is_tail else side.place
            way = -side.way if is_tail else side.way
            void = (state == State.VOID) & (anchor == centre) & (way * (far - near) > 0)
            if is_tail:  # a drop to 0 that was found on the way is no fading
                centre = self.given[finite(self.given)][-(way > 0)]
                distances = abs(near[void] - centre).min() * np.array([0.5, 1])
            else:
                distances = abs(far[void] - centre).max() * np.array([1, 2])
            for _ in range(self.arithmetic.bits):  # a wide panel may end without values
                octave = meshes.between(centre + way * distances, centre)
                sums = summed(self.integrand.values, octave, self.arithmetic)
                if not (is_tail and sums.void[0]):
                    break
                distances = distances / 2
            scale = self._scale()
            faded = scale.any() and (sums.mass <= self.tol * scale).all()
            if not sums.void[0] and faded:
                state[void] = State.RESOLVED

    def _finish(self) -> None:
        """Go on with stuck panels while the numbers last, and refuse what is left."""
        tally = self.tally
        stuck = tally.state == State.STUCK
        if stuck.any() and not (tally.state >= State.VOID).any():
            more = self.refiner.to_the_end().run(
                tally.panels.take(stuck), self._scale()
            )
            self.tally = tally = combined([tally.take(~stuck), more])
            self._drop_faded()
        if (tally.state == State.VOID).any():
            raise self._without_values(tally.panels.take(tally.state == State.VOID))
        rest = tally.take(tally.state >= State.STUCK)
        allowed = max(self.tol, _UNFINISHED) * self._scale()
        if not (rest.error.sum(axis=0) > allowed).any():
            return
        worst = rest.panels.take([rest.error.max(axis=1).argmax()])
        if (rest.state == State.WAITING).any():
            raise unresolved(
                f"the integral does not settle near {{x}} in {self.refiner.spent:,} "
                "values: the function has too many waves or jumps, or is noise; if "
                "they crowd towards one place, give it in points=, and otherwise "
                "integrate over shorter intervals and add the results",
                worst.near[0],
            )
        raise unresolved(
            "the integral diverges at {x}, or converges too slowly there for a "
            "function that is no sum of powers and logarithms; integrate over a part "
            "that avoids it, or change the variable",
            next(self._sides(worst, True), Side(worst.near[0], 0)).place,
        )

    def _without_values(self, void: Panels) -> ResolutionError:
        """Return the error for panels without values, or raise the function's own."""
        row = abs(void.far - void.near).argmin()
        near, far = void.near[row], void.far[row]
        place = near if abs(far) == np.inf else near + (far - near) / 2
        values = self.integrand.source.sampler.values(np.array([place]))
        if (values != values).any():
            return unresolved(
                "the function is NaN at {x} and around it; keep the limits inside its "
                "domain, or rewrite the formula so that it does not overflow",
                place,
            )
        return unresolved(
            "the function is infinite or vast at {x} and around it, so the integral "
            "diverges or overflows; check the limits, or pass dps= for a wider range",
            place,
        )


def _around(near: Array, far: Array, least: Any) -> Array:
    """Return brackets that cover some panels with room to spare, and do not overlap."""
    width, order = np.maximum(abs(far - near), least * abs(near)), np.argsort(near)
    low = np.minimum.accumulate((near - 2.1 * width)[order][::-1])[::-1]
    high = np.maximum.accumulate((near + 2.2 * width)[order])
    gaps = low[1:] > high[:-1]
    return np.column_stack([low[np.append(True, gaps)], high[np.append(gaps, True)]])
