"""Taylor series of blends inside their pieces, quickly, at many digits.

`blend_calculus.expand` differentiates a blend once for each term, which is stable but
takes some 25 operations for each pair of terms. Here the folded form

    H = t^(n+1) P(s) + s^(m+1) Q(t)

is expanded directly: a Taylor shift of P, times the binomial series of t^(n+1), and
the same for Q. That takes a tenth of the work. Its sums cancel by up to 3^grade, so it
runs with that many more bits, and gives the series of the stored polynomial.

On a piece so narrow that its last terms are below rounding, the high derivatives of
that polynomial are mostly rounding. `expand` drops that part, so it keeps those pieces.
"""

import math
from typing import Any

import numpy as np

from .._kernels import series_recurrences
from .._numbers.arrays import Array, alternate
from . import folding
from .pieces import Pieces

_LOW_ORDER = 8  # empirical: below this `expand` is as quick


def suits(pieces: Pieces, index: Array, z: Array, count: int) -> Array:
    """Tell at which points `series` is the better way."""
    if count < _LOW_ORDER:
        return np.zeros(len(z), bool)
    at_end = (pieces.ends[index] == z[:, None]).any(axis=1)
    inside = ~at_end
    if inside.any():
        rows, position = np.unique(index[inside], return_inverse=True)
        data, orders = (table[rows] for table in pieces.table[:2])
        # Two terms at each end, since a symmetry can make every other one zero.
        last = np.take_along_axis(data, (orders[..., None] - [0, 1]).clip(0), axis=-1)
        lowest, bounds = orders.min(axis=-1), pieces.bounds[rows].reshape(len(rows), -1)
        rounding = pieces.arithmetic.eps * bounds * 2 ** lowest.clip(0).astype(object)
        good = (abs(last).max(axis=(2, 3)) > rounding) & (lowest >= _LOW_ORDER)
        inside[inside] = good.all(axis=1)[position]
    return np.asarray(
        inside | at_end & (count <= pieces.table[1][index].min((1, 2)) + 1)
    )


def series(pieces: Pieces, index: Array, z: Array, count: int) -> Array:
    """Return the series (N, components, count) in s at z[k] of the piece index[k]."""
    arithmetic, (data, orders, ends) = pieces.arithmetic, pieces.table
    out = arithmetic.zeros((len(z), data.shape[1], count))
    at_start, at_stop = (ends[index] == z[:, None]).T
    if (at_start | at_stop).any():
        out[at_start] = data[index[at_start], :, 0, :count]
        out[at_stop] = alternate(data[index[at_stop], :, 1, :count])
    inside = ~(at_start | at_stop)
    folds = folding.precise_sums(pieces, used := np.unique(index[inside]))
    with folding.extra_bits(pieces):
        for i, fold in zip(used, folds, strict=True):
            rows, (a, b) = np.flatnonzero(inside & (index == i)), ends[i]
            points, position = _distinct(z[rows])
            s, t = (points - a) / (b - a), (b - points) / (b - a)
            for c, (m, n) in enumerate(orders[i].tolist()):
                left = _half(fold[c, 0, : m + 1], n, s, t, count)
                right = _half(fold[c, 1, : n + 1], m, t, s, count)
                out[rows, c, : left.shape[1]] = (left + alternate(right))[position]
    return out


def _distinct(z: Array) -> tuple[Array, list[int]]:
    """Return the points without repeats, and where each of them went."""
    places: dict[Any, int] = {}
    position = [places.setdefault(point, len(places)) for point in z]
    return np.array(list(places)), position


def _powers(x: Array, count: int) -> Array:
    powers = x[:, None].repeat(count, axis=1)
    powers[:, 0] = x**0
    return powers.cumprod(axis=1)


def _half(p: Array, n: int, s: Array, t: Array, count: int) -> Array:
    """Return the series in u of (t - u)^(n+1) P(s + u), a row for each point."""
    # In v = u / s the shift is by 1, and Horner's rule for it is a running sum.
    powers = _powers(s, len(p))
    shifted = (p * powers)[:, ::-1]
    for stop in range(len(p), 1, -1):
        np.add.accumulate(shifted[:, :stop], axis=1, out=shifted[:, :stop])
    binomials = np.array(
        [(-1) ** j * math.comb(n + 1, j) for j in range(n + 2)], object
    )
    factor = _powers(t, n + 2)[:, ::-1] * binomials
    out = np.empty((len(s), min(count, len(p) + n + 1)), object)
    series_recurrences.multiply(shifted[:, ::-1] / powers, factor, out)
    return out
