"""Compositions and inverses of functions with singular points or infinite ends."""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._jets.jet import Jet
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite, imag, real
from .._numbers.errors import DomainError, rounded
from .._pieces import domains, end_series, from_data, parts
from .._pieces.end_piece import EndPiece
from .._pieces.parts import Part
from .._pieces.pieces import Pieces
from .._probe.approach import Function
from .._probe.source import Goal, Source
from .._resolve import end_search, unfolding
from .._resolve.graded_construction import Side
from .._resolve.refine import resolve
from .._roots import end_pieces, extrema, on_domain
from . import composition, end_forms, graded_algebra, inverse, sums
from .graded_algebra import FromOperands

_FEW_VALUES = 2**16  # between an edge and its limit, too few for a fit (empirical)
_ROOM = 2**30  # ulps from its place, within which a function is inverted by values
_BISECTIONS = 6  # of an octave, after which Newton's method is safe (empirical)


class _Composition(FromOperands):
    """outer(inner), which is singular also where inner meets a place of outer."""

    def __init__(self, outer: Pieces, inner: Pieces, extrapolate: bool) -> None:
        self.outer, self.inner, self.extrapolate = outer, inner, extrapolate
        shape = inner.shape + outer.shape
        super().__init__([inner], self._sample, shape, "the composition")
        for level in {end.place for end in outer.end_pieces if not end.is_tail}:
            gap = graded_algebra.shifted(inner, np.asarray(-level))
            for entry in inner.entries.flat:
                for x in end_pieces.zeros(gap.components(entry), on_domain.on_domain):
                    self.required |= {Side(self.place_for(x), way) for way in (1, -1)}
            if level == 0:  # so that the distance from it keeps its relative accuracy
                self.inner = graded_algebra.with_exact_zeros(inner)

    def refined(self, end: EndPiece) -> EndPiece:
        return self.past_features(end)

    def _sample(self, x: Array) -> tuple[Array, Array]:
        def of_values(u: Array) -> Array:
            values = parts.values(self.outer, u.ravel())
            return values.reshape(len(x), *self.function.shape)

        u, error = parts.values(self.inner, x), graded_algebra.rounding(self.inner, x)
        values, noise = graded_algebra.response(of_values, [u], [error])
        own = graded_algebra.rounding(self.outer, u.ravel()).reshape(noise.shape)
        return values, noise + own

    def run(self, knots: Array) -> Pieces:
        inner, outer = graded_algebra.on_knots(self.inner, knots), self.outer
        if outer.end_pieces:
            values = [
                extrema.extreme(inner.components(entry), sign)[1]
                for entry in inner.entries.flat
                for sign in (-1, 1)
            ]
            low, high = np.minimum(np.maximum(values, outer.knots[0]), outer.knots[-1])[
                [np.argmin(values), np.argmax(values)]
            ]
            if low == high:
                value = self._sample(knots[:1] / 2 + knots[1:2] / 2)[0][0, ...]
                return sums.constant(value, inner)
            outer = _around(outer, low, high)
        return composition.compose(outer, inner, self.extrapolate)


def _around(pieces: Pieces, low: Any, high: Any) -> Pieces:
    """Return regular pieces that cover an interval, without cutting any run."""
    found: list[Part] = []
    for part in parts.split(pieces):
        start, stop = part.domain if isinstance(part, Pieces) else part.ends
        if not (start < high and low < stop):
            continue
        if isinstance(part, EndPiece) and low <= part.place <= high:
            found.append(
                unfolding.absorbed(parts.joined([part], pieces.arithmetic), "this")
            )
        elif isinstance(part, EndPiece):
            a, b = max(start, low), min(stop, high)
            found.append(unfolding.unfolded(part, a, b, pieces.arithmetic))
        else:
            found.append(part)
    return parts.joined(found, pieces.arithmetic)


def compose(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    """Return outer(inner), where inner is on a line. Neither has exponents."""
    if outer.end_pieces and inner.is_complex:
        if imag(parts.ordinary(inner).data).any():
            raise TypeError(
                "a function with singular points or infinite ends takes only a real "
                "inner function; take its real part, or use blendfun(lambda x: ...)"
            )
        inner = graded_algebra.part(inner, real)
    for end in () if extrapolate else inner.end_pieces:
        limit = end_series.limit(end, inner.arithmetic).ravel()
        error = end_series.error(end, np.array([end.place]), inner.arithmetic).max()
        off = domains.nearest(outer, limit)[1] > domains.slack(outer) + 4 * error
        if off.any():
            raise DomainError(
                f"the inner function tends to {rounded(limit[off][0])} at x = "
                f"{rounded(end.place)}, which is off the outer function's "
                f"{domains.describe(outer)}; restrict the inner one, or widen the outer"
            )
    return _Composition(outer, inner, extrapolate).result()


def near_point(pieces: Pieces, x: Any) -> Pieces:
    """Return regular pieces that hold a point and have room on both sides of it."""
    row = int(domains.locate(pieces, np.array([x]))[0])
    for part in parts.split(pieces):
        if isinstance(part, Pieces):
            if part.ends[0, 0] <= pieces.ends[row, 0] < part.ends[-1, 1]:
                return part
        elif part.ends[0] == pieces.ends[row, 0] and x != part.place:
            anchor = 0 if part.is_tail else part.place
            a, b = np.sort(anchor + (x - anchor) * np.array([0.5, 2]))
            return unfolding.unfolded(part, a, b, pieces.arithmetic)
    raise DomainError(
        f"the function has no Taylor series at x = {rounded(x)}, a singular point; "
        "start a little way from it"
    )


def of_jet(outer: Pieces, jet: Jet, extrapolate: bool) -> Array:
    """Return the series (N, *shape, count) of a function with end pieces of a jet."""
    arithmetic, index = (
        outer.arithmetic,
        composition.pieces_of_jet(outer, jet, extrapolate),
    )
    out = arithmetic.zeros(
        (len(index), *outer.shape, jet.frame.count), outer.data, jet.terms
    )
    for part in parts.split(outer):
        start, stop = part.domain if isinstance(part, Pieces) else part.ends
        first, last = outer.knots.searchsorted([start, stop])
        rows = np.flatnonzero((first <= index) & (index < last))
        if not len(rows):
            continue
        own = jet.like(jet.terms[rows])
        if isinstance(part, Pieces):
            series = composition.of_jet(part, own, index[rows] - first)
        else:
            x = own.value
            h = x if part.is_tail else x - part.place
            terms = end_series.series(part, x, h, jet.frame.count, arithmetic)
            terms = terms.reshape(len(x), -1, jet.frame.count).swapaxes(0, 1)
            series = np.stack([own.composed(t, h).padded() for t in terms], axis=1)
            series = series.reshape(len(x), *part.shape, -1)
            series[..., 0] = end_series.values(part, x, arithmetic)
        out[rows] = series
    return out


def _solver(end: EndPiece, arithmetic: Arithmetic) -> Function:
    """Return the inverse of a monotone end piece, as values."""
    one, limit = arithmetic.one, end_series.limit(end, arithmetic)[()]
    base = limit if abs(limit) < np.inf else 0 * one
    rows = [
        r
        for r in end_series.rows_of(end)
        if r[0] != end_series.CONSTANT or base != limit
    ]
    in_t = end_series.with_terms(
        replace(end, place=0 * one, unit=one, offset=0 * one), rows
    )
    in_t = replace(in_t, edge=end_series.variable(end, np.array([end.edge]))[0])
    slope, table = (
        end_series.derivative(in_t, arithmetic),
        parts.approaching(in_t, arithmetic),
    )
    heights = end_series.values(in_t, table, arithmetic)
    way = 1 if heights[1] > heights[0] else -1

    def sample(y: Array) -> tuple[Array, Array]:
        target = y - base
        row = (way * heights).searchsorted(way * target)
        beyond, t = row == len(table), table[np.clip(row - 1, 0, len(table) - 1)]
        for k in range(1, _BISECTIONS + 1):
            trial = t * arithmetic.number(2 ** -(2.0**-k))
            short = way * end_series.values(in_t, trial, arithmetic) < way * target
            t = np.where(short, trial, t)
        for _ in range(arithmetic.bits.bit_length()):
            rate = end_series.values(slope, t, arithmetic)
            t = t - (end_series.values(in_t, t, arithmetic) - target) / rate
        t = np.where(beyond, 0 * one, t)
        x = end.unit / t if end.is_tail else end.place + (end.offset + end.unit * t)
        size = end_series.sizes(in_t, in_t.coefficients, t, arithmetic)
        share = arithmetic.accuracy * size / abs(rate * t)
        noise = 4 * share * abs(x if end.is_tail else end.unit * t)
        return x, np.where(finite(noise), noise, 0 * one)

    return Function(sample, arithmetic, (), "the inverse", table[:0], 4)


class _Solved(Source):
    """The inverse of an end piece, as a function to resolve from its values."""

    name, shape, has_series, surveyed = "the inverse", (), False, False

    def __init__(self, solver: Function) -> None:
        self.solver, self.arithmetic = solver, solver.arithmetic

    def values(self, origin: Array, z: Array) -> Array:
        return self.solver.sample(z)[0]


def _by_leading_term(
    end: EndPiece, limit: Any, start: Any, arithmetic: Arithmetic
) -> EndPiece:
    """Return the inverse of an end piece that has too few values to fit a form to.

    If y - limit is like t^p, then t is like the power 1/p of it.
    """
    rows = end_series.rows_of(end)
    p = next(term[0] for term, c, _ in rows if c and term != end_series.CONSTANT) or 1
    zero, plain = 0 * arithmetic.one, Fraction(0)
    if end.is_tail:
        rows = [((-1 / Fraction(p), plain), end.edge, zero)]
    else:
        rise = end.edge - end.place
        rows = [
            (end_series.CONSTANT, end.place, zero),
            ((1 / Fraction(p), plain), rise, zero),
        ]
    blur = arithmetic.accuracy * abs(limit)
    frame = replace(
        end, place=limit, edge=start, unit=start - limit, offset=zero, blur=blur
    )
    return end_series.with_terms(frame, rows)


def _inverse_of_end(
    end: EndPiece, limit: Any, start: Any, arithmetic: Arithmetic
) -> tuple[list[Part], Any]:
    """Return the parts of the inverse beside a limit, and the x that they reach."""
    if abs(start - limit) <= _FEW_VALUES * arithmetic.accuracy * abs(limit) < np.inf:
        return [_by_leading_term(end, limit, start, arithmetic)], end.edge
    solver = _solver(end, arithmetic)
    tail = end_search.end_piece(solver, limit, start)[0]
    x = solver.sample(np.array([tail.edge]))[0][0]
    room = _ROOM * arithmetic.accuracy * abs(end.place)
    if abs(x - end.place) < room < abs(end.edge - end.place):
        # Beside 1, -log(1 - x) has too few values of x left to invert.
        x = end.place + (room if end.edge > end.place else -room)
        (last,) = end_series.values(end, np.array([x]), arithmetic)
        knots = np.sort(np.array([last, tail.edge]))
        return [tail, resolve(_Solved(solver), knots, Goal(arithmetic.order))], x
    if x == end.place:  # the whole stretch rounds to its place
        return [replace(tail, edge=start)], end.edge
    return [tail], x


def inverted(pieces: Pieces) -> Pieces:
    """Return the inverse of a monotone function with end pieces."""
    if pieces.shape or pieces.is_complex:
        raise TypeError("inverse needs a real scalar function on a real interval")
    arithmetic, pieces = pieces.arithmetic, end_pieces.settled(pieces)
    for turn in extrema.extrema(pieces, end_pieces.outline(pieces))[:1]:
        raise ValueError(
            "inverse needs a monotone function, but this one turns at x = "
            f"{rounded(turn):.12g}; restrict it to a part that is"
        )
    # The x where each stretch of ordinary pieces starts and stops, and what is between.
    stops = [pieces.knots[0]]
    found: list[Part] = []
    for end in pieces.end_pieces:
        edge, y = end.edge, end_series.values(end, np.array(end.ends), arithmetic)
        if y[0] != y[1]:  # a tail that has reached its limit has no inverse
            limit, start = y[:: 1 if end.place < edge else -1]
            made, edge = _inverse_of_end(end, limit, start, arithmetic)
            found += made
        stops += sorted([end.place, edge])
    stops.append(pieces.knots[-1])
    edges = np.array(
        [z for p in found for z in (p.domain if isinstance(p, Pieces) else [p.edge])]
    )
    for a, b in zip(stops[::2], stops[1::2], strict=True):
        if a < b:
            run = inverse.inverse(end_forms.restricted(pieces, np.array([a, b])))
            found.append(_meeting(run, edges))
    found.sort(
        key=lambda part: part.ends[0] if isinstance(part, EndPiece) else part.knots[0]
    )
    return parts.joined(_filled(found, arithmetic), arithmetic)


def _meeting(run: Pieces, edges: Array) -> Pieces:
    """Return a run with its ends moved onto edges that they miss by rounding."""
    ends = run.ends.copy()
    for side in (0, 1) if len(edges) else ():
        edge = edges[abs(edges - ends[-side, side]).argmin()]
        if abs(edge - ends[-side, side]) < run.widths[-side] / 2**20:
            ends[-side, side] = edge
    return run.but(ends=ends)


def _filled(found: list[Part], arithmetic: Arithmetic) -> list[Part]:
    """Return the parts of an inverse, with a constant wherever the function jumped."""
    result = found[:1]
    for part in found[1:]:
        before = parts.joined(result[-1:], arithmetic)
        stop = before.knots[-1:]
        start = part.ends[0] if isinstance(part, EndPiece) else part.knots[0]
        if stop[0] < start:
            value = parts.values(before, stop)
            result.append(
                from_data.steps(np.array([[stop[0], start]]), value, arithmetic)
            )
        result.append(part)
    return result
