"""From the arguments of a public call to a proof."""

from collections.abc import Callable
from typing import Any

from flint import fmpq

from .._approximation.polynomial_source import KINDS
from .._numbers import arguments
from .._numbers.errors import DomainError
from .._numbers.limits import MAX_DPS
from .._pieces.pieces import Pieces
from . import answers, polynomials
from .expressions import ZERO, Node, X, node
from .results import Enclosure, Roots, fraction
from .symbol import Smoother, traced

Function = Callable[[Any], Any]
_DOUBLE_BITS = 53


def _domain(a: Any, b: Any) -> tuple[fmpq, fmpq]:
    try:
        low, high = sorted(map(polynomials.rational, (a, b)))
    except ValueError:
        raise DomainError(
            f"a proof needs finite ends, not {a} and {b}; change the variable, or "
            "bound the tail by hand"
        ) from None
    return low, high


def _to_digits(job: Any, trace: Any, a: Any, b: Any, dps: int) -> Any:
    unit = fmpq(1, 10**dps)
    return answers.prove(job, trace, _domain(a, b), answers.bits_for(dps), unit, unit)


def _digits(dps: Any) -> int:
    return arguments.integer("dps", dps, 1, MAX_DPS)


def _times(sign: int, e: Enclosure) -> Enclosure:
    return e if sign > 0 else Enclosure(-e.upper, -e.lower)


@answers.exclusive()
def integral(f: Function, a: Any, b: Any, dps: int) -> Enclosure:
    """Return the integral, whose sign follows the order of the ends."""
    found = _to_digits(answers.integral, traced(f), a, b, _digits(dps))
    return _times(1 if fraction(a) <= fraction(b) else -1, found)


@answers.exclusive()
def roots(f: Function, a: Any, b: Any, dps: int) -> Roots:
    """Return the roots."""
    found: Roots = _to_digits(answers.roots, traced(f), a, b, _digits(dps))
    return found


@answers.exclusive()
def extreme(f: Function, a: Any, b: Any, dps: int, sign: int) -> Enclosure:
    """Return the supremum for the sign 1, and the infimum for -1."""
    trace, rtol = traced(f), fmpq(1, 10 ** _digits(dps))

    def signed(smooth: Smoother) -> Node:
        return trace(smooth) if sign > 0 else node("subtract", ZERO, trace(smooth))

    def job(found: Any, effort: Any, _: Any) -> answers.Attempt:
        return answers.supremum(found, effort, rtol)

    return _times(sign, _to_digits(job, signed, a, b, _digits(dps)))


@answers.exclusive()
def error(f: Function, approximation: Any, rtol: Any) -> Enclosure:
    """Return the largest error of some pieces, or of one of NumPy's series."""
    trace, rtol = traced(f), fraction(rtol)
    if not 0 < rtol < 1:
        raise ValueError(f"rtol must be between 0 and 1, not {float(rtol)}")
    if isinstance(approximation, Pieces):
        exact = polynomials.of_blend(approximation, 0, False)
        bits = answers.bits_for(approximation.arithmetic.dps or 0) or _DOUBLE_BITS
    elif isinstance(approximation, tuple(KINDS)):
        exact, bits = polynomials.of_series(approximation), _DOUBLE_BITS
    else:
        raise TypeError(
            "the approximation must be a blend or a series of np.polynomial, not "
            f"{type(approximation).__name__}; for a callable g, take the maximum of "
            "lambda x: abs(f(x) - g(x))"
        )
    whole, goal = node("piecewise", X, parameter=exact), polynomials.rational(rtol)

    def difference(smooth: Smoother) -> Node:
        polynomial = smooth(whole)
        return node("subtract", trace(smooth), polynomial)

    def job(found: Any, effort: Any, _: Any) -> answers.Attempt:
        signed = answers.both_signs(found, effort)
        return answers.supremum(signed, effort, goal, floor=0)

    domain, bits = (exact.knots[0], exact.knots[-1]), bits + int(1 / rtol).bit_length()
    found: Enclosure = answers.prove(job, difference, domain, bits, goal, fmpq(0))
    return found
