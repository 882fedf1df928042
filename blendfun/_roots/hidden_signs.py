"""Warning of changes of sign that a search has put down to noise, but that are firm.

The error estimate decides what a search believes, so an estimate that is far too high
would lose roots in silence. The data give a second opinion. The series at the two ends
of a piece describe one smooth function, so dropping the last term of each hardly moves
the blend. Rounding errors at the two ends are unrelated, and a blend of those, such as
a residual, moves by a good part of its size. A fit of noise is a smooth polynomial, but
it does not meet its neighbours. Data are *firm* if they pass both tests to 8 digits.
"""

import numpy as np

from .._numbers.arrays import Array
from .._numbers.errors import warn
from .._pieces import evaluation, regular_calculus
from .._pieces.pieces import Pieces, from_series
from . import isolate

# All empirical.
_DOUBTFUL = 1e-3  # of a piece's size: a smaller error can merge only close roots
_FIRM = 1e-8  # of a piece's size: the most that firm data may disagree by
_LEAST_TERMS = 5  # that are not zero at each end, since a few may agree by chance
_PROBES = np.array([0.4, 0.63])  # off the middle, where symmetry hides some changes


def _are_smooth(pieces: Pieces) -> Array:
    """Tell which pieces have series that agree with each other."""
    arithmetic = pieces.arithmetic
    lower = np.maximum(pieces.orders - 1, 0)
    shorter = from_series(pieces.ends, pieces.data, lower, arithmetic)
    x = evaluation.points_across(pieces.ends, arithmetic.array(_PROBES)).ravel()
    index = np.arange(len(pieces)).repeat(len(_PROBES))
    full, less = (evaluation.values_at(p, index, x) for p in (pieces, shorter))
    change = abs(full - less).reshape(len(pieces), -1).max(axis=1)
    terms = np.count_nonzero(pieces.data, axis=-1).min(axis=1)
    return np.asarray((change <= _FIRM * pieces.bounds) & (terms >= _LEAST_TERMS))


def _are_joined(pieces: Pieces) -> Array:
    """Tell which pieces meet a neighbour in value and slope, or have none."""
    if len(pieces) == 1:
        return np.ones(1, bool)
    left, right = (pieces.but(data=pieces.padded(2)).taylor(side) for side in (0, 1))
    gap = abs(right[:-1] - left[1:])
    gap = gap[:, 0] + gap[:, 1] * np.minimum(pieces.widths[:-1], pieces.widths[1:])
    meet = gap <= _FIRM * np.minimum(pieces.bounds[:-1], pieces.bounds[1:])
    return np.asarray(np.append(meet, False) | np.append(False, meet))


def _first_hidden(firm: Pieces, found: Array) -> Array:
    """Return the first place, if any, where the sign changes and nothing was found."""
    index, x, y, level = isolate.isolating(firm.but(error=_FIRM * firm.bounds))
    index, x, y = (column[abs(y) > level] for column in (index, x, y))
    run = np.cumsum(np.append(0, firm.ends[1:, 0] != firm.ends[:-1, 1]))
    changes = ((y[1:] > 0) != (y[:-1] > 0)) & (x[1:] > x[:-1])
    k = np.flatnonzero(changes & (np.diff(run[index]) == 0))
    k = k[np.searchsorted(found, x[k]) == np.searchsorted(found, x[k + 1], "right")][:1]
    return isolate.solve(firm, index[k], index[k + 1], x[k], x[k + 1], 0 * x[k])[1]


def check(pieces: Pieces, found: Array, extrema: bool = False) -> None:
    """Warn if the error has hidden a root, or an extremum, from the list `found`.

    Only regular, real, scalar functions on a line are checked.
    """
    if pieces.shape or pieces.is_complex or pieces.singular or not pieces.on_line:
        return
    doubtful = pieces.error > _DOUBTFUL * pieces.bounds
    if not np.count_nonzero(doubtful):
        return
    rows = np.flatnonzero(doubtful)[_are_smooth(pieces.take(doubtful))]
    rows = rows[_are_joined(pieces)[rows]]
    if not len(rows):
        return
    firm: Pieces | None = pieces.take(rows).but(error=0 * pieces.error[rows])
    if firm and extrema:
        firm = regular_calculus.derivative(isolate.in_range(firm))
    for place in _first_hidden(firm, found) if firm else ():
        warn(
            f"{'an extremum' if extrema else 'a root'} may be missing near {{x}}, "
            "where the estimated error is as large as the values; compare f.error(x) "
            "with f(x), and build the function with more digits by dps=",
            place,
        )
