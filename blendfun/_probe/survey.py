"""Is something hidden? The places at which a function is searched for narrow features.

A blend is made from data at its knots and checked at eleven points, so a spike between
those is invisible to it. The survey is the independent evidence. Its points are even in
x, with no gap wider than 1/2000 of the domain. They are also even in the logarithm of
the distance from each *anchor*: 0, the ends and the breaks. That is where features of
another scale gather, as exp(-E/kT) does on (0, 1) when kT is 4e-21. A tail has only
points of this second kind.

Not seen is not zero. If every value is 0 there is a closer look, with a hundred times
the points, and after that a warning, unless the source is known to be 0.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, doubles, finite, is_complex, largest, worst
from .._pieces.parts import OCTAVES
from . import noise
from .source import FIRST_LOOK, Function, Source

# The even points. With their jitter the widest gap is 1.2/2560 < 1/2000 of the domain,
# or 1/100 where each value is itself an integral (derived).
POINTS, _NESTED_POINTS = 2560, 128
CLOSER_POINTS = 1 << 15, 1 << 18  # of a closer look at a slow and a cheap source
# The rest are empirical. Distances are given by their logarithms to the base 2.
SURVEYED_OCTAVES = 44  # a tail is searched densely from 2^-44 to 2^44, or about 1e13
_UNITS = 80  # physical units put features anywhere from 2^-80 to 2^80, or about 1e24
_EVEN_REACH = 10  # beyond 2^-10 of an interval, the even points are the denser
LONG = 14  # on an interval longer than 2^14 they may miss a Gaussian of width 1
_MOST_GRADED = 200  # with more intervals than this, the breaks are not anchors
# Points in each octave. A Gaussian at 30 widths from an anchor shows for half an
# octave, and the box from 5 to 6 for a quarter. A tail has no even points to help.
_SPARSE, _USUAL, _DENSE, _IN_TAILS, _CLOSEST = 1 / 8, 2, 8, 64, 4096
PHASE = 0.37  # of a step, so that no point is a round number


class Tier(NamedTuple):
    """Distances from 2^low up to 2^high, with so many in each octave."""

    low: float
    high: float
    density: float

    def exponents(self) -> Array:
        """Return the logarithms of the distances."""
        first, last = (math.ceil(e * self.density) for e in (self.low, self.high))
        return (np.arange(first, last) + PHASE) / self.density


def tail_density(source: Source) -> int:
    """Return the points in each octave of a tail that a source can afford."""
    if source.slow or not source.arithmetic.native:
        return _USUAL
    return _IN_TAILS // 2 if source.pointwise else _IN_TAILS


def tiers(top: float, density: float = _USUAL, closer: bool = False) -> list[Tier]:
    """Return the distances from an anchor whose interval is 2^top long.

    `density` is that of a tail, for which `top` is infinite.
    """
    unit, last = min(top, 0), min(top - _EVEN_REACH, OCTAVES)
    if closer:
        keen = density >= _IN_TAILS
        found = [
            Tier(unit - OCTAVES, last, _DENSE if keen else 1),
            Tier(unit - FIRST_LOOK, FIRST_LOOK, _IN_TAILS if keen else _DENSE),
            Tier(unit - SURVEYED_OCTAVES, SURVEYED_OCTAVES, _CLOSEST if keen else 1),
        ]
    elif top == np.inf:
        found = [
            Tier(-SURVEYED_OCTAVES, SURVEYED_OCTAVES, density),
            Tier(SURVEYED_OCTAVES, _UNITS, _DENSE if density > _USUAL else _SPARSE),
        ]
    else:
        found = [
            Tier(unit - FIRST_LOOK, unit - _UNITS, _SPARSE),
            Tier(unit - _UNITS, last, _USUAL),
            *[Tier(-_EVEN_REACH, _UNITS, _DENSE)] * (top > LONG),
        ]
    return [tier._replace(high=min(tier.high, last)) for tier in found]


@functools.lru_cache(maxsize=64)
def _distances(top: float, least: float, density: float, closer: bool) -> Array:
    """Return the rising distances past 2^least, over the lesser of 1 and 2^top."""
    every = [tier.exponents() for tier in tiers(top, density, closer)]
    exponents = np.unique(np.concatenate(every))
    return np.asarray(2 ** (exponents[exponents > least] - min(top, 0)))


def _log2(size: Any, arithmetic: Arithmetic) -> int:
    if arithmetic.native:
        return math.frexp(size)[1] - 1
    return math.floor(float(arithmetic.apply(np.log2, size)[()]))


def tail_points(function: Function, origin: Any, way: int) -> Array:
    """Return the points of the survey of a tail, outwards from its finite end."""
    arithmetic = function.arithmetic
    least = _log2(abs(origin), arithmetic) - SURVEYED_OCTAVES + 2 if origin else -np.inf
    distances = _distances(np.inf, least, function.density, function.closer)
    return np.asarray(origin + way * arithmetic.array(distances))


@functools.lru_cache(maxsize=4)
def _even(count: int) -> Array:
    """Return fractions of [0, 1], jittered so that no period divides their spacing."""
    k = np.arange(count)
    return np.asarray((k + 0.4 + 0.2 * (k * k * 0.618033988749895 % 1)) / count)


class Layout(NamedTuple):
    """The points starts[group] + steps[group] * t, of which the even ones come first.

    In this form the same points can be had in doubles and with many digits. `origin` is
    the interval of each, and `from_zero` has the rows of each ray from 0.
    """

    starts: Array
    steps: Array
    group: Array
    t: Array
    origin: Array
    even: int
    from_zero: list[slice]

    def points(self, arithmetic: Arithmetic, rows: Any = slice(None)) -> Array:
        """Return some of the points."""
        starts, steps = map(arithmetic.array, (self.starts, self.steps))
        group, t = self.group[rows], arithmetic.array(self.t[rows])
        return np.asarray(starts.take(group) + steps.take(group) * t)


def _sides(knots: Array, breaks: bool) -> list[tuple[int, Any, Any]]:
    """Return (interval, anchor, far end) for each side of each anchor."""
    last, listed = len(knots) - 2, knots.tolist()
    every = breaks and last < _MOST_GRADED
    found = [(k, listed[k], listed[k + 1]) for k in range(last + 1 if every else 1)]
    found += [
        (k, listed[k + 1], listed[k]) for k in range(0 if every else last, last + 1)
    ]
    if not is_complex(knots):
        a, b = knots[:-1], knots[1:]
        at_zero = (np.minimum(a, b) <= 0) & (np.maximum(a, b) >= 0)
        for k in np.flatnonzero(at_zero).tolist():
            zero = 0 * abs(listed[k])
            sides = [(k, zero, far) for far in listed[k : k + 2] if far]
            found += [side for side in sides if side not in found]
    return found


def layout(
    knots: Array,
    arithmetic: Arithmetic,
    count: int = POINTS,
    density: float = _USUAL,
    breaks: bool = True,
    closer: bool = False,
    total: int = 0,
) -> Layout:
    """Return the places of a survey between finite knots, with `count` even ones.

    With no `density` there are no others. With `breaks`, inner knots are anchors too.
    Given a `total`, there are so many in all, in about the usual proportions.
    """
    sides, graded = _sides(knots, breaks) if density else [], []
    for _, anchor, far in sides:
        top, least = _log2(abs(far - anchor), arithmetic), -np.inf
        if anchor != 0:  # nearer, the rounding of x leaves no room for a feature
            least = min(top, _log2(abs(anchor), arithmetic)) - SURVEYED_OCTAVES
        unit = (far - anchor) / abs(far - anchor) * (2 * arithmetic.one) ** min(top, 0)
        graded.append((unit, _distances(top, least, density, closer)))
    if total:
        stride = math.ceil((POINTS + sum(len(t) for _, t in graded)) / total)
        graded = [(unit, t[len(t) % stride :: stride]) for unit, t in graded]
        count = total - sum(len(t) for _, t in graded)
    widths, s = knots[1:] - knots[:-1], _even(count)
    shares = doubles(abs(widths) / abs(widths).sum())
    firsts = shares.cumsum() - shares
    counts = np.diff(s.searchsorted(firsts), append=count).tolist()
    starts, steps, origins = knots[:-1].tolist(), widths.tolist(), [*range(len(widths))]
    t, rays, row = [(s - firsts.repeat(counts)) / shares.repeat(counts)], [], count
    for (origin, anchor, _), (unit, distances) in zip(sides, graded, strict=True):
        if anchor == 0 and len(distances) > 1 and not is_complex(knots):
            rays.append(slice(row, row + len(distances)))
        row += len(distances)
        t.append(distances)
        starts.append(anchor)
        steps.append(unit)
        origins.append(origin)
        counts.append(len(distances))
    group = np.arange(len(counts)).repeat(counts)
    arrays = np.array(starts), np.array(steps), group, np.concatenate(t)
    return Layout(*arrays, np.array(origins).take(group), count, rays)


@functools.lru_cache(maxsize=16)
def _on_interval(
    a: Any, b: Any, arithmetic: Arithmetic, asked: Arithmetic, *options: Any
) -> tuple[Layout, Array]:
    """Return a layout with its points, since a session uses few domains many times."""
    places = layout(np.array([a, b]), arithmetic, *options)
    return places, places.points(asked)


def points_of(knots: Array) -> Array:
    """Return the points of a survey between real knots in doubles, in order."""
    return np.unique(layout(knots, DOUBLE).points(DOUBLE))


class Survey:
    """The values of a source at the places of a layout.

    A source with many digits is surveyed in doubles if it can be, and is itself asked
    only where those raise a doubt.

    Attributes
    ----------
    size
        The largest of the values at the even points.
    """

    def __init__(self, source: Source, knots: Array, count: int | None = None) -> None:
        """`count` is how many points to take, if not the usual number."""
        self.source, self.knots = source, knots
        self.in_doubles = source.in_doubles()
        asked = self.in_doubles or source
        if count is not None:
            self._sample(asked, count, False, count)
        else:
            self._sample(asked, _NESTED_POINTS if asked.nested else POINTS, False)
        unseen = self.size == 0 and asked.arithmetic.native and not self.seen_nonzero()
        if unseen and count is None:
            self._sample(
                asked, POINTS if asked.nested else CLOSER_POINTS[asked.cheap], True
            )
        self._sound: dict[int, int] = {}

    def _sample(self, asked: Source, count: int, closer: bool, total: int = 0) -> None:
        knots, arithmetic = self.knots, self.source.arithmetic
        density = 0 if asked.nested else tail_density(asked) if closer else _USUAL
        options = count, density, asked.has_breaks, closer, total
        if len(knots) == 2 and not (closer or is_complex(knots)):
            given = *knots.tolist(), arithmetic, asked.arithmetic
            self.layout, self.z = _on_interval(*given, *options)
        else:
            self.layout = layout(knots, arithmetic, *options)
            self.z = self.layout.points(asked.arithmetic)
        self.values = asked.survey_values(self.layout.origin, self.z, self.layout.even)
        self.size = worst(self.values[: self.layout.even], 0)[()]

    def seen_nonzero(self) -> bool:
        """Tell whether any value is other than 0."""
        return bool((finite(self.values) & (self.values != 0)).any())

    def keeps_digits(self, z: Array) -> Array:
        """Tell at which points the formula has not lost its digits on the way to 0.

        At 1e-20, (1 - cos x) / x^2 is 0 and not 1/2. That is no feature: it is known by
        the noise that comes before it, growing as 0 is neared.
        """
        kept = np.ones(len(z), bool)
        for ray in self.layout.from_zero:
            shares = z / self._point(ray.stop - 1)
            if (on_ray := (shares > 0) & (shares <= 1)).any():
                first = self._point(self._first_sound(ray))
                kept &= ~on_ray | (abs(z) >= abs(first))
        return kept

    def _point(self, row: Any) -> Any:
        return self.layout.points(self.source.arithmetic, [row])[0]

    def _first_sound(self, ray: slice) -> int:
        """Return the row from which on the values of a ray keep their digits."""
        start = ray.start
        if start not in self._sound:
            octaves = np.log2(self.layout.t[ray]) // noise.OCTAVES_APART
            rows = start + np.unique(octaves, return_index=True)[1]
            z = self.layout.points(self.source.arithmetic, rows)
            origin = self.layout.origin[start]
            levels = noise.relative(
                lambda x: self.source.survey_values(np.full(len(x), origin), x, 0), z, z
            )
            lost = noise.onset(levels, self.source.arithmetic)
            self._sound[start] = int(rows[lost])
        return self._sound[start]

    def small_scales(self) -> list[tuple[Any, Any]]:
        """Return how far from 0 a function with a small unit stays near its limit.

        Such a function has a limit at 0, but is far from it even at the last graded
        point: exp(-x) on (0, 1e20), or x - 2 on (-1e8, 2e8). With each distance comes
        the size of that limit.
        """
        found = []
        for ray in self.layout.from_zero:
            y = self.values[ray]
            if y.ndim == 1:
                limit, second, last = y.item(0), y.item(1), y.item(-1)
                if _is_near(last, limit) or not _is_near(second, limit) or not limit:
                    continue  # the usual case, quickly
            y = y.reshape(len(y), -1)
            moved = ~_is_near(y, y[0])
            moved = moved[:, moved[-1] & ~moved[1] & (y[0] != 0)].any(axis=1)
            row = ray.start + moved.argmax()
            if moved.any() and row >= self._first_sound(ray):
                found.append((self._point(row), largest(y[0])))
        return found


def _is_near(y: Any, limit: Any) -> Any:
    return 2 * abs(y - limit) <= abs(limit)
