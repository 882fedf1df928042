"""The factor g of (z-a)^alpha (b-z)^beta g(z), from a callable or from two series.

A callable is divided by the weight and then resolved as usual. It has no series at an
end with an exponent, so the piece there is fitted from values, which avoid the end.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arrays import Array, column, doubles, worst
from .._numbers.errors import ResolutionError, rounded, unresolved
from .._pieces import evaluation
from .._pieces.parts import OCTAVES
from .._pieces.pieces import Exponents, Pieces
from .._probe.approach import distances
from .._probe.callable_source import CallableSource
from .._probe.source import Goal, Source
from .refine import resolve

# The constants here are empirical. An exponent is a slope of log |g| against the log of
# the distance. It is measured between these depths in octaves, as far as numbers last,
# because the scale of g may be any fraction of the interval.
_DEPTHS = np.r_[8:48:4, 48:OCTAVES:40]
_STEADY = 1e-4  # two slopes in a row that differ by less show an exponent
_WRONG = 0.01  # the least error in an exponent that is reported before any fit
# At a cusp of g the last piece is this many times narrower than the domain, and the
# value at the end is this many times below the scale, and within its own error.
_GRADED, _VANISHED, _WITHIN_ERROR = 2**30, 2**40, 2**20


def _weight(z: Any, domain: Array, powers: Sequence[Any]) -> Any:
    return (z - domain[0]) ** powers[0] * (domain[1] - z) ** powers[1]


def _times_series(series: Array, factor: Jet) -> Array:
    """Return series (N, *shape, count) times one scalar series for each point."""
    rows = series.reshape(-1, series.shape[-1])
    repeated = factor.like(factor.terms.repeat(len(rows) // len(series), axis=0))
    return factor.like(rows).times(repeated).padded().reshape(series.shape)


class _SmoothFactor(Source):
    """A function divided by (z-a)^alpha (b-z)^beta."""

    name = "the function divided by (z-a)^alpha (b-z)^beta"

    def __init__(self, inner: Source, domain: Array, exponents: Exponents) -> None:
        self.inner, self.exponents = inner, exponents
        self.arithmetic, self.shape = inner.arithmetic, inner.shape
        self.has_series, self.rough = inner.has_series, inner.rough
        self.domain = self.arithmetic.array(domain)
        self.powers = [self.arithmetic.number(-exponent) for exponent in exponents]

    def values(self, origin: Array, z: Array) -> Array:
        values = self.inner.values(origin, z)
        return np.asarray(
            values * column(_weight(z, self.domain, self.powers), values.ndim)
        )

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        jet = Jet.variable(z, step, Frame(self.arithmetic, count))
        factor = _weight(jet, self.domain, self.powers)
        series = _times_series(self.inner.series(origin, z, step, count), factor)
        series[np.isin(z, self.domain[np.array(self.exponents) != 0])] *= np.nan
        return series

    def noise(self, origin: Array, z: Array) -> Array:
        # The function may work out the distance to an end with a rounding error.
        distances = abs(z[:, None] - self.domain)
        loss = (abs(z)[:, None] * abs(np.array(self.powers)) / distances).sum(axis=1)
        size = worst(self.values(origin, z), 1)
        return np.where(size < np.inf, 2 * self.arithmetic.eps * loss * size, np.inf)

    def in_doubles(self) -> Source | None:
        rough = self.inner.in_doubles()
        return rough and _SmoothFactor(rough, self.domain, self.exponents)

    def alternatives(self) -> Iterator[Source]:
        for inner in self.inner.alternatives():
            yield _SmoothFactor(inner, self.domain, self.exponents)

    def exponents_towards(self, side: int, neighbour: Any) -> Array:
        """Return the exponents that g shows on the way to an end, the nearest last.

        There may be several: 1 / (1 + x) on (0, 1e20) shows -1 before it shows 0.
        """
        end, arithmetic = self.domain[side], self.arithmetic
        length = abs(neighbour - end)
        steps = distances(end, length, _DEPTHS, arithmetic)
        if len(z := end + (neighbour - end) / length * steps) < 3:
            return np.zeros(0)
        size = worst(self.survey_values(np.zeros(len(z), np.intp), z, 0), 1)
        logs = (doubles(arithmetic.apply(np.log, v)) for v in (size, abs(z - end)))
        slopes = np.divide(*map(np.diff, logs))
        return np.asarray(slopes[1:][abs(np.diff(slopes)) < _STEADY])

    def check_end(self, side: int, neighbour: Any) -> None:
        """Raise if the function plainly has another exponent at one end."""
        given, shown = self.exponents[side], self.exponents_towards(side, neighbour)
        # With no exponent g may have a cusp, and with one it may have a whole zero.
        allowed = np.maximum(np.rint(shown) if given else shown, 0)
        if len(shown) and (abs(shown - allowed) > _WRONG).all():
            raise unresolved(
                f"the function has the exponent {round(given + shown[-1], 3) + 0:g} at "
                f"{{x}}, not {float(given):g}; correct the exponents",
                self.domain[side],
            )


def _refuse_cusps_at_zero(smooth: Pieces, domain: Array, exponents: Exponents) -> None:
    """Raise if g sinks to 0 at a pole as x log x does: the pole magnifies its error."""
    values, scale = evaluation.end_values(smooth), evaluation.scale(smooth)
    for side, (end, exponent) in enumerate(zip(domain, exponents, strict=True)):
        graded = abs(smooth.widths[-side]) * _GRADED < abs(domain[1] - domain[0])
        zero = worst(np.asarray(values[-side, side]), 0) * _VANISHED < scale
        # Where g has merely a small scale, its value at the end is known.
        zero &= np.all(abs(values[-side, side]) <= _WITHIN_ERROR * smooth.noise[-side])
        if exponent < 0 and smooth.ends[-side, side] == end and graded and zero:
            raise unresolved("the smooth factor has a cusp at {x}", end)


def corrected(
    source: Source, domain: Array, exponents: Exponents, side: int, neighbour: Any
) -> Fraction:
    """Return an exponent, raised if the function plainly has a higher one.

    Dividing by too low a power would leave g with a zero that a fit holds poorly.
    """
    if not (given := exponents[side]):
        return given
    factor = _SmoothFactor(source, domain, exponents)
    for shown in factor.exponents_towards(side, neighbour)[-1:]:
        if shown > 0 and abs(shown - round(shown)) < _STEADY:
            return given + int(round(shown))
    return given


def from_source(
    source: CallableSource,
    knots: Array,
    goal: Goal,
    domain: Array,
    exponents: Exponents,
) -> Pieces:
    """Return the string for one callable, divided by the weight."""
    if source.cheap:  # next to a singular end, a formula such as 1 - x*x loses digits
        source = source.precise() or source
    factor = _SmoothFactor(source, domain, exponents)
    for side, (end, neighbour) in enumerate((knots[:2], knots[:-3:-1])):
        if end == domain[side]:
            factor.check_end(side, neighbour)
    try:
        smooth = resolve(factor, knots, goal)
        _refuse_cusps_at_zero(smooth, domain, exponents)
        return smooth
    except ResolutionError as error:
        for end, exponent in zip(domain, exponents, strict=True):
            if exponent and error.location == rounded(end):
                raise unresolved(
                    f"the function does not have the exponent {float(exponent):g} at "
                    "{x}; correct it, and with dps give a Fraction for one that a "
                    "float cannot hold",
                    end,
                ) from error
        raise


def from_laurent(series: Pieces, exponents: Exponents) -> Pieces:
    """Return the blend of two series that each lack their own end's power."""
    arithmetic, data = series.arithmetic, series.data.copy()
    (h,), count = series.widths, data.shape[-1]
    sides = []
    for side, other in enumerate(exponents[::-1]):
        # Seen from one end, the distance to the other is h (1 - s).
        line = Jet(np.array([[h, -h][:count]]), Frame(arithmetic, count))
        sides.append(
            _times_series(data[..., side, :], line ** arithmetic.number(-other))
        )
    data = np.stack(sides, axis=-2)
    kept = np.arange(count) <= series.orders[..., None]
    return series.but(
        data=np.where(kept, data, 0 * arithmetic.one), exponents=exponents
    )
