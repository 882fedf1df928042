"""Guessing the powers and logarithms of a function from its values at octaves.

At t = 2^-n the term t^p L^k is a polynomial of degree k in n times (2^-p)^n. So a sum
of such terms obeys a linear recurrence in n, whose characteristic roots are the 2^-p,
each repeated k + 1 times. This is Prony's method. Rounding splits a repeated root into
a cluster, but leaves its mean accurate. Everything here is in doubles and is only a
guess, which `end_fit` must confirm.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from .._numbers.arrays import Array

# The constants here are empirical.
_MAX_RANK = 7  # terms that are looked for at once, as in log(x)^4 + x^-0.5 + x^0.3
_MISFIT = 64  # times the expected error, beyond which a recurrence is not worth a fit
_CLUSTERS = 0.06, 4e-3, 1e-4  # distances within which powers are one, tried in turn
_INVISIBLE = 3  # a power so far above the lowest is too small to have been seen
# A power is tried as a fraction with at most this denominator, if it is this near.
_SIMPLE = (1, 2e-3), (12, 3e-4), (100, 3e-6), (1000, 1e-8)


class Family(NamedTuple):
    """The terms t^(power + j) L^k, for j = 0, 1, ... and each k in `logs`."""

    power: Fraction
    logs: tuple[Fraction, ...]


def simple(power: float) -> Fraction:
    """Return a simple fraction that is near a power, or else the power itself."""
    exact = Fraction(power)
    for denominator, distance in _SIMPLE:
        if (
            abs(float(fraction := exact.limit_denominator(denominator)) - power)
            < distance
        ):
            return fraction
    return exact


def _families(powers: Array, width: float) -> tuple[Family, ...]:
    """Return the families for complex powers, of which those within a width are one."""
    powers = powers[np.argsort(powers.real)]
    cuts = np.flatnonzero(np.diff(powers.real) > width) + 1
    families: list[Family] = []
    for cluster in np.split(powers, cuts):
        cluster = cluster[abs(cluster.imag) < 2 * width]
        if not len(cluster):
            continue
        power = float(cluster.real.mean())
        if families and power > families[0].power + _INVISIBLE:
            break
        logs = tuple(map(Fraction, range(len(cluster))))
        for known in families:  # a weak term is probably a later one of a known family
            whole = round(power - known.power)
            if whole and abs(power - known.power - whole) < 2 * width:
                if len(logs) > len(known.logs):
                    families.append(Family(known.power + whole, logs))
                break
        else:
            families.append(Family(simple(power), logs))
    return tuple(families)


def guesses(
    y: Array, errors: Array, rate: float, stride: int, strict: bool = True
) -> Iterator[tuple[Family, ...]]:
    """Yield ever larger sets of families for values that are `stride` octaves apart.

    The values have been divided by t^rate, so that they are of about one size. Unless
    `strict`, even recurrences that fit them poorly give a guess.
    """
    for rank in range(1, min(_MAX_RANK, (len(y) - 2) // 2) + 1):
        rows = np.arange(len(y) - rank)[:, None] + np.arange(rank + 1)
        table = y[rows] / errors[rows].max(axis=1, keepdims=True)
        weights = np.linalg.lstsq(table[:, :-1], table[:, -1], rcond=None)[0]
        misfit = abs(table[:, :-1] @ weights - table[:, -1]).max()
        if strict and misfit > _MISFIT * (1 + abs(weights).sum()):
            continue
        roots = np.roots([1, *-weights[::-1]]) if rank > 1 else weights
        powers = rate - np.log2(roots[roots != 0] + 0j) / stride
        for width in _CLUSTERS:
            if families := _families(powers, width / stride**0.5):
                yield families


def slowly_varying(
    log: Array, size: Array, inverses: int
) -> tuple[float, float, float, float]:
    """Return p, k and a for the values t^p L^k (1 + k a / L + ...), and the misfit.

    `log` holds L, and `size` the logarithms of the magnitudes, which are linear in L,
    log L and so many powers of 1 / L. To first order the values are t^p (L + a)^k.
    """
    top = log.max()
    u = log / top
    matrix = np.stack([u, np.log(u), *(u**-j for j in range(inverses + 1))], axis=1)
    if not (np.isfinite(matrix).all() and np.isfinite(size).all()):
        return 0, 0, 0, np.inf
    c = np.linalg.lstsq(matrix, size, rcond=None)[0]
    return -c[0] / top, c[1], c[3] * top / c[1], abs(matrix @ c - size).max()
