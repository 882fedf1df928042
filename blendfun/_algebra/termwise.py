"""The ufuncs whose end pieces follow from those of their operands, with no new fit.

An operand that is smooth at the place takes part by its Taylor series. Arithmetic is
done by `end_algebra`. A function with branches, such as abs, takes the branch that
holds at the place, on a stretch that is narrow enough for it to hold throughout.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import partial
from typing import Any

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, conj, finite, is_complex, real
from .._pieces import end_algebra, end_series, parts
from .._pieces.end_algebra import NoSeries, added, chosen, constant, multiplied, scaled
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces
from . import end_forms
from .weighted_algebra import POWERS, as_exponent


def _difference(u: EndPiece, v: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    return added(u, scaled(v, -1), arithmetic)


def _quotient(u: EndPiece, v: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    return multiplied(u, end_algebra.power(v, Fraction(-1), arithmetic), arithmetic)


def _power(u: EndPiece, v: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    if end_series.terms_of(_real(v)) != [end_series.CONSTANT] or v.errors.any():
        raise NoSeries
    return end_algebra.power(u, as_exponent(v.coefficients[0], arithmetic), arithmetic)


def _fixed_power(q: Any, u: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    return end_algebra.power(u, Fraction(q), arithmetic)


def _logarithm(base: int | None, u: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    factor = 1 / arithmetic.apply(np.log, base * arithmetic.one)[()] if base else 1
    return scaled(end_algebra.logarithm(u, arithmetic), factor)


def _real(u: EndPiece) -> EndPiece:
    if is_complex(u.coefficients):
        raise NoSeries
    return u


def _greater(sign: int, u: EndPiece, v: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    switch = scaled(_real(_difference(u, v, arithmetic)), sign)
    if end_series.is_zero(switch):
        return end_algebra.aligned([u, v], arithmetic)[0]
    return chosen(switch, u, v, arithmetic)


def _absolute(u: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    if not is_complex(u.coefficients):
        return _greater(1, u, scaled(u, -1), arithmetic)
    square = multiplied(u, replace(u, coefficients=conj(u.coefficients)), arithmetic)
    square = replace(square, coefficients=real(square.coefficients))
    return end_algebra.power(square, Fraction(1, 2), arithmetic)


def _steps(values: tuple[int, int], u: EndPiece, *rest: Any) -> EndPiece:
    """Return one of two values, where u is positive and where it is negative."""
    arithmetic = rest[-1]
    above, below = (constant(value * arithmetic.one, u) for value in values)
    return chosen(_real(u), above, below, arithmetic)


def _with_sign(u: EndPiece, v: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    size = _absolute(_real(u), arithmetic)
    return chosen(_real(v), size, scaled(size, -1), arithmetic)


def _whole(ufunc: Any, u: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    """Return floor or its kin, once u has at most one level left to pass."""
    if not end_series.is_bounded(_real(u)):
        raise NoSeries
    half = arithmetic.one / 2
    offset = half if ufunc is np.rint else 0
    level = (end_series.limit(u, arithmetic)[()] - offset + half) // 1 + offset
    for other in level - 1, level + 1:
        gap = _difference(u, constant(other, u), arithmetic)
        u = replace(u, edge=end_algebra.clear_of_zero(gap, arithmetic)[0].edge)
    sides = Jet(np.array([[level + half], [level - half]]), Frame(arithmetic, 1))
    above, below = (constant(value, u) for value in ufunc(sides).value)
    switch = _difference(u, constant(level, u), arithmetic)
    return chosen(switch, above, below, arithmetic)


_RULES: dict[str, Callable[..., EndPiece]] = {
    "add": added,
    "subtract": _difference,
    "multiply": multiplied,
    "divide": _quotient,
    "sign": partial(_steps, (1, -1)),
    "heaviside": partial(_steps, (1, 0)),
    "copysign": _with_sign,
    **dict.fromkeys(["power", "float_power"], _power),
    **dict.fromkeys(["absolute", "fabs"], _absolute),
    **dict.fromkeys(["maximum", "fmax"], partial(_greater, 1)),
    **dict.fromkeys(["minimum", "fmin"], partial(_greater, -1)),
    **{name: partial(_fixed_power, q) for name, q in POWERS.items()},
    **{f"log{base or ''}": partial(_logarithm, base) for base in (None, 2, 10)},
    **{f.__name__: partial(_whole, f) for f in (np.floor, np.ceil, np.trunc, np.rint)},
}


def _beside(u: Pieces | Array, like: EndPiece, own: Sequence[EndPiece]) -> EndPiece:
    """Return an operand as an end piece at the place of another."""
    if not isinstance(u, Pieces):
        if not finite(u).all():
            raise NoSeries
        return constant(u, like)
    for end in own:
        if end in parts.meeting(u, end.place, end.place):
            return replace(end, place=like.place)
    side = int(like.edge < like.place)
    for run in parts.meeting(u, like.place, like.place):
        if isinstance(run, Pieces) and run.knots[0] <= like.place <= run.knots[-1]:
            inside = like.place != run.domain[1 - side]
            if inside and (series := end_forms.taylor_series(run, like.place, side)):
                return series
    raise NoSeries


def end_piece(
    ufunc: Any,
    operands: Sequence[Pieces | Array],
    ends: Sequence[EndPiece],
    shape: tuple[int, ...],
    arithmetic: Arithmetic,
) -> EndPiece | None:
    """Return a ufunc where the operands have these `ends`, or None for a fit."""
    if (rule := _RULES.get(ufunc.__name__)) is None:
        return None
    try:
        given = [_beside(u, ends[0], ends) for u in operands]
        entries = [np.arange(u.errors[0:1].size).reshape(u.shape) for u in given]
        results = [
            rule(*map(EndPiece.components, given, each), arithmetic)
            for each in np.broadcast(*entries)
        ]
        return end_algebra.stacked(results, shape, arithmetic)
    except NoSeries:
        return None
