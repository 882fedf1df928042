"""Many runs of ordinary pieces, made in one refinement.

A refinement costs about as much for seven pieces as for five hundred. So the runs
between many singular points are made together, as one function that is 0 on the
stretches of the end pieces. Those stretches are then thrown away.
"""

from collections.abc import Iterator

import numpy as np

from .._numbers.arrays import Array
from .._pieces.pieces import Pieces
from .._probe.source import Goal, Source
from .refine import resolve


class _WithGaps(Source):
    """A source in doubles that is 0, and is not asked, on some of its intervals."""

    def __init__(self, inner: Source, is_gap: Array) -> None:
        self.inner, self.is_gap = inner, is_gap
        self.arithmetic, self.shape, self.name = (
            inner.arithmetic,
            inner.shape,
            inner.name,
        )
        self.has_series, self.rough, self.cheap = (
            inner.has_series,
            inner.rough,
            inner.cheap,
        )
        self.pointwise, self.slow, self.nested = (
            inner.pointwise,
            inner.slow,
            inner.nested,
        )
        self.budget = inner.budget

    def _spread(self, kept: Array, found: Array) -> Array:
        out = np.zeros((len(kept), *found.shape[1:]), found.dtype)
        out[kept] = found
        return out

    def values(self, origin: Array, z: Array) -> Array:
        if not (kept := ~self.is_gap[origin]).any():
            return np.zeros((len(z), *self.shape))
        return self._spread(kept, self.inner.values(origin[kept], z[kept]))

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        if not (kept := ~self.is_gap[origin]).any():
            return np.zeros((len(z), *self.shape, count))
        found = self.inner.series(origin[kept], z[kept], step[kept], count)
        return self._spread(kept, found)

    def alternatives(self) -> Iterator[Source]:
        return (_WithGaps(other, self.is_gap) for other in self.inner.alternatives())


def together(source: Source, knots: Array, spans: Array, goal: Goal) -> list[Pieces]:
    """Return the run on each of some spans (K, 2), whose ends are among the knots."""
    owner = spans[:, 0].searchsorted(knots[:-1], "right") - 1
    pieces = resolve(_WithGaps(source, knots[1:] > spans[owner, 1]), knots, goal)
    return [pieces.take(slice(*rows)) for rows in pieces.knots.searchsorted(spans)]
