"""Newton's matrix, with the damping that keeps an unresolved layer in its own piece.

With its coefficients frozen, the linearised equation has solutions exp(k x). Where
|Re k| h is large, Gauss collocation carries such a mode across a piece undamped, as a
polynomial of the highest degree. One unresolved layer then spoils every piece, and
nothing shows where to refine. So on a stiff piece the last Legendre term of each
highest derivative is multiplied by 1 + |Re k| h / (4n - 2). For y' = k y this gives,
in the stiff limit, Radau's method in the direction in which the mode decays, whatever
the sign of k. A resolved solution has no such term to speak of, and is not changed.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..._numbers.arrays import Array, doubles
from .collocation import Collocation, State
from .expression import Variable
from .formula import size
from .polynomials import Basis, Polynomials


class Rates(NamedTuple):
    """On each piece, the largest |Re k| h, and |Im k| h of a wave that lasts.

    `layers` (K, 2) has the first for the modes that decay away from each end.
    """

    decay: Array
    frequency: Array
    layers: Array


def companion(
    orders: tuple[int, ...], slopes: list[dict[Variable, Array]], samples: int
) -> Array:
    """Return the matrices A in y' = A y, where y has the continuous derivatives.

    Each slope has an entry for each sample. A singular leading matrix gives NaN.
    """
    count, total = len(orders), sum(orders)
    firsts = np.cumsum([0, *orders])
    kind = np.result_type(float, *(x for own in slopes for x in own.values()))
    jacobian = np.zeros((samples, count, total + count), kind)
    for equation, own in enumerate(slopes):
        for (i, k, elsewhere, mirrored), slope in own.items():
            if k <= orders[i] and not (mirrored or elsewhere):
                column = total + i if k == orders[i] else firsts[i] + k
                jacobian[:, equation, column] = slope
    lower, leading = jacobian[..., :total], jacobian[..., total:]
    try:
        highest = -(lower / leading if count == 1 else np.linalg.solve(leading, lower))
    except np.linalg.LinAlgError:
        highest = lower * np.nan
    matrices = np.zeros((samples, total, total), kind) + np.eye(total, k=1)
    moving = np.flatnonzero(orders)
    matrices[:, firsts[moving + 1] - 1] = highest[:, moving]
    return np.asarray(matrices)


def rates_of(system: Collocation, slopes: list[dict[Variable, Array]]) -> Rates:
    """Return the rates, from two nodes of each piece."""
    n, widths = system.basis.n, size(system.widths)
    nodes = [n // 4, n - 1 - n // 4]
    sampled = [{v: x[:, nodes].ravel() for v, x in own.items()} for own in slopes]
    matrices = companion(system.basis.orders, sampled, 2 * len(widths))
    k = np.linalg.eigvals(np.where(np.isfinite(matrices), matrices, 0))
    k = k.reshape(len(widths), -1) * widths[:, None]
    decay, frequency = abs(k.real), abs(k.imag)
    frequency[decay > n] = 0
    layers = np.stack([-k.real, k.real], axis=1).max(axis=2, initial=0)
    return Rates(layers.max(axis=1), frequency.max(axis=1, initial=0), layers)


@functools.lru_cache(maxsize=64)
def _last_legendre_term(basis: Basis, unknown: int) -> Array:
    """Return the term P_(n-1) of the last basis function's derivative, at nodes."""
    s, weights = basis.nodes.s, basis.weights
    shape = (-1.0) ** np.arange(basis.n) * np.sqrt((1 - s * s) / weights)
    last = basis.nodes.table(basis.orders[unknown])[0][basis.lengths[unknown] - 1]
    return np.asarray(shape * ((weights * shape) @ last) / (weights @ shape**2))


class Linearisation:
    """The factored Jacobian at one state: in doubles, unless it is to be `exact`."""

    def __init__(
        self, system: Collocation, state: State, scales: Array, exact: bool = False
    ) -> None:
        self.system, self.exact = system, exact
        outputs = state.outputs[: system.shape[1]]
        slopes = [system.slopes(dual) for dual in outputs]
        self.rates = rates_of(system, slopes)
        self._damping = self._damping_terms(slopes)
        if exact:
            slopes = [system.slopes(dual, exact) for dual in outputs]
        parts = system.blocks(slopes, exact) + system.borders(state.conditions, exact)
        self._matrix = system.entries(parts + self._damping)
        self._solve = system.factored(self._matrix, scales)

    def _damping_terms(
        self, slopes: list[dict[Variable, Array]]
    ) -> list[tuple[Array, Array, Array]]:
        system, basis = self.system, self.system.tables(False)
        stiff = np.flatnonzero(self.rates.decay > 2 * basis.n)
        if not len(stiff):
            return []
        strength = (self.rates.decay[stiff] / (4 * basis.n - 2))[:, None]
        rate = 2 / size(system.widths)[stiff, None]
        rows = np.arange(system.interior).reshape(system.shape)[stiff]
        return [
            (
                rows[:, equation],
                system.columns(i)[stiff, -1:],
                strength * slope[stiff] * rate**k * _last_legendre_term(basis, i),
            )
            for equation, own in enumerate(slopes)
            for (i, k, elsewhere, mirrored), slope in own.items()
            if 0 < k == basis.orders[i] and not (mirrored or elsewhere)
        ]

    def terms(self, sizes: Array) -> Array:
        """Return the summed sizes of each row's terms, for unknowns of these sizes."""
        rows, columns, values, count = self._matrix
        return np.bincount(rows, size(values) * sizes[columns % count], count)

    def solved(self, sides: Array) -> Polynomials:
        """Return the functions, along a first axis, for some right-hand sides."""
        system = self.system
        x = self._solve(sides if self.exact else doubles(sides))
        c = x.T.reshape(sides.shape[1], system.shape[0], -1)
        return Polynomials(system.basis, system.knots, c)

    def condition(self, state: State, typical: bool = True) -> float:
        """Return how much rounding its own terms can change the worst function.

        This is inverse iteration. A constant has no terms in u'' = 0, so by default
        those of a `typical` function of the same size are added.
        """
        system, u = self.system, state.u
        signs = system.perturbations(state._replace(noise=np.ones(system.size)))
        probe = self.solved(signs[:, :1]).c[0]
        for _ in range(2):
            probe = probe / size(probe).max()
            added = system.expected_sizes(u._replace(c=probe).sizes()) * typical
            terms = self.terms(size(probe).ravel() + added)[:, None] * signs
            probe = max(self.solved(terms).c, key=lambda c: size(c).max())
        return float(np.fmin(size(probe).max(), np.inf))

    def step(self, state: State) -> tuple[Polynomials, Polynomials]:
        """Return Newton's correction, and samples of the effects of rounding."""
        residual, c = state.residual, state.u.c.ravel()
        if self._damping:
            residual = residual.astype(np.result_type(residual, self._damping[0][2]))
            for rows, columns, values in self._damping:
                residual[rows] += values * c[columns]
        both = self.solved(
            np.column_stack([residual, self.system.perturbations(state)])
        )
        noise = doubles(both.c[1:]) * float(self.system.arithmetic.eps)
        return both._replace(c=both.c[0]), both._replace(c=noise)
