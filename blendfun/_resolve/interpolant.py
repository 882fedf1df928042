"""A costly black box by the fewest calls: one Chebyshev interpolant of high degree.

Halving throws away the 51 values of every piece that fails. Chebyshev points of the
second kind are nested, so doubling the degree wastes none. Once the coefficients have
sunk to the tolerance, the interpolant stands in for the function, and is cut into
blends by the usual refinement with no further call.

Its error is the same everywhere, which is not local accuracy if the function spans
decades. For a function of one sign we therefore also try log |f|, whose absolute error
is the relative error of f. Both are tried first with any zeros at the ends divided out.
If one of them converges but is not accurate enough, or if f fades towards an end, the
interval is halved. If none converges, as at a kink or a singular end, the usual
refinement is given the function itself.
"""

import copy
from collections.abc import Callable, Iterator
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
from .._probe.source import Goal, RoughEnd, Source
from . import trace, vanishing
from .acceptance import deepest
from .refine import resolve
from .vanishing import Zeros

# All of these are empirical.
_DEGREES = 2 ** np.arange(3, 14)  # past 8192, halving is as cheap for any function
_LOOSE = 1e-8  # a tolerance above which degree 8 is worth a try
_ALWAYS = 256  # the degree up to which doubling needs no promise of success
_MOST_HALVINGS = 5  # enough for 300 decades; more would be chasing a multiple zero
# A function may fade for a hundred octaves before it underflows. So a halving towards
# such an end counts as only this share of one, which allows 160.
_FADING_SHARE = 1 / 32
_PLATEAU_ULPS = 8  # in the last coefficients, which is the rounding of the values
_MARGIN = 8  # times the last coefficients, which is about the error that they leave
_BLOCKS, _UNEVEN = 8, 256  # each eighth of the points must reach 1/256 of the largest
_SLOW = 4  # a rest above degree / 4 times the last coefficients shows a kink
_SPREAD = 5  # the largest of some thousands of values of noise, over their median
_WIDEST_LOG = 128  # the range of log |f|, in ulps, that may become relative error

_Refine = Callable[[CallableSource], Pieces]


class _Series(NamedTuple):
    """Chebyshev coefficients (degree + 1, C) of f, or with `signs` of log |f|."""

    coefficients: Array
    error: Array
    signs: Array | None

    @property
    def rounding(self) -> Array:
        """The rounding of the sum, which is a few ulps of the coefficients."""
        return np.asarray(DOUBLE.eps * abs(self.coefficients).sum(axis=0))

    def __call__(self, u: Array) -> Array:
        y = np.asarray(chebval(u, self.coefficients).T)
        return y if self.signs is None else self.signs * np.exp(y)


class _Interpolant(Source):
    """A series times the weight of some zeros, as a function to resolve."""

    has_series = surveyed = False
    cheap, arithmetic = True, DOUBLE

    def __init__(self, series: _Series, zeros: Zeros, shape: tuple[int, ...]) -> None:
        self.of_u, self.zeros, self.shape = series, zeros, shape

    def known_zeros(self, ends: Array) -> Array | None:
        orders = (ends == self.zeros[:2])[:, None] * self.zeros.orders.T.astype(int)
        return orders if orders.any() else None

    def values(self, origin: Array, z: Array) -> Array:
        a, b = self.zeros[:2]
        y = self.of_u(((z - a) - (b - z)) / (b - a)) * self.zeros.weight(z)
        return np.asarray(y.reshape(len(z), *self.shape))

    def unit(self, z: Array) -> Array:
        """Return (N, C) how far the values move with the sum of the series."""
        if self.of_u.signs is None:
            return self.zeros.weight(z)
        return np.asarray(abs(self.values(z, z)).reshape(len(z), -1))

    def noise(self, origin: Array, z: Array) -> Array:
        level = self.of_u.rounding * self.unit(z)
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
    spacing. If a zero of some `order` has been divided out at a rounded end, the
    quotient has no digits at that end, and some noise beside it.
    """

    shifts: Array
    blur: float
    order: float

    def terms(self, y: Array) -> Array:
        """Return the coefficients of the values at the true nodes."""
        terms = coefficients(self.undone(y))
        if not self.order:
            return terms
        # A change at one end adds the same to each term; at the other it alternates.
        # So the last two terms tell the changes that leave out the ends altogether.
        changes = np.array([2 * terms[-1], terms[-2]])[np.arange(len(y)) % 2]
        changes[0] /= 2
        return np.asarray((terms - changes)[:-2])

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


def _rest(terms: Array, last: Array, fall: Array) -> Array:
    """Return the error that the coefficients past the last would make.

    At a kink they fall like k^-p, and add up to degree / (p - 1) times the last. If
    they hardly fall, the upper half of the series shows their sum: noise is spread all
    over, whereas a kink's share is in one place, and aliasing has hidden some of it.
    """
    degree = len(terms) - 1
    power = fall * degree / 2 / np.log(2)
    upper = abs(np.fft.fft(terms[degree // 2 :], 2 * degree, axis=0))
    top = upper.max(axis=0)
    seen = np.where(top < _SPREAD * np.median(upper, axis=0), top / 2, 2 * top)
    return np.asarray(np.fmin(2 * last * degree / (power - 1).clip(0), seen))


def _series(
    y: Array, allowed: Array, of_x: _Rounding, signs: Array | None
) -> _Series | float:
    """Return the series if its error is allowed, or else the degree it may need."""
    terms, degree = of_x.terms(y), len(y) - 1
    tails = np.maximum.accumulate(abs(terms)[::-1], axis=0)[::-1]
    slope = abs(np.diff(y, axis=0)).max(axis=0) * degree
    size = abs(y).max(axis=0)
    rounding = _PLATEAU_ULPS * DOUBLE.eps * size + of_x.blur * slope / degree**0.5
    # A zero that misses its end by `blur` moves the quotient at the next node, which is
    # 2.5 / degree^2 away, by order * blur * degree^2 / 2.5 of itself. Each coefficient
    # takes 2 / degree of that.
    rounding += of_x.order * of_x.blur * degree * (size if signs is None else 1)
    last, wanted = tails[-max(2, degree // 8)], np.maximum(allowed / _MARGIN, rounding)
    # Coefficients that fall geometrically go on as they have since the middle.
    fall = np.log(tails[degree // 2] / last) / (degree / 2)
    rest = _rest(terms, last, fall)
    slow = (last > rounding) & (_SLOW * rest > degree * last)
    if (last <= wanted).all() and not (slow & (rest > allowed)).any():
        kept = max(int((tails > 2 * last * ~slow).any(axis=1).sum()), 1)
        error = abs(terms[kept:]).sum(axis=0) + np.maximum(2 * last, rest)
        return _Series(terms[:kept], error, signs)
    if slow.any():
        return np.inf
    more = np.where(last > wanted, np.log(last / wanted) / fall, 0)
    return float(degree + np.nan_to_num(more, nan=np.inf).max())


def _least_in_blocks(y: Array) -> Array:
    """Return the least of the largest magnitudes in each eighth of the points."""
    return np.asarray(abs(y[1:]).reshape(_BLOCKS, -1, y.shape[1]).max(1).min(axis=0))


def _is_even(y: Array) -> Array:
    """Tell which components keep about one size, but for their zeros."""
    return np.asarray(_UNEVEN * _least_in_blocks(y) >= abs(y).max(axis=0))


def _candidates(
    y: Array, goal: Goal, of_x: _Rounding, lowest: float
) -> list[tuple[_Series | float, bool]]:
    """Return `_series` of f and of log |f|, and whether each is locally accurate.

    A function that is all below `lowest` is taken as 0, lest a fit change its sign.
    """
    size, eps = abs(y).max(axis=0), DOUBLE.eps
    if (size < lowest).all():
        return [(_Series(0 * y[:1], size, None), True)]
    one_sign = not is_complex(y) and bool((y * np.sign(y[0]) > 0).all())
    least = abs(y).min(axis=0) if one_sign and goal.tol else _least_in_blocks(y)
    allowed = goal.tol * np.maximum(least, goal.floor * size.max())
    even = _is_even(y) & ~vanishing.small_at_ends(y).any(axis=0)
    local = (allowed >= eps * size) | even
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
    miss = interpolant.values(x, x).reshape(truth.shape) - truth
    error = interpolant.of_u.error * interpolant.unit(x)
    rounding = interpolant.noise(x, x).reshape(truth.shape) + DOUBLE.eps * abs(truth)
    return bool((abs(miss) <= _MARGIN * (error + rounding)).all())


class _Descent(NamedTuple):
    """What the halving of an interval hands on to its halves."""

    known: Array  # points at which f has been called, which serve as checks
    halvings: float = 0
    scale: float = 0  # the largest value so far


def resolved(source: CallableSource, goal: Goal, otherwise: _Refine) -> Pieces:
    """Return a callable between its knots. Where nothing converges, ask `otherwise`."""
    return _on_each(source, source.knots, goal, otherwise, _Descent(source.probes))


def _on_each(
    source: CallableSource, knots: Array, goal: Goal, otherwise: _Refine, past: _Descent
) -> Pieces:
    found, known = [], past.known
    for a, b in pairs(knots):
        part, checks = copy.copy(source), known[(a < known) & (known < b)]
        part.knots, part.seen = np.array([a, b]), None
        checks = checks if len(checks) else a + (b - a) * PROBES[2:3]
        found.append(_on_interval(part, goal, otherwise, past._replace(known=checks)))
    return concatenate(found)


def _on_interval(
    source: CallableSource, goal: Goal, otherwise: _Refine, past: _Descent
) -> Pieces:
    (a, b), y, known = source.knots.tolist(), None, past.known
    blur = DOUBLE.eps * max(abs(a), abs(b)) / (b - a)
    truth = source.sample(known).reshape(len(known), -1)
    for degree in _DEGREES[int(goal.tol < _LOOSE) :].tolist():
        x = nodes(a, b, degree)
        y = doubled(source.sample, x, y)
        if not np.isfinite(y).all() or blur * degree**2 > 1:
            break
        hope, uneven = np.inf, None  # the least degree that may be needed
        zeros, scale = vanishing.at_ends(a, b, x, y), max(past.scale, abs(y).max())
        for divided, series, local in _forms(x, y, zeros, goal, blur, scale):
            if isinstance(series, float):
                hope = min(hope, series) if local else hope
                continue
            interpolant = _Interpolant(series, divided, source.shape)
            if not _agrees(interpolant, known, truth):
                hope = min(hope, 2 * degree)
            elif local:
                return _in_blends(interpolant, goal, degree)
            else:
                uneven = interpolant
        if (uneven or zeros.fades) and hope > 2 * degree:
            # If only its zeros make f uneven, and yet they do not divide out, then it
            # has no more digits to give beside them.
            if uneven and zeros.blurred and _is_even(y / zeros.weight(x)).all():
                return _in_blends(uneven, goal, degree)
            if past.halvings >= _MOST_HALVINGS or source.smooth_ends:
                break
            knots = np.array([a, a + (b - a) / 2, b])
            trace.record(Verdict.HALVE, knots[1], "its values span decades")
            halvings = past.halvings + (_FADING_SHARE if zeros.fades else 1)
            past = _Descent(x[1:-1], halvings, scale)
            return _on_each(source, knots, goal, otherwise, past)
        if not (degree < _ALWAYS or hope <= 4 * degree or is_rough_all_over(y)):
            break
    if source.smooth_ends:
        raise RoughEnd
    return otherwise(source)


def _forms(
    x: Array, y: Array, zeros: Zeros, goal: Goal, blur: float, scale: float
) -> Iterator[tuple[Zeros, _Series | float, bool]]:
    """Yield the `_candidates` with any zeros divided out, and then those of f."""
    a, b, lowest = zeros.a, zeros.b, deepest(scale, DOUBLE)
    shifts = ((x - a) - (b - x)) / (b - a) - np.cos(np.linspace(0, np.pi, len(x)))
    divisors = [zeros._replace(orders=0 * zeros.orders)]
    # A tol is relative to the largest value of f, which a quotient does not have.
    if zeros.orders.any() and not goal.floor:
        divisors.insert(0, zeros)
    for divided in divisors:
        quotient = y / divided.weight(x)
        of_x = _Rounding(shifts, blur, divided.rounded_order)
        if of_x.order:  # `of_x` leaves out the ends, so they need only be of fair size
            quotient[[0, -1]] = quotient[[1, -2]]
        for series, local in _candidates(quotient, goal, of_x, lowest):
            yield divided, series, local


def _in_blends(interpolant: _Interpolant, goal: Goal, degree: int) -> Pieces:
    """Return the string, with the interpolant's error added to its own."""
    series, zeros = interpolant.of_u, interpolant.zeros
    trace.record(Verdict.ACCEPT, zeros.a, f"an interpolant of degree {degree}")
    knots = np.array(zeros[:2])
    pieces = resolve(interpolant, knots, replace(goal, tol=goal.tol / _MARGIN))
    unit = pieces.bounds.reshape(len(pieces), -1)
    if series.signs is None:
        unit = zeros.weight(pieces.ends[:, 1], pieces.ends[:, 0])
    error = ((series.error + series.rounding) * unit).reshape(pieces.error.shape)
    return pieces.but(error=pieces.error + error)
