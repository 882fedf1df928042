"""Roots and extrema of every kind of function: which algorithm serves which.

With exponents, f = (z-a)^alpha (b-z)^beta g has the zeros of g inside the domain.
At an end it behaves like the first term of g there that is not zero.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from .._algebra import sums
from .._ends import weighted_algebra
from .._numbers.arithmetic import with_digits
from .._numbers.arrays import Array, doubles, imag, real
from .._pieces import domains, evaluation
from .._pieces.pieces import Pieces
from .._roots import complex_roots, extrema, isolate, on_domain, real_roots

# Exact data are searched with digits to spare, so that results round to good doubles.
_FOR_EXACT = with_digits(40)


def working_copy(pieces: Pieces) -> Pieces:
    """Return the pieces in numbers that can hold their roots."""
    return pieces.to(_FOR_EXACT) if pieces.arithmetic.exact else pieces


def exported(pieces: Pieces, values: Any) -> Any:
    """Return results from the working copy as users see them."""
    if pieces.arithmetic.exact:
        return doubles(np.asarray(values))[()]
    return pieces.arithmetic.export(values)


def check_square(pieces: Pieces, job: str) -> None:
    """Raise unless the values are scalars or square matrices."""
    shape = pieces.shape
    if shape and (len(shape) != 2 or shape[0] != shape[1]):
        raise ValueError(
            f"{job} needs a scalar function or a square matrix, not values of shape "
            f"{shape}; take one component, as in f[{', '.join('0' * len(shape))}]"
        )


def zeros(pieces: Pieces, method: str, where: str, jumps: bool) -> Array:
    """Return the zeros, or for a square matrix the places where it is singular."""
    smooth = pieces.regular()
    if where != "domain" or len(pieces.shape) > 1:
        check_square(pieces, "roots" if where == "domain" else f"where={where!r}")
    if where == "all":
        found = complex_roots.everywhere(smooth)
    elif len(pieces.shape) == 2:
        found = complex_roots.singular_places(smooth, jumps)
    else:
        sampler = isolate.isolating if method == "auto" else complex_roots.isolating
        found = on_domain.on_domain(smooth, jumps, sampler)
    if where == "near":
        found = complex_roots.near(smooth, found)
    if pieces.singular:
        found = _with_ends(pieces, found, where == "all")
    return found if where == "domain" else complex_roots.ordered(found)


def _first_term(pieces: Pieces, side: int) -> tuple[int, Any]:
    """Return the order of vanishing of the smooth factor at an end, and that term."""
    i = np.array([side * (len(pieces) - 1)])
    smooth, step = pieces.regular(), pieces.widths[i] * (1 - 2 * side)
    count = int(pieces.orders[i].max(axis=-1).max()) * 2 + 2
    terms = evaluation.series_at(smooth, i, pieces.ends[i, side], step, count)[0]
    level = np.asarray(isolate.levels(smooth)[i[0]])[..., None]
    clear = (abs(terms) > 4 * level * np.arange(1, count + 1) ** 2).reshape(-1, count)
    order = int(clear.any(axis=0).argmax()) if clear.any() else count
    return order, terms[..., min(order, count - 1)] * clear.any()


def _with_ends(pieces: Pieces, found: Array, repeated: bool) -> Array:
    """Add the ends where the function tends to zero, and drop those where not."""
    for side, exponent in enumerate(pieces.exponents):
        if not exponent:
            continue
        end, (order, term) = pieces.domain[[side]], _first_term(pieces, side)
        power = exponent + order
        reach = pieces.arithmetic.accuracy**0.75 * abs(pieces.widths[-side])
        margin = (reach + domains.slack(pieces)) * (order > 0)
        found = found[abs(found - end) > margin]
        if power > 0 and np.any(term != 0):
            end = end.repeat(int(power) if repeated and power.denominator == 1 else 1)
            found = np.concatenate([found, end] if side else [end, found])
    return found


def as_quotient(pieces: Pieces) -> tuple[Pieces, Pieces]:
    """Return regular pieces whose quotient is a function with exponents."""
    pieces = weighted_algebra.with_exponents(pieces.regular(), pieces.exponents)
    (alpha, beta), zero = pieces.exponents, Fraction(0)
    one = sums.constant(pieces.arithmetic.array(1), pieces.regular())
    top = pieces.but(exponents=(max(alpha, zero), max(beta, zero)))
    bottom = one.but(exponents=(max(-alpha, zero), max(-beta, zero)))
    return weighted_algebra.absorbed(top), weighted_algebra.absorbed(bottom)


def _is_real(pieces: Pieces) -> bool:
    """Tell whether the imaginary part is only rounding, as in f * conj(f)."""
    return bool((sums.part(pieces, imag).bounds <= pieces.noise).all())


def _outline(pieces: Pieces, job: str) -> extrema.Outline:
    """Return the outline of a function whose values have an order, or raise."""
    if pieces.shape:
        raise ValueError(
            f"{job} needs a scalar function, not values of shape {pieces.shape}; take "
            f"one component, as in f[{', '.join('0' * len(pieces.shape))}].{job}()"
        )
    weighted_on_path = pieces.singular and pieces.on_path
    if weighted_on_path or (pieces.is_complex and not _is_real(pieces)):
        raise ValueError(
            f"{job} needs real values, and complex ones have no order; use "
            f"abs(f).{job}() or f.real.{job}()"
        )
    return _weighted_outline(pieces) if pieces.singular else extrema.outline(pieces)


def _weighted_outline(pieces: Pieces) -> extrema.Outline:
    """Return the outline of a function with exponents, with its limits at the ends."""
    slopes = extrema.real_line(weighted_algebra.derivative(pieces).regular())
    line = extrema.real_line(pieces.regular())
    found, critical = extrema.through(line, real_roots.zeros(slopes, jumps=True))
    index, x, y, level = found
    weight = evaluation.weight(pieces, domains.rolled(pieces, index, x))
    y, level = y * weight, level * abs(weight)
    (a, b), number = pieces.domain, pieces.arithmetic.number
    for side, exponent in enumerate(pieces.exponents):
        if exponent:
            order, term = _first_term(pieces, side)
            size = real(np.asarray(term))[()] * pieces.widths[-side] ** number(exponent)
            size *= (b - a) ** number(pieces.exponents[1 - side])
            if size and exponent + order:
                size *= np.inf if exponent + order < 0 else 0
            at_end = x == line.domain[side]
            y[at_end], level[at_end] = size + 0, number(0)
    return extrema.Outline(isolate.Samples(index, x, y, level), critical)


def extreme(pieces: Pieces, sign: int, job: str) -> tuple[Any, Any]:
    """Return the place and the value of the maximum (sign 1) or the minimum (-1)."""
    return extrema.extreme(pieces, sign, _outline(pieces, job))


def turning_points(pieces: Pieces) -> Array:
    """Return the places of the interior local extrema."""
    return extrema.extrema(pieces, _outline(pieces, "extrema"))
