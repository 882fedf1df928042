"""The methods of calculus."""

from typing import Any, Self

from .._algorithms import calculus
from .._numbers import checks
from .core import Core


class Calculus(Core):
    """Derivatives and integrals."""

    __slots__ = ()

    def derivative(self, nu: int = 1) -> Self:
        with self._pieces.arithmetic.working():
            return self._of(calculus.derivative(self._pieces, nu))

    def antiderivative(self, nu: int = 1) -> Self:
        pieces = self._pieces
        with pieces.arithmetic.working():
            for _ in range(checks.integer("nu", nu)):
                pieces = calculus.antiderivative(pieces)
        return self._of(pieces)

    def integral(self, a: Any = None, b: Any = None) -> Any:
        pieces = self._pieces
        with pieces.arithmetic.working():
            a, b = (z if z is None else pieces.arithmetic.number(z) for z in (a, b))
            return pieces.arithmetic.export(calculus.integral(pieces, a, b))
