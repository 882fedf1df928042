"""Derivatives at points, each the value of a blend made from shifted data."""

import numpy as np

from .._ends import end_behaviour, weighted_algebra
from .._numbers.arrays import Array
from .._pieces import domains, evaluation, regular_calculus
from .._pieces.pieces import Pieces


def derivatives(
    pieces: Pieces, z: Array, first: int, last: int, extrapolate: bool
) -> Array:
    """Return the derivatives first..last, of shape (count, *z.shape, *shape)."""
    shape = last - first + 1, *z.shape, *pieces.shape
    out = np.empty(shape, evaluation.result_type(pieces, z))
    if first == 0 and evaluation.derivatives_in_one_call(pieces, z, out):
        return out
    if pieces.singular:
        for nu in range(last + 1):
            pieces = (
                weighted_algebra.derivative(pieces, len(pieces) == 1) if nu else pieces
            )
            if nu >= first:
                end_behaviour.values(pieces, z, extrapolate, out[nu - first, ...])
        return out
    for nu in range(first, last + 1):
        blend = regular_calculus.derivative(pieces, nu)
        if blend is None:
            points = pieces.arithmetic.array(z).ravel()
            index = domains.locate(pieces, points, extrapolate)
            rest = regular_calculus.derivatives_by_horner(pieces, index, points, last)[
                nu:
            ]
            out[nu - first :] = rest.reshape(len(rest), *shape[1:])
            break
        evaluation.values(blend, z, extrapolate, out[nu - first, ...])
    return out
