"""A function of other blends, resolved like a user's callable.

The operands count as exact polynomials, whose series are known everywhere. Their own
errors are passed on afterwards, through the function's derivative in each operand.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._jets.jet import Jet
from .._jets.series import Frame
from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import (
    Array,
    all_finite,
    column,
    finite,
    greatest,
    is_complex,
    nonzero,
)
from .._pieces import common_knots, data_noise, error_model, evaluation
from .._pieces.error_model import Errors
from .._pieces.pending import Pending
from .._pieces.pieces import Pieces
from .._probe.source import MAX_PIECES, REACH, Goal, Source
from .._resolve.refine import resolve_with_origins

# Derivatives in the operands are differences over at least this many roundings, which
# gives them three digits: enough for errors to cancel as they should.
_LEAST_STEP = 1024
# Estimates run about ten times high, and refinement stops at four times the known
# error. This share of them keeps what it leaves far below the true errors.
_KNOWN_SHARE = 1 / 64
# An operand whose error is this near to its size is mostly noise, as a residual is.
_MOSTLY_NOISE = 1024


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


def highest_kept_order(arithmetic: Arithmetic) -> int:
    """Return the order up to which results keep that of their operands."""
    return 2 * arithmetic.order + 2


class Formula(Source):
    """An elementwise function of regular operands that share an arithmetic."""

    lookahead, rounds_x = 32, False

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
        self.mostly_noise = any(
            _MOSTLY_NOISE * greatest(p.error) > greatest(p.bounds)
            and _MOSTLY_NOISE * greatest(data_noise.excuses(p)) > greatest(p.bounds)
            for p in self.operands
        )

    def _arguments(self, origin: Array, z: Array) -> list[Array]:
        return self._of_operands(evaluation.values_at, origin, z)

    def _of_operands(
        self, evaluate: Callable[..., Array], origin: Array, *where: Any
    ) -> list[Array]:
        """Evaluate each operand, but one that comes twice, as in f * f, only once."""
        found: dict[Pieces, Array] = {}
        for pieces, index in zip(self.operands, self.indices, strict=True):
            if pieces not in found:
                found[pieces] = evaluate(pieces, index[origin], *where)
        return [found[pieces] for pieces in self.operands]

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

    def survey_values(self, origin: Array, z: Array, needed: int) -> Array:
        if not (self.arithmetic.native and self.operands[0].on_line):
            return self.values(origin, z)
        arguments = [evaluation.values_on_domain(pieces, z) for pieces in self.operands]
        return self._clamped(origin, arguments)

    def _clamped(self, origin: Array, arguments: list[Array]) -> Array:
        values = self._of_values(origin, arguments)
        if all_finite(values) or is_complex(arguments[0]):
            return values
        # An operand may overshoot the edge of a domain, such as 0 or 1, by its error.
        u, level = (
            arguments[0],
            data_noise.with_rounding(self.operands[0])[self.indices[0][origin]],
        )
        edge = (2 * u + 1) // 2
        arguments[0] = np.where(~finite(values) & (abs(u - edge) <= 4 * level), edge, u)
        return self._of_values(origin, arguments)

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        arguments = self._of_operands(evaluation.series_at, origin, z, step, count)
        return self._of_series(origin, arguments, count)

    def noise(self, origin: Array, z: Array) -> Array:
        share, errors = 1 if self.mostly_noise else _KNOWN_SHARE, []
        for pieces, index in zip(self.operands, self.indices, strict=True):
            errors.append(evaluation.rounding_at(pieces, index[origin], z))
            if pieces.error.any():
                known = error_model.sizes_at(pieces, index[origin], z)
                most = data_noise.excuses(pieces)[index[origin]]
                whole = pieces.error[index[origin]]
                errors[-1] += share * np.where(
                    most < whole, np.fmin(known, most), known
                )
        return np.asarray(sum(map(abs, self._responses(origin, z, errors))))

    def _responses(self, origin: Array, z: Array, errors: list[Array]) -> list[Array]:
        """Return how far the values move if each operand in turn is off by its error.

        Of a step up and a step down we take the smaller effect, since the other may
        leave the function's domain or cross a jump.
        """
        arguments, responses = self._arguments(origin, z), []
        for k, error in enumerate(errors):
            step = np.maximum(
                error, _LEAST_STEP * self.arithmetic.eps * abs(arguments[k])
            )
            moved = [
                np.concatenate([u, u + step, u - step] if j == k else [u, u, u])
                for j, u in enumerate(arguments)
            ]
            values = self._of_values(np.concatenate([origin] * 3), moved)
            here, above, below = values.reshape(3, len(z), *values.shape[1:])
            up, down = above - here, here - below
            change = np.where((abs(up) <= abs(down)) | (down != down), up, down)
            change[~(abs(change) < np.inf)] = 0
            share = error / np.where(step > 0, step, 1)
            responses.append(change * column(share, change.ndim))
        return responses

    def in_doubles(self) -> Source | None:
        if self.arithmetic.native:
            return None
        rough = [pieces.to(DOUBLE) for pieces in self.operands]
        if list(map(len, rough)) != list(map(len, self.operands)):
            return None
        source = Formula(self.function, rough)
        source.indices = self.indices
        return source

    def resolved(self, knots: Array | None = None, order: int | None = None) -> Pieces:
        """Return the function as a string.

        It keeps the operands' order if that was raised a little, as by `nder`.
        """
        default = self.arithmetic.order
        if order is None:
            highest = max(int(greatest(pieces.orders)) for pieces in self.operands)
            kept = default < highest <= highest_kept_order(self.arithmetic)
            order = highest if kept else default
        knots = self.knots if knots is None else knots
        goal = Goal(order, max_pieces=MAX_PIECES + 4 * len(knots))
        return self.with_errors(*resolve_with_origins(self, knots, goal))

    def with_errors(self, result: Pieces, origin: Array) -> Pieces:
        """Return the pieces of the result, with the operands' errors passed on."""
        return error_model.inheriting(result, self._inherited(result, origin))

    def _operand_errors(self, result: Pieces, origin: Array) -> list[Errors]:
        pairs = zip(self.operands, self.indices, strict=True)
        return [error_model.on(p, index[origin], result) for p, index in pairs]

    def _inherited(self, result: Pieces, origin: Array) -> list[Errors]:
        """Return the part of the result's error that comes from each operand's."""
        z = error_model.points(result)
        errors = [e.in_sizes() for e in self._operand_errors(result, origin)]
        sizes = [e.size.reshape(z.size, *e.size.shape[2:]) for e in errors]
        responses = self._responses(origin.repeat(z.shape[1]), z.ravel(), sizes)
        # A vector function of a scalar has more axes than its operand.
        wider = ..., *[None] * (len(self.shape) - len(self.operands[0].shape))
        return [
            Errors(
                response.reshape(*z.shape, *self.shape),
                e.pattern,
                e.rate if e.rate is None else e.rate[wider] + np.zeros(self.shape),
            )
            for e, response in zip(errors, responses, strict=True)
        ]


class Product(Formula):
    """The product of two blends, which hides no surprises."""

    surveyed = False

    def __init__(self, first: Pieces, second: Pieces) -> None:
        super().__init__(operator.mul, [first, second], "the product")

    def with_errors(self, result: Pieces, origin: Array) -> Pieces:
        (u, u_error), (v, v_error) = (
            (greatest(p.bounds), greatest(p.error)) for p in self.operands
        )
        fresh = greatest(result.error) + self.arithmetic.eps * u * v
        ceiling = fresh + u * v_error + v * u_error
        return Pending(result, lambda: self._inherited(result, origin), ceiling)

    def _inherited(self, result: Pieces, origin: Array) -> list[Errors]:
        z = error_model.points(result)
        factors = self._arguments(origin.repeat(z.shape[1]), z.ravel())[::-1]
        pairs = zip(self._operand_errors(result, origin), factors, strict=True)
        return [e.times(u.reshape(*z.shape, *self.shape)) for e, u in pairs]


def _trimmed(terms: Array) -> Array:
    """Drop the columns past a polynomial's degree, which makes its series cheap."""
    used = nonzero(terms) if terms.dtype == object else terms
    if np.count_nonzero(used[:, -1]):
        return terms
    return terms[:, : np.flatnonzero(used.any(axis=0)).max(initial=0) + 1]


def tamed(pieces: Pieces, knots: Array | None = None, cuts: Any = ()) -> Pieces:
    """Return a rough or high-order function as a string of the usual order."""
    source = Formula(np.positive, [pieces], cuts=cuts)
    source.surveyed = False
    return source.resolved(knots, pieces.arithmetic.order)
