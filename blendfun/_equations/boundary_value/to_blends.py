"""From Chebyshev series to blends.

A polynomial of degree up to 2m + 1 is the (m, m) blend of its own Taylor series. Those
are far larger than its values if a piece holds a whole wave, so such pieces are halved.

The equations' own series are better, since their high derivatives are right. A piece
takes them if their blend agrees with the fit.
"""

import contextlib
import functools
from typing import Any

import numpy as np

from ..._numbers.arithmetic import DOUBLE, Arithmetic
from ..._numbers.arrays import Array, alternate, column, doubles
from ..._numbers.limits import MAX_CANCELLATION
from ..._pieces import evaluation
from ..._pieces.chebyshev_series import chebyshev_to_series
from ..._pieces.pieces import Pieces, from_series, pairs
from .formula import size
from .knot_series import has_series, series_at_knots
from .newton import Solution
from .polynomials import Polynomials
from .problem import Problem

# How far the terms of a blend may exceed its values, which multiplies its rounding
# errors. It is what `blendfun` allows in doubles; many digits have guard digits.
_CANCELLATION_AT_DPS = 1e15
_MAX_HALVINGS = 4
_CHECKS = np.array([0.2, 0.38, 0.5, 0.62, 0.8])  # where two blends are compared
# They may differ by so many roundings and last terms, and a share of the error that the
# piece has anyway. Empirical.
_AGREEMENT, _SHARE = 8, 1 / 8
# Differentiating a fit in s magnifies its error by this times its degree. That is the
# slope of T_n in the middle; empirically it serves for the first eight derivatives.
_RATE_PER_DEGREE = 2

_to_series = functools.lru_cache(maxsize=16)(chebyshev_to_series)


def _chopped(solution: Solution) -> Solution:
    """Drop the last terms that are noise, which derivatives would magnify.

    So are the traces of a distant layer, which are far below rounding but do not decay
    to the noise, and all of a piece that is smaller than its error.
    """
    u, sizes, parts = solution.u, solution.u.sizes(), []
    rounding = float(u.basis.arithmetic.eps) ** 1.5 * sizes
    noise = np.maximum(solution.noise, rounding * (u.tails() > solution.noise))
    for i in range(len(u.basis.orders)):
        clear = size(u.of(i)) > noise[..., i, None]
        kept = np.logical_or.accumulate(clear[..., ::-1], axis=-1)[..., ::-1]
        kept[..., 0] = True
        kept &= sizes[..., i, None] > solution.error[..., i, None]
        parts.append(np.where(kept, u.of(i), 0 * u.basis.arithmetic.one))
    return solution._replace(u=u._replace(c=np.concatenate(parts, axis=-1)))


def _fitted_series(u: Polynomials, count: int) -> Array:
    """Return the data (M, K, count, 2, length) of the fit itself."""
    arithmetic, parts = u.basis.arithmetic, []
    length = max(arithmetic.order, u.basis.count // 2) + 1
    for c in map(u.of, range(count)):
        matrix = _to_series(c.shape[-1], length, arithmetic)
        parts.append(np.stack([alternate(c) @ matrix, c @ matrix], axis=-2))
    return np.stack(parts, axis=2)


def _on_unit_interval(data: Array, arithmetic: Arithmetic) -> Pieces:
    """Return any array of blends' data as the components of one piece."""
    order = data.shape[-1] - 1
    return from_series(arithmetic.array([[0, 1]]), data[None], [order] * 2, arithmetic)


def _halved(solution: Solution, chosen: Array) -> Solution:
    u, error, noise = solution
    middles = ((u.knots[:-1] + u.knots[1:]) / 2)[chosen]
    u = u.resampled(np.insert(u.knots, np.flatnonzero(chosen) + 1, middles))
    return _chopped(Solution(u, *(x.repeat(1 + chosen, 1) for x in (error, noise))))


def _without_cancellation(solution: Solution, count: int) -> tuple[Solution, Array]:
    """Return the solution on pieces that suit blends, and the data of its fit."""
    arithmetic = solution.u.basis.arithmetic
    limit = MAX_CANCELLATION if arithmetic.native else _CANCELLATION_AT_DPS
    for halvings in range(_MAX_HALVINGS + 1):
        u, error, _ = solution
        data = _fitted_series(u, count)
        allowed = limit * u.sizes() + error / float(arithmetic.eps)
        bounds = size(_on_unit_interval(data, arithmetic).bounds[0])
        wide = (bounds > allowed[..., :count]).any(axis=(0, 2))
        if not wide.any() or halvings == _MAX_HALVINGS:
            break
        solution = _halved(solution, wide)
    return solution, data


def _best_series(
    problem: Problem, solution: Solution, fitted: Array, eigenvalues: Array
) -> tuple[Array, Array, Array]:
    """Return the data, where they are the equations' own, and how far from the fit."""
    u, count = solution.u, problem.named
    accuracy = float(problem.arithmetic.accuracy)
    series = series_at_knots(problem, u, eigenvalues, fitted.shape[-1])[:, :, :count]
    series = series if fitted.dtype != float else series.real
    difference = _on_unit_interval(doubles((series - fitted) / accuracy), DOUBLE)
    distance = accuracy * abs(evaluation.values_across(difference, _CHECKS)[0]).max(0)
    allowed = _AGREEMENT * (u.tails() + accuracy * u.sizes()) + _SHARE * solution.error
    agrees = distance <= allowed[..., :count]
    return np.where(agrees[..., None, None], series, fitted), agrees, distance


def _with_true_series(
    problem: Problem, solution: Solution, fitted: Array, eigenvalues: Array
) -> tuple[Solution, Array, Array]:
    """Return the best data and where they are true, on halves where only those are."""
    count = problem.named
    data, agrees, distance = _best_series(problem, solution, fitted, eigenvalues)
    # A halving about squares the relative error of a blend. It is no help where the
    # fit has a low degree, for then the series are spoilt by stiffness.
    sizes = solution.u.sizes()[..., :count]
    nearly = distance < np.sqrt(float(problem.arithmetic.accuracy)) * sizes
    nearly &= ~agrees & (fitted[..., 0, -1] != 0)
    if (tried := nearly.any(axis=(0, 2))).any():
        halves = _halved(solution, tried)
        fitted = _fitted_series(halves.u, count)
        finer, mended, closer = _best_series(problem, halves, fitted, eigenvalues)
        parents = np.arange(len(tried)).repeat(1 + tried)
        first = np.append(True, np.diff(parents) > 0)
        mended_both = np.logical_and.reduceat(mended, np.flatnonzero(first), axis=1)
        halved = (nearly & mended_both).any(axis=(0, 2))
        solution = _halved(solution, halved)
        kept, new = first | halved[parents], halved[parents]
        data, agrees, distance = (
            np.where(column(new[None], old.ndim), own, old[:, parents])[:, kept]
            for old, own in ((data, finer), (agrees, mended), (distance, closer))
        )
    error = np.maximum(solution.error[..., :count], np.where(agrees, distance, 0))
    return solution._replace(error=error), data, agrees


def as_blends(
    problem: Problem, solution: Solution, eigenvalues: Any = (0,)
) -> list[list[Pieces]]:
    """Return the user's unknowns on common knots, for each of M solutions."""
    arithmetic, count = problem.arithmetic, problem.named
    solution, data = _without_cancellation(_chopped(solution), count)
    true = np.zeros(data.shape[:3], bool)
    if has_series(problem):
        values = arithmetic.array(np.array(eigenvalues))
        with contextlib.suppress(TypeError, ValueError):  # jets lack a rule or a value
            solution, data, true = _with_true_series(problem, solution, data, values)
    u, error = solution.u, solution.error[..., :count]
    bounds = size(_on_unit_interval(data, arithmetic).bounds[0])
    rounding = float(arithmetic.accuracy) * u.sizes()[..., :count]
    error = error + np.maximum(float(arithmetic.eps) * bounds, rounding) / 2
    found: list[list[Pieces]] = [[] for _ in data]
    for j, i in np.ndindex(len(data), count):
        own = j, slice(None), i
        continuous = problem.orders[i] > 0
        pieces = _joined(u, data[own], error[own], bounds[own], continuous)
        if not true[own].all():
            rates = _RATE_PER_DEGREE * np.maximum(_degrees(u.of(i)[j]), 1.0)
            pieces = pieces.but(error_rate=np.where(true[own], 0, rates))
        found[j].append(pieces)
    return found


def _degrees(terms: Array) -> Array:
    return np.asarray(((terms != 0) * np.arange(terms.shape[-1])).max(axis=-1))


def _joined(
    u: Polynomials, data: Array, error: Array, bounds: Array, continuous: bool
) -> Pieces:
    """Make the values agree at the knots, and vanish at ends where they nearly do."""
    arithmetic, data = u.basis.arithmetic, data.copy()
    if continuous:
        left = error[:-1] < error[1:]
        data[1:, 0, 0] = data[:-1, 1, 0] = np.where(
            left, data[:-1, 1, 0], data[1:, 0, 0]
        )
    for end in 0, -1:
        if abs(data[end, end, 0]) <= 2 * float(arithmetic.eps) * bounds[end]:
            data[end, end, 0] = 0 * arithmetic.one
    orders = _degrees(data).max(axis=1, keepdims=True).repeat(2, axis=1)
    return from_series(
        pairs(u.knots), data, orders, arithmetic, arithmetic.array(error)
    )
