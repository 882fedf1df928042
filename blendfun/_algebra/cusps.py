"""Between the two forms of a bounded cusp, such as that of sqrt(x).

It is an end piece where one fits. Otherwise it is held on graded knots, with a
polynomial across the last gap. The slope of that polynomial is huge but finite, and
means nothing, so a function is given end pieces there before it is differentiated. The
other way round, what cannot be done with end pieces is done on graded knots.
"""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arrays import Array, worst
from .._numbers.errors import NoSuchForm, ResolutionError
from .._pieces import domains, end_series, parts, regular_calculus
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces
from .._probe import detection
from .._resolve import unfolding
from .._resolve.driver import Side
from . import from_operands, restrict

# The constants here are empirical.
_NARROW = 2**36  # times narrower than the widest piece: it is part of a deep grading
_ULPS = 2**10  # and so is a piece that holds only so many numbers
_FEWEST = 3  # narrow pieces in a row; a jump or a kink may make one or two
_PROBES = 2 ** np.array([8, 14, 20])  # distances, in widths of the piece at the place
_STEADY = 0.8  # the least ratio of two changes in the slope, if it is unbounded
_KEPT = 32  # the most octaves of an end piece that are left to the ordinary pieces
_MOST_CUSPS = 200  # that are examined, at some milliseconds each


def graded(operands: Sequence[Any]) -> list[Any]:
    """Return the operands, with each that has only cusps as regular pieces."""
    return [unfolding.graded(u) if isinstance(u, Pieces) else u for u in operands]


def or_graded(
    attempt: Callable[[bool], Pieces],
    plainly: Callable[..., Pieces],
    operands: Sequence[Any],
) -> Pieces:
    """Return a result with end pieces, or else if those are only cusps, one without.

    The attempt is told whether there is that second way.
    """
    ended = [u for u in operands if isinstance(u, Pieces) and u.end_pieces]
    if not (ended and all(map(unfolding.has_only_cusps, ended))):
        return attempt(False)
    with suppress(NoSuchForm, ResolutionError):
        return attempt(True)
    return plainly(*graded(operands))


def places(pieces: Pieces) -> Array:
    """Return the knots that the pieces of a regular function are deeply graded to."""
    if "graded places" not in pieces.cache:
        few = len(pieces) <= _FEWEST or not pieces.on_line or pieces.arithmetic.exact
        found = pieces.ends[:0, 0] if few or pieces.singular else _places(pieces)
        pieces.cache["graded places"] = found
    result: Array = pieces.cache["graded places"]
    return result


def _inner_cusp(pieces: Pieces, rows: Array) -> Any:
    """Return the knot at a cusp, given the narrowest pieces beside it.

    The two pieces that touch it fit worst, unless they are lines with no known error.
    """
    first, last = max(rows[0] - 1, 0), min(rows[-1] + 2, len(pieces))
    errors = worst(pieces.error[first:last], 1)
    if not (errors > 0).all():
        return pieces.knots[(rows[0] + rows[-1] + 2) // 2]
    return pieces.knots[first + 1 + np.minimum(errors[:-1], errors[1:]).argmax()]


def _places(pieces: Pieces) -> Array:
    h, unit, found = pieces.widths, pieces.arithmetic.accuracy, []
    farthest = max(-pieces.ends[0, 0], pieces.ends[-1, 1])
    if h[h.argmin()] >= max(h[h.argmax()] / _NARROW, _ULPS * unit * farthest):
        return h[:0]  # the usual case, quickly
    knots = pieces.knots
    spacing = unit * abs(knots[1:])
    narrow = np.flatnonzero(h < np.maximum(h.max() / _NARROW, _ULPS * spacing))
    for rows in np.split(narrow, np.flatnonzero(np.diff(narrow) > 1) + 1):
        if len(rows) >= _FEWEST:
            least = rows[h[rows] <= 1.25 * h[rows].min()]
            near = pieces.ends[rows[h[rows] <= _ULPS * h[rows].min()]].ravel()
            special = near[(near == 0) | (near == knots[0]) | (near == knots[-1])]
            found.append(special[0] if len(special) else _inner_cusp(pieces, least))
    return np.array(found[:_MOST_CUSPS], knots.dtype)


class _Same(from_operands.FromOperands):
    """A function itself, with end pieces at the required sides."""

    def __init__(self, pieces: Pieces, slopes: Pieces | None) -> None:
        def sample(x: Array) -> tuple[Array, Array]:
            # The piece that touches a cusp follows it only to within its whole error.
            ends = pieces.ends[domains.locate(pieces, x, True)]
            last = np.isin(ends, places(pieces)).any(axis=1)
            noise = from_operands.rounding(pieces, x)
            noise[last] += from_operands.full_errors(pieces, x[last])
            return parts.values(pieces, x), noise

        super().__init__([pieces], sample, pieces.shape, "the function")
        self.slopes = slopes

    def refined(self, end: EndPiece) -> EndPiece:
        """Leave to the ordinary pieces the stretch where their slopes are better."""
        if self.slopes is None:
            return end
        x, arithmetic = parts.approaching(end, self.arithmetic)[:_KEPT], self.arithmetic
        own = end_series.error(end_series.derivative(end, arithmetic), x, arithmetic)
        better = worst(from_operands.full_errors(self.slopes, x), 1) < worst(own, 1)
        return replace(end, edge=x[np.flatnonzero(better).max(initial=0)])

    def run(self, knots: Array) -> Pieces:
        return restrict.on_knots(self.operands[0], knots[[0, -1]])


def with_end_pieces(pieces: Pieces) -> Pieces:
    """Return a function with end pieces where its slope is unbounded, if they fit."""
    if not (pieces.end_pieces or len(places(pieces))):
        return pieces
    if "with cusps" not in pieces.cache:
        edges, given = [end.edge for end in pieces.end_pieces], parts.split(pieces)
        found = [isinstance(p, Pieces) and _converted(p, edges) or p for p in given]
        changed = any(new is not old for new, old in zip(found, given, strict=True))
        pieces.cache["with cusps"] = changed and parts.joined(found, pieces.arithmetic)
    result: Pieces = pieces.cache["with cusps"] or pieces
    return result


def _is_steep(pieces: Pieces, slopes: Pieces | None, side: Side) -> bool:
    """Tell whether the slope changes no less with each step towards a place."""
    row = int(pieces.knots.searchsorted(side.place)) - (side.way < 0)
    if not 0 <= row < len(pieces) or slopes is None:  # which have then overflowed
        return 0 <= row < len(pieces)
    unit = pieces.arithmetic.accuracy  # and much nearer to 0, values may underflow
    spacing = (
        detection.SAME_PLACE * unit * (abs(side.place) + unit**3 * pieces.widths.max())
    )
    x = side.place + side.way * max(pieces.widths[row], spacing) * _PROBES
    near, far = abs(np.diff(parts.values(slopes, x), axis=0))
    return bool(np.any(near > _STEADY * far))


def _converted(pieces: Pieces, edges: list[Any]) -> Pieces | None:
    """Return a run with end pieces at its cusps. Grading to an edge marks no cusp."""
    if not (found := [place for place in places(pieces) if place not in edges]):
        return None
    slopes = regular_calculus.derivative(pieces)
    builder = _Same(pieces, slopes)
    sides = [Side(place, way) for place in found for way in (1, -1)]
    builder.required = {side for side in sides if _is_steep(pieces, slopes, side)}
    if not builder.required:
        return None
    try:
        result = builder.result()
    except ResolutionError:
        return None
    bounded = all(map(end_series.is_bounded, result.end_pieces))
    return result if result.end_pieces and bounded else None
