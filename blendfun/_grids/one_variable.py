"""Functions of one variable from a grid: along a curve, and its singular functions."""

import numpy as np

from .._algebra import combine, on_jets, restrict, stack
from .._jets.jet import Jet, collect
from .._jets.series import Frame
from .._numbers import gauss
from .._numbers.arithmetic import DOUBLE
from .._numbers.arrays import Array, column
from .._numbers.errors import ResolutionError
from .._numbers.limits import MAX_GRID_SAMPLES
from .._pieces import evaluation
from .._pieces.pieces import Pieces, pairs
from .._probe.source import REACH, Goal, Source
from .._resolve import refine
from . import calculus, chebyshev, evaluate
from .cells import RATE_PER_TERM, Cells

_SLACK = 4  # times its error, by which a curve may leave the rectangle (empirical)
_FIRST_RANK, _SPARE_RANK = 64, 10  # of a sketch, and its columns that go unused


class _Along(Source):
    """A function of two variables along a curve."""

    arithmetic, name, cheap, rough = DOUBLE, "the function along the curve", True, True
    mostly_noise = True  # as it is along its own contour

    def __init__(self, cells: Cells, curve: Pieces) -> None:
        self.cells, self.curve, self.shape = cells, curve, cells.shape
        self.slopes = [calculus.derivative(cells, nu) for nu in ((1, 0), (0, 1))]

    def _points(self, origin: Array, z: Array) -> list[Array]:
        points = evaluation.values_at(self.curve, origin, z)
        inside = points.clip(*self.cells.domain.T)
        points = np.where(
            abs(points - inside) <= _SLACK * self.curve.noise[origin], inside, points
        )
        return list(evaluate.on_rectangle(self.cells, *points.T))

    def values(self, origin: Array, z: Array) -> Array:
        return evaluate.values(self.cells, *self._points(origin, z))

    def series(self, origin: Array, z: Array, step: Array, count: int) -> Array:
        jet = Jet.variable(z, step, Frame(DOUBLE, count, REACH))
        x, y = map(
            jet.like, on_jets.series_of_run(self.curve, jet, origin).swapaxes(0, 1)
        )
        return collect(evaluate.on_jets(self.cells, x, y), jet)

    def noise(self, origin: Array, z: Array) -> Array:
        points = self._points(origin, z)
        total = self.cells.noise[self.cells.index.locate(*points)]
        for slope, error in zip(self.slopes, self.curve.noise[origin].T, strict=True):
            total = total + abs(evaluate.values(slope, *points)) * column(
                error, total.ndim
            )
        return np.asarray(total)


def along(cells: Cells, x: Pieces | Array, y: Pieces | Array) -> Pieces:
    """Return the function on the curve (x, y), of which one may be a number."""
    curve = restrict.bounded(
        combine.run(lambda *u: stack.stacked(u), [x, y]), "a curve"
    )
    if curve.shape != (2,) or curve.is_complex:
        raise ValueError("a curve needs two real scalar functions, as in g(c[0], c[1])")
    with DOUBLE.working():
        source = _Along(cells.in_doubles("a composition"), curve := curve.to(DOUBLE))
        return refine.resolve(source, curve.knots, Goal(DOUBLE.order))


def _leading(matrix: Array, least: float) -> tuple[Array, Array, Array]:
    """Return the singular triplets above a size, from sketches of growing rank."""
    rank = _FIRST_RANK
    while True:
        if whole := 2 * rank >= min(matrix.shape):
            u, s, v = np.linalg.svd(matrix, full_matrices=False)
        else:
            sketch = matrix @ np.random.default_rng(0).normal(
                size=(matrix.shape[1], rank)
            )
            q = np.linalg.qr(sketch)[0]
            u, s, v = np.linalg.svd(q.conj().T @ matrix, full_matrices=False)
            u = q @ u
        count = max(1, int((s > least).sum()))
        if whole or count + _SPARE_RANK <= rank:
            return u[:, :count], s[:count], v[:count].T
        rank *= 2


def svd(cells: Cells) -> tuple[Pieces, Array, Pieces]:
    """Return U, s and V, with g(x, y) = sum(U(x) s V(y)).

    Between all the cuts, Gauss's rule integrates products of the polynomials exactly.
    So this is the SVD of the matrix of values, scaled by the roots of the weights.
    """
    if cells.shape:
        raise ValueError(
            f"svd needs scalar values, not shape {cells.shape}; take a component"
        )
    cells = cells.in_doubles("svd")
    with DOUBLE.working():
        ends, terms = (
            [pairs(cuts) for cuts in cells.index[:2]],
            evaluate.evaluator(cells).terms,
        )
        if (
            size := len(ends[0]) * len(ends[1]) * terms[0] * terms[1]
        ) > MAX_GRID_SAMPLES:
            raise ResolutionError(
                f"svd needs a matrix of {size} values, and the limit is "
                f"{MAX_GRID_SAMPLES}; restrict the function, or use a larger tol"
            )
        rules = [gauss.rule(count, DOUBLE) for count in terms]
        x, y = (
            evaluation.points_across(e, r[0]).ravel()
            for e, r in zip(ends, rules, strict=True)
        )
        weights = [
            np.sqrt(np.diff(e) * r[1]).reshape(-1, 1)
            for e, r in zip(ends, rules, strict=True)
        ]
        least = np.hypot.reduce(cells.noise * np.sqrt(cells.widths).prod(axis=1))
        u, s, v = _leading(
            weights[0] * evaluate.values(cells, x[:, None], y) * weights[1].T, least
        )
        factors = []
        for vectors, e, (nodes, _), w in zip((u, v), ends, rules, weights, strict=True):
            values = (vectors / w).reshape(len(e), len(nodes), -1)
            c = np.linalg.solve(chebyshev.basis(2 * nodes - 1, len(nodes)), values).mT
            error = np.nan_to_num(least / s) / np.ptp(e) ** 0.5 + np.zeros(c.shape[:2])
            rate = RATE_PER_TERM * len(nodes) / np.diff(e) + 0 * error
            factors.append(chebyshev.to_pieces(e, c, error, rate, DOUBLE))
    return factors[0], s, factors[1]
