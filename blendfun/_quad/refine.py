"""Splitting panels until each one's error is small beside the integral of |f|.

All the panels of a round are sampled in one call. High differences of the values tell
how to split one that fails. If they peak at one node, the panel is cut at that node and
its neighbours, which closes in on a jump or a cusp by a factor of 20 or more a round,
and never loses sight of a spike. If that node is the anchor, the cuts are graded.
Otherwise the parts are equal. A panel that splitting cannot help is set aside, with the
reason, for the caller to deal with.
"""

import functools
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, doubles
from .._probe.noise import FAINT, explains
from .integrand import Integrand
from .meshes import FURTHEST, NARROW
from .panels import Panels, Sums, joined, rule, summed

# The constants here are empirical.
_ROUNDING = 2  # ulps of its own mass, to which a panel need be resolved
_UNDERFLOW = 2.0**-1064  # an error of a thousand of the smallest doubles
_SHARES = 64  # a panel may have this fraction of the error that the whole is allowed
_ROUGH, _ROUGH_MARGIN = 1e-4, 16  # coefficients this large may understate the error
_PLATEAU = 16  # coefficients that fall by less from group to group may be noise
_FAINT, _MANY = 2e-3, 8  # larger ones are tested for noise only in so many panels
_NOISE_ULPS = 4  # in the values and in x, that explain noise with no further test
_PEAK, _PEAK_NODES = 16, 6  # a peak is so much higher than anything so many nodes away
_PROBE_AT = 0.3719  # where a short part of a panel is tested for noise
_SHORT, _SHORTER, _STEPS = (
    2.0**-12,
    2.0**-30,
    256,
)  # its length, and steps of noise in it
_GRADING = 2.0**-16  # the least that one round closes in on an anchor
_SLIVER = 2.0**-24  # of the distance from the anchor; a search for a point is cheaper
_FINEST = 16  # ulps in the narrowest panel of all
# In the last resort, panels go this near to 0 and as far towards infinity. The squares
# of such distances are still doubles.
_DEEPEST = 1e-130
_CLOSING_IN = 16  # times the values, once the failing panels hold one rough point each
_ROUNDS_PER_BIT = 6  # enough to halve a panel all the way down
_MOST_NUMBERS = 2**25  # values of all components in one pass, which bounds the memory


class State(IntEnum):
    """Why a panel is split no further."""

    RESOLVED = 0
    NOISY = 1  # beyond what the rounding of x and of the values explains
    STUCK = 2  # it is too narrow, or too near its anchor or infinity
    VOID = 3  # it has no finite values
    WAITING = 4  # the pass was cut short


class Tally(NamedTuple):
    """Panels, with arrays (panels, components) of what they add up to."""

    panels: Panels
    value: Array
    mass: Array
    error: Array
    state: Array

    def take(self, rows: Any) -> "Tally":
        """Return some of the panels."""
        return Tally(self.panels.take(rows), *(array[rows] for array in self[1:]))

    def sure_mass(self) -> Array:
        """Return the integral of |f| over the panels where it is known."""
        known = (self.state <= State.NOISY)[:, None] & (self.error < self.mass)
        return np.asarray(np.where(known, self.mass, 0).sum(axis=0))

    def wild(self) -> Array:
        """Tell where the noise is as large as f, as with waves too fine to follow."""
        loud = (self.error > self.mass).any(axis=1)
        return np.asarray(loud & (self.state == State.NOISY))


def combined(many: list[Tally]) -> Tally:
    """Return several tallies as one."""
    if len(many) == 1:
        return many[0]
    panels, *rest = zip(*many, strict=True)
    return Tally(joined(list(panels)), *map(np.concatenate, rest))


@functools.lru_cache(maxsize=8)
def _cuts_around(arithmetic: Arithmetic) -> Array:
    """Return three cuts for a peak at each node.

    A peak at an end may be only the flank of something beyond, so its cuts are spread.
    """
    shares = rule(arithmetic).shares
    n = len(shares) - 1
    nodes = np.arange(n + 1)[:, None] + np.arange(-1, 2)
    nodes[:3] = [[max(k, 1), n // 8, 2 * n // 7] for k in range(3)]
    nodes[-3:] = n - nodes[2::-1, ::-1]
    return np.asarray(shares[nodes])


@dataclass
class Refiner:
    """The splitting of one integrand's panels.

    Attributes
    ----------
    tol
        The error allowed, relative to the integral of |f|.
    length
        The scale of x, to which nearness to an anchor at 0 is relative.
    patient
        Whether to go on through a crowd of panels, and through noise.
    deep
        Whether to go on for as long as the numbers last.
    has_more_digits
        Whether the caller has a remedy for noise, and so wants to hear of it at once.
    nodes
        If a list, it receives x, the weights and f on the finished panels.
    bounded
        Whether both limits are finite.
    exact
        Whether the values are known to have no noise, so that all roughness is detail.
    closing_in
        Whether most failing panels are rough at one point only, as at a kink.
    all_noise
        Whether noise is everywhere; None until some has been met.
    """

    integrand: Integrand
    tol: Any
    length: Any
    patient: bool = False
    deep: bool = False
    has_more_digits: bool = False
    nodes: list[tuple[Array, Array, Array]] | None = None
    spent: int = 0
    bounded: bool = False
    exact: bool = False
    closing_in: bool = False
    all_noise: bool | None = None

    def run(self, panels: Panels, scale: Any = 0) -> Tally:
        """Return the finished panels. `scale` is the integral of |f| elsewhere."""
        arithmetic = self.integrand.arithmetic
        found: list[Tally] = []
        noise, count = 0, 0
        for rounds_left in reversed(range(_ROUNDS_PER_BIT * arithmetic.bits)):
            sums = self._summed(panels)
            rough = sums.last > _ROUGH * sums.mass
            error = np.where(rough, _ROUGH_MARGIN * sums.last, sums.last)
            sure = scale + np.where(rough, 0, sums.mass).sum(axis=0)
            count += len(error)
            share = np.maximum(
                self.tol * sure / max(_SHARES, count / 4), noise / _SHARES
            )
            own = max(self.tol / 2, _ROUNDING * arithmetic.eps) * sums.mass
            if arithmetic.native:
                own += _UNDERFLOW * (1 + sums.rate[:, :1])
            excess = error > np.maximum(own, share)
            state = sums.void * int(State.VOID)
            tally = Tally(panels, sums.value, sums.mass, error, state)
            rows = np.flatnonzero(excess.any(axis=1))
            if len(rows):
                state[rows], cuts = self._diagnosis(panels, sums, rows, excess, share)
                noise = noise + error[state == State.NOISY].sum(axis=0)
                waiting = state == State.WAITING
                panels = panels.take(waiting).cut(cuts, arithmetic)
            if not (len(rows) and rounds_left):
                break
            if self._must_stop(len(panels.near), noise, sure):
                break
            self._keep(sums, ~waiting)
            found.append(tally.take(~waiting))
            scale = scale + np.where(rough, 0, sums.mass)[~waiting].sum(axis=0)
            count -= len(cuts)
        self._keep(sums, slice(None))
        return combined([*found, tally])

    def to_the_end(self) -> "Refiner":
        """Return a refiner that stops for nothing but the limits."""
        return replace(self, patient=True, deep=True, spent=0)

    def is_loud(self, noise: Any, scale: Any) -> bool:
        """Tell whether some noise is enough to be worth a remedy."""
        least = _SHARES * self.integrand.arithmetic.accuracy
        return bool(np.count_nonzero(noise > max(self.tol, least) * scale))

    def _must_stop(self, count: int, noise: Any, scale: Any) -> bool:
        integrand = self.integrand
        effort, nodes = integrand.effort, len(rule(integrand.arithmetic).weights)
        most = effort.values * (_CLOSING_IN if self.closing_in else 1)
        most = min(most, _MOST_NUMBERS // integrand.components)
        return (
            not count
            or self.spent + count * nodes > most
            or (count > effort.crowd and not self.patient)
            or (
                self.has_more_digits and not self.patient and self.is_loud(noise, scale)
            )
        )

    def _summed(self, panels: Panels) -> Sums:
        sums = summed(self.integrand.values, panels, self.integrand.arithmetic)
        self.spent += sums.x.size
        return sums

    def _keep(self, sums: Sums, rows: Any) -> None:
        if self.nodes is not None:
            rate, weights = sums.rate[rows], rule(self.integrand.arithmetic).weights
            f = (sums.g[rows] / rate[:, None]).swapaxes(1, 2)
            f = f.reshape(-1, self.integrand.components)
            self.nodes.append((sums.x[rows].ravel(), (rate * weights).ravel(), f))

    def _diagnosis(
        self, panels: Panels, sums: Sums, rows: Array, excess: Array, share: Array
    ) -> tuple[Array, Array]:
        """Return the states of failing panels, and the cuts of those that wait."""
        arithmetic = self.integrand.arithmetic
        shares, _, _, _, differences = rule(arithmetic)
        panels, worst = panels.take(rows), 0 * rows
        if excess.shape[1] > 1:  # the component that fails by most speaks for the panel
            allowed = share + self.tol * sums.mass[rows]
            worst = np.where(excess[rows], sums.last[rows] / allowed, 0).argmax(axis=1)
        g, last = sums.g[rows, worst], sums.last[rows, worst]
        size = abs(g).max(axis=1)
        g, level = doubles(g / size[:, None]), last / size
        bends = abs(g @ differences)
        peak = bends.argmax(axis=1)
        away = abs(np.arange(len(shares)) - peak[:, None]) > _PEAK_NODES
        peaked = bends.max(axis=1) > _PEAK * (bends * away).max(axis=1)

        self.closing_in = bool(peaked.mean() > 1 / 2)
        near, far, anchor = panels
        width, touches = abs(far - near), near == anchor
        endless = width == np.inf
        least = self._least_width(panels)
        state = np.where(width <= least, State.STUCK, State.WAITING)
        if endless.any():
            state[endless & (abs(near - anchor) >= self._furthest(anchor))] = (
                State.STUCK
            )
        flat = (sums.earlier[rows, worst] < _PLATEAU * last) & ~endless
        solver_like = flat & (level < _PLATEAU * FAINT)
        if solver_like.any() and self._is_solver_noise(
            panels.take(solver_like), (last / width)[solver_like]
        ):
            state[flat & (level < _ROUGH)], flat = State.NOISY, flat & (level >= _ROUGH)
        if flat.any():
            steepness = abs(np.diff(g, axis=1)).max(axis=1) * len(shares)
            blur = arithmetic.eps * (1 + steepness * (1 + abs(near) / width))
            flat &= ~peaked
            faint = level < _FAINT
            rounded = flat & faint & (level < _NOISE_ULPS * blur)
            doubtful = flat & ~rounded & (not self.exact)
            # Large coefficients are likelier to be waves, so one panel is tried first.
            roomy = width * _SHORTER > _FINEST * arithmetic.eps * abs(near)
            loud = np.flatnonzero(doubtful & ~faint & roomy)
            tested = doubtful & faint
            tested[loud[len(loud) // 2 :][: len(loud) >= _MANY]] = True
            while tested.any():
                about = level[tested], last[tested], worst[tested]
                noisy = np.flatnonzero(tested)[
                    self._is_noise(panels.take(tested), *about)
                ]
                state[noisy], doubtful = State.NOISY, doubtful & ~tested
                if len(noisy) and self.all_noise is None:
                    self.all_noise = self.integrand.is_all_noise(self.bounded)
                if (
                    len(noisy) and self.all_noise
                ):  # no more tests are needed at its level
                    alike = doubtful & (level < _PLATEAU * level[noisy].max())
                    state[alike], doubtful = State.NOISY, doubtful & ~alike
                tested = doubtful & (~faint[noisy]).any()
            state[rounded] = State.RESOLVED

        cuts = arithmetic.array(
            np.where((level > _ROUGH**2)[:, None], [0.25, 0.5, 0.75], 0.5)
        )
        if peaked.any():
            cuts[peaked] = _cuts_around(arithmetic)[peak[peaked]]
            graded = peaked & touches & (peak <= 2)
            depth = np.minimum(width[graded] / self.length, _GRADING)
            depth = np.maximum(depth, least[graded] / width[graded] / 2)
            cuts[graded] = depth[:, None] ** arithmetic.array([1, 0.5, 0.25])
        cuts[endless] = -arithmetic.array(_GRADING ** np.array([0.25, 0.5, 1]))
        return state, cuts[state == State.WAITING]

    def _least_width(self, panels: Panels) -> Array:
        """Return the widths at which panels are split no further."""
        arithmetic = self.integrand.arithmetic
        accuracy, (near, _, anchor) = arithmetic.accuracy, panels
        if self.deep:
            least, depth = _FINEST * accuracy * abs(near), min(_DEEPEST, accuracy**5)
        else:
            least = np.maximum(
                NARROW * accuracy * abs(near), _SLIVER * abs(near - anchor)
            )
            depth = accuracy**1.25 / 256
        at_zero = max(depth * self.length, 1e-290 * arithmetic.native)
        return np.where(near == 0, at_zero, least)

    def _furthest(self, anchor: Array) -> Array:
        """Return the distances beyond which the last panel of a tail is not split."""
        reach = 1 / _DEEPEST if self.deep else 2.0**40
        return np.asarray(np.minimum(reach * np.maximum(abs(anchor), 1), FURTHEST))

    def _is_solver_noise(self, panels: Panels, levels: Array) -> bool:
        """Tell whether many faintly rough panels have jumps, as a solver's output has.

        Finding each jump would take a thousand calls. `levels` are the errors of f.
        """
        source, count = self.integrand.source, len(levels)
        if not source.pointwise or count < max(self.integrand.effort.crowd / 8, _MANY):
            return False
        rows = np.arange(count)[:: count // _MANY]
        ends = np.column_stack([panels.near, panels.far])[rows]
        residual = np.outer(levels[rows] / _PLATEAU, np.ones(self.integrand.components))
        with suppress(Exception):  # the function may fail between the nodes
            if explains(source, ends, 0 * rows, residual, False).sum() > 1:
                self.all_noise = True
                return True
        return False

    def _is_noise(
        self, panels: Panels, level: Array, last: Array, worst: Array
    ) -> Array:
        """Tell whether a short part of each panel is as rough as the whole of it.

        Cancellation makes a staircase, whose steps are as long as they are high, so
        the part is long enough to hold many of them. A few steps are jumps.
        """
        arithmetic = self.integrand.arithmetic
        share = np.minimum(np.maximum(_STEPS * level, _SHORT), 1 / 16)
        share = np.where(level < _FAINT, share, _SHORTER)
        shares = np.column_stack([0 * level, share]) + _PROBE_AT
        base, offset, _ = panels.points(shares, arithmetic)
        near, far = (base + offset).T
        roomy = abs(far - near) > _FINEST * arithmetic.eps * abs(near)
        part = self._summed(Panels(near, far, panels.anchor))
        rows = np.arange(len(last))
        g = part.g[rows, worst]
        g = doubles(g / (abs(g).max(axis=1, keepdims=True) + last[:, None]))
        bends = abs(g @ rule(arithmetic).differences)
        throughout = np.median(bends, axis=1) > bends.max(axis=1) / _PEAK
        as_rough = 8 * part.last[rows, worst] > share * last
        return np.asarray(roomy & throughout & as_rough)
