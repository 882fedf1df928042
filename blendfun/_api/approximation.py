"""Expansions, best approximation, convolution, and NumPy's polynomials."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.polynomial import Chebyshev, Legendre

from .._algebra import combine, convolve, move, restrict
from .._approximation import best_rational, expansions, minimax, resolving_rational
from .._approximation.rational_error import RationalError
from .._numbers import arguments
from .._numbers.arithmetic import NotRational
from .._numbers.arrays import Array
from .._numbers.limits import (
    MAX_DEGREE,
    MAX_HARMONIC,
    MAX_MINIMAX_DEGREE,
    MAX_RATIONAL_DEGREE,
)
from .._pieces.pieces import Pieces
from .._roots.extrema import real_line
from .core import Core
from .rational import RationalFunction


def inexactly(operation: Callable[..., Any], *operands: Pieces) -> Any:
    """Run an operation whose result is not rational, in doubles for exact operands."""

    def checked(*ready: Pieces) -> Any:
        if ready[0].arithmetic.exact:
            raise NotRational("the result is found in floating point")
        return operation(*ready)

    return combine.run(checked, operands)


def _scalar(pieces: Pieces, job: str) -> Pieces:
    """Return a bounded scalar function as regular pieces, or raise."""
    if pieces.shape:
        raise ValueError(
            f"{job} needs a scalar function, not values of shape {pieces.shape}; take "
            f"one component, as in f[{', '.join('0' * len(pieces.shape))}]"
        )
    return restrict.bounded(pieces, job)


def _for_polynomial(pieces: Pieces, job: str) -> Pieces:
    """Return a bounded scalar function on an interval as regular pieces, or raise."""
    move.interval(pieces, job)
    return move.increasing(_scalar(pieces, job))


def _real(pieces: Pieces, job: str) -> Pieces:
    """Return a function whose imaginary part is only rounding as a real one."""
    line = real_line(pieces)
    if (abs(pieces.data - line.data).max(axis=(1, 2)) > pieces.noise).any():
        raise ValueError(
            f"{job} needs real values; approximate f.real and f.imag apart"
        )
    return line


def _series(kind: Any, c: Array, pieces: Pieces) -> Any:
    export = pieces.arithmetic.export
    return kind(export(c), domain=export(pieces.domain, guard=True))


class Approximation(Core):
    """The function in other forms: as a series, on another interval, or smoothed."""

    __slots__ = ()

    @arguments.two_ends
    def with_domain(self, a: Any, b: Any) -> Any:
        """Return the same graph moved, stretched or mirrored onto another interval.

        Parameters
        ----------
        a, b : number
            Where the first and the last knot go. If ``b < a`` the graph is mirrored,
            and the new domain is ``(b, a)``. Both domains must be real. An infinite
            end must go to an infinite end, and the graph is then not stretched.

        Examples
        --------
        >>> g = bf.blendfun(np.exp, (0, 1)).with_domain(10, 6)
        >>> print(g.domain, f"{g(10):.12f} {g(6):.12f}")
        (6.0, 10.0) 1.000000000000 2.718281828459
        """
        return self._relocated(combine.run(move.moved, [self._pieces, (a, b)], True))

    def convolve(self, g: Any) -> Any:
        """Return the convolution, the integral of ``f(t) * g(x - t)`` over t.

        Each function counts as zero off its domain. `conv` is an alias.

        Parameters
        ----------
        g : blend
            On any real domain. Vector and matrix values broadcast, and are convolved
            component by component.

        Returns
        -------
        blend
            On the sum of the two domains. Where nothing cancels, as for two densities,
            even its smallest values are accurate.

        Raises
        ------
        ValueError
            If the integral diverges, at a pole or at an infinite end.

        Examples
        --------
        The density of the sum of three uniform numbers:

        >>> box = bf.identity((0, 1)) ** 0
        >>> h = box.convolve(box).convolve(box)
        >>> print(h.knots, f"{h(1.5):.12f}")
        [0. 1. 2. 3.] 0.750000000000
        """
        if not isinstance(g, Core):
            raise TypeError(
                f"convolve takes a blend, not {type(g).__name__}; make one with "
                "blendfun(g, domain)"
            )
        return self._result(inexactly(convolve.convolve, self._pieces, g._pieces), g)

    conv = convolve

    def to_polynomial(self, degree: int | None = None, kind: Any = Chebyshev) -> Any:
        """Return the truncated Chebyshev or Legendre expansion.

        The coefficients are those of the infinite series, to rounding, even if the
        function has kinks or jumps. It must be scalar and bounded, on a finite, real
        interval.

        Parameters
        ----------
        degree : int, optional
            At most 50,000. By default, as many terms as resolve the function.
        kind : numpy.polynomial.Chebyshev or numpy.polynomial.Legendre
            The truncated Legendre series is the best approximation in the 2-norm.

        Returns
        -------
        numpy.polynomial.Chebyshev or numpy.polynomial.Legendre
            On the function's domain. With `dps`, its coefficients are mpmath numbers.

        Raises
        ------
        ResolutionError
            If no degree is given and none resolves the function, as at a kink.

        Examples
        --------
        >>> (bf.identity() ** 3).to_polynomial().coef.round(12) + 0
        array([0.  , 0.75, 0.  , 0.25])
        >>> abs(bf.identity()).to_polynomial(2, np.polynomial.Legendre).coef[::2]
        array([0.5  , 0.625])
        """
        if kind is not Chebyshev and kind is not Legendre:
            raise ValueError(
                "kind must be the class np.polynomial.Chebyshev or np.polynomial."
                f"Legendre, not {kind!r}; for another, use the result's convert(kind=)"
            )
        if degree is not None:
            degree = arguments.integer("degree", degree, 0, MAX_DEGREE)

        def expand(pieces: Pieces) -> Any:
            pieces = _for_polynomial(pieces, "to_polynomial")
            if degree is None:
                c = expansions.resolving(pieces)
                if kind is Legendre:
                    c = expansions.as_legendre(c, pieces.arithmetic)
            elif kind is Legendre:
                c = expansions.legendre(pieces, degree)
            else:
                c = expansions.chebyshev(pieces, degree)
            return _series(kind, c, pieces)

        return inexactly(expand, self._pieces)

    def minimax(self, degree: int) -> tuple[Chebyshev, Any]:
        """Return the polynomial whose largest error is least, and that error.

        The function must be real, scalar and bounded, on a finite, real interval.

        Parameters
        ----------
        degree : int
            At most 1000.

        Returns
        -------
        p : numpy.polynomial.Chebyshev
            On the function's domain. With `dps`, its coefficients are mpmath numbers.
        error : number
            The largest value of ``abs(f - p)``.

        Raises
        ------
        ResolutionError
            If the Remez algorithm does not converge, as it may not at a jump. The
            message gives bounds on the best error.

        Examples
        --------
        The best cubic for abs(x) is x**2 + 1/8:

        >>> p, error = abs(bf.identity()).minimax(3)
        >>> print(f"{p(0):.12f} {p(1):.12f} {error:.12f}")
        0.125000000000 1.125000000000 0.125000000000
        """
        degree = arguments.integer("degree", degree, 0, MAX_MINIMAX_DEGREE)

        def best(pieces: Pieces) -> tuple[Chebyshev, Any]:
            line = _real(_for_polynomial(pieces, "minimax"), "minimax")
            c, error = minimax.minimax(line, degree)
            return _series(Chebyshev, c, line), line.arithmetic.export(error)

        result: tuple[Chebyshev, Any] = inexactly(best, self._pieces)
        return result

    def rational(
        self, m: int | None = None, n: int | None = None
    ) -> tuple[RationalFunction, Any]:
        """Return a rational approximation with no pole on the domain, and its error.

        The function must be scalar and bounded, on a finite domain. With no degrees,
        and in doubles, it may be complex or lie on a path.

        Parameters
        ----------
        m, n : int, optional
            The degrees of the numerator and the denominator, at most 100; if one is
            left out it equals the other. They ask for the best approximation in the
            maximum norm, to within 0.1% of its error or to rounding. With neither, the
            result has a low degree and resolves the function, as a rule to 13 digits of
            its largest value.

        Returns
        -------
        r : callable
            It takes real or complex points, or a blend. Like SciPy's `AAA`, it has the
            methods ``poles()``, ``roots()`` and ``residues()``.
        error : number
            The largest value of ``abs(f - r)``.

        Raises
        ------
        ResolutionError
            If the iteration does not converge, as at a jump. The message gives the
            error that was reached.

        Examples
        --------
        >>> r, error = abs(bf.identity()).rational(10, 10)
        >>> print(f"{error:.4e}")
        2.6896e-04

        The pole of tan at pi/2, from its values on (-1, 1):

        >>> r, error = bf.blendfun(np.tan).rational()
        >>> print(f"{min(abs(r.poles())):.8f}")
        1.57079633
        """
        degrees = [
            arguments.integer(name, degree, 0, MAX_RATIONAL_DEGREE)
            for name, degree in (("m", m), ("n", n))
            if degree is not None
        ]

        def approximate(pieces: Pieces) -> tuple[RationalFunction, Any]:
            if degrees or not pieces.arithmetic.native:
                job = "rational with degrees" if degrees else "rational at dps"
                pieces = _real(_for_polynomial(pieces, job), job)
            else:
                prepare = _scalar if pieces.on_path else _for_polynomial
                pieces = prepare(pieces, "rational")
            search = RationalError(pieces)
            if degrees:
                r, error = best_rational.best(search, degrees[0], degrees[-1])
            else:
                r, error = resolving_rational.resolving(search)
            return RationalFunction(r), pieces.arithmetic.export(error)

        result: tuple[RationalFunction, Any] = inexactly(approximate, self._pieces)
        return result

    def fourier(self, n: int) -> Array:
        """Return the Fourier coefficients ``c[-n], ..., c[n]``, in that order.

        With L = b - a the series is the sum of ``c[k] * exp(2j * pi * k * x / L)``.
        The coefficients are right to rounding even if the function has kinks, jumps
        or integrable singularities. Its domain must be a finite, real interval.

        Parameters
        ----------
        n : int
            The highest harmonic, at most 100,000.

        Returns
        -------
        ndarray
            Complex, of shape ``(2 * n + 1, *f.shape)``. Entry ``n + k`` is ``c[k]``.

        Examples
        --------
        The sawtooth x on (-pi, pi) is 2 sin x - sin 2x + (2/3) sin 3x - ...:

        >>> c = bf.identity((-np.pi, np.pi)).fourier(3)
        >>> -2 * c[4:].imag
        array([ 2.        , -1.        ,  0.66666667])
        """
        n = arguments.integer("n", n, 0, MAX_HARMONIC)

        def expand(pieces: Pieces) -> Any:
            move.interval(pieces, "fourier")
            pieces = move.increasing(pieces)
            return pieces.arithmetic.export(expansions.fourier(pieces, n))

        return np.asarray(inexactly(expand, self._pieces))
