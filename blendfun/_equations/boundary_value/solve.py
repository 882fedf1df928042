"""A boundary-value problem from start to end, and what to say when it fails.

It is solved in doubles first, and then refined if more digits are wanted. If Newton's
method fails from every start, the highest derivatives are multiplied by a large
factor, which widens layers and weakens the nonlinear terms. The solution of that
easier problem is followed as the factor falls to 1.
"""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from ..._numbers.arithmetic import DOUBLE, Arithmetic
from ..._numbers.arrays import Array, finite
from ..._numbers.errors import ResolutionError, unresolved, warn
from ..._pieces.pieces import Pieces
from . import deepening, starts, unstretch
from .expression import BlendCall
from .formula import size
from .inherited import inherited_sizes, with_inherited_errors
from .mesh import Mesh
from .newton import Diverged, Newton, Singular, Solution, Undefined
from .polynomials import Polynomials, basis_for, nodes_for
from .problem import Problem
from .singular_ends import SingularEnd, complete_conditions, ends_to_stretch
from .to_blends import as_blends

_STEPS, _STEPS_OF_STAGE = 60, 10  # of Newton's method, in a run and in a stage
_STRETCHES = 4.0, 64.0, 4096.0, 2.0**24  # tried in turn for the first stage
_MAX_STAGES = 100
_LEAST_RATIO = 1.02  # between stages; needing less is the mark of a fold
_STAGE_TOL = 1e-5
# Relative errors at which a result is refused. One that grows like a logarithm at a
# singular point, and so does not exist, seems to have an error of about 1e-2.
_UNRESOLVED, _UNRESOLVED_AT_POINT = 0.05, 1e-3
_POINT = 1e-10  # a piece under this share of the domain marks a singular point

_NO_SOLUTION = (
    "the problem has no solution: the equation without its forcing has a solution that "
    "meets the zero conditions (a resonance), and the forcing excites it. Change a "
    "condition, a coefficient or the domain"
)
_MANY_SOLUTIONS = (
    "the problem has many solutions, which the conditions do not tell apart. Replace a "
    "condition by one that does, such as u(a) - 1 or u.integral(), or use eigs for an "
    "eigenproblem"
)
_OVERFLOW = (
    "the solution or its error overflows; check that each condition is at the end from "
    "which its layer decays, or shorten the domain"
)
_FIRST_KIND = (
    "the equation is of the first kind, with an unknown only under an integral, and is "
    "ill-posed: it has no bounded solution, or rounding leaves that undetermined. Add "
    "a small multiple of the unknown, as in 1e-4 * u, to regularise it; or if it "
    "should be unbounded at an end, move that factor from the unknown to the kernel"
)
_MORE_DIGITS = "if it is only ill-conditioned, pass dps= for more digits"
_WIDER_LAYERS = "if it is only ill-conditioned, no dps suffices, so widen its layers"

Result = TypeVar("Result")


def tail_goal(tol: float | None, arithmetic: Arithmetic) -> float:
    """Return the relative size of the last coefficients that gives a tolerance."""
    return max((tol or 0) / 16, float(arithmetic.accuracy) / 4)


def solution(
    problem: Problem, guesses: list[starts.Guess] | None, tol: float | None
) -> list[Pieces]:
    """Return the user's unknowns, inside the context of the problem's arithmetic."""
    try:
        return _solution(problem, guesses, tol)
    except ResolutionError as failure:
        if not problem.first_kind:
            raise
        raise ResolutionError(_FIRST_KIND, failure.location) from failure


def _solution(
    problem: Problem, guesses: list[starts.Guess] | None, tol: float | None
) -> list[Pieces]:
    complete_conditions(problem)
    return plain_or_stretched(
        problem,
        functools.partial(_plain, problem, guesses, tol),
        functools.partial(_stretched, problem, guesses, tol),
    )


def plain_or_stretched(
    problem: Problem,
    plain: Callable[[bool], Result],
    stretched: Callable[[list[int]], Result],
) -> Result:
    """Return plain(wary), or stretched(ends) if the ends prove to call for that.

    If both fail, the plain mesh is graded as far as it goes, and says what is wrong.
    """
    if not finite(problem.domain).all():
        return stretched(ends_to_stretch(problem))
    try:
        # A blend in a condition, as p is in p u', may make it a limit.
        steps = problem.conditions.steps
        if any(isinstance(step.function, BlendCall) for step in steps) and (
            ends_to_stretch(problem)
        ):
            raise SingularEnd
        return plain(True)
    except SingularEnd:
        failure = None
    except ResolutionError as error:
        failure = error
    if ends := ends_to_stretch(problem):
        with contextlib.suppress(ResolutionError):
            return stretched(ends)
    if failure:
        raise failure
    return plain(False)


def _plain(
    problem: Problem, guesses: list[starts.Guess] | None, tol: float | None, wary: bool
) -> list[Pieces]:
    found = _explained(problem, guesses, tol, wary)
    check_accuracy(found, problem, tol)
    (results,) = as_blends(problem, _alone(found))
    return with_inherited_errors(problem, found.u, results, tol)


def _stretched(
    problem: Problem,
    guesses: list[starts.Guess] | None,
    tol: float | None,
    ends: list[int],
) -> list[Pieces]:
    solve = functools.partial(_explained, tol=tol)
    cut, found, depths = deepening.limit(problem, ends, guesses, solve)
    check_accuracy(found, cut, tol)
    found = found._replace(error=found.error + inherited_sizes(cut, found.u))
    (results,) = unstretch.functions(cut, _alone(found), depths)
    deepening.check_conditions(cut, results, found.u.sizes().max())
    return results


def _alone(found: Solution) -> Solution:
    u, error, noise = found
    return Solution(u._replace(c=u.c[None]), error[None], noise[None])


def _explained(
    problem: Problem,
    guesses: list[starts.Guess] | None,
    tol: float | None,
    wary: bool = False,
) -> Solution:
    """Return the solution, or say in the user's terms why there is none."""
    try:
        return _solved(problem, guesses, tol, wary)
    except Singular as singular:
        message = _MANY_SOLUTIONS if singular.consistent else _NO_SOLUTION
        advice = _MORE_DIGITS if singular.within_range else _WIDER_LAYERS
        raise ResolutionError(f"{message}; {advice}") from None
    except Diverged as failure:
        if problem.linear:  # so the equation or the solution is not finite
            advice = f"{failure}; keep the domain to where the coefficients are defined"
            undefined = isinstance(failure, Undefined)
            raise ResolutionError(advice if undefined else _OVERFLOW) from None
        raise ResolutionError(
            f"Newton's method did not converge: {failure}. The problem may have no "
            "solution. If it has one, pass a guess that is nearer to it, such as the "
            "solution of an easier problem, and change a parameter in small steps"
        ) from None


def singular_point(knots: Array) -> Any:
    """Return the place towards which the knots crowd without limit, or None."""
    widths = size(np.diff(knots))
    if widths.min() > _POINT * widths.sum():
        return None
    return min(knots[widths.argmin() :][:2], key=lambda x: len(repr(float(x))))


def check_accuracy(found: Solution, problem: Problem, tol: float | None) -> None:
    """Raise if the error is about as large as the solution, and warn if it is large."""
    count = problem.named
    u, error = found.u, found.error[:, :count]
    scale, accuracy = u.sizes()[:, :count].max(), float(u.basis.arithmetic.accuracy)
    if not np.isfinite(error).all():
        raise ResolutionError(_OVERFLOW)
    if not error.max() > max(np.sqrt(accuracy), 4 * (tol or 0)) * scale > 0:
        return
    share, place = error.max() / scale, singular_point(u.knots)
    limit = _UNRESOLVED if place is None else _UNRESOLVED_AT_POINT
    if place is not None:
        trouble = (
            "it is singular at {x}, or changes there faster than x can resolve; check "
            "that the conditions select one bounded solution, factor the singularity "
            "out, or move that point to 0, where numbers are denser"
        )
    else:
        place = u.knots[error.max(axis=1).argmax()]
        trouble = (
            "rounding errors are magnified, most near {x}; the problem is "
            "ill-conditioned or a coefficient is noisy, so pass dps= for more digits"
        )
    place = problem.location(place)
    if share > max(limit, 4 * (tol or 0)):
        raise unresolved(f"the solution cannot be resolved: {trouble}", place)
    warn(f"the solution has a relative error of about {share:.0e}: {trouble}", place)


def _solved(
    problem: Problem, guesses: list[starts.Guess] | None, tol: float | None, wary: bool
) -> Solution:
    arithmetic, mesh = problem.arithmetic, Mesh(problem, DOUBLE, wary)
    basis, knots = (
        basis_for(problem.orders, nodes_for(DOUBLE), DOUBLE),
        mesh.first_knots(),
    )
    u, exact = Polynomials(basis, knots, np.zeros((len(knots) - 1, basis.width))), False
    try:
        if problem.linear:
            found = Newton(mesh, tail_goal(tol, DOUBLE), _STEPS).solution(u)
        else:
            found = _nonlinear(mesh, u, guesses, tail_goal(tol, DOUBLE))
        if arithmetic.native:
            return found
        u = found.u
    except Singular as singular:
        if arithmetic.native or not singular.within_range:
            raise
        u, exact = singular.u, True
    mesh = Mesh(problem, arithmetic, wary)
    basis = basis_for(problem.orders, nodes_for(arithmetic), arithmetic)
    u = u.converted(basis, mesh.made_precise(u.knots))
    return Newton(mesh, tail_goal(tol, arithmetic), _STEPS, exact=exact).solution(u)


def _nonlinear(
    mesh: Mesh, zero: Polynomials, guesses: list[starts.Guess] | None, goal: float
) -> Solution:
    tried, failures = [], list[Exception]()
    for start in starts.candidates(mesh, zero.basis, zero.knots, guesses):
        try:
            found = Newton(mesh, goal, _STEPS).solution(start)
        except (Diverged, Singular, ResolutionError) as failure:
            tried.append(start)
            failures.append(failure)
            continue
        is_mode = guesses is None and mesh.problem.constants
        return _smoothest(mesh, start, found, goal) if is_mode else found
    for start in tried:
        if (eased := _first_stage(mesh, start)) is not None:
            return Newton(mesh, goal, _STEPS).solution(
                _followed(mesh, *eased, zero.knots)
            )
    raise next((x for x in failures if isinstance(x, Singular)), failures[0])


def _smoothest(
    mesh: Mesh, start: Polynomials, found: Solution, goal: float
) -> Solution:
    """Return a solution with fewer zeros than one found, if continuation leads to it.

    With its highest derivative multiplied, a problem's first mode is a plain bump.
    """
    zeros = functools.partial(starts.zeros_of, count=mesh.problem.named)
    for stretch in _STRETCHES if zeros(found.u) > zeros(start) else ():
        with contextlib.suppress(Diverged, Singular, ResolutionError):
            u = _stage(mesh, start, stretch)
            if u is not None and zeros(u) <= zeros(start):
                u = _followed(mesh, u, stretch, start.knots, zeros)
                return Newton(mesh, goal, _STEPS).solution(u)
    return found


def _stage(mesh: Mesh, u: Polynomials, stretch: float) -> Polynomials | None:
    try:
        return Newton(mesh, _STAGE_TOL, _STEPS_OF_STAGE, stretch).solution(u).u
    except (Diverged, ResolutionError):
        return None


def _first_stage(mesh: Mesh, start: Polynomials) -> tuple[Polynomials, float] | None:
    for stretch in _STRETCHES:
        with contextlib.suppress(Singular):
            if (u := _stage(mesh, start, stretch)) is not None:
                return u, stretch
    return None


def _followed(
    mesh: Mesh,
    u: Polynomials,
    stretch: float,
    knots: Array,
    zeros: Callable[[Polynomials], int] = lambda u: 0,
) -> Polynomials:
    """Return the solution after the factor on the highest derivatives has reached 1.

    A stage that adds `zeros` has jumped to another branch, and is taken again shorter.
    """
    ratio = 4.0
    for _ in range(_MAX_STAGES):
        ratio = min(ratio, stretch)
        start = starts.fitted(starts.as_guesses(u), u.basis, knots)
        nearer = _stage(mesh, start, stretch / ratio)
        if nearer is not None and zeros(nearer) <= zeros(u):
            u, stretch, ratio = nearer, stretch / ratio, min(ratio**1.5, 16)
            if stretch == 1:
                return u
        elif (ratio := ratio**0.4) < _LEAST_RATIO:
            break
    raise Diverged(
        "solutions were found with the highest derivative multiplied by "
        f"{stretch:.3g} or more, but with no smaller factor"
    )
