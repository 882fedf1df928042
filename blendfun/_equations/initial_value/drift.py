"""The error of the solution: the errors of its steps, carried by the linearised steps.

A step solves G(q) = L p for the series q at its far end. An error dp in the series at
its start, and an error r in the step itself, change that by dq = G'^-1 (L dp + r). The
factors of G' are at hand from Newton's method, so a few samples of the error are cheap
to carry. They grow where the flow is unstable, shear along an orbit and die where it
contracts, as the real error does.

In the first sample, r is the step's own error with its sign, since truncation errors
add up coherently. In the others it has the size of the rounding and signs from a fixed
table, so they add in squares. Nothing here is read by the choice of steps.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, finite

SAMPLES = 4
_ROWS = 4093  # of the table, a prime so that the components step through them all


@functools.lru_cache(maxsize=8)
def _scatter(rows: int) -> Array:
    """Return numbers (rows, SAMPLES) of mean 0 and no correlation."""
    turns = np.arange(rows * SAMPLES, dtype=float) ** 2 * (5**0.5 / 2) % 1
    return np.cos(2 * np.pi * turns).reshape(rows, SAMPLES)


class Drift:
    """Samples (n, SAMPLES) of the error at the latest knot."""

    def __init__(self, n: int, arithmetic: Arithmetic) -> None:
        self.arithmetic, self.values = arithmetic, arithmetic.zeros((n, SAMPLES))
        self._drawn = 0
        self._table = _scatter(_ROWS + n)

    def fresh(self, signed: Array, rounding: Array) -> Array:
        """Return samples of the error of one step."""
        first, n = self._drawn % _ROWS, len(signed)
        self._drawn += n
        scatter = self._table[first : first + n] * rounding[:, None]
        samples = scatter.astype(signed.dtype, copy=False)
        samples[:, 0] = signed
        return samples

    def switch(self, jump: Array, delay: Array, doubt: Any) -> None:
        """Pass a jump of the slope, whose time is placed to within `doubt`.

        An error dy makes it happen later by delay @ dy, and so adds to itself.
        """
        shift = delay @ self.values + self.fresh(0 * delay[:1], np.array([doubt]))
        moved = self.values - jump[:, None] * shift
        self.values = moved if finite(moved).all() else self.values

    def hold(self, fresh: Array) -> Array:
        """Pass a step that has no linearisation. Return what `carry` does."""
        self.values = self.values + fresh
        return np.repeat(self.values[..., None], 2, axis=2)


class SeriesDrift(Drift):
    """The same with their series (n, SAMPLES, terms), as Taylor steps need them."""

    series: Array

    def expand(self, count: int, tangents: Callable[[Array], Array]) -> None:
        """Make the series afresh. `tangents` maps errors at the knot to them."""
        if self.values.any():
            self.series = tangents(self.values)
            if finite(self.series).all():
                return
        self._flatten(count)

    def _flatten(self, count: int) -> None:
        self.series = self.arithmetic.zeros((*self.values.shape, count), self.values)
        self.series[..., 0] = self.values

    def carry(self, weights: Array, middle: Array, respond: Any, fresh: Array) -> Array:
        """Pass a step. Return the samples (n, SAMPLES, 2) at its end and its middle.

        The columns of `weights` give L dp, and the part of dp in the value at the
        middle. The part of dq there is dq @ middle, and `respond` applies G'^-1.
        """
        left: Array = self.series[..., : len(weights)] @ weights
        right = respond(left[..., 0] + fresh)
        seen, end = left.astype(right.dtype, copy=False), right[..., 0]
        seen[..., 0] = end
        seen[..., 1] += right @ middle
        if abs(seen.sum()) < np.inf:
            self.series, self.values = right, end
        else:
            seen = self.hold(fresh)
            self._flatten(len(middle))
        return seen
