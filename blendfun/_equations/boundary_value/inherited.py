"""The errors that a solution inherits from the blends among its coefficients.

An error e in a coefficient c changes the equations by (dF/dc) e. Its samples keep their
signs, as in all algebra, and go through the linearised problem in two ways.

- Most are right-hand sides for the factored matrix.
- A wave exp(i k x), which five samples a piece could not show, is divided by the symbol
  of the equations at k. For Crank and Nicolson's step u + t u'' = v - t v'', the
  derivatives and the solver together multiply it by (1 - t k^2) / (1 + t k^2).

So the estimate stays small in a stable loop of solves, and grows in an unstable one.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._algebra import evaluate
from ..._numbers.arithmetic import DOUBLE, Arithmetic
from ..._numbers.arrays import Array, doubles
from ..._numbers.errors import warn
from ..._pieces import domains, error_model
from ..._pieces.error_model import SAMPLES, SMOOTH, WAVE
from ..._pieces.pieces import Pieces
from .collocation import Collocation, State, leaves_from
from .expression import BlendCall, Variable, X
from .formula import Dual, Formula
from .linearisation import Linearisation
from .polynomials import Polynomials
from .problem import Leaves, Problem, restricted

# A relative error, handed on by earlier solves, that draws a warning. It is above what
# a first function with a cheap `tol` brings into a stable loop. Empirical.
_SPOILT = 1e-5


class _Change(NamedTuple):
    """What one blend's error does to the equations, at each node."""

    samples: Array  # (nodes, equations, 5)
    wavenumbers: Array


def with_inherited_errors(
    problem: Problem, u: Polynomials, results: list[Pieces], tol: float | None
) -> list[Pieces]:
    """Return the blends of the solution u, with the errors due to blends of x added."""
    if not problem.blends:
        return results
    system = Collocation(problem, u.basis, u.knots)
    state, changes = system.state(u.c), _changes(system, u)
    if not changes:  # an `if` on x has passed over every blend
        return results
    sides = _sides(system, changes)
    answers = Linearisation(system, state, u.sizes().max(axis=0)).solved(sides)
    # At a resonance the symbol is 0, but the answer is no larger than to a smooth load.
    waves, most = _waves(system, state, changes), answers.sizes()[WAVE].max(axis=0)
    waves = np.exp(1j * np.angle(np.nan_to_num(waves))) * np.fmin(abs(waves), most)
    x = DOUBLE.array(error_model.points(results[0]))
    knots, nodes = DOUBLE.array(u.knots), DOUBLE.array(system.x)
    answers_at = Polynomials(system.tables(False), knots, answers.c).at(x.ravel())
    found = []
    for i, result in enumerate(results):
        errors = answers_at(i)[0].T.reshape(*x.shape, -1)
        errors[..., WAVE] = np.interp(x, nodes, waves[:, i])
        errors[~np.isfinite(errors)] = 0
        sizes = abs(errors).max(axis=(1, 2), initial=1e-300)[:, None]
        inherited = error_model.Errors(
            problem.arithmetic.array(sizes), errors / sizes[..., None]
        )
        found.append(error_model.inheriting(result, [inherited]))
    if any(map(error_model.is_solved, problem.blends)):
        _warn_if_spoilt(found, u.sizes()[:, : problem.named].max(), tol)
    return found


def _sides(system: Collocation, changes: list[_Change]) -> Array:
    pieces, count, n = system.shape
    loads = np.sum([change.samples for change in changes], axis=0)[:, :count]
    loads[..., WAVE] = sum(abs(change.samples[:, :count, WAVE]) for change in changes)
    sides = np.zeros((system.size, WAVE + 1), complex)
    rows = loads.reshape(pieces, n, count, -1).swapaxes(1, 2)
    sides[: system.interior] = -rows.reshape(system.interior, -1)
    return sides


def loads(system: Collocation, u: Polynomials, eigenvalue: Any = 0) -> Array:
    """Return real samples (size, any) of what the errors of blends do to the rows."""
    if not (changes := system.problem.base.blends and _changes(system, u, eigenvalue)):
        return np.zeros((system.size, 0))
    sides = _sides(system, changes)
    return np.asarray(sides.real + sides.imag)


def inherited_sizes(problem: Problem, u: Polynomials) -> Any:
    """Return just the sizes (K, unknowns) of the errors that are due to blends."""
    if not problem.base.blends:
        return 0
    system = Collocation(problem, u.basis, u.knots)
    linear = Linearisation(system, system.state(u.c), u.sizes().max(axis=0))
    sides = loads(system, u)
    return linear.solved(sides).sizes().max(axis=0) if sides.size else 0


def _warn_if_spoilt(results: list[Pieces], scale: float, tol: float | None) -> None:
    errors = doubles(np.max([result.error for result in results], axis=0))
    if errors.max() > max(_SPOILT, np.sqrt(tol or 0)) * scale > 0:
        warn(
            f"the solution has a relative error of about {errors.max() / scale:.0e}, "
            "most near {x}, from the earlier solutions among its coefficients; if they "
            "are steps of a loop it is unstable, so make the steps more implicit",
            results[0].ends[errors.argmax()].sum() / 2,
        )


def _waves(system: Collocation, state: State, changes: list[_Change]) -> Array:
    """Return the amplitudes (nodes, unknowns) that answer the waves of all blends."""
    count = system.shape[1]
    slopes = [system.slopes(dual) for dual in state.outputs[:count]]
    total = np.zeros((len(system.x), count), complex)
    for samples, k in changes:
        if not (wave := samples[..., WAVE]).any():
            continue
        symbol = np.zeros((len(k), count, count), complex)
        for equation, own in enumerate(slopes):
            for (i, order, elsewhere, mirrored), slope in own.items():
                if not (elsewhere or mirrored):
                    symbol[:, equation, i] += slope.ravel() * (1j * k) ** order
        regular = np.isfinite(np.linalg.slogdet(symbol)[1])
        total[regular] -= np.linalg.solve(symbol[regular], wave[regular, :, None])[
            ..., 0
        ]
        total[~regular] = np.inf
    return total


def _changes(system: Collocation, u: Polynomials, eigenvalue: Any = 0) -> list[_Change]:
    """Return the change that each blend's error makes."""
    base, basis = system.problem.base, u.basis
    leaves = leaves_from(lambda i, k: u.on(basis.nodes, i, k), eigenvalue)
    leaves = system.equations.leaves(u, leaves)
    x, leaves, counted = system.problem.in_x(system.x, leaves, basis.arithmetic)
    every = np.arange(len(x))
    changes: dict[int, _Change] = {}
    for rows, formula in [(every, base.formula)] if base.formula else base.sampled(x):
        slopes = _slopes(formula, x[rows], restricted(leaves, rows), basis.arithmetic)
        for k, (blend, slope) in enumerate(slopes):
            if k not in changes:
                samples = np.zeros((len(x), slope.shape[1], WAVE + 1), complex)
                changes[k] = _Change(samples, np.zeros(len(x)))
            errors, changes[k].wavenumbers[rows] = _signed_errors(blend, x[rows])
            errors = errors * np.broadcast_to(counted, (len(x), 1))[rows]
            samples = slope[..., None] * errors[:, None]
            changes[k].samples[rows] = np.where(np.isfinite(samples), samples, 0)
    return list(changes.values())


def _slopes(
    formula: Formula, x: Array, leaves: Leaves, arithmetic: Arithmetic
) -> list[tuple[BlendCall, Array]]:
    """Return each blend of x, and the slopes (N, outputs) with respect to it."""
    blends = formula.blends_of_x
    # Each blend counts as a variable that is no unknown, so that it gets a slope.
    known = {
        i: Dual(
            evaluate.values(blend.pieces, x, blend.extrapolate),
            {Variable(-2, i): 1},
            np.zeros(len(x)),
        )
        for i, blend in blends.items()
    }
    outputs = formula.evaluate(
        lambda leaf: Dual(x, {}, None) if leaf is X else leaves(leaf), arithmetic, known
    )
    found = []
    for i, blend in blends.items():
        slopes = np.zeros((len(x), len(outputs)), complex)
        for own, dual in zip(slopes.T, outputs, strict=True):
            own[:] = doubles(arithmetic.array(dual.slopes.get(Variable(-2, i), 0)))
        found.append((blend, slopes))
    return found


def _signed_errors(blend: BlendCall, x: Array) -> tuple[Array, Array]:
    """Return samples (N, 5) of a blend's error, and the wavenumbers."""
    pieces, samples = blend.pieces, np.zeros((len(x), WAVE + 1), complex)
    if pieces.singular or blend.extrapolate:  # its error has one sign
        samples[:, :SAMPLES] = blend.errors(x)[:, None]
        return samples, np.zeros(len(x))
    index = domains.locate(pieces, x)
    sizes, pattern = error_model.at(pieces, index, x)
    samples[:, : pattern.shape[1]] = doubles(sizes)[:, None] * pattern
    if error_model.is_solved(pieces):  # what has been added since joins the smooth part
        samples[:, SMOOTH] += samples[:, 0]
        samples[:, :SAMPLES] = 0
    return samples, error_model.wavenumbers(pieces)[index]
