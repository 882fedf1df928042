"""Roots and extrema of f = (z-a)^alpha (b-z)^beta g(z).

Inside the domain the weight is neither zero nor infinite, so f has the zeros of g, and
f' has the zeros of its own smooth factor. Only the ends need more thought.
"""

from fractions import Fraction

import numpy as np

from .._numbers.arrays import Array, real
from .._pieces import domains, end_behaviour, evaluation
from .._pieces.pieces import Pieces
from .._roots import extrema, isolate, real_roots
from . import sums, weighted_algebra


def with_ends(pieces: Pieces, zeros: Array, repeated: bool) -> Array:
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


def as_quotient(pieces: Pieces) -> tuple[Pieces, Pieces]:
    """Return regular pieces whose quotient is f, so that f = y has a regular form."""
    pieces = weighted_algebra.with_exponents(pieces.regular(), pieces.exponents)
    (alpha, beta), zero = pieces.exponents, Fraction(0)
    one = sums.constant(pieces.arithmetic.array(1), pieces.regular())
    top = pieces.but(exponents=(max(alpha, zero), max(beta, zero)))
    bottom = one.but(exponents=(max(-alpha, zero), max(-beta, zero)))
    return weighted_algebra.absorbed(top), weighted_algebra.absorbed(bottom)


def outline(pieces: Pieces) -> extrema.Outline:
    """Return the values of a real f at its knots, its critical points and its ends."""
    slopes = extrema.real_line(weighted_algebra.derivative(pieces).regular())
    line = extrema.real_line(pieces.regular())
    found, critical = extrema.through(line, real_roots.zeros(slopes, jumps=True))
    index, x, y, level = found
    weight = evaluation.weight(pieces, domains.rolled(pieces, index, x))
    y, level = y * weight, level * abs(weight)
    for side, exponent in enumerate(pieces.exponents):
        if exponent:
            at_end = x == line.domain[side]
            y[at_end] = real(end_behaviour.limit(pieces, side))[()] + 0
            level[at_end] = 0 * pieces.arithmetic.one
    return extrema.Outline(isolate.Samples(index, x, y, level), critical)
