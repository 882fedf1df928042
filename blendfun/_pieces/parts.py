"""A function with end pieces as a list of parts: runs of ordinary pieces, and the rest.

One blend holds any sum of powers and logarithms over an octave of the distance from
the singular point, or of x. So an end piece can give up as much of its stretch as is
wanted to ordinary pieces whose widths double, and on those every regular algorithm
works. Such knots are called graded.
"""

import bisect
import itertools
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np

from .._kernels.evaluate_end_pieces import FEW
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite, is_complex, real
from . import common_knots, end_series, error_model, evaluation
from .end_piece import EndPiece
from .pieces import Pieces, concatenate, from_series

Part: TypeAlias = Pieces | EndPiece

# Octaves from 1 to 1e-280 or 1e280, past which doubles have no room for Taylor data.
OCTAVES = 930


def split(pieces: Pieces) -> list[Part]:
    """Return the parts in order. Regular pieces are one part."""
    if not pieces.end_pieces:
        return [pieces]
    if "parts" not in pieces.cache:
        parts: list[Part] = []
        start = 0
        for end in pieces.end_pieces:
            row = int(pieces.knots.searchsorted(end.ends[0]))
            parts += [pieces.take(slice(start, row))] * (row > start)
            parts.append(end)
            start = row + 1
        parts += [pieces.take(slice(start, None))] * (start < len(pieces))
        pieces.cache["parts"] = parts
    return list(pieces.cache["parts"])


def meeting(pieces: Pieces, a: Any, b: Any) -> list[Part]:
    """Return the parts on a line that have a point from a to b, ends included."""
    if not pieces.end_pieces:
        return [pieces]
    if "part knots" not in pieces.cache:
        starts = [
            p.knots[0] if isinstance(p, Pieces) else p.ends[0] for p in split(pieces)
        ]
        pieces.cache["part knots"] = [*starts, pieces.knots[-1]]
    knots = pieces.cache["part knots"]
    first, last = bisect.bisect_left(knots, a) - 1, bisect.bisect_right(knots, b)
    return list(pieces.cache["parts"][max(first, 0) : last])


def joined(parts: Sequence[Part], arithmetic: Arithmetic) -> Pieces:
    """Return the function with these parts. A polynomial end piece becomes ordinary."""
    rows: list[Pieces] = []
    ends: list[EndPiece] = []
    blanks: dict[bool, Pieces] = {}  # a row of NaN, real or complex
    for part in parts:
        if isinstance(part, Pieces):
            rows.append(part)
            ends += part.end_pieces
        elif end_series.is_polynomial(part):
            rows.append(_polynomial(part, arithmetic))
        else:
            if (kind := is_complex(part.coefficients)) not in blanks:
                nan = arithmetic.array(np.full((1, *part.shape, 2, 1), np.nan))
                nan = nan + 0j if kind else nan
                blanks[kind] = from_series(
                    np.array([part.ends]), nan, (0, 0), arithmetic
                )
            rows.append(blanks[kind].but(ends=np.array([part.ends])))
            ends.append(part)
    return concatenate(_with_patterns(rows)).but(end_pieces=tuple(ends))


def _with_patterns(rows: list[Pieces]) -> list[Pieces]:
    """Return rows that all have signed errors if one has, so that joining keeps them.

    Without their signs the errors would compound in a loop.
    """
    known = [row.error_pattern for row in rows if row.error_pattern is not None]
    if not known:
        return rows
    blank = np.zeros_like(known[0][:1])

    def signed(row: Pieces) -> Pieces:
        if row.error_pattern is not None:
            return row
        if finite(row.data[..., 0]).all():
            return error_model.with_pattern(row)
        return row.but(error_pattern=blank.repeat(len(row), axis=0))

    return list(map(signed, rows))


def mapped(
    pieces: Pieces,
    of_run: Callable[[Pieces], Pieces],
    of_end: Callable[[EndPiece], EndPiece],
) -> Pieces:
    """Return the function that is made by changing each part alone."""
    parts = [of_run(p) if isinstance(p, Pieces) else of_end(p) for p in split(pieces)]
    return joined(parts, pieces.arithmetic)


def ordinary(pieces: Pieces) -> Pieces:
    """Return just the ordinary pieces, which need not touch each other."""
    runs = [part for part in split(pieces) if isinstance(part, Pieces)]
    return concatenate(runs) if runs else pieces.take(slice(0))


def _polynomial(end: EndPiece, arithmetic: Arithmetic) -> Pieces:
    """Return an end piece that has only whole powers as one blend."""
    ends = np.array([end.ends])
    terms = [(int(p), c) for (p, _), c, _ in end_series.rows_of(end) if np.any(c != 0)]
    degree = max((p for p, _ in terms), default=0)
    side = int(end.place > end.edge)
    data = arithmetic.zeros((1, *end.shape, 2, degree + 1), end.coefficients)
    for p, coefficient in terms:
        data[0, ..., side, p] = coefficient * ((end.edge - end.place) / end.unit) ** p
    orders = (-1, degree) if side else (degree, -1)
    error = end_series.error(end, arithmetic.array([end.edge]), arithmetic)
    taylor = from_series(ends, data, orders, arithmetic, error)
    both = np.array([[degree, degree]])
    return common_knots.remeshed(taylor, np.zeros(1, np.intp), ends, both)


def power_of_two(size: Any, arithmetic: Arithmetic) -> Any:
    """Return the largest power of 2 that is at most a size."""
    return (2 * arithmetic.one) ** int(arithmetic.apply(np.log2, size)[()] // 1)


def depth(end: EndPiece, arithmetic: Arithmetic) -> int:
    """Return how many octaves lie between the edge and the last usable numbers."""
    most = OCTAVES if arithmetic.native else 4 * arithmetic.public_bits
    smallest = 2.0**-OCTAVES * arithmetic.native
    if end.is_tail:
        reach, least = 1 / abs(end.edge), smallest
    else:
        blur = 4 * (arithmetic.accuracy * abs(end.place) + abs(end.offset))
        reach, least = abs(end.edge - end.place), max(blur, smallest)
    if not least:
        return most - 1
    logs = arithmetic.apply(np.log2, arithmetic.array([reach, least]))
    return min(max(-int((logs[1] - logs[0]) // 1) - 1, 0), most - 1)


def approaching(end: EndPiece, arithmetic: Arithmetic, each_octave: int = 1) -> Array:
    """Return points from the edge towards the place, for as long as numbers allow."""
    count = depth(end, arithmetic)
    factors = arithmetic.array(2.0 ** (np.arange(each_octave) / each_octave))
    factors = np.outer((2 * arithmetic.one) ** np.arange(count + 1), factors)
    factors = factors.ravel()[: count * each_octave + 1]
    if end.is_tail:
        return np.asarray(end.edge * factors)
    return np.append(end.edge, end.place + (end.edge - end.place) / factors[1:])


def filled(pieces: Pieces) -> Pieces | None:
    """Return regular pieces that are zero beside singular points and have no tails."""
    if "filled" not in pieces.cache:
        rest = pieces.take(finite(pieces.ends).all(axis=1))
        data = np.where(finite(rest.data), rest.data, 0 * pieces.arithmetic.one)
        pieces.cache["filled"] = rest.but(data=data) if len(rest) else None
    found: Pieces | None = pieces.cache["filled"]
    return found


def _owned(pieces: Pieces, x: Array) -> list[tuple[EndPiece, Array]]:
    """Return each end piece that holds some of the real points x, with their indices.

    One at an end of the domain also has the points beyond it.
    """
    ends, (a, b) = pieces.end_pieces, pieces.domain
    if len(ends) <= FEW:
        masks = [
            (x >= low if low > a else x == x) & (x < high if high < b else True)
            for low, high in (end.ends for end in ends)
        ]
        groups = zip(ends, map(np.flatnonzero, masks), strict=True)
        return [(end, rows) for end, rows in groups if len(rows)]
    if "owners" not in pieces.cache:
        owners = np.full(len(pieces), -1)
        owners[pieces.knots.searchsorted([end.ends[0] for end in ends])] = range(
            len(ends)
        )
        pieces.cache["owners"] = owners
    owner = pieces.cache["owners"][pieces.knots[1:-1].searchsorted(x, "right")]
    rows = np.flatnonzero(owner >= 0)
    rows = rows[np.argsort(owner[rows], kind="stable")]
    cut = np.split(rows, np.flatnonzero(np.diff(owner[rows])) + 1)
    return [(ends[owner[group[0]]], group) for group in cut if len(group)]


def sampled(
    pieces: Pieces,
    x: Array,
    of_runs: Callable[[Pieces, Array], Array],
    of_end: Callable[[EndPiece, Array, Arithmetic], Array],
) -> Array:
    """Return some quantity (N, *shape) at points, each from the part that holds it."""
    if not pieces.end_pieces:
        return of_runs(pieces, x)
    owned, blends = _owned(pieces, real(x)), filled(pieces)
    if blends is None or sum(len(rows) for _, rows in owned) == len(x):
        out = pieces.arithmetic.zeros((len(x), *pieces.shape)) + np.nan
    else:
        plain = x.copy() if owned else x
        for _, rows in owned:
            plain[rows] = blends.ends[0, 0]
        out = of_runs(blends, plain)
    for end, rows in owned:
        found = of_end(end, x[rows], pieces.arithmetic)
        out = out.astype(np.result_type(out, found), copy=False)
        out[rows] = found
    return out


def values(pieces: Pieces, x: Array) -> Array:
    """Return the values (N, *shape) at working numbers, without checking the domain."""
    return sampled(
        pieces, x, lambda p, z: evaluation.values(p, z, True), end_series.values
    )


def singularities(pieces: Pieces) -> Array:
    """Return the finite places where the function is unbounded, sorted."""
    places = [
        end.place
        for end in pieces.end_pieces
        if not (end.is_tail or end_series.is_bounded(end))
    ]
    return pieces.arithmetic.array([place for place, _ in itertools.groupby(places)])
