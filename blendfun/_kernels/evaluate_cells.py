"""Values of sum_kl u_k(x) c_kl v_l(y) at scattered points of a tiling, in doubles.

Points are taken in blocks. Their cells and bases are found in loops across the block,
and the sum over k across a row of c, so that all of these use vector instructions.
"""

import numpy as np

from .._jit.compiler import helper, kernel
from .._jit.primitives import weighted_rows
from .._numbers.arrays import Array
from .find_pieces import bisect_all

_BLOCK = 144  # points; a power of 2 would crowd a few lines of the cache (empirical)


@helper
def _basis(work: Array, count: int, bernstein: bool, out: Array) -> None:
    """Set out[k] to T_k, or to s^k (1 - s)^(N - k), from the rows x - a and b - x."""
    for p in range(count):
        width = work[0, p] + work[1, p]
        work[0, p], work[1, p] = work[0, p] / width, work[1, p] / width
        out[0, p] = 0 * width + 1
    if bernstein:
        for k in range(1, len(out)):
            for p in range(count):
                out[k, p] = out[k - 1, p] * work[0, p]
        for p in range(count):
            work[0, p] = 1
        for k in range(len(out) - 2, -1, -1):
            for p in range(count):
                work[0, p] *= work[1, p]
                out[k, p] *= work[0, p]
    elif len(out) > 1:
        s = out[1]
        for p in range(count):
            s[p] = work[0, p] - work[1, p]
        for k in range(2, len(out)):
            new, last, before = out[k], out[k - 1], out[k - 2]
            for p in range(count):
                new[p] = 2 * s[p] * last[p] - before[p]


@helper
def _sums(
    table: Array, cell: Array, count: int, step: int, c: int, u: Array, out: Array
) -> None:
    for p in range(count):
        weighted_rows(table, int(np.intp(cell[p])) * step + c, u, p, out)


@kernel
def values(
    table: Array,
    terms: int,
    bernstein: bool,
    boxes: Array,
    index: tuple[Array, Array, Array, Array],
    x: Array,
    y: Array,
    out: Array,
) -> None:
    """Set out[p, c] from table[cell * C + c], whose rows are padded past `terms`.

    `index` is a `tiling.Index`, with its cuts and keys as columns of starts.
    """
    columns, slabs, keys, owners = index
    cell, slab = np.zeros(_BLOCK, np.uint64), np.zeros(_BLOCK, np.uint64)
    u, v = np.empty((table.shape[1], _BLOCK)), np.empty((terms, _BLOCK))
    work, sums = np.empty((2, _BLOCK)), np.empty((_BLOCK, table.shape[2]))
    for start in range(0, len(x), _BLOCK):
        count = min(_BLOCK, len(x) - start)
        bisect_all(columns, x[start:], count, cell)
        bisect_all(slabs, y[start:], count, slab)
        for p in range(count):
            cell[p] += slab[p] * np.uint64(len(columns))
        if len(keys) < len(columns) * len(slabs):
            for p in range(count):
                work[0, p] = cell[p]
            bisect_all(keys, work[0], count, cell)
        for p in range(count):
            cell[p] = owners[cell[p]]
        for axis in range(2):
            z = y[start:] if axis else x[start:]
            for p in range(count):
                work[0, p] = z[p] - boxes[cell[p], axis, 0]
                work[1, p] = boxes[cell[p], axis, 1] - z[p]
            _basis(work, count, bernstein, v if axis else u)
        for c in range(out.shape[1]):
            _sums(table, cell, count, out.shape[1], c, u, sums)
            for p in range(count):
                total = 0.0
                for k in range(terms):
                    total += sums[p, k] * v[k, p]
                out[start + p, c] = total
