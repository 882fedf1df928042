"""Calling a user's function on one double at a time, which is what it is taken to mean.

It gets Python's floats, as it would from SciPy. They differ from NumPy's in four ways:

- 1/0 and an overflow in ** raise, where NumPy gives inf;
- a fractional power of a negative number is complex, where NumPy gives NaN;
- they lack NumPy's attributes, and do no arithmetic with lists;
- their comparisons are integers, so True + True is 2 and ~True is -2.

A call that shows one of the first three is repeated with NumPy's float. The fourth
gives no sign of itself, and may matter only between the points that are tried, so the
function is watched for those two operations on booleans.
"""

import dis
import inspect
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._numbers.arithmetic import numeric
from .._numbers.arrays import Array, doubles, is_complex
from .._numbers.foreign_arrays import is_masked_array
from .jet import as_lists

# What code raises when it is handed a kind of argument it was not written for.
WRONG_KIND = (TypeError, AttributeError, IndexError)
RESULT = "the values of the function"
_INVERT = dis.opmap["UNARY_INVERT"]


class _Seen(threading.local):
    """The operators that this thread's latest watched call applied to booleans."""

    def __init__(self) -> None:
        self.operators: set[str] = set()


_seen = _Seen()


class _Watched(np.ndarray):
    """An array that reports those operators, as do the arrays computed from it."""

    def __add__(self, other: Any) -> Any:
        total = np.add(self, other)
        if total.dtype == bool:
            _seen.operators.add("+")
        return total

    def __invert__(self) -> Any:
        _seen.operators.add("~")
        return np.invert(self)

    __radd__ = __iadd__ = __add__


class ScalarCalls:
    """A function of one number.

    Attributes
    ----------
    wants_numpy
        Whether it was written for NumPy's floats.
    adds_booleans
        Whether it has a sum that floats count, and arrays and jets take for "or".
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self.wants_numpy = _has_invert(function)
        self.adds_booleans = self._is_complex = False

    def values(self, points: Array) -> Array:
        """Return the results at some doubles, or at mpmath's numbers."""
        if points.dtype != float:
            return self._at_each(points.tolist())
        if self.wants_numpy:
            return self._at_each(points)
        results = self._at_each(points.tolist())
        if not self._is_complex and is_complex(results):
            results = self._at_each(points)
            self._is_complex = is_complex(results)
        return results

    def _at_each(self, points: Any) -> Array:
        function, results = self.function, []
        if hasattr(function, "prepare") and hasattr(
            function, "memo"
        ):  # it may have workers
            function.prepare(list(points))
        try:
            for x in points:
                try:
                    y = function(x)
                except (ArithmeticError, *WRONG_KIND) as error:
                    if type(x) is not float or error.args == ("math range error",):
                        raise
                    y = self._on_numpy(x, error)
                results.append(y if isinstance(y, float) else snapshot(y))
        except Exception as error:
            error.add_note(f"blendfun called the function at x = {x}")
            raise
        return numeric(results, RESULT)

    def _on_numpy(self, x: float, failure: Exception) -> Any:
        try:
            y = self.function(np.float64(x))
        except Exception as error:
            raise error from error.__cause__  # the first failure would only repeat it
        self.wants_numpy |= isinstance(failure, WRONG_KIND)
        return y

    def watch(self, call: Callable[[Array], Any], probes: Array) -> Array | None:
        """Return what a call on an array gives, if anything, and note its booleans.

        Nobody means ~True to be -2, so code with a ~ is given NumPy's floats.
        """
        _seen.operators, values = set(), None
        with suppress(Exception):
            values = np.asarray(call(doubles(probes).copy().view(_Watched)))
        self.wants_numpy |= "~" in _seen.operators
        self.adds_booleans = "+" in _seen.operators and not self.wants_numpy
        return values


def _has_invert(function: Any) -> bool:
    """Tell whether a ~ is written in a function, or in one that it closes over."""
    functions = [function, function := inspect.unwrap(function)]
    with suppress(AttributeError, TypeError, ValueError):
        functions += [cell.cell_contents for cell in function.__closure__]
    codes = (getattr(f, "__code__", None) for f in functions if callable(f))
    return any(_INVERT in getattr(code, "co_code", b"")[::2] for code in codes)


def snapshot(result: Any) -> Any:
    """Return a copy of a result, whose buffer the next call may overwrite.

    A masked value is undefined, and becomes NaN.
    """
    if isinstance(result, float | int):
        return result
    if isinstance(result, list | tuple):
        return [snapshot(entry) for entry in result]
    if is_masked_array(result):
        return np.where(np.ma.getmaskarray(result), np.nan, result.data)
    return np.array(result) if isinstance(result, np.ndarray) else as_lists(result)
