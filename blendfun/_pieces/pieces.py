"""The one representation: all the pieces of a function, in a few arrays."""

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from fractions import Fraction
from operator import itemgetter, methodcaller
from typing import Any, TypeAlias

import numpy as np

from .._kernels import blend_calculus
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import (
    Array,
    alternate,
    column,
    greatest,
    is_complex,
    times_powers,
)
from .._numbers.lazy import lazy
from .end_piece import EndPiece

Exponents: TypeAlias = tuple[Fraction, Fraction]
REGULAR: Exponents = (Fraction(0), Fraction(0))
_ARRAYS = "ends", "data", "orders", "error"
_ERROR_DETAILS = "error_pattern", "error_rate"
ERROR_FIELDS = {"error", *_ERROR_DETAILS}
_fields = itemgetter(*_ARRAYS, "arithmetic", "exponents", "end_pieces", *_ERROR_DETAILS)
_AS_IT_IS = nullcontext()  # kernels on doubles need no context


@dataclass(frozen=True, eq=False, init=False)
class Pieces:
    """K blends with values of one shape. The arrays are never written to again.

    Attributes
    ----------
    ends : (K, 2)
        The ends (a, b) of each piece, real or complex. In a whole function each
        piece starts where the last one stops.
    data : (K, *shape, 2, L)
        The series in s = (z-a)/h at a, and in t = (b-z)/h at b, where h = b-a.
        Terms past the order are zero.
    orders : (K, *shape, 2)
        The order (m, n) of each blend. -1 is an empty end.
    error : (K, *shape)
        An estimate of each blend's distance from the function that it stands for.
    exponents
        The function is (z-a)^alpha (b-z)^beta times the pieces, where a and b end
        the whole domain.
    end_pieces
        What the function is beside singular points and towards infinite ends, in
        order. Each has a row of its own, whose data are NaN so that no algorithm for
        polynomials can use them unawares. A function with these has no exponents.
    error_pattern : (K, 5, *shape, 3 or 5) or None
        Signed samples of the error, over `error`; see `error_model`. With none, the
        error counts as independent of every other.
    error_rate : (K, *shape) or None
        How much differentiating in s magnifies the error, if it comes from a fit.
        With none, the data are true Taylor series, whose errors stay relative.
    """

    ends: Array
    data: Array
    orders: Array
    error: Array
    arithmetic: Arithmetic
    exponents: Exponents
    end_pieces: tuple[EndPiece, ...]
    error_pattern: Array | None
    error_rate: Array | None

    def __init__(
        self,
        ends: Array,
        data: Array,
        orders: Array,
        error: Array,
        arithmetic: Arithmetic,
        exponents: Exponents = REGULAR,
        end_pieces: tuple[EndPiece, ...] = (),
        error_pattern: Array | None = None,
        error_rate: Array | None = None,
    ) -> None:
        # One layout and few types, since kernels compile anew for each.
        if ends.dtype.kind == "c":
            data = data.astype(complex, copy=False)
        state = self.__dict__
        state["ends"] = ends if ends.flags.carray else ends.copy()
        state["data"] = data if data.flags.carray else data.copy()
        state["orders"] = orders if orders.flags.carray else orders.copy()
        state["error"] = error if error.flags.carray else error.copy()
        state["arithmetic"], state["end_pieces"] = arithmetic, end_pieces
        regular = exponents is REGULAR or not any(exponents)
        state["exponents"] = REGULAR if regular else exponents
        state["error_pattern"], state["error_rate"] = error_pattern, error_rate

    def __len__(self) -> int:
        return len(self.ends)

    @lazy
    def cache(self) -> dict[Any, Any]:
        """Results that algorithms derive from these pieces alone."""
        return {}

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one value."""
        return self.data.shape[1:-2]

    @property
    def domain(self) -> Array:
        """The first and the last knot."""
        return self.ends.ravel()[:: self.ends.size - 1].copy()

    @lazy
    def knots(self) -> Array:
        """The K + 1 ends."""
        return np.concatenate([self.ends[:, 0], self.ends[-1:, 1]])

    @lazy
    def widths(self) -> Array:
        """The signed widths h."""
        if self.arithmetic.native:
            return np.asarray(self.ends[:, 1] - self.ends[:, 0])
        with self.arithmetic.working():
            return np.asarray(self.ends[:, 1] - self.ends[:, 0])

    @lazy
    def on_path(self) -> bool:
        """Whether the knots are complex."""
        return is_complex(self.ends)

    @lazy
    def on_line(self) -> bool:
        """Whether the knots are real and increasing."""
        return not self.on_path and bool(self.ends[0, 0] < self.ends[0, 1])

    @lazy
    def is_complex(self) -> bool:
        """Whether the values are of a complex type."""
        return self.on_path or is_complex(self.data)

    @property
    def singular(self) -> bool:
        """Whether there are exponents or end pieces."""
        return self.exponents is not REGULAR or bool(self.end_pieces)

    @property
    def blends(self) -> tuple[Array, Array]:
        """The data and orders, with one row for each component of each piece."""
        return self.data.reshape(-1, *self.data.shape[-2:]), self.orders.reshape(-1, 2)

    @lazy
    def table(self) -> tuple[Array, Array, Array]:
        """The data, orders and ends, with the components along one axis."""
        count, length = len(self.ends), self.data.shape[-1]
        data = self.data.reshape(count, -1, 2, length)
        return data, self.orders.reshape(count, -1, 2), self.ends

    @lazy
    def bounds(self) -> Array:
        """Bounds on the values; times eps, the size of their rounding errors."""
        arithmetic = self.arithmetic
        out = arithmetic.zeros(self.orders.size // 2)
        with _AS_IT_IS if arithmetic.native else arithmetic.working():
            blend_calculus.bounds(*self.blends, arithmetic.one, out)
        return out.reshape(self.orders.shape[:-1])

    def knowing(self, bounds: Array) -> "Pieces":
        """Return these pieces, which are spared working out their `bounds`."""
        self.__dict__["bounds"] = bounds.reshape(self.orders.shape[:-1])
        return self

    @property
    def noise(self) -> Array:
        """The error of each blend, with the rounding of its evaluation."""
        return np.asarray(self.error + 4 * self.arithmetic.eps * self.bounds)

    @property
    def error_ceiling(self) -> Any:
        """A quick bound on `error`, to within a small factor."""
        return greatest(self.error)

    @property
    def has_pattern(self) -> bool:
        """Whether there is an `error_pattern`, as for most results of operations."""
        return self.error_pattern is not None

    @property
    def rates(self) -> Array:
        """`error_rate`, with zeros if there is none."""
        return (
            np.zeros(self.error.shape) if self.error_rate is None else self.error_rate
        )

    def taylor(self, side: int) -> Array:
        """Return the coefficients in z at the left (0) or right (1) ends."""
        series = self.data[..., side, :]
        return times_powers(alternate(series) if side else series, self.widths, -1)

    def but(self, **changes: Any) -> "Pieces":
        """Return a copy with some fields changed, less any details that go stale."""
        state = self.__dict__ | changes
        if "data" in changes or "error" in changes:
            state["error_pattern"] = changes.get("error_pattern")
            if state["error"].shape != self.error.shape:
                state["error_rate"] = changes.get("error_rate")
        result = Pieces(*_fields(state))
        same = "bounds" in state and changes.keys() <= ERROR_FIELDS
        return result.knowing(self.bounds) if same else result

    def regular(self) -> "Pieces":
        """Return the smooth factor, without the exponents."""
        if not self.singular:
            return self
        if self.end_pieces:
            raise ValueError(
                "this operation needs a function that is made of polynomials, with no "
                "singular point or infinite end; restrict it to a part without them"
            )
        if "regular" not in self.cache:
            self.cache["regular"] = self.but(exponents=REGULAR)
        regular: Pieces = self.cache["regular"]
        return regular

    def take(self, rows: Any) -> "Pieces":
        """Return the pieces that a slice, a mask or an array of indices selects."""
        # With indices `take` is the quicker.
        indices = isinstance(rows, np.ndarray) and rows.dtype.kind == "i"
        pick = methodcaller("take", rows, 0) if indices else itemgetter(rows)
        pattern, rate = self.error_pattern, self.error_rate
        result = Pieces(
            pick(self.ends),
            pick(self.data),
            pick(self.orders),
            pick(self.error),
            self.arithmetic,
            self.exponents,
            error_pattern=pattern if pattern is None else pick(pattern),
            error_rate=rate if rate is None else pick(rate),
        )
        return result.knowing(pick(self.bounds)) if "bounds" in vars(self) else result

    def components(self, entries: Any) -> "Pieces":
        """Return the function whose value is value.flat[entries]."""
        data, orders, _ = self.table
        error, pattern, rate = self.error, self.error_pattern, self.error_rate
        if pattern is not None:
            pattern = pattern.reshape(*pattern.shape[:2], -1, pattern.shape[-1])
            pattern = pattern[:, :, entries]
        return self.but(
            data=data[:, entries],
            orders=orders[:, entries],
            error=error.reshape(len(self), -1)[:, entries],
            error_pattern=pattern,
            error_rate=rate
            if rate is None
            else rate.reshape(len(self), -1)[:, entries],
            end_pieces=tuple(end.components(entries) for end in self.end_pieces),
        )

    @property
    def entries(self) -> Array:
        """The flat index of each component, to rearrange for `components`."""
        return np.arange(self.error[:1].size).reshape(self.shape)

    def reversed(self) -> "Pieces":
        """Return the same regular function on the domain run backwards."""
        return Pieces(
            self.ends[::-1, ::-1],
            self.data[::-1, ..., ::-1, :],
            self.orders[::-1, ..., ::-1],
            self.error[::-1],
            self.arithmetic,
            error_rate=None if self.error_rate is None else self.error_rate[::-1],
        )

    def padded(self, length: int) -> Array:
        """Return the data with `length` terms, which must hold every order."""
        if length == self.data.shape[-1]:
            return self.data
        data = self.arithmetic.zeros((*self.data.shape[:-1], length), self.data)
        data[..., : self.data.shape[-1]] = self.data[..., :length]
        return data

    def to(self, arithmetic: Arithmetic) -> "Pieces":
        """Return the same data in other numbers, less pieces that round to nothing."""
        if arithmetic is self.arithmetic or arithmetic == self.arithmetic:
            return self
        if arithmetic not in self.cache:
            ends, data, error = map(
                arithmetic.array, (self.ends, self.data, self.error)
            )
            pieces = self.but(ends=ends, data=data, error=error, arithmetic=arithmetic)
            wide = ends[:, 0] != ends[:, 1]
            if not wide.any():
                raise ValueError("the domain has zero width at the lower precision")
            converted_ends = tuple(end.to(arithmetic) for end in self.end_pieces)
            self.cache[arithmetic] = pieces.take(wide).but(end_pieces=converted_ends)
        converted: Pieces = self.cache[arithmetic]
        return converted


def from_series(
    ends: Array, data: Array, orders: Any, arithmetic: Arithmetic, error: Any = None
) -> Pieces:
    """Return pieces from scaled data, dropping the terms past the orders.

    `orders` is (K, 2), or one pair for all, or given for each component.
    """
    orders = np.asarray(orders, dtype=np.int64)
    if orders.ndim == 2:
        orders = orders.reshape(len(orders), *[1] * (data.ndim - 3), 2)
    full = np.empty(data.shape[:-1], np.int64)
    full[...] = orders
    data = data[..., : full.max(initial=0) + 1]
    if full.min(initial=data.shape[-1]) + 1 < data.shape[-1]:
        wanted = np.arange(data.shape[-1]) <= full[..., None]
        data = np.where(wanted, data, 0 * arithmetic.one)
    errors = arithmetic.zeros(data.shape[:-2])
    if error is not None:
        errors[...] = column(np.asarray(error), errors.ndim)
    return Pieces(ends, data, full, errors, arithmetic)


def pairs(knots: Array) -> Array:
    """Return the (K, 2, ...) values at both ends from the K + 1 at the knots."""
    ends = np.empty((len(knots) - 1, 2, *knots.shape[1:]), knots.dtype)
    ends[:, 0], ends[:, 1] = knots[:-1], knots[1:]
    return ends


def alike(patterns: list[Array]) -> list[Array]:
    """Return error patterns with one number of samples, by adding zeros."""
    most = max(pattern.shape[-1] for pattern in patterns)
    return [
        p
        if p.shape[-1] == most
        else np.pad(p, [(0, 0)] * (p.ndim - 1) + [(0, most - p.shape[-1])])
        for p in patterns
    ]


def concatenate(parts: Sequence[Pieces]) -> Pieces:
    """Return the pieces of several parts in one arithmetic, one after another."""
    if len(parts) == 1:
        return parts[0]
    length = max(part.data.shape[-1] for part in parts)
    patterns = [p.error_pattern for p in parts if p.error_pattern is not None]
    fitted = any(part.error_rate is not None for part in parts)
    whole = Pieces(
        np.concatenate([part.ends for part in parts]),
        np.concatenate([part.padded(length) for part in parts]),
        np.concatenate([part.orders for part in parts]),
        np.concatenate([part.error for part in parts]),
        parts[0].arithmetic,
        error_pattern=np.concatenate(alike(patterns))
        if len(patterns) == len(parts)
        else None,
        error_rate=np.concatenate([part.rates for part in parts]) if fitted else None,
    )
    if all("bounds" in vars(part) for part in parts):
        return whole.knowing(np.concatenate([part.bounds for part in parts]))
    return whole


def merged(pieces: Pieces, rows: Array, replacements: Pieces) -> Pieces:
    """Return the pieces with those in a mask replaced."""
    order = np.arange(len(pieces))
    order[rows] = len(pieces) + np.arange(len(replacements))
    return concatenate([pieces, replacements]).take(order)
