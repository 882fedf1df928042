"""The complex zeros in s of one piece, a square matrix or a scalar as 1 by 1.

QZ finds the eigenvalues of the companion pair in doubles. Aberth's iteration on the
determinant d takes them to the working precision: it is Newton's method for each
zero, with the others divided out,

    s_i <- s_i - d / (d' - d sum_j 1 / (s_i - s_j)).
"""

from typing import Any

import numpy as np

from .._kernels import companion
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, doubles, finite, imag, real
from .._numbers.limits import MAX_QZ_ROWS
from . import complex_multiplicity
from .pencil import Pencil, spread

# These follow from the 16 digits of QZ, with empirical margins.
_INFINITE = 1e15  # an eigenvalue beyond this may be one of the pair's infinite ones
_BLIND_GROWTH = 1e14  # of errors, past which QZ cannot say which zeros are within it
_NUDGE = 1e-13  # lets starts part that are equal, or real, only in doubles
# Real iterates of a real piece stay real, and conjugate ones conjugate, so they never
# reach a close pair of the other kind. Every so many steps we break that symmetry.
_STALLED = 8
_ESCAPED = 1e30  # an iterate beyond this is on its way to infinity
_ELSEWHERE = np.array([[1.7 + 0.9j], [-0.6j]])  # arbitrary factors that turn a point
_SMALL = 4  # a residual that passes for zero; a value has this much for each term


def _scattered(count: int) -> Array:
    """Return points of the unit circle, a golden angle apart, so with no symmetry."""
    return np.exp(2.4j * np.arange(count) + 1j)


def _by_qz(pencil: Pencil) -> Array:
    """Return r * grade eigenvalues in doubles; any that is infinite is just far."""
    from scipy.linalg import eigvals

    r, (m, n) = pencil.piece.shape[0], pencil.piece.orders[0, 0, 0].tolist()
    if r * (pencil.grade + 2) > MAX_QZ_ROWS:
        raise ValueError(
            f"the companion pair would have {r * (pencil.grade + 2)} rows, and the "
            f"limit is {MAX_QZ_ROWS}; use a lower order or a smaller matrix, or for a "
            "scalar function plain roots()"
        )
    s = eigvals(*companion.pair(doubles(pencil.piece.data[0]), m, n, DOUBLE))
    s = s[np.argsort(abs(s - 0.5))[: r * pencil.grade]]
    lost = ~(abs(s) < _INFINITE)
    s[lost] = 4 * abs(s[~lost]).max(initial=1) * _scattered(lost.sum())
    return np.asarray(s)


def zeros(pencil: Pencil, growth: Any = np.inf) -> Array:
    """Return the zeros, with multiplicity, where errors grow by at most so much."""
    arithmetic = pencil.piece.arithmetic
    if not pencil.grade:
        return arithmetic.array(np.zeros(0, complex))
    s = _by_qz(pencil)
    wanted = np.flatnonzero(
        (spread(s) ** pencil.grade <= growth) | (growth > _BLIND_GROWTH)
    )
    if not arithmetic.native:
        s += _NUDGE * _scattered(len(s))
    s = _refined(pencil, arithmetic.array(s), wanted)[wanted]
    s = s[
        (pencil.residual(s) <= _SMALL * pencil.grade)
        & (spread(s) ** pencil.grade <= growth)
    ]
    if pencil.piece.shape[0] > 1:
        # A singular top term leaves zeros at infinity, which errors bring in to where
        # the residual is small in every direction.
        around = pencil.residual(s * _ELSEWHERE)
        s = s[(around > 1).any(axis=0) | (abs(s) < 2)]
    s = complex_multiplicity.gathered(pencil, s)
    return s if pencil.piece.is_complex else _paired(pencil, s)


def _refined(pencil: Pencil, s: Array, active: Array) -> Array:
    """Run Aberth's iteration until one step after the residual is small."""
    best, least = s.copy(), np.full(len(s), np.inf, dtype=real(s).dtype)
    # Towards a multiple zero the convergence is linear, so the limit grows with bits.
    for count in range(1, 100 + 2 * pencil.piece.arithmetic.bits):
        if not len(active):
            break
        value, slope = pencil.series(s[active], 2).T
        going, better = ~(least[active] <= 1), abs(value) < least[active]
        best[active[better]] = s[active[better]]
        least[active[better]] = abs(value[better])
        gaps = s[active, None] - s
        pull = ((gaps != 0) / np.where(gaps != 0, gaps, gaps + 1)).sum(axis=1)
        step = value / (slope - value * pull)
        if count % _STALLED == 0:
            step = step * (1 + _scattered(len(step)) / 8)
        going &= finite(step) & (abs(s[active]) < _ESCAPED)
        active = active[going]
        s[active] -= step[going]
    return best


def _paired(pencil: Pencil, s: Array) -> Array:
    """Make the zeros of a real piece exactly real or exactly conjugate."""
    on_axis = real(s) + 0j
    s = np.where(
        pencil.joins(s, on_axis) & (pencil.residual(on_axis) <= _SMALL), on_axis, s
    )
    upper, lower = imag(s) > 0, imag(s) < 0
    if upper.sum() == lower.sum():
        s[lower] = real(s[upper]) - 1j * imag(s[upper])
    return s
