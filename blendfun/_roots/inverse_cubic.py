"""One root of a callable, by inverse cubic iteration.

The inverse of f has the series (x, 1/f') at each iterate. Their (1, 1) blend at the
last two iterates, evaluated at 0, is the next. The order is 1 + sqrt(3).

Two safeguards make that global. Once two real values differ in sign, the steps stay
in the bracket, and bisect it unless they shrink fast. Until then, a step is taken
only if it lowers |f|.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, is_complex
from .._numbers.errors import rounded
from .sampled_function import Point, SampledFunction, is_finite

# Derived: doubles span 2098 powers of two, so this many steps, and two more for each
# bit, can bisect any bracket.
_MAX_STEPS = 2500
# Empirical. Newton's steps down exp(x) have length 1, and about 700 of them are
# legitimate. More than this many that do not shrink are following a tail.
_MAX_WANDERING = 1000
_SHRINKS = 0.99  # a step is shorter than the last if their ratio is below this
_HALVINGS = 40  # of a Newton step, and doublings of the wider search; empirical
_FIRST_DOUBLING = -10  # the wider search starts at 2^-10 of the size of x
# A multiple root at 0 is approached linearly and never to a relative tolerance. So 0
# itself is tried once, after so many steps and when x has shrunk by this factor.
_STEPS_BEFORE_ZERO, _NEAR_ZERO = 10, 1000
_OFF_DOMAIN = "domain", "expected a", "pole"  # words in math's and mpmath's errors


def _cubic(old: Point, new: Point) -> Any:
    """Return the value at 0 of the blend of the reversed series."""
    s = new.value / (new.value - old.value)
    return new.x + (
        s * s * ((3 - 2 * s) * (old.x - new.x) - old.value / old.slope)
        - (1 - s) ** 2 * new.value / new.slope
    )


class _Search:
    """The iteration, kept inside a bracket if it has one, and downhill until then."""

    def __init__(self, function: SampledFunction, points: list[Point]) -> None:
        self.function, self.arithmetic = function, function.arithmetic
        self.starts = points
        self.iterates = [point.x for point in points]
        self.real = not is_complex(np.array([point[:2] for point in points]))
        ranked = sorted(points, key=lambda point: abs(point.value))
        self.new, self.old = ranked[0], ranked[-1]
        self.bracket = ranked if self._crosses(self.old) else None
        self.steps = [np.inf, np.inf]

    def _crosses(self, point: Point) -> bool:
        values = point.value, self.new.value
        return self.real and bool(min(values) < 0 < max(values))

    def _trial(self, x: Any) -> Point | None:
        """Return the point at x, or None if the function has no usable value there."""
        if not is_finite(x) or x == self.new.x:
            return None
        try:
            point = self.function.at(x, self.new.x)
        except ArithmeticError:
            return None
        except ValueError as error:
            if any(words in str(error) for words in _OFF_DOMAIN):
                return None
            raise
        if not self.real:
            return point if is_finite(point.value) else None
        usable = point.value.imag == 0 and (self.bracket or is_finite(point.value))
        usable = usable and point.value == point.value
        return Point(x, point.value.real, point.slope.real) if usable else None

    def _accept(self, point: Point) -> None:
        if self.bracket:
            same = (self.bracket[0].value > 0) == (point.value > 0)
            self.bracket = [point, self.bracket[1 if same else 0]]
        elif self._crosses(point):
            self.bracket = [point, self.new]
        self.steps.append(abs(point.x - self.new.x))
        self.old, self.new = self.new, point
        self.iterates.append(point.x)

    def _inside(self, x: Any) -> bool:
        if not self.bracket:
            return True
        low, high = sorted(end.x for end in self.bracket)
        return bool(low < x < high)

    def _within(self, a: Point, b: Point) -> Iterator[Any]:
        """Yield steps inside a bracket: fast ones while they shrink, or its middle."""
        new = self.new
        if abs(a.x - b.x) <= self.arithmetic.accuracy * abs(a.x) / 2:
            return
        for x in _cubic(self.old, new), new.x - new.value / new.slope:
            if abs(x - new.x) < self.steps[-2] / 2:
                yield x
        for share in 0.5, 0.375, 0.625:  # f may be undefined at the very middle
            yield (1 - share) * a.x + share * b.x

    def _downhill(self) -> Iterator[Any]:
        """Yield the cubic step, ever shorter Newton steps, and then a wider search."""
        new = self.new
        newton, cubic = -new.value / new.slope, _cubic(self.old, new)
        if abs(cubic - new.x - newton) <= abs(newton):
            yield cubic
        for k in range(_HALVINGS):
            yield new.x + newton / 2**k
        if self._is_root(new):
            return
        size = max(abs(x) for x in self.iterates) or self.arithmetic.one
        for k in range(_FIRST_DOUBLING, _HALVINGS):
            for direction in (1, -1) if self.real else (1, 1j, -1, -1j):
                yield new.x + direction * size * 2.0**k

    def _step(self) -> Point | None:
        for x in self._within(*self.bracket) if self.bracket else self._downhill():
            point = self._trial(x) if self._inside(x) else None
            if point is None:
                continue
            if self.bracket or self._crosses(point):
                return point
            lower = abs(point.value) < abs(self.new.value)
            if lower and not self.function.has_underflowed(point, x - self.new.x):
                return point
        return None

    def _is_root(self, point: Point) -> bool:
        """Tell a root from a pole, a jump or a minimum, by the values beside it.

        Only at a root does |f| more than double within sqrt(eps) |x|.
        """
        x, root_eps = point.x, self.arithmetic.eps**0.5
        other = max(self.iterates, key=lambda other: abs(other - x))
        direction = (other - x) / abs(other - x) if other != x else 1
        beside = self._trial(x + direction * root_eps * abs(x))
        return beside is not None and bool(2 * abs(point.value) < abs(beside.value))

    def run(self) -> tuple[Any, bool]:
        """Return the root and whether it is one."""
        arithmetic, wandering = self.arithmetic, 0
        # A value that has lost half of its digits since the start needs no more proof.
        small = min(abs(point.value) for point in self.starts) * arithmetic.eps**0.5
        zero_is_near = max(abs(point.x) for point in self.starts) / _NEAR_ZERO
        for count in range(_MAX_STEPS + 2 * arithmetic.bits):
            new = self.new
            if new.value == 0:
                return new.x, True
            correction = new.value / new.slope
            if (
                is_finite(new.slope)
                and abs(correction) <= arithmetic.accuracy * abs(new.x)
                and (abs(new.value) <= small or self._is_root(new))
            ):
                if new.x - correction != new.x and self._inside(new.x - correction):
                    self.iterates.append(new.x - correction)
                    return new.x - correction, True
                return new.x, True
            point = None
            if (
                count > _STEPS_BEFORE_ZERO
                and abs(new.x) < zero_is_near
                and self._inside(0)
            ):
                point, zero_is_near = self._trial(0 * new.x + 0), 0
            if point is None or point.value != 0:
                point = self._step()
            if point is None:
                best = min(self.bracket or [new], key=lambda end: abs(end.value))
                in_noise = self.bracket is not None and abs(best.value) <= small
                return best.x, bool(in_noise) or self._is_root(best)
            self._accept(point)
            wandering += not self.bracket and self.steps[-1] > _SHRINKS * self.steps[-2]
            if wandering > _MAX_WANDERING:
                break
        return self.new.x, False


def one_root(
    f: Any, fprime: Any, starts: Array, arithmetic: Arithmetic
) -> tuple[Any, list[Any], bool]:
    """Return a root from one or two starts, the iterates, and whether it is one."""
    if starts[0] == starts[-1]:
        starts, others = starts[:1], [starts[0] + (starts[0] or arithmetic.one)]
    else:
        others = list(starts[::-1])
    sampled = SampledFunction(f, fprime, starts, arithmetic)
    points = [sampled.at(*pair) for pair in zip(starts, others, strict=True)]
    for point in points:
        if (
            point.value != point.value
            or len(points) == 1
            and not is_finite(point.value)
        ):
            raise ValueError(
                f"f has no finite value at {rounded(point.x)}; start elsewhere"
            )
    for k, other in enumerate(points[::-1] if len(points) == 2 else ()):
        for _ in range(arithmetic.bits):  # back out of a tail that has underflowed
            if other.value == 0 or not sampled.has_underflowed(points[k]):
                break
            points[k] = sampled.at((points[k].x + other.x) / 2, other.x)
    search = _Search(sampled, points)
    root, converged = search.run()
    converged = converged and not any(map(sampled.has_underflowed, points))
    return root, search.iterates, converged
