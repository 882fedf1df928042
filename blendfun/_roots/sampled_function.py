"""A user's scalar function as the search for one root sees it: values and slopes.

The slope comes from `fprime` if that is given, else from a jet, else from the
one-sided difference (4 (f(x+h) - f(x)) - (f(x+2h) - f(x))) / 2h. Its error of
O(h^2) + O(eps / h) is least near h = eps^(1/3).
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._jets.digits import probes_near
from .._jets.sampler import Sampler
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array

# Empirical. The difference step is at most this share of the last step of the search,
# so that the slope improves as the search converges, even to a multiple root.
_SHARE_OF_STEP = 1 / 16
_LEAST_SPACINGS = 64  # of the numbers, in a difference step, so that it has digits
_BESIDE = 1 / 1024  # empirical: the relative distance at which a zero must have ended


class Point(NamedTuple):
    """A place, with the function's value and slope there."""

    x: Any
    value: Any
    slope: Any


def is_finite(number: Any) -> bool:
    """Tell whether a scalar of any type is neither infinite nor NaN."""
    return bool(number - number == 0)


class SampledFunction:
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
        sampler.require_digits(probes_near(starts[0], step, arithmetic), step)
        return lambda x: self._scalar(sampler.values(np.array([x]))[0])

    def _scalar(self, value: Any) -> Any:
        if np.shape(value) == (1,):  # as from code that starts with np.atleast_1d
            value = value[0]
        if np.ndim(value):
            raise ValueError(
                f"find_root needs a scalar function, not values of shape "
                f"{np.shape(value)}; pass one component"
            )
        return self.arithmetic.array(value, "the values of the function")[()]

    def at(self, x: Any, previous: Any) -> Point:
        """Return the point at x. Any other values are taken towards `previous`."""
        if self.jets is not None:
            series = self.jets.series(np.array([x]), self.arithmetic.one, 3)[0]
            return Point(x, self._scalar(series[..., 0]), series.flat[1])
        value = self.f(x)
        if self.fprime is not None:
            return Point(x, value, self.fprime(x))
        eps, distance = self.arithmetic.eps, abs(previous - x)
        h = min(distance * _SHARE_OF_STEP, eps ** (1 / 3) * max(abs(x), distance))
        h = max(h, min(distance / 2, _LEAST_SPACINGS * eps * abs(x)))
        h = (x + h / distance * (previous - x)) - x  # a step that the numbers can take
        near, far = (self.f(x + k * h) - value for k in (1, 2))
        return Point(x, value, (4 * near - far) / (2 * h))

    def has_underflowed(self, point: Point, step: Any = 0) -> bool:
        """Tell whether a value of 0 is only the end of the numbers, far out in a tail.

        A root is isolated, whereas a tail is also 0 on one side of the point. We look
        at a small part of x, or of the `step` that led there if that is longer.
        """
        offset = max(point.x, step, key=abs) * _BESIDE
        if point.value != 0 or point.slope != 0 or offset == 0:
            return False
        with suppress(ArithmeticError, ValueError):  # f may be undefined beside x
            beside = point.x + offset, point.x - offset
            return any(self.at(x, point.x).value == 0 for x in beside)
        return False
