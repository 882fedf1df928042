"""Which changes of sign of the events count, and which one ends the solution.

An event happens when its function leaves a sign, for the other or for 0. So a zero at
the start of the span is none, and a ball can be sent off again from the floor.
"""

from collections.abc import Callable, Iterable, Sequence
from numbers import Real
from typing import Any

import numpy as np


class Terminated(Exception):
    """The latest knot is a terminal event."""


class Events:
    """The user's functions, with SciPy's attributes, and their signs so far."""

    def __init__(self, events: Any) -> None:
        given = [] if events is None else [events] if callable(events) else events
        if not isinstance(given, Sequence) or not all(map(callable, given)):
            raise TypeError("events must be a callable of (t, y), or a list of them")
        self.functions: list[Callable[..., Any]] = list(given)
        self._limits = [getattr(f, "terminal", None) or 0 for f in given]
        self._directions = [getattr(f, "direction", 0) for f in given]
        if not all(
            isinstance(k, int | np.integer | np.bool_) and k >= 0 for k in self._limits
        ):
            raise ValueError(
                "an event's terminal must be True, False, or the number of times that "
                "it happens before the solution ends"
            )
        if not all(isinstance(d, Real) and d == d for d in self._directions):
            raise ValueError(
                "an event's direction must be positive for a rise through 0, negative "
                "for a fall, or 0 for both"
            )
        self.reset()

    def reset(self) -> None:
        """Start a solution."""
        self.signs: list[Any] = [0] * len(self.functions)
        self._counts = [0] * len(self.functions)

    def note(self, signs: Iterable[Any]) -> None:
        """Take the signs on the next step, or raise `Terminated`. NaN changes none."""
        for k, (old, new) in enumerate(zip(self.signs, signs, strict=True)):
            if new != new:
                continue
            self.signs[k] = new
            if old and new != old and self._directions[k] * old <= 0:
                self._counts[k] += 1
                if self._counts[k] == self._limits[k]:
                    raise Terminated
