"""The coefficients of an end piece, by least squares on one real column of samples.

Each sample is weighted by its own error, so a fit passes only if it has local accuracy
in every octave. Four kinds of unknown enter nonlinearly, and are found by the
Gauss-Newton method: the powers of t, the power of the logarithm, the unit inside the
logarithm, and the offset of the singular point. Each has plain values (a simple
fraction, the usual unit, no offset), and takes one only if the samples bear it out.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, TypeAlias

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
_UNDERFLOW = 600  # octaves by which a later term may lie below its family's first
_PLAIN_MISFIT = 1e-11  # relative, which shows even in doubles
_ITERATIONS = 8
_SIGNIFICANT = 2  # times its uncertainty, for a coefficient to be kept
_EVERY_OCTAVE, _LATER_STRIDE = 24, 6  # the octaves that a fit uses; all are checked
_LONGEST_STEP = 0.25  # in a power; a longer one shows that the guess was wrong
_DENOMINATOR = 10**4  # the largest of a simple fraction; any other power was fitted
# About 2 w q^2 of all numbers are within w of a fraction with a denominator up to q.
# A fitted power is taken for such a fraction only if w q^2 is below this.
_COINCIDENCE = 0.01
_DOUBTS = 4  # times its uncertainty, by which an unknown may miss its plain value
BLURRED = 64  # times the blur of a place; nearer samples say nothing about a form
SCATTER = 8  # times its error, by which one of very many samples may be off

# "log", "unit" or "offset"; or the index of a term, for its power and for all those
# that differ from it by whole numbers.
Unknown: TypeAlias = int | str


@dataclass(frozen=True)
class Fit:
    """Terms that hold from `depth` octaves on, if the misfit is at most 1.

    `doubts` are what the allowed errors of the samples could do to the coefficients.
    `unit` and `offset` are those of an `EndPiece`.
    """

    terms: tuple[Term, ...]
    depth: int
    unit: Any
    offset: Any = 0
    coefficients: Any = None
    doubts: Any = None
    misfit: Any = np.inf

    @property
    def passes(self) -> bool:
        """Whether every sample is matched to within its error."""
        return bool(self.misfit <= 1)

    @property
    def powers(self) -> list[int]:
        """The index of the first term with each power modulo 1."""
        rows = reversed(list(enumerate(self.terms)))
        return list({end_series.family(p): i for i, (p, _) in rows}.values())

    @property
    def leading(self) -> list[Term]:
        """The terms whose power is not a whole number above that of another."""
        lowest = {self.terms[i][0].as_integer_ratio() for i in self.powers}
        return [term for term in self.terms if term[0].as_integer_ratio() in lowest]

    def exponent(self, unknown: Unknown) -> Fraction:
        """Return a power of t, or the highest power of the logarithm."""
        return self.terms[unknown][0] if isinstance(unknown, int) else self.terms[0][1]

    def raised(self, unknown: Unknown, step: Fraction) -> "Fit":
        """Return the form with a step added to one exponent. It is yet to be solved."""
        if unknown == "log":
            return replace(self, terms=tuple((p, k + step) for p, k in self.terms))
        own = self.exponent(unknown) % 1
        terms = tuple((p + step if p % 1 == own else p, k) for p, k in self.terms)
        return replace(self, terms=terms)


def first_of_families(terms: Sequence[Term]) -> list[int]:
    """Return the index of the first term with each logarithm and power modulo 1."""
    keys = [(end_series.family(p), k.as_integer_ratio()) for p, k in terms]
    return sorted(map(keys.index, set(keys)))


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


@functools.lru_cache(maxsize=256)
def _terms(families: tuple[Family, ...], degree: int) -> tuple[Term, ...]:
    terms = {
        (p + j, k) for p, logs in families for j in range(degree + 1) for k in logs
    }
    return tuple(sorted(terms, key=end_series.dominance))


class Fitter:
    """Fits to one column of an approach, down to its last usable octave.

    `blur` is an uncertainty of the singular point, which counts as more noise.
    """

    def __init__(self, approach: Approach, column: int, count: int, blur: Any) -> None:
        self.approach, self.column, self.blur = approach, column, blur
        self.arithmetic: Arithmetic = approach.arithmetic
        x, y, _ = approach.octaves
        if blur:
            count = min(count, int((abs(x - approach.place) > BLURRED * blur).sum()))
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
        noise = approach.octaves.noise[:count, column][-1:]
        noisy = approach.is_noisy or (noise > 1e-10 * abs(y[-1:])).any()
        self.wide = noisy or not (approach.is_tail or approach.place == 0)
        self._nodes: dict[tuple[int, int], Samples] = {}

    def variable(self, x: Array, fit: Fit) -> Array:
        """Return t."""
        return self.approach.variable(x, fit.unit, fit.offset)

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
        return _terms(families, degree if depth * degree < _UNDERFLOW else 0)

    def nodes(self, depth: int, columns: int) -> Samples:
        """Return the samples to fit: octaves, and Chebyshev points."""
        count = 8 * (columns // 4 + 2)
        if (depth, count) not in self._nodes:
            rows = np.arange(depth, self.count)
            later = (self.count - 1 - rows) % _LATER_STRIDE == 0
            rows = rows[(rows < depth + _EVERY_OCTAVE) | later]
            samples = self.approach.chebyshev(depth, count)
            samples = samples.followed_by(self.approach.octaves.take(rows))
            self._nodes[depth, count] = self.within(samples, depth)
        return self._nodes[depth, count]

    def solved(self, fit: Fit, **changes: Any) -> Fit:
        """Return a form, after some changes, with its best coefficients."""
        fit = replace(fit, **changes)
        x, y, noise = self.nodes(fit.depth, len(fit.terms))
        matrix = end_series.basis(fit.terms, self.variable(x, fit), self.arithmetic)
        matrix, y = matrix / noise[:, None], y / noise
        if len(y) < len(fit.terms) + 3 or not (
            finite(matrix).all() and finite(y).all()
        ):
            zeros = self.arithmetic.zeros(len(fit.terms))
            return replace(fit, coefficients=zeros, doubts=zeros, misfit=np.inf)
        coefficients, doubts = least_squares(matrix, y)
        misfit = abs(matrix @ coefficients - y).max()
        misfit = misfit if misfit == misfit else np.inf
        return replace(fit, coefficients=coefficients, doubts=doubts, misfit=misfit)

    def fitted(self, fit: Fit) -> list[Unknown]:
        """Return the unknowns that do not have plain values."""
        exponents: list[Unknown] = [*fit.powers, "log"]
        found = [u for u in exponents if fit.exponent(u).denominator > _DENOMINATOR]
        found += ["unit"] * bool(fit.unit != self.approach.unit)
        return found + ["offset"] * bool(fit.offset)

    def newton_step(self, fit: Fit, unknowns: list[Unknown]) -> tuple[Array, Array]:
        """Return the Gauss-Newton step in some unknowns, and their uncertainties.

        The step in the unit is the change that it makes to L = -log t.
        """
        arithmetic = self.arithmetic
        x, y, noise = self.nodes(fit.depth, len(fit.terms))
        t = self.variable(x, fit)
        matrix = end_series.basis(fit.terms, t, arithmetic)
        each, log = matrix * fit.coefficients, -arithmetic.apply(np.log, t)
        p, k = end_series.exponents(fit.terms, arithmetic)

        def slope(unknown: Unknown) -> Any:
            if unknown == "log":
                return each.sum(axis=1) * arithmetic.apply(np.log, log)
            if unknown == "unit":
                return each @ k / log
            if unknown == "offset":
                return (each @ k / log - each @ p) / (t * fit.unit)
            own = fit.exponent(unknown) % 1
            return -log * each[:, [q % 1 == own for q, _ in fit.terms]].sum(axis=1)

        jacobian = np.column_stack([matrix, *map(slope, unknowns)]) / noise[:, None]
        if not (fit.misfit < np.inf and finite(jacobian).all()):
            return (arithmetic.array(np.full(len(unknowns), np.inf)),) * 2
        steps, doubts = least_squares(jacobian, (y - each.sum(axis=1)) / noise)
        return steps[len(fit.terms) :], doubts[len(fit.terms) :]

    def _converged(self, fit: Fit, unknowns: list[Unknown]) -> tuple[Fit, Array]:
        """Return the best fit in some unknowns, and their uncertainties."""
        doubts = self.arithmetic.zeros(0)
        for _ in range(_ITERATIONS if unknowns else 0):
            moved, (steps, doubts) = fit, self.newton_step(fit, unknowns)
            for unknown, step in zip(unknowns, steps, strict=True):
                if not abs(step) < (np.inf if unknown == "offset" else _LONGEST_STEP):
                    return fit, doubts
                if unknown == "offset":
                    moved = replace(moved, offset=moved.offset + step)
                elif unknown == "unit":
                    moved = replace(moved, unit=self.shifted_unit(moved.unit, step))
                else:  # the exponent stays a number that the arithmetic holds exactly
                    old = moved.exponent(unknown)
                    ratio = (self.arithmetic.number(old) + step).as_integer_ratio()
                    moved = moved.raised(unknown, Fraction(*map(int, ratio)) - old)
            moved = self.solved(moved)
            settled = (abs(steps) < doubts).all() or not moved.misfit < fit.misfit / 2
            fit = moved if moved.misfit < max(fit.misfit, 1) else fit
            if settled:
                break
        return fit, doubts

    def shifted_unit(self, unit: Any, shift: Any) -> Any:
        """Return the unit that adds a constant to L."""
        shift = self.arithmetic.array([-shift if self.approach.is_tail else shift])
        return unit * self.arithmetic.apply(np.exp, shift)[0]

    def freed(self, fit: Fit, unknowns: list[Unknown]) -> Fit:
        """Return the best fit in some unknowns, with plain values where they serve."""
        fit, doubts = self._converged(fit, unknowns)
        plain = fit
        for unknown, doubt in zip(unknowns, doubts, strict=True) if fit.passes else ():
            plain = self._plain(plain, unknown, _DOUBTS * doubt)
        if (plain.terms, plain.unit, plain.offset) == (fit.terms, fit.unit, fit.offset):
            return fit
        rest = [unknown for unknown in self.fitted(plain) if unknown in unknowns]
        plain = self._converged(self.solved(plain), rest)[0]
        return plain if plain.passes else fit

    def _plain(self, fit: Fit, unknown: Unknown, slack: Any) -> Fit:
        """Return a form with the plain value of an unknown, if that is near enough."""
        if unknown == "offset":
            return replace(fit, offset=0) if abs(fit.offset) <= slack else fit
        if unknown == "unit":
            near = abs(fit.unit / self.approach.unit - 1) <= slack
            return replace(fit, unit=self.approach.unit) if near else fit
        slack, exponent = slack + self.arithmetic.accuracy, fit.exponent(unknown)
        simple = exponent.limit_denominator(_DENOMINATOR)
        if slack > _COINCIDENCE / _DENOMINATOR**2:
            most = int(float(_COINCIDENCE / slack) ** 0.5)
            simple = exponent.limit_denominator(max(most, 1))
        near = abs(self.arithmetic.number(simple - exponent)) <= slack
        return fit.raised(unknown, simple - exponent) if near else fit

    def pruned(self, fit: Fit) -> Fit:
        """Return the fit without its insignificant terms, if it still passes.

        A needless leading term must go above all, since it would decide the limit.
        """
        kept = abs(fit.coefficients) > _SIGNIFICANT * fit.doubts
        for rows in kept, np.logical_or.accumulate(kept):
            if rows.all() or not rows.any():
                break
            terms = tuple(t for t, k in zip(fit.terms, rows, strict=True) if k)
            fewer = self.solved(fit, terms=terms)
            if fewer.misfit <= max(1, 2 * fit.misfit * (not fit.passes)):
                return fewer
        return fit

    def deepest_miss(self, fit: Fit) -> float | None:
        """Return the depth of the last point of the survey that a fit misses."""
        x, y, noise = self.within(self.approach.survey, fit.depth)
        matrix = end_series.basis(fit.terms, self.variable(x, fit), self.arithmetic)
        missed = abs(matrix @ fit.coefficients - y) > SCATTER * noise
        missed |= abs(y) == np.inf
        return float(self.approach.depths(x[missed]).max()) if missed.any() else None
