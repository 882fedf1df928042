"""Telling singular ends, and counting the conditions, of which they may supply some.

Where a coefficient of y' = A(x) y grows like 1 / (x - a) or faster, some solutions
are singular at a, and to ask for a regular one is itself a condition. On the end
piece a singular solution has slowly decaying coefficients and a regular one has not.
So that condition is imposed by setting a last coefficient to zero. An infinite end
supplies conditions too, which exclude the solutions that grow fastest.

Where the solution itself proves not to be smooth at an end, the mesh raises
`SingularEnd`, and the problem is solved again in a stretched variable.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array, finite
from .collocation import leaves_from
from .expression import Variable
from .formula import Dual
from .linearisation import companion
from .problem import Problem

_DISTANCES = np.array([1e-4, 1e-7])  # from an end, in widths of the domain
_GROWTH = 500  # between them: 1 / x grows by 1000, and what is integrable by less
# Between points that near an end by this ratio, a smooth function's changes fall by the
# same. A fall by less than `_SMOOTH` shows a power below 0.97, unless it is rounding.
_FIRST, _RATIO, _SMOOTH, _ROUNDING = 2.0**-18, 64, 56, 1e-13


class SingularEnd(Exception):
    """The mesh is crowding towards an end at which a coefficient is not smooth."""


def unit_slope(v: Variable) -> Dual:
    """Return a variable at 0, which shows the terms of linear conditions."""
    return Dual(0.0, {v: 1}, 0.0)


def _typical(unknown: int, k: int) -> float:
    return 0.5


def _outputs(
    problem: Problem, x: Array, state: Callable[[int, int], Any], eigenvalue: Any
) -> list[Dual]:
    def derivative(unknown: int, k: int) -> tuple[Array, Array]:
        return np.full(len(x), state(unknown, k)), np.ones(len(x))

    outputs = problem.at(x, DOUBLE)(leaves_from(derivative, eigenvalue))
    return outputs[: len(problem.orders)]


def frozen(
    problem: Problem,
    x: Array,
    state: Callable[[int, int], Any] = _typical,
    eigenvalue: Any = 0.7,
) -> Array:
    """Return the matrices A at some points, linearised about state(unknown, order).

    They are NaN from the first point at which Python's own floats overflow.
    """
    try:
        outputs = _outputs(problem, x, state, eigenvalue)
    except ArithmeticError:
        found = np.full((len(x), *[sum(problem.orders)] * 2), np.nan)
        if len(x) == 1:
            return found
        first = frozen(problem, x[: len(x) // 2], state, eigenvalue)
        if np.isnan(first[-1]).all():
            return np.concatenate([first, found[len(first) :]])
        rest = frozen(problem, x[len(first) :], state, eigenvalue)
        return np.concatenate([first, rest])
    slopes = [
        {v: np.asarray(slope) for v, slope in dual.slopes.items() if v.unknown >= 0}
        for dual in outputs
    ]
    return companion(problem.orders, slopes, len(x))


def _is_singular(problem: Problem, end: int) -> bool:
    if abs(problem.domain[end]) == np.inf:
        return True
    a, b = DOUBLE.array(problem.window)[:: 1 - 2 * end]
    far, near = abs(frozen(problem, a + (b - a) * _DISTANCES))
    return bool((near > _GROWTH * far).any())


def _is_rough(problem: Problem, end: int) -> bool:
    """Tell whether a coefficient or the forcing has no finite slope at an end."""
    a, b = DOUBLE.array(problem.window)[:: 1 - 2 * end]
    x = a + (b - a) * _FIRST / _RATIO ** np.arange(3)
    columns = [frozen(problem, x).reshape(len(x), -1)]
    columns += [dual.value + 0 * x for dual in _outputs(problem, x, _typical, 0.7)]
    values = np.column_stack(columns)
    outer, inner = abs(np.diff(values, axis=0))
    return bool((inner > outer / _SMOOTH + _ROUNDING * abs(values[-1])).any())


def ends_to_stretch(problem: Problem) -> list[int]:
    """Return the ends that are infinite, or at which the equation is not smooth."""
    if problem.is_nonlocal and finite(problem.domain).all():
        return []
    return [
        end
        for end in (0, 1)
        if abs(problem.domain[end]) == np.inf or _is_rough(problem, end)
    ]


def complete_conditions(problem: Problem) -> None:
    """Let singular ends make up for missing conditions, or raise for a wrong count."""
    missing = problem.needed - problem.given
    if not missing:
        return
    ends = [end for end in (0, 1) if missing > 0 and _is_singular(problem, end)]
    used = [
        sum(
            any(v.point == point for v in variables)
            for variables, _ in problem.conditions.dependence()[: problem.given]
        )
        for point in problem.domain
    ]
    unknowns = [i for i in range(problem.named) if problem.orders[i]]
    supplied = [0, 0]
    while missing > 0 and ends and unknowns:
        end = min(ends, key=lambda end: used[end] + supplied[end])
        if 2 * (used[end] + supplied[end]) >= problem.needed:
            break  # at most half of the solutions are taken to be singular
        degree, turn = divmod(supplied[end], len(unknowns))
        problem.regular.append((end, unknowns[turn], degree))
        supplied[end], missing = supplied[end] + 1, missing - 1
    if missing:
        needed = problem.needed - sum(supplied)
        raise ValueError(
            f"the problem has order {problem.needed} and needs {needed} "
            f"condition{'s' * (needed != 1)}, but has {problem.given}; return "
            f"{needed} from a function such as lambda u: [u(a) - 1, u(b, 1)]"
        )
