"""The common zeros of two real functions.

A patch has none if some combination of the two stays clear of 0. The combinations tried
are the functions themselves, and the rows of adj(J) F, where J holds the linear terms.
Those are det(J) (s, t) plus a remainder. If the remainder's slopes are below half of
det(J), the patch has at most one zero, to which Newton's method converges.

At a multiple zero neither test succeeds, but some combination sinks into its noise. A
small cluster of such patches is one zero, and a long one is part of a curve.
"""

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._numbers.limits import MAX_PATCHES
from . import patches
from .cells import Cells, unresolved
from .patches import Patches
from .surfaces import EPS

_SUNK = (
    8  # levels: a linear combination that passes neither test is below this (derived)
)
# Halvings of a cell: to the patches of a multiple zero, and to the widest cluster that
# counts as one, which is that of a sixfold zero (empirical).
_DEPTH, _WIDEST = 14, 7
_CURVE = (
    "the zeros are not isolated near {x}: they fill a curve or a region, or come too "
    "close to that to tell. For a curve use contours, as in F[0].contours(); or "
    "restrict the function to a rectangle that avoids it"
)


def _combined(found: Patches, levels: Array) -> tuple[Array, Array, Array]:
    """Return F and adj(J) F as four series, their levels, and the doubt (K, 2) in s.

    The doubt is how far noise may move the one zero, or NaN if there may be more.
    """
    (fs, gs), (ft, gt) = found.c[:, :, 1, 0].T, found.c[:, :, 0, 1].T
    one, zero = np.ones(len(fs)), np.zeros(len(fs))
    rows = np.array([[one, zero], [zero, one], [gt, -ft], [-gs, fs]]).transpose(2, 0, 1)
    c = rows @ found.c.reshape(len(fs), 2, -1)
    level = (abs(rows) @ levels[found.cell, :, None])[..., 0]
    c, det = c.reshape(len(c), 4, *found.c.shape[2:]), abs(fs * gt - ft * gs)[:, None]
    simple = 2 * np.maximum(patches.bending(c[:, 2:]), level[:, 2:]) < det
    return (
        c,
        level,
        np.where(simple.all(axis=1)[:, None], 2 * level[:, 2:] / det, np.nan),
    )


def common_zeros(cells: Cells) -> Array:
    """Return the zeros (k, 2), sorted by x and then by y."""
    advice = "use np.stack([f, g]) or g.gradient(), or for one function g.contours()"
    with DOUBLE.working():
        cells = patches.require_real(cells, "roots", (2,), advice)
        levels, leaves, count = patches.units(cells)[1], [], 0

        def unsettled(found: Patches) -> Array:
            nonlocal count
            c, level, doubt = _combined(found, levels)
            middle, spread = abs(c[..., 0, 0]), patches.spread(c)
            alive = (middle <= spread + level).all(axis=1)
            simple = ~np.isnan(doubt[:, 0])
            sunk = (
                alive
                & (middle + spread < level * _SUNK).any(axis=1)
                & (found.depth >= _DEPTH)
            )
            if (count := count + (sunk & ~simple).sum()) > MAX_PATCHES // 8:
                raise unresolved(_CURVE, *found.boxes[sunk][0].mean(axis=1))
            leaves.append(found.take(alive & simple | sunk))
            return np.asarray(alive & ~simple & ~sunk)

        patches.subdivide(cells, unsettled, _CURVE)
        if not len((found := patches.joined(leaves)).c):
            return np.zeros((0, 2))
        c, level, doubt = _combined(found, levels)
        simple = ~np.isnan(doubt[:, 0])
        s = patches.newton(found.c, np.zeros((len(c), 2)))
        residual = np.nan_to_num(abs(patches.values(c, s)) / level).max(axis=1)
        points, half = found.points(s), np.diff(found.boxes)[..., 0] / 2
        doubt = np.nan_to_num(doubt, nan=2) * half
        kept = ~simple | (residual <= 2)
        points, doubt, residual, cell = (
            points[kept],
            doubt[kept],
            residual[kept],
            found.cell[kept],
        )
        doubt += 2 * EPS * abs(points)
        labels, hulls = patches.clusters(
            np.stack([points - doubt, points + doubt], axis=-1)
        )
        wide = (
            np.diff(hulls)[labels, :, 0] > cells.widths[cell] / 2**_WIDEST + 4 * doubt
        )
        if wide.any():
            raise unresolved(_CURVE, *points[wide.any(axis=1)][0])
        order = np.lexsort((residual, labels))
        best = order[np.unique(labels[order], return_index=True)[1]]
        points, doubt = points[best], doubt[best]
        # Zeros on one vertical line are sorted by y, whatever rounding does to x.
        spans = points[:, :1, None] + doubt[:, :1, None] * [-1, 1]
        columns = patches.clusters(spans.repeat(2, axis=1))[0]
        return np.asarray(points[np.lexsort((points[:, 1], columns))])
