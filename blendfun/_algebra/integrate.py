"""Integrals and antiderivatives.

Each part is treated alone: a run of blends by its Taylor data, and an end piece term by
term in closed form. So the stretch that is too near a singular point to hold any number
still has its whole share of an integral. Given exponents become end pieces first.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import NotRational
from .._numbers.arrays import Array, largest
from .._numbers.errors import Divergent, ResolutionError, rounded, warn
from .._pieces import (
    common_knots,
    domains,
    end_series,
    error_model,
    parts,
    regular_calculus,
    shares,
)
from .._pieces.end_piece import EndPiece
from .._pieces.parts import Part
from .._pieces.pieces import Pieces
from .._pieces.shares import at_edge, check_convergence, share
from .._resolve import unfolding
from . import end_forms, restrict, settle_knots, sums, weighted_algebra


def integral(
    pieces: Pieces, a: Any = None, b: Any = None, polynomial: bool = False
) -> Array:
    """Return the integral between two points, where None is an end of the domain.

    A `polynomial` without exponents may be integrated off its domain.
    """
    if b is not None and b == pieces.ends[-1, 1]:
        b = None  # on a closed path this point is also the start
    if not pieces.singular:
        return regular_calculus.integral(pieces, a, b, polynomial)
    arithmetic, sign = pieces.arithmetic, 1
    if not weighted_algebra.is_whole(pieces.exponents):
        pieces = end_forms.without_exponents(pieces)
    if a is not None or b is not None:
        first, last = pieces.domain
        ends = np.array([first if a is None else a, last if b is None else b])
        ends = domains.clamped(pieces, ends + 0j if pieces.on_path else ends)
        start, stop = common_knots.position_of(pieces, ends)
        if start == stop:
            return arithmetic.zeros(pieces.shape, pieces.data)
        sign = 1 if start < stop else -1
        pieces = restrict.restricted(pieces, ends[::sign])
    found = parts.split(_without_whole_exponents(pieces))
    values, errors = zip(*(share(part, arithmetic) for part in found), strict=True)
    size = np.sum(list(map(abs, values)), axis=0)
    for part, error in zip(found, errors, strict=True):
        if isinstance(part, EndPiece):
            _warn_if_doubtful(pieces, part.place, error, size)
    return np.asarray(sign * np.sum(values, axis=0))


def antiderivative(pieces: Pieces, polynomial: bool = False) -> Pieces:
    """Return the antiderivative that is zero at the left end."""
    if not pieces.singular:
        result = regular_calculus.antiderivative(pieces)
        return settle_knots.of_usual_order(result, pieces, polynomial)
    pieces = _without_whole_exponents(pieces)
    if not pieces.singular:
        return antiderivative(pieces, polynomial)
    result = _of_parts(end_forms.without_exponents(pieces))
    if pieces.end_pieces:
        return result
    if not pieces.exponents[1]:
        return _with_left_exponent(result, pieces.exponents[0] + 1)
    try:
        return parts.joined(
            [
                unfolding.up_to_place(part, pieces.arithmetic)
                if isinstance(part, EndPiece)
                else part
                for part in parts.split(result)
            ],
            pieces.arithmetic,
        )
    except ResolutionError:  # it is too steep at an end for blends
        return result


def _without_whole_exponents(pieces: Pieces) -> Pieces:
    """Return a function as regular pieces if its exponents are whole, or raise.

    Only such exponents occur with exact data, or on a path.
    """
    if pieces.end_pieces or not pieces.singular:
        return pieces
    if pieces.arithmetic.exact and min(pieces.exponents) < 0:
        raise NotRational("the integral need not be rational")
    pieces = weighted_algebra.reduced(pieces)
    for end, exponent in zip(pieces.domain, pieces.exponents, strict=True):
        if exponent <= -1:
            raise Divergent(
                f"the integral diverges at x = {rounded(end)}, where the exponent is "
                f"{float(exponent):g}; integrate over a part that avoids that end",
                end,
            )
    whole = weighted_algebra.is_whole(pieces.exponents)
    return weighted_algebra.absorbed(pieces) if whole else pieces


def _with_left_exponent(pieces: Pieces, power: Fraction) -> Pieces:
    """Return (x - a)^power g(x), for a function that is that beside its left end."""
    arithmetic, zero = pieces.arithmetic, Fraction(0)

    def of_end(end: EndPiece) -> EndPiece:
        rows = [row for row in end_series.rows_of(end) if row[0][0] >= power]
        size = end.unit ** arithmetic.number(power)
        rows = [((p - power, k), c / size, e / size) for (p, k), c, e in rows]
        return end_series.with_terms(end, rows)

    def of_run(run: Pieces) -> Pieces:
        return weighted_algebra.weighted(run, (-power, zero), pieces.domain)

    return parts.mapped(pieces, of_run, of_end).but(exponents=(power, zero))


def integral_with_error(
    pieces: Pieces, limits: Array, polynomial: bool
) -> tuple[Array, Array]:
    """Return the integral of a blend, and the integral of its estimated error."""
    arithmetic, (a, b) = pieces.arithmetic, limits
    value = integral(pieces, a, b, polynomial)
    error = arithmetic.zeros(pieces.shape)
    if a == b and not pieces.on_path:
        return value, error
    if not pieces.on_path:
        ends = np.array([min(a, b), max(a, b)]) if pieces.on_line else limits
        pieces = restrict.restricted(pieces, ends, polynomial)
    if pieces.singular and pieces.on_line:
        pieces = end_forms.without_exponents(pieces)
    for part in parts.split(pieces):
        if isinstance(part, Pieces):
            rounding = 2 * arithmetic.accuracy * part.bounds
            error = error + np.tensordot(abs(part.widths), part.error + rounding, 1)
        else:
            share, doubt = shares.share(part, arithmetic)
            error = error + doubt + 2 * arithmetic.accuracy * abs(share)
    return value, error


def _warn_if_doubtful(pieces: Pieces, place: Any, error: Array, size: Array) -> None:
    """Warn if the share that lies beyond all samples costs half of the digits."""
    arithmetic = pieces.arithmetic
    if not 0 < arithmetic.accuracy**0.5 * largest(size) < largest(error):
        return
    runs = parts.ordinary(pieces)  # which have fewer digits if there was a tol
    shares = np.sort((runs.error / runs.bounds)[runs.bounds > 0])
    usual = shares[len(shares) // 2] if len(shares) else 0
    if largest(error) > usual**0.5 * largest(size):
        warn(
            "the integral has lost more than half of the digits at {x}, where the form "
            "of the function is uncertain; move that point to 0 by a change of "
            "variable, or use a higher dps=",
            place,
        )


def _of_parts(pieces: Pieces) -> Pieces:
    """Return the antiderivative that is zero at the left end.

    It may grow without limit towards +inf, but nowhere else.
    """
    arithmetic = pieces.arithmetic
    total = arithmetic.zeros(pieces.shape, pieces.data)
    error = arithmetic.zeros(pieces.shape)
    found: list[Part] = []
    for part in parts.split(pieces):
        if isinstance(part, Pieces):
            run = sums.shifted(regular_calculus.antiderivative(part), total)
            offset = error_model.independent(run, (error + 0 * run.bounds)[:, None])
            whole = error_model.inheriting(
                run.but(error=0 * run.error), [error_model.own(run), offset]
            )
            found.append(settle_knots.beside_end_pieces(whole, part))
            total = run.data[-1, ..., 1, 0]
            error = error + run.error[-1] + arithmetic.accuracy * abs(total)
            continue
        if part.place != np.inf:
            check_convergence(part)
        end = end_series.primitive(part, arithmetic)
        value, doubt = at_edge(end, arithmetic)
        if part.place < part.edge:
            found.append(end_series.shifted(end, total, error))
            total, error = np.asarray(total + value), error + doubt
        else:
            total, error = np.asarray(total - value), error + doubt
            found.append(end_series.shifted(end, total, error))
    return parts.joined(found, arithmetic)
