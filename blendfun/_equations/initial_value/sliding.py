"""Sliding along a switch, by Filippov's rule.

Where the branches f+ and f- on the two sides of a surface g(t, y) = 0 both push the
solution onto it, the solution follows the mixture

    f = f+ + s (f- - f+),    with the share s that makes g' = 0,

and leaves when s reaches 0 or 1. Both branches go into one recording, by telling each
comparison on the surface which side to take. The mixture is then recorded like any
other formula, with guards on s.

On several surfaces at once there is a share for each. That is unambiguous if their
jumps add up, as forces of friction do.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._numbers.arrays import Array
from ..recording.gradient import gradient
from ..recording.recorder import Recorded
from ..recording.tape import Tape
from .trail import Stuck

_AMBIGUOUS = (
    "the solution slides along several switches at t = {t}, whose effects do not add "
    "up, so Filippov's rule leaves its course open; smooth them, as with "
    "np.tanh(y / width) for np.sign(y)"
)


class Plane(NamedTuple):
    """A guard at one point (t, y): its value, and its gradient in t and y."""

    point: Array
    value: Any
    normal: Array

    def rate(self, slope: Array) -> Any:
        """Return the derivative of the guard along a solution with this slope."""
        return self.normal[0] + self.normal[1:] @ slope

    def facing(self, other: "Plane", doubt: Any) -> int:
        """Return 1 if the other is this surface, -1 if it is its negative, else 0."""
        k = abs(self.normal).argmax()
        ratio = other.normal[k] / self.normal[k]
        parallel = abs(other.normal - ratio * self.normal).max()
        apart = abs(other.value - ratio * self.value)
        if parallel < doubt * abs(other.normal[k]) and apart <= doubt * (
            abs(other.normal) @ abs(self.point)
        ):
            return 1 if ratio > 0 else -1
        return 0

    def projected(self, y: Array, value: Any) -> Array:
        """Return a state or its errors, with one component moved to cancel a value."""
        y, k = y.copy(), abs(self.normal[1:]).argmax()
        y[k] -= value / self.normal[1 + k]
        return y


class Surface(NamedTuple):
    """The zeros of a guard of some tape."""

    tape: Tape
    guard: Recorded

    def at(self, t: Any, y: Array) -> Plane:
        """Return the guard's value and gradient at a point."""
        self.tape.slope(t, y)
        return _plane(self.guard, np.append(t, y), self.tape.value)


def _plane(guard: Recorded, point: Array, value: Callable[[Recorded], Any]) -> Plane:
    normal = np.array(gradient(guard, len(point) - 1, value))
    return Plane(point, value(guard).real, normal)


class Mixture:
    """One recording on some surfaces. Afterwards, `held` has those that still hold."""

    def __init__(self, surfaces: list[Surface], t: Any, y: Array, direction: Any):
        self.surfaces, self.direction = surfaces, direction
        self.planes = [surface.at(t, y) for surface in surfaces]
        # Guards that agree to half of the digits are one surface.
        self.doubt = surfaces[0].tape.arithmetic.accuracy ** 0.5
        self.held = list(range(len(surfaces)))
        self._sides: dict[int, int] = {}
        self._met: dict[int, tuple[Recorded, int]] = {}

    def _side(self, guard: Recorded) -> int | None:
        """Return the sign that a guard is to take, if it lies on a surface."""
        own = _plane(guard, self.planes[0].point, operator.attrgetter("number"))
        for i, side in self._sides.items():
            if facing := self.planes[i].facing(own, self.doubt):
                self._met.setdefault(i, (guard, facing))
                if i not in self.held:
                    guard.frame.guards[guard] = facing * side
                return facing * side
        return None

    def __call__(self, call: Callable[[], list[Any]], time: Recorded) -> list[Any]:
        """Return the right-hand side, given the call that records one branch."""

        def branch(side: int, *below: int) -> list[Any]:
            self._sides |= {i: -1 if i in below else side for i in self.held}
            return call()

        time.frame.side_of = self._side
        outputs = None
        while outputs is None:  # each round lets go of a surface
            time.frame.guards.clear()
            self._met.clear()
            outputs = self._mixed(branch, time) if self.held else call()
        self._sides |= dict.fromkeys(self.held, 0)  # as the events are to see them
        return outputs

    def _release(self, i: int, side: int) -> None:
        """Leave a surface to one side, or with 0 forget it."""
        self.held.remove(i)
        self._sides[i] = side
        if not side:
            del self._sides[i]

    def _mixed(self, branch: Callable[..., list[Any]], time: Recorded) -> Any:
        """Return the mixture, or None if a surface had to be let go."""
        held, lift = self.held, time.lift
        on = branch(0)  # the function may itself say how to stay on them
        if all(
            i in self._met and _is_zero(self._rate(i, [lift(1), *on])) for i in held
        ):
            return on
        above = branch(1)
        jumps = [list(map(_less, branch(1, i), above)) for i in held]
        if len(held) > 1:
            self._require_additive(branch(-1), above, jumps)
        # Each vector has the rate of the time first, and its shares last.
        mixture = [lift(1), *above, *(lift(0) for _ in held)]
        rows = [
            [lift(0), *jump, *(lift(int(i == j)) for j in held)]
            for i, jump in zip(held, jumps, strict=True)
        ]
        for i in held:  # Gaussian elimination, which takes g' out of all the others
            row = rows.pop(0)
            if i not in self._met or not (pivot := self._rate(i, row)).number:
                return self._release(i, 0)
            if pivot.number * self.direction < 0:  # one side at least pushes away
                rate = self._rate(i, mixture).number * self.direction
                return self._release(i, 1 if rate >= 0 else -1)
            row = [x if _is_zero(x) else x / pivot for x in row]
            self._eliminate(i, row, [mixture, *rows])
        shares = mixture[-len(held) :]
        outside, k = max((abs(2 * s.number - 1), k) for k, s in enumerate(shares))
        if outside > 1:
            return self._release(held[k], 1 if shares[k].number < 0 else -1)
        time.frame.side_of = None
        for share in shares:
            share.sign(), (share - 1).sign()
        time.frame.side_of = self._side
        return mixture[1 : -len(held)]

    def _rate(self, i: int, vector: list[Any], without: int = -1) -> Any:
        """Record the rate of surface i's guard along a vector, less one entry."""
        guard, facing = self._met[i]
        normal = gradient(guard, len(self.planes[i].point) - 1, lambda node: node)
        terms = (w * vector[k] for k, w in enumerate(normal) if k != without)
        return sum(terms) * facing

    def _eliminate(self, i: int, row: list[Any], vectors: list[list[Any]]) -> None:
        """Make vectors tangent to surface i, by multiples of a row whose rate is 1.

        The entry that does most of it is written so that nothing cancels. Then a
        component that sticks has the slope 0 exactly.
        """
        normal = self.planes[i].normal
        k = int(abs(normal * [x.number for x in row[: len(normal)]]).argmax())
        for vector in vectors:
            excess = self._rate(i, vector)
            main = vector[k] * self._rate(i, row, k) - row[k] * self._rate(i, vector, k)
            vector[:] = [x - r * excess for x, r in zip(vector, row, strict=True)]
            vector[k] = main

    def _require_additive(self, below: Any, above: Any, jumps: Any) -> None:
        parts = np.array([[x.number for x in row] for row in (below, above, *jumps)])
        excess = abs(parts[1:].sum(axis=0) - parts[0])
        if (excess > self.doubt * abs(parts).sum(axis=0)).any():
            raise Stuck(_AMBIGUOUS)


def _is_zero(x: Recorded) -> bool:
    return x.length == 1 and x.number == 0


def _less(u: Recorded, v: Recorded) -> Any:
    """Return u - v, as the constant 0 if they are one node."""
    return u.lift(0) if u is v else u - v
