"""The estimated error of any function, and the warning when an operation loses digits.

A function has -log10(r) digits, where r is its largest error over its largest value.
So an operation has lost half of them if it takes r above sqrt(r).
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._numbers.arrays import Array, column, largest
from .._numbers.errors import warn
from .._pieces import (
    domains,
    end_series,
    error_model,
    evaluation,
    parts,
    regular_calculus,
)
from .._pieces.pieces import Pieces
from . import differentiate, evaluate

# An operand with a larger relative error has too few digits to lose, like the residual
# of a converging iteration. Derivatives taken one by one are followed further, or they
# would lose every digit in silence (both empirical).
_FEW_DIGITS, _NO_DIGITS = 1e-5, 0.1
# Beside a cusp or a pole, the rounding of x alone costs every digit. That is no loss of
# the operation's, so pieces below these shares of |x| and the domain are not counted.
_CRAMPED, _SPECK = 2.0**-20, 2.0**-52
# A polynomial has the same last term at both ends, up to rounding of at most this size.
_SAME_TERM = 1e-8


def _level(pieces: Pieces) -> Pieces:
    """Return regular pieces whose errors are level, and cover those of evaluation.

    The signed samples are left out: one may cancel by chance, and files have none.
    """
    if "level" not in pieces.cache:
        arithmetic = pieces.arithmetic
        rounding = max(arithmetic.eps, arithmetic.accuracy / 2) * pieces.bounds
        pieces.cache["level"] = pieces.but(error=pieces.error + rounding)
    level: Pieces = pieces.cache["level"]
    return level


def _on_pieces(pieces: Pieces, z: Array) -> Array:
    """Return the errors (N, *shape) of regular pieces, which grow fast off them."""
    level, index = _level(pieces), domains.locate(pieces, z, extrapolate=True)
    (a, b), h = pieces.ends[index].T, abs(pieces.widths[index])
    errors = error_model.sizes_at(level, index, z)
    # A polynomial of grade n that is at most 1 on the piece is at most rho^n on the
    # ellipse of that parameter. This is Bernstein's inequality.
    axis = (abs(z - a) + abs(b - z)) / h
    off = axis > 1 + 2 * domains.slack(pieces) / h
    if off.any():
        index, axis = index[off], axis[off]
        rho = column(axis + (axis * axis - 1) ** 0.5, errors.ndim)
        grown = pieces.error[index] * rho ** (pieces.orders[index].sum(axis=-1) + 1)
        errors[off] = (
            np.maximum(errors[off], grown)
            + evaluation.rounding_at(pieces, index, z[off]) / 2
        )
    return np.where(column(z == z, errors.ndim), errors, errors + np.nan)


def errors(pieces: Pieces, z: Array, extrapolate: bool) -> Array:
    """Return the estimated errors (*z.shape, *shape) of the values at points."""
    arithmetic = pieces.arithmetic
    x = arithmetic.array(z).ravel()
    if not extrapolate:
        domains.locate(pieces, x)
    if arithmetic.exact or not x.size:
        return arithmetic.zeros(z.shape + pieces.shape)
    if pieces.end_pieces:
        found = parts.sampled(pieces, x, _on_pieces, end_series.error)
    else:
        found = _on_pieces(pieces.regular(), x)
    if pieces.singular and not pieces.end_pieces:
        weight = abs(evaluation.weight(pieces, x))
        found, ends = found * column(weight, found.ndim), weight == np.inf
        # There the value is a limit: rounded if it is finite, and exact if not.
        limits = abs(evaluate.values(pieces, x[ends], True))
        found[ends] = arithmetic.accuracy * np.where(limits < np.inf, limits, 0)
    return found.reshape(z.shape + pieces.shape)


def largest_error(pieces: Pieces) -> Any:
    """Return the largest of `errors` on the domain: infinite if the function is."""
    arithmetic = pieces.arithmetic
    if arithmetic.exact:
        return 0 * arithmetic.one
    if pieces.singular and not pieces.end_pieces:
        if len(evaluate.singularities(pieces)):
            return arithmetic.number(np.inf)
        s = arithmetic.array(np.linspace(0, 1, 65 if len(pieces) < 64 else 5))
        found = errors(pieces, evaluation.points_across(pieces.ends, s), True)
        return largest(found)
    sizes = []
    for part in parts.split(pieces):
        if isinstance(part, Pieces):
            sizes.append(error_model.own(_level(part)).size.max())
        elif end_series.is_bounded(part):
            x = parts.approaching(part, arithmetic)
            sizes.append(end_series.error(part, x, arithmetic).max())
        else:
            return arithmetic.number(np.inf)
    return max(sizes)


def _ordinary(pieces: Pieces) -> Pieces:
    return parts.ordinary(pieces) if pieces.end_pieces else pieces.regular()


def _counted(pieces: Pieces) -> Pieces:
    """Return the ordinary pieces that are wide enough to tell of lost digits."""
    if "counted" not in pieces.cache:
        runs = _ordinary(pieces)
        widths = abs(runs.widths)
        wide = widths > np.maximum(
            _CRAMPED * abs(runs.ends[:, 0]), _SPECK * min(widths.sum(), 1)
        )
        # A cache that held the pieces themselves would keep them from being freed.
        if wide.all() or not wide.any():
            return runs
        pieces.cache["counted"] = runs.take(wide)
    counted: Pieces = pieces.cache["counted"]
    return counted


def _allowance(operands: Sequence[Pieces], hopeless: float = _FEW_DIGITS) -> Any:
    """Return the relative error of a result that has half of the operands' digits."""
    arithmetic = operands[0].arithmetic
    relative = arithmetic.accuracy
    for pieces in filter(len, map(_counted, operands)):
        size, error = pieces.bounds.max(axis=0), pieces.error.max(axis=0)
        relative = max(relative, np.max(error / np.where(size > 0, size, np.inf)))
    return relative**0.5 if relative < hopeless else np.inf


def _is_plainly_accurate(pieces: Pieces, each: bool = False) -> bool:
    """Tell quickly that a function, or `each` piece, has half of all the digits."""
    if pieces.arithmetic.exact:
        return True
    if pieces.shape or pieces.end_pieces:
        return False
    bounds = pieces.bounds
    size = bounds[bounds.argmin() if each else bounds.argmax()]
    allowed = pieces.arithmetic.accuracy**0.5 * size
    return bool(pieces.error_ceiling <= allowed)


def _worst_place(pieces: Pieces, lost: Array) -> Any:
    rows = np.flatnonzero(lost.reshape(len(pieces), -1).any(axis=1))
    row = rows[pieces.error.reshape(len(pieces), -1)[rows].max(axis=1).argmax()]
    return pieces.ends[row].sum() / 2


def warn_of_loss(name: str, result: Pieces, operands: Sequence[Any]) -> None:
    """Warn if a result has under half of the digits of its least accurate operand."""
    if _is_plainly_accurate(result) or not len(_counted(result)):
        return
    size, result = _ordinary(result).bounds.max(axis=0), _counted(result)
    allowance = _allowance([u for u in operands if isinstance(u, Pieces)])
    lost = (result.error > allowance * size) & (size > 0)
    if lost.any():
        warn(
            f"{name} has lost more than half of its operands' digits near {{x}}, by "
            "magnifying their errors; build the operands with a higher dps=, or "
            "rewrite the formula so that it does not cancel",
            _worst_place(result, lost),
        )


def _spoilt(pieces: Pieces, nu: int, result: Pieces) -> Array:
    """Return a mask of the `_counted` pieces of a derivative that have lost too much.

    A derivative that is nearly 0 has lost nothing, so its size counts as at least that
    of a function which varies over the whole domain.
    """
    before, after = _counted(pieces), _counted(result)
    if not (len(before) and len(after)):
        return np.zeros(len(after), bool)
    span = abs(before.widths).sum()
    size = np.maximum(after.bounds.max(0), before.bounds.max(0) * (2 / span) ** nu)
    hopeless = _NO_DIGITS if pieces.error_pattern is None else _FEW_DIGITS
    lost = (
        (after.error > _allowance([pieces], hopeless) * size)
        & (size > 0)
        & (size < np.inf)
    )
    if not pieces.singular and len(after) == len(before):
        # Past its order, a blend knows nothing of a function that is no polynomial.
        order = before.orders.max(axis=-1)
        top = abs(before.data[..., -1])
        varies = abs(top[..., 0] - top[..., 1]) > _SAME_TERM * top.max(axis=-1)
        full = (order >= pieces.arithmetic.order) & (before.error > 0)
        lost |= full & (nu > order) & varies
    return np.asarray(lost)


def warn_of_derivative(
    pieces: Pieces, nu: int, result: Pieces | None = None, z: Array | None = None
) -> None:
    """Warn if the nu-th derivative has lost half of the digits, anywhere or at z."""
    key = "spoilt", nu
    if key not in pieces.cache:
        pieces.cache[key] = None
        if not nu or pieces.arithmetic.exact:
            return
        if pieces.cache.get("accurate derivative") == nu <= pieces.arithmetic.order:
            return
        if result is None and pieces.singular:
            result = differentiate.derivative(pieces, nu, len(pieces) == 1)
        elif result is None:  # if its data overflow, the values came another way
            result = regular_calculus.derivative(pieces, nu)
        if result is None:
            return
        # Specks may hold huge values, beside which any error would look small.
        if nu <= pieces.arithmetic.order and (
            _is_plainly_accurate(result, each=True)
            or (_is_plainly_accurate(result) and _is_plainly_accurate(_counted(result)))
        ):
            return
        if (lost := _spoilt(pieces, nu, result)).any():
            counted = _counted(result)
            rows = lost.reshape(len(lost), -1).any(axis=1)
            pieces.cache[key] = counted.ends[rows], _worst_place(counted, lost)
    if pieces.cache[key] is None:
        return
    ends, place = pieces.cache[key]
    if z is not None and pieces.on_line and z.dtype.kind != "c":
        x = pieces.arithmetic.array(z).ravel()
        row = (ends[:, 0].searchsorted(x, "right") - 1).clip(0)
        inside = (ends[row, 0] <= x) & (x <= ends[row, 1])
        if not inside.any():
            return
        place = x[inside][0]
    warn(
        f"derivative {nu} has lost more than half of the function's digits near {{x}}; "
        "build it with a higher dps=, or if it comes from blendfun, from a formula in "
        f"NumPy's functions with nder={nu}",
        place,
    )
