"""A user's callable as an integrand, and how many of its values can be afforded."""

import math
from contextlib import suppress
from typing import NamedTuple, Self

import numpy as np

from .._jets.digits import PROBES
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._numbers.lazy import lazy
from .._probe import noise
from .._probe.callable_source import CallableSource

_CANCELLED = 3  # the order of the zeros that more digits can cancel (empirical)
_NODES = 33  # of a panel in doubles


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
    """

    panels: int
    per_octave: int
    crowd: int
    values: int
    followed: int


ON_ARRAYS = Effort(128, 2, 256, 4_000_000, 10_000)
ON_SCALARS = Effort(32, 1, 128, 1_000_000, 4_000)
DEAR = Effort(2, 0, 48, 250_000, 0)  # with many digits, or if each value is an integral


class Integrand:
    """A function whose values are rows of components, with NaN where it fails."""

    def __init__(self, source: CallableSource, survey: int | None = None) -> None:
        """`survey` is how many points to search, if not the usual number."""
        self.source, self.arithmetic, self.survey = source, source.arithmetic, survey
        self.effort = ON_SCALARS if source.pointwise else ON_ARRAYS
        if source.nested or not self.arithmetic.native:
            self.effort = DEAR
        elif not source.inner.native:
            self.effort = ON_SCALARS
        if survey is not None:
            share = survey / (ON_ARRAYS.panels * _NODES)
            panels = max(round(share * ON_ARRAYS.panels), DEAR.panels)
            per_octave = round(share * ON_ARRAYS.per_octave)
            self.effort = Effort(panels, per_octave, *self.effort[2:])
        self.components = math.prod(source.shape)

    def values(self, x: Array) -> Array:
        """Return the values (points, components)."""
        return self.source.sample(x).reshape(len(x), -1)

    def probes(self) -> Array:
        """Return a few points of the interval."""
        a, b = self.source.knots
        return np.asarray(a + (b - a) * self.arithmetic.array(PROBES))

    def is_all_noise(self, bounded: bool) -> bool:
        """Tell whether noise is everywhere, and so is no sign of an end or of waves.

        On an unbounded interval endless waves in a tiny unit look the same, so there
        the values must also differ from call to call.
        """
        if bounded:
            a, b = self.source.knots
            level = noise.throughout(self.values, a, b, self.arithmetic)
            return bool(level > noise.FORGIVEN_ULPS * self.arithmetic.accuracy)
        x = self.probes()
        return bool((abs(self.values(x) - self.values(x)) > 0).any())

    def precise(self) -> Self | None:
        """Return the same doubles computed with more digits, if they can be."""
        source = self.source.cheap and self.source.precise(_CANCELLED)
        return type(self)(source, self.survey) if source else None

    @lazy
    def in_doubles(self) -> Self | None:
        """Return a quicker form of an integrand with many digits, if it has one."""
        if self.arithmetic.native or self.source.nested or self.survey == 0:
            return None
        with suppress(Exception):  # it may take only mpmath's numbers
            knots = DOUBLE.array(self.source.knots)
            if 0 < knots[1] - knots[0] < np.inf:
                source = CallableSource(self.source.function, knots, DOUBLE)
                return type(self)(source, self.survey)
        return None
