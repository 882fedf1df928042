"""What a function does on the way to a singular point or to infinity, from values.

It is sampled once in each octave, at distances that are powers of 2. Such points are
exact, so the rounding of x, which limits ordinary quadrature nodes beside x = 1, does
not arise. The noise in the values is measured too, because a formula such as 1 - x*x
loses its digits just where the samples matter most. Real and imaginary parts of each
component are kept as separate real columns.
"""

import functools
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, doubles, finite, imag, is_complex, real
from .._pieces.parts import OCTAVES, power_of_two
from .noise import scatter
from .source import Function
from .survey import tail_points

_EVEN_POINTS = 256  # over the reach of a finite place, which keeps the rule of 1/2000
_MODERATE = 2**20  # a reach within this factor of 1 suggests that 1 is the unit
_CHECK_STRIDE = 16  # octaves between the samples that check a form far beyond its fit
PARTS = 8  # the samples of a finite place span at most one of so many in its interval
ULPS = 8  # of ordinary rounding in a value
_NOISY = 64  # ulps of measured noise that are more than ordinary rounding
_LASTING = 12  # octaves that noise lasts for, and a passing detail does not
_USELESS = 1e-5  # a relative error at which a sample says too little


class Samples(NamedTuple):
    """Real columns y at the points x, and the errors that the source owns up to."""

    x: Array
    y: Array
    noise: Array

    def take(self, rows: Any) -> "Samples":
        """Return some of the samples."""
        return Samples(self.x[rows], self.y[rows], self.noise[rows])

    def followed_by(self, other: "Samples") -> "Samples":
        """Return both sets. If only one has imaginary parts, the other's are 0."""
        if self.y.shape[1] == other.y.shape[1]:
            return Samples(*map(np.concatenate, zip(self, other, strict=True)))
        width = max(self.y.shape[1], other.y.shape[1])

        def joined(*tables: Array) -> Array:
            return np.vstack([np.hstack([a, 0 * a])[:, :width] for a in tables])

        y, noise = joined(self.y, other.y), joined(self.noise, other.noise)
        return Samples(np.concatenate([self.x, other.x]), y, noise)


def distances(place: Any, reach: Any, depths: Array, arithmetic: Arithmetic) -> Array:
    """Return the distances at some depths in octaves, as far as there are numbers.

    They are from a finite place, and halve from `reach`; or from 0, and double.
    """
    factors = (2 * arithmetic.one) ** depths
    least = 2.0**-OCTAVES * arithmetic.native
    if abs(place) == np.inf:
        return np.asarray((reach * factors)[1 / (reach * factors) > least])
    least = min(max(least, 2 * arithmetic.accuracy * abs(place)), reach)
    return np.asarray((reach / factors)[reach / factors >= least])


def signals(compute: Callable[[Any], Any], x: Any) -> Counter[str]:
    """Count each "overflow" and "underflow" in one call.

    NumPy reports its own steps. Python's floats only set the processor's flags, which
    NumPy reads when a ufunc ends, so the function is called inside one.
    """
    found = Counter[str]()
    listening = np.errstate(
        over="call", under="call", call=lambda kind, _: found.update([kind])
    )
    with listening, suppress(Exception):
        try:
            np.frompyfunc(lambda _: [compute(x)], 1, 1)(0)
        except OverflowError:
            found.update(["overflow"])
    return found


class Approach:
    """Samples that close in on a place from one side.

    Attributes
    ----------
    octaves : Samples
        Row n is n octaves deep. Row 0 is at 1/8 of the way to `start` or less, or in a
        tail at least twice as far out as `start`.
    survey : Samples
        Many more points, in the same order, to check a form against.
    relative : (rows, columns)
        The measured noise at each octave, over the size of the values.
    cut : (columns,)
        How many octaves come before noise ruins the values.
    unit
        The unit of the variable t of an end piece.
    """

    def __init__(self, function: Function, place: Any, start: Any, count: int) -> None:
        self.function, self.place, self.start = function, place, start
        self.arithmetic = arithmetic = function.arithmetic
        self.is_tail = bool(abs(place) == np.inf)
        self.is_complex, self.measured = False, False
        self._chebyshev: dict[tuple[int, int], Samples] = {}
        if self.is_tail:
            self.way = 1 if place > 0 else -1
            self.reach = power_of_two(max(4 * abs(start), arithmetic.one), arithmetic)
            x = self.points(np.arange(count))
            others = tail_points(function, start, self.way)
        else:
            self.way = 1 if start > place else -1
            self.reach = power_of_two(abs(start - place) / PARTS, arithmetic)
            x = self.points(np.arange(count))
            even = _EVEN_POINTS if arithmetic.native else 8
            shares = (np.arange(even) + 0.37) / even
            graded = 2.0 ** -np.arange(0.37, min(len(x), 48), 2 / function.density**0.5)
            shares = arithmetic.array(np.concatenate([shares, graded]))
            others = place + self.way * self.reach * shares
        # In ordinary units the plain distance is the natural variable, as in x log x.
        moderate = 1 / _MODERATE < self.reach < _MODERATE
        self.unit = self.way * (arithmetic.one if moderate else self.reach)
        low, high = sorted((place, start if self.is_tail else x[0]))
        self.marks = function.marks[(low < function.marks) & (function.marks < high)]
        every = self.sample(np.concatenate([x, others, self.marks]))
        self.octaves = every.take(slice(len(x)))
        inward = self.way * every.x * (1 if self.is_tail else -1)
        self.survey = every.take(np.argsort(inward, kind="stable"))
        self.relative = np.zeros(self.octaves.y.shape, self.octaves.y.dtype)
        self.cut = np.full(self.octaves.y.shape[1], len(x))

    def points(self, depths: Array) -> Array:
        """Return the points at some whole depths, as far as there are numbers."""
        steps = self.way * distances(self.place, self.reach, depths, self.arithmetic)
        return np.asarray(steps if self.is_tail else self.place + steps)

    def variable(self, x: Array, unit: Any, offset: Any = 0) -> Array:
        """Return the variable t of an end piece, which falls to 0 at the place."""
        if self.is_tail:
            return np.asarray(unit / x)
        return np.asarray((x - self.place - offset) / unit)

    @functools.cached_property
    def at_place(self) -> Array:
        """The value at a finite place itself."""
        return self.function.sample(self.arithmetic.array([self.place]))[0]

    def overflows(self, x: Any) -> bool:
        """Tell whether some step of the formula has newly overflowed or underflowed.

        One that did so long before, as exp(-x) does in 1/x + exp(-x), explains nothing.
        """
        before = max(int(self.depth(x)) - self.arithmetic.bits, 0)
        (earlier,) = self.points(np.array([before]))
        compute = self.function.formula or self.function.sample
        now, then = (signals(compute, np.array([z])) for z in (x, earlier))
        return bool(now - then)

    def distance(self, x: Any) -> Any:
        """Return the signed distance from a finite place, or in a tail x itself."""
        return x if self.is_tail else x - self.place

    def sample(self, x: Array) -> Samples:
        """Return the samples at any points."""
        values, noise = self.function.sample(x)
        self.measured = noise is None
        values = values.reshape(len(x), -1)
        rounding = ULPS * self.arithmetic.accuracy * abs(values)
        rounding = rounding if self.arithmetic.native else rounding / 16
        noise = rounding if noise is None else rounding + noise.reshape(len(x), -1)
        self.is_complex |= is_complex(values)
        if self.is_complex:
            values = np.concatenate([real(values), imag(values)], axis=1)
            noise = np.concatenate([noise, noise], axis=1)
        return Samples(x, values, noise)

    def chebyshev(self, depth: int, count: int) -> Samples:
        """Return the samples at Chebyshev points in t, from a depth to the place."""
        if (depth, count) not in self._chebyshev:
            angles = np.pi / 2 * (np.arange(count) + 0.5) / count
            shares, x = (
                self.arithmetic.array(np.cos(angles) ** 2),
                self.octaves.x[depth],
            )
            x = x / shares if self.is_tail else self.place + (x - self.place) * shares
            self._chebyshev[depth, count] = self.sample(x)
        return self._chebyshev[depth, count]

    def depths(self, x: Array) -> Array:
        """Return how many octaves deep some points are, as doubles."""
        ratio = (
            self.way * x / self.reach
            if self.is_tail
            else self.reach / abs(x - self.place)
        )
        ratio = np.where(ratio > 0, ratio, 0 * self.arithmetic.one)
        return doubles(self.arithmetic.apply(np.log2, ratio))

    def depth(self, x: Any) -> float:
        """Return how many octaves deep one point is."""
        return float(self.depths(np.array([x]))[0])

    def down_to(self, deepest: int) -> Samples:
        """Return the octaves, and sparser samples to a depth, while digits last."""
        count = int(self.cut.min())
        samples = self.octaves.take(slice(count))
        if count < len(self.octaves.x) or not finite(samples.y[-1]).all():
            return samples
        if self.function.keeps_form and (self.depths(self.marks) < count / 2).all():
            return samples
        x = self.points(np.arange(deepest - 1, count - 1, -_CHECK_STRIDE)[::-1])
        return samples.followed_by(self.sample(x)) if len(x) else samples

    def measure_noise(self) -> None:
        """Fill in `relative`, and cut the samples where they turn to noise.

        A high difference of neighbouring values is all noise. Detail that is too fine
        for the spacing looks the same, but comes on far more abruptly.
        """
        arithmetic, (x, y, _) = self.arithmetic, self.octaves
        if not self.measured:
            return
        share = 2.0 ** -(
            arithmetic.public_bits // 6 + 7
        )  # too fine for any smooth part
        rows = np.r_[0 : min(len(x), 64) : 2, 64 : len(x) : 8]
        distance = self.distance(x[rows])
        # At a power of 2, or with such a step, a formula may happen to be exact.
        first = x[rows] + distance * arithmetic.number(0.1372)
        step = (first + distance * arithmetic.number(1.17 * share)) - first
        rows, first, step = rows[step != 0], first[step != 0], step[step != 0]
        if not len(rows):
            return
        spread = scatter(lambda z: self.sample(z).y, first, step)
        # The neighbours stand in where a value is small by chance.
        size = np.maximum(
            abs(y[rows]),
            np.minimum(
                abs(y[np.maximum(rows - 1, 0)]),
                abs(y[np.minimum(rows + 1, len(y) - 1)]),
            ),
        )
        level = np.where(finite(spread) & (size > 0), spread / size, 0 * arithmetic.one)
        before = np.concatenate([level[:1], level[:1], level[:-2]])[: len(level)]
        limit = max(share / 256, 16 * self.function.tol)
        ruined = (level > limit) & ((before > limit / 1e5) | (rows >= 64)[:, None])
        ruined &= np.maximum.accumulate(level < limit, axis=0)
        self.cut = np.where(ruined.any(axis=0), rows[ruined.argmax(axis=0)], len(x))
        # Few differences may be small by chance, so each stands for its neighbours.
        padded = np.concatenate([level[:1], level, level[-1:]])
        level = np.maximum(np.maximum(padded[:-2], padded[2:] / 2), level)
        self.relative = level[
            np.minimum(rows.searchsorted(range(len(x))), len(rows) - 1)
        ]

    def usable(self, column: int, floor: Any) -> int:
        """Return how many octaves there are up to the last value that says enough."""
        y, noise = abs(self.octaves.y[:, column]), self.octaves.noise[:, column]
        good = (y > floor) & (y * _USELESS > noise)
        if self.arithmetic.native:
            good &= y < 1e290
        return int(np.flatnonzero(good[: self.cut[column]]).max(initial=-1)) + 1

    @property
    def is_noisy(self) -> bool:
        """Whether the values lose digits as the place is neared."""
        noisy = self.relative[: self.cut.min()] > _NOISY * self.arithmetic.accuracy
        # Noise may stop short of the place: 1 - x*x is exact, if wrong, beside 1.
        return bool(noisy[-_LASTING:].any() or (noisy.sum(axis=0) > _LASTING).any())

    def blur(self) -> Any:
        """Return the change in x that would explain the measured noise."""
        x, y, _ = self.octaves.take(slice(self.cut.min()))
        if self.is_tail or not self.place or not self.is_noisy or len(x) < 2:
            return 0 * self.arithmetic.one
        change = abs(np.diff(y, axis=0)).max(axis=1)
        noise = (self.relative[: len(x)] * abs(y)).max(axis=1)[1:]
        shifts = (noise / change * abs(x[1:] - self.place))[change > 0]
        shifts = np.sort(shifts[finite(shifts)])
        return shifts[len(shifts) // 2] if len(shifts) else 0 * self.arithmetic.one
