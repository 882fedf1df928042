"""A jet that has met an array of data, as k does in sum((k - 1) * log(d) - d).

An array of jets would cost one Python call for each datum at each step. Instead the
series of all M data at all N points are the M N rows of one jet, so a step is one call.
That serves ufuncs, sums and products with arrays. For anything else this turns into the
array of jets that it stands for.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._numbers.arithmetic import is_number
from .._numbers.arrays import Array
from .series import Series

_FEWEST = 16  # data; fewer cost little as an array of jets (empirical)
_MOST_TERMS = 1 << 22  # in one step, unless at a single point, which bounds the memory


class TooManyPoints(Exception):
    """The series at so many points would take too much memory; try fewer at a time."""


def _terms(operand: Any, shape: tuple[int, ...], like: Series) -> Array:
    """Return the terms (*shape, N, columns) of a jet, an array or `OverData`."""
    if isinstance(operand, Series | OverData):
        terms = operand.terms
    else:
        terms = like.frame.arithmetic.array(operand)[..., None, None]
    return np.broadcast_to(terms, (*shape, len(like.terms), terms.shape[-1]))


def applied(ufunc: np.ufunc, inputs: tuple[Any, ...], like: Series) -> Any:
    """Return a ufunc of jets and arrays of numbers, or None if they do not suit.

    `like` is any jet of the evaluation.
    """
    if like.frame.choices is not None or ufunc.nout != 1 or ufunc.signature:
        return None
    shapes = []
    for x in inputs:
        if isinstance(x, OverData) or (
            type(x) is np.ndarray and x.dtype.kind in "iufc"
        ):
            shapes.append(x.shape)
        elif not (is_number(x) or type(x) is type(like)):
            return None
    shape = np.broadcast_shapes(*shapes)
    if (size := math.prod(shape)) < _FEWEST:
        return None
    points, like.frame.data = len(like.terms), max(like.frame.data, size)
    if points > 1 and size * points * like.frame.count > _MOST_TERMS:
        raise TooManyPoints
    flat = [
        x
        if is_number(x)
        else like.like(_terms(x, shape, like).reshape(size * points, -1))
        for x in inputs
    ]
    terms = ufunc(*flat).terms
    return OverData(terms.reshape(*shape, points, -1), like)


class OverData(NDArrayOperatorsMixin):
    """The series terms[index] (N, columns) for each index of an array of data."""

    def __init__(self, terms: Array, like: Series) -> None:
        self.terms, self.like = terms, like
        self.shape: tuple[int, ...] = terms.shape[:-2]

    def _with(self, terms: Array) -> Any:
        return OverData(terms, self.like) if terms.ndim > 2 else self.like.like(terms)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        if dtype not in (None, object):
            raise TypeError("a jet cannot be converted to one of NumPy's types")
        jets = np.empty(self.shape, dtype=object)
        for index in np.ndindex(self.shape):
            jets[index] = self.like.like(self.terms[index])
        return jets

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
    ) -> Any:
        if method == "__call__" and not options:
            if ufunc is np.matmul and (found := self._weighted(*inputs)) is not None:
                return found
            with suppress(TypeError):  # as for &, which only a jet's own operator takes
                if (found := applied(ufunc, inputs, self.like)) is not None:
                    return found
        return getattr(ufunc, method)(*_as_jets(inputs), **options)

    def __array_function__(
        self, function: Callable[..., Any], types: Any, arguments: Any, options: Any
    ) -> Any:
        if function in (np.sum, np.mean) and arguments and arguments[0] is self:
            return getattr(self, function.__name__)(*arguments[1:], **options)
        if function is np.dot and (found := self._weighted(*arguments[:2])) is not None:
            return found
        return function(*_as_jets(arguments), **dict(_as_jets([*options.items()])))

    def _weighted(self, first: Any, second: Any) -> Any:
        """Return the product with a vector of numbers, or None for any other."""
        weights = second if first is self else first
        plain = type(weights) is np.ndarray and weights.dtype.kind in "iufc"
        vectors = plain and len(self.shape) == 1 and weights.shape == self.shape
        return np.sum(self * weights) if vectors else None

    def sum(self, axis: Any = None, *more: Any, **options: Any) -> Any:
        """Return the sum along some axes of the data."""
        if more or options:
            return np.asarray(self).sum(axis, *more, **options)
        axes = np.arange(len(self.shape))[
            np.atleast_1d(axis) if axis is not None else ...
        ]
        # NumPy sums pairwise only along the last axis.
        terms = np.moveaxis(self.terms, axes, range(-len(axes), 0))
        terms = np.ascontiguousarray(terms).reshape(*terms.shape[: -len(axes)], -1)
        return self._with(terms.sum(axis=-1))

    def mean(self, axis: Any = None, *more: Any, **options: Any) -> Any:
        """Return the mean along some axes of the data."""
        if more or options:
            return np.asarray(self).mean(axis, *more, **options)
        total = self.sum(axis)
        return total / (math.prod(self.shape) // math.prod(getattr(total, "shape", ())))

    def __len__(self) -> int:
        return self.shape[0]

    def __iter__(self) -> Iterator[Any]:
        return iter(np.asarray(self))

    def __getitem__(self, key: Any) -> Any:
        entries = np.arange(math.prod(self.shape)).reshape(self.shape)[key]
        return self._with(self.terms.reshape(-1, *self.terms.shape[-2:])[entries])

    def __setitem__(self, key: Any, value: Any) -> None:
        jets, like = np.asarray(self), self.like
        jets[key] = _as_jets([value])[0]
        number = like.frame.arithmetic.array
        each = (
            u if isinstance(u, Series) else like.constant(number(u)) for u in jets.flat
        )
        self.terms = np.stack([u.padded() for u in each]).reshape(
            *self.shape, len(like.terms), -1
        )

    def __bool__(self) -> bool:
        return bool(np.asarray(self))

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(np.asarray(self), name)

    def _not_in_place(self, other: Any) -> Any:
        return NotImplemented

    __iadd__ = __isub__ = __imul__ = __itruediv__ = __ipow__ = _not_in_place


def _as_jets(operands: Any) -> Any:
    """Return a list or a tuple with arrays of jets in place of any `OverData` in it."""
    return type(operands)(
        np.asarray(x)
        if isinstance(x, OverData)
        else _as_jets(x)
        if type(x) in (list, tuple)
        else x
        for x in operands
    )
