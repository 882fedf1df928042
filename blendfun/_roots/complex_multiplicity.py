"""Whether close complex zeros are one multiple zero, and where that is.

Errors split a zero of multiplicity k into a cluster of k, between which the residual
stays small. The multiple zero is the simple zero of derivative k - 1. With the series
sum c_j tau^j of the residual there, the cluster's radius is about |c_k|^(-1/k), and
the lower terms are only errors if |c_j| is not much above |c_k|^(j/k).
"""

import numpy as np

from .._numbers.arrays import Array, doubles
from .pencil import Pencil

# All empirical.
_NEIGHBOURS = 3  # that each zero is tried against, which links a ring of any size
_RADII = 4  # that Newton's method may move the centre by, beyond the cluster itself
_MOST_DOUBLINGS = 8  # the lower terms may be 2^k times too large, for k up to this


def gathered(pencil: Pencil, s: Array) -> Array:
    """Replace each cluster by copies of the multiple zero that it stands for."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    if len(s) < 2:
        return s
    rounded = doubles(s)
    j = np.argsort(abs(rounded[:, None] - rounded), axis=1)[:, : _NEIGHBOURS + 1]
    i = np.broadcast_to(np.arange(len(s))[:, None], j.shape)
    i, j = i[i != j], j[i != j]
    linked = pencil.joins(s[i], s[j])
    graph = coo_array((linked[linked], (i[linked], j[linked])), (len(s),) * 2)
    label = connected_components(graph, directed=False)[1]
    for group in np.flatnonzero(np.bincount(label) > 1):
        s[label == group] = _multiple(pencil, s[label == group])
    return s


def _multiple(pencil: Pencil, cluster: Array) -> Array:
    """Return the zero of derivative k - 1, if the lower ones vanish there too."""
    k = len(cluster)
    mean = centre = cluster.sum(keepdims=True) / k
    for _ in range(pencil.piece.arithmetic.bits.bit_length()):
        c = pencil.series(centre, k + 1)[0]
        moved = centre - c[k - 1] / (k * c[k])
        radius = abs(cluster - mean).max() + _RADII * abs(c[k]) ** (-1 / k)
        if not (abs(moved - mean) < radius).all():
            break
        centre = moved
    slack = 2 ** min(k, _MOST_DOUBLINGS)
    for point in centre, mean:
        c = abs(pencil.series(point, k + 1)[0])
        if all(c[j] <= slack * c[k] ** (j / k) for j in range(k)):
            return np.asarray(point)
    return cluster
