"""Which knots of a coefficient the first mesh should have.

A blend's knots mark its narrow features and its jumps, which a survey could miss. But
many only keep it accurate to its own size, as beside a zero. A solution has no use for
those, and its derivatives would lose their digits on such narrow pieces.
"""

import numpy as np

from ..._algebra import evaluate
from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._pieces import evaluation, parts
from ..._pieces.pieces import Pieces
from .polynomials import basis_for, interpolated, nodes_for
from .stretch import Stretch

_NARROW = 1 / 32  # of the domain, or in s; pieces that are all wider do no harm
_FAR = 2  # in s; nearer in, the solver's own survey sees a feature. Empirical.
_CHECKS = np.array([0.02, 0.31, 0.5, 0.73, 0.98])  # on each piece of the blend
_ROUNDINGS = 32  # by which a series that resolves a blend may miss it. Empirical.


def far_features(blends: list[Pieces], stretch: Stretch) -> Array:
    """Return the ends (N, 2) in s of the pieces that an infinite stretch would hide."""
    found = [np.zeros((0, 2))]
    for runs in map(parts.ordinary, blends if any(stretch.infinite) else []):
        if len(runs) and runs.on_line:
            bounds = DOUBLE.array(runs.bounds)
            s = stretch.s(
                DOUBLE.array(runs.ends[bounds > DOUBLE.eps * bounds.max()]), DOUBLE
            )
            outward = s * np.where(stretch.infinite, (-1, 1), 0)
            found.append(s[(outward.max(axis=1) > _FAR) & (np.diff(s)[:, 0] < _NARROW)])
    return np.concatenate(found)


def needed_knots(blend: Pieces) -> Array:
    """Return some of a blend's knots, between which one series matches it."""
    knots = DOUBLE.array(blend.knots)
    plain = blend.on_line and not blend.singular and blend.arithmetic.native
    if not plain or np.diff(knots).min() > _NARROW * (knots[-1] - knots[0]):
        return knots
    basis = basis_for((0,), nodes_for(DOUBLE), DOUBLE)
    x = evaluation.points_across(blend.ends, _CHECKS).ravel()
    values = evaluate.values(blend, x)
    allowed = _ROUNDINGS * DOUBLE.eps * abs(values).max()
    kept = np.array([0, len(blend)])
    while True:  # each pass adds one of the knots
        fit = interpolated([lambda z: evaluate.values(blend, z)], basis, knots[kept])
        missed = np.flatnonzero(abs(fit.at(x)(0)[0] - values) > allowed) // len(_CHECKS)
        spans = np.unique(kept.searchsorted(missed, "right") - 1)
        low, high = kept[spans], kept[spans + 1]
        low, high = low[high > low + 1], high[high > low + 1]
        if not len(low):
            return np.asarray(knots[kept])
        middles = (knots[low] + knots[high]) / 2
        above = knots.searchsorted(middles)
        nearest = above - (middles - knots[above - 1] < knots[above] - middles)
        kept = np.union1d(kept, nearest.clip(low + 1, high - 1))
