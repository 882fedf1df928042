"""Where a convolution needs knots, and where it may hide a narrow feature.

If derivative i of f jumps by F at a, and derivative j of g by G at b, then derivative
i + j + 1 of the convolution jumps by F G at a + b. Elsewhere it is smooth. An end of a
domain is such a break, as the function is zero beyond it. Most knots are not, since
both sides share their Taylor data.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._kernels import overlaps
from ..._numbers.arithmetic import DOUBLE, backend
from ..._numbers.arrays import Array, doubles, each
from ..._pieces import data_noise, evaluation
from ..._pieces.pieces import Pieces
from .integrals import Convolution

Features: TypeAlias = tuple[Array, Array]  # places, and widths that are 0 for a break
_MAX_BREAKS = 1500  # of each factor, the lowest in order; the engine finds the others
_MAX_FEATURES = 300  # of each factor, the narrowest
_SAME_ULPS = 8  # sums of breaks that are this close are one
# A fit overlooks a jump J in derivative k on pieces narrower than this multiple of
# (tolerance / J)^(1/k). Empirical; theory gives twice the degree of the fit, at best.
_OVERLOOKED = 16


class Breaks(NamedTuple):
    """Places, the lowest derivative that jumps at each, and the log of its jump.

    A singular point like t^p counts as a jump in the derivative of fractional order p.
    """

    places: Array
    orders: Array
    sizes: Array


def log(sizes: Array) -> Array:
    """Return logarithms in doubles, even of numbers beyond their range."""
    if sizes.dtype == object:
        return doubles(each(backend().function("log"), sizes))
    return np.asarray(np.log(sizes))


def log2(sizes: Any) -> Array:
    """Return logarithms to base 2 in doubles, of an array or of one number."""
    return (log(np.atleast_1d(sizes)) / math.log(2)).reshape(np.shape(sizes))


def breaks(pieces: Pieces) -> Breaks:
    """Return the knots at which a derivative jumps by more than noise could explain."""
    arithmetic, h = pieces.arithmetic, pieces.widths
    count = min(int(pieces.orders.sum(axis=1).max()) + 2, arithmetic.order + 1)
    if pieces.orders.min() + 1 >= count:
        series = pieces.data[..., :count]
    else:
        index, step = np.arange(len(h)).repeat(2), np.column_stack([h, -h]).ravel()
        series = evaluation.series_at(pieces, index, pieces.ends.ravel(), step, count)
        series = series.reshape(len(h), 2, count)
    # A fit of low degree has that as its order, and one of high degree uses its grade.
    degrees = pieces.orders.max(axis=1)
    degrees += (degrees >= DOUBLE.order) * (degrees + 1)
    found = arithmetic.zeros((len(h) + 1, 3))
    overlaps.jumps(
        np.ascontiguousarray(series),
        h,
        data_noise.with_rounding(pieces),
        degrees,
        found,
    )
    rows = (found[:, 0] >= 0).nonzero()[0]
    orders, (jumps, units) = found[rows, 0].astype(int), log(found[rows, 1:].T)
    sizes = jumps - orders * units + [math.lgamma(k + 1) for k in orders.tolist()]
    chosen = np.lexsort((-sizes, orders))[:_MAX_BREAKS]
    return Breaks(pieces.knots[rows[chosen]], orders[chosen], sizes[chosen])


def seeds(
    source: Convolution, f: Breaks, g: Breaks, a: Any, b: Any, span: Any
) -> Array:
    """Return the sums of breaks between a and b that are worth a knot.

    A faint break costs less to overlook. So they are taken from the sharpest on, for
    as long as overlooking one would need narrower pieces than those taken give anyway,
    on a `span` as long as that of the factors' pieces.
    """
    places, orders, sizes = (
        np.add.outer(u, v).ravel() for u, v in zip(f, g, strict=True)
    )
    # Each sum carries the rounding of its terms, and those may have carried their own.
    slack = np.maximum.outer(abs(f.places), abs(g.places)).ravel()
    slack = slack * (_SAME_ULPS * source.arithmetic.accuracy)
    inside = ((a + slack < places) & (places < b - slack)).nonzero()[0]
    if not len(inside):
        return np.asarray(places[:0])
    # Of sums that are one, the sharpest stands for all.
    rows = inside[places[inside].argsort(kind="stable")]
    later, earlier = rows[1:], rows[:-1]
    new = np.ones(len(rows), bool)
    new[1:] = places[later] - places[earlier] > np.minimum(slack[later], slack[earlier])
    rows = rows[np.lexsort((-sizes[rows], orders[rows], new.cumsum()))[new]]

    # The size of the convolution is judged at each, or at a sample if they are many.
    stride = len(rows) // _MAX_BREAKS + 1
    sums = source.sums(places[rows[::stride]])
    tolerance = log(sums.noise + abs(sums.values) * source.arithmetic.accuracy)
    margins = tolerance.repeat(stride)[: len(rows)] - sizes[rows]
    exponents = np.where(orders[rows] < 0, -np.inf, margins / (abs(orders[rows]) + 1))
    sharpest = exponents.argsort(kind="stable")
    widths = _OVERLOOKED * np.exp(exponents[sharpest])
    worth = widths * np.arange(1, len(rows) + 1) < float(span)
    return np.sort(places[rows[sharpest[worth]]])


def features(pieces: Pieces, rough: Array) -> Features:
    """Return the places and the widths of the narrowest pieces, and of the breaks."""
    widths = pieces.widths
    starts = np.flatnonzero(np.append(True, abs(np.diff(widths)) > widths[1:] / 4))
    runs = np.concatenate([[np.inf], widths[starts], [np.inf]])
    lowest = (runs[1:-1] < runs[:-2]) & (runs[1:-1] < runs[2:])
    rows = ((starts + np.append(starts[1:], len(widths))) // 2)[lowest]
    rows = rows[np.argsort(widths[rows], kind="stable")[:_MAX_FEATURES]]
    rough = rough[:_MAX_FEATURES]
    # An irregular fraction of the piece, which no symmetry makes a zero.
    places = pieces.ends[rows, 0] + widths[rows] * 0.4139
    return np.append(places, rough), np.append(widths[rows], 0 * rough)


def sums_of(f: Features, g: Features) -> Features:
    """Return the features of the convolution, less the sums of two breaks."""
    places, widths = (np.add.outer(u, v).ravel() for u, v in zip(f, g, strict=True))
    return places[widths > 0], widths[widths > 0]
