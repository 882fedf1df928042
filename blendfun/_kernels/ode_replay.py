"""Replaying a recorded function on truncated series, one term at a time.

Row i of `work` holds a series. Row 0 is the time, the next n rows are the state, and
an instruction (code, i, u, v, w) fills row i from earlier rows. Terms from
`lengths[i]` on are zero. Every function is a CHAIN: it has the value g(u), and with
theta = tau d/dtau its other terms follow from

    theta(g) = g'(u) theta(u),

where row v holds g'(u) and row w holds theta(u). Row v may itself be made from row
i, since term k of the one needs only earlier terms of the other.

`dot` is None in compiled code. For objects it is a sum of products, which spares
Python the innermost loop.
"""

from typing import Any

import numpy as np

from .._jit.compiler import helper, kernel
from .._numbers.arrays import Array

ADD, SUBTRACT, SCALE, MULTIPLY, DIVIDE, THETA, REAL, CHAIN = range(8)
# The code CHAIN leaves the value to the caller, and CHAIN + 1 + j is COMPILED[j].
# Those are for real doubles only, since only then is the C library's function used
# whether the kernel is interpreted or compiled.
COMPILED = ("exp", "log", "sin", "cos", "sqrt", "tanh", "cosh", "power")
_HUGE = 1e150  # about the size at which a product of two terms overflows


@helper
def _sum(
    a: Array, u: int, b: Array, v: int, first: int, last: int, k: int, dot: Any
) -> Any:
    """Return the sum of a[u, j] b[v, k-j] from j = first to last, at least one."""
    if dot is not None:  # noqa: SIM102, as numba prunes only the plain test
        if last > first + 2:
            return dot(a[u, first : last + 1], b[v, k - last : k - first + 1][::-1])
    total = a[u, first] * b[v, k - first]
    for j in range(first + 1, last + 1):
        total += a[u, j] * b[v, k - j]
    return total


@helper
def _quotient(x: Any, divisor: Any, lenient: bool) -> Any:
    """Return x / divisor; if `lenient`, 0 for an overflowed x and a huge divisor."""
    if divisor == 0:  # numba's complex division would raise, whatever its error model
        return x * np.nan
    if lenient and x - x != 0 and abs(divisor) > _HUGE:
        return divisor.imag * 0  # 1 / (1 + exp(u)) is flat where its terms overflow
    return x / divisor


@helper
def _function(code: int, x: Any, exponent: Any) -> Any:
    if code == CHAIN + 1:
        return np.exp(x)
    if code == CHAIN + 2:
        return np.log(x)
    if code == CHAIN + 3:
        return np.sin(x)
    if code == CHAIN + 4:
        return np.cos(x)
    if code == CHAIN + 5:
        return np.sqrt(x)
    if code == CHAIN + 6:
        return np.tanh(x)
    if code == CHAIN + 7:
        return np.cosh(x)
    return x**exponent


@kernel
def values(work: Array, tape: Any, exponents: Array, start: int) -> int:
    """Fill the constant terms, up to an instruction that is left to the caller."""
    for at in range(start, len(tape)):
        code, i, u, v, _ = tape[at]
        x = work[u, 0]
        if code == ADD:
            work[i, 0] = x + work[v, 0]
        elif code == SUBTRACT:
            work[i, 0] = x - work[v, 0]
        elif code <= MULTIPLY:
            work[i, 0] = x * work[v, 0]
        elif code == DIVIDE:
            work[i, 0] = _quotient(x, work[v, 0], False)
        elif code == REAL:
            work[i, 0] = x.real
        elif code == CHAIN:
            return at
        elif code > CHAIN:
            work[i, 0] = _function(code, x.real, exponents[i].real)
    return len(tape)


@kernel
def terms(
    work: Array,
    tape: Any,
    lengths: Any,
    outputs: Any,
    h: Any,
    count: int,
    dot: Any,
) -> None:
    """Fill terms 1 to count - 1. Those of the state follow from y' = h outputs.

    With no outputs, the state's terms are taken as they stand.
    """
    for k in range(1, count):
        for c in range(len(outputs)):
            work[1 + c, k] = work[outputs[c], k - 1] * h / k
        for at in range(len(tape)):
            code, i, u, v, w = tape[at]
            if k >= lengths[i]:  # a polynomial in the time has no more terms
                continue
            if code == SCALE:
                x = work[u, k] * work[v, 0]
            elif code == ADD:
                x = work[u, k] + work[v, k]
            elif code == SUBTRACT:
                x = work[u, k] - work[v, k]
            elif code == MULTIPLY:
                first, last = max(0, k + 1 - lengths[v]), min(k, lengths[u] - 1)
                if u == v and 2 * first < k:  # a square has each product twice
                    x = 2 * _sum(work, u, work, u, first, (k - 1) // 2, k, dot)
                    if k % 2 == 0:
                        x += work[u, k // 2] * work[u, k // 2]
                else:
                    x = _sum(work, u, work, v, first, last, k, dot)
            elif code == DIVIDE:
                x = work[u, k]
                if lengths[v] > 1:
                    x -= _sum(work, v, work, i, 1, min(k, lengths[v] - 1), k, dot)
                x = _quotient(x, work[v, 0], True)
            elif code == THETA:
                x = work[u, k] * k
            elif code == REAL:
                x = work[u, k].real
            else:
                x = _sum(work, w, work, v, 1, min(k, lengths[w] - 1), k, dot) / k
                if x != x and _is_constant(work, w, k):
                    x = work[w, k]  # inf * 0, as in sqrt(y) while y stays zero
            work[i, k] = x


@helper
def _is_constant(work: Array, theta: int, k: int) -> bool:
    for j in range(1, k + 1):  # noqa: SIM110, as numba has no generators
        if work[theta, j] != 0:
            return False
    return True


@kernel
def tangents(
    work: Array,
    tape: Any,
    lengths: Any,
    moving: Any,
    outputs: Any,
    h: Any,
    solved: bool,
    seeds: Array,
    change: Array,
    dot: Any,
    out: Array,
) -> None:
    """Set out[:, d] to the change of a series when y(0) moves along seeds[:, d].

    The series is the solution if `solved`, and otherwise h times the outputs with
    the state's other terms held. `change` is room like `work`, and is zero in the
    rows that are not `moving`, which are not on this tape.
    """
    n, directions, count = out.shape
    for d in range(directions):
        for k in range(count):
            for c in range(n):
                if k == 0:
                    change[1 + c, k] = seeds[c, d]
                elif solved:
                    change[1 + c, k] = change[outputs[c], k - 1] * h / k
                else:
                    change[1 + c, k] = change[0, 0]
                out[c, d, k] = change[1 + c, k]
            if solved and k == count - 1:
                break
            for at in range(len(tape)):
                code, i, u, v, _ = tape[at]
                if code == SCALE:
                    x = change[u, k] * work[v, 0]
                elif code == ADD:
                    x = change[u, k] + change[v, k]
                elif code == SUBTRACT:
                    x = change[u, k] - change[v, k]
                elif code == DIVIDE:
                    x = change[u, k]
                    if moving[v]:
                        x -= _sum(work, i, change, v, 0, k, k, dot)
                    if k and lengths[v] > 1:
                        x -= _sum(work, v, change, i, 1, min(k, lengths[v] - 1), k, dot)
                    x = _quotient(x, work[v, 0], True)
                elif code == REAL:
                    x = change[u, k].real
                else:  # a product or a chain, whose row v multiplies the change of u
                    x = _sum(work, v, change, u, 0, min(k, lengths[v] - 1), k, dot)
                    if code == MULTIPLY and moving[v]:
                        x += x if u == v else _sum(work, u, change, v, 0, k, k, dot)
                    if code >= CHAIN and x != x and work[u, 0] == 0:
                        x = change[0, 0]  # sqrt(y) has no slope while y rests at zero
                change[i, k] = x
            if not solved:
                for c in range(n):
                    out[c, d, k] = change[outputs[c], k] * h


@kernel
def magnitudes(
    work: Array, tape: Any, tiny: Any, compensated: bool, out: Array
) -> None:
    """Carry the sizes in `out` through the tape: times eps, they bound its rounding.

    Numbers below `tiny` are rounded as coarsely as `tiny` is. If the arithmetic is
    `compensated` it adds no rounding, and the sizes of functions stay as they are.
    """
    for at in range(len(tape)):
        code, i, u, v, _ = tape[at]
        if code <= SUBTRACT:
            size = out[u] + out[v]
        elif code <= MULTIPLY:
            size = out[u] * abs(work[v, 0]) + abs(work[u, 0]) * out[v]
        elif code == DIVIDE:
            size = (out[u] + abs(work[i, 0]) * out[v]) / abs(work[v, 0])
        elif code >= CHAIN:
            size = out[i] if compensated else out[u] * abs(work[v, 0])
        else:
            size = out[u]
        size = size + tiny if size < np.inf else tiny
        out[i] = size if compensated else abs(work[i, 0]) + size
