"""The blend on one cell of a grid, and whether it resolves the function there.

Each cell is sampled at Chebyshev points. The decay of the coefficients in each
direction tells whether to halve its row or its column, and a resolved cell takes its
corner series from them, with the noise chopped. Where the function takes jets, true
series replace those, for better derivatives. They come from one-variable jets along
complex directions w: the coefficient of tau^d in f(x + tau, y + w tau) is

    sum_l c_(d-l, l) w^l,

so a Fourier transform over the roots of unity separates the c_kl.
"""

import functools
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
from .._pieces.pieces import from_series
from . import grid

TERMS = 16  # at each corner, in each direction
EPS = float(DOUBLE.eps)
_TAIL = 4  # Chebyshev coefficients past those, whose size shows what is left out
_NODES = TERMS + _TAIL
# The rest are empirical.
_FLAT = 4  # a tail that is within this factor of the terms before it is noise
_NOISE_GAIN = 30  # the error in the values, over the noise in one coefficient
MAX_NOISE = 2e-13  # of the scale: the most that passes as rounding without a `tol`
_CHOPPED = 16  # a coefficient this many times below the allowed error is dropped
# We allow an error of eps |x f_x| for the rounding of x. At a cusp the slope is
# unbounded, and that would accept any value. So this is the most that counts, in
# scales for each width of the rectangle.
_MAX_STEEPNESS = 1e4
# If neither tail is too large, halve each direction whose coefficients from this one
# on are at least a tenth of the other's.
_MIDDLE = 6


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
    series = chebyshev_to_series(_NODES, TERMS, DOUBLE).T
    units = np.eye(2 * TERMS).reshape(1, -1, 2, TERMS)
    basis = from_series(np.array([[0.0, 1]]), units, (TERMS - 1,) * 2, DOUBLE)
    return _Matrices(
        nodes,
        cosines * np.outer(halved, halved) * 2 / k[-1],
        np.concatenate([series, series * (-1) ** k]),
        evaluation.values_across(basis, nodes)[0],
    )


def _both_ways(matrix: Array, cells: Array) -> Array:
    return np.asarray(matrix @ cells @ matrix.T)


class Cells(NamedTuple):
    """What is known of each cell. The leading axes of the fields are alike."""

    data: Array
    error: Array
    resolved: Array
    wants_jets: Array  # whether true series exist, but need a smaller cell
    halve: Array  # (..., 2): the directions that halving would help in
    misfit: Array  # the error that was seen, where `error` is the one allowed


class Function:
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
            # Step a few roundings towards the middle; the 0.5 moves the middle too.
            inward = np.sign(self.sides[0].mean() - z[bad].real) + 0.5
            step = 8 * EPS * abs(self.sides[0]).max()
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
        count = 2 * TERMS - 1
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
        k = np.arange(TERMS)
        mixed = np.fft.fft(series, axis=1, norm="forward")[:, k, k[:, None] + k]
        mixed = mixed[shared.ravel()].reshape(-1, 2, 2, TERMS, TERMS)
        mixed[:, 1] *= (-1) ** k[:, None]
        mixed[:, :, 1] *= (-1) ** k
        return np.asarray(mixed.swapaxes(2, 3).reshape(-1, 2 * TERMS, 2 * TERMS))


def _nodes(ends: Array) -> Array:
    """Return the nodes, the outer two just inside, so that a knot may be a jump."""
    nodes = evaluation.points_across(ends, _matrices().nodes)
    nudge = EPS * np.maximum(abs(ends), np.diff(ends))
    nodes[:, [0, -1]] += nudge * [1, -1]
    return nodes


def _argument_noise(f: Function, values: Array, x: Array, y: Array) -> Array:
    """Return eps (|x f_x| + |y f_y|), which rounding the arguments causes."""
    noise, steps = np.zeros(len(values)), np.diff(_matrices().nodes)
    for ends, side, along in zip((x, y), f.sides, (values.mT, values), strict=True):
        width = ends[:, 1] - ends[:, 0]
        rise = worst(np.diff(along) / steps, 1)
        rise = np.minimum(rise, _MAX_STEEPNESS * (width / np.ptp(side)) * f.scale)
        noise += EPS * (abs(ends).max(axis=1) / width) * rise
    return noise


def _misfit(data: Array, values: Array) -> Array:
    """Return the larger of the error at the nodes and the rounding of evaluation."""
    basis = _matrices().to_values
    rounding = EPS * worst(_both_ways(basis, abs(data)), 1)
    return np.asarray(np.maximum(worst(_both_ways(basis, data) - values, 1), rounding))


def fit(f: Function, x: Array, y: Array) -> Cells:
    """Fit the cells with the given ends."""
    values = f.values(_nodes(x)[:, :, None], _nodes(y)[:, None])
    base = values[:, :1, :1]  # taken out, so that rounding follows only the variation
    c = _both_ways(_matrices().to_chebyshev, values - base)
    c[:, :1, :1] += base
    decay = np.stack([abs(c).max(axis=2), abs(c).max(axis=1)], axis=1)
    tail, before = (
        decay[..., -_TAIL:].max(axis=-1),
        decay[..., -2 * _TAIL : -_TAIL].max(axis=-1),
    )
    plateau = np.where(before < _FLAT * tail, tail, 0).max(axis=1)
    allowed = np.maximum(
        f.tol * f.scale + 4 * _argument_noise(f, values, x, y),
        np.minimum(_NOISE_GAIN * plateau, MAX_NOISE * f.scale),
    )
    c[abs(c) < allowed[:, None, None] / _CHOPPED] = 0
    data = _both_ways(_matrices().to_series, c)
    too_large = tail > allowed[:, None] / 2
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
    middle = decay[..., _MIDDLE:].max(axis=-1)
    # Halve in the direction whose terms decay more slowly, or in both if they are
    # within a factor of 10 (empirical).
    slower = 10 * middle >= middle.max(axis=1, keepdims=True)
    halve = np.where(too_large.any(axis=1, keepdims=True), too_large, slower)
    # The step to Taylor series amplifies whatever was not chopped. So where the fit
    # has failed, the tail says better than the misfit what `tol` would serve.
    misfit = np.minimum(misfit, np.maximum(2 * tail.max(axis=1), allowed))
    return Cells(data, allowed, resolved, wants_jets, halve, misfit)
