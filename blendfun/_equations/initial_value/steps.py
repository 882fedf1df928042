"""One implicit step: Newton's method for its far end, and its error from the residual.

An ordinary step has the unknown q_0, from which the tape makes the other terms. That
multiplies a rounding error by (h k)^j / j! in term j, for an eigenvalue k of the
Jacobian, which ruins the blend where h k is large.

A stiff step therefore has all the terms of q as unknowns, and the recurrence
(j+1) q_(j+1) = h f_j as equations beside the Hermite-Obreshkov one. Pivoting then
runs the recurrence backwards for the fast modes, which is stable. It has one more
term at the far end than at the near end, so that those modes are damped (L-stable).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._kernels import ode_step_error as kernels
from ..._numbers.arrays import Array, doubles
from ..._numbers.linear_solve import Solver, solver, stacked
from ..recording.tape import Tape
from .formulas import Formulas

_NEWTON_LIMIT = 10


class End(NamedTuple):
    """The series at the far end of a step, and h times the Jacobian there.

    `respond` takes changes (n, K) of the side of the step's formula that has p, and
    returns those (n, K, terms) of the series.
    """

    series: Array
    jacobian: Array | None
    respond: Callable[[Array], Array]


def ordinary_step(
    tape: Tape, rule: Formulas, t: Any, stop: Any, left: Array, floor: Array, tol: Any
) -> End:
    """Solve the symmetric step, which keeps the amplitude of an oscillator."""
    n, count, h = tape.n, rule.m + 1, stop - t
    p = left[:n]
    known = p[:, 1:] @ rule.left[1:]
    # Two explicit half steps start so close that one correction is nearly always all.
    y = tape.solution(t + h / 2, h, p @ rule.halves, count)[:n] @ rule.halves
    sizes = abs(p) @ rule.left + abs(y) + floor
    jacobian, last = None, np.inf
    for _ in range(_NEWTON_LIMIT):
        right = tape.solution(stop, h, y, count)
        defect = (y - p[:, 0]) + (right[:n, 1:] @ rule.right[1:] - known)
        if not defect.any():
            break
        tangents, doubt, solve = _linearised(tape, rule, h, sizes)
        jacobian = tangents[:, :, 1]
        correction = solve(defect) @ tangents
        right[:n] -= correction
        y, change = right[:n, 0], (abs(correction[:, 0]) / sizes).max()
        # The next correction would be about change^2, plus the tangents' own error.
        if not (tol < 64 * change * (change + doubt) and change < last):
            if len(tape.signs):
                right = tape.solution(stop, h, y, count)
            break
        last = change
    if jacobian is None:
        tangents, _, solve = _linearised(tape, rule, h, sizes)
    return End(right, jacobian, lambda known: solve(known).T @ tangents)


def _linearised(
    tape: Tape, rule: Formulas, h: Any, sizes: Array
) -> tuple[Array, float, Solver]:
    """Return the tangents at the far end, their error, and Newton's solver."""
    tangents, doubt = tape.quick_tangents(h, rule.m + 1)
    return tangents, doubt, solver(tangents @ rule.right, _per_seed(tape, sizes))


def stiff_step(
    tape: Tape, rule: Formulas, t: Any, stop: Any, left: Array, floor: Array, tol: Any
) -> End:
    """Solve the damping step. The term that it adds is implied by the others."""
    n, count, h = tape.n, rule.m + 1, stop - t
    p = left[:n]
    known, q = p[:, 1:] @ rule.stiff_left[1:], p @ rule.shift
    # The floor bounds the rounding noise from above, often by far. An error that is
    # left here starts a fast transient in the next step, so we iterate well below it.
    sizes, weights = abs(p) @ rule.stiff_left + floor / 2**30, abs(rule.stiff_right)

    def linearised() -> tuple[Array, Solver]:
        tangents = tape.tangents(h, count, solved=False)
        expected = _per_seed(tape, sizes) / weights[::-1, None]
        matrix = _stiff_matrix(tape, rule, tangents)
        return tangents[:, :, 0], solver(matrix, expected.ravel())

    def respond(known: Array) -> Array:
        sides = tape.arithmetic.zeros(((count + 1) * n, known.shape[1]), known)
        sides[-n:] = known
        terms = solve(sides).reshape(count + 1, -1, known.shape[1])[:0:-1]
        return np.asarray((tape.seeds @ terms).transpose(1, 2, 0))

    jacobian, change, rate = None, np.inf, 1
    for _ in range(2 * _NEWTON_LIMIT):
        defect = q.copy()
        defect[:, :-1] = q[:, 1:] * (rule.powers + 1) - tape.along(stop, h, q[:, :-1])
        defect[:, -1] = (q[:, 0] - p[:, 0]) + (q[:, 1:] @ rule.stiff_right[1:] - known)
        if not defect.any():
            break
        if 1000 * rate > 1:  # the old matrix gained under three digits, so renew it
            jacobian, solve = linearised()
        correction = tape.seeds @ solve(defect.T.ravel()).reshape(count + 1, -1)[::-1].T
        q = q - correction
        last, change = change, (abs(correction) @ weights / sizes).max()
        rate = change / last if last < np.inf else change
        if not (change * rate > tol / 8 and (rate < 1 or last == np.inf)):
            break
    tape.along(stop, h, q[:, :-1])
    if jacobian is None:
        _, solve = linearised()
    return End(tape.shown(count), jacobian, respond)


def _per_seed(tape: Tape, sizes: Array) -> Array:
    return np.tile(sizes, 2) if tape.split else sizes


def _stiff_matrix(tape: Tape, rule: Formulas, tangents: Array) -> Array:
    """Return the Jacobian of a stiff step, with the highest terms of q first."""
    n, directions, count = tangents.shape
    blocks = tape.arithmetic.zeros((count + 1, n, count + 1, directions), tangents)
    negated = -tangents.transpose(0, 2, 1)
    for j in range(count):
        blocks[j, :, count - j :] = negated[:, : j + 1]
        blocks[j, :, count - j - 1] = (j + 1) * tape.seeds
    blocks[count] = tape.seeds[:, None] * rule.stiff_right[::-1, None]
    return blocks.reshape((count + 1) * n, -1)


def eigenvalues(tape: Tape, jacobian: Array | None) -> Array:
    """Return the eigenvalues of a Jacobian in doubles, or 0 if it has none."""
    if jacobian is not None:
        matrix = doubles(stacked(jacobian) if tape.split else jacobian)
        if np.isfinite(matrix).all():
            return np.linalg.eigvals(matrix)
    return np.zeros(1)


def measure(
    tape: Tape, rule: Formulas, t: Any, h: Any, data: Array, stiff: bool
) -> tuple[Array, Array, Array]:
    """Put the blend into the equation at two points inside the step.

    Return the table of `ode_step_error`, as far as NOISE; for the guards the errors
    of their blends above their rounding errors; and the step's error with its sign.
    """
    n, zeros = tape.n, tape.arithmetic.zeros
    inner, table = np.empty((4, len(data)), data.dtype), zeros((kernels.ROWS, n))
    kernels.sample(data, rule.samples, rule.stiff_left, inner, table)
    errors, guards = [], zeros((2, len(tape.signs)))
    for k in range(2):
        time, y = t + h * rule.points[k], inner[k, :n]
        rise = (
            tape.along(time, h, y[:, None])[:, 0] if stiff else tape.slope(time, y) * h
        )
        residual = inner[2 + k, :n] - rise
        if guards.size:
            guards[0] += 4 * abs(tape.guards(tape.shown(1) - inner[k, :, None])[:, 0])
        if stiff:
            # A fast mode answers a residual r with r / (h k), not with its integral.
            matrix = tape.seeds - tape.tangents(h, 1, solved=False)[:, :, 0] * rule.area
            solve = solver(matrix, _per_seed(tape, table[kernels.SIZE] + 1e-300))
            residual = tape.seeds @ solve(residual)
        errors.append(residual)
    noise = tape.magnitudes(abs(t) + abs(h), table[kernels.BOUND])
    if guards.size:
        guards[1] = 4 * tape.arithmetic.eps * tape.guard_magnitudes()
    noise = noise * (abs(h) * rule.area)
    if stiff:
        inverse = tape.seeds @ solve(tape.seeds[:, :n])
        if tape.compensates:
            # The rounding of the state gives the residual h J dy, whose signs matter.
            noise = abs(inverse) @ tape.compensated_magnitudes() * (abs(h) * rule.area)
            noise += abs(inverse - tape.seeds) @ table[kernels.BOUND]
        else:
            noise = abs(inverse) @ noise
    table[kernels.ERROR] = np.maximum(abs(errors[0]), abs(errors[1])) * rule.area
    table[kernels.NOISE] = noise
    return table, guards, (errors[0] + errors[1]) * (rule.area / 2)
