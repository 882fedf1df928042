"""Inner products, norms and means. On a path they are taken by arc length."""

from typing import Any

import numpy as np

from .._numbers.arithmetic import NotRational
from .._numbers.arrays import Array, conj, largest, real
from .._numbers.errors import DomainError
from .._pieces import domains
from .._pieces.pieces import Pieces
from .._roots import doubts
from . import evaluate, integrate, restrict, weighted_algebra, zeros_and_extrema
from .combine import elementwise, part


def _by_length(pieces: Pieces) -> Pieces:
    """Return the function of a real, increasing variable."""
    if pieces.on_line:
        return pieces
    return domains.unrolled(restrict.bounded(pieces, "an integral by arc length"))


def _integral(pieces: Pieces) -> Array:
    return integrate.integral(_by_length(pieces))


def _over(pieces: Pieces, size: Any) -> Pieces:
    return elementwise(np.divide, pieces, np.asarray(size))


def mean(pieces: Pieces) -> Any:
    """Return the average value."""
    if abs(pieces.domain).max() == np.inf:
        raise DomainError(
            "mean needs a finite domain; restrict the function, or for the mean of a "
            "density f use (x * f).integral()"
        )
    # The integral alone could leave the range of doubles.
    size = largest(pieces.bounds) or pieces.arithmetic.one
    size = pieces.arithmetic.one if 1e-100 < size < 1e100 else size
    unit = _over(pieces, size)
    return _integral(unit) / abs(pieces.widths).sum() * size


def dot(first: Pieces, second: Any) -> Any:
    """Return the integral of conj(first) * second, summed over the components."""
    if second.shape != first.shape and (second.shape or isinstance(second, Pieces)):
        raise ValueError(
            f"dot needs values of one shape, not {first.shape} and {second.shape}; "
            "use @ for a matrix product"
        )
    first = first if first.on_line else restrict.bounded(first, "dot")
    return _integral(elementwise(np.multiply, part(first, conj), second)).sum()


def norm(pieces: Pieces, p: Array) -> Any:
    """Return the p-norm, with all the components taken together."""
    arithmetic = pieces.arithmetic
    if arithmetic.exact:
        raise NotRational("a norm need not be rational")
    pieces = weighted_algebra.reduced(pieces)
    if p == np.inf and len(evaluate.singularities(pieces)):
        return arithmetic.number(np.inf)
    size = largest(pieces.bounds) or arithmetic.one  # so that squares stay in range
    unit = _over(_by_length(pieces), size)
    if p == np.inf:
        return size * max(map(_largest, _scalars(unit)))
    total: Any
    if p == 2:
        doubts.check("norm", pieces)  # as the searches do for the other norms
        total = real(np.asarray(dot(unit, unit)))[()]
    else:
        if not len(evaluate.singularities(unit)):  # so that a high power stays in range
            peak = norm(unit, arithmetic.array(np.inf)) or arithmetic.one
            peak = peak if peak < np.inf else arithmetic.one
            size, unit = size * peak, _over(unit, peak)
        sizes = (elementwise(np.absolute, u) for u in _scalars(unit))
        total = sum(_integral(elementwise(np.power, u, p))[()] for u in sizes)
    return size * abs(total) ** (1 / p[()])


def _scalars(pieces: Pieces) -> list[Pieces]:
    return [pieces.components(entry) for entry in pieces.entries.flat]


def _largest(pieces: Pieces) -> Any:
    """Return the largest magnitude of a scalar function."""
    if pieces.is_complex:
        square = part(elementwise(np.multiply, part(pieces, conj), pieces), real)
        return _largest(square) ** 0.5
    return max(abs(zeros_and_extrema.extreme(pieces, s, "norm")[1]) for s in (1, -1))
