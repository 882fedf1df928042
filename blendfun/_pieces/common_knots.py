"""Common knots for several functions, and a function re-expanded on new knots."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numbers.arrays import Array, column, worst
from .._numbers.errors import DomainError
from . import domains, error_model, evaluation
from .pieces import Pieces, from_series, merged, pairs

SAME_KNOT_ULPS = 16
_SAFE_LENGTH = 6  # terms up to which re-expansion loses nothing
_ROUNDING_MARGIN = 4  # by which `rounding_at`, a bound, exceeds a typical rounding
_SPOT_CHECKS = np.array([0.3, 0.5, 0.7])


def position_of(pieces: Pieces, z: Array) -> Array:
    """Return the `positions` of points of the domain."""
    if not pieces.on_path:
        return z if pieces.on_line else -z
    index = domains.locate(pieces, z)
    return np.asarray(domains.positions(pieces)[index] + abs(z - pieces.knots[index]))


def _narrower_side(marks: Array) -> Array:
    widths = np.diff(marks)
    return np.concatenate(
        [widths[:1], np.minimum(widths[1:], widths[:-1]), widths[-1:]]
    )


def _inserted(
    base: Pieces, marks: Array, knots: Array, new_marks: Array, new: Array, room: Any
) -> tuple[Array, Array]:
    """Add points to the knots, unless one of these is the same but for rounding.

    `room` is the width that the new points stand apart by, as graded knots do.
    """
    after = np.clip(np.searchsorted(marks, new_marks), 1, len(marks) - 1)
    left, right = new_marks - marks[after - 1], marks[after] - new_marks
    size = np.maximum(abs(new_marks), np.minimum(left + right, room))
    if base.on_path:
        size = size + abs(new)
    same = np.minimum(SAME_KNOT_ULPS * base.arithmetic.accuracy * size, room / 4)
    kept = np.minimum(left, right) > same
    marks = np.concatenate([marks, new_marks[kept]])
    order = np.argsort(marks, kind="stable")
    return marks[order], np.concatenate([knots, new[kept]])[order]


def _plain_union(operands: Sequence[Pieces]) -> Array | None:
    """Return the union of real knots, if the ends agree and no two are nearly equal."""
    a, b = operands[0].ends[0, 0], operands[0].ends[-1, 1]
    if any(p.ends[0, 0] != a or p.ends[-1, 1] != b for p in operands):
        return None
    stops = np.concatenate([operands[0].ends[:1, 0], *(p.ends[:, 1] for p in operands)])
    stops.sort(kind="stable")
    gaps = stops[1:] - stops[:-1]
    distinct = gaps > 2 * SAME_KNOT_ULPS * operands[0].arithmetic.accuracy * max(-a, b)
    if np.count_nonzero(distinct) != np.count_nonzero(gaps):
        return None
    return np.concatenate([stops[:1], stops[1:][distinct]])


def common(operands: Sequence[Pieces], cuts: Any = ()) -> tuple[Array, list[Array]]:
    """Return the knots of all operands and the cuts, and each operand's piece there."""
    base = operands[0]
    if len(operands) == 1 and not len(cuts):
        return base.knots, [np.arange(len(base))]
    if all(pieces.on_line for pieces in operands) and not len(cuts):
        plain = _plain_union(operands)
        if plain is not None:
            starts = plain[:-1]
            return plain, [
                p.ends[1:, 0].searchsorted(starts, "right") for p in operands
            ]
    marks, knots = domains.positions(base), base.knots
    for other in operands[1:]:
        if other.ends is base.ends or np.array_equal(other.ends, base.ends):
            continue
        gap = abs(other.domain - base.domain).max()
        if gap > domains.slack(base) or other.on_path != base.on_path:
            raise _mismatch(base, other)
        theirs = domains.positions(other)
        if base.on_path and abs(theirs[-1] - marks[-1]) > len(marks) * 4 * (
            domains.slack(base)
        ):
            raise _mismatch(base, other)
        room = _narrower_side(theirs)[1:-1]
        marks, knots = _inserted(
            base, marks, knots, theirs[1:-1], other.knots[1:-1], room
        )
    if len(cuts):
        (places, cuts), room = domains.passes(base, cuts), marks[-1] - marks[0]
        marks, knots = _inserted(base, marks, knots, places, cuts, room)
    middles = marks[:-1] + (marks[1:] - marks[:-1]) / 2
    middles = np.where(middles < marks[1:], middles, marks[:-1])
    indices = [
        np.searchsorted(domains.positions(pieces)[1:-1], middles, side="right")
        for pieces in operands
    ]
    if base.on_path:
        for pieces, index in zip(operands, indices, strict=True):
            a, b = pieces.ends[index, :1], pieces.ends[index, 1:]
            z = pairs(knots)
            detour = abs(z - a) + abs(b - z) - abs(b - a)
            if (detour > SAME_KNOT_ULPS * domains.slack(base)).any():
                raise _mismatch(base, operands[-1] if pieces is base else pieces)
    return knots, indices


def _mismatch(first: Pieces, second: Pieces) -> DomainError:
    return DomainError(
        f"the functions have different domains, a {domains.describe(first)} and a "
        f"{domains.describe(second)}; restrict them to one, with the same corners"
    )


def highest_orders(pieces: Pieces) -> Array:
    """Return the order (K, 2) that holds every component of each piece."""
    return np.asarray(pieces.table[1].max(axis=1))


def remeshed(pieces: Pieces, index: Array, ends: Array, orders: Array) -> Pieces:
    """Return the polynomials of the pieces `index` as blends with new ends and orders.

    The orders (K, 2) must be at least the old ones.
    """
    same_ends = (ends == pieces.ends[index]).all(axis=1)
    same = same_ends & (pieces.table[1][index] == orders[:, None]).all(axis=(1, 2))
    if same.all():
        return pieces if len(index) == len(pieces) else pieces.take(index)
    rows = ~same
    new, source, count = ends[rows], index[rows], int(orders[rows].max()) + 1
    step = (new[:, ::-1] - new).ravel()
    series = evaluation.series_at(pieces, source.repeat(2), new.ravel(), step, count)
    data = np.moveaxis(series.reshape(len(new), 2, *series.shape[1:]), 1, -2)
    if same_ends[rows].any():  # stored terms stay to the bit
        stored = np.arange(count) <= pieces.orders[source][..., None]
        stored &= column(same_ends[rows], stored.ndim)
        data = np.where(stored, pieces.take(source).padded(count), data)
    made = from_series(new, data, orders[rows], pieces.arithmetic)
    if not pieces.arithmetic.exact:
        made = _with_errors(made, pieces, source, same_ends[rows])
    if not same.any():
        return made
    return merged(error_model.with_pattern(pieces).take(index), rows, made)


def _with_errors(made: Pieces, old: Pieces, index: Array, same_ends: Array) -> Pieces:
    """Give re-expanded pieces the old errors, and the rounding of the old terms."""
    inherited = [error_model.on(old, index, made)]
    if not same_ends.all():
        z = error_model.points(made)
        rounding = evaluation.rounding_at(old, index.repeat(z.shape[1]), z.ravel())
        sizes = rounding.reshape(*z.shape, *old.shape) / _ROUNDING_MARGIN
        inherited.append(error_model.independent(made, sizes))
    return error_model.inheriting(made, inherited)


def is_sound(new: Pieces, old: Pieces, index: Array) -> bool:
    """Tell whether a re-expansion kept its digits, as for rough data it may not."""
    arithmetic = old.arithmetic
    if arithmetic.exact or new is old:
        return True
    length = new.data.shape[-1]
    # At the usual orders guard digits cover the loss, and one blend is kept as one.
    spared = not arithmetic.native or len(new) == 1 and (new.ends == old.ends).all()
    if length <= (arithmetic.order + 2 if spared else _SAFE_LENGTH):
        return True
    z = evaluation.points_across(new.ends, arithmetic.array(_SPOT_CHECKS))
    rows = np.arange(len(new)).repeat(len(_SPOT_CHECKS))
    truth = evaluation.values_at(old, index[rows], z.ravel())
    residual = worst(evaluation.values_at(new, rows, z.ravel()) - truth, 0)
    size = max(worst(old.bounds, 0), worst(truth, 0))
    rounding = arithmetic.eps * worst(new.bounds, 0)
    ulps = 256 if length > arithmetic.order + 2 else 64
    return bool(max(residual, rounding) <= ulps * arithmetic.accuracy * size)
