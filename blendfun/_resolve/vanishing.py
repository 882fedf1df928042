"""How a function vanishes at the ends of an interval, read off a few of its values.

Two values at the distances d < D from an end show the order log(|f(D) / f(d)|) /
log(D / d). The nearest value is about an ulp from the end, so a smooth factor hardly
moves the order that it shows, and that is a whole number at an ordinary zero. A formula
that cancels, as 1 - cos x does, is exactly 0 there; the next values then agree on the
order. A function that *fades*, as exp(-1/x) does, shows other orders at each distance.
"""

from typing import NamedTuple

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array

# These are empirical.
_WHOLE = 0.1  # the most by which an order may miss a whole number
_STEEP = 4  # a higher order is put down to fading, unless the next values confirm it
_MOST_CANCELLED = 8  # the order beyond which an exact 0 may be an underflow
_SMALL = 2.0**-20  # of the largest value; at an end, less than this looks like a zero


class Zeros(NamedTuple):
    """The orders (2, C) of the zeros at the ends a and b.

    `fades` tells whether any end does. `blurred` tells whether each end where f is
    small has a simple zero or cancels, so that rounding may leave it no digits there.
    """

    a: float
    b: float
    orders: Array
    fades: bool
    blurred: bool

    @property
    def rounded_order(self) -> float:
        """The highest order at an end other than 0, which a zero may miss by an ulp."""
        return float(self.orders[[self.a != 0, self.b != 0]].max())

    def weight(self, x: Array, others: Array | None = None) -> Array:
        """Return (N, C) the product of the powers, at most 1, that has these zeros.

        With `others` to the left of x, return a bound on it between the two.
        """
        left, right = x - self.a, self.b - (x if others is None else others)
        left, right = (d[:, None] / (self.b - self.a) for d in (left, right))
        return np.asarray(left ** self.orders[0] * right ** self.orders[1])


def small_at_ends(y: Array) -> Array:
    """Tell (2, C) whether the values at falling points are tiny at a and at b."""
    return np.asarray(abs(y[[-1, 0]]) < _SMALL * abs(y).max(axis=0))


def at_ends(a: float, b: float, x: Array, y: Array) -> Zeros:
    """Return what the values (N, C) at falling points x, the outermost first, show."""
    distances = np.log([x[:-5:-1] - a, b - x[:4]])[..., None]
    sizes = abs(np.array([y[:-5:-1], y[:4]]))
    slopes = np.diff(np.log(sizes), axis=1) / np.diff(distances, axis=1)
    nearest, whole = slopes[:, 0], np.rint(slopes[:, 1])
    confirmed = (abs(slopes[:, 1:] - whole[:, None]) < _WHOLE).all(axis=1) & (whole > 0)
    orders = np.where(np.isfinite(nearest), np.rint(nearest).clip(0), 0)
    orders = np.where(confirmed & (nearest == np.inf), whole, orders)
    # A stretch of zeros is an underflow, and not a branch, if tiny values lead to it.
    least = abs(y).min(axis=0, where=y != 0, initial=np.inf)
    underflows = (sizes[:, 1] == 0) & (least < DOUBLE.eps**2 * abs(y).max(axis=0))
    ordinary = (abs(nearest - orders) < _WHOLE) & (orders <= _STEEP) | confirmed
    fades = (np.rint(nearest) > 0) & ~ordinary | underflows
    cancels = confirmed & (nearest == np.inf) & (orders <= _MOST_CANCELLED)
    blurred = ~small_at_ends(y) | (whole == 1) | cancels
    return Zeros(a, b, orders, bool(fades.any()), bool(blurred.all()))
