"""A result whose error estimate is worked out when it is first wanted.

Passing errors on costs more than a small antiderivative, and half as much as a small
product. Yet such a result is often only evaluated, integrated or drawn. The estimate is
the same whenever it is made. The next operation always wants it, so no chain builds up.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from .._numbers.arrays import Array
from .._numbers.lazy import lazy
from . import error_model
from .pieces import ERROR_FIELDS, Pieces


class Pending(Pieces):
    """What `error_model.inheriting(result, inherited())` would return."""

    has_pattern = True

    def __init__(
        self,
        result: Pieces,
        inherited: Callable[[], Sequence[error_model.Errors]],
        ceiling: Any = np.inf,
    ) -> None:
        state = vars(self)
        state.update(vars(result), _ceiling=ceiling)
        for name in ERROR_FIELDS:
            del state[name]
        state.pop("cache", None)  # which may hold what was made of the fresh errors
        state["_settle"] = lambda: error_model.inheriting(result, inherited())

    @lazy
    def _settled(self) -> Pieces:
        with self.arithmetic.working():
            settled: Pieces = vars(self)["_settle"]()
        vars(self)["_settle"] = lambda: settled  # which lets the operands go
        return settled

    @lazy
    def error(self) -> Array:
        """As in `Pieces`."""
        return self._settled.error

    @lazy
    def error_pattern(self) -> Array | None:
        """As in `Pieces`."""
        return self._settled.error_pattern

    @lazy
    def error_rate(self) -> Array | None:
        """As in `Pieces`."""
        return self._settled.error_rate

    @property
    def error_ceiling(self) -> Any:
        """The bound that the operation gave."""
        return vars(self)["_ceiling"]

    def but(self, **changes: Any) -> Pieces:
        """As in `Pieces`."""
        return self._settled.but(**changes)
