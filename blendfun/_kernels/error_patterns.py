"""The loops of `error_model`: making, adding and interpolating samples of an error.

In a pattern, entry [i, q, c] has the complex samples at point q of piece i, for
component c. Patterns are doubles at any precision.
"""

import math
from typing import Any

import numpy as np

from .._jit.compiler import helper, interpreted_as, kernel
from .._jit.primitives import spend
from .._numbers.arrays import Array

# A value of exactly 0 at an end is believed if the piece has at least six digits.
_TRUSTED = 2**20
# Beside a zero of this order k or more, an error is taken to fall like s^k, with a
# margin. A long far series adds a truncation error, which at s = 1/4 is (3/4)^16 of its
# largest value.
_HIGH_ORDER, _MARGIN, _TRUNCATION = 4, 8, 0.01
# Numbers beyond these are scaled by the third or its reciprocal, to be safely squared.
_TINY, _HUGE, _BOOST = 1e-150, 1e150, 2.0**600
# Empirical. An error that grows by more than the first factor from one point to the
# next is integrated as an exponential, which grows by at most the second.
_STEEP, _STEEPEST = 2.0, 1e8
_PER_PASS = 16  # empirical: numbers that NumPy normalises in the time of one pass


@helper
def _taper(series: Array, far_order: int, side: int, sizes: Array, c: int) -> None:
    """Lower the sizes[:, c] of the errors beside a zero of high order, as they fall."""
    zeros, last = 0, len(sizes) - 1
    while zeros < len(series) - 1 and series[zeros] == 0:
        zeros += 1
    for q in range(1, last if far_order < _HIGH_ORDER else 2):
        share = 1.0 * _MARGIN
        for _ in range(zeros):
            share *= q / last
        if zeros >= _HIGH_ORDER and share < 1:
            least = 0.0 if far_order < _HIGH_ORDER else _TRUNCATION
            sizes[last - q if side else q, c] *= max(share, least)


@kernel
def fresh_sizes(
    data: Array,
    orders: Array,
    ends: Array,
    error: Array,
    bounds: Array,
    eps: Any,
    out: Array,
) -> None:
    """Set out[i, q, c] to the sizes of errors of which only error[i, c] is known.

    They are level across each piece, with the rounding of the data added. At an exact
    zero the error is only that of rounding the place.
    """
    last, half = out.shape[1] - 1, eps / 2
    for i in range(len(data)):
        for c in range(data.shape[1]):
            level = error[i, c] + half * bounds[i, c]
            for q in range(last + 1):
                out[i, q, c] = level
            for side in range(2 if min(orders[i, c, 0], orders[i, c, 1]) >= 0 else 0):
                size, value = error[i, c], abs(data[i, c, side, 0])
                if value == 0 and data.shape[3] > 1 and _TRUSTED * size < bounds[i, c]:
                    reach = abs(ends[i, side] / (ends[i, 1] - ends[i, 0]))
                    size = min(eps * reach * abs(data[i, c, side, 1]), size)
                    _taper(
                        data[i, c, side], int(orders[i, c, 1 - side]), side, out[i], c
                    )
                out[i, side * last, c] = size + half * value


@kernel
def add(total: Array, sizes: Array, pattern: Array) -> None:
    """Add sizes times a pattern to another. Axes of length 1 broadcast.

    If the pattern has fewer components, each serves a run of those of the total.
    """
    count, points, components, _ = total.shape
    for c in range(components):
        own = c * pattern.shape[2] // components
        for i in range(count):
            row = min(i, len(pattern) - 1)
            for q in range(points):
                size = sizes[i, min(q, sizes.shape[1] - 1), c]
                point = min(q, pattern.shape[1] - 1)
                for r in range(pattern.shape[3]):
                    total[i, q, c, r] += size * pattern[row, point, own, r]


def _normalise_by_numpy(parts: Array, sizes: Array) -> None:
    """Do as `normalise`. Unlike `sum`, a running sum adds in the order of a loop."""
    spend(parts.size // _PER_PASS)
    rows = (
        abs(parts).swapaxes(1, 2).reshape(*sizes.shape, parts.shape[1] * parts.shape[3])
    )
    total = np.add.accumulate(rows, axis=-1)[:, None, :, -1:]
    boost = np.where(total < _TINY, _BOOST, np.where(total > _HUGE, 1 / _BOOST, 1))
    squares = (parts * boost) ** 2
    squares = squares[..., ::2] + squares[..., 1::2]
    modulus, finite = np.sqrt(squares.max(axis=(1, 3), keepdims=True)), total < np.inf
    sizes[...] = np.where(finite, modulus / boost, np.inf)[:, 0, :, 0]
    level = 1.0 - np.arange(parts.shape[3]) % 2
    factor = np.where(modulus > 0, 1 / modulus, 0)
    parts[...] = np.where(finite, parts * boost * factor, level)


@kernel
@interpreted_as(_normalise_by_numpy)
def normalise(parts: Array, sizes: Array) -> None:
    """Divide a pattern, viewed as real, by its largest moduli, and put those in sizes.

    Where the samples are not finite, the size is infinite and the pattern is level.
    """
    for i in range(len(parts)):
        for c in range(parts.shape[2]):
            total = square = 0.0
            for q in range(parts.shape[1]):
                for r in range(parts.shape[3]):
                    total += abs(parts[i, q, c, r])
            boost = _BOOST if total < _TINY else 1 / _BOOST if total > _HUGE else 1.0
            for q in range(parts.shape[1]):
                for r in range(0, parts.shape[3], 2):
                    x, y = parts[i, q, c, r] * boost, parts[i, q, c, r + 1] * boost
                    square = max(square, x * x + y * y)
            finite, modulus = total < np.inf, np.sqrt(square)
            sizes[i, c] = modulus / boost if finite else np.inf
            factor = 1 / modulus if modulus > 0 else 0.0
            for q in range(parts.shape[1]):
                for r in range(parts.shape[3]):
                    part = parts[i, q, c, r] * boost * factor
                    parts[i, q, c, r] = part if finite else 1.0 - r % 2


@helper
def _mean(left: complex, right: complex) -> complex:
    """Return the left sample, or the mean of an exponential if they rise steeply."""
    low, high = abs(left), abs(right)
    if not high > _STEEP * low:
        return left
    return left + right / math.log(high / max(low, high / _STEEPEST) + 1) * (
        1 - _STEEP * low / high
    )


@kernel
def accumulate(areas: Array, pattern: Array, out: Array) -> None:
    """Set `out` to the integral of areas times a pattern, by `_mean` on each gap.

    Axes of length 1 broadcast. All of the result counts as integrated.
    """
    gaps, last, end = out.shape[1] - 1, areas.shape[1] - 1, pattern.shape[1] - 1
    for c in range(out.shape[2]):
        first = second = 0j
        for i in range(len(out)):
            samples = pattern[min(i, len(pattern) - 1)]
            for q in range(gaps + 1):
                out[i, q, c, 0] = out[i, q, c, 2] = first
                out[i, q, c, 1] = second
                if q < gaps:
                    a, b = areas[i, min(q, last), c], areas[i, min(q + 1, last), c]
                    j, k = min(q, end), min(q + 1, end)
                    first += _mean(a * samples[j, c, 0], b * samples[k, c, 0]) / gaps
                    second += _mean(a * samples[j, c, 1], b * samples[k, c, 1]) / gaps


@kernel
def distances(ends: Array, index: Array, z: Array, s: Array, t: Array) -> None:
    """Set s and t to how far z[k] is from the ends of piece index[k], in its widths."""
    for k in range(len(z)):
        a, b = ends[index[k], 0], ends[index[k], 1]
        s[k], t[k] = abs((z[k] - a) / (b - a)), abs((b - z[k]) / (b - a))


@kernel
def interpolate(
    pattern: Array, terms: Array, index: Array, s: Array, t: Array, out: Array
) -> None:
    """Set out[k, c] to the pattern at the fraction s[k] = 1 - t[k] of piece index[k].

    pattern[i, q, c] holds samples at equally spaced points, and between them it is
    linear. Beside an end, though, an error grows as the terms that it is in do, so the
    weight there is the variation of the series of magnitudes terms[i, c, side].
    """
    gaps = pattern.shape[1] - 1
    gap = 1 / gaps
    for k in range(len(index)):
        i, side = index[k], 0 if s[k] <= t[k] else 1
        near = min(t[k] if side else s[k], 0.5)
        step = int(near * gaps) if near > 0 else 0
        first = gaps - step if side else step
        second = first - 1 if side else first + 1
        for c in range(pattern.shape[2]):
            weight = near * gaps - step if near > 0 else 0.0
            if step == 0 and weight > 0:
                here = there = 0.0
                for j in range(terms.shape[3] - 1, 0, -1):
                    here = (here + terms[i, c, side, j]) * near
                    there = (there + terms[i, c, side, j]) * gap
                weight = here / there if there > 0 else weight
            for r in range(pattern.shape[3]):
                low, high = pattern[i, first, c, r], pattern[i, second, c, r]
                out[k, c, r] = low * (1 - weight) + high * weight
