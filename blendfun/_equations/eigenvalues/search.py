"""Eigenvalues of the matrices A and B on one mesh, in order and none skipped.

The eigenvalues nearest a shift s are the largest ones, 1 / (lambda - s), of
T = (A - s B)^-1 B, and Arnoldi's method finds those first. What has converged is
projected out, and the method starts again from a new random vector. That brings out
the other copies of a multiple eigenvalue, and shows the nearest value that is left,
before which the search is complete. Along a line of eigenvalues the shift then moves
up to that value, so that the hundredth costs no more than the first.

ARPACK does not give the unconverged values, by which this search is steered.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._numbers.arrays import Array
from ..boundary_value.collocation import Collocation
from ..boundary_value.polynomials import Polynomials
from .pencil import Pencil

_LOOK, _HARVEST = 14, 44  # steps to locate the nearest value, and to converge on some
_CONVERGED = 1e-12  # the relative residual; each pair is refined afterwards
_APPROACH = 0.9  # of the way to the nearest value, which a look gives to a few percent
_CROWDED = 4  # values within twice the least distance, past which the shift should move
_TOO_NEAR = 1e5  # a value this much nearer than the next few drowns them in rounding
# Values off a line come in no useful order, so this many more are found and sorted.
_SPARE = 40
_SAME = 1e-7  # values that agree so far may belong to one cluster
_MAX_ROUNDS = 60  # beside one for every two values that are wanted
_MAX_STEPS, _MAX_PROJECTIONS = 1000, 5


class Spectrum(NamedTuple):
    """Eigenvalues, best first, with vectors that span their invariant subspaces.

    The nearest value that was not found is at about `following`.
    """

    values: Array
    vectors: Polynomials
    following: complex


class Search:
    """The values nearest a `shift`, or else the first along a `direction` from it."""

    def __init__(
        self, system: Collocation, shift: complex, direction: Any, growth: Array
    ) -> None:
        """`growth` is how large the modes are expected to be on each piece."""
        self.system, self.direction, self._growth = system, direction, growth
        self._pencil, count = Pencil(system), system.shape[1]
        a, b = self._pencil.in_doubles
        self._mass = b.compressed()
        self.is_real = float == a.values.dtype == b.values.dtype
        self.target = shift if shift.imag else shift.real
        kind = np.result_type(a.values, b.values, self.target, direction or 1)
        self._locked = np.zeros((0, system.size), kind)
        self._random = np.random.default_rng(0)
        self._scales = np.ones(count)
        self._start_at(self.target)

    def _start_at(self, shift: Any) -> None:
        """Move, and measure the unknowns: unequal sizes would spoil the projections."""
        if len(self._scales) > 1 and not len(self._locked):
            self._scales = np.ones(len(self._scales))
            self._move(shift)
            probe = self._apply(self._random.standard_normal(self.system.size))
            sizes = self._functions(probe[None]).sizes().max(axis=(0, 1))
            self._scales = np.where(sizes > 0, sizes / sizes.max(), 1)
        self._move(shift)

    def _functions(self, rows: Array) -> Polynomials:
        system = self.system
        c = (rows * self._units).reshape(len(rows), system.shape[0], -1)
        return Polynomials(system.basis, system.knots, c)

    def _move(self, shift: Any) -> None:
        self.shift, scales = shift, self._scales.repeat(self.system.basis.lengths)
        self._units = np.outer(self._growth, scales).ravel()
        self._solve = self._pencil.factored(shift, self._scales)

    def _apply(self, vector: Array) -> Array:
        side = self._mass @ (vector * self._units)
        return self._solve(side[:, None])[:, 0] / self._units

    def _arnoldi(self, steps: int) -> tuple[Array, Array, Callable[[Array], Array]]:
        """Return values of T by falling size, relative residuals, and vectors."""
        done = len(self._locked)
        rank = len(self.system.x) * self.system.problem.named  # of B, at most
        steps = min(steps, rank - done - 1)
        if steps < _CROWDED:
            raise Exhausted
        basis = np.empty((done + steps + 1, self.system.size), self._locked.dtype)
        basis[:done] = self._locked
        hessenberg = np.zeros((done + steps + 1, steps + 1), basis.dtype)
        vector = self._random.standard_normal(self.system.size)
        for j in range(done, done + steps + 1):
            vector, known = self._apply(vector), basis[:j]
            length = np.inf
            for _ in range(_MAX_PROJECTIONS):
                shares = (known @ vector.conj()).conj()
                vector = vector - shares @ known
                hessenberg[:j, j - done] += shares
                before, length = length, np.sqrt(np.vdot(vector, vector).real)
                if 2 * length > before:  # so little was removed that it is orthogonal
                    break
            hessenberg[j, j - done] = length
            if not 0 < length < np.inf:
                raise Exhausted
            basis[j] = vector = vector / length
        theta, y = np.linalg.eig(hessenberg[done:-1, 1:])
        order = np.argsort(-abs(theta))
        theta, y = theta[order], y[:, order]
        residuals = abs(length * y[-1] / theta)
        # Small values may be the rounding of the large ones, or of the null space of B.
        residuals[abs(theta) * _TOO_NEAR**1.5 < abs(hessenberg[:, 1:]).max()] = 1
        residuals[steps * 3 // 4 :] = 1
        return theta, residuals, lambda chosen: y[:, chosen].T @ basis[done:-1]

    def _lock(self, theta: Array, vectors: Array) -> None:
        if self._locked.dtype == float:  # a conjugate pair spans a real plane
            vectors = np.where((theta.imag >= 0)[:, None], vectors.real, vectors.imag)
        self._locked = np.vstack([self._locked, np.linalg.qr(vectors.T)[0].T])

    def rank(self, values: Any) -> Any:
        if self.direction is None:
            return abs(values - self.target)
        return ((values - self.target) / self.direction).real

    def _on_line(self, values: Array) -> bool:
        offsets = (values - self.target) / self.direction
        return bool((abs(offsets.imag) <= 1e-3 * abs(offsets)).all())

    def _complete(self, values: Array, k: int, nearest: complex, share: float) -> bool:
        """Tell whether the k-th value is clearly before the nearest that is left.

        That one is known to within a share of its distance from the shift.
        """
        if len(values) < k:
            return False
        if self.direction is not None and not self._on_line(values):
            return len(values) >= k + _SPARE
        last = np.sort(self.rank(values))[k - 1]
        doubt = share * abs(nearest - self.shift) + _SAME * abs(nearest)
        return bool(self.rank(nearest) > last + doubt)

    def _moved(self, theta: Array, values: Array) -> bool:
        """Move the shift if a look has shown it to be too near a value, or too far."""
        distance = 1 / theta[0]
        if abs(theta[0]) > _TOO_NEAR * abs(theta[_CROWDED - 1]):
            away = max(1000 * abs(distance), 1e-13 * abs(self.shift))
            self._start_at(self.shift - away * (self.direction or 1))
            return True
        if self.direction is None or not self._on_line(values):
            return False
        ahead = distance / self.direction
        crowded = (2 * abs(theta) > abs(theta[0])).sum() > _CROWDED
        if not (crowded and ahead.real > 2 * abs(ahead.imag)):
            return False
        self._move(self.shift + _APPROACH * ahead.real * self.direction)
        return True

    def spectrum(self, k: int) -> Spectrum:
        """Return at least k values, and any that are very close to the k-th."""
        values, vectors, steps = np.zeros(0, complex), [], _HARVEST
        for _ in range(_MAX_ROUNDS + k // 2):
            theta = self._arnoldi(_LOOK)[0]
            following = self.shift + 1 / theta[0]
            if self._complete(values, k, following, 1 - _APPROACH):
                break
            if self._moved(theta, values):
                continue
            theta, residuals, vectors_of = self._arnoldi(steps)
            found, converged = self.shift + 1 / theta, residuals <= _CONVERGED
            done = self._complete(values, k, found[0], 10 * residuals[0] + _SAME)
            if converged.any():
                values = np.append(values, found[converged])
                vectors.append(vectors_of(converged))
                self._lock(theta[converged], vectors[-1])
            elif not done and (len(theta) < steps or steps == _MAX_STEPS):
                raise Exhausted
            if done:
                following = found[converged.argmin()]
                break
            if not converged[0] or 8 * converged.sum() < min(
                steps, 4 * (k - len(values))
            ):
                steps = min(2 * steps, _MAX_STEPS)
        else:
            raise Exhausted
        order = np.argsort(self.rank(values), kind="stable")
        modes = self._functions(np.vstack(vectors)[order])
        return Spectrum(values[order], modes, following)


class Exhausted(Exception):
    """The matrices on this mesh do not yield enough eigenvalues."""
