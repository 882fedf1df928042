"""A user's callable as an integrand, and how many of its values can be afforded."""

from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._probe.callable_source import CallableSource
from .._probe.survey import SURVEYED_OCTAVES

_CANCELLED = 3  # the order of the zeros that more digits can cancel (empirical)


class Effort(NamedTuple):
    """How closely an integrand is looked at. The figures are empirical.

    Attributes
    ----------
    panels
        The first panels on a finite interval.
    per_octave
        The first panels in each octave of a tail. With 0 there are only a few in all,
        and none are graded towards a finite end.
    crowd
        The panels in one round that prompt a search for an endless oscillation.
    values
        The most values in one pass over the interval.
    followed
        The fewest values of an endless oscillation, before the rest is inferred.
    octaves
        How far the first panels of a tail reach on each side of the distance 1.
    """

    panels: int
    per_octave: int
    crowd: int
    values: int
    followed: int
    octaves: int = SURVEYED_OCTAVES


ON_ARRAYS = Effort(128, 2, 256, 4_000_000, 10_000)
# For a function that has been zero at all of those points.
CLOSER_LOOK = ON_ARRAYS._replace(panels=4096, per_octave=32, octaves=128)
ON_SCALARS = Effort(32, 1, 128, 1_000_000, 4_000)
DEAR = Effort(2, 0, 48, 250_000, 0)  # with many digits, or if each value is an integral


class Integrand:
    """A function whose values are rows of components, with NaN where it fails."""

    def __init__(self, source: CallableSource) -> None:
        self.source, self.arithmetic = source, source.arithmetic
        self.effort = ON_SCALARS if source.pointwise else ON_ARRAYS
        if source.nested or not self.arithmetic.native:
            self.effort = DEAR
        elif not source.inner.native:
            self.effort = ON_SCALARS
        self.components = int(np.prod(source.shape))

    def values(self, x: Array) -> Array:
        """Return the values (points, components)."""
        return self.source.sample(x).reshape(len(x), -1)

    def precise(self) -> Self | None:
        """Return the same doubles computed with more digits, if they can be."""
        source = self.source.cheap and self.source.precise(_CANCELLED)
        return type(self)(source) if source else None

    def in_doubles(self) -> Self | None:
        """Return a quicker form of an integrand with many digits, if it has one."""
        if self.arithmetic.native or self.source.nested:
            return None
        with suppress(Exception):  # it may take only mpmath's numbers
            knots = DOUBLE.array(self.source.knots)
            if 0 < knots[1] - knots[0] < np.inf:
                return type(self)(CallableSource(self.source.function, knots, DOUBLE))
        return None
