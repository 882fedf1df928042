"""Zeros on the domain, and crossings of levels.

Along its domain any function is a few real functions of arc length, the real and
imaginary parts of its components, and its zeros are those that they have in common.
"""

from collections.abc import Callable

import numpy as np

from .._numbers.arrays import Array, column, imag, real
from .._pieces import data_noise, domains, evaluation
from .._pieces.pieces import Pieces, pairs
from . import extrema, from_doubles, isolate, real_roots
from .isolate import Samples

Sampler = Callable[[Pieces], Samples]
Residual = Callable[[Array, Array], Array]

# All empirical.
_BETWEEN = np.array([0.3, 0.5, 0.8])  # fractions of the way to the next candidate
_APART = 2  # residual there that makes two candidates different zeros
_SAME_POINT = 16  # slacks between zeros that are one point, which a path meets twice
_CLEAR = 8  # residual that the values must reach on both sides of a zero
# It is sought at these multiples of the piece's width, or of this share of the domain.
_BESIDE = np.array([[-0.7], [0.7]]) * 0.25 ** np.arange(6)
_LEAST_REACH = 1 / 64


def on_domain(
    pieces: Pieces, jumps: bool = False, sampler: Sampler = from_doubles.isolating
) -> Array:
    """Return the zeros of regular pieces, each once, in order along the domain."""
    if pieces.shape or pieces.is_complex:
        return along(pieces, _common_zeros(pieces, jumps, sampler))
    line = domains.unrolled(pieces)
    return along(pieces, real_roots.zeros(line, jumps, sampler(line)))


def along(pieces: Pieces, positions: Array) -> Array:
    """Return the points at sorted positions, less those that a path comes back to."""
    if not pieces.on_path:
        return positions if pieces.on_line else 0 - positions
    index = np.searchsorted(domains.positions(pieces)[1:-1], positions, side="right")
    z = domains.rolled(pieces, index, positions)
    margin = _SAME_POINT * domains.slack(pieces)
    first_pass = domains.nearest(pieces, z)[0]
    again = (first_pass != index) | (abs(z - pieces.knots[0]) <= margin)
    keep = np.ones(len(z), bool)
    for k in np.flatnonzero(again):
        keep[k] = not (abs(z[:k] - z[k]) <= margin).any()
    return np.asarray(z[keep])


def levels_along(pieces: Pieces) -> Array:
    """Return the levels, with the effect of knots that are rounded off a path."""
    level = isolate.levels(pieces)
    if not pieces.on_path:
        return level
    slope = abs(pieces.data[..., 1:2]).sum(axis=(-2, -1))
    slope = slope + abs(np.diff(evaluation.end_values(pieces), axis=1)[:, 0])
    reach = domains.slack(pieces) / abs(pieces.widths) / 4
    return np.asarray(level + slope * column(reach, slope.ndim))


def blurred(line: Pieces, index: Array, x: Array) -> tuple[Array, Array]:
    """Return the values, and how much the rounding of x may change them."""
    y = evaluation.values_at(line, index, x)
    a, b = line.ends[index].T
    step = np.minimum(4 * line.arithmetic.accuracy * abs(x), b - a)
    beside = np.where(x - a < b - x, x + step, x - step)
    return y, abs(evaluation.values_at(line, index, beside) - y)


def _common_zeros(pieces: Pieces, jumps: bool, sampler: Sampler) -> Array:
    """Return the positions where the real and imaginary parts of all values vanish."""
    ends, (data, orders, _) = pairs(domains.positions(pieces)), pieces.table
    level = levels_along(pieces).reshape(len(pieces), -1)
    parts = [
        Pieces(ends, part(data[:, c]), orders[:, c], level[:, c], pieces.arithmetic)
        for c in range(data.shape[1])
        for part in ((real, imag) if pieces.is_complex else (real,))
    ]
    parts = list(map(data_noise.taken_as_known, parts))

    def residual(index: Array, x: Array) -> Array:
        ratios = []
        for part in parts:
            y, blur = blurred(part, index, x)
            error = 2 * isolate.levels(part)[index] + blur
            ratios.append(abs(y) / np.where(y == 0, error + 1, error))
        return np.asarray(np.max(ratios, axis=0))

    active = [part for part in parts if part.data.any()]
    if len(active) == 1:  # only one part is not zero, so its changes of sign count
        return real_roots.zeros(active[0], jumps, sampler(active[0]))
    found = [real_roots.zeros(part, jumps, sampler(part)) for part in parts]
    return settled(parts[0], np.concatenate(found), residual, jumps)


def settled(line: Pieces, x: Array, residual: Residual, jumps: bool) -> Array:
    """Return one of the candidates x for each zero of a residual.

    `residual(index, x)` is at most 1 where the values may be zero. With `jumps`, a
    limit from the left counts too.
    """

    def at(points: Array) -> Array:
        flat = points.ravel()
        if not len(flat):
            return points
        size = residual(isolate.piece_at(line, flat), flat)
        if jumps:
            left = np.searchsorted(line.knots[1:-1], flat)
            size = np.minimum(size, residual(left, flat))
        return size.reshape(points.shape)

    x = np.sort(x)
    size = at(x)
    x, size = x[size <= 1], size[size <= 1]
    between = x[:-1, None] + np.diff(x)[:, None] * _BETWEEN
    group = np.cumsum(np.append(False, (at(between) > _APART).any(axis=1)))[: len(x)]
    order = np.argsort(size, kind="stable")
    x = x[order[np.unique(group[order], return_index=True)[1]]]

    # In a tail the residual is small too, but it rises on one side only.
    a, b = line.domain
    h = np.maximum(line.widths[isolate.piece_at(line, x)], (b - a) * _LEAST_REACH)
    probes = column(x, 3) + column(h, 3) * _BESIDE
    inside = np.minimum(np.maximum(probes, a), b)
    rises = (at(inside) > _CLEAR).any(axis=2)
    at_end = probes[..., -1] != inside[..., -1]
    return np.asarray(x[(rises | at_end).all(axis=1)])


def crossings(pieces: Pieces, levels: Array) -> Array:
    """Return the sorted places where a real function crosses or touches the levels.

    The levels are sorted. A jump over a level does not count, and values that stay
    at a level give one place, a knot if one serves.
    """
    (index, x, y, noise), critical = extrema.outline(pieces)
    under = np.searchsorted(levels, y - noise, side="left")
    over = np.searchsorted(levels, y + noise, side="right")

    # A monotone run crosses once each level that is clear of both its ends.
    first = np.minimum(over[:-1], over[1:])
    counts = np.maximum(np.maximum(under[:-1], under[1:]) - first, 0)
    which, k, _ = isolate.spans(first, counts * (index[:-1] == index[1:]))
    crossed = isolate.solve(pieces, index[k], index[k], x[k], x[k + 1], levels[which])[
        1
    ]

    # Samples in a row that touch one level give one place: the nearest to the level,
    # of the knots among them if there are any.
    at = np.flatnonzero(under < over)
    run = np.cumsum(
        (np.diff(at, prepend=-2) > 1) | (np.diff(under[at], prepend=-1) != 0)
    )
    order = np.argsort(abs(y[at] - levels[under[at]]), kind="stable")
    order = order[np.argsort(critical[at[order]], kind="stable")]
    touched = x[at[order[np.unique(run[order], return_index=True)[1]]]]
    return real_roots.distinct(np.sort(np.concatenate([crossed, touched])))
