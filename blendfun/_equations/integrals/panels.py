"""Quadrature of K(x, y) in y, for many x at once, against anything smooth on pieces.

For each x the pieces are cut at y = x, so a kink or a jump on the diagonal costs
nothing. Each panel gets a Gauss rule, and is halved until the kernel is resolved on it.

Beside a singular diagonal the variable is log |x - y|, in which powers and logarithms
are smooth. The panels double in that variable, so five of them span the 16 digits of
doubles. The last sliver, and the values that rounding spoils, come from `diagonal`.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._numbers import gauss
from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, finite, largest
from ..._numbers.errors import ResolutionError, rounded, unresolved
from . import diagonal
from .kernel import Kernel

_POINTS_PER_DIGIT = 2  # a third more than the degree of the unknowns, plus the kernel's
_CHUNK = 2**13  # pairs of a point and a piece that are taken at once, to bound memory
_MAX_PANELS, _MAX_HALVINGS = 2**20, 1100  # in one chunk; the second spans all doubles
_INSET = 2.0**-40  # of a panel, between each end and the check on it
# A jump that the nodes miss lies in under 1/64 of the panel, and the check at an end
# has several times the rounding of one value.
_END_WEIGHT = 1 / 64
_ROUNDINGS = 4  # by which a resolved kernel may miss its interpolant. Empirical.
_GUARD = 64  # with many digits, by so much the rule is better than the result
_NARROWEST = 2**10  # roundings of y in a panel whose outer nodes are clear of its ends
# Misses of up to so many times the goal are noise, if a halving has not cut them by the
# second factor. Both are empirical.
_NOISE, _PROGRESS = 1e5, 4
_CLOSE = 3  # a span whose distances from x have a larger ratio gets the logarithm
_NEAR = 1 / 16  # of |x|: nearer than this, the rounding of y changes |x - y| visibly

Factor = Callable[[Array, Array], Array]  # of the pieces (P,) and the points (P, m)


class Panels(NamedTuple):
    """Rules: each sum of terms * f(y) is part of an integral of K(x[row], y) f(y)."""

    rows: Array
    pieces: Array
    s: Array  # (P, m), from -1 to 1 on the piece
    y: Array
    terms: Array
    errors: Array  # (P,), in doubles, for |f| = 1 or else for the given factor
    whole: Array  # whether the panel is its whole piece, so that s is `nodes`


class _Spans(NamedTuple):
    """Panels yet to be tried: from y = low to high, or between those distances."""

    rows: Array
    pieces: Array
    low: Array
    high: Array
    miss: Array  # of the parent

    def chosen(self, mask: Array) -> "_Spans":
        return _Spans(*(part[mask] for part in self))


def _size(values: Any) -> Array:
    return np.asarray(abs(values), float)


@functools.lru_cache(maxsize=16)
def _rule(arithmetic: Arithmetic) -> tuple[Array, Array, Array]:
    """Return the nodes and two checks, the weights, and four tests of the values.

    The tests give the last two Legendre terms, and the misses at the two checks.
    """
    count = _POINTS_PER_DIGIT * max(arithmetic.dps or 0, 16)
    t, weights = gauss.rule(count, arithmetic)
    checks = arithmetic.array([_INSET, 1 - _INSET])
    barycentric = arithmetic.apply(np.sqrt, 4 * t * t[::-1] * weights)
    barycentric = barycentric * (-1) ** np.arange(count)
    tests = arithmetic.zeros((count + 2, 4))
    tests[:count, 0] = barycentric / count**0.5
    tests[:count, 1] = tests[:count, 0] * (2 * t - 1)
    for k, check in enumerate(checks):
        shares = barycentric / (check - t)
        tests[:count, 2 + k] = shares / shares.sum() * _END_WEIGHT
        tests[count + k, 2 + k] -= _END_WEIGHT
    return np.append(t, checks), weights, tests


def nodes(arithmetic: Arithmetic) -> Array:
    """Return the points s of a panel that is a whole piece."""
    return np.asarray(2 * _rule(arithmetic)[0][:-2] - 1)


def panels(
    kernel: Kernel,
    x: Array,
    knots: Array,
    arithmetic: Arithmetic,
    factor: Factor | None = None,
) -> Iterator[Panels]:
    """Yield rules that cover each integral. A `factor` is resolved with the kernel."""
    step = max(_CHUNK // (len(knots) - 1), 1)
    for first in range(0, len(x), step):
        for side in (-1,) if kernel.volterra else (-1, 1):
            own = _Side(
                kernel, x[first : first + step], side, knots, arithmetic, factor
            )
            for part in own.panels():
                yield part._replace(rows=part.rows + first)


class _Side:
    """The integrals on one side of some points x."""

    def __init__(
        self,
        kernel: Kernel,
        x: Array,
        side: int,
        knots: Array,
        arithmetic: Arithmetic,
        factor: Factor | None,
    ) -> None:
        self.kernel, self.x, self.side, self.knots = kernel, x, side, knots
        self.arithmetic, self.factor = arithmetic, factor
        self.eps = float(arithmetic.eps)
        self.goal = max(_ROUNDINGS * self.eps, float(arithmetic.accuracy) / _GUARD)
        self.typical = float(largest(kernel.sample)) * (factor is None)
        self.totals = np.zeros(len(x))  # the integrals of the magnitudes so far
        if kernel.is_singular:
            self.model = diagonal.fitted(kernel, x, side, arithmetic)

    def panels(self) -> Iterator[Panels]:
        x, low, high = self.x[:, None], self.knots[:-1], self.knots[1:]
        low, high = np.broadcast_arrays(
            *(
                (low, np.minimum(high, x))
                if self.side < 0
                else (np.maximum(low, x), high)
            )
        )
        rows, pieces = pairs = np.nonzero(low < high)
        spans = _Spans(
            rows, pieces, low[pairs], high[pairs], np.full(len(rows), np.inf)
        )
        if self.kernel.is_singular:
            spans = self._cut_off_end(spans)
            rows = spans.rows
            ends = [abs(end - self.x[rows]) for end in (spans.low, spans.high)]
            near, far = ends[:: self.side]
            close = _CLOSE * near < far
            yield from self._graded(spans._replace(low=near, high=far).chosen(close))
            spans = spans.chosen(~close)
        yield from self._resolved(spans, logarithmic=False)

    def _cut_off_end(self, spans: _Spans) -> _Spans:
        """Halve the way from x to the end of the domain, where y itself must be used.

        The kernel may be singular there too, and distances from x could not tell.
        """
        middle = (self.x[spans.rows] + self.knots[0 if self.side < 0 else -1]) / 2
        last = spans.pieces == (0 if self.side < 0 else len(self.knots) - 2)
        cut = last & (spans.low < middle) & (middle < spans.high)
        lower = spans._replace(high=np.where(cut, middle, spans.high))
        upper = spans._replace(low=middle).chosen(cut)
        return _Spans(*map(np.concatenate, zip(lower, upper, strict=True)))

    def _graded(self, spans: _Spans) -> Iterator[Panels]:
        """Yield the rules for spans of distances that reach nearly to the diagonal."""
        arithmetic, bits = self.arithmetic, self.arithmetic.public_bits
        octaves = (2 ** np.arange(1, (bits + 1).bit_length() + 1) - 2).clip(0, bits)
        cuts = spans.high[:, None] * arithmetic.array(0.5**octaves)
        own, k = np.nonzero(cuts[:, :-1] > spans.low[:, None])
        low = np.maximum(cuts[own, k + 1], spans.low[own])
        parts = spans.chosen(own)._replace(low=low, high=cuts[own, k])
        yield from self._resolved(parts, logarithmic=True)
        touching = cuts[:, -1] > spans.low
        rows, pieces, low, *_ = spans.chosen(touching)
        model, y = self.model.rows(rows), self.x[rows, None]
        terms, errors = model.integral(cuts[touching, -1], arithmetic), model.error
        terms[low > 0] -= model.rows(low > 0).integral(low[low > 0], arithmetic)
        if self.factor is not None:
            errors = errors * _size(self.factor(pieces, y)[:, 0])
        s = self._local(pieces, y, 0 * y)
        yield Panels(rows, pieces, s, y, terms[:, None], errors, rows < 0)

    def _local(self, pieces: Array, start: Array, offset: Array) -> Array:
        """Return s at start + offset, without rounding that sum."""
        a, b = self.knots[pieces, None], self.knots[pieces + 1, None]
        return np.asarray(2 * ((start - a) + offset) / (b - a) - 1)

    def _resolved(self, spans: _Spans, logarithmic: bool) -> Iterator[Panels]:
        spent = 0
        for _ in range(_MAX_HALVINGS):
            if not len(spans.rows):
                return
            if (spent := spent + len(spans.rows)) > _MAX_PANELS:
                break
            found, done, miss = self._tried(spans, logarithmic)
            yield found if done.all() else Panels(*(part[done] for part in found))
            rows, pieces, low, high, miss = spans._replace(miss=miss).chosen(~done)
            middle = low * (high / low) ** 0.5 if logarithmic else (low + high) / 2
            halves = (
                (rows, pieces, low, middle, miss),
                (rows, pieces, middle, high, miss),
            )
            spans = _Spans(*map(np.concatenate, zip(*halves, strict=True)))
        raise unresolved(
            "the kernel cannot be resolved in y at {x}; it may be noisy, oscillate too "
            "fast, or be singular away from y = x",
            self.x[spans.rows[0]],
        )

    def _tried(self, spans: _Spans, logarithmic: bool) -> tuple[Panels, Array, Array]:
        """Return the rules, which of them will do, and how far the values miss."""
        arithmetic, (t, weights, tests) = self.arithmetic, _rule(self.arithmetic)
        rows, pieces = spans[:2]
        x, low, high = self.x[rows, None], spans.low[:, None], spans.high[:, None]
        if logarithmic:
            length = arithmetic.apply(np.log, high / low)
            distance = low * arithmetic.apply(np.exp, length * t)
            start, offset, jacobian = x, self.side * distance, length * distance
        else:
            start, offset, jacobian = low, (high - low) * t, high - low
        y = start + offset
        values = self._values(spans, y, start, offset)
        terms = values * jacobian
        if self.factor is not None:
            values = values * self.factor(pieces, y)
        tested = terms if self.factor is None else values * jacobian
        misses, sizes = _size(tested @ tests), _size(tested[:, :-2]) @ _size(weights)
        if not np.isfinite(sizes).all():
            row = np.flatnonzero(~np.isfinite(sizes))[0]
            node = np.argmin(finite(tested[row]))
            raise ResolutionError(
                f"the integrand is not finite at x = {rounded(x[row, 0]):.12g}, y = "
                f"{rounded(y[row, node]):.12g}; it may be singular only at y = x",
                rounded(x[row, 0]),
            )
        # A check on the very end of the domain may meet a singularity.
        errors = np.where(np.isfinite(misses), misses, 0).max(axis=1)
        widths, reach = _size(spans.high - spans.low), _size(y[:, -2:]).max(axis=1)
        totals = self.totals + np.bincount(rows, sizes, len(self.x))
        done = errors <= self.goal * totals[rows]
        miss = errors / widths
        if (open_ := np.flatnonzero(~done)).size:
            # Rounding y alone changes the integral by eps |y| times the variation.
            variation = _size(np.diff(values[open_, :-2])).sum(axis=1)
            done[open_] = errors[open_] <= self.eps * reach[open_] * variation
            # A kernel that is small by cancellation has the noise of its larger values.
            noise = self.goal * (_NOISE * sizes + self.typical * widths)
            done |= (errors < noise) & (_PROGRESS * miss > spans.miss)
            extent = _size(spans.high) if logarithmic else reach
            done |= widths < _NARROWEST * self.eps * extent
        self.totals += np.bincount(rows, sizes * done, len(self.x))
        whole = (spans.low == self.knots[pieces]) & (
            spans.high == self.knots[pieces + 1]
        )
        s = self._local(pieces, start, offset[:, :-2])
        terms = terms[:, :-2] * weights
        found = Panels(
            rows, pieces, s, y[:, :-2], terms, errors, whole & (not logarithmic)
        )
        return found, done, miss

    def _values(self, spans: _Spans, y: Array, start: Array, offset: Array) -> Array:
        """Return the kernel at start + offset, of which y is the rounded sum."""
        arithmetic, x = self.arithmetic, self.x[spans.rows, None]
        if (on_diagonal := y == x).any():
            least = arithmetic.eps * np.maximum(abs(x), abs(offset))
            y = np.where(on_diagonal, x + self.side * least, y).clip(
                *self.knots[[0, -1]]
            )
        values = self.kernel.values(x, y, arithmetic)
        if self.kernel.is_singular:
            near = np.flatnonzero((abs(y[:, -2:] - x) < _NEAR * abs(x)).any(1))
            x, model = x[near], self.model.rows((spans.rows[near], None))
            distance = abs((start[near] - x) + offset[near])
            own = values[near] + model.change(abs(y[near] - x), distance, arithmetic)
            inner = np.nonzero(distance < model.distance)
            own[inner] = model.rows((inner[0], 0)).at(distance[inner], arithmetic)
            values = values.astype(np.result_type(values, own), copy=False)
            values[near] = own
        return values
