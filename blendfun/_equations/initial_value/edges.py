"""The kinks and jumps of a right-hand side that is known by its values.

Along any smooth curve (t, y(t)) it is a function of one variable, whose edges are found
as for any other. With the state held fixed, those are the edges in the time alone, as
of measured data.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._probe.source import Goal, Source
from ..._resolve import breaks_from_values
from ..._resolve.acceptance import Judge

STENCIL = 6  # cells under one difference
# A foreseen edge is looked at with this many cells between two edges. It is there if
# the difference across it is so many times those beside it, and their rounding.
_CELLS, _STANDS_OUT = 32, 16


class _Along(Source):
    has_series = False

    def __init__(self, values: Callable[[Array], Array], n: int) -> None:
        self.arithmetic, self.shape, self._values = DOUBLE, (n,), values

    def values(self, origin: Array, z: Array) -> Array:
        return self._values(z)


def find(
    values: Callable[[Array], Array],
    start: Any,
    stop: Any,
    sizes: Array,
    around: tuple[Any, Any],
) -> Any:
    """Return an edge between two times that stands out, maybe at one, or None.

    The values (N, n) are sums of terms of the given sizes. A weak edge is placed by
    fits on its two sides, which may reach as far as the times `around`.
    """
    ends = np.array([[start, stop]])
    judge = Judge(_Along(values, len(sizes)), Goal(DOUBLE.order), np.array(around))
    # A step has failed here, so even a weak edge, as of a fine spline, is believed.
    found, (place,) = breaks_from_values.find(
        judge, ends, np.zeros(1, int), sizes[None], zooms=1
    )
    return place if found[0] else None


def is_at(values: Callable[[Array], Array], place: Any, spacing: Any) -> bool:
    """Tell cheaply whether an edge is near a place, where they come at this spacing."""
    cells = np.arange(-STENCIL - 1, STENCIL + 2)
    found = values(place + cells * (spacing / _CELLS))
    differences = abs(np.diff(found, STENCIL, axis=0))
    rounding = 4 * DOUBLE.eps * abs(found).max(axis=0)
    beside = np.maximum(differences[0], differences[-1]) + rounding
    return bool((differences.max(axis=0) > _STANDS_OUT * beside).any())
