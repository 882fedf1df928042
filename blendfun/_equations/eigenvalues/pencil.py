"""The matrices A and B of the operator and the mass, on one mesh."""

from typing import Any

from ..._numbers.arrays import Array
from ..._numbers.errors import rounded
from ..._numbers.lazy import lazy
from ..._numbers.linear_solve import Solver
from ..._numbers.sparse_solve import Entries
from ..boundary_value.collocation import Collocation


class Pencil:
    """A has the rows of continuity and of the conditions too, which are 0 in B."""

    def __init__(self, system: Collocation) -> None:
        self.system = system
        shape = system.shape[0], system.basis.width
        self._zero = system.state(system.arithmetic.zeros(shape))

    def _matrices(self, exact: bool) -> tuple[Entries, Entries]:
        system, count = self.system, self.system.shape[1]
        slopes = [system.slopes(dual, exact) for dual in self._zero.outputs]
        borders = system.borders(self._zero.conditions, exact)
        return (
            system.entries(system.blocks(slopes[:count], exact) + borders),
            system.entries(system.blocks(slopes[count:], exact)),
        )

    @lazy
    def in_doubles(self) -> tuple[Entries, Entries]:
        """A and B, rounded."""
        return self._matrices(False)

    def factored(self, shift: Any, scales: Array, exact: bool = False) -> Solver:
        """Return the solver for A - shift B, for unknowns of about these sizes."""
        a, b = self._matrices(True) if exact else self.in_doubles
        shift = shift if exact else rounded(shift)
        both = a.plus(b._replace(values=-shift * b.values))
        return self.system.factored(both, scales)
