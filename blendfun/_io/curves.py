"""Polylines that look like functions, with a bounded number of points.

Every piece is sampled, at Chebyshev points whose number follows its grade and its
share of the picture, so nothing aliases and no spike is stepped over. Chords that
miss their midpoints are then halved. Where there are more samples than a picture can
show, each narrow column keeps its first, last, lowest and highest.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import DOUBLE, with_digits
from .._numbers.arrays import Array, finite, largest
from .._pieces import domains, evaluation
from .._pieces.pieces import Pieces, pairs
from .exchange import in_doubles

# All empirical: chosen so that a picture of a few thousand pixels looks exact.
MAX_POINTS = 20_000  # of one line
_COLUMNS = 2400  # each keeps at most four extremes and two points at a jump
_SPREAD = 1000  # samples that are shared out by width
_TERMS = 300_000_000  # the work allowed on doubles; multiply-adds, about a second
_SLOWER = 1000  # times that a term of many digits costs
_OVERHEAD = 60  # terms that finding the piece of a sample costs
_BLOCK = 1 << 18  # samples at a time, which bounds the memory
_FLATNESS = 3e-4  # of the height of the curve: how far a chord may miss, under a pixel
_ROUNDING = 1e-13  # of the values: a chord that misses by less is only showing noise
_INVISIBLE = 1e-9  # of the values: a jump this small cannot show
_MOST_CANCELLATION = 1e9  # of terms over values, at which doubles still draw true
_MAX_HALVINGS = 16  # of a chord, which leaves it far narrower than a pixel
_POLE_MARGIN = 0.025  # of the domain; the values this near a pole leave the picture
_POLE_ROOM = 2  # times the range of the turns and ends: the most that is shown beyond
_POLE_SHARE = 0.25  # of the domain that the margins on one side of all poles may take


class Samples(NamedTuple):
    """Values y at the fractions s of the given pieces, in order along the domain."""

    piece: Array
    s: Array
    y: Array

    def take(self, rows: Any) -> "Samples":
        """Return some of the samples."""
        return Samples(*(field[rows] for field in self))


def drawable(pieces: Pieces) -> Pieces:
    """Return the pieces in doubles, unless their terms cancel too much for that."""
    if pieces.arithmetic.native:
        return pieces
    with DOUBLE.working(), suppress(OverflowError):
        rounded = pieces.to(DOUBLE)
        if rounded.bounds.max() / _MOST_CANCELLATION <= evaluation.scale(
            rounded.regular()
        ):
            return rounded
    return pieces.to(with_digits(100)) if pieces.arithmetic.exact else pieces


def abscissae(pieces: Pieces) -> Array:
    """Return the horizontal place of each knot: on a path, the arc length."""
    return in_doubles(domains.positions(pieces) if pieces.on_path else pieces.knots)


def across(marks: Array, index: Array, s: Array) -> Array:
    """Return the places at fractions s between marks, each from its nearer mark."""
    a, b = marks[index], marks[index + 1]
    return np.asarray(np.where(2 * s <= 1, a + (b - a) * s, b - (b - a) * (1 - s)))


def sample_counts(pieces: Pieces, budget: int, spread: int) -> Array:
    """Return the samples for each piece: at most `budget` and `spread` in all."""
    grades = pieces.table[1].sum(axis=-1).max(axis=-1) + 1
    # A few more points than the grade determine a piece, so none of it can hide.
    wanted = np.where(grades > 1, 1.25 * grades + 4, 2)
    widths = abs(np.diff(abscissae(pieces)))
    shares = wanted * min(1, budget / wanted.sum()) + widths / widths.sum() * spread
    return np.asarray(np.diff(np.rint(shares.cumsum()), prepend=0), np.intp)


def places(counts: Array) -> Iterator[tuple[Array, Array]]:
    """Yield blocks of pieces, each repeated, and the rank of each repetition."""
    stops = counts.cumsum()
    for first in range(0, stops[-1], _BLOCK):
        numbers = np.arange(first, min(first + _BLOCK, stops[-1]))
        index = np.searchsorted(stops, numbers, side="right")
        yield index, numbers - (stops - counts)[index]


def thinned(marks: Array, samples: Samples, jumps: Array) -> Samples:
    """Keep the outline of each column, and both sides of a jump that is alone in it."""
    if len(samples.y) <= MAX_POINTS:
        return samples
    index, s, y = samples
    x = (across(marks, index, s) - marks[0]) / (marks[-1] - marks[0])
    starts = np.flatnonzero(np.diff((x * _COLUMNS).astype(int), prepend=-1))
    sizes = np.diff(starts, append=len(y))
    keep = np.zeros(len(y), bool)
    keep[starts] = keep[starts - 1] = True
    for extreme in np.fmin, np.fmax:
        hits = np.flatnonzero(y == extreme.reduceat(y, starts).repeat(sizes))
        if len(hits):
            keep[hits[np.minimum(np.searchsorted(hits, starts), len(hits) - 1)]] = True
    breaks = (s == 0) & jumps[index]
    breaks &= (np.add.reduceat(breaks, starts) == 1).repeat(sizes)
    return samples.take(keep | breaks | np.roll(breaks, -1))


def joined(marks: Array, blocks: Iterator[Samples], jumps: Array) -> Samples:
    """Return blocks of samples as one, thinned on the way to bound the memory."""
    parts = [thinned(marks, block, jumps) for block in blocks]
    samples = Samples(*map(np.concatenate, zip(*parts, strict=True)))
    return thinned(marks, samples, jumps)


def _jumps(pieces: Pieces, part: Callable[[Array], Array]) -> Array:
    """Tell which pieces start away from where the one before them stops."""
    ends, noise = evaluation.end_values(pieces), pieces.noise
    if not pieces.arithmetic.native:  # in doubles, NaN stands for a singular point
        ends, noise = in_doubles(ends), in_doubles(noise)
    ends, noise = part(ends), pairs(noise).sum(axis=1)
    allowed = np.maximum(4 * noise, _INVISIBLE * largest(ends))
    return np.append(False, abs(ends[1:, 0] - ends[:-1, 1]) > allowed)


def pole_places(pieces: Pieces) -> Array:
    """Return the sorted fractions of the way along at which the curve runs off."""
    marks = abscissae(pieces)
    gaps = marks[:-1][~finite(pieces.data[..., 0, 0]).reshape(len(pieces), -1)[:, 0]]
    ends = marks[[0, -1]][np.array(pieces.exponents) < 0]
    return np.unique(
        ((np.append(gaps, ends) - marks[0]) / (marks[-1] - marks[0])).round(6)
    )


def _extent(pieces: Pieces, x: Array, y: Array) -> tuple[float, float]:
    """Return the lowest and the highest value that is not close to a pole."""
    along, shown = (x - x[0]) / (x[-1] - x[0]), finite(y)
    poles = pole_places(pieces)
    if len(poles):
        margin = min(_POLE_MARGIN, _POLE_SHARE / len(poles))
        after = np.minimum(poles.searchsorted(along), len(poles) - 1)
        for nearby in poles[after], poles[after - 1]:
            shown &= abs(along - nearby) >= margin
    if not shown.any():
        return 0, 0
    low, high = y[shown].min(), y[shown].max()
    if len(poles):  # a steep pole must not dwarf the turns of the curve
        rise = np.diff(np.where(shown, y, np.nan))
        rows = np.flatnonzero(rise != 0)
        turns = y[rows[1:][rise[rows[1:]] * rise[rows[:-1]] < 0]]
        levels = np.append(turns, y[[0, -1]][shown[[0, -1]]])
        if len(turns) and (room := _POLE_ROOM * np.ptp(levels)):
            low, high = max(low, levels.min() - room), min(high, levels.max() + room)
    return low, high


def _refined(
    samples: Samples, values: Callable[[Array, Array], Array], low: float, high: float
) -> Samples:
    """Halve the chords that miss their midpoints, while there are points to spare."""
    height = high - low
    allowed = max(_FLATNESS * height, _ROUNDING * max(abs(low), abs(high)))
    left = np.flatnonzero(np.diff(samples.piece) == 0)
    for _ in range(_MAX_HALVINGS):
        index, s, y = samples
        middles = (s[left] + s[left + 1]) / 2
        found = values(index[left], middles)
        before, seen, after = np.clip(
            [y[left], found, y[left + 1]], low - height, high + height
        )
        misses = np.nan_to_num(abs(seen - (before / 2 + after / 2)), nan=np.inf)
        misses[np.isnan(before) & np.isnan(after)] = 0  # the gap at a singular point
        bent = np.flatnonzero(misses > allowed)
        bent = np.sort(bent[np.argsort(-misses[bent])][: MAX_POINTS - len(y)])
        if not len(bent):
            break
        new = Samples(index[left], middles, found).take(bent)
        at = left[bent] + 1
        samples = Samples(*map(np.insert, samples, [at] * 3, new))
        left = ((at + np.arange(len(at)))[:, None] + [-1, 0]).ravel()
    return samples


def curve(
    pieces: Pieces, part: Callable[[Array], Array], lines: int
) -> tuple[Array, Array, tuple[float, float]]:
    """Return x and y for a real part of a scalar function, and the y range to show.

    NaN breaks the line at jumps. The work allowed is shared among `lines` curves.
    """
    arithmetic, smooth, marks = pieces.arithmetic, pieces.regular(), abscissae(pieces)

    def values(index: Array, s: Array) -> Array:
        z = across(pieces.knots, index, arithmetic.array(s))
        y = evaluation.values_at(smooth, index, z)
        y = y if arithmetic.native else in_doubles(y)
        if pieces.singular:
            y = y * DOUBLE.array(evaluation.weight(pieces, z))
        return part(y)

    def blocks() -> Iterator[Samples]:
        for index, rank in places(counts):
            s = np.sin(np.pi / 2 * rank / (counts[index] - 1)) ** 2
            yield Samples(index, s, values(index, s))

    terms = _TERMS // lines // (1 if arithmetic.native else _SLOWER)
    budget = terms // (2 * pieces.data.shape[-1] + _OVERHEAD)
    counts = np.maximum(sample_counts(pieces, budget, _SPREAD), 2)
    jumps = _jumps(smooth, part)
    samples = joined(marks, blocks(), jumps)
    extent = _extent(pieces, across(marks, samples.piece, samples.s), samples.y)
    index, s, y = samples = _refined(samples, values, *extent)
    x = across(marks, index, s)
    extent = _extent(pieces, x, y)
    meet = (np.diff(index) == 1) & (s[:-1] == 1) & (s[1:] == 0)
    gaps = np.flatnonzero(meet & jumps[index[1:]]) + 1
    y = np.where(finite(y), y, np.nan)
    return np.insert(x, gaps, x[gaps]), np.insert(y, gaps, np.nan), extent
