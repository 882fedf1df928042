"""Comparisons and logic on jets, with results that behave as NumPy's booleans.

A boolean is a constant series of 0 or 1, marked by `is_boolean`. In arithmetic with
numbers it is that number. Between two booleans NumPy's + is "or" and its * is "and".

Python's booleans add up instead, so (x > 0) + (x > 1) has two meanings where both hold.
A callable that is sampled is asked which, by a call on a float. Where only jets can
follow it, they take NumPy's meaning and warn.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numbers.arrays import Array, finite, is_complex
from .._numbers.errors import warn
from .series import Frame

_Rule = Callable[..., Any]

# What a ufunc means when all of its operands are booleans.
AMONG_BOOLEANS = {
    **dict.fromkeys(["add", "maximum", "fmax", "bitwise_or"], "logical_or"),
    **dict.fromkeys(["multiply", "minimum", "fmin", "bitwise_and"], "logical_and"),
    "bitwise_xor": "logical_xor",
    "invert": "logical_not",
}


def warn_of_plus() -> None:
    """Warn that + has met two true booleans."""
    warn(
        'a sum of comparisons was read as NumPy reads it, as "or", although Python '
        "would count both where both hold; write 1 * (a > b) + (c > d) to count them, "
        'or (a > b) | (c > d) for "or"',
        0,
    )


@dataclass
class Unsampled(Frame):
    """A frame whose jets no call on a float confirms, so that it notes a doubtful +."""

    doubtful_plus: bool = False


def plus_as_or(u: Any, v: Any) -> Any:
    """Return NumPy's + of two booleans that are held as arrays or jets of 0 and 1."""
    if isinstance(u, np.ndarray | np.generic) and np.logical_and(u, v).any():
        warn_of_plus()
    return np.logical_or(u, v)


def note_plus(u: Any, v: Any) -> None:
    """Note in an `Unsampled` frame whether + has met two true booleans, as jets."""
    if isinstance(u.frame, Unsampled):
        u.frame.doubtful_plus |= bool((is_true(u) & is_true(v)).any())


def is_boolean(operand: Any) -> bool:
    """Tell whether a jet or a number is a boolean."""
    return isinstance(operand, bool | np.bool_) or getattr(operand, "is_boolean", False)


def boolean(like: Any, truth: Array) -> Any:
    """Return a boolean jet, given its value at each point of another."""
    result = like.constant(like.frame.arithmetic.array(truth.astype(int)))
    result.is_boolean = True
    return result


def _is_nan(u: Any) -> Array:
    return np.asarray(u.value != u.value, dtype=bool)


def _differs_from_zero(u: Any) -> Array:
    """Tell where a series is not 0, on the side that tau points to, nor NaN."""
    if is_complex(u.terms):
        return _differs_from_zero(u.real) | _differs_from_zero(u.imag)
    return np.asarray(u.sign() != 0)


def is_true(u: Any) -> Array:
    """Tell where a series counts as true, as any number but 0 does, even NaN."""
    return _differs_from_zero(u) | _is_nan(u)


def _comparison(test: np.ufunc) -> _Rule:
    def rule(u: Any, v: Any) -> Any:
        undefined = _is_nan(u) | _is_nan(v)
        unordered = test in (np.equal, np.not_equal)
        side = _differs_from_zero(u - v) if unordered else (u - v).sign()
        return boolean(u, np.where(undefined, test is np.not_equal, test(side, 0)))

    return rule


def _logical(test: np.ufunc) -> _Rule:
    return lambda *operands: boolean(operands[0], test(*map(is_true, operands)))


def _about_finiteness(test: Callable[[Any], Array]) -> _Rule:
    def rule(u: Any) -> Any:
        if not finite(u.value).all():
            _differs_from_zero(u)  # which notes that a branch was chosen here
        return boolean(u, test(u))

    return rule


_COMPARISONS = np.less, np.less_equal, np.greater, np.greater_equal
_LOGIC = np.logical_not, np.logical_and, np.logical_or, np.logical_xor

BOOLEAN: dict[str, _Rule] = {
    **{f.__name__: _comparison(f) for f in (*_COMPARISONS, np.equal, np.not_equal)},
    **{f.__name__: _logical(f) for f in _LOGIC},
    "isnan": _about_finiteness(_is_nan),
    "isfinite": _about_finiteness(lambda u: finite(u.value)),
    "isinf": _about_finiteness(lambda u: ~finite(u.value) & ~_is_nan(u)),
    "signbit": lambda u: boolean(u, u.sign() < 0),
}
