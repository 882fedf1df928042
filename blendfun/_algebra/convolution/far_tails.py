"""The share of a convolution from |t| > T, where opposite tails of f and g meet.

For |x| well below T it is a power series,

    int f(t) g(x - t) dt = sum_j x^j int f(t) g^(j)(-t) / j! dt,

whose coefficients come from a Gauss rule on each octave of t. Far enough out only the
first term matters, and the product f(t) g(-t) has an end piece with a known integral.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from ..._numbers import gauss
from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array
from ..._numbers.errors import Divergent
from ..._pieces import end_series, parts, shares
from ..._pieces.end_piece import EndPiece
from .. import combine, restrict
from . import knots
from .integrals import Sums
from .singular_factors import SPARE_OCTAVES, leading_power

OCTAVES_BEYOND = 4  # at least, from x to T; each term of the series gains so many bits
_LAST_OCTAVE = 1000  # in doubles


class FarTails:
    """Two opposite tails, neither of them zero."""

    def __init__(self, f: EndPiece, g: EndPiece, arithmetic: Arithmetic) -> None:
        self.f, self.g, self.arithmetic = f, g, arithmetic
        edge = max(f.edge, -g.edge, key=abs)
        both = replace(f, edge=edge), replace(g, place=f.place, edge=edge, unit=-g.unit)
        self.product = combine._by_parts(
            np.multiply, [parts.joined([end], arithmetic) for end in both]
        )
        if not all(map(end_series.is_integrable, self.product.end_pieces)):
            raise Divergent(
                "the convolution diverges, as f(t) g(x - t) does not decay fast enough "
                f"towards t = {float(f.place)}; restrict one factor to a finite domain"
            )
        self._known: dict[int, tuple[Array, Any, Any]] = {}

    def _series(self, octave: int) -> tuple[Array, Any, Any]:
        """Return the series in x / T for T = 2^octave, its size, and its error."""
        f, g, arithmetic = self.f, self.g, self.arithmetic
        bits, powers = -knots.log2(arithmetic.accuracy), map(leading_power, (f, g))
        steepness = math.ceil(abs(leading_power(f)) + abs(leading_power(g)))
        last = octave + math.ceil(bits / sum(powers)) + SPARE_OCTAVES
        last = min(last, _LAST_OCTAVE) if arithmetic.native else last
        starts = (2 * arithmetic.one) ** np.arange(octave, last + 1)
        s, weights = gauss.rule(arithmetic.order + steepness, arithmetic)
        way = 1 if f.place > 0 else -1
        t = way * np.outer(starts[:-1], 1 + s).ravel()
        weights = np.outer(starts[:-1], weights).ravel()
        count = math.ceil(bits / OCTAVES_BEYOND) + steepness
        u = weights * end_series.values(f, t, arithmetic)
        v = end_series.series(g, -t, 0 * t + starts[0], count, arithmetic)
        series, size = u @ v, abs(u) @ abs(v[:, 0])
        error = abs(u) @ end_series.error(g, -t, arithmetic)
        error += (weights * end_series.error(f, t, arithmetic)) @ abs(v[:, 0])
        rest = np.array([way * starts[-1], f.place][::way])
        for part in parts.split(restrict.between(self.product, rest)):
            share, doubt = (a[()] for a in shares.share(part, arithmetic))
            series[0], size, error = series[0] + share, size + abs(share), error + doubt
        return series, size, error

    def sums(self, x: Array, octave: int) -> Sums:
        """Return the share from beyond 2^octave."""
        if octave not in self._known:
            self._known[octave] = self._series(octave)
        series, size, error = self._known[octave]
        values = polyval(x / (2 * self.arithmetic.one) ** octave, series)
        return Sums(values, 2 * self.arithmetic.eps * size, error)
