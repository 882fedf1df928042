"""The inverse of a function that is monotone to within its error.

The graph of f is cut at its knots and critical points into arcs that only rise or only
fall. The inverse follows the running maximum: it takes the parts of arcs that reach
new heights, and `reversion` makes blends of them. So it jumps over a flat stretch, and
over a dip that is within the error. A jump of f leaves a gap, where it is constant.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, NotRational
from .._numbers.arrays import Array, finite, largest
from .._numbers.errors import ResolutionError, rounded
from .._numbers.progress import counting_values
from .._pieces import (
    end_series,
    error_model,
    evaluation,
    from_data,
    parts,
    regular_calculus,
)
from .._pieces.end_piece import EndPiece
from .._pieces.error_model import Errors
from .._pieces.parts import Part
from .._pieces.pieces import Pieces, concatenate, from_series, pairs
from .._probe.source import Function, Goal, Source
from .._resolve import end_search
from .._resolve.refine import resolve
from .._roots import end_pieces, extrema, isolate, on_domain
from .._roots.isolate import Samples
from . import end_forms, linear, restrict, reversion, sums
from .reversion import Arcs
from .ufunc_source import tamed

_DEPTH = 1e-280  # of the range, or of 1: how far a tail or a cusp is followed towards 0
_SHRUNK = 2.0**-300  # a factor for huge values, whose derivatives would overflow
_NARROWEST = 1e-300  # of a piece in doubles, so that its reciprocal is finite
# Empirical. Fitted pieces miss each other at a knot by their error. The next one is
# continued backwards to close that gap, by at most this share of its arc.
_CONTINUED = 2.0**-10
# Empirical. Term j of a blend moves its values by about 2^-j of itself. It is cleared
# if that is within this many roundings.
_CLEARED = 4
_NARROW = 2**10  # spacings across an end piece, below which it cannot be extrapolated

_FEW_VALUES = 2**16  # between an edge and its limit, too few for a fit (empirical)
_ROOM = 2**30  # ulps from its place, within which a function is inverted by values
_BISECTIONS = 6  # of an octave, after which Newton's method is safe (empirical)


def _of_run(pieces: Pieces) -> Pieces:
    """Return the inverse of a regular function."""
    if pieces.shape or pieces.is_complex:
        raise TypeError("inverse needs a real scalar function on a real interval")
    f = pieces if pieces.on_line else pieces.reversed()
    if len(turns := extrema.extrema(f)):
        raise ValueError(
            "inverse needs a monotone function, but this one turns at "
            f"x = {rounded(turns[0]):.12g}; restrict it to a part that is monotone"
        )
    _, _, y, level = extrema.outline(f).samples
    if (abs(y - y[0]) <= level + level[0]).all():
        raise ValueError(
            "inverse needs a function whose values differ, but this one is flat to "
            "within its error; if they do differ, build it with more digits by dps="
        )
    slope = regular_calculus.derivative(isolate.in_range(f))
    if slope is None:
        return _of_run(tamed(f))
    # An antiderivative's slope is its integrand, whose tails have their own digits.
    still = 0 if error_model.is_integrated(f) else isolate.levels(slope)
    moving = f.ends[slope.bounds > still].ravel()
    f = _with_exact_plateaus(f, on_domain.on_domain(slope))
    huge = f.arithmetic.native and f.bounds.max() > 1 / _SHRUNK**2
    size, sign = _SHRUNK if huge else 1, 1 if y[0] < y[-1] else -1
    seen, rest = error_model.split(f)
    g = _of_rising(f.but(data=f.data * (sign * size), error=seen.error * size), moving)
    g = g.but(ends=g.ends / (sign * size) + 0)
    g = g if sign > 0 else g.reversed()
    return g if rest is None else _with_signed_errors(g, rest)


def _with_signed_errors(g: Pieces, f: Pieces) -> Pieces:
    """Add to the inverse g of f the error -e(g) g', where e is that of f."""
    y, index = error_model.points(g), np.arange(len(g)).repeat(error_model.POINTS)
    x, rise = evaluation.series_at(g, index, y.ravel(), g.widths[index], 2).T
    size, pattern = error_model.at(f, isolate.piece_at(f, x), x)
    size, rise = size.reshape(y.shape), rise.reshape(y.shape)
    errors = Errors(-size / g.widths[:, None] * rise, pattern.reshape(*y.shape, -1))
    # Where g is nearly vertical, it moves by no more than its change within the error.
    bound = _with_error_in_x(g.but(error=size.max(axis=1))).error[:, None]
    return error_model.inheriting(g, [error_model.at_most(errors, bound)])


def _with_exact_plateaus(f: Pieces, places: Array) -> Pieces:
    """Put a knot at each zero of f', and clear the rounding from its leading terms.

    Then the inverse of (x - c)^3 keeps its digits as y tends to 0.
    """
    if not len(places):
        return f
    (cut,) = sums.aligned([f], places, f.arithmetic.order)
    size = f.bounds[isolate.piece_at(f, cut.ends[:, 0]), None, None]
    weights = 0.5 ** np.arange(cut.data.shape[-1]).clip(max=f.arithmetic.order)
    small = abs(cut.data) * weights <= _CLEARED * f.arithmetic.eps * size
    small &= np.isin(cut.ends, places)[..., None]
    small[..., 1:] = np.logical_and.accumulate(small[..., 1:], axis=-1)
    return cut.but(data=np.where(small, 0 * f.arithmetic.one, cut.data))


def _of_rising(f: Pieces, moving: Array) -> Pieces:
    """Return the inverse. `moving` are the ends of the pieces that are not flat."""
    # The stored polynomials are inverted as they are, with every turn that they have.
    index, x, y, _ = extrema.outline(f.but(error=0 * f.error)).samples
    floor = min(abs(y).max(), 1) * f.arithmetic.number(_DEPTH)
    floor = max(floor, _NARROWEST) if f.arithmetic.native else floor
    floor = min(floor, (y.max() - y[0]) * f.arithmetic.eps)
    y = np.where(abs(y) < floor, 0 * floor, y)
    arcs, gaps = _new_heights(f, Samples(index, x, y, isolate.levels(f)[index]), floor)
    parts, noise = [reversion.chords(gaps.y, gaps.x, f.arithmetic)], [0 * gaps.x[:, 0]]
    if len(arcs.x):
        with counting_values():
            blends, origin = reversion.inverted(f, arcs, floor)
        parts, noise = [*parts, blends], [*noise, f.error[origin] + blends.error]
    g = concatenate(parts).but(error=np.concatenate(noise))
    g = _with_error_in_x(g.take(np.argsort(g.ends[:, 0])))
    for side in 0, 1:
        g = _capped(g, moving, side, floor)
    return g


def _new_heights(f: Pieces, found: Samples, floor: Any) -> tuple[Arcs, Arcs]:
    """Return the arcs of the running maximum, and the gaps that jumps leave in it."""
    piece, x, y = found.piece[1:], pairs(found.x), pairs(found.y)
    at_knot, jump = piece != found.piece[:-1], found.jumps()[1:-1]
    # A rise at a knot that is no jump is left for the arc after it to cover.
    reached = np.where(at_knot & ~jump, y[:, 0], y[:, 1])
    heights = pairs(np.maximum.accumulate(np.append(y[0, 0], reached)))
    rising = heights[:, 0] < heights[:, 1]
    gaps = Arcs(piece, x, heights).take(rising & jump)
    arcs, (start, stop) = (
        Arcs(piece, x, heights).take(rising & ~jump),
        y[rising & ~jump].T,
    )

    # An arc that starts at another height is cut there, or continued back to it.
    slack = reversion.blur(f, arcs.piece, arcs.x[:, 0]) / 4 + floor
    rows = np.flatnonzero((abs(start - arcs.y[:, 0]) > slack) | (stop <= start))
    piece, (low, high), height = arcs.piece[rows], arcs.x[rows].T, arcs.y[rows, 0]
    before = np.maximum(low - (high - low) * _CONTINUED, f.ends[0, 0])
    before = np.where(start[rows] > height, before, low)
    met = (evaluation.values_at(f, piece, before) <= height) & (start < stop)[rows]
    cut = isolate.solve(f, piece, piece, before, high, height)[1]
    arcs.x[rows[met], 0] = cut[met]
    # If it cannot be continued that far, there is a gap after all.
    rows = rows[~met]
    more = arcs.take(rows)
    arcs.y[rows, 0] = more.y[:, 1] = np.minimum(start[rows], more.y[:, 1])
    more.x[:, 1] = more.x[:, 0]
    gaps = Arcs(*map(np.concatenate, zip(gaps, more, strict=True)))
    return arcs.take(arcs.y[:, 0] < arcs.y[:, 1]), gaps


def _with_error_in_x(g: Pieces) -> Pieces:
    """Turn errors e in y into errors in x: e g', or the change of g within e."""
    x, doubt = g.data[..., 0], g.error + g.arithmetic.eps * abs(g.ends).max(axis=1)
    first = isolate.piece_at(g, g.ends[:, 0] - doubt)
    last = np.searchsorted(g.knots[1:-1], g.ends[:, 1] + doubt)
    by_slope = abs(x[:, 1] - x[:, 0]) * (doubt / g.widths)
    return g.but(error=np.minimum(by_slope, abs(x[last, 1] - x[first, 0])))


def _capped(g: Pieces, moving: Array, side: int, floor: Any) -> Pieces:
    """Make g constant on the last number of its domain, if it is vertical there.

    A tail of f that still moves, but by less than rounding, then ends where it should.
    And a point that rounding puts just off the domain, as 1 may be for a distribution
    function, is not extrapolated from a piece that is narrower than that rounding.
    """
    end, inward = -side, 1 - 2 * side
    y, x = g.ends[end, side], g.data[end, side, 0]
    spacing = max(g.arithmetic.eps * abs(y), floor / 4)
    far = (max if side else min)([x, *moving[:1], *moving[-1:]])
    if len(g) == 1 or (far == x and g.widths[end] > _NARROW * spacing):
        return g
    ends = g.ends.copy()
    ends[end, side] = y + inward * min(spacing, g.widths[end])
    across = np.sort(np.array([[y, ends[end, side]]]))
    cap = from_series(across, np.array([[[far], [far]]]), (0, -1), g.arithmetic)
    rest = g.but(ends=ends).take(ends[:, 0] < ends[:, 1])
    return concatenate([cap, rest][::inward])


def _stretched(pieces: Pieces, unit: float) -> Pieces:
    """Return the function of y / unit, where the unit is a power of 2."""

    def of_end(end: EndPiece) -> EndPiece:
        names = "place", "edge", "unit", "offset", "blur"
        return replace(end, **{name: getattr(end, name) * unit for name in names})

    if np.count_nonzero(finite(pieces.knots) != finite(pieces.knots * unit)):
        raise ResolutionError(
            "the inverse needs knots that overflow; rescale the function, or use dps="
        )
    return parts.mapped(pieces, lambda run: run.but(ends=run.ends * unit), of_end)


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


def _of_parts(pieces: Pieces) -> Pieces:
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
            run = _of_run(restrict.between(pieces, np.array([a, b])))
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


def inverted(pieces: Pieces) -> Pieces:
    """Return the inverse of a monotone function."""
    if pieces.arithmetic.exact:
        raise NotRational("an inverse need not be rational")
    if pieces.on_line and min(pieces.exponents) < 0:
        pieces = end_forms.without_exponents(pieces)
    if pieces.end_pieces:
        size = largest(parts.ordinary(pieces).bounds)
        if not pieces.arithmetic.native or not size or _SHRUNK < size < 1 / _SHRUNK:
            return _of_parts(pieces)
        unit = parts.power_of_two(size, pieces.arithmetic)
        return _stretched(_of_parts(linear.scaled(pieces, np.array(1 / unit))), unit)
    return _of_run(restrict.bounded(pieces, "inverse"))
