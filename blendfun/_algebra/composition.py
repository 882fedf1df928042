"""One blend as a function of another, or of a jet."""

from collections.abc import Sequence

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arrays import Array, imag, is_complex, largest, real
from .._numbers.errors import DomainError, rounded
from .._pieces import domains, error_model, evaluation
from .._pieces.error_model import Errors
from .._pieces.pieces import Pieces, pairs
from .._roots import extrema, on_domain
from . import sums
from .ufunc_source import Formula


def of_jet(outer: Pieces, jet: Jet, index: Array) -> Array:
    """Return the series (N, *shape, count) of the pieces `index` of a jet."""
    count = jet.frame.count if jet.terms.shape[1] > 1 else 1
    h = outer.widths[index]
    if count == 1:
        series = evaluation.values_at(outer, index, jet.value)[..., None]
    else:
        series = evaluation.series_at(outer, index, jet.value, h, count)
    rows = series.reshape(len(h), -1, count)
    parts = [jet.composed(rows[:, c], h).padded() for c in range(rows.shape[1])]
    return np.stack(parts, axis=1).reshape(len(h), *outer.shape, -1)


def pieces_of_jet(outer: Pieces, jet: Jet, extrapolate: bool) -> Array:
    """Return the piece that each series of a jet runs into."""
    index = domains.locate(outer, jet.value, extrapolate)
    if len(outer) == 1 or not outer.on_line or is_complex(jet.terms):
        return index
    index = domains.locate(outer, jet.ahead(), extrapolate=True)
    leaving = jet.shifted(-outer.knots[index]).sign() < 0
    return np.asarray(np.maximum(index - leaving, 0))


class _Composition(Formula):
    def __init__(self, outer: Pieces, inner: Pieces, cuts: Array) -> None:
        super().__init__(np.positive, [inner], "the composition", cuts)
        self.outer, self.shape = outer, outer.shape
        self.pieces_of_outer: Array | None = None
        if not inner.is_complex and not outer.on_path:
            # Between cuts the outer piece is fixed, whatever rounding says near a jump.
            s = self.arithmetic.array([0.3, 0.5, 0.8])
            z = evaluation.points_across(pairs(self.knots), s)
            origin = np.arange(len(z)).repeat(len(s))
            typical = self._arguments(origin, z.ravel())[0].reshape(z.shape).sum(1) / 3
            self.pieces_of_outer = domains.locate(outer, typical, extrapolate=True)

    def in_doubles(self) -> None:
        return None

    def _index(self, origin: Array, values: Array) -> Array:
        if self.pieces_of_outer is None:
            return domains.locate(self.outer, values, extrapolate=True)
        return np.asarray(self.pieces_of_outer[origin])

    def _of_values(self, origin: Array, arguments: Sequence[Array]) -> Array:
        (u,) = arguments
        return evaluation.values_at(self.outer, self._index(origin, u), u)

    def _inherited(self, result: Pieces, origin: Array) -> list[Errors]:
        z = error_model.points(result)
        origins = origin.repeat(z.shape[1])
        (u,) = self._arguments(origins, z.ravel())
        sizes = error_model.sizes_at(self.outer, self._index(origins, u), u)
        outer = error_model.independent(result, sizes.reshape(*z.shape, *self.shape))
        if (rate := self.outer.error_rate) is not None:
            outer = outer._replace(rate=np.full(result.error.shape, rate.max()))
        return [*super()._inherited(result, origin), outer]

    def noise(self, origin: Array, z: Array) -> Array:
        (u,) = self._arguments(origin, z)
        rounding = evaluation.rounding_at(self.outer, self._index(origin, u), u)
        return np.asarray(super().noise(origin, z) + rounding)

    def _of_series(
        self, origin: Array, arguments: Sequence[Array], count: int
    ) -> Array:
        jet = Jet(arguments[0], Frame(self.arithmetic, count))
        return of_jet(self.outer, jet, self._index(origin, jet.value))


def compose(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    """Return outer(inner), for regular functions."""
    if inner.shape:
        return sums.stacked(
            [
                part.components(k)
                for entry in inner.entries.flat
                for part in [compose(outer, inner.components(entry), extrapolate)]
                for k in part.entries.flat
            ],
            inner.shape + outer.shape,
        )
    if inner.is_complex and not inner.on_path and not imag(inner.data).any():
        inner = sums.part(inner, real)
    if not extrapolate:
        _check_range(outer, inner)
    cuts = inner.knots[:0]
    if len(outer) > 1 and not inner.is_complex and not outer.on_path:
        places = on_domain.crossings(
            domains.unrolled(inner), np.sort(outer.knots[1:-1])
        )
        cuts = on_domain.along(inner, places)
    return _Composition(outer, inner, cuts).resolved()


def _check_range(outer: Pieces, inner: Pieces) -> None:
    margin = domains.slack(outer) + 4 * largest(inner.noise)
    if inner.is_complex or outer.on_path:
        s = inner.arithmetic.array(np.linspace(0, 1, 2 * int(inner.orders.max()) + 35))
        z = evaluation.points_across(inner.ends, s).ravel()
        values = evaluation.values_across(inner, s).ravel()
    else:
        places = [extrema.extreme(inner, sign) for sign in (-1, 1)]
        z, values = map(np.array, zip(*places, strict=True))
    off = domains.nearest(outer, values)[1] > margin
    if off.any():
        raise DomainError(
            f"the inner function takes the value {rounded(values[off][0])} at x = "
            f"{rounded(z[off][0]):.12g}, which is off the outer function's "
            f"{domains.describe(outer)}; restrict the inner one, or widen the outer one"
        )
