"""Quotients, and other functions that are singular where an operand is zero.

A zero of an operand becomes a knot, where its leading terms are set to exactly 0.
Then 0/0 cancels in the series, and a fractional power keeps its relative accuracy.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from .._numbers.arrays import Array, worst
from .._numbers.errors import Verdict, unresolved
from .._pieces import common_knots, data_noise, domains, evaluation
from .._pieces.pieces import Pieces
from .._roots import on_domain
from . import sums
from .ufunc_source import Formula

_MOST_GROWTH = 1e4  # of an error, past which the zeros would no longer be believed
_SPOT_CHECKS = np.array([0.11, 0.37, 0.5, 0.66, 0.93])


def _ends_at(pieces: Pieces, zeros: Array) -> Array:
    """Return a mask (K, 2) of the ends that are nearest to each zero."""
    marks = domains.positions(pieces)
    places = common_knots.position_of(pieces, zeros)
    after = np.clip(np.searchsorted(marks, places), 1, len(marks) - 1)
    nearest = after - (places - marks[after - 1] < marks[after] - places)
    return np.isin(pieces.ends, pieces.knots[nearest])


def _vanishing_terms(pieces: Pieces, doubt: Any) -> Array:
    """Count the leading terms (K, 2) that are noise at a zero known to `doubt`."""
    size = abs(pieces.data)
    j = np.arange(size.shape[-1])
    level = (
        data_noise.with_rounding(pieces)
        + 8 * pieces.arithmetic.eps * size.max(axis=(1, 2))
    )[:, None]
    level = level + doubt * size[..., 1]
    small = size <= 4 * level[..., None] * 30.0 ** np.minimum(j, 8)
    small[..., 1:] &= size[..., 1:] <= size.max(axis=-1, keepdims=True) / 2**20
    return np.asarray(np.logical_and.accumulate(small, axis=-1).sum(axis=-1))


def _without_leading(pieces: Pieces, counts: Array) -> Pieces:
    dropped = np.arange(pieces.data.shape[-1]) < counts[..., None]
    return pieces.but(data=np.where(dropped, 0 * pieces.arithmetic.one, pieces.data))


def _divisible(pieces: Pieces, counts: Array) -> Pieces:
    """Return a function whose zeros are exact, ready to be cancelled.

    The limit there is its k-th derivative, in which a fit's error is rate^k times as
    large. The quotient's error is sampled a quarter of a piece away, which shows 4^k.
    """
    exact = _without_leading(pieces, counts)
    if pieces.error_rate is None:
        return exact
    growth = np.maximum((pieces.error_rate / 4) ** counts.max(axis=1), 1)
    return exact.but(error=exact.error * np.minimum(growth, _MOST_GROWTH))


def _spacing_in_s(pieces: Pieces) -> Array:
    return np.asarray(
        4 * pieces.arithmetic.accuracy * abs(pieces.ends.T / pieces.widths).T
    )


def with_exact_zeros(pieces: Pieces) -> Pieces:
    """Return a scalar function with a knot at each zero, where it is exactly zero."""
    return exact_zeros(pieces)[0]


def exact_zeros(pieces: Pieces) -> tuple[Pieces, Array]:
    """Return that function, and those knots."""
    if "zeros" not in pieces.cache:
        pieces.cache["zeros"] = on_domain.on_domain(pieces)
    if not len(zeros := pieces.cache["zeros"]):
        return pieces, zeros
    (pieces,) = sums.aligned([pieces], zeros, pieces.arithmetic.order)
    at_zero = _ends_at(pieces, zeros)
    counts = _vanishing_terms(pieces, _spacing_in_s(pieces)) * at_zero
    return _without_leading(pieces, counts), np.unique(pieces.ends[at_zero])


def _zero_error(name: str, place: Any) -> Exception:
    return unresolved(
        f"{name} has a zero at {{x}}, so the result is unbounded; restrict the domain "
        "to avoid it, or build the result with blendfun, giving poles=True, or on a "
        "complex path exponents=",
        place,
        Verdict.END_PIECE,
    )


def _zeros(pieces: Pieces, name: str) -> Array:
    """Return the zeros of a scalar function, which must elsewhere be clear of 0."""
    size = worst(evaluation.values_across(pieces, _SPOT_CHECKS), 1)
    lost = size <= 2 * data_noise.with_rounding(pieces)
    if lost.any():
        raise unresolved(
            f"{name} is zero, to within its error, near {{x}}; restrict the domain, or "
            "build the result directly with blendfun",
            pieces.ends[lost][0].sum() / 2,
        )
    return on_domain.on_domain(pieces)


def away_from_zero(function: Callable[..., Any], pieces: Pieces, name: str) -> Pieces:
    """Return a function, such as log, of an operand that must have no zero."""
    for entry in pieces.entries.flat:
        zeros = _zeros(pieces.components(entry) if pieces.shape else pieces, name)
        if len(zeros):
            raise _zero_error(name, zeros[0])
    return Formula(function, [pieces]).resolved()


def divide(numerator: Pieces, denominator: Pieces) -> Pieces:
    """Return the quotient, in which zeros that both have cancel."""
    return sums.componentwise(_scalar_quotient, numerator, denominator)


def _scalar_quotient(top: Pieces, bottom: Pieces) -> Pieces:
    name = "the denominator"
    common_knots.common(
        [top, bottom]
    )  # a mismatch of domains is the first thing to report
    zeros = _zeros(bottom, name)
    if len(zeros):
        top, bottom = sums.aligned([top, bottom], zeros, top.arithmetic.order)
        doubt = _spacing_in_s(bottom)
        counts = _vanishing_terms(bottom, doubt) * _ends_at(bottom, zeros)
        slope = abs(bottom.data[..., 1])
        doubt = doubt + (counts == 1) * data_noise.with_rounding(bottom)[
            :, None
        ] / np.where(counts == 1, slope, 1)
        poles = _vanishing_terms(top, doubt) < counts
        if poles.any():
            raise _zero_error(name, bottom.ends[poles][0])
        top, bottom = (_divisible(pieces, counts) for pieces in (top, bottom))
    return Formula(np.divide, [top, bottom], "the quotient").resolved()


def through_zeros(
    function: Callable[..., Any], first: Pieces, *others: Pieces, name: str = ""
) -> Pieces:
    """Return a function, such as sqrt, that is singular where `first` is zero."""

    name = name or f"{function.__name__} of the function"

    def scalar(pieces: Pieces, *rest: Pieces) -> Pieces:
        return Formula(function, [with_exact_zeros(pieces), *rest], name).resolved()

    return sums.componentwise(scalar, first, *others)


# With above = 1 - u and below = 1 + u, whose square roots hold the singularities.
_BY_HALF_ANGLES: dict[Any, Callable[..., Any]] = {
    np.arcsin: lambda u, above, below: np.arctan2(u, np.sqrt(above) * np.sqrt(below)),
    np.arccos: lambda u, above, below: 2 * np.arctan2(np.sqrt(above), np.sqrt(below)),
    np.arccosh: lambda u, above, below: 2 * np.arcsinh(np.sqrt((0 - above) / 2)),
}


def through_units(ufunc: Any, pieces: Pieces) -> Pieces:
    """Return arcsin, arccos or arccosh of a real function that may touch 1 or -1."""
    name, one = f"{ufunc.__name__} of the function", pieces.arithmetic.array(1)

    def scalar(u: Pieces) -> Pieces:
        gaps = [sums.shifted(v, one) for v in (sums.negated(u), u)]
        exact = [with_exact_zeros(gap) for gap in gaps]
        if all(map(operator.is_, gaps, exact)):
            return Formula(ufunc, [u], name).resolved()
        return Formula(_BY_HALF_ANGLES[ufunc], [u, *exact], name).resolved()

    return sums.componentwise(scalar, pieces)
