"""The algebra of functions (z-a)^alpha (b-z)^beta g(z), where g is a regular string.

Under products, quotients and real powers the exponents add, subtract and scale, and
the same operation is done on the smooth factors. A sum keeps the form if the exponents
differ by integers, because the excess is then a polynomial that g can absorb.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, NotRational, numeric
from .._numbers.arrays import Array, finite, is_complex, nonzero
from .._numbers.errors import DomainError, NoSuchForm, rounded
from .._pieces import common_knots, domains, end_behaviour
from .._pieces.pieces import REGULAR, Exponents, Pieces
from . import products, quotients, sums, ufuncs
from .ufunc_source import Formula
from .ufuncs import Operand

MAX_EXPONENT = 1000
_SIMPLE_DENOMINATOR = 10**6  # so that the float -0.1 becomes -1/10, and sums are exact
_BESIDE = 256  # an end within this fraction of the width calls for graded knots


def as_exponent(value: Any, arithmetic: Arithmetic) -> Fraction:
    """Return a real number as a fraction: a simple one, if that rounds to it."""
    exact = value
    if not isinstance(value, Fraction):
        exact = Fraction(*map(int, arithmetic.inexact.number(value).as_integer_ratio()))
    simple = exact.limit_denominator(_SIMPLE_DENOMINATOR)
    unit = Fraction(1, 2 ** (arithmetic.public_bits - 1))
    return Fraction(simple if abs(simple - exact) <= unit * abs(exact) else exact)


def checked_exponents(given: Any, domain: Array, arithmetic: Arithmetic) -> Exponents:
    """Return a user's exponents as fractions."""
    pair = numeric(given, "the exponents")
    if pair.shape != (2,) or is_complex(pair) or not finite(pair).all():
        raise ValueError(f"exponents must be two real numbers, not {given!r}")
    if abs(pair).max() > MAX_EXPONENT:
        raise ValueError(f"exponents must be at most {MAX_EXPONENT} in size")
    alpha, beta = (as_exponent(value, arithmetic) for value in pair)
    _check_domain((alpha, beta), domain)
    return (alpha, beta) if alpha or beta else REGULAR


def _check_domain(exponents: Exponents, domain: Array) -> None:
    if is_whole(exponents) and (domain[0] != domain[-1] or exponents == REGULAR):
        return
    if is_complex(domain) or not domain[0] < domain[-1]:
        raise DomainError(
            "fractional exponents need a real, increasing domain, and a closed path "
            "has no ends for any exponent; parametrise the path by a real variable"
        )


def is_whole(exponents: Exponents) -> bool:
    """Tell whether both exponents are integers."""
    return all(exponent.denominator == 1 for exponent in exponents)


def _distances(pieces: Pieces, domain: Array) -> list[Pieces]:
    """Return z - a and b - z, on the domain of the pieces."""
    knots = pieces.knots[domains.corners(pieces)]
    z = sums.identity(knots, pieces.arithmetic)
    a, b = np.asarray(-domain[0]), np.asarray(domain[1])
    return [sums.shifted(z, a), sums.shifted(ufuncs.negative(z), b)]


def weighted(
    smooth: Pieces, exponents: Exponents, domain: Array, polynomial: bool = False
) -> Pieces:
    """Return g (z-a)^alpha (b-z)^beta as regular pieces. It must be bounded there."""
    if exponents == REGULAR:
        return smooth
    distances = _distances(smooth, domain)
    if is_whole(exponents) and min(exponents) >= 0:
        for distance, exponent in zip(distances, exponents, strict=True):
            if exponent:
                factor = products.whole_power(distance, int(exponent), polynomial)
                smooth = products.multiply(smooth, factor, polynomial)
        return smooth
    if smooth.arithmetic.exact:
        raise NotRational("the weight is not a polynomial")
    alpha, beta = map(smooth.arithmetic.number, exponents)
    source = Formula(
        lambda g, u, v: g * u**alpha * v**beta,
        [smooth, *distances],
        cuts=_graded_cuts(smooth, exponents, domain),
    )
    source.surveyed = False
    return source.resolved()


def _graded_cuts(smooth: Pieces, exponents: Exponents, domain: Array) -> Array:
    """Return knots at doubling distances from singular points just off the pieces."""
    cuts, width = [], abs(smooth.widths).sum()
    for end, near, exponent in zip(domain, smooth.domain, exponents, strict=True):
        step = 2 * (near - end)
        if exponent and smooth.on_line and 0 < abs(step) < width / _BESIDE:
            while abs(step) < width / 4:
                cuts.append(end + step)
                step *= 2
    return np.sort(np.array(cuts, smooth.ends.dtype))


def absorbed(pieces: Pieces, purpose: str = "this operation") -> Pieces:
    """Return a bounded function as regular pieces, graded towards its ends."""
    pieces = reduced(pieces)
    if not pieces.singular:
        return pieces
    if min(pieces.exponents) < 0:
        end = rounded(pieces.domain[0 if pieces.exponents[0] < 0 else 1])
        raise NoSuchForm(
            f"the function is unbounded at x = {end}, so the result of {purpose} has "
            "no form (z-a)^alpha (b-z)^beta g(z); restrict it away from that end first"
        )
    if "absorbed" not in pieces.cache:
        smooth = pieces.regular()
        pieces.cache["absorbed"] = weighted(smooth, pieces.exponents, pieces.domain)
    result: Pieces = pieces.cache["absorbed"]
    return result


def with_exponents(smooth: Pieces, exponents: Exponents) -> Pieces:
    """Attach exponents, cancelling poles against zeros of the smooth factor."""
    _check_domain(exponents, smooth.domain)
    if exponents == REGULAR or not nonzero(smooth.data).any():
        return smooth
    return _factored(smooth, exponents, poles_only=True)


def reduced(pieces: Pieces) -> Pieces:
    """Return the function without poles that it only seems to have."""
    if not pieces.singular or min(pieces.exponents) >= 0:
        return pieces
    return with_exponents(pieces.regular(), pieces.exponents)


def _factored(smooth: Pieces, exponents: Exponents, poles_only: bool) -> Pieces:
    """Move zeros at the ends from the smooth factor into the exponents."""
    powers = list(exponents)
    if not smooth.arithmetic.exact and smooth.knots[0] != smooth.knots[-1]:
        for side in 0, 1:
            order = int(end_behaviour.zero_at(smooth, side)[0].min())
            if poles_only:
                order = min(order, math.ceil(-powers[side]))
            if 0 < order < end_behaviour.MAX_ORDER:
                smooth = _with_zero(smooth, side, order)
                distance = _distances(smooth, smooth.domain)[side]
                for _ in range(order):
                    smooth = quotients.divide(smooth, distance)
                powers[side] += order
    return smooth.but(exponents=(powers[0], powers[1]))


def _with_zero(smooth: Pieces, side: int, order: int) -> Pieces:
    """Set the first terms at an end to exactly 0, so that a division cancels them."""
    data = smooth.data.copy()
    data[-side, ..., side, :order] = 0 * smooth.arithmetic.one
    return smooth.but(data=data)


def _split(u: Operand) -> tuple[Operand, Exponents]:
    return (u.regular(), u.exponents) if isinstance(u, Pieces) else (u, REGULAR)


def _sum(name: str, u: Operand, v: Operand, polynomial: bool) -> Pieces:
    v = ufuncs.negative(v) if name == "subtract" else v
    first, second = ufuncs.as_pieces((u, v))
    common_knots.common([first, second])
    for one, other in (first, second), (second, first):
        if not nonzero(one.data).any():
            return sums.add(one.regular(), other.regular()).but(
                exponents=other.exponents
            )
    alpha, beta = map(min, first.exponents, second.exponents)
    terms = []
    for term in first, second:
        excess = term.exponents[0] - alpha, term.exponents[1] - beta
        if not is_whole(excess):
            raise NoSuchForm(
                f"the exponents {_show(first)} and {_show(second)} do not differ by "
                "integers, so the sum has no form (z-a)^alpha (b-z)^beta g(z); keep "
                "the terms apart, or resolve the sum with blendfun(lambda x: ...)"
            )
        terms.append(weighted(term.regular(), excess, term.domain, polynomial))
    return with_exponents(sums.add(*terms), (alpha, beta))


def _show(pieces: Pieces) -> str:
    return "({:g}, {:g})".format(*map(float, pieces.exponents))


POWERS = {
    "sqrt": Fraction(1, 2),
    "cbrt": Fraction(1, 3),
    "square": 2,
    "reciprocal": -1,
}


def apply(ufunc: Any, operands: list[Any], polynomial: bool) -> Pieces:
    """Return a ufunc of operands, some of which have exponents."""
    name = ufunc.__name__
    like = next(u for u in operands if isinstance(u, Pieces))
    weights: Any = None  # of each operand's exponents in those of the result
    if name in ("add", "subtract"):
        return _sum(name, operands[0], operands[1], polynomial)
    if name in ("multiply", "divide"):
        weights = 1, 1 if name == "multiply" else -1
    elif name in ("negative", "positive"):
        weights = (1,)
    elif name in ("absolute", "fabs", "conjugate", "sign") and like.on_line:
        weights = (int(name != "sign"),)
    elif name in POWERS:
        weights = (POWERS[name],)
    elif name in ("power", "float_power") and _is_real_number(operands[1]):
        weights = as_exponent(operands[1][()], like.arithmetic), 0
    if weights is None or not like.on_line and any(w % 1 for w in weights):
        plain = [absorbed(u, name) if isinstance(u, Pieces) else u for u in operands]
        return ufuncs.apply(ufunc, plain, False)
    operands = list(operands)
    for k, weight in enumerate(weights):
        u = operands[k]
        if isinstance(u, Pieces) and (weight < 0 or weight % 1):
            if u.arithmetic.exact:
                raise NotRational("a quotient or a root need not be a polynomial")
            operands[k] = _factored(u.regular(), u.exponents, poles_only=False)
    smooth, exponents = zip(*map(_split, operands), strict=True)
    alpha, beta = (
        Fraction(sum(map(math.prod, zip(weights, side, strict=True))))
        for side in zip(*exponents, strict=True)
    )
    return with_exponents(ufuncs.apply(ufunc, list(smooth), polynomial), (alpha, beta))


def _is_real_number(u: Operand) -> bool:
    return not isinstance(u, Pieces) and not u.ndim and not is_complex(u)
