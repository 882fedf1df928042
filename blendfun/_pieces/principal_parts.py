"""Cauchy's principal value across a simple pole, from the end pieces on its two sides.

Each is R / (x - c) plus terms that are integrable. If the residues R agree, the two
logarithms of the distance that is left out round c cancel, and what remains is

    R log(right edge's distance / left edge's distance) + the integrals of the rest.

A formula such as 1 / (x^2 - 2) is noisy beside its pole, and so are the fitted terms.
A Gauss rule with an even number of points about c then does better: it is exact for the
principal value of R / (x - c) plus a polynomial, and its points stay away from c.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers import gauss
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array
from .._numbers.errors import Divergent, rounded
from . import end_series, shares
from .end_piece import EndPiece

ONLY_REAL = (
    "a principal value needs real limits; on a leg from a to b, integrate "
    "(b - a) * f(a + (b - a) * t) over t from 0 to 1"
)
# The error of a residue understates that of its term near the pole by up to this much,
# since the other terms make up for it only further out (empirical).
_MARGIN = 64


def refusal(place: Any, cause: str) -> Divergent:
    """Return the error for a place where the integral has no principal value."""
    return Divergent(
        f"the integral diverges at x = {rounded(place):.15g} and has no principal "
        f"value, since {cause}; integrate over a part that avoids that point"
    )


def at_limit(place: Any) -> Divergent:
    """Return the error for an integral that diverges at one of its limits."""
    if abs(place) == np.inf:
        return refusal(place, "the function does not decay fast enough")
    return refusal(place, "the pole is at an end of the interval")


def _separated(end: EndPiece) -> tuple[Array, Array, EndPiece]:
    """Return the residue, its error, and the end piece without its simple pole."""
    pole = np.array([term == shares.SIMPLE_POLE for term in end_series.terms_of(end)])
    rows = [r for r in end_series.rows_of(end) if r[0] != shares.SIMPLE_POLE]
    zero = 0 * end.errors[0]
    rest = end_series.with_terms(end, [*rows, (end_series.CONSTANT, zero, zero)])
    if not end_series.is_integrable(rest):
        power, _ = end_series.dominant(rest) or end_series.CONSTANT
        kind = "a double pole" if power == Fraction(-2) else "not a simple pole"
        raise refusal(end.place, f"it is {kind}")
    residue = end.unit * (end.coefficients[pole].sum(axis=0) + zero)
    return residue, abs(end.unit) * (end.errors[pole].sum(axis=0) + zero), rest


def centred(left: EndPiece, right: EndPiece) -> tuple[EndPiece, EndPiece]:
    """Return the two end pieces at a place on stretches of one width."""
    place = left.place
    width = min(place - left.edge, right.edge - place)
    return replace(left, edge=place - width), replace(right, edge=place + width)


def _by_gauss(
    a: Any, b: Any, function: Callable[[Array], Array], n: int, arithmetic: Arithmetic
) -> tuple[Array, Any]:
    """Return a rule's sum, and its response to a shift of a unit pole at the middle."""
    s, weights = gauss.rule(n, arithmetic)
    value = (b - a) * np.tensordot(weights, function(a + (b - a) * s), 1)
    return value, weights @ (s - 0.5) ** -2 / (b - a)


def across(
    left: EndPiece,
    right: EndPiece,
    function: Callable[[Array], Array],
    arithmetic: Arithmetic,
) -> tuple[Array, Array, Array]:
    """Return the principal value between two edges, its error, and its parts' size.

    The end pieces are `centred`, and `function` gives the values that they stand for.
    """
    (first, first_error, before), (second, second_error, after) = map(
        _separated, (left, right)
    )
    near, far = (abs(end.edge - end.place - end.offset) for end in (left, right))
    residue, doubt = (first + second) / 2, first_error + second_error
    doubt = doubt + arithmetic.accuracy * abs(residue)
    if np.any(abs(first - second) > _MARGIN * doubt):
        raise refusal(left.place, "the residues on its two sides differ")
    values, errors = zip(
        *(shares.share(end, arithmetic) for end in (before, after)), strict=True
    )
    value = sum(values) + residue * arithmetic.apply(np.log, far / near)[()]
    error, size = sum(errors) + doubt, sum(map(abs, values)) + abs(residue)
    if blur := max(left.blur, right.blur):
        error = _MARGIN * (error + abs(residue) * blur / near)
        count = 2 * (max(len(left.powers), len(right.powers)) // 2 + 1)
        (rule, noise), (check, _) = (
            _by_gauss(left.edge, right.edge, function, n, arithmetic)
            for n in (count, count + 2)
        )
        noise = 2 * (noise * blur * abs(residue) + doubt)
        smooth = (abs(rule - check) <= noise) & (abs(rule - value) <= error)
        value, error = np.where(smooth, rule, value), np.where(smooth, noise, error)
    return np.asarray(value), np.asarray(error), np.asarray(size)
