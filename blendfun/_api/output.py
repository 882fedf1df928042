"""Pictures, text, exchange and storage, as methods."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from .._io import exchange, file_format, files, phase, plots, text, to_numba
from .._numbers import arguments
from .core import Core

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Output(Core):
    """Pictures, text, exchange and storage."""

    __slots__ = ()

    def __repr__(self) -> str:
        return text.summary(type(self).__name__, self._pieces)

    def _repr_png_(self) -> bytes | None:
        return plots.thumbnail(self._pieces)

    def _repr_html_(self) -> str:
        return text.html(repr(self), self._repr_png_())

    def plot(self, ax: "Axes | None" = None, **style: Any) -> "Axes":
        """Draw the function, with a break at each jump.

        Each component of a vector or matrix gets a line, and each imaginary part a
        dashed one. Along a complex path the horizontal axis is the arc length. At a
        pole the curve runs off the axes.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default pyplot's current Axes.
        **style
            Passed to `Axes.plot`: ``color``, ``linestyle``, ``label`` and so on.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = bf.BlendFun([0, 0], [1, 0]).plot(color="red", label="step")
        >>> ax.figure.savefig("step.png")
        """
        return plots.plot(self._pieces, ax, style)

    def plot_error(
        self, reference: Any, nu: int = 0, ax: "Axes | None" = None
    ) -> "Axes":
        """Draw the size of the error on a logarithmic axis.

        The difference is taken at the function's own precision. For vector and
        matrix values, the largest among the components is drawn.

        Parameters
        ----------
        reference : callable or blend
            The function that this one stands for. If it computes only in doubles
            and this one has more digits, the label of the axis says so.
        nu : int
            Compare the nu-th derivatives of both. The reference must then be a
            blend, or be written with NumPy's ufuncs or mpmath's functions.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default pyplot's current Axes.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> b = bf.BlendFun.from_function(np.exp, (0, 1), 10, dps=40)
        >>> print(f"{b.plot_error(np.exp).lines[-1].get_ydata().max():.0e}")
        4e-28
        """
        nu = arguments.integer("nu", nu)
        if isinstance(reference, Core):
            anywhere = reference._is_polynomial
            return plots.plot_error(self._pieces, reference._pieces, nu, ax, anywhere)
        return plots.plot_error(self._pieces, reference, nu, ax, anywhere=False)

    def plot_coefficients(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the sizes of the Taylor coefficients, times powers of the width.

        These are the terms that a blend adds up. With several pieces or components
        the markers show the largest, over faint lines for up to 40 of them. Zeros
        are left out.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default pyplot's current Axes.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> ax = bf.BlendFun([1, 3, 5], [2], (0, 2)).plot_coefficients()
        >>> ax.lines[0].get_ydata()
        array([ 1.,  6., 20.])
        """
        return plots.plot_coefficients(self._pieces, ax)

    def plot_phase(self, region: Any = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the phase portrait of a scalar function in the complex plane.

        The hue is the argument: red for positive values, cyan for negative. All hues
        meet at a zero or a pole. A string continues its nearest piece. The picture
        is computed in doubles, and is grey where they overflow or where the error
        may outweigh the value.

        Parameters
        ----------
        region : sequence of numbers, optional
            ``(left, right, bottom, top)``, or two opposite complex corners. By
            default, the domain with a margin.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default pyplot's current Axes.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> step = bf.BlendFun([-1, 0, 0, 0], [1, 0, 0, 0, 0, 0], (-1, 1))
        >>> step.plot_phase((-2, 2, -1, 1)).images[0].get_extent()
        [-2.0, 2.0, -1.0, 1.0]
        """
        return phase.plot_phase(self._pieces, region, ax, self._is_polynomial)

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

    def to_numba(self) -> Callable[[float], Any]:
        """Compile the function, for use inside `numba.njit` code.

        Compiling takes about a second. The code computes in doubles, whatever the
        function's precision, and stays in memory until the process ends.

        Returns
        -------
        callable
            A numba function of one real number, which returns a float or a complex
            number. It is NaN off the domain, and the limit at a singular point or an
            infinite end.

        Raises
        ------
        ValueError
            If the values are vectors or matrices, or the domain is a complex path.

        Examples
        --------
        >>> import numba
        >>> step = bf.BlendFun([0, 0], [1, 0]).to_numba()
        >>> print(numba.njit(lambda x: 2 * step(x))(0.25), step(1.5))
        0.3125 nan
        """
        return to_numba.compiled(self._pieces)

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

    def save(self, path: files.Path) -> None:
        """Write the function to a JSON file, from which `load` restores every bit.

        Parameters
        ----------
        path : str or path-like
            An existing file is replaced in one step, so a failure leaves it whole.

        Raises
        ------
        ValueError
            If the file would exceed 512 MiB.

        Examples
        --------
        >>> bf.BlendFun([1], [2]).save("f.json")
        >>> print(bf.load("f.json")(0.5))
        1.5
        """
        kind = "BlendFun" if self._is_polynomial else "BlendString"
        file_format.save(path, kind, self._pieces, self._is_condition)
