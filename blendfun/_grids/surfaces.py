"""Functions of two variables as sources for cells: their values and true series.

True series come from one-variable jets along complex directions w. The coefficient of
tau^d in f(x + tau, y + w tau) is

    sum_l c_(d-l, l) w^l,

so a Fourier transform over the roots of unity separates the c_kl. For a real function,
conjugate directions give conjugate series, and half of them are enough.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._jets.digits import PROBES
from .._jets.jet import Jet, collect
from .._jets.sampler import Sampler
from .._jets.series import Frame
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, finite, largest
from .._numbers.progress import count_values
from . import corners
from .cells import unresolved

TERMS = 16  # at each corner, in each direction; as many Chebyshev terms give the values
STORED = 28  # Chebyshev terms, of which the rest serve the derivatives
EPS = float(DOUBLE.eps)
_DEGREES = 2 * TERMS - 1
_CORNERS = 96  # at a time, whose jets then stay in the second cache (empirical)
_K = np.arange(TERMS)
POWERS = np.exp(2j * np.pi / _DEGREES * (np.outer(np.arange(_DEGREES), _K) % _DEGREES))
_SAME = 1e-14  # of the largest value: two ways of calling differ only by rounding


class Surface:
    """A function on some boxes.

    Each place comes with its `origin`, the box that it is in, which settles the side at
    a jump. Values have their components along one axis.
    """

    shape: tuple[int, ...]
    name = "the function"
    remedy = "choose a rectangle that avoids it"
    with_tol = "pass "  # the words before a `tol` that would serve
    slow = False  # whether each value costs a call of the user's function
    has_series = True

    def values(self, origin: Array, x: Array, y: Array) -> Array:
        """Return the values (K, C, p, q) at the products of x (K, p) and y (K, q)."""
        raise NotImplementedError

    def sample(self, origin: Array, x: Array, y: Array) -> tuple[Array, Any, Any]:
        """Return values at the nodes of cells, their rounding and error (K, C)."""
        return self.values(origin, x, y), 0, 0

    def survey(self, x: Array, y: Array) -> Array:
        """Return the values (C, p, q) on a product of points that spans all boxes."""
        return np.asarray(self.values(np.zeros(1, int), x[None], y[None])[0])

    def series(self, origin: Array, boxes: Array, error: Array, real: bool) -> Array:
        """Return graded coefficients (K, C, m, n), given the errors of fits."""
        raise NotImplementedError


def mixed_series(
    function: Callable[..., Any], lines: Callable[..., Any], count: int, real: bool
) -> tuple[Array, Array]:
    """Return the series (N, C, k, l) of a function at N corners, and their sizes.

    `lines(rows, powers, frame)` gives its arguments: jets along the directions
    powers[:, 1], which vary fastest, through some of the corners.
    """
    powers, parts = POWERS[: TERMS if real else None], []
    transform = powers.conj().T / _DEGREES
    transform[:, 1:] *= 1 + real
    for start in range(0, count, _CORNERS):
        frame = Frame(DOUBLE, _DEGREES)
        jets = lines(slice(start, start + _CORNERS), powers, frame)
        like = next(jet for u in jets for jet in np.ravel(np.array(u, object)))
        series = collect(function(*jets), like)
        if frame.branched:
            raise TypeError("complex directions need an analytic function")
        series = series.reshape(len(series) // len(powers), len(powers), -1, _DEGREES)
        part = transform @ series.swapaxes(1, 2)
        parts.append(part.real if real else part)
    mixed, degree = np.concatenate(parts), _K[:, None] + _K
    sizes = abs(mixed).max(axis=-2, keepdims=True)
    mixed[abs(mixed) < EPS * sizes] = 0  # the rounding of the transform
    return mixed[..., _K, degree], sizes[..., 0, degree]


def from_corners(series: Array, sizes: Array, error: Array) -> Array:
    """Return graded coefficients from the series (K, 2, 2, C, k, l) into each cell."""
    data, sizes = (
        a.transpose(0, 3, 1, 4, 2, 5).reshape(len(a), -1, 2 * TERMS, 2 * TERMS)
        for a in (series, sizes)
    )
    return corners.to_chebyshev(data, sizes, error, DOUBLE, STORED)


class CallableSurface(Surface):
    """A user's callable, written for jets, arrays or scalars."""

    def __init__(self, f: Callable[[Any, Any], Any], domain: Array) -> None:
        self.f, self.domain = f, domain
        x, y = domain[:, :1] + np.diff(domain) * [PROBES, np.roll(PROBES, 3)]
        # One complex argument carries both, so the one-variable sampler serves.
        self.sampler = Sampler(_OfOneArgument(f), DOUBLE, x + 1j * y)
        self.shape, self.has_series = self.sampler.shape, self.sampler.takes_jets
        self.slow, self.broadcasts = not self.sampler.vectorised, False
        if not self.slow:
            # Given a column and a row, a term in one variable costs next to nothing.
            x, y = x[:6].reshape(2, 3, 1), np.array([y[:4], y[1:5]])[:, None]
            with suppress(Exception):
                truth = self._pointwise(x, y)
                gap = abs(self._broadcast(x, y) - truth).max()
                self.broadcasts = gap <= _SAME * largest(truth)

    def _pointwise(self, x: Array, y: Array) -> Array:
        z = x + 1j * y
        return np.asarray(
            self.sampler.values(z.ravel()).reshape(z.size, -1).T.reshape(-1, *z.shape)
        )

    def _broadcast(self, x: Array, y: Array) -> Array:
        result, points = (
            self.f(x.copy(), y.copy()),
            np.broadcast_shapes(x.shape, y.shape),
        )
        entries = [result]
        for _ in self.shape:
            entries = [entry for row in entries for entry in row]
        return np.array([np.broadcast_to(DOUBLE.array(e), points) for e in entries])

    def values(self, origin: Array, x: Array, y: Array) -> Array:
        x, y = x[:, :, None], y[:, None]
        if self.broadcasts:
            try:
                values = self._broadcast(x, y)
            except Exception:  # which the plain way raises too, if it is the user's own
                self.broadcasts = False
        if not self.broadcasts:
            values = self._pointwise(x, y)
        count_values(values[0].size)
        if not finite(values).all():  # 0/0, perhaps, which a neighbour avoids
            bad = ~finite(values).all(axis=0)
            x, y = (np.broadcast_to(z, bad.shape)[bad] for z in (x, y))
            # Step a few roundings towards the middle; the 0.5 moves the middle too.
            inward = np.sign(self.domain[0].mean() - x) + 0.5
            again = self._pointwise(x + inward * 8 * EPS * abs(self.domain[0]).max(), y)
            require_finite(self, again, x, y)
            values = values.astype(np.result_type(values, again))
            values[:, bad] = again
        return values.swapaxes(0, 1)

    def series(self, origin: Array, boxes: Array, error: Array, real: bool) -> Array:
        x, y = boxes[:, 0, :, None], boxes[:, 1, None]
        sides = np.diff(boxes)[:, None, :, None, 0]
        keys = np.broadcast_arrays(x, y, sides[:, :, 0], sides[:, :, 1])
        places, shared = np.unique(
            np.stack(keys, -1).reshape(-1, 4), axis=0, return_inverse=True
        )

        def lines(rows: slice, powers: Array, frame: Frame) -> list[Jet]:
            x, y, width, height = places[rows].repeat(len(powers), axis=0).T
            w = np.tile(powers[:, 1], len(places[rows]))
            return [Jet.variable(x, width, frame), Jet.variable(y, height * w, frame)]

        both = mixed_series(self.f, lines, len(places), real)
        series, sizes = (a[shared.reshape(-1, 2, 2)] for a in both)
        series[:, 1, ..., 1::2, :] *= -1
        series[:, :, 1, ..., 1::2] *= -1
        return from_corners(series, sizes, error)


class _OfOneArgument:
    """f(x, y) as a function of x + iy."""

    def __init__(self, f: Callable[[Any, Any], Any]) -> None:
        self.f = f

    def __call__(self, z: Any) -> Any:
        return self.f(z.real, z.imag)


def require_finite(surface: Surface, values: Array, x: Array, y: Array) -> None:
    """Raise at the first point, if any, where values (C, ...) are not finite."""
    if (bad := ~finite(values).all(axis=0)).any():
        at = (np.broadcast_to(z, bad.shape)[bad][0] for z in (x, y))
        raise unresolved(
            f"{surface.name} is not finite at {{x}}; {surface.remedy}", *at
        )
