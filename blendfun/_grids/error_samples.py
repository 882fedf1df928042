"""How errors pass through the algebra of grids, in doubles.

Bounds compound: the stable recurrence T = 2 g T1 - T0 would more than double one at
each step. So, as in `_pieces/error_model`, each cell carries an imagined error with its
sign, at 4 x 4 points:

    e_result = sum_k (dF/du_k) e_k + fresh.

A fresh error has a known size, and a direction that is drawn from the data: two complex
numbers of modulus 1, so that independent errors hardly ever cancel by chance. The
`error` of a result is a multiple of its largest sample, or the plain bound if less.
"""

import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numbers.arrays import Array
from .._pieces.evaluation import points_across
from . import chebyshev
from .cells import Cells

# The fractions of a side, off its middle and ends, where symmetry puts zeros.
_FRACTIONS = np.array([0.03, 0.34, 0.69, 0.98])
_MARGIN = 4  # of the estimate over the samples, for the errors between them (empirical)
_TURNS = 2j * np.pi * (np.sqrt([2, 3]) % 1)  # from one direction to the next


def _fresh(u: Cells, sizes: Array, salt: int = 0) -> Array:
    """Return samples (K, *shape, 1, 1, 2) of a new error in u."""
    seed = zlib.crc32(u.data[:: len(u) // 4 + 1, ..., :2, :2].tobytes(), salt)
    directions = np.exp((seed + u.entries)[..., None, None, None] * _TURNS)
    return np.asarray(sizes[..., None, None, None] * directions)


def of(u: Cells) -> Array:
    """Return the samples (K, *shape, 4 or 1, 4 or 1, 2) of the error."""
    return _fresh(u, u.error) if u.samples is None else u.samples


def points(boxes: Array) -> list[Array]:
    """Return x and y (K, 4) of the samples in some boxes."""
    return [points_across(boxes[:, axis], _FRACTIONS) for axis in range(2)]


def values(u: Cells) -> Array:
    """Return the function at its samples, in their shape."""
    s, t = (chebyshev.basis(2 * _FRACTIONS - 1, n) for n in u.data.shape[-2:])
    return np.asarray(s @ u.data @ t.T)[..., None]


def inside(u: Cells, rows: Array, boxes: Array) -> Array:
    """Return the samples for boxes that lie in the cells `rows`, from the nearest."""
    samples = of(u)[rows]
    for axis, z in enumerate(points(boxes)):
        if samples.shape[axis - 3] > 1:
            s = (chebyshev.local(u.boxes[rows, axis], z) + 1) / 2
            nearest = abs(s[..., None] - _FRACTIONS).argmin(axis=-1)
            shape = [len(s)] + [1] * (samples.ndim - 1)
            shape[axis - 3] = len(_FRACTIONS)
            samples = np.take_along_axis(samples, nearest.reshape(shape), axis - 3)
    return np.asarray(samples)


def on(u: Cells, boxes: Array) -> Cells:
    """Do as `Cells.on`, and keep the samples."""
    cut = u.on(boxes)
    if cut is u or not u.arithmetic.native:
        return cut
    rows = u.index.locate(boxes[:, 0, 0], boxes[:, 1, 0])
    rounding = _fresh(cut, cut.error - u.error[rows], 1)
    return cut.but(samples=inside(u, rows, boxes) + rounding)


def passed_on(result: Cells, own: Array, inherited: Sequence[Any]) -> Cells:
    """Return a result with samples, given a bound as its `error` and its own share."""
    samples = sum(inherited, _fresh(result, own, 1))
    largest = abs(samples).reshape(*own.shape, -1).max(axis=-1)
    error = np.fmin(result.error, _MARGIN * largest)
    return result.but(error=error, samples=samples)
