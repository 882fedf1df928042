"""The mesh of the initial data, and merging pieces that are no longer needed.

Pieces are cut by the rules of `solve_bvp`. Only evolution needs them to merge again.
"""

import copy
from typing import Any

import numpy as np

from ..._algebra import evaluate
from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..._pieces.pieces import Pieces
from ..boundary_value.collocation import leaves_from
from ..boundary_value.expression import Variable
from ..boundary_value.formula import Dual
from ..boundary_value.mesh import Mesh
from ..boundary_value.polynomials import (
    Polynomials,
    basis_for,
    interpolated,
    nodes_for,
    points_on,
)
from ..boundary_value.problem import Leaves, Problem
from .radau import TINY

_BREAK = 1e-12  # a relative change in a last coefficient that no jump at a knot exceeds
# A merged piece is at most so many times as wide as its neighbours. A front that left
# them for a far wider piece would fall between its nodes.
_BALANCE = 4.5
_HARMLESS = 1e-3  # about one over the margin that the checks of residuals give to noise
_SMOOTHNESS = 4  # so many derivatives of the initial data are checked for jumps


def first_state(mesh: Mesh, initial: list[Pieces], goal: float) -> Polynomials:
    """Return the initial data, whose jumps and kinks become fixed knots of the mesh."""
    problem = mesh.problem
    basis, (a, b) = basis_for(problem.orders, nodes_for(DOUBLE), DOUBLE), problem.domain
    given = np.unique(np.concatenate([pieces.knots for pieces in initial]))
    knots: Any = mesh.with_free_knots(
        mesh.first_knots(), given[(a < given) & (given < b)]
    )
    functions: list[Any] = [lambda x, f=f: evaluate.values(f, x) for f in initial]
    functions += [lambda x: 0.0] * (len(basis.orders) - len(initial))
    while knots is not None:
        u = interpolated(functions, basis, knots)
        scales = u.sizes().max(axis=0)
        excess = u.tails() / (max(goal, 4 * DOUBLE.eps) * scales + TINY)
        knots = mesh.refined(u, excess.max(axis=1), at_edges=False)
    rate, broken = 2 / np.diff(u.knots), np.zeros(len(u.knots) - 2, bool)
    for i in range(problem.named):
        for k in range(_SMOOTHNESS):
            sides = u.on(basis.ends, i, k)[0]
            doubt = _BREAK * scales[i] * basis.ends.table(k)[1][-1, 0] * rate**k
            broken |= abs(sides[:-1, 1] - sides[1:, 0]) > doubt[:-1] + doubt[1:]
    mesh.fixed = np.union1d(mesh.fixed, u.knots[1:-1][broken])
    return u


def with_added_unknowns(problem: Problem, u: Polynomials) -> Polynomials:
    """Return u with a first guess at each added unknown w, from its equation w = E."""
    basis = u.basis
    outputs = problem.at(points_on(u.knots, basis.samples.s).ravel(), DOUBLE)
    for i in sorted(set(range(problem.named, len(basis.orders))) - problem.anchored):
        residual = outputs(leaves_from(lambda j, k, u=u: u.on(basis.samples, j, k)))[i]  # type: ignore[misc]
        values = np.nan_to_num(residual.value, posinf=0, neginf=0).reshape(len(u.c), -1)
        u = u._replace(c=u.c.astype(np.result_type(u.c, values)))
        u.of(i)[:] -= values @ basis.analysis[:, : basis.lengths[i]]
    return u


def on_knots(u: Polynomials, knots: Array) -> Polynomials:
    """Return u on some of its knots, exactly on the pieces that are kept."""
    rows = u.knots.searchsorted(knots)
    c = u.c[rows[:-1]]
    if (joined := np.diff(rows) > 1).any():
        x = points_on(knots, u.basis.samples.s, joined)
        derivative = u.at(x.ravel())
        for i, columns in enumerate(u.basis.columns):
            values = derivative(i)[0].reshape(x.shape)
            own = (values - values[:, :1]) @ u.basis.analysis[:, : u.basis.lengths[i]]
            own[:, 0] += values[:, 0]
            c[joined, columns] = own
    return Polynomials(u.basis, knots, c)


def merged(u: Polynomials, fixed: Array, allowed: Array, first: int) -> Polynomials:
    """Remove every other knot from the `first`, where u changes little.

    The last coefficients may reach what is `allowed` (K, unknowns).
    """
    spare = np.zeros(len(u.knots), bool)
    spare[first:-1:2] = True
    spare &= ~np.isin(u.knots, fixed)
    widths = np.pad(np.diff(u.knots), 1, constant_values=np.inf)
    beside = np.minimum(widths[:-3], widths[3:])
    spare[1:-1] &= widths[1:-2] + widths[2:-1] <= _BALANCE * beside
    if not spare.any():
        return u
    coarse = on_knots(u, u.knots[~spare])
    owners = coarse.knots.searchsorted(u.knots[spare]) - 1
    spare[spare] = (coarse.tails()[owners] <= allowed[spare[1:]]).all(axis=1)
    if not spare.any():
        return u
    # The samples of a wide piece may miss what its narrow neighbour holds.
    change = u._replace(c=u.c - coarse.resampled(u.knots).c).sizes()
    close = (change / (u.basis.n * allowed + TINY)).max(axis=1) <= 1
    spare[1:-1] &= close[:-1] & close[1:]
    return on_knots(u, u.knots[~spare]) if spare.any() else u


def with_slope(
    problem: Problem, slope: Polynomials, rate: float, harmless: Array
) -> Problem:
    """Return the problem with u_t added, whose error is `rate` times that of u.

    A residual that is `harmless` counts as noise.
    """

    def at(x: Array, arithmetic: Any) -> Any:
        outputs, derivative = problem.at(x, arithmetic), slope.at(x, 1)

        def whole(leaves: Leaves) -> list[Dual]:
            duals = outputs(leaves)
            for i, (value, slopes, noise) in enumerate(duals[: problem.named]):
                own = abs(slopes[Variable(i)]) + rate
                slopes = {**slopes, Variable(i): own}
                noise = noise + _HARMLESS * harmless[i] / DOUBLE.eps
                noise = noise + derivative(i)[1] + abs(x) * derivative(i, 1)[1]
                duals[i] = Dual(value + derivative(i)[0], slopes, noise)
            return duals

        return whole

    complete = copy.copy(problem)
    complete.at = at  # type: ignore[method-assign]
    return complete
