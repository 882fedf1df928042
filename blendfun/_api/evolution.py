"""Evolution equations in one space variable, written as on paper."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._algebra import evaluate
from .._equations.boundary_value.problem import Conditions
from .._equations.evolution.equation import Equation
from .._equations.evolution.march import Cells
from .._equations.evolution.solve import FINEST, solution
from .._grids.cells import from_chebyshev
from .._numbers import arguments
from .._numbers.arithmetic import DOUBLE, infer, is_number, numeric
from .._numbers.arrays import Array, finite, is_complex
from .._numbers.errors import DomainError, ResolutionError
from .._pieces import domains
from .._pieces.pieces import Pieces
from .boundary_value import _required
from .construct import blendfun
from .core import Core
from .grids import BlendGrid

_TOL = 1e-10


def solve_pde(
    equation: Callable[..., Any],
    domain: Any,
    span: Any,
    initial: Any,
    conditions: Any,
    *,
    tol: Any = None,
) -> Any:
    """Solve an evolution equation in one space variable, or a system of them.

    Parameters
    ----------
    equation : callable
        ``equation(t, x, u)`` returns du/dt. For a system, ``equation(t, x, u, v, ...)``
        returns a list with one derivative for each unknown. Write it as for
        `solve_bvp`, with ``u.diff(k)`` for derivatives in x. In a layered medium write
        ``(k * u.diff()).diff()``, which keeps the flux continuous.
    domain : sequence of numbers
        The real, finite ends in x, and between them any points that must be knots.
    span : sequence of numbers
        The first and the last time, and between them any at which a step must end.
        They may decrease, as from a terminal value.
    initial : number, callable or blend
        The solution at the first time; for a system, a list of them. It may have kinks
        and jumps, and disagree with the conditions, if diffusion then smooths it.
    conditions : callable, pair or "periodic"
        ``conditions(t, u, ...)`` returns residuals made of ``u(a)`` and ``u(a, k)``. A
        pair gives the values at the two ends, as numbers or callables of t; for a
        system, each may be a list. A singular end needs no condition.
    tol : float, optional
        The error to aim for, relative to the largest value: 1e-10 by default, and at
        least 1e-14. The result is within about 100 times that.

    Returns
    -------
    BlendGrid or tuple of BlendGrid
        The solution as a function of (x, t), or one for each unknown, in doubles.

    Raises
    ------
    ResolutionError
        If the problem is ill-posed, or the solution blows up or forms a shock. The
        message names the time, `location` is x, and `solution` is the result so far.
    ValueError
        If the number of conditions does not match the order.

    Warns
    -----
    AccuracyWarning
        If an instability or chaos has magnified the error beyond `tol`.

    Examples
    --------
    >>> u = bf.solve_pde(lambda t, x, u: u.diff(2), (0, np.pi), (0, 1), np.sin, (0, 0))
    >>> print(f"{u(np.pi / 2, 1):.9f} {np.exp(-1):.9f}")
    0.367879441 0.367879441
    """
    count = (_required(equation, "equation") or 0) - 2
    if count < 1:
        raise TypeError(
            "equation must name t, x and each unknown as its arguments, as in "
            "lambda t, x, u: u.diff(2)"
        )
    tol = _TOL if tol is None else float(arguments.tolerance(tol))
    if tol < FINEST:
        raise ValueError(
            f"solve_pde computes in doubles, so tol must be at least {FINEST}"
        )
    with DOUBLE.working():
        points, times = _line(domain, "the domain"), _line(span, "the span", True)

        def read(conditions: Conditions) -> Equation:
            return Equation(equation, conditions, count, points, times)

        problem = read(_conditions(conditions, count, points, read))
        data = [_initial(entry, points) for entry in _entries(initial, count)]
        try:
            return _grids(solution(problem, data, tol))
        except ResolutionError as refusal:
            refusal.solution = refusal.solution and _grids(refusal.solution)
            raise


def _grids(unknowns: list[Cells]) -> Any:
    grids = tuple(BlendGrid._of(from_chebyshev(*own, ("x", "t"))) for own in unknowns)
    return grids if len(grids) > 1 else grids[0]


def _line(given: Any, name: str, any_way: bool = False) -> Array:
    numbers = numeric(given, name)
    if infer(numbers).dps:
        raise TypeError(f"solve_pde computes in doubles, so give {name} as floats")
    if is_complex(numbers) or not finite(numbers).all():
        raise DomainError(f"{name} of an evolution equation must be real and finite")
    return domains.breakpoints(given, DOUBLE, name, any_way)


def _is_list(given: Any) -> bool:
    return isinstance(given, list | tuple) or bool(getattr(given, "shape", ()))


def _entries(initial: Any, count: int) -> list[Any]:
    entries = list(initial) if _is_list(initial) else [initial] * count
    if len(entries) != count:
        raise ValueError(
            f"initial has {len(entries)} entries; give one number, callable or blend "
            f"for each unknown, {count} in all"
        )
    return entries


def _initial(given: Any, points: Array) -> Pieces:
    if not (callable(given) or is_number(given)):
        raise TypeError(
            "initial data must be a number, a callable or a blend, not "
            f"{type(given).__name__}"
        )
    if not isinstance(given, Core):
        given = blendfun(given if callable(given) else lambda x, c=given: c, points)
    pieces: Pieces = given._pieces.to(DOUBLE)
    if pieces.shape or pieces.on_path:
        raise TypeError(
            "initial data must be scalar functions of a real x; for a system give a "
            "list of them"
        )
    knots = np.sort(pieces.knots)
    if knots[0] > points[0] or knots[-1] < points[-1]:
        raise DomainError("the initial blend must be defined on the whole domain")
    if not finite(evaluate.values(pieces, knots.clip(*points[[0, -1]]))).all():
        raise ValueError("the initial data must be bounded; cut off their singularity")
    return pieces


def _conditions(
    given: Any, count: int, points: Array, read: Callable[[Conditions], Equation]
) -> Conditions:
    if isinstance(given, str):
        arguments.choice("conditions given as a word", given, "periodic")
        return "periodic"
    if callable(given):
        if _required(given, "conditions") not in (None, count + 1):
            raise TypeError(
                "conditions must take t and each unknown of the equation, as in "
                "lambda t, u: [u(0) - 1, u(1, 1)]"
            )
        return given  # type: ignore[no-any-return]
    ends = list(given) if _is_list(given) else []
    values = [list(end) if _is_list(end) else [end] * count for end in ends]
    if [len(own) for own in values] != [count] * 2 or not all(
        callable(v) or is_number(v) and finite(numeric(v))
        for own in values
        for v in own
    ):
        raise TypeError(
            "conditions must be a pair of end values, each a finite number or a "
            'function of t, or "periodic", or a function such as '
            "lambda t, u: [u(0) - 1, u(1, 1)]"
        )
    held = list(range(count))
    if count > 1 and not any(map(_is_list, ends)):
        # One value for all leaves out an unknown that has no derivative in x.
        problem = read("periodic").problem
        if problem.needed < 2 * count:
            held = [i for i in held if problem.orders[i]] or held
    return lambda t, *unknowns: [
        unknowns[i](point) - (own[i](t) if callable(own[i]) else own[i])
        for point, own in zip(points[[0, -1]], values, strict=True)
        for i in held
    ]
