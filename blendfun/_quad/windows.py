"""A smooth step from 1 at u = -1 to 0 at u = 1, to the working precision.

It is erfc(K u) / 2, where exp(-K^2) is negligible. The Fourier transform of its slope
is a Gaussian too, and is as negligible beyond the frequency 2 K^2. With many digits a
library's erfc costs as much as forty exponentials, so this one is a table of Taylor
series, which y' = -2 K^2 u y gives for the slope y.
"""

import functools
import math

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, doubles

_CELLS_PER_BIT = 4  # more cells make shorter series, but a dearer table (empirical)


@functools.lru_cache(maxsize=4)
def _table(arithmetic: Arithmetic) -> Array:
    """Return the series (terms, cells) at the middle of each cell, in its widths."""
    cells = _CELLS_PER_BIT * arithmetic.public_bits
    square = math.log(2) * (arithmetic.public_bits + 4 + 24 * (not arithmetic.native))
    u = arithmetic.array(np.arange(cells) + 0.5 - cells / 2)
    rate = arithmetic.number(square) * 4 / cells**2
    slope = [0 * u, arithmetic.apply(np.exp, -rate * u * u)]
    while abs(slope[-1]).max() > arithmetic.eps * 2 ** (len(slope) - 6):
        slope.append(-2 * rate * (u * slope[-1] + slope[-2]) / (len(slope) - 1))
    series = np.stack([slope[0], *(-c / k for k, c in enumerate(slope[1:], 1))])
    halves = arithmetic.array(0.5 ** np.arange(len(series)))
    left, right = (halves * (-1) ** np.arange(len(series))) @ series, halves @ series
    drops = (left - right)[::-1].cumsum()[::-1]  # from each cell's left end to u = 1
    series[0] = drops - left
    return np.asarray(series / drops[0])


def step(u: Array, arithmetic: Arithmetic) -> Array:
    """Return the step at points with |u| <= 1."""
    table = _table(arithmetic)
    position = (u + 1) * (table.shape[1] // 2)
    cell = np.clip(doubles(position).astype(int), 0, table.shape[1] - 1)
    offset, total = position - (cell + 0.5), table[-1].take(cell)
    for row in table[-2::-1]:
        total *= offset
        total += row.take(cell)
    return np.asarray(total)
