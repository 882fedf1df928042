"""Checks of plain arguments, and the limits on them."""

import functools
import numbers
import operator
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from .limits import MAX_ORDER

_P = ParamSpec("_P")
_R = TypeVar("_R")


class NotANumber(TypeError, ValueError):
    """A bool was given as `tol`. Programs may catch that as either kind of error."""


def integer(name: str, value: Any, lowest: int = 0, highest: int = MAX_ORDER) -> int:
    """Return an argument as an int, having checked its type and range."""
    if isinstance(value, bool) or not hasattr(value, "__index__"):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if not lowest <= value <= highest:
        raise ValueError(
            f"{name} must be at least {lowest} and at most {highest}, not {value}"
        )
    return operator.index(value)


def orders(m: Any, n: Any) -> tuple[int, int]:
    """Return the order (m, n), where n defaults to m and -1 is an empty end."""
    m = integer("the order m", m, -1)
    n = m if n is None else integer("the order n", n, -1)
    if m < 0 and n < 0:
        raise ValueError("the order (-1, -1) leaves no data; make m or n at least 0")
    return m, n


def tolerance(tol: Any, name: str = "tol") -> Any:
    """Return `tol` as it was given, having checked that it is real and in (0, 1).

    What a tolerance below the working precision means is for the caller to say.
    """
    if isinstance(tol, bool):
        raise NotANumber(f"{name} must be a real number between 0 and 1, not {tol}")
    is_complex = isinstance(tol, numbers.Complex) and not isinstance(tol, numbers.Real)
    if is_complex or not (isinstance(tol, numbers.Number) or hasattr(tol, "_mpf_")):
        raise TypeError(f"{name} must be a real number, not {tol!r}")
    if not 0 < tol < 1:
        raise ValueError(f"{name} must be between 0 and 1, not {tol}")
    return tol


def choice(name: str, value: Any, *allowed: str) -> None:
    """Check that an argument is one of a few words."""
    if not isinstance(value, str) or value not in allowed:
        raise ValueError(f"{name} must be one of {allowed}, not {value!r}")


def two_ends(method: Callable[_P, _R]) -> Callable[_P, _R]:
    """Let a method of (a, b) say what to write if it is given them as one pair."""

    @functools.wraps(method)
    def checked(*given: _P.args, **named: _P.kwargs) -> _R:
        if len(given) == 2 and not named:
            name = method.__name__
            raise TypeError(
                f"{name} takes the two ends as separate arguments; write "
                f"f.{name}(a, b), or f.{name}(*domain)"
            )
        return method(*given, **named)

    return checked
