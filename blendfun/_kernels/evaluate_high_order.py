"""The tuned form of `evaluate_horner` for grades too high to fold, on real pieces.

The same recurrences run on a block of points at once, so that they vectorise. The
factor t^(n+1) would underflow where the sums overflow, so each point carries a
separate power of two for both. This is for doubles only.
"""

import math
from typing import Any

import numpy as np

from .._jit.compiler import helper, inlined, kernel
from .._jit.primitives import allow_interrupt
from .._numbers.arrays import Array
from .evaluate_horner import baseline, local

_BLOCK = 256  # points whose work arrays stay in the first-level cache
_STEPS = 8  # between rescalings; at the highest order the sums gain about 2**100
_POWER = 900  # a mantissa is at least 1/2, so this power of it cannot underflow
_SHIFT = 128  # the bits that a rescaling removes, which is more than was gained
# A term below _NEGLIGIBLE is dropped before it becomes subnormal, which is slow.
_LARGE, _NEGLIGIBLE = 2.0**_SHIFT, 2.0**-600


@helper
def _scaled_power(t: float, exponent: int, shift: int) -> float:
    """Return t**exponent * 2**shift, where either factor may be out of range."""
    base, scale = math.frexp(t)
    result, shift = base ** float(exponent % _POWER), shift + scale * exponent
    if exponent >= _POWER:
        chunk, scale = math.frexp(base ** float(_POWER))
        result *= chunk ** float(exponent // _POWER)
        shift += scale * (exponent // _POWER)
    return math.ldexp(result, int(max(shift, -2000)))  # 0 by then, and a C int


@inlined
def _ratio(n: int, k: int) -> float:
    return (n + k) / k


@inlined
def _step(sums: tuple[Any, Any, Any], s: float, w: Any, ratio: float) -> Any:
    total, term, weight = sums
    term *= s * ratio
    return s * total + weight * w, term, weight + term


@helper
def _half(
    w: Array, m: int, n: int, base: Any, s: Array, t: Array, total: Array, weight: Array
) -> None:
    """Set `total` to one half of the blend of (data - base), and `weight` to A_m."""
    term, shift = np.empty(len(s)), np.empty(len(s))
    for p in range(len(s)):
        total[p], weight[p], term[p], shift[p] = 0, m >= 0, 1, 0
    for k in range(1, max(m, 0) % 4 + 1):
        for p in range(len(s)):
            sums = total[p], term[p], weight[p]
            total[p], term[p], weight[p] = _step(sums, s[p], w[m + 1 - k], _ratio(n, k))
    for k in range(m % 4 + 1, m + 1, 4):  # four steps to a pass stay in registers
        w0, w1, w2, w3 = w[m + 1 - k], w[m - k], w[m - 1 - k], w[m - 2 - k]
        r0, r1, r2, r3 = (
            _ratio(n, k),
            _ratio(n, k + 1),
            _ratio(n, k + 2),
            _ratio(n, k + 3),
        )
        for p in range(len(s)):
            x, sums = s[p], (total[p], term[p], weight[p])
            sums = _step(_step(sums, x, w0, r0), x, w1, r1)
            total[p], term[p], weight[p] = _step(_step(sums, x, w2, r2), x, w3, r3)
        if k % _STEPS < 4:
            for p in range(len(s)):
                large = weight[p] > _LARGE
                factor = 1 / _LARGE if large else 1.0
                total[p], weight[p] = total[p] * factor, weight[p] * factor
                term[p] = term[p] * factor if term[p] > _NEGLIGIBLE else 0.0
                shift[p] += _SHIFT if large else 0
    for p in range(len(s)):
        factor = _scaled_power(t[p], n + 1, int(shift[p]))
        total[p] = (s[p] * total[p] + weight[p] * (w[0] - base)) * factor
        weight[p] *= factor


@kernel
def values(
    data: Array, orders: Array, ends: Array, index: Array, x: Array, out: Array
) -> None:
    """Set out[k, c] to the value at x[k], which must lie on the piece index[k]."""
    s, t, weights = np.empty(_BLOCK), np.empty(_BLOCK), np.empty((2, _BLOCK))
    totals = np.empty((2, _BLOCK), out.dtype)
    start = 0
    while start < len(x):
        i, run = index[start], 0
        while run < _BLOCK and start + run < len(x) and index[start + run] == i:
            s[run], t[run] = local(x[start + run], ends[i, 0], ends[i, 1])
            run += 1
        for c in range(data.shape[1]):
            blend, m, n = data[i, c], orders[i, c, 0], orders[i, c, 1]
            base = baseline(blend, m, n)
            _half(blend[0], m, n, base, s[:run], t, totals[0], weights[0])
            _half(blend[1], n, m, base, t[:run], s, totals[1], weights[1])
            for p in range(run):
                # As in `evaluate_horner.value`, this removes the rounding of s + t.
                both = totals[0, p] + totals[1, p]
                out[start + p, c] = base + both / (weights[0, p] + weights[1, p])
        allow_interrupt(start // run, run * (data.size // len(data)))
        start += run
