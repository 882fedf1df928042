"""Finding kinks, jumps and cusps from values, and telling them from poles.

Sixth differences are tiny where a function is smooth and have a narrow peak at an
edge. Zooming in on the peak, an edge stays narrow until it sinks into rounding or
the numbers run out, whereas a smooth feature spreads across the view.
"""

from fractions import Fraction
from itertools import islice
from typing import Any

import numpy as np

from .._numbers.arithmetic import DOUBLE, Arithmetic
from .._numbers.arrays import Array, column, is_complex, real, times_powers, worst
from .._probe.detection import SAME_PLACE
from .._probe.source import Goal
from .._probe.zoom import Zoom
from . import fit_values
from .acceptance import Judge

# The thresholds are empirical, unless they say otherwise.
_CELLS = 48  # in one view
_STENCIL = 6  # cells under one difference, so each zoom is by 8
_CLEAR_ULPS = 8  # the search starts so far inside a piece, since its end may be a jump
_NARROW = 8  # a narrow peak is this many times above all differences that miss it
_LEAST_ZOOMS = 2  # for which a peak must stay narrow, or it was a smooth feature
_STEEPEST = 2  # steps that are left out of the slope, since they may span the edge
# The weights of a sixth difference sum to 64, so rounding can make it up to 32 ulps
# (derived). Half as much again allows for a formula with several roundings.
_ROUNDING_ULPS = 48
_NOISY_CEILINGS = 16  # a broad peak below this many ceilings on noise is only noise
_LAST_CELL = 64  # ulps, below which rounding x spoils the spacing of a view

# Each zoom of `_pinpoint` is by 24. Two take a bracket of 6 * 64 ulps down to single
# numbers, and the third picks one (derived).
_PINPOINT_ZOOMS = 3
_JUMP_SHARE, _JUMP_ULPS = 3, 8  # a jump is 1/3 of the variation, and so many ulps high
_SURE_ULPS = 2  # the doubt about the place of a jump
_WEAK_ULPS = 2**12  # an edge that is placed worse than this sank into rounding early

# Beside a join, fits are tried on so many widths, each this many times narrower, and
# the first whose tail is below so many ulps is used.
_FITS, _FIT_RATIO, _CLEAN_ULPS = 7, 6.0, 4
# The two fits are compared at this share of the narrower one. There the true jump in a
# derivative outweighs the fits' own errors, which are largest in the high terms.
_COMPARED_SHARE = 1 / 256

# A decimal is too simple to be chance if it has this many fewer digits than the place
# is known to. A fraction needs about half as many in its denominator, and at most 3.
_SPARE_DIGITS, _DENOMINATOR_DIGITS = 4, 3

# A place is neared by so many halvings, which end SAME_PLACE ulps from it.
_HALVINGS = 11
_SHRINKS = 0.99  # a ratio of successive changes, which x**0.015 would give (derived)
# Over those halvings the changes of a smooth function fall 512 times. This much is
# enough, and leaves room for rounding.
_SMOOTH_FALL = 64
_NEGLIGIBLE_CEILINGS = 64  # changes below this many ceilings on noise mean nothing


def _zoom(judge: Judge, brackets: Array, origin: Array, units: Array) -> Zoom:
    """Return a zoom on the values, each component in its own unit."""

    def sample(rows: Array, z: Array) -> Array:
        values = judge.source.values(origin[rows], z)
        return np.asarray(values.reshape(len(z), -1) / units[rows])

    return Zoom(sample, brackets, _CELLS, judge.arithmetic)


def find(
    judge: Judge, ends: Array, origin: Array, scales: Array, zooms: int = _LEAST_ZOOMS
) -> tuple[Array, Array]:
    """Return which pieces have one edge that stands out, and where: maybe at an end.

    Each component is measured in its own scale (K, C), so an edge in a tail shows.
    """
    # Dividing by a power of 2 adds no rounding.
    apply = judge.arithmetic.apply
    units = apply(np.exp2, apply(np.floor, apply(np.log2, scales + (scales == 0))))
    h, unit = ends[:, ::-1] - ends, judge.arithmetic.accuracy
    start = ends + h * unit * np.maximum(_CLEAR_ULPS * abs(ends / h), unit)
    zoom, found = _zoom(judge, start, origin, units), np.zeros(len(ends), bool)
    for depth, rows, z, values in zoom:
        differences = worst(np.diff(values, _STENCIL, axis=1), 2)
        first, peak = differences.argmax(axis=1), differences.max(axis=1)
        away = abs(np.arange(differences.shape[1]) - first[:, None]) > _STENCIL
        narrow = _NARROW * np.where(away, differences, 0).max(axis=1) < peak

        cell, spacing = abs(z[:, 1] - z[:, 0]), judge.spacing(z[:, 0])
        steps = np.sort(worst(np.diff(values, axis=1), 2), axis=1)
        slope = steps[:, -1 - _STEEPEST] / cell
        rounding = _ROUNDING_ULPS * (unit * worst(values, 1) + spacing * slope)
        noise = np.where(narrow, 0, _NOISY_CEILINGS * judge.limits.ceiling)
        sunk = peak <= noise + rounding
        closer = narrow & (~sunk | (peak == np.inf))
        exhausted = closer & (cell <= _LAST_CELL * spacing)
        found[rows] = exhausted | (sunk & (peak < np.inf) & (depth >= zooms))
        zoom.keep(closer, first, _STENCIL, last=exhausted)
    brackets = zoom.brackets
    places = ends[:, 0].copy()
    at_end = brackets == start
    inside = found & ~at_end.any(axis=1)
    if inside.any():
        places[inside] = _pinpoint(
            judge, brackets[inside], origin[inside], units[inside]
        )
    return found, np.where(at_end[:, 1], ends[:, 1], places)


def _pinpoint(judge: Judge, brackets: Array, origin: Array, units: Array) -> Array:
    """Return the first point past a jump, or else the point farthest from the chord.

    At a kink or a cusp, that point is the edge.
    """
    doubt = abs(brackets[:, 1] - brackets[:, 0])
    jump = np.ones(len(brackets), bool)
    zoom = _zoom(judge, brackets, origin, units)
    for _, rows, z, values in islice(zoom, _PINPOINT_ZOOMS):
        steps = worst(np.diff(values, axis=1), 2)
        rounding = _JUMP_ULPS * judge.arithmetic.accuracy * worst(values, 1)
        jump &= _JUMP_SHARE * steps.max(axis=1) > steps.sum(axis=1)
        jump &= steps.max(axis=1) >= rounding
        s = column((z - z[:, :1]) / (z[:, -1:] - z[:, :1]), 3)
        chord = values[:, :1] + (values[:, -1:] - values[:, :1]) * s
        bulge = np.where(worst(values, 2) < np.inf, worst(values - chord, 2), np.inf)
        best = np.where(
            jump, steps.argmax(axis=1) + 1, bulge[:, 1:-1].argmax(axis=1) + 1
        )
        places = z[rows, best]
        cell = (z[:, -1] - z[:, 0]) / _CELLS
        cell = cell * np.maximum(_SURE_ULPS * judge.spacing(places) / abs(cell), 1)
        zoom.narrow(rows >= 0, np.stack([places - cell, places + cell], axis=1))
    if is_complex(places):
        return np.asarray(places)
    doubt = np.where(jump, _SURE_ULPS * judge.spacing(places), doubt)
    weak = ~jump & (doubt > _WEAK_ULPS * judge.spacing(places))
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
    h = room[..., None] / _FIT_RATIO ** np.arange(_FITS)
    starts = np.broadcast_to(places[:, None, None], h.shape)
    ends = np.stack([starts, starts + h], axis=-1).reshape(-1, 2)
    fit = fit_values.fit(
        judge.source, Goal(DOUBLE.order), ends, origin.repeat(2 * _FITS)
    )
    clean = fit.tail <= _CLEAN_ULPS * DOUBLE.eps * units.repeat(2 * _FITS, axis=0)
    clean = clean.all(axis=1).reshape(-1, _FITS)
    rows = np.arange(len(clean)) * _FITS + clean.argmax(axis=1)
    h = fit.pieces.widths[rows]
    unit = abs(h).reshape(-1, 2).min(axis=1) * _COMPARED_SHARE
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
    digits = -int(arithmetic.apply(np.log10, doubt) // 1) - _SPARE_DIGITS
    denominator = 10 ** min(max(digits // 2 - 1, 0), _DENOMINATOR_DIGITS)
    for simple in round(exact, digits), exact.limit_denominator(denominator):
        if abs(arithmetic.number(simple) - place) <= doubt:
            return arithmetic.number(simple)
    return place


def approach(judge: Judge, places: Array, toward: Array) -> tuple[Array, Array]:
    """Return points at doubling distances from each place, the nearest first.

    Also tell which pieces are wide enough for them to be clear of the rounding of x.
    """
    spacing = np.where(
        places == 0, judge.spacing(places), judge.arithmetic.accuracy * abs(places)
    )
    wanted, most = SAME_PLACE * spacing / abs(toward - places), 2.0**-_HALVINGS
    nearest = (toward - places) * np.minimum(wanted, most)
    z = places[:, None] + nearest[:, None] * 2 ** np.arange(_HALVINGS)
    return z, wanted <= most


def without_limit(judge: Judge, places: Array, toward: Array, origin: Array) -> Array:
    """Tell where the function does not settle as a place is neared from one side.

    Near a bounded singularity the changes shrink steadily, or are negligible.
    """
    z, roomy = approach(judge, places, toward)
    values = judge.source.values(origin.repeat(z.shape[1]), z.ravel())
    values = values.reshape(*z.shape, -1)
    changes = worst(np.diff(values, axis=1), 2)
    shrinking = (changes[:, :-1] < changes[:, 1:] * _SHRINKS).all(axis=1)
    smooth = changes[:, 0] * _SMOOTH_FALL < changes[:, -1]
    negligible = changes.max(axis=1) <= _NEGLIGIBLE_CEILINGS * judge.ceiling
    # A pole in a tail can be negligible beside the function's largest value. It is
    # told from noise by growing at every step.
    sizes = worst(values, 2)
    negligible &= ~(sizes[:, :-1] * _SHRINKS > sizes[:, 1:]).all(axis=1)
    return np.asarray(~(shrinking | smooth | negligible) & roomy)
