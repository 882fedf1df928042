"""The inverse of a monotone function: values by rootfinding, series by reversion.

If y = tau / phi(tau), Lagrange's formula gives the coefficient of y^n in tau as
that of tau^(n-1) in phi^n, divided by n.
"""

import math

import numpy as np

from .._adaptive.refine import resolve
from .._adaptive.source import MAX_PIECES, Goal, Source
from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arrays import Array, times_powers
from .._numbers.errors import rounded
from .._pieces import evaluation, regular_calculus
from .._pieces.pieces import Pieces
from .._roots import extrema, isolate, on_domain
from . import quotients
from .ufunc_source import tamed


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


class _Inverse(Source):
    name, shape, surveyed = "the inverse", (), False

    def __init__(self, pieces: Pieces) -> None:
        self.pieces, self.arithmetic = pieces, pieces.arithmetic

    def values(self, origin: Array, z: Array) -> Array:
        a, b = np.sort(self.pieces.ends[origin], axis=1).T
        return np.asarray(isolate.solve(self.pieces, origin, origin, a, b, z)[1])

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        x, h = self.values(origin, z), self.pieces.widths[origin]
        forward = evaluation.series_at(self.pieces, origin, x, h, count)
        reach = step / forward[:, 1]  # in s, to first order
        unit = times_powers(forward, reach) / step[:, None]
        terms = reverted(unit, Frame(self.arithmetic, count - 1))
        return np.concatenate([x[:, None], terms * (reach * h)[:, None]], axis=1)

    def noise(self, origin: Array, z: Array) -> Array:
        x, h = self.values(origin, z), self.pieces.widths[origin]
        slope = evaluation.series_at(self.pieces, origin, x, h, 2)[:, 1] / h
        rounding = evaluation.rounding_at(self.pieces, origin, x)
        return np.asarray(np.minimum(rounding / abs(slope), abs(h)))


def _refusal(reason: str, place: object) -> ValueError:
    return ValueError(
        f"inverse needs a continuous, strictly monotone function, but this one "
        f"{reason} x = {rounded(place):.12g}; restrict it to a part that is"
    )


def inverse(pieces: Pieces) -> Pieces:
    """Return the inverse of a regular function."""
    if pieces.shape or pieces.is_complex:
        raise TypeError("inverse needs a real scalar function on a real interval")
    pieces = pieces if pieces.on_line else pieces.reversed()
    turns = extrema.extrema(pieces)
    if len(turns):
        raise _refusal("turns at", turns[0])
    slope = regular_calculus.derivative(pieces)
    if slope is None:
        return inverse(tamed(pieces))
    pieces = quotients.with_exact_plateaus(pieces, on_domain.on_domain(slope))
    y, noise = evaluation.end_values(pieces), pieces.noise
    jumps = abs(y[1:, 0] - y[:-1, 1]) > 8 * (noise[1:] + noise[:-1])
    if jumps.any():
        raise _refusal("jumps at", pieces.ends[1:][jumps][0, 0])
    knots = np.append(y[:, 0], y[-1, 1])
    rising = knots[-1] > knots[0]
    steps = np.diff(knots) if rising else -np.diff(knots)
    wide = (
        abs(pieces.widths)
        > abs(pieces.widths).sum() * 2**10 * pieces.arithmetic.accuracy
    )
    if ((steps <= noise) & wide).any():
        raise _refusal(
            "is flat, to within its error, from",
            pieces.ends[(steps <= noise) & wide][0, 0],
        )
    rows = np.flatnonzero(steps > 0)
    knots = np.append(knots[rows], knots[-1])
    source = _Inverse(pieces.take(rows if rising else rows[::-1]))
    goal = Goal(pieces.arithmetic.order, max_pieces=MAX_PIECES + 4 * len(knots))
    return resolve(source, knots if rising else knots[::-1].copy(), goal)
