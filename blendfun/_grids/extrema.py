"""Global extrema, by branch and bound.

A patch is dropped if its upper bound is below a value that has been seen. One that is
nearly quadratic is not divided further: its maximum is at a corner, or at a critical
point of an edge or of the inside, and Newton's method finds those. So a ridge, along
which no bound can decide, costs a fixed number of patches.
"""

import itertools
from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._numbers.errors import warn
from . import chebyshev, patches
from .cells import Cells
from .cells import place as in_words
from .patches import Patches
from .surfaces import EPS

# All empirical.
_SAMPLES = np.linspace(-1, 1, 3)  # along each side of a patch
_LEAST_DEPTH = 3  # at which even a faint term of a cell has at most one turn
_QUADRATIC = 0.02  # the most that the terms past degree 2 are, of those before
_ROUNDING = 8 * EPS  # of a cell's bound
_STARTS = np.array(list(itertools.product([0.0, -1, 1], repeat=2)))  # 0 is free to move


def warn_if_doubtful(cells: Cells, at: Array) -> None:
    """Warn if an extremum lies where the function has lost half of its digits."""
    cells = cells.to(DOUBLE)
    noise, areas = cells.noise, (cells.widths / np.diff(cells.domain).T).prod(axis=1)
    allowed = np.sqrt(areas @ noise) * np.sqrt(cells.bounds.max())
    if noise[cells.index.locate(*at)] > allowed:
        warn(
            f"the extremum is at {in_words(*at)}, where the function has lost more "
            "than half of its digits; restrict it to a rectangle that avoids that",
            0,
        )


def extreme(cells: Cells, sign: int) -> tuple[Array, Any]:
    """Return the place and the value of the maximum, or with sign -1 the minimum."""
    with DOUBLE.working():
        cells = patches.require_real(
            cells, "an extremum", (), "take a component, such as F[0]"
        )
        unit = sign * patches.units(cells)[0][:, 0]
        middles = sign * cells.data[:, 0, 0]
        best, place, leaves = -np.inf, cells.domain[:, 0], []

        def unsettled(found: Patches) -> Array:
            nonlocal best, place
            c, size = sign * found.c[:, 0], abs(unit[found.cell])
            u, v = (chebyshev.basis(_SAMPLES, count) for count in c.shape[1:])
            seen = u @ c @ v.T * size[:, None, None]
            k, i, j = np.unravel_index(seen.argmax(), seen.shape)
            if seen[k, i, j] > best:
                best, place = seen[k, i, j], found.points(_SAMPLES[[i, j]])[k]
            spread = patches.spread(c)
            alive = ((c[:, 0, 0] + spread + _ROUNDING) * size >= best) & (
                spread > _ROUNDING
            )
            high = np.tensordot(
                abs(c), np.add.outer(*map(np.arange, c.shape[1:])) > 2, 2
            )
            simple = (found.depth >= _LEAST_DEPTH) & (high <= _QUADRATIC * spread)
            leaves.append(found.take(alive & simple))
            return np.asarray(alive & ~simple)

        upper = middles + (cells.bounds - abs(middles)) + _ROUNDING * cells.bounds
        rows = np.flatnonzero(upper >= middles.max())
        trouble = "the extremum cannot be isolated near {x}; restrict the function"
        patches.subdivide(cells, unsettled, trouble, rows[np.argsort(-upper[rows])])
        for found in filter(lambda part: len(part.c), leaves):
            starts = _STARTS.repeat(len(found.c), axis=0)
            found = found.take(np.tile(np.arange(len(found.c)), len(_STARTS)))
            s = patches.newton(patches.gradient(found.c[:, 0]), starts, starts == 0)
            seen = patches.values(found.c[:, 0], s) * unit[found.cell]
            # A critical point is placed better than a sample of the same height.
            if seen[k := seen.argmax()] > best - _ROUNDING * abs(unit[found.cell[k]]):
                best, place = seen[k], found.points(s)[k]
    return place, sign * best
