"""The further test of a blend when a loose tolerance is relative to the local size.

The usual test is against the size around a piece, which may be hundreds of times its
least value. At full precision that costs little. With three digits it would leave none,
and let a positive function dip below 0. So where the values keep one sign, each miss is
compared with its own value, and the largest miss with any minimum inside the piece.
"""

from typing import Any

import numpy as np

from .._kernels import piece_acceptance as test
from .._numbers.arrays import Array, conj, real
from .._pieces import evaluation
from .._pieces.pieces import Pieces
from .._probe.source import Goal

# A miss may be this many times rtol, since the value and the blend may each have that
# much noise (derived, with a margin).
_NOISE = 3
_INSIDE = np.arange(1, 64) / 64  # the fractions at which a minimum is sought


def is_missed(
    pieces: Pieces, truth: Array, report: Array, goal: Goal, least_scale: Any
) -> Array:
    """Tell which blends (K, C) miss the values (K, checks, C), and need halving."""
    sizes, misses = abs(truth).swapaxes(1, 2), report[..., test.RESIDUALS :]
    top, worst_miss = sizes.max(axis=-1), misses.max(axis=-1)
    rounding = goal.noise_ulps * pieces.arithmetic.eps * top
    middle = truth[:, truth.shape[1] // 2, None]
    one_sign = np.asarray((real(truth * conj(middle))[:, 1:-1] > 0).all(axis=1))
    # A zero, at an end or inside, has no digits to ask for.
    exempt = ~one_sign[..., None] | (sizes <= rounding[..., None])
    around = report[..., test.LOCAL_SCALE, None] / test.LOCAL_SLACK
    sizes = np.maximum(np.where(exempt, np.maximum(sizes, around), sizes), least_scale)
    missed = (misses > _NOISE * goal.tol * sizes).any(axis=-1)

    inside = evaluation.values_across(pieces, _INSIDE).reshape(
        len(top), -1, top.shape[1]
    )
    inside = real(inside * conj(middle)) / abs(middle)
    low = inside.min(axis=1)
    dips = one_sign & (low < np.minimum(inside[:, 0], inside[:, -1]))
    missed |= dips & (worst_miss > 2 * _NOISE * goal.tol * np.maximum(low, least_scale))

    # Halving does not help with rounding, or with more noise than rtol owns up to.
    loudest = test.NOISE_MARGIN * _NOISE * goal.tol * top
    return np.asarray(missed & (rounding < worst_miss) & (worst_miss <= loudest))
