"""Pieces on given knots, from Taylor data or from a function's true series."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._jets.true_series import true_series
from .._numbers import arguments
from .._numbers.arithmetic import Arithmetic, NotRational, infer, lowest, numeric
from .._numbers.arrays import Array, column, finite, times_powers
from .._numbers.errors import DomainError, rounded
from .._numbers.foreign_arrays import unpacked
from . import domains
from .pieces import REGULAR, Pieces, concatenate, from_series, pairs

_NAME = "the Taylor data"


def _stacked(rows: Any, kind: Any = None) -> tuple[Array, Array]:
    """Return series of any lengths in one array (knot, term, *shape), and lengths."""
    rows = unpacked(rows, _NAME)
    rows = np.asarray(rows) if hasattr(rows, "__array__") else rows
    listed = isinstance(rows, Sequence) and not isinstance(rows, str)
    if not (listed or getattr(rows, "shape", None)):
        raise TypeError(f"{_NAME} must be a sequence with one series for each knot")

    def checked(values: Any) -> Array:
        array = numeric(values, _NAME)
        return array if kind is None else np.array(values, dtype=kind)

    try:
        array = checked(rows)
    except (TypeError, ValueError):
        rows = [np.atleast_1d(checked(row)) for row in rows]
    else:
        array = array[:, None] if array.ndim == 1 else array
        return array, np.full(len(array), array.shape[1])
    filled = [row for row in rows if len(row)]
    shapes = {row.shape[1:] for row in filled}
    if len(shapes) > 1:
        raise ValueError(f"{_NAME} mix values of the shapes {sorted(shapes)}; use one")
    lengths = np.array([len(row) for row in rows])
    common = np.result_type(*{row.dtype for row in filled}, int)
    array = np.zeros((len(rows), lengths.max(), *next(iter(shapes), ())), common)
    for target, row in zip(array, rows, strict=True):
        if len(row):
            target[: len(row)] = row
    return array, lengths


def from_taylor(
    knots: Any, rows: Any, dps: Any, *, single: bool, derivatives: bool = False
) -> Pieces:
    """Return the pieces with the coefficients, or derivatives, rows[i] at knots[i]."""
    array, lengths = _stacked(rows)
    name = "the domain" if single else "the knots"
    arithmetic = infer(numeric(knots, name), array, dps=dps)
    if not arithmetic.native:  # NumPy rounds large integers that it meets with floats
        array = _stacked(rows, object)[0]
    with arithmetic.working():
        if single:
            knots = domains.interval(knots, arithmetic)
        else:
            knots = domains.breakpoints(knots, arithmetic, name)
        _check(knots, array, lengths)
        series = np.moveaxis(arithmetic.array(array), 1, -1)
        if derivatives:
            series = _over_factorials(series, arithmetic)
        return on_knots(knots, series, lengths - 1, arithmetic)


def on_knots(
    knots: Array, series: Array, orders: Array, arithmetic: Arithmetic
) -> Pieces:
    """Return the pieces with the series (knot, *shape, term) in z at the knots."""
    ends = pairs(knots)
    data = times_powers(np.moveaxis(pairs(series), 1, -2), ends[:, 1] - ends[:, 0])
    data[..., 1, 1::2] = 0 - data[..., 1, 1::2]
    if not finite(data).all():
        raise ValueError(
            f"{_NAME} overflow when scaled by powers of the width; use narrower "
            "pieces, a lower order, or dps="
        )
    return from_series(ends, data, pairs(orders), arithmetic)


def _check(knots: Array, array: Array, lengths: Array) -> None:
    if len(array) != len(knots):
        raise ValueError(
            f"there are {len(knots)} knots but {len(array)} series; give one for each"
        )
    empty = (lengths[1:] == 0) & (lengths[:-1] == 0)
    if empty.any() or not array.size:
        raise ValueError(
            f"{_NAME} are empty at both ends of the piece that starts at "
            f"{rounded(knots[empty.argmax()])}; give at least one coefficient"
        )
    arguments.integer("the order", int(lengths.max()) - 1)
    if not finite(array).all():
        place = knots[np.argwhere(~finite(array))[0, 0]]
        raise ValueError(
            f"{_NAME} must be finite, but have NaN or inf at x = {rounded(place)}"
        )


def _over_factorials(series: Array, arithmetic: Arithmetic) -> Array:
    count = series.shape[-1]
    direct = min(count, 171) if arithmetic.native else count  # 171! overflows
    factorials = [math.factorial(min(j, direct - 1)) for j in range(count)]
    series = series / arithmetic.array(np.array(factorials, dtype=object))
    for j in range(direct, count):
        series[..., j:] /= j
    return np.asarray(series)


def exactly_if_possible(build: Callable[[Arithmetic], Any], given: Arithmetic) -> Any:
    """Return build(given), or in doubles if exact numbers cannot hold the result."""
    try:
        with given.working():
            return build(given)
    except NotRational:
        if not given.exact:
            raise
    return exactly_if_possible(build, given.inexact)


def from_function(
    function: Any, knots: Array, orders: Array, arithmetic: Arithmetic
) -> Pieces:
    """Return the pieces with a function's true series, of orders[i] at knots[i]."""
    ends = pairs(knots)
    h = ends[:, 1] - ends[:, 0]
    wanted = pairs(orders).ravel() >= 0
    z, step = ends.ravel()[wanted], np.stack([h, -h], axis=1).ravel()[wanted]
    counts = pairs(orders).ravel()[wanted] + 1
    series = true_series(function, z, step, counts, arithmetic)
    data = arithmetic.zeros((len(wanted), *series.shape[1:]), series)
    data[wanted] = series
    data = np.moveaxis(data.reshape(len(h), 2, *series.shape[1:]), 1, -2)
    pieces = from_series(ends, data, pairs(orders), arithmetic)
    if data.shape[-1] < 2:
        return pieces
    # The data carry the rounding of the function's argument, eps |x f'(x)|.
    slope = abs(pieces.data[..., 1]).max(axis=-1)
    reach = abs(ends).max(axis=1) / abs(h)
    return pieces.but(error=2 * arithmetic.eps * slope * column(reach, slope.ndim))


def joined(parts: Sequence[Pieces]) -> Pieces:
    """Return one function from several that follow each other."""
    if not parts:
        raise ValueError("there are no blends to join; give at least one")
    if len({part.shape for part in parts}) > 1:
        raise ValueError("the blends must have values of one shape")
    if len(parts) > 1 and any(part.exponents != REGULAR for part in parts):
        raise ValueError(
            "exponents belong to the ends of a whole domain, so blends that have "
            "them cannot be joined; keep them as separate functions"
        )
    arithmetic = lowest(*(part.arithmetic for part in parts))
    with arithmetic.working():
        parts = [part.to(arithmetic) for part in parts]
        pieces = concatenate(parts)
        end_pieces = tuple(end for part in parts for end in part.end_pieces)
        gaps = abs(pieces.ends[1:, 0] - pieces.ends[:-1, 1]) > domains.slack(pieces)
        if gaps.any():
            stop, start = pieces.ends.ravel()[2 * gaps.argmax() + 1 :][:2]
            raise DomainError(
                f"one blend stops at {rounded(stop)} but the next starts at "
                f"{rounded(start)}; each must start where the last one stops"
            )
        knots = pieces.knots.copy()
        for end in end_pieces:  # whose ends must stay knots to the bit
            for z in end.ends:
                knots[knots == z if z in knots else abs(knots - z).argmin()] = z
        knots = domains.breakpoints(
            knots, arithmetic, "the knots", not end_pieces, bool(end_pieces)
        )
        return pieces.but(ends=pairs(knots), end_pieces=end_pieces)


def steps(ends: Array, values: Array, arithmetic: Arithmetic) -> Pieces:
    """Return the function that has the constant values[i] on piece i."""
    data = np.stack([values, values], axis=-1)[..., None]
    return from_series(ends, data, (0, 0), arithmetic)
