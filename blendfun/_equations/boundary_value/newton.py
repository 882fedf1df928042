"""Damped Newton's method on functions: each step gets the mesh that it needs.

A step of length t along the correction d is accepted if the next correction, from the
same matrix, is at most (1 - t/4) |d|. That test does not depend on how the equations
are scaled. A linear problem takes one step, and further ones only remove rounding.

The iteration has settled when a correction is no larger than the changes that the
rounding of the equations would cause. Those changes are also the estimate of the
error, which so reflects the conditioning. With many digits only the residuals need
them: a matrix in doubles gains about 13 digits with each step.
"""

from typing import NamedTuple

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, finite
from ..._numbers.errors import DomainError
from ..._pieces.pieces import pairs
from .collocation import Collocation, State
from .formula import size
from .linearisation import Linearisation
from .mesh import Mesh
from .polynomials import Polynomials

_SHORTEST_STEP = 1e-3  # below this, continuation is quicker than going on. Empirical.
_KEEP_MATRIX = 1e-3  # corrections that shrink this fast need no new matrix
_ROUGH = 1e-3  # the relative accuracy of a correction that is far from the solution
_NEARLY = 1e-9  # relative tails below which noise must be measured before they count
# Rounding that changes a function by this share of itself marks a singular matrix.
_SINGULAR = 1e-2
_CARRIED = 16  # the errors of all pieces may add up to so many times that of one
# Errors, in roundings, for which the mesh may be to blame: at the ends, or anywhere.
_BLURRED, _DOUBTFUL = 500, 1e4
_RANGE = 1400  # the e-foldings, down and up again, that doubles can follow
_BLOW_UP = 100  # the growth under refinement that marks ill-posedness. Empirical.
_TINY = 1e-290  # a size whose rounding errors are still above underflow


class Diverged(Exception):
    """Newton's method has failed. The argument says how."""


class Undefined(Diverged):
    """The equations or the conditions are not finite at the start."""


class Singular(Exception):
    """The matrix is singular to the working precision."""

    def __init__(
        self, u: Polynomials, consistent: bool, within_range: bool = True
    ) -> None:
        self.u, self.consistent = u, consistent  # u has the mesh, and is a start
        self.within_range = within_range  # whether more digits could tell


class Solution(NamedTuple):
    """Functions, with their errors and the noise in their tails, both (K, unknowns)."""

    u: Polynomials
    error: Array
    noise: Array


class Newton:
    """One run of the iteration, from a start to a solution with tails below `tol`."""

    def __init__(
        self,
        mesh: Mesh,
        tol: float,
        steps: int,
        stretch: float = 1,
        exact: bool = False,
    ) -> None:
        self.mesh, self.problem, self.tol = mesh, mesh.problem, tol
        self.steps, self.stretch, self.exact = steps, stretch, exact
        self.eps = float(mesh.arithmetic.eps)
        self.length = 1.0  # of the last step
        self.coarse_size = 0.0  # of the first step's result
        mesh.passes = 0

    def solution(self, u: Polynomials) -> Solution:
        """Return the solution, or raise `Diverged` or `Singular`."""
        self.first_size = u.sizes().max()
        while True:  # the mesh limits the passes
            system = Collocation(self.problem, u.basis, u.knots, self.stretch)
            result = self._on_mesh(system, system.state(u.c))
            if isinstance(result, Solution):
                return result
            u = result

    def _scales(self, *functions: Polynomials) -> Array:
        """Return the size of each unknown, with a floor for one that is zero."""
        sizes = np.max([u.sizes().max(axis=0) for u in functions], axis=0)
        largest = max(sizes.max(), self.first_size)
        floor = max(largest * self.eps * np.sqrt(self.eps), _TINY)
        return np.asarray(np.maximum(sizes, floor))

    def _on_mesh(self, system: Collocation, state: State) -> Solution | Polynomials:
        """Iterate until the solution is found, or needs other knots."""
        if not finite(state.residual).all():
            row = np.flatnonzero(~finite(state.residual))[0]
            piece, _, node = np.unravel_index(
                min(row, system.interior - 1), system.shape
            )
            place = float(
                self.problem.location(system.x[piece * system.basis.n + node])
            )
            if row >= system.interior:
                raise Undefined("a condition is not finite")
            raise Undefined(f"the equation is not finite at x = {place:.12g}")
        while True:  # the steps are counted
            u, scales = state.u, state.u.sizes().max(axis=0)
            linear = Linearisation(system, state, scales, self.exact)
            step, noise = linear.step(state)
            if not finite(step.c).all():
                raise Singular(u, False)
            if (knots := self._knots_for_step(linear, u, step, noise)) is not None:
                return u.resampled(knots)
            shrinkage, stalled = 0.0, False
            while not self._settled(state.u, step, noise) and shrinkage < _KEEP_MATRIX:
                taken = self._damped(linear, state, step, noise)
                if stalled := taken is None:
                    break
                state, step, noise, shrinkage = taken
                shrinkage *= not self.problem.linear
            if stalled and not (self.exact or system.arithmetic.native):
                self.exact = True
            elif stalled or self._settled(state.u, step, noise):
                return self._judged(linear, state, step, noise)

    def _knots_for_step(
        self,
        linear: Linearisation,
        u: Polynomials,
        step: Polynomials,
        noise: Polynomials,
    ) -> Array | None:
        """Return finer knots if the full step is plainly unresolved."""
        ahead = u._replace(c=u.c - step.c)
        if self.problem.first_kind:  # if ill-posed, each finer mesh gives a larger u
            self.coarse_size = self.coarse_size or ahead.sizes().max()
            if ahead.sizes().max() > _BLOW_UP * self.coarse_size:
                raise Diverged("the solution grows as the mesh is refined")
        allowed = max(_NEARLY, self.tol) * self._scales(ahead)
        if not self.problem.linear:
            allowed = np.maximum(allowed, _ROUGH * step.sizes().max(axis=0))
        excess = ahead.tails() / np.maximum(allowed, 100 * noise.tails().max(axis=0))
        excess[self.mesh.singular_ends(u.knots), self.problem.named :] = 0
        return self.mesh.refined(
            ahead, excess.max(axis=1), linear.rates, at_edges=self.problem.linear
        )

    def _settled(self, u: Polynomials, step: Polynomials, noise: Polynomials) -> bool:
        floor = np.maximum(noise.sizes().max(axis=(0, 1)), self.tol * self._scales(u))
        return bool((step.sizes().max(axis=0) <= floor).all())

    def _damped(
        self, linear: Linearisation, state: State, step: Polynomials, noise: Polynomials
    ) -> tuple[State, Polynomials, Polynomials, float] | None:
        """Take a step, and return how much the correction shrank; None if it stalls."""
        u, blur = state.u, noise.sizes().max(axis=(0, 1))
        # An unknown that is mostly noise must not dominate the norm.
        scales = self._scales(u, u._replace(c=u.c - step.c)) + blur / np.sqrt(self.eps)

        def norm(c: Array) -> float:
            sizes = (step._replace(c=c).sizes() / scales).ravel()
            return float(np.hypot.reduce(sizes) / np.sqrt(len(u.c)))

        before = norm(step.c)
        near = self.problem.linear or before < np.sqrt(self.eps)
        t = 1.0 if near else min(4 * self.length, 1)
        self.steps -= not near
        while self.steps >= 0 and t >= _SHORTEST_STEP:
            try:
                trial = linear.system.state(u.c - t * step.c)
            except DomainError:  # the argument of a blend has left its domain
                t /= 2
                continue
            following, noise = linear.step(trial)
            after = norm(following.c)
            if after <= (0.5 if near else 1 - t / 4) * before:
                self.length = t
                return trial, following, noise, after / before if t == 1 else 1
            if near and np.isfinite(after):
                if before < np.sqrt(self.eps) or (u.c != 0).any():
                    return None
                return trial, following, noise, 0  # a first step is better than none
            # The best length for a quadratic model of the residual, within limits.
            curvature = norm(following.c - (1 - t) * step.c)
            best = t * t * before / (2 * curvature) if curvature < np.inf else t / 4
            t = min(max(best, t / 10), t / 2)
        raise Diverged(
            "it stopped making progress"
            if self.steps >= 0
            else "it took too many steps"
        )

    def _judged(
        self, linear: Linearisation, state: State, step: Polynomials, noise: Polynomials
    ) -> Solution | Polynomials:
        """Return the settled functions as the solution, or else on finer knots."""
        u, mesh = state.u._replace(c=state.u.c - step.c), self.mesh
        scales, grain = self._scales(u), noise.tails().max(axis=0)
        blur = 2 * noise.sizes().max(axis=0) + step.sizes()
        relative, truncation = mesh.truncation(u, grain, blur)
        knots = mesh.refined(u, relative / self.tol, linear.rates)
        if knots is None and self.stretch == 1:
            knots = mesh.refined(u, 2.0 * mesh.hidden(u, grain, blur))
        if knots is None:
            knots = self._knots_for_conditioning(linear, state, u, blur / scales)
        if knots is not None:
            return u.resampled(knots)
        # The problem may magnify an error that is made where the solution is small, as
        # u' = u does. Then each piece must be accurate to its own size.
        tails = np.where(u.tails() > 2 * grain, u.tails(), 0)
        local = (tails / (u.sizes() + _TINY)).max(axis=1)
        if self.stretch == 1 and local.max() > 4 * self.eps:
            jumps = state._replace(noise=linear.system.jumps(tails))
            carried = (
                linear.solved(linear.system.perturbations(jumps)).sizes().max(axis=0)
            )
            allowed = np.maximum(blur.max(axis=0), _CARRIED * self.tol * scales)
            if (excess := (carried / allowed).max()) > 1:
                knots = mesh.refined(u, local / min(self.tol, local.max() / excess))
                if knots is not None:
                    return u.resampled(knots)
            truncation = np.maximum(truncation, carried)
        if u.sizes().max() <= self.tol * self.eps * self.first_size:
            u = u._replace(c=0 * u.c)  # all that is left is a trace of the start
        return Solution(u, blur + truncation, grain)

    def _knots_for_conditioning(
        self, linear: Linearisation, state: State, u: Polynomials, blur: Array
    ) -> Array | None:
        """Return knots that an ill-conditioned problem needs, or raise `Singular`.

        A small relative `blur` proves nothing if modes grow and decay steeply. Rounding
        may then have selected a solution that is tiny where the problem is sensitive.
        """
        decay, plain = linear.rates.decay, blur.max() <= _SINGULAR / 10 and u.c.any()
        if plain and decay.sum() < np.log(_DOUBTFUL):
            return None
        if blur.max() > _BLURRED * self.eps:
            # An unresolved layer magnifies rounding, even if the solution has none.
            walls = np.isin(pairs(u.knots), self.mesh.fixed)
            layered = (walls & (linear.rates.layers > 2 * u.basis.n)).any(axis=1)
            excess = np.where(layered, 2.0, 0.0)
            if (knots := self.mesh.refined(u, excess, linear.rates)) is not None:
                return knots
        condition = linear.condition(state)
        stiff = 3 * decay > u.basis.n
        if max(condition, blur.max() / self.eps) > _DOUBTFUL and decay.sum() < _RANGE:
            # A mode that must be followed as it grows needs pieces that resolve it.
            if (knots := self.mesh.refined(u, 2.0 * stiff)) is not None:
                return knots
        elif stiff.any() and condition * DOUBLE.eps >= _SINGULAR:
            raise self._singular(linear, state, within_range=False)
        if condition * self.eps >= _SINGULAR and (
            not plain or linear.condition(state, typical=False) * self.eps >= _SINGULAR
        ):
            raise self._singular(linear, state)
        return None

    def _singular(
        self, linear: Linearisation, state: State, within_range: bool = True
    ) -> Singular:
        # Without a solution, the matrix's rounding had to balance the right-hand side.
        system, u = linear.system, state.u
        side = size(system.state(0 * u.c).residual) if self.problem.linear else 0
        weights = linear.terms(np.ones(system.size))
        balance = np.max(side / weights) / max(size(u.c).max(), 1e-300)
        start = u._replace(c=0 * u.c) if self.problem.linear else u
        return Singular(start, not 0 < balance < np.sqrt(self.eps) / 1000, within_range)
