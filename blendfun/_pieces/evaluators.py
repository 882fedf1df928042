"""The ways to evaluate a blend, and the one function that chooses among them.

`evaluate_horner` is the definition: it takes any numbers and any order. The others
are quicker where they apply, and agree with it to rounding.
"""

from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from .._kernels import (
    evaluate_folded,
    evaluate_high_order,
    evaluate_horner,
    evaluate_real,
)
from .._numbers.arrays import Array, greatest, largest
from . import folding
from .pieces import Pieces

_MANY_POINTS = 32  # empirical: so many repay passes over all of them together
_FOLDING_COST = 24  # empirical: points on a piece of objects that repay folding it
_FEW_POINTS = 1 << 16  # empirical: beside more, Python's overhead does not matter
_SAFE_SIZE = 1e200  # `evaluate_high_order` lets its sums grow by 2**228 on the way
_HALF_DIGITS = 2.0**-26


class Evaluator(Enum):
    """A way to evaluate."""

    REAL = auto()  # folded, at real points in doubles: the fast path
    ALL_DERIVATIVES = auto()  # the same for a function and its derivatives together
    FOLDED = auto()  # folded, at complex points or in objects
    FOLDED_ARRAYS = auto()  # folded, at many points in objects
    HIGH_ORDER = auto()  # too high to fold, at many real points in doubles
    HORNER = auto()


def choose(
    pieces: Pieces,
    real_points: bool,
    count: int,
    *,
    derivatives: bool = False,
    passing: bool = False,
) -> Evaluator:
    """Return the quickest evaluator for so many points.

    With `derivatives`, the first few are wanted too. `passing` pieces are a step of
    some algorithm, and are seldom evaluated often enough to repay folding objects.
    """
    native = pieces.arithmetic.native
    real = native and real_points and not pieces.on_path
    if (
        derivatives
        and real
        and pieces.on_line
        and len(pieces) <= count <= _FEW_POINTS
        and not (pieces.shape or pieces.is_complex)
        and pieces.data.shape[-1] <= folding.MAX_TERMS
    ):
        return Evaluator.ALL_DERIVATIVES
    repays = native or not passing or count >= _FOLDING_COST * folding.unsummed(pieces)
    if (repays or "folded" in pieces.cache) and folding.folded(pieces):
        if real:
            return Evaluator.REAL
        many_objects = not native and count >= _MANY_POINTS
        return Evaluator.FOLDED_ARRAYS if many_objects else Evaluator.FOLDED
    if real and count >= _MANY_POINTS and largest(pieces.data) < _SAFE_SIZE:
        return Evaluator.HIGH_ORDER
    return Evaluator.HORNER


def apply(evaluator: Evaluator, pieces: Pieces, index: Array, z: Array) -> Array:
    """Return the values (N, components) at z[k] of the pieces index[k]."""
    data = pieces.table[0]
    out = np.empty((len(z), data.shape[1]), np.promote_types(data.dtype, z.dtype))
    if evaluator is Evaluator.REAL:
        evaluate_real.values(*pieces.cache["folded"], index, z, out.view(float))
    elif evaluator is Evaluator.HIGH_ORDER and _on_their_pieces(pieces, index, z):
        evaluate_high_order.values(*pieces.table, index, z, out)
    elif evaluator in (Evaluator.HIGH_ORDER, Evaluator.HORNER):
        evaluate_horner.values(*pieces.table, index, z, out)
    else:
        by_arrays = evaluator is Evaluator.FOLDED_ARRAYS
        fill = folding.fill_by_arrays if by_arrays else evaluate_folded.values
        parts = out.repeat(2, axis=1) if folding.in_parts(pieces) else out
        folded: folding.Folded = pieces.cache["folded"]
        fill(*folded, index, z, parts)
        if parts is not out:
            out = parts[:, ::2] + parts[:, 1::2] * pieces.arithmetic.number(1j)
    return out


def _on_their_pieces(pieces: Pieces, index: Array, x: Array) -> bool:
    a, b = pieces.ends[index].T
    return bool(((np.minimum(a, b) <= x) & (x <= np.maximum(a, b))).all())


class Line(NamedTuple):
    """The fast path on increasing knots, where the kernel finds the pieces itself."""

    folded: folding.Folded
    lowest: float
    highest: float

    def fill(self, x: Array, out: Array) -> int:
        """Fill `out` with the values at contiguous x; count those off the domain."""
        rows = out.reshape(len(x), -1).view(float)
        limits = self.lowest, self.highest
        return int(evaluate_real.values_on_line(*self.folded, *limits, frozen(x), rows))


def line(pieces: Pieces) -> Line | None:
    """Return the fast path for real points, if the pieces have one."""
    if "line" not in pieces.cache:
        found = None
        if pieces.on_line and choose(pieces, True, 1) is Evaluator.REAL:
            found = Line(pieces.cache["folded"], *_limits(pieces))
        pieces.cache["line"] = found
    result: Line | None = pieces.cache["line"]
    return result


def all_derivatives(pieces: Pieces, x: Array, out: Array) -> bool:
    """Fill `out` with the derivatives, unless they overflow or x is off the domain.

    If the last has plainly kept half of its digits, the cache is told so, which spares
    making it as a function only to find that out.
    """
    error, rows = pieces.error[:, None].copy(), out.reshape(len(out), -1, 1)
    arguments = *pieces.table, error, *_limits(pieces), frozen(x.ravel()), rows
    if not evaluate_real.derivatives_on_line(*arguments):
        return False
    from_series = pieces.error_rate is None and pieces.error_pattern is None
    if from_series and greatest(error) <= _HALF_DIGITS * greatest(abs(rows[-1])):
        pieces.cache["accurate derivative"] = len(out) - 1
    return True


def _limits(pieces: Pieces) -> tuple[float, float]:
    return pieces.ends.item(0), pieces.ends.item(-1)


def frozen(x: Array) -> Array:
    """Return a read-only view, so that the same compiled code serves frozen arrays."""
    x = x.view()
    x.setflags(write=False)
    return x
