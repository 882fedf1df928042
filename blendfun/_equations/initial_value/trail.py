"""The steps that have been taken, and the pieces that they make."""

import itertools
from typing import Any

import numpy as np

from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, alternate
from ..._pieces.pieces import Pieces, concatenate, from_series, pairs


class Trail:
    """Each step has the series in s at both its ends, side by side in one array."""

    def __init__(
        self, start: Any, shape: tuple[int, ...], tol: Any, arithmetic: Arithmetic
    ) -> None:
        self._shape, self._tol, self._arithmetic = shape, tol, arithmetic
        self._knots = [start]
        self._data: list[Array] = []
        self._measures: list[tuple[Array, Array]] = []

    def __len__(self) -> int:
        return len(self._data)

    def add(self, stop: Any, data: Array, error: Array, size: Array) -> None:
        """Keep a step, with the local error and the size of each component."""
        self._knots.append(stop)
        self._data.append(data)
        self._measures.append((error, size))

    def _errors(self) -> Array:
        """Carry the error of each step along, in proportion to the later sizes.

        A component that is only rounding noise has a huge relative error, which says
        nothing about the others. So a step passes on at most a few times tol.
        """
        local, sizes = np.array(self._measures).transpose(1, 0, 2)
        relative = np.minimum(local / np.where(sizes > 0, sizes, np.inf), 8 * self._tol)
        errors = local + sizes * relative.max(axis=1).cumsum()[:, None]
        return np.asarray(errors.reshape(-1, *self._shape))

    def pieces(self) -> Pieces:
        """Return the solution, with increasing knots if they are real."""
        ends, errors = pairs(np.array(self._knots)), self._errors()
        parts: list[Pieces] = []
        first = 0
        for _, group in itertools.groupby(self._data, np.shape):
            data = np.array(list(group))
            data = data.reshape(len(data), *self._shape, 2, -1)
            data[..., 1, :] = alternate(data[..., 1, :])
            rows, orders = slice(first, first + len(data)), [data.shape[-1] - 1] * 2
            parts.append(
                from_series(ends[rows], data, orders, self._arithmetic, errors[rows])
            )
            first = rows.stop
        pieces = concatenate(parts)
        return pieces if pieces.on_path or pieces.on_line else pieces.reversed()
