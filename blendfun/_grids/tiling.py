"""Rectangles that tile a rectangle: finding a point's cell, and sharing cuts.

A box is [[a, b], [c, d]]. Continuing all the horizontal edges across the rectangle cuts
it into slabs, and the cells into strips that are in order along each slab. So a point's
cell is found by bisection, whatever the tiling. Where the product of all the cuts is
small, a table over that product saves the last of the three bisections.
"""

from typing import NamedTuple

import numpy as np

from .._numbers.arrays import Array
from .._numbers.errors import ResolutionError
from .._numbers.limits import MAX_CELLS, MAX_STRIPS
from .._pieces.pieces import pairs

_TABLE_PER_CELL = 32  # entries of the table; it then takes half a kilobyte for a cell


def product(x: Array, y: Array) -> Array:
    """Return the boxes between knots in x and knots in y."""
    both = np.broadcast_arrays(pairs(x)[:, None], pairs(y))
    return np.stack(both, axis=2).reshape(-1, 2, 2)


def check_count(count: int, limit: int = MAX_CELLS[0]) -> None:
    """Refuse a result with too many cells."""
    if count > limit:
        raise ResolutionError(
            f"the result needs {count} cells, and the limit is {limit}; restrict the "
            "functions to a smaller rectangle, or build them with a larger tol"
        )


def strips(ends: Array, cuts: Array) -> tuple[Array, Array]:
    """Cut intervals (K, 2) at cuts that include their ends.

    Return the interval that each part is of, and the index of the cut where it starts.
    """
    first, stop = cuts.searchsorted(ends.T)
    counts = stop - first
    check_count(counts.sum(), MAX_STRIPS)
    rows = np.arange(len(ends)).repeat(counts)
    return rows, np.arange(len(rows)) + (stop - counts.cumsum())[rows]


class Index(NamedTuple):
    """The cuts, and the cell that starts at each key: slab * columns + column."""

    x: Array
    y: Array
    keys: Array
    owners: Array

    @classmethod
    def of(cls, boxes: Array) -> "Index":
        """Return the index of a tiling."""
        x, y = np.unique(boxes[:, 0]), np.unique(boxes[:, 1])
        rows, slabs = strips(boxes[:, 1], y)
        keys = slabs * (len(x) - 1) + x.searchsorted(boxes[:, 0, 0])[rows]
        order, size = keys.argsort(), (len(x) - 1) * (len(y) - 1)
        keys, owners = keys[order], rows[order]
        if size <= _TABLE_PER_CELL * len(boxes):
            keys, owners = np.arange(size), owners.repeat(np.diff(keys, append=size))
        return cls(x, y, keys, owners)

    def locate(self, x: Array, y: Array) -> Array:
        """Return the cells of points. One on an edge is in the cell beyond it."""
        column = self.x[1:-1].searchsorted(x, "right")
        keys = self.y[1:-1].searchsorted(y, "right") * (len(self.x) - 1) + column
        return np.asarray(self.owners[self.keys.searchsorted(keys, "right") - 1])


def overlay(first: Array, second: Array, indices: tuple[Index, Index]) -> Array:
    """Return the boxes in which the cells of two tilings of one rectangle meet."""
    if first.shape == second.shape and (first == second).all():
        return first
    both, cuts = np.concatenate([first, second]), np.union1d(*(i.y for i in indices))
    rows, slabs = strips(both[:, 1], cuts)
    i, j = (index.locate(both[rows, 0, 0], cuts[slabs]) for index in indices)
    i, j = np.divmod(np.unique(i * len(second) + j), len(second))
    check_count(len(i))
    return meeting(first[i], second[j])


def meeting(first: Array, second: Array) -> Array:
    """Return the intersections of boxes."""
    low = np.maximum(first[..., 0], second[..., 0])
    return np.stack([low, np.minimum(first[..., 1], second[..., 1])], axis=-1)
