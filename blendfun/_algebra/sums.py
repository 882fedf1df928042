"""Operations that act on the Taylor data directly, and so need no new knots."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite, imag, largest
from .._numbers.errors import unresolved
from .._pieces import common_knots, domains, error_model, evaluation
from .._pieces.from_data import steps
from .._pieces.pieces import Pieces, alike, from_series, pairs
from .ufunc_source import broadcast, common_shape, tamed

_ROUNDS = 4  # of halving pieces whose re-expansion loses digits


def skeleton(pieces: Pieces) -> Array:
    """Return the fewest ends that trace the domain."""
    return pairs(pieces.knots[domains.corners(pieces)])


def constant(value: Array, like: Pieces) -> Pieces:
    """Return a constant on the domain of another function."""
    ends = skeleton(like)
    values = np.broadcast_to(value, (len(ends), *value.shape))
    return steps(ends, values, like.arithmetic)


def identity(knots: Array, arithmetic: Arithmetic) -> Pieces:
    """Return the function z."""
    ends = pairs(knots)
    data = np.stack([ends, ends[:, ::-1] - ends], -1)
    line = from_series(ends, data, (1, 1), arithmetic)
    # A pattern of zeros says that even the data have no rounding.
    shape = len(ends), error_model.POINTS, error_model.SAMPLES
    return line.but(error_pattern=np.zeros(shape, complex))


def checked(pieces: Pieces) -> Pieces:
    """Return the pieces, or raise if they have overflowed."""
    if not finite(pieces.data).all():
        row = np.argwhere(~finite(pieces.data))[0, 0]
        raise unresolved(
            "the result overflows near {x}; rescale the function, or use dps=",
            pieces.ends[row, 0],
        )
    return pieces


def _spread(pieces: Pieces, value: Array) -> Pieces:
    if not value.ndim:
        return pieces
    shape = common_shape(pieces.shape, value.shape)
    return pieces.components(np.broadcast_to(pieces.entries, shape))


def scaled(pieces: Pieces, value: Array, operation: Any = np.multiply) -> Pieces:
    """Return the function times a constant, or divided by it."""
    pieces = _spread(pieces, value)
    data = operation(pieces.data, value[..., None, None])
    factor = operation(pieces.arithmetic.one, value)
    return checked(error_model.scaled(pieces, data, factor))


def negated(pieces: Pieces) -> Pieces:
    """Return the function times -1."""
    data = 0 - pieces.data
    if data.dtype == complex:  # the sign of a zero tells the side of a branch cut
        data.imag = -pieces.data.imag
    if pieces.error_pattern is None and not pieces.error.any():
        return pieces.but(data=data)
    size, pattern, _ = error_model.own(pieces)
    return pieces.but(data=data, error=size[:, 0], error_pattern=-pattern)


def shifted(pieces: Pieces, value: Array) -> Pieces:
    """Return the function plus a constant."""
    pieces = _spread(pieces, value)
    data = pieces.data.astype(np.result_type(pieces.data, value))
    data[..., 0] += value[..., None] * (pieces.orders >= 0)
    return _sum_of(pieces, data, [pieces])


def _sum_of(like: Pieces, data: Array, terms: Sequence[Pieces]) -> Pieces:
    """Return the sum that has these data, with the errors of its terms."""
    error = like.arithmetic.zeros(data.shape[:-2])
    total = checked(like.but(data=data, error=error, error_rate=None))
    if like.arithmetic.exact:
        return total
    return error_model.inheriting(total, [error_model.own(term) for term in terms])


def part(pieces: Pieces, take: Callable[[Array], Array]) -> Pieces:
    """Return the real part, the imaginary part or the conjugate along the domain."""
    data = take(pieces.data)
    if pieces.is_complex and pieces.error.any():
        return _with_part_of_errors(pieces, data, take)
    same = not pieces.is_complex and take is not imag
    return pieces if same else pieces.but(data=data)


def _with_part_of_errors(
    pieces: Pieces, data: Array, take: Callable[[Array], Array]
) -> Pieces:
    """Return the function whose data are a part of these, with that part of the errors.

    A sample's real part may be small by chance, so a fresh error brings it to half.
    """
    size, pattern, rate = error_model.own(pieces)
    taken = take(pattern).astype(complex)
    taken[..., error_model.WAVE :] = pattern[..., error_model.WAVE :]  # an amplitude
    lacking = (0.5 - abs(taken).max(axis=(1, -1))).clip(0) * pattern.any(axis=(1, -1))
    result = pieces.but(data=data, error=size[:, 0] * lacking)
    return error_model.inheriting(result, [error_model.Errors(size, taken, rate)])


def aligned(
    operands: Sequence[Pieces], cuts: Any = (), least: Any = -1
) -> list[Pieces]:
    """Return the operands on common knots, with common orders of at least `least`."""
    given = operands
    for rounds_left in reversed(range(_ROUNDS)):
        knots, indices = common_knots.common(operands, cuts)
        both = list(zip(operands, indices, strict=True))
        orders = np.max(
            [common_knots.highest_orders(p)[index] for p, index in both], axis=0
        )
        ends, orders = pairs(knots), np.maximum(orders, least)
        results = [common_knots.remeshed(p, index, ends, orders) for p, index in both]
        if not rounds_left or all(
            common_knots.is_sound(new, *old)
            for new, old in zip(results, both, strict=True)
        ):
            break
        operands = [tamed(pieces, cuts=knots[1:-1]) for pieces in given]
    return results


def add(first: Pieces, second: Pieces) -> Pieces:
    """Return the sum."""
    first, second = aligned(broadcast([first, second]))
    length = max(first.data.shape[-1], second.data.shape[-1])
    data = first.padded(length) + second.padded(length)
    return _sum_of(first, data, [first, second])


def summed(pieces: Pieces, axis: int) -> Pieces:
    """Return the sum of the components along one axis of the values."""
    pieces = aligned([pieces.regular()])[0].but(exponents=pieces.exponents)
    terms = list(map(pieces.components, np.moveaxis(pieces.entries, axis, 0)))
    axis = 1 + axis % len(pieces.shape)
    like = terms[0].but(orders=pieces.orders.max(axis))
    return _sum_of(like, pieces.data.sum(axis), terms)


def stacked(scalars: Sequence[Pieces], shape: tuple[int, ...]) -> Pieces:
    """Return the function whose flattened values are those of scalar functions."""
    parts = aligned(scalars)
    length, pattern, rate = max(p.data.shape[-1] for p in parts), None, None
    if any(p.error.any() for p in parts):
        parts = list(map(error_model.with_pattern, parts))
        pattern = np.stack(alike([error_model.own(p).pattern for p in parts]), axis=2)
    if any(p.error_rate is not None for p in parts):
        rate = np.stack([p.rates for p in parts], axis=1)
    flat = parts[0].but(
        error_pattern=pattern,
        error_rate=rate,
        data=np.stack([p.padded(length) for p in parts], axis=1),
        orders=np.stack([p.orders for p in parts], axis=1),
        error=np.stack([p.error for p in parts], axis=1),
    )
    return flat.components(np.arange(len(parts)).reshape(shape))


def componentwise(operation: Callable[..., Pieces], *operands: Pieces) -> Pieces:
    """Apply an operation on scalar functions to each component."""
    wide = broadcast(operands)
    if not wide[0].shape:
        return operation(*wide)
    entries = range(wide[0].entries.size)
    results = [operation(*(p.components(k) for p in wide)) for k in entries]
    return stacked(results, wide[0].shape)


def converted(pieces: Pieces, arithmetic: Arithmetic) -> Pieces:
    """Return the function in other numbers, halving pieces that need guard digits."""
    own = pieces.arithmetic
    if arithmetic.native and own.dps and len(pieces) > 1 and not pieces.end_pieces:
        with own.working():
            if largest(pieces.bounds) > 16 * evaluation.scale(pieces.regular()):
                cuts = evaluation.points_across(
                    pieces.ends, own.array([0.25, 0.5, 0.75])
                )
                (split,) = aligned([pieces.regular()], cuts.ravel())
                pieces = split.but(exponents=pieces.exponents)
    return pieces.to(arithmetic)


def truncated(pieces: Pieces, m: int, n: int) -> Pieces:
    """Return the pieces without the terms past the order (m, n)."""
    orders = np.minimum(pieces.orders, (m, n))
    if (orders.max(axis=-1) < 0).any():
        raise ValueError(f"the order {m, n} would leave a piece with no data; raise it")
    result = from_series(
        pieces.ends, pieces.data, orders, pieces.arithmetic, pieces.error
    )
    return result.but(exponents=pieces.exponents)
