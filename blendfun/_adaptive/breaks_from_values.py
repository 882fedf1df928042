"""Finding kinks, jumps and cusps from values, and telling them from poles.

Sixth differences are tiny where a function is smooth and have a narrow peak at an
edge. Zooming in on the peak, an edge stays narrow until it sinks into rounding or
the numbers run out, whereas a smooth feature spreads across the view.
"""

from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, column, is_complex, real, times_powers, worst
from .._pieces.evaluation import points_across
from . import fit_values
from .acceptance import Judge
from .source import Goal

_CELLS = 48
_STENCIL = 6  # cells under one difference, so each zoom is by 8
_FITS = 7  # widths to try beside a join


def _sample(
    judge: Judge, brackets: Array, origin: Array, units: Array
) -> tuple[Array, Array]:
    """Return equally spaced points, and values (K, _CELLS + 1, C) in the units."""
    z = points_across(brackets, judge.arithmetic.array(np.arange(_CELLS + 1)) / _CELLS)
    values = judge.source.values(origin.repeat(_CELLS + 1), z.ravel())
    return z, values.reshape(*z.shape, -1) / units[:, None]


def _narrowed(z: Array, first: Array, cells: int) -> Array:
    rows = np.arange(len(z))
    return np.stack([z[rows, first], z[rows, first + cells]], axis=1)


def find(
    judge: Judge, ends: Array, origin: Array, scales: Array
) -> tuple[Array, Array]:
    """Return which pieces have one edge that stands out, and where: maybe at an end.

    Each component is measured in its own scale (K, C), so an edge in a tail shows.
    """
    # Dividing by a power of 2 adds no rounding.
    apply = judge.arithmetic.apply
    units = apply(np.exp2, apply(np.floor, apply(np.log2, scales + (scales == 0))))
    h, unit = ends[:, ::-1] - ends, judge.arithmetic.accuracy
    start = ends + h * unit * np.maximum(8 * abs(ends / h), unit)  # clear of any jump
    brackets, found = start.copy(), np.zeros(len(ends), bool)
    active = np.arange(len(ends))
    for zoom in range(judge.arithmetic.public_bits):
        z, values = _sample(judge, brackets[active], origin[active], units[active])
        differences = worst(np.diff(values, _STENCIL, axis=1), 2)
        first, peak = differences.argmax(axis=1), differences.max(axis=1)
        away = abs(np.arange(differences.shape[1]) - first[:, None]) > _STENCIL
        narrow = 8 * np.where(away, differences, 0).max(axis=1) < peak

        cell, spacing = abs(z[:, 1] - z[:, 0]), judge.spacing(z[:, 0])
        slope = np.sort(worst(np.diff(values, axis=1), 2), axis=1)[:, -3] / cell
        rounding = 48 * (judge.arithmetic.accuracy * worst(values, 1) + spacing * slope)
        sunk = peak <= np.where(narrow, 0, 16 * judge.limits.ceiling) + rounding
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
        places[inside] = _pinpoint(
            judge, brackets[inside], origin[inside], units[inside]
        )
    return found, np.where(at_end[:, 1], ends[:, 1], places)


def _pinpoint(judge: Judge, brackets: Array, origin: Array, units: Array) -> Array:
    """Return the first point past a jump, or else the point farthest from the chord."""
    doubt, rows = abs(brackets[:, 1] - brackets[:, 0]), np.arange(len(brackets))
    jump = np.ones(len(brackets), bool)
    for _ in range(3):
        z, values = _sample(judge, brackets, origin, units)
        steps = worst(np.diff(values, axis=1), 2)
        rounding = 8 * judge.arithmetic.accuracy * worst(values, 1)
        jump &= 3 * steps.max(axis=1) > steps.sum(axis=1)
        jump &= steps.max(axis=1) >= rounding
        s = column((z - z[:, :1]) / (z[:, -1:] - z[:, :1]), 3)
        chord = values[:, :1] + (values[:, -1:] - values[:, :1]) * s
        bulge = np.where(worst(values, 2) < np.inf, worst(values - chord, 2), np.inf)
        best = np.where(
            jump, steps.argmax(axis=1) + 1, bulge[:, 1:-1].argmax(axis=1) + 1
        )
        places = z[rows, best]
        cell = (z[:, -1] - z[:, 0]) / _CELLS
        cell = cell * np.maximum(2 * judge.spacing(places) / abs(cell), 1)
        brackets = np.stack([places - cell, places + cell], axis=1)
    if is_complex(places):
        return np.asarray(places)
    doubt = np.where(jump, 2 * judge.spacing(places), doubt)
    weak = ~jump & (doubt > 2**12 * judge.spacing(places))
    if judge.arithmetic.native and weak.any():
        places[weak] = _joins(judge, *(a[weak] for a in (places, origin, doubt, units)))
    pairs = zip(places, doubt, strict=True)
    return np.array([simplest(*pair, judge.arithmetic) for pair in pairs])


def _joins(
    judge: Judge, places: Array, origin: Array, doubt: Array, units: Array
) -> Array:
    """Return better places for jumps in a higher derivative, as in a spline.

    Fits to the two sides differ by about J (x - c)^k, whose terms k - 1 and k give c.
    """
    breaks = np.sort(judge.breaks)
    above = breaks.searchsorted(places).clip(1, len(breaks) - 1)
    room = np.stack([breaks[above - 1], breaks[above]], axis=1) - places[:, None]
    h = room[..., None] / 6.0 ** np.arange(_FITS)
    starts = np.broadcast_to(places[:, None, None], h.shape)
    ends = np.stack([starts, starts + h], axis=-1).reshape(-1, 2)
    fit = fit_values.fit(
        judge.source, Goal(DOUBLE.order), ends, origin.repeat(2 * _FITS)
    )
    clean = fit.tail <= 4 * DOUBLE.eps * units.repeat(2 * _FITS, axis=0)
    clean = clean.all(axis=1).reshape(-1, _FITS)
    rows = np.arange(len(clean)) * _FITS + clean.argmax(axis=1)
    h = fit.pieces.widths[rows]
    unit = abs(h).reshape(-1, 2).min(axis=1) / 256
    series = fit.pieces.take(rows).padded(DOUBLE.order + 1)[..., 0, :_STENCIL]
    series = times_powers(series, unit.repeat(2) / h).reshape(
        len(places), 2, -1, _STENCIL
    )
    change = (series[:, 1] - series[:, 0]) / units[..., None]
    rows = np.arange(len(places))
    change = change[rows, worst(change, 2).argmax(axis=1)]
    k = abs(change).argmax(axis=1)
    shift = real(-change[rows, k - 1] / (k * change[rows, k])) * unit
    sound = clean.any(axis=1).reshape(-1, 2).all(axis=1) & (abs(shift) <= doubt)
    return np.where(sound & (k > 1), places + shift, places)


def simplest(place: Any, doubt: Any, arithmetic: Arithmetic) -> Any:
    """Return a decimal or fraction near the place that is too simple to be chance."""
    if abs(place) <= doubt:
        return 0 * abs(place)
    exact = Fraction(*map(int, place.as_integer_ratio()))
    digits = -int(arithmetic.apply(np.log10, doubt) // 1) - 4
    denominator = 10 ** min(max(digits // 2 - 1, 0), 3)
    for simple in round(exact, digits), exact.limit_denominator(denominator):
        if abs(arithmetic.number(simple) - place) <= doubt:
            return arithmetic.number(simple)
    return place


def approach(judge: Judge, places: Array, toward: Array) -> tuple[Array, Array]:
    """Return points at doubling distances from each place, and which have room."""
    spacing = np.where(
        places == 0, judge.spacing(places), judge.arithmetic.accuracy * abs(places)
    )
    wanted = 64 * spacing / abs(toward - places)
    nearest = (toward - places) * np.minimum(wanted, 2.0**-11)
    return places[:, None] + nearest[:, None] * 2 ** np.arange(11), wanted <= 2.0**-11


def without_limit(judge: Judge, places: Array, toward: Array, origin: Array) -> Array:
    """Tell where the function does not settle as a place is neared from one side.

    Near a bounded singularity the changes shrink steadily, or are negligible.
    """
    z, roomy = approach(judge, places, toward)
    values = judge.source.values(origin.repeat(z.shape[1]), z.ravel())
    values = values.reshape(*z.shape, -1)
    changes = worst(np.diff(values, axis=1), 2)
    shrinking = (changes[:, :-1] < changes[:, 1:] * 0.99).all(axis=1)
    smooth = changes[:, 0] * 64 < changes[:, -1]
    negligible = changes.max(axis=1) <= 64 * judge.ceiling
    # In a tail even a pole is small, but unlike noise it grows at every step.
    sizes = worst(values, 2)
    negligible &= ~(sizes[:, :-1] * 0.99 > sizes[:, 1:]).all(axis=1)
    return np.asarray(~(shrinking | smooth | negligible) & roomy)
