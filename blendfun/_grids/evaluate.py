"""Values of cells: at scattered points, on a product of points, and on jets.

On a product of points the sums over one variable are shared, so a value costs one short
sum. That repays a loop over the cells if each has many of the points.
"""

import math
from typing import Any

import numpy as np

from .._jets.jet import Jet, boxed_jets
from .._jit import threads
from .._kernels import evaluate_cells
from .._numbers.arithmetic import Arithmetic
from .._numbers.arrays import Array, column, imag, is_complex, real
from .._numbers.errors import DomainError, rounded
from .._numbers.lazy import lazy
from . import chebyshev
from .cells import Cells

_BLOCK = 1 << 15  # points at a time, which bounds the memory
_QUICK_TERMS = 20  # later ones are left out too if they are well below the error
_POINTS_PER_CELL = 256  # of a product, above which its sums are shared (empirical)


def on_side(points: Array, side: Array, arithmetic: Arithmetic, name: str) -> Array:
    """Return the points as working numbers, or raise if one is off the rectangle."""
    z = arithmetic.array(points)
    margin = 4 * arithmetic.accuracy * max(abs(side[0]), abs(side[1]))
    x = real(z) if is_complex(z) else z
    off = np.asarray((x < side[0] - margin) | (x > side[1] + margin))
    if x is not z:
        off |= abs(imag(z)) > margin
    if off.any():
        raise DomainError(
            f"{name} = {rounded(z[off][0])} is off the rectangle, where {name} is in "
            f"[{rounded(side[0])}, {rounded(side[1])}]; build the function on a "
            "rectangle that has the point"
        )
    return x


def on_rectangle(cells: "Cells | Evaluator", x: Array, y: Array) -> tuple[Array, Array]:
    """Return checked points, which broadcast against each other."""
    try:
        np.broadcast_shapes(x.shape, y.shape)
    except ValueError:
        raise ValueError(
            f"x of shape {x.shape} and y of shape {y.shape} do not broadcast; for all "
            "pairs of points, pass x[:, None] and y[None, :]"
        ) from None
    x = on_side(x, cells.domain[0], cells.arithmetic, "x")
    return x, on_side(y, cells.domain[1], cells.arithmetic, "y")


class Evaluator:
    """The values of some cells, or of a Bernstein form (K, m, n) of the same function.

    Chebyshev terms that are lost in the rounding of a value are left out.
    """

    def __init__(self, cells: Cells, bernstein: Array | None = None) -> None:
        self.boxes, self.index, self.shape = cells.boxes, cells.index, cells.shape
        self.domain, self.arithmetic = cells.domain, cells.arithmetic
        self.is_bernstein = bernstein is not None
        if bernstein is None:
            rounding = column(cells.arithmetic.eps * cells.bounds / 4, cells.data.ndim)
            sizes = abs(cells.data)
            kept = sizes > rounding
            for late in np.s_[..., _QUICK_TERMS:], np.s_[..., _QUICK_TERMS:, :]:
                kept[late] &= sizes[late] * _QUICK_TERMS > column(
                    cells.error, kept.ndim
                )
            c = chebyshev.trimmed(cells.data, kept)
        else:
            m, n = (
                [math.comb(n - 1, k) for k in range(n)] for n in bernstein.shape[1:]
            )
            c = bernstein * np.outer(np.array(m, float), np.array(n, float))
        self.terms, self.has_two_parts = c.shape[-2:], c.dtype.kind == "c"
        c = c.reshape(len(c), -1, *self.terms)
        if self.arithmetic.native:  # in the kernel's form, where all is real
            c = np.stack([c.real, c.imag], axis=2) if is_complex(c) else c
            c = c.reshape(len(c), -1, *self.terms)
            c = chebyshev.padded(c, (-(-self.terms[1] // 4) * 4,), self.arithmetic)
        self.table = np.ascontiguousarray(c)

    @lazy
    def _arguments(self) -> tuple[Any, ...]:
        x, y, keys, owners = self.index
        starts = (np.array(a[:, None], float) for a in (x[:-1], y[:-1], keys))
        table = self.table.reshape(-1, *self.table.shape[2:])
        boxes = np.array(self.boxes, order="C")
        return table, self.terms[1], self.is_bernstein, boxes, (*starts, owners)

    def _basis(self, ends: Array, z: Array, axis: int) -> Array:
        if not self.is_bernstein:
            return chebyshev.basis(chebyshev.local(ends, z), self.terms[axis])
        s, t = (z - ends[:, 0]) / np.ptp(ends, 1), (ends[:, 1] - z) / np.ptp(ends, 1)
        return np.asarray(
            np.vander(s, self.terms[axis], True) * np.vander(t, self.terms[axis])
        )

    def _scattered(self, x: Array, y: Array) -> Array:
        out = np.empty((x.size, self.table.shape[1]), self.table.dtype)
        points = [z.reshape(-1) if z.flags.c_contiguous else z.flat for z in (x, y)]

        def fill(block: slice) -> None:
            u, v = (np.require(z[block], requirements=("C", "A", "W")) for z in points)
            if self.arithmetic.native:
                evaluate_cells.values(*self._arguments, u, v, out[block])
                return
            rows = self.index.locate(u, v)
            u, v = (
                self._basis(self.boxes[rows, k], z, k) for k, z in enumerate((u, v))
            )
            for k, row in enumerate(rows):
                out[block][k] = u[k] @ self.table[row] @ v[k]

        if self.arithmetic.native:
            threads.share(fill, x.size, _BLOCK)
        else:
            fill(slice(None))
        return out

    def _on_product(self, x: Array, y: Array) -> Array:
        orders, sides = [np.argsort(z) for z in (x, y)], []
        for axis, z in enumerate((x[orders[0]], y[orders[1]])):
            ends = self.boxes[:, axis]
            bounds = np.where(
                ends == self.domain[axis], [0, len(z)], z.searchsorted(ends)
            )
            sides.append((z, ends, bounds.tolist()))
        out = np.empty((self.table.shape[1], len(x), len(y)), self.table.dtype)
        bases: dict[Any, Array] = {}
        for row, c in enumerate(self.table[..., : self.terms[1]]):
            where, uv = [], []
            for axis, (z, ends, bounds) in enumerate(sides):
                where.append(slice(*bounds[row]))
                if (key := (axis, *ends[row].tolist())) not in bases:
                    bases[key] = self._basis(ends[row : row + 1], z[where[-1]], axis)
                uv.append(bases[key])
            np.matmul(uv[0] @ c, uv[1].T, out=out[:, where[0], where[1]])
        for axis, order in enumerate(orders, 1):
            if (np.diff(order) < 0).any():
                out = out.take(order.argsort(), axis)
        return np.ascontiguousarray(np.moveaxis(out, 0, -1))

    def __call__(self, x: Array, y: Array) -> Array:
        """Return the values (*points, *shape) at points that broadcast."""
        shape = np.broadcast_shapes(x.shape, y.shape)
        count = math.prod(shape)
        shared = x.size * y.size == count and min(x.size, y.size) > 1
        if (
            shared
            and self.arithmetic.native
            and count > _POINTS_PER_CELL * len(self.boxes)
        ):
            # No axis is long in both, so interleaving their axes gives the result.
            ndim = len(shape)
            both = [(1,) * (ndim - z.ndim) + z.shape for z in (x, y)]
            out = self._on_product(x.ravel(), y.ravel()).reshape(*both[0], *both[1], -1)
            out = out.transpose(*np.arange(2 * ndim).reshape(2, -1).T.ravel(), -1)
        else:
            out = self._scattered(
                *(z if z.shape == shape else np.broadcast_to(z, shape) for z in (x, y))
            )
        if self.has_two_parts:
            out = np.ascontiguousarray(out).view(complex)
        return out.reshape(shape + self.shape)


def evaluator(cells: Cells) -> Evaluator:
    """Return the evaluator of some cells, which is made once."""
    if "evaluator" not in cells.cache:
        cells.cache["evaluator"] = Evaluator(cells)
    found: Evaluator = cells.cache["evaluator"]
    return found


def values(cells: Cells, x: Array, y: Array) -> Array:
    """Return the values at working numbers that broadcast, with no check."""
    return evaluator(cells)(x, y)


def on_jets(cells: Cells, x: Jet, y: Jet) -> Any:
    """Return a jet, or an array of jets, so that grids work inside callables."""
    where = (real(z.value) if is_complex(z.terms) else z.ahead() for z in (x, y))
    rows, bases = cells.index.locate(*where), []
    for axis, z in enumerate((x, y)):
        a, b = (z.constant(end) for end in cells.boxes[rows, axis].T)
        t = [z**0, ((z - a) - (b - z)) / (b - a)]
        while len(t) < cells.data.shape[axis - 2]:
            t.append(2 * t[1] * t[-1] - t[-2])
        bases.append(t[: cells.data.shape[axis - 2]])
    c = cells.data[rows].reshape(len(rows), -1, *cells.data.shape[-2:])
    inner = c @ np.stack([t.padded() for t in bases[1]], axis=1)[:, None]
    sums = [
        sum(t * x.like(part[:, k]) for k, t in enumerate(bases[0])).padded()  # type: ignore[union-attr]
        for part in inner.swapaxes(0, 1)
    ]
    return boxed_jets(np.stack(sums, axis=1).reshape(len(rows), *cells.shape, -1), x)
