"""The integral of an endless oscillation, with no knowledge of its frequencies.

Let I(L) be the integral with f multiplied by a window, which falls smoothly from 1 at
t = L/4 to 0 at t = 7L/4. What an oscillating part of f adds to I - I(L) is a Fourier
transform of the window, and vanishes like a Gaussian in L. That holds for any mixture
of frequencies, and for chirps. A part that does not oscillate, as in J0(x)^2 / x,
leaves a remainder like L^-p (c0 + c1/L + ...). For L in geometric progression the last
step of I(L) has the same form, so the remainder is that step times a series in 1/L,
and a linear fit finds it. Two steps, each with a series, allow for a logarithm or a
second power.

The windows would also sum sin(x) to 1. So the integral is accepted only if the swing of
its partial integrals dies away.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._kernels.panel_verdicts import STUCK, VOID
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, doubles, finite, is_complex
from .._numbers.errors import Divergent, rounded, unresolved
from .._resolve.end_fit import least_squares
from . import windows
from .far_field import FarField, real_columns
from .meshes import between
from .refine import Refiner

_SPREAD = 0.75  # half the width of the window, over L
# The constants below are empirical.
_STEPS, _STEPS_AT_DIGITS = 2, 4  # in each octave of L
_MAX_OCTAVES = 60
_PANELS = 8  # the fewest in a step, so that they resolve the window too
_ENOUGH = 64  # ulps of the integral of |f|, below which more steps gain nothing
_MARGIN = 4  # an error over the change in the result during the last two steps
_GUARD = 1e-6  # of the tolerance at many digits, since a long series magnifies errors
_FINE = 2.0**-52  # coarser panels have too few nodes in a wave to measure the swing
_DECAY = -0.03  # the power of t that the swing must be below
_IDLE, _STALLED = (
    4,
    1e4,
)  # steps with no gain end it, within so many times the tolerance
_PATIENCE = 16  # this fraction of the values is spent on what seems to diverge
_USELESS = 1e-5  # a relative error, at which the estimate of it means little too


class Share(NamedTuple):
    """A part of an integral, and its error, for each component."""

    value: Array
    error: Array


class Obstacle(Exception):
    """The panels in its argument may hold singular points, which must be knots."""


class _Nodes(NamedTuple):
    """The rule on a stretch of t, and the real columns of f."""

    t: Array
    weights: Array
    f: Array


class _Windows:
    """The windowed integrals, each as a step from the one before."""

    def __init__(self, refiner: Refiner, field: FarField, scale: Any) -> None:
        self.arithmetic = arithmetic = refiner.integrand.arithmetic
        tol = min(refiner.tol * (1 if arithmetic.native else _GUARD), _FINE)
        self.refiner = replace(refiner.to_the_end(), tol=tol)
        self.field, self.scale, self.tol = field, scale, refiner.tol
        self.per_octave = _STEPS if arithmetic.native else _STEPS_AT_DIGITS
        self.ratio = 2 ** (arithmetic.one / self.per_octave)
        self.split = field.sizes.shape[1] > refiner.integrand.components
        self.stretches: list[_Nodes] = []
        self.steps: list[Array] = []
        self.errors: list[Array] = []  # of each stretch
        self.centre = arithmetic.one / (1 - _SPREAD) / self.ratio

    def __iter__(self) -> Iterator[None]:
        """Take one more step at a time, for as long as the values can be afforded."""
        arithmetic, reached, count = self.arithmetic, self.arithmetic.one, 4 * _PANELS
        before: list[Array] = []  # the last window on each stretch that it had not left
        for _ in range(_MAX_OCTAVES * self.per_octave):
            centre = self.centre * self.ratio
            shares = arithmetic.array(np.arange(count + 1)) / count
            t = reached * (centre * (1 + _SPREAD) / reached) ** shares
            t[0], reached = reached, t[-1]
            if not (count := self._integrate(self.field.place(t))):
                return
            live = self.stretches[-len(before) - 1 :]
            now = [self._window(nodes.t / centre) for nodes in live]
            changes = zip(live, now, [*before, 0], strict=True)
            terms = [((w - v) * nodes.weights) @ nodes.f for nodes, w, v in changes]
            self.steps.append(np.sum(terms, axis=0))
            done = sum(n.t.max() < centre * (1 - _SPREAD) for n in live)
            self.centre, before = centre, now[done:]
            yield

    def _window(self, ratio: Array) -> Array:
        u = np.maximum((ratio - 1) / _SPREAD, -self.arithmetic.one)
        return windows.step(np.minimum(u, self.arithmetic.one), self.arithmetic)

    def _integrate(self, x: Array) -> int:
        """Add a stretch. Return the count of first panels for the next, or 0."""
        nodes = self.refiner.nodes = []
        edges = x[:: self.field.power]
        tally = self.refiner.run(between(edges, self.field.anchor), self.scale)
        if (tally.state >= VOID).any():
            return 0
        if not self.steps:
            self.scale = self.scale + tally.sure_mass()
        least = max(self.tol, _STALLED * self.arithmetic.accuracy)
        poor = (tally.error > least * self.scale).any(axis=1)
        if (stuck := poor & (tally.state == STUCK)).any():
            raise Obstacle(tally.panels.take(stuck))
        if (poor & tally.wild()).any():
            return 0
        places, weights, f = map(np.concatenate, zip(*nodes, strict=True))
        if is_complex(f) and not self.split:  # too small to have shown in doubles
            return 0
        t = self.field.variable(places)
        self.stretches.append(_Nodes(t, weights, real_columns(f, self.split)))
        self.errors.append(self.columns(tally.error.sum(axis=0)))
        # Weighting by width passes over the many slivers that a jump leaves.
        widths = doubles(abs((tally.panels.far - tally.panels.near) / (x[-1] - x[0])))
        growth = 1.4 if len(widths) >= len(x) else 1.1
        return max(
            _PANELS, int(growth / (widths @ widths) / (1 + 3 * (not self.steps)))
        )

    def columns(self, sizes: Array) -> Array:
        """Return a size for each real column, from one for each component."""
        return np.tile(sizes, 1 + self.split)

    def swing_slopes(self) -> tuple[Array, Array]:
        """Return the powers of t that the swing has in the last octave, and for good.

        Further out its size changes as that of f does, if the frequency keeps its law.
        It may not: the waves of cos(x^2) are nearly even for a long way past x = 1000.
        """
        t, weights, f = map(np.concatenate, zip(*self.stretches, strict=True))
        t = doubles(t / self.centre)
        rows = np.flatnonzero(t > (1 - _SPREAD) / 2)
        rows = rows[np.argsort(t[rows], kind="stable")]
        t, weights, f = t[rows], doubles(weights[rows]), doubles(f[rows])
        f = f / abs(f).max(axis=0)
        terms = f * (weights / weights.max())[:, None]
        partial, sizes = terms.cumsum(axis=0) - terms / 2, []
        for u in 2 * t, t:
            bell = weights * np.exp(-((5 * (u - 1) / _SPREAD) ** 2))
            bell /= bell.sum()
            squares = (partial - bell @ partial) ** 2, f**2
            sizes.append([np.log2(bell @ square) / 2 for square in squares])
        swing, size = np.subtract(sizes[1], sizes[0])
        lasting = swing + self.field.final_slopes() - (size + self.field.power)
        wavelength = weights.max() * 2 ** (sizes[1][0] - sizes[1][1])
        far = self.field.final_swing(float(self.centre), wavelength)
        return swing, np.minimum(lasting, far)


class _Extrapolation:
    """The limits of one column's steps, by fits of several lengths."""

    def __init__(self, ratio: Any, arithmetic: Arithmetic) -> None:
        self.ratio, self.arithmetic = ratio, arithmetic
        self.known: dict[tuple[int, int, int], Any] = {}

    def _remainder(self, steps: Array, families: int, terms: int) -> Any:
        """Return what follows some steps, by a fit to the last of them."""
        key = len(steps), families, terms
        if key not in self.known:
            n = np.arange(len(steps) - families * terms - 1, len(steps))
            z = self.ratio ** (n[0] - n)
            factors = [steps[n], steps[n] * steps[-2] / steps[-1] - steps[n - 1]]
            columns = [f * z**k for f in factors[:families] for k in range(terms)]
            later = steps[n][::-1].cumsum()[::-1] - steps[n]
            matrix = np.column_stack([0 * z - 1, *columns])
            sound = finite(matrix).all()
            self.known[key] = least_squares(matrix, later)[0][0] if sound else np.inf
        return self.known[key]

    def best(self, steps: Array, enough: Any) -> tuple[Any, Any]:
        """Return the remainder with the least error, and that error."""
        best = 0 * steps[-1], np.inf
        # A fit would give a finite sum for steps that grow, too.
        if len(steps) < 4 or not (abs(steps[-3:]) < abs(steps[-4:-1])).all():
            return best
        for families in 1, 2:
            most = min((len(steps) - 5) // families, self.arithmetic.order * 2 // 3)
            for terms in range(most, 0, -1)[:6:2]:
                now, *earlier = (
                    self._remainder(steps[: len(steps) - k], families, terms)
                    - steps[len(steps) - k :].sum()
                    for k in range(3)
                )
                error = _MARGIN * max(abs(now - other) for other in earlier)
                best = (now, error) if error < best[1] else best
                if best[1] <= enough:
                    return best
        return best


def beyond(refiner: Refiner, field: FarField, scale: Any) -> Share | None:
    """Return the integral from t = 1 on, or None if the waves are only noise.

    `scale` is the integral of |f| elsewhere.
    """
    place = field.anchor if field.power < 0 else field.start * np.inf
    divergent = Divergent(
        f"the integral diverges at x = {rounded(place):.15g}, where its partial "
        "integrals never settle, or do so too slowly to tell; integrate over a "
        "part that avoids it, or multiply the function by a factor that decays"
    )
    if (field.has_lasting_mean() & (field.final_slopes() > _DECAY)).any():
        raise divergent
    arithmetic, sums = refiner.integrand.arithmetic, _Windows(refiner, field, scale)
    fits = [_Extrapolation(sums.ratio, arithmetic) for _ in field.sizes.T]
    tol, clear = max(refiner.tol, _ENOUGH * arithmetic.accuracy), field.last_feature()
    best, idle, swings = None, 0, False
    for _ in sums:
        if len(sums.steps) < 3 or sums.centre * (1 - _SPREAD) < clear:
            continue
        scale = sums.columns(sums.scale)
        found, settled = _limits(sums, fits, tol * scale)
        if best is not None:  # more steps bring more of the function's own errors
            agrees = abs(best.value - found.value) <= best.error + found.error
            idle = idle + 1 if (agrees & (best.error < 2 * found.error)).all() else 0
            kept = agrees & (best.error < found.error) & (found.error < np.inf)
            found = Share(
                *(np.where(kept, *pair) for pair in zip(best, found, strict=True))
            )
        best = found
        settled |= idle >= _IDLE and (best.error < _STALLED * tol * scale).all()
        if settled and sums.refiner.spent >= refiner.integrand.effort.followed:
            swing, lasting = sums.swing_slopes()
            if not (swings := bool((lasting > _DECAY).any())):
                return _by_component(best, sums.split)
            # While the swing still falls, the law of the frequency may yet change.
            tired = _PATIENCE * sums.refiner.spent > refiner.integrand.effort.values
            if tired or (np.minimum(swing, lasting) > _DECAY).any():
                break
    if not sums.steps:
        return None
    if swings:
        raise divergent
    if (
        best is None
        or not (best.error <= _USELESS * scale).all()
        or (sums.swing_slopes()[1] > _DECAY).any()
    ):
        raise unresolved(
            "the function oscillates without end towards {x}, and its integral has not "
            f"settled by x = {rounded(field.place(sums.centre)):.3g}, so it may "
            "diverge; integrate its fast, slow and steady parts separately",
            place,
        )
    return _by_component(best, sums.split)


def _limits(
    sums: _Windows, fits: list[_Extrapolation], allowed: Array
) -> tuple[Share, bool]:
    """Return the limit of each column, and whether more steps would gain nothing."""
    steps, noise = np.array(sums.steps), np.array(sums.errors).cumsum(axis=0)
    allowed = np.maximum(allowed, noise[-1])
    # Each window is judged by the steps after it. An early one has the least rounding.
    later = _MARGIN * abs(steps[:0:-1]).cumsum(axis=0)[:0:-1]
    chosen = (later + noise[:-2]).argmin(axis=0), np.arange(len(fits))
    value, error = steps.cumsum(axis=0)[chosen], (later + noise[:-2])[chosen]
    settled = later[-1] <= allowed
    for j in np.flatnonzero(~settled):
        rest, doubt = fits[j].best(steps[:, j], allowed[j])
        if rest:  # the mean of f is trusted only as far as the far field bears it out
            fall = float(abs(steps[-1, j] / steps[-2, j])) ** sums.per_octave
            doubt += (
                _MARGIN**2
                * abs(rest)
                * fall ** sums.field.steady_octaves(float(sums.centre))[j]
            )
        value[j], error[j] = steps[:, j].sum() + rest, doubt + noise[-1, j]
        settled[j] = doubt <= allowed[j]
    return Share(value, error), bool(settled.all())


def _by_component(share: Share, split: bool) -> Share:
    if not split:
        return share
    (re, im), errors = (v.reshape(2, -1) for v in share)
    return Share(re + 1j * im, errors.sum(axis=0))
