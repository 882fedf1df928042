"""Plain roots at many digits: found in doubles, and finished by the secant method.

Isolating roots takes time quadratic in the order, and needs no more than doubles where
the function crosses zero steeply and otherwise keeps clear of it. Each piece is tested
for that. Any other piece, and any root that the secant method does not settle, goes to
`isolate`, whose functions these two stand in for.
"""

import numpy as np

from .._kernels.bernstein import SHORT_BITS
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._pieces import evaluation, folding
from .._pieces.in_doubles import normalised
from .._pieces.pieces import Pieces
from . import isolate
from .isolate import Samples

_LOW_ORDER = 8  # empirical: below this `isolate` is as quick
# Both are relative to a piece's bound. Values within _UNCLEAR of zero may owe their
# sign to the rounding of doubles. Roots that doubles cannot tell apart have a slope of
# at most about its square root, and _STEEP is an empirical margin above that.
_UNCLEAR, _STEEP = 1e-13, 1e-5
# The secant method multiplies the digits by 1.6, so this many steps reach any dps.
_MAX_STEPS = 20


def _applies(pieces: Pieces) -> bool:
    return bool(pieces.arithmetic.dps and pieces.orders.max() >= _LOW_ORDER)


def isolating(pieces: Pieces) -> Samples:
    """Return samples between which the values cross +-level at most once."""
    if not _applies(pieces):
        return isolate.isolating(pieces)
    rounded, levels = normalised(pieces), isolate.levels(pieces)
    index, s, y, _ = isolate.isolating(rounded, monotone=True)
    # A sample that happens to be a root, as the middle often is, is not needed.
    keep = np.ones(len(y), bool)
    keep[1:-1] = (abs(y[1:-1]) > _UNCLEAR) | (y[:-2] * y[2:] >= -(_UNCLEAR**2))
    keep |= (s == 0) | (s == 1)
    index, s, y = index[keep], s[keep], y[keep]
    plain = (pieces.orders.min(axis=1) > 0) & (levels < _UNCLEAR * pieces.bounds)
    plain &= _plain(rounded, index, s, y)
    index, s, y = (column[plain[index]] for column in (index, s, y))
    x = pieces.ends[index, 0] + pieces.widths[index] * s
    y, level = pieces.bounds[index] * y, levels[index]
    for side in 0, 1:  # the ends get their own values, and the blur of their knots
        at = np.flatnonzero(np.diff(index, prepend=-1, append=-1)[side:][: len(index)])
        x[at], terms = pieces.ends[index[at], side], pieces.data[index[at], side]
        blur = 2 * pieces.arithmetic.accuracy * x[at] / pieces.widths[index[at]]
        y[at], level[at] = terms[:, 0], level[at] + abs(terms[:, 1] * blur)
    if plain.all():
        return Samples(index, x, y, level)
    rows = np.flatnonzero(~plain)
    others = isolate.isolating(pieces.take(rows))
    parts = (index, x, y, level), (rows[others.piece], *others[1:])
    columns = [np.concatenate(pair) for pair in zip(*parts, strict=True)]
    order = np.argsort(columns[0], kind="stable")
    return Samples(*(column[order] for column in columns))


def _plain(rounded: Pieces, index: Array, s: Array, y: Array) -> Array:
    """Tell which pieces meet zero only steeply, given their monotone parts."""
    plain = np.ones(len(rounded), bool)
    plain[index[(abs(y) <= _UNCLEAR) & (s > 0) & (s < 1)]] = False
    value, slope = abs(rounded.data[..., 0]), abs(rounded.data[..., 1])
    plain &= ((value > _UNCLEAR) | (slope > _STEEP)).all(axis=1)
    k = np.flatnonzero((y[:-1] * y[1:] < 0) & (index[:-1] == index[1:]))
    slopes = isolate.solve(rounded, index[k], index[k], s[k], s[k + 1], 0 * s[k])[2]
    plain[index[k[~(slopes > _STEEP)]]] = False
    return plain


def solve(
    pieces: Pieces, first: Array, last: Array, low: Array, high: Array
) -> tuple[Array, Array, Array]:
    """Return the piece, the place and the slope in s of the zero in each bracket."""
    if not _applies(pieces):
        return isolate.solve(pieces, first, last, low, high, 0 * low)
    index, roots, slopes = first.astype(np.intp), low.copy(), 0 * low
    rest = np.ones(len(low), bool)
    rows = np.flatnonzero((first == last) & (low < high))
    if len(rows):
        settled, roots[rows], slopes[rows] = _secant(
            pieces, index[rows], low[rows], high[rows]
        )
        rest[rows] = ~settled
    brackets = first[rest], last[rest], low[rest], high[rest], 0 * low[rest]
    index[rest], roots[rest], slopes[rest] = isolate.solve(pieces, *brackets)
    return index, roots, slopes


def _secant(
    pieces: Pieces, index: Array, low: Array, high: Array
) -> tuple[Array, Array, Array]:
    """Return which brackets hold a steep zero well inside, their zeros and slopes."""
    arithmetic, start, h = (
        pieces.arithmetic,
        pieces.ends[index, 0],
        pieces.widths[index],
    )
    below, above = (((x - start) / h).astype(float) for x in (low, high))
    _, s, slope = isolate.solve(
        normalised(pieces), index, index, below, above, 0 * below
    )
    margin = _UNCLEAR / _STEEP
    settled = (slope > _STEEP) & (below + margin < s) & (s < above - margin)
    roots, slopes = start + h * s, pieces.bounds[index] * slope
    rows = np.flatnonzero(settled)
    used, own = np.unique(index[rows], return_inverse=True)
    if not len(rows):
        return settled, roots, slopes
    part, x, h = pieces.take(used), roots[rows], h[rows]
    folding.folded(part)  # which the steps repay
    old = x + h * DOUBLE.eps
    f, f_old = (evaluation.values_at(part, own, z) for z in (x, old))
    least = arithmetic.eps * np.maximum(h, abs(x))
    done = np.zeros(len(rows), bool)
    for _ in range(_MAX_STEPS):
        k = np.flatnonzero(~done & (f != f_old))
        step = f[k] * (x[k] - old[k]) / (f[k] - f_old[k])
        # The next step would be about the product of the last two, times f''/f'.
        done[k] = abs(step * (x[k] - old[k]) / h[k]) <= _STEEP * least[k]
        old[k], f_old[k], x[k] = x[k], f[k], x[k] - step
        k = k[~done[k]]
        if not len(k):
            break
        f[k] = evaluation.values_at(part, own[k], x[k])
    # A short number that rounding cannot rule out is likelier, as in `bernstein.solve`.
    large = h / arithmetic.eps / 2**SHORT_BITS
    short = (x + large) - large
    roots[rows] = np.where(abs(short - x) <= 2 * arithmetic.eps * h, short, x)
    # A root far nearer to 0 than the piece is wide needs more digits than these steps.
    done &= (abs(x) > margin * h) & (low[rows] < x) & (x < high[rows])
    settled[rows] = done
    return settled, roots, slopes
