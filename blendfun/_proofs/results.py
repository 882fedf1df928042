"""What a proof returns or raises. Only exact rationals leave the balls."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from numbers import Rational
from typing import Any

from .._numbers.errors import BlendError

_LONG = 10**12  # an exact value with longer integers than this prints as a decimal


class NotProved(BlendError):
    """No proof was found. The message says where and why.

    Attributes
    ----------
    location : float or None
        Where the trouble is, if it has a place.

    Examples
    --------
    >>> from blendfun import certify
    >>> try:
    ...     certify.integral(np.tan, 0, 2)
    ... except certify.NotProved as error:
    ...     print(f"{error.location:.6f}")
    1.570796
    """

    def __init__(self, message: str, location: float | None = None) -> None:
        super().__init__(message)
        self.location = location


def fraction(value: Any) -> Fraction:
    """Return the exact value of a finite real number, or raise a ValueError."""
    if type(value) is Fraction:
        return value
    if isinstance(value, Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if hasattr(value, "_mpf_") and callable(value):  # such as mpmath.pi
        raise TypeError(f"{value!r} has no exact value; put a + before it to round")
    if hasattr(value, "_mpf_") and not hasattr(value, "as_integer_ratio"):
        negative, mantissa, exponent, bits = value._mpf_
        if bits < 0:
            raise ValueError(f"{value} is not finite")
        return int(-mantissa if negative else mantissa) * Fraction(2) ** int(exponent)
    if not hasattr(value, "as_integer_ratio"):
        raise TypeError(f"a proof takes single real numbers, not {value!r}")
    try:
        return Fraction(*map(int, value.as_integer_ratio()))
    except OverflowError:
        raise ValueError(f"{value} is not finite") from None


def _decimal(digits: int, exponent: int) -> str:
    sign, figures, _ = Decimal(digits).as_tuple()  # str() limits the length of an int
    return f"{Decimal((sign, figures, exponent)):g}"


@dataclass(frozen=True, repr=False)
class Enclosure:
    """A closed interval that is proved to hold a number.

    It prints the digits to which all its numbers round, and a bound on their distance
    from those, or its ends if they share no digit. ``value in e`` compares exactly.

    Attributes
    ----------
    lower, upper : Fraction
        The ends.

    Examples
    --------
    >>> from blendfun import certify
    >>> e = certify.Enclosure(3.14151, 3.14163)
    >>> e, np.pi in e
    ([3.142 +/- 0.00050], True)
    """

    lower: Fraction
    upper: Fraction

    def __post_init__(self) -> None:
        vars(self).update(lower=fraction(self.lower), upper=fraction(self.upper))
        if self.lower > self.upper:
            raise ValueError("the lower end of an enclosure must not exceed the upper")

    @property
    def mid(self) -> Fraction:
        """The midpoint."""
        return (self.lower + self.upper) / 2

    @property
    def radius(self) -> Fraction:
        """Half of the width."""
        return (self.upper - self.lower) / 2

    def __contains__(self, value: Any) -> bool:
        if isinstance(value, Enclosure):
            return value.lower in self and value.upper in self
        try:
            return self.lower <= fraction(value) <= self.upper
        except ValueError:  # an infinity or NaN
            return False

    def __repr__(self) -> str:
        if not self.radius and max(map(abs, self.lower.as_integer_ratio())) < _LONG:
            return f"[{self.lower} +/- 0]"
        ten = Fraction(10)
        last = _decade(self.radius or abs(self.lower) / _LONG**2)
        while (digits := round(self.lower / ten**last)) != round(
            self.upper / ten**last
        ):
            last += 1
        if not digits and 0 not in self:
            low, high = (
                _rounded(self.lower, math.floor),
                _rounded(self.upper, math.ceil),
            )
            return f"[{low}, {high}]"
        shown = digits * ten**last
        bound = _rounded(max(self.upper - shown, shown - self.lower), math.ceil)
        return f"[{_decimal(digits, last) if digits else 0} +/- {bound}]"


def _rounded(x: Fraction, direction: Callable[[Fraction], int]) -> str:
    unit = _decade(abs(x)) - 1 if x else 0
    return _decimal(direction(x / Fraction(10) ** unit), unit)


def _decade(x: Fraction) -> int:
    return math.floor(math.log10(x.numerator) - math.log10(x.denominator))


@dataclass(frozen=True)
class Roots:
    """All the roots on an interval: none lies outside the two lists.

    Attributes
    ----------
    unique : list of Enclosure
        In increasing order. Each holds exactly one root, and it is simple.
    undecided : list of Enclosure
        In increasing order. Each may hold any number of roots, or none.
    """

    unique: list[Enclosure]
    undecided: list[Enclosure]

    @property
    def complete(self) -> bool:
        """Whether nothing is undecided, so that `unique` counts the roots."""
        return not self.undecided
