"""How errors pass from operands to results.

Bounds cannot be passed on, for they compound: y = 2*y - y would triple a bound at each
step and change nothing. So we carry one imagined error, with its sign, at five points
of each piece. It goes through every operation as a real error would,

    e_result(x) = sum_k (dF/du_k)(x) e_k(x) + fresh(x),

and so cancels in a stable iteration and grows in an unstable one. The fresh error of
an operation has a known size but no known sign. It gets a direction at random, which
makes independent errors add in squares, on average. A direction is a pair of complex
numbers of modulus 1, so that two of them hardly ever cancel by chance. It is drawn from
the result's data and from the errors so far. So a computation always gives the same
estimate, and a loop that has converged does not add the same error at every step.

A fresh error may be as rough as its blend allows, so a derivative magnifies it. An
error that has been integrated is smooth, and a derivative only takes its differences.
So a third sample keeps the smooth part apart.

Five samples cannot follow a rough error to other places, as a composition or a
convolution must. But a rough error shows in the data. So those operations `split` an
error into the part that shows, which they bound, and the rest, which keeps its sign.

In time stepping, a solver damps the rough errors that a derivative has magnified. So an
error that `solve_bvp` hands on has two more samples, on which both act as they do on
functions. The smooth one is the quartic through its five points. The other is the
amplitude of a wave exp(i k x), with k from `wavenumbers`, as in von Neumann's analysis.

`Pieces.error` is the largest sample on each piece, and `Pieces.error_pattern` holds the
samples over that, in doubles at any precision.
"""

import functools
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._kernels import error_patterns
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, column, doubles
from . import data_noise, evaluation
from .pieces import Pieces

POINTS = 5  # on each piece, equally spaced, with its two ends
SAMPLES = 3  # at each point: a pair, and the integrated part of its first
SMOOTH, WAVE = 3, 4  # the two further samples of an error that a solver has handed on
# The least wavenumber in s, which is about that of a full fit. Empirical: with less,
# the estimate falls behind the real error of an unstable loop.
_LEAST_RATE = 32
# The coefficients of the quartic through the five points, and its slopes there.
_POWERS = np.vander(np.arange(POINTS) / (POINTS - 1), increasing=True)
_QUARTIC = np.linalg.inv(_POWERS)
_SLOPES = (_POWERS[:, :-1] * np.arange(1, POINTS)) @ _QUARTIC[1:]
_TABLE = 4093  # directions, a prime so that components step through them all
# Empirical. Noise of fewer roundings is covered by the magnified rounding of the data.
_NOISY = 2**12
_TURNS = np.arange(_TABLE)[:, None] ** [2, 3] * 0.618034 % 1
_DIRECTIONS = np.pad(np.exp(2j * np.pi * _TURNS), [(0, 0), (0, 1)])


class Errors(NamedTuple):
    """The errors size * pattern at the five points of each of K pieces."""

    size: Array  # (K, 5 or 1, *shape), in working numbers of any sign
    pattern: Array  # (K or 1, 5 or 1, *shape, 3 or 5), in doubles
    rate: Array | None = None  # (K, *shape), as `Pieces.error_rate`

    def times(self, factor: Any) -> "Errors":
        """Return the errors of a result that has this derivative in the operand."""
        return Errors(self.size * factor, self.pattern, self.rate)

    def in_sizes(self) -> "Errors":
        """Return the same errors, with each point's magnitude in `size`."""
        pattern = self.pattern.copy()
        modulus = _normalise(
            pattern.reshape(len(pattern) * POINTS, 1, -1, pattern.shape[-1])
        )
        size = self.size * modulus.reshape(pattern.shape[:-1])
        return Errors(size, pattern, self.rate)


@functools.lru_cache(maxsize=16)
def _fractions(arithmetic: Arithmetic) -> Array:
    return arithmetic.array(np.arange(POINTS)) / (POINTS - 1)


def points(pieces: Pieces) -> Array:
    """Return the points (K, 5) that carry the errors."""
    if "error points" not in pieces.cache:
        z = pieces.widths[:, None] * _fractions(pieces.arithmetic) + pieces.ends[:, :1]
        z[:, -1] = pieces.ends[:, 1]
        pieces.cache["error points"] = z
    found: Array = pieces.cache["error points"]
    return found


def _direction(pieces: Pieces, salt: int = 0) -> Array:
    """Return a direction (1, 1, C, 3) for each component, drawn from the data."""
    data = pieces.table[0]
    sample = data[:: len(data) // 4 + 1, :, :, :3]
    if sample.dtype.hasobject:
        seed = hash(tuple(v for v in sample.flat if v == v))
    else:
        seed = zlib.crc32(sample.tobytes())
    first, count = (seed + salt) % _TABLE, data.shape[1]
    if count == 1:  # the usual case, quickly
        return _DIRECTIONS[None, None, first : first + 1]
    rows = np.arange(first, first + 2 * count, 2)
    return _DIRECTIONS.take(rows, 0, mode="wrap")[None, None]


def _salt(sizes: Array) -> int:
    size = abs(sizes.item(sizes.size // 2))
    return hash(size) if size == size else 0


def _over(top: Array, bottom: Array) -> Array:
    """Return top / bottom in doubles, or 0 where both are 0."""
    return doubles(top / np.where(bottom > 0, bottom, 1))


def _flat(pattern: Array) -> Array:
    """Return a pattern with one axis for its components."""
    return np.ascontiguousarray(pattern).reshape(
        *pattern.shape[:2], -1, pattern.shape[-1]
    )


def _normalise(pattern: Array) -> Array:
    """Divide a pattern (K, points, C, 3) by its largest moduli; return those (K, C)."""
    moduli = np.empty(pattern.shape[::2])
    error_patterns.normalise(pattern.view(float), moduli)
    return moduli


def _fresh_sizes(pieces: Pieces) -> Array:
    """Return the sizes (K, 5, C) of errors of which only `error` is known."""
    data, orders, ends = pieces.table
    shape = data.shape[:2]
    error, bounds = pieces.error.reshape(shape), pieces.bounds.reshape(shape)
    sizes = np.empty((len(data), POINTS, data.shape[1]), error.dtype)
    eps = pieces.arithmetic.eps
    error_patterns.fresh_sizes(data, orders, ends, error, bounds, eps, sizes)
    return sizes


def _with_fresh(pieces: Pieces, others: Sequence[Errors]) -> tuple[Array, Array]:
    """Return `error` and `error_pattern` for the sum of some errors and a fresh one."""
    fresh, shape = _fresh_sizes(pieces), pieces.error.shape
    so_far = others[0].size if others else fresh
    terms, samples = [(fresh, _direction(pieces, _salt(so_far)))], SAMPLES
    for size, pattern, _ in others:
        size = np.ascontiguousarray(size).reshape(len(size), size.shape[1], -1)
        terms.append((size, _flat(pattern)))
        samples = max(samples, pattern.shape[-1])
    native = pieces.arithmetic.native
    if not native:  # bring the sizes into the range of doubles
        unit = functools.reduce(np.maximum, (abs(s).max(axis=1) for s, _ in terms))
        terms = [(_over(size, unit[:, None]), pattern) for size, pattern in terms]
    total = np.zeros((*fresh.shape, samples), complex)
    for size, pattern in terms:
        error_patterns.add(total, size, pattern)
    error = _normalise(total) if native else _normalise(total) * unit
    return error.reshape(shape), total.reshape(shape[0], POINTS, *shape[1:], samples)


def own(pieces: Pieces) -> Errors:
    """Return the errors of a function on its own pieces."""
    if pieces.error_pattern is not None:
        return Errors(pieces.error[:, None], pieces.error_pattern, pieces.error_rate)
    if "errors" not in pieces.cache:
        size, pattern = _with_fresh(pieces, ())
        pieces.cache["errors"] = Errors(size[:, None], pattern, pieces.error_rate)
    errors: Errors = pieces.cache["errors"]
    return errors


def at(pieces: Pieces, index: Array, z: Array) -> tuple[Array, Array]:
    """Return the sizes (N, *shape) and the patterns (N, *shape, 3) at some points."""
    size, pattern, _ = own(pieces)
    if "terms" not in pieces.cache:
        terms = abs(pieces.table[0])
        if not pieces.arithmetic.native:
            terms = _over(terms, pieces.bounds.reshape(len(pieces), -1, 1, 1))
        pieces.cache["terms"] = terms
    index, z = evaluation.prepared(pieces, index, z)
    s, t = np.empty(len(z)), np.empty(len(z))
    error_patterns.distances(pieces.ends, index, z, s, t)
    flat = _flat(pattern)
    out = np.empty((len(z), *flat.shape[2:]), complex)
    error_patterns.interpolate(flat, pieces.cache["terms"], index, s, t, out)
    if is_solved(pieces):
        weights = np.vander(s.clip(0, 1), POINTS, increasing=True) @ _QUARTIC
        out[..., SMOOTH] = (weights[..., None] * flat[index, ..., SMOOTH]).sum(axis=1)
    return size[:, 0].take(index, 0), out.reshape(len(z), *pieces.shape, flat.shape[3])


def sizes_at(pieces: Pieces, index: Array, z: Array) -> Array:
    """Return the magnitudes (N, *shape) of the errors at some points."""
    size, pattern = at(pieces, index, z)
    return np.asarray(size * abs(pattern).max(axis=-1))


def on(pieces: Pieces, index: Array, new: Pieces) -> Errors:
    """Return the errors on new pieces, which lie in the old ones `index`.

    If a new piece spans several, index (K, 5) names the old one at each point.
    """
    ends = new.ends
    if ends.shape == pieces.ends.shape and not np.count_nonzero(ends != pieces.ends):
        return own(pieces)
    z, index = points(new), column(index, 2)
    size, pattern = at(pieces, index.repeat(POINTS // index.shape[1]), z.ravel())
    rate = pieces.error_rate
    if rate is not None:
        share = doubles(abs((ends[:, 1:] - ends[:, :1]) / pieces.widths[index]))
        rate = (rate[index] * column(share, rate.ndim + 1)).max(axis=1)
    shape = *z.shape, *pieces.shape
    return Errors(size.reshape(shape), pattern.reshape(*shape, pattern.shape[-1]), rate)


def independent(result: Pieces, sizes: Array) -> Errors:
    """Return one more fresh error of a result, with the sizes (K, 5 or 1, *shape)."""
    return Errors(sizes, _direction(result, _salt(sizes) + 1))


def inheriting(result: Pieces, inherited: Sequence[Errors]) -> Pieces:
    """Return a result with the given errors added to its own fresh one."""
    if result.arithmetic.exact:
        return result
    error, pattern = _with_fresh(result, inherited)
    rate = result.error_rate
    for _, _, other in inherited:
        if other is not None:
            rate = other if rate is None else np.maximum(rate, other)
    return result.but(error=error, error_pattern=pattern, error_rate=rate)


def with_pattern(pieces: Pieces) -> Pieces:
    """Return the function with a pattern, which parts that are taken of it keep."""
    size, pattern, _ = own(pieces)
    return pieces.but(error=size[:, 0], error_pattern=pattern)


def split(pieces: Pieces) -> tuple[Pieces, Pieces | None]:
    """Return the function with the error that its data show, and with any more."""
    seen = data_noise.excuses(pieces)
    if seen is pieces.error:
        return pieces, None
    (size, pattern, _), doubted = own(pieces), seen < pieces.error
    seen = np.where(doubted, seen / data_noise.MARGIN, seen)
    # The two parts are independent, and so add up to the whole in squares.
    rest = size[:, 0] * (1 - _over(seen, pieces.error) ** 2).clip(0) ** 0.5
    rest = np.where(doubted, rest, 0 * seen)
    return (
        pieces.but(error=seen, error_pattern=pieces.error_pattern),
        pieces.but(error=rest, error_pattern=pattern),
    )


def at_most(errors: Errors, bound: Array) -> Errors:
    """Return errors that are scaled down to a bound (K, 5 or 1, *shape) if above it."""
    size, pattern, rate = errors.in_sizes()
    above = ~(abs(size) <= bound)
    phase = size / np.where(above, abs(size), 1)
    limited = bound * np.where(phase == phase, phase, 1)
    return Errors(np.where(above, limited, size), pattern, rate)


def scaled(pieces: Pieces, data: Array, factor: Any) -> Pieces:
    """Return the function whose data are `factor` times as large, as given.

    The factor broadcasts against (K, *shape).
    """
    if not pieces.error.any():
        return pieces.but(data=data)
    factor = np.broadcast_to(factor, pieces.error.shape)
    errors = own(pieces).times(factor[:, None])
    return inheriting(pieces.but(data=data, error=0 * abs(factor)), [errors])


def integrated(pieces: Pieces) -> Errors:
    """Return the errors of the antiderivative, by the rule of left rectangles.

    As in the true integral, no error then feeds back into its own place. By the
    trapezoidal rule it would, and Picard's iteration on a wide piece would diverge.
    Only an error that rises steeply, as in repeated antiderivatives, gets a finer rule.
    """
    count, widths = len(pieces), pieces.widths[:, None, None]
    if pieces.error_pattern is None:  # which is quicker than to make one
        size = _fresh_sizes(pieces)
        pattern = _direction(pieces, _salt(size))
    else:
        size = pieces.error.reshape(count, 1, -1)
        pattern = _flat(pieces.error_pattern)
        if is_solved(pieces):  # most of a wave cancels in its integral
            waves = pattern[..., WAVE] / _wave_rates(pieces).reshape(count, 1, -1)
            pattern = pattern[..., :SAMPLES] + (pattern[..., SMOOTH] + waves)[..., None]
    areas, unit = size * widths, np.empty((count, 1, size.shape[2]))
    unit.fill(1)  # which is quicker than np.ones
    if not pieces.arithmetic.native:  # bring the areas into the range of doubles
        unit = unit * abs(areas).max(axis=(0, 1))
        areas = _over(areas, unit)
    total = np.empty((count, POINTS, size.shape[2], SAMPLES), complex)
    error_patterns.accumulate(areas, pattern, total)
    return Errors(unit, total, pieces.error_rate)


def rough_if_noisy(derivative: Pieces) -> Pieces:
    """Count a derivative's error as rough again where its data show plain noise.

    The slope of a smooth error is smooth in a loop that integrates twice, but not if it
    is the noise of a loose fit that was integrated once.
    """
    error, pattern = derivative.error, derivative.error_pattern
    noisy = error > _NOISY * derivative.arithmetic.accuracy * derivative.bounds
    if pattern is None or not np.count_nonzero(noisy):
        return derivative
    pattern = pattern.copy()
    pattern[..., 2] *= ~(noisy & (data_noise.excuses(derivative) == error))[:, None]
    return derivative.but(error_pattern=pattern)


def is_integrated(pieces: Pieces) -> bool:
    """Tell whether some of a function's error has come through an antiderivative."""
    pattern = pieces.error_pattern
    return pattern is not None and bool(pattern[..., 2].any())


def rough_and_slopes(pieces: Pieces) -> tuple[Array, Errors | None]:
    """Return the size of the rough errors, and the derivative of any integrated ones.

    Forward differences undo `integrated` exactly.
    """
    pattern = pieces.error_pattern
    if pattern is None or not (is_integrated(pieces) or is_solved(pieces)):
        return pieces.error, None
    smooth = pattern[..., 2]
    rough = pieces.error * abs(pattern[..., 0] - smooth).max(axis=1)
    steps = np.diff(smooth, axis=1)[:, [0, 1, 2, 3, 3], ..., None] * [1, 1, 1]
    size = pieces.error * column((POINTS - 1) / pieces.widths, rough.ndim)
    return rough, Errors(size[:, None], steps)


def is_solved(pieces: Pieces) -> bool:
    """Tell whether some of a function's error has been handed on by a solver."""
    return pieces.error_pattern is not None and pieces.error_pattern.shape[-1] > SAMPLES


def _wave_rates(pieces: Pieces) -> Array:
    return np.asarray(np.maximum(pieces.rates, _LEAST_RATE))


def wavenumbers(pieces: Pieces) -> Array:
    """Return the k (K,) of the waves in a scalar function's error, in doubles."""
    return np.asarray(_wave_rates(pieces) / doubles(abs(pieces.widths)))


def solved_slopes(pieces: Pieces, derivative: Pieces) -> list[Errors]:
    """Return the errors of the derivative of a function that `is_solved`.

    The derivative's own `error`, which it has made by magnifying, joins the wave.
    """
    pattern, ndim = pieces.error_pattern, pieces.error.ndim
    assert pattern is not None
    slopes, wave = np.zeros_like(pattern), np.zeros((1, 1, 1, WAVE + 1), complex)
    slopes[..., SMOOTH] = np.einsum("pq,kq...->kp...", _SLOPES, pattern[..., SMOOTH])
    slopes[..., WAVE] = 1j * _wave_rates(pieces)[:, None] * pattern[..., WAVE]
    wave[..., WAVE] = _direction(derivative, salt=1)[0, 0, 0, 0]
    size = pieces.error / column(pieces.widths, ndim)
    return [Errors(size[:, None], slopes), Errors(derivative.error[:, None], wave)]
