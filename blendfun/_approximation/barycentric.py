"""Rational functions of type (m, n) in barycentric form.

The numerator and the denominator are Lagrange interpolants on the first m + 1 and the
first n + 1 of one list of nodes t:

    p(x) = prod_{k<=m} (x - t_k) sum_{k<=m} alpha_k / (x - t_k),
    q(x) = prod_{k<=n} (x - t_k) sum_{k<=n} beta_k / (x - t_k).

The factors that they share cancel, and for m = n that leaves the usual quotient of two
sums. Beside a cusp q spans many decades, so its coefficients in any fixed basis would
cancel. The weights do not, if the nodes crowd where the poles do.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, doubles, finite, imag, is_complex, largest, real
from .._numbers.lazy import lazy

_MAX_POLISHES = 100  # simple zeros need 3, and those that crowd a cusp 30 (empirical)
_ROUNDING_ULPS = 64  # of a sum of weights that stands for 0 (empirical)


def logarithms(values: Array, arithmetic: Arithmetic) -> Array:
    """Return log |values| as doubles."""
    return doubles(arithmetic.apply(np.log, abs(values)))


def log_distances(x: Array, y: Array, arithmetic: Arithmetic) -> Array:
    """Return the matrix of log |x_i - y_j|, with 0 where the points coincide."""
    differences = x[:, None] - y
    return logarithms(
        np.where(differences == 0, arithmetic.one, differences), arithmetic
    )


def leja(x: Array, log_weights: Array, count: int, arithmetic: Arithmetic) -> Array:
    """Return the indices of some Leja points, in the order in which they are chosen.

    Each maximises the weight times the product of its distances from those before it.
    Weighted Lagrange polynomials on the first few of them then stay small at all the x.
    """
    score, chosen = log_weights.copy(), []
    for _ in range(count):
        chosen.append(k := int(score.argmax()))
        score += log_distances(x, x[[k]], arithmetic)[:, 0]
        score[x == x[k]] = -np.inf
    return np.array(chosen)


def bases(
    x: Array, nodes: Array, m: int, n: int, arithmetic: Arithmetic
) -> tuple[Array, Array]:
    """Return the matrices that take the weights to p and q, over their shared factors.

    A point at a node is moved off it, by far less than rounding could tell.
    """
    gaps = abs(nodes[:, None] - nodes)
    least = gaps[gaps > 0].min(initial=arithmetic.one) * arithmetic.eps**2
    d = x[:, None] - nodes
    d = np.where(abs(d) < least, least, d)
    cauchy, shared = 1 / d, min(m, n) + 1
    p, q = (
        cauchy[:, :k] * d[:, shared:k].prod(axis=1)[:, None] for k in (m + 1, n + 1)
    )
    return p, q


def _zeros(nodes: Array, weights: Array, arithmetic: Arithmetic) -> Array:
    """Return the zeros of a Lagrange interpolant, less those that are at infinity.

    They are the eigenvalues of an arrowhead pencil. Aberth's iteration then gives each
    its own relative accuracy, in any arithmetic.
    """
    from scipy.linalg import eigvals

    centre, degree = nodes.sum() / len(nodes), len(nodes) - 1
    moments, rounding = weights, _ROUNDING_ULPS * arithmetic.accuracy
    while degree and abs(moments.sum()) <= rounding * abs(moments).sum():
        moments, degree = moments * (nodes - centre), degree - 1
    if not degree:
        return arithmetic.zeros(0) + 0j
    shifted, row = doubles(nodes - centre), doubles(weights / largest(weights))
    arrow = np.diag(np.append(0, shifted)).astype(np.result_type(shifted, row))
    arrow[1:, 0] = abs(row) ** 0.5
    arrow[0, 1:] = np.sign(row) * abs(row) ** 0.5
    z = eigvals(arrow, np.diag(np.append(0.0, np.ones(len(row)))))
    z = z[np.argsort(abs(z))[:degree]]
    z = z[np.isfinite(z)]
    blur = _ROUNDING_ULPS * np.finfo(float).eps
    lost = abs(z[:, None] - shifted).min(axis=1) < blur
    # The iteration would keep a real start real, and equal starts equal.
    z = centre + arithmetic.array(z + 1j * blur * np.linspace(0.5, 1, len(z)))
    if lost.any():  # in a crowd of nodes, each starts above one of the smallest gaps
        ordered = nodes[np.argsort(doubles(nodes))]
        k = np.argsort(abs(np.diff(ordered)))[: lost.sum()]
        z[lost] = ordered[k] + np.diff(ordered)[k] * (0.5 + 1j * (-1) ** k)
    moving = np.arange(len(z))
    for _ in range(_MAX_POLISHES):
        cauchy = 1 / (z[moving, None] - nodes)
        value = cauchy @ weights
        others = z[moving, None] - z
        others = np.where(others == 0, 0, 1 / others).sum(axis=1)
        step = 1 / (cauchy.sum(axis=1) - cauchy**2 @ weights / value - others)
        z[moving] -= np.where(finite(step), step, 0)
        noise = _ROUNDING_ULPS * arithmetic.eps * (abs(cauchy) @ abs(weights))
        moving = moving[(abs(value) > noise) & (abs(step) > rounding * abs(z[moving]))]
        if not len(moving):
            break
    if len(z) and not (is_complex(nodes) or is_complex(weights)):
        z = _symmetric(z)
    return np.asarray(z[np.argsort(doubles(z))])


def _symmetric(z: Array) -> Array:
    """Return the zeros of a real polynomial as real numbers and conjugate pairs."""
    mirrored = real(z) - 1j * imag(z)
    partners = abs(z[:, None] - mirrored).argmin(axis=1)
    mutual = partners[partners] == np.arange(len(z))
    return np.where(mutual, (z + mirrored[partners]) / 2, z)


@dataclass(frozen=True, eq=False)
class Barycentric:
    """The quotient p / q. Its nodes are in a unit that is about the domain's size."""

    nodes: Array
    alpha: Array
    beta: Array
    unit: Any
    arithmetic: Arithmetic

    @property
    def degrees(self) -> tuple[int, int]:
        """The type (m, n)."""
        return len(self.alpha) - 1, len(self.beta) - 1

    def bases(self, x: Array) -> tuple[Array, Array]:
        """Return `bases` at points that are in the user's units."""
        return bases(x / self.unit, self.nodes, *self.degrees, self.arithmetic)

    def values(self, x: Array) -> Array:
        """Return the values at a vector of finite points."""
        p, q = self.bases(x)
        return np.asarray((p @ self.alpha) / (q @ self.beta))

    def rounding(self, x: Array) -> Array:
        """Return how far the rounding of the two sums may move the values."""
        p, q = self.bases(x)
        terms = abs(p) @ abs(self.alpha) + abs(self.values(x)) * (
            abs(q) @ abs(self.beta)
        )
        return np.asarray(self.arithmetic.eps * terms / abs(q @ self.beta))

    @lazy
    def poles(self) -> Array:
        """The zeros of q."""
        nodes = self.nodes[: len(self.beta)]
        return np.asarray(self.unit * _zeros(nodes, self.beta, self.arithmetic))

    @lazy
    def roots(self) -> Array:
        """The zeros of p."""
        nodes = self.nodes[: len(self.alpha)]
        return np.asarray(self.unit * _zeros(nodes, self.alpha, self.arithmetic))

    @property
    def residues(self) -> Array:
        """The values of p / q' at the poles."""
        p, q = self.bases(self.poles)
        d = self.poles[:, None] - self.unit * self.nodes[: len(self.beta)]
        return np.asarray(-(p @ self.alpha) / ((q / d) @ self.beta))

    def log_denominator(self, x: Array) -> Array:
        """Return log |q| at some points, but for a constant."""
        return np.asarray(log_distances(x, self.poles, self.arithmetic).sum(axis=1))

    def at_infinity(self, x: Array) -> Array:
        """Return the limits at infinite points, from the leading terms."""
        excess = len(self.roots) - len(self.poles)
        t = self.nodes - self.nodes.sum() / len(self.nodes)
        p, q = (
            w @ t[: len(w)] ** (len(w) - 1 - len(zeros))
            for w, zeros in ((self.alpha, self.roots), (self.beta, self.poles))
        )
        return np.asarray(p / q * x**excess if p != 0 else np.zeros_like(x))
