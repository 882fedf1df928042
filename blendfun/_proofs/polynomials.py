"""Blends and NumPy's series as the exact polynomials that they store.

With t = 1 - s, the blend of a series p(s) of order m and a series q(t) of order n is

    t^(n+1) [p(s) / t^(n+1)]_m + s^(m+1) [q(t) / s^(m+1)]_n,

where [.]_m is the Taylor polynomial of degree m in the series' own variable.
"""

import math
from dataclasses import dataclass
from typing import Any

from flint import arb_poly, ctx, fmpq, fmpq_poly

from .._approximation.polynomial_source import KINDS
from .._numbers.limits import MAX_PROOF_DEGREE
from .._pieces.pieces import Pieces
from .._resolve import unfolding
from .results import fraction

_S, _T = fmpq_poly([0, 1]), fmpq_poly([1, -1])
# Bits for each degree. On (0, 1), the powers of T_n exceed it by at most 5.9^n.
_CANCELLATION = 3


def rational(value: Any) -> fmpq:
    """Return the exact value of a finite real number."""
    exact = fraction(value)
    return fmpq(exact.numerator, exact.denominator)


class Polynomial:
    """A polynomial with rational coefficients, which can be a key."""

    def __init__(self, exact: fmpq_poly) -> None:
        self.exact = exact

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Polynomial) and bool(self.exact == other.exact)

    def __hash__(self) -> int:
        return hash(self.exact.numer()(2))

    def about(self, centre: Any) -> arb_poly:
        """Return p(centre + t), whose terms do not cancel for small t."""
        with ctx.extraprec(_CANCELLATION * len(self.exact)):
            return arb_poly(self.exact)(arb_poly([centre, 1]))


@dataclass(frozen=True, eq=False)
class Piecewise:
    """Increasing knots, and between each two a polynomial in s from 0 to 1."""

    knots: list[fmpq]
    polynomials: list[Polynomial]
    extrapolate: bool


def _check_degree(degree: int) -> None:
    if degree > MAX_PROOF_DEGREE:
        raise ValueError(
            f"a proof takes polynomials up to degree {MAX_PROOF_DEGREE}, not {degree}; "
            "use more pieces of lower order"
        )


def _half(series: Any, m: int, n: int) -> fmpq_poly:
    inverse = [math.comb(n + k, k) if n >= 0 else int(k == 0) for k in range(m + 1)]
    product = fmpq_poly([rational(c) for c in series[: m + 1]]) * fmpq_poly(inverse)
    return fmpq_poly(product.coeffs()[: m + 1]) * _T ** (n + 1)


def of_blend(pieces: Pieces, nu: int, extrapolate: bool) -> Piecewise:
    """Return the nu-th derivative of a blend, with no rounding."""
    pieces = unfolding.graded(pieces)
    if pieces.shape or pieces.is_complex or pieces.singular:
        raise ValueError(
            "a blend in a proof must be real, scalar and piecewise polynomial; take "
            "one real component, and restrict it away from singular points and infinity"
        )
    key = "exact polynomials", nu, extrapolate
    if key not in pieces.cache:
        _check_degree(int(pieces.orders.sum(axis=1).max()) + 1)
        forward = pieces if pieces.on_line else pieces.reversed()
        knots, polynomials = [rational(z) for z in forward.knots], []
        for i, (m, n) in enumerate(forward.orders.tolist()):
            p = _half(forward.data[i, 0], m, n) + _half(forward.data[i, 1], n, m)(_T)
            for _ in range(nu):
                p = p.derivative() / (knots[i + 1] - knots[i])
            polynomials.append(Polynomial(p))
        pieces.cache[key] = Piecewise(knots, polynomials, extrapolate)
    found: Piecewise = pieces.cache[key]
    return found


def of_series(p: Any) -> Piecewise:
    """Return a series of `numpy.polynomial`, by Clenshaw's recurrence in rationals."""
    _check_degree(len(p.coef) - 1)
    rule = next(rule for kind, rule in KINDS.items() if isinstance(p, kind))
    (a, low), (b, high) = sorted(
        zip(map(rational, p.domain), map(rational, p.window), strict=True)
    )
    if a == b:
        raise ValueError("the polynomial's domain is a single point")
    t, last, before = low + (high - low) * _S, fmpq_poly(), fmpq_poly()
    for k in reversed(range(len(p.coef))):
        (alpha, beta, _), gamma = rule(fraction(k)), rule(fraction(k + 1))[2]
        factor = rational(alpha) * t + rational(beta)
        step = rational(p.coef[k]) + factor * last - rational(gamma) * before
        last, before = step, last
    return Piecewise([a, b], [Polynomial(last)], True)
