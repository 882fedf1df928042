"""The calculus of grids, and searches of them, as methods."""

from typing import Any, Self

import numpy as np

from .._grids import algebra, calculus, extrema, level_curves, one_variable, zeros
from .._numbers import arguments
from .._numbers.arithmetic import DOUBLE, numeric
from .._numbers.arrays import Array, is_complex
from .blends import BlendString
from .grid_core import GridCore, orders
from .quadrature import quad


class GridCalculus(GridCore):
    """Restrictions, derivatives, integrals, extrema, zeros and contours."""

    __slots__ = ()

    def restrict(self, xdomain: Any, ydomain: Any) -> Self:
        """Return the function on a part of its rectangle, given by two pairs.

        Examples
        --------
        >>> bf.blendfun2(1, (0, 9), (0, 9)).restrict((1, 2), (0, 3)).domain
        ((1.0, 2.0), (0.0, 3.0))
        """
        with self._grid.arithmetic.working():
            return self._of(calculus.restricted(self._cells, (xdomain, ydomain)))

    def slice(self, x: Any = None, y: Any = None) -> BlendString:
        """Return the function of the other variable, at a given x or a given y.

        Examples
        --------
        >>> g = bf.blendfun2(lambda x, y: x * np.cos(y), (0, 3), (0, 3))
        >>> print(f"{g.slice(x=2).roots()[0]:.13f}")
        1.5707963267949
        """
        if (x is None) == (y is None):
            raise TypeError("slice takes one of x and y, as in g.slice(x=0.5)")
        at = numeric(y if x is None else x, "the place of a slice")
        cells = self._cells.to(self._numbers_for(at))
        with cells.arithmetic.working():
            return BlendString._of(calculus.section(cells, int(x is None), at))

    def derivative(self, nu: tuple[int, int]) -> Self:
        """Return the partial derivative, ``nu[0]`` times in x and ``nu[1]`` in y.

        Examples
        --------
        >>> g = bf.blendfun2(lambda x, y: np.sin(x * y), (0, 1), (0, 1))
        >>> print(f"{g.derivative((1, 1))(0, 0):.13f}")
        1.0000000000000
        """
        with self._grid.arithmetic.working():
            result = calculus.derivative(self._cells, nu := orders(nu))
            calculus.warn_of_derivative(self._cells, nu, result)
        return self._of(result)

    diff = derivative

    def antiderivative(self, nu: tuple[int, int]) -> Self:
        """Return the antiderivative of the orders `nu` that is 0 on the lower edges.

        Examples
        --------
        >>> density = bf.blendfun2(lambda x, y: 4 * x * y, (0, 1), (0, 1))
        >>> print(f"{density.antiderivative((1, 1))(0.5, 0.5):.13f}")
        0.0625000000000
        """
        with self._grid.arithmetic.working():
            return self._of(calculus.antiderivative(self._cells, orders(nu)))

    def _integral(self, axis: int | None, mean: bool) -> Any:
        cells = self._cells
        with cells.arithmetic.working():
            if axis is None:
                return cells.arithmetic.export(calculus.integral(cells, mean))
            axis = arguments.integer("axis", axis, -2, 1) % 2
            return BlendString._of(calculus.marginal(cells, axis, mean))

    def integral(self, axis: int | None = None) -> Any:
        """Return the integral over the rectangle, or over one variable.

        Parameters
        ----------
        axis : {0, 1}, optional
            0 integrates x out, and gives a `BlendString` of y; 1 gives one of x.

        Examples
        --------
        >>> g = bf.BlendGrid([0, 1], [0, 2], [[0, 1], [2, 3]])
        >>> print(g.integral(), g.integral(axis=0)(2))
        3.0 2.0
        """
        return self._integral(axis, False)

    sum = integral

    def mean(self, axis: int | None = None) -> Any:
        """Return the average over the rectangle, or over one variable as in `integral`.

        Examples
        --------
        >>> print(bf.BlendGrid([0, 1], [0, 2], [[0, 1], [2, 3]]).mean())
        1.5
        """
        return self._integral(axis, True)

    def norm(self, p: float = 2) -> Any:
        """Return the p-norm for p = 1, 2 or inf, with all components taken together.

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> print(f"{(x * y).norm():.13f} {(x - y).norm(np.inf):.13f}")
        0.6666666666667 2.0000000000000
        """
        if np.ndim(p) or p not in (1, 2, np.inf):
            raise ValueError(f"p must be 1, 2 or np.inf, not {p!r}")
        cells = self._cells.to(self._grid.arithmetic.inexact)
        with cells.arithmetic.working():
            size = (
                cells.bounds.max() or cells.arithmetic.one
            )  # so squares stay in range
            unit = algebra.apply(np.divide, [cells, np.asarray(size)])
            parts = [self._of(unit.components(entry)) for entry in unit.entries.flat]
            if p == np.inf:
                return size * max(part._largest() for part in parts)
            if p == 1:
                return size * sum(part._mass() for part in parts)
            squares = (calculus.integral((g * g.conj()).real._cells) for g in parts)
            return cells.arithmetic.export(size * abs(np.sum([*squares])) ** 0.5)

    def _largest(self) -> Any:
        if is_complex(self._grid.data):
            return (self * self.conj()).real.max() ** 0.5
        return max(self.max(), -self.min())

    def _mass(self) -> Any:
        """Return the integral of |g|, which has kinks unless g keeps one sign."""
        if (
            not is_complex(self._grid.data)
            and min(self.max(), -self.min()) <= self.error()
        ):
            return abs(self.integral())
        g = self._of(self._cells.in_doubles("a norm"))
        cuts = g._cells.index.y
        return quad(
            lambda y: g.slice(y=float(y)).norm(1),
            cuts[0],
            cuts[-1],
            points=cuts[1:-1],
            survey=0,
            rtol=max(g.error(), 64 * DOUBLE.eps),
        )[0]

    def gradient(self) -> Self:
        """Return the derivatives in x and y, along a new last axis of the values.

        Of a vector function this is the Jacobian matrix.

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> (x * y).gradient()(0.5, 1)
        array([1. , 0.5])
        """
        slopes = [self.derivative(nu)._cells for nu in ((1, 0), (0, 1))]
        return self._of(algebra.stacked(slopes, -1))

    def laplacian(self) -> Any:
        """Return the sum of the second derivatives in x and in y.

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> print((x**2 + y**3).laplacian()(0, 1))
        8.0
        """
        return self.derivative((2, 0)) + self.derivative((0, 2))

    def _field(self, job: str) -> Self:
        if self.shape != (2,):
            raise ValueError(
                f"{job} needs a field of shape (2,), not {self.shape}; make one with "
                "np.stack([u, v])"
            )
        return self

    def divergence(self) -> Any:
        """Return du/dx + dv/dy for a field (u, v).

        Examples
        --------
        >>> print(np.stack(bf.identity2()).divergence()(0, 0))
        2.0
        """
        u, v = self._field("divergence")
        return u.derivative((1, 0)) + v.derivative((0, 1))

    def curl(self) -> Any:
        """Return the scalar dv/dx - du/dy for a field (u, v).

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> print(np.stack([-y, x]).curl()(0, 0))
        2.0
        """
        u, v = self._field("curl")
        return v.derivative((1, 0)) - u.derivative((0, 1))

    def _extreme(self, sign: int) -> tuple[Array, Any]:
        cache = self._cells.cache
        if ("extreme", sign) not in cache:
            cache["extreme", sign] = extrema.extreme(self._cells, sign)
        place, value = cache["extreme", sign]
        extrema.warn_if_doubtful(self._cells, place)
        return place.copy(), value

    def max(self) -> Any:
        """Return the largest value on the rectangle, boundary included.

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> print((x * x - x + y).max().round(13))
        3.0
        """
        return self._extreme(1)[1]

    def min(self) -> Any:
        """Return the smallest value on the rectangle, boundary included.

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> print((x * x - x + y).min().round(13))
        -1.25
        """
        return self._extreme(-1)[1]

    def argmax(self) -> Array:
        """Return a place ``[x, y]`` of the maximum on the rectangle, boundary included.

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> print((x * x - x + y).argmax().round(13))
        [-1.  1.]
        """
        return self._extreme(1)[0]

    def argmin(self) -> Array:
        """Return a place ``[x, y]`` of the minimum on the rectangle, boundary included.

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> print((x * x - x + y).argmin().round(13))
        [ 0.5 -1. ]
        """
        return self._extreme(-1)[0]

    def roots(self) -> Array:
        """Return all the common zeros of two real components.

        Returns
        -------
        ndarray
            Of shape ``(k, 2)``, sorted by x and then by y. A multiple zero is listed
            once, and has fewer correct digits.

        Raises
        ------
        ResolutionError
            If the zeros fill a curve; `contours` gives those.

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> np.stack([x**2 + y**2 - 1, 3 * x - 4 * y]).roots()
        array([[-0.8, -0.6],
               [ 0.8,  0.6]])
        """
        return zeros.common_zeros(self._cells)

    def contours(self, level: float = 0) -> list[BlendString]:
        """Return the curves on which the function crosses a level.

        Returns
        -------
        list of BlendString
            Each has the shape ``(2,)``, and arc length from 0 as its parameter. Lower
            values lie on its left. A curve is closed, or ends on the boundary or at a
            point where curves cross.

        Raises
        ------
        ResolutionError
            If the function is flat at the level, or jumps across it.

        Examples
        --------
        >>> x, y = bf.identity2()
        >>> (circle,) = (x**2 + y**2).contours(0.25)
        >>> print(f"{circle.domain[1]:.13f}")
        3.1415926535898
        """
        curves = level_curves.contours(self._cells, numeric(level, "the level"))
        return [BlendString._of(curve) for curve in curves]

    def svd(self) -> tuple[BlendString, Array, BlendString]:
        """Return ``U, s, V`` such that ``g(x, y) = sum(U(x) * s * V(y))``.

        U and V are vector functions with orthonormal components. The singular values
        `s` descend, and stop at the function's error.

        Examples
        --------
        >>> x, y = bf.identity2((0, np.pi), (0, np.pi))
        >>> np.cos(x - y).svd()[1]
        array([1.57079633, 1.57079633])
        """
        u, s, v = one_variable.svd(self._cells)
        return BlendString._of(u), s, BlendString._of(v)
