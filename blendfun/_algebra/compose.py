"""Composition and inversion, and calls of a blend on a jet or a symbolic number."""

from typing import Any

import numpy as np

from .._jets.jet import Jet, boxed_jets
from .._jets.sampler import OnlyDoubles
from .._numbers.arithmetic import Arithmetic, NotRational, lowest
from .._numbers.errors import NoSuchForm, ResolutionError
from .._pieces.pieces import Pieces
from . import (
    combine,
    composition,
    end_forms,
    estimate,
    graded_composition,
    inverse,
    restrict,
    sums,
    weighted_algebra,
)


def composed(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    """Return outer(inner), for operands that share an arithmetic."""
    result = _in_simplest_form(outer, inner, extrapolate)
    estimate.warn_of_loss("the composition", result, [outer, inner])
    return result


def _in_simplest_form(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    if outer.arithmetic.exact:
        raise NotRational("a composition is resolved in floating point")
    if inner.on_line and (outer.end_pieces or inner.end_pieces):
        return _graded(outer, inner, extrapolate)
    try:
        return _plainly(outer, inner, extrapolate)
    except (NoSuchForm, ResolutionError):
        if not (inner.on_line and (outer.singular or inner.singular)):
            raise
    return _graded(outer, inner, extrapolate)


def _graded(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    outer = (
        end_forms.without_exponents(outer) if outer.on_line else restrict.bounded(outer)
    )
    return graded_composition.compose(
        outer, end_forms.without_exponents(inner), extrapolate
    )


def _plainly(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    """Return a composition that is regular, or has exponents."""
    inner = restrict.bounded(inner, "composition")
    result = composition.compose(outer.regular(), inner, extrapolate)
    a, b = map(np.asarray, outer.domain)
    for end, exponent in zip(((inner, a), (b, inner)), outer.exponents, strict=True):
        if exponent:
            distance = combine.elementwise(np.subtract, *end)
            power = outer.arithmetic.array(exponent)
            if exponent < 0:  # a pole at an end of the inner domain is an exponent
                factor = weighted_algebra.apply(np.power, [distance, power], False)
            else:
                factor = combine.elementwise(np.power, distance, power)
            key = (..., *[None] * len(outer.shape))
            factor = factor.components(factor.entries[key])
            result = combine.elementwise(np.multiply, result, factor)
    return result


def inverted(pieces: Pieces) -> Pieces:
    """Return the inverse of a monotone function."""
    if pieces.arithmetic.exact:
        raise NotRational("an inverse need not be rational")
    if pieces.on_line and min(pieces.exponents) < 0:
        pieces = end_forms.without_exponents(pieces)
    if pieces.end_pieces:
        return graded_composition.inverted(pieces)
    return inverse.inverse(restrict.bounded(pieces, "inverse"))


def sympy_number(x: Any, arithmetic: Arithmetic) -> Any:
    """Return a constant SymPy expression as a number with enough digits."""
    if not x.is_finite:
        return float(x)
    parts = x.evalf((arithmetic.dps or 17) + 25).as_real_imag()
    with arithmetic.inexact.working():
        real, imag = arithmetic.inexact.array(parts)
        return arithmetic.inexact.export(real + 1j * imag if imag else real, guard=True)


def on_jet(outer: Pieces, jet: Jet, extrapolate: bool) -> Any:
    """Return a jet, or an array of jets, so that blends work inside callables."""
    arithmetic = jet.frame.arithmetic
    if lowest(arithmetic, outer.arithmetic) != arithmetic:
        if arithmetic.exact:
            raise NotRational("the blend is not exact")
        raise OnlyDoubles(
            f"a blend of {outer.arithmetic.dps or 16} digits cannot give "
            f"dps={arithmetic.dps}; build it with that dps too"
        )
    outer = sums.converted(outer, arithmetic)
    if hasattr(jet, "called_by"):  # a term of a boundary-value problem
        return jet.called_by(outer, extrapolate)
    if outer.end_pieces:
        if not hasattr(jet, "through"):
            return boxed_jets(graded_composition.of_jet(outer, jet, extrapolate), jet)
        outer = graded_composition.near_point(outer, jet.terms[0, 0].real)
    if hasattr(jet, "through"):  # a jet that solve_ivp records
        result = jet.through(outer.regular(), extrapolate)
    else:
        index = composition.pieces_of_jet(outer, jet, extrapolate)
        result = boxed_jets(composition.of_jet(outer.regular(), jet, index), jet)
    if not outer.singular:
        return result
    (a, b), (alpha, beta) = outer.domain, map(arithmetic.number, outer.exponents)
    return np.multiply(result, (jet - a) ** alpha * (b - jet) ** beta)
