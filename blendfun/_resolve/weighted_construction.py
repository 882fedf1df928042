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
from .._pieces.pieces import Exponents, Pieces
from .._probe.callable_source import CallableSource
from .._probe.source import Goal, Source
from .refine import resolve

# The constants here are empirical. An exponent is measured at these fractions of an
# interval: so near that g is almost constant, yet with digits left in the distance.
_EXPONENT_DISTANCES = 2.0 ** -np.array([20, 24, 28])
# A measurement is repeated this much nearer, as near as the numbers allow, since a zero
# or a singularity just off the end only seems to change the exponent.
_NEARER, _NEARER_TO_ZERO = 2**16, 2**52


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

    def exponents_near(self, side: int, z: Array) -> Array:
        """Return the slopes of log |g| against log distance between three points."""
        size = worst(self.values(np.zeros(len(z), np.intp), z), 1)
        distance = abs(z - self.domain[side])
        if not ((size > 0) & (size < np.inf) & (distance > 0)).all():
            return np.full(2, np.nan)
        rise, run = (np.log(doubles(v[1:] / v[:-1])) for v in (size, distance))
        return np.asarray(rise / run)

    def check_end(self, side: int, neighbour: Any) -> None:
        """Raise if the function plainly has another exponent at one end."""
        end, given = self.domain[side], self.exponents[side]
        steps = (neighbour - end) * self.arithmetic.array(_EXPONENT_DISTANCES)

        def misfit(slope: Any) -> Any:
            return abs(slope - np.maximum(np.rint(slope) if given else slope, 0))

        first, second = self.exponents_near(side, end + steps)
        if not (abs(first - second) < 0.005 and misfit(second) > 0.01):
            return
        # A second singularity just off the end only seems to change the exponent.
        closer = end + steps / (_NEARER if end else _NEARER_TO_ZERO)
        if not misfit(self.exponents_near(side, closer)[1]) <= 0.01:
            raise unresolved(
                f"the function has the exponent {round(given + second, 3) + 0:g} at "
                f"{{x}}, not {float(given):g}; correct the exponents",
                end,
            )


def _refuse_cusps_at_zero(smooth: Pieces, domain: Array, exponents: Exponents) -> None:
    """Raise if g sinks to 0 at a pole as x log x does: the pole magnifies its error."""
    values, scale = evaluation.end_values(smooth), evaluation.scale(smooth)
    for side, (end, exponent) in enumerate(zip(domain, exponents, strict=True)):
        graded = abs(smooth.widths[-side]) * 2**30 < abs(domain[1] - domain[0])
        zero = worst(np.asarray(values[-side, side]), 0) * 2**40 < scale
        # Where g has merely a small scale, its value at the end is known.
        zero &= np.all(abs(values[-side, side]) <= 2**20 * smooth.noise[-side])
        if exponent < 0 and smooth.ends[-side, side] == end and graded and zero:
            raise unresolved("the smooth factor has a cusp at {x}", end)


def corrected(
    source: Source, domain: Array, exponents: Exponents, side: int, neighbour: Any
) -> Fraction:
    """Return an exponent, raised if the function plainly has a higher one.

    Dividing by too low a power would leave g with a zero that a fit holds poorly.
    """
    end, given = domain[side], exponents[side]
    if not given:
        return given
    steps = (neighbour - end) * source.arithmetic.array(_EXPONENT_DISTANCES)
    factor = _SmoothFactor(source, domain, exponents)
    slopes = factor.exponents_near(side, end + steps)
    order = np.rint(slopes[1])
    if not (order > 0 and (abs(slopes - order) < 1e-4).all()):
        return given
    nearer = end + steps / (_NEARER if end else _NEARER_TO_ZERO)
    return given + int(order) * (
        not factor.exponents_near(side, nearer)[1] < order - 0.01
    )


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
