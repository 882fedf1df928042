"""The rational function that the method `rational` returns."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._algebra import combine, restrict
from .._approximation.barycentric import Barycentric
from .._approximation.rational_source import RationalSource
from .._numbers.arithmetic import lowest, numeric
from .._numbers.arrays import Array
from .._pieces.pieces import Pieces
from .core import Core

_BLOCK = 4096  # points at a time, since each takes a row of a matrix


@dataclass(frozen=True, eq=False, repr=False)
class RationalFunction:
    """A rational function, which can be called at any real or complex points."""

    _form: Barycentric

    def __call__(self, z: Any) -> Any:
        """Return the values at a number or an array, or r(g) for a blend g."""
        if isinstance(z, Core):
            return z._result(self._of_blend(z._pieces))
        form, arithmetic = self._form, self._form.arithmetic
        points = arithmetic.array(numeric(z, "the points"))
        with arithmetic.working():
            blocks = np.array_split(points.ravel(), points.size // _BLOCK + 1)
            values = np.concatenate([form.values(x) for x in blocks])
            if (far := abs(points.ravel()) == np.inf).any():
                values[far] = form.at_infinity(points.ravel()[far])
        return arithmetic.export(values.reshape(points.shape))

    def _of_blend(self, pieces: Pieces) -> Pieces:
        def composed(ready: Pieces) -> Pieces:
            return RationalSource(
                self._form, restrict.bounded(ready, "r(g)")
            ).resolved()

        lower = lowest(pieces.arithmetic, self._form.arithmetic)
        return combine.run(composed, [pieces.to(lower)])

    def _exported(self, name: str) -> Array:
        arithmetic = self._form.arithmetic
        with arithmetic.working():
            return np.array(arithmetic.export(getattr(self._form, name)))

    def poles(self) -> Array:
        """Return the finite poles as complex numbers, sorted by their real parts."""
        return self._exported("poles")

    def roots(self) -> Array:
        """Return the finite zeros as complex numbers, sorted by their real parts."""
        return self._exported("roots")

    def residues(self) -> Array:
        """Return the residue at each of `poles`, which are taken to be simple."""
        return self._exported("residues")

    def __repr__(self) -> str:
        return f"<rational function of type {self._form.degrees}>"
