"""The integral over one part of a function: a run of blends, or an end piece."""

from fractions import Fraction

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array
from .._numbers.errors import Divergent, rounded
from . import end_series, regular_calculus
from .end_piece import EndPiece
from .parts import Part
from .pieces import Pieces

SIMPLE_POLE = Fraction(-1), Fraction(0)


def check_convergence(end: EndPiece) -> None:
    """Raise unless the integral up to the place converges."""
    if not end_series.is_integrable(end):
        cause = "does not decay fast enough" if end.is_tail else "has a pole"
        remedy = "integrate over a part that avoids it"
        if not end.is_tail and end_series.dominant(end) == SIMPLE_POLE:
            remedy += ", or if it lies inside, give integral or quad principal=True"
        raise Divergent(
            f"the integral diverges at x = {rounded(end.place):.15g}, where the "
            f"function {cause}; {remedy}",
            end.place,
        )


def at_edge(end: EndPiece, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Return the value and the error at the edge."""
    x = np.array([end.edge])
    values, error = (
        end_series.values(end, x, arithmetic),
        end_series.error(end, x, arithmetic),
    )
    return values[0, ...], error[0, ...]


def share(part: Part, arithmetic: Arithmetic) -> tuple[Array, Array]:
    """Return the integral over one part, and an estimate of its error."""
    if isinstance(part, Pieces):
        error = np.tensordot(part.widths, part.noise, 1)
        return regular_calculus.integral(part), error
    check_convergence(part)
    value, error = at_edge(end_series.primitive(part, arithmetic), arithmetic)
    return np.asarray(value if part.place < part.edge else -value), error
