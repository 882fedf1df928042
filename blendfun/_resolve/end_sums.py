"""The sum of powers and logarithms that one real column of samples follows.

A guess is a list of terms. `end_fit` moves its exponents until it matches every sample
from some depth on, or shows that it cannot. The guesses, in turn, are

1. the families t^(p+j) L^k that Prony's method finds, at ever greater depths;
2. a series in one small power of t, which has too many families for that method;
3. t^p L^k with any real k, alone or times a series in 1/L.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arrays import Array, doubles, finite
from .._pieces import end_series
from .._pieces.end_series import Term
from . import exponent_search
from .end_fit import Fit, Fitter, Unknown, first_of_families
from .exponent_search import Family, simple

# The constants here are empirical.
_WINDOWS = 16, 48, 112, 240, 480  # depths from which powers are guessed, in turn
_WINDOW = 32  # samples in a guess
LAST_OCTAVES = 14  # the room that an end piece needs before the numbers run out
# Three terms or more can mimic anything slow, such as 1 / log(x), over a short range of
# depths. They are believed only if they hold down to so many times their first depth.
_MANY_TERMS, _LONG_RANGE = 3, 5
_OVERSTATED = 1000  # times the noise at the edge: the most error that is owned up to
_RUNGS = 16  # the most terms of a series in a small power
_NEAR = 1e-4  # a relative misfit beyond which a sum is not even a rough description
_ROUNDINGS = 16  # by which a fitted power of 0 may be off
_TERM_COST = 30  # the factor in the misfit that one more term must gain, to be nearer


class Form(NamedTuple):
    """The rows (term, coefficient, error) of one column, which hold inside an edge.

    A form that is only the nearest has the relative error `doubt` beyond its `last`
    sample. The other fields are those of an `EndPiece`.
    """

    rows: list[tuple[Term, Any, Any]]
    edge: Any
    unit: Any
    offset: Any = 0
    blur: Any = 0
    doubt: Any = 0
    last: Any = None


def matching(fitter: Fitter, last_look: bool, any_unit: bool) -> Form | None:
    """Return a sum that matches all the samples from some depth on, if there is one.

    Sums that need the last few octaves, or many terms, wait for the `last_look`.
    """
    approach, count = fitter.approach, fitter.count
    starts = [start for start in _WINDOWS if start <= count - LAST_OCTAVES]
    if last_look or count < len(approach.octaves.x):
        starts += [max(count - _WINDOW // 2, count // 4), count - 4]
    found = _of_families(fitter, [start for start in starts if start >= 0])
    # Later terms can mimic another family and blur the powers, so a crowded sum is far
    # sharper if it holds without them.
    crowded = (
        not found or len(first_of_families([r[0] for r in found.rows])) > _MANY_TERMS
    )
    if last_look and crowded and not (fitter.blur or approach.is_noisy):
        guesses = _guesses(fitter, 0, bare=True)
        fits = (_confirmed(fitter, _first_terms(guess), 0) for guess in guesses)
        found = _first_that_holds(fitter, fits) or found
    return (
        found
        or _first_that_holds(fitter, _any_logarithm(fitter, last_look, any_unit))
        or (_first_that_holds(fitter, _series(fitter)) if last_look else None)
    )


def nearest(fitter: Fitter) -> Form | None:
    """Return the sum that comes nearest on the last octaves, if it is near at all.

    Beyond the samples its misfit grows like a polynomial in L, and the integral of
    t^q dL reaches 1 / q further.
    """
    depth = fitter.count - LAST_OCTAVES
    if depth < LAST_OCTAVES:
        return None
    guesses = _guesses(fitter, max(depth - _WINDOW // 2, 0), strict=False)
    sums = [_slow_terms(fitter, _MANY_TERMS), *map(_first_terms, guesses)]
    fits = [fitter.solved(Fit(terms, depth, fitter.approach.unit)) for terms in sums]
    fits = [fit for fit in fits if not _has_idle_power(fitter, fit)] or fits
    fit = min(fits, key=lambda fit: max(fit.misfit, 1) * _TERM_COST ** len(fit.terms))
    fit = replace(fitter.pruned(fit), misfit=max(fit.misfit, 2))
    _, y, noise = fitter.nodes(depth, len(fit.terms))
    if not fit.misfit * noise[0] < _NEAR * abs(y[0]):
        return None
    misfit, rate = fit.misfit * noise[0] / abs(y[0]), _rate(fitter, fit.terms[0][0])
    growth = (1 + 1 / rate) ** (_MANY_TERMS + 1) if rate else np.inf
    if not misfit * growth < 1:
        return None
    last = fitter.approach.octaves.x[fitter.count - 1]
    return _described(fitter, fit)._replace(doubt=misfit * growth, last=last)


def is_smooth(terms: Iterable[Term]) -> bool:
    """Tell whether some terms make a polynomial."""
    return all(p >= 0 and p.denominator == 1 and not k for p, k in terms)


def _rate(fitter: Fitter, power: Fraction) -> float:
    """Return |q|, where the integral of t^power dx is a multiple of t^q."""
    return abs(float(power) + (-1 if fitter.approach.is_tail else 1))


# The guesses.


def _guesses(
    fitter: Fitter, start: int, strict: bool = True, bare: bool = False
) -> Iterator[tuple[Family, ...]]:
    """Yield the different guesses of Prony's method from the samples after a depth.

    Unless they are `bare`, the families have later terms, which count as errors here.
    """
    stride = max(min(start, fitter.count - start) // _WINDOW, 1)
    rows = np.arange(start, fitter.count, stride)[:_WINDOW]
    _, y, noise = fitter.within(fitter.approach.octaves.take(rows), start)
    if len(y) < 4 or not (finite(y).all() and y[0] and y[-1]):
        return
    arithmetic, n = fitter.arithmetic, np.arange(len(y))
    fall = float(arithmetic.apply(np.log2, abs(y[0] / y[-1]))[()]) / n[-1]
    if not np.isfinite(fall):
        return
    scales = abs(y[0]) * (2 * arithmetic.one) ** arithmetic.array(-fall * n)
    y, noise = doubles(y / scales), doubles(noise / scales)
    later = 0 if bare else 2.0 ** -(n * stride + min(start, _WINDOWS[0]))
    errors = noise + abs(y).max() * (later + 4 * np.finfo(float).eps)
    if not np.isfinite(y / errors).all():
        return
    seen = set()
    for families in exponent_search.guesses(y, errors, fall / stride, stride, strict):
        if families not in seen:
            seen.add(families)
            yield families


def _first_terms(families: tuple[Family, ...]) -> tuple[Term, ...]:
    terms = ((p, k) for p, logs in families for k in logs)
    return tuple(sorted(terms, key=end_series.dominance))


def _logarithms(fitter: Fitter, depth: int) -> tuple[Array, Array]:
    """Return L and log |y| at the octaves from a depth on, as doubles."""
    approach, apply = fitter.approach, fitter.arithmetic.apply
    x, y, _ = fitter.within(approach.octaves, depth)
    t = approach.variable(x, approach.unit)
    return doubles(-apply(np.log, t)), doubles(apply(np.log, abs(y)))


def _slow_terms(fitter: Fitter, count: int) -> tuple[Term, ...]:
    """Return the terms t^p L^k, t^p L^(k-1), ... that suit the deeper samples."""
    log, size = _logarithms(fitter, fitter.count // 4)
    p, k, _, _ = exponent_search.slowly_varying(log, size, _MANY_TERMS)
    return tuple((simple(p), simple(k) - j) for j in range(count))


def _any_logarithm(fitter: Fitter, last_look: bool, any_unit: bool) -> Iterator[Fit]:
    """Yield fits of t^p L^k times a smooth factor, where L may have another unit."""
    approach, count, shift = fitter.approach, fitter.count, 0.0
    if count < 2 * LAST_OCTAVES:
        return
    log, size = _logarithms(fitter, count // 2)
    for _ in range(4):  # Newton's method for the shift
        p, k, step, misfit = exponent_search.slowly_varying(log + shift, size, 1)
        shift += step * any_unit
    if not (misfit < _NEAR and simple(k)):
        return
    families = (Family(simple(p), (simple(k),)),)
    unit = fitter.shifted_unit(approach.unit, shift) if simple(shift) else approach.unit
    # The integral is an asymptotic series in 1 / (q L), whose least term is about t^q.
    # So the end piece starts no sooner than where that is negligible, if it can.
    # With q = 0 the first term is exact, and the next leaves an error of t^2.
    deepest = max(count // 2, min(count - LAST_OCTAVES, _WINDOWS[1]))
    ample = int(fitter.arithmetic.public_bits / (_rate(fitter, simple(p)) or 2))
    for depth in sorted({min(ample, deepest), deepest}):
        if depth < ample and not last_look:
            return
        fit = fitter.solved(Fit(fitter.terms(families, depth), depth, unit))
        unknowns: list[Unknown] = [0, "log", *["unit"] * any_unit]
        if not fit.passes or fitter.fitted(fit):
            # Later terms would take up the changes that the unknowns should make.
            first = fitter.solved(fit, terms=fit.terms[:1])
            first = fitter.freed(first, unknowns)
            fit = first if first.passes else fitter.freed(fit, unknowns)
        yield fit


def _series(fitter: Fitter) -> Iterator[Fit]:
    """Yield fits of a series in a small power of t, and then of one in 1/L.

    For the first, as in 1 / (t^(1/2) + t^(1/3)), two families give the step.
    """
    count, unit, tried = fitter.count, fitter.approach.unit, set()
    if count < 2 * LAST_OCTAVES:
        return
    for families in _guesses(fitter, 2 * (count // 3) - 8, strict=False):
        first, step = families[0].power, families[:2][-1].power - families[0].power
        if 0 < step < 1 and step.denominator <= 100 and (first, step) not in tried:
            tried.add((first, step))
            for rungs in range(4, _RUNGS + 1, 2):
                terms = tuple((first + j * step, Fraction(0)) for j in range(rungs))
                yield fitter.solved(Fit(terms, count // 3, unit))
    if count > _WINDOWS[-2]:
        terms = _slow_terms(fitter, fitter.arithmetic.order // 2)
        yield _confirmed(fitter, terms, count // 2, "log")


# From a guess to a form.


def _confirmed(
    fitter: Fitter, terms: tuple[Term, ...], depth: int, *others: Unknown
) -> Fit:
    """Return the fit of a guess, whose exponents are moved only if they have to be."""
    fit = fitter.solved(Fit(terms, depth, fitter.approach.unit))
    return fit if fit.passes else fitter.freed(fit, [*fit.powers, *others])


def _first_that_holds(fitter: Fitter, fits: Iterator[Fit]) -> Form | None:
    for fit in fits:
        if fit.passes and (sharpened := _sharpened(fitter, fit)):
            sharp, fit = sharpened
            if sharp.deepest_miss(fit) is None:
                return _described(sharp, sharp.pruned(fit))
    return None


def _of_families(fitter: Fitter, starts: list[int]) -> Form | None:
    """Return the first guess of Prony's method that holds, as wide as it can be."""
    for start in dict.fromkeys(starts):
        for families in _guesses(fitter, start):
            fit = _confirmed(fitter, fitter.terms(families, start), start)
            if not fit.passes or _mimics_an_offset(fitter, fit):
                continue
            if (sharp := _sharpened(fitter, fit)) and (form := _widened(*sharp)):
                return form
    return None


def _mimics_an_offset(fitter: Fitter, fit: Fit) -> bool:
    """Tell whether a fit owes its singularity to a term that never stands out.

    (t + d)^p is t^p + p d t^(p-1) + ..., whose later terms seem ever more singular.
    """
    approach = fitter.approach
    if approach.is_tail or approach.place == 0:
        return False
    fit = fitter.pruned(fit)
    if fit.terms[0][0] >= 0:
        return False
    x, y, _ = approach.octaves.take([fitter.count - 1])
    first = [term for term in fit.terms if term[0] == fit.terms[0][0]]
    matrix = end_series.basis(first, fitter.variable(x, fit), fitter.arithmetic)
    if abs(matrix) @ abs(fit.coefficients[: len(first)]) > abs(y[0, fitter.column]) / 2:
        return False
    return not (abs(approach.at_place) == np.inf).any()


def _sharpened(fitter: Fitter, fit: Fit) -> tuple[Fitter, Fit] | None:
    """Return a fit with an offset in place of a blur, if the values are that sound.

    The blur of a rounded place, such as pi/2, hides small errors in the exponents, so
    they are fitted again. Return None if no rounding explains the values.
    """
    approach = fitter.approach
    if not fitter.blur or approach.is_noisy:
        return fitter, fit
    sharp = Fitter(approach, fitter.column, fitter.count, 0)
    # A first term that the blur hides would stand in for a part of the offset.
    first = fitter.pruned(fit).terms[0][0]
    terms = tuple(t for t in fit.terms if t[0] >= first or t[0] >= 0)
    moved = sharp.solved(fit, terms=terms)
    smooth = is_smooth(fit.terms)
    for powers in () if smooth else ([], moved.powers):
        if not moved.passes:
            unknowns: list[Unknown] = [*sharp.fitted(moved), *powers, "offset"]
            moved = sharp.freed(moved, list(dict.fromkeys(unknowns)))
    if moved.passes and abs(moved.offset) <= 8 * fitter.blur:
        return sharp, moved
    # With a value at the place, any singular point is further off than a rounding.
    elsewhere = (smooth or fit.terms[0][0] < 0) and finite(approach.at_place).all()
    return None if elsewhere else (fitter, fit)


def _has_idle_power(fitter: Fitter, fit: Fit) -> bool:
    """Tell whether a power decides the limit, yet hardly acts on all the octaves.

    pi/2 - 1/L^2 looks like t^-1e-9 - c t^0.006 on a few of them.
    """
    return 0 < abs(fit.terms[0][0]) * fitter.count < 1


def _widened(fitter: Fitter, fit: Fit) -> Form | None:
    """Return a fit made as wide and short as it can be, unless the survey objects."""
    approach, best, least = fitter.approach, fit, 0
    while least <= fit.depth:
        best = _widest(fitter, fit, least)
        if (missed := fitter.deepest_miss(best)) is None:
            break
        least = max(int(missed), least) + 1
    allowed = max(approach.function.noise_limit, approach.function.tol)
    noisy = approach.relative[best.depth, fitter.column] > allowed
    short = best.depth * _LONG_RANGE > fitter.count
    mimics = len(best.leading) >= _MANY_TERMS or _has_idle_power(fitter, best)
    if least > fit.depth or noisy or (short and mimics):
        return None
    unknowns = fitter.fitted(best)  # the wider range gives them more digits
    if any(isinstance(unknown, int) for unknown in unknowns):
        best = fitter.freed(best, unknowns)
        power = best.terms[0][0]
        if 0 < abs(power) < _ROUNDINGS * fitter.arithmetic.accuracy:
            best = best.raised(0, -power)  # or a rounding would decide the limit
    return _described(fitter, best)


def _widest(fitter: Fitter, fit: Fit, least: int) -> Fit:
    """Return the fit that passes from the least depth, to within an octave or two."""
    lowest = (fit.terms[i] for i in first_of_families(fit.terms))
    families = tuple(Family(p, (k,)) for p, k in lowest)
    failing, depth = least - 1, least
    while fit.depth - failing > 1 + (not fitter.wide and failing >= least):
        trial = fitter.solved(fit, terms=fitter.terms(families, depth), depth=depth)
        fit, failing = (trial, failing) if trial.passes else (fit, depth)
        depth = (fit.depth + failing) // 2
    fit, first = fitter.pruned(fit), _first_terms(families)
    if (
        fit.terms == first
        or fitter.wide
        or fit.depth + LAST_OCTAVES // 2 > fitter.count
    ):
        return fit
    # What dies faster than any power, as in tanh(x), must not pass for a polynomial.
    bare = fitter.solved(fit, terms=first, depth=fit.depth + 2)
    return fitter.pruned(bare) if bare.passes else fit


def _described(fitter: Fitter, fit: Fit) -> Form:
    """Return the rows of a fit, with errors for its leading terms.

    The later coefficients are less certain, but their errors cancel each other. An
    error d in a power p is the term d t^p L^(k+1).
    """
    arithmetic = fitter.arithmetic
    x, y, noise = fitter.nodes(fit.depth, len(fit.terms))
    share = min(max(fit.misfit, 1 / 8), 1) if fit.passes else 4 * fit.misfit
    relative = share * noise[0] / (abs(y[0]) + noise[0])
    leading, coefficients = fit.leading, fit.coefficients.copy()
    deepest = fitter.approach.octaves.y[: fitter.count, fitter.column][-2:]
    close = abs(deepest - coefficients[0]) <= 8 * arithmetic.eps * abs(deepest)
    if fit.terms[0] == end_series.CONSTANT and deepest[0] == deepest[-1] and close[0]:
        coefficients[0] = deepest[0]  # so that tanh tends to 1, and not nearly 1
    unknowns = fitter.fitted(fit) if fit.passes else []
    drifts: dict[Any, Any] = {}
    if set(unknowns) - {"offset"}:
        keys = [fit.exponent(u) % 1 if isinstance(u, int) else u for u in unknowns]
        steps, doubts = fitter.newton_step(fit, unknowns)
        drifts = dict(zip(keys, share * doubts + abs(steps), strict=True))
    rows, zero = [], 0 * arithmetic.one
    for (p, k), c, doubt in zip(fit.terms, coefficients, fit.doubts, strict=True):
        if (p, k) not in leading:
            rows.append(((p, k), c, zero))
            continue
        # An error d in k changes the integral of L^k dL by d / (k + 1) of itself.
        of_log = drifts.get("log", 0) * (1 + 1 / (abs(float(k) + 1) or 1))
        own = (relative + of_log) * abs(c) + min(share * doubt, abs(c) / 4)
        rows.append(((p, k), c, own))
        if drift := drifts.get(p % 1, 0) if fit.passes else relative:
            rows.append(((p, k + 1), zero, drift * abs(c)))
    # Many powers that mimic another form nearly cancel, and so do their errors.
    terms, _, errors = zip(*rows, strict=True)
    matrix = end_series.basis(terms, fitter.variable(x[:1], fit), arithmetic)
    excess = (abs(matrix) @ np.array(errors))[0] / (_OVERSTATED * share * noise[0])
    if excess > 1 and len({p for p, _ in leading}) >= _MANY_TERMS:
        rows = [(term, c, error / excess) for term, c, error in rows]
    edge = fitter.approach.octaves.x[fit.depth]
    return Form(rows, edge, fit.unit, fit.offset, fitter.blur / 2)
