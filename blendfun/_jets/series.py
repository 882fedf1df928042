"""Truncated Taylor series at many points at once, and their primitive operations.

A series is u(tau) = u_0 + u_1 tau + ..., cut off after `count` terms. An elementary
function y = g(u) satisfies a simple differential equation in tau, such as y' = u' y for
exp, and matching powers of tau in it gives each term of y from the earlier ones. The
constant term g(u_0) comes from NumPy or gmpy2, and so fixes the branch.

The rules in `elementary` and `special` are written with these primitives alone.
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._kernels import series_recurrences as recurrences
from .._numbers.arithmetic import Arithmetic, NotRational, backend
from .._numbers.arrays import Array, doubles, each, finite, imag, is_complex, real


@dataclass
class Frame:
    """What the series in one evaluation of a function share.

    `count` is the number of terms kept. A function with branches, such as `abs`, takes
    the branch that holds at tau = `reach`, or just past 0 if that is 0, so its series
    are one-sided. The other fields report back to the caller. `branched` says that
    such a choice was made. If `choices` is a list, each choice is added to it, as NaN
    where it was a tie. `values_only` says that some rule knew no derivatives, and made
    them NaN. `data` is the size of the largest array of data that a series has met.
    """

    arithmetic: Arithmetic
    count: int
    reach: Any = 0
    branched: bool = False
    values_only: bool = False
    choices: list[Array] | None = None
    data: int = 0


class Series:
    """Row i of `terms` is a series at point i. Missing columns are zero."""

    __slots__ = ("frame", "terms")

    def __init__(self, terms: Array, frame: Frame) -> None:
        self.terms = np.ascontiguousarray(terms)
        self.frame = frame

    @classmethod
    def variable(cls, z: Array, step: Any, frame: Frame) -> Self:
        """Return z + step * tau, as series in tau."""
        step = np.asarray(step)
        terms = frame.arithmetic.zeros((len(z), min(2, frame.count)), z, step)
        terms[:, -1] = step
        terms[:, 0] = z
        return cls(terms, frame)

    @property
    def value(self) -> Array:
        """The constant terms."""
        return self.terms[:, 0]

    def like(self, terms: Array) -> Self:
        """Return other series in the same frame."""
        return type(self)(terms, self.frame)

    def constant(self, values: Any) -> Self:
        """Return constant series: one working number, or one for each point."""
        return self.like(self._started(np.asarray(values), 1))

    def padded(self, count: int | None = None) -> Array:
        """Return a copy of the terms with `count` columns, by default all."""
        shape = len(self.terms), count or self.frame.count
        terms = self.frame.arithmetic.zeros(shape, self.terms)
        terms[:, : self.terms.shape[1]] = self.terms
        return terms

    def _started(self, value: Array, count: int, *like: Any) -> Array:
        """Return `count` terms that are zero, but for the given constant terms."""
        terms = self.frame.arithmetic.zeros((len(self.terms), count), value, *like)
        terms[:, 0] = value
        return terms

    def _result(self, value: Array) -> Array:
        """Return room for a function of this series, with its value filled in."""
        count = 1 if self.terms.shape[1] == 1 else self.frame.count
        if count == 1 and value.dtype == self.terms.dtype:
            return value.reshape(-1, 1).copy()
        return self._started(value, count, self.terms)

    def at(self, ufunc: Any, *others: "Series") -> Array:
        """Return the values of an elementary ufunc of this and other series."""
        values = [series.value for series in others]
        return self.frame.arithmetic.apply(ufunc, self.value, *values)

    def with_value(self, value: Array) -> Self:
        """Return the series with better constant terms."""
        terms = self._started(value, self.terms.shape[1], self.terms)
        terms[:, 1:] = self.terms[:, 1:]
        return self.like(terms)

    def signed_as(self, operation: Any, *operands: Any) -> Self:
        """Return this result of an operation, with NumPy's signs on its zero parts.

        On a branch cut, the sign of a zero real or imaginary part picks the side. Our
        formulas and gmpy2's can round to the other zero: u + (-1) loses the -0j that
        u - 1 keeps, and gmpy2 makes 1 - (2+0j) into -1-0j.
        """
        if self.terms.dtype.kind == "f" or not is_complex(value := self.value):
            return self
        parts = real(value), imag(value)
        if np.count_nonzero(parts) == 2 * len(value):
            return self
        given = (x.value if isinstance(x, Series) else x for x in operands)
        model = operation(
            *(x if type(x) in (int, float) else doubles(np.asarray(x)) for x in given)
        )
        x, y = (
            np.where((part == 0) & (theirs == 0), theirs, part)
            for part, theirs in zip(parts, (model.real, model.imag), strict=True)
        )
        terms = self.terms.copy()
        if terms.dtype == object:
            terms[:, 0] = each(backend().mpc, x, y)
        else:
            terms.real[:, 0], terms.imag[:, 0] = x, y
        return self.like(terms)

    def shifted(self, number: Any) -> Self:
        """Return self + number."""
        kind = self.terms.dtype
        if type(number) is not float:
            kind = np.promote_types(kind, np.asarray(number).dtype)
        terms = self.terms.astype(kind)
        terms[:, 0] += number
        return self.like(terms)

    def scaled(self, number: Any) -> Self:
        """Return self * number."""
        return self.like(self.terms * number)

    def plus(self, other: Self) -> Self:
        """Return self + other."""
        if self.terms.shape == other.terms.shape:
            return self.like(self.terms + other.terms)
        count = max(self.terms.shape[1], other.terms.shape[1])
        return self.like(self.padded(count) + other.padded(count))

    def times(self, other: Self) -> Self:
        """Return self * other."""
        if 1 in (self.terms.shape[1], other.terms.shape[1]):
            return self.like(self.terms * other.terms)
        a, b = _same_type(self.terms, other.terms)
        count = min(a.shape[1] + b.shape[1] - 1, self.frame.count)
        out = np.empty((len(a), count), a.dtype)
        recurrences.multiply(a, b, out)
        return self.like(out)

    def over(self, other: Self) -> Self:
        """Return self / other. Where that is 0/0, the last terms are NaN."""
        if other.terms.shape[1] == 1:
            return self.like(self.terms / other.terms)
        a, b = _same_type(self.terms, other.terms)
        if np.count_nonzero(b[:, 0] == 0):
            a, b = _same_type(self.padded(), other.padded())
            _cancel_zeros(a, b, self.frame.arithmetic)
        out = self._started(a[:, 0] / b[:, 0], self.frame.count)
        recurrences.divide(a, b, 1 / b[:, 0], out)
        return self.like(out)

    def raised(self, exponent: Any, value: Array) -> Self:
        """Return self ** exponent on the branch that has the given values."""
        out = self._result(value)
        if out.shape[1] > 1:
            relative = (self.terms / self.terms[:, :1]).astype(out.dtype, copy=False)
            recurrences.raise_to(relative, exponent, out)
        return self.like(out)

    def arc(self, ufunc: Any, square: Self, root_at: Any) -> Self:
        """Return y = ufunc(self), a complex inverse function with y' = 1 / root_at(y).

        root_at(y) is a square root of `square`. The series of that root is the more
        accurate, but on a cut only the value of y tells which root it is.
        """
        value = self.at(ufunc)
        root, wanted = square.at(np.sqrt), root_at(self.constant(value)).value
        root = np.where(abs(root - wanted) > abs(root + wanted), -root, root)
        half = self.frame.arithmetic.one / 2
        return self.rate().over(square.raised(half, root)).integral(value)

    def rate(self) -> Self:
        """Return the derivative in tau. Its last term is of use only to `integral`."""
        count = self.terms.shape[1]
        if count == 1:
            return self.constant(0 * self.frame.arithmetic.one)
        if count == 2:
            return self.like(self.terms[:, 1:])
        return self.like(self.terms[:, 1:] * np.arange(1, count))

    def integral(self, value: Array) -> Self:
        """Return the antiderivative in tau that has the given values."""
        count = min(self.terms.shape[1] + 1, self.frame.count)
        terms = self._started(value, count, self.terms)
        terms[:, 1:] = self.terms[:, : count - 1] / np.arange(1, count)
        return self.like(terms)

    def exponential(self, value: Array) -> Self:
        """Return the multiple of exp(self) that has the given values."""
        out = self._result(value)
        if out.shape[1] > 1:
            recurrences.exponential(self.rate().terms, out)
        return self.like(out)

    def rotation(self, sign: int) -> tuple[Self, Self]:
        """Return sin and cos if sign is -1, or sinh and cosh if it is 1."""
        pair = (np.sin, np.cos) if sign < 0 else (np.sinh, np.cosh)
        odd, even = self._result(self.at(pair[0])), self._result(self.at(pair[1]))
        if odd.shape[1] > 1:
            recurrences.rotation(self.rate().terms, sign, odd, even)
        return self.like(odd), self.like(even)

    def tangent(self, sign: int) -> Self:
        """Return tan if sign is -1, or tanh if it is 1."""
        ratio, even = (np.tan, np.cos) if sign < 0 else (np.tanh, np.cosh)
        return self._riccati(sign, self.at(ratio), self.at(even))

    def cotangent(self) -> Self:
        """Return cot, whose negative solves the same equation as tan."""
        return self._riccati(-1, -1 / self.at(np.tan), self.at(np.sin)).scaled(-1)

    def _riccati(self, sign: int, value: Array, root: Array) -> Self:
        """Solve y' = (1 - sign y^2) self', where 1 - sign y^2 starts as 1 / root^2."""
        out = self._result(value)
        slope = self._result(np.where(finite(root), (1 / root) ** 2, 0 * value))
        recurrences.tangent(self.rate().terms, sign, slope, out)
        return self.like(out)

    def composed(self, outer: Array, unit: Any = None) -> Self:
        """Return sum_j outer[:, j] ((self - value) / unit)^j, by Horner's rule."""
        offset = self.with_value(0 * self.value)
        if unit is not None:
            offset = offset.over(self.constant(unit))
        last = 0 if self.terms.shape[1] == 1 else outer.shape[1] - 1
        total = self.constant(outer[:, last])
        for j in range(last - 1, -1, -1):
            # Shifting, not multiplying by 0, keeps a NaN out of the lower terms.
            total = offset.like(offset.terms[:, 1:]).times(total)
            kept = total.terms[:, : self.frame.count - 1]
            total = self.like(np.concatenate([outer[:, j : j + 1], kept], axis=1))
        return total

    def ahead(self) -> Array:
        """Return the values at which to choose a branch."""
        if is_complex(self.terms):
            raise TypeError("complex values have no order; take real, imag or abs")
        self.frame.branched = True
        if not self.frame.reach:
            return self.value
        powers = self.frame.reach ** np.arange(self.terms.shape[1])
        known = (self.terms == self.terms) | (np.arange(len(powers)) == 0)
        return np.asarray(np.where(known, self.terms, 0) @ powers)

    def sign(self) -> Array:
        """Return -1, 0 or 1 on the side that tau points to, and 0 for NaN."""
        lead = self.ahead()
        for term in self.terms.T[1:]:
            lead = np.where(lead == 0, term, lead)
        sign = np.asarray((lead > 0).astype(int) - (lead < 0))
        if self.frame.choices is not None:
            self.frame.choices.append(np.where(sign, sign, np.nan))
        return sign

    def floor(self) -> Self:
        """Return the floor, on the side that tau points to."""
        arithmetic, ahead = self.frame.arithmetic, self.ahead()
        if arithmetic.exact:
            whole = each(lambda value: arithmetic.one * (value // 1), ahead)
        else:
            whole = arithmetic.apply(np.floor, ahead)
        if self.frame.choices is not None:
            self.frame.choices.append(whole)
        return self.constant(whole - (self.shifted(-whole).sign() < 0).astype(int))

    def select(self, mask: Array, other: Self) -> Self:
        """Return this series where the mask holds, and the other elsewhere."""
        count = max(self.terms.shape[1], other.terms.shape[1])
        terms = np.where(mask[:, None], self.padded(count), other.padded(count))
        if terms.dtype == object and is_complex(self.value) != is_complex(other.value):
            terms[:, 0] = each(backend().mpc, terms[:, 0])  # as NumPy promotes
        return self.like(terms)


def _same_type(a: Array, b: Array) -> tuple[Array, Array]:
    """Promote a pair together, which spares compiling for the mixed cases."""
    return (a, b) if a.dtype == b.dtype else (a.astype(complex), b.astype(complex))


def _cancel_zeros(a: Array, b: Array, arithmetic: Arithmetic) -> None:
    """Divide both series by tau, in place, while both start with zero."""
    if arithmetic.exact:
        raise NotRational("a denominator is zero")
    for _ in range(a.shape[1] - 1):
        rows = (a[:, 0] == 0) & (b[:, 0] == 0)
        if not rows.any():
            break
        for terms in a, b:
            terms[rows, :-1] = terms[rows, 1:]
            terms[rows, -1] = arithmetic.number(np.nan)
