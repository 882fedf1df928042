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
from .._numbers.arithmetic import DOUBLE, Arithmetic, with_digits
from .._numbers.arrays import (
    Array,
    all_finite,
    doubles,
    finite,
    is_complex,
    largest,
    worst,
)
from .._numbers.errors import BlendError
from .._numbers.limits import MAX_DPS
from .._pieces.parts import OCTAVES
from . import survey, zoom
from .source import REACH, Budget, Function, Source
from .workers import Costly

# The order of the zero that the last resort can cancel, as in a formula for a spherical
# Bessel function (empirical).
_HIGHEST_ORDER = 7
# A sum over more data than this would take many minutes with more digits, so its noise
# is treated as a black box's is (empirical).
_MOST_DATA = 512
_DOUBLE_DIGITS = 17  # that tell any two doubles apart
# A function that has fallen to this share of its size has faded: if its formula then
# overflows inside, as x^3 / (exp(x) - 1) does, it is taken to be 0 (empirical).
FADED = 1e-100
_RESCUED = 256  # the most overflows in a tail that are computed again with more digits
_SHRINK = 16  # the factor by which the first probes retreat to 0 from an overflow
# A failure is isolated if there are values 1/_NEIGHBOURHOOD of the domain away from it.
# That is empirical: far past rounding, and far inside the spacing of the survey.
_NEIGHBOURHOOD = 2**20
# Calls of a pointwise function between reports of progress. The number grows, from the
# first of these to the second, while they take less than so many seconds.
_BETWEEN_REPORTS, _QUICK = (16, 4096), 0.01
_AMONG_WORKERS = 256  # the fewest at a time that are shared out, so that few stand idle


class CallableSource(Source):
    """A callable on the whole domain."""

    has_breaks = True
    budget: Budget

    def __init__(
        self,
        function: Callable[[Any], Any],
        knots: Array,
        arithmetic: Arithmetic,
        inner: Arithmetic | None = None,
        budget: Budget | None = None,
    ) -> None:
        """`inner` is what the function computes in, if not the result's arithmetic."""
        self.function, self.knots, self.arithmetic = function, knots, arithmetic
        self.inner = inner = inner or arithmetic
        self.budget = budget or Budget()
        with inner.working():
            note_construction()
            self.sampler = sampler = self._tried_out(*inner.array(knots[:2]).tolist())
        self._forms: dict[int, CallableSource | None] = {}  # by their digits
        self._faded: dict[Any, Any] = {}  # how far from 0 it has, each way
        self._without_series: set[tuple[Any, Any]] = set()  # points and directions
        shared = isinstance(function, Costly) and function.mapper is not None
        self._batch = _AMONG_WORKERS if shared else _BETWEEN_REPORTS[0]
        self.shape = sampler.shape
        self.has_series = sampler.takes_jets
        self.cheap = inner.native and sampler.takes_jets and sampler.data <= _MOST_DATA
        self.pointwise = not sampler.vectorised or isinstance(function, np.vectorize)
        self.nested = sampler.nested
        self.slow = not inner.native
        self.rough = sampler.branched or not sampler.takes_jets

    def _tried_out(self, a: Any, b: Any) -> Sampler:
        """Return the sampler, tried nearer to 0 if the formula overflows."""
        frugal = isinstance(self.function, Costly) and self.function.frugal
        shares = PROBES[1::2] if frugal else PROBES
        for tries_left in reversed(range(OCTAVES)):
            self.probes = probes = a + (b - a) * self.inner.array(shares)
            try:
                sampler = Sampler(self.function, self.inner, probes)
                break
            except OverflowError:
                if is_complex(probes) or not tries_left:
                    raise
                centre = min(max(0 * a, min(a, b)), max(a, b))
                a, b = (centre + (end - centre) / _SHRINK for end in (a, b))
                if a == b:
                    raise
        sampler.require_digits(probes, b - a)
        return sampler

    def values(self, origin: Array, z: Array) -> Array:
        try:
            values = self._values(z)
        except (ArithmeticError, ValueError):
            values = None  # leaving the handler keeps the user's traceback short
        if values is None:
            values = np.concatenate([self._value_or_nan(point) for point in z[:, None]])
        if self.inner.native and not all_finite(values):
            return self._without_overflows(z, values, len(z))
        return values

    def sample(self, x: Array) -> Array:
        """Return the values, or NaN where the callable fails, as it may far out."""
        values = self._or_nan(x)
        if self.cheap and np.count_nonzero(values != values):
            sizes = abs(values[finite(values) & (values != 0)])
            if sizes.min(initial=np.inf) > FADED * sizes.max(initial=0) > 0:
                return self._without_overflows(x, values, _RESCUED, values != values)
        return values

    def survey_values(self, origin: Array, z: Array, needed: int) -> Array:
        if not self.pointwise:  # one call is quicker, and usually enough
            with suppress(Exception):
                values = self._values(z)
                if all_finite(values[: needed or 1]):
                    return values
        parts = [self.values(origin[:needed], z[:needed])] if needed else []
        return np.concatenate(
            parts + [self._or_nan(z[needed:])] if needed < len(z) else parts
        )

    def _or_nan(self, x: Array) -> Array:
        with suppress(Exception):
            return self._values(x)
        if len(x) == 1:
            return self._constant(np.nan)
        groups = np.array_split(x, min(len(x), _BETWEEN_REPORTS[0]))
        return np.concatenate([self._or_nan(group) for group in groups])

    def _constant(self, value: float) -> Array:
        return self.arithmetic.array(np.full((1, *self.shape), value))

    def _without_overflows(
        self, z: Array, values: Array, most: int, bad: Array | None = None
    ) -> Array:
        """Mend values that are not finite only because one step overflows."""
        bad = ~finite(values) if bad is None else bad
        rows, values = (
            np.flatnonzero(bad.reshape(len(z), -1).any(axis=1)),
            values.copy(),
        )
        if not self.cheap:
            undefined = (values != values).reshape(len(z), -1).all(axis=1)
            values[[k for k in rows if undefined[k] and self._has_faded(z[k])]] = 0
        elif careful := self.precise():  # gmpy2's exponents have a far wider range
            with suppress(Exception):
                values[rows[:most]] = careful.values(0 * rows[:most], z[rows[:most]])
        return values

    def _has_faded(self, x: Any) -> bool:
        """Tell whether the values die away before the formula fails on the way to x."""
        start = self.probes[0]
        if is_complex(self.probes) or abs(x) <= abs(start):
            return False
        if x / abs(x) not in self._faded:
            seen = [self._or_nan(self.probes)]

            def is_defined(_: Array, z: Array) -> Array:
                seen.append(self._or_nan(z))
                return np.asarray(worst(seen[-1], 1) < np.inf)

            last = zoom.boundaries(is_defined, np.array([[start, x]]), self.arithmetic)[
                0, 0
            ]
            before = self._or_nan(last - (last - start) * PROBES / _NEIGHBOURHOOD)
            faded = worst(before, 0) < FADED * largest(np.concatenate(seen))
            self._faded[x / abs(x)] = abs(last) if faded else np.inf
        return bool(abs(x) > self._faded[x / abs(x)])

    def _values(self, z: Array) -> Array:
        if not self.pointwise:
            self.budget.spend(len(z))
            return self._in_inner(self.sampler.values, z)
        parts: list[Array] = []
        while len(z) or not parts:
            points, z, start = z[: self._batch], z[self._batch :], time.monotonic()
            parts.append(self._in_inner(self.sampler.values, points))
            self.budget.spend(len(points))
            if len(z) and time.monotonic() < start + _QUICK:
                self._batch = min(4 * self._batch, _BETWEEN_REPORTS[1])
        return np.concatenate(parts)

    def _value_or_nan(self, point: Array) -> Array:
        """Let the function fail where it has faded, or at a point as sin(x)/x does."""
        try:
            return self._values(point)
        except (ArithmeticError, ValueError) as error:
            if isinstance(error, OverflowError) and self._has_faded(point[0]):
                return self._constant(0)
            if not self._defined_around(point):
                raise
        return self._constant(np.nan)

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

    def precise(self, order: int = 1) -> "CallableSource | None":
        digits = min((order + 1) * (self.arithmetic.dps or _DOUBLE_DIGITS), MAX_DPS)
        if digits not in self._forms:
            self._forms[digits] = self._form(self.arithmetic, with_digits(digits))
        return self._forms[digits]

    def _form(
        self, arithmetic: Arithmetic, inner: Arithmetic
    ) -> "CallableSource | None":
        with suppress(Exception):
            knots = arithmetic.array(self.knots)
            return CallableSource(self.function, knots, arithmetic, inner, self.budget)
        return None

    def in_doubles(self) -> Source | None:
        rough = None if self.inner.native else self._form(DOUBLE, DOUBLE)
        return rough and _Forgiving(rough)

    def alternatives(self) -> Iterator[Source]:
        """Yield the function with more digits, then the same fitted from values."""
        if self.sampler.data > _MOST_DATA:
            return
        careful = self
        if self.inner is self.arithmetic:
            careful = self.precise(_HIGHEST_ORDER) or self
        if careful is not self:
            yield careful
        if careful.has_series:
            by_values = copy.copy(careful)
            by_values.has_series = False
            yield by_values

    def is_known_zero(self, finite_domain: bool = True) -> bool:
        """Tell whether a function that has been 0 at every sample surely is 0.

        A formula in jets is, unless its zeros come from an underflow. If it has
        branches, they can be followed only on a finite domain.
        """
        if not self.sampler.takes_jets or (self.sampler.branched and not finite_domain):
            return False
        try:
            with np.errstate(under="raise"):
                self.function(doubles(self.probes))
        except FloatingPointError:
            return False
        except Exception:  # it takes only one point at a time, or only many digits
            return not self.sampler.branched
        return True


class _Forgiving(Source):
    """The form in doubles of a callable that may accept only many digits.

    Its failures become NaN, and where the survey finds NaN it asks the precise form.
    """

    def __init__(self, source: CallableSource) -> None:
        self.source = source
        self.arithmetic, self.shape = source.arithmetic, source.shape
        self.cheap, self.nested = source.cheap, source.nested
        self.pointwise, self.has_breaks = source.pointwise, source.has_breaks

    def values(self, origin: Array, z: Array) -> Array:
        with suppress(Exception):
            return self.source.values(origin, z)
        return np.full((len(z), *self.shape), np.nan)

    def survey_values(self, origin: Array, z: Array, needed: int) -> Array:
        with suppress(Exception):
            return self.source.survey_values(origin, z, needed)
        return np.full((len(z), *self.shape), np.nan)


def constant(value: Any) -> Callable[[Any], Any]:
    """Return a callable for a number or an array."""
    return functools.partial(_always, value)


def _always(value: Any, z: Any) -> Any:
    return value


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


def as_function(source: CallableSource, tol: Any) -> Function:
    """Return a callable as the searches for singular points and end pieces see it."""
    arithmetic = source.arithmetic
    function = Function(
        lambda x: (source.sample(x), None),
        arithmetic,
        source.shape,
        source.name,
        source.knots[:0],
        survey.tail_density(source),
        tol,
    )
    if not source.inner.native:  # its guard digits leave no excuse for noise
        function.noise_limit = 16 * arithmetic.accuracy
    return function
