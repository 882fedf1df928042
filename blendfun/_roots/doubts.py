"""Warning that the error estimate casts doubt on an answer from the stored values.

A search goes by `data_noise`. Where the estimate is larger than that, the answer may
be wrong for the function that was meant, though it is right for the one that is stored.
"""

from collections.abc import Callable

import numpy as np

from .._numbers.arrays import Array, worst
from .._numbers.errors import warn
from .._pieces import data_noise, parts
from .._pieces.pieces import Pieces

# All empirical. An error of the first share of the largest value leaves a list of roots
# no meaning. Other answers are asked of residuals too, as in (f - g).norm(), whose
# estimates are up to the second multiple of their values.
_NO_PLACES, _NO_RESIDUAL = 0.1, 2**10
_CLEAR = 2**10  # times their noise: smaller values are plainly rounding


def _ignored(pieces: Pieces) -> Array:
    """Return the estimates that the searches ignore, and 0 for the rest."""
    believed = data_noise.errors(pieces)
    ignored = (pieces.error > believed) & (pieces.bounds > _CLEAR * believed)
    return np.where(ignored, pieces.error, 0)


def check(
    job: str,
    pieces: Pieces,
    found: Array | None = None,
    search: Callable[[Pieces], Array] | None = None,
) -> None:
    """Warn if a function has no digit left, or if a search hangs on its lost digits.

    `search` gave `found`, and is run again with the whole estimate as the noise.
    """
    runs = parts.ordinary(pieces) if pieces.end_pieces else pieces
    if data_noise.errors(runs) is runs.error or not (ignored := _ignored(runs)).any():
        return
    share = _NO_RESIDUAL if found is None or not len(found) else _NO_PLACES
    lost = ignored > share * runs.bounds.max(axis=0)
    if lost.any():
        place = runs.ends[worst(lost, 1).argmax()].sum() / 2
    elif search is None or found is None or pieces.end_pieces:
        return
    else:
        others = search(data_noise.taken_as_known(pieces))
        if len(others) >= len(found):
            return
        same = abs(others - found[: len(others)]) <= abs(
            others - found[1:][: len(others)]
        )
        place = found[np.append(same, False).argmin()]
    warn(
        f"{job} used the stored values, but near {{x}} their estimated error is large "
        "enough to change the answer; compare f.error(x) with f(x), and build the "
        "function with more digits by dps=",
        place,
    )
