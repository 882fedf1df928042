"""The coefficients of an end piece, by least squares on one real column of samples.

Each sample is weighted by its own error, so a fit passes only if it has local accuracy
in every octave. A power that is no simple fraction, and the offset of the singular
point, enter nonlinearly, and are found by the Gauss-Newton method.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, doubles, finite
from .._pieces import end_series
from .._pieces.end_series import Term
from .._probe.approach import Approach, Samples
from .exponent_search import Family

# The constants here are empirical.
# The degree of the polynomial in t that multiplies each family. A higher one lets the
# end piece be wider, which keeps clear of noise, but costs digits in derivatives.
_DEGREE, _WIDE_DEGREE, _WIDE_COLUMNS = 3, 10, 16
_PRECISE_COLUMNS = 40  # the most with `dps`, where the cost is their cube
_PLAIN_MISFIT = 1e-11  # relative, which shows even in doubles
_ITERATIONS = 8
_SIGNIFICANT = 2  # times its uncertainty, for a coefficient to be kept
_EVERY_OCTAVE, _LATER_STRIDE = 24, 6  # the octaves that a fit uses; all are checked


@dataclass(frozen=True)
class Fit:
    """Terms that hold from `depth` octaves on, if the misfit is at most 1.

    `doubts` are what the allowed errors of the samples could do to the coefficients,
    and `drift` is what they could do to the powers, if those were fitted.
    """

    terms: tuple[Term, ...]
    depth: int
    offset: Any
    coefficients: Array
    doubts: Array
    misfit: Any
    drift: Any = 0

    @property
    def passes(self) -> bool:
        """Whether every sample is matched to within its error."""
        return bool(self.misfit <= 1)


def least_squares(matrix: Array, y: Array) -> tuple[Array, Array]:
    """Return the solution, and how far unit errors in y would typically move it."""
    scales = abs(matrix).max(axis=0)
    scales = np.where(scales > 0, scales, 1)
    matrix = matrix / scales
    if matrix.dtype != object:
        u, sizes, v = np.linalg.svd(matrix, full_matrices=False)
        inverse = v.T * np.where(sizes > 2e-16 * sizes[0], 1 / sizes, 0)
        solution = inverse @ (y @ u)
        solution += inverse @ ((y - matrix @ solution) @ u)
        return solution / scales, np.sqrt((inverse**2).sum(axis=1)) / scales
    size = abs(y).max() or 1
    rough, target = doubles(matrix), doubles(y / size)
    solution, doubts = least_squares(rough, target)
    if abs(rough @ solution - target).max() > max(_PLAIN_MISFIT, 16 / size):
        return solution * size / scales, doubts / scales  # more digits would not help
    # Modified Gram-Schmidt, which does the same column operations on an identity.
    count = matrix.shape[1]
    columns = np.concatenate([matrix.T, y[None]])
    mixes = np.eye(count + 1, count, dtype=object)
    squares = np.empty(count, object)
    for j in range(count):
        squares[j] = columns[j] @ columns[j] or np.inf
        shares = (columns[j + 1 :] @ columns[j] / squares[j])[:, None]
        columns[j + 1 :] -= shares * columns[j]
        mixes[j + 1 :, : j + 1] -= shares * mixes[j, : j + 1]
    doubts = (mixes[:-1] ** 2 / squares[:, None]).sum(axis=0) ** 0.5
    return -mixes[-1] / scales, doubts / scales


def _fraction(number: Any) -> Fraction:
    return Fraction(*map(int, number.as_integer_ratio()))


def _in_powers(
    fit: Fit, each: Array, log: Array, classes: list[Fraction]
) -> list[Array]:
    """Return the derivatives of a sum of terms in the power of each class mod 1."""
    members = ([p % 1 == own for p, _ in fit.terms] for own in classes)
    return [-log * each[:, mask].sum(axis=1) for mask in members]


class Fitter:
    """Fits to one column of an approach, down to its last usable octave.

    `blur` is an uncertainty of the singular point, which counts as more noise.
    """

    def __init__(self, approach: Approach, column: int, count: int, blur: Any) -> None:
        self.approach, self.column, self.blur = approach, column, blur
        self.arithmetic: Arithmetic = approach.arithmetic
        x, y, _ = approach.octaves
        if blur:
            count = min(count, int((abs(x - approach.place) > 64 * blur).sum()))
        self.count, y = count, y[:count, column]
        self.relative = approach.relative[:count, column] + approach.function.tol / 4
        if count > 1:
            change = abs(np.diff(y)) / np.maximum(abs(y[1:]), abs(y[:-1]))
            change = np.append(change, change[-1])
            change = np.where(finite(change), change, 0)
            # A power p that is rounded is off by eps |p log t|, and p is about `rate`.
            rate = np.minimum(change / (1 - change), 4)
            self.relative += self.arithmetic.eps * rate * np.arange(count) / 2
            if blur:
                self.relative += 4 * blur * rate / abs(x[:count] - approach.place)
        # Beside 1 the distance is the natural variable, as in 1 / (x log(x)^2).
        moderate = 2.0**-20 < approach.reach < 2.0**20
        self.unit = approach.way * (self.arithmetic.one if moderate else approach.reach)
        noise = approach.octaves.noise[:count, column][-1:]
        noisy = approach.is_noisy or (noise > 1e-10 * abs(y[-1:])).any()
        self.wide = noisy or not (approach.is_tail or approach.place == 0)
        self._nodes: dict[tuple[int, int], Samples] = {}

    def variable(self, x: Array, offset: Any = 0) -> Array:
        """Return t."""
        if self.approach.is_tail:
            return np.asarray(self.unit / x)
        return np.asarray((x - self.approach.place - offset) / self.unit)

    def within(self, samples: Samples, depth: int) -> Samples:
        """Return this column of the samples from a depth on, with all its errors."""
        depths = self.approach.depths(samples.x)
        rows = (depth - 1e-9 <= depths) & (depths <= self.count - 1 + 1e-9)
        x, y, noise = samples.take(rows)
        y, octave = y[:, self.column], np.minimum(np.ceil(depths[rows]), self.count - 1)
        relative = self.relative[octave.astype(int)]
        return Samples(x, y, noise[:, self.column] + relative * abs(y))

    def terms(self, families: tuple[Family, ...], depth: int) -> tuple[Term, ...]:
        """Return the terms to try from a depth on."""
        highest, columns = _DEGREE, sum(len(family.logs) for family in families)
        if not self.arithmetic.native:
            highest = self.arithmetic.order // 3 + 3
            highest = max(min(highest, _PRECISE_COLUMNS // columns - 1), _DEGREE)
        elif self.wide:
            highest = min(max(_WIDE_COLUMNS // columns - 1, _DEGREE), _WIDE_DEGREE)
        degree = min(
            highest, max(self.arithmetic.public_bits // max(depth, 1), _DEGREE)
        )
        terms = {
            (power + j, k)
            for power, logs in families
            for j in range(degree + 1 if depth * degree < 600 else 1)
            for k in logs
        }
        return tuple(sorted(terms, key=end_series.dominance))

    def nodes(self, depth: int, columns: int) -> Samples:
        """Return the samples to fit: octaves, and Chebyshev points."""
        count = 8 * (columns // 4 + 2)
        if (depth, count) not in self._nodes:
            shares = np.cos(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2
            x = self.approach.at(depth, self.arithmetic.array(shares))
            rows = np.arange(depth, self.count)
            later = (self.count - 1 - rows) % _LATER_STRIDE == 0
            rows = rows[(rows < depth + _EVERY_OCTAVE) | later]
            both = zip(
                self.approach.sample(x), self.approach.octaves.take(rows), strict=True
            )
            samples = Samples(*map(np.concatenate, both))
            self._nodes[depth, count] = self.within(samples, depth)
        return self._nodes[depth, count]

    def linear(self, terms: tuple[Term, ...], depth: int, offset: Any = 0) -> Fit:
        """Return the best coefficients for given terms."""
        x, y, noise = self.nodes(depth, len(terms))
        matrix = end_series.basis(terms, self.variable(x, offset), self.arithmetic)
        matrix, y = matrix / noise[:, None], y / noise
        if len(y) < len(terms) + 3 or not (finite(matrix).all() and finite(y).all()):
            unknown = self.arithmetic.zeros(len(terms))
            return Fit(terms, depth, offset, unknown, unknown, np.inf)
        coefficients, doubts = least_squares(matrix, y)
        misfit = abs(matrix @ coefficients - y).max()
        misfit = misfit if misfit == misfit else np.inf
        return Fit(terms, depth, offset, coefficients, doubts, misfit)

    def nonlinear(self, fit: Fit, powers: bool, offset: bool) -> Fit:
        """Return the fit with its powers, its offset, or both, free to move."""
        arithmetic = self.arithmetic
        x, y, noise = self.nodes(fit.depth, len(fit.terms))
        for _ in range(_ITERATIONS if fit.misfit < np.inf else 0):
            t = self.variable(x, fit.offset)
            matrix = end_series.basis(fit.terms, t, arithmetic)
            each, log = matrix * fit.coefficients, -arithmetic.apply(np.log, t)
            classes = sorted({p % 1 for p, _ in fit.terms}) if powers else []
            slopes = _in_powers(fit, each, log, classes)
            if offset:
                p, k = map(arithmetic.array, zip(*fit.terms, strict=True))
                slopes.append((each @ k / log - each @ p) / (t * self.unit))
            jacobian = np.column_stack([matrix, *slopes]) / noise[:, None]
            if not finite(jacobian).all():
                break
            steps, doubts = least_squares(jacobian, (y - each.sum(axis=1)) / noise)
            steps, doubts = steps[len(fit.terms) :], doubts[len(fit.terms) :]
            if not (abs(steps[: len(classes)]) < 0.25).all():
                break
            moves = dict(zip(classes, map(_fraction, steps), strict=False))
            terms = tuple((p + moves.get(p % 1, 0), k) for p, k in fit.terms)
            moved = self.linear(terms, fit.depth, fit.offset + steps[-1] * offset)
            moved = replace(moved, drift=doubts[: len(classes)].max(initial=0))
            settled = (abs(steps) < doubts).all() or not moved.misfit < fit.misfit / 2
            fit = moved if moved.misfit < max(fit.misfit, 1) else fit
            if settled:
                break
        return fit

    def drifts(self, fit: Fit) -> dict[Fraction, Any]:
        """Return the uncertainty of each class of fitted powers, by its value mod 1."""
        x, _, noise = self.nodes(fit.depth, len(fit.terms))
        t, classes = self.variable(x, fit.offset), sorted({p % 1 for p, _ in fit.terms})
        matrix = end_series.basis(fit.terms, t, self.arithmetic)
        log = -self.arithmetic.apply(np.log, t)
        slopes = _in_powers(fit, matrix * fit.coefficients, log, classes)
        jacobian = np.column_stack([matrix, *slopes]) / noise[:, None]
        doubts = least_squares(jacobian, 0 * noise)[1][len(fit.terms) :]
        return dict(zip(classes, np.minimum(doubts, fit.drift), strict=True))

    def pruned(self, fit: Fit) -> Fit:
        """Return the fit without its insignificant terms, if it still passes.

        A needless leading term must go above all, since it would decide the limit.
        """
        kept = abs(fit.coefficients) > _SIGNIFICANT * fit.doubts
        for rows in kept, np.logical_or.accumulate(kept):
            if rows.all() or not rows.any():
                break
            terms = tuple(t for t, k in zip(fit.terms, rows, strict=True) if k)
            fewer = self.linear(terms, fit.depth, fit.offset)
            if fewer.misfit <= max(1, 2 * fit.misfit * (not fit.passes)):
                return replace(fewer, drift=fit.drift)
        return fit

    def deepest_miss(self, fit: Fit) -> float | None:
        """Return the depth of the last point of the survey that a fit misses."""
        x, y, noise = self.within(self.approach.survey, fit.depth)
        t = self.variable(x, fit.offset)
        found = end_series.basis(fit.terms, t, self.arithmetic) @ fit.coefficients
        missed = abs(found - y) > 8 * noise  # of many values, a few have larger errors
        missed |= abs(y) == np.inf
        return float(self.approach.depths(x[missed]).max()) if missed.any() else None
