"""A costly black box by the fewest calls: one Chebyshev interpolant of high degree.

Halving throws away the 51 values of every piece that fails. Chebyshev points of the
second kind are nested, so doubling the degree wastes none. Once the coefficients have
sunk to the tolerance, the interpolant stands in for the function, and is cut into
blends by the usual refinement with no further call.

Its error is the same everywhere, which is not local accuracy if the function spans
decades. For a function of one sign we therefore also try log |f|, whose absolute error
is the relative error of f. If one of them converges but is not accurate enough, the
interval is halved. If neither converges, as at a kink or a singular end, the
usual refinement is given the function itself.
"""

import copy
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebder, chebval

from .._jets.digits import PROBES
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, is_complex
from .._numbers.errors import Verdict
from .._pieces.pieces import Pieces, concatenate, pairs
from .._probe.callable_source import CallableSource
from .._probe.source import Goal, Source
from . import trace
from .refine import resolve

# All of these are empirical.
_DEGREES = 2 ** np.arange(3, 14)  # past 8192, halving is as cheap for any function
_LOOSE = 1e-8  # a tolerance above which degree 8 is worth a try
_ALWAYS = 256  # the degree up to which doubling needs no promise of success
_MOST_HALVINGS = 5  # enough for 300 decades; more would be chasing a multiple zero
_PLATEAU_ULPS = 8  # in the last coefficients, which is the rounding of the values
_MARGIN = 8  # times the last coefficients, which is about the error that they leave
_BLOCKS, _UNEVEN = 8, 256  # each eighth of the points must reach 1/256 of the largest
_WIDEST_LOG = 128  # the range of log |f|, in ulps, that may become relative error

_Refine = Callable[[CallableSource], Pieces]


class _Series(NamedTuple):
    """Chebyshev coefficients (degree + 1, C) of f, or with `signs` of log |f|."""

    coefficients: Array
    error: Array
    signs: Array | None

    def __call__(self, u: Array) -> Array:
        y = np.asarray(chebval(u, self.coefficients).T)
        return y if self.signs is None else self.signs * np.exp(y)


class _Interpolant(Source):
    """A series on an interval, as a function to resolve."""

    has_series = surveyed = False
    cheap, arithmetic = True, DOUBLE

    def __init__(
        self, series: _Series, a: float, b: float, shape: tuple[int, ...]
    ) -> None:
        self.of_u, self.a, self.b, self.shape = series, a, b, shape

    def values(self, origin: Array, z: Array) -> Array:
        u = ((z - self.a) - (self.b - z)) / (self.b - self.a)
        return self.of_u(u).reshape(len(z), *self.shape)

    def noise(self, origin: Array, z: Array) -> Array:
        # Summing the series rounds to a few ulps of its coefficients.
        level = DOUBLE.eps * abs(self.of_u.coefficients).sum(axis=0) + 0 * z[:, None]
        if self.of_u.signs is not None:
            level = level * abs(self.values(origin, z)).reshape(level.shape)
        return np.asarray(level.reshape(len(z), *self.shape))


def nodes(a: float, b: float, degree: int) -> Array:
    """Return the points from b to a. The ends, where f may jump, are moved inwards."""
    j = np.arange(degree + 1)
    near = (b - a) * np.sin(np.pi / (2 * degree) * np.minimum(j, degree - j)) ** 2
    near[[0, -1]] = DOUBLE.eps * np.maximum(2 * abs(np.array([b, a])), b - a)
    return np.asarray(np.where(2 * j < degree, b - near, a + near))


def doubled(sample: Callable[[Array], Array], x: Array, y: Array | None) -> Array:
    """Return the values at the nodes x, given any at those of half the degree."""
    if y is None:
        return sample(x).reshape(len(x), -1)
    new = sample(x[1::2]).reshape(-1, y.shape[1])
    both = np.empty((len(x), y.shape[1]), np.result_type(y, new))
    both[::2], both[1::2] = y, new
    return both


def coefficients(y: Array) -> Array:
    """Return the Chebyshev coefficients of the values (degree + 1, C) at the nodes."""
    terms = np.fft.fft(np.concatenate([y, y[-2:0:-1]]), axis=0)[: len(y)] / (len(y) - 1)
    terms[[0, -1]] /= 2
    return terms if is_complex(y) else terms.real


class _Rounding(NamedTuple):
    """How x is rounded on an interval, in the variable of the series.

    `shifts` are how far the doubles are from the true nodes, and `blur` is their
    spacing.
    """

    shifts: Array
    blur: float

    def undone(self, y: Array) -> Array:
        """Return the values at the true nodes, by two steps along the slope."""
        if self.blur < _PLATEAU_ULPS * DOUBLE.eps:
            return y
        u, moved = np.cos(np.linspace(0, np.pi, len(y))), y
        for _ in range(2):
            moved = (
                y - self.shifts[:, None] * chebval(u, chebder(coefficients(moved))).T
            )
        return moved


def _series(
    y: Array, allowed: Array, of_x: _Rounding, signs: Array | None
) -> _Series | float:
    """Return the series if its error is allowed, or else the degree it may need."""
    terms, degree = coefficients(of_x.undone(y)), len(y) - 1
    tails = np.maximum.accumulate(abs(terms)[::-1], axis=0)[::-1]
    slope = abs(np.diff(y, axis=0)).max(axis=0) * degree
    rounding = (
        _PLATEAU_ULPS * DOUBLE.eps * abs(y).max(axis=0)
        + of_x.blur * slope / degree**0.5
    )
    last, wanted = tails[-max(2, degree // 8)], np.maximum(allowed / _MARGIN, rounding)
    if (last <= wanted).all():
        kept = max(int((tails > 2 * last).any(axis=1).sum()), 1)
        error = abs(terms[kept:]).sum(axis=0) + 2 * last
        return _Series(terms[:kept], error, signs)
    # Coefficients that fall geometrically go on as they have since the middle.
    fall = np.log(tails[degree // 2] / last) / (degree / 2)
    more = np.where(last > wanted, np.log(last / wanted) / fall, 0)
    return float(degree + np.nan_to_num(more, nan=np.inf).max())


def _candidates(
    y: Array, goal: Goal, of_x: _Rounding
) -> list[tuple[_Series | float, bool]]:
    """Return `_series` of f and of log |f|, and whether each is locally accurate."""
    size, eps = abs(y).max(axis=0), DOUBLE.eps
    blocks = abs(y[1:]).reshape(_BLOCKS, -1, y.shape[1]).max(axis=1).min(axis=0)
    one_sign = not is_complex(y) and bool((y * np.sign(y[0]) > 0).all())
    least = abs(y).min(axis=0) if one_sign and goal.tol else blocks
    allowed = goal.tol * np.maximum(least, goal.floor * size.max())
    local = (allowed >= eps * size) | (_UNEVEN * blocks >= size)
    found = [(_series(y, allowed, of_x, None), bool(local.all()))]
    if one_sign and goal.floor < 1:
        logs = np.log(abs(y) / size)
        allowed = max(goal.tol, _MARGIN * _PLATEAU_ULPS * eps) + 0 * size
        series = _series(logs, allowed, of_x, size * np.sign(y[0]))
        found.append((series, abs(logs).max() <= max(_WIDEST_LOG, goal.tol / eps)))
    return found


def is_rough_all_over(y: Array) -> bool:
    """Tell whether the samples jump about everywhere, as too few of a wave do."""
    bends = abs(np.diff(y, 2, axis=0)).max(axis=1)
    return bool(np.median(bends) * _UNEVEN**0.5 > abs(y).max())


def _agrees(interpolant: _Interpolant, x: Array, truth: Array) -> bool:
    """Tell whether an interpolant matches values off its nodes, and so is no alias."""
    series, miss = (
        interpolant.of_u,
        interpolant.values(x, x).reshape(truth.shape) - truth,
    )
    error = series.error * (1 if series.signs is None else abs(truth))
    rounding = interpolant.noise(x, x).reshape(truth.shape) + DOUBLE.eps * abs(truth)
    return bool((abs(miss) <= _MARGIN * (error + rounding)).all())


def resolved(source: CallableSource, goal: Goal, otherwise: _Refine) -> Pieces:
    """Return a callable between its knots. Where nothing converges, ask `otherwise`."""
    return _on_each(source, source.knots, goal, otherwise, source.probes, 0)


def _on_each(
    source: CallableSource,
    knots: Array,
    goal: Goal,
    otherwise: _Refine,
    known: Array,
    halvings: int,
) -> Pieces:
    """The function has been called at the `known` points, which serve as checks."""
    found = []
    for a, b in pairs(knots):
        part, checks = copy.copy(source), known[(a < known) & (known < b)]
        part.knots = np.array([a, b])
        checks = checks if len(checks) else a + (b - a) * PROBES[2:3]
        found.append(_on_interval(part, goal, otherwise, checks, halvings))
    return concatenate(found)


def _on_interval(
    source: CallableSource, goal: Goal, otherwise: _Refine, known: Array, halvings: int
) -> Pieces:
    (a, b), y = source.knots.tolist(), None
    blur = DOUBLE.eps * max(abs(a), abs(b)) / (b - a)
    truth = source.sample(known).reshape(len(known), -1)
    for degree in _DEGREES[int(goal.tol < _LOOSE) :].tolist():
        x = nodes(a, b, degree)
        y = doubled(source.sample, x, y)
        if not np.isfinite(y).all() or blur * degree**2 > 1:
            break
        hope, uneven = np.inf, False  # the least degree that may be needed
        shifts = ((x - a) - (b - x)) / (b - a) - np.cos(np.linspace(0, np.pi, len(x)))
        for series, local in _candidates(y, goal, _Rounding(shifts, blur)):
            if isinstance(series, float):
                hope = min(hope, series) if local else hope
                continue
            interpolant = _Interpolant(series, a, b, source.shape)
            if not _agrees(interpolant, known, truth):
                hope = min(hope, 2 * degree)
            elif local:
                trace.record(Verdict.ACCEPT, a, f"an interpolant of degree {degree}")
                return _in_blends(interpolant, source.knots, goal)
            else:
                uneven = True
        if uneven and hope > 2 * degree:
            if halvings == _MOST_HALVINGS:
                break
            knots = np.array([a, a + (b - a) / 2, b])
            trace.record(Verdict.HALVE, knots[1], "its values span decades")
            return _on_each(source, knots, goal, otherwise, x[1:-1], halvings + 1)
        if not (degree < _ALWAYS or hope <= 4 * degree or is_rough_all_over(y)):
            break
    return otherwise(source)


def _in_blends(interpolant: _Interpolant, knots: Array, goal: Goal) -> Pieces:
    """Return the string, with the interpolant's error added to its own."""
    pieces = resolve(interpolant, knots, replace(goal, tol=goal.tol / _MARGIN))
    series = interpolant.of_u
    error = series.error.reshape(interpolant.shape)
    if series.signs is not None:
        error = error * abs(pieces.data[..., 0]).max(axis=-1)
    return pieces.but(error=pieces.error + error)
