"""Finding runs of pieces that one blend can replace.

The blend of a run takes the series at its two outer ends. It is tried on the whole
string, and where it fails the run is split at the knot nearest to its middle, so knots
that came from halving stay those of halving.
"""

from typing import Any

import numpy as np

from .._jit.compiler import helper, kernel
from .._numbers.arrays import Array
from .blend_calculus import bound
from .evaluate_horner import local, power, value

# A run is tried only if its last Taylor terms are this many times below its values.
# Refinement accepts terms that are a hundred times larger, so a merged piece has digits
# to spare for its derivatives, and is not split again at once (empirical).
_SPARE = 4
_TELLING_ORDER = 8  # below it, the last term of a polynomial says nothing of a run
# The merged blend may be this many times larger than the function on any old piece,
# and this many times its rounding may be put down to that piece's known error.
_RANGE, _MOST_EXCUSED = 64, 32
# Near a zero, the function's size is its slope over this part of a run. But a piece
# that is this many times smaller still was made to show its small values, and stays.
_SLOPE_SHARE, _DELIBERATE = 16, 2**20


@helper
def _promising(
    data: Array, orders: Array, ends: Array, bounds: Array, first: int, last: int
) -> bool:
    """Tell whether the series at the outer ends have died away across the run."""
    width = ends[last, 1] - ends[first, 0]
    for c in range(data.shape[1]):
        size = max(bounds[first, c], bounds[last, c])
        for side in range(2):
            i = last if side else first
            m, ratio = int(orders[i, c, side]), width / (ends[i, 1] - ends[i, 0])
            for j in range(m - 1 if m >= _TELLING_ORDER else m + 1, m + 1):
                term = abs(data[i, c, side, j])
                if term > 0 and not _SPARE * term * power(ratio, j) <= size:
                    return False
    return True


@helper
def _replaces(
    data: Array,
    orders: Array,
    ends: Array,
    bounds: Array,
    error: Array,
    first: int,
    last: int,
    eps: Any,
    tol: Any,
    blend: Array,
    misses: Array,
) -> bool:
    """Fill `blend` for a run, and tell whether it matches every piece, by `misses`."""
    a, b, one = ends[first, 0], ends[last, 1], 0 * eps + 1
    for c in range(data.shape[1]):
        m, n = int(orders[first, c, 0]), int(orders[last, c, 1])
        for side in range(2):
            i = last if side else first
            factor, ratio = one, (b - a) / (ends[i, 1] - ends[i, 0])
            for j in range(data.shape[3]):
                term = data[i, c, side, j]
                blend[c, side, j] = term * factor if term != 0 else term
                factor = factor * ratio
        size, misses[c] = bound(blend[c], m, n, one), 0 * one
        for step in range(last - first + 1):  # from the middle, where a miss is likely
            i = first + (step + (last - first) // 2) % (last - first + 1)
            h, old = ends[i, 1] - ends[i, 0], data[i, c]
            slope = abs(old[0, 1]) * ((b - a) / h)
            own = max(
                bounds[i, c], min(slope / _SLOPE_SHARE, _DELIBERATE * bounds[i, c])
            )
            if not size <= _RANGE * own:
                return False
            allowed = tol * own + min(error[i, c], _MOST_EXCUSED * eps * own)
            for sevenths in range(0, 8, 3):
                z = ends[i, 0] + h * sevenths / 7
                s, t = local(z, ends[i, 0], ends[i, 1])
                y = value(old, int(orders[i, c, 0]), int(orders[i, c, 1]), s, t)
                s, t = local(z, a, b)
                miss = abs(value(blend[c], m, n, s, t) - y)
                if not miss <= allowed:
                    return False
                misses[c] = max(misses[c], miss)
    return True


@kernel
def find_runs(
    data: Array,
    orders: Array,
    ends: Array,
    bounds: Array,
    error: Array,
    eps: Any,
    tol: Any,
    verify: bool,
    firsts: Array,
    blends: Array,
    misses: Array,
) -> int:
    """Set firsts[k] to the first piece of run k, in order, and count the runs.

    With `verify`, run k has the data blends[k], which are off by misses[k]. Without
    it the runs are only promising, which is far quicker to find out.
    """
    pending = np.empty(len(data), np.intp)  # the last pieces of the runs still to try
    pending[0] = len(data) - 1
    first = top = count = 0
    while top >= 0:
        last = int(pending[top])
        whole = first == last or _promising(data, orders, ends, bounds, first, last)
        if whole and verify and first < last:
            table = blends[count], misses[count]
            whole = _replaces(
                data, orders, ends, bounds, error, first, last, eps, tol, *table
            )
        if whole:
            firsts[count] = first
            first, top, count = last + 1, top - 1, count + 1
            continue
        middle, low, high = (ends[first, 0] + ends[last, 1]) / 2, first, last - 1
        while low < high:  # the first piece that reaches the middle, short of the last
            k = (low + high) // 2
            if ends[k, 1] < middle:
                low = k + 1
            else:
                high = k
        if low > first and middle - ends[low, 0] < ends[low, 1] - middle:
            low -= 1
        top += 1
        pending[top] = low
    return count
