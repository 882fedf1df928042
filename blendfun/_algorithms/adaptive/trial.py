"""Making a blend for each of many pieces, and judging it against plain values.

A blend's truncation error is proportional to (s t)^(m+1), so it shows only in the
middle. What is left of the residual towards the ends is the noise in the function's
own values, and a blend is not asked to beat that, up to a ceiling.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._numbers.arrays import Array, finite, largest, worst
from ..._numbers.errors import unresolved
from .. import calculus, evaluation
from ..pieces import Pieces, concatenate, from_series
from . import chebyshev
from .source import Goal, Source

# Irregular fractions of a piece, so that no period or symmetry can hide from them.
_CHECKS = np.array([0.2917, 0.4139, 0.5031, 0.6203, 0.7297, 0.043, 0.131, 0.877, 0.961])
_INNER, _OUTER, _PROBES = slice(0, 5), slice(5, 9), slice(9, 11)
_FEW_ULPS = 8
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
        self.lenient = False  # whether the source's own bound on noise excuses a piece
        self.checks = arithmetic.array(_CHECKS)
        # Large coefficients that cancel lose digits, which tol or dps may have to spare.
        self.tol = max(goal.tol / 2, 2 * arithmetic.eps, arithmetic.accuracy / 8)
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

    def just_inside(self, ends: Array, fraction: Any = 0) -> Array:
        """Return a point a few ulps, and at least a fraction, in from each end."""
        h = ends[:, ::-1] - ends
        s = np.maximum(_FEW_ULPS * self.arithmetic.accuracy * abs(ends / h), fraction)
        return np.asarray(ends + h * np.minimum(s, 0.25))

    def attempt(self, ends: Array, origin: Array) -> Trial:
        """Return a blend for each piece, and the verdict on it."""
        source, count = self.source, len(ends)
        probes = self.just_inside(ends, self.arithmetic.accuracy)
        z = np.concatenate([evaluation.points_across(ends, self.checks), probes], 1)
        index = np.arange(count).repeat(z.shape[1])
        truth = source.values(origin[index], z.ravel()).reshape(*z.shape, *source.shape)
        size = worst(truth[:, : len(_CHECKS)], 1)
        if size.max() == np.inf:
            self._refuse_undefined(ends, z, truth)
        self.scale = max(self.scale, largest(size))

        pieces, fitted, fit = self._candidates(ends, origin, truth[:, _PROBES])
        values = evaluation.values_at(pieces, index, z.ravel()).reshape(truth.shape)
        residuals = worst(values - truth, 2)
        inner, noise = residuals[:, _INNER].max(1), residuals[:, _OUTER].max(1)
        overall = residuals.max(axis=1)
        bound = worst(pieces.bounds, 1)
        slope = self._rounding_of_argument(ends, truth, fitted)
        if fit is not None:
            inner[fitted] = np.maximum(np.maximum(inner, noise)[fitted], fit.tail)
            noise[fitted] = fit.noise
            # A noisy fit is as good as the noise lets it be.
            slope[fitted] += 4 * np.minimum(fit.noise, 2 * self.goal.tol * self.scale)

        rounding = self.arithmetic.eps * bound
        good = inner <= self.tol * self.scale + rounding + 4 * noise
        good &= bound <= self.growth * self.scale
        doubtful = good & (overall > self.ceiling + slope)
        if self.lenient:
            doubtful |= ~good & (bound <= self.growth * self.scale)
        if doubtful.any():
            rows = doubtful[index]
            known = source.noise(origin[index][rows], z.ravel()[rows])
            excess = residuals[doubtful] - 4 * known.reshape(-1, z.shape[1])
            allowed = np.where(good, self.ceiling + slope, self.tol * self.scale)
            good[doubtful] = excess.max(axis=1) <= allowed[doubtful]
        pieces.error.T[...] = (
            2 * np.maximum(inner, np.maximum(noise, overall)) + slope / 16
        )
        if self.goal.nder:
            good &= self._derivatives_agree(pieces, origin)
        return Trial(pieces, good, overall - slope)

    def _refuse_undefined(self, ends: Array, z: Array, truth: Array) -> None:
        """Raise for a value that is not finite, unless it is within ulps of an end."""
        wide = abs(ends[:, 1] - ends[:, 0]) > 1024 * self.spacing(ends[:, 0])
        bad = (worst(truth, 2) == np.inf)[:, : len(_CHECKS)] & wide[:, None]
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

    def _candidates(
        self, ends: Array, origin: Array, probes: Array
    ) -> tuple[Pieces, Array, chebyshev.Fit | None]:
        """Return blends of series where those exist, and of values elsewhere."""
        if not self.source.has_series:
            fit = chebyshev.fit(self.source, self.goal, ends, origin)
            return fit.pieces, np.ones(len(ends), bool), fit
        pieces, usable = self._from_series(ends, origin, probes)
        if usable.all():
            return pieces, ~usable, None
        fit = chebyshev.fit(self.source, self.goal, ends[~usable], origin[~usable])
        rows = np.arange(len(ends))
        rows[~usable] = len(ends) + np.arange(len(fit.pieces))
        return concatenate([pieces, fit.pieces]).take(rows), ~usable, fit

    def _from_series(
        self, ends: Array, origin: Array, probes: Array
    ) -> tuple[Pieces, Array]:
        source, order = self.source, self.goal.order
        step = (ends[:, ::-1] - ends).ravel()
        series = source.series(origin.repeat(2), ends.ravel(), step, order + 1)
        series = series.reshape(len(ends), 2, -1, order + 1)
        orders = np.full((len(ends), 2), order)
        sound = finite(series)
        if not sound.all():  # cancelling 0/0 costs the last few terms
            orders = np.logical_and.accumulate(sound.all(axis=2), axis=-1).sum(-1) - 1
        # On a branch cut, the series may belong to the other side.
        mismatch = worst(series[..., 0] - probes.reshape(series.shape[:-1]), 2)
        usable = ((orders >= order // 2) & (mismatch <= self.scale / 1024)).all(axis=1)
        if not self.goal.fixed_order and not series[..., -2:].all():
            degree = ((series != 0).any(axis=(1, 2)) * np.arange(order + 1)).max(axis=1)
            polynomial = degree <= order - 2
            orders[polynomial] = np.minimum(orders, degree[:, None])[polynomial]
        data = series.swapaxes(1, 2).reshape(len(ends), *source.shape, 2, -1)
        return from_series(ends, data, orders, self.arithmetic), usable

    def _rounding_of_argument(self, ends: Array, truth: Array, fitted: Array) -> Array:
        """Return 16 eps |x f'(x)|, a generous bound on what rounding x does to f."""
        variation = worst(truth[:, : len(_CHECKS)] - truth[:, 2:3], 1)
        reach = abs(ends[:, 0] / (ends[:, 1] - ends[:, 0])) + 1
        relative = 64 * self.arithmetic.eps * reach
        if fitted.any():
            # At a cusp the slope is no excuse, or the value there would be lost.
            at_break = fitted & np.isin(ends, self.breaks).any(axis=1)
            relative[at_break] = np.minimum(relative[at_break], 2.0**-20)
        return np.where(variation < np.inf, relative * variation, 0 * relative)

    def _derivatives_agree(self, pieces: Pieces, origin: Array) -> Array:
        """Tell where the derivatives that a user will get match the true ones."""
        z = evaluation.points_across(pieces.ends, self.checks)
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
            noise = np.minimum(errors[:, _OUTER].max(1), scale * self.tol**0.625)
            good &= errors.max(axis=1) <= 4 * (self.tol * scale + noise)
        return good
