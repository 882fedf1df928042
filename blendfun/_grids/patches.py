"""Quartering cells until a search can settle each part, and Newton's method on those.

Since |T_k| <= 1, a series lies within the sum of its other terms' sizes of its constant
term; and since |T_k'| <= k^2, its slopes are bounded likewise. On smaller patches these
bounds become sharp, and the series become short.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, is_complex
from .._numbers.limits import MAX_PATCHES
from . import chebyshev
from .cells import Cells, unresolved
from .surfaces import EPS

_BATCH = 1024  # patches at a time, which bounds the memory
_NEGLIGIBLE = EPS / 8  # of a cell's bound: a term that is dropped
_MOST_STEPS = 40  # of Newton's method, which is linear at a multiple zero
_CONVERGED = 1e-10  # a step after which the next would be rounding


class Patches(NamedTuple):
    """Parts of cells, with their series (K, C, m, n) in units of the cells' bounds."""

    boxes: Array
    c: Array
    cell: Array
    depth: Array

    def take(self, rows: Array | slice) -> "Patches":
        """Return some of the patches."""
        return Patches(*(field[rows] for field in self))

    def points(self, s: Array) -> Array:
        """Return the point (K, 2) of each patch that has the local coordinates s."""
        low, high = self.boxes[..., 0], self.boxes[..., 1]
        half = (high - low) / 2
        return np.asarray(np.where(s < 0, low + half * (1 + s), high - half * (1 - s)))

    def quartered(self) -> "Patches":
        """Return the quarters of the patches."""
        x, y = (chebyshev.halving(count, DOUBLE) for count in self.c.shape[-2:])
        c = (x[:, None, None] @ self.c)[:, None] @ y.mT[:, None, None]
        c = c.reshape(-1, *self.c.shape[1:])
        sides = (
            chebyshev.halves(self.boxes[:, 0])[:, None],
            chebyshev.halves(self.boxes[:, 1]),
        )
        boxes = np.stack(np.broadcast_arrays(*sides), axis=-2).reshape(-1, 2, 2)
        return Patches(
            boxes, _short(c), np.tile(self.cell, 4), np.tile(self.depth + 1, 4)
        )


def _short(c: Array) -> Array:
    c = chebyshev.trimmed(c, abs(c) > _NEGLIGIBLE)
    return chebyshev.padded(c, tuple(max(n, 2) for n in c.shape[-2:]), DOUBLE)


def require_real(cells: Cells, job: str, shape: tuple[int, ...], advice: str) -> Cells:
    """Return a function in doubles, or raise unless it is real and has the shape."""
    if cells.shape != shape:
        raise ValueError(
            f"{job} needs values of shape {shape}, not {cells.shape}; {advice}"
        )
    if is_complex(cells.data):
        raise TypeError(
            f"{job} needs real values, as complex ones have no order; take g.real, "
            "g.imag, or the squared modulus (g * g.conj()).real"
        )
    return cells.in_doubles(job)


def units(cells: Cells) -> tuple[Array, Array]:
    """Return each cell's unit (K, C), and in that unit what cannot be told from 0."""
    unit = np.where(cells.bounds > 0, cells.bounds, 1).reshape(len(cells), -1)
    return unit, cells.noise.reshape(unit.shape) / unit + 2 * EPS


def subdivide(
    cells: Cells,
    unsettled: Callable[[Patches], Array],
    trouble: str,
    rows: Array | None = None,
) -> None:
    """Show the cells to a search, and then the quarters of all that it leaves open."""
    unit, count = units(cells)[0], 0
    rows = np.arange(len(cells)) if rows is None else rows
    for part in np.array_split(rows, len(rows) // _BATCH + 1):
        c = cells.data[part].reshape(len(part), -1, *cells.data.shape[-2:])
        stack = [
            Patches(
                cells.boxes[part], _short(c / unit[part, :, None, None]), part, 0 * part
            )
        ]
        while stack:
            patches = stack.pop()
            if len((patches := patches.take(unsettled(patches))).c):
                if (count := count + len(patches.c)) > MAX_PATCHES + 16 * len(cells):
                    raise unresolved(trouble, *patches.boxes[0].mean(axis=1))
                patches = patches.quartered()
                starts = range(0, len(patches.c), _BATCH)
                stack += [patches.take(slice(k, k + _BATCH)) for k in starts]


def joined(parts: list[Patches]) -> Patches:
    """Return the patches of several parts."""
    terms = tuple(np.max([p.c.shape[-2:] for p in parts], axis=0).tolist())
    parts = [p._replace(c=chebyshev.padded(p.c, terms, DOUBLE)) for p in parts]
    return Patches(*map(np.concatenate, zip(*parts, strict=True)))


def spread(c: Array) -> Array:
    """Return a bound on the distance of series from their constant terms."""
    return np.asarray(
        abs(c).reshape(*c.shape[:-2], c.shape[-2] * c.shape[-1])[..., 1:].sum(axis=-1)
    )


def bending(c: Array) -> Array:
    """Return a bound on the summed distances of both slopes from the linear terms."""
    k, j = np.ogrid[: c.shape[-2], : c.shape[-1]]
    return np.tensordot(abs(c), (k * k + j * j) * (k + j > 1), 2)


def gradient(c: Array) -> Array:
    """Return the derivatives (K, 2, ..., m, n) in s and in t."""
    slopes = chebyshev.derivative(c.mT).mT, chebyshev.derivative(c)
    return np.stack([chebyshev.padded(d, c.shape[-2:], DOUBLE) for d in slopes], axis=1)


def values(c: Array, s: Array) -> Array:
    """Return each series (K, ..., m, n) at its own point (K, 2)."""
    t = chebyshev.basis(s, max(c.shape[-2:]))
    return chebyshev.on_cells(t[:, :1, : c.shape[-2]], c, t[:, 1:, : c.shape[-1]])[
        ..., 0, 0
    ]


def newton(c: Array, s: Array, free: Array | bool = True) -> Array:
    """Return the points of the patches that Newton's method finds for two series.

    It starts from s (K, 2). A coordinate that is not `free` stays, and its equation is
    left out.
    """
    both, s = np.concatenate([c[:, None], gradient(c)], axis=1), s.copy()
    free, rows = np.broadcast_to(free, s.shape), np.arange(len(s))
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        found, own = values(both[rows], s[rows]), free[rows]
        (f, g), j = (
            (found[:, 0] * own).T,
            np.where(own[:, None] & own[..., None], found[:, 1:], np.eye(2)),
        )
        (fs, ft), (gs, gt) = j.T
        step = np.array([gt * f - ft * g, fs * g - gs * f]) / (fs * gt - ft * gs)
        # Where the matrix is singular, go down the slope of the squared residual.
        down = np.array([fs * f + gs * g, ft * f + gt * g]) / (j * j).sum(axis=(1, 2))
        new = (s[rows] - np.nan_to_num(np.where(np.isfinite(step), step, down)).T).clip(
            -1, 1
        )
        moved = abs(new - s[rows]).max(axis=1) > _CONVERGED
        s[rows], rows = new, rows[moved]
    return s


def clusters(boxes: Array) -> tuple[Array, Array]:
    """Return labels that boxes share if they touch, and the hull of each label."""
    labels = np.zeros(len(boxes), int)
    for axis in 0, 1, 0, 1:
        ranks = np.unique(boxes[:, axis], return_inverse=True)[1].reshape(-1, 2)
        low, high = (ranks + labels[:, None] * ranks.size).T
        order = low.argsort()
        apart = low[order][1:] > np.maximum.accumulate(high[order])[:-1]
        labels[order] = np.append(0, apart.cumsum())[: len(order)]
    hulls = np.full((labels.max(initial=-1) + 1, 2, 2), [np.inf, -np.inf])
    np.minimum.at(hulls[..., 0], labels, boxes[..., 0])
    np.maximum.at(hulls[..., 1], labels, boxes[..., 1])
    return labels, hulls
