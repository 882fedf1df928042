"""What the equation does to a wave exp(i k x + r t), with its coefficients frozen.

The rates r are the eigenvalues of a small matrix for each k. If their real parts grow
without bound as k does, the problem is ill-posed. So it is if the conditions at an end
do not match the solutions exp(k x + r t) that decay away from it for a large r > 0.
"""

from typing import Any

import numpy as np

from ..._numbers.arrays import Array
from ..._numbers.errors import ResolutionError, unresolved
from ..boundary_value.collocation import Collocation
from ..boundary_value.expression import Variable
from ..boundary_value.linearisation import companion

Slopes = list[dict[Variable, Array]]
# Wave numbers, times the length of the domain: long waves, and then two so short that
# only the leading terms count. From one of those to the other, k^p grows by 100^p.
_WAVES = np.array([1, 10, 100, 1e3, 1e10, 1e12])
_NEGLIGIBLE, _ROUNDING = 1e-5, 1e-14  # shares of a rate
_DEGENERATE = 1.5  # a change in k between two nodes that marks a vanishing coefficient


def with_rate(slopes: Slopes, rate: complex, named: int) -> Slopes:
    """Return the slopes of the equations in which u_t is rate * u."""
    return [
        {**own, Variable(i): own[Variable(i)] + rate} if i < named else own
        for i, own in enumerate(slopes)
    ]


class Symbol:
    """The rates at two nodes of each piece, for time that runs in a `direction`."""

    def __init__(self, system: Collocation, slopes: Slopes, direction: float) -> None:
        self.system, self.slopes, self.direction = system, slopes, direction
        n = system.basis.n
        nodes = np.s_[:, [n // 8, n - 1 - n // 8]]
        self.x = system.x.reshape(-1, n)[nodes].ravel()
        rates = self._rates(nodes, len(self.x))
        self._growth = rates.real.max(axis=(2, 3)).clip(0)
        self._sizes = abs(rates).max(axis=(2, 3))
        self.growth = float(self._growth[:, :-2].max())  # of the long waves
        self.pace = float(np.median(self._sizes[:, 0]))  # of the longest

    def uniform_growth(self, x: Array) -> Array:
        """Return the rate at which the longest wave grows near each x, or 0."""
        return np.asarray(np.interp(x, self.x, self._growth[:, 0]))

    def _rates(self, nodes: Any, samples: int) -> Array:
        """Return the rates (samples, waves, signs of k, unknowns) at some nodes."""
        named, count = self.system.problem.named, len(self.slopes)
        k = np.outer(_WAVES, [1j, -1j]) / self.system.widths.sum()
        m = np.zeros((samples, *k.shape, count, count), complex)
        for i, own in enumerate(self.slopes):
            for v, slope in own.items():
                m[..., i, v.unknown] += slope[nodes].reshape(-1, 1, 1) * k**v.order
        for j in range(count - 1, named - 1, -1):  # eliminate the added unknowns
            m = m[..., :j, :j] - m[..., :j, j:] * m[..., j:, :j] / m[..., j:, j:]
        m = np.where(np.isfinite(m), -self.direction * m, 0)
        return m[..., 0] if named == 1 else np.linalg.eigvals(m)

    def check(self, t: float, transport: bool) -> None:
        """Raise if the problem is ill-posed."""
        (short, shorter), size = self._growth[:, -2:].T, self._sizes[:, -1]
        # Growth like k can come from freezing the coefficients of a dispersive term.
        unbounded = (shorter > 5 * short) & (shorter > _NEGLIGIBLE * size)
        unbounded |= (shorter > 1000 * short) & (shorter > _ROUNDING * size)
        if (unbounded := unbounded & (size > _NEGLIGIBLE * size.max())).any():
            raise unresolved(
                f"the problem is ill-posed at t = {t:.12g}, near {{x}}: the shorter a "
                "wave, the faster it grows, as in backward diffusion. Check the sign "
                "of the highest derivative, and the direction of the span",
                self.x[(shorter * unbounded).argmax()],
            )
        problem = self.system.problem
        places = [{v.point for v in own} for own, _ in problem.conditions.dependence()]
        for side, end in enumerate(problem.domain):
            needed = self._entering(side, transport)
            fewest = places.count({end})
            most = len(places) - places.count({problem.domain[1 - side]})
            if needed is not None and not fewest <= needed <= most:
                raise ResolutionError(
                    f"the problem is ill-posed at t = {t:.12g}: it needs {needed} "
                    f"condition{'s' * (needed != 1)} at x = {end:.12g}, but has "
                    f"{most} there. Give conditions where the solution enters the "
                    "domain, and none where it leaves",
                    float(end),
                )

    def _entering(self, side: int, transport: bool) -> int | None:
        """Return how many solutions decay away from an end, if that can be told."""
        problem, nodes = self.system.problem, (-side, [-1, -2] if side else [0, 1])
        if transport:
            k = 1 / self._rates(nodes, 2)[:, -1, 0].imag
        elif problem.anchored or problem.regular:
            return None
        else:
            rate = self.direction * 100 * self._sizes[:, -3].max()
            slopes = [{v: x[nodes] for v, x in own.items()} for own in self.slopes]
            a = companion(problem.orders, with_rate(slopes, rate, problem.named), 2)
            k = np.linalg.eigvals(np.where(np.isfinite(a).all(), a, 0))
        near, far = abs(k).max(axis=1, initial=0)
        if not far / _DEGENERATE < near < far * _DEGENERATE:
            return None
        return int(((1 - 2 * side) * k[0].real < -_NEGLIGIBLE * abs(k[0])).sum())
