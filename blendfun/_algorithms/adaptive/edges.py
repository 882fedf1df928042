"""Finding kinks, jumps and cusps from values, and telling them from poles.

Sixth differences are tiny where a function is smooth and have a narrow peak at an
edge. Zooming in on the peak, an edge stays narrow until it sinks into rounding or
the numbers run out, whereas a smooth feature spreads across the view.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, column, is_complex, worst
from ..evaluation import points_across
from .trial import Judge

_CELLS = 48
_STENCIL = 6  # cells under one difference, so each zoom is by 8


def _sample(judge: Judge, brackets: Array, origin: Array) -> tuple[Array, Array]:
    """Return equally spaced points and values (K, _CELLS + 1, components)."""
    z = points_across(brackets, judge.arithmetic.array(np.arange(_CELLS + 1)) / _CELLS)
    values = judge.source.values(origin.repeat(_CELLS + 1), z.ravel())
    return z, values.reshape(*z.shape, -1)


def _narrowed(z: Array, first: Array, cells: int) -> Array:
    rows = np.arange(len(z))
    return np.stack([z[rows, first], z[rows, first + cells]], axis=1)


def find(judge: Judge, ends: Array, origin: Array) -> tuple[Array, Array]:
    """Return which pieces have one edge that stands out, and where: maybe at an end."""
    h, unit = ends[:, ::-1] - ends, judge.arithmetic.accuracy
    start = ends + h * unit * np.maximum(8 * abs(ends / h), unit)  # clear of any jump
    brackets, found = start.copy(), np.zeros(len(ends), bool)
    active = np.arange(len(ends))
    for zoom in range(judge.arithmetic.public_bits):
        z, values = _sample(judge, brackets[active], origin[active])
        differences = worst(np.diff(values, _STENCIL, axis=1), 2)
        first, peak = differences.argmax(axis=1), differences.max(axis=1)
        away = abs(np.arange(differences.shape[1]) - first[:, None]) > _STENCIL
        narrow = 8 * np.where(away, differences, 0).max(axis=1) < peak

        cell, spacing = abs(z[:, 1] - z[:, 0]), judge.spacing(z[:, 0])
        slope = np.sort(worst(np.diff(values, axis=1), 2), axis=1)[:, -3] / cell
        rounding = 48 * (judge.arithmetic.accuracy * worst(values, 1) + spacing * slope)
        sunk = peak <= np.where(narrow, 0, 8 * judge.ceiling) + rounding
        closer = narrow & (~sunk | (peak == np.inf))
        brackets[active[closer]] = _narrowed(z, first, _STENCIL)[closer]
        exhausted = closer & (cell <= 64 * spacing)
        found[active] = exhausted | (sunk & (peak < np.inf) & (zoom >= 2))
        active = active[closer & ~exhausted]
        if not len(active):
            break
    places = ends[:, 0].copy()
    at_end = brackets == start
    inside = found & ~at_end.any(axis=1)
    if inside.any():
        places[inside] = _pinpoint(judge, brackets[inside], origin[inside])
    return found, np.where(at_end[:, 1], ends[:, 1], places)


def _pinpoint(judge: Judge, brackets: Array, origin: Array) -> Array:
    """Return the first point past a jump, or else the point farthest from the chord."""
    doubt, rows = abs(brackets[:, 1] - brackets[:, 0]), np.arange(len(brackets))
    for _ in range(3):
        z, values = _sample(judge, brackets, origin)
        steps = worst(np.diff(values, axis=1), 2)
        jump = 3 * steps.max(axis=1) > steps.sum(axis=1)
        s = column(np.arange(_CELLS + 1), 2)
        chord = (values[:, :1] * s[::-1] + values[:, -1:] * s) / _CELLS
        bulge = np.where(worst(values, 2) < np.inf, worst(values - chord, 2), np.inf)
        best = np.where(jump, steps.argmax(axis=1) + 1, bulge.argmax(axis=1))
        places = z[rows, best]
        brackets = _narrowed(z, np.clip(best - 1, 0, _CELLS - 2), 2)
    if is_complex(places):
        return np.asarray(places)
    doubt = np.where(jump, 2 * judge.spacing(places), doubt)
    arithmetic = judge.arithmetic
    return np.array(
        [_short_decimal(*pair, arithmetic) for pair in zip(places, doubt, strict=True)]
    )


def _short_decimal(place: Any, doubt: Any, arithmetic: Arithmetic) -> Any:
    """Return a decimal near the place that is too short to be chance, if any."""
    if abs(place) <= doubt:
        return 0 * abs(place)
    digits = -int(arithmetic.apply(np.log10, doubt) // 1) - 4
    short = arithmetic.number(
        round(Fraction(*map(int, place.as_integer_ratio())), digits)
    )
    return short if abs(short - place) <= doubt else place


def without_limit(judge: Judge, places: Array, toward: Array, origin: Array) -> Array:
    """Tell where the function does not settle as a place is neared from one side.

    Near a bounded singularity the changes shrink steadily, or are negligible.
    """
    wanted = 64 * judge.spacing(places) / abs(toward - places)
    nearest = np.minimum(wanted, 2.0**-11)
    z = places[:, None] + ((toward - places) * nearest)[:, None] * 2 ** np.arange(11)
    values = judge.source.values(origin.repeat(z.shape[1]), z.ravel())
    changes = worst(np.diff(values.reshape(*z.shape, -1), axis=1), 2)
    shrinking = (changes[:, :-1] < changes[:, 1:] * 0.99).all(axis=1)
    smooth = changes[:, 0] * 64 < changes[:, -1]
    negligible = changes.max(axis=1) <= 64 * judge.ceiling
    return np.asarray(~(shrinking | smooth | negligible) & (wanted <= nearest))
