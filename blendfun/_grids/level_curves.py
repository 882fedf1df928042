"""The curves on which a function is 0, with arc length as their parameter.

Cells are quartered until the function is monotone on each patch that a curve may cross.
On the lines through those patches, marching squares then gives polygons with the right
topology. Patches on which the function sinks into its noise mark singular points, such
as a saddle, and the polygons are cut there.

A polygon is only a guide. Each short arc of it is a graph over its chord, found by
Newton's method at Chebyshev points; its length is an integral, which is inverted.
Points of the plane are complex numbers here.
"""

from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array
from .._numbers.limits import MAX_GRID_SAMPLES, MAX_PATCHES
from .._pieces.pieces import Pieces, pairs
from . import algebra, calculus, chebyshev, evaluate, patches
from .cells import RATE_PER_TERM, Cells, unresolved
from .patches import Patches
from .surfaces import EPS, TERMS

# All empirical.
_SUNK = 4  # levels, within which a patch or its edge is flat
_CLEARED = 16  # times the reach of its flat patches is cut out round a singular point
_WIDEST = 2.0**-7  # of a side: the most that is cut out, unless it is within a cell
_BULGE = 0.2  # of its chord: the most by which an arc is tried
_SPECK = 1e-6  # of a cell: an open curve this short only touches the rectangle
_TURN = 1e-5  # radians, from which on a vertex is a corner
_STEPS, _MOST_STEPS = 5, 64  # of Newton's method; and of bisection, where that fails
_NODES = -np.cos(
    np.pi * (np.arange(TERMS + 7) + 0.5) / (TERMS + 7)
)  # one is the middle
_FIT = np.linalg.inv(chebyshev.basis(_NODES, len(_NODES))).T
_FLAT = (
    "the level set is not made of simple curves near {x}: the function touches the "
    "level along a curve, or is flat there to within its error; choose another level, "
    "or restrict it"
)


def _pairs_of(z: Array) -> Array:
    return np.stack([z.real, z.imag], axis=-1)


def _is_settled(c: Array, level: Array) -> Array:
    """Tell which series are monotone, flat or clear of 0."""
    slope, spread = (
        abs(c[:, :2, :2] * (1 - np.eye(2))[:, : c.shape[2]]).max(axis=(1, 2)),
        patches.spread(c),
    )
    return np.asarray(
        (2 * patches.bending(c) < slope)
        | (spread <= _SUNK * level)
        | (abs(c[:, 0, 0]) > spread + level)
    )


def _lines(cells: Cells) -> tuple[list[Array], Array, Array]:
    """Return x and y of the lines to march on, and singular points with their boxes."""
    levels, boxes, flats = patches.units(cells)[1][:, 0], [cells.domain[None]], []

    def unsettled(found: Patches) -> Array:
        c, level = found.c[:, 0], levels[found.cell]
        alive, settled = (
            abs(c[:, 0, 0]) <= patches.spread(c) + level,
            _is_settled(c, level),
        )
        for axis, end in np.ndindex(2, 2):  # a curve may leave the rectangle and return
            if len(
                rows := np.flatnonzero(
                    found.boxes[:, axis, end] == cells.domain[axis, end]
                )
            ):
                series = c[rows] if axis else c[rows].mT
                edge = series @ (2.0 * end - 1) ** np.arange(series.shape[2])
                settled[rows] &= _is_settled(edge[..., None], level[rows])
        boxes.append(found.boxes[alive & settled])
        flats.append(found.take(alive & (patches.spread(c) <= _SUNK * level)))
        return np.asarray(alive & ~settled)

    patches.subdivide(cells, unsettled, _FLAT)
    flat, every = patches.joined(flats), np.concatenate(boxes)
    lines = [np.unique(chebyshev.halves(every[:, axis])) for axis in range(2)]
    if (flat.depth == 0).any() or len(lines[0]) * len(lines[1]) > MAX_GRID_SAMPLES:
        raise unresolved(
            _FLAT,
            *(flat.boxes[flat.depth.argmin()] if len(flat.c) else every[-1]).mean(
                axis=1
            ),
        )
    labels, hulls = patches.clusters(
        flat.boxes + _CLEARED * np.diff(flat.boxes) * [-1, 1]
    )
    if not len(hulls):
        return lines, np.zeros(0), hulls
    # All that lies in a hull is taken for one point, so it must be a small one.
    room = np.maximum(cells.widths[flat.cell], _WIDEST * np.diff(cells.domain).T)
    if (wide := (np.diff(hulls)[labels, :, 0] > room).any(axis=1)).any():
        raise unresolved(_FLAT, *flat.boxes[wide.argmax()].mean(axis=1))
    slopes = patches.gradient(flat.c[:, 0])
    s = patches.newton(slopes, np.zeros((len(labels), 2)))
    steepness = abs(patches.values(slopes, s)).sum(axis=1) * 2.0**flat.depth
    order = np.lexsort((steepness, labels))
    best = order[np.unique(labels[order], return_index=True)[1]]
    return lines, flat.points(s)[best] @ [1, 1j], hulls


class _Tracer:
    """A function with its gradient."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells
        slopes = [calculus.derivative(cells, nu) for nu in ((1, 0), (0, 1))]
        self.both = algebra.stacked([cells, *slopes])

    def at(self, z: Array) -> tuple[Array, Array]:
        """Return the value and the gradient."""
        found = evaluate.values(self.both, z.real, z.imag)
        return found[..., 0], found[..., 1] + 1j * found[..., 2]

    def level(self, z: Array, slope: Any = 0) -> Array:
        """Return the values that cannot be told from 0."""
        noise = self.cells.noise[self.cells.index.locate(z.real, z.imag)]
        return np.asarray(
            noise + EPS * (abs(z.real * np.real(slope)) + abs(z.imag * np.imag(slope)))
        )

    def polygons(self, x: Array, y: Array) -> list[Array]:
        """Return polygons whose vertices are on the curves."""
        import contourpy

        heights = evaluate.values(self.cells, x, y[:, None])
        # Where an edge of the rectangle is a curve, have the function cross 0 there.
        j, i = np.nonzero(
            np.pad(np.zeros((len(y) - 2, len(x) - 2), bool), 1, constant_values=True)
        )
        level, edge = self.level(x[i] + 1j * y[j]), heights[j, i]
        inner = heights[j.clip(1, len(y) - 2), i.clip(1, len(x) - 2)]
        heights[j, i] = np.where(
            abs(edge) > _SUNK * level, edge, -EPS * level * np.sign(inner)
        )
        found: Any = contourpy.contour_generator(z=heights, line_type="Separate").lines(
            0
        )
        if not found:
            return []
        index = np.concatenate(found)
        near = abs(index - np.rint(index)) <= _SUNK * EPS * (1 + index)
        index = np.where(near, np.rint(index), index)
        (i, j), (k, m) = np.floor(index).astype(int).T, np.ceil(index).astype(int).T
        low, high, rising = (
            x[i] + 1j * y[j],
            x[k] + 1j * y[m],
            heights[j, i] < heights[m, k],
        )
        step, t = high - low, (index % 1).max(axis=1)
        a, b, rows = 0 * t, 0 * t + 1, np.arange(len(t))
        for _ in range(_MOST_STEPS):
            value, slope = self.at(z := low[rows] + t[rows] * step[rows])
            off = abs(value) > _SUNK * self.level(z, slope)
            above = (value > 0) == rising[rows]
            a[rows], b[rows] = (
                np.where(above, a[rows], t[rows]),
                np.where(above, t[rows], b[rows]),
            )
            new = t[rows] - value / (slope.conj() * step[rows]).real
            inside = (a[rows] <= new) & (new <= b[rows])
            t[rows] = np.where(
                inside, new, np.where(off, (a[rows] + b[rows]) / 2, t[rows])
            )
            if not len(rows := rows[off]):
                return np.split(
                    low + t * step, np.cumsum([len(line) for line in found])[:-1]
                )
        raise unresolved(
            "the function jumps across the level at {x}; restrict it to one side",
            *_pairs_of(z[off][0]),
        )

    def arcs(self, polygon: Array) -> list[Array]:
        """Return a polygon cut at its corners, with the lower values on its left."""
        steps = np.diff(polygon)
        ahead, behind = (
            self.at(z)[1]
            for z in (polygon[:-1] + _TURN**2 * steps, polygon[1:] - _TURN**2 * steps)
        )
        corners = 1 + np.flatnonzero(abs(np.angle(ahead[1:] / behind[:-1])) > _TURN)
        cuts = [0, *corners, len(steps)]
        arcs = [polygon[a : b + 1] for a, b in zip(cuts, cuts[1:], strict=False)]
        forward = np.nansum((steps * np.sign(ahead).conj()).imag) > 0
        return arcs if forward else [arc[::-1] for arc in arcs[::-1]]

    def _solve(
        self, start: Array, chord: Array, t: Array, h: Array
    ) -> tuple[Array, ...]:
        """Return the heights over chords, and the offsets, velocities and doubts."""
        for _ in range(_STEPS):
            value, slope = self.at(z := start + chord * (t + 1j * h))
            across = (slope.conj() * 1j * chord).real
            h = h - np.nan_to_num(value / across).clip(-1, 1)
        level = self.level(z, slope)
        doubt = np.where(
            abs(value) <= _SUNK * level, level / abs(slope) + EPS * abs(z), np.nan
        )
        return (
            h,
            chord * (t + 1j * h),
            slope / across * abs(chord) * (-1j * abs(chord)),
            doubt,
        )

    def fit(self, arcs: list[Array]) -> tuple[Array, ...]:
        """Return series in arc length, lengths, errors or NaN, and middle points."""
        start, stop = np.array([arc[[0, -1]] for arc in arcs]).T[..., None]
        t, chord = (_NODES + 1) / 2, stop - start
        guides = [(arc - arc[0]) / (arc[-1] - arc[0]) for arc in arcs]
        h = np.array([np.interp(t, w.real, w.imag) for w in guides])
        h, offsets, velocity, doubt = self._solve(start, chord, t, h)
        speed = abs(velocity)
        middle = (start + offsets + 0 * doubt)[:, len(t) // 2]
        distance = chebyshev.antiderivative(speed @ _FIT, DOUBLE) / 2
        first, last = distance @ (-1) ** np.arange(len(t) + 1), distance.sum(axis=1)
        wanted, s = first[:, None] + (last - first)[:, None] * t, _NODES + 0 * h
        series = np.stack(
            [
                chebyshev.padded(c, distance.shape[1:], DOUBLE)
                for c in (distance, speed @ _FIT / 2, h @ _FIT)
            ],
            -1,
        )
        for _ in range(_STEPS):
            reached, rate, h = np.moveaxis(
                chebyshev.basis(s, len(t) + 1) @ series, -1, 0
            )
            s = np.nan_to_num(s - (reached - wanted) / rate).clip(-1, 1)
        _, offsets, velocity, doubt = self._solve(start, chord, (s + 1) / 2, h)
        c, error = offsets @ _FIT, doubt.max(axis=1)
        ends = abs(c @ (-1) ** np.arange(len(t))) + abs(c.sum(axis=1) - chord[:, 0])
        good = (_SUNK * abs(c[:, TERMS:]).max(axis=1) <= error) & (
            ends <= _CLEARED * error
        )
        # The integral of the unit tangent has better derivatives, except at a saddle.
        tangent = np.sign(velocity) @ _FIT
        tangent[abs(tangent) < _SUNK * EPS] = 0
        smooth = (
            chebyshev.antiderivative(tangent[:, :-1], DOUBLE)
            * (last - first)[:, None]
            / 2
        )
        smooth[:, 0] = c[:, 0]
        agrees = abs(smooth - c).max(axis=1) <= error
        c = np.where(agrees[:, None], smooth, c * (abs(c) * _CLEARED > error[:, None]))
        # An arc that is lost in its own doubt, as beside a cusp, is its chord.
        short = abs(chord[:, 0]) <= _CLEARED * np.fmax.reduce(doubt, axis=1)
        c[short], error[short] = 0, abs(chord[short, 0])
        c[short, :2] = chord[short] / 2
        c[:, 0] += start[:, 0]
        lengths = np.where(short, abs(chord[:, 0]), last - first)
        return c, lengths, np.where(good | short, error, np.nan), middle


def _cut(polygon: Array, points: Array, hulls: Array) -> list[Array]:
    """Return the parts of a polygon between singular points, which end them."""
    z = _pairs_of(polygon)[:, None]
    inside = np.asarray(((hulls[..., 0] <= z) & (z <= hulls[..., 1])).all(axis=2))
    if not len(rows := np.flatnonzero(inside.any(axis=1))):
        return [polygon]
    polygon = np.where(inside.any(axis=1), points[inside.argmax(axis=1)], polygon)
    if polygon[0] == polygon[-1]:
        polygon, rows = (
            np.append(polygon[rows[0] : -1], polygon[: rows[0] + 1]),
            rows - rows[0],
        )
    cuts = np.union1d(rows, [0, len(polygon) - 1])
    return [polygon[a : b + 1] for a, b in zip(cuts, cuts[1:], strict=False)]


def _graphs(arc: Array) -> list[Array]:
    """Return an arc cut at vertices into parts that are shallow graphs over chords."""
    if (arc == arc[0]).all():
        return []
    w = (arc - arc[0]) / (arc[-1] - arc[0])
    if (
        len(arc) == 2
        or (np.diff(w.real) > -_TURN).all()
        and abs(w.imag).max() <= _BULGE
    ):
        return [arc]
    along = abs(np.diff(arc)).cumsum()
    k = 1 + abs(along[:-1] - along[-1] / 2).argmin()
    return _graphs(arc[: k + 1]) + _graphs(arc[k:])


def _curves(tracer: _Tracer, polygons: list[Array]) -> list[Pieces]:
    arcs = [[part for arc in tracer.arcs(p) for part in _graphs(arc)] for p in polygons]
    todo: list[tuple[tuple[int, ...], Array]]  # the keys sort the arcs along each curve
    todo = [((k, j), arc) for k, own in enumerate(arcs) for j, arc in enumerate(own)]
    done: list[list[Any]] = [[] for _ in polygons]
    count = 0
    while todo:
        batch, todo = todo[-chebyshev.BATCH :], todo[: -chebyshev.BATCH]
        fits = tracer.fit([arc for _, arc in batch])
        for (key, arc), c, length, error, middle in zip(batch, *fits, strict=True):
            if error == error:
                done[key[0]].append((key, c, length, error))
                continue
            if middle != middle:  # Newton's method has failed, so rely on the guide
                middle = arc[len(arc) // 2]
            if middle in arc[[0, -1]] or (count := count + 1) > MAX_PATCHES:
                raise unresolved(_FLAT, *_pairs_of(arc[0]))
            before = ((arc[1:-1] - middle) / (arc[-1] - arc[0])).real < 0
            halves = (
                np.r_[arc[0], arc[1:-1][before], middle],
                np.r_[middle, arc[1:-1][~before], arc[-1]],
            )
            todo += [((*key, j), half) for j, half in enumerate(halves)]
    curves = []
    for own in filter(None, done):
        _, c, lengths, error = zip(*sorted(own, key=lambda arc: arc[0]), strict=True)
        ends = pairs(np.append(0, np.cumsum(lengths)))
        wide = ends[:, 0] < ends[:, 1]
        series, errors = (
            _pairs_of(np.array(c)[wide]).mT,
            np.array([error, error]).T[wide],
        )
        rate = RATE_PER_TERM * TERMS / np.diff(ends[wide]).repeat(2, axis=1)
        curves.append(chebyshev.to_pieces(ends[wide], series, errors, rate, DOUBLE))
    return curves


def contours(cells: Cells, level: Array) -> list[Pieces]:
    """Return the curves on which a function has a value."""
    if level.ndim or level.dtype.kind == "c":
        raise TypeError(f"the level must be one real number, not {level}")
    with DOUBLE.working():
        cells = patches.require_real(
            cells, "a contour", (), "take a component, such as F[0]"
        )
        cells = algebra.apply(np.subtract, [cells, level])
        (x, y), points, hulls = _lines(cells)
        tracer, polygons = _Tracer(cells), []
        for whole in tracer.polygons(x, y):
            for z in _cut(whole, points, hulls):
                z = z[np.append(True, np.diff(z) != 0)]
                sides = cells.widths[cells.index.locate(z[0].real, z[0].imag)]
                if len(z) > 1 and (
                    z[0] == z[-1]
                    or (np.ptp(_pairs_of(z), axis=0) > _SPECK * sides).any()
                ):
                    polygons.append(z)
        return _curves(tracer, polygons)
