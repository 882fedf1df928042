"""Where a right-hand side changes branch, and where a pulse could hide in a step.

A guard has series at both ends of a step, so it has a blend. That lies between its
Bernstein coefficients, so even a guard that flips and flips back is seen.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._numbers.arrays import Array, real
from ..recording.recorder import Recorded
from ..recording.tape import Tape
from .formulas import Formulas

_DEPTH = 30  # halvings of a step in the search for a dip of a guard
# exp, tanh and their like change only while their arguments are within this of 0.
_ACTIVE = 30
# The logarithmic slope of (s - 1/2)^2 is -4 at s = 0 and 4 at s = 1. A divisor that is
# steeper at both ends may nearly vanish between them, and so make a narrow peak.
_STEEP = 4.5
# The steps towards the end of (T - t)^p shrink to the shortest a few of them before T,
# or stall a few roundings from the level where it ends. This is a safe few (empirical).
_LAST_STEPS = 16


def may_hide_pulse(tape: Tape, rule: Formulas, data: Array) -> bool:
    """Tell whether a step could jump over a pulse that its ends show no trace of."""
    q = rule.m + 1
    for v in data[tape.divisors]:
        if (v[1] / v[0]).real < -_STEEP and (v[q + 1] / v[q]).real > _STEEP:
            return True
    watched = data[tape.watched]
    if not len(watched):
        return False
    b = real(watched) @ rule.bernstein
    low, high = b.min(axis=1), b.max(axis=1)
    return bool(
        ((low < _ACTIVE) & (high > -_ACTIVE) & (high - low > 2 * _ACTIVE)).any()
    )


def vanishing_roots(
    tape: Tape, series: Array, shortest: Any
) -> Iterator[tuple[Recorded, Any]]:
    """Yield the arguments of roots that have all but fallen to 0, with the tau left.

    One is within a few of the `shortest` steps of 0, or else within its rounding, where
    the time left cannot be told. For u = (T - tau)^p, the ratio u / u' is linear.
    """
    near = _LAST_STEPS * tape.arithmetic.accuracy * tape.root_magnitudes()
    lines = real(series[tape.roots, :3]).tolist()
    for node, (u, slope, *bend), least in zip(
        tape.root_nodes, lines, near, strict=True
    ):
        left = -u / slope if slope else 0
        if 0 < left <= _LAST_STEPS * shortest:
            inverse = 1 + 2 * sum(bend) / slope * left  # of p
            yield node, left / inverse if inverse > 1 / _LAST_STEPS**2 else left
        elif left > 0 and abs(u) <= least:
            yield node, 0


def next_deadline(tape: Tape, series: Array) -> Any:
    """Return the tau at which a guard that is linear in the time flips, or inf."""
    if not tape.linear:
        return np.inf
    lines = tape.guards(series[:, :2])[tape.linear]
    return min((-value / slope for value, slope in lines if slope < 0), default=np.inf)


def nearest_zero(tape: Tape, series: Array) -> Any:
    """Return the tau where Newton's method puts the nearest fall of a guard, or inf."""
    lines = tape.guards(series[:, :2])
    zeros = (-value / slope for value, slope in lines if slope < 0)
    return min(zeros, key=abs, default=np.inf)


def first_flip(
    tape: Tape, rule: Formulas, data: Array, errors: Array, tol: Any
) -> tuple[bool, Any]:
    """Return whether the guards are resolved, and the s where one first flips, or 1."""
    guards = tape.guards(data)
    coefficients = guards @ rule.bernstein
    bounds = abs(guards) @ np.tile(rule.stiff_left, 2)
    first = tape.arithmetic.one
    for g in np.flatnonzero(~(coefficients.min(axis=1) > 4 * errors[0] + errors[1])):
        b, (error, noise) = coefficients[g], errors[:, g]
        noise = noise + 16 * tape.arithmetic.eps * bounds[g]
        if not error <= 64 * (noise + tol * abs(b).max()):
            return False, first
        # Just after a switch, rounding may leave a guard slightly on the wrong side.
        level = error + noise + max(-2 * b[0], 0)
        flip = _flip(rule, b, level)
        if not flip and guards[g, 1] > level:  # a rise too short for this step to show
            return False, first
        first = min(first, flip)
    return True, first


def _flip(rule: Formulas, b: Array, level: Any) -> Any:
    """Return the zero before the first dip below -level: 0 if none, 1 if no dip."""
    one = rule.arithmetic.one
    positive = None  # the last place where the polynomial is clearly above zero
    pending = [(0 * one, one, b, 0)]
    while pending:
        start, width, part, depth = pending.pop()
        if part[0] > level:
            positive = start
        if part.min() >= -level:
            if positive is None and part.max() > level and depth < _DEPTH:
                pending += _halves(rule, start, width, part, depth)
        elif depth < _DEPTH and (np.diff(part) > level).any():
            pending += _halves(rule, start, width, part, depth)
        elif part[-1] < -level:
            return (
                0 * one if positive is None else _zero(rule, b, positive, start + width)
            )
    return one


def _halves(rule: Formulas, start: Any, width: Any, b: Array, depth: int) -> list[Any]:
    """Return the right half of a polynomial and then the left, as a stack wants."""
    left, right = b @ rule.first_half, (b[::-1] @ rule.first_half)[::-1]
    width = width / 2
    return [(start + width, width, right, depth + 1), (start, width, left, depth + 1)]


def _zero(rule: Formulas, b: Array, low: Any, high: Any) -> Any:
    """Return where a polynomial falls through zero, by Newton's method in a bracket."""
    grade, eps = len(b) - 1, rule.arithmetic.eps
    k = np.arange(grade + 1).astype(b.dtype)
    weighted, s = b * rule.binomials, (low + high) / 2
    for _ in range(2 * rule.arithmetic.bits):
        terms = weighted * s**k * (1 - s) ** (grade - k)
        value, slope = terms.sum(), terms @ (k - grade * s) / (s * (1 - s))
        low, high = (s, high) if value > 0 else (low, s)
        step = value / slope
        if abs(step) <= 4 * eps * s or high - low <= 4 * eps * high:
            break
        s = s - step if low < s - step < high else (low + high) / 2
    return s
