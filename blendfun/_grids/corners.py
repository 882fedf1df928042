"""From the Taylor series at the corners of a cell to a graded Chebyshev series.

Converting the blend H_0 of the data as it stands would spread the rounding of its
values over every coefficient. Instead let H_j be the blend of the shifted data, those
of f^(j) / j!. As in `_kernels/blend_calculus`,

    H_j' = (j + 1) H_(j+1) + d_j B_j,

where B_j is a bump of unit area and d_j is the defect. So H_0 is determined by the
defects and by the constants H_j(1/2), which is a change of basis. A defect at the level
of rounding is dropped, and what is left is as graded as the series at the centre.
"""

import functools
from fractions import Fraction
from math import comb

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, column
from . import chebyshev

# A defect is rounding up to the first of these times eps times its terms. The cell's
# error excuses more, up to the second. Both are as in one variable (empirical).
_ROUNDINGS, _MOST_EXCUSED = 4, 1024
# Keeping the rounding in d_j spoils the derivatives past the j-th, and dropping it adds
# a little error to those before. So past this many, a defect is dropped only if it is
# below the rounding of the last of them, as it is on a small cell (empirical).
_LEVELS = 5


@functools.lru_cache(maxsize=8)
def _change_of_basis(terms: int, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Return the maps from data to constants and defects, and from those to series."""
    analysis = np.zeros((2, terms, 2, terms), object)  # (constant or defect, j, end, i)
    series = arithmetic.zeros((2, terms, 2 * terms))
    for j in reversed(range(terms)):
        r = terms - 1 - j
        n = 2 * r + 1
        for i in range(r + 1):
            shift = comb(i + j, j) * np.array([1, (-1) ** j], object)
            constant = sum(comb(n - i, k) for k in range(r - i + 1))
            analysis[0, j, :, i + j] = shift * Fraction(constant, 2**n)
            if j:
                mean = Fraction(comb(r + 1, i + 1), comb(n, i) * (n + 1))
                analysis[1, j - 1, :, i + j] -= j * mean * shift
        analysis[1, j, :, j] += [-1, (-1) ** j]
        area = Fraction(n * comb(2 * r, r), 16**r)
        bump = [
            (-1) ** k * comb(2 * r, r - k) * area * (1 + (k > 0)) for k in range(r + 1)
        ]
        slopes = series[:, j:, :n] * (j + 1)
        slopes[1, 0, ::2] = arithmetic.array(bump)
        series[:, j:, : n + 1] = chebyshev.antiderivative(slopes, arithmetic) / 2
        series[..., 0] = series[..., 2::4].sum(-1) - series[..., 4::4].sum(-1)
        series[0, j, 0] = arithmetic.one
    square = 2 * terms, 2 * terms
    return arithmetic.array(analysis.reshape(square)), series.reshape(square).T.copy()


def _harmless(size: Array, rounding: Array) -> Array:
    """Tell which rows hold defects that may be dropped if they are noise."""
    terms, found = size.shape[-2] // 2, np.zeros(size.shape, bool)
    last = rounding[..., min(terms, _LEVELS) - 1, None, :] / _MOST_EXCUSED
    found[..., terms:, :] = size[..., terms:, :] <= last
    found[..., terms : terms + _LEVELS, :] = True
    return found


def to_chebyshev(
    data: Array,
    sizes: Array,
    error: Array,
    arithmetic: Arithmetic,
    most: int | None = None,
) -> Array:
    """Return up to `most` terms in each variable, from data (..., 2 m, 2 n).

    The rounding of the data is eps times their `sizes`, and `error` is the cell's.
    """
    m, n = data.shape[-2] // 2, data.shape[-1] // 2
    (a, x), (b, y) = _change_of_basis(m, arithmetic), _change_of_basis(n, arithmetic)
    parts = a @ data @ b.T
    if not arithmetic.exact:
        rounding = abs(a) @ sizes @ (abs(b.T) * (_MOST_EXCUSED * arithmetic.eps))
        noise = np.minimum(column(error, data.ndim), rounding)
        noise += rounding * (_ROUNDINGS / _MOST_EXCUSED)
        size = abs(parts)
        dropped = _harmless(size, rounding) | _harmless(size.mT, rounding.mT).mT
        parts[dropped & (size <= noise)] = 0 * arithmetic.one
    return np.asarray(x[:most] @ parts @ y[:most].T)
