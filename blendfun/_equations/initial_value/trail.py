"""The steps that have been taken, the pieces that they make, and their lost digits."""

import functools
import itertools
from typing import Any

import numpy as np

from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, alternate, doubles
from ..._numbers.errors import rounded
from ..._numbers.limits import MAX_CANCELLATION
from ..._pieces import error_model
from ..._pieces.pieces import Pieces, concatenate, from_series, pairs

# From the errors at the start, middle and end of a piece, those at its five points.
_QUARTERS = np.array([[2, 0, 0], [1, 1, 0], [0, 2, 0], [0, 1, 1], [0, 0, 2]]) / 2
# Digits are counted against a component's size over about this share of the span, so
# that a short piece at a zero has lost none. Empirical.
_STRETCHES = 32


class Stuck(Exception):
    """The solution cannot be continued. The message has a place for the time."""

    @classmethod
    def at_limit(cls, steps: int) -> "Stuck":
        """Return the error for a solution that needs more steps than it may have."""
        return cls(
            f"the limit of {steps} steps is reached at t = {{t}}; split the span, or "
            "use a larger tol or a higher order"
        )


class Trail:
    """Each step has the series in s at both its ends, side by side in one array.

    `rate` is `Pieces.error_rate`, for data that are not true Taylor series.
    """

    def __init__(
        self,
        start: Any,
        shape: tuple[int, ...],
        tol: Any,
        arithmetic: Arithmetic,
        rate: float | None = None,
    ) -> None:
        self._shape, self._tol, self._arithmetic = shape, tol, arithmetic
        self._rate, self._knots = rate, [start]
        self._data: list[Array] = []
        self._carried: list[Array] = []
        self._measures: list[tuple[Array, Array, Array]] = []

    def __len__(self) -> int:
        return len(self._data)

    def add(
        self,
        stop: Any,
        data: Array,
        error: Array,
        carried: Array,
        size: Array,
        terms: Array,
    ) -> None:
        """Keep a step.

        Each component has its own error on the step, samples of the whole error as
        `Drift` gives them, its size, and the size of the terms of its change.
        """
        self._knots.append(stop)
        self._data.append(data)
        self._carried.append(carried)
        self._measures.append((error, size, terms))

    @functools.cached_property
    def _errors(self) -> Array:
        """The errors (K, 3, n) at the start, middle and end of all the steps."""
        end, middle = abs(np.array(self._carried)).max(axis=2).transpose(2, 0, 1)
        start = np.concatenate([0 * end[:1], end[:-1]])
        # A blend of a very fast mode is wild inside. The residual has shown that the
        # real error has no such part, as happens if the data are exact.
        middle = np.minimum(middle, MAX_CANCELLATION * (start + end))
        return np.array([start, middle, end]).swapaxes(0, 1)

    @functools.cached_property
    def _table(self) -> Array:
        """The measures (K, 3, n) of all the steps."""
        return np.array(self._measures)

    def first_loss(self) -> float | complex | None:
        """Return the first knot at which half of the digits are gone, if there is one.

        A component that is a difference of large terms has only their digits to lose.
        One that has decayed counts as at least tol^(1/4) of its peak.
        """
        carried, half = self._errors[:, 2], self._tol**0.5
        _, sizes, terms = self._table.transpose(1, 0, 2)
        if (carried <= half * sizes).all():
            return None
        largest = np.maximum.accumulate(sizes.max(axis=1))[:, None]
        sizes = np.maximum(sizes, np.minimum(terms, largest))
        way = abs(np.diff(self._knots)).cumsum()
        stretch = (doubles(way / way[-1]) * _STRETCHES).astype(int)
        around = self._arithmetic.zeros((_STRETCHES + 2, sizes.shape[1]))
        for shift in 0, 1:
            np.maximum.at(around, stretch + shift, sizes)
        peaks = np.maximum.accumulate(sizes)
        sizes = np.maximum(around[stretch], half**0.5 * peaks)
        lost = ((carried > half * sizes) & (sizes > 0)).any(axis=1)
        return rounded(self._knots[lost.argmax() + 1]) if lost.any() else None

    def pieces(self) -> Pieces:
        """Return the solution, with increasing knots if they are real."""
        ends = pairs(np.array(self._knots))
        errors = self._table[:, 0].reshape(-1, *self._shape)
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
        if self._rate is not None:
            pieces = pieces.but(error_rate=np.full(errors.shape, self._rate))
        # Once no digit is left, the linearised error outgrows the real one.
        most = 2 * self._table.max(axis=(0, 1))
        carried = np.minimum(_QUARTERS @ self._errors, most)
        if not (pieces.on_path or pieces.on_line):
            pieces, carried = pieces.reversed(), carried[::-1, ::-1]
        carried = carried.reshape(*carried.shape[:2], *self._shape)
        return error_model.inheriting(
            pieces, [error_model.independent(pieces, carried)]
        )
