"""One integral from values, to an error that is small beside the integral of |f|.

Panels alone deal with peaks, kinks, cusps and tails that fade. A pass over them may
instead bring to light something that they cannot deal with. Each such thing has its
remedy, after which the pass is made again:

- noise or overflow: the formula is computed with more digits, if it can be;
- a jump or a singular point inside: it becomes a knot;
- a singular end or a slow tail: an end piece stands for the last stretch, unless it is
  simple enough to be extrapolated at once;
- an endless oscillation: windows sum it.

Before the passes `hidden` looks for features in units that the panels do not cover, and
after them `remainders` accounts for whatever they could not reach.
"""

from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._kernels.panel_verdicts import NOISY, RESOLVED, ROUGH, STUCK, VOID, WAITING
from .._numbers.arrays import Array, among, doubles, finite
from .._numbers.errors import BlendError, ResolutionError, Verdict, unresolved, warn
from .._pieces import shares
from .._probe import detection
from .._probe.callable_source import as_function
from .._probe.noise import FORGIVEN_ULPS
from .._probe.source import FIRST_LOOK
from .._probe.survey import SURVEYED_OCTAVES
from .._resolve import trace
from .._resolve.callable_ends import EndFinder, cut_off
from .._resolve.driver import Side
from . import far_field, first_rule, hidden, meshes, oscillation, remainders
from .integrand import DEAR, ON_ARRAYS, Integrand
from .oscillation import Share
from .panels import Panels, summed
from .refine import Refiner, Tally, combined

# The constants here are empirical.
_LOOSEST = 1e-4  # tol; beyond it, a pole could pass for a coarse panel
_COARSE_MARGIN = 4  # with a tol, coarser panels pass, whose errors are less certain
_ROUNDING = 4  # ulps of the integral of |f|, for the rounding of values and sums
# The rounding of x in a formula is put up with, unless its effect is so many times
# louder than other noise may be, and the panels are few enough for more digits.
_ROUNDING_OF_X, _AFFORDABLE = 64, 400
_MAX_PASSES, _MAX_KNOTS = 32, 4000
_VIEW = 512  # points in a view of a zoom, which cost little more than one on arrays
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
        found = _searched(integrand, knots, tol, outermost)
    finally:
        is_inner.reset(token)
    if (
        np.count_nonzero(found.mass)
        or not outermost
        or integrand.source.is_known_zero(False)
    ):
        return found
    cause = (
        "underflows to 0 at every sample up to {x}; rescale it, or pass dps="
        if remainders.leaves_the_range(integrand, integrand.probes(), "under")
        else "is zero at every sample up to {x}; if it has a narrow or distant "
        "feature, give its place in points="
    )
    warn(f"the function {cause}", knots[-1])
    return found._replace(error=found.error + np.finfo(float).tiny)


def _searched(
    integrand: Integrand, knots: Array, tol: Any, outermost: bool
) -> Integral:
    """Return the integral, with the parts that the first panels alone would miss."""
    trusted = integrand.survey == 0 and integrand.arithmetic.native
    if trusted and (sums := first_rule.integral(integrand, knots, tol)):
        trace.record(Verdict.ACCEPT, knots[0], "one rule has converged")
        return Integral(sums[0], sums[1], sums[2], knots[0])
    quick = integrand.in_doubles or integrand
    searchable, rough = quick.effort.per_octave > 0, doubles(knots)
    if searchable and (places := hidden.peaks(quick, rough.item(0), rough.item(-1))):
        trace.record(Verdict.BREAK, places, "a peak at another scale")
        knots = np.union1d(knots, integrand.arithmetic.array(places))
    found = _Passes(integrand, knots, tol).result()
    if np.count_nonzero(found.mass) or not outermost:
        if quick is integrand or not _disagrees(quick, knots, tol, found):
            return found
        trace.record(Verdict.RESTART, found.worst, "doubles find another integral")
        integrand.effort = quick.effort._replace(values=DEAR.values, followed=0)
    elif (precise := integrand.precise()) and precise.values(integrand.probes()).any():
        trace.record(Verdict.RESTART, found.worst, "all cancels in doubles")
        integrand = precise
    elif searchable and not integrand.source.is_known_zero(False):
        if not (places := hidden.nonzero(quick, rough)):
            return found
        trace.record(Verdict.BREAK, places, "a closer look finds the function not 0")
        knots = np.union1d(knots, integrand.arithmetic.array(places))
    else:
        return found
    return _Passes(integrand, knots, tol).result()


def _disagrees(quick: Integrand, knots: Array, tol: Any, found: Integral) -> bool:
    """Tell whether doubles, which can afford a closer look, find another integral."""
    with suppress(BlendError):
        least = FORGIVEN_ULPS * quick.arithmetic.eps
        knots, tol = np.unique(doubles(knots)), max(float(tol), least)
        rough = _searched(quick, knots, tol, True)
        slack = 2 * (rough.error + doubles(found.error)) + least * rough.mass
        return bool((abs(doubles(found.value) - rough.value) > slack).any())
    return False


class _Passes:
    """The passes over one integrand, and what they have found out."""

    def __init__(self, integrand: Integrand, knots: Array, tol: Any) -> None:
        self.integrand, self.arithmetic = integrand, integrand.arithmetic
        if knots[0] < 0 < knots[-1] and 0 not in (listed := knots.tolist()):
            knots = np.array(sorted([*listed, 0 * self.arithmetic.one]))
        self.margin = min(max(tol / self.arithmetic.accuracy / 64, 1), _COARSE_MARGIN)
        self.knots, self.tol = knots, min(tol / self.margin, _LOOSEST)
        self.edges: dict[Side, Any] = {}  # where the panels stop short of a side
        self.shares: list[Share] = []  # of the stretches beyond those edges
        self.tried: set[Side] = set()  # for an end piece
        self.given, self.obstacles, self.changes = knots, 0, 0
        self.noise_is_detail = False
        self.found = knots[:0]  # the knots that are jumps or singular points inside
        ends = [knot for knot in knots.tolist() if abs(knot) < np.inf]
        self.refiner = Refiner(
            integrand, self.tol, ends[-1] - ends[0] or self.arithmetic.one
        )
        self.refiner.has_more_digits = integrand.source.cheap
        self.refiner.bounded = len(ends) == len(knots)

    def result(self) -> Integral:
        """Return the integral, or raise if it diverges or cannot be found."""
        for _ in range(_MAX_PASSES):
            effort = self.refiner.integrand.effort
            panels = meshes.first_panels(
                self.knots, self.edges, effort, self.arithmetic
            )
            self.refiner.spent, self.refiner.all_noise = 0, None
            self.tally = self.refiner.run(panels, self._mass_beyond())
            if not np.count_nonzero(self.tally.state):  # the usual case, quickly
                found = self._total()
                if not self.refiner.is_loud(found.error, _ROUNDING_OF_X * found.mass):
                    return found
            self._drop_faded()
            if self._sum_wild_waves() or self._add_digits():
                continue
            if not np.count_nonzero(self.tally.state) or self._extrapolate():
                return self._total()
            stuck = self.tally.panels.take(self.tally.state == STUCK)
            if self._sum_crowd():
                continue
            # Beside a singular end the steps of noise may pass for jumps.
            if self.tally.has(NOISY) and stuck.touch.any() and self._add_end_pieces():
                continue
            if not (self._add_knots(stuck) or self._add_end_pieces()):
                break
        else:
            raise unresolved(
                "ever more jumps or singular points turn up, as near {x}; integrate "
                "over shorter intervals, and add the results",
                self.found[-1] if len(self.found) else self.tally.panels.near[0],
            )
        self._finish()
        return self._in_detail() or self._total()

    def _in_detail(self) -> Integral | None:
        """Follow what only seemed to be noise, such as thousands of small steps."""
        if self.noise_is_detail and self.refiner.is_loud(self._noise(), self._scale()):
            trace.record(Verdict.RESTART, self.knots[0], "the noise is detail")
            again = _Passes(self.integrand, self.given, self.tol * self.margin)
            again.refiner.exact, again.refiner.has_more_digits = True, False
            with suppress(BlendError):  # there may be too many
                found = again.result()
                return found if (found.error < self._total().error).all() else None
        return None

    def _mass_beyond(self) -> Any:
        return sum(abs(share.value) for share in self.shares)

    def _scale(self) -> Any:
        """Return the integral of |f| over the parts that are done."""
        return self._mass_beyond() + self.tally.sure_mass()

    def _total(self) -> Integral:
        tally = self.tally
        # NumPy sums pairwise only along the last axis.
        value, mass, error = (
            np.add.reduce(np.ascontiguousarray(v.T), 1) for v in tally[1:4]
        )
        row = tally.error.argmax()
        worst, most = tally.panels.near[row // len(error)], tally.error.flat[row]
        for side, share in zip(self.edges, self.shares, strict=True):
            value, mass = value + share.value, mass + abs(share.value)
            error = error + share.error
            if share.error.max() > most:
                worst, most = side.place, share.error.max()
        rounding = max(_ROUNDING * self.arithmetic.eps, self.arithmetic.accuracy)
        error = self.margin * error + rounding * mass
        if len(self.found):
            error = error + self._misplaced()
        if not self.refiner.bounded:
            error = error + self._lost_in_tails(mass)
        return Integral(value, error, mass, worst)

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
        return self.tally.error[self.tally.state == NOISY].sum(axis=0)

    # The remedies. Each tells whether it has changed anything.

    def _add_digits(self) -> bool:
        refiner, tally = self.refiner, self.tally
        if not refiner.has_more_digits:
            return False
        overflows, failed = tally.has(VOID), np.count_nonzero(tally.state)
        if failed and not overflows and not tally.has(NOISY):
            return False
        if failed or len(tally.error) >= _AFFORDABLE:
            noise, scale = self._noise(), self._scale()
        else:
            noise = tally.error.sum(axis=0) / _ROUNDING_OF_X
            scale = self._mass_beyond() + tally.mass.sum(axis=0)
        if not (overflows or refiner.is_loud(noise, scale)):
            return False
        # Thousands of panels are too dear to redo for their last few digits.
        crowded = len(tally.error) > 4 * _AFFORDABLE and not overflows
        if crowded and np.all(noise < _UNFINISHED * scale):
            return False
        precise, refiner.has_more_digits = self.integrand.precise(), False
        if precise and not overflows and tally.has(NOISY):
            self.noise_is_detail = refiner.bounded and self._is_as_rough(precise)
        if precise and not self.noise_is_detail:
            trace.record(Verdict.RESTART, self.knots[0], "more digits, against noise")
            refiner.integrand = precise
            self._keep_singular_limits()
        return True

    def _keep_singular_limits(self) -> None:
        """Give an end piece to each limit at which the doubles are infinite.

        With more digits a rounded constant, as in cos(x) - cos(a), may move the
        singular point just past the limit. Panels would converge, and miss the rest.
        """
        for side in Side(self.knots[0], 1), Side(self.knots[-1], -1):
            if 0 < abs(side.place) < np.inf:
                at_limit = self.integrand.values(np.array([side.place]))
                if np.isinf(at_limit).any():
                    self._add_end_piece(side, np.inf)

    def _is_as_rough(self, precise: Integrand) -> bool:
        """Tell whether more digits leave some of the noisy panels all unchanged."""
        noisy = self.tally.panels.take(self.tally.state == NOISY)
        count = len(noisy.near)
        some = noisy.take(np.arange(0, count, 1 + count // _MAX_SCANS))
        plain, careful = (
            summed(f.values, some, self.arithmetic) for f in (self.integrand, precise)
        )
        change = abs(plain.g - careful.g).max(axis=2)
        return bool(
            (_ROUNDING_OF_X * change.max(axis=1) < plain.last.max(axis=1)).all()
        )

    def _sum_wild_waves(self) -> bool:
        if self.refiner.all_noise is not False:  # there is none, or it is everywhere
            return False
        wild = self.tally.take(self.tally.wild())
        loud = self.refiner.is_loud(wild.error.sum(axis=0), self._scale())
        return loud and self._sum_oscillations(wild.panels)

    def _sum_crowd(self) -> bool:
        if self.refiner.patient or not self.tally.has(WAITING):
            return False
        panels = self.tally.panels.take(self.tally.state == WAITING)
        self.refiner.patient = not self._sum_oscillations(panels)
        return True

    def _sum_oscillations(self, panels: Panels) -> bool:
        halves = np.column_stack([doubles(panels.anchor), panels.far > panels.near])
        count, knots = self.changes, len(self.knots)
        _, rows, sizes = np.unique(
            halves, axis=0, return_index=True, return_counts=True
        )
        for row in rows[np.argsort(-sizes)[:_MAX_SCANS]]:
            if len(self.knots) > knots:  # the panels no longer fit them
                break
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
        return self.changes > count

    def _sum_oscillation(self, side: Side, most_error: Any = np.inf) -> bool:
        if side in self.edges:
            return False
        field = far_field.endless(self.integrand, side, self._neighbour(side))
        if field is None:
            return False
        if field.turn is not None:
            turn = self.arithmetic.array([field.turn])
            return self._insert(turn, "the phase stands still just before")
        refiner = replace(self.refiner, integrand=self.integrand)
        try:
            share = oscillation.beyond(refiner, field, self._scale())
        except BlendError:
            if field.calms:  # it may have been noise, and panels may reach its end
                return False
            raise
        edge = field.place(self.arithmetic.one)
        return share is not None and self._adopt(
            side, edge, share, most_error, "windows"
        )

    def _adopt(
        self, side: Side, edge: Any, share: Share, most_error: Any, kind: str
    ) -> bool:
        """Let a share stand for the stretch beyond an edge, if it is good enough."""
        other = self.edges.get(Side(self._neighbour(side), -side.way))
        overlaps = other is not None and side.way * (other - edge) <= 0
        if overlaps or (share.error > most_error).any():
            return False
        trace.record(Verdict.END_PIECE, edge, f"{kind} for the rest, to {side.place}")
        self.edges[side] = edge
        self.shares.append(share)
        self.changes += 1
        return True

    def _add_knots(self, stuck: Panels) -> bool:
        near, far, _ = stuck.take(~stuck.touch)
        if not len(near) or len(self.knots) + len(near) > _MAX_KNOTS:
            return False
        brackets = _around(near, far, meshes.NARROW * self.arithmetic.accuracy)
        function = as_function(self.integrand.source, 0)
        points = _VIEW * (self.integrand.effort is ON_ARRAYS)
        places = np.sort(detection.zoomed(function, brackets, points))
        margin = detection.SAME_PLACE * self.arithmetic.accuracy * abs(places)
        apart = abs(places[:, None] - self.knots).min(axis=1) > margin
        apart[1:] &= np.diff(places) > margin[1:]
        places = places[apart & (self.knots[0] < places) & (places < self.knots[-1])]
        if not len(places):
            return False
        self.found = np.append(self.found, places)
        return self._insert(places, "a jump or a singular point")

    def _insert(self, places: Array, reason: str) -> bool:
        """Add knots, which undoes all that was found between the old ones."""
        trace.record(Verdict.BREAK, places, reason)
        self.knots = np.sort(np.append(self.knots, places))
        self.edges, self.shares, self.tried = {}, [], set()
        self.changes += 1
        return True

    def _extrapolate(self) -> bool:
        """Finish, if nothing is left but sides where the function is simple."""
        tally, refiner = self.tally, self.refiner
        rows = tally.state.nonzero()[0]
        stuck = tally.panels.take(rows)
        only_sides = stuck.touch & (tally.state[rows] == STUCK)
        if not self.arithmetic.native or np.count_nonzero(only_sides) < len(rows):
            return False
        parts = [tally.take((tally.state == RESOLVED).nonzero()[0])]
        scale, places = self._mass_beyond() + parts[0].mass.sum(axis=0), []
        if refiner.is_loud(_ROUNDING * parts[0].error.sum(axis=0), scale):
            return False
        allowed = _ROUNDING * self.arithmetic.eps * scale
        for row, near, far, anchor in zip(rows, *stuck, strict=True):
            place, last, neighbour = far, near, anchor
            if near == anchor:
                place, last = anchor, far
                neighbour = self._neighbour(Side(place, 1 if far > near else -1))
            found = remainders.extrapolated(
                refiner.integrand, place, last, neighbour, allowed
            )
            if found is None:
                return False
            x, value, error = found
            if len(x) > 1:
                deeper = meshes.between(x[:: -1 if place == anchor else 1], anchor)
                parts.append(refiner.run(deeper, scale))
                if np.count_nonzero(parts[-1].state):
                    return False
            rest = value[None], abs(value)[None], error[None], np.array([RESOLVED])
            parts.append(Tally(tally.panels.take(slice(row, row + 1)), *rest))
            places.append(place)
        trace.record(Verdict.END_PIECE, places, "the rest is extrapolated")
        self.tally, self.found = (
            combined(parts),
            self.found[~among(self.found, np.array(places))],
        )
        return True

    def _add_end_pieces(self) -> bool:
        tally, count, noise = self.tally, self.changes, self._noise()
        failed = (tally.state == STUCK) | (tally.state == VOID)
        for side in self._sides(tally.panels.take(failed), True):
            self._add_end_piece(side, np.inf)
        if self.changes == count:  # waves may begin beyond the last panel
            stuck = (tally.state == STUCK) & tally.panels.touch
            self._sum_oscillations(tally.panels.take(stuck))
        loud = self.refiner.is_loud(noise, self._scale())
        local = not (self.refiner.all_noise or self.integrand.source.nested)
        if loud and local and self.changes == count:
            levels = np.where(tally.state == NOISY, tally.error.max(axis=1), 0)
            for side in self._sides(tally.panels.take([levels.argmax()]), False):
                self._add_end_piece(side, noise)
                with suppress(BlendError, oscillation.Obstacle):  # a ripple on a trend
                    self._sum_oscillation(side, noise)
        return self.changes > count

    def _add_end_piece(self, side: Side, most_error: Any) -> None:
        if side in self.tried or side in self.edges:
            return
        self.tried.add(side)
        start = self._neighbour(side)
        if abs(start) == np.inf:
            start = side.place + side.way * max(abs(side.place), 1)
        try:
            end, approach = EndFinder(self.integrand.source, 0).find(side.place, start)
        except ResolutionError:  # panels may yet go deep enough
            return
        value, error = map(np.ravel, shares.share(end, self.arithmetic))
        share = Share(value, error + cut_off(end, approach))
        # A form of 0 may mean only that the values have run out, which panels can tell.
        # They cannot see a tail end further out than the search's first look.
        is_far = end.is_tail and abs(end.edge) > 2.0**FIRST_LOOK * max(abs(start), 1)
        if share.value.any() or is_far or np.all(most_error < np.inf):
            self._adopt(side, end.edge, share, most_error, "powers")

    def _drop_faded(self) -> None:
        """Take f as 0 where it has no values, if it has faded before."""
        tally = self.tally
        if tally.has(VOID) and (scale := self._scale()).any():
            rows = remainders.faded(self.integrand, tally, self.given, self.tol * scale)
            trace.record(
                Verdict.ACCEPT, tally.panels.near[rows], "faded, so taken as 0"
            )
            tally.state[rows] = RESOLVED

    def _finish(self) -> None:
        """Go on with stuck panels while the numbers last, and refuse what is left."""
        tally = self.tally
        stuck = tally.state == STUCK
        if stuck.any() and not (tally.state >= VOID).any():
            deep = self.refiner.to_the_end()
            more = deep.run(tally.panels.take(stuck), self._scale())
            self.tally = tally = combined([tally.take(~stuck), more])
            self._drop_faded()
        if (tally.state == VOID).any():
            raise self._without_values(tally.panels.take(tally.state == VOID))
        allowed = max(self.tol, _UNFINISHED) * self._scale()
        rest = tally.take(tally.state == WAITING)
        if (rest.error.sum(axis=0) > allowed).any():
            raise unresolved(
                f"the integral does not settle near {{x}} in {self.refiner.spent:,} "
                "values: the function has too many waves or jumps, or is noise; if "
                "they crowd towards one place, give it in points=, and otherwise "
                "integrate over shorter intervals and add the results",
                rest.panels.near[rest.error.max(axis=1).argmax()],
            )
        stuck, (near, far, anchor) = tally.state == STUCK, tally.panels
        for row in np.flatnonzero(stuck & tally.panels.touch):
            # Its outermost node may be vast, so its own sum means nothing.
            side = next(self._sides(tally.panels.take([row]), True))
            last = far[row] if near[row] == anchor[row] else near[row]
            tally.value[row] = tally.mass[row] = 0 * self.arithmetic.one
            tally.error[row] = self._unreached(side, last)
        apart = abs(near - anchor) > meshes.NARROW * self.arithmetic.accuracy * abs(
            near
        )
        rest = tally.take(stuck & apart & ~tally.panels.touch)
        if (rest.error.sum(axis=0) > allowed).any():
            raise _unknown_rest(rest.panels.near[rest.error.max(axis=1).argmax()])

    def _unreached(self, side: Side, last: Any) -> Array:
        """Return a bound on the integral of |f| from a point to a side, or raise."""
        other, is_tail = self._neighbour(side), abs(side.place) == np.inf
        centre = other if is_tail else side.place
        bulk = max(abs(centre), 1) if abs(other - side.place) == np.inf else 0
        bulk = (bulk or abs(other - centre) / 2) * (1 if last > centre else -1)
        trace.record(Verdict.GIVE_UP, last, "the values end; the rest is an error")
        rest = remainders.unreached(self.refiner.integrand, centre, last - centre, bulk)
        if (rest == np.inf).any():
            raise _unknown_rest(side.place)
        return rest

    def _lost_in_tails(self, mass: Array) -> Any:
        """Return the error from tails that drop to 0 only as the doubles run out."""
        tally, lost = self.tally, 0
        for side in Side(self.knots[0], 1), Side(self.knots[-1], -1):
            if abs(side.place) < np.inf or side in self.edges or self.arithmetic.dps:
                continue
            row = (tally.panels.far == side.place).argmax()
            if np.count_nonzero(tally.error[row] < ROUGH * tally.mass[row]) == len(
                mass
            ):
                continue  # the last panel is smooth to the end
            distant = -side.way * tally.panels.far > 2.0**SURVEYED_OCTAVES
            if not self.refiner.is_loud(distant @ tally.mass, mass):
                continue
            tail = tally.take(distant)
            if last := remainders.last_value(self.refiner.integrand, tail):
                # Even a logarithmic fall leaves only some times this.
                rest = last[1] * abs(last[0]) * np.log(abs(last[0]))
                if self.refiner.is_loud(rest / _ROUNDING_OF_X, mass):
                    rest = self._unreached(side, last[0])
                lost = lost + rest
        return lost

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


def _unknown_rest(place: Any) -> ResolutionError:
    return unresolved(
        "the rest of the integral towards {x} is unknown, and so is whether it "
        "converges or diverges: the function is no sum of powers and logarithms there, "
        "and has not decayed where the numbers end; integrate over a part that avoids "
        "it, or change the variable",
        place,
    )


def _around(near: Array, far: Array, least: Any) -> Array:
    """Return brackets that cover some panels with room to spare, and do not overlap."""
    width, order = np.maximum(abs(far - near), least * abs(near)), np.argsort(near)
    low = np.minimum.accumulate((near - 2.1 * width)[order][::-1])[::-1]
    high = np.maximum.accumulate((near + 2.2 * width)[order])
    gaps = low[1:] > high[:-1]
    return np.column_stack([low[np.append(True, gaps)], high[np.append(gaps, True)]])
