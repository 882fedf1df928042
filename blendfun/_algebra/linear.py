"""Multiples, shifts and the like, which act on each part of a function alone."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arrays import Array, conj, worst
from .._pieces import end_series, parts
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces
from . import sums, ufuncs
from .ufunc_source import common_shape
from .ufuncs import Operand

_STEPS = 16.0 ** -np.arange(32)  # of a piece, at which it is cut for a small constant


def with_constant(name: str, operands: list[Operand]) -> Pieces | None:
    """Return a multiple or a shift of one function, or None for anything else."""
    first = isinstance(operands[0], Pieces)
    pieces: Any = operands[0 if first else 1]
    if name in ("negative", "positive"):
        return scaled(pieces, pieces.arithmetic.array(1 if name == "positive" else -1))
    if name == "conjugate":
        return part(pieces, conj)
    if name not in ("add", "subtract", "multiply", "divide"):
        return None
    value: Any = operands[1 if first else 0]
    if name == "multiply":
        return scaled(pieces, value)
    if name == "divide":
        if first and (value == 0).any():
            raise ValueError("division by zero; the divisor must not be 0")
        return scaled(pieces, value, np.divide) if first else None
    if name == "subtract" and not first:
        pieces = scaled(pieces, pieces.arithmetic.array(-1))
    return shifted(
        pieces, np.asarray(-value) if name == "subtract" and first else value
    )


def _spread(pieces: Pieces, value: Array) -> Pieces:
    shape = common_shape(pieces.shape, value.shape)
    if shape == pieces.shape:
        return pieces
    return pieces.components(np.broadcast_to(pieces.entries, shape))


def scaled(pieces: Pieces, value: Array, operation: Any = np.multiply) -> Pieces:
    """Return the function times a constant, or divided by it."""

    def of_end(end: EndPiece) -> EndPiece:
        coefficients = operation(end.coefficients, value)
        errors = operation(end.errors, abs(value))
        return replace(end, coefficients=coefficients, errors=errors)

    return parts.mapped(
        _spread(pieces, value), lambda run: sums.scaled(run, value, operation), of_end
    )


def _down_to(run: Pieces, value: Array) -> Pieces:
    """Return a run with knots graded towards a zero at 0, down to a constant's size.

    An infinite domain suggests no unit of length, but the 1 in 1 + x / 1e-12 does.
    """
    if not (run.knots == 0).any() or not value.any():
        return run
    far = run.ends[(run.ends == 0).any(axis=1)].sum(axis=1)
    x = far[:, None] * run.arithmetic.array(_STEPS)
    y = abs(parts.values(run, x.ravel())).reshape(*x.shape, *run.shape)
    large = worst(np.where(value != 0, y / abs(value), 0), 2) > _STEPS[0] / _STEPS[1]
    cuts = x[:, 1:][large[:, :-1] & ~large[:, -1:]]
    return sums.aligned([run], np.sort(cuts))[0] if len(cuts) else run


def shifted(pieces: Pieces, value: Array) -> Pieces:
    """Return the function plus a constant."""
    pieces = _spread(pieces, value)
    each = value + pieces.arithmetic.zeros(pieces.shape)
    error = pieces.arithmetic.accuracy * abs(each)
    return parts.mapped(
        pieces,
        lambda run: ufuncs.apply(np.add, [_down_to(run, value), value], False),
        lambda end: end_series.shifted(end, each, error),
    )


def part(pieces: Pieces, take: Callable[[Array], Array]) -> Pieces:
    """Return the real part, the imaginary part or the conjugate."""
    return parts.mapped(
        pieces,
        lambda run: sums.part(run, take),
        lambda end: replace(end, coefficients=take(end.coefficients)),
    )


def summed(pieces: Pieces, axis: int) -> Pieces:
    """Return the sum of the components along one axis of the values."""

    def of_end(end: EndPiece) -> EndPiece:
        own = 1 + axis % len(pieces.shape)
        rounding = pieces.arithmetic.accuracy * abs(end.coefficients)
        total, errors = end.coefficients.sum(own), (end.errors + rounding).sum(own)
        total = np.where(abs(total) <= errors, 0 * errors, total)
        return replace(end, coefficients=total, errors=errors)

    return parts.mapped(pieces, lambda run: sums.summed(run, axis), of_end)
