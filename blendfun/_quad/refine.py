"""Splitting panels until each one's error is small beside the integral of |f|.

All the panels of a round are sampled in one call, and `panel_verdicts` tells which fail
and how to split them. A panel that splitting cannot help is set aside, with the reason
as its state, for the caller to deal with. One reason is noise, which only more samples
can tell from detail.
"""

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._kernels.panel_verdicts import (
    DIFFERENCE,
    DOUBTFUL,
    FALLING,
    LOUD,
    NOISY,
    PARTS,
    PEAK,
    PLATEAU,
    ROUGH,
    SHARES,
    STATE,
    VOID,
    WAITING,
    judge,
    split,
)
from .._numbers.arrays import Array, doubles
from .._probe.noise import FAINT, explains
from .integrand import Integrand
from .meshes import NARROW
from .panels import Panels, Sums, joined, rule, summed

# The constants here are empirical.
_UNDERFLOW = 2.0**-1064  # an error of a thousand of the smallest doubles
_MANY = 8  # panels with loud, flat coefficients, before one is tested for noise
_PROBE_AT = 0.3719  # where a short part of a panel is tested for noise
_SHORT, _SHORTER = 2.0**-12, 2.0**-30  # its length, for faint and for loud noise
_STEPS = 256  # of noise in it
_SLIVER = 2.0**-24  # of the distance from the anchor; a search for a point is cheaper
_FINEST = 16  # ulps in the narrowest panel of all
# In the last resort, panels go this near to 0 and as far towards infinity. The squares
# of such distances are still doubles.
_DEEPEST = 1e-130
_CLOSING_IN = 16  # times the values, once the failing panels hold one rough point each
_ROUNDS_PER_BIT = 6  # enough to halve a panel all the way down
_MOST_NUMBERS = 2**25  # values of all components in one pass, which bounds the memory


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

    def has(self, state: int) -> bool:
        """Tell whether any panel is in a state."""
        return bool(np.count_nonzero(self.state == state))

    def sure_mass(self) -> Array:
        """Return the integral of |f| over the panels where it is known."""
        known = (self.state <= NOISY)[:, None] & (self.error < self.mass)
        return np.asarray(np.where(known, self.mass, 0).sum(axis=0))

    def wild(self) -> Array:
        """Tell where the noise is as large as f, as with waves too fine to follow."""
        loud = (self.error > self.mass).any(axis=1)
        return np.asarray(loud & (self.state == NOISY))


def combined(many: list[Tally]) -> Tally:
    """Return several tallies as one."""
    if len(many) == 1:
        return many[0]
    panels, *rest = zip(*many, strict=True)
    return Tally(joined(list(panels)), *map(np.concatenate, rest))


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
        arithmetic, limits = self.integrand.arithmetic, self._limits()
        table, tiny = rule(arithmetic), _UNDERFLOW * arithmetic.native
        totals = arithmetic.zeros((3, self.integrand.components))
        totals[0] = scale
        rounds: list[Tally] = []
        count = spikes = 0
        for rounds_left in reversed(range(_ROUNDS_PER_BIT * arithmetic.bits)):
            steps = 2 if spikes else 1  # cuts round a spike make narrow panels
            sums, size = self._summed(panels, steps), len(panels.near)
            error, count = np.empty_like(sums.mass), count + size
            marks, levels = np.zeros((4, size), int), np.zeros((2, size), error.dtype)
            state = marks[STATE]
            if len(sums.void):
                state[sums.void] = VOID
            rounds.append(Tally(panels, sums.terms[..., -1], sums.mass, error, state))
            seen = sums.g, sums.terms, sums.mass, sums.rate
            asked = self.tol, arithmetic.eps, tiny, limits, count, totals
            failing, spikes, doubtful = judge(
                *panels, *seen, *asked, error, marks, levels
            )
            if not failing:
                break
            self.closing_in = 2 * spikes > failing
            if doubtful or failing >= _MANY and self.integrand.source.pointwise:
                self._mark_noise(panels, sums, marks, levels[0])
            out = np.empty((3, PARTS * failing), error.dtype)
            verdicts = sums.mass, error, marks, levels, table.around
            waiting, parts = split(*panels, *verdicts, self.length, limits, totals, out)
            if not (parts and rounds_left) or self._must_stop(parts, totals):
                break
            if self.nodes is not None:
                self._keep(sums, state != WAITING)
            panels = Panels(out[0, :parts], out[1, :parts], out[2, :parts])
            count -= waiting
        if self.nodes is not None:
            self._keep(sums, slice(None))
        if len(rounds) == 1:
            return rounds[0]
        every = combined(rounds)
        unsplit = every.state != WAITING
        unsplit[-size:] = True
        return every.take(unsplit.nonzero()[0])

    def to_the_end(self) -> "Refiner":
        """Return a refiner that stops for nothing but the limits."""
        return replace(self, patient=True, deep=True, spent=0)

    def is_loud(self, noise: Any, scale: Any) -> bool:
        """Tell whether some noise is enough to be worth a remedy."""
        least = SHARES * self.integrand.arithmetic.accuracy
        return bool(np.count_nonzero(noise > max(self.tol, least) * scale))

    def _limits(self) -> tuple[Any, ...]:
        """Return the `limits` of `judge`, at which panels are split no further."""
        arithmetic = self.integrand.arithmetic
        accuracy = arithmetic.accuracy
        if self.deep:
            narrow, sliver, reach = _FINEST, 0.0, 1 / _DEEPEST
            depth = min(_DEEPEST, accuracy**5)
        else:
            narrow, sliver, reach = NARROW, _SLIVER, 2.0**40
            depth = accuracy**1.25 / 256
        at_zero = max(depth * self.length, 1e-290 * arithmetic.native)
        return narrow * accuracy, sliver, at_zero, reach

    def _must_stop(self, count: int, totals: Array) -> bool:
        integrand = self.integrand
        effort, nodes = integrand.effort, len(rule(integrand.arithmetic).weights)
        most = effort.values * (_CLOSING_IN if self.closing_in else 1)
        if self.spent + count * nodes > min(
            most, _MOST_NUMBERS // integrand.components
        ):
            return True
        noisy = self.has_more_digits and self.all_noise is not None
        return not self.patient and (
            count > effort.crowd or (noisy and self.is_loud(totals[1], totals[2]))
        )

    def _summed(self, panels: Panels, steps: int = 1) -> Sums:
        sums = summed(self.integrand.values, panels, self.integrand.arithmetic, steps)
        self.spent += sums.x.size
        return sums

    def _keep(self, sums: Sums, rows: Any) -> None:
        assert self.nodes is not None
        rate, weights = sums.rate[rows], rule(self.integrand.arithmetic).weights
        f = (sums.g[rows] / rate[:, None]).swapaxes(1, 2)
        f = f.reshape(-1, self.integrand.components)
        self.nodes.append((sums.x[rows].ravel(), (rate * weights).ravel(), f))

    def _mark_noise(
        self, panels: Panels, sums: Sums, marks: Array, level: Array
    ) -> None:
        """Find out which of the panels with flat coefficients are noisy."""
        state, worst, _, look = marks
        last = sums.last[np.arange(len(state)), worst]
        width, flat = abs(panels.far - panels.near), look != FALLING
        doubtful = (look == DOUBTFUL) & (not self.exact)
        solver_like = flat & (level < PLATEAU * FAINT)
        if self._is_solver_noise(panels.take(solver_like), (last / width)[solver_like]):
            state[flat & (level < ROUGH)] = NOISY
            doubtful &= level >= ROUGH
        # Large coefficients are likelier to be waves, so one panel is tried first.
        faint, eps = level < LOUD, self.integrand.arithmetic.eps
        roomy = width * _SHORTER > _FINEST * eps * abs(panels.near)
        loud, tested = np.flatnonzero(doubtful & ~faint & roomy), doubtful & faint
        tested[loud[len(loud) // 2 :][: len(loud) >= _MANY]] = True
        while tested.any():
            about = level[tested], last[tested], worst[tested]
            noisy = np.flatnonzero(tested)[self._is_noise(panels.take(tested), *about)]
            state[noisy], doubtful = NOISY, doubtful & ~tested
            if len(noisy) and self.all_noise is None:
                self.all_noise = self.integrand.is_all_noise(self.bounded)
            if len(noisy) and self.all_noise:  # no more tests are needed at its level
                alike = doubtful & (level < PLATEAU * level[noisy].max())
                state[alike], doubtful = NOISY, doubtful & ~alike
            tested = doubtful & (~faint[noisy]).any()

    def _is_solver_noise(self, panels: Panels, levels: Array) -> bool:
        """Tell whether many faintly rough panels have jumps, as a solver's output has.

        Finding each jump would take a thousand calls. `levels` are the errors of f.
        """
        source, count = self.integrand.source, len(levels)
        if not source.pointwise or count < max(self.integrand.effort.crowd / 8, _MANY):
            return False
        rows = np.arange(count)[:: count // _MANY]
        ends = np.column_stack([panels.near, panels.far])[rows]
        residual = np.outer(levels[rows] / PLATEAU, np.ones(self.integrand.components))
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
        share = np.where(level < LOUD, share, _SHORTER)
        ends = panels.nodes(arithmetic.array([_PROBE_AT, _PROBE_AT]), arithmetic)
        near = ends[0, :, 0].copy()
        far = near + np.where(panels.far > panels.near, 1, -1) * ends[1, :, 0] * share
        roomy = abs(far - near) > _FINEST * arithmetic.eps * abs(near)
        part = self._summed(Panels(near, far, panels.anchor))
        rows = np.arange(len(last))
        g = part.g[rows, worst]
        g = doubles(g / (abs(g).max(axis=1, keepdims=True) + last[:, None]))
        mirrored = np.pad(g, ((0, 0), (DIFFERENCE // 2,) * 2), "reflect")
        bends = abs(np.diff(mirrored, DIFFERENCE))
        throughout = np.median(bends, axis=1) > bends.max(axis=1) / PEAK
        as_rough = 8 * part.last[rows, worst] > share * last
        return np.asarray(roomy & throughout & as_rough)
