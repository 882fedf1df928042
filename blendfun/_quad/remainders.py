"""What lies beyond the last sound value of an integrand is unknown, not zero.

Values run out where the numbers do, beside a singular point or towards infinity, and
where the formula overflows or underflows. Let d be the distance from the nearest knot.
Then g = |f| d is the mass in each unit of log d, and what is left out is judged by how
g has fallen on the way there.

Most often f is a plain power or a logarithm there, or g falls quickly. One look along a
ladder of distances then gives the rest, at a small part of the cost of an end piece.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._kernels.panel_verdicts import VOID
from .._kernels.power_ladder import RATIO, integrate_down
from .._numbers.arrays import Array, doubles, finite
from .._pieces.parts import OCTAVES
from .._probe.approach import signals
from .._probe.source import FIRST_LOOK
from . import meshes
from .integrand import Integrand
from .panels import summed
from .refine import Tally

_POINTS = 128  # at which g is sampled (empirical)
# A g that falls like (log d)^-p leaves a remainder of g log(d) / (p - 1). The estimate
# for a power of d is too small for that by less than this factor, and is refused unless
# its own p is as large, which is so for a true p above 3 (derived).
_MARGIN = 4
_RUNGS = RATIO ** np.arange(int(OCTAVES / math.log2(RATIO)))
_FALLING_RUNGS = 16  # the last, over which g must halve (empirical)
_FEWEST_RUNGS = 4  # derived: two fits to compare


def unreached(integrand: Integrand, centre: Any, last: Any, bulk: Any) -> Array:
    """Return a bound on the integral of |f| beyond a point, or inf if g hardly falls.

    `last` and `bulk` are the signed distances from `centre` to that point, and to where
    the fall begins. The first quarter of the way, in log d, is not counted.
    """
    arithmetic = integrand.arithmetic
    span = arithmetic.apply(np.log, bulk / last)[()]
    back = 0.75 * span * arithmetic.array(np.arange(_POINTS)) / _POINTS
    d = last * arithmetic.apply(np.exp, back)
    g = abs(integrand.values(centre + d) * d[:, None])
    g, back = np.where(finite(g), g, 0), abs(doubles(back))
    late, early = (half.max(axis=0) for half in np.split(g, 2))
    rate = np.log(doubles(early / late)) / back[_POINTS // 2]
    falls = rate * abs(float(span)) > _MARGIN
    envelope = (g * np.exp(-back[:, None] * np.where(falls, rate, 0))).max(axis=0)
    return np.where(falls, _MARGIN * envelope / rate, np.where(late > 0, np.inf, late))


def extrapolated(
    integrand: Integrand, place: float, last: float, neighbour: float, allowed: Array
) -> tuple[Array, Array, Array] | None:
    """Return points that lead on from `last` towards a place, and the integral beyond.

    With the integral comes its error. If that is not `allowed`, there is no result.
    `neighbour` is the next knot, on the side of `last`.
    """
    is_tail = abs(place) == np.inf
    first, dense = 1 / abs(last) if is_tail else abs(last - place), is_tail or not place
    if dense:
        t = RATIO * first / _RUNGS[: _RUNGS.searchsorted(first * 2.0**OCTAVES)]
    else:  # exact distances, from just beyond `last` to the nearest double
        ulp = math.ulp(max(abs(place), abs(last)))
        t = ulp * _RUNGS[_RUNGS.searchsorted(first / ulp) :: -1]
    if len(t) < _FEWEST_RUNGS:
        return None
    x = math.copysign(1, last) / t if is_tail else place + np.copysign(t, last - place)
    if not min(place, neighbour) < x[0] < max(place, neighbour):
        return None
    asked = x if dense else np.concatenate([x, [place]])
    y = integrand.source.survey_values(np.zeros(len(asked), int), asked, 0)
    y = y.reshape(len(asked), -1)
    h = y * x[:, None] * x[:, None] if is_tail else y
    h = np.ascontiguousarray(np.where(np.isfinite(h), h, 0))
    if not dense:
        # A finite value at the place that is above the rest shows that the form ends.
        if np.count_nonzero(abs(h[-1]) > abs(h[-2])):
            return None
        h = h[:-1]
    rests, errors = np.empty_like(h[3:]), np.empty(h[3:].shape)
    integrate_down(h, t, first, rests, errors)
    # A pole may be too weak to show in the errors.
    back = _FALLING_RUNGS if dense else _FEWEST_RUNGS
    g = abs(h[-back:]) * t[-back:, None]
    if np.count_nonzero(2 * g[-1] > g.max(axis=0)):
        return None
    # Panels can go on only where the numbers are dense. They stop short of a sudden 0,
    # which may be an overflow, but go on while there is mass, for it may have features.
    count = _RUNGS.searchsorted(2.0**FIRST_LOOK) if dense else 1
    rests, errors = rests[:count], _MARGIN * errors[:count]
    good = (errors <= allowed) & ((h[1 : len(rests) + 1] != 0) | (h[0] == 0))
    good[:-1] &= abs(rests[:-1]) <= allowed
    row = (good := good.all(axis=1)).argmax()
    if not (good[row] and np.count_nonzero(h[0])):
        return None
    x[1] = last
    return x[1 : row + 2], rests[row], errors[row]


def leaves_the_range(integrand: Integrand, x: Array, way: str) -> bool:
    """Tell whether the formula, in doubles, has an "over" or "under" flow at some x."""
    function = integrand.source.function
    return any(signals(function, z)[way + "flow"] for z in doubles(x).tolist())


def last_value(integrand: Integrand, tail: Tally) -> tuple[Any, Array] | None:
    """Return x and |f| just before a tail drops to 0 for want of range, if it does."""
    rows = np.flatnonzero((tail.mass > 0).any(axis=1))
    panel = tail.panels.take(rows[[abs(tail.panels.far[rows]).argmax()]])
    sums = summed(integrand.values, panel, integrand.arithmetic)
    sizes = abs(sums.g[0] / sums.rate[0])
    node = np.flatnonzero(sizes.any(axis=0))[-1]
    x, size = sums.x[0, node], sizes[:, node]
    beyond = np.array([2 * x])
    if abs(integrand.values(beyond)).max() > 0:
        return None
    underflows = size.max() < np.finfo(float).tiny / integrand.arithmetic.eps
    lost = underflows or leaves_the_range(integrand, beyond, "over")
    return (x, size) if lost else None


def faded(integrand: Integrand, tally: Tally, knots: Array, allowed: Array) -> Array:
    """Tell which panels have no values, in a run on each side of which f has faded.

    Far out, a formula such as exp(x) / (1 + exp(x))^2 overflows inside. It has faded if
    the octave before has no more than the `allowed` mass. `knots` are the user's.
    """
    found = np.zeros(len(tally.state), bool)
    for rows, borders in _void_runs(tally):
        found[rows] = bool(borders) and all(
            _fades_before(integrand, *border, knots, allowed) for border in borders
        )
    return found


def _void_runs(tally: Tally) -> Iterator[tuple[Array, list[tuple[Any, Any]]]]:
    """Yield the rows of each run, and (end, other end) where it borders on values."""
    near, far, _ = tally.panels
    low, high = np.minimum(near, far), np.maximum(near, far)
    order = np.argsort(low)
    void = np.pad(tally.state[order] == VOID, 1)
    for first, stop in np.flatnonzero(void[1:] != void[:-1]).reshape(-1, 2):
        a, b = low[order[first]], high[order[stop - 1]]
        yield (
            order[first:stop],
            [(a, b)] * bool(first) + [(b, a)] * bool(stop < len(order)),
        )


def _fades_before(
    integrand: Integrand, end: Any, other: Any, knots: Array, allowed: Array
) -> bool:
    """Tell whether f is negligible in the octave that leads up to one end of a run."""
    way = 1 if end > other else -1
    behind = way * (knots - end)
    reach = min(abs(end - other), behind[behind > 0].min(initial=np.inf) / 2)
    for _ in range(integrand.arithmetic.bits if reach < np.inf else 0):
        octave = meshes.between(np.array([end, end + way * reach]), end)
        sums = summed(integrand.values, octave, integrand.arithmetic)
        if not len(sums.void):
            return bool((sums.mass <= allowed).all())
        if finite(integrand.values(sums.x[0])).all(axis=1).any():
            break  # the values are too large to be summed
        end, reach = end + way * reach, reach / 2  # a wide panel may end without values
    return False
