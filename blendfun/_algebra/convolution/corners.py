"""The first piece of a convolution that starts like a high power.

If f starts like t^p and g like u^q, their convolution starts like x^(p+q+1). After a
few convolutions that power is high, and fits would need ever narrower pieces to keep
their relative accuracy beside it. Instead its Taylor series at that end is found from
those of f and g. As a blend with all its data at that end, it is accurate all the way.
"""

from collections.abc import Callable

import numpy as np

from ..._numbers.arrays import Array, times_powers
from ..._pieces import evaluation
from ..._pieces.pieces import Pieces, from_series
from .integrals import Sums, order_at_end
from .rectangles import from_corner

LOWEST_POWER = 4  # fits follow lower ones with no more knots
_HIGHEST_POWER = 100  # past which one octave of x spans a tenth of the range of doubles
_HALVINGS = 12  # of the widest possible piece, before giving up
_MAX_CANCELLATION = 8  # of the terms, which rounding follows


def corner(
    f: Pieces, g: Pieces, side: int, sums: Callable[[Array], Sums]
) -> Pieces | None:
    """Return the first (side 0) or last (1) piece of the convolution, if it is such."""
    arithmetic, way, row = f.arithmetic, 1 - 2 * side, -side
    power = order_at_end(f, g, side)
    if not LOWEST_POWER <= power <= _HIGHEST_POWER:
        return None
    count = power + arithmetic.order + 2
    width, place = min(f.widths[row], g.widths[row]), f.knots[row] + g.knots[row]
    first, second = (
        evaluation.series_at(
            p, np.array([row % len(p)]), p.knots[[row]], np.array([way * width]), count
        )[0]
        for p in (f, g)
    )
    series = width * from_corner(first, second, arithmetic)[:count]

    edges = place + way * width / arithmetic.array(2 ** np.arange(_HALVINGS))
    edges = edges[edges != place]
    terms = times_powers(np.tile(series, (len(edges), 1)), abs(edges - place) / width)
    totals, sizes = terms.sum(axis=1), abs(terms).sum(axis=1)
    spare = (arithmetic.accuracy / arithmetic.eps) ** 0.5
    least = np.maximum(abs(totals), abs(terms[:, power]))
    good = (sizes <= _MAX_CANCELLATION * spare * least) & (least > 0)
    good &= abs(terms[:, -2:]).sum(axis=1) <= arithmetic.accuracy * least / 8
    if not good.any():
        return None
    k = int(good.argmax())
    order = np.flatnonzero(abs(terms[k]) > arithmetic.accuracy * least[k] / 64).max()
    data = arithmetic.zeros((1, 2, count), terms)
    data[0, side], data[0, 1 - side, 0] = terms[k], totals[k]
    truth = sums(edges[[k]])
    error = abs(truth.values - totals[k]) + truth.inherited + arithmetic.eps * sizes[k]
    ends = np.array([[place, edges[k]][::way]])
    return from_series(ends, data, (order, 0)[::way], arithmetic, error)
