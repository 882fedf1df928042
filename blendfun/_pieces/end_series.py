"""Values and calculus of one end piece, a sum of terms c t^p L^k with L = -log t.

The class is closed under calculus, since

    (t^p L^k)'         = t^(p-1) (p L^k - k L^(k-1)),
    int t^(p-1) L^k dt = t^p L^k / p + (k/p) int t^(p-1) L^(k-1) dt,

where the last integral is -L^(k+1) / (k+1) if p = 0. Terms are kept in order of
dominance as t -> 0: the lowest power first, and of equal powers the highest logarithm.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import (
    Array,
    column,
    each,
    finite,
    nonzero,
    real,
    times_powers,
    worst,
)
from .._numbers.errors import NoSuchForm, rounded
from . import data_noise
from .end_behaviour import infinity
from .end_piece import EndPiece

Term: TypeAlias = tuple[Fraction, Fraction]  # the power p and the logarithm's power k
CONSTANT: Term = Fraction(0), Fraction(0)
# A coefficient within this many times its error is taken to be 0 (empirical). Otherwise
# the 1e-16 that is left of 1 - tanh(x) would make its integral diverge.
_LOST = 2


def dominance(term: Term) -> tuple[Fraction, Fraction]:
    """Return a key that sorts the terms with the largest at t = 0 first."""
    return term[0], -term[1]


def family(power: Fraction) -> tuple[int, int]:
    """Return a key for a power modulo 1, far sooner than fractions would give it."""
    top, bottom = power.as_integer_ratio()
    return top % bottom, bottom


def exponents(terms: Sequence[Term], arithmetic: Arithmetic) -> Array:
    """Return the powers and the powers of the logarithm, as two rows of numbers."""
    if arithmetic.native:
        return np.array([[q.numerator / q.denominator for q in t] for t in terms]).T
    return arithmetic.array(terms).T


def terms_of(end: EndPiece) -> list[Term]:
    """Return the pairs (p, k)."""
    return list(zip(end.powers, end.logs, strict=True))


def rank(term: Term) -> tuple[float, Fraction, Fraction]:
    """Return `dominance`, led by a double that spares most comparisons of fractions."""
    p, k = term
    return p.numerator / p.denominator, p, -k if k else k


def with_terms(end: EndPiece, rows: Iterable[tuple[Term, Any, Any]]) -> EndPiece:
    """Return the sum of rows (term, coefficient, error) on the stretch of `end`."""
    sums: dict[Any, tuple[Term, Any, Any]] = {}
    for term, coefficient, error in rows:
        key = term[0].as_integer_ratio(), term[1].as_integer_ratio()  # quick to hash
        _, total, doubt = sums.get(key, (term, 0, 0))
        sums[key] = term, total + coefficient, doubt + error
    terms, *columns = zip(
        *sorted(sums.values(), key=lambda row: rank(row[0])), strict=True
    )
    values, errors = map(np.array, columns)
    kept = worst(abs(values) + errors, 1) > 0
    kept[0] |= not kept.any()
    powers, logs = zip(*(t for t, k in zip(terms, kept, strict=True) if k), strict=True)
    return replace(
        end, powers=powers, logs=logs, coefficients=values[kept], errors=errors[kept]
    )


def rows_of(end: EndPiece) -> list[tuple[Term, Any, Any]]:
    """Return the rows (term, coefficient, error)."""
    return list(zip(terms_of(end), end.coefficients, end.errors, strict=True))


def shifted(end: EndPiece, value: Any, error: Any) -> EndPiece:
    """Return the end piece plus a constant of its shape, which has some error."""
    end = with_terms(end, [*rows_of(end), (CONSTANT, value, error)])
    constant = column(np.array([t == CONSTANT for t in terms_of(end)]), end.errors.ndim)
    sizes = np.maximum(abs(end.coefficients), abs(value))
    noise = data_noise.of_terms(end.errors, sizes, 0)
    lost = constant & (abs(end.coefficients) <= _LOST * noise)
    return replace(end, coefficients=np.where(lost, 0 * end.errors, end.coefficients))


def without_faint(
    end: EndPiece, x: Array, level: Array, arithmetic: Arithmetic
) -> EndPiece:
    """Return the end piece less its dominant terms that stay below a level at x.

    What is left of a cancellation would otherwise decide the limit, or make an integral
    diverge. Such terms are kept as errors.
    """
    matrix = abs(basis(terms_of(end), variable(end, x), arithmetic))
    size = column(matrix, end.errors.ndim + 1) * abs(end.coefficients)
    faint = np.logical_and.accumulate(
        ~((size > level[:, None]) & finite(size)).any(axis=0), axis=0
    )
    return replace(
        end,
        coefficients=np.where(faint, 0 * end.errors, end.coefficients),
        errors=np.where(faint, end.errors + abs(end.coefficients), end.errors),
    )


def variable(end: EndPiece, x: Array) -> Array:
    """Return t at points other than the place."""
    if end.is_tail:
        return np.asarray(end.unit / x)
    return np.asarray((x - end.place - end.offset) / end.unit)


def _raised(base: Array, power: Fraction, arithmetic: Arithmetic) -> Array:
    return base ** (int(power) if power.denominator == 1 else arithmetic.number(power))


def basis(terms: Sequence[Term], t: Array, arithmetic: Arithmetic) -> Array:
    """Return the matrix (points, terms) of t^p L^k."""
    out = np.empty((len(t), len(terms)), t.dtype)
    log = -arithmetic.apply(np.log, t) if any(k for _, k in terms) else t
    latest: dict[tuple[int, int], tuple[int, Array]] = {}
    for i, (p, k) in enumerate(terms):
        # Powers that differ by integers share one fractional power, which is costly.
        top, bottom = p.as_integer_ratio()
        whole, rest = divmod(top, bottom)
        known = latest.get((rest, bottom))
        if known is None or known[0] > whole:
            power = _raised(t, p, arithmetic)
        else:
            power = known[1] * (t if whole == known[0] + 1 else t ** (whole - known[0]))
        latest[rest, bottom] = whole, power
        out[:, i] = power * _raised(log, k, arithmetic) if k else power
    return out


def leading(end: EndPiece) -> tuple[Array, Array]:
    """Return for each component the index of its dominant term, and its coefficient."""
    first = nonzero(end.coefficients).argmax(axis=0)
    return first, np.take_along_axis(end.coefficients, np.asarray(first)[None], 0)[0]


def limit(end: EndPiece, arithmetic: Arithmetic) -> Array:
    """Return the limit at the place."""

    def of_component(first: int, coefficient: Any) -> Any:
        key = dominance((end.powers[first], end.logs[first]))
        if coefficient == 0 or key > CONSTANT:
            return 0 * arithmetic.one
        return coefficient if key == CONSTANT else infinity(coefficient)

    return arithmetic.array(each(of_component, *leading(end)))


def dominant(end: EndPiece) -> Term | None:
    """Return the largest term that any component has."""
    for p, k, coefficient in zip(end.powers, end.logs, end.coefficients, strict=True):
        if np.count_nonzero(coefficient) if end.coefficients.ndim > 1 else coefficient:
            return p, k
    return None


def is_zero(end: EndPiece) -> bool:
    """Tell whether the function has underflowed here, or is zero."""
    return dominant(end) is None


def is_bounded(end: EndPiece) -> bool:
    """Tell whether every component has a finite limit."""
    return dominance(dominant(end) or CONSTANT) >= CONSTANT


def _converges(end: EndPiece, term: Term) -> bool:
    return dominance(term) > (Fraction(1 if end.is_tail else -1), Fraction(1))


def is_integrable(end: EndPiece) -> bool:
    """Tell whether the integral up to the place converges."""
    term = dominant(end)
    return term is None or _converges(end, term)


def is_polynomial(end: EndPiece) -> bool:
    """Tell whether the function is smooth up to a finite place after all."""
    return not end.is_tail and not any(
        (p.denominator > 1 or k or p.numerator < 0) and np.count_nonzero(coefficient)
        for p, k, coefficient in zip(
            end.powers, end.logs, end.coefficients, strict=True
        )
    )


def _sum(matrix: Array, coefficients: Array) -> Array:
    total = matrix @ coefficients.reshape(len(coefficients), -1)
    return np.asarray(total.reshape(len(matrix), *coefficients.shape[1:]))


def values(end: EndPiece, x: Array, arithmetic: Arithmetic) -> Array:
    """Return the values (N, *shape), with the limit at the place."""
    t = variable(end, x)
    out = _sum(basis(terms_of(end), t, arithmetic), end.coefficients)
    # The limit also stands for what overflows, and holds up to the true singular point.
    at_place = (x == end.place) | (t == 0) | (t != t) & (x == x)
    if not end.is_tail:
        slack = abs(end.offset) + 4 * arithmetic.accuracy * abs(end.place)
        at_place |= (real(t) < 0) & (abs(x - end.place) <= slack)
    out[x != x] += np.nan  # which a constant term would not pass on
    lost = column(at_place, out.ndim) | ~finite(out) & column(real(t) > 0, out.ndim)
    return np.where(lost, limit(end, arithmetic), out) if lost.any() else out


def sizes(end: EndPiece, weights: Array, x: Array, arithmetic: Arithmetic) -> Array:
    """Return the sum (N, *shape) of the sizes of the terms with other coefficients."""
    matrix = abs(basis(terms_of(end), variable(end, x), arithmetic))
    return _sum(matrix, abs(weights))


def error(end: EndPiece, x: Array, arithmetic: Arithmetic) -> Array:
    """Return the estimated error (N, *shape) of the values."""
    rounding = arithmetic.accuracy * abs(end.coefficients)
    out = sizes(end, end.errors + rounding, x, arithmetic)
    if end.blur:
        out = out + end.blur * abs(values(derivative(end, arithmetic), x, arithmetic))
    out = np.where((out == out) | column(x != x, out.ndim), out, np.inf)  # as inf * 0
    # At the place itself, only a constant term has an error, and an infinity has none.
    constant = [term == CONSTANT for term in terms_of(end)]
    at_place = (end.errors + rounding)[constant].sum(axis=0) + 0 * arithmetic.one
    return np.where(column(x == end.place, out.ndim), at_place, out)


def series(
    end: EndPiece, x: Array, step: Array, count: int, arithmetic: Arithmetic
) -> Array:
    """Return the Taylor series (N, *shape, count) in tau at x + step * tau.

    If the distance from the place (for a tail, x) grows by the factor 1 + s, then t
    grows by (1 + s)^sign, so each power is a binomial series in s.
    """
    t, sign = variable(end, x), -1 if end.is_tail else 1
    j = np.arange(count)
    coefficients = end.coefficients.reshape(len(end.powers), -1)
    total = arithmetic.zeros((len(x) * coefficients.shape[1], count), coefficients, t)
    frame = Frame(arithmetic, count)
    for k in set(end.logs):
        rows = [i for i, own in enumerate(end.logs) if own == k]
        powers = [end.powers[i] for i in rows]
        ratios = (sign * arithmetic.array(powers)[:, None] - j + 1) / np.maximum(j, 1)
        ratios[:, 0] = arithmetic.one
        matrix = basis([(p, Fraction(0)) for p in powers], t, arithmetic)
        part = (matrix[:, None] * coefficients[rows].T) @ ratios.cumprod(axis=1)
        part = part.reshape(total.shape)
        if k:
            grown = Jet.variable(0 * t + 1, arithmetic.one, frame)
            log = -sign * np.log(grown) - grown.constant(arithmetic.apply(np.log, t))
            factor = (log ** arithmetic.number(k)).padded()
            factor = factor.repeat(coefficients.shape[1], axis=0)
            part = Jet(part, frame).times(Jet(factor, frame)).padded()
        total = total + part
    ratio = step / (x if end.is_tail else t * end.unit)
    return times_powers(total.reshape(len(x), *end.shape, count), ratio)


def derivative(end: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    """Return the derivative in x, where dt/dx is 1/unit, or in a tail -t^2/unit."""
    change, rate = (1, -1 / end.unit) if end.is_tail else (-1, 1 / end.unit)
    rows = []
    factors = rate * exponents(terms_of(end), arithmetic).T
    for ((p, k), c, doubt), (of_power, of_log) in zip(
        rows_of(end), factors, strict=True
    ):
        rows.append(((p + change, k), c * of_power, doubt * abs(of_power)))
        if k:
            rows.append(((p + change, k - 1), -c * of_log, doubt * abs(of_log)))
    return with_terms(end, rows)


def primitive(end: EndPiece, arithmetic: Arithmetic) -> EndPiece:
    """Return an antiderivative in x. If the integral converges, its limit is 0.

    Integration by parts ends for a whole k. Otherwise it gives an asymptotic series in
    1/L, which is stopped at its least term at the edge.
    """
    change, rate = (-1, -end.unit) if end.is_tail else (1, end.unit)
    (edge,) = variable(end, arithmetic.array([end.edge]))
    log = abs(arithmetic.apply(np.log, edge)[()])
    zero = 0 * end.errors[0]
    rows = [((Fraction(1), Fraction(0)), 0 * end.coefficients[0], zero)]
    for (p, k), coefficient, doubt in rows_of(end):
        if not (np.count_nonzero(coefficient) or _converges(end, (p, k))):
            continue  # a term that is only an error, and is taken to be absent
        p += change
        if p == 0 and k == -1:
            raise NoSuchForm(
                "the antiderivative grows like log(log) at x = "
                f"{rounded(end.place)}; restrict the function away from there"
            )
        if p == 0:
            factor = -rate / arithmetic.number(k + 1)
            rows.append(((p, k + 1), coefficient * factor, doubt * abs(factor)))
            continue
        factor, share = rate / arithmetic.number(p), arithmetic.one
        while factor:
            rows.append(((p, k), coefficient * factor, doubt * abs(factor)))
            if not k:
                break
            ratio = arithmetic.number(k / p)
            if k < 0 or k.denominator > 1:
                share *= abs(ratio) / log
                if share < arithmetic.accuracy or (k < 0 and abs(ratio) > log):
                    rows.append(((p, k - 1), zero, abs(coefficient * factor * ratio)))
                    break
            factor, k = factor * ratio, k - 1
    return with_terms(end, rows)
