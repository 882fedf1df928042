"""The points of a quadrature panel.

A panel is the image of 0 <= s <= 1, and belongs to an anchor c, which is a place where
the integrand may be singular. With d = x - c, the map is one of three:

- linear, if the panel touches c or spans little more than an octave of d;
- d = d0 (d1/d0)^s, if it spans more, which makes any power of d an exponential in s;
- d = d0 / (1 - s), if it reaches infinity.

A point is given by its share of the panel: s, or else s - 1, which is negative. So each
is known to the accuracy of its distance from the nearer end.
"""

import math
from typing import Any

import numpy as np

from .._jit.compiler import helper, inlined, kernel
from .._numbers.arrays import Array

# The constants here are empirical.
_LINEAR_SPAN = 2.5  # the largest d1/d0 of a linear panel
# A node that rounding has moved by less than this share of its panel is moved back,
# along the slope of the polynomial. Further off, the slope would magnify the noise.
_CORRECTABLE = 2.0**-10


@inlined
def exponential(x: Any) -> Any:
    """Return e^x, also on objects."""
    return np.exp(x)


@inlined
def logarithm(x: Any) -> Any:
    """Return the natural logarithm, also on objects."""
    return np.log(x)


@helper
def growth_of(near: Any, far: Any, anchor: Any) -> Any:
    """Return log(d1/d0), or 0 for a linear panel."""
    d0, d1 = near - anchor, far - anchor
    return (
        logarithm(d1 / d0) if d0 != 0 and abs(d1) > _LINEAR_SPAN * abs(d0) else 0 * d0
    )


@inlined
def point(near: Any, far: Any, anchor: Any, growth: Any, share: Any) -> Any:
    """Return x as a number and an offset from it, and |dx/ds|."""
    end = far if share < 0 else near
    if growth == 0:
        return end, (far - near) * share, abs(far - near)
    if growth == math.inf:
        rest = -share if share < 0 else 1 - share
        d = (near - anchor) / rest
        return anchor, d, abs(d) / rest
    d = (end - anchor) * exponential(growth * share)
    return anchor, d, abs(d) * growth


@inlined
def _way_back(miss: Any, rate: Any) -> Any:
    share = miss / rate
    return share if abs(share) < _CORRECTABLE else 0.0


@kernel
def place(
    near: Array,
    far: Array,
    anchor: Array,
    shares: Array,
    eps: Any,
    accuracy: Any,
    out: Array,
) -> None:
    """Set out[:, i, j] to x, |dx/ds|, and the step in s that undoes rounding x.

    The first and the last point of each panel are moved inwards by a rounding error.
    With guard digits no such step is needed.
    """
    last, guarded = len(shares) - 1, accuracy > eps
    for i in range(len(near)):
        a, b, c = near[i], far[i], anchor[i]
        x, rates, moved = out[0, i], out[1, i], out[2, i]
        growth, way = growth_of(a, b, c), 1 if b > a else -1
        for j in range(last + 1):
            base, offset, rates[j] = point(a, b, c, growth, shares[j])
            x[j] = base + offset
            if not guarded:
                moved[j] = _way_back(way * (offset - (x[j] - base)), rates[j])
        for j in 0, last:
            base, offset, rate = point(a, b, c, growth, shares[j])
            # An end that the user gave is known only to the digits that the user sees.
            nudge = -eps * abs(x[j]) if j else (accuracy if a == c else eps) * abs(a)
            x[j] += way * nudge
            moved[j] = _way_back(way * (offset - (x[j] - base)), rate)
