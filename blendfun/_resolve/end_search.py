"""Finding the end piece of a function at one place, from its values.

Each real column is treated alone, and takes the first of these that holds:

1. a sum of powers and logarithms that matches every sample from some depth on, which
   is then made as wide as it can be;
2. zero, if the values underflow or sink into their noise;
3. the sum that comes nearest, on the last few octaves before the numbers run out,
   with an error that says so.
"""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arrays import Array, doubles, finite, largest
from .._numbers.errors import ResolutionError, unresolved
from .._pieces import end_series
from .._pieces.end_piece import EndPiece
from .._pieces.end_series import Term
from .._pieces.parts import OCTAVES
from .._probe.approach import Approach
from .._probe.source import FIRST_LOOK, Function
from . import exponent_search
from .end_fit import Fit, Fitter
from .exponent_search import Family

# The constants here are empirical.
_WINDOWS = 16, 48, 112, 240, 480  # depths from which powers are guessed, in turn
_WINDOW = 32  # samples in a guess
_TINY, _TINIEST = 1e-280, 1e-300  # a tail is 0 below this much of its size, or in all
_STEEP = 2**40  # a fall in one octave that no ordinary power makes
_OVERFLOW_DEPTH = 50  # a drop to 0 this deep is an overflow inside the formula
_ROUNDED_PLACE = 4  # ulps by which a singular point may miss the number for it
_LAST_OCTAVES = 14  # that the nearest sum stands for; a piece needs that much room
_NEAREST_MISFIT = 1e-4  # relative, beyond which even the nearest sum is no description
_SIMPLE_DENOMINATOR = 10**4
# Three terms or more can mimic anything slow, such as 1 / log(x), over a short range of
# depths. They are believed only if they hold down to so many times their first depth.
_MANY_TERMS, _LONG_RANGE = 3, 5
_OVERSTATED = 1000  # times the noise at the edge: the most error that is owned up to
_FASTEST_NOISE = 2  # a power of t that covers any faster fall, and cannot overflow
_RUNGS = 16  # the most terms of a series in a fractional power
_SLOW_TERMS = 7  # of the series in 1/L


class Formless(ResolutionError):
    """The values have none of the forms. They are kept, to see if noise is why."""

    approach: Approach


class _Found(NamedTuple):
    """The rows (term, coefficient, error) of one column, which hold inside an edge."""

    rows: list[tuple[Term, Any, Any]]
    edge: Any
    offset: Any = 0
    blur: Any = 0


def end_piece(function: Function, place: Any, start: Any) -> tuple[EndPiece, Approach]:
    """Return the end piece on the side of a place that `start` is on, and its samples.

    For a tail, `start` is the finite end of its interval.
    """
    arithmetic = function.arithmetic
    deepest = OCTAVES if arithmetic.native else 64 + 2 * arithmetic.public_bits
    for count in sorted({min(function.first_look, deepest), deepest}):
        approach = Approach(function, place, start, count)
        last_look = count == deepest or len(approach.octaves.x) < count
        found: list[_Found] = []
        for column in range(approach.octaves.y.shape[1]):
            if (result := _column(approach, column, last_look)) is None:
                break
            found.append(result)
        else:
            return _assembled(approach, found), approach
    raise AssertionError("the last look gives a result or raises")


def _assembled(approach: Approach, found: list[_Found]) -> EndPiece:
    arithmetic, shape = approach.arithmetic, approach.function.shape
    size, zero = len(found) // (1 + approach.is_complex), 0 * arithmetic.one
    rows = []
    for column, result in enumerate(found):
        where = (np.arange(size) == column % size).reshape(shape) * arithmetic.one
        factor = arithmetic.number(1j) if column >= size else 1
        rows += [(t, where * c * factor, where * e) for t, c, e in result.rows]
    edges = [result.edge for result in found]
    inward = approach.way * (1 if approach.is_tail else -1)
    edge = max(edges) if inward > 0 else min(edges)
    offset = next((result.offset for result in found if result.offset), 0) + zero
    blur = max(result.blur for result in found) + zero
    unit, nothing = Fitter(approach, 0, 0, 0).unit, arithmetic.zeros(0)
    end = EndPiece(approach.place, edge, unit, (), (), nothing, nothing, offset, blur)
    return end_series.with_terms(end, rows)


def _column(approach: Approach, column: int, last_look: bool) -> _Found | None:
    """Return the form of one column, or None if deeper samples are needed."""
    arithmetic, function = approach.arithmetic, approach.function
    scale = largest(approach.survey.y[:, column])
    floor = scale * min(_TINY, arithmetic.accuracy**1.5)
    floor = max(floor, _TINIEST) if arithmetic.native else floor
    fades = _fades_quickly(approach, column, floor)
    if not fades:
        if approach.measured and not approach.relative.any():
            approach.measure_noise()
        count = approach.usable(column, floor)
        for blur in _blurs(approach):
            fitter = Fitter(approach, column, count, blur)
            found = _exact(fitter, last_look)
            if last_look and not (blur or approach.is_noisy or _is_simple(found)):
                found = _bare(fitter) or found
            if found:
                return found
    zero = _zero(approach, column, max(floor, function.tol * scale / 1024))
    if zero is not None and (fades or not _oscillates(approach, column, floor)):
        return zero
    count = approach.usable(column, floor)
    ran_out = count == len(approach.octaves.x)
    if ran_out and not last_look:
        return None
    if ran_out and (found := _nearest(Fitter(approach, column, count, 0))):
        return found
    raise _refusal(approach, column, count)


def _fades_quickly(approach: Approach, column: int, floor: Any) -> bool:
    """Tell whether the values end in zeros sooner than a power would explain."""
    y = abs(approach.octaves.y[:, column])
    count = int(np.flatnonzero((y > floor) & finite(y)).max(initial=-1)) + 1
    if count == len(y) or y[count] > floor:
        return False
    if count < 4:
        return bool(y[count] == y[count])
    first, second = y[count - 3 : count - 1] / y[count - 2 : count]
    # An oscillation that falls like a power may have such ratios by chance.
    steep = y[count - 1] > _STEEP * floor or second > _STEEP
    return bool(first > 2 and second > first**1.25 and steep)


def _oscillates(approach: Approach, column: int, floor: Any) -> bool:
    """Tell whether the values stay erratic for many octaves while they fall slowly."""
    y = abs(approach.octaves.y[:, column])
    rows = np.flatnonzero(
        finite(y) & (y > floor + 16 * approach.octaves.noise[:, column])
    )
    if len(rows) < 24 or approach.function.tol:
        return False
    if y[rows[-1]] > _STEEP * floor and (y[rows[-1] + 1 :][:1] <= floor).any():
        return False  # the values end abruptly, after a distant peak
    logs = doubles(approach.arithmetic.apply(np.log2, y[rows[-16:]]))
    return bool(abs(np.diff(logs, 3)).max() > 1 and logs[0] - logs[-1] < 16 * 20)


def _blurs(approach: Approach) -> list[Any]:
    """Return the uncertainties of the singular point to try, the likelier first."""
    if approach.is_tail or approach.place == 0:
        return [0]
    blur = _ROUNDED_PLACE * approach.arithmetic.accuracy * abs(approach.place)
    if approach.is_noisy:
        return [max(blur / 2, approach.blur())]
    at_place = _at_place(approach)
    return [blur, 0] if (finite(at_place) & (at_place != 0)).all() else [0, blur]


def _guesses(
    fitter: Fitter, start: int, strict: bool = True, bare: bool = False
) -> Iterator[tuple[Family, ...]]:
    """Yield different guesses from the samples that follow a depth."""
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
    # The later terms of each family are left out, and halve with each octave.
    later = 0 if bare else 2.0 ** -(n * stride + min(start, 16))
    errors = noise + abs(y).max() * (later + 2.0**-50)
    if not np.isfinite(y / errors).all():
        return
    seen = set()
    for families in exponent_search.guesses(y, errors, fall / stride, stride, strict):
        if families not in seen:
            seen.add(families)
            yield families


def _slow_guess(fitter: Fitter) -> tuple[Term, ...]:
    """Return the terms t^p L^k, t^p L^(k-1), ... that suit the deepest samples."""
    x, y, _ = fitter.within(fitter.approach.octaves, fitter.count // 4)
    log = doubles(-fitter.arithmetic.apply(np.log, fitter.variable(x)))
    size = doubles(fitter.arithmetic.apply(np.log, abs(y)))
    if not (np.isfinite(size).all() and (log > 1).all()):
        return (end_series.CONSTANT,)
    count = _SLOW_TERMS * fitter.arithmetic.order // 15
    ((power, logs),) = exponent_search.slowly_varying(log, size, count)
    return tuple((power, k) for k in logs)


def _confirmed(fitter: Fitter, terms: tuple[Term, ...], depth: int) -> Fit:
    """Return the fit of a guess, whose powers are moved only if they have to be."""
    fit = fitter.linear(terms, depth)
    if fit.passes:
        return fit
    fit = fitter.nonlinear(fit, powers=True, offset=False)
    if not fit.passes:
        return fit
    near = 4 * fit.drift + fitter.arithmetic.accuracy
    simple = [p.limit_denominator(_SIMPLE_DENOMINATOR) for p, _ in fit.terms]
    terms = tuple(
        (q if abs(fitter.arithmetic.number(q - p)) <= near else p, k)
        for q, (p, k) in zip(simple, fit.terms, strict=True)
    )
    rounded = fitter.linear(terms, depth)
    drift = fit.drift * any(p.denominator > _SIMPLE_DENOMINATOR for p, _ in terms)
    return replace(rounded, drift=drift) if rounded.passes else fit


def _drops_to_zero(fitter: Fitter) -> bool:
    """Tell whether sound values give way to zeros, with no overflow to explain it."""
    count, approach = fitter.count, fitter.approach
    y, noise = (array[:, fitter.column] for array in approach.octaves[1:])
    if not 0 < count < min(len(y), _OVERFLOW_DEPTH, approach.cut[fitter.column]):
        return False
    return bool(y[count] == 0 and abs(y[count - 1]) > _TINY**0.9 + 2**20 * noise[count])


def _exact(fitter: Fitter, last_look: bool) -> _Found | None:
    """Return a form that matches all the samples from some depth on, if any."""
    count = fitter.count
    y = fitter.approach.octaves.y[:, fitter.column]
    if _drops_to_zero(fitter):
        return None
    starts = [start for start in _WINDOWS if start <= count - 12]
    if last_look or count < len(y):
        starts += [max(count - 16, count // 4), count - 4]
    for start in dict.fromkeys(start for start in starts if start >= 0):
        for families in _guesses(fitter, start):
            fit = _confirmed(fitter, fitter.terms(families, start), start)
            if not fit.passes or _mimics_an_offset(fitter, fit):
                continue
            if found := _finished(fitter, fit):
                return found
    if last_look and (ladder := _ladder(fitter)):
        return _described(fitter, ladder)
    if last_look and count > FIRST_LOOK:
        # Its integral is an asymptotic series, so this form is kept narrow.
        fit = fitter.linear(_slow_guess(fitter), count // 2)
        if fit.passes:
            return _described(fitter, fitter.pruned(fit))
    return None


def _mimics_an_offset(fitter: Fitter, fit: Fit) -> bool:
    """Tell whether a fit owes its singularity to a term that never stands out.

    (t + d)^p is t^p + p d t^(p-1) + ..., whose later terms seem ever more singular.
    """
    approach, fit = fitter.approach, fitter.pruned(fit)
    if approach.is_tail or approach.place == 0 or fit.terms[0][0] >= 0:
        return False
    x, y, _ = approach.octaves.take([fitter.count - 1])
    first = [term for term in fit.terms if term[0] == fit.terms[0][0]]
    matrix = end_series.basis(first, fitter.variable(x), fitter.arithmetic)
    if abs(matrix) @ abs(fit.coefficients[: len(first)]) > abs(y[0, fitter.column]) / 2:
        return False
    return not (abs(_at_place(approach)) == np.inf).any()


def _at_place(approach: Approach) -> Array:
    return approach.function.sample(approach.arithmetic.array([approach.place]))[0]


def _is_simple(found: _Found | None) -> bool:
    """Tell whether a form has so few families that it can hardly be mistaken."""
    return found is not None and len({(p % 1, k) for (p, k), _, _ in found.rows}) < 4


def _bare(fitter: Fitter) -> _Found | None:
    """Return a sum with no later terms in any family, if it matches from the start.

    Later terms can mimic another family, and blur the powers, so this is far sharper.
    """
    for families in _guesses(fitter, 0, bare=True):
        terms = [(p, k) for p, logs in families for k in logs]
        fit = _confirmed(fitter, tuple(sorted(terms, key=end_series.dominance)), 0)
        if fit.passes and fitter.deepest_miss(fit) is None:
            return _described(fitter, fitter.pruned(fit))
    return None


def _ladder(fitter: Fitter) -> Fit | None:
    """Return a series in a small power of t, as 1 / (t^(1/2) + t^(1/3)) has.

    It has too many families to guess, but the first two give the step of its powers.
    """
    depth, tried = fitter.count // 3, set()
    for families in _guesses(fitter, 2 * depth - 8, strict=False) if depth > 8 else ():
        first, step = families[0].power, families[:2][-1].power - families[0].power
        if not 0 < step < 1 or step.denominator > 100 or (first, step) in tried:
            continue
        tried.add((first, step))
        for count in range(4, _RUNGS + 1, 2):
            terms = tuple((first + j * step, Fraction(0)) for j in range(count))
            fit = fitter.linear(terms, depth)
            if fit.passes and fitter.deepest_miss(fit) is None:
                return fit
    return None


def _families(fit: Fit) -> tuple[Family, ...]:
    """Return the families whose first terms are those of a fit."""
    first: dict[tuple[Fraction, Fraction], Fraction] = {}
    for p, k in fit.terms:
        first.setdefault((p % 1, k), p)
    return tuple(Family(p, (k,)) for (_, k), p in first.items())


def _leading(fit: Fit) -> set[Term]:
    """Return the terms whose power is not a whole number above that of another."""
    lowest = {p % 1: p for p, _ in reversed(fit.terms)}
    return {(p, k) for p, k in fit.terms if p == lowest[p % 1]}


def _finished(fitter: Fitter, fit: Fit) -> _Found | None:
    """Return a fit made as wide and short as it can be, unless the survey objects."""
    approach = fitter.approach
    smooth = all(p >= 0 and p.denominator == 1 and not k for p, k in fit.terms)
    if fitter.blur and not (approach.is_noisy or smooth):
        # The values are sound, so the singular point is merely not this number.
        sharp = Fitter(approach, fitter.column, fitter.count, 0)
        start = sharp.linear(fit.terms, fit.depth)
        moved = start
        if not start.passes:
            moved = sharp.nonlinear(start, powers=bool(fit.drift), offset=True)
        if moved.passes and abs(moved.offset) <= 8 * fitter.blur:
            fitter, fit = sharp, moved
        elif fit.terms[0][0] < 0 and finite(_at_place(approach)).all():
            return None  # the singular point is further off than rounding explains
    families, least = _families(fit), 0
    for _ in range(8):
        best = _widest(fitter, families, fit, least)
        missed = fitter.deepest_miss(best)
        if missed is None:
            noise = approach.relative[best.depth, fitter.column]
            allowed = max(approach.function.noise_limit, approach.function.tol)
            short = best.depth * _LONG_RANGE > fitter.count
            mimicry = short and len(_leading(best)) >= _MANY_TERMS
            return None if mimicry or noise > allowed else _described(fitter, best)
        least = int(missed) + 1
        if least > fit.depth:
            break
    return None


def _widest(fitter: Fitter, families: tuple[Family, ...], fit: Fit, least: int) -> Fit:
    """Return the fit that passes from the least depth, to within an octave or two."""
    failing, depth = least - 1, least
    while fit.depth - failing > 1 + (not fitter.wide and failing >= least):
        trial = fitter.linear(fitter.terms(families, depth), depth, fit.offset)
        if trial.passes:
            fit = replace(trial, drift=fit.drift)
        else:
            failing = depth
        depth = (fit.depth + failing) // 2
    # What dies faster than any power, as in tanh(x), must not pass for a polynomial.
    first = tuple(sorted(((p, k) for p, (k,) in families), key=end_series.dominance))
    if len(first) < len(fit.terms) and fit.depth + 6 < fitter.count:
        fit = fitter.pruned(fit)
        if fit.terms != first and not fitter.wide:
            bare = fitter.linear(first, fit.depth + 2, fit.offset)
            return replace(fitter.pruned(bare), drift=fit.drift) if bare.passes else fit
    return fitter.pruned(fit) if fit.depth + 6 >= fitter.count else fit


def _described(fitter: Fitter, fit: Fit) -> _Found:
    """Return the rows of a fit, with errors for its leading terms.

    The later coefficients are less certain, but their errors cancel each other.
    """
    x, y, noise = fitter.nodes(fit.depth, len(fit.terms))
    share = min(max(fit.misfit, 1 / 8), 1) if fit.passes else 4 * fit.misfit
    relative = share * noise[0] / (abs(y[0]) + noise[0])
    first, coefficients = _leading(fit), fit.coefficients.copy()
    deepest = fitter.approach.octaves.y[: fitter.count, fitter.column][-2:]
    close = abs(deepest - coefficients[0]) <= 8 * fitter.arithmetic.eps * abs(deepest)
    if fit.terms[0] == end_series.CONSTANT and deepest[0] == deepest[-1] and close[0]:
        coefficients[0] = deepest[0]  # so that tanh tends to 1, and not nearly 1
    drifts = fitter.drifts(fit) if fit.drift and fit.passes else {}
    rows, zero = [], 0 * fitter.arithmetic.one
    for term, c, doubt in zip(fit.terms, coefficients, fit.doubts, strict=True):
        if term not in first:
            rows.append((term, c, zero))
            continue
        rows.append((term, c, relative * abs(c) + min(share * doubt, abs(c) / 4)))
        drift = share * drifts.get(term[0] % 1, 0) if fit.passes else relative
        if drift:
            rows.append(((term[0], term[1] + 1), zero, drift * abs(c)))
    # Many powers that mimic another form nearly cancel, and so do their errors.
    terms, _, errors = zip(*rows, strict=True)
    matrix = end_series.basis(terms, fitter.variable(x[:1]), fitter.arithmetic)
    excess = (abs(matrix) @ np.array(errors))[0] / (_OVERSTATED * share * noise[0])
    if excess > 1 and len({p for p, _ in first}) >= _MANY_TERMS:
        rows = [(term, c, error / excess) for term, c, error in rows]
    edge = fitter.approach.octaves.x[fit.depth]
    return _Found(rows, edge, fit.offset, fitter.blur / 2)


def _nearest(fitter: Fitter) -> _Found | None:
    """Return the form that comes nearest on the last octaves, if it is near at all."""
    depth = fitter.count - _LAST_OCTAVES
    if depth < _LAST_OCTAVES:
        return None
    guesses = _guesses(fitter, max(depth - _WINDOW // 2, 0), strict=False)
    fits = [fitter.linear(_slow_guess(fitter)[:3], depth)]
    for families in guesses:
        terms = sorted(
            ((p, k) for p, logs in families for k in logs), key=end_series.dominance
        )
        fits.append(fitter.linear(tuple(terms), depth))
    # Every term must earn its place, since the sum is trusted far beyond the samples.
    fit = min(fits, key=lambda fit: max(fit.misfit, 1) * 30 ** len(fit.terms))
    _, y, noise = fitter.nodes(depth, len(fit.terms))
    if not fit.misfit * noise[0] < _NEAREST_MISFIT * abs(y[0]):
        return None
    return _described(fitter, replace(fitter.pruned(fit), misfit=max(fit.misfit, 2)))


def _zero(approach: Approach, column: int, floor: Any) -> _Found | None:
    """Return the form 0, if the values end below a floor or below their noise."""
    x, y, noise = approach.survey
    y, noise = abs(y[:, column]), noise[:, column]
    noise = np.where(finite(noise), noise, 0)
    isolated = (y == np.inf) & np.append(finite(y[1:]), False)  # a singular point
    clear = np.flatnonzero(finite(y) & (y > floor) & (y > 2 * noise) | isolated)
    last = int(clear.max(initial=-1))
    negligible = last >= 0 and y[last] < 1e-100 * largest(y)
    if last == len(y) - 1 or not (finite(y[last + 1 :][:1]).all() or negligible):
        return None
    if (y[last + 1 :] == np.inf).any() and not negligible:
        return None
    if last >= 0 and noise[last + 1] > _NEAREST_MISFIT * largest(y):
        return None  # the values have not sunk; the noise has risen
    if not approach.arithmetic.native and finite(y[last + 1 :][:1]).all():
        negligible = False  # the survey is sparse, and these numbers do not underflow
    # A jump to 0 is left to the ordinary pieces, unless it is only an underflow.
    edge = x[last + (not negligible)]
    if last < 0 or (approach.is_tail and not approach.way * edge > 0):
        edge = approach.octaves.x[0]
    # The error follows the noise, which may grow like a power after a cancellation.
    inner = np.flatnonzero(noise[last + 1 :] > 2 * floor) + last + 1
    power, error = Fraction(2 * approach.is_tail), y[last] if negligible else floor
    t = Fitter(approach, column, 0, 0).variable(
        np.array([edge, *x[inner[[0, -1][: 2 * (len(inner) > 1)]]]])
    )
    if len(t) == 3 and t[1] != t[2]:
        ratios = np.array([noise[inner[-1]] / noise[inner[0]], t[2] / t[1]])
        rise, run = doubles(approach.arithmetic.apply(np.log, ratios))
        power = Fraction(round(rise / run * 16), 16) if np.isfinite(rise) else power
        power = min(power, Fraction(_FASTEST_NOISE))
        error, t = noise[inner[0]], t[1:]
    error = error / t[0] ** approach.arithmetic.number(power)
    error = error if error < np.inf else 0 * approach.arithmetic.one
    return _Found([((power, Fraction(0)), 0 * error, error)], edge)


def _refusal(approach: Approach, column: int, count: int) -> ResolutionError:
    """Return the error for values that have none of the forms."""
    y: Array = approach.octaves.y[:, column]
    name, size = approach.function.name, abs(y)
    keep_away = (
        "restrict the domain to a finite part"
        if approach.is_tail
        else "keep the domain away from it"
    )
    size = size[np.logical_and.accumulate(finite(size))][-3:]
    rises = size[1:] / size[:-1]
    if len(rises) == 2 and 4 < rises[0] < rises[1] / 2:
        trouble = f"grows faster than any power towards {{x}}; {keep_away}"
    elif count < min(4, len(y)) and not finite(y[count : count + 1]).all():
        trouble = f"is not finite towards {{x}}; {keep_away}"
    else:
        trouble = (
            "has no limit or is unbounded at {x}, and is no sum of powers and "
            f"logarithms there: it oscillates, or is noisy; {keep_away}, or if only "
            "its integral is wanted, use quad"
        )
    plain = unresolved(f"{name} {trouble}", approach.place)
    refusal = Formless(str(plain), plain.location)
    refusal.approach = approach
    return refusal
