"""The convolution of two pieces as polynomials in x, for many digits.

With many digits a Gauss rule costs a thousand operations for each digit, at every x.
But let F on (0, H) and G on (0, W) be polynomials, with H <= W. Their convolution is a
polynomial on each of three stretches, and its derivatives come from theirs:

    on (0, H),        h^(k+1)(0) = sum_i F^(i)(0) G^(k-i)(0);
    on (H, W),        h^(k)(H)   = sum_m G^(k+m)(0) int F(t) (H - t)^m / m! dt;
    on (W, H + W),    the mirror image of the first.

These are found once for each pair of pieces, and a value is then one Horner loop. The
terms of a power series cancel, so this needs spare digits and cannot serve in doubles.
"""

import functools
import math
from typing import Any

import numpy as np

from ..._kernels import overlaps
from ..._numbers.arithmetic import Arithmetic, with_digits
from ..._numbers.arrays import Array
from ..._pieces import bernstein_form
from ..._pieces.pieces import Pieces
from .factors import Factor

_RISING, _LEVEL, _FALLING = range(3)
_MAX_KEPT = 20_000  # polynomials, which bounds the memory


@functools.lru_cache(maxsize=1024)
def factorials(count: int, arithmetic: Arithmetic) -> Array:
    """Return 0!, 1!, ..., (count - 1)!."""
    return arithmetic.array(np.array([math.factorial(k) for k in range(count)], object))


def from_corner(f: Array, g: Array, arithmetic: Arithmetic) -> Array:
    """Return the series of the convolution of two series that start at 0."""
    scales = factorials(len(f) + len(g), arithmetic)
    derivatives = np.convolve(f * scales[: len(f)], g * scales[: len(g)])
    return np.asarray(np.append(arithmetic.zeros(1), derivatives) / scales)


class _Piece:
    """One piece as power series in the distance from each end."""

    def __init__(self, piece: Pieces, arithmetic: Arithmetic) -> None:
        b = bernstein_form.of_one_degree(piece.to(arithmetic))[0]
        self.width, degree = arithmetic.number(piece.widths[0]), len(b) - 1
        differences, terms = np.stack([b, b[::-1]]), []
        for j in range(degree + 1):
            terms.append(differences[:, 0] * math.comb(degree, j) / self.width**j)
            differences = np.diff(differences)
        self.left, self.right = np.array(terms).T
        self.moments = arithmetic.zeros(0)

    def moments_from_right(self, count: int) -> Array:
        """Return the integrals of F(t) (H - t)^m, for m up to count - 1."""
        if len(self.moments) < count:
            k = np.arange(1, count + len(self.right)).astype(object)
            self.moments = np.convolve(self.width**k / k, self.right[::-1], "valid")
        return self.moments[:count]


class Rectangles:
    """The convolutions of pairs of pieces, each worked out when it is first crossed."""

    def __init__(self, arithmetic: Arithmetic) -> None:
        self.arithmetic = arithmetic
        self.pieces: dict[Any, _Piece] = {}
        self.polynomials: dict[tuple[_Piece, _Piece, int], list[Any]] = {}

    def _piece(self, side: int, f: Factor, i: int, finer: Arithmetic) -> _Piece:
        if (f, i) not in self.pieces:
            place = side, *f.layout[i : i + 2, : overlaps.WIDTH].flat
            if place not in self.pieces:  # it may be in several gradings of a factor
                self.pieces[place] = _Piece(f.pieces.take([i]), finer)
            self.pieces[f, i] = self.pieces[place]
        return self.pieces[f, i]

    def _polynomial(
        self, narrow: _Piece, wide: _Piece, stretch: int, finer: Arithmetic
    ) -> list[Any]:
        """Return the coefficients on one stretch, the highest first."""
        if len(self.polynomials) > _MAX_KEPT:
            self.polynomials.clear()
        if (key := (narrow, wide, stretch)) not in self.polynomials:
            reach = narrow.width
            if stretch == _RISING:
                f, g = self._within(reach, narrow.left, wide.left)
                series = from_corner(f, g, finer)
            elif stretch == _FALLING:
                f, g = self._within(reach, narrow.right, wide.right)
                series = from_corner(f, g, finer)
            else:
                reach = wide.width
                (terms,) = self._within(reach, wide.left)
                scales = factorials(len(terms), finer)
                # Moment m has the weight (H / W)^m at most, beside a binomial.
                ratio = float(narrow.width / wide.width) * len(terms)
                count = len(terms)
                if ratio < 1:
                    needed = self.arithmetic.bits / -math.log2(max(ratio, 1e-300))
                    count = min(count, math.ceil(needed))
                moments = narrow.moments_from_right(count) / scales[:count]
                derivatives = np.append(terms * scales, finer.zeros(count - 1))
                series = np.convolve(derivatives, moments[::-1], "valid") / scales
            self.polynomials[key] = self._within(reach, series)[0][::-1].tolist()
        return self.polynomials[key]

    def _within(self, reach: Any, *series: Array) -> list[Array]:
        """Return series less the last terms that are negligible at 0 and at `reach`."""
        kept = []
        for terms in series:
            there = terms * np.multiply.accumulate(np.full(len(terms), reach))
            least = min(abs(there[(there != 0).argmax()]), abs(there.sum()))
            large = abs(there) >= self.arithmetic.eps * least
            kept.append(terms[: large.nonzero()[0][-1] + 1])
        return kept

    def _value(self, f: _Piece, g: _Piece, crossing: Array, finer: Arithmetic) -> Any:
        start, past_narrow, past_wide, stop = crossing[: overlaps.LENGTH]
        if f.width > g.width:
            f, g, past_narrow, past_wide = g, f, past_wide, past_narrow
        if past_narrow <= 0:
            stretch, distance = _RISING, start
        elif past_wide >= 0:
            stretch, distance = _FALLING, -stop
        else:
            stretch, distance = _LEVEL, past_narrow
        total = 0
        for c in self._polynomial(f, g, stretch, finer):
            total = total * distance + c
        return total

    def sums(self, x: Array, f: Factor, g: Factor, out: Array) -> int:
        """Do as `overlaps.sums`, but with an estimate of the size."""
        room, total = len(f.layout) + len(g.layout), 0
        pairs, found = np.zeros((room, 2), np.intp), self.arithmetic.zeros((room, 6))
        negligible = overlaps.NEGLIGIBLE * self.arithmetic.accuracy
        # The power series of a polynomial of degree N is at most 3^N times too large.
        spare = f.pieces.data.shape[-1] + g.pieces.data.shape[-1]
        finer = with_digits((self.arithmetic.dps or 0) + spare)
        with finer.working():
            for k, point in enumerate(x):
                count = overlaps.crossings(point, f.layout, g.layout, pairs, found)
                total += count
                for (i, j), crossing in zip(
                    pairs[:count].tolist(), found, strict=False
                ):
                    length, bound = crossing[overlaps.LENGTH :]
                    if bound <= negligible * out[k, overlaps.SIZE]:
                        continue
                    both = self._piece(0, f, i, finer), self._piece(1, g, j, finer)
                    value = self._value(*both, crossing, finer)
                    out[k, overlaps.REAL] += value.real
                    out[k, overlaps.IMAGINARY] += value.imag
                    may_cancel = f.turning[i] or g.turning[j]
                    size = max(abs(value), bound / 4) if may_cancel else abs(value)
                    share = f.layout[i, overlaps.SHARE] + g.layout[j, overlaps.SHARE]
                    excess = length * overlaps.excess(f.layout, i, g.layout, j)
                    out[k, overlaps.SIZE :] += size, size * share, excess
        out += 0  # which rounds to the working precision
        return total
