"""What each Taylor coefficient of a blend contributes to its integral and its size."""

from typing import Any

from .._numbers import arguments
from .._numbers.arithmetic import infer, numeric
from .._numbers.arrays import Array
from .._pieces import hermite_basis


def quadrature_weights(m: int, n: int | None = None) -> tuple[Array, Array]:
    """Return the exact weights of the rule that integrates an (m, n) blend.

    The integral over [0, 1] is ``sum(wp * p) + sum(wq * q)``, where `p` and `q` are
    the Taylor coefficients at 0 and 1. On an interval of width h, multiply weight j
    by ``h**(j + 1)``. The rule is exact up to degree ``m + n + 1``.

    Parameters
    ----------
    m, n : int
        The orders at 0 and 1, at most 20,000; n defaults to m, and -1 leaves an end
        empty.

    Returns
    -------
    wp, wq : ndarray of Fraction
        Of lengths ``m + 1`` and ``n + 1``.

    Examples
    --------
    The corrected trapezoidal rule:

    >>> wp, wq = bf.quadrature_weights(1)
    >>> print(*wp, *wq)
    1/2 1/12 1/2 -1/12
    """
    return hermite_basis.integrals(*arguments.orders(m, n))


def lebesgue(m: int, n: int, s: Any) -> Any:
    """Return the Lebesgue function of the (m, n) blend on [0, 1].

    It is the sum of the magnitudes of the polynomials that multiply the Taylor
    coefficients, so errors of at most e in them change the value by at most
    ``e * lebesgue(m, n, s)``.

    Parameters
    ----------
    m, n : int
        The orders at 0 and 1, at most 20,000; -1 leaves an end empty.
    s : number or array_like
        Real or complex points. Fractions give exact results, and mpmath numbers
        give ``mp.dps`` digits.

    Returns
    -------
    number or ndarray
        Of the shape of `s`. It is inf where it exceeds the range of doubles.

    Examples
    --------
    >>> bf.lebesgue(1, 1, [0, 0.5, 1])
    array([1.  , 1.25, 1.  ])
    >>> print(f"{bf.lebesgue(5000, 5000, 0.5):.4f}")
    1.9840
    """
    m, n = arguments.orders(m, n)
    given = numeric(s, "the points")
    arithmetic = infer(given)
    with arithmetic.working():
        out = hermite_basis.lebesgue(
            m, n, arithmetic.array(given).flatten(), arithmetic
        )
    return arithmetic.export(out.reshape(given.shape))
