"""The symbol on which a user's function is called, to record it as an expression.

Each ufunc is written here in the operations of `primitives` and in branches on signs.
A symbol has no numerical value, so code that would drop a ball's radius fails instead.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from flint import fmpq
from numpy.lib.mixins import NDArrayOperatorsMixin

from .._approximation.polynomial_source import KINDS
from .._jets import jet
from .._jets.booleans import AMONG_BOOLEANS, is_boolean, warn_of_plus
from .._numbers.limits import MAX_PROOF_DEGREE, MAX_PROOF_POWER
from .._pieces.pieces import Pieces
from . import polynomials
from .expressions import ONE, UNDEFINED, ZERO, Node, X, constant, node
from .results import NotProved

Smoother = Callable[[Node], Node]
_HALF = fmpq(1, 2)
_smoothers: list[Smoother] = []  # those of the calls under way; proofs hold a lock


class Symbol(NDArrayOperatorsMixin):
    """An expression with NumPy's operators and functions. A boolean is 0 or 1."""

    def __init__(self, expression: Node, is_boolean: bool = False) -> None:
        self.node, self.is_boolean = expression, is_boolean

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any
    ) -> Any:
        name = ufunc.__name__
        if isinstance(options.get("out", [None])[0], Symbol):
            del options["out"]  # `x += 1` makes a new symbol, as it makes a new float
        if name in AMONG_BOOLEANS and all(map(is_boolean, inputs)):
            if name == "add" and np.logical_and(*inputs):
                warn_of_plus()
            name = AMONG_BOOLEANS[name]
        if method != "__call__" or options or name not in _RULES:
            raise NotProved(f"there is no rule for {name} in a proof; see the manual")
        return _each(_RULES[name], inputs, ufunc.nout)

    def __array_function__(
        self, function: Any, types: Any, arguments: Any, options: Any
    ) -> Any:
        return _FUNCTIONS.get(function, function.__wrapped__)(*arguments, **options)

    def __bool__(self) -> bool:
        return _smoothers[-1](_truth(self).node) is ONE

    def __float__(self) -> float:
        raise TypeError("x stands for a whole interval, and is no float")

    @property
    def __array_interface__(self) -> Any:
        self.is_boolean = False  # as for jets: np.sum([x > 0, x > 1]) must count
        raise AttributeError("a symbol is a scalar")

    def __getattr__(self, name: str) -> Any:
        # On an array of objects, np.sin looks for a method sin, and so on.
        ufunc = getattr(np, name, None)
        if not isinstance(ufunc, np.ufunc):
            raise AttributeError(f"a symbol has no attribute {name!r}")
        return functools.partial(ufunc, self)

    @property
    def real(self) -> "Symbol":
        """The symbol itself."""
        return self

    def astype(self, kind: Any) -> "Symbol":
        """Return a boolean as a number, as in `(x > 0).astype(float)`."""
        if not self.is_boolean or np.dtype(kind).kind not in "if":
            raise TypeError("x cannot be converted to one of NumPy's types")
        return Symbol(self.node)

    def through_blend(self, pieces: Pieces, nu: int, extrapolate: bool) -> Any:
        """Return a derivative of a blend at this symbol."""
        exact = polynomials.of_blend(pieces, nu, extrapolate)
        return _apply("piecewise", self, parameter=exact)


def _lift(value: Any) -> Symbol:
    """Return a number or a symbol as a symbol that is no boolean."""
    if isinstance(value, Symbol):
        return Symbol(value.node) if value.is_boolean else value
    if isinstance(value, np.ndarray) and not value.ndim:
        return _lift(value[()])
    if isinstance(value, int | np.bool_ | fmpq):
        return Symbol(constant(value if isinstance(value, fmpq) else int(value)))
    try:
        return Symbol(constant(polynomials.rational(value)))
    except ValueError:  # an infinity or NaN, which is harmless in a branch not taken
        return Symbol(UNDEFINED)


def _each(rule: Callable[..., Any], inputs: Any, outputs: int = 1) -> Any:
    """Apply a rule to numbers and symbols, or to each entry of arrays of them."""
    if not any(isinstance(x, list | tuple) or getattr(x, "ndim", 0) for x in inputs):
        return rule(*map(_lift, inputs))
    boxed = [np.array(_lift(x) if isinstance(x, Symbol) else x, object) for x in inputs]
    entry = functools.partial(_entry, rule, outputs)
    return np.frompyfunc(entry, len(boxed), outputs)(*boxed)


def _entry(rule: Callable[..., Any], outputs: int, *operands: Any) -> Any:
    result = rule(*map(_lift, operands))
    return _lift(result) if outputs == 1 else result


def _apply(name: str, *operands: Any, parameter: Any = None) -> Any:
    return Symbol(node(name, *(_lift(u).node for u in operands), parameter=parameter))


def _primitive(name: str) -> Callable[..., Any]:
    return functools.partial(_apply, name)


def _select(g: Any, negative: Any, zero: Any, positive: Any) -> Any:
    result = _apply("select", g, negative, zero, positive)
    result.node.nonnegative |= all(u.nonnegative for u in result.node.operands[1:])
    return result


def _nonnegative(u: Symbol) -> Any:
    u.node.nonnegative = True
    return u


def _test(g: Any, *outcomes: Any) -> Symbol:
    return Symbol(_select(g, *outcomes).node, is_boolean=True)


def _truth(u: Symbol) -> Symbol:
    return u if u.is_boolean else _test(u, 1, 0, 1)


def _parameter(u: Symbol) -> fmpq:
    if u.node.name != "constant":
        raise NotProved("in a proof, the parameters of a special function are numbers")
    return u.node.parameter


def _root(u: Symbol, exponent: fmpq) -> Any:
    """Return a positive power, having asked for a proof that u is not negative."""
    name, parameter = ("sqrt", None) if exponent == _HALF else ("power", exponent)
    root = _apply(name, u, parameter=parameter)
    return root if u.node.nonnegative else _nonnegative(_select(u, np.nan, 0, root))


def _power(u: Symbol, v: Symbol) -> Any:
    if v.node.name != "constant":
        return np.exp(v * np.log(u))
    p = v.node.parameter
    if p < 0:
        return 1 / _power(u, -v)
    if p.q != 1 or p > MAX_PROOF_POWER:
        return _root(u, p)
    result: Any = Symbol(ONE)
    for bit in f"{int(p):b}":
        result = u * (result * result) if bit == "1" else result * result
    return result


def _divide(u: Symbol, v: Symbol) -> Any:
    """Divide, but not by cosh or 1 + exp, since a wide ball of those holds 0."""
    name, operands = v.node.name, [Symbol(w) for w in v.node.operands]
    if name == "cosh":
        return u * _apply("sech", *operands)
    if name == "multiply" and _has_cosh(v.node):
        return _divide(_divide(u, operands[0]), operands[1])
    for one, grown in (operands, operands[::-1]) if name == "add" else ():
        if one.node is ONE and grown.node.name == "exp":
            return u * (1 - np.tanh(Symbol(grown.node.operands[0]) / 2)) / 2
    return _apply("divide", u, v)


def _has_cosh(v: Node, depth: int = 4) -> bool:
    """Tell whether cosh is a factor, as in its low powers."""
    if v.name == "multiply" and depth:
        return any(_has_cosh(factor, depth - 1) for factor in v.operands)
    return v.name == "cosh"


def _maximum(u: Symbol, v: Symbol) -> Any:
    result = _select(u - v, v, u, u)
    return _nonnegative(result) if u.node.nonnegative or v.node.nonnegative else result


def _arcsin(u: Any) -> Any:
    return 2 * np.arctan(u / (1 + np.sqrt(1 - u) * np.sqrt(1 + u)))


def _arctan2(y: Any, x: Any) -> Any:
    left = _select(y, -_PI, _PI, _PI) - 2 * np.arctan(y / (np.hypot(x, y) - x))
    right = 2 * np.arctan(y / (np.hypot(x, y) + x))
    return _select(x, left, np.sign(y) * _PI / 2, right)


def _rint(u: Any) -> Any:
    up = np.floor(u + _HALF)
    return _select(u + _HALF - up, up, up - up % 2, up)  # a tie goes to the even


def _hypergeometric(*operands: Any) -> Any:
    *parameters, u = map(_lift, operands)
    return _apply("hypergeometric", u, parameter=tuple(map(_parameter, parameters)))


def _bessel(name: str, n: Any, u: Symbol) -> Any:
    return _apply(name, u, parameter=_parameter(_lift(n)))


def _gamma(u: Any) -> Any:
    return _apply("gamma", u)


def _gammainc(a: Any, u: Any) -> Any:
    value = u**a * np.exp(-u) * _hypergeometric(1, a + 1, u) / _gamma(a + 1)
    return _select(a, np.nan, np.nan, _select(u, np.nan, 0, value))


def _betainc(a: Any, b: Any, u: Any) -> Any:
    def tail(a: Any, b: Any, u: Any) -> Any:
        return u**a * _hypergeometric(a, 1 - b, a + 1, u) / a / _RULES["beta"](a, b)

    if min(_parameter(a), _parameter(b)) <= 0:
        return _lift(np.nan)
    low = _select(u, np.nan, 0, tail(a, b, u))
    high = _select(1 - u, np.nan, 1, 1 - tail(b, a, 1 - u))
    return _select(u - _HALF, low, low, high)


def _orthogonal(kind: Any, n: Symbol, u: Symbol) -> Any:
    degree = _parameter(n)
    if degree.q != 1 or not 0 <= degree <= MAX_PROOF_DEGREE:
        raise NotProved(f"a degree must be an integer from 0 to {MAX_PROOF_DEGREE}")
    return _apply("piecewise", u, parameter=_basis(kind, int(degree)))


@functools.lru_cache(maxsize=256)
def _basis(kind: Any, degree: int) -> polynomials.Piecewise:
    return polynomials.of_series(kind.basis(degree))


def _reflected(name: str, on_left: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """Return a function whose primitive takes only positive numbers."""
    return lambda u: _select(u, on_left(u), np.nan, _apply(name, u))


def _lambertw(u: Symbol, branch: Symbol, _: Symbol) -> Any:
    return _apply("lambertw", u) if branch.node is ZERO else _lift(np.nan)


_PI = _apply("multiply", 4, _apply("atan", 1))
_SAME_NAME = "add subtract multiply exp log sin cos tan sinh cosh tanh floor erf erfc "
_SAME_NAME += "erfi gamma rgamma exp1"
_COMPARISONS = {
    "less": (1, 0, 0),
    "less_equal": (1, 1, 0),
    "equal": (0, 1, 0),
    "not_equal": (1, 0, 1),
    "greater_equal": (0, 1, 1),
    "greater": (0, 0, 1),
}
_RULES: dict[str, Callable[..., Any]] = {
    **{name: _primitive(name) for name in _SAME_NAME.split()},
    **{
        name: lambda u, v, outcomes=outcomes: _test(u - v, *outcomes)
        for name, outcomes in _COMPARISONS.items()
    },
    "logical_not": lambda u: _test(u, 0, 1, 0),
    "logical_and": lambda u, v: _test(u, _truth(v), 0, _truth(v)),
    "logical_or": lambda u, v: _test(u, 1, _truth(v), 1),
    "logical_xor": lambda u, v: _truth(u) != _truth(v),
    **dict.fromkeys(["positive", "conjugate"], lambda u: u),
    **dict.fromkeys(["absolute", "fabs"], lambda u: _nonnegative(_select(u, -u, 0, u))),
    **dict.fromkeys(["maximum", "fmax"], _maximum),
    **dict.fromkeys(["minimum", "fmin"], lambda u, v: _select(u - v, u, u, v)),
    "sign": lambda u: _select(u, -1, 0, 1),
    "copysign": lambda u, v: _select(v, -abs(u), abs(u), abs(u)),
    "heaviside": lambda u, v: _select(u, 0, v, 1),
    "ceil": lambda u: -np.floor(-u),
    "trunc": lambda u: _select(u, np.ceil(u), 0, np.floor(u)),
    "rint": _rint,
    "floor_divide": lambda u, v: np.floor(u / v),
    "remainder": lambda u, v: u - v * np.floor(u / v),
    "fmod": lambda u, v: u - v * np.trunc(u / v),
    "divmod": lambda u, v: (u // v, u % v),
    "modf": lambda u: (u - np.trunc(u), np.trunc(u)),
    "negative": lambda u: 0 - u,
    "divide": _divide,
    "reciprocal": lambda u: 1 / u,
    "square": lambda u: u * u,
    **dict.fromkeys(["power", "float_power"], _power),
    "sqrt": lambda u: _root(u, _HALF),
    "cbrt": lambda u: np.sign(u) * _root(abs(u), fmpq(1, 3)),
    "hypot": lambda u, v: np.sqrt(u * u + v * v),
    "exp2": lambda u: 2**u,
    "expm1": lambda u: np.exp(u) - 1,
    "log1p": lambda u: np.log(1 + u),
    "log2": lambda u: np.log(u) / _apply("log", 2),
    "log10": lambda u: np.log(u) / _apply("log", 10),
    "logaddexp2": lambda u, v: np.maximum(u, v) + np.log2(1 + 2 ** -abs(u - v)),
    "ldexp": lambda u, n: u * 2**n,
    "logaddexp": lambda u, v: np.maximum(u, v) + np.log1p(np.exp(-abs(u - v))),
    **dict.fromkeys(["radians", "deg2rad"], lambda u: u * _PI / 180),
    **dict.fromkeys(["degrees", "rad2deg"], lambda u: u * 180 / _PI),
    "arctan": _primitive("atan"),
    "arctan2": _arctan2,
    "arcsin": _arcsin,
    "arccos": lambda u: _select(1 - u, np.nan, 0, _PI / 2 - _arcsin(u)),
    "arcsinh": _primitive("asinh"),
    "arccosh": lambda u: np.log(u + np.sqrt(u - 1) * np.sqrt(u + 1)),
    "arctanh": lambda u: (np.log(1 + u) - np.log(1 - u)) / 2,
    # scipy.special
    "erfcx": lambda u: np.exp(u * u) * _apply("erfc", u),
    "dawsn": lambda u: np.sqrt(_PI) / 2 * np.exp(-u * u) * _apply("erfi", u),
    "ndtr": lambda u: _apply("erfc", -u / _apply("sqrt", 2)) / 2,
    "expit": lambda u: 1 / (1 + np.exp(-u)),
    "logit": lambda u: np.log(u) - np.log(1 - u),
    "expi": _reflected("ei", lambda u: -_apply("exp1", -u)),
    "loggamma": _primitive("lgamma"),
    "gammaln": _reflected("lgamma", lambda u: np.log(abs(_gamma(u)))),
    "psi": _reflected(
        "digamma",
        lambda u: _apply("digamma", 1 - u) - _PI / np.sin(_PI * u) * np.cos(_PI * u),
    ),
    "beta": lambda u, v: _gamma(u) * _gamma(v) * _apply("rgamma", u + v),
    "betainc": _betainc,
    "gammainc": _gammainc,
    "gammaincc": lambda a, u: 1 - _gammainc(a, u),
    "_riemann_zeta": _primitive("zeta"),
    "_lambertw": _lambertw,
    "sici": lambda u: (_apply("si", u), _apply("ci", abs(u))),
    "shichi": lambda u: (_apply("shi", u), _apply("chi", abs(u))),
    "fresnel": lambda u: (_apply("fresnel_s", u), _apply("fresnel_c", u)),
    "airy": lambda u: tuple(
        _apply(f"airy_{name}", u) for name in ("ai", "ai_prime", "bi", "bi_prime")
    ),
    **{
        kind + order: functools.partial(_bessel, f"{kind}v", *given)
        for kind in "jyik"
        for order, given in (("v", ()), ("0", (0,)), ("1", (1,)))
    },
    "yn": lambda n, u: _bessel("yv", int(_parameter(n)), u),
    "kn": lambda n, u: _bessel("kv", int(_parameter(n)), u),
    **dict.fromkeys(["hyp0f1", "hyp1f1", "hyp2f1"], _hypergeometric),
    "eval_legendre": functools.partial(_orthogonal, np.polynomial.Legendre),
    "eval_chebyt": functools.partial(_orthogonal, np.polynomial.Chebyshev),
    "eval_laguerre": functools.partial(_orthogonal, np.polynomial.Laguerre),
    "eval_hermite": functools.partial(_orthogonal, np.polynomial.Hermite),
    "ellipk": lambda u: _PI / 2 * _hypergeometric(_HALF, _HALF, 1, u),
    "ellipe": lambda u: _PI / 2 * _hypergeometric(-_HALF, _HALF, 1, u),
}


def _where(condition: Any, chosen: Any, other: Any) -> Any:
    result = _each(lambda g, u, v: _select(g, u, v, u), (condition, chosen, other))
    if isinstance(result, Symbol) and is_boolean(chosen) and is_boolean(other):
        return _truth(result)
    return result


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.sinc: lambda u: _apply("sinc", _PI * u),
    np.fix: np.trunc,
    np.full_like: lambda _, fill_value, dtype=None: _lift(fill_value),
    np.clip: jet.clip,
    np.round: jet.rounding,
    np.around: jet.rounding,
    np.zeros_like: lambda _, dtype=None: _lift(0),
    np.ones_like: lambda _, dtype=None: _lift(1),
}


def traced(f: Callable[[Any], Any]) -> Callable[[Smoother], Node]:
    """Return a function that gives f as a smooth expression, if told how to branch."""
    if isinstance(f, tuple(KINDS)):  # its own call would round its coefficients
        whole = node("piecewise", X, parameter=polynomials.of_series(f))
        return lambda smooth: smooth(whole)
    if not callable(f):
        raise TypeError(f"f must be callable, not {type(f).__name__}")
    recorded: list[Node] = []  # by a call that asked for no truth value

    def trace(smooth: Smoother) -> Node:
        if recorded:
            return smooth(recorded[0])
        asked: list[Node] = []
        _smoothers.append(lambda g: asked.append(g) or smooth(g))  # type: ignore[func-returns-value]
        try:
            expression = _lift(f(Symbol(X))).node
        except (TypeError, AttributeError, ValueError) as error:
            raise NotProved(
                f"f cannot be followed in ball arithmetic: {error}. It must give one "
                "real number, by operators, NumPy's ufuncs and scipy.special; write "
                "np.sin for math.sin or mpmath.sin, and leave out float(x)"
            ) from error
        finally:
            _smoothers.pop()
        if not asked:
            recorded.append(expression)
        return smooth(expression)

    return trace
