"""Pictures, text, exchange and storage, as methods."""

from typing import Any

from .._output import exchange, text
from .core import Core


class Output(Core):
    """Pictures, text, exchange and storage."""

    __slots__ = ()

    def __repr__(self) -> str:
        return text.summary(type(self).__name__, self._pieces)

    def to_bpoly(self) -> Any:
        """Return the same function as a `scipy.interpolate.BPoly`, in doubles.

        Raises
        ------
        ValueError
            On a complex path, with exponents, or past grade 1000, none of which a
            `BPoly` can hold.

        Examples
        --------
        >>> bf.BlendFun([0, 0], [1, 0]).to_bpoly().c.ravel()
        array([0., 0., 1., 1.])
        """
        with self._pieces.arithmetic.working():
            return exchange.to_bpoly(self._pieces)

    def to_sympy(self, symbol: Any) -> Any:
        """Return the function as a SymPy expression.

        Exact data give rational coefficients of powers of the symbol. Floats give
        powers too, unless those would cancel: then the terms are multiples of
        ``(x - a)**k * (b - x)**(grade - k)``.

        Parameters
        ----------
        symbol : sympy.Expr
            The variable, or an expression to put in its place.

        Returns
        -------
        sympy.Expr or sympy.Matrix
            A polynomial for one piece, and a `Piecewise` that is NaN off the domain
            for several. Exponents become factors. Vector and matrix values give a
            `Matrix`, and more axes an `Array`.

        Raises
        ------
        ValueError
            For several pieces on a complex path, or more than 100,000 terms.

        Examples
        --------
        >>> from fractions import Fraction
        >>> from sympy.abc import x
        >>> bf.BlendFun([Fraction(0), 0], [1, 0]).to_sympy(x)
        -2*x**3 + 3*x**2
        """
        return exchange.to_sympy(self._pieces, symbol)
