"""Getting values and Taylor series out of whatever callable a user brings.

A callable may take jets, whole arrays, or only one number at a time. Each way is tried
at a few probe points, and the quickest that gives the right values is kept. The right
values are those of a call on one number.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._numbers import mpmath_loan
from .._numbers.arithmetic import Arithmetic, is_mpmath
from .._numbers.arrays import Array, finite, is_complex, largest
from .._numbers.errors import rounded
from .._numbers.lazy import lazy
from .digits import BITS_FROM_DOUBLES, only_doubles, rounds_to_doubles
from .digits import OnlyDoubles as OnlyDoubles
from .jet import Jet, as_lists, collect
from .over_data import TooManyPoints
from .scalar_calls import RESULT, WRONG_KIND, ScalarCalls, snapshot
from .series import Frame

_IF_ON_ARRAY = "The truth value of an array"  # NumPy makes this a plain ValueError
# Two ways of calling agree if they differ by less than the largest value over this.
# It is loose, since a misread argument gives a wholly different value (empirical).
_AGREEMENT = 10**6
_SAME = 10**14  # likewise, for values that differ only by rounding

_Way = Callable[["Sampler", Array], Array]


class _Samplers(threading.local):
    """How many constructions this thread has begun, and its open calls with jets."""

    count = 0
    with_jets = 0


_made = _Samplers()


class _Bridge(Jet):
    """One value that `if`, NumPy's ufuncs and mpmath's functions all accept."""

    def _mpmath_(self, precision: int, rounding: str) -> Any:
        mpmath_loan.sightings.count += 1
        return self.frame.arithmetic.export(self.value[0], guard=True)

    def __add__(self, other: Any) -> Any:
        """Add booleans as the numbers 0 and 1, as Python does."""
        return Jet.__add__(1 * self if self.is_boolean else self, other)

    __radd__ = __add__


def constructions() -> int:
    """Return how many whole functions this thread has begun to sample."""
    return _made.count


def note_construction() -> None:
    """Record that a whole function is being sampled, for any sampler around this."""
    _made.count += 1


class Sampler:
    """A callable, and the ways of calling it that worked at a few probe points.

    Values have the shape (points, *shape), and series (points, *shape, count).
    `branched` tells whether jets have met a choice of branch, as in `abs`, and `data`
    how large an array of data, as in a likelihood.
    `nested` tells whether the callable takes no jets and itself samples a function, as
    the inner integral of two does. Each of its values is then dear, and an array of
    points would be dearer still, since one mesh would have to suit them all.
    """

    def __init__(
        self, function: Callable[[Any], Any], arithmetic: Arithmetic, probes: Array
    ) -> None:
        self.function = function
        self.arithmetic = arithmetic
        self.branched = self._gave_digits = False
        self.data = 0
        self._loan = arithmetic.mpmath_loan()
        if _made.with_jets:
            _refuse_outer_jets(function, rounded(probes[0]))
        by_jets = None
        with suppress(Exception):
            by_jets = self._on_jets(probes)
        self._made = _made.count
        if self.branched and not arithmetic.native:
            self._scalars.watch(function, probes)
            by_jets = None if self._scalars.adds_booleans else by_jets
        if arithmetic.native:
            self._call, values = self._choose_for_doubles(probes, by_jets)
        elif by_jets is None:
            self._call, values = self._choose_for_digits(probes)
        else:
            self._call, values = Sampler._on_jets, by_jets
        if not values.size:
            raise ValueError("the function returned no values; return at least one")
        self.shape: tuple[int, ...] = values.shape[1:]
        self.vectorised = self._call in (Sampler._on_array, Sampler._on_jets)
        agrees = values is by_jets or _alike(by_jets, values)
        self.takes_jets = self.vectorised and agrees
        self.nested = not self.vectorised and _made.count > self._made

    @lazy
    def _scalars(self) -> ScalarCalls:
        return ScalarCalls(self.function)

    def values(self, z: Array) -> Array:
        """Return the values at the points z."""
        values = self._call(self, z)
        if values.shape != (len(z), *self.shape):
            raise ValueError(
                f"the function returned values of shape {self.shape} at some points "
                f"and {values.shape[1:]} at others; return one shape everywhere"
            )
        return values

    def series(self, z: Array, step: Any, count: int, reach: Any = 0) -> Array:
        """Return the series in tau of f(z + step * tau), by jets."""
        frame = Frame(self.arithmetic, count, reach)
        series = self._loan.run(jet_series, self.function, z, step, frame)
        self.branched |= frame.branched
        self.data = max(self.data, frame.data)
        return series

    def choices(self, z: Array) -> Array:
        """Return the branches (points, choices) that jets take at the points z."""
        choices: list[Array] = [np.zeros(len(z))]
        jet_series(self.function, z, 1.0, Frame(self.arithmetic, 1, choices=choices))
        return np.stack(choices, axis=1)

    def require_digits(self, probes: Array, width: Any) -> None:
        """Raise if the function computes in doubles, wholly or in part.

        The probes are three or more points of an interval of the given width.
        """
        arithmetic = self.arithmetic
        if arithmetic.public_bits <= BITS_FROM_DOUBLES or self.takes_jets:
            return  # a jet cannot be turned into a double
        if self.nested and self._gave_digits:
            return  # an inner result is rounded to dps digits, which the test would see
        if rounds_to_doubles(self.values, probes, width, arithmetic):
            raise only_doubles(arithmetic)

    # The ways of calling.

    def _on_jets(self, z: Array) -> Array:
        return self.series(z, self.arithmetic.one, 1)[..., 0]

    def _on_array(self, z: Array) -> Array:
        result = _with_points_last(self._loan.run(self.function, z.copy()), len(z))
        if result.dtype.kind == "i" and not self.branched:
            # np.vectorize cuts all its results to integers if the first one is.
            with suppress(Exception):
                return self._on_scalars(z)
        values = self.arithmetic.array(result, RESULT)
        return values if values.ndim == 1 else np.moveaxis(values, -1, 0)

    def _on_scalars(self, z: Array) -> Array:
        """Call on doubles, or at many digits on mpmath's numbers."""
        points = self.arithmetic.export(z, guard=True)
        self._loan.needed |= not self.arithmetic.native
        results = self._loan.run(self._scalars.values, points)
        if results.dtype == object and any(map(is_mpmath, results.flat)):
            self._loan.needed = self._gave_digits = True
        return self.arithmetic.array(results, RESULT)

    def _on_bridges(self, z: Array) -> Array:
        frame = Frame(self.arithmetic, 1)

        def at(point: Array) -> Array:
            x = _Bridge(point.reshape(1, 1), frame)
            return _collected(self.function, x)[0, ..., 0]

        return np.stack([self._loan.run(at, point) for point in z[:, None]])

    def _on_bridges_for_now(self, z: Array) -> Array:
        """Call on bridges, which leave mpmath alone, until the function needs more."""
        with suppress(Exception):
            return self._on_bridges(z)
        self._call, values = self._choose_with_mpmath(z)
        return values

    # The choice among them.

    def _choose_for_doubles(
        self, probes: Array, by_jets: Array | None
    ) -> tuple[_Way, Array]:
        """Take the fastest way of calling that agrees with a call on one number."""
        errors = []
        by_array = by_scalars = None
        if by_jets is None:
            with suppress(Exception):
                by_scalars = self._on_scalars(probes)
                if _made.count > self._made:
                    return Sampler._on_scalars, by_scalars
        if by_jets is None or self.branched:
            by_array = self._scalars.watch(self._on_array, probes)
            if self._scalars.adds_booleans:
                with suppress(Exception):
                    return Sampler._on_scalars, self._on_scalars(probes)
            if self._scalars.wants_numpy:  # which may have come to light only now
                by_scalars = None
        try:
            if by_array is None and by_scalars is None:
                by_array = self._on_array(probes)
        except Exception as error:
            errors.append(error)
        other = by_scalars if by_jets is None else by_jets
        same = _alike(by_array, other, _SAME)
        if by_array is not None and not same and self._draws_once(probes, by_array):
            by_array = by_jets = None
        if by_jets is not None and (same or _alike(by_array, by_jets)):
            return Sampler._on_array, by_jets
        try:
            if by_scalars is None:
                by_scalars = self._on_scalars(probes)
        except Exception as error:
            errors.insert(0, error)
        if by_scalars is not None and by_array is not None and by_jets is None:
            # Code that starts with np.atleast_1d, as gaussian_kde does, gives one
            # number an extra axis of length 1.
            with_axis = by_array[..., None]
            if _alike(with_axis, by_scalars):
                return Sampler._on_array, by_array
        for call, values in (Sampler._on_array, by_array), (Sampler._on_jets, by_jets):
            if values is not None and (
                by_scalars is None or _alike(values, by_scalars)
            ):
                return call, values
        if by_scalars is None:
            raise self._explained(_most_telling(errors), probes)
        return Sampler._on_scalars, by_scalars

    def _draws_once(self, probes: Array, values: Array) -> bool:
        """Tell whether an array shares one random number, which hides the noise."""
        with suppress(Exception):
            first, second = self._on_array(probes[[0, 0]])[:, None]
            return bool(
                np.all(first == second) and not _alike(first, values[:1], _SAME)
            )
        return False

    def _choose_for_digits(self, probes: Array) -> tuple[_Way, Array]:
        with suppress(Exception):
            self._on_bridges(probes[:1])
            if not self._loan.needed:
                return Sampler._on_bridges_for_now, self._on_bridges(probes)
        return self._choose_with_mpmath(probes)

    def _choose_with_mpmath(self, probes: Array) -> tuple[_Way, Array]:
        errors = []
        for call in Sampler._on_scalars, Sampler._on_bridges:
            try:
                return call, call(self, probes)
            except Exception as error:
                errors.append(error)
        raise self._explained(_most_telling(errors), probes)

    def _explained(self, failure: Exception, probes: Array) -> Exception:
        """Return a clearer error for a function that takes only real doubles."""
        if not isinstance(failure, WRONG_KIND):
            return failure
        if self.arithmetic.native and not is_complex(probes):
            return failure
        try:
            self.function(complex(probes[0]).real)
        except (ValueError, ArithmeticError):
            pass  # it took the number, which is off its domain
        except Exception:
            return failure
        clearer: Exception = only_doubles(self.arithmetic)
        if is_complex(probes):
            clearer = TypeError(
                f"the function takes only real numbers ({failure}), but the points "
                "are complex; write it with NumPy's ufuncs, such as np.sin for "
                "math.sin, or with cmath or mpmath"
            )
        clearer.__cause__ = failure
        return clearer


def jet_series(function: Any, z: Array, step: Any, frame: Frame) -> Array:
    """Return the series of a function that takes jets."""
    try:
        return _collected(function, Jet.variable(z, step, frame))
    except TooManyPoints:
        halves = np.array_split(np.stack(np.broadcast_arrays(z, step)), 2, axis=1)
        parts = [jet_series(function, x, h, frame) for x, h in halves]
        return np.concatenate(parts)


def _collected(function: Callable[[Any], Any], jet: Jet) -> Array:
    _made.with_jets += 1
    try:
        return collect(function(jet), jet)
    finally:
        _made.with_jets -= 1


def _refuse_outer_jets(function: Callable[[Any], Any], x: complex) -> None:
    """Raise if a callable holds the jet of an outer one, which ours cannot mix with."""
    entries: Any = ()
    with suppress(Exception):
        entries = np.asarray(as_lists(function(x)), dtype=object).flat
    if any(isinstance(entry, Jet) for entry in entries):
        raise TypeError("a Taylor series cannot be the parameter of a construction")


def _with_points_last(result: Any, points: int) -> Array:
    """Return the result of a call on an array, spreading constants in a list."""
    if type(result) is np.ndarray and result.shape == (points,):  # the usual case
        return result.copy()
    if isinstance(result, list | tuple):
        entries = [
            np.full(points, e) if np.isscalar(e) else _with_points_last(e, points)
            for e in result
        ]
        return np.stack(entries)
    array = snapshot(np.asanyarray(result))
    if array.shape[-1:] != (points,):
        raise TypeError("the function does not act on each element of an array")
    return np.asarray(array)


def _alike(
    first: Array | None, second: Array | None, agreement: int = _AGREEMENT
) -> bool:
    """Tell whether two ways of calling gave the same function."""
    if first is None or second is None or first.shape != second.shape:
        return False
    if not np.count_nonzero(first != second):
        return True
    far = abs(first - second) > largest(second) / agreement
    return not (far | (finite(first) != finite(second))).any()


def _most_telling(errors: list[Exception]) -> Exception:
    """Prefer an error of the user's own to one about the kind of argument."""
    own = (
        error
        for error in errors
        if not (isinstance(error, WRONG_KIND) or _IF_ON_ARRAY in str(error))
    )
    return next(own, errors[0])
