"""The loops of adaptive construction: where to check a blend, and whether it passes.

A blend's truncation error is proportional to (s t)^(m+1), so it shows only at the
inner checks. What is left of the residual at the outer checks is the noise in the
function's own values, and a blend is not asked to beat that, up to a ceiling. The
first and the last check are probes just inside the ends.

Each component of a blend takes the same test twice. Against the function's largest
value, it must pass. Against the size of the function around the piece, it should:
that is what makes accuracy local. The size around a piece is the smallest, over its
left, middle and right halves, of the largest value in that half. An ordinary zero does
not make it small, but a tail does.

Candidates come as a family: `count` pieces, then the halves of each row in turn.
"""

import math
from typing import Any, NamedTuple

from .._jit.compiler import helper, inlined, kernel
from .._numbers.arrays import Array
from .blend_calculus import bound
from .evaluate_horner import local, power, value

# The checks are irregular fractions of a piece, so that no period or symmetry can hide
# from them. Each has a role; one that is UNCOMPARED only shows the function's size.
UNCOMPARED, INNER, OUTER, PROBE = range(4)
# On a domain such as (0, 1000), short decimals give points with few bits, at which
# x * x is exact. So one outer check is no such decimal, and always sees the noise.
_ODD = 0.877 + math.sqrt(3e-9)
FRACTIONS = 0, 0.043, 0.131, 0.2917, 0.4139, 0.5031, 0.6203, 0.7297, _ODD, 0.961, 1
ROLES = PROBE, OUTER, OUTER, INNER, INNER, INNER, INNER, INNER, OUTER, OUTER, PROBE

# Verdicts, from the best to the worst. The first three pass against the largest value.
GOOD = 0
UNCERTAIN = 1  # locally off by what may be noise, or may be detail
COARSE = 2  # locally off, or too wide in range
NOISY = 3  # off by what looks like noise, but above the ceiling
POOR = 4  # misses the tolerance
WILD = 5  # has large terms that cancel
SINGULAR = 6  # has no usable series
UNWANTED = 7  # lies inside a good piece, and was not judged

# Columns of the report on each component. The residual at each check follows them.
RESIDUAL, ARGUMENT_ROUNDING, LOCAL_SCALE, BOUND, RESIDUALS = range(5)

# The local tolerance is relative to this multiple of the size around the piece.
# Empirical: with less, a function of modest range such as Runge's gets more pieces.
LOCAL_SLACK = 16
# A formula computes with a rounded x, which moves its value by about eps |x f'(x)|. We
# estimate h f' by the variation over the piece, and allow this many times the result,
# which covers the several waves that one piece can hold (empirical).
ROUNDINGS_OF_X = 64
# Noise is judged from four samples, so a residual may exceed them by this factor.
NOISE_MARGIN = 4
# A series that misses a probe by 1/_WRONG_BRANCH of the largest value belongs to
# another function, as on the far side of a branch cut (empirical).
_WRONG_BRANCH = 1024
# Beside a simple zero, two neighbouring checks are at most 1/0.043 = 23 times smaller
# than the largest. If they are this many times smaller, there is a dip (derived).
_DIP = 28
# So there may be if a check is this many times below a neighbour, and the sign is the
# same on both sides. Beside a double zero it is at least 3.6 times below (derived).
_TOUCH = 3
# Beside a zero of order k, the rounding of the far series is about 4^k times that of
# the values. From this order on, a polynomial therefore keeps only a few far terms.
# Other blends hold a zero only up to half of their order, unless guard digits put the
# tolerance this many times above the rounding. Deeper zeros get graded knots.
_DEEP_ZERO, _FAR_ORDER, _GUARDED = 6, 2, 2**20


class Limits(NamedTuple):
    """What a blend must meet. `floor` is absolute, and the others are relative."""

    eps: Any
    tol: Any
    ceiling: Any  # the most noise to put up with
    floor: Any  # the spacing of the subnormal numbers, with a margin
    growth: Any  # how far the terms may exceed the values
    forgiven: Any  # noise that a tolerance was given for
    unevenness: Any  # how far the largest value may exceed the size around the piece


@kernel
def halve(family: Array, count: int) -> None:
    """Fill the rows from `count` on."""
    for i in range((len(family) - count) // 2):
        a, b, left = family[i, 0], family[i, 1], count + 2 * i
        family[left, 0], family[left + 1, 1] = a, b
        family[left, 1] = family[left + 1, 0] = a + (b - a) / 2


@kernel
def lay_out(ends: Array, fractions: Array, unit: Any, z: Array, steps: Array) -> None:
    """Set z[i] to the checks, and `steps` to those from each end to the other.

    The probes are 8 ulps inside, clear of a rounded jump.
    """
    last, one = len(fractions) - 1, 0 * unit + 1
    for i in range(len(ends)):
        a, b = ends[i, 0], ends[i, 1]
        for k in range(1, last):
            z[i, k] = a + (b - a) * fractions[k]
        for side in range(2):
            s = unit * max(8 * abs(a / (b - a)), one)
            z[i, side * last] = a + (b - a) * min(s, one / 4)
            steps[2 * i + side] = b - a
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
            for side in range(2):
                zeros = _leading_zeros(data[i, side], degree, 0 * one)
                if zeros >= _DEEP_ZERO and data[i, 1 - side, 0] != 0:
                    orders[i, 1 - side] = _FAR_ORDER
                    for j in range(_FAR_ORDER + 1, degree + 1):
                        data[i, 1 - side, j] = 0 * one


@inlined
def _larger(size: Any, y: Any) -> Any:
    """Return max(size, |y|), where NaN counts as infinite."""
    return size if abs(y) <= size else abs(y) if y == y else size + math.inf


@inlined
def _leading_zeros(series: Array, order: int, ulp: Any) -> int:
    """Return the order of a zero at one end, or within a few `ulp` of it in s."""
    for k in range(order):
        if abs(series[k]) > 4 * (k + 1) * ulp * abs(series[k + 1]):
            return k
    return order if series[order] != 0 else 0


@inlined
def _profile(
    blend: Array, left: int, right: int, truth: Array, fractions: Array, sizes: Array
) -> None:
    """Set `sizes` to the magnitudes at the checks, with zeros at the ends divided out.

    A blend whose first k terms are zero has errors that vanish like s^k, so
    it is as accurate there as its quotient by s^k would be.
    """
    last = len(sizes) - 1
    for k in range(last + 1):
        sizes[k] = abs(truth[k]) if abs(truth[k]) < math.inf else 0 * fractions[0]
    if left or right:
        for k in range(1, last):
            sizes[k] /= power(fractions[k], left) * power(1 - fractions[k], right)
        sizes[0] = abs(blend[0, left]) if left else sizes[0]
        sizes[last] = abs(blend[1, right]) if right else sizes[last]


@inlined
def _extent(sizes: Array) -> tuple[Any, Any, int]:
    """Return the largest size, the size around the piece, and where it dips, or -1."""
    left = max(max(sizes[0], sizes[1], sizes[2]), max(sizes[3], sizes[4], sizes[5]))
    middle = max(max(sizes[3], sizes[4], sizes[5]), max(sizes[6], sizes[7]))
    right = max(max(sizes[5], sizes[6], sizes[7]), max(sizes[8], sizes[9], sizes[10]))
    top = lowest = max(left, right)
    dip = -1
    for k in range(len(sizes) - 1):
        if max(sizes[k], sizes[k + 1]) < lowest:
            lowest, dip = max(sizes[k], sizes[k + 1]), k
    if dip == 0 or dip == len(sizes) - 2:
        # An exponential is lowest at an end too, but falls gently over the last gap.
        end = sizes[0] if dip == 0 else sizes[dip + 1]
        beside = sizes[1] if dip == 0 else sizes[dip]
        dip = -1 if end <= beside <= 4 * end else dip
    return top, min(left, middle, right), dip if _DIP * lowest < top else -1


@inlined
def _touch(truth: Array, sizes: Array) -> int:
    """Return the check after which the values come near to 0 and turn back, or -1."""
    for k in range(1, len(sizes) - 1):
        lower, higher = min(sizes[k - 1], sizes[k + 1]), max(sizes[k - 1], sizes[k + 1])
        if sizes[k] <= lower and _TOUCH * sizes[k] < higher:
            before, after = truth[k - 1], truth[k + 1]
            if abs(before + after) > abs(before - after):
                return k - 1 if sizes[k - 1] < sizes[k + 1] else k
    return -1


@inlined
def _verdict(
    truncation: Any, overall: Any, size: Any, scale: Any, limits: Limits
) -> int:
    """Judge a blend whose terms have the bound `size`, relative to a scale."""
    if size > limits.growth * scale:
        return WILD
    if not truncation <= limits.tol * scale + limits.eps * size + limits.floor:
        return POOR
    return GOOD if overall <= limits.ceiling * scale + limits.floor else NOISY


@kernel
def assess(
    data: Array,
    orders: Array,
    ends: Array,
    z: Array,
    truth: Array,
    fractions: Array,
    roles: Array,
    fit: Array,
    limits: Limits,
    scale: Any,
    least_scale: Any,
    count: int,
    verdicts: Array,
    dips: Array,
    report: Array,
) -> tuple[int, bool, bool]:
    """Judge each blend against truth[i] at z[i], unless one that holds it is good.

    For fitted blends, fit[i, c] is what was cut off, the noise, and a cap on the
    allowance for rounding x. Local scales stop at `least_scale`. Component c of piece
    i gets verdicts[i, c] and report[i, c], and dips[i, c] is the check after which its
    values dip, or -1. Return the best verdict other than GOOD, whether any is SINGULAR,
    and whether any blend dips.
    """
    zero = 0 * limits.eps
    sizes = fractions.copy()
    for i in range(len(data)):
        wanted = i < count
        for c in range(0 if wanted else data.shape[1]):
            above = verdicts[(i - count) // 2, c]
            wanted = wanted or GOOD < above < UNWANTED
        for c in range(data.shape[1]):
            blend, m, n = data[i, c], int(orders[i, c, 0]), int(orders[i, c, 1])
            row, dips[i, c] = report[i, c], -1
            if not wanted:
                verdicts[i, c] = UNWANTED
                continue
            size = row[BOUND] = _larger(zero, bound(blend, m, n, zero + 1))
            row[LOCAL_SCALE] = scale
            if min(m, n) < 0 or size > limits.growth * scale:
                verdicts[i, c] = SINGULAR if min(m, n) < 0 else WILD
                row[RESIDUAL] = size + math.inf
                continue

            inner = outer = probes = variation = largest = zero
            for k in range(len(roles)):
                y = truth[i, k, c]
                if roles[k] != PROBE:
                    variation = _larger(variation, y - truth[i, len(roles) // 2, c])
                    largest = _larger(largest, y)
                if roles[k] != UNCOMPARED:
                    s, t = local(z[i, k], ends[i, 0], ends[i, 1])
                    miss = _larger(zero, value(blend, m, n, s, t) - y)
                    row[RESIDUALS + k] = miss
                    inner = max(inner, miss) if roles[k] == INNER else inner
                    outer = max(outer, miss) if roles[k] == OUTER else outer
                    probes = max(probes, miss) if roles[k] == PROBE else probes

            reach = abs(ends[i, 0] / (ends[i, 1] - ends[i, 0])) + 1
            rounding, noise = ROUNDINGS_OF_X * limits.eps * reach, outer
            if len(fit):  # its truncation error is spread evenly
                inner, noise = max(inner, outer, fit[i, c, 0]), fit[i, c, 1]
                rounding = min(rounding, fit[i, c, 2])
            rounding = rounding * variation if variation < math.inf else zero
            if len(fit):
                rounding += NOISE_MARGIN * min(noise, limits.forgiven * scale)
            else:  # where rounding x explains the noise, its samples may be low by luck
                likely = rounding / (NOISE_MARGIN * ROUNDINGS_OF_X)
                noise = max(noise, min(NOISE_MARGIN * noise, likely))
            row[RESIDUAL], row[ARGUMENT_ROUNDING] = max(inner, outer, probes), rounding
            truncation, overall = inner - NOISE_MARGIN * noise, row[RESIDUAL] - rounding
            verdict = _verdict(truncation, overall, size, scale, limits)
            if not len(fit) and probes * _WRONG_BRANCH > scale:
                verdict = SINGULAR

            local_too = verdict == GOOD and least_scale < scale
            if local_too and largest == 0:
                # If the ends are 0 too, the series are only noise. If not, a tail has
                # underflowed before the first check, and its series may be vast there.
                at_ends = max(abs(blend[0, 0]), abs(blend[1, 0]))
                if at_ends > 0 and size > limits.growth * max(at_ends, least_scale):
                    verdict = COARSE
            elif local_too:
                ulp = limits.eps / abs(ends[i, 1] - ends[i, 0])
                left = _leading_zeros(blend[0], m, ulp * abs(ends[i, 0]))
                right = _leading_zeros(blend[1], n, ulp * abs(ends[i, 1]))
                if limits.tol < _GUARDED * limits.eps:
                    left *= left <= max(m // 2, _DEEP_ZERO) or n <= _FAR_ORDER
                    right *= right <= max(n // 2, _DEEP_ZERO) or m <= _FAR_ORDER
                _profile(blend, left, right, truth[i, :, c], fractions, sizes)
                top, around, dip = _extent(sizes)
                own = LOCAL_SLACK * largest * (around / top)
                own = row[LOCAL_SCALE] = min(scale, max(own, least_scale))
                locally = _verdict(truncation, overall, size, own, limits)
                if own > least_scale:
                    dips[i, c] = dip if dip >= 0 else _touch(truth[i, :, c], sizes)
                if locally != GOOD or (
                    top > limits.unevenness * around and largest > least_scale
                ):
                    # Noise that exceeds the rounding of the terms limits any width.
                    drowned = truncation <= 0 and overall > limits.ceiling * size
                    verdict = UNCERTAIN if locally == NOISY or drowned else COARSE
            verdicts[i, c] = verdict
    return _summary(verdicts, dips)


@helper
def _summary(verdicts: Array, dips: Array) -> tuple[int, bool, bool]:
    mildest, singular, dipping = UNWANTED, False, False
    for i in range(len(verdicts)):
        for c in range(verdicts.shape[1]):
            if verdicts[i, c] != GOOD:
                mildest = min(mildest, verdicts[i, c])
            singular = singular or verdicts[i, c] == SINGULAR
            dipping = dipping or dips[i, c] >= 0
    return mildest, singular, dipping


@kernel
def estimate(report: Array, rounds_x: bool, errors: Array) -> None:
    """Set errors[i, c] from the report.

    The checks see about half of the largest residual. They cannot see an error that
    series and values share, so four roundings of x are added if the source has them.
    """
    for i in range(len(report)):
        for c in range(report.shape[1]):
            shared = report[i, c, ARGUMENT_ROUNDING] * (4 * rounds_x) / ROUNDINGS_OF_X
            errors[i, c] = 2 * report[i, c, RESIDUAL] + shared


@kernel
def select(verdicts: Array, count: int, found: Array) -> tuple[int, int]:
    """List the largest good pieces of a family, and the smallest others, in order.

    They go in found[0] and found[1]. Return how many there are of each.
    """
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
    return kept, failed
