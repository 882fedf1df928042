"""The derivative as a function, even at grades where its Taylor data overflow."""

import numpy as np

from .._numbers.arrays import Array, worst
from .._numbers.errors import ResolutionError
from .._pieces import regular_calculus
from .._pieces.pieces import Pieces
from .._probe.source import Goal, Source
from .._resolve.refine import resolve


class _Slopes(Source):
    name, has_series = "the derivative", False

    def __init__(self, pieces: Pieces) -> None:
        self.pieces, self.arithmetic, self.shape = (
            pieces,
            pieces.arithmetic,
            pieces.shape,
        )

    def values(self, origin: Array, z: Array) -> Array:
        return np.asarray(
            regular_calculus.derivatives_by_horner(self.pieces, origin, z, 1)[1]
        )

    def noise(self, origin: Array, z: Array) -> Array:
        pieces = self.pieces
        rate = pieces.data.shape[-1] / abs(pieces.widths)
        return np.asarray((worst(pieces.noise, 1) * rate)[origin])


def derivative(pieces: Pieces) -> Pieces:
    """Return the first derivative of regular pieces."""
    result = regular_calculus.derivative(pieces)
    if result is not None:
        return result
    if pieces.data.shape[-1] <= 2 * pieces.arithmetic.order:
        raise ResolutionError(
            "the derivative overflows; rescale the function or x, or use dps="
        )
    return resolve(_Slopes(pieces), pieces.knots, Goal(pieces.arithmetic.order))
