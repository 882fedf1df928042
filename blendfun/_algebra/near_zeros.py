"""Knots that keep a function's digits where it is small.

A blend's error is judged on its whole piece. So x - 30 on (0, 1e8) is one exact line,
and yet its square, its roots or its exponential would be found only to eps * 1e8. But
the Taylor data at a knot are accurate to their own size. So the places where a function
is small are made knots, and more knots are graded towards those, until no piece is far
larger than the value at either of its ends.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._numbers.arrays import Array, greatest
from .._pieces import common_knots, error_model, parts
from .._pieces.pieces import Pieces, pairs
from .._resolve import grading
from .._roots import extrema, on_domain
from . import sums
from .ufunc_source import tamed

# A value is deep if it is this many times below the bound of its piece. Refinement
# itself leaves a range of several hundred (empirical).
DEEP = 2**12
# A line loses so many roundings at a value this many times below its bound, before it
# is worth a knot at its zero (empirical).
_SMALL = 2**8


def pinned(pieces: Pieces) -> Pieces:
    """Give each straight piece a knot at its zero, if all components share that."""
    if pieces.data.shape[-1] != 2 or pieces.on_path or pieces.arithmetic.exact:
        return pieces
    data = pieces.table[0]
    left, right = data[..., 0].T
    crosses = (abs(left - right) >= abs(left + right)).T & (data[..., 0] != 0).all(-1)
    crossing = np.flatnonzero(crosses.any(axis=1))
    found = [(row, _zero(pieces, row)) for row in crossing.tolist()]
    if not (zeros := {row: x for row, x in found if x is not None}):
        return pieces
    rows, x = np.array(list(zeros)), np.array(list(zeros.values()))
    counts = 1 + np.bincount(rows, minlength=len(pieces))
    index = np.arange(len(pieces)).repeat(counts)
    knots, split = np.insert(pieces.knots, rows + 1, x), counts[index] > 1
    offsets = (pairs(knots)[split] - x.repeat(2)[:, None])[:, None]
    slopes = (data[rows, :, 0, 1] / pieces.widths[rows, None]).repeat(2, axis=0)
    lines = np.stack([offsets, offsets[..., ::-1] - offsets], axis=-1)
    data = data[index]
    data[split] = slopes[..., None, None] * lines
    data = data.reshape(-1, *pieces.data.shape[1:])
    return pieces.take(index).but(ends=pairs(knots), data=data)


def _zero(pieces: Pieces, row: int) -> Any:
    """Return the zero of a piece, if that is straight and needs a knot there."""
    data, ends, width = pieces.table[0][row], pieces.ends[row], pieces.widths[row]
    (left, right), (rise, fall) = data.T
    blur, k = 8 * pieces.arithmetic.eps, abs(rise).argmax()
    if np.any(abs(rise + fall) + abs(right - left - rise) > blur * abs(rise)):
        return None
    side = int(abs(right[k]) < abs(left[k]))
    values = data[:, side, 0]
    step = (values[k] / (rise[k] / width)).real
    if np.any(abs(values - step * (rise / width)) > blur * abs(values)):
        return None
    zero = ends[side] - step
    if abs(zero) <= blur * abs(step):
        zero = 0 * abs(zero)
    # Beside a knot, rounding the zero would cost the value there its digits.
    near = DEEP * abs(step) < min(abs(zero), abs(width))
    return None if near or not min(ends) < zero < max(ends) else zero


def beside(term: Pieces, other: Pieces | Array) -> Pieces:
    """Return an operand, with a knot at its zero if the other may have detail there."""
    if term.data.shape[-1] != 2:
        return term
    if isinstance(other, Pieces) and len(other) > 1:
        return pinned(term)
    sizes = other.bounds if isinstance(other, Pieces) else abs(other)
    return pinned(term) if np.any(_SMALL * sizes < greatest(term.bounds)) else term


def graded_knots(pieces: Pieces, sizes: Array) -> Array:
    """Return the knots, with more towards each end whose size (K, *shape, 2) is deep.

    They go down to where the function has changed by no more than that size.
    """
    knots, arithmetic, one = pieces.knots, pieces.arithmetic, pieces.arithmetic.one
    deep = (sizes > 0) & (DEEP * sizes < pieces.bounds[..., None]) & pieces.on_line
    for where in map(tuple, np.argwhere(deep)):
        size, terms = sizes[where], enumerate(abs(pieces.data[where][1:]), 1)
        reach = min([one / 2, *((size / c) ** (one / j) for j, c in terms if c)])
        end, far = pieces.ends[where[0], :: 1 - 2 * where[-1]]
        nearest = parts.power_of_two((reach or one) * abs(far - end), arithmetic)
        more = grading.around(
            end, nearest, np.array([end, far]), arithmetic, grading.WIDE
        )
        knots = np.union1d(knots, more)
    return knots


def _on(pieces: Pieces, knots: Array) -> Pieces:
    """Return the function on knots that include its own, however near they are."""
    if len(knots) == len(pieces.knots):
        return pieces
    index = pieces.ends[1:, 0].searchsorted(knots[:-1] + np.diff(knots) / 2)
    orders = common_knots.highest_orders(pieces)[index]
    return common_knots.remeshed(pieces, index, pairs(knots), orders)


def _deep_ends(pieces: Pieces) -> Array | None:
    """Mark the ends (K, *shape, 2) that have digits far below their piece's, if any."""
    if pieces.error_pattern is None or pieces.data.shape[-1] < 2:
        return None
    values = abs(pieces.data[..., 0])
    # Beside a simple zero a blend keeps its digits, if the slope is not deep too.
    sizes = np.where(values > 0, values, abs(pieces.data[..., 1]))
    deep = (sizes > 0) & (DEEP * sizes < pieces.bounds[..., None])
    if not deep.any():
        return None
    shares = abs(pieces.error_pattern[:, :: error_model.POINTS - 1]).max(axis=-1)
    deep &= (DEEP * np.moveaxis(shares, 1, -1) < 1) & (pieces.orders >= 0)
    return deep if deep.any() else None


def accurate_sum(add: Callable[..., Pieces], *terms: Any) -> Pieces:
    """Return add(*terms), formed again on graded knots if it has deep ends."""
    total = add(*terms)
    if (deep := _deep_ends(total)) is None:
        return total
    knots = graded_knots(total, abs(total.data[..., 0]) * deep)
    if len(knots) > len(total.knots):
        total = add(*(_on(u, knots) if isinstance(u, Pieces) else u for u in terms))
    return tamed(total) if total.data.shape[-1] > 2 else total


def with_turns(pieces: Pieces, zeros: bool = False) -> Pieces:
    """Return a function with a knot at each turn, and if asked at each zero too."""
    if not pieces.on_line:
        return pieces
    cuts = []
    for entry in pieces.entries.flat:
        line = extrema.real_line(pieces.components(entry))
        cuts.append(extrema.extrema(line))
        if zeros:
            cuts.append(on_domain.crossings(line, pieces.arithmetic.zeros(1)))
    return sums.aligned([pieces], np.unique(np.concatenate(cuts)))[0]


def of_argument(pieces: Pieces) -> Pieces:
    """Return the argument of a function whose features are about 1 wide.

    Where the argument is large, samples would miss those. They lie at its zeros and
    turns, as the peaks of exp(1e6 (cos x - 1)) do, so these become knots.
    """
    if greatest(pieces.bounds) < DEEP or pieces.arithmetic.exact:
        return pieces
    pieces = with_turns(pinned(pieces), zeros=True)
    sizes = np.maximum(abs(pieces.data[..., 0]), pieces.arithmetic.one)
    return _on(pieces, graded_knots(pieces, sizes))
