"""Getting values and Taylor series out of whatever callable a user brings."""

from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, backend, is_mpmath, numeric
from .._numbers.arrays import Array, finite, largest
from .._numbers.errors import BlendError
from .jet import Jet, collect
from .series import Frame

# What code raises when it is handed a kind of argument it was not written for.
_WRONG_KIND = (TypeError, AttributeError, IndexError)
_IF_ON_ARRAY = "The truth value of an array"  # NumPy makes this a plain ValueError
_RESULT = "the values of the function"


class OnlyDoubles(BlendError, ValueError):
    """A function cannot give the digits that were asked for."""


class _Bridge(Jet):
    """One value that both NumPy's ufuncs and mpmath's functions accept."""

    __slots__ = ()

    def _mpmath_(self, precision: int, rounding: str) -> Any:
        return self.frame.arithmetic.export(self.value[0], guard=True)


class Sampler:
    """A callable, and the ways of calling it that worked at a few probe points.

    Values have the shape (points, *shape), and series (points, *shape, count).
    """

    def __init__(
        self, function: Callable[[Any], Any], arithmetic: Arithmetic, probes: Array
    ) -> None:
        self.function = function
        self.arithmetic = arithmetic
        self.branched = False
        self.uses_mpmath = not arithmetic.native
        by_jets = None
        with suppress(Exception):
            by_jets = self._on_jets(probes)
        if arithmetic.native:
            self._call, values = self._choose_for_doubles(probes, by_jets)
        elif by_jets is None:
            self._call, values = self._choose_for_digits(probes)
        else:
            self._call, values = Sampler._on_jets, by_jets
        if not values.size:
            raise ValueError("the function returned no values; return at least one")
        self.shape: tuple[int, ...] = values.shape[1:]
        self.takes_jets = by_jets is not None and (
            values is by_jets or _alike(by_jets, values)
        )
        self.vectorised = self._call in (Sampler._on_array, Sampler._on_jets)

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
        with self._precision():
            series = jet_series(self.function, z, step, frame)
        self.branched |= frame.branched
        return series

    def choices(self, z: Array) -> Array:
        """Return the branches (points, choices) that jets take at the points z."""
        choices: list[Array] = [np.zeros(len(z))]
        jet_series(self.function, z, 1.0, Frame(self.arithmetic, 1, choices=choices))
        return np.stack(choices, axis=1)

    def _precision(self) -> Any:
        """Give mpmath's functions and constants the digits that are needed."""
        if not self.uses_mpmath:
            return nullcontext()
        return backend().mpmath_precision(max(self.arithmetic.bits, 64))

    def _on_jets(self, z: Array) -> Array:
        return self.series(z, self.arithmetic.one, 1)[..., 0]

    def _on_array(self, z: Array) -> Array:
        with self._precision():
            result = _with_points_last(self.function(z.copy()), len(z))
        values = self.arithmetic.array(result, _RESULT)
        return values if values.ndim == 1 else np.moveaxis(values, -1, 0)

    def _on_scalars(self, z: Array) -> Array:
        with self._precision():
            points = self.arithmetic.export(z, guard=True)
            if points.dtype == complex:  # float() of NumPy's would drop a part
                points = points.tolist()
            results = numeric([self._at(x) for x in points], _RESULT)
        if results.dtype == object and any(map(is_mpmath, results.flat)):
            self.uses_mpmath = True
        return self.arithmetic.array(results, _RESULT)

    def _at(self, x: Any) -> Any:
        try:
            return _entries(self.function(x))
        except Exception as error:
            error.add_note(f"blendfun called the function at x = {x}")
            raise

    def _on_bridges(self, z: Array) -> Array:
        frame = Frame(self.arithmetic, 1)
        bridges = [_Bridge(point.reshape(1, 1), frame) for point in z[:, None]]
        with self._precision():
            rows = [collect(self.function(x), x)[0, ..., 0] for x in bridges]
        return np.stack(rows)

    def _choose_for_doubles(
        self, probes: Array, by_jets: Array | None
    ) -> tuple[Callable[["Sampler", Array], Array], Array]:
        """Take the fastest way of calling that agrees with a call on one number."""
        errors = []
        by_array = by_scalars = None
        try:
            by_array = self._on_array(probes)
        except Exception as error:
            errors.append(error)
        if by_array is not None and by_jets is not None and _alike(by_array, by_jets):
            return Sampler._on_array, by_jets
        try:
            by_scalars = self._on_scalars(probes)
        except Exception as error:
            errors.insert(0, error)
        for call, values in (Sampler._on_array, by_array), (Sampler._on_jets, by_jets):
            if values is not None and (
                by_scalars is None or _alike(values, by_scalars)
            ):
                return call, values
        if by_scalars is None:
            raise _most_telling(errors)
        return Sampler._on_scalars, by_scalars

    def _choose_for_digits(
        self, probes: Array
    ) -> tuple[Callable[["Sampler", Array], Array], Array]:
        errors = []
        for call in Sampler._on_scalars, Sampler._on_bridges:
            try:
                return call, call(self, probes)
            except Exception as error:
                errors.append(error)
        failure = _most_telling(errors)
        if isinstance(failure, _WRONG_KIND):
            with suppress(Exception):
                self.function(complex(probes[0]).real)
                failure = self._only_doubles()
        raise failure

    def require_digits(self, probes: Array, width: Any) -> None:
        """Raise if the function rounds its argument or its result to doubles.

        Such a function is a staircase: its slope over a step far below the spacing
        of doubles is not its slope over a step far above.
        """
        if self.arithmetic.public_bits <= 56 or self._call is Sampler._on_jets:
            return
        steps = [width / 10**9, width / 10**24]
        here = self.values(probes)
        coarse, fine = ((self.values(probes + h) - here) / h * width for h in steps)
        allowed = abs(coarse) / 100 + largest(here) / 10**5
        if (abs(coarse - fine) > allowed).reshape(len(probes), -1).any(1).sum() > 1:
            raise self._only_doubles()

    def _only_doubles(self) -> OnlyDoubles:
        return OnlyDoubles(
            f"the function computes in doubles, so it cannot give dps="
            f"{self.arithmetic.dps} digits; write it with NumPy's ufuncs or mpmath's "
            "functions (not math.*, float() or float arrays), or leave out dps"
        )


def jet_series(function: Any, z: Array, step: Any, frame: Frame) -> Array:
    """Return the series of a function that takes jets."""
    jet = Jet.variable(z, step, frame)
    return collect(function(jet), jet)


def _entries(result: Any) -> Any:
    """Return one result with any mpmath matrix in it as nested lists."""
    if not hasattr(result, "cols"):
        return result
    return [row[0] if result.cols == 1 else row for row in result.tolist()]


def _with_points_last(result: Any, points: int) -> Array:
    """Return the result of a call on an array, spreading constants in a list."""
    if isinstance(result, list | tuple):
        entries = [
            np.full(points, e) if np.isscalar(e) else _with_points_last(e, points)
            for e in result
        ]
        return np.stack(entries)
    array = np.asarray(result)
    if array.shape[-1:] != (points,):
        raise TypeError("the function does not act on each element of an array")
    return array


def _alike(first: Array, second: Array) -> bool:
    """Tell whether two ways of calling gave the same function."""
    if first.shape != second.shape:
        return False
    if (first == second).all():
        return True
    far = abs(first - second) > largest(second) / 10**6
    return not (far | (finite(first) != finite(second))).any()


def _most_telling(errors: list[Exception]) -> Exception:
    """Prefer an error of the user's own to one about the kind of argument."""
    own = (
        error
        for error in errors
        if not (isinstance(error, _WRONG_KIND) or _IF_ON_ARRAY in str(error))
    )
    return next(own, errors[0])
