"""What lies beyond the last sound value of an integrand is unknown, not zero.

Values run out where the numbers do, beside a singular point or towards infinity, and
where the formula overflows or underflows. Let d be the distance from the nearest knot.
Then g = |f| d is the mass in each unit of log d, and what is left out is judged by how
g has fallen on the way there.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._numbers.arrays import Array, doubles, finite
from . import meshes
from .integrand import Integrand
from .panels import summed
from .refine import State, Tally

_POINTS = 128  # at which g is sampled (empirical)
# A g that falls like (log d)^-p leaves a remainder of g log(d) / (p - 1). The estimate
# for a power of d is too small for that by less than this factor, and is refused unless
# its own p is as large, which is so for a true p above 3 (derived).
_MARGIN = 4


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


def leaves_the_range(integrand: Integrand, x: Array, way: str) -> bool:
    """Tell whether the formula, in doubles, has an "over" or "under" flow at some x.

    A ufunc of objects reads the processor's flags, which `math` leaves set.
    """
    try:
        with np.errstate(**{way: "raise"}):  # type: ignore[arg-type]
            np.frompyfunc(integrand.source.function, 1, 1)(doubles(x))
    except Exception as error:
        overflow = way == "over" and isinstance(error, OverflowError)
        return overflow or isinstance(error, FloatingPointError)
    return False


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
    void = np.pad(tally.state[order] == State.VOID, 1)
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
        if not sums.void[0]:
            return bool((sums.mass <= allowed).all())
        if finite(integrand.values(sums.x[0])).all(axis=1).any():
            break  # the values are too large to be summed
        end, reach = end + way * reach, reach / 2  # a wide panel may end without values
    return False
