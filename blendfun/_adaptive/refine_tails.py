"""Giving the small parts of a function as many digits as the large ones.

A tolerance relative to the scale leaves the tail of exp(-x) with no digits, which a
later product with x**20 or a quotient would magnify. So such pieces are halved
further, for as long as that helps. What it cannot improve is left as it was.
"""

import numpy as np

from .._numbers.arrays import Array, worst
from .._pieces.pieces import Pieces, concatenate
from .acceptance import Judge
from .refine import halved
from .source import Goal, Source

_MAX_ADDED = 4096  # pieces
_NARROWEST = 2.0**-14  # of the domain; the zero of x**20 looks the same at any width
_ULPS = 256
_SMALLEST = 1e-280  # where doubles lose digits; at dps, a fraction of the scale


def _measured(pieces: Pieces) -> tuple[Array, Array, Array]:
    """Return each piece's size, its noise over what that size allows, and its bound."""
    terms = worst(np.moveaxis(pieces.data[..., :2], (-2, -1), (1, 2)), 3)
    values, slopes = terms[..., 0], terms[..., -1]
    low, high = np.sort(np.maximum(values, slopes / 8), axis=1).T
    # The size in the middle, as for an exponential, or else a fourth power.
    size = np.where(low * 2**20 > high, low**0.5 * high**0.5, high / 16)
    reach = abs(pieces.ends[:, 0] / pieces.widths)  # rounding x costs eps |x f'|
    allowed = (
        _ULPS * pieces.arithmetic.accuracy * (size + reach * slopes.min(axis=1) / 4)
    )
    bound = worst(pieces.bounds, 1)
    noise = worst(pieces.error, 1) + pieces.arithmetic.eps * bound
    return size, noise / np.where(allowed > 0, allowed, np.inf), bound


def sharpened(
    source: Source, goal: Goal, pieces: Pieces, origin: Array
) -> tuple[Pieces, Array]:
    """Return resolved pieces with their tails refined, and the origins of those."""
    if len(pieces) == 1 or not source.has_series:
        return pieces, origin
    values = abs(pieces.data[..., 0])
    scale, noise = values.max(), pieces.error + pieces.arithmetic.eps * pieces.bounds
    if noise.max() <= _ULPS * pieces.arithmetic.accuracy * values.min():
        return pieces, origin
    floor = _SMALLEST * (1 if pieces.arithmetic.native else scale)
    judge = Judge(source, goal, pieces.knots)
    judge.scale, limit = scale, len(pieces) + _MAX_ADDED
    hopeful = np.ones(len(pieces), bool)
    while True:
        size, excess, bound = _measured(pieces)
        hopeful &= abs(pieces.widths) > _NARROWEST * judge.width
        rows = np.flatnonzero(
            hopeful & (floor < size) & (4 * size < scale) & (excess > 1)
        )
        if not len(rows) or len(pieces) + len(rows) > limit:
            return pieces, origin
        trial = judge.attempt(halved(pieces.ends[rows]), origin[rows].repeat(2))
        after = _measured(trial.pieces)[1].reshape(-1, 2).max(axis=1)
        # Halving cures terms that cancel, and truncation, but not noise.
        helps = (bound[rows] > 128 * size[rows]) | (16 * after < excess[rows])
        helps &= trial.good.reshape(-1, 2).all(axis=1)
        counts = np.ones(len(pieces), int)
        counts[rows[helps]] = 2
        order = np.arange(len(pieces)).repeat(counts)
        hopeful = (counts == 2).repeat(counts)
        origin = origin[order]
        order[hopeful] = len(pieces) + np.flatnonzero(helps.repeat(2))
        pieces = concatenate([pieces, trial.pieces]).take(order)
