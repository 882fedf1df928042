"""The convolution of any two functions of a real variable."""

import numpy as np

from .._numbers.errors import DomainError
from .._pieces import domains, parts
from .._pieces.folding import folded
from .._pieces.pieces import Pieces
from . import end_forms, move, stack
from .convolution import resolve
from .convolution import singular_resolve as graded
from .ufunc_source import broadcast, tamed

_HIGHEST_ORDER = 128  # past which the Gauss rules cost more than new knots do


def _scalar(f: Pieces, g: Pieces) -> Pieces:
    f, g = (
        parts.mapped(end_forms.without_exponents(p), _workable, lambda end: end)
        if p.singular
        else _workable(p)
        for p in (f, g)
    )
    if f.singular or g.singular:
        return graded.convolution(f, g)
    return resolve.convolution(f, g)


def _workable(pieces: Pieces) -> Pieces:
    arithmetic = pieces.arithmetic
    high = pieces.orders.max() > max(_HIGHEST_ORDER, 3 * arithmetic.order)
    return tamed(pieces) if high or arithmetic.native and not folded(pieces) else pieces


def convolve(f: Pieces, g: Pieces) -> Pieces:
    """Return the convolution of each pair of components, in one inexact arithmetic."""
    for pieces in f, g:
        if pieces.on_path:
            raise DomainError(
                f"convolve needs real domains, not the {domains.describe(pieces)}; use "
                "a real parameter"
            )
    f, g = broadcast([move.increasing(f), move.increasing(g)])
    if not f.shape:
        return _scalar(f, g)
    each = [_scalar(f.components(k), g.components(k)) for k in np.ravel(f.entries)]
    return stack.stacked(each).components(f.entries)
