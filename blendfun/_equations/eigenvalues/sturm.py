"""Sturm's count: how many eigenvalues of a Sturm-Liouville problem lie below a number.

Such a problem is y' = (A + lambda B) y for y = (u, v), where v is a slope or a flux.
All is real, A_12 has one sign, and so has B_21, the only entry of B. Each end has one
condition. The eigenvalues below lambda are then as many as the zeros of the u that
meets the first condition, and one more if y has turned past the second at the end.

The coefficients are frozen on narrow cells, where y is a wave or an exponential, so
neither many waves nor a high wall needs more cells. The count shares no matrix with the
search for eigenvalues, and so shows whether that has skipped one.
"""

from typing import NamedTuple

import numpy as np

from ..._numbers.arithmetic import DOUBLE
from ..._numbers.arrays import Array
from ..boundary_value.collocation import leaves_from
from ..boundary_value.linearisation import companion
from ..boundary_value.problem import Problem
from ..boundary_value.singular_ends import frozen, unit_slope


class Sturm(NamedTuple):
    """A problem on cells between `edges`, with v signed so that A_12 is positive.

    Row i of `walls` has the multiples of u and v in the condition at end i. The values
    run to infinity in the `direction` 1 or -1.
    """

    edges: Array
    a: Array
    b: Array
    walls: Array
    direction: float

    def count(self, value: float) -> int:
        """Return the number of eigenvalues before this one."""
        h, a = np.diff(self.edges), self.a
        shear, up = h * (a[:, 0, 0] - a[:, 1, 1]) / 2, h * a[:, 0, 1]
        down = h * (a[:, 1, 0] + value * self.b)
        square = shear**2 + up * down
        rate, waves = np.sqrt(abs(square)) + 1e-300, square < 0
        turns, phase = np.divmod(np.where(waves, rate, 0), np.pi)
        even = np.where(waves, np.cos(phase), 1)
        odd = np.where(waves, np.sin(phase), np.tanh(rate)) / rate
        steps = even + odd * shear, odd * up, odd * down, even - odd * shear
        (first, second), last = self.walls
        u, v = (abs(second), -first * np.sign(second)) if second else (0, 1)
        u, v = float(u), float(v)
        for cell, (p, q, r, s) in enumerate(np.column_stack(steps).tolist()):
            u, v = p * u + q * v, r * u + s * v
            length = abs(u) + abs(v) or 1
            if u < 0:
                length = -length
                turns[cell] += 1
            u, v = u / length, v / length
        turns[-1] += last[1] * (last[0] * u + last[1] * v) < 0
        return int(turns.sum())

    def before_all(self, value: float, step: float) -> float:
        """Return a number before the spectrum, by doubling steps back from a value."""
        while self.count(value) and abs(value) < np.inf:
            value, step = value - self.direction * step, 2 * step
        return value


class Form(NamedTuple):
    """A and B_21 at some points, for v times the `sign` that makes A_12 positive."""

    a: Array
    b: Array
    sign: float
    direction: float


def first_order_form(problem: Problem, x: Array, guide: bool = False) -> Form | None:
    """Return the equation at some points, or None if it is not of this kind.

    As a mere `guide` to where its modes lie, a complex potential V is Re V + |Im V|.
    """
    if problem.named > 1 or problem.orders not in ((2,), (1, 1)):
        return None
    if problem.anchored or problem.is_nonlocal or problem.highest > max(problem.orders):
        return None
    zeros = np.zeros(len(x))
    *equations, mass = problem.at(x, DOUBLE)(leaves_from(lambda *_: (zeros, zeros)))
    slopes = [
        {v: np.asarray(slope) for v, slope in dual.slopes.items() if v.unknown >= 0}
        for dual in equations
    ]
    if [v[:2] for v in mass.slopes] != [(0, 0)]:
        return None
    ((plain, weight),) = mass.slopes.items()
    a = companion(problem.orders, slopes, len(x))
    # B is A for an equation whose only term without a highest derivative is the mass.
    slopes = [
        {v: slope for v, slope in own.items() if v.order == problem.orders[v.unknown]}
        for own in slopes
    ]
    slopes[0][plain] = -np.asarray(weight)
    column = companion(problem.orders, slopes, len(x))[:, :, 0]
    if guide and not (column.imag.any() or a.imag[:, 0].any() or a.imag[..., 1].any()):
        a, column = a.real + abs(a.imag) * np.sign(a.real[0, 0, 1]), column.real
    if np.iscomplexobj(a) or np.iscomplexobj(column) or column[:, 0].any():
        return None
    sign = np.sign(a[0, 0, 1])
    a, b = a * [[1, sign], [sign, 1]], column[:, 1] * sign
    if not (np.isfinite(a).all() and np.isfinite(b).all() and (a[:, 0, 1] > 0).all()):
        return None
    if not b.any() or b.min() < 0 < b.max():
        return None
    return Form(a, b, sign, -np.sign(b.sum()))


def sturm_form(problem: Problem, edges: Array) -> Sturm | None:
    """Return the problem on some cells, or None if it is not of this kind."""
    form = first_order_form(problem, (edges[:-1] + edges[1:]) / 2)
    if form is None or (walls := walls_of(problem, form.sign)) is None:
        return None
    return Sturm(edges, form.a, form.b, walls, form.direction)


def walls_of(problem: Problem, sign: float) -> Array | None:
    """Return separated conditions as rows. An end that has none counts as fixed."""
    walls, ends = np.zeros((2, 2)), list(problem.domain)
    states = [(i, k) for i, order in enumerate(problem.orders) for k in range(order)]
    for dual in problem.conditions.evaluate(unit_slope, DOUBLE, {}):
        points = {v.point for v in dual.slopes}
        if len(points) != 1 or (point := points.pop()) not in ends:
            return None
        if (row := walls[ends.index(point)]).any():
            return None
        for v, slope in dual.slopes.items():
            if v[:2] not in [*states, (0, 1)] or complex(slope).imag:
                return None
            if v[:2] in states:
                row[states.index(v[:2])] += complex(slope).real
            else:  # the slope, where the equation has a flux
                a = frozen(problem, DOUBLE.array([point]), eigenvalue=0)
                row += complex(slope).real * a[0, 0]
    walls[~walls.any(axis=1), 0] = 1
    return walls * [1, sign] if np.isfinite(walls).all() else None
