"""Roots and extrema, as methods."""

from typing import Any

import numpy as np

from .._algebra import evaluate, zeros_and_extrema
from .._approximation import polynomial_source
from .._numbers import arguments
from .._numbers.arrays import Array
from .core import Core, unwrapped


class Search(Core):
    """Roots and extrema."""

    __slots__ = ()

    def roots(
        self, *, method: str = "auto", where: str = "domain", jumps: bool = False
    ) -> Array:
        """Find the zeros, or the places where a square matrix is singular.

        A stretch where the values are within their error of zero is at most one
        root, and a tail that only decays is none. The roots of a complex or a vector
        function are the zeros that all its parts share.

        Parameters
        ----------
        method : {"auto", "companion"}
            How to isolate the roots: by the signs of Bernstein coefficients, or by
            the eigenvalues of the companion pair of each piece, which is slower.
            Matrices, and roots off the domain, always use the pair.
        where : {"domain", "near", "all"}
            "near" adds the complex roots that are close enough to the domain to be
            trusted. "all", for a `BlendFun` or straight from `from_polynomial`, gives
            every zero of the polynomial, with multiplicity.
        jumps : bool
            Also count a change of sign at a jump, and a zero that is only the limit
            from the left.

        Returns
        -------
        ndarray
            Each root once, in order along the domain. With "near" or "all" they are
            complex, and sorted by real and then imaginary part. Exact data give
            doubles.

        Examples
        --------
        >>> f = bf.BlendString.from_function(np.sin, np.linspace(0, 7, 5), 12)
        >>> f.roots()
        array([0.        , 3.14159265, 6.28318531])
        >>> bf.BlendFun([1, 0, 16], []).roots(where="near").imag
        array([-0.25,  0.25])
        """
        arguments.choice("method", method, "auto", "companion")
        arguments.choice("where", where, "domain", "near", "all")
        if not isinstance(jumps, bool | np.bool_):
            raise TypeError(f"jumps must be True or False, not {jumps!r}")
        pieces = zeros_and_extrema.working_copy(self._pieces)
        if where == "all" and hasattr(self, "_series"):
            pieces = polynomial_source.one_blend(self._series, self._pieces)
        elif where == "all" and not self._is_polynomial:
            raise ValueError(
                "where='all' is for a BlendFun, which is one polynomial, and for what "
                "from_polynomial itself returns; use where='near', or take one of "
                "f.pieces"
            )
        with pieces.arithmetic.working():
            found = zeros_and_extrema.zeros(pieces, method, where, bool(jumps))
        if self._pieces.arithmetic.native and found.dtype == object:
            return found.astype(complex)
        return np.asarray(zeros_and_extrema.exported(self._pieces, found))

    def solve(self, y: Any) -> Array:
        """Find the places where the function equals y: the roots of ``f - y``.

        Parameters
        ----------
        y : number or blend
            For a vector function, also an array of its shape.

        Examples
        --------
        >>> bf.BlendFun([0, 0, 1], [], (0, 2)).solve(2)
        array([1.41421356])
        """
        if not self.shape and not isinstance(y, Core) and np.ndim(y):
            raise ValueError("solve takes one value y; call it once for each")
        polynomial = self._is_polynomial and getattr(y, "_is_polynomial", True)
        pieces, level = unwrapped([self, y])
        return self._of(zeros_and_extrema.difference(pieces, level, polynomial)).roots()

    def singularities(self) -> Array:
        """Return the finite places where the function is unbounded, sorted.

        Examples
        --------
        >>> bf.blendfun(np.tan, (0, 5), poles=True).singularities() / np.pi
        array([0.5, 1.5])
        """
        arithmetic = self._pieces.arithmetic
        with arithmetic.working():
            places = evaluate.singularities(self._pieces)
        return np.asarray(arithmetic.export(places, guard=True))

    def companion(self) -> tuple[Array, Array]:
        """Return the companion pair of a `BlendFun`.

        Returns
        -------
        A, B : ndarray
            Of size ``m + n + 3``, or r times that for an r by r matrix function.
            The finite values of ``scipy.linalg.eigvals(A, B)`` are the zeros in z.
            With `dps` the entries are mpmath numbers, so give SciPy
            ``A.astype(complex)``. With exponents it is the pair of the smooth factor.

        Examples
        --------
        >>> from scipy.linalg import eigvals
        >>> z = eigvals(*bf.BlendFun([2, -3], [2], (0, 3)).companion())
        >>> np.sort(z[np.isfinite(z)].real)
        array([1., 2.])
        """
        if not self._is_polynomial:
            raise TypeError(
                "a BlendString has one companion pair for each piece; use "
                "f.pieces[i].companion(), or f.roots(method='companion')"
            )
        return zeros_and_extrema.companion_pair(self._pieces)

    def _extreme(self, job: str, sign: int) -> Any:
        pieces = zeros_and_extrema.working_copy(self._pieces)
        with pieces.arithmetic.working():
            found = zeros_and_extrema.extreme(pieces, sign, job)
        return [zeros_and_extrema.exported(self._pieces, number) for number in found]

    def max(self) -> Any:
        """Return the largest value of a real scalar function on its domain.

        This is the supremum: both limits at a jump count, and a pole gives inf.

        Examples
        --------
        >>> print(bf.BlendFun([0, 1], [0, -1]).max())
        0.25
        """
        return self._extreme("max", 1)[1]

    def min(self) -> Any:
        """Return the smallest value, or the infimum, as `max` does the largest.

        Examples
        --------
        >>> print(bf.BlendFun([0, -1], [0, 1]).min())
        -0.25
        """
        return self._extreme("min", -1)[1]

    def argmax(self) -> Any:
        """Return the place of `max`; of several equal peaks, the first.

        Examples
        --------
        >>> print(bf.BlendFun([0, 1], [0, -1]).argmax())
        0.5
        """
        return self._extreme("argmax", 1)[0]

    def argmin(self) -> Any:
        """Return the place of `min`; of several equal troughs, the first.

        Examples
        --------
        >>> print(bf.BlendString([0, 1, 3], [[2], [-1], [0]]).argmin())
        1.0
        """
        return self._extreme("argmin", -1)[0]

    def extrema(self) -> Array:
        """Return the places of the interior local maxima and minima.

        Kinks and jumps count, and inflections do not. A plateau gives one place.

        Returns
        -------
        ndarray
            In order along the domain.

        Examples
        --------
        >>> f = bf.BlendString.from_function(np.sin, np.linspace(0, 7, 5), 12)
        >>> f.extrema() / np.pi
        array([0.5, 1.5])
        """
        pieces = zeros_and_extrema.working_copy(self._pieces)
        with pieces.arithmetic.working():
            found = zeros_and_extrema.turning_points(pieces)
        return np.asarray(zeros_and_extrema.exported(self._pieces, found))
