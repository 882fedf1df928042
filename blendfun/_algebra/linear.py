"""Multiples, shifts and the like, which act on each part of a function alone."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._numbers.arrays import Array, conj
from .._pieces import end_algebra, end_series, parts
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces
from . import sums, ufuncs
from .ufunc_source import common_shape
from .ufuncs import Operand


def with_constant(name: str, operands: list[Operand]) -> Pieces | None:
    """Return a multiple or a shift of one function, or None for anything else."""
    first = isinstance(operands[0], Pieces)
    pieces: Any = operands[0 if first else 1]
    if name in ("negative", "positive"):
        return pieces if name == "positive" else negated(pieces)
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
    if name == "add":
        return shifted(pieces, value)
    if first:
        return shifted(pieces, ufuncs.subtrahend(value, pieces))
    return shifted(negated(pieces), value)


def negated(pieces: Pieces) -> Pieces:
    """Return the function times -1."""
    return parts.mapped(pieces, sums.negated, lambda end: end_algebra.scaled(end, -1))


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


def shifted(pieces: Pieces, value: Array) -> Pieces:
    """Return the function plus a constant."""
    pieces = _spread(pieces, value)
    each = value + pieces.arithmetic.zeros(pieces.shape)
    error = pieces.arithmetic.accuracy * abs(each)
    return parts.mapped(
        pieces,
        lambda run: ufuncs.apply(np.add, [run, value], False),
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
