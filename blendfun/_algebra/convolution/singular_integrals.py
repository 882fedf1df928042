"""The values of a convolution whose factors have end pieces.

They are those of a regular convolution, of factors that are graded deeply enough for
each x.

Where opposite tails meet, f is cut off at some |t| = T that is several times |x|. The
rest of the integral is a power series in x, from `far_tails`.
"""

import numpy as np

from ..._numbers.arrays import Array
from ..._numbers.errors import ResolutionError
from ..._pieces import end_series
from ..._pieces.pieces import Pieces
from . import knots
from .far_tails import OCTAVES_BEYOND, FarTails
from .integrals import Convolution, Sums, node_count
from .singular_factors import LEVEL, GradedFactor, stub_octaves

_DEEPEST_IN_DOUBLES = 120  # levels, to 1e-289 and 1e289


class GradedConvolution(Convolution):
    """The values of the convolution."""

    def __init__(self, f: Pieces, g: Pieces) -> None:
        super().__init__(f.arithmetic, f.is_complex or g.is_complex)
        self.f, self.g = GradedFactor(f), GradedFactor(g)
        self.nodes = node_count(f, g)
        self.opposite = [
            FarTails(tail, other, self.arithmetic)
            for side, tail in self.f.tails.items()
            if (other := self.g.tails.get(1 - side))
            and not (end_series.is_zero(tail) or end_series.is_zero(other))
        ]

    def _levels(self, x: Array) -> Array:
        """Return the levels (N, 2) that x needs, at singular points and in tails."""
        accuracy, levels = self.arithmetic.accuracy, np.zeros((len(x), 2))
        rooms = [
            np.where(room > 0, room, accuracy * (abs(x) + accuracy * width))
            for one, other in ((self.f, self.g), (self.g, self.f))
            for end in one.points
            for width in [abs(end.edge - end.place)]
            for room in [other.clearance(x, end.place)]
        ]
        if rooms:
            depth = stub_octaves(self.arithmetic) - knots.log2(np.min(rooms, 0))
            widest = max(abs(e.edge - e.place) for e in self.f.points + self.g.points)
            levels[:, 0] = np.maximum(depth, -knots.log2(widest))
        if self.f.tails or self.g.tails:
            reach = abs(x) + self.f.extent + self.g.extent
            levels[:, 1] = knots.log2(reach) + (OCTAVES_BEYOND if self.opposite else 1)
        deepest = _DEEPEST_IN_DOUBLES if self.arithmetic.native else np.inf
        return np.asarray(np.minimum(np.ceil(levels / LEVEL), deepest), int)

    def _underflow(self, x: Array) -> Array:
        """Return about how much is lost in the tails that are taken to be zero.

        It is counted from well before they are reached, since a fit that straddles
        that place spreads its error to both sides.
        """
        lost = self.arithmetic.zeros(len(x))
        for one, other in (self.f, self.g), (self.g, self.f):
            for side, tail in one.tails.items():
                if end_series.is_zero(tail):
                    way, edge = 2 * side - 1, abs(tail.edge)
                    nearest = way * np.maximum(way * x - other.extent, edge)
                    level = end_series.error(tail, nearest, self.arithmetic)
                    reached = way * (x - other.pieces.domain[1 - side]) > edge / 2
                    lost[reached] += level[reached] * other.mass
        return lost

    def sums(self, z: Array) -> Sums:
        levels, groups = np.unique(self._levels(z), axis=0, return_inverse=True)
        values = self.arithmetic.zeros(len(z)) * (1j if self.is_complex else 1)
        noise = self._underflow(z)
        inherited = 0 * noise
        for k, (near, far) in enumerate(levels.tolist()):
            rows = groups.ravel() == k
            try:  # g goes further, so that the cut is at the same t for every x
                f = self.f.graded(near, far, self.nodes)
                g = self.g.graded(near, far + bool(self.opposite), self.nodes)
            except (OverflowError, ResolutionError):  # a tail outgrows the numbers
                values[rows] = np.nan
                continue
            shares = [tails.sums(z[rows], LEVEL * far) for tails in self.opposite]
            for share in self.sums_of(f, g, z[rows]), *shares:
                for total, more in zip((values, noise, inherited), share, strict=True):
                    total[rows] += more
        return Sums(values, noise, inherited)

    def sample(self, x: Array) -> tuple[Array, Array]:
        """Return the values and their noise."""
        return self.sums(x)[:2]
