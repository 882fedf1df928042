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

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arrays import Array, doubles, finite, largest
from .._numbers.errors import ResolutionError, unresolved
from .._pieces import end_series
from .._pieces.end_piece import EndPiece
from .._pieces.parts import OCTAVES
from .._probe.approach import Approach, leaves_range
from .._probe.source import Function
from . import end_sums
from .end_fit import BLURRED, SCATTER, Fitter
from .end_sums import Form

# The constants here are empirical.
_TINY, _TINIEST = 1e-280, 1e-300  # a tail is 0 below this much of its size, or in all
_STEEP = 2**40  # a fall in one octave that no ordinary power makes
_ROUNDED_PLACE = 4  # ulps by which a singular point may miss the number for it
_SUNK = 1e-4  # of the largest value: louder noise hides a function, and is not its end
_FASTEST_NOISE = 2  # a power of t that covers any faster fall, and cannot overflow


class Formless(ResolutionError):
    """The values have none of the forms. They are kept, to see if noise is why."""

    approach: Approach


def end_piece(
    function: Function,
    place: Any,
    start: Any,
    formula: Callable[[Array], Any] | None = None,
) -> tuple[EndPiece, Approach]:
    """Return the end piece on the side of a place that `start` is on, and its samples.

    For a tail, `start` is the finite end of its interval. `formula` is the bare
    computation behind the samples, in which an overflow can be seen.
    """
    end, approach = _fitted(function, place, start)
    x = _departure(end, approach)
    # Beyond 1e154, x / sqrt(1 + x*x) is 0, but only because doubles end there.
    if x is None or leaves_range(lambda: (formula or function.sample)(np.array([x]))):
        return _capped(end, approach), approach
    again = x / 4 if end.is_tail else place + 8 * (x - place)  # its first sample is x
    try:
        end, deeper = end_piece(function, place, again, formula)
    except Formless:
        if not end_series.is_integrable(end):
            raise
        return _doubted(end, approach, x if end.is_tail else x - place), approach
    outer = approach.depths(approach.survey.x) < approach.depth(x)
    deeper.survey = approach.survey.take(outer).followed_by(deeper.survey)
    return end, deeper


def _fitted(function: Function, place: Any, start: Any) -> tuple[EndPiece, Approach]:
    """Return the end piece that the first octaves show, or if need be the later."""
    arithmetic = function.arithmetic
    deepest = OCTAVES if arithmetic.native else 64 + 2 * arithmetic.public_bits
    for count in sorted({min(function.first_look, deepest), deepest}):
        approach = Approach(function, place, start, count)
        last_look = count == deepest or len(approach.octaves.x) < count
        forms: dict[int, tuple[Form, Any]] = {}
        unit = approach.unit
        for column in range(approach.octaves.y.shape[1]):
            if not (
                found := _column(
                    approach, column, last_look, bool(approach.unit == unit)
                )
            ):
                break
            # The columns share the unit, which a power of a logarithm may have changed.
            forms[column], approach.unit = found, found[0].unit
        else:
            for column, (form, _) in forms.items():
                if form.unit != approach.unit:
                    forms[column] = (
                        _column(approach, column, True, False) or forms[column]
                    )
            end = _assembled(approach, [form for form, _ in forms.values()])
            if doubt := max(doubt for _, doubt in forms.values()):
                x = approach.octaves.x[-1]
                end = _doubted(end, approach, x if end.is_tail else x - place, doubt)
            return end, approach
    raise AssertionError("the last look gives a result or raises")


def _assembled(approach: Approach, forms: list[Form]) -> EndPiece:
    arithmetic, shape = approach.arithmetic, approach.function.shape
    size, zero = len(forms) // (1 + approach.is_complex), 0 * arithmetic.one
    rows = []
    for column, form in enumerate(forms):
        where = (np.arange(size) == column % size).reshape(shape) * arithmetic.one
        factor = arithmetic.number(1j) if column >= size else 1
        rows += [(t, where * c * factor, where * e) for t, c, e in form.rows]
    inward = approach.way * (1 if approach.is_tail else -1)
    edge = (max if inward > 0 else min)(form.edge for form in forms)
    offset = next((form.offset for form in forms if form.offset), 0) + zero
    blur = max(form.blur for form in forms) + zero
    unit, nothing = approach.unit, arithmetic.zeros(0)
    end = EndPiece(approach.place, edge, unit, (), (), nothing, nothing, offset, blur)
    return end_series.with_terms(end, rows)


# The checks beyond the samples that were fitted.


def _departure(end: EndPiece, approach: Approach) -> Any:
    """Return the first point at which sound values plainly leave a form, or None."""
    arithmetic, function = approach.arithmetic, approach.function
    scale = largest(approach.survey.y)
    if scale and end_series.is_zero(end):
        return None  # the function was seen to fade
    if not (approach.measured or end.is_tail) and end_series.is_bounded(end):
        return None  # the slopes of stored pieces are lost where their values underflow
    x, y, noise = samples = approach.to_the_end()
    clear = abs(x - end.place) > BLURRED * end.blur
    x, y, noise = samples.take(clear & (approach.depths(x) > approach.depth(end.edge)))
    if not len(x):
        return None
    found = end_series.values(end, x, arithmetic).reshape(len(x), -1)
    if y.shape[1] > (size := found.shape[1]):
        y, noise = y[:, :size] + y[:, size:] * arithmetic.number(1j), noise[:, :size]
    # A form is extrapolated here, so only a loss of half of the digits counts.
    share = max(arithmetic.accuracy**0.5, function.tol, approach.relative[-1].max())
    allowed = share * np.where(found == 0, scale, abs(found)) + _floor(approach, scale)
    miss = np.where(finite(y) & finite(found), abs(found - y), 0) / SCATTER - noise
    if (miss > allowed).any():
        allowed = allowed + end_series.error(end, x, arithmetic).reshape(len(x), -1)
    missed = (miss > allowed).any(axis=1)
    # A source loses its digits one by one before it owns up to having none.
    swamped = (noise > np.maximum(abs(y), abs(found)) + allowed).any(axis=1)
    if swamped.any():
        last = approach.depth(x[swamped.argmax()]) - arithmetic.public_bits
        missed &= approach.depths(x) < last
    return x[missed.argmax()] if missed.any() else None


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
    distance = (x[0] - end.place) * (top / last) ** arithmetic.number(1 / power)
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


def _floor(approach: Approach, scale: Any) -> Any:
    """Return the size below which values count as zero."""
    floor = scale * min(_TINY, approach.arithmetic.accuracy**1.5)
    return max(floor, _TINIEST) if approach.arithmetic.native else floor


def _column(
    approach: Approach, column: int, last_look: bool, any_unit: bool
) -> tuple[Form, Any] | None:
    """Return the form of one column, or None if deeper samples are needed.

    Also return its relative error beyond the samples, if it is only the nearest.
    """
    scale = largest(approach.survey.y[:, column])
    floor = _floor(approach, scale)
    fades = _fades_quickly(approach, column, floor)
    if not fades and approach.measured and not approach.relative.any():
        approach.measure_noise()
    count = approach.usable(column, floor)
    for blur in () if fades else _blurs(approach):
        fitter = Fitter(approach, column, count, blur)
        if form := end_sums.matching(fitter, last_look, any_unit):
            return form, 0
    zero = _zero(approach, column, max(floor, approach.function.tol * scale / 1024))
    if zero is not None and (fades or not _oscillates(approach, column, floor)):
        return zero, 0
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
    blur = _ROUNDED_PLACE * approach.arithmetic.accuracy * abs(approach.place)
    if approach.is_noisy:
        return [max(blur / 2, approach.blur())]
    rounded = (finite(approach.at_place) & (approach.at_place != 0)).all()
    return [blur, 0] if rounded else [0, blur]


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


def _zero(approach: Approach, column: int, floor: Any) -> Form | None:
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
    if last >= 0 and noise[last + 1] > _SUNK * largest(y):
        return None  # the values have not sunk; the noise has risen
    if last >= 0 and approach.is_tail and not _has_decayed(approach, x, y, last):
        return None
    if not approach.arithmetic.native and finite(y[last + 1 :][:1]).all():
        negligible = False  # the survey is sparse, and these numbers do not underflow
    # A jump to 0 is left to the ordinary pieces, unless it is only an underflow.
    edge = x[last + (not negligible)]
    if last < 0 or (approach.is_tail and not approach.way * edge > 0):
        edge = approach.octaves.x[0]
    # The error follows the noise, which may grow like a power after a cancellation.
    inner = np.flatnonzero(noise[last + 1 :] > 2 * floor) + last + 1
    power, error = Fraction(2 * approach.is_tail), y[last] if negligible else floor
    ends = x[inner[[0, -1]]] if len(inner) > 1 else x[:0]
    t = approach.variable(np.array([edge, *ends]), approach.unit)
    if len(t) == 3 and t[1] != t[2]:
        ratios = np.array([noise[inner[-1]] / noise[inner[0]], t[2] / t[1]])
        rise, run = doubles(approach.arithmetic.apply(np.log, ratios))
        power = Fraction(round(rise / run * 16), 16) if np.isfinite(rise) else power
        power = min(power, Fraction(_FASTEST_NOISE))
        error, t = noise[inner[0]], t[1:]
    error = error / t[0] ** approach.arithmetic.number(power)
    error = error if error < np.inf else 0 * approach.arithmetic.one
    return Form([((power, Fraction(0)), 0 * error, error)], edge, approach.unit)


def _has_decayed(approach: Approach, x: Array, y: Array, last: int) -> bool:
    """Tell whether a tail has no mass left after its last clear sample.

    The mass of an octave is about |x y|. That of 1 / (x log x) is far from spent when
    its values sink out of sight, or when its formula overflows. A true drop to 0, and
    a fall into noise, have ended a tail whatever its mass.
    """
    mass, noise = abs(x * y), approach.survey.noise[last].max()
    if y[last] > _TINY**0.5 * largest(y) or noise > _SUNK * y[last]:
        return True
    dropped = y[last + 1] == 0 and y[last] > _STEEP * _TINIEST
    return bool(dropped or mass[last] < approach.arithmetic.accuracy * largest(mass))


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
