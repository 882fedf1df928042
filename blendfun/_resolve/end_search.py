"""Finding the end piece of a function at one place, from its values.

Each real column of the samples takes the first of these forms that holds:

1. a sum of powers and logarithms that matches every sample from some depth on;
2. zero, if the values have faded away, or have sunk into their noise;
3. the sum that comes nearest on the last octaves, with an error that says so.

A form is fitted on the first 200 octaves if it can be, and then checked until the
numbers end: seen from 1e100, 1 / (1 + x^2) is x^-2 for 330 octaves. Where the function
leaves the form, the search starts again. If nothing holds from there on, the first
form is kept, and the integral over that last stretch counts as its error.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arrays import Array, finite, largest
from .._numbers.errors import ResolutionError, unresolved
from .._pieces import end_series
from .._pieces.end_piece import EndPiece
from .._pieces.parts import OCTAVES
from .._probe.approach import Approach
from .._probe.source import Function
from . import end_sums, end_zero
from .end_fit import BLURRED, SCATTER, Fitter, first_of_families
from .end_sums import Form

ROUNDED_PLACE = 4  # ulps by which a singular point may miss its number (empirical)
_LAST_SHARE = 8  # the last eighth of the octaves shows if values settle (empirical)
_BELOW_TOL = 1024  # values that are so many times below a tol are zero (empirical)


class Formless(ResolutionError):
    """The values have none of the forms. They are kept, to see if noise is why."""

    approach: Approach


def end_piece(function: Function, place: Any, start: Any) -> tuple[EndPiece, Approach]:
    """Return the end piece on the side of a place that `start` is on, and its samples.

    For a tail, `start` is the finite end of its interval.
    """
    end, approach = _fitted(function, place, start)
    matched, x = _departure(end, approach) or (None, None)
    # Beyond 1e154, x / sqrt(1 + x*x) is 0, but only because doubles end there.
    if x is None or approach.overflows(x):
        return _capped(end, approach), approach
    # A few numbers from the place there is no room for pieces to follow the change.
    spacing = 0 if end.is_tail else function.arithmetic.accuracy * abs(place)
    again = x / 4 if end.is_tail else place + 8 * (x - place)  # its first sample is x
    integrable, deeper = end_series.is_integrable(end), None
    if not integrable or abs(approach.distance(x)) > BLURRED / 4 * spacing:
        try:
            end, deeper = end_piece(function, place, again)
        except Formless:
            if not integrable:
                raise
    if deeper is None:
        return _doubted(end, approach, approach.distance(matched)), approach
    outer = approach.depths(approach.survey.x) < approach.depth(x)
    deeper.survey = approach.survey.take(outer).followed_by(deeper.survey)
    return end, deeper


def is_faithful(end: EndPiece, approach: Approach) -> bool:
    """Tell whether the end piece of a cusp is as accurate as graded pieces would be.

    Beside 1 there are few octaves, and on those a wrong form can pass under a blur, or
    match them all and yet miss the value at the place. So measured noise must bear out
    any blur, and if there are several families, its size too.
    """
    if not end_series.is_bounded(end):
        return bool((abs(approach.at_place) == np.inf).any())
    if end.blur or end.offset:
        single = len(first_of_families(end_series.terms_of(end))) == 1
        return bool(
            approach.is_noisy and single or end.blur <= BLURRED * approach.blur()
        )
    arithmetic, value = approach.arithmetic, approach.at_place
    near = largest(end_series.values(end, approach.octaves.x[-1:], arithmetic))
    share = BLURRED * arithmetic.accuracy + approach.function.tol
    share += SCATTER * approach.relative[0].max()
    missed = abs(end_series.limit(end, arithmetic) - value) > share * near
    return not np.any(missed & finite(value))


def still_moves(approach: Approach) -> bool:
    """Tell whether the last numbers before a place leave half of its limit unknown."""
    x = approach.points(np.arange(OCTAVES))
    near, far = approach.sample(x[[-1, -1 - len(x) // _LAST_SHARE]]).y
    share = max(approach.arithmetic.accuracy, approach.function.tol) ** 0.5
    return bool(largest(near - far) > share * largest(approach.survey.y))


def _fitted(function: Function, place: Any, start: Any) -> tuple[EndPiece, Approach]:
    """Return the end piece that the first octaves show, or if need be the later."""
    arithmetic = function.arithmetic
    deepest = OCTAVES if arithmetic.native else 64 + 2 * arithmetic.public_bits
    for count in sorted({min(function.first_look, deepest), deepest}):
        approach = Approach(function, place, start, count)
        last_look = count == deepest or len(approach.octaves.x) < count
        if forms := _columns(approach, last_look):
            return _assembled(approach, forms), approach
        if function.hasty and not still_moves(approach):
            raise _refusal(approach, 0, count)
    raise AssertionError("the last look gives a result or raises")


def _columns(approach: Approach, last_look: bool) -> list[Form] | None:
    """Return the forms of all the columns, or None if deeper samples are needed.

    They share one unit. If a logarithm asks for its own, they all start again in that.
    """
    forms: list[Form] = []
    any_unit = True
    while len(forms) < approach.octaves.y.shape[1]:
        if not (form := _column(approach, len(forms), last_look, any_unit)):
            return None
        forms.append(form)
        if form.unit != approach.unit:
            approach.unit, any_unit = form.unit, False
            forms = forms if len(forms) == 1 else []
    return forms


def _is_smooth(form: Form) -> bool:
    return end_sums.is_smooth(term for term, coefficient, _ in form.rows if coefficient)


def _about(form: Form, offset: Any) -> Form:
    """Return a smooth column as a polynomial about the others' singular point."""
    if offset == form.offset or not _is_smooth(form):
        return form
    shift, rows = (offset - form.offset) / form.unit, list(form.rows)
    for (p, k), c, error in form.rows:
        for j in range(int(p) if c else 0):
            factor = math.comb(int(p), j) * shift ** (int(p) - j)
            rows.append(((Fraction(j), k), c * factor, error * abs(factor)))
    return form._replace(rows=rows)


def _assembled(approach: Approach, forms: list[Form]) -> EndPiece:
    arithmetic, shape = approach.arithmetic, approach.function.shape
    size, zero = len(forms) // (1 + approach.is_complex), 0 * arithmetic.one
    rows, singular_first = [], sorted(forms, key=_is_smooth)
    offset = next((form.offset for form in singular_first if form.offset), 0) + zero
    for column, form in enumerate(_about(form, offset) for form in forms):
        where = (np.arange(size) == column % size).reshape(shape) * arithmetic.one
        factor = arithmetic.number(1j) if column >= size else 1
        rows += [(t, where * c * factor, where * e) for t, c, e in form.rows]
    inward = approach.way * (1 if approach.is_tail else -1)
    edge = (max if inward > 0 else min)(form.edge for form in forms)
    blur = max(form.blur for form in forms) + zero
    unit, nothing = approach.unit, arithmetic.zeros(0)
    end = EndPiece(approach.place, edge, unit, (), (), nothing, nothing, offset, blur)
    end = end_series.with_terms(end, rows)
    for form in forms:
        if form.doubt:
            end = _doubted(end, approach, approach.distance(form.last), form.doubt)
    return end


# The checks beyond the samples that were fitted.


def _departure(end: EndPiece, approach: Approach) -> tuple[Any, Any] | None:
    """Return the two points between which sound values plainly leave a form, if any."""
    arithmetic, function = approach.arithmetic, approach.function
    scale = largest(approach.survey.y)
    if scale and end_series.is_zero(end):
        return None  # the function was seen to fade
    if not (approach.measured or end.is_tail) and end_series.is_bounded(end):
        return None  # the slopes of stored pieces are lost where their values underflow
    # A form that falls like t^p reaches the floor p times sooner than t does.
    x, y, noise = samples = approach.down_to(OCTAVES // max(end.powers[0], Fraction(1)))
    clear = abs(x - end.place) > BLURRED * end.blur
    x, y, noise = samples.take(clear & (approach.depths(x) > approach.depth(end.edge)))
    if not len(x):
        return None
    found = end_series.values(end, x, arithmetic).reshape(len(x), -1)
    if y.shape[1] > (size := found.shape[1]):
        y, noise = y[:, :size] + y[:, size:] * arithmetic.number(1j), noise[:, :size]
    # A form is extrapolated here, so only a loss of half of the digits counts.
    share = max(arithmetic.accuracy**0.5, function.tol, approach.relative[-1].max())
    allowed = share * np.where(found == 0, scale, abs(found)) + end_zero.floor(
        approach, scale
    )
    miss = np.where(finite(y) & finite(found), abs(found - y), 0) / SCATTER - noise
    if (miss > allowed).any():
        allowed = allowed + end_series.error(end, x, arithmetic).reshape(len(x), -1)
    missed = (miss > allowed).any(axis=1)
    # A source loses its digits one by one before it owns up to having none.
    swamped = (noise > np.maximum(abs(y), abs(found)) + allowed).any(axis=1)
    if swamped.any():
        last = approach.depth(x[swamped.argmax()]) - arithmetic.public_bits
        missed &= approach.depths(x) < last
    row = int(missed.argmax())
    return (x[row - 1] if row else end.edge, x[row]) if missed.any() else None


def _capped(end: EndPiece, approach: Approach) -> EndPiece:
    """Return an unbounded end piece, with the error that a finite top value shows.

    min((1 - x)^-0.9, 1e20) follows its power at every double but 1. A value there that
    is above all the others tells how much nearer to 1 the power gives out.
    """
    if end.is_tail or end.offset or end.blur or not end_series.is_integrable(end):
        return end
    if not (power := min(end.powers)) < 0 or not finite(approach.at_place).all():
        return end
    arithmetic, x = approach.arithmetic, approach.octaves.x[-1:]
    top, last = (
        largest(approach.at_place),
        largest(end_series.values(end, x, arithmetic)),
    )
    if not top > last > 0:
        return end
    distance = approach.distance(x[0]) * (top / last) ** arithmetic.number(1 / power)
    return _doubted(end, approach, distance)


def _doubted(
    end: EndPiece, approach: Approach, distance: Any, doubt: Any = 1
) -> EndPiece:
    """Return an end piece whose integral past some distance has a relative error.

    The distance is signed, and in a tail it is x. The errors of all the coefficients
    grow by the share of the whole integral that is in doubt.
    """
    if not end_series.is_integrable(end):
        return end
    arithmetic, whole = (
        approach.arithmetic,
        replace(end, coefficients=abs(end.coefficients)),
    )
    if not end.is_tail:
        whole = replace(whole, place=0 * end.place, edge=end.edge - end.place, offset=0)
    x = np.array([whole.edge, distance])
    masses = abs(
        end_series.values(end_series.primitive(whole, arithmetic), x, arithmetic)
    )
    share = np.where(masses[0] > 0, doubt * masses[1] / masses[0], 0)
    return replace(end, errors=end.errors + share * abs(end.coefficients))


# The form of one column.


def _column(
    approach: Approach, column: int, last_look: bool, any_unit: bool
) -> Form | None:
    """Return the form of one column, or None if deeper samples are needed."""
    scale = largest(approach.survey.y[:, column])
    floor = end_zero.floor(approach, scale)
    fades = end_zero.fades_quickly(approach, column, floor)
    if not fades and approach.measured and not approach.relative.any():
        approach.measure_noise()
    count = approach.usable(column, floor)
    for blur in () if fades else _blurs(approach):
        fitter = Fitter(approach, column, count, blur)
        if form := end_sums.matching(fitter, last_look, any_unit):
            return form
    level = max(floor, approach.function.negligible * scale / _BELOW_TOL)
    zero = end_zero.zero(approach, column, level)
    if zero and (fades or not end_zero.lingers(approach, column, floor)):
        return zero
    if count == len(approach.octaves.x) and not last_look:
        return None
    sank = approach.octaves.y[count:, column][:1]  # the next value, if there is one
    ran_out = ((sank != 0) & (abs(sank) <= floor)).all()
    if ran_out and (found := end_sums.nearest(Fitter(approach, column, count, 0))):
        return found
    raise _refusal(approach, column, count)


def _blurs(approach: Approach) -> list[Any]:
    """Return the uncertainties of the singular point to try, the likelier first.

    At its true singular point, a function is 0, infinite or NaN.
    """
    if approach.is_tail or approach.place == 0:
        return [0]
    blur = ROUNDED_PLACE * approach.arithmetic.accuracy * abs(approach.place)
    if approach.is_noisy:
        return [max(blur / 2, approach.blur())]
    rounded = (finite(approach.at_place) & (approach.at_place != 0)).all()
    return [blur, 0] if rounded else [0, blur]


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
