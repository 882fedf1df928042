"""The shapes of precise pieces in doubles, for questions that need few digits."""

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import doubles
from .pieces import Pieces


def normalised(pieces: Pieces) -> Pieces:
    """Return each blend over its bound and moved to [0, 1], so that all is in range.

    The pieces no longer follow each other. One whose data still overflow is zero.
    """
    if "normalised" not in pieces.cache:
        sizes = np.where(pieces.bounds > 0, pieces.bounds, 1)[..., None, None]
        data = doubles(pieces.data / sizes)
        data[~np.isfinite(data).all(axis=(-2, -1))] = 0
        ends, error = (
            np.tile([0.0, 1.0], (len(pieces), 1)),
            np.zeros(pieces.error.shape),
        )
        pieces.cache["normalised"] = Pieces(ends, data, pieces.orders, error, DOUBLE)
    result: Pieces = pieces.cache["normalised"]
    return result
