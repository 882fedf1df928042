"""Values and derivatives of any function at points.

A derivative is evaluated as a function of its own, made from shifted Taylor data.
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array, is_complex, real
from .._pieces import (
    domains,
    end_behaviour,
    evaluation,
    parts,
    quick_values,
    regular_calculus,
)
from .._pieces.pieces import Pieces
from . import differentiate


def values(
    pieces: Pieces, z: Array, extrapolate: bool = False, out: Array | None = None
) -> Array:
    """Return the values (*z.shape, *shape), with the limits at singular points."""
    if pieces.end_pieces:
        if out is None:
            out = np.empty(z.shape + pieces.shape, evaluation.result_type(pieces, z))
        if not quick_values.fill(pieces, z, out):
            x = pieces.arithmetic.array(z).ravel()
            if not extrapolate:
                domains.locate(pieces, x)
                a, b = pieces.domain  # a point within rounding of an end counts as it
                on_line = np.where(real(x) < a, a, np.where(real(x) > b, b, real(x)))
                x = on_line + 0j if is_complex(x) else on_line
            out[...] = parts.values(pieces, x).reshape(out.shape)
        return out
    if pieces.singular:
        return end_behaviour.values(pieces, z, extrapolate, out)
    return evaluation.values(pieces, z, extrapolate, out)


def value_beside_ends(pieces: Pieces, x: Any) -> Any:
    """Return a function with end pieces at one double, or None for anything else."""
    if pieces.end_pieces and isinstance(x, float):
        return quick_values.value_of_scalar(pieces, float(x))
    return None


def derivatives(
    pieces: Pieces, z: Array, first: int, last: int, extrapolate: bool
) -> Array:
    """Return the derivatives first..last, of shape (count, *z.shape, *shape)."""
    shape = last - first + 1, *z.shape, *pieces.shape
    out = np.empty(shape, evaluation.result_type(pieces, z))
    plain = differentiate.is_plain(pieces)
    if plain and first == 0 and evaluation.derivatives_in_one_call(pieces, z, out):
        return out
    if not plain:
        for nu in range(first, last + 1):
            weighted = differentiate.derivative(pieces, nu, len(pieces) == 1)
            values(weighted, z, extrapolate, out[nu - first, ...])
        return out
    for nu in range(first, last + 1):
        blend = regular_calculus.derivative(pieces, nu)
        if blend is None:
            points = pieces.arithmetic.array(z).ravel()
            index = domains.locate(pieces, points, extrapolate)
            rows = regular_calculus.derivatives_by_horner(pieces, index, points, last)
            out[nu - first :] = rows[nu:].reshape(last + 1 - nu, *shape[1:])
            break
        evaluation.values(blend, z, extrapolate, out[nu - first, ...])
    return out


def singularities(pieces: Pieces) -> Array:
    """Return the finite places where the function is unbounded, sorted."""
    if pieces.end_pieces:
        return parts.singularities(pieces)
    ends = end_behaviour.unbounded_ends(pieces)
    return np.array(sorted(ends, key=lambda z: (z.real, z.imag)), ends.dtype)
