"""Derivatives, integrals, slices and restrictions, which act on the series directly.

Each is written for the variable y, which is the last axis of the data, and is done for
x on the transposed function.
"""

from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, alternate, column, finite
from .._numbers.errors import DomainError, warn
from .._pieces.pieces import Pieces, pairs
from . import chebyshev, evaluate, tiling
from .cells import TRUE_RATE, Cells, knots, lost_digits, place

# Each derivative leaves more of the error in the highest terms, and so raises its rate
# by this factor. Empirical: with 1, the estimate is too low past the 15th derivative.
_ROUGHER = 1.08
_ROUGH = _ROUGHER**15.5  # times the rate of true series, once their 16 terms are spent


def _slope(cells: Cells) -> Cells:
    arithmetic, factor = (
        cells.arithmetic,
        2 / column(cells.widths[:, 1], cells.data.ndim),
    )
    data = chebyshev.derivative(cells.data) * factor
    error = cells.error if arithmetic.exact else cells.noise
    error = error * arithmetic.array(cells.rate[..., 1])
    return cells.but(data=data, error=error, rate=cells.rate * (1, _ROUGHER))


def _primitive(cells: Cells) -> Cells:
    """Return the antiderivative, on cells that are cut into columns."""
    arithmetic = cells.arithmetic
    rows, columns = tiling.strips(
        cells.boxes[:, 0], cuts := np.unique(cells.boxes[:, 0])
    )
    tiling.check_count(len(rows))
    boxes = np.stack([pairs(cuts)[columns], cells.boxes[rows, 1]], axis=1)
    order = np.lexsort((boxes[:, 1, 0], columns))
    cells = cells.on(boxes[order])
    heights = column(cells.widths[:, 1], cells.error.ndim)
    data = (
        chebyshev.antiderivative(cells.data, arithmetic) * heights[..., None, None] / 2
    )
    data[..., 0] = -alternate(data).sum(axis=-1)
    tops, error = data.sum(axis=-1), cells.noise * heights
    for up in np.split(
        np.arange(len(rows)), np.flatnonzero(np.diff(columns[order])) + 1
    ):
        data[up[1:], ..., 0] += tops[up[:-1]].cumsum(axis=0)
        error[up] = error[up].cumsum(axis=0)
    return cells.but(data=data, error=error)


def derivative(cells: Cells, nu: tuple[int, int]) -> Cells:
    """Return a partial derivative."""
    for count in nu:
        cells = cells.transposed()
        for _ in range(min(count, cells.data.shape[-1])):
            cells = _slope(cells)
    if not finite(cells.data).all():
        raise ValueError("the derivative overflows; rescale the variables or values")
    return cells


def antiderivative(cells: Cells, nu: tuple[int, int]) -> Cells:
    """Return the antiderivative that is 0 on the lower edges."""
    given = cells
    for count in nu:
        cells = cells.transposed()
        for _ in range(count):
            cells = _primitive(cells)
    if not cells.arithmetic.exact and lost_digits(cells, [given]).any():
        warn(
            f"the antiderivative {nu} may have lost more than half of the function's "
            "digits, as its error method tells; a slice keeps them",
            0,
        )
    return cells.finite("the antiderivative")


def warn_of_derivative(
    cells: Cells, nu: tuple[int, int], result: Cells | None = None, at: Any = ()
) -> None:
    """Warn if a derivative has lost half of the digits, anywhere or `at` some x and y.

    One that is nearly 0 has lost nothing, so its size counts as at least that of a
    function which varies over the whole rectangle.
    """
    if cells.arithmetic.exact or not any(nu):
        return
    if ("lost", nu) not in cells.cache:
        gain = ((2 / np.diff(cells.domain)[:, 0]) ** nu).prod()
        result = result or derivative(cells, nu)
        lost = lost_digits(result, [cells], gain * cells.bounds.max(axis=0))
        # True series keep their digits on a small cell, whatever the estimate says.
        rate = result.rate.reshape(len(cells), -1, 2).max(axis=1)
        rough = rate * DOUBLE.array(cells.widths) > _ROUGH * TRUE_RATE
        cells.cache["lost", nu] = lost & rough[:, np.flatnonzero(nu)].any(axis=1)
    if len(rows := np.flatnonzero(cells.cache["lost", nu])) and at:
        rows = np.intersect1d(rows, cells.index.locate(*at))
    if len(rows):
        warn(
            f"the derivative {nu} has lost more than half of the function's digits "
            f"near {place(*cells.boxes[rows[0]].mean(axis=1))}; build the derivative "
            "itself, or the function from a formula in NumPy's functions with no tol=",
            0,
        )


def _means(cells: Cells) -> Array:
    """Return each cell's mean over y, as a series in x."""
    return np.asarray(
        cells.data @ chebyshev.means(cells.data.shape[-1], cells.arithmetic)
    )


def integral(cells: Cells, mean: bool = False) -> Array:
    """Return the integral over the rectangle, or the mean."""
    means = _means(cells) @ chebyshev.means(cells.data.shape[-2], cells.arithmetic)
    widths = (
        cells.widths / (cells.domain[:, 1] - cells.domain[:, 0])
        if mean
        else cells.widths
    )
    return np.asarray(
        np.ascontiguousarray(means.T * widths[:, 0] * widths[:, 1]).sum(-1)
    ).T


def marginal(cells: Cells, axis: int, mean: bool = False) -> Pieces:
    """Return the integral or the mean over one variable, a function of the other."""
    cells, arithmetic = cells if axis else cells.transposed(), cells.arithmetic
    rows, columns = tiling.strips(
        cells.boxes[:, 0], cuts := np.unique(cells.boxes[:, 0])
    )
    heights = column(cells.widths[:, 1], cells.error.ndim)
    heights = heights / (cells.domain[1, 1] - cells.domain[1, 0]) if mean else heights
    series, ends = _means(cells) * heights[..., None], pairs(cuts)
    c = arithmetic.zeros((len(ends), *series.shape[1:]), series)
    for part in np.array_split(np.arange(len(rows)), len(rows) // chebyshev.BATCH + 1):
        outer, inner = cells.boxes[rows[part], :1], ends[columns[part], None]
        strips = chebyshev.restricted(
            series[rows[part], ..., None], outer, inner, arithmetic
        )
        np.add.at(c, columns[part], strips[..., 0])
    error, rate = arithmetic.zeros(c.shape[:-1]), np.zeros(c.shape[:-1])
    np.add.at(error, columns, (cells.noise * heights)[rows])
    np.maximum.at(rate, columns, cells.rate[rows, ..., 0])
    return chebyshev.to_pieces(ends, c, error, rate, arithmetic)


def section(cells: Cells, axis: int, value: Array) -> Pieces:
    """Return the function of one variable that fixing the other gives."""
    side = cells.domain[axis]
    at = evaluate.on_side(value, side, cells.arithmetic, "xy"[axis])
    if at.ndim or not finite(at):
        raise ValueError(f"a slice is at one finite number, not {value}")
    at = min(max(at[()], side[0]), side[1])
    low, high = cells.boxes[:, axis].T
    cells = cells.take((low <= at) & ((at < high) | (high == side[1])))
    cells = cells if axis else cells.transposed()
    s = chebyshev.local(cells.boxes[:, 1], np.full(len(cells), at))
    t = chebyshev.basis(s, cells.data.shape[-1]).reshape(
        len(s), *[1] * (cells.data.ndim - 2), -1
    )
    c, rate = (cells.data * t).sum(axis=-1), cells.rate[..., 0]
    return chebyshev.to_pieces(
        cells.boxes[:, 0], c, cells.noise, rate, cells.arithmetic
    )


def restricted(cells: Cells, sides: tuple[Any, Any]) -> Cells:
    """Return the function on a part of its rectangle."""
    box = []
    for side, whole, name in zip(sides, cells.domain, "xy", strict=True):
        ends = knots(side, cells.arithmetic, f"{name}domain")
        if len(ends) != 2:
            raise DomainError(f"{name}domain must be a pair (a, b)")
        box.append(evaluate.on_side(ends, whole, cells.arithmetic, name))
    boxes = tiling.meeting(cells.boxes, np.array(box))
    if not (inside := (boxes[..., 0] < boxes[..., 1]).all(axis=1)).any():
        raise DomainError("the part must overlap the rectangle")
    return cells.on(boxes[inside])
