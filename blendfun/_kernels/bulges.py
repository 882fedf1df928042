"""One step of the zoom on a singular point, which `_probe/detection.py` explains."""

import math
from typing import Any

from .._jit.compiler import inlined, kernel
from .._numbers.arrays import Array

FADED, FOUND, CLOSER = range(3)  # what becomes of a bracket
# A departure that has shrunk so much belongs to a bounded function (empirical).
_FADED = 1e-3


@inlined
def _is_sound(y: Array, i: int, j: int) -> bool:
    sound = True
    for c in range(y.shape[2]):
        sound = sound and y[i, j, c] - y[i, j, c] == 0
    return sound


@kernel
def follow(
    x: Array,
    y: Array,
    shares: Array,
    rows: Array,
    eps: Any,
    initial: Array,
    fates: Array,
    out: Array,
) -> None:
    """Find where the values y[i] depart most from their chord, or cease to be finite.

    Set out[i] to the next bracket and that place. initial[rows[i]] has the first width
    of the bracket and the first departure, or -1 until this sets them.
    """
    cells = x.shape[1] - 1
    for i in range(len(x)):
        top, best, row = 0 * eps, 0, int(rows[i])
        has_chord = _is_sound(y, i, 0) and _is_sound(y, i, cells)
        for j in range(cells + 1):
            if not _is_sound(y, i, j):
                before, after = max(j - 1, 0), min(j + 1, cells)
                if _is_sound(y, i, before) or _is_sound(y, i, after):
                    top, best = top + math.inf, j
                    break
                continue
            for c in range(y.shape[2] if has_chord else 0):
                chord = y[i, 0, c] + (y[i, cells, c] - y[i, 0, c]) * shares[j]
                if abs(y[i, j, c] - chord) > top:
                    top, best = abs(y[i, j, c] - chord), j
        a, b, place = x[i, 0], x[i, cells], x[i, best]
        if initial[row, 0] < 0:
            initial[row, 0], initial[row, 1] = abs(b - a), top if top < math.inf else 0
        cell, fates[i] = (b - a) / cells, CLOSER
        if not top > _FADED * initial[row, 1]:
            fates[i] = FADED
        elif abs(place) <= cell < eps * initial[row, 0]:
            fates[i], place = FOUND, 0 * cell
        elif cell <= eps / 2 * abs(place):
            fates[i] = FOUND
        reach = cell + 2 * eps * abs(place)  # so that rounding loses no edge
        out[i, 0], out[i, 1] = max(place - reach, a), min(place + reach, b)
        out[i, 2] = place
