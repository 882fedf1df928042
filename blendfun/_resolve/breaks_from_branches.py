"""Knots where a formula changes branch, as in `abs`, `where`, `maximum` or `floor`.

Jets record each choice that they make. Where one differs between two neighbouring
points, the first number at which it changes is found by subdivision. That is exact
however smooth the join, and shows a box too narrow for any survey of values. A
change that leaves the Taylor series as it was is not a knot. Whatever is missed here
is still found from values, by `breaks_from_values`.

A choice is a *tie* where the two sides of its comparison are equal. Rounding can make a
tie last for many numbers, as in x + 100 > 100.3, and the function may then take a
third value there, so a tie can need a knot at each of its ends.
"""

import numpy as np

from .._jets.sampler import Sampler
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, alternate, largest, worst
from .._pieces.common_knots import SAME_KNOT_ULPS
from .._probe import zoom
from .._probe.source import Goal
from .._probe.survey import points_of
from .breaks_from_values import simplest

# The thresholds are empirical.
_ROUNDS = 3  # one change may bring others to light, as in abs(x - c) < 1e-9
_MAX_WORK = 1 << 17  # changes times choices in one search, which bounds the memory
_TIE_ULPS = 4  # a shorter tie is the rounding of one place, and not an interval
_VISIBLE_JUMP = 1e-12  # of the largest value, for a change at an end of a tie to count
_SCALE_STRIDE = 8  # one in so many points of the grid shows that largest value
# Two places are twins if they are within this share of the domain. One is dropped if
# the changes at the two differ by the second share of the values, and by this ratio.
_TWINS, _DISTINCT, _IDLE = 1e-9, 1e-10, 1e6
# The two sides of a switch are compared by so many terms, over this share of the
# domain. A join that is smoother than that is left to the search from values.
_TERMS, _STEP = 9, 1 / 64
_SERIES_ULPS = 1024  # by which two formulas for the same function may differ


def with_switches(sampler: Sampler, knots: Array, goal: Goal) -> Array:
    """Return real knots in doubles, and among them the changes of branch."""
    grid, width = points_of(knots), knots[-1] - knots[0]
    choices = sampler.choices(grid)
    before = after = found = knots[:0]
    for _ in range(_ROUNDS):
        cell, which = np.nonzero(abs(np.diff(choices, axis=0)) > 0)
        new = ~np.isin(grid[cell + 1], found)
        cell, which = cell[new], which[new]
        if not 0 < len(cell) * choices.shape[1] <= _MAX_WORK:
            break
        state, beyond = choices[cell, which], grid[cell + 1]
        low, high = _first(
            sampler, grid[cell], beyond, which, np.not_equal, state, width
        )
        grid, found = np.union1d(grid, high), np.append(found, high)
        tie = np.isnan(sampler.choices(high)[np.arange(len(high)), which])
        if tie.any():
            search = high[tie], beyond[tie], which[tie], np.equal, -state[tie]
            last, past = _first(sampler, *search, width)
            enters, leaves = _jumps(sampler, grid, low[tie], high[tie], past, width)
            kept = ~tie
            kept[tie] = enters
            low = np.append(low[kept], last[leaves])
            high = np.append(high[kept], past[leaves])
        before, after = np.append(before, low), np.append(after, high)
        choices = sampler.choices(grid)
    if not len(after):
        return knots
    places = np.unique(after[_matter(sampler, before, after, width, goal.tol)])
    doubt = DOUBLE.eps * np.maximum(abs(places), DOUBLE.eps * width)
    if len(places) + len(knots) > goal.max_pieces:
        return knots
    places[abs(places) <= doubt] = 0
    apart = np.diff(places, prepend=-np.inf) > SAME_KNOT_ULPS * doubt
    above = knots.searchsorted(places).clip(1, len(knots) - 1)
    room = np.minimum(knots[above] - places, places - knots[above - 1])
    apart &= room > SAME_KNOT_ULPS * doubt
    places, doubt = places[apart], doubt[apart]
    if not len(places):
        return knots
    # Rounding can move a change off the simple number that was meant. A tie shows that
    # it has not, since the comparison is exact there.
    for k in np.flatnonzero(~np.isnan(sampler.choices(places)).any(axis=1)):
        places[k] = simplest(places[k], doubt[k], DOUBLE)
    return np.union1d(knots, _without_twins(sampler, places, width))


def _without_twins(sampler: Sampler, places: Array, width: float) -> Array:
    """Of two places within rounding, as `round` makes, keep the one with the jump."""
    gaps = np.diff(places)
    twins = np.flatnonzero(gaps < _TWINS * width)
    if not len(twins):
        return places
    # The values before, between and after each pair.
    values = [sampler.values(places[twins] + gaps[twins] * s) for s in (-1, 0.5, 2)]
    first, second = (worst(change, 1) for change in np.diff(values, axis=0))
    clear = abs(first - second) > _DISTINCT * largest(np.array(values))
    lesser = twins + (second < first)
    idle = clear & (_IDLE * np.minimum(first, second) <= np.maximum(first, second))
    return np.delete(places, lesser[idle])


def _jumps(
    sampler: Sampler, grid: Array, before: Array, tie: Array, past: Array, width: float
) -> tuple[Array, Array]:
    """Tell whether a tie needs a knot where it begins, and where it ends."""
    values = [sampler.values(z) for z in (before, tie, past)]
    clear = _VISIBLE_JUMP * largest(sampler.values(grid[::_SCALE_STRIDE]))
    enters, leaves = (worst(change, 1) > clear for change in np.diff(values, axis=0))
    # A second knot needs more room than a first, or the two would be taken for one.
    least = np.where(enters, width + SAME_KNOT_ULPS * abs(tie), _TIE_ULPS * abs(tie))
    leaves &= past - tie > DOUBLE.eps * np.maximum(
        least, _TIE_ULPS * DOUBLE.eps * width
    )
    return enters | ~leaves, leaves


def _first(
    sampler: Sampler,
    low: Array,
    high: Array,
    which: Array,
    test: np.ufunc,
    state: Array,
    width: float,
) -> tuple[Array, Array]:
    """Return neighbouring numbers between which a test comes to hold.

    The test is applied to the choice numbered `which` and to `state`. At 0, where the
    numbers are dense, the search stops at eps^2 of the domain.
    """

    def unchanged(rows: Array, z: Array) -> Array:
        choices = sampler.choices(z)[np.arange(len(z)), which[rows]]
        return np.asarray(~test(choices, state[rows]))

    brackets = np.stack([low, high], axis=1)
    low, high = zoom.boundaries(unchanged, brackets, DOUBLE, DOUBLE.eps**2 * width).T
    return low, high


def _matter(
    sampler: Sampler, before: Array, after: Array, width: float, tol: float
) -> Array:
    """Tell where the series on the two sides differ, or do not exist."""
    step = width * _STEP
    left = alternate(sampler.series(before, -step, _TERMS))
    right = sampler.series(after, step, _TERMS)
    left, right = (series.reshape(len(after), -1, _TERMS) for series in (left, right))
    rounding = (
        _SERIES_ULPS * DOUBLE.eps * (1 + abs(after) / step)[:, None] * worst(left, 2)
    )
    change = worst(left - right, 2)
    differs = (change > rounding + tol * largest(left[..., 0])) | (change == np.inf)
    return np.asarray(differs.any(axis=1))
