"""The true Taylor coefficients of a callable, or an error that says why not.

Jets give them if the callable takes jets, and each step of it has a series. Otherwise
they come from `differences`: for code written with mpmath's functions, and where the
singularities of the steps cancel, as in 1/tanh(u) - 1/u or cos(sqrt(u)) at 0.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, NotRational
from .._numbers.arrays import Array, column, finite
from .._numbers.errors import unresolved
from .booleans import Unsampled, warn_of_plus
from .differences import NoTaylorData as NoTaylorData
from .differences import by_differences
from .sampler import jet_series

# Cancelling a zero of order k in 0/0 uses up k terms. Zeros of a higher order than this
# are left to differences, which are slower.
_SPARE_TERMS = 8
_POLE_ORDER = 8  # the highest that is provided for, as in 1/sin(u)**8 - 1/u**8 - ...


def _by_jets(
    function: Any, z: Array, step: Array, count: int, arithmetic: Arithmetic
) -> Array | None:
    """Try jets at all points together, then singly for code that has an `if`."""
    loan = arithmetic.mpmath_loan()
    for groups in (1, len(z)):
        parts = zip(np.split(z, groups), np.split(step, groups), strict=True)
        frame = Unsampled(arithmetic, count)
        try:
            series = [loan.run(jet_series, function, *part, frame) for part in parts]
        except NotRational:
            raise
        except Exception:
            continue
        if frame.doubtful_plus:
            warn_of_plus()
        return None if frame.values_only else np.concatenate(series)
    return None


def _finite_rows(series: Array, counts: Array) -> Array:
    """Tell at which points the first counts[i] terms are finite."""
    unwanted = np.arange(series.shape[-1]) >= column(counts, series.ndim)
    return np.asarray((finite(series) | unwanted).reshape(len(series), -1).all(axis=1))


def _by_jets_and_limits(
    function: Any, z: Array, step: Array, counts: Array, arithmetic: Arithmetic
) -> Array | None:
    """Return series by jets, or by differences at the points where a step has none."""
    # A value alone can be finite but not the limit, as (1 + u)**(1/u) is 1 at 0. Then
    # the slope is not finite, so that is always looked at.
    count, checked = int(counts.max()), np.maximum(counts, 2)
    for spare in 0, _SPARE_TERMS:
        series = _by_jets(function, z, step, max(count, 2) + spare, arithmetic)
        if series is None or (sound := _finite_rows(series, checked)).all():
            return series
    assert series is not None
    series, rows = series[..., :count], np.flatnonzero(~sound)
    for row in rows:
        with suppress(Exception):  # the function may have no more digits to give
            here = np.s_[row : row + 1]
            limit = by_differences(
                function, z[here], step[here], int(counts[row]), arithmetic, _POLE_ORDER
            )
            if finite(limit).all():
                series = series.astype(np.result_type(series, limit))
                series[here, ..., : counts[row]] = limit
        if not finite(series[row, ..., : counts[row]]).all():
            break  # one point with no series is enough to refuse
    return series


def true_series(
    function: Callable[[Any], Any],
    z: Array,
    step: Array,
    counts: Array,
    arithmetic: Arithmetic,
) -> Array:
    """Return the series of f(z + step * tau), with counts[i] terms at z[i]."""
    if not callable(function):
        raise TypeError(f"f must be callable, not {type(function).__name__}")
    count = int(counts.max())
    series = _by_jets_and_limits(function, z, step, counts, arithmetic)
    if series is None:
        if arithmetic.exact:
            raise NotRational("the function does not take exact jets")
        series = by_differences(function, z, step, count, arithmetic)
    if not (sound := _finite_rows(series, counts)).all():
        raise unresolved(
            "the function has no finite Taylor series at {x}; choose another point, or "
            "let blendfun(f, domain) place the knots",
            z[~sound][0],
        )
    wanted = np.arange(count) < column(counts, series.ndim)
    return np.where(wanted, series[..., :count], 0 * arithmetic.one)
