"""Choosing the knots of a grid for a function of two variables.

Each cell is sampled at Chebyshev points. The decay of the coefficients in each
direction tells whether to halve its row or its column, and a resolved cell takes its
corner series from them, with the noise chopped. Where the function takes jets, true
series replace those, for better derivatives. They come from one-variable jets along
complex directions w: the coefficient of tau^d in f(x + tau, y + w tau) is

    sum_l c_(d-l, l) w^l,

so a Fourier transform over the roots of unity separates the c_kl.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._jets.digits import PROBES
from .._jets.jet import Jet, collect
from .._jets.sampler import Sampler
from .._jets.series import Frame
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, finite, is_complex, worst
from .._numbers.errors import ResolutionError
from .._pieces import evaluation
from .._pieces.chebyshev_series import chebyshev_to_series
from .._pieces.pieces import from_series, pairs
from . import grid

TOLERANCE = 4e-15
_TERMS = 16  # at each corner, in each direction
_NODES = 20
_MAX_ROUNDS = 200
_JET_ROUNDS = 2  # of halving for the sake of true series alone
_MAX_NOISE = 2e-13  # of the scale: the most that passes as rounding without a `tol`
_MAX_STEEPNESS = 1e4  # a slope beyond this, in scales per width, excuses no error
_SURVEY = 500, 160  # points along each side, for code on arrays and on scalars
_MAX_CELLS = 16_384, 4096  # likewise
_BATCH = 256  # cells at a time
_EPS = float(DOUBLE.eps)


class _Matrices(NamedTuple):
    nodes: Array  # fractions of a side
    to_chebyshev: Array  # from values at the nodes
    to_series: Array  # from Chebyshev coefficients, to those at both ends
    to_values: Array  # from the series at both ends, to the nodes


@functools.cache
def _matrices() -> _Matrices:
    k = np.arange(_NODES)
    nodes = np.sin(np.pi / 2 * k / k[-1]) ** 2
    halved = np.where((k == 0) | (k == k[-1]), 0.5, 1)
    cosines = np.cos(np.pi * (np.outer(k, k) % (2 * k[-1])) / k[-1])
    series = chebyshev_to_series(_NODES, _TERMS, DOUBLE).T
    units = np.eye(2 * _TERMS).reshape(1, -1, 2, _TERMS)
    basis = from_series(np.array([[0.0, 1]]), units, (_TERMS - 1,) * 2, DOUBLE)
    return _Matrices(
        nodes,
        cosines * np.outer(halved, halved) * 2 / k[-1],
        np.concatenate([series, series * (-1) ** k]),
        evaluation.values_across(basis, nodes)[0],
    )


def _both_ways(matrix: Array, cells: Array) -> Array:
    return np.asarray(matrix @ cells @ matrix.T)


class _Cells(NamedTuple):
    """What is known of each cell. The leading axes of the fields are alike."""

    data: Array
    error: Array
    resolved: Array
    wants_jets: Array  # whether true series exist, but need a smaller cell
    halve: Array  # (..., 2): the directions that halving would help in
    misfit: Array


class _Function:
    """A callable of two variables, with what has been seen of it."""

    def __init__(self, f: Callable[[Any, Any], Any], x: Array, y: Array, tol: float):
        self.f, self.tol, self.scale = f, tol, 0.0
        self.sides = np.array([[x[0], x[-1]], [y[0], y[-1]]])
        probes = (
            x[0] + np.ptp(x) * PROBES + 1j * (y[0] + np.ptp(y) * np.roll(PROBES, 3))
        )
        # One complex argument carries both, so the one-variable sampler serves.
        self.sampler = Sampler(lambda z: f(z.real, z.imag), DOUBLE, probes)
        self.takes_jets = self.sampler.takes_jets
        if self.sampler.shape:
            raise ValueError(
                f"the function must have scalar values, not shape {self.sampler.shape}"
                "; make a grid for each component"
            )

    def values(self, x: Array, y: Array) -> Array:
        """Return finite values at points that broadcast."""
        z = x + 1j * y
        values = self.sampler.values(z.ravel()).reshape(z.shape)
        if (bad := ~finite(values)).any():  # 0/0, perhaps, which a neighbour avoids
            inward = np.sign(self.sides[0].mean() - z[bad].real) + 0.5
            step = 8 * _EPS * abs(self.sides[0]).max()
            again = self.sampler.values(z[bad] + inward * step)
            values = values.astype(np.result_type(values, again))
            values[bad] = again
            if not finite(again).all():
                at = z[bad][~finite(again)][0]
                raise ResolutionError(
                    f"the function is not finite at {grid.place(at.real, at.imag)}; "
                    "choose a rectangle on which it is",
                    (float(at.real), float(at.imag)),
                )
        self.scale = max(self.scale, abs(values).max())
        return values

    def corner_series(self, x: Array, y: Array) -> Array | None:
        """Return the true data of the cells with these ends, if jets give them."""
        corners = x[:, :, None], y[:, None], np.diff(x)[:, None], np.diff(y)[:, None]
        rows = np.stack(np.broadcast_arrays(*corners), axis=-1).reshape(-1, 4)
        rows, shared = np.unique(rows, axis=0, return_inverse=True)
        count = 2 * _TERMS - 1
        x0, y0, width, height = rows.repeat(count, axis=0).T
        w = np.tile(np.exp(2j * np.pi * np.arange(count) / count), len(rows))
        frame = Frame(DOUBLE, count)
        u, v = Jet.variable(x0, width, frame), Jet.variable(y0, height * w, frame)
        try:
            series = collect(self.f(u, v), u).reshape(len(rows), count, count)
        except Exception:
            frame.branched = True
        if frame.branched:  # not analytic, so complex directions mean nothing
            self.takes_jets = False
            return None
        k = np.arange(_TERMS)
        mixed = np.fft.fft(series, axis=1, norm="forward")[:, k, k[:, None] + k]
        mixed = mixed[shared.ravel()].reshape(-1, 2, 2, _TERMS, _TERMS)
        mixed[:, 1] *= (-1) ** k[:, None]
        mixed[:, :, 1] *= (-1) ** k
        return np.asarray(mixed.swapaxes(2, 3).reshape(-1, 2 * _TERMS, 2 * _TERMS))


def _nodes(ends: Array) -> Array:
    """Return the nodes, the outer two just inside, so that a knot may be a jump."""
    nodes = evaluation.points_across(ends, _matrices().nodes)
    nudge = _EPS * np.maximum(abs(ends), np.diff(ends))
    nodes[:, [0, -1]] += nudge * [1, -1]
    return nodes


def _argument_noise(f: _Function, values: Array, x: Array, y: Array) -> Array:
    """Return eps (|x f_x| + |y f_y|), which rounding the arguments causes."""
    noise, steps = np.zeros(len(values)), np.diff(_matrices().nodes)
    for ends, side, along in zip((x, y), f.sides, (values.mT, values), strict=True):
        width = ends[:, 1] - ends[:, 0]
        rise = worst(np.diff(along) / steps, 1)
        rise = np.minimum(rise, _MAX_STEEPNESS * (width / np.ptp(side)) * f.scale)
        noise += _EPS * (abs(ends).max(axis=1) / width) * rise
    return noise


def _misfit(data: Array, values: Array) -> Array:
    """Return the larger of the error at the nodes and the rounding of evaluation."""
    basis = _matrices().to_values
    rounding = _EPS * worst(_both_ways(basis, abs(data)), 1)
    return np.asarray(np.maximum(worst(_both_ways(basis, data) - values, 1), rounding))


def _fit(f: _Function, x: Array, y: Array) -> _Cells:
    """Fit the cells with the given ends."""
    values = f.values(_nodes(x)[:, :, None], _nodes(y)[:, None])
    base = values[:, :1, :1]  # taken out, so that rounding follows only the variation
    c = _both_ways(_matrices().to_chebyshev, values - base)
    c[:, :1, :1] += base
    decay = np.stack([abs(c).max(axis=2), abs(c).max(axis=1)], axis=1)
    tail, before = decay[..., -4:].max(axis=-1), decay[..., -8:-4].max(axis=-1)
    plateau = np.where(before < 4 * tail, tail, 0).max(axis=1)
    allowed = np.maximum(
        f.tol * f.scale + 4 * _argument_noise(f, values, x, y),
        np.minimum(30 * plateau, _MAX_NOISE * f.scale),
    )
    c[abs(c) < allowed[:, None, None] / 16] = 0
    data = _both_ways(_matrices().to_series, c)
    rough = tail > allowed[:, None] / 2
    misfit = np.maximum(_misfit(data, values), 2 * tail.max(axis=1))
    resolved, wants_jets = misfit <= allowed, np.zeros(len(x), bool)
    if f.takes_jets and resolved.any():
        true = f.corner_series(x[resolved], y[resolved])
        if true is not None:
            true = true if is_complex(values) else true.real
            off = _misfit(true, values[resolved])
            better = off <= allowed[resolved]
            data[np.flatnonzero(resolved)[better]] = true[better]
            wants_jets[resolved] = finite(off) & ~better
    middle = decay[..., 6:].max(axis=-1)
    slower = 10 * middle >= middle.max(axis=1, keepdims=True)
    halve = np.where(rough.any(axis=1, keepdims=True), rough, slower)
    # An unresolved fit amplifies noise, so its tail tells the level better.
    misfit = np.minimum(misfit, np.maximum(2 * tail.max(axis=1), allowed))
    return _Cells(data, allowed, resolved, wants_jets, halve, misfit)


def _refit(f: _Function, x: Array, y: Array, cells: _Cells, stale: Array) -> _Cells:
    """Fit the stale cells anew, in place unless the values turn complex."""
    rows, columns = np.nonzero(stale)
    for start in range(0, len(rows), _BATCH):
        i, j = rows[start : start + _BATCH], columns[start : start + _BATCH]
        new = _fit(f, pairs(x)[i], pairs(y)[j])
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
    reach = np.maximum(abs(pairs(marks)).max(axis=1), 1e-290)
    return np.asarray(np.diff(marks) < 64 * _EPS * reach)


def _unresolved(
    f: _Function, x: Array, y: Array, misfit: Array, why: str
) -> ResolutionError:
    i, j = np.unravel_index(misfit.argmax(), misfit.shape)
    at = float(x[i : i + 2].mean()), float(y[j : j + 2].mean())
    level = misfit.max() / f.scale
    enough = 10.0 ** math.ceil(math.log10(30 * level)) if 0 < level < 3e-4 else None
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
    f = _Function(function, x, y, tol)
    slow = not f.sampler.vectorised
    count, limit = _SURVEY[slow], _MAX_CELLS[slow]
    if (len(x) - 1) * (len(y) - 1) > limit:
        raise ValueError(f"the breakpoints make more than {limit} cells; give fewer")
    sx, sy = (
        marks[0] + np.ptp(marks) * (np.arange(count) + offset) / count
        for marks, offset in ((x, PROBES[2]), (y, PROBES[3]))
    )
    survey = f.values(sx[:, None], sy)
    stale = np.ones((len(x) - 1, len(y) - 1), bool)
    first = _fit(f, pairs(x)[:1], pairs(y)[:1])
    cells = _Cells(*(field[np.zeros(stale.shape, int)] for field in first))
    jet_rounds = _JET_ROUNDS
    for _ in range(_MAX_ROUNDS):
        cells = _refit(f, x, y, cells, stale)
        failed, done = ~cells.resolved, None
        if not failed.any():
            data = cells.data.reshape(*stale.shape, 2, _TERMS, 2, _TERMS)
            done = grid.Grid(x, y, data, cells.error, DOUBLE)
            # What lies between the nodes is seen only by the survey.
            gaps = abs(grid.values(done, sx[:, None], sy) - survey)
            owners = np.ix_(np.digitize(sx, x[1:-1]), np.digitize(sy, y[1:-1]))
            np.maximum.at(cells.misfit, owners, gaps)
            failed = ~(cells.misfit <= 4 * cells.error)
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
        if crowded:
            raise _unresolved(f, x, y, misfit, f"by {limit} cells")
        before = x, y
        (x, rows), (y, columns) = _halved(x, in_x), _halved(y, in_y)
        cells = _Cells(*(field[np.ix_(rows, columns)] for field in cells))
        stale = in_x[rows, None] | in_y[columns]
    raise _unresolved(f, *before, misfit, f"by {_MAX_ROUNDS} halvings")
