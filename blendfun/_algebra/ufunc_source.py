"""A function of other blends, resolved like a user's callable.

The operands count as exact polynomials, whose series are known everywhere. Their own
errors are passed on to the result's estimate afterwards.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._adaptive.refine import resolve, resolve_with_origins
from .._adaptive.source import MAX_PIECES, REACH, Goal, Source
from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, finite, is_complex, nonzero
from .._pieces import common_knots, evaluation
from .._pieces.pieces import Pieces

_SENSITIVITY_POINTS = np.array([0.19, 0.53, 0.86])
_MAX_INHERITED_ULPS = 10_000  # worst-case estimates would grow without end in a loop


def broadcast(operands: Sequence[Pieces]) -> list[Pieces]:
    """Return the operands with values of one shape."""
    shapes = [pieces.shape for pieces in operands]
    if len(set(shapes)) == 1:
        return list(operands)
    shape = common_shape(*shapes)
    return [p.components(np.broadcast_to(p.entries, shape)) for p in operands]


def common_shape(*shapes: tuple[int, ...]) -> tuple[int, ...]:
    """Return the shape that others broadcast to, or say that they do not."""
    try:
        return np.broadcast_shapes(*shapes)
    except ValueError:
        raise ValueError(
            f"values of the shapes {' and '.join(map(str, shapes))} cannot be "
            "combined; index or transpose them so that they broadcast"
        ) from None


class Formula(Source):
    """An elementwise function of regular operands that share an arithmetic."""

    lookahead = 32

    def __init__(
        self,
        function: Callable[..., Any],
        operands: Sequence[Pieces],
        name: str = "the result",
        cuts: Any = (),
    ) -> None:
        self.function, self.name = function, name
        self.operands = broadcast(operands)
        self.arithmetic, self.shape = operands[0].arithmetic, self.operands[0].shape
        self.knots, self.indices = common_knots.common(self.operands, cuts)
        self.cheap = self.arithmetic.native

    def _arguments(self, origin: Array, z: Array) -> list[Array]:
        pairs = zip(self.operands, self.indices, strict=True)
        return [evaluation.values_at(p, index[origin], z) for p, index in pairs]

    def _of_values(self, origin: Array, arguments: Sequence[Array]) -> Array:
        if self.arithmetic.native:
            return self.arithmetic.array(self.function(*arguments))
        return self._of_series(origin, [u[..., None] for u in arguments], 1)[..., 0]

    def _of_series(
        self, origin: Array, arguments: Sequence[Array], count: int
    ) -> Array:
        frame = Frame(self.arithmetic, count, REACH)
        jets = [Jet(_trimmed(u.reshape(-1, count)), frame) for u in arguments]
        terms: Array = self.function(*jets).padded()
        return terms.reshape(arguments[0].shape)

    def values(self, origin: Array, z: Array) -> Array:
        return self._clamped(origin, self._arguments(origin, z))

    def survey_values(self, origin: Array, z: Array) -> Array:
        if not (self.arithmetic.native and self.operands[0].on_line):
            return self.values(origin, z)
        arguments = [evaluation.values_on_domain(pieces, z) for pieces in self.operands]
        return self._clamped(origin, arguments)

    def _clamped(self, origin: Array, arguments: list[Array]) -> Array:
        values = self._of_values(origin, arguments)
        if (values == values).all() or is_complex(arguments[0]):
            return values
        # An operand may overshoot the edge of a domain, such as 0 or 1, by its error.
        u, level = arguments[0], self.operands[0].noise[self.indices[0][origin]]
        edge = (2 * u + 1) // 2
        arguments[0] = np.where(
            (values != values) & (abs(u - edge) <= 4 * level), edge, u
        )
        return self._of_values(origin, arguments)

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        arguments = [
            evaluation.series_at(pieces, index[origin], z, step, count)
            for pieces, index in zip(self.operands, self.indices, strict=True)
        ]
        return self._of_series(origin, arguments, count)

    def noise(self, origin: Array, z: Array) -> Array:
        errors = [
            evaluation.rounding_at(pieces, index[origin], z)
            for pieces, index in zip(self.operands, self.indices, strict=True)
        ]
        return self._response(origin, z, errors)

    def _response(self, origin: Array, z: Array, errors: Sequence[Array]) -> Array:
        """Return how far the values move if the operands are off by the errors."""
        arguments = self._arguments(origin, z)
        values = self._of_values(origin, arguments)
        total = self.arithmetic.zeros(values.shape)
        for k, error in enumerate(errors):
            for sign in 1, -1:  # one way may leave the function's domain
                moved = [
                    *arguments[:k],
                    arguments[k] + sign * error,
                    *arguments[k + 1 :],
                ]
                change = abs(self._of_values(origin, moved) - values)
                sound = finite(change)
                total += np.where(sound, change, 0)
                if sound.all():
                    break
        return total

    def in_doubles(self) -> Source | None:
        if self.arithmetic.native:
            return None
        rough = [pieces.to(DOUBLE) for pieces in self.operands]
        if list(map(len, rough)) != list(map(len, self.operands)):
            return None
        source = Formula(self.function, rough)
        source.indices = self.indices
        return source

    def resolved(self) -> Pieces:
        """Return the function as a string."""
        default = self.arithmetic.order
        highest = max(int(pieces.orders.max()) for pieces in self.operands)
        order = highest if default < highest <= 2 * default + 2 else default
        goal = Goal(order, max_pieces=MAX_PIECES + 4 * len(self.knots))
        result, origin = resolve_with_origins(self, self.knots, goal)
        errors = [
            pieces.error[index[origin]]
            for pieces, index in zip(self.operands, self.indices, strict=True)
        ]
        if any(error.any() for error in errors):
            inherited = self._inherited(result, origin, errors)
            result.error[...] += np.minimum(inherited, self._most_inherited(result))
        return result

    def _inherited(self, result: Pieces, origin: Array, errors: list[Array]) -> Array:
        """Return the part of the result's error that comes from the operands'."""
        s = self.arithmetic.array(_SENSITIVITY_POINTS)
        z = (result.ends[:, :1] + result.widths[:, None] * s).ravel()
        errors = [error.repeat(len(s), axis=0) for error in errors]
        response = self._response(origin.repeat(len(s)), z, errors)
        return np.asarray(
            response.reshape(len(result), len(s), *self.shape).max(axis=1)
        )

    def _most_inherited(self, result: Pieces) -> Any:
        shares = [p.error.max() / (p.bounds.max() or 1) for p in self.operands]
        share = max(*shares, _MAX_INHERITED_ULPS * self.arithmetic.accuracy)
        return share * result.bounds.max()


class Product(Formula):
    """The product of two blends, which hides no surprises."""

    surveyed = False

    def __init__(self, first: Pieces, second: Pieces) -> None:
        super().__init__(operator.mul, [first, second], "the product")

    def _inherited(self, result: Pieces, origin: Array, errors: list[Array]) -> Array:
        (first, second), (i, j) = self.operands, self.indices
        return np.asarray(
            errors[0] * second.bounds[j[origin]] + errors[1] * first.bounds[i[origin]]
        )


def _trimmed(terms: Array) -> Array:
    """Drop the columns past a polynomial's degree, which makes its series cheap."""
    used = nonzero(terms) if terms.dtype == object else terms
    if used[:, -1].any():
        return terms
    return terms[:, : np.flatnonzero(used.any(axis=0)).max(initial=0) + 1]


def tamed(pieces: Pieces, knots: Array | None = None, cuts: Any = ()) -> Pieces:
    """Return a rough or high-order function as a string of the usual order."""
    source = Formula(np.positive, [pieces], cuts=cuts)
    source.surveyed = False
    knots = source.knots if knots is None else knots
    return resolve(source, knots, Goal(pieces.arithmetic.order))
