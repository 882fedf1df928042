"""Pictures of grids, sampled finely where the cells are small."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._grids import evaluate
from .._grids.cells import Cells
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, is_complex
from . import plots
from .exchange import in_doubles

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EVEN = 200  # points along each side that are evenly spaced
_BY_CELL = 800  # and at most this many that follow the cells
_ON_SURFACE = 3  # a surface has this many times fewer, since each facet is drawn
_ARROWS = 21  # along each side
_BANDS = 20
_CONSTANT = 1e-13  # a relative range this small is rounding, and is shown as one band
_GRAIN_BITS = 30  # of the range, to which values are rounded: far more than shows


def _points(marks: Array, terms: int) -> Array:
    cells = len(marks) - 1
    steps = np.linspace(0, cells, min(cells * terms, _BY_CELL) + 1)
    by_cell = np.interp(steps, np.arange(len(marks)), marks)
    return np.union1d(by_cell, np.linspace(marks[0], marks[-1], _EVEN))


def _drawable(cells: Cells) -> Cells:
    if not cells.arithmetic.native:
        in_doubles(cells.boxes), in_doubles(cells.data)
    return cells.to(DOUBLE)


def _heights(cells: Cells, step: int = 1) -> tuple[Array, Array, Array, str]:
    """Return x, y, the values or their modulus with a row for each y, and a label."""
    if cells.shape:
        raise ValueError(
            f"values of shape {cells.shape} cannot be drawn like this; draw a "
            "component, such as F[0]"
        )
    with DOUBLE.working():
        cells = _drawable(cells)
        both = map(_points, cells.index[:2], cells.data.shape[-2:])
        x, y = (np.append(z[:-1:step], z[-1]) for z in both)
        z = evaluate.values(cells, x, y[:, None])
    return (x, y, abs(z), "modulus") if is_complex(z) else (x, y, z, "")


def plot(cells: Cells, ax: Any, style: dict[str, Any]) -> "Axes":
    """Draw filled contours of the values or their modulus, or arrows for a field."""
    if cells.shape == (2,) and not is_complex(cells.data):
        cells, shares = _drawable(cells), (np.arange(_ARROWS) + 0.5) / _ARROWS
        x, y = cells.domain[:, :1] + np.diff(cells.domain) * shares
        u, v = evaluate.values(cells, x[:, None], y).T
        axis = plots.axes(ax)
        style = {"angles": "xy", "pivot": "middle"} | style
        with DOUBLE.working():  # Matplotlib divides by the length of a zero field
            axis.quiver(x, y, u, v, **style)
        axis.set(xlim=cells.domain[0], ylim=cells.domain[1])
    else:
        x, y, z, label = _heights(cells)
        size, levels = abs(z).max(), _BANDS
        if np.ptp(z) <= _CONSTANT * size:
            levels = z.mean() + (size or 1) * np.array([-0.05, 0.05])
        else:  # rounding about a level, such as 0, would leave holes in a plateau
            grain = 2.0 ** (np.frexp(np.ptp(z))[1] - _GRAIN_BITS)
            z = np.rint(z / grain) * grain
        axis = plots.axes(ax)
        style = {"levels": levels} | style
        filled = axis.contourf(x, y, z, **style)
        axis.figure.colorbar(filled, ax=axis, label=label)
    axis.set(xlabel=cells.labels[0], ylabel=cells.labels[1])
    return axis


def plot_surface(cells: Cells, ax: Any, style: dict[str, Any]) -> "Axes":
    """Draw the graph of the values, or of their modulus."""
    x, y, z, label = _heights(cells, _ON_SURFACE)
    if ax is None:
        import matplotlib.pyplot as plt

        figure = plt.gcf()
        if figure.axes and figure.gca().name != "3d":
            figure = plt.figure()
        ax = figure.gca() if figure.axes else figure.add_subplot(projection="3d")
    if plots.axes(ax).name != "3d":
        raise TypeError("a surface needs Axes made with projection='3d'")
    usual = {"rcount": len(y), "ccount": len(x), "linewidth": 0, "antialiased": False}
    colours = {} if "color" in style else {"cmap": "viridis"}
    ax.plot_surface(*np.meshgrid(x, y), z, **usual | colours | style)
    ax.set(xlabel=cells.labels[0], ylabel=cells.labels[1], zlabel=label)
    return plots.axes(ax)


def thumbnail(cells: Cells) -> bytes | None:
    """Return a small PNG of the function, if it can be drawn."""
    return plots.small_picture(lambda ax: plot(cells, ax, {}), (3.4, 2.4), cells.cache)
