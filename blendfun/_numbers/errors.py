"""The exceptions and the warning, and how their messages show a place."""

import os
import sys
import warnings
from enum import Enum
from typing import Any


class Verdict(Enum):
    """What is decided about a piece or a place; docs/architecture.md has the table."""

    ACCEPT = "accept"
    HALVE = "halve"
    BREAK = "break"
    GRADE = "grade"
    END_PIECE = "end piece"
    RESTART = "restart"
    NOISE = "noise"
    GIVE_UP = "give up"


class BlendError(Exception):
    """The base class of the errors that are particular to blendfun.

    Examples
    --------
    >>> issubclass(bf.DomainError, bf.BlendError)
    True
    """


class DomainError(BlendError, ValueError):
    """A point lies off a function's domain, or a domain is unusable.

    Examples
    --------
    >>> try:
    ...     bf.identity((0, 1))(2)
    ... except bf.DomainError as error:
    ...     print(error)
    x = 2.0 is off the domain [0.0, 1.0]; pass extrapolate=True ...
    """


class ResolutionError(BlendError, ValueError):
    """A function cannot be represented to the tolerance.

    Attributes
    ----------
    location : number or None
        Where the trouble is, if it has a place.
    solution : BlendString, BlendGrid or None
        From `solve_ivp` or `solve_pde`, the solution as far as it could be followed.

    Examples
    --------
    >>> try:
    ...     bf.blendfun(np.tan, (0, 3))
    ... except bf.ResolutionError as error:
    ...     print(f"{error.location:.6f}")
    1.570796
    """

    __slots__ = ("_verdict",)  # for the driver alone; a slot is left out of pickles

    def __init__(
        self, message: str, location: Any = None, solution: Any = None
    ) -> None:
        super().__init__(message)
        self.location = location
        self.solution = solution
        self._verdict = Verdict.GIVE_UP


class AccuracyWarning(UserWarning):
    """An operation lost more than half of the digits that its operands had.

    The message names the place and a remedy, and the result's ``error`` method tells
    what is left. Cancellation in a sum, as in a residual, does not warn.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always")
    ...     _ = bf.blendfun(np.exp, (0, 100), max_pieces=20)
    >>> caught[0].category.__name__
    'AccuracyWarning'
    """


def warn(template: str, place: Any) -> None:
    """Warn of lost accuracy at a place, from the user's own line of code."""
    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(unresolved(template, place)), AccuracyWarning, stacklevel=level)


def rounded(number: Any) -> float | complex:
    """Return any kind of number as a Python float, or a complex if it must be."""
    value = complex(number)
    return value if value.imag else value.real


def unresolved(
    template: str, place: Any, verdict: Verdict = Verdict.GIVE_UP
) -> ResolutionError:
    """Return the error for a place, which fills the `{x}` in the template."""
    location = rounded(place)
    error = ResolutionError(template.replace("{x}", f"x = {location:.12g}"), location)
    error._verdict = verdict
    return error


def verdict_of(refusal: ResolutionError) -> Verdict:
    """Return why ordinary pieces were refused: END_PIECE, NOISE or GIVE_UP."""
    return refusal._verdict


class NoSuchForm(BlendError, ValueError):
    """A result is not a string times powers of the distances to the ends."""


class Divergent(BlendError, ValueError):
    """An integral does not converge, at `place` if that is known."""

    def __init__(self, message: str, place: Any = None) -> None:
        super().__init__(message)
        self.place = place
