"""A progress bar that appears once a solve has become slow, if someone is looking."""

import sys
import time
from typing import Any

DELAY = 1.0  # seconds


def is_watched() -> bool:
    """Tell whether the program runs on a terminal or in a notebook."""
    ipython = sys.modules.get("IPython")
    if ipython and hasattr(ipython.get_ipython(), "kernel"):
        return True
    return bool(getattr(sys.stderr, "isatty", bool)())


class Progress:
    """Shows a fraction on standard error, and clears it on closing."""

    def __init__(self) -> None:
        self._due = time.monotonic() + DELAY if is_watched() else float("inf")
        self._bar: Any = None

    def show(self, done: Any, total: Any) -> None:
        """Report how much is done."""
        if time.monotonic() < self._due:
            return
        fraction = min(float(done / total), 1.0)
        if self._bar is None:
            from tqdm import tqdm

            layout = "solve_ivp {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
            self._bar = tqdm(total=1, initial=fraction, bar_format=layout, leave=False)
        self._bar.update(fraction - self._bar.n)

    def close(self) -> None:
        """Remove the bar."""
        if self._bar is not None:
            self._bar.close()
