"""A rational function of a blend, fitted from values.

The barycentric form divides by zero at each node, so it has no series to offer there.
"""

from collections.abc import Sequence

import numpy as np

from .._algebra.ufunc_source import Formula
from .._numbers.arrays import Array
from .._pieces.pieces import Pieces
from .._probe.source import Source
from .barycentric import Barycentric


class RationalSource(Formula):
    """r(g), with the rounding of the sums in r as its noise."""

    has_series = False

    def __init__(self, r: Barycentric, inner: Pieces) -> None:
        super().__init__(r.values, [inner], "the rational function")
        self.r, self.cheap = r, False

    def _of_values(self, origin: Array, arguments: Sequence[Array]) -> Array:
        (u,) = arguments
        return self.arithmetic.array(self.r.values(u.ravel()).reshape(u.shape))

    def noise(self, origin: Array, z: Array) -> Array:
        (u,) = self._arguments(origin, z)
        own = self.arithmetic.array(self.r.rounding(u.ravel()).reshape(u.shape))
        return np.asarray(super().noise(origin, z) + own)

    def in_doubles(self) -> Source | None:
        return None
