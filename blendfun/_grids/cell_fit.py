"""The series on one cell, and the evidence of whether it resolves the function there.

A cell is sampled at Chebyshev points, and the last coefficients in each direction show
what is left out. Once it is accepted, true series replace the fit if they agree with
it, for the sake of the derivatives. Otherwise the noise is chopped from the fit.
"""

from typing import NamedTuple

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, is_complex, worst
from .._pieces.evaluation import points_across
from . import chebyshev
from .cells import RATE_PER_TERM, TRUE_RATE, Cells, rates
from .surfaces import EPS, STORED, TERMS, Surface

_TAIL = 4  # Chebyshev coefficients past TERMS, whose size shows what is left out
_NODES = TERMS + _TAIL
# The rest are empirical.
TOLERANCE = 4e-15  # of a cell's size: what a fit and its evaluation lose to rounding
_FLAT = 4  # a tail that is within this factor of the terms before it is noise
_NOISE_GAIN = 30  # the error in the values, over the noise in one coefficient
_ROUNDINGS = 4  # of x and y, or of an operand, that a formula may add up
_NEARLY = 1000  # times the error, within which true series have lost only to rounding
_UNEVEN = 8  # times more variation along one side than along the other
_CHOPPED = 16  # a coefficient this many times below the noise is dropped

_k = np.arange(_NODES)
FRACTIONS = np.sin(np.pi / 2 * _k / _k[-1]) ** 2  # of a side, at which it is sampled
_TO_VALUES = np.cos(np.pi * (np.outer(_k[::-1], _k) % (2 * _k[-1])) / _k[-1])
_HALVED = np.where(_k % _k[-1], 1, 0.5)
_FROM_VALUES = _TO_VALUES.T * np.outer(_HALVED, _HALVED) * 2 / _k[-1]


class Fits(NamedTuple):
    """What is known of K cells. The fields from `size` on are (K, C)."""

    boxes: Array
    origin: Array
    series: Array  # (K,) of arrays, so that choosing among cells copies none
    tail: Array  # (K, C, 2): the error that the last terms in x and in y suggest
    size: Array
    rounding: Array  # of the values, from that of x and y or of the operands
    plateau: Array  # the noise in the values, if the tail has stopped decaying
    least: Array  # the size at the cell's small end, which `rtol` goes by

    def take(self, rows: Array) -> "Fits":
        """Return some of the cells."""
        return Fits(*(field[rows] for field in self))


def joined(parts: list[Fits]) -> Fits:
    """Return the cells of several parts."""
    return Fits(*map(np.concatenate, zip(*parts, strict=True)))


def nodes(ends: Array) -> Array:
    """Return the nodes, the outer two just inside, so that an edge may be a jump."""
    z = points_across(ends, FRACTIONS)
    z[:, :: _NODES - 1] += EPS * np.maximum(abs(ends), np.diff(ends)) * [1, -1]
    return z


def fit(surface: Surface, boxes: Array, origin: Array) -> Fits:
    """Fit some cells."""
    values, rounding = surface.sample(origin, *map(nodes, boxes.swapaxes(0, 1)))
    base = values[..., :1, :1]  # taken out, so that rounding follows only the variation
    c = _FROM_VALUES @ (values - base) @ _FROM_VALUES.T
    c[..., :1, :1] += base
    sizes = abs(c)
    # With the long axis last, NumPy takes maxima many times more quickly.
    sizes = np.ascontiguousarray(sizes.reshape(-1, _NODES**2).T).reshape(
        _NODES, _NODES, -1
    )
    decay = (
        np.array([sizes.max(axis=1), sizes.max(axis=0)])
        .transpose(2, 0, 1)
        .reshape(len(c), -1, 2, _NODES)
    )
    tail, before = (
        decay[..., TERMS:].max(axis=-1),
        decay[..., TERMS - _TAIL : TERMS].max(axis=-1),
    )
    # Rounding the arguments causes an error of eps (|x f_x| + |y f_y|).
    reach = EPS * abs(boxes).max(axis=2) / np.diff(boxes)[..., 0]
    rounding = rounding + (2 * decay @ _k * reach[:, None]).sum(axis=-1)
    series = np.empty(len(c), object)
    series[:] = list(c)
    plateau = _NOISE_GAIN * np.where(before < _FLAT * tail, tail, 0).max(axis=-1)
    size = worst(values.reshape(*c.shape[:2], -1), 2)
    plateau[_NOISE_GAIN * plateau > size] = 0  # the flat spectrum of a spike at a node
    return Fits(
        boxes,
        origin,
        series,
        2 * tail,
        size,
        _ROUNDINGS * rounding,
        plateau,
        np.where(plateau > 0, size, _least(abs(values), size)),
    )


def _least(sizes: Array, size: Array) -> Array:
    """Return the least of the sizes at the nodes, but for any dips at zeros.

    If one quarter reaches q times the size, an exponential falls to q^2 times it.
    """
    quarters = sizes.reshape(*size.shape, 2, _NODES // 2, 2, _NODES // 2)
    top = quarters.max(axis=(3, 5)).min(axis=(2, 3))
    return np.asarray(np.fmax(sizes.min(axis=(2, 3)), top * (top / size)))


def _gap(c: Array, other: Array) -> Array:
    """Return the largest difference at the nodes between a fit and another series."""
    difference = c - chebyshev.padded(
        other[..., :_NODES, :_NODES], c.shape[-2:], DOUBLE
    )
    return worst((_TO_VALUES @ difference @ _TO_VALUES.T).reshape(*c.shape[:2], -1), 2)


def as_cells(
    fits: Fits, data: Array, error: Array, rate: Array, shape: tuple[int, ...]
) -> Cells:
    """Return cells from arrays that have their components along one axis."""
    rate = rates(fits.boxes, rate[..., None], error.shape[1:])
    flat = Cells(fits.boxes, data, error, rate, DOUBLE)
    return (
        flat
        if len(shape) == 1
        else flat.but(
            data=data.reshape(len(data), *shape, *data.shape[-2:]),
            error=error.reshape(-1, *shape),
            rate=rate.reshape(-1, *shape, 2),
        )
    )


def _stretch(c: Array, noise: Array, room: Array) -> Array:
    """Return the factors (K, 2), up to `room`, that make fits vary alike along x and y.

    Without them, the series across a narrow cell would be lost in the rounding of those
    along it.
    """
    low = np.maximum(abs(c[..., :4, :4]) - noise[..., None, None], 0)
    size, first, second, third = np.moveaxis(
        np.stack([low.max(3), low.max(2)], 2), -1, 0
    )
    ratios = first / np.maximum(size, first), second / first, np.sqrt(third / first)
    pace = np.nan_to_num(ratios).max(axis=(0, 2)).clip(EPS, 1)
    factors = np.minimum(pace.max(axis=1, keepdims=True) / pace, room)
    return np.asarray(np.where(factors < _UNEVEN, 1, 2 ** np.floor(np.log2(factors))))


def finished(
    surface: Surface, fits: Fits, noise: Array, error: Array
) -> tuple[Cells, Array]:
    """Return accepted cells, given the noise in their values, and errors (K, C).

    Also tell which have true series that would serve on a smaller cell.
    """
    room = np.ptp(fits.boxes, axis=(0, 2)) / np.diff(fits.boxes)[..., 0]
    too_wide = np.zeros(len(error), bool)
    real = not any(map(is_complex, fits.series))
    data = np.zeros((*error.shape, STORED, STORED), float if real else complex)
    error, rate = error.copy(), np.full(error.shape, RATE_PER_TERM * TERMS)
    # Neighbours of one size share their corners.
    order = np.lexsort((*fits.boxes[..., 0].T, *np.diff(fits.boxes)[..., 0].T))
    for rows in np.array_split(order, len(order) // chebyshev.BATCH + 1):
        c, true = np.stack(list(fits.series[rows])), np.zeros(error[rows].shape, bool)
        if surface.has_series:
            stretch = _stretch(c, noise[rows], room[rows])
            try:
                series = surface.series(
                    fits.origin[rows], fits.boxes[rows], stretch, noise[rows], real
                )
            except Exception:
                surface.has_series = False
            else:
                gap = _gap(c, series) / error[rows]
                true, too_wide[rows] = (
                    gap <= 1,
                    ((gap > 1) & (gap < _NEARLY)).any(axis=1),
                )
                data[rows, :, : series.shape[-2], : series.shape[-1]] = series
                rate[rows] = np.where(true, TRUE_RATE, rate[rows])
        if not true.all():
            cell, part = np.nonzero(~true)
            at, c = (rows[cell], part), c[cell, part, None]
            chopped = np.where(abs(c) * _CHOPPED > noise[at][:, None, None, None], c, 0)
            error[at] = np.maximum(error[at], 2 * _gap(c, chopped)[:, 0])
            data[at] = chebyshev.padded(chopped[:, 0], (STORED, STORED), DOUBLE)
    return as_cells(fits, chebyshev.trimmed(data), error, rate, surface.shape), too_wide
