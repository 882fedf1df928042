"""Contour plots of grids, sampled finely where the cells are small."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._grids import grid
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, is_complex
from . import plots
from .exchange import in_doubles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EVEN = 200  # points along each side that are evenly spaced
_BY_CELL = 800  # and at most this many that follow the cells
_BANDS = 20
_CONSTANT = 1e-13  # a relative range this small is rounding, and is shown as one band
_GRAIN_BITS = 30  # of the range, to which values are rounded: far more than shows


def _points(marks: Array, order: int) -> Array:
    cells = len(marks) - 1
    steps = np.linspace(0, cells, min(cells * (order + 1), _BY_CELL) + 1)
    by_cell = np.interp(steps, np.arange(len(marks)), marks)
    return np.union1d(by_cell, np.linspace(marks[0], marks[-1], _EVEN))


def plot(cells: grid.Grid, ax: Any, style: dict[str, Any]) -> "Axes":
    """Draw filled contours of the values, or of their modulus."""
    with DOUBLE.working():
        if not cells.arithmetic.native:
            for array in cells.x, cells.y, cells.data:
                in_doubles(array)
            cells = cells.to(DOUBLE)
        x, y = map(_points, (cells.x, cells.y), cells.order)
        z = grid.values(cells, x, y[:, None])
    z, label = (abs(z), "modulus") if is_complex(z) else (z, "")
    size, levels = abs(z).max(), _BANDS
    if np.ptp(z) <= _CONSTANT * size:
        levels = z.mean() + (size or 1) * np.array([-0.05, 0.05])
    else:  # rounding errors about a level, such as 0, would leave holes in a plateau
        grain = 2.0 ** (np.frexp(np.ptp(z))[1] - _GRAIN_BITS)
        z = np.rint(z / grain) * grain
    axis = plots.axes(ax)
    style = {"levels": levels} | style
    filled = axis.contourf(x, y, z, **style)
    axis.figure.colorbar(filled, ax=axis, label=label)
    axis.set(xlabel="x", ylabel="y")
    return axis


def thumbnail(cells: grid.Grid) -> bytes | None:
    """Return a small PNG of the function, if it can be drawn."""
    return plots.small_picture(lambda ax: plot(cells, ax, {}), (3.4, 2.4), cells.cache)
