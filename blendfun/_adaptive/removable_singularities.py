"""Mending a function that loses its digits near a removable singularity.

A quotient such as (1 - cos u)/u^2 has rounding errors of about eps/|u|^k. Code that
runs only in doubles cannot be asked for more digits, so a polynomial is fitted by
least squares with the weights |u|^k. It stands in for every value that it matches to
within that error; any other value, as on a spike, is left alone.
"""

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander

from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, column, largest, worst
from .diagnosis import FORGIVEN_ULPS
from .source import Source

_NODES = np.cos(np.pi * (np.arange(1500) + 0.5) / 1500)
_DEGREES = range(4, 25, 2)
_POWERS = range(1, 5)
_WINDOWS = 12  # each half as wide as the last
_BANDS = 2.0 ** -np.arange(2, 48)[:, None] * np.linspace(1, 2, 32, endpoint=False)


class _Mended(Source):
    """A function with a polynomial in place of its noisy values on a window."""

    has_series = False
    rough = graded_survey = True

    def __init__(
        self, inner: Source, window: Array, place: float, doubt: float, power: int
    ) -> None:
        self.inner, self.arithmetic, self.shape = inner, inner.arithmetic, inner.shape
        self.window, self.place, self.doubt, self.power = window, place, doubt, power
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
        parts += q.T @ (weighted - q @ parts)
        noise = (weighted - q @ parts).std() + DOUBLE.eps / 8 * largest(weighted)
        degree = next((d for d in _DEGREES if largest(parts[d + 1 :]) < 4 * noise), 0)
        if degree in (0, _DEGREES[-1]):
            return np.inf
        inverse = np.linalg.inv(r[: degree + 1, : degree + 1])
        self.coefficients = inverse @ parts[: degree + 1]
        for _ in range(2):  # the weights make the problem ill-conditioned
            left = np.nan_to_num(values - self._polynomial(z)).reshape(len(z), -1)
            self.coefficients += (
                inverse @ (q.T @ (left * weights[:, None]))[: degree + 1]
            )
        self.level = 16 * noise
        spread = np.linalg.norm(basis[:, : degree + 1] @ inverse, axis=1).max()
        return float(noise * max(spread, 1))

    def explains(self) -> bool:
        """Tell whether the values stray as rounding does, and not as at a weak pole."""
        far = self.window[abs(self.window - self.place).argmax()]
        z = (self.place + (far - self.place) * _BANDS).ravel()
        residual = _values(self.inner, z) - self._polynomial(z)
        size = worst(residual, 1)
        if (size * self._weights(z) > self.level)[size < np.inf].any():
            return False
        bands = residual.reshape(*_BANDS.shape, -1)
        bends = worst(np.diff(bands, 4, axis=1), 1)
        clear = worst(bands, 1) > 64 * self.level
        return bool((clear & (bends > worst(bands, 1))).sum() >= 3)

    def values(self, origin: Array, z: Array) -> Array:
        values = self.inner.values(origin, z)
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
    typical = []  # the noise in each view, which cancellation makes grow as it narrows
    width, low, high = b - a, max(a, near - (b - a) / 8), min(b, near + (b - a) / 8)
    scale = np.median(worst(_values(source, np.linspace(a, b, 35)[1:-1]), 1))
    while high - low > 2**12 * DOUBLE.eps * max(abs(low), abs(high), width / 2**12):
        cell = (high - low) / 64
        starts = low + cell * np.arange(64)
        z = starts[:, None] + min(cell, width / 2**12) * np.arange(1, 13) / 13
        values = _values(source, z.ravel()).reshape(*z.shape, -1)
        noise = worst(np.diff(values, 6, axis=1), 1)
        peak = starts[noise.argmax()] + cell / 2
        low, high = max(a, peak - 6 * cell), min(b, peak + 6 * cell)
        typical.append(np.median(noise))
        if len(typical) in (2, 3) and not typical[-1] > 1.5 * typical[-2]:
            return None
        if len(typical) > 1 and typical[-1] > scale / 10**6:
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
        for power in _POWERS if radius > 16 * doubt and 0 < scale < np.inf else ():
            candidate = _Mended(source, window, place, doubt, power)
            error = candidate.fit(z, values)
            allowed = min(least, FORGIVEN_ULPS * DOUBLE.eps * scale)
            if error < allowed and candidate.explains():
                best, least, radius_of_best = candidate, error, radius
        if best is not None and radius < radius_of_best:
            break
    return best
