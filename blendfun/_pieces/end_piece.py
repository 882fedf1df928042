"""The record of an end piece: a function beside a singular point or an infinite end.

No polynomial follows x^-0.9 log x up to 0, or 1/x out to infinity. So the last stretch
is a short sum of powers and logarithms,

    f(x) = sum_i coefficients[i] t^powers[i] (-log t)^logs[i],

in a variable t that falls to 0 at the place:

    t = (x - place - offset) / unit    beside a finite place,
    t = unit / x                       towards an infinite one.

This file holds only the data. `end_series` computes with them.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite


@dataclass(frozen=True, eq=False)
class EndPiece:
    """A sum of powers and logarithms on the stretch between `place` and `edge`.

    Attributes
    ----------
    place
        The singular point, or an infinity.
    edge
        The knot where ordinary pieces take over. Towards an infinity it has that sign.
    unit
        The signed distance from the place at which t = 1; towards an infinity, the x.
    powers, logs : T fractions each
        No pair of them comes twice.
    coefficients, errors : (T, *shape)
        The coefficients, and an estimate of the error of each.
    offset
        How far the true singular point is from the number that stands for it, as
        pi/2 is from `np.pi / 2`. The place itself has t = 0 whatever the offset.
    blur
        How uncertain the singular point is, if noise hides the offset.
    """

    place: Any
    edge: Any
    unit: Any
    powers: tuple[Fraction, ...]
    logs: tuple[Fraction, ...]
    coefficients: Array
    errors: Array
    offset: Any
    blur: Any

    @property
    def is_tail(self) -> bool:
        """Whether the place is infinite."""
        return bool(abs(self.place) == float("inf"))

    @property
    def ends(self) -> tuple[Any, Any]:
        """The place and the edge, in increasing order."""
        return min(self.place, self.edge), max(self.place, self.edge)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value."""
        return self.coefficients.shape[1:]

    def components(self, entries: Any) -> "EndPiece":
        """Return the end piece whose value is value.flat[entries]."""
        coefficients, errors = (
            array.reshape(len(array), -1)[:, entries]
            for array in (self.coefficients, self.errors)
        )
        return replace(self, coefficients=coefficients, errors=errors)

    def to(self, arithmetic: Arithmetic) -> "EndPiece":
        """Return the same end piece in other inexact numbers."""
        names = "place", "edge", "unit", "offset", "blur"
        new = {name: arithmetic.number(getattr(self, name)) for name in names}
        coefficients, errors = map(arithmetic.array, (self.coefficients, self.errors))
        if new["place"] == new["edge"] or not finite(coefficients).all():
            raise ValueError(
                "the lower precision cannot hold the function beside its singular "
                "point; build it at that precision"
            )
        if not self.is_tail:
            new["offset"] += arithmetic.number(self.place - new["place"])
        return replace(self, coefficients=coefficients, errors=errors, **new)
