"""What a kernel cannot say in plain Python, as the interpreter runs it.

`intrinsics` has the same operations for the compiler.
"""

import ctypes
import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numbers.arrays import Array

# Passes through inner loops between two looks for Ctrl-C: some hundredths of a second.
# A look takes the interpreter's lock, for which another thread may keep it waiting.
PASSES_PER_LOOK = 1 << 24


@functools.cache
def _from_c(name: str, count: int) -> Callable[..., float]:
    prototype = ctypes.PYFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * count)
    return prototype((name, ctypes.PyDLL("ucrtbase" if os.name == "nt" else None)))


def c_function(name: str, count: int) -> Callable[..., Any]:
    """Return the C library's function of `count` doubles, which compiled code calls."""
    function = _from_c(name, count)
    return lambda *arguments: np.float64(function(*arguments))


def fma(x: float, y: float, z: float) -> Any:
    """Return x y + z for doubles, rounded once."""
    return np.float64(_from_c("fma", 3)(x, y, z))


def two_polynomials(table: Array, i: Any, c: Any, s: float, t: float) -> Any:
    """Return P(s) and Q(t), where table[i, c, k] holds their k-th coefficients.

    The even and odd terms of each make four sums by Horner's rule, in s^2 and t^2.
    The compiled form does them as one, in the four lanes of a vector register.
    """
    fused = _from_c("fma", 3)
    rows = table[i, c].reshape(-1, 4).tolist()
    s2, t2 = float(s * s), float(t * t)
    p_even, q_even, p_odd, q_odd = rows.pop()
    for p0, q0, p1, q1 in reversed(rows):
        p_even, p_odd = fused(p_even, s2, p0), fused(p_odd, s2, p1)
        q_even, q_odd = fused(q_even, t2, q0), fused(q_odd, t2, q1)
    return fma(p_odd, s, p_even), fma(q_odd, t, q_even)


def allow_interrupt(step: int, cost: int) -> None:
    """Let Ctrl-C stop a loop that is at `step`, and makes `cost` passes for each.

    The interpreter needs no such help.
    """
