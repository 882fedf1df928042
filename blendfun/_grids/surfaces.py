"""Functions of two variables as sources for cells: their values and true series.

True series come from one-variable jets along complex directions w. The coefficient of
tau^d in f(x + tau, y + w tau) is

    sum_l c_(d-l, l) w^l,

so a Fourier transform over the roots of unity separates the c_kl. For a real function,
conjugate directions give conjugate series, and half of them are enough.
"""

import functools
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._jets.digits import PROBES
from .._jets.jet import Jet, collect
from .._jets.sampler import Sampler
from .._jets.series import Frame
from .._numbers.arithmetic import DOUBLE, is_number
from .._numbers.arrays import Array, finite, largest
from .._numbers.progress import count_values
from .._probe.workers import Costly
from . import corners
from .cells import unresolved

TERMS = 16  # at each corner, in each direction; as many Chebyshev terms give the values
STORED = 28  # Chebyshev terms, of which the rest serve the derivatives
EPS = float(DOUBLE.eps)
_DEGREES = 2 * TERMS - 1
_CORNERS = 96  # at a time, whose jets then stay in the second cache (empirical)
_K = np.arange(TERMS)
_TURNS = np.outer(np.arange(_DEGREES), _K) + _K[-1]
POWERS = np.exp(2j * np.pi * ((_TURNS % _DEGREES - _K[-1]) / _DEGREES))  # w^l, by rows
_SAME = 1e-14  # of the largest value: two ways of calling differ only by rounding


class Surface:
    """A function on some boxes.

    Each place comes with its `origin`, the box that it is in, which settles the side at
    a jump. Values have their components along one axis.
    """

    shape: tuple[int, ...]
    name = "the function"
    remedy = "choose a rectangle that avoids it"
    noisy = "has noise"  # what scattered values mean
    with_tol = "pass "  # the words before a `tol` that would serve
    slow = False  # whether each value costs a call of the user's function
    has_series = True

    def values(self, origin: Array, x: Array, y: Array) -> Array:
        """Return the values (K, C, p, q) at the products of x (K, p) and y (K, q)."""
        raise NotImplementedError

    def sample(self, origin: Array, x: Array, y: Array) -> tuple[Array, Any]:
        """Return values at the nodes of cells, and their rounding (K, C)."""
        return self.values(origin, x, y), 0

    def survey(self, x: Array, y: Array) -> Array:
        """Return the values (C, p, q) on a product of points that spans all boxes."""
        return np.asarray(self.values(np.zeros(1, int), x[None], y[None])[0])

    def series(
        self, origin: Array, boxes: Array, stretch: Array, error: Array, real: bool
    ) -> Array:
        """Return graded coefficients (K, C, m, n), given the errors of fits.

        The jets take steps of `stretch` (K, 2) times the sides.
        """
        raise NotImplementedError


def along(c: Array, powers: Array) -> Array:
    """Return mixed series (N, k, l) as series along directions, which vary fastest."""
    k, j = np.ogrid[: c.shape[1], : c.shape[2]]
    by_degree = np.zeros((len(c), c.shape[2], sum(c.shape[1:]) - 1), complex)
    by_degree[:, j, k + j] = c
    return np.asarray(powers[:, : c.shape[2]] @ by_degree).reshape(
        -1, by_degree.shape[2]
    )


def mixed_series(
    jets: Callable[..., Any], count: int, real: bool
) -> tuple[Array, Array]:
    """Return the series (N, C, k, l) of a function at N corners, and their sizes.

    `jets(rows, powers, frame)` calls it at some corners, along the directions
    powers[:, 1], which vary fastest.
    """
    powers, parts = POWERS[: TERMS if real else None], []
    transform = powers.conj().T / _DEGREES
    transform[:, 1:] *= 1 + real
    for start in range(0, count, _CORNERS):
        frame, rows = (
            Frame(DOUBLE, _DEGREES),
            slice(start, min(start + _CORNERS, count)),
        )
        like = Jet(np.zeros(((rows.stop - start) * len(powers), 1)), frame)
        series = collect(jets(rows, powers, frame), like)
        if frame.branched:
            raise TypeError("complex directions need an analytic function")
        series = series.reshape(len(series) // len(powers), len(powers), -1, _DEGREES)
        part = transform @ series.swapaxes(1, 2)
        part[..., 0] = series[:, 0, :, :1] * (_K == 0)  # the values, unrounded
        parts.append(part.real if real else part)
    mixed, degree = np.concatenate(parts), _K[:, None] + _K
    sizes = abs(mixed).max(axis=-2, keepdims=True)
    mixed[abs(mixed) < EPS * sizes] = 0  # the rounding of the transform
    return mixed[..., _K, degree], sizes[..., 0, degree]


def stretching(stretch: Array) -> Array:
    """Return the factors (K, 1, 1, 1, k, l) on series whose steps are stretched."""
    x, y = stretch.T[..., None] ** _K
    return np.asarray((x[:, :, None] * y[:, None])[:, None, None, None])


def from_corners(series: Array, sizes: Array, stretch: Array, error: Array) -> Array:
    """Return graded coefficients from the series (K, 2, 2, C, k, l) into each cell."""
    if (stretch > 1).any():
        series, sizes = series / stretching(stretch), sizes / stretching(stretch)
    data, sizes = (
        a.transpose(0, 3, 1, 4, 2, 5).reshape(len(a), -1, 2 * TERMS, 2 * TERMS)
        for a in (series, sizes)
    )
    return corners.to_chebyshev(data, sizes, error, DOUBLE, STORED)


class CallableSurface(Surface):
    """A user's callable, written for jets, arrays or scalars.

    `packed` is the same function of x + iy, perhaps with workers.
    """

    def __init__(
        self, f: Callable[[Any, Any], Any], packed: Callable[[Any], Any], domain: Array
    ) -> None:
        self.f, self.domain = f, domain
        x, y = domain[:, :1] + np.diff(domain) * [PROBES, np.roll(PROBES, 3)]
        self.probes = x + 1j * y
        self.sampler = Sampler(packed, DOUBLE, self.probes)
        self.shape, self.has_series = self.sampler.shape, self.sampler.takes_jets
        self.slow, self.broadcasts = not self.sampler.vectorised, False
        if not self.slow and (self.has_series or not isinstance(packed, Costly)):
            # Given a column and a row, a term in one variable costs next to nothing.
            x, y = x[:6].reshape(2, 3, 1), np.array([y[:4], y[1:5]])[:, None]
            with suppress(Exception):
                truth = self._pointwise(x, y)
                gap = abs(self._broadcast(x, y) - truth).max()
                self.broadcasts = gap <= _SAME * largest(truth)

    def is_known_zero(self) -> bool:
        """Tell whether a function that was 0 at every sample is a formula for 0."""
        with suppress(Exception), np.errstate(under="raise"):
            self.f(self.probes.real, self.probes.imag)
            frame = Frame(DOUBLE, 1)
            self.f(
                *(
                    Jet.variable(z, 1, frame)
                    for z in (self.probes.real, self.probes.imag)
                )
            )
            return not frame.branched
        return False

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

    def series(
        self, origin: Array, boxes: Array, stretch: Array, error: Array, real: bool
    ) -> Array:
        x, y = boxes[:, 0, :, None], boxes[:, 1, None]
        sides = (np.diff(boxes) * stretch[..., None])[:, None, :, None, 0]
        keys = np.broadcast_arrays(x, y, sides[:, :, 0], sides[:, :, 1])
        places, shared = np.unique(
            np.stack(keys, -1).reshape(-1, 4), axis=0, return_inverse=True
        )

        def jets(rows: slice, powers: Array, frame: Frame) -> Any:
            x, y = (
                _Separated.variable(places[rows, axis::2], directions, frame)
                for axis, directions in enumerate((powers**0, powers))
            )
            with suppress(Exception):
                return _spread(self.f(x, y))
            return self.f(_spread(x), _spread(y))

        both = mixed_series(jets, len(places), real)
        series, sizes = (a[shared.reshape(-1, 2, 2)] for a in both)
        series[:, 1, ..., 1::2, :] *= -1
        series[:, :, 1, ..., 1::2] *= -1
        return from_corners(series, sizes, stretch, error)


class _Separated(NDArrayOperatorsMixin):
    """A sum of a jet in x alone, one in y alone, and one in both.

    The first two are real and the same in every direction, so they cost little. Each is
    kept under the function that spreads it over the directions, when that must be done.
    """

    def __init__(self, parts: dict[Callable[[Jet], Jet], Jet]) -> None:
        self.parts = parts

    @classmethod
    def variable(
        cls, starts_and_steps: Array, powers: Array, frame: Frame
    ) -> "_Separated":
        """Return x or y itself."""

        def spread(jet: Jet) -> Jet:
            terms = jet.terms[:, None] * powers[:, : jet.terms.shape[1]]
            return Jet(terms.reshape(-1, terms.shape[2]), frame)

        return cls({spread: Jet(starts_and_steps, Frame(DOUBLE, TERMS))})

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **_: Any
    ) -> Any:
        call, sums = getattr(ufunc, method), [u for u in inputs if not is_number(u)]
        keys = {key: None for u in sums for key in u.parts}
        if len(keys) == 1:
            (key,) = keys
            return _Separated(
                {key: call(*(u if is_number(u) else u.parts[key] for u in inputs))}
            )
        if ufunc in (np.add, np.subtract) and len(sums) == 2:
            u, v = (w.parts for w in sums)
            return _Separated(
                {k: call(u.get(k, 0), v.get(k, 0)) if k in v else u[k] for k in keys}
            )
        return _Separated({_spread: call(*map(_spread, inputs))})

    def __bool__(self) -> bool:
        raise TypeError("a jet at many points has no one truth value")


def _spread(value: Any) -> Any:
    if isinstance(value, list | tuple):
        return [*map(_spread, value)]
    if not isinstance(value, _Separated):
        return value
    return functools.reduce(Jet.plus, (f(jet) for f, jet in value.parts.items()))


def of_complex(f: Callable[[Any, Any], Any], z: Any) -> Any:
    """Return f(x, y) at z = x + iy, a form that the tools of one variable can call."""
    return f(z.real, z.imag)


def require_finite(surface: Surface, values: Array, x: Array, y: Array) -> None:
    """Raise at the first point, if any, where values (C, ...) are not finite."""
    if (bad := ~finite(values).all(axis=0)).any():
        at = (np.broadcast_to(z, bad.shape)[bad][0] for z in (x, y))
        raise unresolved(
            f"{surface.name} is not finite at {{x}}; {surface.remedy}", *at
        )
