"""The entry to algebra: one arithmetic for all operands, then the right algorithm."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._numbers.arithmetic import DOUBLE, Arithmetic, lowest, numeric, with_constant
from .._numbers.arrays import Array, finite
from .._numbers.errors import NoSuchForm, ResolutionError
from .._pieces import from_data, parts
from .._pieces.pieces import Pieces
from . import (
    cusps,
    estimate,
    graded_algebra,
    map_series,
    restrict,
    sums,
    ufuncs,
    weighted_algebra,
)

Result = TypeVar("Result")
_TAKE_INFINITY = "maximum", "minimum", "fmax", "fmin"
_SUMS = np.add, np.subtract, np.remainder, np.fmod  # which may cancel without a warning


def run(
    operation: Callable[..., Result], operands: Sequence[Any], infinity: bool = False
) -> Result:
    """Call an operation on pieces and constants, in the least precise arithmetic.

    Exact data give way to doubles if the result need not be rational.
    """
    if all(isinstance(u, Pieces) and u.arithmetic is DOUBLE for u in operands):
        with DOUBLE.working():  # the usual case, quickly
            return operation(*operands)
    arithmetic = lowest(*(u.arithmetic for u in operands if isinstance(u, Pieces)))
    operands = [
        u if isinstance(u, Pieces) else numeric(u, "constants") for u in operands
    ]
    for u in operands:
        if not isinstance(u, Pieces):
            if not np.all(u == u if infinity else finite(u)) or not u.size:
                raise ValueError(f"a constant must be finite and not empty, not {u}")
            arithmetic = with_constant(arithmetic, u)

    def attempt(numbers: Arithmetic) -> Result:
        return operation(
            *(
                sums.converted(u, numbers)
                if isinstance(u, Pieces)
                else numbers.array(u)
                for u in operands
            )
        )

    result: Result = from_data.exactly_if_possible(attempt, arithmetic)
    return result


def elementwise(
    ufunc: Any, *operands: Any, polynomial: bool = False, output: int | None = None
) -> Pieces:
    """Return a ufunc of operands that share an arithmetic, or one of its outputs.

    The result keeps the simplest form that holds it: regular, with exponents, or else
    with end pieces, which only a real, increasing domain can have.
    """
    varying, refusal = [u for u in operands if isinstance(u, Pieces)], None
    if not any(u.end_pieces for u in varying):
        try:
            return _plainly(ufunc, list(operands), polynomial, output)
        except (NoSuchForm, ResolutionError) as error:
            if not varying[0].on_line:
                raise
            refusal = error if isinstance(error, ResolutionError) else None
    given = [cusps.with_end_pieces(u) if isinstance(u, Pieces) else u for u in operands]
    return graded_algebra.apply(ufunc, given, output, refusal)


def _plainly(
    ufunc: Any, operands: list[Any], polynomial: bool, output: int | None
) -> Pieces:
    if output is not None:
        plain = [restrict.bounded(u) if isinstance(u, Pieces) else u for u in operands]
        return ufuncs.general(ufunc, plain, output)
    if any(isinstance(u, Pieces) and u.singular for u in operands):
        return weighted_algebra.apply(ufunc, operands, polynomial)
    return ufuncs.apply(ufunc, operands, polynomial)


def _summed(pieces: Pieces, axis: int) -> Pieces:
    if pieces.end_pieces:
        return graded_algebra.summed(pieces, axis)
    return sums.summed(pieces, axis)


def apply(ufunc: Any, operands: Sequence[Any], polynomial: bool) -> list[Pieces]:
    """Return each output of a NumPy function of any operands."""

    def outputs(*ready: Any) -> list[Pieces]:
        if ufunc is np.matmul:
            return [ufuncs.matmul(ready[0], ready[1], times, _summed)]
        if getattr(ufunc, "nout", 1) == 1:
            result = elementwise(ufunc, *ready, polynomial=polynomial)
            if ufunc not in _SUMS:
                estimate.warn_of_loss(ufunc.__name__, result, ready)
            return [result]
        return [elementwise(ufunc, *ready, output=k) for k in range(ufunc.nout)]

    def times(u: Any, v: Any) -> Pieces:
        return elementwise(np.multiply, u, v, polynomial=polynomial)

    return run(outputs, operands, ufunc.__name__ in _TAKE_INFINITY)


def part(pieces: Pieces, take: Callable[[Array], Array]) -> Pieces:
    """Return the real part, the imaginary part or the conjugate."""
    if pieces.end_pieces:
        return graded_algebra.part(pieces, take)
    # On a path the weight is complex too, so it cannot stay outside.
    return sums.part(restrict.bounded(pieces) if pieces.on_path else pieces, take)


def truncated(pieces: Pieces, m: int, n: int) -> Pieces:
    """Return the function with no terms past the order (m, n) in any of its blends."""
    if pieces.end_pieces:
        return parts.mapped(pieces, lambda run: sums.truncated(run, m, n), lambda e: e)
    return sums.truncated(pieces, m, n)


def mapped(function: Callable[..., Any], *operands: Any) -> Pieces:
    """Return a function of the Taylor series at the knots of the first operand."""
    if any(isinstance(u, Pieces) and u.singular for u in operands):
        raise NoSuchForm(
            "a function with exponents, singular points or infinite ends has no Taylor "
            "series there to map; apply func to the blend itself"
        )
    return map_series.mapped(function, operands)
