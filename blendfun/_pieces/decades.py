"""Knots for an interval, such as (1, 1e20), whose ends differ by many powers of ten.

A straight line there is one blend, but its error is judged on the whole piece, and so
hides the values at the near end. Knots in geometric progression give them their own.
"""

from typing import Any

import numpy as np

from .._numbers.arrays import Array

# The widest ratio of the ends of one piece, which costs a line under 4 digits.
RATIO = 2**12


def are_many(a: Any, b: Any, ratio: int = RATIO) -> bool:
    """Tell whether two real numbers of one sign differ by more than a ratio."""
    return bool(0 < a < b / ratio or a / ratio < b < 0)


def between(near: Any, far: Any, anchor: Any = 0) -> Array:
    """Return increasing knots from `near` to `far`, graded towards an anchor."""
    knots, step = [near], near - anchor
    while abs(step) < abs(far - anchor) / RATIO:  # so a few hundred times in doubles
        step = step * (RATIO // 2)
        knots.append(anchor + step)
    return np.sort(np.array([*knots, far]))
