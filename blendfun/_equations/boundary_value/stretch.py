"""A change of variable x(s) that moves singular and infinite ends to s = -inf or inf.

Towards such an end s is the logarithm of the distance from it, or of x. A power of
that distance, with or without logarithms, is then smooth in s, and a regular singular
equation has coefficients that tend to constants. With p = x - a, the maps are

    p = L exp(s)                 one singular end,
    p = L / (1 + exp(-s))        two,
    p = c exp(s)                 a singular end and an infinite one,
    p = c (exp(s) - 1)           a regular end and an infinite one,

their mirror images, and x = centre + c sinh(s) for the whole line. A point is kept as
an end and a distance from it, which has all its digits where x itself has none left.
"""

from typing import Any

import numpy as np

from ..._jets.jet import Jet
from ..._jets.series import Frame
from ..._numbers.arithmetic import DOUBLE, Arithmetic
from ..._numbers.arrays import Array


class Stretch:
    """The map that stretches some `ends` of a domain; with none, the identity.

    Attributes
    ----------
    origins
        The points that distances are taken from, on the first side and the second.
    offsets
        How far each true singular point is from the number that stands for it, or None
        where the coefficients cannot be had nearer to it than x can tell.
    forms
        The end pieces by which `near_ends` continues some coefficients.
    """

    def __init__(self, points: Array, ends: list[int], unit: float = 1) -> None:
        self.domain, self.ends = points[[0, -1]], ends
        self.offsets: list[Any] = [0, 0]
        self.forms: dict[int, Any] = {}
        a, b = self.domain
        self.infinite = [bool(abs(end) == np.inf) for end in self.domain]
        self.unit = unit if any(self.infinite) else b - a
        self._line = all(self.infinite)
        self._closed = len(ends) == 2 and not any(self.infinite)
        mirrored = self.infinite[0] if any(self.infinite) else ends == [1]
        self._way = -1 if mirrored and not self._line else 1
        self._near = int(self._way < 0)  # the end at which p is 0
        self._from_regular = self._near not in ends
        self.origins = [a, b] if self._closed else [self.domain[self._near]] * 2
        if self._line or not ends:
            centre = points[len(points) // 2] if ends and len(points) > 2 else 0
            self.origins = [centre] * 2
        inner = self.s(DOUBLE.array(points[1:-1]), DOUBLE)
        self.inner_depth = float(abs(inner).max(initial=0))  # of the user's points

    def distances(self, s: Array, arithmetic: Arithmetic) -> tuple[Array, Array]:
        """Return which origin each point is measured from, and its signed distance."""
        sides, t = np.full(len(s), self._near), self._way * s
        if not self.ends:
            return sides, s
        unit = arithmetic.number(self.unit)
        if self._closed:
            sides = (s > 0).astype(int)
            return sides, (1 - 2 * sides) * unit / (
                1 + arithmetic.apply(np.exp, abs(s))
            )
        growth = np.sinh if self._line else np.expm1 if self._from_regular else np.exp
        return sides, self._way * unit * arithmetic.apply(growth, t)

    def x(self, s: Array, arithmetic: Arithmetic) -> Array:
        """Return the points, as nearly as the arithmetic holds them."""
        sides, distances = self.distances(s, arithmetic)
        return np.asarray(arithmetic.array(self.origins)[sides] + distances)

    def s(self, x: Any, arithmetic: Arithmetic, beyond: Any = 0) -> Array:
        """Return s at x + beyond, a sum that need not be a number of the arithmetic."""
        if not self.ends:
            return np.asarray(x + beyond)
        first, second = ((x - end) + beyond for end in arithmetic.array(self.origins))
        if self._closed:
            return arithmetic.apply(np.log, abs(first / second))
        fall = np.arcsinh if self._line else np.log1p if self._from_regular else np.log
        share = self._way * first / arithmetic.number(self.unit)
        return self._way * arithmetic.apply(fall, share)

    def slope(self, s: Any, arithmetic: Arithmetic) -> Any:
        """Return dx/ds of a jet."""
        if not self.ends:
            return s.lift(1)
        if self._line or self._closed:
            shape = np.cosh(s) if self._line else 1 / (2 + 2 * np.cosh(s))
        else:
            shape = np.exp(self._way * s)
        return shape * arithmetic.number(self.unit)

    def chain(
        self, s: Array, order: int, powers: Any, arithmetic: Arithmetic
    ) -> list[dict[int, Array]]:
        """Return C with (d/dx)^k (w U) = sum_j C[k][j] (d/ds)^j U, up to an order.

        The weight w is like exp(power |s|) towards each end, with its own power.
        """
        jet = Jet.variable(s, arithmetic.one, Frame(arithmetic, order + 1))
        weight = jet.lift(1)
        for way, power in zip((-1, 1), powers, strict=True):
            if power:
                weight = weight * (1 + np.exp(way * jet)) ** arithmetic.number(power)
        rate, rows = 1 / self.slope(jet, arithmetic), [{0: weight}]
        degrees = np.arange(1, order + 1)
        for _ in range(order):
            terms = {j + 1: c for j, c in rows[-1].items()}
            for j, c in rows[-1].items():
                if c.terms.shape[1] > 1:
                    change = c.like(c.padded()[:, 1:] * degrees)
                    terms[j] = terms[j] + change if j in terms else change
            rows.append({j: rate * c for j, c in terms.items()})
        return [
            {j: np.broadcast_to(c.value, s.shape) for j, c in row.items()}
            for row in rows
        ]
