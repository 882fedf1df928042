"""The value of a convolution at any point, as a source for the adaptive engine.

h(x) is the integral of f(t) g(x - t). Between the knots of the two factors that product
is a polynomial, so h(x) is a finite sum of integrals that are found exactly. If the
factors have one sign nothing cancels, and h keeps its relative accuracy however small
it is. A transform would spread its rounding over the whole domain.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._jit.primitives import GROUP
from ..._kernels import overlaps
from ..._numbers import gauss
from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array
from ..._numbers.errors import ResolutionError
from ..._pieces.pieces import Pieces
from ..._probe.source import Source
from .factors import Factor, Run
from .rectangles import Rectangles

# The most crossings for one convolution. Either takes some minutes.
_MAX_CROSSINGS, _MAX_CROSSINGS_WITH_DIGITS = 2 * 10**9, 2 * 10**7
_LATER_LOOKAHEAD = 8  # empirical: so many pieces cost as much as one more attempt
_POINTS_AT_ONCE = 4096  # between two looks at that limit
# The errors that the factors' data show count as noise with this weight. Empirical:
# estimates run high, and a fit may miss by four times the noise. With more, each
# convolution in a chain would give away some of the digits of the last.
_INHERITED_SHARE = 1 / 64


class Sums(NamedTuple):
    """Values of a convolution, their noise, and the error that the factors cause."""

    values: Array
    noise: Array
    inherited: Array


def node_count(f: Pieces, g: Pieces) -> int:
    """Return the size of a Gauss rule that is exact for products, in whole groups.

    An end piece will be unfolded into blends of the usual order.
    """
    degree = 0
    for p in f, g:
        grade = int(p.orders.sum(axis=1).max()) + 1
        degree += max(grade, 2 * p.arithmetic.order + 1) if p.end_pieces else grade
    return (degree // (2 * GROUP) + 1) * GROUP


def order_at_end(f: Pieces, g: Pieces, side: int) -> int:
    """Return the order of the convolution's zero at its first (side 0) or last end."""
    order = 1
    for p in f, g:
        terms = p.data[-side, side, : p.orders[-side, side] + 1]
        order += next((j for j, term in enumerate(terms) if term != 0), len(terms))
    return order


def shown(f: Factor, g: Factor) -> Any:
    """Return the share of the estimated error of a convolution that the data show."""
    seen, whole = f.relative_errors + g.relative_errors
    return seen / whole if seen < whole else 1


class Convolution(Source):
    """The convolution of two scalar functions. A subclass provides `sums`."""

    name, shape = "the convolution", ()
    has_series = surveyed = False
    mostly_noise = True  # as where an oscillation is averaged away
    # Its noise is declared, so the early tests of a costly source would be wasted.
    cheap, lookahead = True, 1

    def __init__(self, arithmetic: Arithmetic, is_complex: bool) -> None:
        self.arithmetic, self.is_complex = arithmetic, is_complex
        native = arithmetic.native
        self._budget = _MAX_CROSSINGS if native else _MAX_CROSSINGS_WITH_DIGITS
        self._rectangles = Rectangles(arithmetic)
        self._last: tuple[Array, Sums] | None = None

    def sums(self, z: Array) -> Sums:
        """Return all that is known of the convolution at some points."""
        raise NotImplementedError

    def values(self, origin: Array, z: Array) -> Array:
        self._last = z, self.sums(z)
        return self._last[1].values

    def noise(self, origin: Array, z: Array) -> Array:
        if self._last:  # the engine asks about some of its last checks
            points, sums = self._last
            order = np.argsort(points)
            at = order[np.minimum(points[order].searchsorted(z), len(points) - 1)]
            if (points[at] == z).all():
                return np.asarray(sums.noise[at])
        return self.sums(z).noise

    def _add(self, f: Factor, g: Factor, z: Array, out: Array) -> int:
        if not self.arithmetic.native:
            return self._rectangles.sums(z, f, g, out)
        rule = gauss.rule(f.values.shape[-1], self.arithmetic)
        first, second = (
            (f.layout, f.folded, f.values),
            (g.layout, g.folded, g.backwards),
        )
        return int(overlaps.sums(z, *first, *second, *rule, out))

    def sums_of(self, f: Factor, g: Factor, z: Array) -> Sums:
        """Return the sums for two factors."""
        out, z = self.arithmetic.zeros((len(z), 5)), z.copy()
        for start in range(0, len(z), _POINTS_AT_ONCE):
            block = slice(start, start + _POINTS_AT_ONCE)
            self._budget -= self._add(f, g, z[block], out[block])
            if self._budget < 0:
                raise ResolutionError(
                    "the convolution is too much work, with factors of "
                    f"{len(f.pieces)} and {len(g.pieces)} pieces; rebuild them with a "
                    "tol, or restrict them"
                )
        real, imaginary, size, relative, absolute = out.T
        noise = 2 * self.arithmetic.eps * size + _INHERITED_SHARE * relative * shown(
            f, g
        )
        values = real + imaginary * 1j if self.is_complex else real
        return Sums(values, noise, relative + absolute)


class RegularConvolution(Convolution):
    """The convolution of two bounded functions on finite domains."""

    def __init__(self, f: Pieces, g: Pieces) -> None:
        super().__init__(f.arithmetic, f.is_complex or g.is_complex)
        if f.arithmetic.native:  # it tends to need about as many pieces as they have
            self.lookahead = min(len(f) + len(g), Source.lookahead)
        nodes = node_count(f, g)
        self.factors = Factor([Run(f)], nodes), Factor([Run(g)], nodes)
        self._zeros = {}  # the order at each end of the domain that is not rounded
        for side in 0, 1:
            a, b = f.ends[-side, side], g.ends[-side, side]
            if (a + b) - a == b and (a + b) - b == a:
                self._zeros[a + b] = order_at_end(f, g, side)

    def known_zeros(self, ends: Array) -> Array | None:
        if len(ends) > 2:
            return None
        orders = [[self._zeros.get(z, 0) for z in pair] for pair in ends.tolist()]
        return np.array(orders)[:, None] if all(map(any, orders)) else None

    def sums(self, z: Array) -> Sums:
        return self.sums_of(*self.factors, z)

    def values(self, origin: Array, z: Array) -> Array:
        # After the first attempt few pieces are far from passing.
        self.lookahead = min(self.lookahead, _LATER_LOOKAHEAD)
        return super().values(origin, z)
