"""Kinds of array that `np.asarray` would misread: masked arrays and mpmath's matrices.

It drops a mask, and so uses the filler under it as data. It flattens a matrix of
mpmath 1.3, but not one of mpmath 1.4.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .arrays import Array, column

_PLAIN = frozenset({int, float, complex, np.float64, np.complex128, np.ndarray})
_MAX_AXES = 64  # NumPy's limit, which ends the search of a list that holds itself


def is_masked_array(values: Any) -> bool:
    """Tell whether this is a masked array, without importing `numpy.ma`."""
    return isinstance(values, np.ndarray) and hasattr(values, "filled")


def is_mpmath_matrix(values: Any) -> bool:
    """Tell whether this is one of mpmath's matrices, without importing mpmath."""
    return hasattr(type(values), "cols") and hasattr(values, "ctx")


def unpacked(values: Any, name: str, depth: int = 0) -> Any:
    """Return nested data in a form that `np.asarray` reads rightly, or refuse them.

    An mpmath matrix with one row or one column is a vector.
    """
    if type(values) in _PLAIN:
        return values
    if isinstance(values, list | tuple):
        if depth > _MAX_AXES or _PLAIN.issuperset(map(type, values)):
            return values
        return [unpacked(entry, name, depth + 1) for entry in values]
    if is_masked_array(values) and np.ma.is_masked(values):
        raise ValueError(
            f"{name} must not have masked entries; leave those out, or give them "
            "values with .filled(value)"
        )
    if is_mpmath_matrix(values):
        return list(values) if 1 in (values.rows, values.cols) else values.tolist()
    return values


def at_unmasked(
    evaluate: Callable[..., Any], *points: Any, leading_axes: int = 0
) -> Array:
    """Return evaluate(*points), masked wherever a point is, and not evaluated there.

    The points broadcast together, and their axes follow the result's leading ones.
    """
    masks = np.broadcast_arrays(*map(np.ma.getmaskarray, points))
    hidden = np.asarray(np.any(masks, axis=0))
    shown = (np.broadcast_to(np.ma.getdata(x), hidden.shape)[~hidden] for x in points)
    found = np.asarray(evaluate(*shown))
    before, after = found.shape[:leading_axes], found.shape[leading_axes + 1 :]
    values = np.zeros((*before, *hidden.shape, *after), found.dtype)
    values[(slice(None),) * leading_axes + (~hidden,)] = found
    mask = np.broadcast_to(column(hidden, hidden.ndim + len(after)), values.shape)
    result: Array = np.ma.masked_array(values, mask.copy())[()]
    return result
