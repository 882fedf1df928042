"""The extrema of a real scalar function on a line.

Between its knots and the zeros of its derivative a function is monotone. So the
sequence of its values there, with both limits at each knot, holds every extremum.
"""

import numpy as np

from .._numbers.arrays import Array
from . import calculus, domains, evaluation, real_roots, samples
from .pieces import Pieces
from .samples import Samples


def outline(pieces: Pieces) -> tuple[Samples, Array]:
    """Return samples with monotone values between, and which are critical points."""
    if "outline" not in pieces.cache:
        slopes = calculus.derivative(pieces)
        if slopes is None:
            critical = _critical_without_derivative(pieces)
        else:
            critical = real_roots.zeros(slopes, jumps=True)
        piece = samples.piece_at(pieces, critical)
        every = np.arange(len(pieces))
        index = np.concatenate([every, piece, every])
        order = np.argsort(index, kind="stable")
        x = np.concatenate([pieces.ends[:, 0], critical, pieces.ends[:, 1]])[order]
        left, right = evaluation.end_values(pieces).T
        y = np.concatenate([left, evaluation.values_at(pieces, piece, critical), right])
        found = Samples(index[order], x, y[order], samples.levels(pieces)[index[order]])
        inner = (order >= len(pieces)) & (order < len(pieces) + len(critical))
        pieces.cache["outline"] = found, inner
    result: tuple[Samples, Array] = pieces.cache["outline"]
    return result


def _critical_without_derivative(pieces: Pieces) -> Array:
    """Return points that include the critical ones, at grades where f' overflows."""
    index, x, _, _ = samples.isolating(pieces, monotone=True)
    a, b = pieces.ends[index].T
    for _ in range(2):  # Newton's method, for the samples that are at a turn
        _, slope, bend = calculus.derivatives_by_horner(pieces, index, x, 2)
        close = abs(slope / bend) < 1e-6 * (b - a)
        x = np.clip(np.where(close, x - slope / bend, x), a, b)
    return np.unique(x[(a < x) & (x < b)])


def extreme(pieces: Pieces, sign: int) -> tuple[Array, Array]:
    """Return the place and the value of the maximum (sign 1) or the minimum (-1).

    Of several places with that value to within its error, this is the first.
    """
    (index, x, y, level), critical = outline(domains.unrolled(pieces))
    height = sign * y
    best = int(height.argmax())
    tied = height >= height[best] - np.minimum(level, level[best])
    first = int(tied.argmax())
    run = first + np.flatnonzero(np.logical_and.accumulate(tied[first:]))
    # Values are flat beside a critical point, which is known better than they say.
    run = run[critical[run]] if critical[run].any() else run
    k = run[[height[run].argmax()]]
    return domains.rolled(pieces, index[k], x[k])[0], y[best]


def extrema(pieces: Pieces) -> Array:
    """Return the places of the interior local extrema, one for each plateau."""
    found, critical = outline(domains.unrolled(pieces))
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
