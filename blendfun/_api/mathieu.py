"""Mathieu's equation y'' + (a - 2q cos 2z) y = 0, and its characteristic values."""

from typing import Any

import numpy as np

from .._equations.mathieu import characteristic_value, right_hand_side
from .._numbers import arguments
from .._numbers.arithmetic import infer, is_number, numeric, with_digits
from .._numbers.arrays import each, finite, imag, real
from .._numbers.errors import ResolutionError
from .blends import BlendString
from .initial_value import solve_ivp

_MAX_INDEX = 10**9
_MAX_Q = 1e15


def mathieu(
    a: Any, q: Any, span: Any, y0: Any = (1, 0), *, dps: int | None = None
) -> BlendString:
    """Solve Mathieu's equation y'' + (a - 2q cos 2z) y = 0.

    Parameters
    ----------
    a, q : number
        Real or complex.
    span : sequence of numbers
        Real, or the corners of a complex path. Along the imaginary axis, y(ix) solves
        the modified equation w'' - (a - 2q cosh 2x) w = 0.
    y0 : pair of numbers
        y and dy/dz at ``span[0]``.
    dps : int, optional
        Decimal digits to compute with.

    Returns
    -------
    BlendString
        The scalar function y.

    Raises
    ------
    ResolutionError
        If y overflows or needs too many steps. Its `solution` is y up to there.

    Examples
    --------
    >>> y = bf.mathieu(3, 2, (0, 10))
    >>> print(f"{y(10):.12f}")
    -1.371048629836
    """
    for name, value in ("a", a), ("q", q):
        if not is_number(value):
            raise TypeError(f"{name} must be a number, not {type(value).__name__}")
        if not finite(numeric(value)):
            raise ValueError(f"{name} must be finite, not {value}")
    if numeric(y0, "y0").shape != (2,):
        raise ValueError("y0 must be two numbers: y and y' at the start of the span")
    try:
        return solve_ivp(right_hand_side, span, y0, dps=dps, args=(a, q))[0]
    except ResolutionError as error:
        if error.solution is not None:
            error.solution = error.solution[0]
        raise


def mathieu_a(n: Any, q: Any, *, dps: int | None = None) -> Any:
    """Return the a for which Mathieu's equation has the even periodic solution ce_n.

    Parameters
    ----------
    n : int or array_like of int
        The index, from 0 to 10**9. ce_n has n zeros in [0, pi).
    q : number or array_like
        Real, and at most 1e15 in size. It broadcasts against `n`.
    dps : int, optional
        Decimal digits to compute with.

    Examples
    --------
    >>> print(f"{bf.mathieu_a(5, 21):.12f}")
    37.462613226028
    >>> bf.mathieu_a([0, 1, 2], 0)
    array([0., 1., 4.])
    """
    return _characteristic_values(n, q, dps, even=True)


def mathieu_b(n: Any, q: Any, *, dps: int | None = None) -> Any:
    """Return the a for which Mathieu's equation has the odd periodic solution se_n.

    Parameters
    ----------
    n : int or array_like of int
        The index, from 1 to 10**9. se_n has n zeros in [0, pi).
    q : number or array_like
        Real, and at most 1e15 in size. It broadcasts against `n`.
    dps : int, optional
        Decimal digits to compute with.

    Examples
    --------
    >>> print(f"{bf.mathieu_b(1, 5):.8f}")
    -5.79008060
    """
    return _characteristic_values(n, q, dps, even=False)


def _characteristic_values(n: Any, q: Any, dps: Any, even: bool) -> Any:
    given = numeric(q, "q")
    arithmetic = infer(given, dps=dps).inexact
    precise = with_digits((arithmetic.dps or 16) + 15)  # a may be far smaller than q
    with precise.working():
        q = precise.array(given)
        if imag(q).any() or not np.all(abs(q) <= _MAX_Q):
            raise ValueError(
                f"q must be real and at most {_MAX_Q:g} in size; for complex q the "
                "characteristic values have no fixed order, so use mathieu(a, q, ...)"
            )

        def value(n: Any, q: Any) -> Any:
            n = arguments.integer("n", n, 0 if even else 1, _MAX_INDEX)
            return characteristic_value(n, q, even, precise)

        values = each(value, np.asarray(n, dtype=object), real(q))
    return arithmetic.export(arithmetic.array(values))
