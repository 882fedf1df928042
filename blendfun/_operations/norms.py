"""Inner products, norms and means. On a path they are taken by arc length."""

from typing import Any

import numpy as np

from .._algebra import products, sums
from .._ends import end_behaviour, weighted_algebra
from .._numbers.arithmetic import NotRational
from .._numbers.arrays import Array, conj, largest, real
from .._pieces import common_knots, domains
from .._pieces.pieces import Pieces
from .._roots import extrema
from . import integrate, restrict
from .combine import elementwise


def _by_length(pieces: Pieces) -> Pieces:
    """Return the function of a real, increasing variable."""
    if pieces.on_line:
        return pieces
    return domains.unrolled(restrict.bounded(pieces, "an integral by arc length"))


def _integral(pieces: Pieces) -> Array:
    return integrate.integral(_by_length(pieces))


def mean(pieces: Pieces) -> Any:
    """Return the average value."""
    # The integral alone could leave the range of doubles.
    size = largest(pieces.bounds) or pieces.arithmetic.one
    size = pieces.arithmetic.one if 1e-100 < size < 1e100 else size
    unit = sums.scaled(pieces, np.asarray(size), np.divide)
    return _integral(unit) / abs(pieces.widths).sum() * size


def dot(first: Pieces, second: Any) -> Any:
    """Return the integral of conj(first) * second, summed over the components."""
    if isinstance(second, Pieces):
        common_knots.common([first, second])
    if second.shape != first.shape and (second.shape or isinstance(second, Pieces)):
        raise ValueError(
            f"dot needs values of one shape, not {first.shape} and {second.shape}; "
            "use @ for a matrix product"
        )
    first = first if first.on_line else restrict.bounded(first, "dot")
    return _integral(elementwise(np.multiply, sums.part(first, conj), second)).sum()


def norm(pieces: Pieces, p: Array) -> Any:
    """Return the p-norm, with all the components taken together."""
    arithmetic = pieces.arithmetic
    if arithmetic.exact:
        raise NotRational("a norm need not be rational")
    pieces = weighted_algebra.reduced(pieces)
    if p == np.inf and len(end_behaviour.unbounded_ends(pieces)):
        return arithmetic.number(np.inf)
    size = largest(pieces.bounds) or arithmetic.one  # so that squares stay in range
    unit = sums.scaled(_by_length(pieces), np.asarray(size), np.divide)
    if p == np.inf:
        return size * max(map(_largest, _scalars(restrict.bounded(unit))))
    total: Any
    if p == 2:
        total = real(np.asarray(dot(unit, unit)))[()]
    else:
        if not unit.singular:  # so that a high power stays in range
            peak = norm(unit, arithmetic.array(np.inf)) or arithmetic.one
            size, unit = size * peak, sums.scaled(unit, np.asarray(peak), np.divide)
        sizes = (elementwise(np.absolute, part) for part in _scalars(unit))
        total = sum(_integral(elementwise(np.power, part, p))[()] for part in sizes)
    return size * abs(total) ** (1 / p[()])


def _scalars(pieces: Pieces) -> list[Pieces]:
    return [pieces.components(entry) for entry in pieces.entries.flat]


def _largest(pieces: Pieces) -> Any:
    if not pieces.is_complex:
        return max(abs(extrema.extreme(pieces, sign)[1]) for sign in (1, -1))
    square = sums.part(products.multiply(sums.part(pieces, conj), pieces), real)
    return abs(extrema.extreme(square, 1)[1]) ** 0.5
