"""The integral down to t = 0 of a function that is nearly A + B t^p there.

Three values at distances in geometric progression give A, B and p, as in Aitken's
process; the limit p = 0 is A + B log t. Each rung of a ladder of such distances has its
own fit, which is integrated down to the next rung, and the last is integrated to 0.
Where the form holds, each fit agrees with the one above on the integral below its rung.
Their disagreements add up to the error.
"""

from typing import Any

import numpy as np

from .._jit.compiler import helper, kernel
from .._numbers.arrays import Array

# Of successive rungs. It is whole, so that they can be exact multiples of an ulp, and
# prime to 2 and 10, so that no noise or staircase keeps in step with them.
RATIO = 11.0


@helper
def _exprel(z: float) -> Any:
    return np.expm1(z) / z if z else 1.0


@helper
def _mean(h: Any, step: Any, power: float, share: float) -> Any:
    """Return the mean of a fit from 0 to a share of its rung.

    It has the value `h` at that rung, and is less by `step` at the next.
    """
    span, u = np.log(RATIO), np.log(share)
    shape = u * _exprel(power * u) - np.exp(power * u) / (power + 1)
    return h + step * (shape / (span * _exprel(-power * span)))


@kernel
def integrate_down(
    h: Array, t: Array, first: float, rests: Array, errors: Array
) -> None:
    """Set rests[j, c] to the integral of column c from 0 to t[j + 1], with its error.

    The first rung serves only as a check, and the last two have no fit. `first` stands
    for t[1], and lies between that and t[0].
    """
    for c in range(h.shape[1]):
        rest = below = 0 * h[0, c]
        error = 0.0
        for j in range(len(t) - 3, -1, -1):
            step, then = h[j, c] - h[j + 1, c], h[j + 1, c] - h[j + 2, c]
            ratio, power = abs(then) / abs(step), 0.0
            if 0 < ratio < RATIO:
                power = -np.log(ratio) / np.log(RATIO)
                error += t[j] * abs(then - ratio * step) / RATIO / (power + 1)
            else:  # no such form has an integral, so h is taken as constant
                error += t[j] * (abs(step) + abs(then) / RATIO)
                step = 0 * step
            if j < len(t) - 3:
                stop = t[j + 1] if j else first
                lower = stop * _mean(h[j, c], step, power, stop / t[j])
                error += abs(lower - below)
                rests[j, c], errors[j, c] = rest, error
                rest -= lower
            start = first if j == 1 else t[j]
            below = start * _mean(h[j, c], step, power, start / t[j])
            rest += below
