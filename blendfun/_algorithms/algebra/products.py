"""Products, quotients and powers.

A zero of an operand becomes a knot, where its leading terms are set to exactly 0.
Then 0/0 cancels in the series, and a fractional power keeps its relative accuracy.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._jets.jet import Jet
from ..._jets.series import Frame
from ..._numbers.arrays import Array, largest, real, worst
from ..._numbers.checks import MAX_ORDER, integer
from ..._numbers.errors import unresolved
from .. import domains, evaluation, roots
from ..pieces import Pieces, from_series, pairs
from . import linear, mesh
from .formula import Formula, Product, broadcast

_MAX_PRODUCT_ORDER = 250  # in inexact numbers, for a product to stay one blend
_MAX_PRODUCT_GROWTH = 4096
_SPOT_CHECKS = np.array([0.11, 0.37, 0.5, 0.66, 0.93])


def multiply(first: Pieces, second: Pieces, polynomial: bool = False) -> Pieces:
    """Return the product; of `polynomial` operands as one blend if that is accurate."""
    if first.arithmetic.exact or polynomial:
        product = _exact_product(*broadcast([first, second]))
        if product is not None:
            return product
    return Product(_pinned(first), _pinned(second)).resolved()


def _pinned(pieces: Pieces) -> Pieces:
    """Give a straight line a knot at its zero, so that (x-c)**2 is accurate near c."""
    if pieces.data.shape != (1, 2, 2) or pieces.is_complex:
        return pieces
    ((left, rise), (right, fall)), (a, b) = pieces.data[0], pieces.ends[0]
    blur = 8 * pieces.arithmetic.eps * abs(rise)
    straight = abs(rise + fall) + abs(right - left - rise) <= blur
    if not (straight and rise and 2.0**-20 < -left / rise < 1 - 2.0**-20):
        return pieces
    zero = a - (b - a) * (left / rise)
    if abs(zero) <= 2 * pieces.arithmetic.eps * abs(b - a):
        zero = 0 * abs(zero)
    if zero in (a, b):
        return pieces
    offsets = linear.identity(
        np.array([a - zero, 0 * abs(a), b - zero]), pieces.arithmetic
    )
    return offsets.but(
        ends=pairs(np.array([a, zero, b])),
        data=offsets.data * (rise / (b - a)),
        error=pieces.error.repeat(2),
    )


def _exact_product(first: Pieces, second: Pieces) -> Pieces | None:
    arithmetic = first.arithmetic
    knots, (i, j) = mesh.common([first, second])
    orders = mesh.highest_orders(first)[i] + mesh.highest_orders(second)[j] + 1
    count = int(orders.max()) + 1
    if not arithmetic.exact and (count > _MAX_PRODUCT_ORDER or len(knots) > 2):
        return None
    integer("the order of an exact product", count - 1, highest=MAX_ORDER)
    ends, frame = pairs(knots), Frame(arithmetic, count)
    u, v = mesh.remeshed(first, i, ends, orders), mesh.remeshed(second, j, ends, orders)
    a, b = (Jet(p.padded(count).reshape(-1, count), frame) for p in (u, v))
    data = a.times(b).padded().reshape(*u.data.shape[:-1], count)
    error = u.error * second.bounds[j] + v.error * first.bounds[i]
    product = from_series(ends, data, orders, arithmetic, error)
    if arithmetic.exact:
        return product
    allowed = _MAX_PRODUCT_GROWTH * arithmetic.accuracy / arithmetic.eps
    size = evaluation.scale(first) * evaluation.scale(second)
    return product if worst(product.bounds, 0) <= allowed * size < np.inf else None


def whole_power(base: Pieces, exponent: int, polynomial: bool) -> Pieces:
    """Return base**exponent, for an exponent of at least 0."""
    if exponent == 0:
        return linear.constant(base.arithmetic.array(np.ones(base.shape, int)), base)
    if exponent == 1:
        return base
    if not (base.arithmetic.exact or polynomial):
        return Formula(lambda u: u**exponent, [_pinned(base)], "the power").resolved()
    half = whole_power(base, exponent // 2, polynomial)
    square = multiply(half, half, polynomial)
    return multiply(square, base, polynomial) if exponent % 2 else square


def _ends_at(pieces: Pieces, zeros: Array) -> Array:
    """Return a mask (K, 2) of the ends that are nearest to each zero."""
    marks = domains.positions(pieces)
    places = mesh.position_of(pieces, zeros)
    after = np.clip(np.searchsorted(marks, places), 1, len(marks) - 1)
    nearest = after - (places - marks[after - 1] < marks[after] - places)
    return np.isin(pieces.ends, pieces.knots[nearest])


def _vanishing_terms(pieces: Pieces, doubt: Any) -> Array:
    """Count the leading terms (K, 2) that are noise at a zero known to `doubt`."""
    size = abs(pieces.data)
    j = np.arange(size.shape[-1])
    level = (pieces.noise + 8 * pieces.arithmetic.eps * size.max(axis=(1, 2)))[:, None]
    level = level + doubt * size[..., 1]
    small = size <= 4 * level[..., None] * 30.0 ** np.minimum(j, 8)
    small[..., 1:] &= size[..., 1:] <= size.max(axis=-1, keepdims=True) / 2**20
    return np.asarray(np.logical_and.accumulate(small, axis=-1).sum(axis=-1))


def _without_leading(pieces: Pieces, counts: Array) -> Pieces:
    dropped = np.arange(pieces.data.shape[-1]) < counts[..., None]
    return pieces.but(data=np.where(dropped, 0 * pieces.arithmetic.one, pieces.data))


def _spacing_in_s(pieces: Pieces) -> Array:
    return np.asarray(
        4 * pieces.arithmetic.accuracy * abs(pieces.ends.T / pieces.widths).T
    )


def with_exact_zeros(pieces: Pieces) -> Pieces:
    """Return a scalar function with a knot at each zero, where it is exactly zero."""
    zeros = roots.on_domain(pieces)
    if not len(zeros):
        return pieces
    (pieces,) = linear.aligned([pieces], zeros, pieces.arithmetic.order)
    counts = _vanishing_terms(pieces, _spacing_in_s(pieces)) * _ends_at(pieces, zeros)
    return _without_leading(pieces, counts)


def with_exact_plateaus(pieces: Pieces, places: Array) -> Pieces:
    """Return a scalar function with knots at zeros of its slope, exactly flat there."""
    (pieces,) = linear.aligned([pieces], places, pieces.arithmetic.order)
    if not len(places):
        return pieces
    values = pieces.data[..., 0]
    changes = _without_leading(pieces, np.ones(values.shape, int))
    counts = _vanishing_terms(changes, 0) * _ends_at(pieces, places)
    flat = _without_leading(pieces, counts)
    flat.data[..., 0] = values
    return flat


def _zero_error(name: str, place: Any) -> Exception:
    return unresolved(
        f"{name} has a zero at {{x}}, so the result is unbounded; restrict the domain "
        "to avoid it, or build the result with blendfun(..., exponents=)",
        place,
    )


def _zeros(pieces: Pieces, name: str) -> Array:
    """Return the zeros of a scalar function, which must elsewhere be clear of 0."""
    size = worst(evaluation.values_across(pieces, _SPOT_CHECKS), 1)
    lost = size <= 2 * pieces.noise
    if lost.any():
        raise unresolved(
            f"{name} is zero, to within its error, near {{x}}; restrict the domain, or "
            "build the result directly with blendfun",
            pieces.ends[lost][0].sum() / 2,
        )
    return roots.on_domain(pieces)


def away_from_zero(function: Callable[..., Any], pieces: Pieces, name: str) -> Pieces:
    """Return a function, such as log, of an operand that must have no zero."""
    for entry in pieces.entries.flat:
        zeros = _zeros(pieces.components(entry) if pieces.shape else pieces, name)
        if len(zeros):
            raise _zero_error(name, zeros[0])
    return Formula(function, [pieces]).resolved()


def divide(numerator: Pieces, denominator: Pieces) -> Pieces:
    """Return the quotient, in which zeros that both have cancel."""
    return linear.componentwise(_scalar_quotient, numerator, denominator)


def _scalar_quotient(top: Pieces, bottom: Pieces) -> Pieces:
    name = "the denominator"
    mesh.common([top, bottom])  # a mismatch of domains is the first thing to report
    zeros = _zeros(bottom, name)
    if len(zeros):
        top, bottom = linear.aligned([top, bottom], zeros, top.arithmetic.order)
        doubt = _spacing_in_s(bottom)
        counts = _vanishing_terms(bottom, doubt) * _ends_at(bottom, zeros)
        slope = abs(bottom.data[..., 1])
        doubt = doubt + (counts == 1) * bottom.noise[:, None] / np.where(
            counts == 1, slope, 1
        )
        poles = _vanishing_terms(top, doubt) < counts
        if poles.any():
            raise _zero_error(name, bottom.ends[poles][0])
        top, bottom = _without_leading(top, counts), _without_leading(bottom, counts)
    return Formula(np.divide, [top, bottom], "the quotient").resolved()


def through_zeros(
    function: Callable[..., Any], first: Pieces, *others: Pieces
) -> Pieces:
    """Return a function, such as sqrt, that is singular where `first` is zero."""

    def scalar(pieces: Pieces, *rest: Pieces) -> Pieces:
        return Formula(function, [with_exact_zeros(pieces), *rest]).resolved()

    return linear.componentwise(scalar, first, *others)


def is_whole(exponent: Any) -> bool:
    """Tell whether a working number is an integer of moderate size."""
    return bool(exponent.imag == 0 and abs(exponent) < 2**53 and exponent.real % 1 == 0)


def constant_power(base: Pieces, exponent: Array, polynomial: bool) -> Pieces:
    """Return base**exponent for a constant or an array of constants."""
    if exponent.ndim:
        base = broadcast([base, linear.constant(exponent, base)])[0]
        each = np.broadcast_to(exponent, base.shape).reshape(-1, 1)
        powers = [
            constant_power(base.components(k), p.reshape(()), polynomial)
            for k, p in enumerate(each)
        ]
        return linear.stacked(powers, base.shape)
    p = exponent[()]
    if real(exponent) < 0:
        return away_from_zero(lambda u: u**p, base, "the base of a negative power")
    if is_whole(p):
        return whole_power(base, int(p.real), polynomial)
    return through_zeros(lambda u: u**p, base)


def magnitude(pieces: Pieces) -> Any:
    """Return a positive size to divide by, so that squares stay in range."""
    return largest(pieces.bounds) or pieces.arithmetic.one
