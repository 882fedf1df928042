"""Chebyshev series along the last axis of an array, or along its last two.

A series is in s, which runs from -1 to 1 across its interval. It is *graded* if even
its smallest coefficients are accurate to their own size, so that its high derivatives
keep their digits. A series made from true Taylor data is graded, and all the operations
here keep it so, since none adds a low coefficient to a high one.
"""

import functools

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, alternate, column, nonzero
from .._numbers.limits import MAX_CANCELLATION
from .._pieces.chebyshev_series import chebyshev_to_series
from .._pieces.pieces import Pieces, concatenate, from_series

BATCH = 256  # cells at a time, which bounds the memory and suits the caches
_IN_CACHE = 1 << 13  # numbers in one step of a product (empirical)


def local(ends: Array, x: Array) -> Array:
    """Return s at the points (K, ...) of the intervals (K, 2)."""
    a, b = (column(ends[:, k], x.ndim) for k in range(2))
    return np.asarray(((x - a) - (b - x)) / (b - a))


def basis(s: Array, count: int) -> Array:
    """Return T_k(s) for k < count, along a new last axis."""
    out, twice = np.empty((max(count, 2), *s.shape), s.dtype), 2 * s
    out[0], out[1] = 0 * s + 1, s
    for k in range(2, count):
        out[k] = twice * out[k - 1] - out[k - 2]
    return np.moveaxis(out[:count], 0, -1)


def on_cells(u: Array, c: Array, v: Array) -> Array:
    """Return u c v^T, for c (K, ..., m, n) and matrices (K, p, m) and (K, q, n)."""
    between = tuple(range(1, c.ndim - 2))
    return np.asarray(np.expand_dims(u, between) @ c @ np.expand_dims(v, between).mT)


def padded(c: Array, terms: tuple[int, ...], arithmetic: Arithmetic) -> Array:
    """Return the coefficients with zeros added, to have so many in the last axes."""
    if c.shape[-len(terms) :] == terms:
        return c
    out = arithmetic.zeros(c.shape[: -len(terms)] + terms, c)
    out[tuple(map(slice, c.shape))] = c
    return out


def trimmed(c: Array, kept: Array | None = None) -> Array:
    """Return c without the last rows and columns that no cell needs, or that are 0."""
    used = (nonzero(c) if kept is None else kept).reshape(-1, *c.shape[-2:])
    m, n = (k.max(initial=0) + 1 for k in np.nonzero(used.any(axis=0)))
    return np.ascontiguousarray(c[..., :m, :n])


@functools.lru_cache(maxsize=64)
def _slopes(count: int) -> Array:
    k, j = np.ogrid[:count, : max(count - 1, 1)]
    return np.asarray(np.where((k > j) & ((k - j) % 2 == 1), k * (1 + (j > 0)), 0))


def derivative(c: Array) -> Array:
    """Return the derivative in s."""
    return np.asarray(c @ _slopes(c.shape[-1]).astype(c.dtype))


def antiderivative(c: Array, arithmetic: Arithmetic) -> Array:
    """Return the antiderivative in s that has no term T_0."""
    count = c.shape[-1]
    out = arithmetic.zeros((*c.shape[:-1], count + 1), c)
    out[..., 1:] = c
    out[..., 1] += c[..., 0]
    out[..., 1 : count - 1] -= c[..., 2:]
    out[..., 1:] /= 2 * np.arange(1, count + 1).astype(c.dtype)
    return out


def means(count: int, arithmetic: Arithmetic) -> Array:
    """Return the mean of each T_k over the interval."""
    out = arithmetic.zeros(count)
    out[::2] = arithmetic.one / arithmetic.array(1 - np.arange(0, count, 2) ** 2)
    return out


def restriction(outer: Array, inner: Array, count: int, like: Arithmetic) -> Array:
    """Return the matrices (K, count, count) that take series to parts of intervals."""
    (a, b), (low, high) = outer.T, inner.T
    middle, half = ((low - a) - (b - high)) / (b - a), (high - low) / (b - a)
    shared = np.arange(len(a))
    if like.native:
        both, shared = np.unique(middle + 1j * half, return_inverse=True)
        middle, half = both.real, both.imag
    t = like.zeros((count + 1, count + 1, len(half)))  # T_k(middle + half s), by terms
    t[0, 0], t[1, 0], t[1, 1] = like.one, middle, half
    for k in range(2, count):
        beside = half * t[k - 1, : k + 2]  # 2 s T_j = T_(j+1) + T_|j-1|
        t[k, : k + 1] = 2 * middle * t[k - 1, : k + 1] - t[k - 2, : k + 1] + beside[1:]
        t[k, 1 : k + 1] += beside[:k]
        t[k, 1] += beside[0]
    return np.asarray(np.ascontiguousarray(t[:count, :count].T)[shared])


@functools.cache
def halving(count: int, arithmetic: Arithmetic) -> Array:
    """Return the restrictions to the two halves."""
    whole, halves = arithmetic.array([[[0, 2], [0, 2]], [[0, 1], [1, 2]]])
    return restriction(whole, halves, count, arithmetic)


def halves(ends: Array) -> Array:
    """Return the two halves (2, K, 2) of some intervals."""
    parts = np.array([ends, ends])
    parts[0, :, 1] = parts[1, :, 0] = ends[:, 0] + (ends[:, 1] - ends[:, 0]) / 2
    return parts


def restricted(c: Array, outer: Array, inner: Array, arithmetic: Arithmetic) -> Array:
    """Return the series (K, ..., m, n) on the boxes `outer`, on boxes inside them."""
    for axis in range(outer.shape[1]):
        if (outer[:, axis] != inner[:, axis]).any():
            r = restriction(
                outer[:, axis], inner[:, axis], c.shape[axis - 2], arithmetic
            )
            r = np.expand_dims(r, tuple(range(1, c.ndim - 2)))
            c = c @ r.mT if axis else r @ c
    return c


@functools.lru_cache(maxsize=16)
def _doubled_products(m: int, n: int) -> Array:
    """Return 2 T_i T_j = T_(i+j) + T_|i-j| as an array (m, n, m + n - 1)."""
    i, j, k = np.ogrid[:m, :n, : m + n - 1]
    return np.asarray((k == i + j).astype(int) + (k == abs(i - j)))


def product(a: Array, b: Array, most: int | None = None) -> Array:
    """Return the product of two series in two variables, cut to `most` terms."""
    kind = np.result_type(a, b)
    x, y = (
        _doubled_products(a.shape[k], b.shape[k])[..., :most].astype(kind)
        for k in (-2, -1)
    )
    out = np.empty((*a.shape[:-2], x.shape[2], y.shape[2]), kind)
    step = _IN_CACHE // (len(x) * x.shape[1] * y.shape[2]) + 1
    a, b, flat = (c.reshape(-1, *c.shape[-2:]) for c in (a, b, out))
    for k in range(0, len(a), step):
        rows = a[k : k + step].reshape(-1, len(y)) @ y.reshape(len(y), -1)
        # Each row of a, times each row of b.
        rows = b[k : k + step, None] @ rows.reshape(-1, len(x), *y.shape[1:])
        rows = rows.reshape(len(rows), -1, y.shape[2])
        flat[k : k + step] = x.reshape(-1, x.shape[2]).T @ rows / 4
    return out


@functools.lru_cache(maxsize=64)
def to_ends(count: int, terms: int, arithmetic: Arithmetic) -> Array:
    """Return the matrix (count, 2 terms) that gives the Taylor series at both ends."""
    right = chebyshev_to_series(count, terms, arithmetic)
    return np.concatenate([alternate(right.T).T, right], axis=1)


def to_pieces(
    ends: Array, c: Array, error: Array, rate: Array, arithmetic: Arithmetic
) -> Pieces:
    """Return the series (K, *shape, count) as blends, halving any that would cancel.

    The error's derivative is `rate` times the error.
    """
    count = c.shape[-1]
    terms = max(min(count, arithmetic.order + 1), (count + 1) // 2)
    data = (c @ to_ends(count, terms, arithmetic)).reshape(*c.shape[:-1], 2, terms)
    pieces = from_series(ends, data, (terms - 1,) * 2, arithmetic, error)
    if arithmetic.native:
        pieces = pieces.but(error_rate=rate * column(pieces.widths, rate.ndim))
        poor = pieces.bounds > MAX_CANCELLATION * abs(c).sum(axis=-1)
        poor, parts = poor.reshape(len(c), -1).any(axis=1), halves(ends)
        if (
            poor := poor & (ends[:, 0] < parts[0, :, 1]) & (parts[1, :, 0] < ends[:, 1])
        ).any():
            c = np.concatenate([c[poor] @ h.T for h in halving(count, arithmetic)])
            twice, parts = (
                np.tile(np.flatnonzero(poor), 2),
                parts[:, poor].reshape(-1, 2),
            )
            finer = to_pieces(parts, c, error[twice], rate[twice], arithmetic)
            pieces = concatenate([pieces.take(~poor), finer])
    return pieces.take(np.argsort(pieces.ends[:, 0]))
