"""The blend's formula, evaluated in time linear in its order.

With s = (z-a)/h and t = 1-s, a blend is the sum of two mirrored halves,

    sum_j w_j s^j A_(m-j),    A_k = t^(n+1) sum_(i<=k) C(n+i, i) s^i.

In every kernel `blend[0]` is the series in s at a and `blend[1]` the series in t at
b, so one loop serves both halves. `data[i, c]` is the blend of component c on piece
i, `orders[i, c]` its (m, n), and `ends[i]` its (a, b).

Off the interval the sums A_k cancel at high orders; `evaluate_off_interval` has
the form for that.
"""

from typing import Any

from .._jit.compiler import inlined, kernel, on_lists
from .._jit.primitives import allow_interrupt
from .._numbers.arrays import Array

# Above this grade the binomials and the powers are kept from leaving the range of
# doubles: the factors t of t^(n+1) are "owed", and one is applied whenever the sum has
# grown past _LARGE. The sum of a half's binomials is below 2**grade, so lower grades
# leave half of the exponent's range to the data.
HIGH_GRADE = 512
_LARGE = 65536
_ON_PIECE = 1.000001  # on the piece |s| + |t| is 1, and this is far above its rounding
# The factor t^(n+1) magnifies a rounding of t = 1 - s by n + 1, unless s is moved to
# match it. That costs s its last bits, which a zero at the end needs. So within this
# fraction of an end, s keeps them, and there the values differ little from the end's.
# Empirical: either choice then costs a few ulps at the default order.
BESIDE_END = 0.125


@inlined
def local(z: Any, a: Any, b: Any) -> tuple[Any, Any]:
    """Return (s, t), whose sum is exactly 1 away from the ends; see `BESIDE_END`."""
    from_a, from_b = z - a, b - z
    nearer_a = abs(from_a) <= abs(from_b)  # selections vectorise, unlike a branch
    near = (from_a if nearer_a else from_b) / (b - a)
    far = 1 - near
    near = 1 - far if near.real > BESIDE_END else near
    return (near if nearer_a else far), (far if nearer_a else near)


@inlined
def power(base: Any, exponent: int) -> Any:
    """Return base**exponent by squaring, for an exponent of at least 0."""
    result = 0 * base + 1
    while exponent:
        if exponent & 1:
            result = result * base
        exponent >>= 1
        if exponent:
            base = base * base
    return result


@inlined
def baseline(blend: Array, m: int, n: int) -> Any:
    """Return a constant to take out, so that rounding follows only the variation."""
    small, large = blend[0, 0], blend[1, 0]
    if abs(small) > abs(large):
        small, large = large, small
    if m < 0 or n < 0 or not abs(large - small) <= abs(large):
        return 0 * small
    return large - (large - small)  # both end values differ from this exactly


@inlined
@on_lists
def _half(w: Array, m: int, n: int, s: Any, t: Any, base: Any) -> tuple[Any, Any]:
    """Return one half of the blend of (data - base), and its weight A_m."""
    owed = n + 1 if m + n >= HIGH_GRADE else 0
    term = weight = power(t, n + 1 - owed)
    total = 0 * base * s
    for k in range(1, m + 1):
        total = s * total + weight * w[m + 1 - k]
        term = term * (s * (n + k) / k)
        weight = weight + term
        while owed and abs(weight) > _LARGE:
            term, weight, total, owed = term * t, weight * t, total * t, owed - 1
    rest = power(t, owed) if m >= 0 else 0 * t
    return (s * total + weight * (w[0] - base)) * rest, weight * rest


@inlined
def value(blend: Array, m: int, n: int, s: Any, t: Any) -> Any:
    """Return the value of one blend."""
    base = baseline(blend, m, n)
    left, left_weight = _half(blend[0], m, n, s, t, base)
    right, right_weight = _half(blend[1], n, m, t, s, base)
    if m + n >= HIGH_GRADE and abs(s) + abs(t) < _ON_PIECE:
        # The weights should sum to 1, but high powers amplify the rounding of s + t.
        # On the piece they are positive, so dividing by their sum removes that error.
        return base + (left + right) / (left_weight + right_weight)
    return base + (left + right)


@kernel
def values(
    data: Array, orders: Array, ends: Array, index: Array, z: Array, out: Array
) -> None:
    """Set out[k, c] to the value at z[k] of piece index[k]."""
    for k in range(len(z)):
        allow_interrupt(k, data.size // len(data))
        i = index[k]
        s, t = local(z[k], ends[i, 0], ends[i, 1])
        for c in range(data.shape[1]):
            m, n = int(orders[i, c, 0]), int(orders[i, c, 1])
            out[k, c] = value(data[i, c], m, n, s, t)
