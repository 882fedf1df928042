"""The blend's formula anywhere in the complex plane, with no overflow or cancellation.

Off the interval the terms C(n+i, i) s^i of the weight A_k of `evaluate_horner`
differ in sign. While they grow, their sum is about its last term, and is safe. Once
they shrink, A_k is taken from A_m = 1 - B_n, less the terms after k, where B_n is the
other half's weight. That half's terms then grow to the end, because |s| + |t| >= 1,
so B_n is safe.

Every sum is carried relative to its last term. That leaves one factor of extreme
size, the bump C(m+n, m) s^m t^n, whose own factors are taken in a balanced order.
"""

from typing import Any

from .._jit.compiler import helper, kernel
from .._jit.primitives import allow_interrupt
from .._numbers.arrays import Array
from .evaluate_horner import baseline, local

_TINY = 1e-290  # a smaller value may have lost digits to underflow


@helper
def _times_line(series: Array, constant: Any, slope: Any) -> None:
    """Multiply a series in tau by constant + slope tau."""
    for j in range(len(series) - 1, 0, -1):
        series[j] = series[j] * constant + series[j - 1] * slope
    series[0] = series[0] * constant


@helper
def _fill(series: Array, constant: Any) -> None:
    for j in range(len(series)):
        series[j] = 0 * constant if j else constant


@helper
def _bump(m: int, n: int, s: Any, t: Any, out: Array) -> None:
    """Set out to the series in s of C(m+n, m) s^m t^n."""
    s_size, t_size = abs(s), abs(t)
    # s + t is 1 only to rounding, and the bump has degree m + n in them, so that
    # rounding is divided out. Far from the piece it is lost in that of s and t anyway.
    excess = (t - 1) + s if s_size < t_size else (s - 1) + t
    _fill(out, 1 - (m + n) * excess if s_size + t_size < 4 else 0 * s + 1)
    # The factors are s (n + k) / k, which fall with k, and n times t. Take the largest
    # that is left while the product is below 1, and otherwise the smallest.
    first, last, owed = 1, m, n
    for step in range(m + n):
        allow_interrupt(step, len(out))
        size = 0 * s_size
        for j in range(len(out)):
            size += abs(out[j].real) + abs(out[j].imag)
        grow = size < 1
        k = first if grow else last
        if first > last or (owed and (t_size * k > s_size * (n + k)) == grow):
            _times_line(out, t, 0 * t_size - 1)
            owed -= 1
        else:
            ratio = (0 * s_size + n + k) / k
            _times_line(out, s * ratio, ratio)
            first, last = first + grow, last - 1 + grow


@helper
def _bump_series(m: int, n: int, s: Any, t: Any, out: Array) -> None:
    """Do as `_bump`, but by s t y' = (m t - n s) y where that is more accurate."""
    _bump(m, n, s, t, out[:1])
    if len(out) > min(m, n) or abs(out[0]) < _TINY:
        _bump(m, n, s, t, out)
        return
    before = 0 * out[0]
    for j in range(len(out) - 1):
        total = ((m - j) * t - (n - j) * s) * out[j] - (m + n + 1 - j) * before
        before, out[j + 1] = out[j], total / (s * t * (j + 1))


@helper
def _peak(m: int, n: int, size: Any) -> int:
    """Return the last k up to m to which the terms C(n+k, k) size^k grow."""
    k = 0
    while k < m and size * (n + k + 1) >= k + 1:
        k += 1
    return k


@helper
def _peaks(m: int, n: int, s: Any, t: Any) -> tuple[int, int]:
    """Return the peaks of both halves, of which at least one is at its end."""
    left = _peak(m, n, abs(s))
    return left, n if left < m else _peak(n, m, abs(t))


@helper
def _half(
    w: Array, base: Any, m: int, n: int, peak: int, s: Any, slope: int, work: Array
) -> None:
    """Set `work` to the series of `total`, `weight` and `taylor` for one half.

    The half is bump t total + A_m taylor. If peak = m, then A_m = bump t weight.
    """
    total, weight, taylor = work[0], work[1], work[2]
    zero = 0 * abs(s)
    for row in range(3):
        _fill(work[row], 0 * s)
    for k in range(m + 1):
        allow_interrupt(k, len(total))
        ratio = (zero + k) / (n + k) if k and n >= 0 else zero
        datum = w[m - k] if k < m else w[0] - base
        if k > peak:
            _times_line(taylor, s, zero + slope)
            for j in range(len(total)):
                total[j] = total[j] * ratio - taylor[j]
            taylor[0] += datum
            continue
        if k:
            before = 0 * s
            for j in range(len(total)):
                weight[j] = before = (weight[j] * ratio - slope * before) / s
        weight[0] += 1
        for j in range(len(total)):
            total[j] = total[j] * ratio + weight[j] * datum


@helper
def _add_product(a: Array, b: Array, sign: int, out: Array) -> None:
    for j in range(len(out)):
        allow_interrupt(j, len(out))
        for i in range(j + 1):
            if b[j - i] != 0:  # a may have overflowed
                out[j] += sign * a[i] * b[j - i]


@kernel
def series(
    data: Array, orders: Array, ends: Array, index: Array, z: Array, out: Array
) -> None:
    """Add to out[k, c], which is zero, the Taylor series in s at z[k] of index[k].

    Derivatives lose more digits than by differentiating the data, but do not overflow.
    """
    count = out.shape[2]
    work = out[:1, :1].copy().repeat(8).reshape(-1, 4, count)
    for k in range(len(z)):
        allow_interrupt(k, count * (data.size // len(data)))
        i = index[k]
        s, t = local(z[k], ends[i, 0], ends[i, 1])
        for c in range(data.shape[1]):
            m, n = int(orders[i, c, 0]), int(orders[i, c, 1])
            blend, result = data[i, c], out[k, c]
            base = baseline(blend, m, n)
            left, right = _peaks(m, n, s, t) if min(m, n) >= 0 else (-1, -1)
            _half(blend[0], base, m, n, left, s, 1, work[0])
            _half(blend[1], base, n, m, right, t, -1, work[1])
            near = work[0] if left < m else work[1]
            far = work[1] if left < m else work[0]
            if min(m, n) >= 0:
                # The near half's A_m taylor is taylor - B_n taylor.
                _add_product(far[1], near[2], -1, far[0])
                _times_line(work[0, 0], t, 0 * abs(s) - 1)
                _times_line(work[1, 0], s, 0 * abs(s) + 1)
                for j in range(count):
                    near[0, j] += far[0, j]
                _bump_series(m, n, s, t, near[3])
                _add_product(near[3], near[0], 1, result)
            for j in range(count):
                result[j] += near[2, j]
            result[0] += base


@helper
def _growing(m: int, n: int, peak: int, s: Any) -> tuple[Any, Any]:
    """Return the sum of |s^(m-k) A_k| to the peak, and A_peak, over their scales."""
    total = 0 * abs(s) + 1
    weight = 0 * s + 1
    for k in range(1, m + 1):
        total = total * k / (n + k)
        if k <= peak:
            weight = 1 + weight * k / ((n + k) * s)
            total += abs(weight)
    return total, weight


@kernel
def lebesgue(points: Array, m: int, n: int, out: Array) -> None:
    """Set out to the sum of |s^(m-k) A_k| and its mirror image, at s = points."""
    bump = points[:1].copy()
    for i in range(len(points)):
        allow_interrupt(i, m + n + 2)
        s, t, a, b = points[i], 1 - points[i], m, n
        if min(m, n) < 0:
            for _ in range(m + n + 2):
                out[i] = 1 + out[i] * abs(s if n < 0 else t)
            continue
        _bump(m, n, s, t, bump)
        peak, other = _peaks(m, n, s, t)
        if other < n:
            s, t, a, b, peak = t, s, n, m, other
        far, weight = _growing(b, a, b, t)
        total = abs(bump[0]) * (abs(s) * far + abs(t) * _growing(a, b, peak, s)[0])
        basis, term = 1 - bump[0] * s * weight, bump[0] * t
        for k in range(a, peak, -1):
            total += abs(basis)
            basis, term = s * (basis - term), term * k / (b + k)
        out[i] = total
