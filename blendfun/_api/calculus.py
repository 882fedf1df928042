"""The methods of calculus, and the numbers that integrals give."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from .._algebra import combine, differentiate, estimate, integrate, norms
from .._algebra.principal_value import principal_value
from .._numbers import arguments
from .._numbers.arithmetic import is_number
from .._numbers.arrays import Array
from .._numbers.errors import DomainError
from .._pieces.pieces import Pieces
from .core import Core, unwrapped


class Calculus(Core):
    """Derivatives, integrals and norms."""

    __slots__ = ()

    def derivative(self, nu: int = 1) -> Any:
        """Return the nu-th derivative. `diff` is an alias.

        The Taylor data are shifted, not the polynomial differentiated, so high
        derivatives keep their digits; see ``nder`` in `blendfun`. A jump adds no
        delta function.

        Parameters
        ----------
        nu : int

        Examples
        --------
        >>> f = bf.blendfun(np.exp, nder=8)
        >>> print(f"{f.derivative(8)(1):.13f}")
        2.7182818284590
        """
        nu, pieces = arguments.integer("nu", nu), self._pieces
        with pieces.arithmetic.working():
            result = differentiate.derivative(pieces, nu, self._is_polynomial)
            estimate.warn_of_derivative(pieces, nu, result)
        return self._result(result)

    def antiderivative(self, nu: int = 1) -> Any:
        """Return the nu-th antiderivative that is 0 at the left end.

        On a path it is continued along the path. `cumsum` is an alias.

        Parameters
        ----------
        nu : int

        Examples
        --------
        >>> F = bf.blendfun(np.cos, (0, 4)).antiderivative()
        >>> print(f"{F(np.pi / 2):.13f}")
        1.0000000000000
        """
        nu, pieces = arguments.integer("nu", nu), self._pieces
        once = partial(integrate.antiderivative, polynomial=self._is_polynomial)
        for _ in range(nu):
            pieces = combine.run(once, [pieces])
        return self._result(pieces)

    def integral(self, a: Any = None, b: Any = None, *, principal: bool = False) -> Any:
        """Return the integral from a to b; on a path, the contour integral.

        `sum` is an alias.

        Parameters
        ----------
        a, b : number, optional
            Points of the domain, by default its ends. A `BlendFun` takes any.
        principal : bool
            Take Cauchy's principal value across any simple poles between a and b.

        Raises
        ------
        ValueError
            If the integral diverges at a pole or towards an infinite end.

        Examples
        --------
        >>> f = bf.blendfun(np.sin, (0, np.pi))
        >>> print(f"{f.integral():.13f} {f.integral(0, np.pi / 3):.13f}")
        2.0000000000000 0.5000000000000
        """
        limits = [z for z in (a, b) if z is not None]
        if not all(is_number(np.asarray(z)[()]) for z in limits):
            raise TypeError("the limits of an integral must be single numbers")
        ends = self.domain
        if not all(z == z and (abs(z) != np.inf or z in ends) for z in limits):
            raise DomainError(
                "the limits of an integral must be finite, unless the domain has that "
                "infinite end; leave one out to use that end of the domain"
            )

        def between(pieces: Pieces, *given: Array) -> Array:
            start = None if a is None else given[0][()]
            stop = None if b is None else given[-1][()]
            if principal and pieces.singular:
                first, last = pieces.domain
                z = np.array(
                    [first if a is None else start, last if b is None else stop]
                )
                return principal_value(pieces, z, self._is_polynomial)[0]
            return integrate.integral(pieces, start, stop, self._is_polynomial)

        return self._number(between, *limits, infinity=True)

    diff, cumsum, sum = derivative, antiderivative, integral

    def mean(self) -> Any:
        """Return the average value; on a path, by arc length.

        Examples
        --------
        >>> print(bf.identity((0, 10)).mean())
        5.0
        """
        return self._number(norms.mean)

    def dot(self, g: Any) -> Any:
        """Return the integral of ``conj(f) * g``, summed over any components.

        On a path the integral is by arc length.

        Parameters
        ----------
        g : blend or number

        Examples
        --------
        >>> x = bf.identity((0, 3))
        >>> print(f"{x.dot(x):.13f}")
        9.0000000000000
        """
        return self._number(norms.dot, g)

    def norm(self, p: Any = 2) -> Any:
        """Return the p-norm, with the components of a vector or matrix taken together.

        Parameters
        ----------
        p : number
            At least 1; ``np.inf`` gives the largest magnitude.

        Examples
        --------
        >>> x = bf.identity((-1, 2))
        >>> print(f"{x.norm(1):.10f} {x.norm() ** 2:.10f} {x.norm(np.inf):.10f}")
        2.5000000000 3.0000000000 2.0000000000
        """
        if not is_number(p) or p.imag:
            raise TypeError(f"p must be a real number or np.inf, not {p!r}")
        if not p >= 1:
            raise ValueError(f"p must be at least 1, or np.inf, not {p}")
        return self._number(
            lambda pieces: norms.norm(pieces, pieces.arithmetic.array(p))
        )

    def _number(
        self, operation: Callable[..., Any], *others: Any, infinity: bool = False
    ) -> Any:
        """Return the result of an operation on pieces as users see numbers."""

        def exported(pieces: Pieces, *rest: Any) -> Any:
            return pieces.arithmetic.export(operation(pieces, *rest))

        return combine.run(exported, unwrapped([self, *others]), infinity)
