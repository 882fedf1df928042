"""When one real column of samples ends in the form 0, and with what error.

Values end in 0 if they fall faster than any power, drop there, or sink into their
noise. A slow tail that only outlasts the range of doubles has not ended.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arrays import Array, doubles, finite, largest
from .._probe.approach import Approach
from .._probe.callable_source import FADED
from .end_sums import Form

# The constants here are empirical.
_TINY, _TINIEST = (
    1e-280,
    1e-300,
)  # values are 0 below this much of their size, or in all
_STEEP = 2**40  # a fall in one octave that no ordinary power makes
_SPEEDING = 1.25  # the growth of that fall, in log y; a power has 1, and exp(-x) has 2
_RUN = 16  # the last octaves with clear values, which show how they behave
_SUNK = (
    1e-4  # of their size; louder noise has hidden the values, and not outlasted them
)
_FASTEST_NOISE = 2  # a power of t that covers any faster fall, and cannot overflow


def floor(approach: Approach, scale: Any) -> Any:
    """Return the size below which values of some scale count as zero."""
    level = scale * min(_TINY, approach.arithmetic.accuracy**1.5)
    return max(level, _TINIEST) if approach.arithmetic.native else level


def fades_quickly(approach: Approach, column: int, floor: Any) -> bool:
    """Tell whether the values end in zeros sooner than any power would explain."""
    y = abs(approach.octaves.y[:, column])
    count = int(np.flatnonzero((y > floor) & finite(y)).max(initial=-1)) + 1
    if count == len(y) or y[count] > floor:
        return False
    if count < 4:
        return bool(y[count] == y[count])
    first, second = y[count - 3 : count - 1] / y[count - 2 : count]
    # An oscillation that falls like a power may have such ratios by chance.
    steep = y[count - 1] > _STEEP * floor or second > _STEEP
    return bool(first > 2 and second > first**_SPEEDING and steep)


def lingers(approach: Approach, column: int, floor: Any) -> bool:
    """Tell whether the values go out of sight slowly, with something left to show.

    That may be an oscillation, which pieces could never follow so far. Or it is the
    mass of a tail, about |x y| in each octave, as when 1 / (x log x) reaches the floor
    or overflows inside.
    """
    arithmetic, (x, y, noise) = approach.arithmetic, approach.octaves
    y, noise = abs(y[:, column]), noise[:, column]
    rows = np.flatnonzero(finite(y) & (y > floor + _RUN * noise))[-2 * _RUN :]
    if len(rows) < 1.5 * _RUN or approach.function.negligible:
        return False
    rows, after = rows[-_RUN:], min(rows[-1] + 1, len(y) - 1)
    dropped = y[rows[-1]] > _STEEP * floor and y[after] <= floor
    if approach.is_tail and not noise[after] > floor:
        mass = abs(x * y)
        unspent = (mass[rows] > arithmetic.accuracy * largest(mass)).all()
        if unspent and (not dropped or approach.overflows(x[after])):
            return True
    logs = doubles(arithmetic.apply(np.log2, y[rows]))
    slow = logs[0] - logs[-1] < _RUN * np.log2(_STEEP) / 2
    return bool(not dropped and slow and abs(np.diff(logs, 3)).max() > 1)


def zero(approach: Approach, column: int, floor: Any) -> Form | None:
    """Return the form 0, if the values end below a floor or below their noise."""
    x, y, noise = approach.survey
    y, noise = abs(y[:, column]), noise[:, column]
    noise, scale = np.where(finite(noise), noise, 0), largest(y)
    singular = (y == np.inf) & np.append(finite(y[1:]), False)
    clear = finite(y) & (y > floor) & (y > 2 * noise) | singular
    last = int(np.flatnonzero(clear).max(initial=-1))
    rest = y[last + 1 :]
    if not len(rest) or (last >= 0 and noise[last + 1] > _SUNK * scale):
        return None
    negligible = last >= 0 and y[last] < FADED * scale
    goes_on = finite(rest[:1]).all()
    if not negligible and (not goes_on or (rest == np.inf).any()):
        return None
    # The end piece starts at the first value that is not clear, which leaves a jump to
    # the ordinary pieces. If that value has underflowed or failed, it starts before.
    early = negligible and (approach.arithmetic.native or not goes_on)
    edge = x[last + (not early)]
    if last < 0 or (approach.is_tail and not approach.way * edge > 0):
        edge = approach.octaves.x[0]
    noisy = np.flatnonzero(noise[last + 1 :] > 2 * floor) + last + 1
    power, known = Fraction(2 * approach.is_tail), (edge, y[last] if early else floor)
    if len(noisy) > 1 and x[noisy[0]] != x[noisy[-1]]:
        power = _power_of(approach, x[noisy[[0, -1]]], noise[noisy[[0, -1]]], power)
        known = x[noisy[0]], noise[noisy[0]]
    (t,) = approach.variable(np.array(known[:1]), approach.unit)
    error = known[1] / t ** approach.arithmetic.number(power)
    error = error if error < np.inf else 0 * approach.arithmetic.one
    return Form([((power, Fraction(0)), 0 * error, error)], edge, approach.unit)


def _power_of(approach: Approach, x: Array, noise: Array, usual: Fraction) -> Fraction:
    """Return the power of t that noise follows, since a cancellation makes it grow."""
    t = approach.variable(x, approach.unit)
    ratios = np.array([noise[1] / noise[0], t[1] / t[0]])
    rise, run = doubles(approach.arithmetic.apply(np.log, ratios))
    power = Fraction(round(rise / run * 16), 16) if np.isfinite(rise) else usual
    return min(power, Fraction(_FASTEST_NOISE))
