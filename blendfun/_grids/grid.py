"""Tensor-product blends from given Taylor data, on a product of knots.

The data are kept as they came, so that they are saved to the bit. Their values come
from the Bernstein form, which meets the data exactly however their sizes differ. All
else is done on their `Cells`.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numbers import arguments
from .._numbers.arithmetic import Arithmetic, infer, numeric
from .._numbers.arrays import Array, finite, times_powers
from .._numbers.lazy import lazy
from .._numbers.limits import MAX_GRID_ORDER
from .._pieces import bernstein_form
from .._pieces.pieces import from_series
from . import corners, tiling
from .cells import TRUE_RATE, Cells, knots, place, rates


@dataclass(frozen=True, eq=False)
class Grid:
    """I by J cells of order (m, n). The arrays are never written to again.

    Attributes
    ----------
    x, y : (I + 1,), (J + 1,)
        Increasing knots.
    data : (I, J, 2, m + 1, 2, n + 1)
        For each end in x and each in y, the series in the distances from that corner
        into the cell, as fractions of its sides.
    error : (I, J)
        An estimate of each cell's distance from the function that it stands for.
    """

    x: Array
    y: Array
    data: Array
    error: Array
    arithmetic: Arithmetic

    @lazy
    def cache(self) -> dict[Any, Any]:
        """Results that algorithms derive from this grid alone."""
        return {}

    @property
    def order(self) -> tuple[int, int]:
        """The highest power of x, and of y, at each corner."""
        return self.data.shape[3] - 1, self.data.shape[5] - 1

    @lazy
    def cells(self) -> Cells:
        """The same function as Chebyshev series."""
        boxes, error = tiling.product(self.x, self.y), self.error.ravel()
        data = self.data.reshape(len(boxes), 2 * self.data.shape[3], -1)
        with self.arithmetic.working():
            data = corners.to_chebyshev(data, abs(data), error, self.arithmetic)
            rate = rates(boxes, TRUE_RATE, ())
        return Cells(boxes, data, error, rate, self.arithmetic)

    def bernstein(self) -> Array:
        """Return the Bernstein coefficients (I J, 2 m + 2, 2 n + 2)."""
        b, ends = self.data, self.arithmetic.array([[0, 1]])
        for order in self.order[::-1]:
            along = from_series(ends, b[None], (order, order), self.arithmetic)
            b = np.moveaxis(bernstein_form.of_one_degree(along)[0], -1, 2)
        return b.reshape(-1, *b.shape[2:])

    def to(self, arithmetic: Arithmetic) -> "Grid":
        """Return the same data in other numbers."""
        if arithmetic == self.arithmetic:
            return self
        x, y = knots(self.x, arithmetic, "xknots"), knots(self.y, arithmetic, "yknots")
        data, error = arithmetic.array(self.data), arithmetic.array(self.error)
        return Grid(x, y, data, error, arithmetic)


def from_taylor(x: Any, y: Any, taylor: Any) -> Grid:
    """Return the grid with taylor[i, j, k, l] times (x - x_i)^k (y - y_j)^l."""
    taylor = numeric(taylor, "the Taylor data")
    arithmetic = infer(numeric(x, "xknots"), numeric(y, "yknots"), taylor)
    with arithmetic.working():
        x, y = knots(x, arithmetic, "xknots"), knots(y, arithmetic, "yknots")
        series = taylor[:, :, None, None] if taylor.ndim == 2 else taylor
        if series.ndim != 4 or series.shape[:2] != (len(x), len(y)) or not series.size:
            raise ValueError(
                f"the Taylor data must have the shape ({len(x)}, {len(y)}, m + 1, "
                f"n + 1), not {taylor.shape}: taylor[i][j][k][l] is the scalar "
                "coefficient of (x - xknots[i])**k (y - yknots[j])**l"
            )
        arguments.integer("the order", max(series.shape[2:]) - 1, 0, MAX_GRID_ORDER)
        if not finite(series).all():
            i, j = np.argwhere(~finite(series))[0, :2]
            raise ValueError(
                f"the Taylor data must be finite, but have NaN or inf at "
                f"{place(x[i], y[j])}"
            )
        data = _at_ends(arithmetic.array(series).swapaxes(2, 3), x)
        data = _at_ends(data.transpose(1, 0, 3, 4, 2), y).swapaxes(0, 1)
        if not finite(data).all():
            raise ValueError(
                "the Taylor data overflow when scaled by powers of the widths; use "
                "smaller cells or a lower order"
            )
        return Grid(x, y, data.copy(), arithmetic.zeros(data.shape[:2]), arithmetic)


def _at_ends(series: Array, marks: Array) -> Array:
    """Return series (knot, ..., term) as scaled data (interval, ..., end, term)."""
    h = np.diff(marks)
    sides = times_powers(series[:-1], h), times_powers(series[1:], -h)
    return np.stack(sides, axis=-2)
