"""Series arithmetic on the Taylor data, which keeps the knots and the order."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._jets.jet import Jet, boxed_jets, collect
from .._jets.series import Frame
from .._numbers.arithmetic import NotRational
from .._numbers.arrays import Array, finite
from .._numbers.errors import unresolved
from .._pieces import common_knots, evaluation
from .._pieces.pieces import Pieces, from_series


def _series_at_ends(other: Pieces, base: Pieces, count: int) -> Array:
    """Return the series (2K, *shape, count) of one function at another's ends."""
    _, (own, theirs) = common_knots.common([base, other])
    rows = np.arange(len(base))
    first, last = np.searchsorted(own, rows), np.searchsorted(own, rows, "right") - 1
    index = theirs[np.stack([first, last], axis=1).ravel()]
    step = (base.ends[:, ::-1] - base.ends).ravel()
    return evaluation.series_at(other, index, base.ends.ravel(), step, count)


def mapped(function: Callable[..., Any], operands: Sequence[Any]) -> Pieces:
    """Return the function of the operands' series, at the first one's knots."""
    base: Pieces = operands[0]
    arithmetic, orders = base.arithmetic, common_knots.highest_orders(base)
    count = int(orders.max()) + 1
    like = Jet.variable(base.ends.ravel(), arithmetic.one, Frame(arithmetic, count))
    arguments = [
        boxed_jets(_series_at_ends(u, base, count), like)
        if isinstance(u, Pieces)
        else u[()]
        for u in operands
    ]
    try:
        series = arithmetic.mpmath_loan().run(
            lambda: collect(function(*arguments), like)
        )
    except NotRational:
        raise
    except TypeError as error:
        raise TypeError(
            "map needs a function that acts on series; write it with NumPy's ufuncs, "
            "not math.*, mpmath.* or float()"
        ) from error
    data = np.moveaxis(series.reshape(len(base), 2, *series.shape[1:]), 1, -2)
    result = from_series(base.ends, data, orders, arithmetic)
    bad = ~finite(result.data).all(axis=-1).reshape(len(base), -1, 2).all(axis=1)
    if bad.any():
        raise unresolved(
            "the mapped function has no finite Taylor series at {x}; move that knot, "
            "or apply the function to the blend itself",
            base.ends[bad][0],
        )
    return result
