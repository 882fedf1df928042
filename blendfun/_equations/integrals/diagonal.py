"""A singular kernel beside its diagonal, where y is too coarse to tell it from x.

Half of the digits of the integral of |x - y|^(-1/2) lie within a rounding of x. So at
the distance t = |x - y| the kernel is continued by

    K(t) = K(d) + (K(4 d) - K(d)) ((t / d)^p - 1) / (4^p - 1),

a constant and a power, or for p = 0 a logarithm. Three values, at d, 4 d and 16 d, give
p. These distances are exact, and d is tried on a ladder that starts at the spacing of
the numbers. A kernel of x - y is best fitted on the lowest rung. One that cancels, such
as 1 / sqrt(x^2 - y^2), is noisy there. The rung that agrees best with the next ones is
taken, and their disagreement is the error.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, finite, real
from ..._numbers.errors import rounded
from .kernel import Kernel

_RATIO, _RUNGS = 4, 18  # in doubles the ladder passes the root of eps, as noise needs
_LEAST_RUNGS = 5  # three for a fit, and two more for its checks
_LEAST_SIZE = 1e-280  # of x, so that its roundings do not underflow
_INTEGRABLE = -0.999  # the lowest power; rounding cannot tell those below it from -1


class Diagonal(NamedTuple):
    """The model on one side of each x, and the error of its integral."""

    distance: Array  # d
    value: Array  # K(d)
    factor: Array  # of (t / d)^p - 1
    power: Array
    error: Array

    def rows(self, index: Any) -> "Diagonal":
        """Return the models at some of the points."""
        return Diagonal(*(part[index] for part in self))

    def _growth(self, t: Array, arithmetic: Arithmetic) -> Array:
        logarithm = arithmetic.apply(np.log, t / self.distance)
        return arithmetic.apply(np.expm1, self.power * logarithm)

    def at(self, t: Array, arithmetic: Arithmetic) -> Array:
        """Return the values at the distances t."""
        return np.asarray(self.value + self.factor * self._growth(t, arithmetic))

    def change(self, start: Array, stop: Array, arithmetic: Arithmetic) -> Array:
        """Return the change between two close distances, without cancellation."""
        step = self._replace(distance=start)._growth(stop, arithmetic)
        return np.asarray(self.factor * (start / self.distance) ** self.power * step)

    def integral(self, t: Array, arithmetic: Arithmetic) -> Array:
        """Return the integrals over the distances from 0 to t."""
        mean = (self._growth(t, arithmetic) - self.power) / (self.power + 1)
        return np.asarray(t * (self.value + self.factor * mean))


def _ladder(
    kernel: Kernel, x: Array, side: int, arithmetic: Arithmetic
) -> tuple[Array, Array]:
    """Return exact distances (N, rungs), and the values there; NaN off the domain."""
    a, b = arithmetic.array(kernel.domain)
    # Near x = 0 the ladder need not start far below a rounding of the integral's range,
    # and must not, since the model cancels at distances far above its own.
    sizes = np.maximum(abs(x), abs((a if side < 0 else b) - x) / _RATIO**2)
    sizes = np.maximum(np.asarray(sizes, float), _LEAST_SIZE)
    spacing = arithmetic.eps * arithmetic.array(np.ldexp(1.0, np.frexp(sizes)[1]))
    t = spacing[:, None] * arithmetic.array(float(_RATIO) ** np.arange(_RUNGS))
    # Beside an end x gives way, and it is rounded so that every sum below is exact.
    room = t[:, _LEAST_RUNGS]
    x = np.maximum(x, a + room) if side < 0 else np.minimum(x, b - room)
    x = ((x + side * t[:, -1]) - side * t[:, -1])[:, None]
    y = x + side * t
    inside = (a <= y) & (y <= b)
    values = kernel.values(x, np.where(inside, y, y[:, :1]), arithmetic)
    return t, np.where(inside, values, values * np.nan)


def fitted(kernel: Kernel, x: Array, side: int, arithmetic: Arithmetic) -> Diagonal:
    """Return the models for y < x, if `side` is -1, or for y > x."""
    t, values = _ladder(kernel, x, side, arithmetic)
    steps, one = np.diff(values), arithmetic.one
    ratio = real(steps[:, 1:] / steps[:, :-1])
    # Where the kernel is level to within rounding, any power will do.
    ratio = np.where((ratio > 0) & (ratio < _RATIO), ratio, _RATIO * one)
    ratio = np.where(ratio == 1, one + arithmetic.eps, ratio)
    power = arithmetic.apply(np.log, ratio) / arithmetic.apply(np.log, _RATIO * one)
    fits = Diagonal(t[:, :-2], values[:, :-2], steps[:, :-1] / (ratio - 1), power, t)
    lower, upper = fits.rows(np.s_[:, :-1]), fits.rows(np.s_[:, 1:])
    below, above = (fit.integral(upper.distance, arithmetic) for fit in (lower, upper))
    sound = finite(below - above) & finite(steps[:, 2:]) & (lower.power > _INTEGRABLE)
    gaps = np.where(sound, np.asarray(abs(below - above), float), np.inf)
    gaps = np.maximum(gaps[:, :-1], gaps[:, 1:])  # since two may agree by chance
    best = np.arange(len(x)), gaps.argmin(axis=1)
    if (lost := gaps[best] == np.inf).any():
        raise ValueError(
            f"the kernel is not integrable, or not finite, beside y = x = "
            f"{rounded(x[lost][0]):.6g}; it may grow like |x - y|**p only for p > -1, "
            f"and must be defined for y {'<' if side < 0 else '>'} x"
        )
    return fits.rows(best)._replace(error=gaps[best])
