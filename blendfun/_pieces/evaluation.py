"""Values and Taylor series of pieces at arrays of points.

Which kernel does the work is decided in `evaluators`.
"""

from typing import Any

import numpy as np

from .._jit import threads
from .._kernels import (
    blend_calculus,
    evaluate_folded,
    evaluate_horner,
    evaluate_off_interval,
    evaluate_real,
)
from .._numbers.arithmetic import backend
from .._numbers.arrays import Array, column, is_complex, largest, real, times_powers
from . import domains, evaluators, folding, precise_series
from .evaluators import Evaluator
from .pieces import Pieces

_BLOCK = 1 << 16  # points at a time, which bounds the memory beside the result
# Empirical: with up to so many terms, cancellation off a piece costs under 4 digits.
# The guard digits of other precisions allow twice as many.
_STABLE_LENGTH = 18
_WIDE = 1024  # times the slack; continuing a piece by so small a part of it is safe
_REAL_SCALARS = "mpf", "float", "float64", "int"
# Empirical: fractions of a piece at which its largest value is missed by a few percent.
_SCALE_POINTS = np.array([0, 0.15, 0.3, 0.42, 0.5, 0.58, 0.7, 0.85, 1])


def prepared(pieces: Pieces, index: Array, z: Array) -> tuple[Array, Array]:
    """Return the points in the one layout that the kernels are compiled for."""
    kind = pieces.ends.dtype
    if z.dtype != kind:
        z = pieces.arithmetic.array(z) if pieces.arithmetic.native else z
        kind = np.promote_types(z.dtype, kind)
    index, z = np.asarray(index, np.intp), np.asarray(z, kind)
    return (
        index if index.flags.carray else index.copy(),
        z if z.flags.carray else z.copy(),
    )


def values_at(pieces: Pieces, index: Array, z: Array) -> Array:
    """Return the values (N, *shape) of the given pieces, without exponents."""
    index, z = prepared(pieces, index, z)
    evaluator = evaluators.choose(pieces, z.dtype.kind == "f", len(z), passing=True)
    out = evaluators.apply(evaluator, pieces, index, z).reshape(z.shape + pieces.shape)
    if _may_cancel(pieces):
        a, b = pieces.ends[index].T
        length = pieces.data.shape[-1]
        # Within this ellipse |s| + |t| <= 1 + 1/length, so the terms cancel little.
        off = (abs(z - a) + abs(b - z)) * length > abs(b - a) * (length + 1)
        if off.any():
            series = pieces.arithmetic.zeros((off.sum(), out[:1].size, 1), out)
            evaluate_off_interval.series(*pieces.table, index[off], z[off], series)
            out[off] = series.reshape(-1, *pieces.shape)
    return out


def _may_cancel(pieces: Pieces) -> bool:
    """Tell whether the order is so high that Horner's sums cancel off the pieces."""
    arithmetic = pieces.arithmetic
    limit = _STABLE_LENGTH if arithmetic.native else 2 * _STABLE_LENGTH
    return pieces.data.shape[-1] > limit and not arithmetic.exact


def rounding_at(pieces: Pieces, index: Array, z: Array) -> Array:
    """Return a bound on the rounding in `values_at`, from the blend of the sizes."""
    if "magnitudes" not in pieces.cache:
        pieces.cache["magnitudes"] = pieces.but(data=abs(pieces.data))
    sizes = abs(values_at(pieces.cache["magnitudes"], index, z))
    return np.asarray(4 * pieces.arithmetic.eps * sizes)


def values_across(pieces: Pieces, s: Array) -> Array:
    """Return the values (K, len(s), *shape) at the same fractions of every piece."""
    z = points_across(pieces.ends, pieces.arithmetic.array(s))
    index = np.arange(len(pieces)).repeat(len(s))
    return values_at(pieces, index, z.ravel()).reshape(*z.shape, *pieces.shape)


def points_across(ends: Array, s: Array) -> Array:
    """Return the points (K, len(s)) at fractions s, each from its nearer end."""
    a, b = ends[:, :1], ends[:, 1:]
    return np.asarray(np.where(2 * s <= 1, a + (b - a) * s, b - (b - a) * (1 - s)))


def end_values(pieces: Pieces) -> Array:
    """Return the values (K, 2, *shape) of each piece at its own two ends."""
    if pieces.orders.min() >= 0:
        return np.moveaxis(pieces.data[..., 0], -1, 1)
    return values_across(pieces, np.array([0, 1]))


def scale(pieces: Pieces) -> Any:
    """Return the largest magnitude of the smooth factor, to within a few percent."""
    if "scale" not in pieces.cache:
        count = int(pieces.orders.max())
        s = _SCALE_POINTS if len(pieces) > 8 else np.linspace(0, 1, min(count, 30) + 9)
        pieces.cache["scale"] = largest(values_across(pieces, s))
    return pieces.cache["scale"]


def weight(pieces: Pieces, z: Array) -> Array:
    """Return (z-a)^alpha (b-z)^beta, where a point within slack counts as an end."""
    (a, b), margin = pieces.domain, domains.slack(pieces)
    result = 0 * z + 1
    for distance, exponent in zip((z - a, b - z), pieces.exponents, strict=True):
        if exponent.denominator > 1 and pieces.on_line and not is_complex(distance):
            distance[(distance < 0) & (distance >= -margin)] *= -0
        if exponent:
            result = result * distance ** pieces.arithmetic.number(exponent)
    return np.asarray(result)


def values(
    pieces: Pieces, z: Array, extrapolate: bool = False, out: Array | None = None
) -> Array:
    """Return the values (*z.shape, *shape) at points of any layout and number type."""
    arithmetic, regular = pieces.arithmetic, pieces.regular()
    line = evaluators.line(regular) if z.dtype.kind in "biuf" else None
    if line is None:
        folding.folded(regular)  # which `values_at` would not do for objects
        z = arithmetic.array(z) if z.dtype == object or not arithmetic.native else z
    if out is None:
        out = np.empty(z.shape + pieces.shape, result_type(pieces, z))
    rows = out.reshape(z.size, *pieces.shape)
    points = z.reshape(-1) if z.flags.c_contiguous or z.ndim == 1 else z.flat

    def in_general(x: Array) -> Array:
        index = domains.locate(regular, x, extrapolate)
        return values_at(
            regular, index, x if extrapolate else _settled(regular, index, x)
        )

    def fill(block: slice) -> None:
        if line is None:
            x = points[block]
            x = arithmetic.array(x) if arithmetic.native else x
            rows[block] = in_general(x)
        else:
            x = np.ascontiguousarray(points[block], dtype=float)
            if line.fill(x, rows[block]) and (not extrapolate or _may_cancel(regular)):
                off = (x < line.lowest) | (x > line.highest)
                with arithmetic.working():  # which each thread must enter for itself
                    rows[block][off] = in_general(x[off])
        if pieces.singular:
            with arithmetic.working():
                rows[block] *= column(weight(pieces, x), rows.ndim)

    if line is None:
        for start in range(0, z.size, _BLOCK):
            fill(slice(start, start + _BLOCK))
    else:
        threads.share(fill, z.size, _BLOCK)
    return out


def _settled(pieces: Pieces, index: Array, z: Array) -> Array:
    """Return points of the domain, with those that a narrow piece lacks moved onto it.

    A point within `domains.slack` of the domain counts as on it. Where knots are
    graded, that can be many widths from its piece, and the blend is wild there.
    """
    if "narrow" not in pieces.cache:
        pieces.cache["narrow"] = abs(pieces.widths) < _WIDE * domains.slack(pieces)
    if not pieces.cache["narrow"].any():
        return z
    rows = np.flatnonzero(pieces.cache["narrow"][index])
    a, b = pieces.ends[index[rows]].T
    s = (z[rows] - a) / (b - a)
    along, z = real(s), z.astype(np.result_type(z, a))
    inside = np.where(s == along, z[rows], a + (b - a) * along)
    z[rows] = np.where(along < 0, a, np.where(along > 1, b, inside))
    return z


def values_on_domain(pieces: Pieces, x: Array) -> Array:
    """Return the values of regular pieces at a fresh vector of points on the domain."""
    line = evaluators.line(pieces)
    if line is None or not len(x):
        return values(pieces, x, extrapolate=True)
    out = np.empty(x.shape + pieces.shape, pieces.data.dtype)
    line.fill(x, out)
    return out


def value_of_scalar(pieces: Pieces, x: Any) -> Any:
    """Return the value for the user at one real number, without making arrays.

    Return None if x is anything else, or if the general way is needed.
    """
    line = pieces.cache.get("line")  # left by the first call, of any kind
    if line and isinstance(x, float) and pieces.data.ndim == 3:
        folded, lowest, highest = line
        if lowest <= x <= highest:
            y = evaluate_real.value_on_line(*folded, x)
            return np.complex128(y) if pieces.is_complex else np.float64(y.real)
    arithmetic = pieces.arithmetic
    if not arithmetic.dps or type(x).__name__ not in _REAL_SCALARS:
        return None
    if pieces.shape or pieces.singular or not pieces.on_line:
        return None
    with arithmetic.working():
        x, ends = backend().convert(x, arithmetic.bits), pieces.ends
        if evaluators.choose(pieces, True, 1) is not Evaluator.FOLDED:
            return None
        if not ends[0, 0] <= x <= ends[-1, 1]:
            return None
        table, _, orders, _ = pieces.cache["folded"]  # the bases of objects are 0
        i = int(ends[1:, 0].searchsorted(x, "right"))
        s, t = evaluate_horner.local(x, *ends[i])
        y = evaluate_folded.value(table, orders, i, 0, s, t)
        if pieces.is_complex:
            y += evaluate_folded.value(table, orders, i, 1, s, t) * 1j
    return backend().export(y, arithmetic.public_bits)


def derivatives_in_one_call(pieces: Pieces, z: Array, out: Array) -> bool:
    """Fill `out` without making the derivatives as objects, if that is quicker."""
    if pieces.singular:
        return False
    evaluator = evaluators.choose(pieces, z.dtype == float, z.size, derivatives=True)
    return evaluator is Evaluator.ALL_DERIVATIVES and evaluators.all_derivatives(
        pieces, z, out
    )


def result_type(pieces: Pieces, z: Array) -> Any:
    """Return the dtype of the values at the points z."""
    if not pieces.arithmetic.native:
        return object
    return complex if z.dtype.kind == "c" else pieces.data.dtype


def series_at(pieces: Pieces, index: Array, z: Array, step: Array, count: int) -> Array:
    """Return the series (N, *shape, count) in tau of the pieces at z + step * tau.

    Equal indices, and equal points among them, are cheapest when they are adjacent.
    """
    index, z = prepared(pieces, index, z + 0 * step if step.dtype == complex else z)
    arithmetic, table = pieces.arithmetic, pieces.table
    out = arithmetic.zeros((len(z), table[0].shape[1], count), pieces.data, z)
    ratio = (step / pieces.widths[index]).astype(z.dtype, copy=False)
    if (
        arithmetic.dps
        and (quick := precise_series.suits(pieces, index, z, count)).any()
    ):
        found = precise_series.series(pieces, index[quick], z[quick], count)
        out[quick], rest = times_powers(found, ratio[quick]), ~quick
        out[rest] = _expanded(pieces, index[rest], z[rest], ratio[rest], out[rest])
    else:
        out = _expanded(pieces, index, z, ratio, out)
    return out.reshape(len(z), *pieces.shape, count)


def _expanded(
    pieces: Pieces, index: Array, z: Array, ratio: Array, out: Array
) -> Array:
    """Return the series in s / ratio, given zeros in their shape."""
    arithmetic, table = pieces.arithmetic, pieces.table
    constants = arithmetic.eps, arithmetic.one
    if blend_calculus.expand(*table, index, z, ratio, *constants, out):
        return out
    out[...] = 0 * arithmetic.one
    evaluate_off_interval.series(*table, index, z, out)
    return times_powers(out, ratio)
