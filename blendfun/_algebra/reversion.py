"""Blends of the inverse g of a function f, on arcs where one piece of f rises.

The series of g at a knot is the reversed series of f. If y = tau / phi(tau), Lagrange's
formula gives the coefficient of y^n in tau as that of tau^(n-1) in phi^n, over n.

A blend is accepted if f(g(y)) = y to rounding. Where f is nearly flat no more can be
asked, and elsewhere that gives g to rounding too.

A zero of f' is a cusp of g, and a decaying tail of f is a logarithm. The series at the
ends of an arc tell the distance to such a singularity. A blend of order m between the
distances d and r d from it has an error of about ((r - 1)^2 / 4r)^(m+1). That gives the
ratio r, about 1.9, so an arc that fails is graded at once and not by repeated halving.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, doubles, finite, times_powers
from .._numbers.errors import unresolved
from .._numbers.progress import count_values
from .._pieces import evaluation
from .._pieces.pieces import Pieces, concatenate, from_series
from .._probe.source import MAX_PIECES
from .._roots import isolate

# The truncation error peaks in the middle, or nearer to a singularity beside an end.
_CHECKS = np.array([0.13, 0.36, 0.5, 0.64, 0.87])
# All empirical.
_GROWTH = 4  # most that a blend's terms may add up to, in widths of its arc in x
_CAUTION = 0.8  # for a ratio of terms, which overestimates the distance to a cusp
_CONVERGED = 1.5  # radius, in lengths of the arc, at which truncation is negligible
_MAX_GRADES = 64  # at once; a deeper cusp is graded further in the next round
_BATCH = 4096  # arcs at a time, which bounds the memory


class Arcs(NamedTuple):
    """Parts of the graph of f, each on one piece. The ends x and y are (N, 2)."""

    piece: Array
    x: Array
    y: Array

    def take(self, rows: Any) -> "Arcs":
        """Return some of the arcs."""
        return Arcs(*(field[rows] for field in self))


def reverted(series: Array, frame: Frame) -> Array:
    """Return the terms from 1 on of the inverse of series whose slope is 1."""
    count = frame.count
    phi = 1 / Jet(series[:, 1:], frame)
    # phi^n is one small power times one large one, so few products are needed.
    stride = math.isqrt(count) + 1
    small = [phi]
    while len(small) < stride:
        small.append(small[-1] * phi)
    terms, large = frame.arithmetic.zeros((len(series), count)), phi**0
    for n in range(1, count + 1):
        product = (
            small[(n - 1) % stride].padded()[:, :n] * large.padded()[:, n - 1 :: -1]
        )
        terms[:, n - 1] = product.sum(axis=1) / n
        if n % stride == 0:
            large = large * small[-1]
    return terms


def _unit(f: Pieces) -> Any:
    """Return the relative error to aim at: at dps, less than shows in a result."""
    return max(f.arithmetic.eps, f.arithmetic.accuracy / 16)


def blur(f: Pieces, piece: Array, x: Array) -> Array:
    """Return the change in the values that rounding can cause, for x of any shape."""
    index = piece.repeat(x[:1].size)
    rounding = evaluation.rounding_at(f, index, x.ravel()).reshape(x.shape)
    return np.asarray(rounding * (_unit(f) / f.arithmetic.eps))


def _series(f: Pieces, arcs: Arcs) -> Array:
    """Return the data (N, 2, order + 1) of g - x at both ends. A cusp gives NaN."""
    order, piece, x = f.arithmetic.order, arcs.piece.repeat(2), arcs.x.ravel()
    width, rise = ((ends[:, ::-1] - ends).ravel() for ends in (arcs.x, arcs.y))
    new = np.append(True, (x[1:] != x[:-1]) | (piece[1:] != piece[:-1]))
    forward = evaluation.series_at(f, piece[new], x[new], width[new], order + 1)
    forward = forward / rise[new, None]
    reach = 1 / forward[:, 1]  # the tangent's run, in widths
    terms = reverted(times_powers(forward, reach), Frame(f.arithmetic, order))
    terms = terms * (reach * width[new])[:, None]
    terms = np.concatenate([f.arithmetic.zeros((len(terms), 1)), terms], axis=1)
    shared = np.cumsum(new) - 1  # neighbours rescale the series at their common knot
    return times_powers(terms[shared], rise / rise[new][shared]).reshape(
        -1, 2, order + 1
    )


def _judged(
    f: Pieces, arcs: Arcs, series: Array, radius: Array, floor: Any
) -> tuple[Pieces, Array]:
    """Return the blends and which are good. Their errors are the misses in y."""
    arithmetic, (low, high) = f.arithmetic, arcs.x.T[..., None]
    size = abs(series).sum(axis=2).max(axis=1)
    tame = finite(size) & (size <= _GROWTH * arithmetic.order * (high - low)[:, 0])
    data = np.where(tame[:, None, None], series, 0 * arithmetic.one)
    straight = (data[..., 2:] == 0).all(axis=(1, 2))
    orders = np.where(straight, 1, arithmetic.order)[:, None].repeat(2, axis=1)
    data[..., 0] = arcs.x
    g = from_series(arcs.y, data, orders, arithmetic)

    y = evaluation.points_across(arcs.y, arithmetic.array(_CHECKS))
    index = np.arange(len(y)).repeat(len(_CHECKS))
    x = evaluation.values_at(g, index, y.ravel()).reshape(y.shape)
    spacing = 2 * _unit(f) * np.maximum(abs(low), abs(high))
    steps = np.diff(np.concatenate([low, x, high], axis=1))
    good = tame & (steps >= -spacing).all(axis=1)
    x = np.minimum(np.maximum(x, low), high)
    miss = abs(evaluation.values_at(f, arcs.piece[index], x.ravel()) - y.ravel())
    miss = miss.reshape(y.shape)
    slope = np.diff(arcs.y) / (high - low + spacing)
    allowed = blur(f, arcs.piece, x) + slope * spacing + floor
    # Far inside the radius of convergence, a miss is the rounding of this very check,
    # which grows with the number of terms. Splitting would not lessen it.
    allowed[radius.min(axis=1) > _CONVERGED] *= max(arithmetic.order, f.data.shape[-1])
    good &= (miss <= allowed).all(axis=1)
    return g.but(error=miss.max(axis=1)), good


def _distances(series: Array) -> Array:
    """Return the radius of convergence (N, 2) at each end, in lengths of the arc."""
    size, half = abs(series), (series.shape[-1] - 1) // 2
    # Two terms together, since every other one may vanish.
    early, late = size[..., -half - 2 : -half].sum(axis=-1), size[..., -2:].sum(axis=-1)
    radius = _CAUTION * doubles((early / late) ** (1 / half))
    return np.where(late == 0, np.inf, np.nan_to_num(radius))


def _graded(f: Pieces, arcs: Arcs, radius: Array, least: Array) -> Arcs:
    """Split each arc geometrically from the singularity beside its worse end."""
    arithmetic, rows = f.arithmetic, np.arange(len(radius))
    q = float(arithmetic.accuracy ** (1 / (arithmetic.order + 1)))
    ratio = 1 + 2 * q + 2 * math.sqrt(q + q * q)  # solves (r - 1)^2 / 4r = q
    rise = arcs.y[:, 1] - arcs.y[:, 0]
    radius = np.maximum(radius, doubles(least / rise[:, None]))
    side = radius.argmin(axis=1)
    distance = np.clip(radius[rows, side], ratio**-_MAX_GRADES, 1)
    span = np.log1p(1 / distance)
    counts = np.maximum(np.ceil(span / math.log(ratio)), 2).astype(int)

    j, owner, first = isolate.spans(0 * counts, counts)  # j counts the left ends
    side, (piece, ends, y) = side[owner], arcs.take(owner)
    away = np.where(side, counts[owner] - j, j) / counts[owner]
    away = (
        arithmetic.array(distance[owner] * np.expm1(away * span[owner])) * rise[owner]
    )
    starts = np.where(side, y[:, 1] - away, y[:, 0] + away)
    starts[first] = arcs.y[:, 0]
    x = isolate.solve(f, piece, piece, ends[:, 0], ends[:, 1], starts)[1]
    x = np.minimum(np.maximum.accumulate(x), ends[:, 1])  # rounding may disorder them
    x[first] = arcs.x[:, 0]
    x, y = (np.stack([v, np.roll(v, -1)], axis=1) for v in (x, starts))
    last = first + counts - 1
    x[last, 1], y[last, 1] = arcs.x[:, 1], arcs.y[:, 1]
    return Arcs(piece, x, y).take(y[:, 0] < y[:, 1])


def chords(y: Array, x: Array, arithmetic: Arithmetic) -> Pieces:
    """Return straight pieces of g with the given ends and values, both (N, 2)."""
    return from_series(y, x[..., None], (0, 0), arithmetic)


def inverted(f: Pieces, arcs: Arcs, floor: Any) -> tuple[Pieces, Array]:
    """Return pieces of g in any order, and the piece of f that each one inverts.

    Their errors are in y. Differences in y below `floor` are not resolved.
    """
    parts, origins, waiting = [], [], [arcs]
    room = MAX_PIECES + 4 * len(arcs.x)
    while waiting:
        arcs = waiting.pop()
        if len(arcs.x) > _BATCH:
            waiting += [arcs.take(slice(_BATCH, None))]
            arcs = arcs.take(slice(_BATCH))
        series = _series(f, arcs)
        radius = _distances(series)
        blends, good = _judged(f, arcs, series, radius, floor)
        count_values(len(good) * len(_CHECKS))
        # An arc that spans only a few numbers, in x or in y, needs only its chord.
        least = (
            np.maximum(blur(f, arcs.piece, arcs.x), 4 * _unit(f) * abs(arcs.y)) + floor
        )
        short = np.diff(arcs.y)[:, 0] <= least.max(axis=1)
        short |= np.diff(arcs.x)[:, 0] <= 2 * _unit(f) * abs(arcs.x).max(axis=1)
        short &= ~good
        parts += [blends.take(good), chords(arcs.y[short], arcs.x[short], f.arithmetic)]
        origins += [arcs.piece[good], arcs.piece[short]]
        failed = ~(good | short)
        room -= len(failed) - failed.sum()
        if failed.sum() > max(room, 0):
            raise unresolved(
                "the inverse needs too many pieces near the value of {x}; restrict the "
                "function to a part where it is not nearly flat",
                arcs.x[failed][0, 0],
            )
        if failed.any():
            waiting.append(_graded(f, arcs.take(failed), radius[failed], least[failed]))
    return concatenate(parts), np.concatenate(origins)
