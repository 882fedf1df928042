"""An integral operator applied to a blend: a fit to values that `panels` gives."""

import numpy as np

from ..._jets.digits import PROBES
from ..._numbers.arithmetic import Arithmetic
from ..._numbers.arrays import Array, doubles
from ..._pieces import error_model, evaluation
from ..._pieces.pieces import Pieces
from ..._probe.source import Goal, Source
from ..._resolve.refine import resolve
from .kernel import Kernel
from .panels import panels


class _Transform(Source):
    """The integrals of a kernel times regular, scalar pieces on increasing knots."""

    name, has_series, shape = "the integral", False, ()
    rough = mostly_noise = True  # the kernel may have kinks, and the integral cancel
    surveyed = False

    def __init__(self, kernel: Kernel, u: Pieces) -> None:
        self.kernel, self.u = kernel, u
        self.arithmetic: Arithmetic = u.arithmetic
        self._noise: dict[object, float] = {}
        # A cusp at 0 is followed only to a rounding of the largest value: each of the
        # hundreds of further pieces would slow the next integral of the result.
        self._floor = 0.0
        if kernel.is_singular:
            a, b = u.domain
            x = a + (b - a) * u.arithmetic.array(PROBES)
            size = float(abs(self.values(x, x)).max())
            self._floor = float(u.arithmetic.accuracy) * size

    def _factor(self, pieces: Array, y: Array) -> Array:
        values = evaluation.values_at(self.u, pieces.repeat(y.shape[1]), y.ravel())
        return np.asarray(values.reshape(y.shape))

    def values(self, origin: Array, z: Array) -> Array:
        arithmetic = self.arithmetic
        total, noise = arithmetic.zeros(len(z)), np.full(len(z), self._floor)
        rounding = float(arithmetic.eps) * doubles(self.u.bounds)
        for part in panels(self.kernel, z, self.u.knots, arithmetic, self._factor):
            sums = (part.terms * self._factor(part.pieces, part.y)).sum(axis=1)
            total = total.astype(np.result_type(total, sums), copy=False)
            np.add.at(total, part.rows, sums)
            sizes = doubles(abs(part.terms).sum(axis=1)) * rounding[part.pieces]
            np.add.at(noise, part.rows, part.errors + sizes)
        self._noise.update(zip(z.tolist(), noise, strict=True))
        return total

    def noise(self, origin: Array, z: Array) -> Array:
        if new := [k for k, x in enumerate(z.tolist()) if x not in self._noise]:
            self.values(origin[new], z[new])
        return self.arithmetic.array([self._noise[x] for x in z.tolist()])

    def inherited(self, result: Pieces) -> error_model.Errors:
        """Return the integrals of the operand's signed errors."""
        x, unit = error_model.points(result), self.u.error.max() or self.arithmetic.one
        total = np.zeros((x.size, error_model.own(self.u).pattern.shape[-1]), complex)
        for part in panels(self.kernel, x.ravel(), self.u.knots, self.arithmetic):
            index = part.pieces.repeat(part.y.shape[1])
            sizes, pattern = error_model.at(self.u, index, part.y.ravel())
            terms = doubles(part.terms.ravel() * (sizes / unit))[:, None] * pattern
            np.add.at(total, part.rows.repeat(part.y.shape[1]), terms)
        units = np.full((len(x), 1), unit)
        return error_model.Errors(units, total.reshape(*x.shape, -1))


def transformed(kernel: Kernel, u: Pieces) -> Pieces:
    """Return the integral of K(x, y) u(y), for regular scalar pieces."""
    source = _Transform(kernel, u)
    result = resolve(source, u.domain, Goal(u.arithmetic.order))
    if not u.error.any():
        return result
    return error_model.inheriting(result, [source.inherited(result)])
