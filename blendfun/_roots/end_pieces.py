"""Roots and extrema of functions with end pieces.

An end piece first gives up to ordinary pieces all of its stretch where it or its slope
changes sign. What is left of it is monotone and has no zero, so the regular searches
need only the runs, and the limits at the places.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite, is_complex, largest, real
from .._pieces import data_noise, end_algebra, end_series, parts
from .._pieces.end_piece import EndPiece
from .._pieces.parts import Part
from .._pieces.pieces import Pieces
from .._resolve import unfolding
from . import extrema, isolate


def _settled(end: EndPiece, arithmetic: Arithmetic) -> list[Part]:
    """Return the parts of an end piece, of which the last stretch is monotone."""
    edge = end.edge
    for function in end, end_series.derivative(end, arithmetic):
        for entry in range(end.errors[:1].size):
            scalar = replace(function.components(entry), edge=edge)
            edge = end_algebra.clear_of_zero(scalar, arithmetic)[0].edge
    return unfolding.narrowed(end, edge, arithmetic)


def _last_zero(end: EndPiece, arithmetic: Arithmetic) -> Array:
    """Return the zero, if there is one, that is too near the place for a knot.

    It is found by bisection in L = -log t, and may round to the place.
    """
    real_scalar = not (end.shape or is_complex(end.coefficients))
    if not (real_scalar and end_algebra.clear_of_zero(end, arithmetic)[1]):
        return arithmetic.zeros(0)
    rows = [(*term, c) for term, c, _ in end_series.rows_of(end) if c]
    p, k, c = map(arithmetic.array, zip(*rows, strict=True))

    def is_past(log: Any) -> bool:
        terms = c * arithmetic.apply(np.exp, (p[0] - p) * log) * log**k
        return bool((terms.sum() > 0) == (c[0] > 0))

    t = end_series.variable(end, parts.approaching(end, arithmetic)[-1:])
    low = -arithmetic.apply(np.log, t)[0]
    high = (abs(low) + 1) / arithmetic.accuracy
    for _ in range(2 * arithmetic.bits):
        middle = (low + high) / 2
        low, high = (low, middle) if is_past(middle) else (middle, high)
    t = arithmetic.apply(np.exp, np.array([-high]))
    x = end.unit / t if end.is_tail else end.place + (end.offset + end.unit * t)
    return np.asarray(x[finite(x)])


def settled(pieces: Pieces) -> Pieces:
    """Return the same function with end pieces that are monotone and have no zero."""
    if "settled" not in pieces.cache:
        found: list[Part] = []
        for part in parts.split(pieces):
            if isinstance(part, Pieces):
                found.append(part)
            else:
                found += _settled(part, pieces.arithmetic)
        pieces.cache["settled"] = parts.joined(found, pieces.arithmetic)
    result: Pieces = pieces.cache["settled"]
    return result


def zeros(pieces: Pieces, of_run: Callable[[Pieces], Array]) -> Array:
    """Return the zeros in order, given the way to find those of a run.

    A finite place where the function tends to 0 is one. A tail is none.
    """
    arithmetic, found = pieces.arithmetic, []
    for part in parts.split(settled(pieces)):
        if isinstance(part, Pieces):
            # The zeros of several components agree only to within their shifts.
            several = part.shape or part.is_complex
            run = data_noise.with_unmarked_shifts(part) if several else part
            found.append(of_run(run))
            continue
        found.append(_last_zero(part, arithmetic))
        if not (part.is_tail or end_series.is_zero(part)):
            limit = end_series.limit(part, arithmetic)
            singular = (limit == 0).all() or (
                limit.ndim == 2 and finite(limit).all() and _is_singular(limit)
            )
            found.append(np.array([part.place])[: int(singular)])
    places = np.concatenate([arithmetic.zeros(0), *found])
    return np.asarray(places[np.append(True, places[1:] != places[:-1])[: len(places)]])


def _is_singular(matrix: Array) -> bool:
    return bool(np.linalg.matrix_rank(matrix.astype(complex)) < len(matrix))


def outline(pieces: Pieces) -> extrema.Outline:
    """Return the values of a real function at knots, critical points and places."""
    arithmetic, rows, offset = pieces.arithmetic, [], 0
    for part in parts.split(settled(pieces)):
        if isinstance(part, Pieces):
            (index, x, y, level), critical = extrema.outline(part)
        else:
            x, index = np.array(part.ends), np.zeros(2, np.intp)
            y = real(end_series.values(part, x, arithmetic))
            # The function may turn at a cusp, at a pole, or at a kink on the edge.
            level, critical = end_series.error(part, x, arithmetic), finite(x)
            level = np.where(finite(y), level, 0 * arithmetic.one)
            size = np.maximum(abs(y), largest(parts.ordinary(pieces).bounds))
            level = data_noise.of_terms(level, size, arithmetic.accuracy)
        rows.append((index + offset, x, y, level, critical))
        offset += index[-1] + 1
    index, x, y, level, critical = map(np.concatenate, zip(*rows, strict=True))
    return extrema.Outline(isolate.Samples(index, x, y, level), critical)


def extreme(pieces: Pieces, sign: int, given: extrema.Outline) -> tuple[Any, Any]:
    """Return the place and the value of the maximum (sign 1) or the minimum (-1).

    Values that creep up to their limit, as tanh does, reach it only at infinity.
    """
    place, value = extrema.extreme(pieces, sign, given)
    _, x, y, level = given.samples
    tied = abs(y - value) <= level + level[abs(y - value) == 0].max(initial=0)
    if x[0] == -np.inf and tied[x <= place].all():
        return x[0], value
    near = abs(y[x < place][-1:] - value) <= pieces.arithmetic.accuracy**0.5 * largest(
        y
    )
    if x[-1] == np.inf and tied[x > place].all() and near.any():
        return x[-1], value
    return place, value
