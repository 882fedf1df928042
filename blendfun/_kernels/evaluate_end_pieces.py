"""End pieces, sums of c t^p (-log t)^k, at real points in doubles.

Terms with the same k, whose powers differ by integers, form a group. That is one power
and one logarithm times a polynomial in t, which Horner's rule sums. Complex values
come as two real components, as in `evaluate_real`.
"""

from typing import Any, NamedTuple

import numpy as np

from .._jit.compiler import inlined, kernel
from .._numbers.arrays import Array
from .evaluate_horner import power
from .find_pieces import bisect

LAST = -1  # in place of the fall in power, at the last term of a group
FEW = (
    8  # end pieces, for which comparisons find points sooner than a search (empirical)
)


class EndTables(NamedTuple):
    """E end pieces in order, with T terms in all, and C real components."""

    stretches: Array  # (E, 2): from where, and up to where
    frames: Array  # (E, 3): the place, the offset and the unit
    starts: Array  # (E + 1,): the first term of each
    terms: Array  # (T, 3): p, k, and how far the next power in the group is below p
    coefficients: Array  # (T, C)
    limits: Array  # (E, C): the values at the places


@inlined
def _raised(base: float, exponent: float) -> Any:
    """Return base**exponent, sparing the slow general power where that is easy."""
    if exponent == np.floor(exponent):
        return power(base if exponent >= 0 else 1 / base, int(abs(exponent)))
    if abs(exponent) == 0.5:
        return np.sqrt(base) if exponent > 0 else 1 / np.sqrt(base)
    return base**exponent


@inlined
def value(
    frames: Array,
    starts: Array,
    terms: Array,
    coefficients: Array,
    limits: Array,
    e: int,
    c: int,
    x: float,
) -> Any:
    """Return component c of end piece e, or its limit at the place or on overflow."""
    place, offset, unit = frames[e, 0], frames[e, 1], frames[e, 2]
    t = unit / x if abs(place) == np.inf else ((x - place) - offset) / unit
    total = group = 0.0
    for j in range(starts[e], starts[e + 1]):
        group += coefficients[j, c]
        if terms[j, 2] != LAST:
            group *= t if terms[j, 2] == 1 else power(t, int(terms[j, 2]))
        elif group != 0:
            log = _raised(-np.log(t), terms[j, 1]) if terms[j, 1] else 1.0
            total, group = total + group * log * _raised(t, terms[j, 0]), 0.0
    limit = limits[e, c]
    return total if x != place and t > 0 and abs(total) < np.inf else limit


@kernel
def value_as_complex(
    frames: Array,
    starts: Array,
    terms: Array,
    coefficients: Array,
    limits: Array,
    e: int,
    x: float,
) -> complex:
    """Return the value at one point: of one component, or of two as its parts."""
    real = value(frames, starts, terms, coefficients, limits, e, 0, x)
    if limits.shape[1] == 1:
        return complex(real, 0.0)
    return complex(real, value(frames, starts, terms, coefficients, limits, e, 1, x))


@kernel
def overwrite(
    stretches: Array,
    frames: Array,
    starts: Array,
    terms: Array,
    coefficients: Array,
    limits: Array,
    a: float,
    b: float,
    clear: tuple[float, float],
    x: Array,
    out: Array,
) -> bool:
    """Set out[k] wherever x[k] is on an end piece; tell if none is outside [a, b].

    The interval `clear` is known to meet no end piece.
    """
    for k in range(len(x)):
        is_clear = (clear[0] <= x[k]) & (x[k] <= clear[1])
        if len(stretches) <= FEW:  # all the runs are then tested, with no branch
            is_clear = (a <= x[k]) & (x[k] <= b)
            for e in range(len(stretches)):
                is_clear &= (x[k] < stretches[e, 0]) | (x[k] > stretches[e, 1])
        if is_clear:
            continue
        if x[k] < a or x[k] > b:
            return False
        e = bisect(stretches, x[k], 0, len(stretches) - 1)
        if stretches[e, 0] <= x[k] < stretches[e, 1] or x[k] == b == stretches[e, 1]:
            for c in range(out.shape[1]):
                out[k, c] = value(
                    frames, starts, terms, coefficients, limits, e, c, x[k]
                )
    return True
