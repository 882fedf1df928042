"""How errors pass from operands to results.

Bounds cannot be passed on, for they compound: y = 2*y - y would triple a bound at each
step and change nothing. So we carry one imagined error, with its sign, at five points
of each piece. It goes through every operation as a real error would,

    e_result(x) = sum_k (dF/du_k)(x) e_k(x) + fresh(x),

and so cancels in a stable iteration and grows in an unstable one. The fresh error of
an operation has a known size but no known sign. It gets a direction at random, which
makes independent errors add in squares, on average. A direction is a pair of complex
numbers of modulus 1, so that two of them hardly ever cancel by chance. It is drawn from
the result's data, so a computation always gives the same estimate.

`Pieces.error` is the largest sample on each piece, and `Pieces.error_pattern` holds the
samples over that, in doubles at any precision. docs/accuracy.md has the whole model.
"""

import functools
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernels import error_patterns
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, column, doubles
from .pieces import Pieces

POINTS = 5  # on each piece, equally spaced, with its two ends
_TABLE = 4093  # directions, a prime so that components step through them all
_DIRECTIONS = np.exp(2j * np.pi * (np.arange(_TABLE)[:, None] ** [2, 3] * 0.618034 % 1))
# A value of exactly 0 at an end is believed if the piece has at least six digits.
_TRUSTED = 2**20


class Errors(NamedTuple):
    """The errors size * pattern at the five points of each of K pieces."""

    size: Array  # (K, 5 or 1, *shape), in working numbers of any sign
    pattern: Array  # (K, 5, *shape, 2), in doubles
    rate: Array | None = None  # (K, *shape), as `Pieces.error_rate`

    def times(self, factor: Any) -> "Errors":
        """Return the errors of a result that has this derivative in the operand."""
        return Errors(self.size * factor, self.pattern, self.rate)

    def in_sizes(self) -> "Errors":
        """Return the same errors, with each point's magnitude in `size`."""
        modulus = abs(self.pattern).max(axis=-1)
        pattern = _unit(self.pattern, modulus[..., None])
        return Errors(self.size * modulus, pattern, self.rate)


@functools.lru_cache(maxsize=16)
def _fractions(arithmetic: Arithmetic) -> Array:
    return arithmetic.array(np.arange(POINTS)) / (POINTS - 1)


def points(ends: Array, arithmetic: Arithmetic) -> Array:
    """Return the points (K, 5) that carry the errors of pieces with these ends."""
    z = ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * _fractions(arithmetic)
    z[:, -1] = ends[:, 1]
    return np.asarray(z)


def _direction(pieces: Pieces, salt: int = 0) -> Array:
    """Return a direction (*shape, 2) for each component, drawn from the data."""
    sample = pieces.data[:: len(pieces) // 4 + 1, ..., :3]
    if sample.dtype == object:
        seed = hash(tuple(v for v in sample.flat if v == v))
    else:
        seed = zlib.crc32(sample.tobytes())
    return np.asarray(_DIRECTIONS[(seed + salt + 2 * pieces.entries) % _TABLE])


def _over(top: Array, bottom: Array) -> Array:
    """Return top / bottom in doubles, or 0 where both are 0."""
    return doubles(top / np.where(bottom > 0, bottom, 1))


def _unit(pattern: Array, size: Array) -> Array:
    """Return pattern / size by real divisions, which cope with subnormal numbers."""
    parts = _over(np.ascontiguousarray(pattern).view(float), size)
    return np.asarray(np.fmin(np.fmax(parts, -1), 1).view(complex))


def own(pieces: Pieces) -> Errors:
    """Return the errors of a function on its own pieces."""
    if pieces.error_pattern is not None:
        return Errors(pieces.error[:, None], pieces.error_pattern, pieces.error_rate)
    if "errors" not in pieces.cache:
        sizes = _fresh(pieces)
        size = sizes.max(axis=1, keepdims=True)
        pattern = _over(sizes, size)[..., None] * _direction(pieces)
        pieces.cache["errors"] = Errors(size, pattern, pieces.error_rate)
    errors: Errors = pieces.cache["errors"]
    return errors


def _fresh(pieces: Pieces) -> Array:
    """Return the sizes (K, 5, *shape) of errors of which only `error` is known.

    They are level across each piece, with the rounding of the data added. At an exact
    zero the error is only that of rounding the place.
    """
    eps, error, bounds = pieces.arithmetic.eps, pieces.error, pieces.bounds
    sizes = (error + eps / 2 * bounds)[:, None].repeat(POINTS, axis=1)
    if pieces.orders.min() < 0:
        return np.asarray(sizes)
    values = np.moveaxis(abs(pieces.data[..., 0]), -1, 1)
    at_ends = error[:, None]
    if not values.all() and pieces.data.shape[-1] > 1:
        reach = column(abs(pieces.ends / pieces.widths[:, None]), values.ndim)
        moved = eps * reach * np.moveaxis(abs(pieces.data[..., 1]), -1, 1)
        exact = (values == 0) & (_TRUSTED * error < bounds)[:, None]
        at_ends = np.where(exact, np.minimum(moved, at_ends), at_ends)
    sizes[:, :: POINTS - 1] = at_ends + eps / 2 * values
    return np.asarray(sizes)


def at(pieces: Pieces, index: Array, z: Array) -> tuple[Array, Array]:
    """Return the sizes (N, *shape) and the patterns (N, *shape, 2) at some points."""
    size, pattern, _ = own(pieces)
    if "terms" not in pieces.cache:
        terms = abs(pieces.table[0])
        if not pieces.arithmetic.native:
            terms = _over(terms, pieces.bounds.reshape(len(pieces), -1, 1, 1))
        pieces.cache["terms"] = terms
    ends, h = pieces.ends[index], pieces.widths[index]
    s, t = doubles(abs((z - ends[:, 0]) / h)), doubles(abs((ends[:, 1] - z) / h))
    flat = np.ascontiguousarray(pattern).reshape(len(pieces), POINTS, -1, 2)
    out = np.empty((len(z), flat.shape[2], 2), complex)
    error_patterns.interpolate(flat, pieces.cache["terms"], index, s, t, out)
    return size[index, 0], out.reshape(len(z), *pieces.shape, 2)


def sizes_at(pieces: Pieces, index: Array, z: Array) -> Array:
    """Return the magnitudes (N, *shape) of the errors at some points."""
    size, pattern = at(pieces, index, z)
    return np.asarray(size * abs(pattern).max(axis=-1))


def on(pieces: Pieces, index: Array, ends: Array) -> Errors:
    """Return the errors on new pieces, which lie in the old ones `index`.

    If a new piece spans several, index (K, 5) names the old one at each point.
    """
    if ends.shape == pieces.ends.shape and (ends == pieces.ends).all():
        return own(pieces)
    z, index = points(ends, pieces.arithmetic), column(index, 2)
    size, pattern = at(
        pieces, np.broadcast_to(index, z.shape).ravel().copy(), z.ravel()
    )
    rate = pieces.error_rate
    if rate is not None:
        share = doubles(abs((ends[:, 1:] - ends[:, :1]) / pieces.widths[index]))
        rate = (rate[index] * column(share, rate.ndim + 1)).max(axis=1)
    shape = *z.shape, *pieces.shape
    return Errors(size.reshape(shape), pattern.reshape(*shape, 2), rate)


def independent(result: Pieces, sizes: Array) -> Errors:
    """Return one more fresh error of a result, with the sizes (K, 5 or 1, *shape)."""
    pattern = _direction(result, salt=1)
    return Errors(
        sizes, np.broadcast_to(pattern, (len(result), POINTS, *pattern.shape))
    )


def inheriting(result: Pieces, inherited: Sequence[Errors]) -> Pieces:
    """Return a result with the given errors added to its own fresh one."""
    if result.arithmetic.exact:
        return result
    fresh = _fresh(result)
    terms = [Errors(fresh, _direction(result), result.error_rate), *inherited]
    unit: Any = 1
    if not result.arithmetic.native:  # bring the sizes into the range of doubles
        unit = functools.reduce(np.maximum, (abs(e.size).max(axis=1) for e in terms))
        terms = [e._replace(size=_over(e.size, unit[:, None])) for e in terms]
    total: Any = sum(e.size[..., None] * e.pattern for e in terms)
    size = np.fmin(abs(total).max(axis=(1, -1)), np.inf)
    rates = [e.rate for e in terms if e.rate is not None]
    return result.but(
        error=unit * size,
        error_pattern=_unit(total, size[:, None, ..., None]),
        error_rate=functools.reduce(np.maximum, rates) if rates else None,
    )


def with_pattern(pieces: Pieces) -> Pieces:
    """Return the function with a pattern, which parts that are taken of it keep."""
    size, pattern, _ = own(pieces)
    return pieces.but(error=size[:, 0], error_pattern=pattern)


def scaled(pieces: Pieces, data: Array, factor: Any) -> Pieces:
    """Return the function whose data are `factor` times as large, as given.

    The factor broadcasts against (K, *shape). Errors that include the rounding of the
    old data cover that of the new.
    """
    if not pieces.error.any():
        return pieces.but(data=data)
    size, pattern, _ = own(pieces)
    factor = np.broadcast_to(factor, pieces.error.shape)
    sign = _over(factor, abs(factor))[:, None, ..., None]
    error = size[:, 0] * abs(factor)
    return pieces.but(data=data, error=error, error_pattern=pattern * sign)


def integrated(pieces: Pieces) -> Errors:
    """Return the errors of the antiderivative, by the rule of left rectangles.

    As in the true integral, no error then feeds back into its own place. By the
    trapezoidal rule it would, and Picard's iteration on a wide piece would diverge.
    """
    size, pattern, rate = own(pieces)
    areas = size * column(pieces.widths, size.ndim) / (POINTS - 1)
    steps = np.zeros(pattern.shape, complex)
    unit = abs(areas).max(axis=0, keepdims=True)
    steps[:, 1:] = _over(areas, unit)[..., None] * pattern[:, :-1]
    total = steps.reshape(-1, *steps.shape[2:]).cumsum(axis=0).reshape(steps.shape)
    return Errors(np.broadcast_to(unit, size.shape), total, rate)
