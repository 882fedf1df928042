"""The extrema of a real scalar function on a line.

Between its knots and the zeros of its derivative a function is monotone. So the
sequence of its values there, with both limits at each knot, holds every extremum.
"""

from typing import Any, NamedTuple

import numpy as np

from .._numbers.arrays import Array, real
from .._pieces import domains, evaluation, regular_calculus
from .._pieces.pieces import Pieces
from . import isolate, real_roots
from .isolate import Samples

# Empirical. Subdivision leaves a sample this close to each turn, in widths of its
# piece. A sample that Newton's method would move further is not at a turn.
_AT_TURN = 1e-6


class Outline(NamedTuple):
    """Samples with monotone values between, and which are critical points."""

    samples: Samples
    critical: Array


def real_line(pieces: Pieces) -> Pieces:
    """Return real values, of any type and on any domain, as a function on a line."""
    line = domains.unrolled(pieces)
    return line.but(data=real(line.data)) if pieces.is_complex else line


def outline(pieces: Pieces) -> Outline:
    """Return the outline of regular pieces, over the positions of their domain."""
    if "outline" not in pieces.cache:
        line = real_line(pieces)
        slopes = regular_calculus.derivative(isolate.in_range(line))
        if slopes is None:
            critical = _critical_without_derivative(line)
        else:
            critical = real_roots.zeros(slopes, jumps=True)
        pieces.cache["outline"] = through(line, critical)
    result: Outline = pieces.cache["outline"]
    return result


def through(line: Pieces, critical: Array) -> Outline:
    """Return the samples at the knots and at the given critical points."""
    piece, every = isolate.piece_at(line, critical), np.arange(len(line))
    index = np.concatenate([every, piece, every])
    order = np.argsort(index, kind="stable")
    x = np.concatenate([line.ends[:, 0], critical, line.ends[:, 1]])
    left, right = evaluation.end_values(line).T
    y = np.concatenate([left, evaluation.values_at(line, piece, critical), right])
    index = index[order]
    found = Samples(index, x[order], y[order], isolate.levels(line)[index])
    return Outline(found, (order >= len(line)) & (order < len(line) + len(critical)))


def _critical_without_derivative(pieces: Pieces) -> Array:
    """Return points that include the critical ones, at grades where f' overflows."""
    index, x, _, _ = isolate.isolating(pieces, monotone=True)
    a, b = pieces.ends[index].T
    for _ in range(2):  # Newton's method, for the samples that are at a turn
        _, slope, bend = regular_calculus.derivatives_by_horner(pieces, index, x, 2)
        close = abs(slope / bend) < _AT_TURN * (b - a)
        x = np.clip(np.where(close, x - slope / bend, x), a, b)
    return np.unique(x[(a < x) & (x < b)])


def extreme(pieces: Pieces, sign: int, given: Outline | None = None) -> tuple[Any, Any]:
    """Return the place and the value of the maximum (sign 1) or the minimum (-1).

    Of several places with that value to within its error, this is the first.
    """
    (index, x, y, level), critical = given or outline(pieces)
    height = sign * y
    best = int(height.argmax())
    tied = height >= height[best] - np.minimum(level, level[best])
    first = int(tied.argmax())
    run = first + np.flatnonzero(np.logical_and.accumulate(tied[first:]))
    # Among tied neighbours prefer a critical point: as a simple root of f' its place
    # has all the digits, whereas comparing values gives only half.
    run = run[critical[run]] if critical[run].any() else run
    k = run[[height[run].argmax()]]
    return domains.rolled(pieces, index[k], x[k])[0], y[best]


def extrema(pieces: Pieces, given: Outline | None = None) -> Array:
    """Return the places of the interior local extrema, one for each plateau."""
    found, critical = given or outline(pieces)
    jumps = found.jumps()
    wanted = critical | jumps[1:] | jumps[:-1]
    wanted[0] = wanted[-1] = True
    index, x, y, level = (array[wanted] for array in found)
    turns = np.array(_turns(y.tolist(), level.tolist()), np.intp)
    turns = turns[(x[turns] > x[0]) & (x[turns] < x[-1])]
    return real_roots.distinct(domains.rolled(pieces, index[turns], x[turns]))


def _turns(y: list[float], level: list[float]) -> list[int]:
    """Return where a sequence changes direction by more than its error."""
    turns, direction, best = [], 0, 0
    for k in range(1, len(y)):
        change, error = y[k] - y[best], level[k] + level[best]
        if direction * change > 0:
            best = k
        elif abs(change) > error:
            if direction:
                turns.append(best)
            direction, best = 1 if change > 0 else -1, k
    return turns
