"""A progress bar that appears once work has become slow, if someone is looking."""

import sys
import time
from contextvars import ContextVar
from typing import Any

DELAY = 1.0  # seconds
# After so many delays, with so many seconds for each value, the function is to blame.
_LONG, _SLOW = 3, 2e-4
_ADVICE = "try survey=0 or workers="


def is_watched() -> bool:
    """Tell whether the program runs on a terminal or in a notebook."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return bool(getattr(sys.stderr, "isatty", bool)())


class Progress:
    """Shows a fraction or a count on standard error, and clears it on closing."""

    def __init__(self, solver: str = "solve_ivp") -> None:
        self._solver = solver
        self._start = time.monotonic()
        self._due = self._start + DELAY
        self._bar: Any = None
        self._values = 0

    def _is_due(self) -> bool:
        if time.monotonic() < self._due:
            return False
        if self._bar is None and not is_watched():
            self._due = float("inf")
        return self._due < float("inf")

    def show(self, done: Any, total: Any) -> None:
        """Report how much is done."""
        if not self._is_due():
            return
        fraction = min(float(done / total), 1.0)
        if self._bar is None:
            from tqdm import tqdm

            layout = self._solver + " {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(total=1, initial=fraction, bar_format=layout, leave=False)
        self._bar.update(fraction - self._bar.n)

    def count(self, values: int) -> None:
        """Report more values of a function, whose total cannot be known ahead."""
        self._values += values
        if not self._is_due():
            return
        if self._bar is None:
            from tqdm import tqdm

            layout = "blendfun {n:,} values of the function in {elapsed}{postfix}"
            self._bar = tqdm(initial=self._values, bar_format=layout, leave=False)
        spent = time.monotonic() - self._start
        if spent > _LONG * DELAY and spent > _SLOW * self._values:
            self._bar.set_postfix_str(_ADVICE, refresh=not self._bar.postfix)
        self._bar.update(self._values - self._bar.n)

    def close(self) -> None:
        """Remove the bar."""
        if self._bar is not None:
            self._bar.close()


_CONSTRUCTION: ContextVar[Progress | None] = ContextVar("construction", default=None)


class counting_values:
    """Shows the progress of a construction. Those nested in it share its line."""

    def __enter__(self) -> None:
        self._own = None if _CONSTRUCTION.get() else Progress()
        self._token = _CONSTRUCTION.set(self._own or _CONSTRUCTION.get())

    def __exit__(self, *exception: object) -> None:
        _CONSTRUCTION.reset(self._token)
        if self._own:
            self._own.close()


def count_values(values: int) -> None:
    """Add to the count of the construction that is under way."""
    if (progress := _CONSTRUCTION.get()) is not None:
        progress.count(values)
