"""Where exactly is it? Closing in on many places at once.

Every search for a place has the same form: sample a bracket evenly, keep the few cells
round the most telling sample, and repeat until the numbers run out or the feature
proves to be smooth. The searches differ only in what they look for: a peak in the high
differences (an edge, or noise), the greatest bulge (a singular point), the lowest value
(a multiple zero), or a change of branch.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array
from .._pieces.evaluation import points_across

_BOUNDARY_CELLS = 32  # so that each view gains five bits


class View(NamedTuple):
    """The points (N, cells + 1) in the brackets `rows`, and C values at each."""

    depth: int
    rows: Array
    z: Array
    values: Array


class Zoom:
    """Brackets (K, 2) that are narrowed view by view.

    `sample(rows, z)` gives the values at points z in the brackets `rows`.
    Iterating yields the views. A bracket that is not then narrowed is finished.
    """

    def __init__(
        self,
        sample: Callable[[Array, Array], Array],
        brackets: Array,
        cells: int,
        arithmetic: Arithmetic,
    ) -> None:
        self.sample, self.brackets = sample, brackets.copy()
        self.shares = arithmetic.array(np.arange(cells + 1)) / cells
        self.most_views = arithmetic.bits  # of which each gains two bits or more
        self._rows = self._next = np.arange(len(brackets))

    def __iter__(self) -> Iterator[View]:
        for depth in range(self.most_views):
            self._rows, self._next = self._next, self._next[:0]
            if not len(rows := self._rows):
                return
            z = self._z = points_across(self.brackets[rows], self.shares)
            z[:, -1] = self.brackets[rows, 1]
            values = self.sample(rows.repeat(z.shape[1]), z.ravel())
            yield View(depth, rows, z, values.reshape(*z.shape, -1))

    def keep(self, which: Array, first: Array, cells: int, last: Any = False) -> None:
        """Narrow some brackets to the cells that follow their points `first`."""
        first = first.clip(0, len(self.shares) - 1 - cells)[:, None]
        self.narrow(which, np.take_along_axis(self._z, first + [0, cells], 1), last)

    def narrow(self, which: Array, brackets: Array, last: Any = False) -> None:
        """Replace some brackets of the view. They are seen again, unless `last`."""
        self.brackets[self._rows[which]] = brackets[which]
        self._next = self._rows[which & np.logical_not(last)]


def boundaries(
    holds: Callable[[Array, Array], Array],
    brackets: Array,
    arithmetic: Arithmetic,
    least: Any = 0,
) -> Array:
    """Return neighbouring numbers (K, 2) between which a test stops holding.

    `holds(rows, z)` is true at the start of each bracket, and false at its end. At 0,
    where the numbers are dense, the search stops at the width `least`.
    """
    zoom = Zoom(holds, brackets, _BOUNDARY_CELLS, arithmetic)
    for _, rows, _, passed in zoom:
        passed[:, 0], passed[:, -1] = True, False
        zoom.keep(rows >= 0, passed[..., 0].argmin(axis=1) - 1, 1)
        low, high = zoom.brackets[rows].T
        middle = low + (high - low) / 2
        apart = (middle != low) & (middle != high) & (abs(high - low) > least)
        zoom.narrow(apart, zoom.brackets[rows])
    return zoom.brackets
