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

_BOUNDARY_CELLS = 16  # a view then costs 17 values and gains four bits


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
        # Each view gains two bits or more, and doubles span fewer than 40 times theirs.
        self.most_views = 20 * arithmetic.bits
        self._rows = self._next = np.arange(len(brackets))

    def __iter__(self) -> Iterator[View]:
        for depth in range(self.most_views):
            self._rows, self._next = self._next, self._next[:0]
            if not len(rows := self._rows):
                return
            z = self._z = points_across(self.brackets[rows], self.shares)
            values = self.sample(rows.repeat(z.shape[1]), z.ravel())
            yield View(depth, rows, z, values.reshape(*z.shape, -1))

    def keep(self, going: Array, first: Array, cells: int) -> None:
        """Narrow each bracket that is `going` to some cells, from the point `first`."""
        first, rows = first.clip(0, len(self.shares) - 1 - cells), np.arange(len(first))
        self.narrow(
            going, np.stack([self._z[rows, first], self._z[rows, first + cells]], 1)
        )

    def narrow(self, going: Array, brackets: Array) -> None:
        """Replace each bracket of the last view that is `going`."""
        self._next = self._rows[going]
        self.brackets[self._next] = brackets[going]


def boundary(
    holds: Callable[[Array], Array], start: Any, stop: Any, arithmetic: Arithmetic
) -> Any:
    """Return the last number from `start` at which a test holds; at `stop` it fails."""
    bracket = np.array([[start, stop]])
    zoom = Zoom(lambda _, z: holds(z), bracket, _BOUNDARY_CELLS, arithmetic)
    for _, _, z, passed in zoom:
        passed[:, -1] = False
        wide = (z[:, 1:] != z[:, :-1]).all(axis=1)
        zoom.keep(wide, passed[..., 0].argmin(axis=1) - 1, 1)
    return zoom.brackets[0, 0]
