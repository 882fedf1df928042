"""Pieces as the polynomials of SciPy and SymPy.

Both start from the Bernstein form, sum_k b_k C(N, k) s^k t^(N-k), whose terms do not
cancel.
"""

import math
from fractions import Fraction
from typing import Any

import numpy as np

from .._numbers.arithmetic import Arithmetic, with_digits
from .._numbers.arrays import Array, doubles, finite, largest
from .._numbers.limits import MAX_BPOLY_DEGREE, MAX_SYMPY_TERMS
from .._pieces.bernstein_form import of_one_degree
from .._pieces.end_piece import EndPiece
from .._pieces.pieces import Pieces
from .._resolve import unfolding

# Empirical. A piece is written in powers of x if those terms are at most this many
# times its values, which loses two digits. Past this grade that is not even tried.
_MAX_CANCELLATION, _MAX_EXPANDED_GRADE = 100, 64
_SHORT_DENOMINATOR = 2**20  # an exponent with a larger one was given as a float
_SAFE_BITS = 300  # a power h^grade within 2^+-300 leaves room for the coefficients


def to_bpoly(pieces: Pieces) -> Any:
    """Return the same function as a `scipy.interpolate.BPoly`, in doubles."""
    from scipy.interpolate import BPoly

    if pieces.on_path:
        raise ValueError(
            "a BPoly has real breakpoints, so a function on a complex path has none; "
            "build it in a real parameter of the path"
        )
    if (pieces := unfolding.graded(pieces)).end_pieces:
        raise ValueError(
            "a BPoly is a polynomial, so it cannot hold a singular point or an "
            "infinite end; restrict the function to a part without them"
        )
    if pieces.singular:
        raise ValueError(
            "a BPoly is a polynomial, so it cannot hold exponents; convert the smooth "
            "factor, BlendString.from_blends(f.pieces)"
        )
    degree = int(pieces.orders.sum(axis=-1).max()) + 1
    if degree > MAX_BPOLY_DEGREE:
        raise ValueError(
            f"a BPoly overflows past degree {MAX_BPOLY_DEGREE}, and the grade is "
            f"{degree}; rebuild at a lower order with blendfun(f, f.domain)"
        )
    b, knots = in_doubles(of_one_degree(pieces)), in_doubles(pieces.knots)
    wide = np.diff(knots) != 0
    if not wide.any():
        raise ValueError("the domain has zero width in doubles; shift the variable")
    b = np.moveaxis(b[wide], -1, 0)
    return BPoly(b, knots[np.append(True, wide)])


def in_doubles(array: Array) -> Array:
    """Round finite numbers to doubles, or say that they are too large."""
    try:
        if finite(rounded := doubles(array)).all():
            return rounded
    except OverflowError:
        pass
    raise ValueError("the function exceeds the range of doubles; rescale it first")


def to_sympy(pieces: Pieces, symbol: Any) -> Any:
    """Return the function as an expression in `symbol`, itself any expression."""
    try:
        import sympy
    except ImportError as error:
        raise ImportError("to_sympy needs SymPy: pip install sympy") from error

    if not isinstance(symbol, sympy.Expr) or symbol.is_Matrix:
        raise TypeError(
            f"symbol must be a SymPy symbol or expression, not {type(symbol).__name__}"
            "; make one with sympy.Symbol('x')"
        )
    if pieces.on_path and len(pieces) > 1:
        raise ValueError(
            "the pieces of a complex path cannot be told apart by inequalities; "
            "convert each of f.pieces"
        )
    terms = int((pieces.orders.sum(axis=-1) + 2).sum())
    if terms > MAX_SYMPY_TERMS:
        raise ValueError(
            f"the expression would have {terms} terms, and the limit is "
            f"{MAX_SYMPY_TERMS}; restrict the function first"
        )
    with pieces.arithmetic.working():
        entries = [
            _expression(pieces.components(c), symbol) for c in pieces.entries.flat
        ]
    if len(pieces.shape) > 2:
        return sympy.Array(entries, pieces.shape)
    if pieces.shape:
        return sympy.Matrix(*(*pieces.shape, 1)[:2], entries)
    return entries[0]


def _number(value: Any, arithmetic: Arithmetic) -> Any:
    """Return a Rational, or a Float that prints with every digit it needs."""
    import sympy

    if arithmetic.exact or not value:
        return sympy.Rational(value if value else 0)
    if abs(value) == np.inf:
        return sympy.oo if value > 0 else -sympy.oo
    if value.imag:
        real, imag = (_number(part, arithmetic) for part in (value.real, value.imag))
        return real + sympy.I * imag
    ratio = sympy.Rational(*map(int, value.real.as_integer_ratio()))
    return sympy.Float(ratio, (arithmetic.dps or 15) + 2)


def _expression(pieces: Pieces, x: Any) -> Any:
    """Return one scalar function."""
    import sympy

    knots = [_number(knot, pieces.arithmetic) for knot in pieces.knots]
    ends = {end.ends[0]: end for end in pieces.end_pieces}
    parts = [
        _end_sum(ends[start], pieces.arithmetic, x)
        if start in ends
        else _polynomial(pieces.take([i]), x)
        for i, start in enumerate(pieces.knots[:-1])
    ]
    smooth = parts[0]
    if len(parts) > 1:
        sign = 1 if pieces.on_line else -1
        marks, y = [sign * knot for knot in knots], sign * x
        before = [y < mark for mark in marks[1:-1]] + [y <= marks[-1]]
        spans = [(y >= a) & b for a, b in zip(marks[:-1], before, strict=True)]
        smooth = sympy.Piecewise(*zip(parts, spans, strict=True), evaluate=False)
    alpha, beta = map(_exponent, pieces.exponents)
    return (x - knots[0]) ** alpha * (knots[-1] - x) ** beta * smooth


def _end_sum(end: EndPiece, arithmetic: Arithmetic, x: Any) -> Any:
    """Return the sum of powers and logarithms of a scalar end piece."""
    import sympy

    unit, place, offset = (
        _number(z, arithmetic) for z in (end.unit, end.place, end.offset)
    )
    t = unit / x if end.is_tail else (x - place - offset) / unit
    return sum(
        _number(c, arithmetic) * t ** _exponent(p) * (-sympy.log(t)) ** _exponent(k)
        for c, p, k in zip(end.coefficients, end.powers, end.logs, strict=True)
    )


def _exponent(exponent: Fraction) -> Any:
    import sympy

    # The exact value of a float such as 0.3 would send SymPy after a 2^54-th root.
    if exponent.denominator > _SHORT_DENOMINATOR and float(exponent) == exponent:
        return sympy.Float(float(exponent), 17)
    return sympy.Rational(exponent)


def _polynomial(piece: Pieces, x: Any) -> Any:
    """Return one blend in powers of x, unless rounding them would cost digits."""
    import sympy

    arithmetic, grade = piece.arithmetic, int(piece.orders.sum()) + 1
    b = of_one_degree(piece)[0]
    if arithmetic.exact or grade <= _MAX_EXPANDED_GRADE:
        powers, size = _expanded(piece)
        if arithmetic.exact or size <= _MAX_CANCELLATION * largest(b):
            terms = (_number(c, arithmetic) * x**k for k, c in enumerate(powers))
            return sympy.Add(*terms)
    start, stop, h = (_number(z, arithmetic) for z in (*piece.domain, piece.widths[0]))
    # A power of two rescales without rounding, where h^grade would overflow a double.
    bits = int(arithmetic.scalar(np.log2)(abs(piece.widths[0])))
    extreme = abs(bits) * grade > _SAFE_BITS
    unit = sympy.Float(sympy.Integer(2) ** bits, 17) if extreme else 1
    s, t, divisor = (x - start) / unit, (stop - x) / unit, (h / unit) ** grade
    factors = (_number(c, arithmetic) * math.comb(grade, k) for k, c in enumerate(b))
    terms = (
        sympy.Mul(factor / divisor, s**k, t ** (grade - k))
        for k, factor in enumerate(factors)
    )
    return sympy.Add(*terms)


def _expanded(piece: Pieces) -> tuple[Array, Any]:
    """Return a blend's coefficients in z, and the most that their terms add up to."""
    arithmetic, grade = piece.arithmetic, int(piece.orders.sum()) + 1
    if not arithmetic.exact:
        # Each degree cancels up to a digit, and more as the piece lies far from 0.
        remoteness = float(abs(piece.ends).max() / abs(piece.widths[0]))
        lost = grade * (1 + math.log10(1 + min(remoteness, 1e300)))
        arithmetic = with_digits((arithmetic.dps or 16) + 10 * math.ceil(lost / 10))
    with arithmetic.working():
        piece = piece.to(arithmetic)
        differences, (a, b) = of_one_degree(piece)[0], piece.domain
        powers = arithmetic.zeros(grade + 1)
        for k in range(grade + 1):
            powers[k] = differences[0] * math.comb(grade, k) / (b - a) ** k
            differences = np.diff(differences)
        for k in range(grade - 1, -1, -1):  # from powers of z - a to powers of z
            powers[k:-1] -= a * powers[k + 1 :]
        terms = abs(powers) * max(abs(a), abs(b)) ** np.arange(grade + 1).astype(object)
        if not arithmetic.exact:  # what is left of a term that should have cancelled
            powers[terms < terms.max() * arithmetic.accuracy] = 0
        return powers, terms.sum()
