"""The noise that the stored data show, which is all that may decide an answer.

An inherited estimate can be far too high, and a search that believed it would lose
roots. But a string holds more numbers than its function needs, so noise leaves marks:

* The two series of a piece describe one smooth function. Errors at its two ends are
  unrelated, and appear in the defect of `blend_calculus`.
* Neighbours meet at their knot, unless they are separate fits of noisy values.
* A fit is a Chebyshev series that stops where its terms meet the noise or the `tol`.
  What it leaves out, and a residual lays bare, is a ripple with many zeros.

The marks alone cannot tell noise from a blend of rough data, or from a true jump. So
the estimate has one say: what it holds to be accurate is no noise. Where it is far
above the marks it is ignored, however large it is, and they stand in for it. Only what
a file holds is used, so a function has the same noise after it is saved and loaded.
"""

import numpy as np

from .._kernels import blend_calculus
from .._numbers.arrays import Array, column, doubles
from . import evaluation
from .pieces import Pieces

# All empirical.
# An estimate is believed up to so many roundings, since a sum that cancels may be off
# by a constant that leaves no mark, or up to so many times the marks. A search must not
# split a double root, and is generous. Elsewhere belief can cost a result its digits.
_IN_SEARCHES, _ELSEWHERE = (2**20, 2**8), (2**7, 2**4)
MARGIN = 8  # by which the noise may exceed the marks
_NEIGHBOURS = 8  # on each side, whose marks count too, since one may be small by chance
_LEAST_TERMS = 5  # at an end, for a piece to be more than a line or a spline
# Marks above these shares of the largest value are the function's own: any on a piece
# of few terms, a gap on any other, and a last Chebyshev term.
_FAINT_IF_SHORT, _FAINT_GAP, _FAINT = 2.0**-26, 2.0**-13, 2.0**-9
_RIPPLES = 4  # changes of sign on one piece
_LAST_TERM = 2.0**-48  # of a piece's bound: smaller Chebyshev terms are rounding
_FIT_NODES = 64  # more than the terms of any fit in doubles


def _marks(pieces: Pieces) -> Array:
    """Return the larger (K, *shape) of each defect and gap, if they may be noise."""
    arithmetic, scale = pieces.arithmetic, np.fmax.reduce(pieces.bounds, axis=0)
    defects = arithmetic.zeros(pieces.error.size)
    blend_calculus.defects(*pieces.blends, arithmetic.one, defects)
    defects = defects.reshape(pieces.error.shape)
    left, right = pieces.data[1:, ..., 0, 0], pieces.data[:-1, ..., 1, 0]
    joined = (pieces.orders[1:, ..., 0] >= 0) & (pieces.orders[:-1, ..., 1] >= 0)
    joined &= column(pieces.ends[1:, 0] == pieces.ends[:-1, 1], joined.ndim)
    gaps = arithmetic.zeros(pieces.error.shape)
    gaps[1:] = abs(left - right) * joined
    gaps[:-1] = np.maximum(gaps[:-1], gaps[1:])
    long = np.count_nonzero(pieces.data != 0, axis=-1).max(axis=-1) >= _LEAST_TERMS
    faint = np.where(long, _FAINT_GAP, _FAINT_IF_SHORT) * scale
    defects = defects * (
        (pieces.orders.min(axis=-1) >= _LEAST_TERMS - 1) | (defects <= faint)
    )
    return np.asarray(np.maximum(defects, gaps * (gaps <= faint)))


def _shared(marks: Array, error: Array) -> Array:
    """Return the largest marks nearby, scaled down where the estimate is larger."""
    rows = np.arange(len(marks))[:, None] + np.arange(-_NEIGHBOURS, _NEIGHBOURS + 1)
    rows, own = rows.clip(0, len(marks) - 1), error[:, None]
    larger = error[rows] > own
    share = np.where(larger, own / np.where(larger, error[rows], 1), 1)
    return np.asarray(np.fmax.reduce(np.minimum(marks, error)[rows] * share, axis=1))


def _marks_of_fits(pieces: Pieces) -> Array:
    """Return each piece's last Chebyshev term if faint, or the height of a ripple."""
    angles = np.pi * (np.arange(_FIT_NODES) + 0.5) / _FIT_NODES
    values = evaluation.values_across(pieces, np.sin(angles / 2) ** 2)
    bounds = np.where(pieces.bounds > 0, pieces.bounds, 1)
    values = np.moveaxis(doubles(values / bounds[:, None]), 1, -1)
    terms = abs(values @ np.cos(np.outer(angles, np.arange(_FIT_NODES))))
    terms = terms[..., ::-1] * 2 / _FIT_NODES
    last = np.take_along_axis(terms, (terms > _LAST_TERM).argmax(-1)[..., None], -1)
    turns = (values[..., 1:] * values[..., :-1].conj()).real < 0
    ripple = abs(values).max(axis=-1) * (turns.sum(axis=-1) >= _RIPPLES)
    last = last[..., 0] * (last[..., 0] <= _FAINT)
    return np.asarray(np.maximum(last, ripple) * bounds)


def _believed(pieces: Pieces, limits: tuple[int, int]) -> Array:
    """Return the errors, with the marks in place of any that they do not bear out."""
    key, error = ("believed", limits), pieces.error
    if key not in pieces.cache:
        doubted = error > limits[0] * pieces.arithmetic.accuracy * pieces.bounds
        if np.count_nonzero(doubted):
            with pieces.arithmetic.working():
                error = _weighed(pieces, doubted, limits[1])
        pieces.cache[key] = error
    believed: Array = pieces.cache[key]
    return believed


def _weighed(pieces: Pieces, doubted: Array, factor: int) -> Array:
    error, marks = pieces.error, _shared(_marks(pieces), pieces.error)
    scale = np.fmax.reduce(pieces.bounds, axis=0)
    doubted &= error > np.minimum(factor * marks, _FAINT * scale + MARGIN * marks)
    rows = np.flatnonzero(doubted.reshape(len(pieces), -1).any(axis=1))
    if len(rows):
        fits = pieces.arithmetic.zeros(error.shape)
        fits[rows] = _marks_of_fits(pieces.take(rows))
        # An estimate that its own marks confirm serves for the neighbours too.
        near = (error <= MARGIN * fits) & (fits <= MARGIN * error)
        confirmed = _shared(np.where(near, error, 0), error)
        doubted &= error > MARGIN * np.maximum(fits, confirmed)
    if not doubted.any():
        return error
    rounding = pieces.arithmetic.accuracy * pieces.bounds
    return np.where(doubted, MARGIN * np.fmax(marks, rounding), error)


def errors(pieces: Pieces) -> Array:
    """Return the errors (K, *shape) that a search or a choice of branch may assume."""
    return _believed(pieces, _IN_SEARCHES)


def with_rounding(pieces: Pieces) -> Array:
    """Return `errors`, with the rounding of an evaluation."""
    return np.asarray(errors(pieces) + 4 * pieces.arithmetic.eps * pieces.bounds)


def excuses(pieces: Pieces) -> Array:
    """Return the errors (K, *shape) below which a result need not be resolved."""
    return _believed(pieces, _ELSEWHERE)


def taken_as_known(pieces: Pieces) -> Pieces:
    """Return a copy whose whole error counts as noise, with or without evidence."""
    copy = pieces.but()
    copy.cache["believed", _IN_SEARCHES] = copy.error
    return copy


def with_unmarked_shifts(pieces: Pieces) -> Pieces:
    """Return a copy that counts the roundings of its largest values as noise anywhere.

    The constant of an end piece may be off by that much, which leaves no mark on the
    small pieces that are unfolded from it.
    """
    scale, copy = np.fmax.reduce(pieces.bounds, axis=0), pieces.but()
    slight = pieces.error <= _IN_SEARCHES[0] * pieces.arithmetic.accuracy * scale
    copy.cache["believed", _IN_SEARCHES] = np.where(slight, copy.error, errors(pieces))
    return copy


def of_terms(errors: Array, sizes: Array, eps: float) -> Array:
    """Return the noise in coefficients of an end piece, which were made from `sizes`.

    These leave no marks. An estimate that leaves them no digit gives way to rounding.
    """
    refuted = (errors > sizes) & (sizes > 0)
    return np.where(refuted, MARGIN * eps * sizes, errors)
