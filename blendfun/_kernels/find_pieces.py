"""Finding the pieces of real points, where piece i is [ends[i, 0], ends[i, 1]).

The first and the last piece also take the points beyond them, and NaN.

Bisection needs log2(K) dependent steps, so many points use a guide instead: an
interval is cut into equal cells, and guide[j] counts the inner knots in the cells
before j. That is the piece of a point in cell j, unless a knot lies between the start
of the cell and the point; the few such points are bisected. Rounding cannot mislead
the guide, since knots and points get their cells from one increasing function.
"""

from typing import Any

import numpy as np

from .._jit.compiler import helper, inlined
from .._numbers.arrays import Array

# Both are empirical. Half a cell's points for each knot are left to bisect, so there
# should be many cells, but making one costs about as much as bisecting a step.
_CELLS_PER_PIECE = 32
_POINTS_PER_CELL = 4


@inlined
def _window(count: int) -> int:
    """Return the least b for which 2**b is at least half of a count of pieces.

    One comparison then chooses between the first and the last 2**b, and each of b
    more halves that window.
    """
    bits = 0
    while 2 << bits < count:
        bits += 1
    return bits


@inlined
def _halve(ends: Array, x: Any, piece: Any, bit: int) -> Any:
    """Go 2**bit pieces further, unless x is before that one.

    The compiler would turn a product or a choice into a branch, which scattered points
    mispredict half of the time. It leaves a shift alone.
    """
    shift = np.uint64(bit)
    return piece + (np.uint64(ends[piece + (np.uint64(1) << shift), 0] <= x) << shift)


@inlined
def bisect(ends: Array, x: Any, first: int, last: int) -> int:
    """Return the piece of one point, which is known to be from `first` to `last`."""
    if first == last:
        return first
    bits = _window(last + 1 - first)
    upper = last + 1 - (1 << bits)
    piece = np.uint64(upper if ends[upper, 0] <= x else first)
    for bit in range(bits - 1, -1, -1):
        piece = _halve(ends, x, piece, bit)
    return int(np.intp(piece))


@helper
def bisect_all(ends: Array, x: Array, count: int, index: Array) -> None:
    """Set index[:count] to the pieces of points, whose steps can then overlap."""
    bits = _window(len(ends))
    upper = len(ends) - (1 << bits)
    knot = ends[upper, 0]
    for k in range(count):
        index[k] = upper if knot <= x[k] else 0
    for bit in range(bits - 1, -1, -1):
        for k in range(count):
            index[k] = _halve(ends, x[k], index[k], bit)


@inlined
def cell(x: Any, origin: float, density: float, cells: int) -> Any:
    """Return the cell of a point. The first and the last take all beyond them."""
    place, last = (x - origin) * density, cells - 1.0
    place = place if place > 0 else 0.0
    return np.uint64(np.int32(place if place < last else last))


@helper
def make_guide(
    ends: Array, low: float, high: float, points: int
) -> tuple[Array, float]:
    """Return a guide on [low, high] for so many points, and the cells per unit.

    It has one cell if the points are too few to repay more. A last entry follows the
    cells, so that guide[j + 1] is the last piece that cell j can meet.
    """
    cells = min(_CELLS_PER_PIECE * max(len(ends), 32), points // _POINTS_PER_CELL)
    cells = cells if cells > len(ends) and low < high else 1
    guide, density = np.zeros(cells + 1, np.uint32), cells / (high - low)
    for i in range(1, len(ends) if cells > 1 else 0):
        guide[np.intp(cell(ends[i, 0], low, density, cells)) + 1] += 1
    for j in range(cells):
        guide[j + 1] += guide[j]
    guide[cells] = len(ends) - 1
    return guide, density


@inlined
def find_all(
    ends: Array,
    guide: Array,
    origin: float,
    density: float,
    x: Array,
    places: Array,
    work: Array,
) -> None:
    """Set places[0] to the pieces of some points, and work[:2] to their ends.

    Both arrays have at least three rows, and the other rows are overwritten.
    """
    count = np.uint64(0)
    for k in range(len(x)):
        places[0, k] = cell(x[k], origin, density, len(guide) - 1)
    for k in range(len(x)):
        places[0, k] = i = np.uint64(guide[places[0, k]])
        work[0, k], work[1, k] = ends[i, 0], ends[i, 1]
        if x[k] >= work[1, k]:  # seldom, so a branch is quicker than always storing k
            places[1, count] = k
            count += np.uint64(1)
    left: Any = np.intp(count)
    for j in range(left):
        work[2, j] = x[places[1, j]]
    bisect_all(ends, work[2], left, places[2])
    for j in range(left):
        at, i = places[1, j], places[2, j]
        places[0, at], work[0, at], work[1, at] = i, ends[i, 0], ends[i, 1]
