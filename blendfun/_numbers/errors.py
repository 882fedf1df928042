"""The exceptions, and how their messages show a place."""

from typing import Any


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
    solution : BlendString or None
        From `solve_ivp`, the solution as far as it could be followed.

    Examples
    --------
    >>> try:
    ...     bf.blendfun(np.tan, (0, 3))
    ... except bf.ResolutionError as error:
    ...     print(f"{error.location:.6f}")
    1.570796
    """

    def __init__(
        self, message: str, location: Any = None, solution: Any = None
    ) -> None:
        super().__init__(message)
        self.location = location
        self.solution = solution


def rounded(number: Any) -> float | complex:
    """Return any kind of number as a Python float, or a complex if it must be."""
    value = complex(number)
    return value if value.imag else value.real


def unresolved(template: str, place: Any) -> ResolutionError:
    """Return the error for a place, which fills the `{x}` in the template."""
    location = rounded(place)
    return ResolutionError(template.replace("{x}", f"x = {location:.12g}"), location)
