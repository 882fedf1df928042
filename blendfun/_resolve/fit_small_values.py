"""Fits from values that keep their digits where a piece is small.

A Chebyshev fit has the same absolute error all over its piece, set by the noise of the
largest values. In a tail, or beside a zero at an end, that is too much. So we write

    f = s^k t^l exp(r s) g,

with k and l the orders of exact zeros at the ends and r the rate of growth, fit g, and
multiply its series by those of the weight. The error then follows the weight.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, doubles, worst
from .._pieces.evaluation import points_across
from .._pieces.pieces import merged
from .._probe.source import Goal, Source
from . import fit_values
from .fit_values import Fit

# A fitted end value this far below the piece's size may stand for an exact zero, whose
# order is read off the values at the fraction _BESIDE of the piece and at twice that.
# A smooth factor then moves the order by far less than _WHOLE.
_ALL_BUT_ZERO, _BESIDE, _WHOLE = 2.0**-42, 2.0**-24, 1e-4
# Below the first rate a weight gains under a digit. Above the second the piece is too
# uneven to be accepted anyway.
_LEAST_RATE, _MOST_RATE = 3, 16
# Dividing by the weight magnifies absolute noise, as that of 1 - cos(x). The weighted
# fit is kept unless it is this many times worse at the large end (empirical).
_WORSE = 8


def _orders_of_zeros(
    source: Source, plain: Fit, origin: Array, sizes: Array, tol: Any
) -> Array:
    """Return the order (K, C, 2) of each exact zero that follows a whole power."""
    ends, values = plain.pieces.ends, plain.pieces.table[0][..., 0]
    orders = np.zeros(values.shape, int)
    rows, sides = np.nonzero(
        (abs(values) < max(_ALL_BUT_ZERO, _WORSE * tol) * sizes[..., None]).any(1)
    )
    if not len(rows):
        return orders
    inward = np.stack([ends[rows, sides], ends[rows, 1 - sides]], axis=1)
    z = points_across(inward, source.arithmetic.array([0, _BESIDE, 2 * _BESIDE]))
    beside = source.values(origin[rows].repeat(3), z.ravel()).reshape(*z.shape, -1)
    at, near, far = worst(beside, 3).swapaxes(0, 1)
    run = abs((z[:, 2:] - z[:, :1]) / (z[:, 1:2] - z[:, :1]))
    power = np.log(doubles(far / near)) / np.log(doubles(run))
    whole = (
        (at == 0)
        & (abs(power - np.rint(power)) < max(_WHOLE, _WORSE * float(tol)))
        & (power > 0.5)
    )
    orders[rows, :, sides] = np.where(whole & (power < DOUBLE.order), np.rint(power), 0)
    return orders


def _rates(values: Array) -> Array:
    """Return whole rates of growth (K, C), from the largest value in each half."""
    halves = worst(values.reshape(*values.shape[:2], 2, -1), 3)
    rates = np.rint(2 * np.log(doubles(halves[..., 1] / halves[..., 0])))
    useful = (abs(rates) >= _LEAST_RATE) & (abs(rates) <= _MOST_RATE)
    return np.where(useful, rates, 0).astype(int)


def _times_weight(
    data: Array, zeros: Array, rates: Array, arithmetic: Arithmetic
) -> Array:
    """Return series (N, 2, L) times those of the weight at their own ends."""
    data = data.copy()
    if rates.any():  # from the left exp(r s), and from the right exp(r) exp(-r t)
        frame, count = Frame(arithmetic, data.shape[-1]), data.shape[-1]
        r = arithmetic.array(np.outer(rates, [1, -1]).reshape(-1, 1))
        growth = np.where(np.arange(count), r / np.arange(count), 1).cumprod(axis=1)
        growth[1::2] *= arithmetic.apply(np.exp, r[::2])
        product = Jet(data.reshape(-1, count), frame).times(Jet(growth, frame))
        data = product.padded().reshape(data.shape)
    for side in 0, 1:  # s shifts the series at its own end, and is 1 - t at the other
        for k in range(zeros[:, side].max()):
            rows = (zeros[:, side] > k).nonzero()[0]
            data[rows, side, 1:] = data[rows, side, :-1]
            data[rows, side, 0] = 0 * arithmetic.one
            data[rows, 1 - side, 1:] -= data[rows, 1 - side, :-1]
    return data


def _zero_weights(ends: Array, z: Array, zeros: Array) -> Array:
    """Return s^k t^l at the nodes."""
    a, b = ends[:, :1], ends[:, 1:]
    s, t = abs((z - a) / (b - a))[:, None], abs((b - z) / (b - a))[:, None]
    if not np.count_nonzero(zeros):
        return np.asarray(0 * s + 1 + zeros[..., :1])
    return np.asarray(s ** zeros[..., :1] * t ** zeros[..., 1:])


def _weighted(
    arithmetic: Arithmetic,
    goal: Goal,
    ends: Array,
    z: Array,
    given: Array,
    zeros: Array,
    rates: Array,
    weights: Array,
) -> Fit:
    """Return the fit with some rates, and with the `weights` of some zeros."""
    if np.count_nonzero(rates):
        s = abs((z - ends[:, :1]) / (ends[:, 1:] - ends[:, :1]))[:, None]
        weights = weights * arithmetic.apply(np.exp, s * rates[..., None])
    quotients = given / weights.reshape(given.shape)
    pieces, tail, noise = fit_values.through(arithmetic, goal, ends, z, quotients)
    data = _times_weight(
        pieces.blends[0], zeros.reshape(-1, 2), rates.ravel(), arithmetic
    )
    peak = weights.max(axis=-1)
    pieces = pieces.but(data=data.reshape(pieces.data.shape))
    return Fit(pieces, tail * peak, noise * peak)


def fit(source: Source, goal: Goal, ends: Array, origin: Array) -> Fit:
    """Return blends of the function's values, with a weight wherever that helps."""
    arithmetic, order = source.arithmetic, goal.order
    z, given = fit_values.samples(source, ends, origin)
    values = given.reshape(len(ends), -1, z.shape[1])
    if not goal.fixed_order:
        order = min(order, fit_values.highest_order(arithmetic))
    plain, zeros = None, source.known_zeros(ends)
    if zeros is None:
        plain, sizes = (
            fit_values.through(arithmetic, goal, ends, z, given),
            worst(values, 2),
        )
        zeros = _orders_of_zeros(source, plain, origin, sizes, goal.tol)
        if not (np.count_nonzero(zeros) or np.count_nonzero(_rates(values))):
            return plain
    zeros *= zeros <= order
    weights = _zero_weights(ends, z, zeros)
    # At dps, guard digits make the noise harmless, and a plain fit converges sooner.
    rates = _rates(values / weights) * arithmetic.native
    goal = replace(goal, order=order, fixed_order=True)
    every = ends, z, given, zeros, rates, weights
    if plain is None:
        return _weighted(arithmetic, goal, *every)

    rows = np.flatnonzero((zeros.any(axis=-1) | (rates != 0)).any(axis=1))
    if not len(rows):
        return plain
    pieces, tail, noise = _weighted(arithmetic, goal, *(u[rows] for u in every))
    allowed = _WORSE * (plain.tail[rows] + arithmetic.eps * sizes[rows])
    better = (tail <= allowed).all(axis=1)
    rows = rows[better]
    if len(rows) == len(plain.pieces):
        return Fit(pieces, tail, noise)
    plain.tail[rows], plain.noise[rows] = tail[better], noise[better]
    chosen = np.zeros(len(plain.pieces), bool)
    chosen[rows] = True
    return plain._replace(pieces=merged(plain.pieces, chosen, pieces.take(better)))
