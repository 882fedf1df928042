"""Telling whether a callable that is given many digits really computes with them.

`math.cos` accepts an mpmath number but rounds it to a double. The result is a staircase
with steps of relative width 1e-16, which no fit at many digits could resolve.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, largest
from .._numbers.errors import BlendError

# Irregular fractions of an interval, so that no symmetry or period hides from them.
PROBES = np.array([0.1127, 0.2913, 0.4409, 0.5772, 0.7193, 0.8314, 0.9433])
BITS_FROM_DOUBLES = 56  # those of dps=16, the most that doubles can nearly supply

_Values = Callable[[Array], Array]


class OnlyDoubles(BlendError, ValueError):
    """A function cannot give the digits that were asked for."""


def only_doubles(arithmetic: Arithmetic) -> OnlyDoubles:
    """Return the error for a callable that computes in doubles."""
    return OnlyDoubles(
        f"the function computes in doubles, so it cannot give dps={arithmetic.dps} "
        "digits; write it with NumPy's ufuncs or mpmath's functions (not math.*, "
        "float() or float arrays), or leave out dps"
    )


def probes_near(z: Any, step: Any, arithmetic: Arithmetic) -> Array:
    """Return three probes within a thousandth of a step past z."""
    return np.asarray(z + step * arithmetic.array(PROBES[:3]) / 1000)


def rounds_to_doubles(
    values: _Values, probes: Array, width: Any, arithmetic: Arithmetic
) -> bool:
    """Tell whether a function, or any term of it, is computed in doubles.

    Each test must fail at two places, since one place may be a true kink or jump.
    """
    if _is_staircase(values, probes, width):
        return True
    # The second step is for an interval too narrow to hold many doubles.
    z = probes[1]
    steps = width / 4, width / abs(width) * (1 + abs(z))
    return any(_has_rounded_term(values, z, step, arithmetic) for step in steps)


def _is_staircase(values: _Values, probes: Array, width: Any) -> bool:
    """Compare the slopes over steps far above and far below the spacing of doubles.

    Those of a smooth function agree to about 1e-9, and a staircase has the slope 0 over
    the short step. The allowances lie well between these cases.
    """
    here = values(probes)
    coarse, fine = (
        (values(probes + h) - here) / h * width for h in (width / 10**9, width / 10**24)
    )
    allowed = abs(coarse) / 100 + largest(here) / 10**5
    return bool(
        (abs(coarse - fine) > allowed).reshape(len(probes), -1).any(1).sum() > 1
    )


def _has_rounded_term(
    values: _Values, z: Any, step: Any, arithmetic: Arithmetic
) -> bool:
    """Compare the 6th and 12th differences of values that are 1e-9 of a step apart.

    Differences of higher order shrink for a smooth function, but grow for rounding
    errors. Only errors from 1e-30 to 1e-5 of the values count (empirical): smaller ones
    may be the working precision's own, and larger ones are jumps.
    """
    tau = (arithmetic.array(PROBES[:3, None] * 10**6) + np.arange(13)) / 10**9
    try:
        table = values((z + step * tau).ravel()).reshape(*tau.shape, -1)
    except Exception:  # the points may be off the function's domain
        return False
    size, low, high = (abs(np.diff(table, k, axis=1)).max(axis=1) for k in (0, 6, 12))
    rounded = (high > low) & (low > size / 10**30) & (low < size / 10**5)
    return bool(rounded.any(axis=1).sum() > 1)
