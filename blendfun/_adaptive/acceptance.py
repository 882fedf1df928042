"""Making a blend for each of many pieces, and judging it against plain values."""

import functools
from typing import Any, NamedTuple

import numpy as np

from .._kernels import piece_acceptance
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, largest, worst
from .._numbers.errors import unresolved
from .._pieces import evaluation, regular_calculus
from .._pieces.pieces import Pieces, merged
from . import fit_values
from .source import Goal, SeriesMemo, Source

# Irregular fractions of a piece, so that no period or symmetry can hide from them.
_CHECKS = np.array([0.5031, 0.4139, 0.6203, 0.2917, 0.7297, 0.043, 0.131, 0.877, 0.961])
_CHECKS_WITHOUT_NOISE = np.array([0.4817, 0.5391])
_SMALLEST = 2.0**-1066  # a few steps of the subnormal numbers


class Trial(NamedTuple):
    """Blends, the verdicts on them, and their residuals beyond the rounding of x."""

    pieces: Pieces
    verdicts: Array
    excess: Array

    @property
    def good(self) -> Array:
        """Which blends passed."""
        return np.asarray(self.verdicts == piece_acceptance.GOOD)


@functools.lru_cache(maxsize=32)
def _limits(
    arithmetic: Arithmetic, given: Any, noise_ulps: int
) -> piece_acceptance.Limits:
    eps = arithmetic.eps
    tol = max(given / 2, 2 * eps, arithmetic.accuracy / 8)
    ceiling, floor = max(noise_ulps * eps, 2 * tol), _SMALLEST * arithmetic.native
    # Large coefficients that cancel lose digits, which tol or dps may spare.
    growth = min(max(tol / eps / 16, 16), 10_000)
    limits = eps, tol, ceiling, floor, growth, 2 * given
    return piece_acceptance.Limits(*map(arithmetic.number, limits))


class Judge:
    """The tolerances for one function, which follow its scale as that is learnt."""

    def __init__(self, source: Source, goal: Goal, knots: Array) -> None:
        self.source, self.goal = source, goal
        self.arithmetic = arithmetic = source.arithmetic
        self.breaks = knots  # the given knots, and the edges that were found
        self.width = abs(knots[1:] - knots[:-1]).sum()
        self.scale = 0 * arithmetic.one
        self.sightings: list[tuple[int, Any]] = []  # of values far above the scale
        self.derivative_scales = [self.scale] * goal.nder
        self.lenient = False  # whether the source's own bound on noise is an excuse
        self.limits = _limits(arithmetic, goal.tol, goal.noise_ulps)
        self.tol = self.limits.tol
        slow = not (arithmetic.native or source.rough)
        self.series = SeriesMemo(source).series if slow else source.series
        self.roomy = 2**20 * arithmetic.accuracy * (abs(knots[0]) + self.width)
        quiet = slow and not goal.tol
        self.checks = arithmetic.array(_CHECKS_WITHOUT_NOISE if quiet else _CHECKS)

    @property
    def ceiling(self) -> Any:
        """The largest residual that may be put down to noise."""
        return self.limits.ceiling * self.scale + self.limits.floor

    def spacing(self, z: Array) -> Array:
        """Return the distance within which places count as one."""
        unit = self.arithmetic.accuracy
        return np.asarray(unit * np.maximum(abs(z), unit * self.width))

    def has_room(self, ends: Array) -> bool:
        """Tell whether all these pieces are far wider than the spacing of numbers."""
        widths = abs(ends[:, 1] - ends[:, 0])
        if widths.min() > self.roomy:
            return True
        return bool((widths > 2**20 * self.spacing(ends[:, 0])).all())

    def attempt(self, ends: Array, origin: Array, count: int | None = None) -> Trial:
        """Return a blend for each piece, of series if they exist and else of values.

        With `count`, the pieces are a family, whose unwanted members go unjudged.
        """
        if not self.source.has_series:
            return self._fitted(ends, origin)
        count = len(ends) if count is None or self.goal.nder else count
        trial = self._judged(self._from_series(ends, origin), origin, count)
        singular = trial.verdicts == piece_acceptance.SINGULAR
        if not singular.any():
            return trial
        fitted = self._fitted(ends[singular], origin[singular])
        trial.verdicts[singular], trial.excess[singular] = fitted[1:]
        return trial._replace(pieces=merged(trial.pieces, singular, fitted.pieces))

    def _from_series(self, ends: Array, origin: Array) -> Pieces:
        arithmetic, shape = self.arithmetic, self.source.shape
        count = self.goal.order + 1
        step = (ends[:, ::-1] - ends).ravel()
        data = self.series(origin.repeat(2), ends.ravel(), step, count)
        data = data.reshape(len(ends), 2, -1, count).swapaxes(1, 2)
        orders = np.empty((len(ends), *shape, 2), np.int64)
        data = data.reshape(*orders.shape, count)
        error = arithmetic.zeros(orders.shape[:-1])
        pieces = Pieces(ends, data, orders, error, arithmetic)
        data, orders = pieces.blends
        piece_acceptance.trim(data, not self.goal.fixed_order, arithmetic.one, orders)
        return pieces

    def _fitted(self, ends: Array, origin: Array) -> Trial:
        pieces, tail, noise = fit_values.fit(self.source, self.goal, ends, origin)
        # At a cusp the slope is no excuse, or the value there would be lost.
        cap = np.where(np.isin(ends, self.breaks).any(axis=1), 2.0**-20, np.inf)
        fit = np.stack([tail, noise, self.arithmetic.array(cap)], axis=1)
        return self._judged(pieces, origin, len(ends), fit)

    def _judged(
        self, pieces: Pieces, origin: Array, count: int, fit: Array | None = None
    ) -> Trial:
        """Return the verdicts, having filled in the errors of the pieces."""
        arithmetic, (data, orders, ends) = self.arithmetic, pieces.table
        checks = self.checks if fit is None else arithmetic.array(_CHECKS)
        z = np.empty((len(ends), len(checks) + 2), ends.dtype)
        piece_acceptance.lay_out(ends, checks, arithmetic.accuracy, z)
        truth = self.source.values(origin.repeat(z.shape[1]), z.ravel())
        truth = truth.reshape(*z.shape, -1)
        size = abs(truth[:, :-2])
        if not (size < np.inf).all():
            self._refuse_undefined(ends, z, truth)
            size = largest(size)
        top = np.asarray(size).max()
        if top > 2 * self.scale:
            row, check = np.argwhere(abs(truth[:, :-2]) == top)[0, :2]
            self.sightings.append((origin[row], z[row, check]))
        self.scale = max(self.scale, top)
        if truth.dtype != data.dtype:
            data, truth = data + 0j, truth + 0j
        verdicts = np.empty(len(ends), np.intp)
        report = arithmetic.zeros((len(ends), 2 + z.shape[1]))
        evidence = z, np.ascontiguousarray(truth), report[:0] if fit is None else fit
        terms = self.limits, self.scale, count
        piece_acceptance.assess(data, orders, ends, *evidence, *terms, verdicts, report)
        residual, slope = report[:, 0], report[:, 1]
        pieces.error.T[...] = 2 * residual + slope / 16
        self._excuse_noise(verdicts, report, origin, z)
        if fit is not None and self.lenient:
            verdicts[
                self._at_cusp(pieces, report, fit[:, 0])
                & (verdicts == piece_acceptance.GOOD)
            ] = piece_acceptance.POOR
        if self.goal.nder:
            verdicts[~self._derivatives_agree(pieces, origin)] = piece_acceptance.POOR
        return Trial(pieces, verdicts, residual - slope)

    def _at_cusp(self, pieces: Pieces, report: Array, tail: Array) -> Array:
        """Tell which fits miss a cusp at an end, though they match inside.

        The miss is far larger at the probes, or there is no room for probes.
        """
        ends, negligible = pieces.ends, self.tol * self.scale
        inside, probes = report[:, 2:-2].max(axis=1), report[:, -2:].max(axis=1)
        missed = probes - report[:, 1] > 3 * np.maximum(inside, 2 * negligible)
        room = abs(pieces.widths) / self.spacing(ends[:, 0])
        narrow = room < np.where(
            tail > 16 * self.arithmetic.eps * self.scale, 2**20, 64
        )
        steep = worst(np.diff(pieces.data[..., 0]), 1) > negligible
        return np.asarray(
            (missed | narrow & steep) & np.isin(ends, self.breaks).any(axis=1)
        )

    def _excuse_noise(
        self, verdicts: Array, report: Array, origin: Array, z: Array
    ) -> None:
        """Pass the blends whose residuals the source itself puts down to noise."""
        noisy = verdicts == piece_acceptance.NOISY
        rows = (
            noisy | (verdicts == piece_acceptance.POOR) if self.lenient else noisy
        ).nonzero()[0]
        if not len(rows):
            return
        known = self.source.noise(origin[rows].repeat(z.shape[1]), z[rows].ravel())
        unexplained = (report[rows, 2:] - 4 * known.reshape(len(rows), -1)).max(axis=1)
        allowed = np.where(
            noisy[rows], self.ceiling + report[rows, 1], self.tol * self.scale
        )
        verdicts[rows[unexplained <= allowed]] = piece_acceptance.GOOD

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
            blend = regular_calculus.shifted(blend)[0]
            errors = evaluation.values_at(blend, index, z.ravel()) - series[..., 0]
            errors = worst(errors, 1).reshape(z.shape)
            scale = max(self.derivative_scales[nu - 1], largest(series[..., 0]))
            self.derivative_scales[nu - 1] = scale
            noise = np.minimum(
                errors[:, piece_acceptance.INNER :].max(1), scale * self.tol**0.625
            )
            good &= errors.max(axis=1) <= 4 * (self.tol * scale + noise)
        return good
