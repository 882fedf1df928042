"""The error f - r of a rational function, sampled so that no peak is missed.

f varies on the scale of its pieces, whose knots crowd towards any cusp. r varies on the
scale of the distance to its nearest pole. So there are points across each piece,
between the nodes, and beneath each pole. Then the search closes in on each peak.
"""

import numpy as np

from .._numbers.arrays import Array, largest, real
from .._pieces import domains, evaluation, parts
from .._pieces.pieces import Pieces, pairs
from .barycentric import Barycentric

# These constants are empirical.
_BETWEEN = 12  # samples between two nodes, where the error has about two peaks
_BENEATH = np.sinh(np.arange(-6, 7) / 2)  # times a pole's distance
_CELLS, _ZOOMS = 8, 7  # each zoom keeps two cells; they give ten digits of a height
_ROUNDING_ULPS = 8  # of the values of f - r


class RationalError:
    """The peaks of f - r, for one f and many r.

    Places are real positions along the domain; on a line, the points themselves.
    `noise` is the typical error of f, and `worst_noise` its largest, as at a cusp.
    """

    def __init__(self, pieces: Pieces) -> None:
        self.pieces, self.arithmetic = pieces, pieces.arithmetic
        self.line = domains.unrolled(pieces)
        self.scale = evaluation.scale(pieces)
        self.rounding = _ROUNDING_ULPS * self.arithmetic.accuracy * self.scale
        start, stop = self.line.domain
        typical = (self.line.widths / (stop - start)) @ pieces.error
        self.noise = 2 * (self.rounding + typical)
        self.worst_noise = 2 * (self.rounding + largest(pieces.error))
        self.unit = parts.power_of_two((stop - start) / 2, self.arithmetic)
        # Knots may go on crowding towards a cusp long after f has ceased to change.
        ends = evaluation.end_values(pieces)
        y = ends[:, 0]
        change = np.cumsum(abs(np.diff(y, prepend=y[:1]))) // (self.rounding or 1)
        wide = self.line.widths > self.arithmetic.accuracy * self.unit
        kept = wide | np.roll(wide, 1) | (np.diff(change, prepend=-1) > 0)
        self.knots = np.append(self.line.knots[:-1][kept], stop)
        self.grid = self.between(self.knots, self.arithmetic.order + 1)
        # At a jump the limit from the left needs a place of its own.
        self.jumps = np.append(0, abs(ends[1:, 0] - ends[:-1, 1]))
        at = self.line.knots[:-1][self.jumps > self.noise]
        step = self.arithmetic.eps * (abs(at) + self.arithmetic.eps * self.unit)
        self.grid = np.union1d(self.grid, np.maximum(at - step, start))

    def between(self, places: Array, count: int) -> Array:
        """Return some places and the ends, with each gap cut into equal parts."""
        places = np.unique(np.append(places, self.line.domain))
        s = self.arithmetic.array(np.arange(count + 1)) / count
        return np.unique(evaluation.points_across(pairs(places), s))

    def points(self, places: Array) -> Array:
        """Return the points of the domain at some places."""
        if not self.pieces.on_path:
            return places
        k = self.line.knots[1:-1].searchsorted(places, side="right")
        s = (places - self.line.knots[k]) / self.line.widths[k]
        return np.asarray(self.pieces.knots[k] + s * self.pieces.widths[k])

    def values(self, places: Array) -> Array:
        """Return f at some places."""
        index = self.line.knots[1:-1].searchsorted(places, side="right")
        return evaluation.values_at(self.line, index, places)

    def nearest(self, z: Array) -> tuple[Array, Array]:
        """Return the place that is nearest to each complex point, and the distance."""
        if not self.pieces.on_path:
            places = np.clip(real(z), *self.line.domain)
            return places, abs(z - places)
        s = real((z[:, None] - self.pieces.knots[:-1]) / self.pieces.widths).clip(0, 1)
        k = abs(self.pieces.knots[:-1] + s * self.pieces.widths - z[:, None]).argmin(1)
        places = self.line.knots[k] + s[np.arange(len(z)), k] * self.line.widths[k]
        return places, abs(z - self.points(places))

    def on_domain(self, z: Array) -> Array:
        """Tell which complex points lie on the domain, to within their rounding."""
        return np.asarray(self.nearest(z)[1] <= self.arithmetic.accuracy * abs(z))

    def peaks(self, r: Barycentric) -> tuple[Array, Array]:
        """Return places in order that include the peaks of |f - r|, and f - r there."""

        def at(places: Array) -> Array:
            return np.asarray(self.values(places) - r.values(self.points(places)))

        feet, distances = self.nearest(r.poles)
        beneath = (feet[:, None] + distances[:, None] * _BENEATH).ravel()
        nodes = self.between(self.nearest(r.nodes * r.unit)[0], _BETWEEN)
        x = np.concatenate([self.grid, nodes, beneath.clip(*self.line.domain)])
        error = at(x := np.unique(x))
        k = np.flatnonzero(abs(error) > self.rounding)
        signs = error[k, None] / abs(error[k, None])
        heights = real(error[(k[:, None] + [-1, 0, 1]).clip(0, len(x) - 1)] / signs)
        low, middle, top = heights.min(axis=1), heights[:, 1], heights.max(axis=1)
        high = (middle == top) & (top - low > self.rounding)
        k, signs = k[high], signs[high]
        # Two samples may all but coincide, and rounding then picks the higher.
        ends = x[(k[:, None] + [-2, 2]).clip(0, len(x) - 1)]
        s = self.arithmetic.array(np.arange(_CELLS + 1)) / _CELLS
        rows = np.arange(len(k))[:, None]
        for _ in range(_ZOOMS if len(k) else 0):
            cells = evaluation.points_across(ends, s)
            heights = real(at(cells.ravel()).reshape(cells.shape) / signs)
            top = heights.argmax(axis=1)[:, None]
            ends = cells[rows, (top + [-1, 1]).clip(0, _CELLS)]
        tops = ends.sum(axis=1) / 2
        x, first = np.unique(np.append(x, tops), return_index=True)
        return x, np.append(error, at(tops))[first]
