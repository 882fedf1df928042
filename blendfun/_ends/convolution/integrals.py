"""The values of a convolution whose factors have end pieces.

They are those of a regular convolution, of factors that are graded deeply enough for
each x.

Where opposite tails meet, the factors are cut off at some |t| = T far beyond x. The
rest of the integral is that of f(t) g(-t), with a relative error of about x / T.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from ..._algebra.convolution import knots
from ..._algebra.convolution.integrals import Convolution, Sums, node_count
from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array
from ..._numbers.errors import ResolutionError
from ..._pieces.end_piece import EndPiece
from ..._pieces.pieces import Pieces
from .. import end_series, graded_algebra, graded_calculus, parts
from ..weighted_calculus import Divergent
from .factors import LEVEL, SPARE_OCTAVES, GradedFactor, leading_power, stub_octaves

_DEEPEST_IN_DOUBLES = 120  # levels, to 1e-289 and 1e289


def _mirrored(tail: EndPiece) -> EndPiece:
    return replace(tail, place=-tail.place, edge=-tail.edge, unit=-tail.unit)


def _product(f: EndPiece, g: EndPiece, arithmetic: Arithmetic) -> Pieces:
    """Return f(t) g(-t) for opposite tails, or raise if it has no integral."""
    edge = max(f.edge, -g.edge, key=abs)
    both = [
        parts.joined([replace(end, edge=edge)], arithmetic) for end in (f, _mirrored(g))
    ]
    product = graded_algebra.apply(np.multiply, both)
    if not all(map(end_series.is_integrable, product.end_pieces)):
        raise Divergent(
            f"the convolution diverges, as f(t) g(x - t) does not decay fast enough "
            f"towards t = {float(f.place)}; restrict one factor to a finite domain"
        )
    return product


class GradedConvolution(Convolution):
    """The values of the convolution."""

    def __init__(self, f: Pieces, g: Pieces) -> None:
        super().__init__(f.arithmetic, f.is_complex or g.is_complex)
        self.f, self.g = GradedFactor(f), GradedFactor(g)
        self.nodes = node_count(f, g)
        bits = -float(knots.log2(self.arithmetic.accuracy))
        self.products: list[Pieces] = []
        self.beyond = 1.0  # octaves from x to the cut
        for side, tail in self.f.tails.items():
            other = self.g.tails.get(1 - side)
            if other and not (end_series.is_zero(tail) or end_series.is_zero(other)):
                self.products.append(_product(tail, other, self.arithmetic))
                decay = leading_power(tail) + leading_power(other)
                self.beyond = max(self.beyond, bits / decay + SPARE_OCTAVES)
        self._rests: dict[int, tuple[Any, Any]] = {}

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
            levels[:, 1] = knots.log2(reach) + self.beyond
        deepest = _DEEPEST_IN_DOUBLES if self.arithmetic.native else np.inf
        return np.asarray(np.minimum(np.ceil(levels / LEVEL), deepest), int)

    def _rest(self, far: int) -> tuple[Any, Any]:
        """Return the integral beyond the cuts, and its error."""
        if far not in self._rests:
            cut = (2 * self.arithmetic.one) ** (LEVEL * far)
            value = error = 0 * self.arithmetic.one
            for product in self.products:
                ends = [cut, np.inf] if product.domain[1] == np.inf else [-np.inf, -cut]
                rest = parts.restricted(product, self.arithmetic.array(ends))
                for part in parts.split(rest):
                    share, doubt = graded_calculus.share(part, self.arithmetic)
                    value, error = value + share[()], error + doubt[()]
            self._rests[far] = value, error
        return self._rests[far]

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
            try:
                f, g = (p.graded(near, far, self.nodes) for p in (self.f, self.g))
            except (OverflowError, ResolutionError):  # a tail outgrows the numbers
                values[rows] = np.nan
                continue
            part, (rest, error) = self.sums_of(f, g, z[rows]), self._rest(far)
            values[rows], inherited[rows] = part.values + rest, part.inherited + error
            noise[rows] += part.noise + self.arithmetic.eps * abs(rest)
        return Sums(values, noise, inherited)

    def sample(self, x: Array) -> tuple[Array, Array]:
        """Return the values and their noise."""
        return self.sums(x)[:2]
