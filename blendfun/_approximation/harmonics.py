"""The integrals of a piecewise smooth F(u) against exp(-2 pi i k u), for all |k| <= n.

The FFT of samples converges slowly if F has a kink or a jump. Instead (0, 1) is cut
into M equal cells, with s in (-1/2, 1/2) across each. On the cell with centre u_c,

    exp(-2 pi i k u) = exp(-2 pi i k u_c) sum_j (-2 pi i k s / M)^j / j!,

so the integral is a short series whose j-th term is the FFT of the cells' moments of
F s^j. Gauss rules find those between the knots. The cost is O(n log n) plus a constant
for each piece, and no phase is ever larger than pi/2, so none loses digits.
"""

import math
from collections.abc import Callable

import numpy as np

from .._numbers import gauss
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, column

_BLOCK = 1 << 16  # values at a time, which bounds the memory beside the moments
_FEWEST_CELLS = 16  # times 8 in doubles, where more nodes average the rounding


def turns(fractions: Array, arithmetic: Arithmetic) -> Array:
    """Return exp(-2 pi i u) for fractions u of a turn."""
    angles = (fractions - (fractions + 0.5) // 1) * (2 * arithmetic.pi)
    return arithmetic.apply(np.cos, angles) - 1j * arithmetic.apply(np.sin, angles)


def _fft(rows: Array, arithmetic: Arithmetic) -> Array:
    """Return the transform along the first axis, whose length is a power of two."""
    if arithmetic.native:
        return np.fft.fft(rows, axis=0)
    transforms = rows[None]  # (frequency, interleaved sequence, ...)
    while (half := transforms.shape[1] // 2) > 0:
        count = len(transforms)
        twiddles = turns(arithmetic.array(np.arange(count)) / (2 * count), arithmetic)
        even = transforms[:, :half]
        odd = transforms[:, half:] * column(twiddles, transforms.ndim)
        transforms = np.concatenate([even + odd, even - odd])
    return transforms[:, 0]


def _terms(reach: float, arithmetic: Arithmetic) -> int:
    """Return how many terms of the series of exp(reach) matter."""
    count, bits = 1, 0.0
    while bits > -arithmetic.public_bits - 4:
        bits += math.log2(reach / count)
        count += 1
    return count


def integrals(
    integrand: Callable[[Array, Array], Array],
    marks: Array,
    degree: int,
    n: int,
    arithmetic: Arithmetic,
) -> Array:
    """Return the integrals (2n + 1, *shape) for k = -n..n.

    Piece i lies between marks[i] and marks[i + 1] in [0, 1], and F is 0 elsewhere.
    integrand(i, p) gives F du/dp at the fractions p of the pieces i, and is like a
    polynomial of the given degree in p. A piece so narrow that its marks coincide
    still counts in full.
    """
    # Guard digits pay for the cancellation in the series on wider cells.
    wanted = max(2 * n, 8 * _FEWEST_CELLS) if arithmetic.native else n // 2
    cells = max(1 << (wanted - 1).bit_length(), _FEWEST_CELLS)
    terms = _terms(math.pi * max(n, 1) / cells, arithmetic)
    nodes, weights = gauss.rule((degree + terms) // 2 + 1, arithmetic)

    # Each part is the overlap of a piece and a cell.
    marks = marks * cells
    first = np.minimum((marks[:-1] // 1).astype(np.intp), cells - 1)
    counts = np.maximum((-(-marks[1:] // 1)).astype(np.intp) - first, 1)
    piece = np.arange(len(first)).repeat(counts)
    cell = np.arange(len(piece)) - (counts.cumsum() - counts - first)[piece]
    left, right = marks[piece], marks[piece + 1]
    start = np.maximum(left, arithmetic.array(cell))
    length = np.minimum(right, arithmetic.array(cell + 1)) - start
    width = np.where(right > left, right - left, arithmetic.one)
    offset, share = (start - left) / width, np.where(right > left, length / width, 1)

    moments = None
    for block in np.array_split(
        np.arange(len(piece)), -(-len(piece) * len(nodes) // _BLOCK)
    ):
        p = offset[block, None] + share[block, None] * nodes
        values = integrand(piece[block].repeat(len(nodes)), p.ravel())
        values = np.moveaxis(values.reshape(*p.shape, *values.shape[1:]), 1, -1)
        across = len(block), *[1] * (values.ndim - 2), -1
        values = values * (share[block, None] * weights).reshape(across)
        s = (start[block] - cell[block] - 0.5)[:, None] + length[block, None] * nodes
        found = arithmetic.zeros((*values.shape[:-1], terms), values)
        for j in range(terms):
            found[..., j] = values.sum(axis=-1)
            values *= s.reshape(across)
        if moments is None:
            moments = arithmetic.zeros((cells, *found.shape[1:]), found)
        firsts = np.flatnonzero(np.diff(cell[block], prepend=-1))
        moments[cell[block][firsts]] += np.add.reduceat(found, firsts)
    assert moments is not None

    k = np.arange(-n, n + 1)
    fractions = column(arithmetic.array(k) / cells, moments.ndim - 1)
    spectra, rate = _fft(moments, arithmetic), fractions * (-2j * arithmetic.pi)
    total = 0 * rate
    for j in reversed(range(terms)):
        total = total * rate / (j + 1) + spectra[k % cells, ..., j]
    return np.asarray(total * turns(fractions / 2, arithmetic))
