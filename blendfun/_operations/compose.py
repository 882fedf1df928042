"""Calls of a blend on something other than numbers: a blend, a jet or a symbol."""

from typing import Any

import numpy as np

from .._algebra import composition, sums
from .._jets.jet import Jet, boxed_jets
from .._jets.sampler import OnlyDoubles
from .._numbers.arithmetic import Arithmetic, NotRational, lowest
from .._pieces.pieces import Pieces
from . import combine


def composed(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    """Return outer(inner)."""
    return combine.run(lambda f, g: combine.compose(f, g, extrapolate), [outer, inner])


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
    if hasattr(jet, "through"):  # a jet that solve_ivp records
        result = jet.through(outer.regular(), extrapolate)
    else:
        index = composition.pieces_of_jet(outer, jet, extrapolate)
        result = boxed_jets(composition.of_jet(outer.regular(), jet, index), jet)
    if not outer.singular:
        return result
    (a, b), (alpha, beta) = outer.domain, map(arithmetic.number, outer.exponents)
    return np.multiply(result, (jet - a) ** alpha * (b - jet) ** beta)
