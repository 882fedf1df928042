"""The Taylor series that the equations themselves give at both ends of each piece.

Each derivative of a fit costs about two digits. But its continuous derivatives at a
knot are accurate, and they determine the rest. Let y hold the series of all the
derivatives that occur. Term t of a lower derivative is term t - 1 of the next, times
step / t. Term t of the highest ones is what makes term t of the equations zero.

If n terms of y are known, the next n terms of F(y + d) = F(y) + A d + O(d^2) are affine
in the rest, d. So one evaluation on jets doubles the terms, or gives all of them if F
is linear. The series of the slopes A come from the same evaluation, with d = M tau^n
for a huge M, so that the difference does not cancel.

A stiff equation multiplies rounding by (h k)^t / t!, and at a singular point there may
be no series at all. The caller must compare the result with the fit.
"""

from typing import Any

import numpy as np

from ..._jets.jet import Jet
from ..._jets.series import Frame
from ..._numbers.arrays import Array, doubles
from ..._pieces.pieces import pairs
from .expression import EIGENVALUE, Variable, X
from .formula import size
from .polynomials import Polynomials
from .problem import Problem

# A branch of x is the one that holds this far into the piece, past the knot's rounding.
_REACH = 2.0**-40


def has_series(problem: Problem) -> bool:
    """Tell whether the equations take jets, and give each highest derivative."""
    return problem.formula is not None and all(
        v.order <= problem.orders[v.unknown] and not v.is_nonlocal
        for v in problem.variables
    )


def series_at_knots(
    problem: Problem, u: Polynomials, eigenvalues: Array, length: int
) -> Array:
    """Return blends' data (M, K, unknowns, 2, length) for M solutions. Some are NaN."""
    basis, arithmetic = u.basis, u.basis.arithmetic
    highest = [Variable(i, order) for i, order in enumerate(basis.orders)]
    variables = [Variable(i, k) for i, k in basis.states] + highest
    lower = len(basis.states)
    following = [variables.index(Variable(i, k + 1)) for i, k in basis.states]
    values = np.stack([u.on(basis.ends, *v[:2])[0] for v in variables], axis=-1)
    ends = pairs(u.knots)
    x, steps, eigenvalues = (
        np.broadcast_to(own, values.shape[:-1]).ravel()
        for own in (ends, ends[:, ::-1] - ends, eigenvalues[:, None, None])
    )
    y = arithmetic.zeros((len(x), length, len(variables)), values, eigenvalues)
    y[:, 0] = values.reshape(len(x), -1)

    def linearised(y: Array, known: int) -> tuple[Array, Array]:
        return _linearised(problem, variables, y, known, x, steps, eigenvalues)

    known = 0
    if not problem.linear:  # one step of Newton's method mends the highest derivatives
        residuals, slopes = linearised(y[:, :2], 1)
        y = y + 0 * residuals[:, :1, :1]
        change = _inverse(slopes[:, :, 0, lower:], u) @ residuals[..., :1]
        y[:, 0, lower:] -= change[..., 0]
        known = 1
    while known < length:
        stop = min(2 * known or length, length)
        residuals, slopes = linearised(y[:, :stop], known)
        y = y.astype(np.result_type(y, slopes), copy=False)
        inverse = -_inverse(slopes[:, :, 0, lower:], u)
        y[:, known, lower:] = 0
        for t in range(known, stop):
            if t:
                y[:, t, :lower] = y[:, t - 1, following] * steps[:, None] / t
            terms = slopes[:, :, : t - known + 1].reshape(*inverse.shape[:2], -1)
            unknown = y[:, known : t + 1][:, ::-1].reshape(len(x), -1, 1)
            residual = residuals[..., t : t + 1] + terms @ unknown
            y[:, t, lower:] = (inverse @ residual)[..., 0]
        known = stop
    own = y[..., [variables.index(Variable(i)) for i in range(len(highest))]]
    return np.moveaxis(own.reshape(*values.shape[:-1], length, -1), -1, 2)


def _linearised(
    problem: Problem,
    variables: list[Variable],
    y: Array,
    known: int,
    *points: Array,
) -> tuple[Array, Array]:
    """Return F (N, equations, terms), and A (N, equations, terms, variables).

    Both are taken at the first `known` terms of y. The points have x, the step from it
    and the eigenvalue.
    """
    assert problem.formula is not None
    arithmetic = problem.arithmetic
    count, length, copies = len(y), y.shape[1], len(variables) + 1
    huge = (size(y[:, : known + 1]).max(axis=(1, 2)) + 1e-100) * 2.0**100
    huge = arithmetic.array(huge) * (1 if arithmetic.native else 1 / arithmetic.eps)
    terms = arithmetic.zeros((len(variables), copies, count, known + 1), y)
    terms[..., :known] = y[:, :known].transpose(2, 0, 1)[:, None]
    for j, own in enumerate(terms):
        own[j + 1, :, known] = huge
    frame = Frame(arithmetic, length, 0 if problem.moving_branches else _REACH)
    x, steps, eigenvalues = (np.tile(own, copies) for own in points)
    leaves: dict[Any, Jet] = {
        v: Jet(own.reshape(len(x), -1), frame)
        for v, own in zip(variables, terms, strict=True)
    }
    leaves[X] = Jet.variable(x, steps, frame)
    leaves[EIGENVALUE] = Jet(eigenvalues[:, None], frame)
    outputs = problem.formula.on_jets(leaves, leaves[X])[: len(problem.orders)]
    found = np.stack([jet.padded() for jet in outputs], axis=1)
    found = found.reshape(copies, count, -1, length)
    slopes = (found[1:] - found[0])[..., known:] / huge[:, None, None]
    return found[0], np.ascontiguousarray(np.moveaxis(slopes, 0, -1))


def _inverse(matrices: Array, u: Polynomials) -> Array:
    """Return the inverses of small matrices, with NaN for those that have none."""
    if matrices.shape[-1] == 1:
        return 1 / matrices
    arithmetic, rough = u.basis.arithmetic, doubles(matrices)
    regular = np.isfinite(np.linalg.slogdet(rough)[1])
    inverse = rough * np.nan
    inverse[regular] = np.linalg.inv(rough[regular])
    inverse = arithmetic.array(inverse)
    for _ in range((arithmetic.bits // 54).bit_length()):  # each doubles the digits
        inverse = 2 * inverse - inverse @ matrices @ inverse
    return inverse
