"""Derivatives and integrals of regular pieces.

The antiderivative of an (m, n) blend is the (m+1, n+1) blend of the integrated
series, whose two values differ by the blend's integral.
"""

from typing import Any

import numpy as np

from .._kernels import blend_calculus, evaluate_off_interval
from .._numbers import compensated
from .._numbers.arrays import Array, column, greatest, worst
from .._numbers.errors import ResolutionError
from . import domains, error_model, evaluation
from .pending import Pending
from .pieces import Pieces

_HUGE = 1e300  # leaves room below overflow for the sums that evaluation forms
_SPECK = 1e-16  # of the domain: a piece so narrow only follows a cusp at 0


def derivative(pieces: Pieces, nu: int = 1) -> Pieces | None:
    """Return the nu-th derivative on the same knots, or None if its data overflow."""
    result: Pieces | None = pieces
    for _ in range(nu):
        if result is None:
            break
        if "derivative" not in result.cache:
            if nu > 1 and not result.data.any():
                break
            blend, finite = shifted(result)
            result.cache["derivative"] = blend if finite else None
        result = result.cache["derivative"]
    return result


def shifted(pieces: Pieces) -> tuple[Pieces, bool]:
    """Return the first derivative, and whether its data are all finite."""
    arithmetic, ends = pieces.arithmetic, pieces.ends
    rough, slopes = error_model.rough_and_slopes(pieces)
    data, orders, error = pieces.data.copy(), pieces.orders.copy(), rough.copy()
    result = Pieces(ends, data, orders, error, arithmetic, error_rate=pieces.error_rate)
    data, orders, _ = result.table
    error = error.reshape(len(ends), -1)
    finite = blend_calculus.differentiate(
        data, orders, error, ends, arithmetic.eps, arithmetic.one
    )
    if pieces.error_rate is not None:
        growth = pieces.error_rate / column(abs(pieces.widths), pieces.error.ndim)
        # Even a fit that meets every value has hidden their rounding.
        rough = np.maximum(rough, arithmetic.eps / 2 * pieces.bounds)
        np.maximum(result.error, rough * growth, out=result.error)
    if arithmetic.native and not (finite and greatest(error) < _HUGE):
        finite = _give_up_specks(result)
    elif slopes is not None:
        inherited = [slopes]
        if error_model.is_solved(pieces):
            inherited += error_model.solved_slopes(pieces, result)
            result = result.but(error=0 * result.error)
        result = error_model.rough_if_noisy(error_model.inheriting(result, inherited))
    return result, finite


def _give_up_specks(pieces: Pieces) -> bool:
    """Blank the overflowed pieces at a cusp, in place; tell if that was all of them.

    The second derivative of sqrt(x) overflows below x = 1e-206. That must not cost us
    the rest of the domain, so those pieces become 0 with a huge error.
    """
    widths = abs(pieces.widths)
    np.fmin(pieces.error, _HUGE, out=pieces.error)
    lost = ~(worst(pieces.data, 1) < np.inf)
    if (widths[lost] > _SPECK * widths.sum()).any():
        return False
    lost |= (worst(pieces.data, 1) > _HUGE) & (widths <= _SPECK * widths.sum())
    pieces.data[lost], pieces.error[lost] = 0, _HUGE
    return True


def derivatives_by_horner(pieces: Pieces, index: Array, z: Array, nder: int) -> Array:
    """Return derivatives 0..nder where the data of `derivative` would overflow."""
    data, orders, ends = pieces.table
    z = np.array(z, dtype=np.result_type(z, ends))
    out = pieces.arithmetic.zeros((len(z), data.shape[1], nder + 1), data, z)
    evaluate_off_interval.series(data, orders, ends, index, z, out)
    for j in range(1, nder + 1):
        out[..., j:] *= (j / pieces.widths[index])[:, None, None]
    return np.moveaxis(out, -1, 0).reshape(nder + 1, len(z), *pieces.shape)


def areas(pieces: Pieces) -> Array:
    """Return the integral (K, *shape) over each piece."""
    means = _means(pieces).reshape(pieces.error.shape)
    return np.asarray(means * column(pieces.widths, means.ndim))


def _means(pieces: Pieces) -> Array:
    out = pieces.arithmetic.zeros(pieces.error.size, pieces.data)
    blend_calculus.integrals(*pieces.blends, pieces.arithmetic.one, out)
    return out


def antiderivative(pieces: Pieces) -> Pieces:
    """Return the antiderivative that is zero at the first knot."""
    arithmetic, (old, _, ends) = pieces.arithmetic, pieces.table
    data = np.empty((*old.shape[:-1], old.shape[-1] + 1), old.dtype)
    means = _means(pieces).reshape(len(ends), -1)
    finite = blend_calculus.antidifferentiate(old, ends, means, data)
    if arithmetic.native and not finite:
        raise ResolutionError(
            "the antiderivative overflows; rescale the function or x, or use dps="
        )
    data, error = data.reshape(*pieces.orders.shape, -1), pieces.error
    result = Pieces(
        ends, data, pieces.orders + 1, arithmetic.zeros(error.shape), arithmetic
    )
    if not np.count_nonzero(error):  # the data define the function and its integral
        return result
    return Pending(result, lambda: [error_model.integrated(pieces)])


def integral(
    pieces: Pieces, a: Any = None, b: Any = None, extrapolate: bool = False
) -> Array:
    """Return the integral between two points of the domain, by default its ends."""
    whole = areas(pieces)
    if a is None and b is None:
        return compensated.total(whole)
    start, stop = pieces.domain
    limits = np.array([start if a is None else a, stop if b is None else b])
    first = last = 0
    if not extrapolate:
        first, last = domains.require(pieces, limits, "the limit")
    last = len(pieces) - 1 if b is None else last
    if first == last:
        return _within(pieces, first, *limits)
    sign = 1 if first < last else -1
    (first, last), (start, stop) = (first, last)[::sign], limits[::sign]
    head = _within(pieces, first, start, pieces.ends[first, 1])
    tail = _within(pieces, last, pieces.ends[last, 0], stop)
    return np.asarray(
        sign * (compensated.total(whole[first + 1 : last]) + (head + tail))
    )


def _within(pieces: Pieces, row: int, start: Any, stop: Any) -> Array:
    """Return the integral of one piece between two points."""
    piece, index, z = pieces.take([row]), np.zeros(2, np.intp), np.array([start, stop])
    count, step = 2 * piece.data.shape[-1], z[1:] - z[:1]
    short = abs(step[0]) * count <= abs(piece.widths[0])
    if short and count <= 4 * pieces.arithmetic.order:
        # The difference of two values of the antiderivative would cancel.
        (series,) = evaluation.series_at(piece, index[:1], z[:1], step, count)
        return np.asarray(step[0] * (series / np.arange(1, count + 1)).sum(axis=-1))
    before, after = evaluation.values_at(antiderivative(piece), index, z)
    return np.asarray(after - before)
