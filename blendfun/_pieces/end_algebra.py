"""Sums, products, powers and logarithms of scalar end pieces, term by term.

Terms c t^p L^k are closed under sums and products. For other powers and for logarithms
the dominant term is taken out,

    f = c t^p L^k (1 + u),

and (1 + u)^q or log(1 + u) is a series in u, which converges fast near the place if
every term of u has a positive power. A result holds only where its series converges and
its terms do not cancel, so its edge may be nearer to the place than the operands' are.

Errors of coefficients have no signs, so bounds on them would compound in a loop such as
f = 2 f - f. A coefficient keeps the relative error of its operands, unless it cancels.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from itertools import compress
from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, doubles, finite, is_complex
from . import data_noise, end_series, parts
from .end_piece import EndPiece
from .end_series import CONSTANT, Term

# The constants here are empirical.
_EACH_OCTAVE = 4  # samples of the terms, whose sum cannot turn faster
_CANCELLATION = 8  # the most that the sizes of the terms may exceed the size of the sum
_DEGREE = 16  # of a series in u; a result may have three times as many terms
_CANCELLED = 256  # a coefficient so many times below its summands may be only error
# The terms of a fit may be so many times less accurate than their sum. A term that a
# cancellation lays bare is believed only above that.
_DOUBTFUL = 2**16
_SAME_POWER = 1024  # roundings by which two fitted powers may differ and yet be one


class NoSeries(Exception):
    """The result cannot be formed term by term."""


def constant(value: Any, like: EndPiece) -> EndPiece:
    """Return an exact constant on the stretch of an end piece."""
    return end_series.with_terms(like, [(CONSTANT, value, 0 * abs(value))])


def scaled(end: EndPiece, factor: Any) -> EndPiece:
    """Return the end piece times a number."""
    return replace(
        end, coefficients=end.coefficients * factor, errors=end.errors * abs(factor)
    )


def _has_whole_logs(end: EndPiece) -> bool:
    return all(k.numerator >= 0 and k.denominator == 1 for k in end.logs)


def _in_unit(end: EndPiece, unit: Any, arithmetic: Arithmetic) -> EndPiece:
    """Return the same function with another unit, which scales t and shifts L."""
    if unit == end.unit:
        return end
    if not _has_whole_logs(end):
        raise NoSeries
    ratio = end.unit / unit if end.is_tail else unit / end.unit
    shift, rows = -arithmetic.apply(np.log, ratio)[()], []
    sizes = ratio ** end_series.exponents(end_series.terms_of(end), arithmetic)[0]
    for ((p, k), c, error), size in zip(end_series.rows_of(end), sizes, strict=True):
        for j in range(k.numerator + 1):
            factor = size * math.comb(k.numerator, j) * shift**j
            rows.append(((p, k - j if j else k), c * factor, error * abs(factor)))
    return _checked(replace(end, unit=unit), rows)


def _checked(end: EndPiece, rows: list[tuple[Term, Any, Any]]) -> EndPiece:
    if not finite(np.array([row[1:] for row in rows])).all():
        raise NoSeries
    return end_series.with_terms(end, rows)


def aligned(ends: Sequence[EndPiece], arithmetic: Arithmetic) -> list[EndPiece]:
    """Return end pieces at one place with the narrowest edge and a common variable.

    The unit makes t about 1/2 at the edge, so that no coefficient leaves the range of
    doubles before the values do.
    """
    first = ends[0]
    edge = (min if first.place < first.edge else max)(end.edge for end in ends)
    reach = edge if first.is_tail else edge - first.place
    unit = parts.power_of_two(abs(reach), arithmetic) * (1 if reach > 0 else -1)
    unit = unit / 2 if first.is_tail else 4 * unit
    unit = next((end.unit for end in ends if not _has_whole_logs(end)), unit)
    offset = next((end.offset for end in ends if end.offset), first.offset)
    frame = {"edge": edge, "offset": offset, "blur": max(end.blur for end in ends)}
    return [replace(_in_unit(end, unit, arithmetic), **frame) for end in ends]


def _log_sizes(end: EndPiece, depths: Array, arithmetic: Arithmetic) -> Array:
    """Return log |term| (N, T) in doubles, where L is greater than at the edge."""
    t = end_series.variable(end, np.array([end.edge]))
    logs = doubles(arithmetic.apply(np.log, np.append(abs(end.coefficients), t)))
    log, (p, k) = (
        depths - logs[-1],
        end_series.exponents(end_series.terms_of(end), DOUBLE),
    )
    sizes: Array = logs[:-1] - p * log
    return sizes + np.where(k, k * np.log(abs(log)), 0) if k.any() else sizes


def _shares(end: EndPiece, arithmetic: Arithmetic) -> Array:
    """Return the terms (N, T) over the largest, from the edge towards the place.

    They go on to the last numbers, or until one term is all that matters.
    """
    c, octaves = end.coefficients, np.arange(parts.depth(end, arithmetic) + 1)
    sizes = _log_sizes(end, np.log(2) * octaves[:, None], arithmetic)
    lead = sizes[:, (c != 0).argmax(), None]
    mixed = (sizes > lead - np.log(2) * (arithmetic.bits + _DEGREE)).sum(axis=1) > 1
    last = min(octaves[mixed].max(initial=0) + 1, octaves[-1])
    steps = np.arange(last * _EACH_OCTAVE + 1)[:, None] / _EACH_OCTAVE
    sizes = _log_sizes(end, np.log(2) * steps, arithmetic)
    phases = doubles(c / np.where(c == 0, 1, abs(c)))
    return np.asarray(phases * np.exp(sizes - sizes.max(axis=1, keepdims=True)))


def _past(end: EndPiece, unfit: Array, arithmetic: Arithmetic) -> EndPiece:
    """Return the end piece with its edge an octave past the marked samples."""
    if not unfit.any():
        return end
    octaves = min(np.flatnonzero(unfit)[-1] + _EACH_OCTAVE, len(unfit) - 1)
    factor = (2 * arithmetic.one) ** int(octaves // _EACH_OCTAVE)
    if end.is_tail:
        return replace(end, edge=end.edge * factor)
    return replace(end, edge=end.place + (end.edge - end.place) / factor)


def _unsettled(shares: Array) -> Array:
    """Mark the samples where the sum turns its sign, or its terms nearly cancel.

    Terms that still cancel at the last number are left to do so.
    """
    total = shares.sum(axis=1)
    turning = np.append((total[:-1] * total[1:].conj()).real <= 0, False)
    cancelling = abs(shares).sum(axis=1) > _CANCELLATION * abs(total)
    return np.asarray(turning | cancelling & ~cancelling[-1])


def _leading(end: EndPiece) -> tuple[Term, Any, Any]:
    """Return the row of the dominant term."""
    for row in end_series.rows_of(end):
        if row[1] != 0:
            return row
    raise NoSeries


def clear_of_zero(end: EndPiece, arithmetic: Arithmetic) -> tuple[EndPiece, bool]:
    """Return the stretch of an end piece that has one sign at all the numbers.

    Also tell whether the sign changes after the last of them, as that of
    log(1 - x) + 50 does in doubles.
    """
    if np.count_nonzero(end.coefficients != 0) < 2:
        return end, False
    shares, (_, c, error) = _shares(end, arithmetic), _leading(end)
    error = data_noise.of_terms(error, _CANCELLED * abs(c), arithmetic.accuracy)
    against = (shares[-1].sum() * complex(c / abs(c)).conjugate()).real < 0
    return _past(end, _unsettled(shares), arithmetic), bool(against and abs(c) > error)


def _snapped(terms: Iterable[Term], arithmetic: Arithmetic) -> list[Term]:
    """Return terms in which powers that differ only by rounding are equal."""
    found, known = [], [Fraction(0)]
    for p, k in terms:
        if p.denominator > _SAME_POWER:
            margin = float(_SAME_POWER * arithmetic.accuracy) * (1 + abs(p))
            near = (q + round(p - q) for q in known)
            p = next((q for q in near if abs(p - q) <= margin), p)
            known += [p % 1] * (p % 1 not in known)
        found.append((p, k))
    return found


def _collected(
    like: EndPiece,
    terms: Sequence[Term],
    slots: Any,
    summands: tuple[Array, Array],
    arithmetic: Arithmetic,
) -> EndPiece:
    """Return the sum of summands (c, error), each a multiple of terms[slot].

    What is left of a cancellation would decide the limit, or make an integral diverge.
    So it is taken to be 0, and its error at the edge goes to the next term. If that
    term is now the dominant one and is no larger than this error, it goes too.
    """
    snapped = _snapped(terms, arithmetic)
    keys = [(*p.as_integer_ratio(), *k.as_integer_ratio()) for p, k in snapped]
    distinct = dict(zip(keys, snapped, strict=True))
    order = sorted(distinct, key=lambda key: end_series.rank(distinct[key]))
    terms, slots = (
        [distinct[key] for key in order],
        np.array(list(map(order.index, keys)))[slots],
    )
    table = arithmetic.zeros((len(terms), 3), summands[0])
    np.add.at(table, slots, np.stack([*summands, abs(summands[0])], axis=1))
    c, size = table[:, 0], abs(table[:, 2])
    errors = abs(table[:, 1]) + arithmetic.accuracy * size * (c != 0) / 2
    fallen, kept = _CANCELLED * abs(c) <= size, np.ones(len(c), bool)
    errors = np.where(fallen, errors, errors * abs(c) / np.where(fallen, 1, size))
    if not (finite(c).all() and finite(errors).all()):
        raise NoSeries
    powers, logs = zip(*terms, strict=True)
    end = replace(like, powers=powers, logs=logs, coefficients=c, errors=errors)
    if not fallen.any():
        return end
    # A tail that is only error is taken to be integrable.
    rest = Fraction(2 * like.is_tail), Fraction(0)
    t = end_series.variable(like, np.array([like.edge]))
    sizes, noise = abs(end_series.basis([*terms, rest], t, arithmetic))[0], 0
    for j in np.flatnonzero(sizes[:-1] > 0):
        errors[j] += noise / sizes[j]
        leading = not kept[:j].any()
        if fallen[j] or leading and size[:j].any():
            doubt = data_noise.of_terms(errors[j], size[j], arithmetic.accuracy)
            kept[j] = abs(c[j]) > 4 * doubt
            if kept[j] and leading and abs(c[j]) < _DOUBTFUL * doubt:
                raise NoSeries
        noise = 0 if kept[j] else errors[j] * sizes[j]
    if kept.any():
        return _only(end, kept)
    return _checked(like, [(rest, 0 * c[0], noise / sizes[-1])])


def added(first: EndPiece, second: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    """Return the sum."""
    a, b = aligned([first, second], arithmetic)
    terms = end_series.terms_of(a) + end_series.terms_of(b)
    summands = np.append(a.coefficients, b.coefficients), np.append(a.errors, b.errors)
    return _collected(a, terms, slice(None), summands, arithmetic)


def _times(a: EndPiece, b: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    """Return the product of aligned end pieces, with all of its terms."""
    # Integers over one denominator add far sooner than fractions do.
    scale = math.lcm(*(q.denominator for e in (a, b) for q in e.powers + e.logs))
    left, right = (
        [
            [q.numerator * scale // q.denominator for q in t]
            for t in end_series.terms_of(end)
        ]
        for end in (a, b)
    )
    seen: dict[tuple[int, int], int] = {}
    slots = [
        seen.setdefault((p + q, k + m), len(seen)) for p, k in left for q, m in right
    ]
    terms = [(Fraction(p, scale), Fraction(k, scale)) for p, k in seen]
    errors = np.maximum(
        np.outer(a.errors, abs(b.coefficients)), np.outer(abs(a.coefficients), b.errors)
    )
    summands = np.outer(a.coefficients, b.coefficients).ravel(), errors.ravel()
    return _collected(a, terms, slots, summands, arithmetic)


def _only(end: EndPiece, kept: Array) -> EndPiece:
    powers, logs = (tuple(compress(each, kept)) for each in (end.powers, end.logs))
    arrays = {"coefficients": end.coefficients[kept], "errors": end.errors[kept]}
    return replace(end, powers=powers, logs=logs, **arrays)


def _trimmed(end: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    """Return the stretch on which few terms matter and none cancel, with just those."""
    if np.count_nonzero(end.coefficients != 0) < 2:
        return end
    shares = _shares(end, arithmetic)
    needed = abs(shares) > float(arithmetic.accuracy / _DEGREE)
    needed = np.logical_or.accumulate(needed[::-1])[::-1]
    needed[:, 0] = True
    crowded = needed.sum(axis=1) > 3 * _DEGREE
    if crowded[-1]:
        raise NoSeries
    unfit = crowded | _unsettled(shares)
    end = _only(end, needed[np.flatnonzero(unfit).max(initial=0)])
    return aligned([_past(end, unfit, arithmetic)], arithmetic)[0]


def multiplied(first: EndPiece, second: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    """Return the product. A factor that has underflowed outweighs every power."""
    a, b = aligned([first, second], arithmetic)
    for zero, other in (a, b), (b, a):
        if end_series.is_zero(zero):
            weights = abs(other.coefficients) + other.errors
            (size,) = end_series.sizes(other, weights, np.array([a.edge]), arithmetic)
            return _checked(zero, end_series.rows_of(scaled(zero, size)))
    return _trimmed(_times(a, b, arithmetic), arithmetic)


def _factored(
    end: EndPiece, growth: Any, arithmetic: Arithmetic
) -> tuple[tuple[Term, Any, Any], EndPiece]:
    """Return the dominant term and u, on a stretch where `growth` times u is small."""
    end = _only(end, end.coefficients != 0) if not end_series.is_zero(end) else end
    (p, _), c, _ = _leading(end)
    if p in end.powers[1:] or is_complex(end.coefficients) and c.real < -abs(c.imag):
        raise NoSeries  # a series in 1 / L, or one that may cross a branch cut
    shares = abs(_shares(end, arithmetic))
    small = float(arithmetic.accuracy ** (1 / _DEGREE)) / max(abs(float(growth)), 1)
    large = shares[:, 1:].sum(axis=1) > small * shares[:, 0]
    if large[-1]:
        raise NoSeries
    (end,) = aligned([_past(end, large, arithmetic)], arithmetic)
    (p, k), c, error = lead = _leading(end)
    if p in end.powers[1:]:
        raise NoSeries
    rest = [
        ((q - p, m - k), d / c, e / abs(c)) for (q, m), d, e in end_series.rows_of(end)
    ]
    return lead, end_series.with_terms(end, rest[1:] or [(CONSTANT, 0 * c, 0 * error)])


def _series(
    u: EndPiece, coefficients: Iterable[Any], arithmetic: Arithmetic
) -> list[tuple[Term, Any, Any]]:
    """Return the rows of the sum of coefficients[j - 1] u^j, for j from 1."""
    rows: list[tuple[Term, Any, Any]] = []
    depths, power = np.append(0, 2.0 ** np.arange(10))[:, None], u
    least = _log_sizes(u, depths, arithmetic).max() - np.log(2) * arithmetic.bits
    for c in coefficients:
        term = scaled(power, c)
        kept = _log_sizes(term, depths, arithmetic).max(axis=0) > least - 1
        if not kept.any():
            break
        rows += end_series.rows_of(_only(term, kept))
        if len(rows) > _DEGREE**3:
            raise NoSeries
        power = _times(_only(power, kept), u, arithmetic)
    return rows


def power(end: EndPiece, q: Fraction, arithmetic: Arithmetic) -> EndPiece:
    """Return the principal q-th power."""
    if q == 1 or q > 1 and end_series.is_zero(end):
        return end if q == 1 else multiplied(end, end, arithmetic)
    if q > 1 and q.denominator == 1:
        half = power(end, q // 2 + Fraction(0), arithmetic)
        square = multiplied(half, half, arithmetic)
        return multiplied(square, end, arithmetic) if q % 2 else square
    (((p, k), c, error), u), j = _factored(end, q, arithmetic), np.arange(2 * _DEGREE)
    if q.denominator > 1 and not is_complex(end.coefficients) and c < 0:
        raise NoSeries
    exponent, share = arithmetic.number(q), error / abs(c)
    rows = _series(u, np.cumprod((exponent - j) / (j + 1)), arithmetic)
    series = end_series.with_terms(u, [(CONSTANT, arithmetic.one, share), *rows])
    size = c ** (int(q) if q.denominator == 1 else exponent)
    lead = _checked(u, [((p * q, k * q), size, share * abs(size))])
    return _trimmed(_times(lead, series, arithmetic), arithmetic)


def logarithm(end: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    """Return the natural logarithm, which is log c - p L + log(1 + u)."""
    ((p, k), c, error), u = _factored(end, 1, arithmetic)
    if k or not is_complex(end.coefficients) and c < 0:
        raise NoSeries
    j = np.arange(1, 2 * _DEGREE)
    rows = _series(u, -arithmetic.array((-1) ** j) / j, arithmetic)
    rows.append(((Fraction(0), Fraction(1)), -arithmetic.number(p) + 0 * c, 0 * error))
    value = arithmetic.apply(np.log, c)[()]
    total = end_series.shifted(end_series.with_terms(u, rows), value, error / abs(c))
    return _trimmed(total, arithmetic)


def chosen(
    switch: EndPiece, above: EndPiece, below: EndPiece, arithmetic: Arithmetic
) -> EndPiece:
    """Return one of two branches, according to the sign of a real end piece.

    If that sign changes after the last number, no knot can mark the switch. The last
    branch then gets one more term, which dies away from the value and the slope of the
    other, and which counts wholly as error.
    """
    clear, hidden = clear_of_zero(switch, arithmetic)
    last, other = (above, below) if _leading(switch)[1] > 0 else (below, above)
    if not hidden:
        return aligned([last, clear], arithmetic)[0]
    x = parts.approaching(switch, arithmetic)[-2:]
    last, other, _ = aligned([last, other, replace(switch, edge=x[-1])], arithmetic)
    far, near = (end_series.values(end, x, arithmetic) for end in (last, other))
    gap = near - far
    fall = float(arithmetic.apply(np.log2, abs(gap[0] / gap[-1]))[()])
    p = Fraction(max(abs(fall), 2.0**-52))
    c = gap[-1] / end_series.variable(last, x[-1:])[0] ** arithmetic.number(p)
    return _checked(last, [*end_series.rows_of(last), ((p, Fraction(0)), c, abs(c))])


def stacked(
    ends: Sequence[EndPiece], shape: tuple[int, ...], arithmetic: Arithmetic
) -> EndPiece:
    """Return the end piece whose flattened values are those of scalar ones."""
    if not shape:
        return ends[0]
    ends = aligned(ends, arithmetic)
    units = arithmetic.array(np.eye(len(ends), dtype=int)).reshape(-1, *shape)
    rows = [
        (term, c * unit, error * unit)
        for end, unit in zip(ends, units, strict=True)
        for term, c, error in end_series.rows_of(end)
    ]
    return end_series.with_terms(ends[0], rows)
