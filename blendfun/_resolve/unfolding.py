"""Ordinary pieces in place of part of an end piece.

One blend holds any sum of powers and logarithms over an octave of the distance from
the singular point, or of x. So an end piece can give up as much of its stretch as is
wanted to ordinary pieces whose widths double, and on those every regular algorithm
works.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, largest, worst
from .._numbers.errors import NoSuchForm, rounded
from .._pieces import end_series, from_data
from .._pieces.end_piece import EndPiece
from .._pieces.parts import Part, approaching, joined, split
from .._pieces.pieces import Pieces, from_series
from .._probe.source import Goal, Source
from .grading import between
from .refine import resolve


class _EndSource(Source):
    """An end piece as a function to resolve."""

    surveyed = False

    def __init__(self, end: EndPiece, arithmetic: Arithmetic) -> None:
        self.end, self.arithmetic, self.shape = end, arithmetic, end.shape

    def values(self, origin: Array, z: Array) -> Array:
        return end_series.values(self.end, z, self.arithmetic)

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        return end_series.series(self.end, z, step, count, self.arithmetic)


def unfolded(end: EndPiece, a: Any, b: Any, arithmetic: Arithmetic) -> Pieces:
    """Return ordinary pieces for an end piece from a to b, which avoid its place."""
    anchor = 0 * arithmetic.one if end.is_tail else end.place
    if end_series.is_zero(end):
        zero = arithmetic.zeros((1, *end.shape))
        pieces = from_data.steps(np.array([[a, b]]), zero, arithmetic)
    else:
        knots = np.array([a, *between(anchor, a, b, arithmetic), b])
        pieces = resolve(_EndSource(end, arithmetic), knots, Goal(arithmetic.order))
    return _with_errors_of(end, pieces)


def up_to_place(end: EndPiece, arithmetic: Arithmetic) -> Pieces:
    """Return all of a bounded end piece as blends, or raise if it is too steep."""
    source = _EndSource(end, arithmetic)
    source.rounds_x = False  # the distance from the place is exact
    pieces = resolve(source, np.array(end.ends), Goal(arithmetic.order))
    return _with_errors_of(end, pieces)


def _with_errors_of(end: EndPiece, pieces: Pieces) -> Pieces:
    errors = end_series.sizes(end, end.errors, pieces.knots, pieces.arithmetic)
    return pieces.but(error=pieces.error + np.maximum(errors[1:], errors[:-1]))


def narrowed(end: EndPiece, edge: Any, arithmetic: Arithmetic) -> list[Part]:
    """Return the parts of an end piece that has given up its stretch up to `edge`."""
    if edge == end.edge:
        return [end]
    run = unfolded(end, min(edge, end.edge), max(edge, end.edge), arithmetic)
    rest = replace(end, edge=edge)
    return [rest, run] if end.place < edge else [run, rest]


def bridged(end: EndPiece, tol: Any, arithmetic: Arithmetic) -> list[Part]:
    """Return a bounded end piece as graded pieces, and a line once it has settled."""
    x, limit = approaching(end, arithmetic), end_series.limit(end, arithmetic)
    y = end_series.values(end, x, arithmetic)
    moving = np.flatnonzero(worst(y - limit, 1) > tol * largest(y))
    last = min(moving.max(initial=-1) + 1, len(x) - 1)
    parts, order = narrowed(end, x[last], arithmetic), 1 if end.place < end.edge else -1
    ends = np.array([[end.place, x[last]][::order]])
    data = np.stack([limit, y[last]][::order], axis=-1)[None, ..., None]
    line = from_series(ends, data, (0, 0), arithmetic, abs(y[last] - limit)[None])
    return [part if isinstance(part, Pieces) else line for part in parts]


def absorbed(pieces: Pieces, purpose: str) -> Pieces:
    """Return a bounded function on a finite domain as regular pieces, or raise."""
    arithmetic = pieces.arithmetic
    parts: list[Part] = []
    for part in split(pieces):
        if isinstance(part, Pieces):
            parts.append(part)
        elif part.is_tail or not end_series.is_bounded(part):
            trouble = "has an infinite end" if part.is_tail else "is unbounded"
            raise NoSuchForm(
                f"{purpose} needs a bounded function on a finite domain, and this one "
                f"{trouble} at x = {rounded(part.place)}; restrict it away from there"
            )
        else:
            parts += bridged(part, arithmetic.accuracy**2, arithmetic)
    return joined(parts, arithmetic)
