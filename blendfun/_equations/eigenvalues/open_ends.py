"""Eigenproblems whose ends are singular or infinite.

A Sturm-Liouville problem is stretched, and each end classified. At a regular singular
one the indicial equation gives the condition, and the cut is deepened until the
coefficients have their limits. At any other the modes decay faster than every power,
and there may be a continuous spectrum beyond a threshold.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..boundary_value.problem import Problem
from ..boundary_value.residual_checks import survey_size
from ..boundary_value.stretch import Stretch
from ..boundary_value.stretched import Stretched, deepest
from .phase import Phase, surveyed
from .shooting import Unsuited

_TAIL = 34  # the depth to which a tail is surveyed: 1e14 units, like that of `blendfun`
_DEPTH = 4  # times the digits; the half of it that is trusted spans those digits
_CELLS = 1 / 8  # of the survey's points, in each unit of s where features may be
_DEEP, _DEEP_CELLS = 6, 4  # beyond this depth at a singular point, so many suffice


class OpenEnds(NamedTuple):
    """A stretched problem with its conditions settled, and what its ends are like.

    `doubt` is the relative error that the cuts may cause.
    """

    phase: Phase
    regular: list[int]
    threshold: float
    depths: Any  # to which the modes are trusted
    doubt: float


def _edges(problem: Stretched) -> Array:
    step, parts = 1 / (_CELLS * survey_size(problem)), [DOUBLE.array(problem.points)]
    for end in problem.stretch.ends:
        depth = abs(float(problem.domain[end]))
        fine = depth if problem.stretch.infinite[end] else min(_DEEP, depth)
        s = np.append(np.arange(0, fine, step), np.arange(fine, depth, 1 / _DEEP_CELLS))
        parts.append((2 * end - 1) * s)
    s, (first, last) = problem.features.ravel(), DOUBLE.array(problem.domain)
    return np.unique(np.concatenate([*parts, s[(first < s) & (s < last)]]))


def guiding(base: Problem, stretch: Stretch) -> Phase | None:
    """Return a survey of the whole domain, if it can tell where the modes lie."""
    depths = [
        min(_TAIL, deepest(base, stretch, end)) * (end in stretch.ends)
        for end in (0, 1)
    ]
    problem = Stretched(base, stretch, depths)
    return surveyed(problem, _edges(problem), guide=True)


def wells(phase: Phase, stretch: Stretch, values: Array) -> tuple[Array, bool]:
    """Return the x of the wells that may hold modes before some that were found.

    Also tell whether those are below the threshold. If they are above it, only wells
    that reach as far below it count, so that those of an endless lattice do not.
    """
    values = phase.form.direction * values
    value = (values.real + abs(values.imag)).max()
    threshold = min(map(phase.threshold, stretch.ends))
    floors = phase.floors(min(value, 2 * threshold - value))
    return stretch.x(floors, DOUBLE), bool(value < threshold)


def opened(base: Problem, stretch: Stretch) -> OpenEnds:
    """Return the stretched problem, or raise `Unsuited` if it is not Sturm's kind."""
    ends = stretch.ends
    accuracy, digits = float(base.arithmetic.accuracy), base.arithmetic.dps or 16
    most = [deepest(base, stretch, end) if end in ends else 0 for end in (0, 1)]
    depths: Any = [_TAIL if far else _DEPTH * digits for far in stretch.infinite]
    while True:
        depths = np.minimum(np.maximum(depths, 2 * stretch.inner_depth), most)
        problem = Stretched(base, stretch, depths)
        if (phase := surveyed(problem, _edges(problem))) is None:
            raise Unsuited
        regular = [end for end in ends if phase.is_regular(end)]
        others = [end for end in ends if end not in regular]
        problem.settle_modes(others)
        doubts = np.zeros(2)
        for end in regular:
            principal = set(problem.local_conditions(end)) <= problem.conditions.dropped
            doubts[end] = phase.cut_error(end, principal)
        needed = np.where(doubts > accuracy, 2 * depths, depths)
        needed[regular] = np.maximum(needed[regular], _DEPTH * digits)
        if (np.minimum(needed, most) == depths).all():
            break
        depths = needed
    threshold = min(map(phase.threshold, others), default=np.inf)
    trusted = np.full(2, np.inf)
    trusted[regular] = np.minimum(depths[regular], _DEPTH * digits) / 2
    return OpenEnds(phase, regular, threshold, trusted, doubts[doubts > accuracy].sum())
