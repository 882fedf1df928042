"""Which quadrature panels fail, and where to cut them.

A panel fails if its last Chebyshev coefficients are large beside both its own integral
of |f|, which is called its mass, and its share of the whole error. High differences of
its values tell how to split it. If they peak at one node, it is cut at that node and
its neighbours, which closes in on a jump or a cusp by a factor of 20 or more a round,
and never loses sight of a spike. If that node is the anchor, the cuts are graded.
Otherwise the parts are equal.
"""

import math
from typing import Any

import numpy as np

from .._jit.compiler import helper, inlined, kernel
from .._numbers.arrays import Array
from .panel_nodes import growth_of, logarithm, point

# The states of a panel. NOISY is beyond what the rounding of x and of the values
# explains. STUCK is too narrow, or too near its anchor or infinity. VOID has no finite
# values. WAITING is still to be split.
RESOLVED, NOISY, STUCK, VOID, WAITING = range(5)
# The rows of the integer marks of each panel. SPEAKER is the component that fails by
# most, SPIKE the node at which the differences peak or -1, and LOOK one of the below.
STATE, SPEAKER, SPIKE, LOOK = range(4)
# The coefficients are FALLING, or else flat, with or without a known cause.
FALLING, EXPLAINED, DOUBTFUL = range(3)
PARTS = 4  # the most that a panel is cut into

# The rest are empirical.
GROUP = 4  # last coefficients, and as many earlier ones to compare them with
DIFFERENCE = 8  # the order of the differences that show where a panel is rough
SHARES = 64  # a panel may have this fraction of the error that the whole is allowed
ROUGH, _ROUGH_MARGIN = 1e-4, 16  # coefficients this large may understate the error
PLATEAU = 16  # coefficients that fall by less from group to group may be noise
LOUD = 2e-3  # flat ones of this size are likelier to be waves
PEAK, _PEAK_NODES = 16, 6  # a peak is so much higher than anything so many nodes away
FURTHEST = 1e260  # the last panel of a tail has a weight of 1e32 times its start
_ROUNDING = 2  # ulps of its own mass, to which a panel need be resolved
_NOISE_ULPS = 4  # in the values and in x, that explain noise with no further test
_GRADING = 2.0**-16  # the least that one round closes in on an anchor
_GRADES = 0.4, 0.125  # powers of the innermost share at which the other two cuts lie


@inlined
def _size(terms: Array, i: int, c: Any, first: int) -> Any:
    """Return the size of a group of coefficients."""
    size = abs(terms[i, c, first])
    for k in range(first + 1, first + GROUP):
        size = max(size, abs(terms[i, c, k]))
    return size


@inlined
def _least_width(near: Any, anchor: Any, limits: Any) -> Any:
    narrow, sliver, at_zero, _ = limits
    return max(narrow * abs(near), sliver * abs(near - anchor)) if near else at_zero


@helper
def _spike(u: Array, work: Array, bends: Array) -> int:
    """Return the node at which the high differences of some values peak, or -1."""
    count, top, half = len(u), 0, DIFFERENCE // 2
    for j in range(count):
        work[half + j] = u[j]
    for j in range(1, half + 1):  # the values are even in the angle, about each end
        work[half - j], work[half + count - 1 + j] = u[j], u[count - 1 - j]
    for order in range(1, DIFFERENCE + 1):
        for j in range(len(work) - order):
            work[j] = work[j + 1] - work[j]
    for j in range(count):
        bends[j] = abs(work[j])
        top = j if bends[j] > bends[top] else top
    for j in range(count):
        if abs(j - top) > _PEAK_NODES and not bends[top] > PEAK * bends[j]:
            return -1
    return top


@helper
def _blur(u: Array, near: Any, width: Any, eps: Any) -> Any:
    """Return the noise that rounding gives values whose largest is 1."""
    step = 0 * eps
    for j in range(1, len(u)):
        step = max(step, abs(u[j] - u[j - 1]))
    return eps * (1 + step * len(u) * (1 + abs(near) / width))


@helper
def _depth(u: Array, fall: Any) -> Any:
    """Return the share of a panel, from a rough start, that has a lower error.

    For values A + B d^p the error is like the width to the power 1 + p. Node 2 is four
    times as far from the start as node 1, which shows any p between 0 and 1.
    """
    first, second = abs(u[1] - u[0]), abs(u[2] - u[0])
    if not 0 < first < second:
        return fall
    power = min(logarithm(second / first) / np.log(4.0), 1)
    return fall ** (1 / (1 + power))


@kernel
def judge(
    near: Array,
    far: Array,
    anchor: Array,
    g: Array,
    terms: Array,
    mass: Array,
    rate: Array,
    tol: Any,
    eps: Any,
    tiny: Any,
    limits: Any,
    count: int,
    totals: Array,
    error: Array,
    marks: Array,
    levels: Array,
) -> Any:
    """Set the errors and the marks. Count the failures, spikes and doubtful panels.

    `terms` has the earlier and then the last group of coefficients, for each panel and
    component. `count` is the panels of the whole integral. The first rows of `totals`
    are the sure mass and the noise of the finished panels, and the third is set to the
    sure mass with these. For a panel that fails, levels[:, i] is set to its last
    coefficients over its largest value, and to the share of it that would pass.

    `limits` has the least width over |x|, over |d| and at 0, and the furthest reach of
    a tail. `tiny` is the error that underflow gives a value.
    """
    components = mass.shape[1]
    allowed, bends = totals[0].copy(), np.empty(g.shape[2], mass.dtype)
    for c in range(components):
        sure = totals[0, c]
        for i in range(len(near)):
            last = _size(terms, i, c, GROUP)
            rough = last > ROUGH * mass[i, c]
            error[i, c] = _ROUGH_MARGIN * last if rough else last
            sure = sure if rough else sure + mass[i, c]
        totals[2, c] = sure
        allowed[c] = max(tol * sure / max(SHARES, count / PARTS), totals[1, c] / SHARES)
    own, u = max(tol / 2, _ROUNDING * eps), g[0, 0].copy()
    work = np.empty(len(u) + DIFFERENCE, u.dtype)
    failing = spikes = doubtful = 0
    for i in range(len(near)):
        speaker, need = -1, 0 * eps + 1
        for c in range(components):
            most = max(own * mass[i, c] + tiny * (1 + rate[i, 0]), allowed[c])
            if error[i, c] > most and (speaker < 0 or most / error[i, c] < need):
                speaker, need = c, most / error[i, c]
        if speaker < 0:
            continue
        size, last = 0 * eps, _size(terms, i, speaker, GROUP)
        for j in range(len(u)):
            size = max(size, abs(g[i, speaker, j]))
        for j in range(len(u)):
            u[j] = g[i, speaker, j] / size
        level, spike = last / size, _spike(u, work, bends)
        a, width, look = near[i], abs(far[i] - near[i]), FALLING
        if width == math.inf:
            furthest = min(limits[3] * max(abs(anchor[i]), 1), FURTHEST)
            state = STUCK if abs(a - anchor[i]) >= furthest else WAITING
        else:
            state = STUCK if width <= _least_width(a, anchor[i], limits) else WAITING
            if _size(terms, i, speaker, 0) < PLATEAU * last:
                look = DOUBTFUL if spike < 0 else EXPLAINED
        if look == DOUBTFUL and level < min(
            LOUD, _NOISE_ULPS * _blur(u, a, width, eps)
        ):
            state, look = RESOLVED, EXPLAINED
        marks[STATE, i], marks[SPEAKER, i] = state, speaker
        marks[SPIKE, i], marks[LOOK, i] = spike, look
        fall = allowed[speaker] / error[i, speaker] / _ROUGH_MARGIN
        levels[0, i], levels[1, i] = level, _depth(u, fall)
        failing += 1
        spikes += int(spike >= 0)
        doubtful += int(look == DOUBTFUL)
    return failing, spikes, doubtful


@kernel
def split(
    near: Array,
    far: Array,
    anchor: Array,
    mass: Array,
    error: Array,
    marks: Array,
    levels: Array,
    around: Array,
    length: Any,
    limits: Any,
    totals: Array,
    out: Array,
) -> Any:
    """Put the parts of the waiting panels in the columns of `out`, and add up the rest.

    Return the number of those panels, and of their parts. `around` has the cuts for a
    spike at each node, and `length` is the scale of x. The rest is as for `judge`.
    """
    cuts, one, waiting, parts = around[0].copy(), 0 * length + 1, 0, 0
    for i in range(len(near)):
        if marks[STATE, i] != WAITING:
            for c in range(mass.shape[1]):
                if error[i, c] <= ROUGH * mass[i, c]:
                    totals[0, c] += mass[i, c]
                if marks[STATE, i] == NOISY:
                    totals[1, c] += error[i, c]
            continue
        a, b, spike = near[i], far[i], int(marks[SPIKE, i])
        width = abs(b - a)
        if width == math.inf:
            cuts[2] = -_GRADING * one
            cuts[1] = -((-cuts[2]) ** 0.5)
            cuts[0] = -((-cuts[1]) ** 0.5)
        elif a == anchor[i] and 0 <= spike < len(cuts):
            depth = min(width / length, levels[1, i], _GRADING * one)
            cuts[0] = max(depth, _least_width(a, a, limits) / width / 2)
            cuts[1], cuts[2] = cuts[0] ** _GRADES[0], cuts[0] ** _GRADES[1]
        else:
            for k in range(len(cuts)):
                equal = one * (k + 1) / PARTS if levels[0, i] > ROUGH**2 else one / 2
                cuts[k] = equal if spike < 0 else around[spike, k]
        growth, start = growth_of(a, b, anchor[i]), a
        for k in range(PARTS):
            stop = b
            if k < len(cuts):
                base, offset, _ = point(a, b, anchor[i], growth, cuts[k])
                stop = base + offset
            if stop != start:
                out[0, parts], out[1, parts], out[2, parts] = start, stop, anchor[i]
                start, parts = stop, parts + 1
        waiting += 1
    return waiting, parts
