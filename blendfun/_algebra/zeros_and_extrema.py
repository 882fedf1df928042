"""Roots and extrema of any function.

The searches of `_roots` serve runs of blends and end pieces. With given exponents the
zeros are those of the smooth factor, but for the ends; likewise the critical points are
the zeros of the smooth factor of the derivative.
"""

from functools import partial
from typing import Any

import numpy as np

from .._numbers.arithmetic import with_digits
from .._numbers.arrays import Array, doubles, imag, real
from .._pieces import data_noise, domains, end_behaviour, evaluation, parts
from .._pieces.pieces import Pieces
from .._roots import (
    complex_roots,
    doubts,
    end_pieces,
    extrema,
    from_doubles,
    isolate,
    on_domain,
    real_roots,
)
from . import combine, differentiate, sums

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
    search = partial(_zeros, method=method, where=where, jumps=jumps)
    found = search(pieces)
    # How far off the domain a search reaches depends on the noise in any case.
    doubts.check("roots", pieces, found, search if where == "domain" else None)
    return found


def _zeros(pieces: Pieces, method: str, where: str, jumps: bool) -> Array:
    if where != "domain" or len(pieces.shape) > 1:
        check_square(pieces, "roots" if where == "domain" else f"where={where!r}")
    if pieces.end_pieces:
        found = end_pieces.zeros(pieces, lambda run: _zeros(run, method, where, jumps))
        return found if where == "domain" else complex_roots.ordered(found + 0j)
    smooth = pieces.regular()
    if where == "all":
        found = complex_roots.everywhere(smooth)
    elif len(pieces.shape) == 2:
        found = complex_roots.singular_places(smooth, jumps)
    else:
        sampler = (
            from_doubles.isolating if method == "auto" else complex_roots.isolating
        )
        found = on_domain.on_domain(smooth, jumps, sampler)
    if where == "near":
        found = complex_roots.near(smooth, found)
    if pieces.singular:
        found = _with_ends(pieces, found, where == "all")
    return found if where == "domain" else complex_roots.ordered(found)


def difference(pieces: Pieces, y: Any, polynomial: bool) -> Pieces:
    """Return a function whose zeros are the places where f = y."""
    return combine.apply(np.subtract, [pieces, y], polynomial)[0]


def companion_pair(pieces: Pieces) -> tuple[Array, Array]:
    """Return the companion pair of one blend, or of its smooth factor, for users."""
    check_square(pieces, "companion")
    smooth = working_copy(pieces.regular())
    with smooth.arithmetic.working():
        a, b = complex_roots.pair(smooth)
    return exported(pieces, a), exported(pieces, b)


def _is_real(pieces: Pieces) -> bool:
    """Tell whether the imaginary part is only rounding, as in f * conj(f)."""
    pieces = parts.ordinary(pieces)
    return bool(
        (sums.part(pieces, imag).bounds <= data_noise.with_rounding(pieces)).all()
    )


def _outline(pieces: Pieces, job: str) -> extrema.Outline:
    """Return the outline of a function, if its values have an order."""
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
    if pieces.end_pieces:
        return end_pieces.outline(pieces)
    return _weighted_outline(pieces) if pieces.singular else extrema.outline(pieces)


def _weighted_outline(pieces: Pieces) -> extrema.Outline:
    """Return the outline of a function with exponents, with its limits at the ends."""
    slopes = extrema.real_line(differentiate.critical_factor(pieces))
    line = extrema.real_line(pieces.regular())
    (index, x, y, level), critical = extrema.through(
        line, real_roots.zeros(slopes, jumps=True)
    )
    weight = evaluation.weight(pieces, domains.rolled(pieces, index, x))
    y, level = y * weight, level * abs(weight)
    for side, exponent in enumerate(pieces.exponents):
        if exponent:
            at_end = x == line.domain[side]
            y[at_end] = real(end_behaviour.limit(pieces, side))[()] + 0
            level[at_end] = 0 * pieces.arithmetic.one
    return extrema.Outline(isolate.Samples(index, x, y, level), critical)


def extreme(pieces: Pieces, sign: int, job: str) -> tuple[Any, Any]:
    """Return the place and the value of the maximum (sign 1) or the minimum (-1)."""
    outline = _outline(pieces, job)
    doubts.check(job, pieces)
    search = end_pieces if pieces.end_pieces else extrema
    place, value = search.extreme(pieces, sign, outline)
    return place + 0, value


def turning_points(pieces: Pieces) -> Array:
    """Return the places of the interior local extrema."""
    turns = extrema.extrema(pieces, _outline(pieces, "extrema"))
    doubts.check(
        "extrema", pieces, turns, lambda p: extrema.extrema(p, _outline(p, "extrema"))
    )
    return np.asarray(turns[~np.isin(turns, parts.singularities(pieces))] + 0)


def _with_ends(pieces: Pieces, zeros: Array, repeated: bool) -> Array:
    """Return the zeros of f from those of g. `repeated` asks for multiplicities.

    An end with an exponent is a zero just if f tends to zero there.
    """
    for side, exponent in enumerate(pieces.exponents):
        if not exponent:
            continue
        end = pieces.domain[[side]]
        order = int(end_behaviour.zero_at(pieces.regular(), side)[0].min())
        # A zero of g at the end may have been found a little way off (empirical).
        reach = pieces.arithmetic.accuracy**0.75 * abs(pieces.widths[-side])
        zeros = zeros[abs(zeros - end) > (reach + domains.slack(pieces)) * (order > 0)]
        power = exponent + order
        if power > 0 and order < end_behaviour.MAX_ORDER:
            end = end.repeat(int(power) if repeated and power.denominator == 1 else 1)
            zeros = np.concatenate([zeros, end] if side else [end, zeros])
    return zeros
