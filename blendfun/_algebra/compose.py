"""Composition: outer(inner), with a knot wherever inner meets one of outer."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arithmetic import NotRational
from .._numbers.arrays import Array, imag, largest, real
from .._numbers.errors import DomainError, NoSuchForm, ResolutionError, rounded
from .._pieces import data_noise, domains, end_series, error_model, evaluation, parts
from .._pieces.end_piece import EndPiece
from .._pieces.error_model import Errors
from .._pieces.parts import Part
from .._pieces.pieces import Pieces, pairs
from .._resolve import unfolding
from .._resolve.driver import Side
from .._roots import end_pieces, extrema, on_domain
from . import (
    combine,
    cusps,
    end_forms,
    estimate,
    from_operands,
    linear,
    near_zeros,
    restrict,
    sums,
    weighted_algebra,
)
from .from_operands import FromOperands
from .on_jets import series_of_run
from .ufunc_source import Formula

# Empirical: of its half width, as far as an outer piece serves beyond its ends.
_OVERHANG = 2.0**-5


def composed(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    """Return outer(inner), for operands that share an arithmetic."""
    result = _in_simplest_form(outer, inner, extrapolate)
    estimate.warn_of_loss("the composition", result, [outer, inner])
    return result


def _in_simplest_form(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    if outer.arithmetic.exact:
        raise NotRational("a composition is resolved in floating point")
    if extrapolate or inner.is_complex or not inner.on_line:
        outer = unfolding.graded(outer)
    if inner.on_line and (outer.end_pieces or inner.end_pieces):
        try:
            return cusps.or_graded(
                lambda may_grade: _graded(outer, inner, extrapolate, may_grade),
                lambda *plain: _in_simplest_form(plain[0], plain[1], extrapolate),
                [outer, inner],
            )
        except ResolutionError:
            if not unfolding.has_only_cusps(outer):
                raise
        # Knots on the last numbers before a cusp turn the rounding of inner into noise.
        return _in_simplest_form(unfolding.shown(outer), inner, extrapolate)
    try:
        return _plainly(outer, inner, extrapolate)
    except (NoSuchForm, ResolutionError):
        if not (inner.on_line and (outer.singular or inner.singular)):
            raise
    return _graded(outer, inner, extrapolate)


def _graded(
    outer: Pieces, inner: Pieces, extrapolate: bool, may_grade: bool = False
) -> Pieces:
    outer = (
        end_forms.without_exponents(outer) if outer.on_line else restrict.bounded(outer)
    )
    return _of_parts(outer, end_forms.without_exponents(inner), extrapolate, may_grade)


def _plainly(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    """Return a composition that is regular, or has exponents."""
    inner = restrict.bounded(inner, "composition")
    result = _of_runs(outer.regular(), inner, extrapolate)
    a, b = map(np.asarray, outer.domain)
    for end, exponent in zip(((inner, a), (b, inner)), outer.exponents, strict=True):
        if exponent:
            distance = combine.elementwise(np.subtract, *end)
            power = outer.arithmetic.array(exponent)
            if exponent < 0:  # a pole at an end of the inner domain is an exponent
                factor = weighted_algebra.apply(np.power, [distance, power], False)
            else:
                factor = combine.elementwise(np.power, distance, power)
            key = (..., *[None] * len(outer.shape))
            factor = factor.components(factor.entries[key])
            result = combine.elementwise(np.multiply, result, factor)
    return result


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
        index: Array = self.pieces_of_outer[origin]
        # Cuts that are within rounding of a knot are lost, as beside a cusp at 0.
        a, b = self.outer.ends[index].T
        astray = abs(2 * values - a - b) > (1 + _OVERHANG) * abs(b - a)
        if astray.any():
            index[astray] = domains.locate(self.outer, values[astray], extrapolate=True)
        return index

    def _of_values(self, origin: Array, arguments: Sequence[Array]) -> Array:
        (u,) = arguments
        return evaluation.values_at(self.outer, self._index(origin, u), u)

    def _inherited(self, result: Pieces, origin: Array) -> list[Errors]:
        z = error_model.points(result)
        origins = origin.repeat(z.shape[1])
        (u,) = self._arguments(origins, z.ravel())
        index, shape = self._index(origins, u), (*z.shape, *self.shape)
        seen, rest = error_model.split(self.outer)
        sizes = error_model.sizes_at(seen, index, u)
        outer = error_model.independent(result, sizes.reshape(shape))
        if (rate := self.outer.error_rate) is not None:
            outer = outer._replace(rate=np.full(result.error.shape, rate.max()))
        found = [*super()._inherited(result, origin), outer]
        if rest is not None:
            sizes, pattern = error_model.at(rest, index, u)
            found.append(Errors(sizes.reshape(shape), pattern.reshape(*shape, -1)))
        return found

    def noise(self, origin: Array, z: Array) -> Array:
        (u,) = self._arguments(origin, z)
        rounding = evaluation.rounding_at(self.outer, self._index(origin, u), u)
        return np.asarray(super().noise(origin, z) + rounding)

    def _of_series(
        self, origin: Array, arguments: Sequence[Array], count: int
    ) -> Array:
        jet = Jet(arguments[0], Frame(self.arithmetic, count))
        return series_of_run(self.outer, jet, self._index(origin, jet.value))


def _of_runs(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    """Return outer(inner), for regular functions."""
    if inner.shape:
        return sums.stacked(
            [
                part.components(k)
                for entry in inner.entries.flat
                for part in [_of_runs(outer, inner.components(entry), extrapolate)]
                for k in part.entries.flat
            ],
            inner.shape + outer.shape,
        )
    if inner.is_complex and not inner.on_path and not imag(inner.data).any():
        inner = sums.part(inner, real)
    if not extrapolate:
        _check_range(outer, inner)
    inner = near_zeros.pinned(inner) if len(outer) > 1 else inner
    cuts = inner.knots[:0]
    if len(outer) > 1 and not inner.is_complex and not outer.on_path:
        places = on_domain.crossings(
            domains.unrolled(inner), np.sort(outer.knots[1:-1])
        )
        cuts = on_domain.along(inner, places)
    return _Composition(outer, inner, cuts).resolved()


def _check_range(outer: Pieces, inner: Pieces) -> None:
    margin = domains.slack(outer) + 4 * largest(data_noise.with_rounding(inner))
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


class _OfParts(FromOperands):
    """outer(inner), which is singular also where inner meets a place of outer."""

    def __init__(self, outer: Pieces, inner: Pieces, extrapolate: bool) -> None:
        self.outer, self.inner, self.extrapolate = outer, inner, extrapolate
        shape = inner.shape + outer.shape
        super().__init__([inner], self._sample, shape, "the composition")
        for level in {end.place for end in outer.end_pieces if not end.is_tail}:
            gap = linear.shifted(inner, np.asarray(-level))
            for entry in inner.entries.flat:
                for x in end_pieces.zeros(gap.components(entry), on_domain.on_domain):
                    self.required |= {Side(self.place_for(x), way) for way in (1, -1)}
            if level == 0:  # so that the distance from it keeps its relative accuracy
                self.inner = combine.with_exact_zeros(inner)

    def refined(self, end: EndPiece) -> EndPiece:
        return self.past_features(end)

    def _sample(self, x: Array) -> tuple[Array, Array]:
        def of_values(u: Array) -> Array:
            values = parts.values(self.outer, u.ravel())
            return values.reshape(len(x), *self.function.shape)

        u, error = parts.values(self.inner, x), from_operands.rounding(self.inner, x)
        values, noise = from_operands.response(of_values, [u], [error])
        own = from_operands.rounding(self.outer, u.ravel()).reshape(noise.shape)
        return values, noise + own

    def run(self, knots: Array) -> Pieces:
        inner, outer = restrict.on_knots(self.inner, knots), self.outer
        if outer.end_pieces:
            values = [
                extrema.extreme(inner.components(entry), sign)[1]
                for entry in inner.entries.flat
                for sign in (-1, 1)
            ]
            low, high = np.minimum(np.maximum(values, outer.knots[0]), outer.knots[-1])[
                [np.argmin(values), np.argmax(values)]
            ]
            if low == high:
                value = self._sample(knots[:1] / 2 + knots[1:2] / 2)[0][0, ...]
                return sums.constant(value, inner)
            outer = _around(outer, low, high)
        return _of_runs(outer, inner, self.extrapolate)


def _around(pieces: Pieces, low: Any, high: Any) -> Pieces:
    """Return regular pieces that cover an interval, without cutting any run."""
    found: list[Part] = []
    for part in parts.split(pieces):
        start, stop = part.domain if isinstance(part, Pieces) else part.ends
        if not (start < high and low < stop):
            continue
        if isinstance(part, EndPiece) and low <= part.place <= high:
            found.append(
                unfolding.absorbed(parts.joined([part], pieces.arithmetic), "this")
            )
        elif isinstance(part, EndPiece):
            a, b = max(start, low), min(stop, high)
            found.append(unfolding.unfolded(part, a, b, pieces.arithmetic))
        else:
            found.append(part)
    return parts.joined(found, pieces.arithmetic)


def _of_parts(
    outer: Pieces, inner: Pieces, extrapolate: bool, may_grade: bool
) -> Pieces:
    """Return outer(inner), where inner is on a line. Neither has exponents."""
    if outer.end_pieces and inner.is_complex:
        if imag(parts.ordinary(inner).data).any():
            raise TypeError(
                "a function with singular points or infinite ends takes only a real "
                "inner function; take its real part, or use blendfun(lambda x: ...)"
            )
        inner = linear.part(inner, real)
    for end in () if extrapolate else inner.end_pieces:
        limit = end_series.limit(end, inner.arithmetic).ravel()
        error = end_series.error(end, np.array([end.place]), inner.arithmetic).max()
        off = domains.nearest(outer, limit)[1] > domains.slack(outer) + 4 * error
        if off.any():
            raise DomainError(
                f"the inner function tends to {rounded(limit[off][0])} at x = "
                f"{rounded(end.place)}, which is off the outer function's "
                f"{domains.describe(outer)}; restrict the inner one, or widen the outer"
            )
    builder = _OfParts(outer, inner, extrapolate)
    builder.may_grade = may_grade
    return builder.result()
