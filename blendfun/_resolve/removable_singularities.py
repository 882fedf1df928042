"""Mending a function that loses its digits near a removable singularity.

A quotient such as (1 - cos u)/u^2 has rounding errors of about eps/|u|^k. Code that
runs only in doubles cannot be asked for more digits, so a polynomial is fitted by
least squares with the weights |u|^k. It stands in for every value that it matches to
within that error; any other value, as on a spike, is left alone.
"""

import functools

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, column, largest, worst
from .._probe import noise
from .._probe.noise import FORGIVEN_ULPS
from .._probe.source import Source

# The thresholds are empirical.
_NODE_COUNT = 1500  # so many values average their noise down about 40 times
_NODES = np.cos(np.pi * (np.arange(_NODE_COUNT) + 0.5) / _NODE_COUNT)
_DEGREES = range(4, 25, 2)  # that are tried; needing the last means that none will do
_POWERS = range(1, 5)  # the orders k that are tried
_WINDOWS = 12  # each half as wide as the last
_LEAST_RADIUS = 16  # of a window, over the doubt about the place
_LEAST_NOISE = DOUBLE.eps / 8  # relative; even correctly rounded values have this much
_NOISE_ONLY = 4  # standard deviations, below which a coefficient is noise
_LEVEL = 16  # standard deviations, within which a value is put down to rounding
_REFINEMENTS = 2  # of the solution, since the weights make the problem ill-conditioned
# Bands of 32 points, each in one octave of distance from the place, show whether the
# misses are rounding. In at least _RAGGED_BANDS of them the misses must be this many
# times the level, and smaller than their own differences of this order.
_BANDS = 2.0 ** -np.arange(2, 48)[:, None] * np.linspace(1, 2, 32, endpoint=False)
_RAGGED_BANDS, _CLEAR_MISS, _RAGGED_ORDER = 3, 64, 4

# The search for the noisiest place starts within this share of the domain from the
# failure. Each view has so many cells, and the next keeps so many on each side.
_FIRST_VIEW, _CELLS, _KEPT_CELLS = 1 / 8, 64, 6
# The noise of a cell is measured with so many steps to its width, or to 1/_FINE of the
# domain, where a smooth function shows none. The search ends at a view of _FINE ulps.
_STEPS, _FINE = 9, 2**12
_GROWTH = 1.5  # of the noise over each of the first zooms, if cancellation causes it
_SURE_ZOOMS = 2  # over which growth shows cancellation
_CHECKED_ZOOMS = 5  # further in, the values may have no digits left to be noisy
_NOISY_ENOUGH = 1e-6  # of the values, at which the place is known as well as it can be


class _Mended(Source):
    """A function with a polynomial in place of its noisy values on a window."""

    has_series = False
    rough = has_breaks = True

    def __init__(
        self, inner: Source, window: Array, place: float, doubt: float, power: int
    ) -> None:
        self.inner, self.arithmetic, self.shape = inner, inner.arithmetic, inner.shape
        self.window, self.place, self.doubt, self.power = window, place, doubt, power
        self.budget, self.seen = inner.budget, inner.seen
        self.coefficients, self.level = np.zeros(1), np.inf

    def _weights(self, z: Array) -> Array:
        distance = np.maximum(abs(z - self.place) - self.doubt, 0)
        return np.asarray(
            (distance / abs(self.window - self.place).max()) ** self.power
        )

    def _polynomial(self, z: Array) -> Array:
        a, b = self.window
        values = chebval(((z - a) - (b - z)) / (b - a), self.coefficients)
        return np.asarray(values.T.reshape(len(z), *self.shape))

    def fit(self, z: Array, values: Array) -> float:
        """Fit at the lowest degree that leaves only noise; return the likely error."""
        weights, (a, b) = self._weights(z), self.window
        weighted = np.nan_to_num(values.reshape(len(z), -1) * weights[:, None])
        basis = chebvander(((z - a) - (b - z)) / (b - a), _DEGREES[-1])
        q, r = np.linalg.qr(basis * weights[:, None])
        parts = q.T @ weighted
        parts += q.T @ (weighted - q @ parts)  # projecting twice removes the rounding
        sigma = (weighted - q @ parts).std() + _LEAST_NOISE * largest(weighted)
        degree = next(
            (d for d in _DEGREES if largest(parts[d + 1 :]) < _NOISE_ONLY * sigma), 0
        )
        if degree in (0, _DEGREES[-1]):
            return np.inf
        inverse = np.linalg.inv(r[: degree + 1, : degree + 1])
        self.coefficients = inverse @ parts[: degree + 1]
        for _ in range(_REFINEMENTS):
            left = np.nan_to_num(values - self._polynomial(z)).reshape(len(z), -1)
            self.coefficients += (
                inverse @ (q.T @ (left * weights[:, None]))[: degree + 1]
            )
        self.level = _LEVEL * sigma
        spread = np.linalg.norm(basis[:, : degree + 1] @ inverse, axis=1).max()
        return float(sigma * max(spread, 1))

    def explains(self) -> bool:
        """Tell whether the values stray as rounding does, and not as at a weak pole."""
        far = self.window[abs(self.window - self.place).argmax()]
        z = (self.place + (far - self.place) * _BANDS).ravel()
        residual = _values(self.inner, z) - self._polynomial(z)
        size = worst(residual, 1)
        if (size * self._weights(z) > self.level)[size < np.inf].any():
            return False
        bands = residual.reshape(*_BANDS.shape, -1)
        bends = worst(np.diff(bands, _RAGGED_ORDER, axis=1), 1)
        clear = worst(bands, 1) > _CLEAR_MISS * self.level
        return bool((clear & (bends > worst(bands, 1))).sum() >= _RAGGED_BANDS)

    def values(self, origin: Array, z: Array) -> Array:
        return self._mended(z, self.inner.values(origin, z))

    def survey_values(self, origin: Array, z: Array, needed: int) -> Array:
        return self._mended(z, self.inner.survey_values(origin, z, needed))

    def _mended(self, z: Array, values: Array) -> Array:
        smooth, weights = self._polynomial(z), self._weights(z)
        miss = worst(values - smooth, 1)
        lost = np.where(miss < np.inf, miss, largest(self.coefficients)) * weights
        noisy = (lost <= self.level) & (self.window[0] <= z) & (z <= self.window[1])
        return np.where(column(noisy, values.ndim), smooth, values)


def _values(source: Source, z: Array) -> Array:
    return source.values(np.zeros(len(z), np.intp), z)


def _noisiest(
    source: Source, a: float, b: float, near: float
) -> tuple[float, float] | None:
    """Return where the noise peaks and how far off that may be, or None if nowhere."""
    typical = []  # the relative noise in each view, which cancellation makes grow
    width, values = b - a, functools.partial(_values, source)
    low, high = max(a, near - width * _FIRST_VIEW), min(b, near + width * _FIRST_VIEW)
    while high - low > _FINE * DOUBLE.eps * max(abs(low), abs(high), width / _FINE):
        cell = (high - low) / _CELLS
        starts = low + cell * np.arange(_CELLS)
        step = 0 * starts + min(cell, width / _FINE) / _STEPS
        level = worst(noise.scatter(values, starts + step, step), 1)
        view, peak = (low, high), starts[level.argmax()] + cell / 2
        low, high = max(a, peak - _KEPT_CELLS * cell), min(b, peak + _KEPT_CELLS * cell)
        typical.append(np.median(level) / np.median(worst(values(starts + step), 1)))
        zooms = len(typical) - 1
        if 0 < zooms <= _CHECKED_ZOOMS and not typical[-1] > _GROWTH * typical[-2]:
            if zooms <= _SURE_ZOOMS:
                return None
            low, high = view  # the values are flat here, so the peak is chance
            break
        if zooms and typical[-1] > _NOISY_ENOUGH:
            break
    if low == a or high == b:
        return (a if low == a else b), high - low
    return (low + high) / 2, high - low


def mended(source: Source, knots: Array, near: float) -> Source | None:
    """Return the function mended near a place, if cancellation is its trouble there."""
    a, b = knots[0], knots[-1]
    if (peak := _noisiest(source, a, b, near)) is None:
        return None
    place, doubt = peak
    best, least = None, np.inf
    for radius in max(place - a, b - place) / 2 ** np.arange(_WINDOWS):
        window = np.array([max(a, place - radius), min(b, place + radius)])
        z = window.mean() + np.diff(window) / 2 * _NODES
        values = _values(source, z)
        scale = np.median(worst(values, 1))
        usable = radius > _LEAST_RADIUS * doubt and 0 < scale < np.inf
        for power in _POWERS if usable else ():
            candidate = _Mended(source, window, place, doubt, power)
            error = candidate.fit(z, values)
            allowed = min(least, FORGIVEN_ULPS * DOUBLE.eps * scale)
            if error < allowed and candidate.explains():
                best, least, radius_of_best = candidate, error, radius
        if best is not None and radius < radius_of_best:  # narrowing no longer helps
            break
    return best
