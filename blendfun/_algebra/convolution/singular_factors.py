"""A factor of a convolution that has end pieces, as polynomials for a given x.

An end piece is unfolded into graded pieces as far as that x needs.

Beside a singular point, what is left is a stub, so narrow that the other factor is a
cubic across it. Only its first four moments then matter, and the cubic with the same
moments stands for it. So the mass that lies nearer to the point than any number does
is kept.

A tail is cut off far beyond x. What that leaves out is added in `integrals`.

Depths come in levels of several octaves, so that many points share one set of pieces.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, finite
from ..._numbers.lazy import lazy
from ..._pieces import end_series, evaluation, parts, shares
from ..._pieces.end_piece import EndPiece
from ..._pieces.pieces import Pieces, concatenate, from_series
from ..._resolve import unfolding
from . import knots
from .factors import Factor, Run

LEVEL = 8  # octaves; empirical, a balance of needless pieces against more factors
SPARE_OCTAVES = 3  # empirical: a piece may hold several turns of an oscillation
_MOMENTS = 4
_FADED = 2**20  # empirical: a step to zero of up to so many times the error is no jump
_MIDPOINTS = np.array([1, 3, 5, 7]) / 8
# Row n holds the coefficients of the Legendre polynomial P_n(2 s - 1).
_LEGENDRE = np.array([[1, 0, 0, 0], [-1, 2, 0, 0], [1, -6, 6, 0], [-1, 12, -30, 20]])


def _mean(end: EndPiece, j: int, arithmetic: Arithmetic) -> tuple[Any, Any]:
    """Return the mean of s^j f and its error, with s from 0 at the place to 1."""
    raised = replace(end, powers=tuple(p + j for p in end.powers))
    area = end_series.primitive(raised, arithmetic)
    mean = replace(area, powers=tuple(p - j - 1 for p in area.powers))
    x = np.array([end.edge])
    value = end_series.values(mean, x, arithmetic)[0]
    return value / end.unit, end_series.error(mean, x, arithmetic)[0] / abs(end.unit)


def _stub(end: EndPiece, arithmetic: Arithmetic) -> Pieces:
    """Return the cubic with the moments of an end piece: its Legendre series."""
    means, errors = zip(
        *(_mean(end, j, arithmetic) for j in range(_MOMENTS)), strict=True
    )
    n = np.arange(_MOMENTS)
    series = (2 * n + 1) * (_LEGENDRE @ np.array(means))
    at_edge = np.array([n**0, -n * (n + 1)])  # P_n and its inward slope
    data = np.array([at_edge * (-1) ** n, at_edge]) @ series
    data = data[None] if end.place < end.edge else data[None, ::-1]
    ends = np.array([end.ends])
    return from_series(ends, data, (1, 1), arithmetic, np.array(errors[:1]))


def leading_power(end: EndPiece) -> Fraction:
    """Return the power of the largest term of a scalar end piece."""
    return end.powers[int((end.coefficients != 0).argmax())]


class GradedFactor:
    """A scalar function, with or without end pieces.

    Attributes
    ----------
    points
        The end pieces at finite places.
    tails
        Those at -inf (side 0) and at +inf (side 1).
    runs
        The ordinary pieces, which reach an octave into each end piece.
    breaks
        The jumps and the singular points.
    """

    def __init__(self, pieces: Pieces) -> None:
        self.pieces, self.arithmetic = pieces, pieces.arithmetic
        ends = pieces.end_pieces
        self.points = [end for end in ends if not end.is_tail]
        self.tails = {int(end.place > 0): end for end in ends if end.is_tail}
        for end in self.points:
            shares.share(end, self.arithmetic)  # which refuses a pole
        # A jump may lie just at an edge, so it takes both sides of one to tell.
        wider: list[parts.Part] = []
        for part in parts.split(pieces):
            if isinstance(part, Pieces) or self._is_faded(part):
                wider.append(part)
            else:
                edge = parts.approaching(part, self.arithmetic)[:2][-1]
                wider += unfolding.narrowed(part, edge, self.arithmetic)
        whole = parts.joined(wider, self.arithmetic)
        self.runs = [part for part in parts.split(whole) if isinstance(part, Pieces)]
        self.breaks = self._breaks([end.edge for end in whole.end_pieces])
        self._bands: dict[tuple[EndPiece, int], Pieces] = {}
        self._factors: dict[tuple[int, int], Factor] = {}

    def _is_faded(self, end: EndPiece) -> bool:
        """Tell whether an end piece is zero because the function has underflowed."""
        x = np.array([end.edge])
        ordinary = parts.ordinary(self.pieces)
        last = abs(evaluation.end_values(ordinary)[ordinary.ends == end.edge])
        error = end_series.error(end, x, self.arithmetic)
        return end_series.is_zero(end) and bool((last <= _FADED * error).all())

    def _breaks(self, edges: list[Any]) -> knots.Breaks:
        found = []
        for run in self.runs:
            every = knots.breaks(run)
            found.append([field[~np.isin(every.places, edges)] for field in every])
        for end in self.points:
            p = leading_power(end)
            size, unit = knots.log(
                np.array([abs(end.coefficients).max(), abs(end.unit)])
            )
            size += math.lgamma(max(float(p) + 1, 0.5)) - p * unit
            found.append([np.array([item]) for item in (end.place, float(p), size)])
        return knots.Breaks(*map(np.concatenate, zip(*found, strict=True)))

    @lazy
    def extent(self) -> Any:
        """The size of the farthest finite knot."""
        return abs(self.pieces.knots[finite(self.pieces.knots)]).max()

    @lazy
    def mass(self) -> Any:
        """About the integral of its size over the ordinary pieces."""
        every = concatenate(self.runs)
        values = evaluation.values_across(every, self.arithmetic.array(_MIDPOINTS))
        return every.widths @ abs(values).sum(axis=1) / len(_MIDPOINTS)

    def clearance(self, x: Array, shift: Any) -> Array:
        """Return the distance from each x - shift to the nearest knot."""
        places = self.pieces.knots
        rows = places[1:-1].searchsorted(x - shift)[:, None] + np.arange(2)
        return np.asarray(abs(x[:, None] - (shift + places[rows])).min(axis=1))

    def _graded(self, end: EndPiece, level: int) -> list[Run]:
        """Return the runs for an end piece, from its edge to the given level."""
        arithmetic, anchor = self.arithmetic, None if end.is_tail else end.place
        key, inward = end, 1 if end.is_tail else -1
        if not end.is_tail:
            zero, edge = 0 * arithmetic.one, end.edge - end.place - end.offset
            end = replace(end, place=zero, edge=edge, offset=zero, blur=zero)
        edge, way, bands = end.edge, 1 if end.edge > 0 else -1, []
        first = int(inward * knots.log2(abs(edge)) // LEVEL)
        for k in range(first, level + 1):
            deeper = way * (2 * arithmetic.one) ** (inward * LEVEL * k)
            if (deeper / edge) ** inward < 1.5:  # which would make a sliver
                continue
            if (key, k) not in self._bands:
                low, high = sorted([edge, deeper])
                self._bands[key, k] = unfolding.unfolded(end, low, high, arithmetic)
            bands.append(self._bands[key, k])
            edge = deeper
        if not end.is_tail:
            bands.append(_stub(replace(end, edge=edge), arithmetic))
        runs = [Run(band, anchor) for band in bands]
        return runs[::-1] if end.place < end.edge else runs

    def polynomials(self, near: int, far: int) -> list[Run]:
        """Return pieces to 2^(-LEVEL near) from singular points and to 2^(LEVEL far).

        A stub may be up to 1.5 times wider than that.
        """
        runs: list[Run] = []
        for part in parts.split(self.pieces):
            if isinstance(part, Pieces):
                runs.append(Run(part))
            elif not part.is_tail:
                runs += self._graded(part, near)
            elif not end_series.is_zero(part):
                runs += self._graded(part, far)
        return runs or [Run(self.runs[0])]

    def graded(self, near: int, far: int, nodes: int) -> Factor:
        """Return those pieces as a factor."""
        key = near * bool(self.points), far * bool(self.tails)
        if key not in self._factors:
            self._factors[key] = Factor(self.polynomials(near, far), nodes)
        return self._factors[key]


def stub_octaves(arithmetic: Arithmetic) -> float:
    """Return by how many octaves a stub must be narrower than what multiplies it."""
    return -float(knots.log2(arithmetic.accuracy)) / _MOMENTS + SPARE_OCTAVES
