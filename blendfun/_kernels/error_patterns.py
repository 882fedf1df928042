"""Interpolating the signed samples of an error between the points that carry them."""

from .._numbers.arrays import Array
from .compiler import kernel


@kernel
def interpolate(
    pattern: Array, terms: Array, index: Array, s: Array, t: Array, out: Array
) -> None:
    """Set out[k, c] to the pattern at the fraction s[k] = 1 - t[k] of piece index[k].

    pattern[i, q, c] holds samples at equally spaced points, and between them it is
    linear. Beside an end, though, an error grows as the terms that it is in do, so the
    weight there is the variation of the series of magnitudes terms[i, c, side].
    """
    gaps = pattern.shape[1] - 1
    for k in range(len(index)):
        i, side = index[k], 0 if s[k] <= t[k] else 1
        near = min(t[k] if side else s[k], 0.5)
        step = int(near * gaps) if near > 0 else 0
        first = gaps - step if side else step
        second = first - 1 if side else first + 1
        for c in range(pattern.shape[2]):
            weight = near * gaps - step if near > 0 else 0.0
            if step == 0 and weight > 0:
                here = there = 0.0
                for j in range(terms.shape[3] - 1, 0, -1):
                    here = (here + terms[i, c, side, j]) * near
                    there = (there + terms[i, c, side, j]) / gaps
                weight = here / there if there > 0 else weight
            for r in range(pattern.shape[3]):
                low, high = pattern[i, first, c, r], pattern[i, second, c, r]
                out[k, c, r] = low * (1 - weight) + high * weight
