"""The errors that a convolution of regular factors inherits.

The error of f * g is e_f * g + f * e_g. The sums bound it by magnitudes, which is right
for the rough errors that the data show. But a bound would compound in a loop whose
kernel changes sign, or that subtracts f * g from f. So once most of the estimate is
history, its signed samples are joined by lines and are themselves convolved.
"""

import numpy as np

from ..._numbers.arrays import Array
from ..._pieces import error_model
from ..._pieces.error_model import Errors
from ..._pieces.pieces import Pieces, from_series
from .factors import Factor, Run
from .integrals import Convolution, RegularConvolution, Sums, node_count, shown

_MOSTLY_SHOWN = 0.5  # of the estimate: the rest is not worth two more sums (empirical)


class SignedConvolution(RegularConvolution):
    """A convolution whose sums leave out the errors that `with_history` adds."""

    def __init__(self, f: Pieces, g: Pieces) -> None:
        super().__init__(f, g)
        share = shown(*self.factors)
        self._operands, self._share = (f, g), share if share < _MOSTLY_SHOWN else 1

    def sums(self, z: Array) -> Sums:
        values, noise, inherited = super().sums(z)
        return Sums(values, noise, inherited * self._share if self._share else noise)

    def with_history(self, result: Pieces) -> Pieces:
        """Return the result, with the errors that the factors' data do not show."""
        if self._share == 1:
            return result
        z, (f, g) = error_model.points(result), self._operands
        sizes = (_of_errors(f, g, z.ravel()) + _of_errors(g, f, z.ravel())).reshape(
            z.shape
        )
        smooth = np.ones((*z.shape, error_model.SAMPLES), complex)
        # In a steep tail the lines are above the error, and there the bound is better.
        bound = super().sums(z.ravel()).inherited.reshape(z.shape)
        errors = error_model.at_most(Errors(sizes, smooth), bound)
        return error_model.inheriting(result, [errors])


def _of_errors(f: Pieces, g: Pieces, z: Array) -> Array:
    """Return e_f * g at some points, for the part of e_f that the data do not show."""
    arithmetic, rest = f.arithmetic, error_model.split(f)[1]
    if rest is None:
        return arithmetic.zeros(len(z))
    size, pattern, _ = error_model.own(rest)
    unit = size.max()
    if not 0 < unit < np.inf:
        return np.asarray(arithmetic.zeros(len(z)) + unit)
    signed = pattern[..., 0] + pattern[..., error_model.SAMPLES :].sum(axis=-1)
    samples = arithmetic.array(signed) * (size / unit)
    ends, values = (
        np.stack([u[:, :-1], u[:, 1:]], axis=-1).reshape(-1, 2)
        for u in (error_model.points(f), samples)
    )
    wide = ends[:, 0] < ends[:, 1]
    lines = from_series(ends[wide], values[wide, :, None], (0, 0), arithmetic)
    first, second = (Factor([Run(p)], node_count(lines, g)) for p in (lines, g))
    sums = Convolution(arithmetic, True).sums_of(first, second, z)
    return np.asarray(unit * sums.values)
