"""Making a blend for each of many pieces, and judging it against plain values.

A blend's truncation error is proportional to (s t)^(m+1), so it shows only in the
middle. What is left of the residual towards the ends is the noise in the function's
own values, and a blend is not asked to beat that, up to a ceiling.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._kernels import checking
from ..._numbers.arrays import Array, largest, worst
from ..._numbers.errors import unresolved
from .. import calculus, evaluation
from ..pieces import Pieces, merged
from . import chebyshev
from .source import Goal, Source

# Irregular fractions of a piece, so that no period or symmetry can hide from them.
_CHECKS = np.array([0.5031, 0.4139, 0.6203, 0.2917, 0.7297, 0.043, 0.131, 0.877, 0.961])
_INNER = 5
_CHECKS_WITHOUT_NOISE = np.array([0.5031, 0.4517, 0.5603])
_SMALLEST = 2.0**-1066  # a few steps of the subnormal numbers


class Trial(NamedTuple):
    """Blends, whether each is good, and its residual beyond the rounding of x."""

    pieces: Pieces
    good: Array
    excess: Array


class Judge:
    """The tolerances for one function, which follow its scale as that is learnt."""

    def __init__(self, source: Source, goal: Goal, knots: Array) -> None:
        self.source, self.goal = source, goal
        self.arithmetic = arithmetic = source.arithmetic
        self.breaks = knots  # the given knots, and the edges that were found
        self.width = abs(knots[1:] - knots[:-1]).sum()
        self.scale = 0 * arithmetic.one
        self.derivative_scales = [self.scale] * goal.nder
        self.lenient = False  # whether the source's own bound on noise is an excuse
        self.tol = max(goal.tol / 2, 2 * arithmetic.eps, arithmetic.accuracy / 8)
        # Large coefficients that cancel lose digits, which tol or dps may spare.
        self.growth = min(max(self.tol / arithmetic.eps / 16, 16), 10_000)

    @property
    def ceiling(self) -> Any:
        """The largest residual that may be put down to noise."""
        noise = max(self.goal.noise_ulps * self.arithmetic.eps, 2 * self.tol)
        return noise * self.scale + (_SMALLEST if self.arithmetic.native else 0)

    def spacing(self, z: Array) -> Array:
        """Return the distance within which places count as one."""
        unit = self.arithmetic.accuracy
        return np.asarray(unit * np.maximum(abs(z), unit * self.width))

    def attempt(self, ends: Array, origin: Array) -> Trial:
        """Return a blend for each piece, of series if they exist and else of values."""
        if not self.source.has_series:
            return self._fitted(ends, origin)
        trial, probes = self._judged(self._from_series(ends, origin), origin)
        # On a branch cut, a series may belong to the other side.
        unusable = probes > self.scale / 1024
        if trial.pieces.orders.min() < 0:
            unusable |= (trial.pieces.table[1] < 0).any(axis=(1, 2))
        if not unusable.any():
            return trial
        fitted = self._fitted(ends[unusable], origin[unusable])
        trial.good[unusable], trial.excess[unusable] = fitted.good, fitted.excess
        return trial._replace(pieces=merged(trial.pieces, unusable, fitted.pieces))

    def _from_series(self, ends: Array, origin: Array) -> Pieces:
        arithmetic, shape, count = self.arithmetic, self.source.shape, self.goal.order + 1
        step = (ends[:, ::-1] - ends).ravel()
        series = self.source.series(origin.repeat(2), ends.ravel(), step, count)
        data = series.reshape(len(ends), 2, -1, count).swapaxes(1, 2)
        orders = np.empty((len(ends), *shape, 2), np.int64)
        data = data.reshape(*orders.shape, count)
        pieces = Pieces(ends, data, orders, arithmetic.zeros(orders.shape[:-1]), arithmetic)
        data, orders, _ = pieces.table
        checking.trim(data, not self.goal.fixed_order, arithmetic.one, orders)
        return pieces

    def _fitted(self, ends: Array, origin: Array) -> Trial:
        fit = chebyshev.fit(self.source, self.goal, ends, origin)
        return self._judged(fit.pieces, origin, fit)[0]

    def _judged(
        self, pieces: Pieces, origin: Array, fit: chebyshev.Fit | None = None
    ) -> tuple[Trial, Array]:
        """Fill in the errors; return the verdicts, and the residuals at the probes."""
        source, arithmetic, ends = self.source, self.arithmetic, pieces.ends
        quiet = not (arithmetic.native or fit or source.rough or self.goal.tol)
        checks = arithmetic.array(_CHECKS_WITHOUT_NOISE) if quiet else _CHECKS
        z = np.empty((len(ends), len(checks) + 2), ends.dtype)
        checking.lay_out(ends, checks, arithmetic.accuracy, z)
        index = np.arange(len(ends)).repeat(z.shape[1])
        truth = source.values(origin[index], z.ravel()).reshape(*z.shape, -1)
        values = evaluation.values_at(pieces, index, z.ravel()).reshape(truth.shape)
        if values.dtype != truth.dtype:
            values, truth = values + 0j, truth + 0j
        report = arithmetic.zeros((5, len(ends)))
        checking.measure(*map(np.ascontiguousarray, (values, truth)), _INNER, report)
        inner, noise, probes, size, variation = report
        largest_size = size.max()
        if largest_size == np.inf:
            self._refuse_undefined(ends, z, truth)
            largest_size, variation[size == np.inf] = largest(size), 0
        self.scale = max(self.scale, largest_size)

        overall = report[:3].max(axis=0)
        # A generous bound on what rounding x does to f, which is eps |x f'(x)|.
        slope = 64 * arithmetic.eps * (abs(ends[:, 0] / pieces.widths) + 1) * variation
        if fit:
            inner, noise = np.maximum(np.maximum(inner, noise), fit.tail), fit.noise
            # At a cusp the slope is no excuse, or the value there would be lost.
            at_break = np.isin(ends, self.breaks).any(axis=1)
            slope = np.where(at_break, np.minimum(slope, variation / 2**20), slope)
            slope += 4 * np.minimum(noise, 2 * self.goal.tol * self.scale)
        excess = overall - slope
        bound = worst(pieces.bounds, 1) if source.shape else pieces.bounds
        modest = bound <= self.growth * self.scale
        good = modest & (inner - 4 * noise - arithmetic.eps * bound <= self.tol * self.scale)
        noisy = excess > self.ceiling
        doubtful = (modest & ~good) | (good & noisy) if self.lenient else good & noisy
        if doubtful.any():
            rows = doubtful[index]
            known = source.noise(origin[index[rows]], z.ravel()[rows])
            residuals = worst(values[doubtful] - truth[doubtful], 2)
            unexplained = (residuals - 4 * known.reshape(residuals.shape)).max(axis=1)
            allowed = np.where(good, self.ceiling + slope, self.tol * self.scale)
            good[doubtful] = unexplained <= allowed[doubtful]
        pieces.error.T[...] = 2 * np.maximum(inner, noise) + slope / 16
        if self.goal.nder:
            good &= self._derivatives_agree(pieces, origin)
        return Trial(pieces, good, excess), probes

    def _refuse_undefined(self, ends: Array, z: Array, truth: Array) -> None:
        """Raise for a value that is not finite, unless it is within ulps of an end."""
        wide = abs(ends[:, 1] - ends[:, 0]) > 1024 * self.spacing(ends[:, 0])
        bad = (worst(truth, 2) == np.inf)[:, :-2] & wide[:, None]
        if bad.any():
            row, check = np.argwhere(bad)[0]
            raise self.undefined(z[row, check], truth[row, check])

    def undefined(self, place: Any, value: Any) -> Exception:
        """Return the error for a value that is NaN or infinite."""
        return unresolved(
            f"{self.source.name} is {'infinite' if np.all(value == value) else 'NaN'} "
            "at {x}; restrict the domain to where it is defined and finite",
            place,
        )

    def _derivatives_agree(self, pieces: Pieces, origin: Array) -> Array:
        """Tell where the derivatives that a user will get match the true ones."""
        z = evaluation.points_across(pieces.ends, self.arithmetic.array(_CHECKS))
        index = np.arange(len(pieces)).repeat(z.shape[1])
        step = pieces.widths[index]
        series = self.source.series(origin[index], z.ravel(), step, self.goal.nder + 1)
        good = np.ones(len(pieces), bool)
        blend = pieces
        for nu in range(1, self.goal.nder + 1):
            series = (series[..., 1:] * np.arange(1, series.shape[-1])).T
            series = (series / step).T
            blend = calculus.shifted(blend)[0]
            errors = evaluation.values_at(blend, index, z.ravel()) - series[..., 0]
            errors = worst(errors, 1).reshape(z.shape)
            scale = max(self.derivative_scales[nu - 1], largest(series[..., 0]))
            self.derivative_scales[nu - 1] = scale
            noise = np.minimum(errors[:, _INNER:].max(1), scale * self.tol**0.625)
            good &= errors.max(axis=1) <= 4 * (self.tol * scale + noise)
        return good
