"""The entry to algebra: one arithmetic for all operands, then the right algorithm."""

from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from .._algebra import composition, sums, ufuncs
from .._ends import weighted_algebra
from .._numbers.arithmetic import NotRational, lowest, numeric, with_constant
from .._numbers.arrays import finite
from .._pieces.pieces import Pieces

Result = TypeVar("Result")
_TAKE_INFINITY = "maximum", "minimum", "fmax", "fmin"


def run(
    operation: Callable[..., Result], operands: Sequence[Any], infinity: bool = False
) -> Result:
    """Call an operation on pieces and constants, in the least precise arithmetic.

    Exact data give way to doubles if the result need not be rational.
    """
    arithmetic = lowest(*(u.arithmetic for u in operands if isinstance(u, Pieces)))
    operands = [
        u if isinstance(u, Pieces) else numeric(u, "constants") for u in operands
    ]
    for u in operands:
        if not isinstance(u, Pieces):
            if not np.all(u == u if infinity else finite(u)) or not u.size:
                raise ValueError(f"a constant must be finite and not empty, not {u}")
            arithmetic = with_constant(arithmetic, u)
    while True:
        try:
            with arithmetic.working():
                return operation(
                    *(
                        sums.converted(u, arithmetic)
                        if isinstance(u, Pieces)
                        else arithmetic.array(u)
                        for u in operands
                    )
                )
        except NotRational:
            if not arithmetic.exact:
                raise
            arithmetic = arithmetic.inexact


def elementwise(ufunc: Any, *operands: Any, polynomial: bool = False) -> Pieces:
    """Return a ufunc of operands that share an arithmetic."""
    if any(isinstance(u, Pieces) and u.singular for u in operands):
        return weighted_algebra.apply(ufunc, list(operands), polynomial)
    return ufuncs.apply(ufunc, list(operands), polynomial)


def apply(ufunc: Any, operands: Sequence[Any], polynomial: bool) -> list[Pieces]:
    """Return each output of a NumPy function of any operands."""

    def outputs(*ready: Any) -> list[Pieces]:
        if ufunc is np.matmul:
            return [ufuncs.matmul(ready[0], ready[1], times)]
        if getattr(ufunc, "nout", 1) == 1:
            return [elementwise(ufunc, *ready, polynomial=polynomial)]
        plain = [
            weighted_algebra.absorbed(u) if isinstance(u, Pieces) else u for u in ready
        ]
        return [ufuncs.general(ufunc, plain, k) for k in range(ufunc.nout)]

    def times(u: Any, v: Any) -> Pieces:
        return elementwise(np.multiply, u, v, polynomial=polynomial)

    return run(outputs, operands, ufunc.__name__ in _TAKE_INFINITY)


def compose(outer: Pieces, inner: Pieces, extrapolate: bool) -> Pieces:
    """Return outer(inner), for operands that share an arithmetic."""
    if outer.arithmetic.exact:
        raise NotRational("a composition is resolved in floating point")
    inner = weighted_algebra.absorbed(inner, "composition")
    result = composition.compose(outer.regular(), inner, extrapolate)
    a, b = map(np.asarray, outer.domain)
    for end, exponent in zip(((inner, a), (b, inner)), outer.exponents, strict=True):
        if exponent:
            distance = elementwise(np.subtract, *end)
            power = outer.arithmetic.array(exponent)
            if exponent < 0:  # a pole at an end of the inner domain is an exponent
                factor = weighted_algebra.apply(np.power, [distance, power], False)
            else:
                factor = elementwise(np.power, distance, power)
            key = (..., *[None] * len(outer.shape))
            result = elementwise(
                np.multiply, result, factor.components(factor.entries[key])
            )
    return result
