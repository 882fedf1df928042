"""Derivatives, integrals and antiderivatives of functions with end pieces.

Each part is treated alone: a run by the regular algorithms, and an end piece term by
term in closed form. So the stretch that is too near a singular point to hold any
number still has its whole share of an integral.
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array, largest
from .._numbers.errors import warn
from .._pieces import domains, end_series, parts, regular_calculus
from .._pieces.end_piece import EndPiece
from .._pieces.parts import Part
from .._pieces.pieces import Pieces
from .._pieces.shares import at_edge, check_convergence, share
from . import derivatives, end_forms, sums


def derivative(pieces: Pieces) -> Pieces:
    """Return the first derivative."""
    if "graded derivative" not in pieces.cache:
        pieces.cache["graded derivative"] = parts.mapped(
            pieces,
            derivatives.derivative,
            lambda end: end_series.derivative(end, pieces.arithmetic),
        )
    result: Pieces = pieces.cache["graded derivative"]
    return result


def _warn_if_doubtful(pieces: Pieces, place: Any, error: Array, size: Array) -> None:
    """Warn if the share that lies beyond all samples costs half of the digits."""
    arithmetic = pieces.arithmetic
    if not 0 < arithmetic.accuracy**0.5 * largest(size) < largest(error):
        return
    runs = parts.ordinary(pieces)  # which have fewer digits if there was a tol
    shares = np.sort((runs.error / runs.bounds)[runs.bounds > 0])
    usual = shares[len(shares) // 2] if len(shares) else 0
    if largest(error) > usual**0.5 * largest(size):
        warn(
            "the integral has lost more than half of the digits at {x}, where the form "
            "of the function is uncertain; move that point to 0 by a change of "
            "variable, or use a higher dps=",
            place,
        )


def integral(pieces: Pieces, a: Any = None, b: Any = None) -> Array:
    """Return the integral between two points, where None is an end of the domain."""
    arithmetic, sign = pieces.arithmetic, 1
    if a is not None or b is not None:
        first, last = pieces.domain
        limits = np.array([first if a is None else a, last if b is None else b])
        a, b = domains.clamped(pieces, limits)
        if a == b:
            return arithmetic.zeros(pieces.shape, pieces.data)
        sign = 1 if a < b else -1
        pieces = end_forms.restricted(pieces, np.array([a, b][::sign]))
    shares = [share(part, arithmetic) for part in parts.split(pieces)]
    size = np.sum([abs(value) for value, _ in shares], axis=0)
    for part, (_, error) in zip(parts.split(pieces), shares, strict=True):
        if isinstance(part, EndPiece):
            _warn_if_doubtful(pieces, part.place, error, size)
    return np.asarray(sign * np.sum([value for value, _ in shares], axis=0))


def antiderivative(pieces: Pieces) -> Pieces:
    """Return the antiderivative that is zero at the left end.

    It may grow without limit towards +inf, but nowhere else.
    """
    arithmetic = pieces.arithmetic
    total = arithmetic.zeros(pieces.shape, pieces.data)
    error = arithmetic.zeros(pieces.shape)
    found: list[Part] = []
    for part in parts.split(pieces):
        if isinstance(part, Pieces):
            run = sums.shifted(regular_calculus.antiderivative(part), total)
            found.append(run.but(error=run.error + error))
            total = run.data[-1, ..., 1, 0]
            error = error + run.error[-1] + arithmetic.accuracy * abs(total)
            continue
        if part.place != np.inf:
            check_convergence(part)
        end = end_series.primitive(part, arithmetic)
        value, doubt = at_edge(end, arithmetic)
        if part.place < part.edge:
            found.append(end_series.shifted(end, total, error))
            total, error = np.asarray(total + value), error + doubt
        else:
            total, error = np.asarray(total - value), error + doubt
            found.append(end_series.shifted(end, total, error))
    return parts.joined(found, arithmetic)
