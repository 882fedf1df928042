"""Comparisons as step functions of 0 and 1, their logic, and choices made by them.

f < g is read from the sign of f - g, which `branches` finds on runs of blends and
`termwise` on end pieces. The result keeps only the knots where it jumps, and has no
error. As everywhere, a single point has no value of its own, so < and <= differ only
where f = g on a whole stretch.
"""

from collections.abc import Callable
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arrays import Array, finite, imag, is_complex, real, worst
from .._numbers.errors import warn
from .._pieces import (
    data_noise,
    domains,
    end_series,
    evaluation,
    from_data,
    parts,
    shares,
)
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import REGULAR, Pieces, pairs
from .._roots import end_pieces
from . import combine, end_forms
from .ufuncs import Operand


def _real(u: Operand) -> Operand:
    """Return an operand that has no imaginary part as a real one, or raise."""
    if isinstance(u, Pieces):
        if not u.is_complex:
            return u
        values = [parts.ordinary(u).data, *(e.coefficients for e in u.end_pieces)]
        if not (u.singular and u.on_path or any(imag(v).any() for v in values)):
            return combine.part(u, real)
    elif not (is_complex(u) and imag(u).any()):
        return real(u)
    raise TypeError("a comparison needs real values; take real, imag or abs first")


def _levels(steps: Pieces) -> Array:
    """Return the whole numbers (K, *shape) that a step function has on its pieces."""
    rows = []
    for part in parts.split(steps):
        if isinstance(part, Pieces):
            rows.append(evaluation.end_values(part)[:, 0])
        else:
            edge = np.array([part.edge])
            rows.append(end_series.values(part, edge, steps.arithmetic))
    return np.asarray(np.rint(real(np.concatenate(rows)).astype(float)).astype(int))


def _indicator(like: Pieces, truth: Array) -> Pieces:
    """Return the function that is 1 on the pieces where `truth` holds, and else 0."""
    arithmetic, truth = like.arithmetic, truth.astype(int)
    changes = (truth[1:] != truth[:-1]).reshape(len(like) - 1, truth[0].size)
    kept = np.concatenate([[True], changes.any(axis=1), [True]])
    kept[domains.corners(like)] = True
    knots, values = like.knots[kept], arithmetic.array(truth[kept[:-1]])
    if finite(knots).all():
        return from_data.steps(pairs(knots), values, arithmetic)
    found: list[parts.Part] = []
    for part in parts.split(end_forms.identity(knots, arithmetic)):
        if isinstance(part, EndPiece):
            value = values[[0 if part.place < 0 else -1]]
            constant = replace(part, coefficients=value, errors=0 * value)
            found.append(replace(constant, powers=(Fraction(0),)))
        else:
            rows = knots[1:-1].searchsorted(part.ends[:, 0], side="right")
            found.append(from_data.steps(part.ends, values[rows], arithmetic))
    return parts.joined(found, arithmetic)


def is_indicator(pieces: Pieces) -> bool:
    """Tell whether a function is a step function of 0 and 1, as a file may claim."""
    data, ends = parts.ordinary(pieces).data, pieces.end_pieces
    values = [data[..., 0], *(end.coefficients for end in ends)]
    return (
        pieces.exponents is REGULAR
        and all(((v == 0) | (v == 1)).all() for v in values)
        and all(not any(end.powers + end.logs) for end in ends)
        and not (data[..., 1:].any() or np.diff(data[..., 0]).any())
    )


def _signs(pieces: Pieces) -> tuple[Pieces, Array]:
    """Return some pieces on which a real function has one sign, and the signs."""
    if not pieces.end_pieces:  # the weight of any exponents is positive
        steps = combine.elementwise(np.sign, pieces.regular())
        return steps, _levels(steps)
    found = parts.split(end_pieces.settled(pieces))
    runs = {k: _signs(p) for k, p in enumerate(found) if isinstance(p, Pieces)}
    rows = []
    for k, part in enumerate(found):
        if isinstance(part, Pieces):
            rows.append(runs[k][1])
            continue
        value = shares.at_edge(part, pieces.arithmetic)[0]
        value = np.where(value == 0, end_series.leading(part)[1], value)
        signs = (value > 0) * 1 - (value < 0)
        # As on a run, a tail that is lost in noise follows its neighbour.
        way = 1 if part.edge > part.place else -1
        if k + way in runs:
            lost = (signs == 0) & (part.errors > 0).any(axis=0)
            signs = np.where(lost, runs[k + way][1][min(way, 0)], signs)
        rows.append(signs[None])
    steps_and_ends = [runs[k][0] if k in runs else p for k, p in enumerate(found)]
    return parts.joined(steps_and_ends, pieces.arithmetic), np.concatenate(rows)


def compared(test: Callable[[Array, int], Array], u: Operand, v: Operand) -> Pieces:
    """Return the indicator of a relation, such as `np.less`, between two operands."""
    (u, first), (v, second) = _finite(_real(u)), _finite(_real(v))
    for w, level in (u, v), (v, u):
        if isinstance(w, Pieces) and not isinstance(level, Pieces):
            _check_level(w, abs(np.ravel(level)))
    like, signs = _signs(combine.elementwise(np.subtract, u, v))
    return _indicator(like, test(np.where(first - second, first - second, signs), 0))


def _check_level(pieces: Pieces, level: Array) -> None:
    """Warn if a tail that is lost in noise is compared with a level below that."""
    if not level.any():
        return
    runs, level = parts.ordinary(pieces), level[level > 0].min()
    noise = data_noise.with_rounding(runs)
    lost = (runs.bounds <= noise) & (level <= noise)
    places = [*runs.ends[worst(lost, 1) > 0, 0]]
    for end in filter(end_series.is_zero, pieces.end_pieces):
        if (level <= shares.at_edge(end, pieces.arithmetic)[1]).any():
            places.append(end.edge)
    if places:
        warn(
            "the function is compared with a level that is below its error near {x}, "
            "so the crossing is unknown; build it with a smaller tol= or a higher "
            "dps=, or build its logarithm by one callable and compare that",
            places[0],
        )


def _finite(u: Operand) -> tuple[Operand, Any]:
    """Return an operand with 0 for any infinite constant, and the signs of those."""
    if isinstance(u, Pieces):
        return u, 0
    return np.where(finite(u), u, np.zeros_like(u)), (u == np.inf) * 1 - (u == -np.inf)


def logical(ufunc: Any, first: Operand, *rest: Operand) -> Pieces:
    """Return a logical ufunc of one or two indicators, or of one and a constant."""
    if not rest:
        assert isinstance(first, Pieces)
        return _indicator(first, ufunc(_levels(first) == 1))
    # One sum puts both on the same knots, as the two bits of its values.
    (second,) = rest
    doubled = (
        combine.elementwise(np.multiply, second, second.arithmetic.array(2))
        if isinstance(second, Pieces)
        else np.asarray(2 * second)
    )
    total = combine.elementwise(np.add, first, doubled)
    levels = _levels(total)
    return _indicator(total, ufunc(levels % 2 == 1, levels // 2 == 1))


def chosen(condition: Pieces, u: Operand, v: Operand) -> Pieces:
    """Return u where an indicator is 1, and v elsewhere."""
    otherwise = logical(np.logical_not, condition)
    first = combine.elementwise(np.multiply, condition, u)
    return combine.elementwise(
        np.add, first, combine.elementwise(np.multiply, otherwise, v)
    )
