"""Tensor-product blends on the cells of a rectangle.

A cell holds the mixed series at its four corners. Each operation is the one-variable
operation applied along x and then along y: a partial derivative shifts the data, which
keeps it accurate, and the result is evaluated in Bernstein form,

    g(x, y) = sum_kl B_k(s) b_kl B_l(u).

On a product of points the inner sums are shared, so a value costs one short sum.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._numbers import arguments
from .._numbers.arithmetic import Arithmetic, infer, numeric
from .._numbers.arrays import Array, finite, imag, is_complex, real, times_powers
from .._numbers.errors import DomainError, rounded
from .._numbers.limits import MAX_GRID_ORDER
from .._pieces import bernstein_form, domains, regular_calculus
from .._pieces.pieces import from_series, pairs

_BLOCK = 1024  # points at a time, in each direction, which bounds the memory
_MAX_TABLES = 6  # the value and the derivatives of a Hessian stay cached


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

    @cached_property
    def cache(self) -> dict[Any, Any]:
        """Results that algorithms derive from this grid alone."""
        return {}

    @property
    def order(self) -> tuple[int, int]:
        """The highest power of x, and of y, at each corner."""
        return self.data.shape[3] - 1, self.data.shape[5] - 1

    def to(self, arithmetic: Arithmetic) -> "Grid":
        """Return the same data in other numbers."""
        if arithmetic == self.arithmetic:
            return self
        if (converted := self.cache.get(arithmetic)) is None:
            x, y = (
                knots(self.x, arithmetic, "xknots"),
                knots(self.y, arithmetic, "yknots"),
            )
            data, error = arithmetic.array(self.data), arithmetic.array(self.error)
            converted = self.cache[arithmetic] = Grid(x, y, data, error, arithmetic)
        return converted


def knots(points: Any, arithmetic: Arithmetic, name: str) -> Array:
    """Return checked knots for one side of a rectangle."""
    checked = domains.breakpoints(points, arithmetic, name)
    if is_complex(checked):
        raise DomainError(f"{name} must be real, since a grid covers a rectangle")
    return checked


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


def place(x: Any, y: Any) -> str:
    """Return a point in words for a message."""
    return f"(x, y) = ({rounded(x):.12g}, {rounded(y):.12g})"


def _along(
    marks: Array, data: Array, error: Array, nu: int, arithmetic: Arithmetic
) -> tuple[Array, Array]:
    """Return a derivative of data (interval, strip, ..., end, term) in Bernstein form.

    The error (interval, strip) is returned too, with the rounding added.
    """
    order = data.shape[-1] - 1
    pieces = from_series(pairs(marks), data, (order, order), arithmetic, error)
    derivative = regular_calculus.derivative(pieces, nu)
    if derivative is None:
        raise ValueError("the derivative overflows; rescale the variables or values")
    noise = derivative.noise.reshape(*error.shape, -1).max(axis=-1)
    return bernstein_form.of_one_degree(derivative), noise


def table(grid: Grid, nu: tuple[int, int]) -> Array:
    """Return the Bernstein coefficients (I, J, k, l) of a partial derivative."""
    if (b := grid.cache.get(nu)) is None:
        data = grid.data.transpose(0, 1, 4, 5, 2, 3)
        b, error = _along(grid.x, data, grid.error, nu[0], grid.arithmetic)
        b, _ = _along(
            grid.y, b.transpose(1, 0, 4, 2, 3), error.T, nu[1], grid.arithmetic
        )
        if len(grid.cache) >= _MAX_TABLES:
            grid.cache.clear()
        b = grid.cache[nu] = b.swapaxes(0, 1).copy()
    return b


def integral(grid: Grid) -> Any:
    """Return the integral: over a cell, the mean of its Bernstein coefficients."""
    b = table(grid, (0, 0))
    means = (b / b[0, 0].size).reshape(*b.shape[:2], -1).sum(axis=-1)
    return (means * np.diff(grid.x)[:, None] * np.diff(grid.y)).sum()


def _on_side(points: Array, marks: Array, arithmetic: Arithmetic, name: str) -> Array:
    """Return the points as working numbers, or raise if one is off the rectangle."""
    z = points if arithmetic.native and points.dtype.kind in "biuf" else None
    z = arithmetic.array(points) if z is None else z.astype(float, copy=False)
    margin = 4 * arithmetic.accuracy * max(abs(marks[0]), abs(marks[-1]))
    x = real(z) if is_complex(z) else z
    off = np.asarray((x < marks[0] - margin) | (x > marks[-1] + margin))
    if x is not z:
        off |= abs(imag(z)) > margin
    if off.any():
        raise DomainError(
            f"{name} = {rounded(z[off][0])} is off the rectangle, where {name} is in "
            f"[{rounded(marks[0])}, {rounded(marks[-1])}]; build the function on a "
            "rectangle that has the point"
        )
    return x


def _basis(marks: Array, z: Array, count: int, like: Arithmetic) -> tuple[Array, Array]:
    """Return the interval of each point, and the Bernstein basis (point, count)."""
    index = np.searchsorted(marks[1:-1], z, side="right")
    t = 1 - (z - marks[index]) / (marks[index + 1] - marks[index])
    powers = np.empty((count, 2, len(z)), z.dtype)
    powers[0], step = 0 * t + 1, np.array([1 - t, t])  # which sum to 1 exactly
    for k in range(1, count):
        powers[k] = powers[k - 1] * step
    binomials = np.array([math.comb(count - 1, k) for k in range(count)], dtype=object)
    return index, (powers[:, 0] * powers[::-1, 1]).T * like.array(binomials)


def _blocks(count: int) -> Iterator[slice]:
    return (slice(start, start + _BLOCK) for start in range(0, count, _BLOCK))


def _groups(index: Array) -> tuple[Array, list[Array]]:
    """Return the distinct intervals, and the points in each."""
    order = np.argsort(index, kind="stable")
    cells, starts = np.unique(index[order], return_index=True)
    return cells, np.split(order, starts[1:])


def _on_product(grid: Grid, b: Array, x: Array, y: Array) -> Array:
    out = np.empty((len(y), len(x)), b.dtype)
    for across in _blocks(len(x)):
        i, u = _basis(grid.x, x[across], b.shape[2], grid.arithmetic)
        x_cells, x_groups = _groups(i)
        for up in _blocks(len(y)):
            j, v = _basis(grid.y, y[up], b.shape[3], grid.arithmetic)
            y_cells, y_groups = _groups(j)
            inner = np.empty((len(y_cells), len(i), b.shape[3]), b.dtype)
            for cell, group in zip(x_cells, x_groups, strict=True):
                inner[:, group] = u[group] @ b[cell, y_cells]
            for sums, group in zip(inner, y_groups, strict=True):
                out[up, across][group] = v[group] @ sums.T
    return out


def _scattered(grid: Grid, b: Array, x: Array, y: Array) -> Array:
    out = np.empty(x.size, b.dtype)
    for block in _blocks(x.size):
        i, u = _basis(grid.x, x.flat[block], b.shape[2], grid.arithmetic)
        j, v = _basis(grid.y, y.flat[block], b.shape[3], grid.arithmetic)
        out[block] = (u[:, None] @ b[i, j] @ v[..., None]).ravel()
    return out.reshape(x.shape)


def values(grid: Grid, x: Array, y: Array, nu: tuple[int, int] = (0, 0)) -> Array:
    """Return a partial derivative at points that broadcast against each other."""
    try:
        shape = np.broadcast_shapes(x.shape, y.shape)
    except ValueError:
        raise ValueError(
            f"x of shape {x.shape} and y of shape {y.shape} do not broadcast; for all "
            "pairs of points, pass x[:, None] and y[None, :]"
        ) from None
    x = _on_side(x, grid.x, grid.arithmetic, "x")
    y = _on_side(y, grid.y, grid.arithmetic, "y")
    b = table(grid, nu)
    if x.size * y.size != math.prod(shape) or x.size * y.size <= 1:
        return _scattered(grid, b, *np.broadcast_arrays(x, y))
    # No axis is long in both, so interleaving the axes of y and x gives the result.
    ndim = len(shape)
    both = [(1,) * (ndim - z.ndim) + z.shape for z in (y, x)]
    out = _on_product(grid, b, x.ravel(), y.ravel()).reshape(both[0] + both[1])
    return out.transpose(np.arange(2 * ndim).reshape(2, -1).T.ravel()).reshape(shape)
