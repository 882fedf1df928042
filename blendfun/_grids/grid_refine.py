"""Choosing the knots of a grid for a function of two variables.

Knots run across the whole rectangle, so an unresolved cell halves its row, its column
or both. When all cells are resolved, the grid is compared with a survey of evenly
spaced values, which shows narrow features between the nodes.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from .._jets.digits import PROBES
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, is_complex
from .._numbers.errors import ResolutionError
from .._numbers.limits import MAX_CELLS
from .._pieces.pieces import pairs
from . import grid
from .cell_fit import EPS, MAX_NOISE, TERMS, Cells, Function, fit

# All empirical.
TOLERANCE = 4e-15  # the default: what a sum of 32 by 32 terms loses to rounding
_MAX_ROUNDS = 200  # of halving; a square root along an edge at 0 takes about 100
_JET_ROUNDS = 2  # of halving for the sake of true series alone
_SURVEY = 500, 160  # points along each side, for code on arrays and on scalars
_BATCH = 256  # cells at a time, which bounds the memory
_BETWEEN_NODES = 4  # times the allowed error that the survey may find
_LEAST_SPACINGS = 64  # of the doubles across a cell; in fewer, its nodes merge
_NEAR_UNDERFLOW = 1e-290  # the size of x below which the spacing counts as fixed
# A `tol` is advised at this multiple of the misfit, if that is small enough for noise.
_ADVICE_MARGIN, _MOST_NOISE = 30, 3e-4


def _refit(f: Function, x: Array, y: Array, cells: Cells, stale: Array) -> Cells:
    """Fit the stale cells anew, in place unless the values turn complex."""
    rows, columns = np.nonzero(stale)
    for start in range(0, len(rows), _BATCH):
        i, j = rows[start : start + _BATCH], columns[start : start + _BATCH]
        new = fit(f, pairs(x)[i], pairs(y)[j])
        if is_complex(new.data):
            cells = cells._replace(data=cells.data.astype(complex, copy=False))
        for field, part in zip(cells, new, strict=True):
            field[i, j] = part
    return cells


def _halved(marks: Array, which: Array) -> tuple[Array, Array]:
    """Return the knots with some intervals halved, and the parent of each interval."""
    middles = (marks[:-1] + np.diff(marks) / 2)[which]
    return np.union1d(marks, middles), np.arange(len(which)).repeat(1 + which)


def _too_narrow(marks: Array) -> Array:
    reach = np.maximum(abs(pairs(marks)).max(axis=1), _NEAR_UNDERFLOW)
    return np.asarray(np.diff(marks) < _LEAST_SPACINGS * EPS * reach)


def _unresolved(
    f: Function, x: Array, y: Array, misfit: Array, why: str
) -> ResolutionError:
    i, j = np.unravel_index(misfit.argmax(), misfit.shape)
    at = float(x[i : i + 2].mean()), float(y[j : j + 2].mean())
    level = misfit.max() / f.scale
    enough = 0 < level < _MOST_NOISE and 10.0 ** math.ceil(
        math.log10(_ADVICE_MARGIN * level)
    )
    return ResolutionError(
        f"the function is not resolved {why}: near {grid.place(*at)} it is off by "
        f"{level:.0e} of its scale. "
        + (f"If that is noise, pass tol={enough:g}. " if enough else "")
        + "For a kink or a jump along a line of constant x or y, add a breakpoint to "
        "the domain; for any other singularity, choose a rectangle that avoids it",
        at,
    )


def adaptive(
    function: Callable[[Any, Any], Any], x: Array, y: Array, tol: float
) -> grid.Grid:
    """Return a grid within `tol` of the scale, on knots that include x and y."""
    f = Function(function, x, y, tol)
    slow = not f.sampler.vectorised
    count, limit = _SURVEY[slow], MAX_CELLS[slow]
    if (len(x) - 1) * (len(y) - 1) > limit:
        raise ValueError(f"the breakpoints make more than {limit} cells; give fewer")
    sx, sy = (
        marks[0] + np.ptp(marks) * (np.arange(count) + offset) / count
        for marks, offset in ((x, PROBES[2]), (y, PROBES[3]))
    )
    survey = f.values(sx[:, None], sy)
    stale = np.ones((len(x) - 1, len(y) - 1), bool)
    first = fit(f, pairs(x)[:1], pairs(y)[:1])
    cells = Cells(*(field[np.zeros(stale.shape, int)] for field in first))
    jet_rounds, loosest = _JET_ROUNDS, MAX_NOISE if tol <= TOLERANCE else tol
    for _ in range(_MAX_ROUNDS):
        cells = _refit(f, x, y, cells, stale)
        failed, done = ~cells.resolved, None
        if not failed.any():
            data = cells.data.reshape(*stale.shape, 2, TERMS, 2, TERMS)
            done = grid.Grid(x, y, data, cells.error, DOUBLE)
            gaps = abs(grid.values(done, sx[:, None], sy) - survey)
            owners = np.ix_(np.digitize(sx, x[1:-1]), np.digitize(sy, y[1:-1]))
            np.maximum.at(cells.misfit, owners, gaps)
            failed = ~(cells.misfit <= _BETWEEN_NODES * cells.error)
            cells.halve[failed] = True
            if failed.any():
                done = None
            elif jet_rounds and cells.wants_jets.any():
                failed, jet_rounds = cells.wants_jets, jet_rounds - 1
            else:
                return done
        misfit = np.where(failed, cells.misfit, 0)
        in_x, in_y = np.moveaxis(cells.halve & failed[..., None], -1, 0)
        stuck = in_x & _too_narrow(x)[:, None] | in_y & _too_narrow(y)
        in_x, in_y = in_x.any(axis=1), in_y.any(axis=0)
        crowded = (1 + in_x).sum() * (1 + in_y).sum() > limit
        if done and (crowded or stuck.any()):
            return done
        if stuck.any():
            raise _unresolved(f, x, y, misfit * stuck, "at the spacing of doubles")
        if crowded and misfit.max() <= MAX_NOISE * f.scale and f.tol < loosest:
            # What is left would pass as rounding, so it is no reason to refuse.
            f.tol, stale = min(2 * f.tol, loosest), failed
            continue
        if crowded:
            raise _unresolved(f, x, y, misfit, f"by {limit} cells")
        before = x, y
        (x, rows), (y, columns) = _halved(x, in_x), _halved(y, in_y)
        cells = Cells(*(field[np.ix_(rows, columns)] for field in cells))
        stale = in_x[rows, None] | in_y[columns]
    raise _unresolved(f, *before, misfit, f"by {_MAX_ROUNDS} halvings")
