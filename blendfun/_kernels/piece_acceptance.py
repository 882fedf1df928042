"""The loops of adaptive construction: where to check a blend, and whether it passes.

A blend's truncation error is proportional to (s t)^(m+1), so it shows only at the
inner checks. What is left of the residual at the outer checks is the noise in the
function's own values, and a blend is not asked to beat that, up to a ceiling. Last
come two probes just inside the ends.

Candidates come as a family: `count` pieces, then the halves of each row in turn.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arrays import Array
from .blend_calculus import bound
from .compiler import helper, kernel
from .evaluate_horner import local, value

INNER = 5  # the first so many checks are the inner ones
# Verdicts. A noisy piece is good but for the ceiling, a poor one misses the tolerance,
# a wild one has terms that cancel, and a singular one has no usable series.
GOOD, NOISY, POOR, WILD, SINGULAR, UNWANTED = range(6)


class Limits(NamedTuple):
    """What a blend must meet. All but `floor` are relative to the scale."""

    eps: Any
    tol: Any
    ceiling: Any
    floor: Any
    growth: Any
    forgiven: Any  # noise that a tolerance was given for


@kernel
def halve(family: Array, count: int) -> None:
    """Fill the rows from `count` on."""
    for i in range((len(family) - count) // 2):
        a, b, left = family[i, 0], family[i, 1], count + 2 * i
        family[left, 0], family[left + 1, 1] = a, b
        family[left, 1] = family[left + 1, 0] = a + (b - a) / 2


@kernel
def lay_out(ends: Array, checks: Array, unit: Any, z: Array) -> None:
    """Set z[i] to the points at the fractions `checks`, and then the probes."""
    for i in range(len(ends)):
        a, b = ends[i, 0], ends[i, 1]
        for k in range(len(checks)):
            z[i, k] = a + (b - a) * checks[k]
        for side in range(2):
            s = unit * max(8 * abs(a / (b - a)), 0 * unit + 1)
            z[i, len(checks) + side] = a + (b - a) * min(s, (0 * unit + 1) / 4)
            a, b = b, a


@kernel
def trim(data: Array, polynomials: bool, one: Any, orders: Array) -> None:
    """Set the orders of the blends data[i] to the finite terms, or to their degree.

    Cancelling 0/0 costs a series its last few terms. One that has lost half of them
    is singular, and its blend gets the order (-1, -1).
    """
    order = data.shape[2] - 1
    for i in range(len(data)):
        degree = 0
        for side in range(2):
            m = -1
            while m < order and abs(data[i, side, m + 1]) < math.inf:
                m += 1
            orders[i, side] = m
            for j in range(m + 1, order + 1):
                data[i, side, j] = 0 * one
            while m > degree and data[i, side, m] == 0:
                m -= 1
            degree = max(degree, m)
        least = min(orders[i, 0], orders[i, 1])
        if 2 * least < order:
            orders[i, 0] = orders[i, 1] = -1
        elif polynomials and degree + 2 <= least:
            orders[i, 0] = orders[i, 1] = degree


@helper
def _larger(size: Any, y: Any) -> Any:
    """Return max(size, |y|), where NaN counts as infinite."""
    return size if abs(y) <= size else abs(y) if y == y else size + math.inf


@kernel
def assess(
    data: Array,
    orders: Array,
    ends: Array,
    z: Array,
    truth: Array,
    fit: Array,
    limits: Limits,
    scale: Any,
    count: int,
    verdicts: Array,
    report: Array,
) -> None:
    """Judge each blend against truth[i] at z[i], unless one that holds it is good.

    For fitted blends, fit[i] is what was cut off, the noise, and a cap on the slope's
    share. report[i] becomes the error, the slope's share, and the residual at each z.
    """
    zero, checks = 0 * limits.eps, z.shape[1] - 2
    for i in range(len(data)):
        above = verdicts[(i - count) // 2] if i >= count else POOR
        if above == GOOD or above == UNWANTED:  # noqa: SIM109, as `in` compiles slowly
            verdicts[i] = UNWANTED
            continue
        size, least = zero, 0
        for c in range(data.shape[1]):
            m, n = int(orders[i, c, 0]), int(orders[i, c, 1])
            size, least = (
                _larger(size, bound(data[i, c], m, n, zero + 1)),
                min(least, m),
            )
        if least < 0 or size > limits.growth * scale:
            verdicts[i] = SINGULAR if least < 0 else WILD
            report[i, 0], report[i, 1] = size + math.inf, zero
            continue

        inner = outer = probes = variation = zero
        for k in range(checks + 2):
            s, t = local(z[i, k], ends[i, 0], ends[i, 1])
            residual = zero
            for c in range(data.shape[1]):
                y = value(data[i, c], int(orders[i, c, 0]), int(orders[i, c, 1]), s, t)
                residual = _larger(residual, y - truth[i, k, c])
                if k < checks:
                    variation = _larger(variation, truth[i, k, c] - truth[i, 0, c])
            report[i, 2 + k] = residual
            if k >= checks:
                probes = max(probes, residual)
            elif k >= INNER:
                outer = max(outer, residual)
            else:
                inner = max(inner, residual)

        # A generous bound on what rounding x does to f, which is eps |x f'(x)|.
        slope = 64 * limits.eps * (abs(ends[i, 0] / (ends[i, 1] - ends[i, 0])) + 1)
        noise, overall = outer, max(inner, outer, probes)
        if len(fit):  # its truncation error is spread evenly
            inner, noise = max(inner, outer, fit[i, 0]), fit[i, 1]
            slope = min(slope, fit[i, 2])
        slope = slope * variation if variation < math.inf else zero
        if len(fit):
            slope += 4 * min(noise, limits.forgiven * scale)
        else:  # four samples may understate noise that the slope makes likely
            noise = max(noise, min(4 * noise, slope / 256))
        report[i, 0], report[i, 1] = max(overall, inner), slope
        if not len(fit) and probes > scale / 1024:  # as on the far side of a branch cut
            verdicts[i] = SINGULAR
        elif (
            not inner - 4 * noise
            <= limits.tol * scale + limits.eps * size + limits.floor
        ):
            verdicts[i] = POOR
        else:
            ceiling = limits.ceiling * scale + limits.floor
            verdicts[i] = GOOD if overall - slope <= ceiling else NOISY


@kernel
def select(verdicts: Array, count: int) -> tuple[Array, Array]:
    """Return the largest good pieces of a family, and the smallest others, in order."""
    found = np.empty((2, len(verdicts)), np.intp)
    kept = failed = 0
    for root in range(count):
        i = root
        while True:
            while verdicts[i] != GOOD and count + 2 * i < len(verdicts):
                i = count + 2 * i
            if verdicts[i] == GOOD:
                found[0, kept] = i
                kept += 1
            else:
                found[1, failed] = i
                failed += 1
            while i >= count and (i - count) % 2:  # up from each right half
                i = (i - count) // 2
            if i < count:
                break
            i += 1
    return found[0, :kept], found[1, :failed]
