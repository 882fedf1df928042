"""Rules for recorded jets, where the ordinary ones read values as no tape can."""

import bisect
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._numbers.arrays import is_complex


def _hypot(u: Any, v: Any) -> Any:
    size = max(abs(u.number), abs(v.number))
    unit = size if size and not 1e-50 < size < 1e50 else 1  # keeps squares in range
    return np.sqrt((u / unit) ** 2 + (v / unit) ** 2) * unit


def _arctan2(y: Any, x: Any) -> Any:
    r, pi = _hypot(x, y), y.frame.arithmetic.pi
    if x >= 0:
        return 2 * np.arctan(y / (r + x)) if x.number or y else y.lift(0)
    return (pi if y >= 0 else -pi) - 2 * np.arctan(y / (r - x))


def _log_of_sum(u: Any, v: Any) -> Any:
    high, low = (u, v) if u >= v else (v, u)
    return high + np.log1p(np.exp(low - high))


def _log2_of_sum(u: Any, v: Any) -> Any:
    log2 = np.log(u.lift(2))
    return _log_of_sum(u * log2, v * log2) / log2


def _power(u: Any, v: Any) -> Any:
    if v.length == 1:
        return u**v.number
    return np.exp(
        v * np.log(u + 0j if is_complex(v.terms) and not is_complex(u.terms) else u)
    )


def interpolated(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    """Return `np.interp` of a jet, with guards at the two nearest points."""
    k = bisect.bisect_right(xp, x.number)
    for edge in xp[max(k - 1, 0) : k + 1]:
        (x - edge).sign()
    if k == 0:
        return fp[0] if left is None else left
    if k == len(xp):
        return fp[-1] if right is None else right
    a, b, low, high = map(x.lift, (xp[k - 1], xp[k], fp[k - 1], fp[k]))
    return low + (high - low) / (b - a) * (x - a)


RULES: dict[str, Callable[..., Any]] = {
    "subtract": lambda u, v: u.minus(v),
    "negative": lambda u: -u,
    "real": lambda u: u.real,
    "imag": lambda u: u.imag,
    "conjugate": lambda u: 2 * u.real - u,
    "power": _power,
    "float_power": _power,
    "hypot": _hypot,
    "arctan2": _arctan2,
    "logaddexp": _log_of_sum,
    "logaddexp2": _log2_of_sum,
}
