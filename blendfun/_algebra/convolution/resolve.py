"""A convolution as a string: fits between its breaks, checked at its narrow features.

The fits sample only some points, and could miss a narrow peak. But the convolution has
one only at the sum of two narrow features of the factors, so those sums are checked.
"""

import numpy as np

from ..._kernels.piece_acceptance import GOOD
from ..._numbers.arrays import Array
from ..._numbers.errors import DomainError, unresolved
from ..._pieces import domains, evaluation
from ..._pieces.pieces import Pieces, concatenate
from ..._probe.source import Goal
from ..._resolve.acceptance import Judge
from ..._resolve.refine import resolve
from . import corners, knots
from .errors import SignedConvolution
from .integrals import Convolution

_SEEN = 8  # a fit cannot miss a feature that is this many times narrower than it
_MISSED = 16  # times the estimated error, which no fit of a feature that it saw reaches
_MAX_LOOKS = 5
# Empirical: a fit from values holds about two pieces of a factor, so four are tried, on
# intervals that are long enough to repay the trial.
_TRIAL_WIDTH, _WORTH_A_TRIAL = 4, 24
_ERROR_POINTS = np.array([0.03, 0.5, 0.97])


def _missed(
    pieces: Pieces, source: Convolution, features: knots.Features
) -> knots.Features:
    """Return the features at which a fit is wrong."""
    places, widths = features
    (a, b), rows = pieces.domain, pieces.knots[1:-1].searchsorted(places, "right")
    look = (pieces.widths[rows] > _SEEN * widths) & (a < places) & (places < b)
    places, widths, rows = places[look], widths[look], rows[look]
    if len(places):
        truth = source.sums(places)
        allowed = pieces.noise[rows] + truth.noise + truth.inherited
        allowed += pieces.arithmetic.accuracy * abs(truth.values)
        residual = evaluation.values_at(pieces, rows, places) - truth.values
        wrong = abs(residual) > _MISSED * allowed
        places, widths = places[wrong], widths[wrong]
    return places, widths


def _with_inherited(pieces: Pieces, source: Convolution) -> Pieces:
    """Return fitted pieces with the errors of the factors added to their own."""
    x = evaluation.points_across(pieces.ends, pieces.arithmetic.array(_ERROR_POINTS))
    sums = source.sums(x.ravel())
    more = (sums.inherited + sums.noise).reshape(x.shape).max(axis=1)
    return pieces.but(error=pieces.error + more)


def _head_start(source: Convolution, given: Array, rough: Pieces) -> Array:
    """Return knots with those halvings made at once that are all but sure to be needed.

    A convolution is often as rough as its rougher factor, over intervals that this
    could fill. If fits a few times wider than its pieces fail at both ends and in the
    middle of such an interval, the still wider ones need not be tried.
    """
    if len(rough) < _WORTH_A_TRIAL:
        return given
    widths, widest = given[1:] - given[:-1], rough.widths.max()
    (long,) = np.nonzero(
        (widths >= _WORTH_A_TRIAL * widest) & (widths <= 2 * len(rough) * widest)
    )
    if not len(long):
        return given
    counts = 2 ** (knots.log2(widths[long] / widest / _TRIAL_WIDTH) + 0.5).astype(int)
    firsts = np.column_stack([0 * counts, counts // 2, counts - 1])
    steps = (
        np.stack([firsts, firsts + 1], axis=-1) * (widths[long] / counts)[:, None, None]
    )
    ends = (given[long, None, None] + steps).reshape(-1, 2)
    judge = Judge(source, Goal(source.arithmetic.order), given)
    failed = (
        (judge.attempt(ends, long.repeat(3)).verdicts != GOOD).reshape(-1, 3).all(1)
    )
    more = [
        given[k] + widths[k] / (2 * count) * np.arange(1, 2 * count)
        for k, count in zip(long[failed], counts[failed].tolist(), strict=True)
    ]
    return np.sort(np.concatenate([given, *more]))


def between(
    source: Convolution, given: Array, features: knots.Features | None
) -> Pieces:
    """Return a fit with the given knots, and more around any feature that it missed."""
    for _ in range(_MAX_LOOKS):
        pieces = resolve(source, given, Goal(source.arithmetic.order))
        none = given[:0], given[:0]
        places, widths = _missed(pieces, source, features) if features else none
        if not len(places):
            return _with_inherited(pieces, source)
        around = np.add([places, places], np.outer([-2, 2], widths))
        given = np.union1d(given, around[(given[0] < around) & (around < given[-1])])
    raise unresolved(
        "the convolution has a feature at {x} that is too narrow for the numbers "
        "there; move the factors nearer to 0, or use dps=",
        places[0],
    )


def domain(f: Pieces, g: Pieces) -> Array:
    """Return the sum of two domains."""
    (a, b), (c, d) = f.domain.tolist(), g.domain.tolist()
    low, high = a + c, b + d
    overflows = low == -np.inf < min(a, c) or high == np.inf > max(b, d)
    if overflows or not low < high:
        raise DomainError(
            f"the sum of a {domains.describe(f)} and a {domains.describe(g)} is beyond "
            "the range or the precision of the numbers; move them nearer to 0"
        )
    return np.array([low, high])


def convolution(f: Pieces, g: Pieces) -> Pieces:
    """Return the convolution of two regular scalar functions on increasing knots."""
    source = SignedConvolution(f, g)
    return source.with_history(_resolved(source, f, g))


def _resolved(source: Convolution, f: Pieces, g: Pieces) -> Pieces:
    a, b = domain(f, g)
    head, tail = (corners.corner(f, g, side, source.sums) for side in (0, 1))
    start, stop = head.ends[0, 1] if head else a, tail.ends[0, 0] if tail else b
    if head and tail and stop - start <= domains.slack(head) + domains.slack(tail):
        return concatenate([head, tail.but(ends=np.array([[start, b]]))])

    of_f, of_g, features = knots.breaks(f), knots.breaks(g), None
    if b - a > _SEEN * min(f.widths.min(), g.widths.min()):
        both = knots.features(f, of_f.places), knots.features(g, of_g.places)
        features = knots.sums_of(*both)
    seeds = knots.seeds(source, of_f, of_g, start, stop, b - a)
    given = np.concatenate([[start], seeds, [stop]])
    given = _head_start(source, given, max(f, g, key=len))
    middle = between(source, given, features)
    return concatenate([part for part in (head, middle, tail) if part])
