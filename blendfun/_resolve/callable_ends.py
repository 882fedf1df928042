"""The end pieces of a user's callable, with more digits where doubles fall short.

They fall short in two ways. A formula such as cos(x) - cos(a) is noisy near its zero,
and is then computed with more digits at the same points. And beside 1 there are only
52 octaves of doubles, too few to tell the powers of a mixture apart; the distance from
1 is then taken as the variable, and added to 1 with more digits.
"""

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arrays import Array, doubles, finite, largest, worst
from .._numbers.errors import ResolutionError
from .._pieces import end_series, shares
from .._pieces.end_piece import EndPiece
from .._probe import detection
from .._probe.approach import Approach
from .._probe.callable_source import (
    CallableSource,
    as_function,
)
from .._probe.source import Function
from .._probe.survey import tail_density, tail_points
from . import end_search
from .acceptance import ROOM
from .end_fit import BLURRED, first_of_families

# The constants here are empirical.
_MARKS = 256  # the most places that a survey in doubles passes on to one with dps
_DEEP_ORDER = 4  # of a zero: the digits that it needs hold a distance of 1e-60 from 1
_DOUBTFUL = 1e-13  # a relative error in the integral of an end piece that is too high
# Rounding leaves a singular point up to half an ulp from its place, and only rarely
# within an ulp over this number. So a function that levels off there is meant to. The
# part of the integral that it cuts off is ignored if it is under so many roundings.
_WITHIN_ULP = 1024
_NOISE_MARGIN = 8  # times the measured noise, which is only a sample of it


def _is_sound(end: EndPiece, approach: Approach) -> bool:
    """Tell whether an end piece that was found in doubles needs no more digits.

    Noise does no harm to a single family, if a rounding of the place explains it.
    """
    families = first_of_families(end_series.terms_of(end))
    slight = end.blur <= end_search.ROUNDED_PLACE * approach.arithmetic.accuracy * abs(
        end.place
    )
    # Values that are infinite short of the place have lost all their digits.
    lost = end_series.is_bounded(end) and (abs(approach.octaves.y) == np.inf).any()
    return not (approach.is_noisy or lost) or (
        len(families) == 1 and end.blur and slight
    )


def _is_from_rounded_constants(end: EndPiece, approach: Approach) -> bool:
    """Tell whether more digits gave a tail a leading term that doubles take for 0.

    In np.pi / 2 - np.arctan(x) that term is the rounding of pi, which nobody means.
    """
    if not approach.is_tail or approach.octaves.y[-1].any():
        return False
    x, y, noise = approach.octaves.take(slice(1))
    level = (noise + 4 * approach.relative[:1] * abs(y)).reshape(-1, 1, *end.shape)
    rest = end_series.without_faint(end, x, level.max(axis=0), approach.arithmetic)
    return bool((rest.coefficients != end.coefficients).any())


def cut_off(end: EndPiece, approach: Approach) -> Any:
    """Return a bound on the integral that an end piece has and the function lacks.

    A finite value at the place may come from its rounding, as for 1 / sqrt(cos x) at
    pi / 2. But one that is reached only far within an ulp is meant, as in
    (1 - x + 1e-20)^p, and the numbers cannot follow the function to it.
    """
    arithmetic = approach.arithmetic
    if end.is_tail or not end.place or end_series.is_bounded(end):
        return 0
    if not (end_series.is_integrable(end) and finite(value := approach.at_place).all()):
        return 0
    t = np.array([arithmetic.accuracy * abs(end.place / end.unit) / _WITHIN_ULP])

    def size(of: EndPiece) -> Any:
        terms = end_series.basis(end_series.terms_of(of), t, arithmetic)[0]
        return largest(np.tensordot(terms, of.coefficients, 1))

    lacking = size(end_series.primitive(end, arithmetic))
    rounding = arithmetic.accuracy * largest(shares.share(end, arithmetic)[0])
    return lacking * (largest(value) > size(end) and lacking > _WITHIN_ULP * rounding)


class EndFinder:
    """The search for the end pieces of one callable.

    Attributes
    ----------
    noisy_edges
        For an edge beside which doubles are noisy, the source with more digits.
    noise_ulps
        The most noise that a black box has at an edge, in eps times its values.
    """

    def __init__(self, source: CallableSource, tol: Any) -> None:
        self.source, self.arithmetic, self.tol = source, source.arithmetic, tol
        self.function = as_function(source, tol)
        self.function.formula = lambda x: source.function(
            x.item() if source.pointwise else x
        )
        self.noisy_edges: dict[Any, CallableSource] = {}
        self.noise_ulps = 0

    def find(self, place: Any, start: Any) -> tuple[EndPiece, Approach]:
        """Return the end piece, with more digits if the formula loses them there."""
        function = self.function
        if abs(place) == np.inf and not self.arithmetic.native:
            function = replace(function, marks=self._marks(place, start))
        if not self.source.cheap:
            end, approach = end_search.end_piece(function, place, start)
            self._put_up_with_noise(end, approach)
            return end, approach
        found = None
        try:
            end, approach = found = end_search.end_piece(function, place, start)
        except end_search.Formless as failure:
            approach = failure.approach
            hopeless = (approach.is_tail or function.hasty) and not approach.is_noisy
            if hopeless or not (precise := self.precise()):
                raise
        else:
            if _is_sound(end, approach):
                return self._from_nearer(end, start), approach
            if not (precise := self.precise()):
                return found
        careful = replace(as_function(precise, self.tol), hasty=function.hasty)
        centre = self._true_place(careful, approach)
        end = end_search.end_piece(careful, centre, start)[0]
        if found and _is_from_rounded_constants(end, approach):
            return found
        self.noisy_edges[end.edge] = precise
        if centre != place:
            end = replace(end, place=place, offset=end.offset + (centre - place))
        return end, approach

    def _put_up_with_noise(self, end: EndPiece, approach: Approach) -> None:
        """Allow the runs as much noise as a black box has at the edge of an end piece.

        Its singularity causes that noise, and `error` will show it.
        """
        if end.is_tail or end_series.is_bounded(end) or not self.arithmetic.native:
            return
        depth = int(approach.depth(end.edge))
        noise = approach.relative[max(depth, 0) :][:1].max(initial=0)
        ulps = int(_NOISE_MARGIN * noise / self.arithmetic.eps)
        self.noise_ulps = max(self.noise_ulps, ulps)

    def _from_nearer(self, end: EndPiece, start: Any) -> EndPiece:
        """Return a better end piece, if the doubles beside its place leave doubt."""
        place, arithmetic = end.place, self.arithmetic
        if end.is_tail or place == 0 or not end_series.is_integrable(end):
            return end
        mass, doubt = shares.share(end, arithmetic)
        if end.offset or largest(doubt) <= _DOUBTFUL * largest(mass):
            return end
        if (deep := self.source.precise(_DEEP_ORDER)) is None:
            return end

        # Nearer than this, the sum of the place and the distance would be rounded.
        least = abs(place) * float(deep.inner.accuracy) / arithmetic.eps

        def sample(distance: Array) -> tuple[Array, None]:
            with deep.inner.working():
                x = deep.inner.number(place) + deep.inner.array(distance)
            values = deep.sample(x)
            values[abs(distance) < least] = np.nan
            return values, None

        with suppress(ResolutionError):
            shifted = replace(self.function, sample=sample, formula=None)
            better = end_search.end_piece(shifted, 0.0, start - place)[0]
            roomy = abs(better.edge) > ROOM * arithmetic.accuracy * abs(place)
            if roomy and not end_series.is_bounded(better):
                return replace(better, place=place, edge=place + better.edge)
        return end

    def precise(self) -> CallableSource | None:
        return self.source.precise()

    def _true_place(self, careful: Function, approach: Approach) -> Any:
        """Return the singular point that the noise of doubles hides beside a place.

        In cos(x) - cos(a) the rounded constant moves the zero by about eps / a.
        """
        place = approach.place
        if approach.is_tail or place == 0:
            return place
        plain, exact = approach.at_place, careful.sample(np.array([place]))[0]
        if (abs(exact) == np.inf).any():
            return place
        radii = [min(approach.reach / 4, BLURRED * approach.blur())]
        radii += [approach.reach / 4] * bool((abs(plain) == np.inf).any())
        for radius in radii:  # the wider search may find another singular point
            found = detection.zoomed(careful, place + radius * np.array([[-1, 1.1]]))
            if len(found):
                return found[0]
        return place

    def _marks(self, place: Any, start: Any) -> Array:
        """Return the peaks and the sharp bends of a tail, from a survey in doubles."""
        rough = self.source.in_doubles()
        if rough is None:
            return self.function.marks
        quick = replace(
            self.function, arithmetic=rough.arithmetic, density=tail_density(rough)
        )
        x = tail_points(quick, float(start), 1 if place > 0 else -1)
        if len(x) < 8:
            return self.function.marks
        y = rough.values(np.zeros(len(x), np.intp), x)
        size, bend = worst(y, 1)[2:-2], worst(np.diff(y, 4, axis=0), 1)
        peak = (bend[1:-1] > bend[:-2]) & (bend[1:-1] >= bend[2:])
        peak &= (bend > 1e-9 * size)[1:-1] & (bend < np.inf)[1:-1]
        rows = np.flatnonzero(peak)
        rows = rows[np.argsort(-doubles(bend[rows + 1]))[:_MARKS]]
        return self.arithmetic.array(np.sort(x[rows + 3]))
