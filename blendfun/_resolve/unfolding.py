"""Ordinary pieces in place of part of an end piece.

One blend holds any sum of powers and logarithms over an octave of the distance from
the singular point, or of x. So an end piece can give up as much of its stretch as is
wanted to ordinary pieces whose widths double, and on those every regular algorithm
works. A bounded one can give up all of it, but for a last line: so a function with only
cusps serves wherever polynomials are needed.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, largest, worst
from .._numbers.errors import NoSuchForm, rounded
from .._pieces import end_series, from_data
from .._pieces.end_piece import EndPiece
from .._pieces.parts import Part, approaching, joined, ordinary, split
from .._pieces.pieces import Pieces, from_series, pairs
from .._probe.source import Goal, Source
from .grading import between
from .refine import resolve

_LAST_NUMBERS = 64  # the most that `approaching` stops short of a place by (derived)


class _EndSource(Source):
    """An end piece as a function to resolve."""

    surveyed = False

    def __init__(self, end: EndPiece, arithmetic: Arithmetic) -> None:
        self.end, self.arithmetic, self.shape = end, arithmetic, end.shape

    def values(self, origin: Array, z: Array) -> Array:
        return end_series.values(self.end, z, self.arithmetic)

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        return end_series.series(self.end, z, step, count, self.arithmetic)


def unfolded(
    end: EndPiece, a: Any, b: Any, arithmetic: Arithmetic, tol: Any = 0
) -> Pieces:
    """Return ordinary pieces for an end piece from a to b, which avoid its place.

    Accuracy is local, unless there is a `tol` relative to the largest value.
    """
    anchor = 0 * arithmetic.one if end.is_tail else end.place
    if end_series.is_zero(end):
        zero = arithmetic.zeros((1, *end.shape))
        pieces = from_data.steps(np.array([[a, b]]), zero, arithmetic)
    else:
        knots = np.array([a, *between(anchor, a, b, arithmetic, 2 if tol else 1), b])
        goal = Goal(arithmetic.order, tol, floor=int(tol > 0))
        pieces = resolve(_EndSource(end, arithmetic), knots, goal)
    return _with_errors_of(end, pieces)


def up_to_place(end: EndPiece, arithmetic: Arithmetic) -> Pieces:
    """Return all of a bounded end piece as blends, or raise if it is too steep."""
    source = _EndSource(end, arithmetic)
    source.rounds_x = False  # the distance from the place is exact
    pieces = resolve(source, np.array(end.ends), Goal(arithmetic.order))
    return _with_errors_of(end, pieces)


def _with_errors_of(end: EndPiece, pieces: Pieces) -> Pieces:
    errors = end_series.sizes(end, end.errors, pieces.knots, pieces.arithmetic)
    if end.blur:
        errors = end_series.error(end, pieces.knots, pieces.arithmetic)
    return pieces.but(error=pieces.error + np.maximum(errors[1:], errors[:-1]))


def narrowed(
    end: EndPiece, edge: Any, arithmetic: Arithmetic, tol: Any = 0
) -> list[Part]:
    """Return the parts of an end piece that has given up its stretch up to `edge`."""
    if edge == end.edge:
        return [end]
    run = unfolded(end, min(edge, end.edge), max(edge, end.edge), arithmetic, tol)
    rest = replace(end, edge=edge)
    return [rest, run] if end.place < edge else [run, rest]


def bridged(
    end: EndPiece, tol: Any, arithmetic: Arithmetic, local: bool = True
) -> list[Part]:
    """Return a bounded end piece as graded pieces, and a line once it has settled.

    That is to within `tol` times its largest value. Unless they are to have `local`
    accuracy, the graded pieces may be as far off.
    """
    x, limit = approaching(end, arithmetic), end_series.limit(end, arithmetic)
    if not local:  # a piece that is shown should have room for points inside
        roomy = abs(x - end.place) > _LAST_NUMBERS * arithmetic.accuracy * abs(
            end.place
        )
        x = x[: max(np.count_nonzero(roomy), 1)]
    y = end_series.values(end, x, arithmetic)
    moving = np.flatnonzero(worst(y - limit, 1) > tol * largest(y))
    last = min(moving.max(initial=-1) + 1, len(x) - 1)
    parts = narrowed(end, x[last], arithmetic, 0 if local else tol)
    knots = np.sort([end.place, x[last]])
    error: Any = abs(y[[last]] - limit)
    if local and end.place and arithmetic.native and last == len(x) - 1:
        # The few doubles that are left are all made knots, and then none is in error.
        shares = np.arange(_LAST_NUMBERS + 1) / _LAST_NUMBERS
        knots, error = np.unique(knots[0] + (knots[1] - knots[0]) * shares), None
    data = np.moveaxis(pairs(end_series.values(end, knots, arithmetic)), 1, -1)
    lines = from_series(pairs(knots), data[..., None], (0, 0), arithmetic, error)
    return [part if isinstance(part, Pieces) else lines for part in parts]


def has_only_cusps(pieces: Pieces) -> bool:
    """Tell whether there are end pieces, and all are bounded and at finite places."""
    return bool(pieces.end_pieces) and all(map(_is_cusp, pieces.end_pieces))


def _is_cusp(end: EndPiece) -> bool:
    return not end.is_tail and end_series.is_bounded(end)


def _bridged_all(pieces: Pieces, tol: Any, local: bool = True) -> Pieces:
    """Return each end piece `bridged`; unless `local`, to the scale of the whole."""
    if (key := ("bridged", tol, local)) not in pieces.cache:
        arithmetic, found = pieces.arithmetic, list[Part]()
        with arithmetic.working():
            scale = 0 if local else largest(ordinary(pieces).data[..., 0])
            for part in split(pieces):
                if isinstance(part, Pieces):
                    found.append(part)
                    continue
                size = largest(end_series.values(part, np.array(part.ends), arithmetic))
                own = tol * max(scale / size, 1) if size else tol
                found += bridged(part, min(own, arithmetic.one / 2), arithmetic, local)
            pieces.cache[key] = joined(found, arithmetic)
    result: Pieces = pieces.cache[key]
    return result


def graded(pieces: Pieces) -> Pieces:
    """Return a function with only cusps as regular pieces, and any other as it is.

    The knots go on for as long as the numbers do, so that accuracy stays local.
    """
    return _bridged_all(pieces, 0) if has_only_cusps(pieces) else pieces


def shown(pieces: Pieces) -> Pieces:
    """Return the same with few pieces, accurate relative to the largest value."""
    if not has_only_cusps(pieces):
        return pieces
    return _bridged_all(pieces, pieces.arithmetic.accuracy, local=False)


def absorbed(pieces: Pieces, purpose: str) -> Pieces:
    """Return a bounded function on a finite domain as regular pieces, or raise."""
    for end in pieces.end_pieces:
        if not _is_cusp(end):
            trouble = "has an infinite end" if end.is_tail else "is unbounded"
            raise NoSuchForm(
                f"{purpose} needs a bounded function on a finite domain, and this one "
                f"{trouble} at x = {rounded(end.place)}; restrict it away from there"
            )
    return _bridged_all(pieces, pieces.arithmetic.accuracy**2)
