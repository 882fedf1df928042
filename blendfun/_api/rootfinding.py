"""Inverse cubic iteration.

The inverse of f has the series (x, 1/f') at each iterate. Their (1, 1) blend at the
last two iterates, evaluated at 0, is the next. The order is 1 + sqrt(3).
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._jets.sampler import Sampler
from .._jets.true_series import require_digits
from .._numbers.arithmetic import Arithmetic, infer, is_number
from .._numbers.arrays import Array, is_complex
from .._numbers.errors import rounded
from .core import frozen

_MAX_STEPS = 2500  # and two more for each bit: enough to bisect any bracket of doubles
_MAX_WANDERING = 1000  # steps that have no bracket and do not shrink
_HALVINGS = 40
_OFF_DOMAIN = "domain", "expected a", "pole"  # words in math's and mpmath's errors


@dataclass(frozen=True, eq=False)
class RootResult:
    """What `find_root` found.

    Attributes
    ----------
    root : number
        The root, or the point where the search stopped if it failed.
    iterates : ndarray
        The starting points and every step after them.
    converged : bool
        Whether `root` is a root.
    """

    root: Any
    iterates: Array
    converged: bool


class _Point(NamedTuple):
    x: Any
    value: Any
    slope: Any


def _finite(number: Any) -> bool:
    return bool(number - number == 0)


class _Function:
    """A scalar function and its slope, from `fprime`, jets or nearby values."""

    def __init__(self, f: Any, fprime: Any, starts: Array, arithmetic: Arithmetic):
        self.arithmetic, self.starts = arithmetic, starts
        self.fprime = None if fprime is None else self._caller(fprime)
        self.f = self._caller(f)
        self.jets = None
        if fprime is None:
            sampler = Sampler(f, arithmetic, starts[:1])
            self.jets = sampler if sampler.takes_jets else None

    def _caller(self, f: Any) -> Callable[[Any], Any]:
        arithmetic, starts = self.arithmetic, self.starts
        if arithmetic.native:
            return lambda x: self._scalar(f(x))
        sampler = Sampler(f, arithmetic, starts[:1])
        step = starts[-1] - starts[0] or starts[0] or arithmetic.one
        require_digits(sampler, starts[0], step)
        return lambda x: self._scalar(sampler.values(np.array([x]))[0])

    def _scalar(self, value: Any) -> Any:
        if np.ndim(value):
            raise ValueError(
                f"find_root needs a scalar function, not values of shape "
                f"{np.shape(value)}; pass one component"
            )
        return self.arithmetic.array(value, "the values of the function")[()]

    def at(self, x: Any, previous: Any) -> _Point:
        """Return the point at x. Any other values are taken towards `previous`."""
        if self.jets is not None:
            series = self.jets.series(np.array([x]), self.arithmetic.one, 3)[0]
            return _Point(x, self._scalar(series[..., 0]), series[1])
        value = self.f(x)
        if self.fprime is not None:
            return _Point(x, value, self.fprime(x))
        eps, distance = self.arithmetic.eps, abs(previous - x)
        h = min(distance / 16, eps ** (1 / 3) * max(abs(x), distance))
        h = (
            x + max(h, min(distance / 2, 64 * eps * abs(x))) / distance * (previous - x)
        ) - x
        near, far = (self.f(x + k * h) - value for k in (1, 2))
        return _Point(x, value, (4 * near - far) / (2 * h))

    def is_flat_zero(self, point: _Point) -> bool:
        """Tell whether the values are 0 all round a point, as after an underflow."""
        if point.value != 0 or point.slope != 0 or point.x == 0:
            return False
        with suppress(ArithmeticError, ValueError):
            near = (point.x * (1 + way / 1024) for way in (1, -1))
            return any(self.at(x, point.x).value == 0 for x in near)
        return False


def _cubic(old: _Point, new: _Point) -> Any:
    """Return the value at 0 of the blend of the reversed series."""
    s = new.value / (new.value - old.value)
    return new.x + (
        s * s * ((3 - 2 * s) * (old.x - new.x) - old.value / old.slope)
        - (1 - s) ** 2 * new.value / new.slope
    )


class _Search:
    """The iteration, kept inside a bracket if it has one, and downhill until then."""

    def __init__(self, function: _Function, points: list[_Point]) -> None:
        self.function, self.arithmetic = function, function.arithmetic
        self.starts = points
        self.iterates = [point.x for point in points]
        self.real = not is_complex(np.array([point[:2] for point in points]))
        ranked = sorted(points, key=lambda point: abs(point.value))
        self.new, self.old = ranked[0], ranked[-1]
        self.bracket = ranked if self._crosses(self.old) else None
        self.steps = [np.inf, np.inf]

    def _crosses(self, point: _Point) -> bool:
        values = point.value, self.new.value
        return self.real and bool(min(values) < 0 < max(values))

    def _trial(self, x: Any) -> _Point | None:
        """Return the point at x, or None if the function has no usable value there."""
        if not _finite(x) or x == self.new.x:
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
            return point if _finite(point.value) else None
        usable = point.value.imag == 0 and (self.bracket or _finite(point.value))
        usable = usable and point.value == point.value
        return _Point(x, point.value.real, point.slope.real) if usable else None

    def _accept(self, point: _Point) -> None:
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

    def _within(self, a: _Point, b: _Point) -> Iterator[Any]:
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
        for k in range(-10, _HALVINGS):
            for direction in (1, -1) if self.real else (1, 1j, -1, -1j):
                yield new.x + direction * size * 2.0**k

    def _step(self) -> _Point | None:
        for x in self._within(*self.bracket) if self.bracket else self._downhill():
            point = self._trial(x) if self._inside(x) else None
            if point is None:
                continue
            if self.bracket or self._crosses(point):
                return point
            if abs(point.value) < abs(self.new.value) and not self._underflows(point):
                return point
        return None

    def _underflows(self, point: _Point) -> bool:
        """Tell whether a zero is only the end of the doubles, far out in a tail."""
        if point.value != 0 or point.slope != 0:
            return False
        beyond = self._trial(2 * point.x - self.new.x)
        return beyond is not None and beyond.value == 0

    def _is_root(self, point: _Point) -> bool:
        """Tell a root from a pole, a jump or a minimum, by the values beside it."""
        x, root_eps = point.x, self.arithmetic.eps**0.5
        other = max(self.iterates, key=lambda other: abs(other - x))
        direction = (other - x) / abs(other - x) if other != x else 1
        beside = self._trial(x + direction * root_eps * abs(x))
        return beside is not None and bool(2 * abs(point.value) < abs(beside.value))

    def run(self) -> tuple[Any, bool]:
        """Return the root and whether it is one."""
        arithmetic, wandering = self.arithmetic, 0
        small = min(abs(point.value) for point in self.starts) * arithmetic.eps**0.5
        zero_is_near = max(abs(point.x) for point in self.starts) / 1000
        for count in range(_MAX_STEPS + 2 * arithmetic.bits):
            new = self.new
            if new.value == 0:
                return new.x, True
            correction = new.value / new.slope
            if (
                _finite(new.slope)
                and abs(correction) <= arithmetic.accuracy * abs(new.x)
                and (abs(new.value) <= small or self._is_root(new))
            ):
                if new.x - correction != new.x and self._inside(new.x - correction):
                    self.iterates.append(new.x - correction)
                    return new.x - correction, True
                return new.x, True
            point = None
            # No relative tolerance is ever met on the way to a multiple root at 0.
            if count > 10 and abs(new.x) < zero_is_near and self._inside(0):
                point, zero_is_near = self._trial(0 * new.x + 0), 0
            if point is None or point.value != 0:
                point = self._step()
            if point is None:
                best = min(self.bracket or [new], key=lambda end: abs(end.value))
                in_noise = self.bracket is not None and abs(best.value) <= small
                return best.x, bool(in_noise) or self._is_root(best)
            self._accept(point)
            wandering += not self.bracket and self.steps[-1] > 0.99 * self.steps[-2]
            if wandering > _MAX_WANDERING:
                break
        return self.new.x, False


def find_root(
    f: Callable[[Any], Any],
    x0: Any,
    x1: Any = None,
    *,
    fprime: Callable[[Any], Any] | None = None,
    dps: int | None = None,
) -> RootResult:
    """Find one root of a callable by inverse cubic iteration.

    A step costs one value and one derivative, as Newton's does, and multiplies the
    correct digits by 2.73. Once two real values differ in sign, every later step
    stays between them. Until then, steps are shortened so that ``abs(f)`` falls.

    Parameters
    ----------
    f : callable
        A scalar function, written with NumPy, `scipy.special`, mpmath or (in doubles)
        `math`.
    x0 : number
        A starting point. Make it complex to find a complex root.
    x1 : number, optional
        A second starting point, at best with the other sign of `f`.
    fprime : callable, optional
        The derivative. Without it, `f` is differentiated automatically if it uses
        ufuncs, and otherwise from two more values a step.
    dps : int, optional
        Decimal digits to compute with; by default ``mp.dps`` if a starting point is
        an mpmath number, and otherwise doubles.

    Returns
    -------
    result
        With the attributes ``root``, ``iterates`` and ``converged``. ``converged`` is
        False if no root was found, or the sign changes at a pole or a jump.

    Raises
    ------
    ValueError
        If `f` has no finite value at a starting point, or gives only doubles when
        `dps` asks for more.

    Examples
    --------
    >>> result = bf.find_root(lambda x: x**3 - 2 * x - 5, 2)
    >>> print(f"{result.root:.14f}", result.converged)
    2.09455148154233 True
    >>> bf.find_root(np.tan, 1, 2).converged
    False
    """
    for name, function in ("f", f), ("fprime", f if fprime is None else fprime):
        if not callable(function):
            raise TypeError(f"{name} must be callable, not {type(function).__name__}")
    given = [x[()] if isinstance(x, np.ndarray) else x for x in (x0, x1)]
    given = given[:1] if x1 is None else given
    if not all(map(is_number, given)):
        raise TypeError("x0 and x1 must each be one number; give a bracket as x0, x1")
    arithmetic = infer(given, dps=dps).inexact
    with arithmetic.working():
        starts = arithmetic.array(given)
        if not all(map(_finite, starts)):
            raise ValueError(f"the starting points must be finite, not {given}")
        if starts[0] == starts[-1]:
            starts, others = starts[:1], [starts[0] + (starts[0] or arithmetic.one)]
        else:
            others = list(starts[::-1])
        sampled = _Function(f, fprime, starts, arithmetic)
        points = [sampled.at(*pair) for pair in zip(starts, others, strict=True)]
        for point in points:
            if (
                point.value != point.value
                or len(points) == 1
                and not _finite(point.value)
            ):
                raise ValueError(
                    f"f has no finite value at {rounded(point.x)}; start elsewhere"
                )
        for k, other in enumerate(points[::-1] if len(points) == 2 else ()):
            for _ in range(arithmetic.bits):  # back out of a tail that has underflowed
                if other.value == 0 or not sampled.is_flat_zero(points[k]):
                    break
                points[k] = sampled.at((points[k].x + other.x) / 2, other.x)
        search = _Search(sampled, points)
        root, converged = search.run()
        converged = converged and not any(map(sampled.is_flat_zero, points))
        iterates = frozen(arithmetic.export(search.iterates))
        return RootResult(arithmetic.export(root), iterates, converged)
