"""Integral operators, on blends and on the unknowns of an equation."""

import functools
from typing import Any

from .._algebra import sums
from .._equations.boundary_value.expression import Expression
from .._equations.integrals.kernel import Kernel
from .._equations.integrals.transform import transformed
from .._numbers.arrays import finite
from .._numbers.errors import DomainError
from .._resolve import unfolding
from .blends import BlendString
from .construct import blendfun
from .core import Core
from .quadrature import quad


def fredholm(kernel: Any, u: Any) -> Any:
    """Return the function of x that is the integral of ``kernel(x, y) * u(y)``.

    Parameters
    ----------
    kernel : callable or BlendGrid
        A function of its own two arguments alone. At y = x it may have a kink, a jump,
        a logarithm, or a singularity ``abs(x - y)**p`` with p > -1.
    u : blend, or an expression in the unknowns of `solve_bvp` or `eigs`
        The integral is over its domain, which must be real and finite.

    Returns
    -------
    BlendString, or a term of the equation

    Examples
    --------
    >>> f = bf.fredholm(np.minimum, bf.identity((0, 1)))
    >>> print(f"{f(1):.13f}")
    0.3333333333333

    >>> u = bf.solve_bvp(lambda x, u: u - bf.fredholm(np.minimum, u) - 1, (0, 1))
    >>> print(f"{u(1):.13f} {1 / np.cos(1):.13f}")
    1.8508157176809 1.8508157176809
    """
    return _applied(kernel, u, volterra=False)


def volterra(kernel: Any, u: Any) -> Any:
    """Return the integral of ``kernel(x, y) * u(y)`` from the domain's start to x.

    Parameters
    ----------
    kernel : callable or BlendGrid
        As for `fredholm`. It is called only for y < x.
    u : blend, or an expression in the unknowns of `solve_bvp` or `eigs`

    Returns
    -------
    BlendString, or a term of the equation

    Examples
    --------
    >>> u = bf.solve_bvp(lambda x, u: u + bf.volterra(np.subtract, u) - x, (0, 2))
    >>> print(f"{u(1):.13f} {np.sin(1):.13f}")
    0.8414709848079 0.8414709848079
    """
    return _applied(kernel, u, volterra=True)


def _applied(kernel: Any, u: Any, volterra: bool) -> Any:
    if not callable(kernel) or isinstance(kernel, Core | Expression):
        raise TypeError(
            "the first argument must be a kernel of two variables, such as "
            f"lambda x, y: np.exp(x - y) or a BlendGrid, not {type(kernel).__name__}"
        )
    if isinstance(u, Expression):
        return u.under_kernel(kernel, volterra)
    if not isinstance(u, Core):
        raise TypeError(
            "u must be a blend, or one expression in the unknowns of an equation, not "
            f"{type(u).__name__}; make a blend with blendfun(f, domain)"
        )
    arithmetic = u._pieces.arithmetic.inexact
    pieces = unfolding.graded(sums.converted(u._pieces, arithmetic))
    if not pieces.on_line:
        raise DomainError("an integral operator needs a real domain that increases")
    if not finite(pieces.domain).all():
        raise DomainError(
            "an integral operator needs a finite domain; restrict u to where it "
            "matters, or use convolve or quad"
        )
    if pieces.singular:
        return _by_quad(kernel, u, volterra)
    with arithmetic.working():
        own = Kernel(kernel, volterra, pieces.domain, arithmetic)
        result = sums.componentwise(functools.partial(transformed, own), pieces)
    return BlendString._of(result)


def _by_quad(kernel: Any, u: Any, volterra: bool) -> Any:
    """Return the integral for a function with singular points."""
    (a, b), knots = u.domain, list(u.knots)

    def value(x: Any) -> Any:
        stop = x if volterra else b
        points = [z for z in sorted({x, *knots}) if a < z < stop]

        def integrand(y: Any) -> Any:
            return kernel(x, y) * u(y)

        # The knots of u stand in for a survey.
        return quad(integrand, a, stop, points=points, dps=u.dps, survey=0)[0]

    return blendfun(value, u.domain, dps=u.dps)
