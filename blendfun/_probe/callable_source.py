"""A user's callable as a source of values and series for the adaptive engine.

A formula can be right and still fail in floating point: (1 - cos x) / x^2 cancels, and
exp(x) / (1 + exp(x)) overflows. If the callable takes jets or mpmath's numbers, it can
be computed with more digits and rounded back, and the source offers that form too.
"""

import copy
import functools
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from .._jets.digits import PROBES
from .._jets.sampler import Sampler, note_construction
from .._jets.true_series import true_series
from .._numbers.arguments import MAX_DPS
from .._numbers.arithmetic import DOUBLE, Arithmetic, with_digits
from .._numbers.arrays import Array, finite
from .._numbers.errors import BlendError
from .._numbers.progress import count_values
from .approach import Function
from .source import REACH, Source

# Cancelling a zero of order k at a distance of one ulp costs k times the digits, so
# this multiple of them copes with a zero of order 7.
_PRECISE = 8
# Values that overflow in doubles are computed again with this many digits. Any number
# above 16 would do, since it is the range of gmpy2's exponents that helps.
_OVERFLOW_DIGITS = 30
# A failure is isolated if there are values 1/_NEIGHBOURHOOD of the domain away from it.
# That is empirical: far past rounding, and far inside the spacing of the survey.
_NEIGHBOURHOOD = 2**20
# Calls of a pointwise function between reports of progress. The number grows, from the
# first of these to the second, while they take less than so many seconds.
_BETWEEN_REPORTS, _QUICK = (16, 4096), 0.01

# The constants here are empirical.
# Points in each octave of a tail's survey: with dps, with a call for each point, with
# one call for all, and for a function that has been zero at all of those.
_SLOW_DENSITY, _POINTWISE_DENSITY, _DENSITY, _ZERO_DENSITY = 2, 32, 64, 4096
_RESCUED = 256  # the most values that overflow inside and are computed again


class CallableSource(Source):
    """A callable on the whole domain."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        knots: Array,
        arithmetic: Arithmetic,
        inner: Arithmetic | None = None,
    ) -> None:
        """`inner` is what the function computes in, if not the result's arithmetic."""
        self.function, self.knots, self.arithmetic = function, knots, arithmetic
        self.inner = inner = inner or arithmetic
        with inner.working():
            a, b = inner.array(knots[:2]).tolist()
            probes = a + (b - a) * inner.array(PROBES)
            note_construction()
            self.sampler = sampler = Sampler(function, inner, probes)
            sampler.require_digits(probes, b - a)
        self._without_series: set[tuple[Any, Any]] = set()  # points and directions
        self._batch = _BETWEEN_REPORTS[0]
        self.shape = sampler.shape
        self.has_series = sampler.takes_jets
        self.cheap = inner.native and sampler.takes_jets
        self.pointwise = not sampler.vectorised or isinstance(function, np.vectorize)
        self.nested = sampler.nested
        self.graded_survey = not self.nested
        self.rough = sampler.branched or not sampler.takes_jets

    def values(self, origin: Array, z: Array) -> Array:
        try:
            values = self._values(z)
        except (ArithmeticError, ValueError):
            values = None  # leaving the handler keeps the user's traceback short
        if values is None:
            values = np.concatenate([self._value_or_nan(point) for point in z[:, None]])
        if self.cheap and np.count_nonzero(np.isfinite(values)) < values.size:
            # An intermediate may have overflowed.
            rows = ~finite(values).reshape(len(z), -1).all(axis=1)
            careful = self.at(with_digits(_OVERFLOW_DIGITS))
            if careful is not None:
                values = values.copy()
                with suppress(Exception):
                    values[rows] = careful.values(origin, z[rows])
        return values

    def _values(self, z: Array) -> Array:
        if not self.pointwise:
            return self._in_inner(self.sampler.values, z)
        parts: list[Array] = []
        while len(z) or not parts:
            points, z, start = z[: self._batch], z[self._batch :], time.monotonic()
            parts.append(self._in_inner(self.sampler.values, points))
            count_values(len(points))
            if len(z) and time.monotonic() < start + _QUICK:
                self._batch = min(4 * self._batch, _BETWEEN_REPORTS[1])
        return np.concatenate(parts)

    def _value_or_nan(self, point: Array) -> Array:
        """Let the function fail at an isolated point, as math.sin(x)/x does at 0."""
        try:
            return self._values(point)
        except (ArithmeticError, ValueError):
            if not self._defined_around(point):
                raise
        return self.arithmetic.array(np.full((1, *self.shape), np.nan))

    def _defined_around(self, point: Array) -> bool:
        """Tell whether there are values just towards each end of the domain."""
        ends = self.knots[[0, -1]]
        reach, distances = abs(ends[1] - ends[0]) / _NEIGHBOURHOOD, abs(ends - point)
        far = distances > reach
        with suppress(Exception):
            self._values(point + (ends - point)[far] / distances[far] * reach)
            return True
        return False

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        return self._in_inner(functools.partial(self._series, count), z, step)

    def series_with_limits(
        self, origin: Array, z: Array, step: Array, count: int
    ) -> Array:
        series = self.series(origin, z, step, count)
        # Cancelling 0/0 costs only the last terms, which a blend can do without.
        sound = finite(series[..., : (count + 1) // 2]).reshape(len(z), -1).all(axis=1)
        for row in np.flatnonzero(~sound):
            place = z[row], step[row] / abs(step[row])
            if place not in self._without_series:
                try:
                    series[row] = self._in_inner(
                        functools.partial(self._true_series, count),
                        z[[row]],
                        step[[row]],
                    )
                except BlendError:
                    self._without_series.add(place)
        return series

    def _series(self, count: int, z: Array, step: Array) -> Array:
        if self.sampler.takes_jets:
            return self.sampler.series(z, step, count, REACH)
        return self._true_series(count, z, step)

    def _true_series(self, count: int, z: Array, step: Array) -> Array:
        return true_series(self.function, z, step, np.full(len(z), count), self.inner)

    def _in_inner(self, compute: Callable[..., Array], *arguments: Array) -> Array:
        """Compute in the inner arithmetic, and round to the result's."""
        if self.inner is self.arithmetic:
            return compute(*arguments)
        with self.inner.working():
            return self.arithmetic.array(compute(*map(self.inner.array, arguments)))

    def at(self, inner: Arithmetic) -> "CallableSource | None":
        """Return the function computed with more digits, if it can be."""
        with suppress(Exception):
            return CallableSource(self.function, self.knots, self.arithmetic, inner)
        return None

    def in_doubles(self) -> Source | None:
        if self.inner.native:
            return None
        with suppress(Exception):
            return _Forgiving(
                CallableSource(self.function, DOUBLE.array(self.knots), DOUBLE)
            )
        return None

    def alternatives(self) -> Iterator[Source]:
        """Yield the function with more digits, then the same fitted from values."""
        careful = self
        if self.inner is self.arithmetic:
            digits = min(_PRECISE * (self.arithmetic.dps or 16), MAX_DPS)
            careful = self.at(with_digits(digits)) or self
        if careful is not self:
            yield careful
        if careful.has_series:
            by_values = copy.copy(careful)
            by_values.has_series = False
            yield by_values


class _Forgiving(Source):
    """The form in doubles of a callable that may accept only many digits.

    Its failures become NaN, and where the survey finds NaN it asks the precise form.
    """

    def __init__(self, source: Source) -> None:
        self.source = source
        self.arithmetic, self.shape = source.arithmetic, source.shape
        self.cheap, self.graded_survey = source.cheap, source.graded_survey
        self.nested = source.nested

    def values(self, origin: Array, z: Array) -> Array:
        with suppress(Exception):
            return self.source.values(origin, z)
        return np.full((len(z), *self.shape), np.nan)


def constant(value: Any) -> Callable[[Any], Any]:
    """Return a callable for a number or an array."""
    return lambda z: value


def per_interval(functions: Sequence[Any], count: int) -> list[Callable[[Any], Any]]:
    """Return a list of callables and numbers as callables, one for each interval."""
    if len(functions) != count:
        raise ValueError(
            "a list gives one function for each interval of the domain, but there are "
            f"{len(functions)} functions for {count} interval{'s' * (count != 1)}; "
            f"give {len(functions) + 1} breakpoints. For a vector function, pass one "
            "callable that returns a list, or call np.stack([f, g]) on blends"
        )
    return [f if callable(f) else constant(f) for f in functions]


def values_or_nan(source: CallableSource, x: Array) -> Array:
    """Return the values, or NaN where the callable fails, as it may so far out."""

    def attempt(points: Array) -> Array:
        with suppress(Exception), source.inner.working():
            values = source.sampler.values(source.inner.array(points))
            return source.arithmetic.array(values)
        if len(points) == 1:
            return source.arithmetic.array(np.full((1, *source.shape), np.nan))
        groups = np.array_split(points, min(len(points), 16))
        return np.concatenate([attempt(group) for group in groups])

    values = attempt(x)
    if source.cheap and (values != values).any():
        # An intermediate may have overflowed, which matters unless the tail is over.
        rows = np.flatnonzero((values != values).reshape(len(x), -1).any(axis=1))
        sizes = abs(values[finite(values) & (values != 0)])
        if sizes.min(initial=np.inf) > 1e-100 * sizes.max(initial=0) > 0:
            values = values.copy()
            with suppress(Exception):
                rows = rows[:_RESCUED]
                values[rows] = source.values(0 * rows, x[rows])
    return values


def as_function(source: CallableSource, tol: Any) -> Function:
    arithmetic = source.arithmetic
    density = _DENSITY if source.sampler.vectorised else _POINTWISE_DENSITY
    function = Function(
        lambda x: (values_or_nan(source, x), None),
        arithmetic,
        source.shape,
        source.name,
        source.knots[:0],
        density if source.inner.native else _SLOW_DENSITY,
        tol,
    )
    if not source.inner.native:  # its guard digits leave no excuse for noise
        function.noise_limit = 16 * arithmetic.accuracy
    return function
