"""A convolution as a string: fits between its breaks, checked at its narrow features.

The fits sample only some points, and could miss a narrow peak. But the convolution has
one only at the sum of two narrow features of the factors, so those sums are checked.
"""

from collections.abc import Callable

import numpy as np

from ..._adaptive.refine import resolve
from ..._adaptive.source import Goal
from ..._numbers.arrays import Array, finite
from ..._numbers.errors import DomainError, unresolved
from ..._pieces import domains, evaluation
from ..._pieces.pieces import Pieces, concatenate
from . import corners, knots
from .integrals import Convolution, RegularConvolution

_SEEN = 8  # a fit cannot miss a feature that is this many times narrower than it
_MISSED = 16  # times the estimated error, which no fit of a feature that it saw reaches
_MAX_LOOKS = 5


def checked(
    build: Callable[[Array], Pieces],
    values: Callable[[Pieces, Array], Array],
    source: Convolution,
    seeds: Array,
    features: list[tuple[Array, Array]],
) -> Pieces:
    """Return build(seeds), with more seeds around any feature that it misses."""
    places, widths = (
        np.add.outer(*both).ravel() for both in zip(*features, strict=True)
    )
    for _ in range(_MAX_LOOKS):
        result = build(seeds)
        (a, b), rows = result.domain, result.knots[1:-1].searchsorted(places, "right")
        spans = result.ends[rows, 1] - result.ends[rows, 0]
        look = (spans > _SEEN * widths) & (widths > 0) & (a < places) & (places < b)
        if not look.any():
            return result
        x, truth = places[look], source.sums(places[look])
        allowed = result.error[rows[look]] + truth.noise + truth.inherited
        allowed += result.arithmetic.accuracy * abs(result.data[rows[look], :, 0]).sum(
            1
        )
        missed = abs(values(result, x) - truth.values) > _MISSED * allowed
        if not missed.any():
            return result
        around = x[missed, None] + widths[look][missed, None] * np.array([-2, 2])
        seeds = np.union1d(seeds, around[(a < around) & (around < b)])
    raise unresolved(
        "the convolution has a feature at {x} that is too narrow for the numbers "
        "there; move the factors nearer to 0, or use dps=",
        x[missed][0],
    )


def with_inherited(pieces: Pieces, source: Convolution) -> Pieces:
    """Return regular pieces of the convolution, with the factors' errors added."""
    x = evaluation.points_across(
        pieces.ends, pieces.arithmetic.array([0.03, 0.5, 0.97])
    )
    sums = source.sums(x.ravel())
    more = (sums.inherited + sums.noise).reshape(x.shape).max(axis=1)
    return pieces.but(error=pieces.error + more)


def convolution(f: Pieces, g: Pieces) -> Pieces:
    """Return the convolution of two regular scalar functions on increasing knots."""
    arithmetic, source = f.arithmetic, RegularConvolution(f, g)
    a, b = domain = f.domain + g.domain
    if not (finite(domain).all() and a < b):
        raise DomainError(
            f"the sum of a {domains.describe(f)} and a {domains.describe(g)} is beyond "
            "the range or the precision of the numbers; move them nearer to 0"
        )
    head, tail = (corners.corner(f, g, side, source.sums) for side in (0, 1))
    start, stop = head.ends[0, 1] if head else a, tail.ends[0, 0] if tail else b
    if head and tail and stop - start <= domains.slack(head) + domains.slack(tail):
        return concatenate([head, tail.but(ends=np.array([[start, b]]))])

    def build(seeds: Array) -> Pieces:
        given = np.concatenate([[start], seeds, [stop]])
        return resolve(source, given, Goal(arithmetic.order))

    breaks = knots.breaks(f), knots.breaks(g)
    seeds = knots.seeds(source, *breaks, start, stop)
    if b - a <= _SEEN * min(f.widths.min(), g.widths.min()):
        middle = build(seeds)
    else:
        features = [
            knots.features(p, r.places) for p, r in zip((f, g), breaks, strict=True)
        ]
        middle = checked(build, evaluation.values, source, seeds, features)
    return concatenate([p for p in (head, with_inherited(middle, source), tail) if p])
