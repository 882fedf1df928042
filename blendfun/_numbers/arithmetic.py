"""The three arithmetics: doubles, any number of digits, and exact rationals.

Algorithms see NumPy arrays: float64 or complex128, or objects (gmpy2's mpfr and
mpc, or Fraction). They run inside `Arithmetic.working()`.
"""

import functools
import math
import numbers
from collections.abc import Iterable
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any

import numpy as np

from . import arguments
from .arrays import Array, doubles, each, is_complex
from .foreign_arrays import unpacked
from .lazy import lazy
from .limits import MAX_DPS
from .mpmath_loan import MpmathLoan

# Carried beyond `dps`, so that rounding and mild cancellation never reach a result.
# Empirical; it is one more machine word in each number.
GUARD_BITS = 64
_LEAST_MPMATH_BITS = 64  # so that its values round to correct doubles
_DOUBLES = np.dtype(float), np.dtype(complex)


@functools.cache
def backend() -> Any:
    """Return the multiprecision module, whose imports are heavy."""
    from . import multiprecision

    return multiprecision


@functools.cache
def special_backend() -> Any:
    """Return the module of multiprecision special functions, likewise."""
    from . import special_values

    return special_values


class NotRational(TypeError):
    """An operation has no exact rational result."""


def is_mpmath(value: Any) -> bool:
    """Tell whether a scalar is a multiprecision float."""
    if isinstance(value, numbers.Rational):
        return False
    return hasattr(value, "_mpf_") or hasattr(value, "_mpc_")


def is_number(value: Any) -> bool:
    """Tell whether a value is a scalar of a supported type."""
    return isinstance(value, numbers.Number | np.bool_) or is_mpmath(value)


def _one_of_each_type(array: Array) -> Iterable[Any]:
    return dict(zip(map(type, array.flat), array.flat, strict=True)).values()


def numeric(values: Any, name: str = "the values") -> Array:
    """Return an array of numbers as they were given, or say why there is none."""
    values = values if type(values) is np.ndarray else unpacked(values, name)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} must all have the same shape") from error
    if array.dtype.kind in "biufc":
        return array
    for value in _one_of_each_type(array):
        if array.dtype != object or not is_number(value):
            raise TypeError(f"{name} must be numbers, not {type(value).__name__}")
    return array


def _fraction(value: Any) -> Fraction:
    if isinstance(value, numbers.Rational):
        return Fraction(int(value.numerator), int(value.denominator))
    if isinstance(value, float | Decimal | np.floating) and math.isfinite(value):
        return Fraction(*value.as_integer_ratio())
    raise NotRational(
        f"exact data must be finite and real, not {value!r}; "
        "use floats, or pass dps= for many digits"
    )


class _Digits:
    """The context for many digits. A generator would take twice as long to enter."""

    def __init__(self, bits: int) -> None:
        self.quiet = np.errstate(all="ignore")
        self.precise = backend().context(precision=bits)

    def __enter__(self) -> None:
        self.quiet.__enter__()
        self.precise.__enter__()

    def __exit__(self, *exception: Any) -> None:
        self.precise.__exit__(*exception)
        self.quiet.__exit__(*exception)


@dataclass(frozen=True)
class Arithmetic:
    """A number type with its precision."""

    dps: int | None = None
    exact: bool = False

    @lazy
    def native(self) -> bool:
        """Whether the numbers are the machine's doubles."""
        return self.dps is None and not self.exact

    @lazy
    def public_bits(self) -> int:
        """The bits of a result, as mpmath counts them."""
        return 53 if self.dps is None else round((self.dps + 1) * math.log2(10))

    @lazy
    def bits(self) -> int:
        """The bits that computations carry."""
        return self.public_bits + (0 if self.dps is None else GUARD_BITS)

    @lazy
    def one(self) -> Any:
        """The number 1, whose quotients by integers stay in this arithmetic."""
        return self.number(1)

    @lazy
    def _zero(self) -> Any:
        return self.number(0)

    @lazy
    def eps(self) -> Any:
        """The spacing of the working numbers at 1."""
        return self.number(Fraction(0 if self.exact else 2, 2**self.bits))

    @lazy
    def accuracy(self) -> Any:
        """The spacing of results at 1, which guard digits make larger than eps."""
        return self.number(Fraction(0 if self.exact else 2, 2**self.public_bits))

    @lazy
    def order(self) -> int:
        """The default order, which keeps a piece's width about the same at any dps.

        The error of a blend falls geometrically with its order, so the order is in
        proportion to the digits. The factor is empirical.
        """
        return max(15, round(0.9 * (self.dps or 0)))

    @property
    def inexact(self) -> "Arithmetic":
        """The arithmetic for results that need not be rational."""
        return DOUBLE if self.exact else self

    def working(self) -> AbstractContextManager[Any]:
        """Return the context to compute in: this precision, and quiet overflow."""
        return np.errstate(all="ignore") if self.dps is None else _Digits(self.bits)

    def mpmath_loan(self) -> MpmathLoan:
        """Return the means to call one user's function, which may use mpmath."""
        return MpmathLoan(max(self.bits, _LEAST_MPMATH_BITS), self.dps is not None)

    def array(self, values: Any, name: str = "the values") -> Array:
        """Convert numbers of any type. The result may share memory with them."""
        if self.native and type(values) is np.ndarray and values.dtype in _DOUBLES:
            return values
        array = numeric(values, name)
        if self.native:
            return doubles(array)
        if self.exact:
            return each(_fraction, array)
        with self.working():
            return each(backend().converter(array, self.bits), array)

    def number(self, value: Any) -> Any:
        """Convert one number."""
        if self.dps and type(value) in (int, float):
            return backend().mpfr(value, self.bits)
        if self.native and type(value) in (int, float, Fraction):
            with suppress(OverflowError):  # for which `array` has the remedy
                return np.float64(float(value))
        return self.array(value)[()]

    def zeros(self, shape: int | tuple[int, ...], *like: Array) -> Array:
        """Return zeros, of a type that can hold products of the arrays `like`."""
        if self.native:
            for array in like:
                if array.dtype.kind == "c":
                    return np.zeros(shape, complex)
            return np.zeros(shape)
        zeros = np.empty(shape, object)
        zeros.fill(self._zero)
        return zeros

    def export(self, values: Any, *, guard: bool = False) -> Any:
        """Return working numbers as users see them, a scalar for a scalar.

        `guard` keeps the guard bits, for a number that will come back, such as a knot.
        """
        array = np.asarray(values)
        if self.dps is None:
            return array[()]
        export, bits = backend().export, self.bits if guard else self.public_bits
        with np.errstate(invalid="ignore"):  # converting a NaN sets that flag
            return each(lambda value: export(value, bits), array)[()]

    def apply(self, ufunc: Any, *arrays: Any) -> Array:
        """Evaluate an elementary NumPy ufunc."""
        if self.native:
            return np.asarray(ufunc(*arrays))
        if self.exact:
            raise NotRational(f"{ufunc.__name__} has no exact rational values")
        return each(backend().function(ufunc.__name__), *arrays)

    def scalar(self, ufunc: Any) -> Any:
        """Return an elementary NumPy ufunc as a function of one inexact number."""
        return ufunc if self.native else backend().function(ufunc.__name__)

    @lazy
    def pi(self) -> Any:
        """The number pi."""
        with self.working():
            return 4 * self.apply(np.arctan, self.one)[()]


DOUBLE = Arithmetic()
EXACT = Arithmetic(exact=True)


@functools.lru_cache(maxsize=64)
def with_digits(dps: int) -> Arithmetic:
    """Return the arithmetic of so many digits, with its constants cached."""
    return Arithmetic(dps)


def _shared(dps: int | None, exact: bool) -> Arithmetic:
    """Return the one arithmetic of a kind. Pickles of release 0.1.0 call this name."""
    return with_digits(dps) if dps else EXACT if exact else DOUBLE


def infer(*data: Any, dps: Any = None) -> Arithmetic:
    """Return the arithmetic that `dps` asks for, or else the one the data are in."""
    if dps is not None:
        return with_digits(arguments.integer("dps", dps, 1, MAX_DPS))
    arrays = [array for array in map(numeric, data) if array.dtype == object]
    if not arrays:
        return DOUBLE
    samples = [v for array in arrays for v in _one_of_each_type(array)]
    if any(map(is_mpmath, samples)):
        return infer(dps=backend().users_dps())
    inexact = numbers.Integral | float | complex | np.generic
    return DOUBLE if all(isinstance(v, inexact) for v in samples) else EXACT


def lowest(*arithmetics: Arithmetic) -> Arithmetic:
    """Return the arithmetic for a mix: the least precise."""
    return min(arithmetics, key=lambda a: math.inf if a.exact else a.dps or 0)


def with_constant(arithmetic: Arithmetic, constant: Array) -> Arithmetic:
    """Return the arithmetic for a function combined with constants."""
    if not arithmetic.exact:
        return arithmetic
    theirs = infer(constant)
    if theirs.dps is not None:
        return theirs
    return DOUBLE if is_complex(constant) else EXACT
