"""Where the spectrum lies, from the action of the operators on waves.

With the coefficients frozen at x, the wave exp(i xi x) has the eigenvalue
lambda(x, xi) = L(x, i xi) / M(x, i xi), which is the symbol. For -u'' + V u it is
xi^2 + V(x). If the symbol goes to infinity in one direction as xi grows, so does the
spectrum, and the smoothest modes are those that are least far along that direction.
The least value of the symbol then says where the spectrum starts, and the largest xi
with a value below lambda says how fine a mesh must be to miss no mode up to lambda.
"""

from typing import Any

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._numbers.lazy import lazy
from ..boundary_value.collocation import leaves_from
from ..boundary_value.formula import Dual
from ..boundary_value.linearisation import companion
from ..boundary_value.problem import Problem
from ..boundary_value.residual_checks import survey_size

_FEW = 16  # places at which many wave numbers are tried
_LADDER = 2.0 ** np.arange(-1, 24)  # wave numbers, in units of the domain's lowest
_HUGE = 1e16  # a wave number in those units at which only the leading terms count
_MAX_LOG_GROWTH = 600  # within the range of doubles
_ONE_WAY = 0.5  # the least cosine between directions that count as the same


class Symbol:
    """The coefficients of a linear problem on a fine grid."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        a, b = DOUBLE.array(problem.domain)
        count = survey_size(problem) if problem.has_x else 1
        self.x = a + (b - a) * (np.arange(count) + 0.4817) / count
        self.lowest = np.pi / (b - a)
        zeros = np.zeros(count)
        self._outputs = problem.at(self.x, DOUBLE)(
            leaves_from(lambda *_: (zeros, zeros))
        )
        self._few = np.arange(count)[count // (2 * _FEW) :: max(count // _FEW, 1)]
        self.direction = self._direction()

    def values(self, rows: Array, xi: Any) -> Array:
        """Return the eigenvalues (points, unknowns) of waves at some of the points."""
        count, named = len(self.problem.orders), self.problem.named
        matrix = np.zeros((len(rows), count + named, count), complex)
        for equation, dual in enumerate(self._outputs):
            for v, slope in dual.slopes.items():
                if v.unknown >= 0:
                    own = slope[rows] if np.ndim(slope) else slope
                    matrix[:, equation, v.unknown] += own * xi**v.order * 1j**v.order
        if count == 1:
            return np.asarray(matrix[:, 0] / matrix[:, 1])
        operator, mass = matrix[:, :count], matrix[:, count:]
        sound = np.isfinite(matrix).all(axis=(1, 2)) & (
            np.linalg.slogdet(operator)[0] != 0
        )
        operator[~sound], mass[~sound] = np.eye(count), 0
        inverse = mass @ np.linalg.inv(operator)[..., :named]
        mu = (
            inverse[..., 0] if named == 1 else np.linalg.eigvals(np.nan_to_num(inverse))
        )
        # Where the mass is singular, rounding leaves tiny values in place of zeros.
        mu[abs(mu) < 1e-10 * abs(mu).max(axis=1, keepdims=True)] = np.nan
        return np.asarray(1 / mu)

    def _both_ways(self, rows: Array, xi: Any) -> Array:
        """Return the finite values for wave numbers of both signs, in one vector."""
        values = np.concatenate([self.values(rows, xi), self.values(rows, -xi)])
        return np.asarray(values[np.isfinite(values)])

    def _direction(self) -> Any:
        """Return the unit number towards which the spectrum runs, or None."""
        xi = self.lowest * _HUGE
        near, far = (self._both_ways(self._few, x) for x in (xi, 4 * xi))
        if not len(far) or not abs(far).min() > 2 * abs(near).min():
            return None
        units = far / abs(far)
        mean = units.mean()
        if not (units * np.conj(mean)).real.min() > _ONE_WAY * abs(mean) > 0:
            return None
        mean = np.round(mean / abs(mean), 6)
        return mean / abs(mean) if mean.imag else float(mean.real)

    @lazy
    def centre(self) -> complex:
        """Return a typical eigenvalue of the longest waves."""
        rows = self._few
        values = (self.values(rows, self.lowest) + self.values(rows, -self.lowest)) / 2
        values = values.mean(axis=1)
        values = values[np.isfinite(values)]
        if not len(values):
            return 0
        return complex(np.median(values.real), np.median(values.imag))

    def start(self, conditions: list[Dual]) -> complex:
        """Return a point before the start of a spectrum that has a direction."""
        every, turn = np.arange(len(self.x)), np.conj(self.direction)
        longest = self._both_ways(every, self.lowest / 2) * turn
        xi = np.tile(_LADDER, len(self._few)) * self.lowest
        ladder = self._both_ways(self._few.repeat(len(_LADDER)), xi) * turn
        # A wall that attracts, as in u' = -k u, holds a mode with about xi = i k.
        reach = max([self.lowest, *wall_rates(conditions).values()])
        change = self.values(self._few, 2 * reach) - self.values(self._few, reach / 2)
        margin = np.nanmedian(abs(change)) + np.ptp(longest.imag) / 4 * abs(
            np.median(longest.imag) != 0
        )
        least = min(longest.real.min(), ladder.real.min())
        return complex((least - margin + 1j * np.median(longest.imag)) * self.direction)

    def log_growth(self, x: Array) -> Array:
        """Return the logarithm of the factor that a drift gives to all the modes.

        For -u'' + b u' it is the integral of b / 2. The modes are far from orthogonal,
        but not once they are divided by this factor. In general the integrand is the
        mean exponent of the solutions. Conditions that join two points rule it out.
        """
        problem, count = self.problem, len(self.x)
        joined = (
            len({v.point for v in own}) > 1
            for own, _ in problem.conditions.dependence()
        )
        if any(joined) or problem.anchored:
            return np.zeros(len(x))
        slopes = [
            {v: np.asarray(slope) for v, slope in dual.slopes.items() if v.unknown >= 0}
            for dual in self._outputs[: len(problem.orders)]
        ]
        traces = np.trace(
            companion(problem.orders, slopes, count), axis1=1, axis2=2
        ).real
        rates = np.where(np.isfinite(traces), traces, 0) / max(sum(problem.orders), 2)
        a, b = DOUBLE.array(problem.domain)
        edges = np.linspace(a, b, count + 1)
        growth = np.interp(x, edges, np.append(0, np.cumsum(rates * np.diff(edges))))
        return np.asarray(np.maximum(growth - growth.max(), -_MAX_LOG_GROWTH))

    def too_coarse(self, knots: Array, waves: float, value: complex) -> Array:
        """Tell which pieces could hide a mode up to a value, as |xi| h > waves."""
        middles = (knots[:-1] + knots[1:]) / 2
        if len(self.x) == 1:
            pieces, rows = np.arange(len(middles)), np.zeros(len(middles), int)
        else:
            pieces, rows = knots[1:-1].searchsorted(self.x), np.arange(len(self.x))
        widths = np.diff(knots)[pieces]
        values = self.values(rows, waves / widths)
        if self.direction is None:
            # The test is of use only where the symbol grows with xi.
            centre, coarser = self.centre, self.values(rows, waves / widths / 4)
            below = abs(values - centre) < abs(value - centre)
            below &= abs(values - centre) > 2 * abs(coarser - centre)
        else:
            below = ((values - value) / self.direction).real < 0
        return np.bincount(pieces, below.any(axis=1), len(middles)) > 0


def wall_rates(conditions: list[Dual]) -> dict[float, float]:
    """Return the largest k for which exp(k x) balances two terms of a condition."""
    rates: dict[float, float] = {}
    for dual in conditions:
        for low, first in dual.slopes.items():
            for high, second in dual.slopes.items():
                alike = (low.unknown, low.point) == (high.unknown, high.point)
                if alike and low.order < high.order and second != 0:
                    rate = float(abs(first / second)) ** (1 / (high.order - low.order))
                    rates[float(low.point)] = max(rates.get(float(low.point), 0), rate)
    return rates
