"""Making a blend for each of many pieces, and deciding whether it is accepted.

`_kernels/piece_acceptance.py` states the test. Here it gets its evidence and its
tolerances, and a blend that fails is excused if the fault is not its own: the source
says that its values are no better, or they prove to be noise, or the numbers have run
out. The residuals become the blend's error estimate.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from .._kernels import piece_acceptance as test
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, all_finite, among, is_complex, largest, real, worst
from .._numbers.errors import unresolved
from .._numbers.progress import count_values
from .._pieces import evaluation, regular_calculus
from .._pieces.pieces import Pieces, merged
from .._probe import noise
from .._probe.source import Goal, RoughEnd, SeriesMemo, Source
from . import fit_small_values, fit_values, rtol

_ROLES = np.array(test.ROLES)
# With many digits a blend is slow to evaluate, and guard digits hide the rounding, so
# two inner checks and one outer check serve.
_FEW_ROLES = np.where(np.isin(range(11), (0, 2, 4, 5, 10)), _ROLES, test.UNCOMPARED)
_SUBNORMAL_STEPS = 2.0**-1066  # 256 steps of the subnormal numbers
# Accuracy is local down to 1e-280 of the largest value, or of 1 if that is less, and a
# piece there may reach a few hundred times lower. In doubles it also stops where
# rounding would be subnormal.
_DEEPEST, _SMALLEST_DOUBLE = 1e-282, 1e-298
# Terms may exceed the values 16 times in doubles, which costs about a digit, and up to
# 10,000 times where a tol or guard digits pay for it (empirical).
_GROWTH, _MOST_GROWTH = 16, 10_000
# In doubles, a piece's largest value may be 6 sqrt(16) = 24 times the size around it.
# An exponential then spans a factor of 24^2 on one piece, which keeps 13 digits at its
# small end, and a zero of order up to 4 needs no extra knots.
_UNEVENNESS = 6
# A piece has room if it is this many times wider than the spacing of the numbers, and
# is not halved for local accuracy alone once it is only _CRAMPED times wider.
ROOM, _CRAMPED = 2**20, 2**10
# At 0 the numbers are dense, so a limit must be set. These powers of the precision,
# times the domain, follow x**0.05 to rounding in doubles and x**0.25 at dps.
_DEPTH_IN_DOUBLES, _DEPTH_WITH_DIGITS, _NARROWEST_DOUBLE = 18, 4, 1e-300
# A domain longer than this may stand for an infinite one, so its length says nothing
# of the unit of x. Near 0, it gets the limits of a domain of this length (empirical).
_LONGEST = 2**40
# Elsewhere we allow an error of eps |x f'(x)| for the rounding of x. At a cusp f' is
# unbounded, so that allowance would accept any value. Beside a break, it is therefore
# capped at this fraction of the variation (empirical).
_ROUNDING_AT_BREAKS = 2.0**-20


def deepest(scale: Any, arithmetic: Arithmetic) -> Any:
    """Return the size down to which a function of some scale has local accuracy."""
    reference = min(scale, arithmetic.one)
    return max(_DEEPEST * reference, _SMALLEST_DOUBLE * arithmetic.native)


def excess_in(report: Array) -> Array:
    """Return `Trial.excess` for some rows of its report."""
    excess = report[..., test.RESIDUAL] - report[..., test.ARGUMENT_ROUNDING]
    return np.asarray(excess.max(axis=1))


class Trial(NamedTuple):
    """Blends, and what was found of them."""

    pieces: Pieces
    verdicts: Array  # (K,)
    report: Array  # (K, C, columns), as `piece_acceptance.assess` fills it
    dips: Array  # (K, C): the check after which the values dip, or -1
    dipping: bool  # whether there is any dip
    singular: bool  # whether any blend had no usable series

    @property
    def excess(self) -> Array:
        """The residual of each blend, beyond what the rounding of x explains."""
        return excess_in(self.report)

    @property
    def tolerable(self) -> Array:
        """Which blends are accurate relative to the function's largest value."""
        return np.asarray(self.verdicts <= test.COARSE)

    def blends(self, rows: Array) -> Pieces:
        """Return some of the blends that were judged."""
        bounds = self.report[..., test.BOUND].take(rows, 0)
        return self.pieces.take(rows).knowing(bounds)


@functools.lru_cache(maxsize=32)
def _limits(
    arithmetic: Arithmetic, given: Any, noise_ulps: int, has_series: bool
) -> test.Limits:
    """Return the limits. Half of a given tol is left for errors between the checks."""
    eps = arithmetic.eps
    tol = max(given / 2, 2 * eps, arithmetic.accuracy / 8)
    ceiling = max(noise_ulps * eps, 2 * tol)
    floor = _SUBNORMAL_STEPS * arithmetic.native
    growth = min(max(tol / eps / _GROWTH, _GROWTH), _MOST_GROWTH)
    # A fit's truncation error is as large at a piece's small end as anywhere.
    unevenness = _UNEVENNESS * (growth if has_series else _GROWTH) ** 0.5
    limits = eps, tol, ceiling, floor, growth, 2 * given, unevenness
    return test.Limits(*map(arithmetic.number, limits))


@functools.lru_cache(maxsize=32)
def fractions(arithmetic: Arithmetic) -> Array:
    """Return the places of the checks, as fractions of a piece."""
    return arithmetic.array(np.array(test.FRACTIONS))


class Judge:
    """The tolerances for one function, which follow its scale as that is learnt."""

    def __init__(self, source: Source, goal: Goal, knots: Array) -> None:
        self.source, self.goal = source, goal
        self.arithmetic = arithmetic = source.arithmetic
        self.breaks = knots  # the given knots, and the edges that were found
        a, b, self.on_path = knots.item(0), knots.item(-1), is_complex(knots)
        self.width = abs(knots[1:] - knots[:-1]).sum() if self.on_path else abs(b - a)
        # The unit of x beside 0, which falls if a feature of a smaller scale turns up.
        self.unit = min(self.width, _LONGEST)
        if not self.on_path and (a > 0) == (b > 0):
            self.unit = min(self.unit, min(abs(a), abs(b)) * ROOM or self.unit)
        self.scale = 0 * arithmetic.one  # the largest magnitude seen so far
        # The origin, the place and the size of each value that was far above the scale.
        self.outliers: list[tuple[Any, Any, Any]] = []
        self.derivative_scales = [self.scale] * goal.nder
        self.local = goal.floor < 1  # whether small parts are judged by their own size
        self.deep = False  # whether halving has gone on long enough to suspect a cusp
        self.has_edges = False  # whether it has shown several true kinks or jumps
        self.limits = _limits(arithmetic, goal.tol, goal.noise_ulps, source.has_series)
        self.tol = self.limits.tol
        slow = not (arithmetic.native or source.rough)
        series = source.series_with_limits if goal.nder else source.series
        self.series = SeriesMemo(series).series if slow else series
        self.roles = _FEW_ROLES if slow and not goal.tol else _ROLES
        self.fractions = fractions(arithmetic)
        self.roomy = ROOM * arithmetic.accuracy * (abs(a) + self.width)

    @property
    def ceiling(self) -> Any:
        """The largest residual that may be put down to noise."""
        return self.limits.ceiling * self.scale + self.limits.floor

    @property
    def least_scale(self) -> Any:
        """The smallest size that a part of the function is judged against."""
        if not self.local:
            return self.scale
        return max(deepest(self.scale, self.arithmetic), self.goal.floor * self.scale)

    def spacing(self, z: Array) -> Array:
        """Return the distance within which places count as one."""
        unit = self.arithmetic.accuracy
        return np.asarray(unit * np.maximum(abs(z), unit * self.unit))

    def has_room(self, ends: Array) -> bool:
        """Tell whether all these pieces are far wider than the spacing of numbers."""
        widths = abs(ends[:, 1] - ends[:, 0])
        if widths[widths.argmin()] > self.roomy:
            return True
        return bool((widths > ROOM * self.spacing(ends[:, 0])).all())

    def narrowest(self, ends: Array) -> Array:
        """Return the width at which the numbers run out, for each piece."""
        unit, native = self.arithmetic.accuracy, self.arithmetic.native
        depth = _DEPTH_IN_DOUBLES if native else _DEPTH_WITH_DIGITS
        floor = max(self.unit * unit**depth, _NARROWEST_DOUBLE * native)
        at_zero = (ends == 0).any(axis=1) | (real(ends[:, 0] / ends[:, 1]) < 0)
        return np.where(at_zero, floor, unit * abs(ends.sum(axis=1)) / 8)

    def attempt(self, ends: Array, origin: Array, count: int | None = None) -> Trial:
        """Return a blend for each piece, of series if they exist and else of values.

        With `count`, the pieces are a family, whose unwanted members go unjudged.
        """
        if not self.source.has_series:
            return self._fitted(ends, origin)
        count = len(ends) if count is None or self.goal.nder else count
        z, steps = self._laid_out(ends)
        trial = self._judged(self._from_series(ends, origin, steps), origin, z, count)
        if not trial.singular:
            return trial
        if self.source.smooth_ends:
            raise RoughEnd
        singular = trial.verdicts == test.SINGULAR
        if not singular.any():  # the derivatives overruled it
            return trial
        fitted = self._fitted(ends[singular], origin[singular])
        for own, theirs in zip(trial[1:4], fitted[1:4], strict=True):
            own[singular] = theirs
        pieces = merged(trial.pieces, singular, fitted.pieces)
        return trial._replace(pieces=pieces, dipping=trial.dipping or fitted.dipping)

    def _laid_out(self, ends: Array) -> tuple[Array, Array]:
        """Return the checks (K, checks), and the step from each end to the other."""
        z = np.empty((len(ends), len(self.fractions)), ends.dtype)
        steps = np.empty(ends.size, ends.dtype)
        test.lay_out(ends, self.fractions, self.arithmetic.accuracy, z, steps)
        return z, steps

    def _from_series(self, ends: Array, origin: Array, steps: Array) -> Pieces:
        arithmetic, shape = self.arithmetic, self.source.shape
        count = self.goal.order + 1
        data = self.series(origin.repeat(2), ends.ravel(), steps, count)
        data = data.reshape(len(ends), 2, -1, count).swapaxes(1, 2)
        blends = np.ascontiguousarray(data).reshape(-1, 2, count)
        orders = np.empty((len(blends), 2), np.int64)
        test.trim(blends, not self.goal.fixed_order, arithmetic.one, orders)
        shape = len(ends), *shape
        data, orders = blends.reshape(*shape, 2, count), orders.reshape(*shape, 2)
        return Pieces(ends, data, orders, arithmetic.zeros(shape), arithmetic)

    def _fitted(self, ends: Array, origin: Array) -> Trial:
        at_break = among(ends, self.breaks)
        fitter = fit_small_values if self.local else fit_values
        fit = fitter.fit(self.source, self.goal, ends, origin)
        cap = np.where(at_break.any(axis=1), _ROUNDING_AT_BREAKS, np.inf)
        evidence = np.empty((*fit.tail.shape, 3), fit.tail.dtype)
        evidence[..., 0], evidence[..., 1] = fit.tail, fit.noise
        evidence[..., 2] = self.arithmetic.array(cap)[:, None]
        z, _ = self._laid_out(fit.pieces.ends)
        return self._judged(fit.pieces, origin, z, len(ends), evidence)

    def _truth(self, ends: Array, origin: Array, z: Array) -> Array:
        """Return the values (K, checks, C) at the checks, and learn the scale."""
        truth = self.source.values(origin.repeat(z.shape[1]), z.ravel())
        truth = np.ascontiguousarray(truth).reshape(*z.shape, -1)
        if self.source.budget is None:  # or else the values are counted already
            count_values(z.size)
        size = abs(truth[:, 1:-1])
        top = size.item(size.argmax())
        # The argmax of objects can miss a NaN.
        if not top < np.inf or (size.dtype == object and not all_finite(size)):
            self._refuse_undefined(ends, z[:, 1:-1], size)
            top = largest(size)
        if top > 2 * self.scale and self.source.surveyed:
            row, check, _ = np.unravel_index((size == top).argmax(), size.shape)
            self.outliers.append((origin[row], z[row, 1 + check], top))
        self.scale = max(self.scale, top)
        return truth

    def _judged(
        self,
        pieces: Pieces,
        origin: Array,
        z: Array,
        count: int,
        fit: Array | None = None,
    ) -> Trial:
        """Return the verdicts, having filled in the errors of the pieces."""
        data, orders, ends = pieces.table
        truth = self._truth(ends, origin, z)
        if truth.dtype != data.dtype:
            data, truth = data + 0j, truth + 0j
        shape = data.shape[:2]
        verdicts, dips = np.empty(shape, np.intp), np.empty(shape, np.intp)
        report = self.arithmetic.zeros((*shape, test.RESIDUALS + z.shape[1]))
        checks = z, truth, self.fractions, self.roles if fit is None else _ROLES
        evidence = *checks, report[:0] if fit is None else fit
        standard = self.limits, self.scale, self.least_scale + 0 * self.scale
        mildest, singular, dipping = test.assess(
            data, orders, ends, *evidence, *standard, count, verdicts, dips, report
        )
        excusable = test.POOR if self.deep or self.source.mostly_noise else test.NOISY
        if mildest <= excusable:
            open_cases = (verdicts > test.GOOD) & (verdicts <= excusable)
            self._excuse(verdicts, open_cases, report, ends, origin, z)
        if self.goal.tol and self.local:
            missed = rtol.is_missed(pieces, truth, report, self.goal, self.least_scale)
            missed &= ~self._cramped(ends)[:, None]
            verdicts[missed & (verdicts == test.GOOD)] = test.COARSE
        overall = verdicts.ravel() if shape[1] == 1 else verdicts.max(axis=1)
        test.estimate(report, bool(self.source.rounds_x), pieces.error.reshape(shape))
        if fit is not None and self.deep:
            overall = np.maximum(overall, self._at_cusp(pieces, report, fit[..., 0]))
        if self.goal.nder:
            overall[~self._derivatives_agree(pieces, origin)] = test.POOR
        return Trial(pieces, overall, report, dips, dipping, singular)

    def _excuse(
        self,
        verdicts: Array,
        open_cases: Array,
        report: Array,
        ends: Array,
        origin: Array,
        z: Array,
    ) -> None:
        """Pass the open cases whose faults more pieces would not mend."""
        rows = np.flatnonzero(open_cases.any(axis=1))
        found = verdicts[rows]
        known = self.source.noise(origin[rows].repeat(z.shape[1]), z[rows].ravel())
        if np.count_nonzero(known):
            known = known.reshape(len(rows), z.shape[1], -1).swapaxes(1, 2)
            found[open_cases[rows] & self._explained(found, report[rows], known)] = (
                test.GOOD
            )
            # A source may have no digits left at a probe, 8 ulps from a singular point.
            # That says nothing of the blend's error.
            misses = report[rows, :, test.RESIDUALS :]
            misses[..., ::10] -= test.NOISE_MARGIN * known[..., ::10]
            report[rows, :, test.RESIDUAL] = np.where(
                found == test.GOOD, misses.max(axis=-1), report[rows, :, test.RESIDUAL]
            )
        if not self.has_room(ends):
            cramped = self._cramped(ends[rows])[:, None]
            found[(found <= test.COARSE) & cramped] = test.GOOD
        uncertain = np.count_nonzero(found == test.UNCERTAIN)
        if uncertain and len(probed := np.flatnonzero(found.max(1) == test.UNCERTAIN)):
            at = rows[probed]
            residual = report[at, :, test.RESIDUAL] * (found[probed] != test.GOOD)
            noisy = noise.explains(
                self.source, ends[at], origin[at], residual, self.has_edges
            )
            found[probed[noisy]] = test.GOOD
        verdicts[rows] = found

    def _explained(self, verdicts: Array, report: Array, known: Array) -> Array:
        """Tell which components (K, C) are off by no more than their known errors."""
        limits, scale = self.limits, report[..., test.LOCAL_SCALE]
        left = (report[..., test.RESIDUALS :] - test.NOISE_MARGIN * known).max(axis=-1)
        allowed = np.where(
            (verdicts == test.NOISY) | (verdicts == test.UNCERTAIN),
            limits.ceiling * scale + report[..., test.ARGUMENT_ROUNDING],
            limits.tol * scale,
        )
        # A piece of wide range is excused only if its rounding is below them too.
        rounding = self.arithmetic.accuracy * report[..., test.BOUND]
        hidden = (verdicts != test.COARSE) | (rounding <= known.min(axis=-1))
        return np.asarray((left <= allowed + limits.floor) & hidden)

    def _cramped(self, ends: Array) -> Array:
        widths = abs(ends[:, 1] - ends[:, 0])
        return np.asarray(widths <= _CRAMPED * self.narrowest(ends))

    def _at_cusp(self, pieces: Pieces, report: Array, tail: Array) -> Array:
        """Return POOR for the fits that miss a cusp at an end, though good inside.

        Either the miss at the probes is three times that inside, or the piece is too
        narrow for the probes to be nearer to its ends than the nodes are.
        """
        ends, negligible = pieces.ends, self.tol * self.scale
        residuals = report[..., test.RESIDUALS :].max(axis=1)
        inside, probes = residuals[:, 1:-1].max(axis=1), residuals[:, ::10].max(axis=1)
        rounding = report[..., test.ARGUMENT_ROUNDING].max(axis=1)
        missed = probes - rounding > 3 * np.maximum(inside, 2 * negligible)
        smooth = tail.max(axis=1) <= 16 * self.arithmetic.eps * self.scale
        room = abs(pieces.widths) / self.spacing(ends[:, 0])
        narrow = room < np.where(smooth, test.ROUNDINGS_OF_X, ROOM)
        steep = worst(np.diff(pieces.data[..., 0]), 1) > negligible
        at_cusp = (missed | narrow & steep) & among(ends, self.breaks).any(axis=1)
        return np.where(at_cusp, test.POOR, test.GOOD)

    def _refuse_undefined(self, ends: Array, z: Array, size: Array) -> None:
        """Raise for a value that is not finite, unless it is within ulps of an end."""
        wide = abs(ends[:, 1] - ends[:, 0]) > _CRAMPED * self.spacing(ends[:, 0])
        bad = (worst(size, 2) == np.inf) & wide[:, None]
        if bad.any():
            row, check = np.argwhere(bad)[0]
            raise self.undefined(z[row, check], size[row, check])

    def undefined(self, place: Any, value: Any) -> Exception:
        """Return the error for a value that is NaN or infinite."""
        is_nan = not np.all(value == value)
        return unresolved(
            f"{self.source.name} is {'NaN' if is_nan else 'infinite'} "
            "at {x}; restrict the domain to where it is defined and finite"
            + ", clip its argument with np.maximum, or add 0j to it for complex values"
            * is_nan,
            place,
        )

    def _derivatives_agree(self, pieces: Pieces, origin: Array) -> Array:
        """Tell where the derivatives that a user will get match the true ones."""
        z = evaluation.points_across(pieces.ends, self.fractions[1:-1])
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
            # Noise is an excuse while it leaves five eighths of the digits.
            outer = errors[:, _ROLES[1:-1] == test.OUTER].max(axis=1)
            scatter = np.minimum(outer, scale * self.tol**0.625)
            allowed = test.NOISE_MARGIN * (self.tol * scale + scatter)
            good &= errors.max(axis=1) <= allowed
        return good
