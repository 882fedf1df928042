"""Counting conditions, of which a singular end may supply some.

Where a coefficient of y' = A(x) y grows like 1 / (x - a) or faster, some solutions
are singular at a, and to ask for a regular one is itself a condition. On the end
piece a singular solution has slowly decaying coefficients and a regular one has not.
So that condition is imposed by setting a last coefficient to zero.
"""

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from .collocation import leaves_from
from .linearisation import companion
from .problem import Problem

_DISTANCES = np.array([1e-4, 1e-7])  # from an end, in widths of the domain
_GROWTH = 500  # between them: 1 / x grows by 1000, and what is integrable by less


def _is_singular(problem: Problem, end: int) -> bool:
    a, b = DOUBLE.array(problem.domain)[:: 1 - 2 * end]

    def typical(unknown: int, k: int) -> tuple[Array, Array]:
        return np.full(2, 0.5), np.ones(2)

    outputs = problem.at(a + (b - a) * _DISTANCES, DOUBLE)(leaves_from(typical, 0.7))
    slopes = [
        {v: np.asarray(slope) for v, slope in dual.slopes.items() if v.unknown >= 0}
        for dual in outputs[: len(problem.orders)]
    ]
    far, near = abs(companion(problem.orders, slopes, 2))
    return bool((near > _GROWTH * far).any())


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
