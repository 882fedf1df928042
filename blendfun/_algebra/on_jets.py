"""Calls of a function on a jet or a symbolic number, so that it works in callables."""

from typing import Any

import numpy as np

from .._jets.jet import Jet, boxed_jets
from .._jets.sampler import OnlyDoubles
from .._numbers.arithmetic import Arithmetic, NotRational, lowest
from .._numbers.arrays import Array, is_complex
from .._numbers.errors import DomainError, rounded
from .._pieces import domains, end_series, evaluation, parts
from .._pieces.pieces import Pieces
from .._resolve import unfolding
from . import sums


def series_of_run(outer: Pieces, jet: Jet, index: Array) -> Array:
    """Return the series (N, *shape, count) of the pieces `index` of a jet."""
    count = jet.frame.count if jet.terms.shape[1] > 1 else 1
    h = outer.widths[index]
    if count == 1:
        series = evaluation.values_at(outer, index, jet.value)[..., None]
    else:
        series = evaluation.series_at(outer, index, jet.value, h, count)
    rows = series.reshape(len(h), -1, count)
    parts = [jet.composed(rows[:, c], h).padded() for c in range(rows.shape[1])]
    return np.stack(parts, axis=1).reshape(len(h), *outer.shape, -1)


def pieces_of_jet(outer: Pieces, jet: Jet, extrapolate: bool) -> Array:
    """Return the piece that each series of a jet runs into."""
    index = domains.locate(outer, jet.value, extrapolate)
    if len(outer) == 1 or not outer.on_line or is_complex(jet.terms):
        return index
    index = domains.locate(outer, jet.ahead(), extrapolate=True)
    leaving = jet.shifted(-outer.knots[index]).sign() < 0
    return np.asarray(np.maximum(index - leaving, 0))


def _level_at_cusps(pieces: Pieces) -> Pieces:
    """Return graded pieces that are constant where they touch a cusp.

    A step of `solve_ivp` looks ahead along the slope, which there would be huge.
    """
    if "level at cusps" not in pieces.cache:
        graded = unfolding.graded(pieces)
        data, places = graded.data.copy(), [end.place for end in pieces.end_pieces]
        rows, sides = np.nonzero(np.isin(graded.ends, places))
        lines = ~graded.table[1][rows].any(axis=(1, 2))
        rows, sides = rows[lines], sides[lines]
        data[rows, ..., 1 - sides, 0] = data[rows, ..., sides, 0]
        pieces.cache["level at cusps"] = graded.but(data=data)
    result: Pieces = pieces.cache["level at cusps"]
    return result


def _near_point(pieces: Pieces, x: Any) -> Pieces:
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


def _series_of_parts(outer: Pieces, jet: Jet, extrapolate: bool) -> Array:
    """Return the series (N, *shape, count) of a function with end pieces of a jet."""
    arithmetic, index = (
        outer.arithmetic,
        pieces_of_jet(outer, jet, extrapolate),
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
            series = series_of_run(part, own, index[rows] - first)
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


def sympy_number(x: Any, arithmetic: Arithmetic) -> Any:
    """Return a constant SymPy expression as a number with enough digits."""
    if not x.is_finite:
        return float(x)
    parts = x.evalf((arithmetic.dps or 17) + 25).as_real_imag()
    with arithmetic.inexact.working():
        real, imag = arithmetic.inexact.array(parts)
        return arithmetic.inexact.export(real + 1j * imag if imag else real, guard=True)


def on_jet(outer: Pieces, jet: Jet, extrapolate: bool) -> Any:
    """Return a jet, or an array of jets, so that blends work inside callables."""
    arithmetic = jet.frame.arithmetic
    if lowest(arithmetic, outer.arithmetic) != arithmetic:
        if arithmetic.exact:
            raise NotRational("the blend is not exact")
        raise OnlyDoubles(
            f"a blend of {outer.arithmetic.dps or 16} digits cannot give "
            f"dps={arithmetic.dps}; build it with that dps too"
        )
    outer = sums.converted(outer, arithmetic)
    if hasattr(jet, "called_by"):  # a term of a boundary-value problem
        return jet.called_by(unfolding.graded(outer), extrapolate)
    if outer.end_pieces and not hasattr(jet, "through"):
        return boxed_jets(_series_of_parts(outer, jet, extrapolate), jet)
    if unfolding.has_only_cusps(outer):
        outer = _level_at_cusps(outer)
    elif outer.end_pieces:
        outer = _near_point(outer, jet.terms[0, 0].real)
    if hasattr(jet, "through"):  # a jet that solve_ivp records
        result = jet.through(outer.regular(), extrapolate)
    else:
        index = pieces_of_jet(outer, jet, extrapolate)
        result = boxed_jets(series_of_run(outer.regular(), jet, index), jet)
    if not outer.singular:
        return result
    (a, b), (alpha, beta) = outer.domain, map(arithmetic.number, outer.exponents)
    return np.multiply(result, (jet - a) ** alpha * (b - jet) ** beta)
