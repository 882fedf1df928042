"""Choosing knots: how accurate each piece must be, and where to cut those that fail.

A piece is halved, with three exceptions. One that holds many waves is cut into equal
parts. One that has a layer or a singularity at a knot is graded towards it. One in
which the equation jumps is cut there.
"""

from typing import Any

import numpy as np

from ..._algebra import cusps
from ..._jets.digits import PROBES
from ..._jets.jet import Jet
from ..._jets.sampler import Sampler
from ..._numbers.arithmetic import DOUBLE, Arithmetic
from ..._numbers.arrays import Array
from ..._numbers.errors import unresolved
from ..._numbers.lazy import lazy
from ..._numbers.limits import MAX_MESH_PIECES, MAX_POINTWISE_PIECES
from ..._probe.source import Goal
from ..._resolve.breaks_from_branches import with_switches
from . import residual_checks
from .coefficient_knots import needed_knots
from .expression import EIGENVALUE, X
from .formula import size
from .linearisation import Rates
from .polynomials import Basis, Polynomials
from .problem import Problem
from .singular_ends import SingularEnd, ends_to_stretch

_MAX_ENTRIES = 5e7  # of the matrix in doubles; many digits get a tenth of that
_MAX_PASSES = 300
# With n nodes a piece resolves exp(i k x) or exp(k x) up to |k| h = n / 3, and shows
# that a wave is there up to about |k| h = n. Measured with n = 24.
_RESOLVED, _SEEN = 1 / 3, 1
_NARROWEST = 2**11  # roundings of x in a piece whose outer nodes are clear of its ends
# On an end piece of under this share of the domain, derivatives may be unbounded.
_SINGULAR_END = 1e-6
_GRADED, _GRADES = 2**-8, 6  # a piece this narrow at a fixed knot gets so many cuts
# A failing piece waits while another is this much worse, or a neighbour is, since its
# error may only be an echo of theirs. Empirical.
_WORST, _NEIGHBOUR = 1e4, 10
# At a cusp, an end value that no continuity ties is so much worse. Empirical.
_UNTIED = 8
_ZERO = 1e5  # an unknown within so many times its rounding errors counts as zero
_NEAR = 1e-3  # an edge this near a free knot, in widths of its pieces, moves the knot


def _grades(layers: Array, side: int, fixed: bool, narrow: bool) -> int:
    """Return how many times to halve a piece towards one of its ends.

    `layers` are the `Rates.layers` over n, for the piece between its two neighbours.
    """
    stiff, octaves = layers > 2 * _SEEN, np.log2(max(layers[1, side] / _RESOLVED, 1))
    if not stiff[1].any():
        return _GRADES * (fixed and narrow)
    if fixed:
        return int(octaves) + 1 if stiff[1, side] else 0
    # At a shock, modes decay away to both sides, at rates that grow with the distance.
    inward, outward = stiff[[1, 2 * side], [side, 1 - side]], stiff[1, 1 - side]
    return int(octaves / 2) + 2 if inward.all() and not outward else 0


class Mesh:
    """The knots that must stay, and the rules for adding others.

    One that is `wary` raises `SingularEnd`, rather than grade towards such an end.
    """

    def __init__(
        self, problem: Problem, arithmetic: Arithmetic, wary: bool = False
    ) -> None:
        self.problem, self.arithmetic, self.wary = problem, arithmetic, wary
        self.fixed = arithmetic.array(problem.points)
        self.length = float(self.fixed[-1] - self.fixed[0])
        # The powers of 1 / h in the matrix must stay within the range of doubles.
        self._least = self.length * 10 ** (-200 / max(problem.highest, 2))
        self.passes = 0

    def first_knots(self) -> Array:
        """Return knots in doubles, with the branches of x that the formula shows."""
        problem, knots = self.problem, self.fixed
        formula, (a, b) = problem.formula, knots[[0, -1]]
        if formula is not None and problem.has_x and not all(formula.branching()):

            def residuals(x: Any) -> Any:
                if not isinstance(x, Jet):
                    raise TypeError("only jets show branches")
                states = np.linspace(0.3, 0.7, len(problem.variables))
                leaves = dict(zip(problem.variables, map(x.lift, states), strict=True))
                return formula.on_jets({**leaves, X: x, EIGENVALUE: x.lift(1)}, x)

            try:
                sampler = Sampler(residuals, DOUBLE, a + (b - a) * PROBES)
                if sampler.takes_jets:
                    knots = with_switches(sampler, knots, Goal(DOUBLE.order))
            except (TypeError, ValueError):  # these states may not suit the equation
                pass
        self.fixed = knots
        others = [*map(needed_knots, problem.blends), *problem.free_knots]
        free = np.unique(np.concatenate([[a + (b - a) / 2], *others]).real)
        return self.with_free_knots(knots, free[(a < free) & (free < b)])

    def with_free_knots(self, knots: Array, free: Array) -> Array:
        """Add those of some sorted knots that leave no piece too narrow."""
        room = 4 * self._narrowest(free, free)
        above = knots.searchsorted(free)
        gaps = np.minimum(knots[above] - free, free - knots[above - 1])
        apart = (gaps > room) & (np.diff(free, prepend=-np.inf) > room)
        return np.union1d(knots, free[apart])

    def made_precise(self, knots: Array) -> Array:
        """Return knots in doubles as working numbers, with the fixed ones exact."""
        precise = self.arithmetic.array(knots)
        precise[knots.searchsorted(DOUBLE.array(self.fixed))] = self.fixed
        return precise

    def _narrowest(self, a: Array, b: Array) -> Array:
        spacing = float(self.arithmetic.accuracy) * np.maximum(size(a), size(b))
        return np.asarray(np.maximum(_NARROWEST * spacing, self._least))

    def singular_ends(self, knots: Array) -> list[int]:
        """Return the end pieces that are narrow enough to be at a singularity."""
        widths = knots[1] - knots[0], knots[-1] - knots[-2]
        return [-side for side in (0, 1) if widths[side] < _SINGULAR_END * self.length]

    def truncation(
        self, u: Polynomials, noise: Array, blur: Array
    ) -> tuple[Array, Array]:
        """Return each piece's relative error beyond noise, and errors (K, unknowns).

        Rounding causes `noise` in the tails, and `blur` in the values.
        Where the terms decay fast, the error is about the last ones and stays in its
        piece. At a singularity they fall like a power. The rest then sum to about n
        times the last, or n^3 times in a derivative, and the whole solution feels it.
        """
        scales, blur = u.sizes().max(axis=0), blur.max(axis=0)
        # An unknown that is only error is measured by the terms that cancel in it.
        implied = blur / float(self.arithmetic.eps)
        scales = np.where(scales > _ZERO * blur, scales, implied)
        scales = np.maximum(scales, 1e-100 * scales.max() + 1e-300)
        tails, n, yardsticks = u.tails(), u.basis.n, self._yardsticks(u, scales)
        relative = np.where(tails > 2 * noise, tails / yardsticks, 0)
        slow = (tails > 8 * noise) & u.decays_slowly()
        relative *= np.where(slow, np.where(n * yardsticks < scales, n**3, n), 1)
        relative[slow & np.equal(u.basis.orders, 0)] *= _UNTIED
        spread = relative.max(where=slow, initial=0)
        return relative.max(axis=1), 4 * tails + spread * scales

    def _yardsticks(self, u: Polynomials, scales: Array) -> Array:
        """Return the sizes (K, unknowns) against which the tails are measured.

        An error e on a piece is an error e / h^k in the k-th derivative, which the
        next piece inherits. At an end, only a condition can pass that on.
        """
        half = size(np.diff(u.knots)) / 2
        found = np.tile(scales, (len(half), 1))
        ends, problem = self.singular_ends(u.knots), self.problem
        found[ends, problem.named :] = np.inf
        for i, k in u.basis.states:
            if k or (ends and i >= problem.named):
                own = max(u.on(u.basis.ends, i, k)[1].max(), scales[i] / self.length**k)
                own = own * half**k
                for end in ends:
                    if not any(
                        (v.unknown, v.point) == (i, problem.domain[end])
                        and v.order >= k
                        for v in problem.conditions.leaves
                    ):
                        own[end] = np.inf
                found[:, i] = np.minimum(found[:, i], own)
        return found

    def hidden(
        self,
        u: Polynomials,
        noise: Array,
        error: Array,
        eigenvalue: Any = 0,
        gap: float = 0,
    ) -> Array:
        """Tell which pieces hold something that their nodes have missed."""
        if not (self.problem.has_x or self.problem.branches):
            return np.zeros(len(noise), bool)
        # Where an unknown is far below its error, the iteration has left it unsettled.
        tails = (
            u.tails()
            + noise
            + error.max(axis=0) * (u.sizes() < _ZERO * error.max(axis=0))
        )
        found = residual_checks.unexplained(self.problem, u, tails, eigenvalue, gap)
        found[self.singular_ends(u.knots)] = False
        # Cutting does not help at a blend's cusp, which is alike at all scales.
        for blend in self.problem.blends if found.any() else ():
            at_cusp = np.isin(u.knots, cusps.places(blend))
            narrow = size(np.diff(u.knots)) < _SINGULAR_END * self.length
            found[(at_cusp[:-1] | at_cusp[1:]) & narrow] = False
        return found

    def refined(
        self,
        u: Polynomials,
        excess: Array,
        rates: Rates | None = None,
        *,
        at_edges: bool = True,
        eigenvalue: Any = 0,
    ) -> Array | None:
        """Return finer knots, or None if no piece with an excess over 1 can be cut."""
        knots, n = u.knots, u.basis.n
        if excess.max() <= 1 and (rates is None or rates.frequency.max() <= _SEEN * n):
            return None  # the usual case, quickly
        widths = knots[1:] - knots[:-1]
        room = size(widths) / self._narrowest(knots[:-1], knots[1:])
        excess = np.where(room > 2, excess, 0)
        beside = np.maximum(np.append(excess[1:], 0), np.append(0, excess[:-1]))
        failing = excess > np.maximum(
            beside / _NEIGHBOUR, max(excess.max() / _WORST, 1)
        )
        parts = np.where(failing, 2, 1)
        if rates is not None and self.problem.linear:
            # Even if the solution has no waves, its conditioning depends on them.
            waves = rates.frequency / n
            many = np.minimum(waves / _RESOLVED, np.minimum(room / 2, MAX_MESH_PIECES))
            many = 2 ** np.log2(many.clip(1)).round().astype(int)
            parts = np.where(failing | (waves > _SEEN), np.maximum(parts, many), parts)
        rows = np.flatnonzero(parts > 1)
        if not len(rows):
            return None
        self._check_limits(u, parts, excess)
        self._check_ends(u, failing)
        places = {}
        if at_edges and self.problem.branches:
            places = residual_checks.edges(self.problem, u, rows, eigenvalue)
        knots, added, fixed = knots.copy(), [], set(self.fixed)
        layers = np.zeros((len(parts) + 2, 2))  # with a piece beyond each end
        if rates is not None:
            layers[1:-1] = rates.layers / n
        for row in rows.tolist():
            a, b = u.knots[row : row + 2]
            if row in places and (cut := self._at_edge(knots, row, places[row], fixed)):
                added += cut
                continue
            added += [a + (b - a) * j / int(parts[row]) for j in range(1, parts[row])]
            if parts[row] > 2:
                continue
            narrow = b - a < _GRADED * self.length
            for side, (end, other) in enumerate([(a, b), (b, a)]):
                grades = _grades(layers[row : row + 3], side, end in fixed, narrow)
                grades = min(grades, int(np.log2(room[row])))
                added += [end + (other - end) / 2**j for j in range(2, grades + 1)]
        return np.array(sorted({*knots, *added}))

    def _at_edge(
        self, knots: Array, row: int, place: Any, fixed: set[Any]
    ) -> list[Any]:
        """Return [place] if it can be a knot, having moved any near one there."""
        near = row + int(2 * place > knots[row] + knots[row + 1])
        gap = abs(place - knots[near])
        if knots[near] not in fixed and gap < _NEAR * min(
            np.diff(knots[near - 1 : near + 2])
        ):
            knots[near] = place
        elif gap < self._narrowest(place, place):
            return []
        if not self.problem.moving_branches:
            fixed.add(place)
            self.fixed = np.array(sorted(fixed))
        return [place]

    def limit(self, basis: Basis) -> int:
        """Return the largest number of pieces."""
        entries = _MAX_ENTRIES / (1 if self.arithmetic.native else 10)
        most = MAX_POINTWISE_PIECES if self.problem.pointwise else MAX_MESH_PIECES
        if self.problem.kernels:  # the matrix is full
            return int(entries**0.5 / basis.width)
        return min(most, int(entries / basis.width**2))

    def _check_ends(self, u: Polynomials, failing: Array) -> None:
        for end in (0, -1) if self.wary else ():
            share = size(np.diff(u.knots)[end]) / self.length
            if not (failing[end] and share < _GRADED):
                continue
            slight = u.tails()[end] < _SINGULAR_END * u.sizes().max(axis=0)
            rough = share < _SINGULAR_END or (slight & u.decays_slowly()[end]).any()
            if rough and -end in self.rough_ends:
                raise SingularEnd

    @lazy
    def rough_ends(self) -> list[int]:
        """The ends at which the equation is not smooth."""
        return ends_to_stretch(self.problem)

    def _check_limits(self, u: Polynomials, parts: Array, excess: Array) -> None:
        self.passes += 1
        limit, worst = self.limit(u.basis), excess.argmax()
        if parts.sum() > limit or self.passes > _MAX_PASSES:
            reason = f"{limit} pieces" if parts.sum() > limit else "all refinement"
            raise unresolved(
                f"the solution is not resolved after {reason}, and is worst near "
                "{x}; it may oscillate too fast or be singular there, or a coefficient "
                "may be noisy. Shorten the domain, or pass a larger tol",
                self.problem.location((u.knots[worst] + u.knots[worst + 1]) / 2),
            )
