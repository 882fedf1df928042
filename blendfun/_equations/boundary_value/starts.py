"""The functions that Newton's method starts from."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, finite
from .expression import Variable
from .formula import Dual
from .mesh import Mesh
from .polynomials import Basis, Polynomials, chebyshev_table, interpolated
from .problem import Problem
from .shaped_start import needs_shape, shaped

_FIT = 1e-6  # the relative accuracy of a start, which Newton's method soon restores
_MAX_HALVINGS, _MAX_PIECES = 60, 2000  # a guess that needs more is used as it is
# A piece may span this many knots of a guess. So a layer in the guess is not lost, and
# yet the knots of a long chain of guesses do not pile up.
_KNOTS_PER_PIECE = 4
_PENALTY = 0.03  # the factor by which a default start avoids each higher degree
_PLAIN = 1e-4  # of a function's size: above the errors of a stage of continuation
_STEPS = 6  # of Gauss and Newton's method, towards nonlinear conditions


class Guess(NamedTuple):
    """A function of an array of doubles, and any knots that it is known to need."""

    values: Callable[[Array], Any]
    knots: Array = np.zeros(0)


def fitted(guesses: list[Guess], basis: Basis, knots: Array) -> Polynomials:
    """Return a guess for each unknown, on these knots and those that it needs."""
    for _ in range(_MAX_HALVINGS):
        u = interpolated([guess.values for guess in guesses], basis, knots)
        if not finite(u.c).all():
            raise ValueError("the guess must be finite on the whole domain")
        poor = (u.tails() > _FIT * u.sizes().max(axis=0)).any(axis=1)
        for guess in guesses:
            poor |= np.diff(guess.knots.searchsorted(knots)) > _KNOTS_PER_PIECE
        poor &= np.diff(knots) > 2**14 * DOUBLE.eps * abs(knots[1:])
        if not poor.any() or len(knots) > _MAX_PIECES:
            break
        knots = np.union1d(knots, ((knots[:-1] + knots[1:]) / 2)[poor])
    return u


def as_guesses(u: Polynomials) -> list[Guess]:
    """Return functions as guesses, so that knots which they do not need can go."""
    return [
        Guess(lambda x, i=i: u.at(x)(i)[0], u.knots)  # type: ignore[misc]
        for i in range(len(u.basis.orders))
    ]


def candidates(
    mesh: Mesh, basis: Basis, knots: Array, guesses: list[Guess] | None
) -> Iterator[Polynomials]:
    """Yield the guess, or else flat and bent polynomials that fit the conditions."""
    problem = mesh.problem
    added = range(problem.named, len(basis.orders))
    if guesses is not None:
        # An added integral must not start at 0, where a norm has no derivative.
        rest = [Guess(lambda x, i=i: float(i in problem.anchored)) for i in added]  # type: ignore[misc]
        yield fitted(guesses + rest, basis, knots)
        return
    a, b = knots[[0, -1]]

    def near(level: float) -> list[np.polynomial.Chebyshev]:
        c = _through_conditions(problem, level)
        return [np.polynomial.Chebyshev(row, (a, b)) for row in c]

    flat = near(0)
    bends = bool(problem.given and (problem.constants or problem.anchored))
    if not (bends and needs_shape(problem, flat)):
        yield interpolated(flat, basis, knots)
    for u in shaped(problem, flat) if bends else []:
        yield interpolated([guess.values for guess in as_guesses(u)], basis, knots)
    yield interpolated(near(1), basis, knots)


def zeros_of(u: Polynomials, count: int) -> int:
    """Return how often the first few unknowns plainly change sign."""
    total = 0
    for i in range(count):
        values = u.on(u.basis.nodes, i)[0].real.ravel()
        signs = values[abs(values) > _PLAIN * abs(values).max()] > 0
        total += int(np.count_nonzero(np.diff(signs)))
    return total


def _through_conditions(problem: Problem, level: float) -> Array:
    """Return the Chebyshev coefficients (unknowns, degree) nearest to a constant."""
    a, b = DOUBLE.array(problem.domain)
    count = max(problem.orders) + 2
    c: Array = np.zeros((len(problem.orders), count))
    c[:, 0] = level
    rows = {}
    for v in problem.conditions.leaves:
        s = np.array([(2 * float(v.point) - a - b) / (b - a)])
        table = chebyshev_table(s, count, v.order)[v.order, :, 0]
        rows[v] = table * (2 / (b - a)) ** v.order

    def leaves(v: Variable) -> Dual:
        return Dual(c[v.unknown] @ rows[v], {v: 1}, 0.0)

    weights = _PENALTY ** np.arange(count)
    affine = all(flag for _, flag in problem.conditions.dependence())
    for _ in range(0 if not rows else 1 if affine else _STEPS):
        duals = problem.conditions.evaluate(leaves, DOUBLE, {})
        residual = np.array([dual.value for dual in duals])
        matrix = np.zeros(
            (len(duals), *c.shape),
            np.result_type(
                residual, *(slope for dual in duals for slope in dual.slopes.values())
            ),
        )
        for row, dual in zip(matrix, duals, strict=True):
            for v, slope in dual.slopes.items():
                row[v.unknown] += slope * rows[v._replace(conjugate=False)] * weights
        flat = matrix.reshape(len(duals), -1)
        if not (np.isfinite(flat).all() and np.isfinite(residual).all()):
            break
        sizes = abs(flat).max(axis=1) + ~flat.any(axis=1)
        change = np.linalg.lstsq(flat / sizes[:, None], residual / sizes)[0]
        c = c - change.reshape(c.shape) * weights
    return c
