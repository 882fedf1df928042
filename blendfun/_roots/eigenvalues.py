"""The complex zeros in s of one piece, a square matrix or a scalar as 1 by 1.

QZ finds the eigenvalues of the companion pair in doubles, and Aberth's iteration on
the determinant takes them to the working precision. Gaussian elimination with
complete pivoting, on entries scaled by their errors, gives the determinant's series;
its last pivot is the residual, at most about 1 where the matrix may be singular.
A cluster of k zeros that the residual cannot separate is one zero of multiplicity k,
and the simple zero of derivative k - 1.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._kernels import blend_calculus, companion
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, column, doubles, finite, imag, real
from .._pieces import evaluation
from .._pieces.pieces import Pieces, from_series
from . import isolate

MAX_SIZE = 2000  # rows of a pair for QZ, whose cost is cubic
_NEIGHBOURS = 3  # that each zero is tried against, for a cluster


def square(pieces: Pieces) -> Pieces:
    """Return the pieces as a matrix whose entries on each piece share one order."""
    if not pieces.shape:
        return pieces.components(np.zeros((1, 1), int))
    orders = pieces.orders.max(axis=(1, 2))
    if (pieces.orders == orders[:, None, None]).all():
        return pieces
    index, h = np.arange(len(pieces)), pieces.widths
    left, right = (
        evaluation.series_at(pieces, index, end, step, orders.max() + 1)
        for end, step in zip(pieces.ends.T, (h, -h), strict=True)
    )
    data = np.stack([left, right], axis=-2)
    return from_series(pieces.ends, data, orders, pieces.arithmetic, pieces.error)


def equilibrated(array: Array, size: Array) -> Array:
    """Scale the rows and columns, axes 1 and 2, so that `size` would peak at 1."""
    for axis in 2, 1:
        peak = size.max(axis=axis, keepdims=True)
        peak = np.where(peak > 0, peak, peak + 1)
        size, array = size / peak, array / column(peak, array.ndim)
    return array


def _times(a: Array, b: Array) -> Array:
    terms = range(a.shape[-1])
    return np.stack([(a[..., : j + 1] * b[..., j::-1]).sum(-1) for j in terms], -1)


def _over(a: Array, b: Array) -> Array:
    out = a / b[..., :1]
    for j in range(1, a.shape[-1]):
        out[..., j] -= (out[..., :j] * b[..., j:0:-1]).sum(-1) / b[..., 0]
    return np.asarray(out)


def determinants(series: Array, noise: Array) -> Array:
    """Return the series of each det (N, r, r, count), scaled to start at a residual."""
    series = equilibrated(series, noise * noise.shape[1])
    every = np.arange(len(series))
    product = 0 * series[:, 0, 0]
    product[:, 0] += 1
    for r in range(series.shape[1], 1, -1):
        i, j = np.divmod(abs(series[..., 0]).reshape(-1, r * r).argmax(axis=1), r)
        series[every, i], series[:, 0] = series[:, 0].copy(), series[every, i]
        series[every, :, j], series[:, :, 0] = (
            series[:, :, 0].copy(),
            series[every, :, j],
        )
        pivot = series[:, :1, :1].copy()
        pivot[..., 0] += (pivot[..., 0] == 0) * 1e-3  # far less than its error
        product = _times(product, (pivot / pivot[..., :1])[:, 0, 0])
        factors = _over(series[:, 1:, :1], pivot)
        series = series[:, 1:, 1:] - _times(factors, series[:, :1, 1:])
    return _times(product, series[:, 0, 0])


def spread(s: Array) -> Array:
    """Return |s| + |1 - s|, whose power is the growth of errors off the piece."""
    return np.asarray(abs(s) + abs(1 - s))


def _scattered(count: int) -> Array:
    """Return points of the unit circle, with no symmetry."""
    return np.exp(2.4j * np.arange(count) + 1j)


@dataclass(frozen=True)
class Pencil:
    """One piece on [0, 1], at its true degree, with the level of its entries.

    At level 0 it is a polynomial known as well as its data are.
    """

    piece: Pieces
    level: Array
    leading: Array  # the size of the top term if that was not negligible, else 0

    @classmethod
    def of(cls, matrix: Pieces, i: int, polynomial: bool = False) -> "Pencil":
        """Take piece i of `square` pieces, less its negligible top terms."""
        arithmetic, bounds = matrix.arithmetic, matrix.bounds[i : i + 1]
        data = equilibrated(matrix.data[i : i + 1], bounds)
        level = equilibrated(isolate.levels(matrix)[i : i + 1], bounds)[0]
        level = 0 * level if polynomial else level
        order = matrix.orders[i, 0, 0].tolist()
        grade = sum(order)
        while True:
            side = int(order[1] >= order[0])
            top, rounding = data[0, ..., side, order[side]], 0
            if min(order) >= 0:
                blend = np.moveaxis(data[0], (2, 3), (0, 1)).copy()
                top, size = blend_calculus.defect(
                    blend, order[0], order[1], arithmetic.one
                )
                rounding = 4 * arithmetic.accuracy * size
            if sum(order) < 0 or (abs(top) > np.maximum(level, rounding)).any():
                break
            order[side] -= 1
        piece = from_series(arithmetic.array([[0, 1]]), data, order, arithmetic)
        return cls(piece, level, abs(top) * (sum(order) == grade))

    @property
    def grade(self) -> int:
        """The degree of the entries."""
        return int(self.piece.orders[0, 0, 0].sum()) + 1

    def noise(self, s: Array) -> Array:
        """Return the error (N, r, r) of the entries at complex points."""
        accuracy, orders = self.piece.arithmetic.accuracy, self.piece.orders[0, 0, 0]
        near, far = (column(abs(v), 3) for v in (s, 1 - s))
        size = accuracy * self.piece.bounds
        if self.level.any():
            size = size + self.level / accuracy * (near + far) ** (self.grade + 1) / 4
            return np.asarray(4 * accuracy * size)
        for side in range(2):  # the blend's formula, on magnitudes
            m, n = orders[side].item(), orders[1 - side].item()
            term = weight = far ** (n + 1)
            total = 0 * size
            for k in range(m + 1):
                total = near * total + weight * abs(self.piece.data[..., side, m - k])
                term = term * near * (n + k + 1) / (k + 1)
                weight = weight + term
            size, near, far = size + total, far, near
        return np.asarray(4 * accuracy * size)

    def series(self, s: Array, count: int) -> Array:
        """Return the series (N, count) of the determinant, in units of its error."""
        index, step = np.zeros(len(s), np.intp), 0 * real(s) + 1
        entries = evaluation.series_at(self.piece, index, s, step, count)
        return determinants(entries, self.noise(s))

    def residual(self, s: Array) -> Array:
        """Return the residuals at an array of points."""
        if not s.size:
            return real(s)
        return np.asarray(abs(self.series(s.ravel(), 1)).reshape(s.shape))

    def joins(self, s: Array, other: Array) -> Array:
        """Tell whether the residual stays small between pairs of points."""
        thirds = np.array([0.38 * (other - s), 0.62 * (other - s)])
        return np.asarray((self.residual(s + thirds) <= 2).all(axis=0))

    @property
    def degenerate(self) -> bool:
        """Whether it is singular everywhere, to within its error."""
        probes = np.array([0.02, 0.23, 0.47, 0.81, 0.98]) + 0j
        return bool((self.residual(self.piece.arithmetic.array(probes)) <= 1).all())

    def eigenvalues(self) -> Array:
        """Return r * grade eigenvalues in doubles; any that is infinite is just far."""
        from scipy.linalg import eigvals

        r, (m, n) = self.piece.shape[0], self.piece.orders[0, 0, 0].tolist()
        if r * (self.grade + 2) > MAX_SIZE:
            raise ValueError(
                f"the companion pair would have {r * (self.grade + 2)} rows, and the "
                f"limit is {MAX_SIZE}; use a lower order or a smaller matrix, or for a "
                "scalar function plain roots()"
            )
        s = eigvals(*companion.pair(doubles(self.piece.data[0]), m, n, DOUBLE))
        s = s[np.argsort(abs(s - 0.5))[: r * self.grade]]
        lost = ~(abs(s) < 1e15)
        s[lost] = 4 * abs(s[~lost]).max(initial=1) * _scattered(lost.sum())
        return np.asarray(s)

    def zeros(self, growth: Any = np.inf) -> Array:
        """Return the zeros, with multiplicity, where errors grow by at most so much."""
        arithmetic = self.piece.arithmetic
        if not self.grade:
            return arithmetic.array(np.zeros(0, complex))
        s = self.eigenvalues()
        # Doubles say nothing of where their own errors have outgrown the values.
        wanted = np.flatnonzero((spread(s) ** self.grade <= growth) | (growth > 1e14))
        if not arithmetic.native:  # so that equal or real starts can part
            s += 1e-13 * _scattered(len(s))
        s = self._refined(arithmetic.array(s), wanted)[wanted]
        s = s[
            (self.residual(s) <= 4 * self.grade) & (spread(s) ** self.grade <= growth)
        ]
        if self.piece.shape[0] > 1:  # a singular top term leaves zeros at infinity
            around = self.residual(s * np.array([[1.7 + 0.9j], [-0.6j]]))
            s = s[(around > 1).any(axis=0) | (abs(s) < 2)]
        s = self._gathered(s)
        return s if self.piece.is_complex else self._paired(s)

    def _refined(self, s: Array, active: Array) -> Array:
        """Run Aberth's iteration until one step after the residual is small."""
        best, least = s.copy(), np.full(len(s), np.inf, dtype=real(s).dtype)
        for _ in range(100 + 2 * self.piece.arithmetic.bits):
            if not len(active):
                break
            value, slope = self.series(s[active], 2).T
            going, better = ~(least[active] <= 1), abs(value) < least[active]
            best[active[better]] = s[active[better]]
            least[active[better]] = abs(value[better])
            gaps = s[active, None] - s
            pull = ((gaps != 0) / np.where(gaps != 0, gaps, gaps + 1)).sum(axis=1)
            step = value / (slope - value * pull)
            going &= finite(step) & (abs(s[active]) < 1e30)
            active = active[going]
            s[active] -= step[going]
        return best

    def _gathered(self, s: Array) -> Array:
        """Replace each cluster by copies of the multiple zero that it stands for."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        if len(s) < 2:
            return s
        rough = doubles(s)
        j = np.argsort(abs(rough[:, None] - rough), axis=1)[:, : _NEIGHBOURS + 1]
        i = np.broadcast_to(np.arange(len(s))[:, None], j.shape)
        i, j = i[i != j], j[i != j]
        linked = self.joins(s[i], s[j])
        graph = coo_array((linked[linked], (i[linked], j[linked])), (len(s),) * 2)
        label = connected_components(graph, directed=False)[1]
        for group in np.flatnonzero(np.bincount(label) > 1):
            s[label == group] = self._multiple(s[label == group])
        return s

    def _multiple(self, cluster: Array) -> Array:
        """Return the zero of derivative k - 1, if the lower ones vanish there too."""
        k = len(cluster)
        mean = centre = cluster.sum(keepdims=True) / k
        for _ in range(self.piece.arithmetic.bits.bit_length()):
            c = self.series(centre, k + 1)[0]
            moved = centre - c[k - 1] / (k * c[k])
            radius = abs(cluster - mean).max() + 4 * abs(c[k]) ** (-1 / k)
            if not (abs(moved - mean) < radius).all():
                break
            centre = moved
        for point in centre, mean:
            c = abs(self.series(point, k + 1)[0])
            if all(c[j] <= 2 ** min(k, 8) * c[k] ** (j / k) for j in range(k)):
                return np.asarray(point)
        return cluster

    def _paired(self, s: Array) -> Array:
        """Make the zeros of a real piece exactly real or exactly conjugate."""
        on_axis = real(s) + 0j
        s = np.where(self.joins(s, on_axis) & (self.residual(on_axis) <= 4), on_axis, s)
        upper, lower = imag(s) > 0, imag(s) < 0
        if upper.sum() == lower.sum():
            s[lower] = real(s[upper]) - 1j * imag(s[upper])
        return s


def points(pieces: Pieces, i: Any, s: Array) -> Array:
    """Return the points z at the fractions s of piece i, each from its nearer end."""
    a, b = pieces.ends[i]
    z = np.where(2 * real(s) <= 1, a + (b - a) * s, b - (b - a) * (1 - s))
    return np.asarray(z)
