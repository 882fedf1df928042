"""Recognising an oscillation that goes on for ever, towards a point or infinity.

The integrand is sampled at a few dozen points in each octave of the distance d, which
far out is at random phases. That shows where it turns rough, and how the size and the
mean of f d change from octave to octave, long after single waves can be followed. A
second sample just beside each point gives the slope of f, and so the frequency.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._numbers.arrays import Array, doubles, imag, is_complex, real
from .._probe.survey import SURVEYED_OCTAVES
from .._resolve.driver import Side
from .integrand import DEAR, Integrand

# The constants here are empirical.
_POINTS, _FEW_POINTS = 128, 32  # in each octave
_SCANNED = 100  # octaves towards 0, and beyond 1 in a tail
_DIFFERENCE, _RIPPLE = 8, 1e-9  # an octave is rough if such differences are this large
_LASTING = 12  # rough octaves in a row that make an oscillation endless
_TRUSTED = 42  # octaves from its start; further on, special functions lose their phase
_SUDDEN = 1.5  # octaves of size by which a feature breaks the trend
_FULL, _FADING = 0.01, 12  # a ripple of full waves; octaves of size lost in two
_CHIRP = (
    1e-5  # two octaves before they are too fine, even waves have larger differences
)
_CLEAR_MEAN = 0.25  # five standard deviations of the mean of 400 random phases
# Steps to that second sample, over d and over x. The first serves until the phase is
# 1e6, and the second until it is 1e13; its rounding is then still 1/64 of its change.
_NUDGES = 2.0**-26, 2.0**-46
_BASELINE = 16  # octaves over which the final trend is measured


class FarField(NamedTuple):
    """An endless oscillation in t, which is d / start in a tail, and else start / d.

    Attributes
    ----------
    power
        That of t in d: 1 or -1.
    sizes, means : (octaves, columns)
        The log2 of the root mean square of f d, and its mean over that root, in each
        octave from t = 1 on.
    paces : (octaves, columns)
        The log2 of the frequency times d, as far as that can be measured.
    calms
        Whether it does die away at last, or sinks into a smooth trend.
    turn
        An x just beyond the last place where the phase stands still, or None. Such a
        place adds far more to the integral than the waves around it.
    """

    anchor: Any
    start: Any
    power: int
    sizes: Array
    means: Array
    paces: Array
    calms: bool
    turn: Any

    def place(self, t: Any) -> Any:
        """Return x."""
        return self.anchor + (self.start * t if self.power > 0 else self.start / t)

    def variable(self, x: Array) -> Array:
        """Return t."""
        d = x - self.anchor
        return np.asarray(d / self.start if self.power > 0 else self.start / d)

    def last_feature(self) -> float:
        """Return a t that is beyond any sudden rise in size, and any growing mean."""
        slopes = np.diff(self.sizes, axis=0)
        sudden = slopes[3:] - np.maximum(slopes[2:-1], slopes[1:-2]) > _SUDDEN
        growing = (slopes > 0.25) & (abs(self.means[1:]) > 2.5 * _CLEAR_MEAN)
        rows = np.flatnonzero((sudden | (growing[3:] & growing[2:-1])).any(axis=1))
        return float(2 ** (rows.max(initial=-5) + 5.0))

    def final_slopes(self) -> Array:
        """Return the power of t that the size of each column ends with."""
        slopes = _slopes(self.sizes[-_BASELINE:])
        return np.where(np.isfinite(slopes), slopes, -np.inf)

    def final_swing(self, t: float, wavelength: Array) -> Array:
        """Return a bound on the power of t that the swing ends with, or inf.

        A single wave swings by its size over its frequency. So there is a bound where
        the `wavelength`, which is the swing over the size at t, fits the frequency.
        """
        octave, last = int(np.log2(t)), self.paces[-_LASTING // 2 :]
        if octave >= len(self.paces) - len(last):
            return wavelength + np.inf
        pace = self.paces[octave] + _slopes(self.paces[octave : octave + 2]) * (
            np.log2(t) - octave - 0.5
        )
        d = float(abs(self.start)) * t**self.power
        single = abs(np.log2(wavelength / d) + pace) < 1
        # The scatter of the measured slope is a fifth of this allowance.
        bound = self.final_slopes() - _slopes(last) + _CLEAR_MEAN
        return np.where(single & np.isfinite(bound), bound, np.inf)

    def has_lasting_mean(self) -> Array:
        """Tell which columns end with a mean that the scatter cannot explain."""
        return np.asarray(abs(self.means[-_BASELINE:].mean(axis=0)) > _CLEAR_MEAN)

    def steady_octaves(self, t: float) -> Array:
        """Return how many octaves past t each column keeps its slope and mean."""
        first = min(int(np.log2(t)), len(self.sizes) - 4)
        slopes = (self.sizes[first + 3 :] - self.sizes[first:-3]) / 3
        means = sliding_window_view(self.means[first:], 4, axis=0).mean(axis=-1)
        steady = (abs(slopes - slopes[0]) < 0.7) & (abs(means - means[0]) < 0.5)
        return np.where(steady.all(axis=0), np.inf, steady.argmin(axis=0))


def _slopes(rows: Array) -> Array:
    """Return the slope of the line that is fitted to each column."""
    n = np.arange(len(rows)) - (len(rows) - 1) / 2
    return np.asarray(n @ rows / (n @ n))


def real_columns(values: Array, split: bool) -> Array:
    """Return the real parts, followed by the imaginary parts if they are wanted."""
    return np.hstack([real(values), imag(values)]) if split else values


def endless(
    integrand: Integrand, side: Side, neighbour: Any, nearest: int = SURVEYED_OCTAVES
) -> FarField | None:
    """Return the oscillation towards a side, if it has one that never ends.

    `neighbour` is the next knot. The scan of a tail starts 2^-nearest from it.
    """
    arithmetic = integrand.arithmetic
    if abs(side.place) == np.inf:
        anchor, power = neighbour, 1
        first = max(2.0**-nearest, 2.0**-40 * float(abs(anchor)))
        first, count = -side.way * first, SURVEYED_OCTAVES + _SCANNED
    else:
        anchor, power = side.place, -1
        reach = float(abs(neighbour - anchor) / 2)
        reach = reach if reach < np.inf else max(float(abs(anchor)), 2.0**20)
        room = np.log2(reach / np.float64(abs(anchor))) + arithmetic.public_bits - 12
        first, count = (
            side.way * reach,
            int(min(room, _SCANNED + max(np.log2(reach), 0))),
        )
    if count < _LASTING:
        return None
    quick = anchor == 0 or power > 0
    integrand = (quick and integrand.in_doubles) or integrand
    points = _FEW_POINTS if integrand.effort is DEAR else _POINTS
    points = max(points // (1 + integrand.source.pointwise), _FEW_POINTS)
    d = first * 2 ** (power * (np.arange(count * points) + 0.37) / points)
    x = integrand.arithmetic.number(anchor) + integrand.arithmetic.array(d)
    f = doubles(integrand.values(x)).reshape(count, points, -1)
    d = abs(d).reshape(count, points, 1)
    g = f * d
    top = abs(g).max(axis=1)
    # The rounding of x makes a ripple too, where d is small beside the anchor.
    blur = float(16 * integrand.arithmetic.eps * abs(anchor))
    floor = _RIPPLE + blur * abs(f - f[:, :1]).max(axis=1) / top
    g = g / np.where(top > 0, top, 1)[:, None]
    # Every other point or fewer, so that all efforts see the same roughness.
    sparse = g[:, :: points // _FEW_POINTS]
    ripple = _ripple(sparse, floor)
    # The last run counts. An earlier one is noise, or belongs to the other end.
    runs = np.convolve(ripple > 0, np.ones(_LASTING), "valid") == _LASTING
    if not runs.any():
        return None
    start = int(np.flatnonzero(runs & ~np.append(False, runs[:-1]))[-1])
    if not start and np.inf in (abs(side.place), abs(neighbour)):
        # Either the unit of x is tiny, or these waves belong to the other end.
        tiny = power > 0 and abs(anchor) < 1 and nearest < _SCANNED and runs[nearest]
        return endless(integrand, side, neighbour, nearest + _SCANNED) if tiny else None
    if is_complex(g):
        g, top = np.concatenate([g.real, g.imag], axis=2), np.tile(top, 2)
    stop = start + _TRUSTED if power > 0 else count
    sound = np.isfinite(top[start:stop]).all(axis=1)
    rows = slice(start, start + int(np.append(sound, False).argmin()))
    if rows.stop - start < _LASTING:
        return None
    root = np.sqrt((g[rows] ** 2).mean(axis=1))
    sizes, means = np.log2(root * top[rows]), np.nan_to_num(g[rows].mean(axis=1) / root)
    if _ends_abruptly(sizes.max(axis=1), ripple[rows]):
        return None
    # The waves of a chirp crowd so quickly that it pays to start before they show.
    before = np.diff(sparse[max(start - 2, 0)], _DIFFERENCE, axis=0) / 2**_DIFFERENCE
    lead = int(start > 1 and abs(before).max() < _CHIRP)
    x = x.reshape(count, points)[rows][:_TRUSTED]
    paces, turn = _paces(integrand, x, f[rows][:_TRUSTED], d[rows][:_TRUSTED])
    calms, early = not ripple[rows].all(), paces[: _LASTING // 2]
    if not len(paces):
        return None  # noise has no frequency
    own_pace = early - np.log2(ripple[rows][: len(early), None])
    if calms and (_slopes(own_pace) < -1 / 2).all():
        return None  # even waves, of which ever fewer fit in an octave
    sizes, means, paces = (
        np.concatenate([v[:lead], v])[:_TRUSTED] for v in (sizes, means, paces)
    )
    distance = arithmetic.number(first * 2.0 ** (power * (start - lead)))
    return FarField(anchor, distance, power, sizes, means, paces, calms, turn)


def _paces(integrand: Integrand, x: Array, f: Array, d: Array) -> tuple[Array, Any]:
    """Return the fields `paces` and `turn`, from the values at x (octaves, points)."""
    split = is_complex(f)
    f = np.concatenate([f.real, f.imag], axis=2) if split else f
    # Taking d into the sizes keeps them level within an octave.
    scale = d / abs(f * d).max(axis=1, keepdims=True)
    size, rate = abs(f) * scale, 0 * f[:0]
    root, least = np.sqrt((size**2).mean(axis=1)), abs(doubles(x)) * _NUDGES[1]
    long = np.maximum(d[..., 0] * _NUDGES[0], least)[: _TRUSTED // 2]
    for steps in long, least:
        rows = slice(len(rate), len(steps))
        if not len(steps[rows]):
            break
        moved = x[rows] + integrand.arithmetic.array(steps[rows])
        near = real_columns(doubles(integrand.values(moved.ravel())), split)
        change = abs(near.reshape(f[rows].shape) - f[rows]) * scale[rows]
        too_long = (_median(change) > root[rows] / 8).any(axis=1)
        change *= d[rows] / steps[rows, :, None]
        rate = np.concatenate([rate, change[: np.append(too_long, True).argmax()]])
    count = len(rate)
    paces = np.log2(_median(rate) / root[:count])
    # Past a place where the phase stands still, the pace climbs by four octaves more in
    # two of t than it did before (derived, for a quadratic phase).
    bends = paces[4:] - 2 * paces[2:-2] + paces[:-4]
    bent = np.flatnonzero(((bends > 3) & (bends < np.inf)).any(axis=1)) + 2
    if not len(bent):
        return paces, None
    # At the place itself its mean over a quarter of an octave dips to a fifth.
    points = x.shape[1]
    rate, size = (
        sliding_window_view(v.reshape(-1, v.shape[2]), points // 4, axis=0).sum(axis=2)
        for v in (rate, size[:count])
    )
    local, lag = rate / size, 3 * points // 4
    dips = np.flatnonzero((3 * local[lag:] < local[:-lag]).any(axis=1)) + lag
    dips = dips[np.isin((dips + points // 8) // points, bent)]
    return paces, x.ravel()[dips[-1] + points // 4] if len(dips) else None


def _median(sizes: Array) -> Array:
    """Return the median of each octave, in a fraction of the time of `np.median`."""
    return np.sort(sizes, axis=1)[:, sizes.shape[1] // 2]


def _ripple(g: Array, floor: Array) -> Array:
    """Return the size of what is too fine for the points of each octave, or 0.

    Halved differences damp all that the points resolve, and leave the rest.
    """
    low = np.diff(g, _DIFFERENCE, axis=1) / 2**_DIFFERENCE
    high = abs(np.diff(low, 4, axis=1) / 2**4).mean(axis=1)
    fine = (high > floor) & (high > abs(low).mean(axis=1) / 8)
    return np.asarray(np.where(fine, high, 0).max(axis=1))


def _ends_abruptly(sizes: Array, ripple: Array) -> bool:
    """Tell whether full waves give way to calm, though they were not fading fast."""
    if ripple.all():
        return False
    calm = int((ripple == 0).argmax())
    fading = sizes[calm - 3] - sizes[calm - 1] > _FADING
    return bool(ripple[calm - 3 : calm].max() > _FULL and not fading)
