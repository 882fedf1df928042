"""Where the modes of a Sturm-Liouville problem lie, from the phase of its waves.

With its coefficients frozen, the equation has solutions exp(k x), where k^2 = c - m
lambda. They are waves where lambda is above the *level* c / m, which for -u'' + V u is
V. The integral of |k| over that part, over pi, is about the number of eigenvalues below
lambda (Weyl's law). Its integral beyond the outermost waves tells where the modes have
decayed, and so how much of a long domain matters. Towards an end at which the integral
of sqrt(m) diverges, the limit of the level is the threshold of the continuous spectrum.

All of this only guides the shooting, which counts the eigenvalues exactly.
"""

import numpy as np

from ..._numbers.arrays import Array
from ..boundary_value.problem import Problem
from .sturm import Form, first_order_form

_PHASE_TOL = 0.2  # radians, within which Weyl's law is inverted
_MAX_BISECTIONS = 80
_ZOOM, _MAX_ZOOMS, _MAX_ZOOMED = (
    16,
    12,
    256,
)  # parts of a cell; rounds; cells in a round
_ROUNDING = 1e-14  # of c, which for a flux holds a difference of logarithms
_STEADY = 0.1  # the relative change along half of a stretched end that counts as none


class Phase:
    """A problem on the cells between `edges`. Its eigenvalues are signed to ascend."""

    def __init__(self, problem: Problem, edges: Array, form: Form, guide: bool) -> None:
        self.problem, self.edges, self.form, self.guide = problem, edges, form, guide
        self.widths, a = np.diff(edges), form.a
        up, shear = a[:, 0, 1], (a[:, 0, 0] - a[:, 1, 1]) / 2
        self.drift, self.shear = (a[:, 0, 0] + a[:, 1, 1]) / 2, abs(shear)
        if problem.orders == (1, 1):  # the change of p is hidden in the flux
            bend = np.gradient(np.log(up), edges[:-1] + self.widths / 2) / 2
            shear, self.drift = shear - bend, self.drift + bend
        self.c, self.m = shear**2 + up * a[:, 1, 0], -up * form.b * form.direction
        self._weighed = self.m > 0
        self.levels = np.where(self._weighed, self.c / self.m, np.inf)

    @property
    def unit(self) -> float:
        """The change of value that makes a radian in a unit of s, about s = 0."""
        return float(1 / (self.m[self.edges[1:-1].searchsorted(0)] or self.m.max()))

    def phase(self, value: float) -> float:
        """Return the radians of the waves at a value."""
        return float(self.widths @ np.sqrt(np.maximum(self.m * value - self.c, 0)))

    def value(self, phase: float) -> float:
        """Return the value whose waves have about some phase."""
        levels = np.sort(self.levels[np.isfinite(self.levels)])
        room = (2 * (phase + 1) / (self.widths @ np.sqrt(self.m))) ** 2
        levels = np.append(levels, levels[-1] + room)
        first, last = 0, len(levels) - 1
        while last - first > 1:
            middle = (first + last) // 2
            below = self.phase(levels[middle]) < phase
            first, last = (middle, last) if below else (first, middle)
        low, high = levels[first], levels[last]
        for _ in range(_MAX_BISECTIONS):
            miss = self.phase(value := (low + high) / 2) - phase
            if abs(miss) < min(_PHASE_TOL, phase / 2) or value in (low, high):
                break
            low, high = (value, high) if miss < 0 else (low, value)
        return float(value)

    def zoomed(self, value: float) -> "Phase | None":
        """Return finer cells, if a well that reaches below a value is poorly seen."""
        levels, squares = self.levels, self.c - self.m * value
        rise = np.maximum(levels[:-2], levels[2:]) - levels[1:-1]
        floor = (levels[1:-1] < levels[:-2]) & (levels[1:-1] <= levels[2:])
        floor &= levels[1:-1] - rise < value
        # Across a cell of a well that is seen, the phase changes by less than a radian.
        floor &= rise * (self.m * self.widths**2)[1:-1] > _PHASE_TOL**2
        poor = np.convolve(floor, np.ones(3)) > 0
        for end, inner in (0, 1), (-1, -2):
            change = abs(squares[end] - squares[inner]) * self.widths[end] ** 2
            poor[end] |= change > _PHASE_TOL**2 and levels[end] < levels[inner]
        rows = np.flatnonzero(poor)
        if not 0 < len(rows) < _MAX_ZOOMED:
            return None
        more = (
            self.edges[rows, None] + self.widths[rows, None] * np.arange(_ZOOM) / _ZOOM
        )
        return surveyed(self.problem, np.union1d(self.edges, more), self.guide)

    def focused(self, phase: float) -> "Phase":
        """Return cells that show the wells which hold some phase."""
        found = self
        for _ in range(_MAX_ZOOMS):
            if (finer := found.zoomed(found.value(phase))) is None:
                break
            found = finer
        return found

    def floors(self, value: float) -> Array:
        """Return the places of the wells that reach below a value."""
        found = self
        for _ in range(_MAX_ZOOMS):
            if (finer := found.zoomed(value)) is None:
                break
            found = finer
        before, own, after = found.levels[:-2], found.levels[1:-1], found.levels[2:]
        return np.asarray(
            found.edges[1:-2][(own < np.minimum(before, value)) & (own <= after)]
        )

    def _outer(self, end: int) -> tuple[int, int]:
        """Return the cells at a stretched end, and half way to it."""
        return -end, int(self.edges[1:-1].searchsorted(self.edges[-end] / 2))

    def is_regular(self, end: int) -> bool:
        """Tell whether the solutions are like powers towards a stretched end."""
        last, half = self._outer(end)
        steady = abs(self.c[last] - self.c[half]) <= _STEADY * (1 + abs(self.c[half]))
        return bool(steady and self.m[last] <= (1 - _STEADY) * self.m[half])

    def cut_error(self, end: int, principal: bool) -> float:
        """Return the relative error of a cut at a regular end.

        What is left of the coefficients' change there is the square of that half way.
        A solution that is not the principal one feels it more, by the ratio of the two.
        """
        last, half = self._outer(end)
        change = abs(self.c[last] - self.c[half]) - _ROUNDING * (1 + abs(self.c[last]))
        left = max(change, 0) + self.m[half] / self.m.max()
        ratio = 2 * np.sqrt(abs(self.c[last])) * abs(self.edges[-end])
        return float(left**2 * (1 if principal else np.exp(ratio)))

    def threshold(self, end: int) -> float:
        """Return the least level far towards a stretched end that is not regular."""
        last, half = self._outer(end)
        cells = slice((half + len(self.m)) // 2, None) if end else slice(half // 2 + 1)
        heavy = self.m[last] > (1 - _STEADY) * self.m[half]
        return float(self.levels[cells].min()) if heavy else np.inf

    def reach(self, value: float, end: int, decay: float) -> float | None:
        """Return where the modes up to a value have decayed by some e-foldings."""
        way = 2 * end - 1
        squares = (self.c - self.m * value)[::way]
        waves = np.flatnonzero(squares <= 0)
        start = waves[-1] + 1 if len(waves) else squares.argmin() + 1
        rates = np.sqrt(squares[start:]) - np.maximum(
            way * self.drift[::way][start:], 0
        )
        # A cell may be far from level, so it gets the lesser of two rates.
        rates = np.minimum(rates, np.append(0, rates[:-1]))
        total = np.append(0, (rates * self.widths[::way][start:]).cumsum())
        if not total[-1] > decay:
            return None
        cell, edges = int((total > decay).argmax()), self.edges[::way][start:]
        span = slice(cell - 1, cell + 1)
        return float(np.interp(decay, total[span], edges[span]))

    def turns(self, low: float, high: float) -> Array:
        """Return the radians and e-foldings in a unit of length, within a band."""
        form = self.form
        squares = form.a[:, 0, 1] * form.a[:, 1, 0]
        squares = np.maximum(abs(squares - self.m * low), abs(squares - self.m * high))
        return np.asarray(np.sqrt(squares) + self.shear + abs(self.drift))


def surveyed(problem: Problem, edges: Array, guide: bool = False) -> Phase | None:
    """Return the problem on some cells, or None if it is not of this kind."""
    form = first_order_form(problem, (edges[:-1] + edges[1:]) / 2, guide)
    return form and Phase(problem, edges, form, guide)
