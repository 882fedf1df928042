"""What a kernel cannot say in plain Python, as the interpreter runs it.

`intrinsics` has the same operations for the compiler.
"""

import ctypes
import functools
import math
import os
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numbers.arrays import Array

# Passes through inner loops between two looks for Ctrl-C: some hundredths of a second.
# A look takes the interpreter's lock, for which another thread may keep it waiting.
PASSES_PER_LOOK = 1 << 24
# Points that are evaluated together. Their 32 sums fill eight registers of AVX2, which
# is enough to hide the latency of its two units for multiplying.
GROUP = 8


class Abandoned(Exception):
    """Interpreting a kernel has cost too much, and it should be compiled instead."""


class _Meter(threading.local):
    left = math.inf  # the passes through loops that the present call may still make


meter = _Meter()


def spend(passes: int) -> None:
    """Count work against the limit of an interpreted call."""
    meter.left -= passes
    if meter.left < 0:
        raise Abandoned


@functools.cache
def _from_c(name: str, count: int) -> Callable[..., float]:
    prototype = ctypes.PYFUNCTYPE(ctypes.c_double, *[ctypes.c_double] * count)
    return prototype((name, ctypes.PyDLL("ucrtbase" if os.name == "nt" else None)))


def c_function(name: str, count: int) -> Callable[..., Any]:
    """Return the C library's function of `count` doubles, which compiled code calls."""
    function = _from_c(name, count)
    return lambda *arguments: np.float64(function(*arguments))


def two_polynomials(table: Array, i: Any, c: Any, s: float, t: float) -> Any:
    """Return P(s) and Q(t) in doubles, where table[i, c, k] holds (P_k, Q_k).

    The even and odd terms of each make four sums by Horner's rule, in s^2 and t^2,
    with each product and sum fused into one rounding. The compiled form does the four
    as one, in the lanes of a vector register.
    """
    fma = _from_c("fma", 3)
    rows = table[i, c].reshape(-1, 4).tolist()
    spend(2 * len(rows))
    s, t = float(s), float(t)
    s2, t2 = s * s, t * t
    p_even, q_even, p_odd, q_odd = rows.pop()
    for p0, q0, p1, q1 in reversed(rows):
        p_even, p_odd = fma(p_even, s2, p0), fma(p_odd, s2, p1)
        q_even, q_odd = fma(q_even, t2, q0), fma(q_odd, t2, q1)
    return np.float64(fma(p_odd, s, p_even)), np.float64(fma(q_odd, t, q_even))


def two_polynomials_of_group(table: Array, i: Any, c: Any, work: Array, k: int) -> None:
    """Do the same for GROUP columns (s, t, P, Q) of `work`, from column k on.

    `i` is the piece of them all, or an array with the piece of each column.
    """
    for j in range(k, k + GROUP):
        piece = i[j] if np.ndim(i) else i
        work[2, j], work[3, j] = two_polynomials(table, piece, c, *work[:2, j])


def weighted_rows(table: Array, i: Any, u: Array, p: Any, out: Array) -> None:
    """Set out[p] to the sum of u[k, p] * table[i, k], taken in the order of k.

    The length of a row is a multiple of 4. The compiled form keeps the sums in vector
    registers.
    """
    spend(len(u))
    out[p] = np.add.accumulate(u[:, p, None] * table[i])[-1]


def allow_interrupt(step: int, cost: int) -> None:
    """Let Ctrl-C stop a loop that is at `step`, and makes `cost` passes for each.

    The interpreter needs no such help.
    """
