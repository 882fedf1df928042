"""The errors that a solution inherits from the blends among its coefficients.

An error e in a coefficient c changes the equations by (dF/dc) e, and the linearised
problem tells what that does to the solution. The errors keep their signs, as in all
algebra, so that they do not compound in a stable loop of solves.
"""

import numpy as np

from ..._algebra import evaluate
from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, doubles
from ..._pieces import domains, error_model
from ..._pieces.error_model import SAMPLES
from ..._pieces.pieces import Pieces
from .collocation import Collocation, leaves_from
from .expression import BlendCall, Variable, X
from .formula import Dual
from .linearisation import Linearisation
from .polynomials import Polynomials
from .problem import Problem


def with_inherited_errors(
    problem: Problem, u: Polynomials, results: list[Pieces]
) -> list[Pieces]:
    """Return the blends of the solution u, with the errors due to blends of x added."""
    if problem.formula is None or not problem.blends:
        return results
    system = Collocation(problem, u.basis, u.knots)
    linear = Linearisation(system, system.state(u.c), u.sizes().max(axis=0))
    answers = linear.solved(-_changes(system, u))
    x = error_model.points(results[0])
    rough = Polynomials(system.tables(False), DOUBLE.array(u.knots), answers.c)
    samples = [rough._replace(c=c).at(DOUBLE.array(x.ravel())) for c in answers.c]
    found = []
    for i, result in enumerate(results):
        errors = np.stack([sample(i)[0].reshape(x.shape) for sample in samples], -1)
        errors[~np.isfinite(errors)] = 0
        sizes = abs(errors).max(axis=(1, 2), initial=1e-300)[:, None]
        inherited = error_model.Errors(
            problem.arithmetic.array(sizes), errors / sizes[..., None]
        )
        found.append(error_model.inheriting(result, [inherited]))
    return found


def _changes(system: Collocation, u: Polynomials) -> Array:
    """Return samples (size, SAMPLES) of the change in each row."""
    formula, basis, x = system.problem.formula, u.basis, system.x
    assert formula is not None
    blends = formula.blends_of_x
    # Each blend counts as a variable that is no unknown, so that it gets a slope.
    known = {
        i: Dual(
            evaluate.values(blend.pieces, x, blend.extrapolate),
            {Variable(-1, i): 1},
            np.zeros(len(x)),
        )
        for i, blend in blends.items()
    }
    leaves = leaves_from(lambda i, k: u.on(basis.nodes, i, k))
    leaves = system.equations.leaves(u, leaves)
    outputs = formula.evaluate(
        lambda leaf: Dual(x, {}, None) if leaf is X else leaves(leaf),
        basis.arithmetic,
        known,
    )
    changes = np.zeros((system.size, SAMPLES), complex)
    rows = changes[: system.interior].reshape(*system.shape, SAMPLES)
    for i, blend in blends.items():
        errors = _signed_errors(blend, x)
        for equation, dual in enumerate(outputs):
            slope = doubles(basis.arithmetic.array(dual.slopes.get(Variable(-1, i), 0)))
            own = rows[:, equation]
            own += (slope[..., None] * errors).reshape(own.shape)
    return np.where(np.isfinite(changes), changes, 0)


def _signed_errors(blend: BlendCall, x: Array) -> Array:
    """Return samples (N, SAMPLES) of a blend's error; a singular one has one sign."""
    if blend.pieces.singular or blend.extrapolate:
        return blend.errors(x)[:, None].repeat(SAMPLES, axis=1)
    sizes, pattern = error_model.at(blend.pieces, domains.locate(blend.pieces, x), x)
    return np.asarray(doubles(sizes)[:, None] * pattern)
