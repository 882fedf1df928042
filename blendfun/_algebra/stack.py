"""Several functions as the components of one, like `np.stack` on their values."""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._pieces.pieces import Pieces
from . import combine, sums


def stacked(operands: Sequence[Any], axis: int = 0) -> Pieces:
    """Return the stack of functions and constants that share an arithmetic."""
    if len(shapes := {u.shape for u in operands}) > 1:
        raise ValueError(
            f"np.stack needs values of one shape, not {' and '.join(map(str, shapes))}"
        )
    like = next(u for u in operands if isinstance(u, Pieces))
    size = like.entries.size
    entries = np.stack([like.entries + k * size for k in range(len(operands))], axis)
    if not any(isinstance(u, Pieces) and u.singular for u in operands):
        blocks = [
            u if isinstance(u, Pieces) else sums.constant(u, like) for u in operands
        ]
        return side_by_side(*blocks).components(entries)
    # Algebra knows how to join singular ends, so sum the multiples of unit vectors.
    units = like.arithmetic.array(np.eye(len(operands), dtype=int))
    units = units.reshape(*units.shape, *[1] * len(like.shape))
    terms = [
        combine.elementwise(np.multiply, u, unit) if isinstance(u, Pieces) else u * unit
        for u, unit in zip(operands, units, strict=True)
    ]
    terms.sort(key=lambda term: not isinstance(term, Pieces))
    total: Pieces = functools.reduce(
        functools.partial(combine.elementwise, np.add), terms
    )
    return total.components(entries)


def side_by_side(*blocks: Pieces) -> Pieces:
    """Return the vector that has all the components of some regular functions."""
    parts = sums.aligned([block.components(block.entries.ravel()) for block in blocks])
    length = max(part.data.shape[-1] for part in parts)
    return parts[0].but(
        data=np.concatenate([part.padded(length) for part in parts], axis=1),
        orders=np.concatenate([part.orders for part in parts], axis=1),
        error=np.concatenate([part.error for part in parts], axis=1),
    )
