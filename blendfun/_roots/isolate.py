"""Samples that isolate the roots of a real function on a line, and solving between.

A function is known only to its level: the `data_noise` of each piece with the rounding
of its values. A sample within the level counts as zero, and the rest have a sign.
"""

from typing import NamedTuple

import numpy as np

from .._kernels import bernstein
from .._numbers.arrays import Array, greatest
from .._pieces import data_noise
from .._pieces.pieces import Pieces

_JUMP = 32  # levels by which the two values at a knot must differ to be a jump
# Values near underflow are rounded to steps of 2^-1074, whatever their size. A blend's
# sums can lose about one step for each of their terms.
_SUBNORMAL_ROUNDING = 2.0**-1070
_UNRESOLVED = 100  # empirical: roundings of error, above which a piece is only a fit
# Empirical. Such a fit may hide a mild cusp between its checks, and miss it by up to so
# many times its estimated error. The root at that cusp must not be lost.
_HIDDEN_CUSP = 2
_MAX_STACK = 1 << 25  # Bernstein coefficients held at once
# Between these sizes a slope stays in range on a piece of any likely width. Below the
# last, the factor that would bring a function into range overflows itself.
_SMALL, _LARGE, _TOO_SMALL = 1e-50, 1e50, 1e-307
# A halving gains a bit, and `bernstein.solve` halves at least once in four steps. The
# rest is for a root so near to 0 that it needs twice the bits of its bracket.
_STEPS_PER_BIT = 10


class Samples(NamedTuple):
    """Values y at increasing x on the pieces `index`. An inner knot comes twice."""

    piece: Array
    x: Array
    y: Array
    level: Array

    def jumps(self) -> Array:
        """Tell which samples come just after a jump; one more entry ends the list."""
        after = np.zeros(len(self.x) + 1, bool)
        differ = abs(self.y[1:] - self.y[:-1])
        differ = differ > _JUMP * (self.level[1:] + self.level[:-1])
        after[1:-1] = differ & (self.piece[1:] != self.piece[:-1])
        return after


def unresolved_above(pieces: Pieces) -> Array:
    """Return the error (K, *shape) above which a piece is not resolved to rounding."""
    return np.asarray(_UNRESOLVED * pieces.arithmetic.accuracy * pieces.bounds)


def levels(pieces: Pieces) -> Array:
    """Return the size (K, *shape) below which values cannot be told from zero."""
    if "levels" not in pieces.cache:
        rounding = 4 * pieces.arithmetic.accuracy * pieces.bounds
        if pieces.arithmetic.native:
            rounding += _SUBNORMAL_ROUNDING * (pieces.bounds > 0)
        if not 2 * greatest(pieces.bounds) < np.inf:
            raise ValueError(
                "the values are too close to overflow to be searched; divide the "
                "function by a constant, or use dps="
            )
        error = data_noise.errors(pieces)
        if pieces.error_rate is not None:
            loose = (pieces.error_rate > 0) & (error > unresolved_above(pieces))
            error = np.where(loose, _HIDDEN_CUSP * error, error)
        pieces.cache["levels"] = error + rounding
    result: Array = pieces.cache["levels"]
    return result


def in_range(pieces: Pieces) -> Pieces:
    """Return a multiple of the function whose slope cannot overflow or underflow.

    Its estimate is only its noise, which a derivative then magnifies.
    """
    if (noise := data_noise.errors(pieces)) is not pieces.error:
        pieces = pieces.but(error=noise, error_pattern=pieces.error_pattern)
    size = pieces.bounds.max()
    if not pieces.arithmetic.native or _SMALL < size < _LARGE or size < _TOO_SMALL:
        return pieces
    factor = 2.0 ** -np.frexp(size)[1]
    return pieces.but(data=pieces.data * factor, error=pieces.error * factor)


def isolating(pieces: Pieces, monotone: bool = False) -> Samples:
    """Return samples between which the values cross +-level at most once."""
    arithmetic = pieces.arithmetic
    # Halving more often than there are bits parts nothing, but for uneven splits.
    depth = min(arithmetic.bits + 8, _MAX_STACK // (2 * pieces.data.shape[-1]))
    table = pieces.data, pieces.orders, pieces.ends, levels(pieces)
    constants = monotone, 2 * arithmetic.accuracy, arithmetic.one, depth
    room = 6 * len(pieces) + 64  # a guess, which the first pass corrects
    while True:
        index, out = np.empty(room, np.intp), np.empty((3, room), pieces.data.dtype)
        count = bernstein.isolate(*table, *constants, index, out)
        if count <= room:
            return Samples(index[:count], *out[:, :count])
        room = count


def solve(
    pieces: Pieces, first: Array, last: Array, low: Array, high: Array, target: Array
) -> tuple[Array, Array, Array]:
    """Return the piece, the place and the slope in s where values equal targets.

    Each bracket runs from `low` on the piece `first` to `high` on the piece `last`.
    """
    arithmetic, index = pieces.arithmetic, first.astype(np.intp)
    out = np.empty((2, len(index)), pieces.data.dtype)
    if len(index):
        table = pieces.data, pieces.orders, pieces.ends, index, last.astype(np.intp)
        brackets = np.array([low, high, target], dtype=out.dtype)
        limit = _STEPS_PER_BIT * arithmetic.bits
        bernstein.solve(*table, brackets, arithmetic.eps, limit, out)
    return index, out[0], out[1]


def piece_at(pieces: Pieces, x: Array) -> Array:
    """Return the piece of each point of a line; at a knot, the one on the right."""
    return np.searchsorted(pieces.knots[1:-1], x, side="right")


def spans(starts: Array, counts: Array, way: int = 1) -> tuple[Array, Array, Array]:
    """Lay ranges end to end; return their members, whose each is, and the offsets."""
    offsets = np.cumsum(counts) - counts
    owner = np.arange(len(counts)).repeat(counts)
    steps = np.arange(len(owner)) - offsets[owner]
    return starts[owner] + way * steps, owner, offsets
