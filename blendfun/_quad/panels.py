"""Clenshaw-Curtis sums on panels, with an estimate of their errors.

A panel is the image of 0 <= s <= 1, and belongs to an anchor c, which is a place where
the integrand may be singular. With d = x - c, the map is one of three:

- linear, if the panel touches c or spans little more than an octave of d;
- d = d0 (d1/d0)^s, if it spans more, which makes any power of d an exponential in s;
- d = d0 / (1 - s), if it reaches infinity.

The sum is the integral of the polynomial that matches g = f dx/ds at Chebyshev points.
Its error is estimated by the last Chebyshev coefficients, and so is that of the
polynomial, which the error of its integral is usually far below. The points include the
ends, moved inwards by a rounding error, so that no jump can hide between two panels.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite

# The constants here are empirical.
_DEGREE, _DEGREE_PER_DIGIT = 32, 1.4  # which resolves an octave of distance from a pole
_GROUP, _GAP = 4, 8  # last coefficients, and how far before them a second group lies
_LINEAR_SPAN = 2.5  # the largest d1/d0 of a linear panel
_DIFFERENCE = 8  # the order of the differences that show where a panel is rough
# A node that rounding has moved by less than this share of its panel is moved back,
# along the slope of the polynomial. Further off, the slope would magnify the noise.
_CORRECTABLE = 2.0**-10
_HUGE = 1e307  # derived: sums of larger values could overflow

Values = Callable[[Array], Array]


class Rule(NamedTuple):
    """The Chebyshev points of [0, 1], and matrices that act on rows of values there.

    `shares` holds s in the first half and s - 1 in the second, so that each point is
    known to the accuracy of its distance from the nearer end. The columns of `highest`
    give the two groups of coefficients. `slopes` and `differences` are in doubles.
    """

    shares: Array
    weights: Array
    highest: Array
    slopes: Array
    differences: Array


@functools.lru_cache(maxsize=8)
def rule(arithmetic: Arithmetic) -> Rule:
    """Return the rule for an arithmetic, which must be at work."""
    n = max(_DEGREE, 2 * round(_DEGREE_PER_DIGIT * (arithmetic.dps or 0) / 2))
    j, half = np.arange(n + 1), n // 2
    angles = arithmetic.pi * arithmetic.array(np.arange(2 * n)) / n
    cosines = arithmetic.apply(np.cos, angles)
    halved = arithmetic.array(np.where(j % n, 2, 1)) / n

    def coefficient(k: int) -> Array:
        return np.asarray(cosines[k * j % (2 * n)] * halved / (2 - (0 < k < n)))

    s = arithmetic.apply(np.sin, angles[: half + 1] / 2) ** 2
    s[0] = arithmetic.eps
    weights = sum(coefficient(k) / (1 - k * k) for k in range(0, n + 1, 2))
    last = np.arange(n + 1 - _GROUP, n + 1)
    highest = np.stack([coefficient(k) for k in (*(last - _GAP), *last)], axis=1)
    slopes = np.zeros((0, 0))
    if arithmetic.native:  # guard digits make the correction of nodes needless
        nodes, signs = np.sin(np.pi * j / (2 * n)) ** 2, (-1.0) ** j * halved
        slopes = signs / signs[:, None] / (nodes[:, None] - nodes + np.eye(n + 1))
        slopes -= np.diag(slopes.sum(axis=1))
    mirrored = np.pad(np.eye(n + 1), ((0, 0), (_DIFFERENCE // 2,) * 2), "reflect")
    differences = np.diff(mirrored, _DIFFERENCE, axis=1)
    shares = np.concatenate([s, -s[-2::-1]])
    return Rule(shares, np.asarray(weights), highest, slopes.T.copy(), differences)


class Panels(NamedTuple):
    """Intervals, each from the end that is nearer to its anchor to the other."""

    near: Array
    far: Array
    anchor: Array

    @property
    def touch(self) -> Array:
        """Which panels reach their anchor or infinity."""
        return np.asarray((self.near == self.anchor) | (abs(self.far) == np.inf))

    def take(self, rows: Any) -> Self:
        """Return some of the panels."""
        return type(self)(self.near[rows], self.far[rows], self.anchor[rows])

    def points(self, shares: Array, arithmetic: Arithmetic) -> tuple[Array, ...]:
        """Return x as a number plus an offset, and |dx/ds|, at shares of each panel.

        A negative share counts back from the far end.
        """
        near, far, anchor = (v[:, None] for v in self)
        width, outer = far - near, shares < 0
        base, offset, rate = np.where(outer, far, near), width * shares, abs(width)
        d0, d1 = near - anchor, far - anchor
        curved = ((abs(d1) > _LINEAR_SPAN * abs(d0)) & (d0 != 0))[:, 0]
        if not curved.any():
            return base, offset, rate
        rate, endless = rate.repeat(offset.shape[1], axis=1), rate[:, 0] == np.inf
        for rows, reciprocal in (curved & ~endless, False), (endless, True):
            if not rows.any():
                continue
            t = shares if shares.ndim == 1 else shares[rows]
            if reciprocal:
                rest = np.where(t < 0, -t, 1 - t)
                d, growth = d0[rows] / rest, 1 / rest
            else:
                growth = arithmetic.apply(np.log, d1[rows] / d0[rows])
                d = np.where(t < 0, d1[rows], d0[rows])
                d = d * arithmetic.apply(np.exp, growth * t)
            base[rows], offset[rows], rate[rows] = anchor[rows], d, abs(d) * growth
        return base, offset, rate

    def cut(self, shares: Array, arithmetic: Arithmetic) -> Self:
        """Return the parts between rising shares (panels, cuts), which may repeat."""
        base, offset, _ = self.points(shares, arithmetic)
        edges = np.column_stack([self.near, base + offset, self.far])
        anchor = self.anchor.repeat(edges.shape[1] - 1)
        parts = type(self)(edges[:, :-1].ravel(), edges[:, 1:].ravel(), anchor)
        return parts.take(parts.near != parts.far)


def joined(many: list[Panels]) -> Panels:
    """Return several sets of panels as one."""
    if len(many) == 1:
        return many[0]
    return Panels(*map(np.concatenate, zip(*many, strict=True)))


class Sums(NamedTuple):
    """What the values on some panels show. The axes are panel, component and node.

    `g` is 0 in place of a value that is not finite, and a `void` panel has no others.
    `mass` is the integral of |f|. `last` and `earlier` are the sizes of the two groups
    of coefficients.
    """

    x: Array
    rate: Array
    g: Array
    value: Array
    mass: Array
    last: Array
    earlier: Array
    void: Array


def summed(values: Values, panels: Panels, arithmetic: Arithmetic) -> Sums:
    """Return the sums of a function, which gives an array (points, components)."""
    shares, weights, highest, slopes, _ = rule(arithmetic)
    base, offset, rate = panels.points(shares, arithmetic)
    x = base + offset
    near, far, anchor = panels
    inwards = np.where(far > near, arithmetic.eps, -arithmetic.eps)
    # An end that the user gave is known only to the digits that the user sees.
    guard = np.where(near == anchor, arithmetic.accuracy / arithmetic.eps, 1)
    x[:, 0] += inwards * guard * abs(near)
    x[:, -1] -= inwards * abs(x[:, -1])
    y = values(x.ravel()).reshape(*x.shape, -1).swapaxes(1, 2)
    sound, void = finite(y), np.zeros(len(x), bool)
    if not sound.all():
        y = np.where(sound, y, 0 * arithmetic.one)
        void |= (sound.sum(axis=2) == 0).any(axis=1)
    if arithmetic.native:
        moved = (offset - (x - base)) / rate
        moved *= np.sign(inwards)[:, None] * (abs(moved) < _CORRECTABLE)
        y = y + _times(y, slopes) * moved[:, None]
    g = y * rate[:, None]
    if arithmetic.native and not abs(g).max() < _HUGE:
        void |= ~(abs(g).max(axis=(1, 2)) < _HUGE)
        g[void] = 0
    sizes = abs(_times(g, highest))
    last, earlier = sizes[..., _GROUP:].max(axis=2), sizes[..., :_GROUP].max(axis=2)
    value, mass = _times(g, weights), _times(abs(g), weights)
    return Sums(x, rate, g, value, mass, last, earlier, void)


def _times(rows: Array, matrix: Array) -> Array:
    """Return `rows @ matrix` as one product, which is quicker than many."""
    flat = rows.reshape(-1, rows.shape[-1]) @ matrix
    return np.asarray(flat.reshape(rows.shape[:-1] + matrix.shape[1:]))
