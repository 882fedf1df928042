"""Shooting for all the eigenvalues of a Sturm-Liouville problem in a band at once.

On each piece, y' = (A + lambda B) y is solved by Gauss collocation as a power series in
z = (lambda - low) / (high - low). That takes one small inverse for the piece, whatever
the number of modes. A piece holds under half a wave, so the series is short, and the
changes of sign of u at the knots count its zeros. By Sturm's theorem that is the number
of eigenvalues below lambda, so bisection brackets each alone and proves its index.

Newton's method then joins the solutions from the two ends, at the knot where the mode
is heaviest. Each is followed only in the direction in which it grows, so the tails
are accurate to their own size. The derivative of the mismatch in v / u is the integral
of the mass times u^2, which is the Wronskian of y and dy/dlambda.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..boundary_value.polynomials import Basis, Polynomials

NODES = 20  # of a piece; they resolve its half wave with some room for the coefficients
TURN = 3.0  # the most radians or e-foldings on a piece, which is safely under pi
_TERMS = 18  # in z, which fall like (2 TURN^2)^j / (2j)!, and so to 1e-19
_TRIALS = (
    3  # values of z for each mode at first, and in each bracket that holds several
)
_SETTLED = 1e-9  # of its gap: a correction whose square is below rounding
_ROUNDINGS = 16  # of z, which is about the noise in a correction
_MAX_STEPS = 100


@functools.cache
def _tables(basis: Basis) -> tuple[Array, Array, Array]:
    """Return what integrates values at the nodes, to the nodes and to coefficients.

    The last takes coefficients to those of their integral.
    """
    s, n = basis.nodes.s, basis.n
    series = chebyshev.chebint(np.linalg.inv(chebyshev.chebvander(s, n - 1)), lbnd=-1)
    again = chebyshev.chebint(np.eye(n + 1), lbnd=-1)
    return chebyshev.chebvander(s, n) @ series, series, again


class Sweep(NamedTuple):
    """The solutions (K + 1, 2, M) from both ends, as directions and log lengths."""

    left: Array
    right: Array
    left_logs: Array
    right_logs: Array


class Transfer:
    """The solutions on each piece, for values of lambda in a band.

    `a` (K, n, 2, 2) is A + low B at the nodes, and `b` (K, n) is (high - low) B_21.
    The second unknown of the problem is `sign` times v.
    """

    def __init__(
        self, basis: Basis, knots: Array, a: Array, b: Array, walls: Array, sign: float
    ) -> None:
        self.basis, self.knots, self.walls, self._sign = basis, knots, walls, sign
        n, half = basis.n, np.diff(knots)[:, None] / 2
        # On each piece v is measured in the unit that makes it like a change of u.
        self._unit = unit = 1 / (half * a[..., 0, 1].max(axis=1, keepdims=True))
        scales = np.stack([np.ones_like(unit), unit], axis=-1)
        a = a * (half[..., None, None] * scales[..., None, :] / scales[..., None])
        b, integral = b * (half / unit), _tables(basis)[0]
        a = a.transpose(0, 2, 1, 3)  # by piece, row, node and column
        matrix = np.eye(2 * n) - (a[..., None] * integral[:, None]).reshape(
            -1, 2 * n, 2 * n
        )
        inverse = np.linalg.inv(matrix)
        forced = inverse[..., n:] * b[:, None]
        step = forced @ integral
        slopes = np.empty((_TERMS, len(half), 2 * n, 2))
        slopes[0] = inverse @ a.reshape(-1, 2 * n, 2)
        for j in range(1, _TERMS):
            np.matmul(step, slopes[j - 1, :, :n], out=slopes[j])
            if j == 1:
                slopes[1, ..., 0] += forced.sum(axis=-1)
        self._slopes = slopes.reshape(_TERMS, -1, 2, n, 2)
        t = 2 * (basis.weights @ self._slopes)
        t[0] += np.eye(2)
        t *= scales[..., 0, :, None] / scales
        # Without their drift the matrices have determinant 1, and the problem is even.
        drift = (a[:, 0, :, 0] + a[:, 1, :, 1]) @ basis.weights
        self._drift = np.append(0, drift.cumsum())
        self._t = (t * np.exp(-drift)[:, None, None]).reshape(_TERMS, -1).T

    def _matrices(self, z: Array) -> Array:
        return np.asarray(self._t @ z ** np.arange(_TERMS)[:, None]).reshape(
            -1, 2, 2, len(z)
        )

    def _sweep(self, t: Array) -> Sweep:
        count, (first, last) = t.shape[-1], self.walls
        back = (
            t[::-1, ::-1, ::-1].swapaxes(1, 2) * np.array([[1, -1], [-1, 1]])[..., None]
        )
        both = np.concatenate([t, back], axis=-1)
        y, lengths = (
            np.empty((len(t) + 1, 2, 2 * count)),
            np.ones((len(t) + 1, 2 * count)),
        )
        y[0, :, :count] = _meeting(first)[:, None]
        y[0, :, count:] = _meeting(last)[:, None]
        for matrix, (u, v), after, length in zip(
            both, y, y[1:], lengths[1:], strict=False
        ):
            np.add(matrix[:, 0] * u, matrix[:, 1] * v, out=after)
            after /= np.hypot(after[0], after[1], out=length)
        logs = np.log(lengths).cumsum(axis=0)
        return Sweep(
            y[..., :count], y[::-1, :, count:], logs[:, :count], logs[::-1, count:]
        )

    def _counts(self, sweep: Sweep) -> Array:
        """Return the numbers of eigenvalues below those of a sweep."""
        negative, (u, v), last = sweep.left[:, 0] < 0, sweep.left[-1], self.walls[1]
        past = last[1] * (last[0] * u + last[1] * v) * np.where(negative[-1], -1, 1) < 0
        return np.asarray((negative[1:] != negative[:-1]).sum(axis=0) + past)

    def counts(self, z: Array) -> Array:
        """Return the numbers of eigenvalues below some values of z."""
        return self._counts(self._sweep(self._matrices(z)))

    def _joined(self, z: Array) -> tuple[Array, Array, Array, Array, Array]:
        """Return counts, Newton's corrections, y (K, 2, M) and its logs, and masses."""
        t, degrees = self._matrices(z), np.arange(1, _TERMS)[:, None]
        change = (self._t[:, 1:] @ (degrees * z ** (degrees - 1))).reshape(t.shape)
        left, right, left_logs, right_logs = sweep = self._sweep(t)
        heavy = np.log(abs(change[:, 1, 0] * left[:-1, 0] * right[:-1, 0]) + 1e-300)
        knot = (heavy + left_logs[:-1] + right_logs[:-1]).argmax(axis=0)
        own, before = (knot, np.arange(len(z))), np.arange(len(t))[:, None] < knot
        (u, v), (p, q) = left[knot, :, own[1]].T, right[knot, :, own[1]].T
        y = np.where(before[:, None], left[:-1] / u, right[:-1] / p)
        logs = np.where(
            before, left_logs[:-1] - left_logs[own], right_logs[:-1] - right_logs[own]
        )
        after, moved = ((m * y[:, None]).sum(axis=2) for m in (t, change))
        masses = after[:, 1] * moved[:, 0] - after[:, 0] * moved[:, 1]
        masses = abs(masses) * np.exp(2 * logs)
        total = masses.sum(axis=0)
        return self._counts(sweep), (v / u - q / p) / total, y, logs, masses / total

    def values(self, first: int, count: int, close: float) -> Array:
        """Return the z of the eigenvalues in the band, of which `first` lie before it.

        Those within `close` of each other are not told apart.
        """
        index = first + np.arange(count)
        z = np.linspace(0, 1, _TRIALS * count + 2)
        counts = self.counts(z)
        counts[[0, -1]] = first, first + count
        for _ in range(_MAX_STEPS):
            counts = np.maximum.accumulate(counts).clip(max=first + count)
            crowded = np.flatnonzero((np.diff(counts) > 1) & (np.diff(z) > close))
            if not len(crowded):
                break
            parts = _TRIALS * max(count, 2 * _TRIALS) // len(crowded) + 1
            more = (
                z[crowded, None]
                + np.diff(z)[crowded, None] * np.arange(1, parts) / parts
            )
            rows = (crowded + 1).repeat(parts - 1)
            counts = np.insert(counts, rows, self.counts(more.ravel()))
            z = np.insert(z, rows, more.ravel())
        above = counts.searchsorted(index, side="right")
        low, high = z[above - 1], z[above]
        active = np.flatnonzero(counts[above] - counts[above - 1] == 1)
        z = (low + high) / 2
        for _ in range(_MAX_STEPS):
            if not len(active):
                break
            own = z[active]
            counts, steps, *_ = self._joined(own)
            past = counts > index[active]
            a = low[active] = np.where(past, low[active], own)
            b = high[active] = np.where(past, own, high[active])
            gaps = np.diff(z, prepend=-1, append=2)
            gaps = np.minimum(gaps[:-1], gaps[1:])[active]
            small = np.maximum(_SETTLED * gaps, _ROUNDINGS * DOUBLE.eps * own)
            settled = abs(steps) <= small
            inside = settled | ((a - small < own + steps) & (own + steps < b + small))
            z[active] = np.where(inside, own + steps, (a + b) / 2)
            active = active[~(settled | (b - a <= DOUBLE.eps * b))]
        return np.asarray(z)

    def modes(self, z: Array) -> tuple[Polynomials, Array]:
        """Return the modes at some eigenvalues, and the shares (M, K) of their mass."""
        _, _, y, logs, masses = self._joined(z)
        logs = logs + self._drift[:-1, None]
        y = y * np.exp(logs - logs.max(axis=0))[:, None]
        return self.solutions(z, y.transpose(0, 2, 1)), masses.T

    def solutions(self, z: Array, y: Array) -> Polynomials:
        """Return the functions that start each piece with the values y (K, M, 2)."""
        n, unit = self.basis.n, self._unit[..., None]
        y = y / np.concatenate([np.ones_like(unit), unit], axis=-1)
        terms = (z[:, None] ** np.arange(_TERMS))[..., None] * y[:, :, None]
        table = self._slopes.transpose(1, 0, 4, 2, 3).reshape(len(y), 2 * _TERMS, 2 * n)
        slopes = terms.reshape(*y.shape[:2], -1) @ table
        _, series, again = _tables(self.basis)
        c = (slopes.reshape(-1, n) @ series.T).reshape(*y.shape, n + 1)
        c[..., 0] += y
        u, v = c[:, :, 0], c[:, :, 1]
        if self.basis.orders == (2,):
            u = v @ again.T
            u[..., 0] += y[..., 0]
        else:
            u = np.concatenate([u, v * (self._sign * unit)], axis=-1)
        return Polynomials(
            self.basis, self.knots, np.ascontiguousarray(u.swapaxes(0, 1))
        )

    def samples(self) -> Polynomials:
        """Return a solution on each piece at both ends of the band, not joined up."""
        y = np.stack([np.ones_like(self._unit), self._unit / 2], axis=-1)
        return self.solutions(np.array([0.0, 1.0]), y.repeat(2, axis=1))


def _meeting(wall: Array) -> Array:
    """Return a y that meets a condition, with u > 0 or else u = 0 and v > 0."""
    first, second = wall
    return np.array([1, -first / second] if second else [0.0, 1.0])
