"""A convolution as end pieces and the runs between them.

If f is like t^p beside a and g like u^q beside b, their convolution has a part like
|x - a - b|^(p+q+1), with a logarithm if that power is whole. So those sums are the only
places that may need an end piece. At a finite end of the domain it is mostly known.
Elsewhere, and in the tails, it is found from values, like that of any function.
"""

from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..._numbers.arrays import Array, finite, largest
from ..._pieces import end_series, parts
from ..._pieces.end_piece import EndPiece
from ..._pieces.pieces import Pieces, concatenate
from ..._probe.approach import Approach
from ..._probe.source import Function
from ..._resolve.driver import Driver, Side, with_origin
from . import corners as regular_corners
from . import knots, resolve, singular_corners
from .singular_factors import GradedFactor, leading_power
from .singular_integrals import GradedConvolution

_DEEPEST = 1e-280  # of the largest value, down to which accuracy is local
# The constants below are empirical.
_DENSITY, _SLOW_DENSITY = 8, 1  # points in each octave of a tail's survey
_SLOW_FIRST_LOOK = 60  # octaves, since with many digits a deep value takes long
_MARKS, _SLOW_MARKS = 256, 16  # narrow features at which an end piece is checked


def _features(factor: GradedFactor) -> knots.Features:
    """Return the narrow features and the breaks, and last the piece with most mass."""
    every = concatenate(factor.runs)
    places, widths = knots.features(every, factor.breaks.places)
    k = np.argmax(every.bounds * every.widths)
    middle, width = every.ends[k].sum() / 2, every.widths[k]
    return np.append(places, middle), np.append(widths, width)


def _faded(tail: EndPiece, approach: Approach) -> EndPiece:
    """Return a zero tail that starts only where the values have sunk altogether.

    The search stops at the last point that stands clear. The next is many decades
    lower, and a chain of convolutions would lose those decades at each step.
    """
    x, y, noise = approach.survey
    beyond = np.flatnonzero((abs(x) > abs(tail.edge)) & (approach.way * x > 0))
    if not (len(beyond) and y[x == tail.edge].any()):
        return tail
    k, floor = beyond[0], _DEEPEST * largest(y)
    level = np.array([max(abs(y[k]).max(), noise[k].max(), floor)])
    errors = level * (x[k] / tail.unit) ** 2
    return replace(tail, edge=x[k], powers=(Fraction(2),), errors=errors)


class _Builder(Driver):
    def __init__(self, source: GradedConvolution) -> None:
        self.source, native = source, source.arithmetic.native
        self.features = knots.sums_of(_features(source.f), _features(source.g))
        marks = self.features[0][::-1]
        marks = np.unique(
            marks[:: len(marks) // (_MARKS if native else _SLOW_MARKS) + 1]
        )
        density = _DENSITY if native else _SLOW_DENSITY
        super().__init__(
            Function(source.sample, source.arithmetic, (), source.name, marks, density)
        )
        self.function.keeps_form = True
        if not native:
            self.function.first_look = _SLOW_FIRST_LOOK

    def give(self, end: EndPiece, side: Side) -> None:
        """Take an end piece that is known already."""
        self.required.add(side)
        self._tried[side] = end

    def find_end(self, place: Any, start: Any) -> tuple[EndPiece, Approach]:
        """Return the end piece, which is no more accurate than the factors."""
        end, approach = super().find_end(place, start)
        if end.is_tail and end_series.is_zero(end):
            return _faded(end, approach), approach
        x = np.array([end.edge])
        (size,) = end_series.sizes(end, end.coefficients, x, self.arithmetic)
        share = self.source.sums(x).inherited[0] / size if size else 0
        errors = np.maximum(end.errors, share * abs(end.coefficients))
        return replace(end, errors=errors), approach

    def run(self, knots: Array) -> Pieces:
        return resolve.between(self.source, knots, self.features)


def _breaks(source: GradedConvolution, a: Any, b: Any) -> tuple[Array, Array]:
    """Return the knots that are needed between a and b, and those that are singular."""
    f, g = source.f, source.g
    span = sum(run.widths.sum() for run in f.runs + g.runs)
    seeds = knots.seeds(source, f.breaks, g.breaks, a, b, span)
    singular = [
        end.place + place
        for one, other in ((f, g), (g, f))
        for end in one.points
        for place in other.breaks.places
    ]
    return seeds, seeds[np.isin(seeds, singular)]


def convolution(f: Pieces, g: Pieces) -> Pieces:
    """Return the convolution of two scalar functions on increasing knots."""
    source, ends = GradedConvolution(f, g), resolve.domain(f, g)
    builder = _Builder(source)
    closing: list[list[parts.Part]] = [[], []]
    for i in np.flatnonzero(finite(ends)).tolist():
        side = Side(ends[i], 1 - 2 * i)
        if not any(e.place == p.domain[i] for p in (f, g) for e in p.end_pieces):
            if piece := regular_corners.corner(f, g, i, source.sums):
                closing[i], ends[i] = [piece], piece.ends[0, 1 - i]
        elif not (end := singular_corners.corner(f, g, i)):
            builder.cusps.add(side)
        elif leading_power(
            end
        ) >= regular_corners.LOWEST_POWER or not end_series.is_polynomial(end):
            builder.give(end, side)
    seeds, singular = _breaks(source, *ends)
    builder.suspect(np.concatenate([ends[:1], singular, ends[1:]]))
    builder.cusps |= {Side(place, way) for place in singular for way in (-1, 1)}
    given = with_origin(np.concatenate([ends[:1], seeds, ends[1:]]), f.arithmetic)
    return parts.joined([*closing[0], builder.build(given), *closing[1]], f.arithmetic)
