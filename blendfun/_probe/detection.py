"""Finding the places where a function is unbounded, from its values.

Zooming in on a smooth peak, a kink or a cusp, the departure of the values from their
chord shrinks. At a logarithm it stays, and at a power it grows, until the numbers run
out; so the zoom ends on the singular point itself, to the last bit.
"""

from typing import Any

import numpy as np

from .._kernels import bulges
from .._numbers.arrays import Array, real, worst
from .noise import FAINT
from .source import Function
from .zoom import Zoom

# The constants here are empirical.
SAME_PLACE = 64  # ulps within which two places are one, and a probe means nothing
_NEAREST_TO_ZERO = 2.0**-60  # of an interval, where the numbers would not run out
_PROBES = np.array([1, 2**6, 2**12])  # multiples of the least distance
_MANY_PROBES = 6 ** np.arange(9)
_WHOLE_POWERS, _NOT_WHOLE = 8, 0.01  # that are looked for, and the misfit of any other
_STEADY = 0.9  # changes that shrink less than this between probes may have no limit
_STEEP = 0.01  # a relative rise between the nearest probes that needs a closer look
_VISIBLE = 1e-9  # a relative change that is not rounding
_CELLS = 16  # of one zoom, which keeps two of them
_SCAN, _SLOW_SCAN = 4096, 512  # points at which to look for more singular points
_PRECISE_HINT = 2.0**-40  # relative
_MAX_PEAKS = 4096
_EACH_PEAK = 16  # points; with fewer, peaks hide each other, and the scan is made finer
_ABOVE_NOISE = 8  # times the median second difference, which noise does not reach


def _changes(
    function: Function, places: Array, starts: Array, probes: Array
) -> tuple[Array, Array]:
    """Return the values nearest to each place, and the changes from probe to probe."""
    arithmetic, h = function.arithmetic, starts - places
    share = SAME_PLACE * arithmetic.accuracy * abs(places / h)
    share = np.where(share > 0, share, arithmetic.number(_NEAREST_TO_ZERO))
    x = places[:, None] + h[:, None] * np.minimum(share[:, None] * probes, 0.5)
    y = function.sample(x.ravel())[0].reshape(*x.shape, -1)
    return y[:, 0], y[:, 1:] - y[:, :-1]


def unsettled(function: Function, places: Array, starts: Array) -> tuple[Array, Array]:
    """Tell where the values keep changing as a place is neared from its `start`.

    Also tell where they settle like no whole power of the distance, as at a cusp.
    """
    y, changes = _changes(function, places, starts, _PROBES)
    size, near, far = abs(y), abs(changes[:, 0]), abs(changes[:, 1])
    visible = near > max(_VISIBLE, function.tol) * size
    if not np.count_nonzero(visible | ~(size < np.inf)):  # the usual case, quickly
        return visible[:, 0], visible[:, 0]
    steady = (visible & (near > _STEADY * far)) | ~(size < np.inf)
    steady |= (near > _STEEP * size) & (abs(y + changes[:, 0]) < size)
    rate = far / near
    for _ in range(_WHOLE_POWERS):
        rate = np.where(rate > _PROBES[1] / 2, rate / _PROBES[1], rate)
    cusp = visible & (abs(rate - 1) > _NOT_WHOLE) & (rate < _PROBES[1])
    return np.any(steady, axis=1), np.any(cusp, axis=1)


def _grows(function: Function, places: Array, starts: Array) -> Array:
    """Tell where the values move one way, by steady steps, as noise never would."""
    _, changes = _changes(function, places, starts, _MANY_PROBES)
    ratios = real(changes[:, :-1] / changes[:, 1:])
    return np.asarray(np.any((ratios > _STEADY**2).all(axis=1), axis=1))


def zoomed(function: Function, brackets: Array, points: int = 0) -> Array:
    """Return the singular point in each bracket that has one, or the edge of a NaN.

    If so many `points` cost little more than one, each view has that many.
    """
    arithmetic, found = function.arithmetic, [brackets[:0, 0]]
    cells = max(points // max(len(brackets), 1), _CELLS)
    zoom = Zoom(lambda _, x: function.sample(x)[0], brackets, cells, arithmetic)
    initial = arithmetic.zeros((len(brackets), 2)) - 1
    for _, rows, x, y in zoom:
        fates, out = np.empty_like(rows), np.empty((len(x), 3), x.dtype)
        seen = np.ascontiguousarray(x), np.ascontiguousarray(y), zoom.shares
        bulges.follow(*seen, rows, arithmetic.eps, initial, fates, out)
        found.append(out[fates == bulges.FOUND, 2])
        zoom.narrow(fates == bulges.CLOSER, out[:, :2])
    return np.concatenate(found)


def _peaks(function: Function, a: Any, b: Any) -> Array:
    """Return brackets round the second differences that stand out on an even grid."""
    count = _SCAN if function.arithmetic.native else _SLOW_SCAN
    while True:
        x = a + (b - a) * function.arithmetic.array((np.arange(count) + 0.4631) / count)
        y = function.sample(x)[0].reshape(count, -1)
        bend, size = worst(np.diff(y, 2, axis=0), 1), worst(y, 1)[1:-1]
        bend = np.where(bend < np.inf, bend, 0)
        middle, rows = bend[4:-4], np.arange(4, len(bend) - 4)
        peak = (middle >= bend[3:-5]) & (middle > bend[5:-3])
        crowd = np.count_nonzero(
            peak & (middle > max(FAINT, function.tol) * size[rows])
        )
        if _EACH_PEAK * min(2 * int(crowd), _MAX_PEAKS) <= count:
            break
        count *= 4
    peak &= middle > 4 * np.maximum(bend[:-8], bend[8:])
    # Noise may be of one size throughout, or in proportion to the values.
    share = bend / np.where(size > 0, size, np.inf)
    loud = [u[rows] > _ABOVE_NOISE * np.sort(u)[count // 2] for u in (bend, share)]
    peak &= (loud[0] | loud[1]) & (middle > max(_VISIBLE, function.tol) * size[rows])
    rows = rows[peak][:_MAX_PEAKS]
    return np.stack([x[rows - 1], x[rows + 3]], axis=1)


def singular_points(
    function: Function, a: Any, b: Any, hint: Any = None, scan: bool = True
) -> Array:
    """Return the sorted places between a and b where the function seems unbounded.

    A `hint` is a double that is near one of them. Without a `scan`, no other is sought.
    """
    arithmetic = function.arithmetic
    brackets = _peaks(function, a, b) if scan else arithmetic.zeros((0, 2))
    if hint is not None:
        # The hint may be as vague as the scan, or right but for its last digits.
        cell = (b - a) / _SCAN
        radii = [cell, _PRECISE_HINT * max(abs(hint), cell)]
        if 0 < abs(hint) < cell:  # on a long domain, the unit is the hint's own
            radii += [abs(hint) / _SCAN, _PRECISE_HINT * abs(hint)]
        near = arithmetic.number(hint) + np.outer(radii, [-1, 1.1])
        brackets = np.concatenate([brackets, np.minimum(np.maximum(near, a), b)])
    places = np.sort(zoomed(function, brackets))
    margin = SAME_PLACE * arithmetic.accuracy * abs(places)
    apart = (places - a > margin) & (b - places > margin)
    apart[1:] &= np.diff(places) > margin[1:]
    places = places[apart]
    if not len(places):
        return np.asarray(places)
    left, right = (_grows(function, places, 0 * places + end) for end in (a, b))
    return np.asarray(places[left | right])
