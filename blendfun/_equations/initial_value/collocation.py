"""One step from values alone: collocation at Radau's points.

The step is the polynomial u of degree 15 that starts at y and satisfies the equation at
15 nodes. Radau's nodes make it damp fast modes. They are drawn in slightly, so that no
value is taken at an end, where the right-hand side may jump.

Between two nodes a gap apart, a residual r = u' - h f(u) leaves the error
(I / gap - h J)^-1 r: its integral for a slow mode, and r / (h k) for a fast one.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, alternate
from ..._numbers.linear_solve import Solver, solver
from ..._pieces.chebyshev_series import chebyshev_to_series

DEGREE = 15
_LAST_NODE = 1 - 2.0**-10  # a very fast mode is still damped 10,000 times
_EPS = 2.0**-52
_DIFFERENCE = 2.0**-26  # the root of eps, which balances truncation and rounding
_NEWTON_LIMIT = 12
_STALE = 1e-3  # Jacobians are renewed if an iteration gains less than this (empirical)

# The right-hand side at N times and states (N, n), with NaN where it has no value.
Slopes = Callable[[Array, Array], Array]


class _Rule(NamedTuple):
    nodes: Array
    borders: Array  # of the gaps: the nodes, with 0 and 1
    analysis: Array  # from u - y at the nodes to its Chebyshev coefficients
    derivative: Array  # from those to the coefficients of u'
    integral: Array  # from u' at the nodes to u - y there
    to_series: Array  # from coefficients to the series at the far end, run backwards


def _basis(s: Array) -> Array:
    """Return the Chebyshev polynomials of (0, 1), at any points."""
    angles = np.arccos(2 * s - 1 + 0j)
    return np.asarray(np.cos(angles[:, None] * np.arange(DEGREE + 1)).real)


@functools.cache
def rule() -> _Rule:
    """Return the constants of a step."""
    from scipy.special import roots_jacobi

    nodes = (np.append(roots_jacobi(DEGREE - 1, 1, 0)[0], 1) + 1) / 2 * _LAST_NODE
    borders = np.concatenate([[0], nodes, [1]])
    analysis = np.linalg.inv(_basis(borders[:-1]))[:, 1:]
    derivative = np.pad(2 * chebyshev.chebder(np.eye(DEGREE + 1)), [(0, 1), (0, 0)])
    areas = _basis(nodes) @ chebyshev.chebint(np.eye(DEGREE), lbnd=-1) / 2
    integral = areas @ np.linalg.inv(_basis(nodes)[:, :-1])
    to_series = chebyshev_to_series(DEGREE + 1, DEGREE // 2 + 1, DOUBLE)
    return _Rule(nodes, borders, analysis, derivative, integral, to_series)


class Step:
    """The polynomial from (t, y) to the time `stop`, as far as Newton's method gets.

    `scale` is a positive size for each component, to take differences with.
    """

    _solve: Solver
    _moved: float

    def __init__(self, slopes: Slopes, t: Any, stop: Any, y: Array, scale: Array):
        self.slopes, self.t, self.stop, self.y, self.h = slopes, t, stop, y, stop - t
        nodes, _, analysis, _, integral, _ = rule()
        times, last = t + self.h * nodes, np.inf
        rise = np.zeros((DEGREE, len(y)), y.dtype)
        for iteration in range(_NEWTON_LIMIT):
            self.rates = self.h * slopes(times, y + rise)
            defect = (rise - integral @ self.rates).ravel()
            sizes = np.maximum(abs(y + rise).max(axis=0), scale)
            for renew in (False, True) if iteration else (True,):
                if renew:
                    self._linearise(times, y + rise, sizes)
                correction = self._solve(defect).reshape(rise.shape)
                change = (abs(correction) / sizes).max()
                if not change > max(_STALE * last, _DIFFERENCE):
                    break
            if not change < (2 * last if iteration > 1 else np.inf):
                break
            rise, self._moved = rise - correction, self._moved + change
            if change * (min(change / last, 1) if iteration else 1) < _EPS:
                break
            if last / 2 < change < _DIFFERENCE:  # the values are noisy
                break
            last = change
        self.size = np.maximum(abs(y + rise).max(axis=0), abs(y))
        self._coefficients = analysis @ rise

    def _linearise(self, times: Array, states: Array, sizes: Array) -> None:
        """Take h times the Jacobian at each node, and factor Newton's matrix."""
        n, self._sizes = len(sizes), sizes
        self._moved = 0.0  # how far Newton's method has gone since
        self.jacobians = np.empty((DEGREE, n, n), states.dtype)
        for c, size in enumerate(sizes):
            moved = states.copy()  # away from 0, where a function's domain may end
            moved[:, c] += np.copysign(_DIFFERENCE * size, states[:, c].real)
            change = self.h * self.slopes(times, moved) - self.rates
            self.jacobians[..., c] = change / (moved - states)[:, c, None]
        self.jacobians[~np.isfinite(self.jacobians)] = 0
        blocks = rule().integral[:, None, :, None] * self.jacobians.swapaxes(0, 1)
        matrix = np.eye(DEGREE * n) - blocks.reshape(DEGREE * n, -1)
        self._solve = solver(matrix, np.tile(sizes, DEGREE))

    def share(self, times: Array) -> Array:
        """Return times as fractions s of the step."""
        return np.asarray(((times - self.t) / self.h).real)

    def __call__(self, times: Array) -> Array:
        """Return the states (N, n) at some times, which may lie a little beyond."""
        return np.asarray(self.y + _basis(self.share(times)) @ self._coefficients)

    @functools.cached_property
    def _filters(self) -> tuple[Array, Array]:
        """For each gap, (I / gap - h J)^-1, and its product with h J."""
        jacobians = self.jacobians[np.arange(DEGREE + 1).clip(max=DEGREE - 1)]
        weights = np.eye(len(self.y)) / np.diff(rule().borders)[:, None, None]
        try:
            inverses = np.linalg.inv(weights - jacobians)
        except np.linalg.LinAlgError:
            inverses = np.linalg.inv(weights)
        return inverses, inverses @ jacobians

    def errors(self, times: Array) -> Array:
        """Return the errors (N, n) that the residuals at some times stand for."""
        s = self.share(times)
        basis = _basis(s)
        rates = self.h * self.slopes(times, self.y + basis @ self._coefficients)
        residuals = basis @ (rule().derivative @ self._coefficients) - rates
        gaps = rule().nodes.searchsorted(s)
        return np.asarray((self._filters[0][gaps] @ residuals[..., None])[..., 0])

    def rounding(self) -> Array:
        """Return what the rounding of the state puts into `errors`."""
        gain = abs(self._filters[1]).max(axis=0)
        return np.asarray(_EPS * (self.size + gain @ self.size))

    def filtered(self, noise: Array) -> Array:
        """Return what such noise in the right-hand side puts into `errors`."""
        return np.asarray(abs(self.h * self._filters[0]).max(axis=0) @ noise)

    def decay(self) -> float:
        """Return the ratio by which the terms fall, from two in the middle."""
        k = DEGREE // 2
        terms = abs(self._coefficients[k : k + 2]) / (self.size + (self.size == 0))
        return float(terms.max() ** (1 / k))

    def carry(self, errors: Array, stop: Any) -> Array:
        """Return errors (n, K) in y as they are (n, K, 2) at `stop` and half way."""
        if self._moved > _DIFFERENCE:  # errors that grow and shrink again need it exact
            times = self.t + self.h * rule().nodes
            self.rates = self.h * self.slopes(times, self(times))
            self._linearise(times, self(times), self._sizes)
        sides = np.tensordot(rule().integral, self.jacobians @ errors, 1)
        rises = self._solve(sides.reshape(-1, errors.shape[1])).reshape(sides.shape)
        s = self.share(np.array([stop])) * [1, 0.5]
        changes = np.moveaxis(rises, 0, -1) @ (_basis(s) @ rule().analysis).T
        return np.asarray(errors[..., None] + changes)

    def series(self, stop: Any) -> Array:
        """Return the series at both ends of the part up to `stop`, side by side."""
        nodes, _, analysis, _, _, to_series = rule()
        terms = self._coefficients
        if stop != self.stop:
            terms = analysis @ (_basis(nodes * self.share(np.array([stop]))) @ terms)
        # The last terms may be only rounding, which derivatives would magnify.
        noise = abs(terms) < _EPS * abs(terms).max(axis=0)
        terms = np.where(np.logical_and.accumulate(noise[::-1])[::-1], 0, terms).T
        left, right = alternate(terms) @ to_series, alternate(terms @ to_series)
        right[:, 0] += self.y - left[:, 0]
        left[:, 0] = self.y
        return np.hstack([left, right])
