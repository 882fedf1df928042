"""Clenshaw-Curtis sums on panels, with an estimate of their errors.

A panel is the image of 0 <= s <= 1, by one of the maps of `panel_nodes`. Its sum is the
integral of the polynomial that matches g = f dx/ds at Chebyshev points. The error is
estimated by the last Chebyshev coefficients, and so is that of the polynomial, which
the error of its integral is usually far below. The points include the ends, moved
inwards by a rounding error, so that no jump can hide between two panels.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Self

import numpy as np

from .._kernels import panel_nodes
from .._kernels.panel_verdicts import GROUP
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, finite

# The constants here are empirical.
_DEGREE, _DEGREE_PER_DIGIT = 32, 1.4  # which resolves an octave of distance from a pole
_GAP = 8  # how far before the last coefficients a second group of them lies
_HUGE = 1e307  # derived: sums of larger values could overflow

Values = Callable[[Array], Array]


class Rule(NamedTuple):
    """The Chebyshev points of [0, 1], and matrices that act on rows of values there.

    `shares` holds s in the first half and s - 1 in the second. The columns of `terms`
    give the two groups of coefficients, and then the sum. `slopes` is for doubles only.
    `around` has the three shares at which to cut a panel that has a spike at each node.
    """

    shares: Array
    weights: Array
    terms: Array
    slopes: Array
    around: Array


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
    shares = np.concatenate([s, -s[-2::-1]])
    weights = np.asarray(sum(coefficient(k) / (1 - k * k) for k in range(0, n + 1, 2)))
    last = np.arange(n + 1 - GROUP, n + 1)
    terms = np.stack([*map(coefficient, (*(last - _GAP), *last)), weights], axis=1)
    slopes = np.zeros((0, 0))
    if arithmetic.native:  # guard digits make the correction of nodes needless
        nodes, signs = np.sin(np.pi * j / (2 * n)) ** 2, (-1.0) ** j * halved
        slopes = signs / signs[:, None] / (nodes[:, None] - nodes + np.eye(n + 1))
        slopes -= np.diag(slopes.sum(axis=1))
    # A spike at an end may be the flank of something beyond, so its cuts are spread.
    cuts = j[:, None] + np.arange(-1, 2)
    cuts[:3] = [[max(k, 1), n // 8, 2 * n // 7] for k in range(3)]
    cuts[-3:] = n - cuts[2::-1, ::-1]
    return Rule(shares, weights, terms, slopes.T.copy(), shares[cuts])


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

    def nodes(self, shares: Array, arithmetic: Arithmetic) -> Array:
        """Return x, |dx/ds| and the rounding of s, at some shares of each panel."""
        out = np.empty((3, len(self.near), len(shares)), shares.dtype)
        panel_nodes.place(*self, shares, arithmetic.eps, arithmetic.accuracy, out)
        return out


def joined(many: list[Panels]) -> Panels:
    """Return several sets of panels as one."""
    if len(many) == 1:
        return many[0]
    return Panels(*map(np.concatenate, zip(*many, strict=True)))


class Sums(NamedTuple):
    """What the values on some panels show. The axes are panel, component and node.

    `g` is 0 in place of a value that is not finite, and the panels of the rows `void`
    have no others. `terms` is as in `Rule`, and `mass` is the integral of |f|.
    """

    x: Array
    rate: Array
    g: Array
    terms: Array
    mass: Array
    void: Any

    @property
    def last(self) -> Array:
        """The size of the last coefficients."""
        return np.asarray(abs(self.terms[..., GROUP:-1]).max(axis=2))


def summed(
    values: Values, panels: Panels, arithmetic: Arithmetic, steps: int = 1
) -> Sums:
    """Return the sums of a function, which gives an array (points, components).

    The rounding of x is undone by some steps along the slope. Narrow panels need two,
    since the first slope is itself that of rounded points.
    """
    table = rule(arithmetic)
    nodes = panels.nodes(table.shares, arithmetic)
    x, rate = nodes[0], nodes[1]
    y = values(x.ravel()).reshape(*x.shape, -1).swapaxes(1, 2)
    void: Any = ()
    steps *= arithmetic.native
    g, mass = _weighted(y, nodes, table, steps)
    huge = _HUGE if arithmetic.native else np.inf
    if np.count_nonzero(mass < huge * table.weights[0]) < mass.size:
        sound = finite(y)
        g, mass = _weighted(np.where(sound, y, 0 * arithmetic.one), nodes, table, steps)
        vast = ~(abs(g).max(axis=(1, 2)) < huge)
        g[vast], mass[vast] = 0, 0
        void = np.flatnonzero(vast | (sound.sum(axis=2) == 0).any(axis=1))
    terms = g.reshape(-1, x.shape[1]).dot(table.terms).reshape(*mass.shape, -1)
    return Sums(x, rate, g, terms, mass, void)


def _weighted(y: Array, nodes: Array, table: Rule, steps: int) -> tuple[Array, Array]:
    """Return g at the true nodes, and the masses."""
    g, rows = y, (-1, y.shape[2])  # one product is quicker than many
    for _ in range(steps):
        g = g.reshape(rows).dot(table.slopes).reshape(y.shape)
        g *= nodes[2, :, None]
        g += y
    g = np.multiply(g, nodes[1, :, None], order="C")
    return g, abs(g).reshape(rows).dot(table.weights).reshape(y.shape[:2])
