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

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, finite
from ..._numbers.limits import MAX_CANCELLATION

SAMPLES = 5
# Numbers of mean 0 and no correlation. Their size puts the estimate a few times above
# the typical error (empirical).
_SCATTER = 1.5 * np.cos(2 * np.pi * (np.arange(4093) ** 3 * 0.618034 % 1))


class Drift:
    """Samples (n, SAMPLES) of the error at the latest knot."""

    def __init__(self, n: int, arithmetic: Arithmetic) -> None:
        self.arithmetic, self.values = arithmetic, arithmetic.zeros((n, SAMPLES))
        self._drawn = 0
        self._table = np.resize(_SCATTER, len(_SCATTER) + self.values.size)

    def fresh(self, signed: Array, rounding: Array) -> Array:
        """Return samples of the error of one step."""
        first, self._drawn = self._drawn % len(_SCATTER), self._drawn + self.values.size
        scatter = self._table[first : first + SAMPLES * len(signed)]
        scatter = scatter.reshape(-1, SAMPLES)
        samples = (scatter * rounding[:, None]).astype(signed.dtype, copy=False)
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
        """Pass a step that has no linearisation. Return the sizes (n, 3) on it."""
        self.values = self.values + fresh
        return np.repeat(abs(self.values).max(axis=1)[:, None], 3, axis=1)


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
        """Pass a step. Return the sizes (n, 3) at its start, middle and end.

        The columns of `weights` give L dp, and the part of dp in the value at the
        middle. The part of dq there is dq @ middle, and `respond` applies G'^-1.
        """
        left = self.series[..., : len(weights)] @ weights
        right = respond(left[..., 0] + fresh)
        seen = np.empty((3, *fresh.shape), right.dtype)
        seen[0], seen[1], seen[2] = self.values, right @ middle, right[..., 0]
        seen[1] += left[..., 1]
        sizes = abs(seen).max(axis=2).T
        if sizes.sum() < np.inf:
            # A blend of a very fast mode is wild inside. The residual has shown that
            # the real error has no such part, as happens if the data are exact.
            most = MAX_CANCELLATION * (sizes[:, 0] + sizes[:, 2])
            np.minimum(sizes[:, 1], most, out=sizes[:, 1])
            self.series, self.values = right, right[..., 0]
            return np.asarray(sizes)
        sizes = self.hold(fresh)
        self._flatten(len(middle))
        return np.asarray(sizes)
