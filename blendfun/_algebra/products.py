"""Products and constant powers."""

from typing import Any

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arguments import integer
from .._numbers.arrays import Array, real, worst
from .._numbers.limits import MAX_ORDER
from .._pieces import common_knots, evaluation
from .._pieces.pieces import Pieces, from_series, pairs
from . import near_zeros, quotients, sums
from .near_zeros import pinned
from .ufunc_source import Formula, Product, broadcast

_MAX_PRODUCT_ORDER = 250  # in inexact numbers, for a product to stay one blend
_PRODUCT_ULPS = 256  # of error, past which the product is given more knots
_SPOT_CHECKS = np.array([0.11, 0.24, 0.37, 0.5, 0.66, 0.79, 0.93])


def multiply(first: Pieces, second: Pieces, polynomial: bool = False) -> Pieces:
    """Return the product; of `polynomial` operands as one blend if that is accurate."""
    if first.arithmetic.exact or polynomial:
        product = _exact_product(*broadcast([first, second]))
        if product is not None:
            return product
    return Product(pinned(first), pinned(second)).resolved()


def _exact_product(first: Pieces, second: Pieces) -> Pieces | None:
    arithmetic = first.arithmetic
    knots, (i, j) = common_knots.common([first, second])
    orders = (
        common_knots.highest_orders(first)[i]
        + common_knots.highest_orders(second)[j]
        + 1
    )
    count = int(orders.max()) + 1
    if not arithmetic.exact and (count > _MAX_PRODUCT_ORDER or len(knots) > 2):
        return None
    integer("the order of an exact product", count - 1, highest=MAX_ORDER)
    ends, frame = pairs(knots), Frame(arithmetic, count)
    u, v = (
        common_knots.remeshed(first, i, ends, orders),
        common_knots.remeshed(second, j, ends, orders),
    )
    a, b = (Jet(p.padded(count).reshape(-1, count), frame) for p in (u, v))
    data = a.times(b).padded().reshape(*u.data.shape[:-1], count)
    product = from_series(ends, data, orders, arithmetic)
    if arithmetic.exact:
        return product
    if first.error.any() or second.error.any():
        product = Product(first, second).with_errors(product, np.zeros(1, np.intp))
    left, right, found = (
        evaluation.values_across(p, _SPOT_CHECKS) for p in (first, second, product)
    )
    size = evaluation.scale(first) * evaluation.scale(second)
    doubt = max(
        worst(found - left * right, 0), arithmetic.eps * worst(product.bounds, 0) / 8
    )
    return (
        product
        if doubt <= _PRODUCT_ULPS * arithmetic.accuracy * size < np.inf
        else None
    )


def whole_power(base: Pieces, exponent: int, polynomial: bool) -> Pieces:
    """Return base**exponent, for an exponent of at least 0."""
    if exponent == 0:
        return sums.constant(base.arithmetic.array(np.ones(base.shape, int)), base)
    if exponent == 1:
        return base
    if not (base.arithmetic.exact or polynomial):
        return Formula(lambda u: u**exponent, [pinned(base)], "the power").resolved()
    half = whole_power(base, exponent // 2, polynomial)
    square = multiply(half, half, polynomial)
    return multiply(square, base, polynomial) if exponent % 2 else square


def is_whole(exponent: Any) -> bool:
    """Tell whether a working number is an integer of moderate size."""
    return bool(exponent.imag == 0 and abs(exponent) < 2**53 and exponent.real % 1 == 0)


def constant_power(base: Pieces, exponent: Array, polynomial: bool) -> Pieces:
    """Return base**exponent for a constant or an array of constants."""
    if exponent.ndim:
        base = broadcast([base, sums.constant(exponent, base)])[0]
        each = np.broadcast_to(exponent, base.shape).reshape(-1, 1)
        powers = [
            constant_power(base.components(k), p.reshape(()), polynomial)
            for k, p in enumerate(each)
        ]
        return sums.stacked(powers, base.shape)
    p = exponent[()]
    if abs(p) > near_zeros.DEEP and not base.arithmetic.exact:
        base = near_zeros.with_turns(base)  # where the power has narrow peaks
    if real(exponent) < 0:
        return quotients.away_from_zero(
            lambda u: u**p, base, "the base of a negative power"
        )
    if is_whole(p):
        return whole_power(base, int(p.real), polynomial)
    return quotients.through_zeros(lambda u: u**p, base, name="the power")
