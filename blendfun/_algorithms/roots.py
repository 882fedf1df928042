"""Zeros on the domain, and crossings of levels.

Along its domain any function is a few real functions of arc length, the real and
imaginary parts of its components, and its zeros are those that they have in common.
"""

from collections.abc import Callable

import numpy as np

from .._numbers.arrays import Array, column, imag, real, worst
from . import domains, evaluation, extrema, real_roots, samples
from .pieces import Pieces, pairs
from .samples import Samples

Sampler = Callable[[Pieces], Samples]
Residual = Callable[[Array], Array]

_CLEAR = 8  # residual that the values must reach on both sides of a zero


def on_domain(
    pieces: Pieces, jumps: bool = False, sampler: Sampler = samples.isolating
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
    margin = 16 * domains.slack(pieces)
    first_pass = domains.nearest(pieces, z)[0]
    again = (abs(first_pass - index) > 1) | (abs(z - pieces.knots[0]) <= margin)
    keep = np.ones(len(z), bool)
    for k in np.flatnonzero(again):
        keep[k] = not (abs(z[:k] - z[k]) <= margin).any()
    return np.asarray(z[keep])


def _parts(pieces: Pieces) -> list[Pieces]:
    """Return the real functions of position that make up the values."""
    ends, (data, orders, _) = pairs(domains.positions(pieces)), pieces.table
    level = samples.levels(pieces).reshape(len(pieces), -1)
    if pieces.on_path:  # the knots are rounded off the path, by a distance that counts
        reach = domains.slack(pieces) / abs(pieces.widths)
        level = level + abs(data[..., 1:2]).sum(axis=(2, 3)) * reach[:, None] / 4
    return [
        Pieces(ends, part(data[:, c]), orders[:, c], level[:, c], pieces.arithmetic)
        for c in range(data.shape[1])
        for part in ((real, imag) if pieces.is_complex else (np.asarray,))
    ]


def _common_zeros(pieces: Pieces, jumps: bool, sampler: Sampler) -> Array:
    """Return the positions where all the parts vanish."""
    parts = _parts(pieces)
    line = parts[0]
    found = [real_roots.zeros(part, jumps, sampler(part)) for part in parts]

    def residual(x: Array, side: str = "right") -> Array:
        index = np.searchsorted(line.knots[1:-1], x, side)  # type: ignore[call-overload]
        return worst(np.stack([_residual(part, index, x) for part in parts], 1), 1)

    if jumps:  # a limit from the left counts too
        return settled(
            line,
            np.concatenate(found),
            lambda x: np.minimum(residual(x), residual(x, "left")),
        )
    return settled(line, np.concatenate(found), residual)


def _residual(part: Pieces, index: Array, x: Array) -> Array:
    """Return |f(x)| as a multiple of what its error and the rounding of x explain."""
    y = evaluation.values_at(part, index, x)
    beside = evaluation.values_at(part, index, x * (1 + 4 * part.arithmetic.accuracy))
    return quotient(abs(y), 2 * samples.levels(part)[index] + abs(beside - y))


def quotient(size: Array, level: Array) -> Array:
    """Return size / level, where 0 / 0 is 0."""
    return np.asarray(size / np.where(size == 0, level + 1, level))


def settled(line: Pieces, x: Array, residual: Residual) -> Array:
    """Return one candidate for each zero of a residual, which is at most 1 there."""
    x = np.sort(x)
    size = residual(x) if len(x) else x
    x, size = x[size <= 1], size[size <= 1]
    if not len(x):
        return x
    between = x[:-1, None] + np.diff(x)[:, None] * np.array([0.3, 0.5, 0.8])
    apart = (
        (residual(between.ravel()).reshape(-1, 3) > 2).any(axis=1)
        if len(x) > 1
        else x[:0] > 0
    )
    group = np.concatenate([[0], np.cumsum(apart)])
    order = np.argsort(size, kind="stable")
    x = x[order[np.unique(group[order], return_index=True)[1]]]

    # In a tail the residual is small too, but it rises on one side only.
    a, b = line.domain
    h = np.maximum(line.widths[samples.piece_at(line, x)], (b - a) / 64)
    steps = column(h, 3) * np.array([[-1], [1]]) * 0.7 * 0.25 ** np.arange(6)
    probes = column(x, 3) + steps
    inside = np.minimum(np.maximum(probes, a), b)
    rises = residual(inside.ravel()).reshape(probes.shape) > _CLEAR
    at_end = probes[..., -1] != inside[..., -1]
    return np.asarray(x[(rises.any(axis=2) | at_end).all(axis=1)])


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
    which, k, _ = samples.spans(first, counts * (index[:-1] == index[1:]))
    crossed = samples.solve(pieces, index[k], index[k], x[k], x[k + 1], levels[which])[
        1
    ]

    at = np.flatnonzero(under < over)
    run = np.cumsum(
        (np.diff(at, prepend=-2) > 1) | (np.diff(under[at], prepend=-1) != 0)
    )
    order = np.argsort(abs(y[at] - levels[under[at]]), kind="stable")
    order = order[np.argsort(critical[at[order]], kind="stable")]
    touched = x[at[order[np.unique(run[order], return_index=True)[1]]]]
    return real_roots.distinct(np.sort(np.concatenate([crossed, touched])))
