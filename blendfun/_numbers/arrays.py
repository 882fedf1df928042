"""The NumPy operations that arrays of Python objects lack, for every number type."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
_FEW_PAIRS = 4096  # empirical: comparing so many takes as long as starting `np.isin`


class TooLarge(ValueError, OverflowError):
    """A number is beyond the range of doubles."""


def each(function: Callable[..., Any], *arrays: Any) -> Array:
    """Apply a scalar function elementwise, giving an array of objects."""
    return np.asarray(np.frompyfunc(function, len(arrays), 1)(*arrays), dtype=object)


def _is_complex_type(kind: type) -> bool:
    return kind.__name__ == "mpc" or issubclass(kind, complex | np.complexfloating)


def is_complex(array: Array) -> bool:
    """Tell whether any element is of a complex type."""
    if array.dtype != object:
        return array.dtype.kind == "c"
    return any(map(_is_complex_type, set(map(type, array.flat))))


def real(array: Array) -> Array:
    """Return the real parts."""
    return each(lambda z: z.real, array) if array.dtype == object else array.real


def imag(array: Array) -> Array:
    """Return the imaginary parts."""
    if array.dtype == object:
        # A Fraction's is a plain int, and subtracting 0 keeps the sign of a zero.
        return each(lambda z: z.imag - type(z.real)(0), array)
    return array.imag


def conj(array: Array) -> Array:
    """Return the complex conjugates."""
    # gmpy2's own conjugate() rounds to the precision of a double in some versions.
    if array.dtype == object:
        return each(lambda z: z.real - 1j * z.imag if z.imag else z, array)
    return array.conj()


def nonzero(array: Array) -> Array:
    """Tell which elements are not zero. gmpy2's complex zero counts as true."""
    return np.asarray(array != 0)


def finite(array: Array) -> Array:
    """Tell which elements are neither infinite nor NaN."""
    if array.dtype == object:
        return np.asarray(array - array == 0, dtype=bool)
    return np.asarray(np.isfinite(array))


def all_finite(array: Array) -> bool:
    """Return `finite(array).all()`, which on a small array takes twice as long."""
    return bool(np.count_nonzero(finite(array)) == array.size)


def doubles(array: Array) -> Array:
    """Round to float64, or to complex128 if any element is complex."""
    try:
        return array.astype(complex if is_complex(array) else float, copy=False)
    except OverflowError:
        raise TooLarge(
            "a number is too large for doubles; rescale it, or use dps= or Fractions"
        ) from None


def greatest(array: Array) -> Any:
    """Return `array.max()`, which on a small array takes three times as long."""
    return array.flat[array.argmax()]


def among(array: Array, members: Array) -> Array:
    """Return `np.isin(array, members)`, which is slow to start on small arrays."""
    if array.size * members.size > _FEW_PAIRS:
        return np.isin(array, members)
    return np.asarray((array[..., None] == members).any(axis=-1))


def largest(array: Array) -> Any:
    """Return the largest finite magnitude, or 0."""
    size = np.asarray(abs(array))
    return size.max(initial=0, where=finite(size))


def worst(array: Array, axes: int) -> Array:
    """Return the largest magnitude over all but the first axes; NaN counts as inf."""
    if not axes and array.dtype != object:
        top = greatest(np.asarray(abs(array)))
        return np.asarray(top if top == top else np.inf)
    size = np.asarray(abs(array), dtype=object if array.dtype == object else None)
    if array.dtype == object:
        size = np.where(size == size, size, np.inf)
    if size.ndim > axes:
        size = np.maximum.reduce(size, axis=tuple(range(axes, size.ndim)))
    return np.asarray(np.fmin(size, np.inf) if array.dtype != object else size)


def column(array: Array, ndim: int) -> Array:
    """Append axes of length one, so that the array broadcasts from the left."""
    return array.reshape(array.shape + (1,) * (ndim - array.ndim))


def times_powers(series: Array, factor: Any, sign: int = 1) -> Array:
    """Return series[..., j] * factor**(sign * j), with no overflow on the way.

    `factor` broadcasts from the left against the other axes of `series`.
    """
    factor = column(np.asarray(factor), series.ndim)
    count = series.shape[-1]
    if factor.dtype == object:
        powers = (factor**sign).repeat(count, axis=-1)
        powers[..., :1] = factor**0
        return np.asarray(series * powers.cumprod(axis=-1))
    j = np.arange(count)
    size = np.log2(abs(factor))
    if abs(size).max(initial=0) * count < 1000:  # bits, so the powers are in range
        return np.asarray(series * factor**j if sign > 0 else series / factor**j)
    # Write the factor as unit * 2^shift, where |unit| is within sqrt(2) of 1. Then 512
    # powers of unit stay in range, and each such block gives up a power of two as well.
    # The powers of two are exact, and are applied last.
    shift = np.rint(size).astype(int)
    unit = _ldexp(factor, -shift)
    block_shift = np.rint(np.log2(abs(unit**512))).astype(int)
    powers = unit ** (j % 512) * _ldexp(unit**512, -block_shift) ** (j // 512)
    exponents = shift * j + block_shift * (j // 512)
    extra = np.frexp(abs(powers))[1]
    return _ldexp(series * _ldexp(powers, -extra) ** sign, sign * (exponents + extra))


def _ldexp(array: Array, exponents: Array) -> Array:
    if is_complex(array):
        return _ldexp(array.real, exponents) + 1j * _ldexp(array.imag, exponents)
    return np.asarray(np.ldexp(array, exponents))


def alternate(series: Array) -> Array:
    """Return series[..., j] * (-1)**j: the same series in the opposite direction."""
    flipped = series.copy()
    flipped[..., 1::2] = 0 - flipped[..., 1::2]
    return flipped
