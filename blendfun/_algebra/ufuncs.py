"""NumPy's ufuncs on regular blends: which algorithm serves each.

An operand is `Pieces` or an array of constants, all in one arithmetic.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from .._jets.jet import rule_for
from .._jets.sampler import OnlyDoubles
from .._numbers import arrays
from .._numbers.arithmetic import NotRational
from .._numbers.arrays import Array
from .._pieces.pieces import Pieces
from . import branches, near_zeros, products, quotients, settle_knots, sums
from .ufunc_source import Formula

Operand: TypeAlias = Pieces | Array
# With a constant these leave a function's knots as they are.
_AFFINE = np.add, np.subtract, np.multiply, np.divide, np.negative, np.positive
# The accuracy of these hangs on where the operands meet, or on where they are zero.
_COMPARING = "add", "subtract", "maximum", "minimum", "fmax", "fmin", "divide"
_SINGULAR_AT_ZERO = "absolute", "fabs", "sign", "sqrt", "cbrt", "hypot", "arctan2"
# These are sums of exponentials. Of a moderate blend, they need no survey for spikes.
_EXPONENTIALS = np.exp, np.exp2, np.sin, np.cos, np.sinh, np.cosh
# Below this size, an exponential spans at most e^512 = 1e222, all of which is resolved
# to local accuracy (derived).
_MODERATE = 256


def as_pieces(operands: tuple[Operand, ...]) -> list[Pieces]:
    """Return the operands with each constant as a function."""
    like = next(u for u in operands if isinstance(u, Pieces))
    return [u if isinstance(u, Pieces) else sums.constant(u, like) for u in operands]


def _inexact(*operands: Operand) -> list[Pieces]:
    pieces = as_pieces(operands)
    if pieces[0].arithmetic.exact:
        raise NotRational("the result is not a polynomial with rational knots")
    return pieces


def negative(u: Operand) -> Any:
    """Return -u."""
    return sums.negated(u) if isinstance(u, Pieces) else np.asarray(-u)


def subtrahend(v: Operand, u: Operand) -> Any:
    """Return what to add to u for u - v, which keeps the sign of an imaginary 0."""
    if isinstance(u, Pieces) and u.data.dtype == complex and not isinstance(v, Pieces):
        v = v.astype(complex)
    return negative(v)


def add(u: Operand, v: Operand) -> Pieces:
    """Return u + v."""
    if not isinstance(u, Pieces):
        return add(v, u)
    return sums.add(u, v) if isinstance(v, Pieces) else sums.shifted(u, v)


def multiply(u: Operand, v: Operand, polynomial: bool = False) -> Pieces:
    """Return u * v."""
    if not isinstance(u, Pieces):
        return multiply(v, u)
    if isinstance(v, Pieces):
        return products.multiply(u, v, polynomial)
    return sums.scaled(u, v)


def divide(u: Operand, v: Operand) -> Pieces:
    """Return u / v."""
    if isinstance(u, Pieces) and not isinstance(v, Pieces):
        if (v == 0).any():
            raise ValueError("division by zero; the divisor must not be 0")
        return sums.scaled(u, v, np.divide)
    return quotients.divide(*_inexact(u, v))


def power(u: Operand, v: Operand, polynomial: bool = False) -> Pieces:
    """Return u ** v."""
    if isinstance(u, Pieces) and not isinstance(v, Pieces):
        if not all(products.is_whole(p) and p.real >= 0 for p in v.flat):
            _inexact(u)
        return products.constant_power(u, v, polynomial)
    if isinstance(u, Pieces):
        return quotients.through_zeros(np.power, *_inexact(u, v))
    return Formula(np.power, _inexact(u, v), "the power").resolved()


def _real(name: str, *operands: Operand) -> list[Pieces]:
    pieces = _inexact(*operands)
    if any(p.is_complex and arrays.imag(p.data).any() for p in pieces):
        raise TypeError(f"{name} needs real values; take real, imag or abs first")
    return [sums.part(p, arrays.real) if p.is_complex else p for p in pieces]


def absolute(u: Pieces) -> Pieces:
    """Return |u|."""
    if u.is_complex and arrays.imag(u.data).any():
        return quotients.through_zeros(np.absolute, *_inexact(u))
    return sums.componentwise(branches.absolute, *_real("abs", u))


def _sign(u: Pieces) -> Pieces:
    if u.is_complex and arrays.imag(u.data).any():
        return quotients.through_zeros(np.sign, *_inexact(u))
    return sums.componentwise(branches.by_sign, *_real("sign", u))


def _greater(sign: int, u: Operand, v: Operand) -> Pieces:
    if not isinstance(u, Pieces):
        return _greater(sign, v, u)
    if not isinstance(v, Pieces) and not arrays.finite(v).all():
        if np.any(v == sign * np.inf):
            raise ValueError("the result would be infinite; use a finite limit")
        if not v.ndim:
            return u
        v = np.where(arrays.finite(v), v, -2 * sign * arrays.largest(u.bounds))
    choose = partial(branches.maximum, sign=sign)
    return sums.componentwise(choose, *_real("maximum or minimum", u, v))


def _whole(ufunc: Any, u: Pieces) -> Pieces:
    if ufunc is np.rint and u.is_complex:  # the one that NumPy applies to each part
        x, y = (
            _whole(ufunc, sums.part(u, part)) for part in (arrays.real, arrays.imag)
        )
        return add(x, multiply(y, y.arithmetic.array(1j)))
    rounded = partial(branches.whole, ufunc=ufunc)
    return sums.componentwise(rounded, *_real(ufunc.__name__, u))


def _steps(values: tuple[int, int, int], u: Operand, like: Operand) -> Pieces:
    pieces = _real("the sign", u, like)[0]
    return sums.componentwise(partial(branches.by_sign, values=values), pieces)


def _remainder(ufunc: Any, u: Operand, v: Operand) -> Pieces:
    return add(u, negative(multiply(_whole(ufunc, divide(u, v)), v)))


def _logarithm(ufunc: Any, u: Pieces) -> Pieces:
    name = f"the argument of {ufunc.__name__}"
    return quotients.away_from_zero(ufunc, _inexact(u)[0], name)


def _arc(ufunc: Any, u: Pieces) -> Pieces:
    if u.is_complex:
        return general(ufunc, [u])
    return quotients.through_units(ufunc, *_inexact(u))


def _one(u: Pieces) -> Array:
    return u.arithmetic.array(1)


_RULES: dict[str, Callable[..., Pieces]] = {
    "add": add,
    "subtract": lambda u, v: add(u, subtrahend(v, u)),
    "divide": divide,
    "negative": negative,
    "positive": lambda u: u,
    "reciprocal": lambda u: divide(_one(u), u),
    "conjugate": lambda u: sums.part(u, arrays.conj),
    "sqrt": lambda u: quotients.through_zeros(np.sqrt, *_inexact(u)),
    "cbrt": lambda u: quotients.through_zeros(np.cbrt, *_real("cbrt", u)),
    "hypot": lambda u, v: quotients.through_zeros(np.hypot, *_real("hypot", u, v)),
    "absolute": absolute,
    "fabs": absolute,
    "sign": _sign,
    "heaviside": lambda u, v: add(
        _steps((0, 0, 1), u, v), multiply(_steps((0, 1, 0), u, v), v)
    ),
    "copysign": lambda u, v: multiply(
        absolute(as_pieces((u, v))[0]), _steps((-1, 1, 1), v, u)
    ),
    "floor_divide": lambda u, v: _whole(np.floor, divide(u, v)),
    "remainder": partial(_remainder, np.floor),
    "fmod": partial(_remainder, np.trunc),
    **{name: partial(_greater, 1) for name in ("maximum", "fmax")},
    **{name: partial(_greater, -1) for name in ("minimum", "fmin")},
    **{f.__name__: partial(_whole, f) for f in (np.floor, np.ceil, np.trunc, np.rint)},
    **{f.__name__: partial(_logarithm, f) for f in (np.log, np.log2, np.log10)},
    **{f.__name__: partial(_arc, f) for f in (np.arcsin, np.arccos, np.arccosh)},
}


def apply(ufunc: Any, operands: list[Any], polynomial: bool) -> Pieces:
    """Return a ufunc with one output, or another NumPy function, of the operands."""
    ready = operands if polynomial else _with_knots_near_zeros(ufunc, operands)
    if ufunc in (np.add, np.subtract) and not polynomial:
        result = near_zeros.accurate_sum(_RULES[ufunc.__name__], *ready)
    else:
        result = _applied(ufunc, ready, polynomial)
    varying = [u for u in operands if isinstance(u, Pieces)]
    affine = len(varying) == 1 and ufunc in _AFFINE and len(result) == len(varying[0])
    if polynomial or affine or not result.has_pattern:
        return result
    return settle_knots.thinned(result, varying)


def _with_knots_near_zeros(ufunc: Any, operands: list[Any]) -> list[Any]:
    """Return the operands with the knots that the result needs where they are small."""
    name = ufunc.__name__
    if name == "divide" and not isinstance(operands[1], Pieces):
        return operands
    if name in _COMPARING:
        pairs = zip(operands, operands[::-1], strict=True)
        return [
            near_zeros.beside(u, v) if isinstance(u, Pieces) else u for u, v in pairs
        ]
    if name in _SINGULAR_AT_ZERO:
        return [near_zeros.pinned(u) if isinstance(u, Pieces) else u for u in operands]
    return operands


def _applied(ufunc: Any, operands: list[Any], polynomial: bool) -> Pieces:
    name = ufunc.__name__
    if name in ("multiply", "square"):
        return multiply(operands[0], operands[-1], polynomial)
    if name in ("power", "float_power"):
        return power(operands[0], operands[1], polynomial)
    if name in _RULES:
        return _RULES[name](*operands)
    return general(
        ufunc,
        [near_zeros.of_argument(u) if isinstance(u, Pieces) else u for u in operands],
    )


def general(ufunc: Any, operands: list[Any], output: int | None = None) -> Pieces:
    """Resolve any ufunc: by its series if jets know them, or else from values."""
    fixed = [not isinstance(u, Pieces) and not u.ndim for u in operands]
    varying = [u for u, constant in zip(operands, fixed, strict=True) if not constant]
    has_rule = rule_for(ufunc.__name__) is not None or not isinstance(ufunc, np.ufunc)
    if getattr(ufunc, "signature", None):
        raise TypeError(f"{ufunc.__name__} does not act on blends; use @")
    if not (has_rule or any("d" in types[: ufunc.nin] for types in ufunc.types)):
        raise TypeError(f"{ufunc.__name__} does not act on real functions")

    def function(*arguments: Any) -> Any:
        given, native = iter(arguments), isinstance(arguments[0], np.ndarray)
        inputs = [
            _plain(u, native) if constant else next(given)
            for u, constant in zip(operands, fixed, strict=True)
        ]
        return ufunc(*inputs) if output is None else ufunc(*inputs)[output]

    source = Formula(function, _inexact(*varying), f"{ufunc.__name__} of the function")
    if ufunc in _EXPONENTIALS and _is_moderate(source.operands[0]):
        source.surveyed = False
    if not has_rule:
        if not source.arithmetic.native:
            raise OnlyDoubles(
                f"{ufunc.__name__} computes only in doubles; use mpmath's function in "
                "blendfun(lambda x: ..., dps=)"
            )
        source.has_series = source.cheap = False
        source.rough = True
    return source.resolved()


def _is_moderate(pieces: Pieces) -> bool:
    """Tell whether an exponential of these pieces can hide nothing from the checks.

    A blend of the usual order has no narrow feature of its own. Its exponential is then
    flat at the checks only if it is flat between them too, or has underflowed.
    """
    usual = arrays.greatest(pieces.orders) <= pieces.arithmetic.order
    return bool(usual and arrays.greatest(pieces.bounds) < _MODERATE)


def _plain(constant: Array, native: bool) -> Any:
    """Return a constant argument, as an integer if it is one: some ufuncs need that."""
    value = constant[()]
    if products.is_whole(value):
        return int(value.real)
    return arrays.doubles(constant)[()] if native else value


def matmul(
    u: Operand,
    v: Operand,
    times: Callable[[Any, Any], Pieces],
    summed: Callable[[Pieces, int], Pieces],
) -> Pieces:
    """Return u @ v, from given ways to multiply elementwise and to sum an axis."""
    left, right = u.shape, v.shape
    if not left or not right or left[-1] != right[-min(2, len(right))]:
        raise ValueError(
            f"values of the shapes {left} and {right} cannot be multiplied with @; "
            "the inner sizes must match, and a scalar needs *"
        )

    def indexed(w: Operand, key: Any) -> Operand:
        return w.components(w.entries[key]) if isinstance(w, Pieces) else w[key]

    if len(right) == 1:
        return summed(times(u, v), -1)
    if len(left) > 1:
        v = indexed(v, np.s_[..., None, :, :])
    return summed(times(indexed(u, np.s_[..., None]), v), -2)
