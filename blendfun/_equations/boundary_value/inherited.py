"""The error that a solution inherits from the blends among its coefficients.

An error e in a coefficient c changes the equations by (dF/dc) e, and the linearised
problem tells what that does to the solution. This is kept apart from the rounding that
steers the iteration, whose safety factors would compound in a loop of solves.
"""

import numpy as np

from ..._numbers.arrays import Array
from .collocation import Collocation, leaves_from
from .expression import Variable, X
from .formula import Dual, size
from .linearisation import Linearisation
from .polynomials import Polynomials
from .problem import Problem


def inherited_error(problem: Problem, u: Polynomials) -> Array:
    """Return the errors (K, unknowns) that are due to blends of x."""
    formula, basis = problem.formula, u.basis
    if formula is None or not problem.blends:
        return np.zeros((len(u.c), len(basis.orders)))
    system = Collocation(problem, basis, u.knots)
    x, state = system.x, system.state(u.c)
    # Each blend's error is given as the slope of a variable that is no unknown.
    known = {
        i: Dual(blend.values(x), {Variable(-1, i): blend.errors(x)}, np.zeros(len(x)))
        for i, blend in formula.blends_of_x.items()
    }
    leaves = leaves_from(lambda i, k: u.on(basis.nodes, i, k))
    outputs = formula.evaluate(
        lambda leaf: Dual(x, {}, None) if leaf is X else leaves(leaf),
        basis.arithmetic,
        known,
    )
    changes = np.zeros(system.size)
    rows = changes[: system.interior].reshape(system.shape)
    for equation, dual in enumerate(outputs):
        for variable, slope in dual.slopes.items():
            if variable.unknown < 0:
                rows[:, equation] += size(slope).reshape(-1, basis.n)
    changes[~np.isfinite(changes)] = 0
    linear = Linearisation(system, state, u.sizes().max(axis=0))
    answers = linear.solved(system.perturbations(state._replace(noise=changes)))
    grid = system.tables(False).nodes
    values = [answers.on(grid, i)[0] for i in range(len(basis.orders))]
    return np.asarray(size(np.stack(values, axis=-1)).max(axis=(0, 2)))
