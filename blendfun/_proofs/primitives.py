"""The operations that Arb does for us, each on three kinds of argument.

real      A real ball. The result holds the values at all of its points.
complex   A complex ball. The result is finite only if the operation is analytic there.
series    A series of real balls. The result holds the Taylor coefficients of the
          composition, for every series that the argument holds.

A result that is not finite means that nothing is known. `sqrt` and `power` ignore the
negative part of a real ball, so they may be applied only to what is known not to be
negative. Each rule takes the operand, and then a second operand or the parameter.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple

from flint import arb, arb_poly, arb_series

Rule = Callable[[Any, Any], Any]
NAN = arb.nan()
ARITHMETIC: dict[str, Rule] = {
    "add": operator.add,
    "subtract": operator.sub,
    "multiply": operator.mul,
    "divide": operator.truediv,
}


class Primitive(NamedTuple):
    """The rules of one operation. If it is entire, Python's text for it may follow."""

    real: Rule
    complex: Rule
    series: Rule
    entire: str | None = None


def _method(name: str) -> Rule:
    return lambda u, _: getattr(u, name)()


def _meromorphic(value: Rule, series: Rule | None = None) -> Primitive:
    """Return the rules of a function with no cut. At a pole they are not finite."""
    return Primitive(value, value, series or value)


def _where(analytic: Callable[[Any, Any], bool], rules: Primitive) -> Primitive:
    """Return rules that answer only for balls that pass a test."""
    return Primitive(
        lambda u, p: rules.real(u, p) if analytic(u, p) else NAN,
        lambda u, p: rules.complex(u, p) if analytic(u, p) else NAN,
        lambda u, p: rules.series(u, p) if analytic(u[0], p) else NAN,
    )


def _positive(u: Any, _: Any) -> bool:
    return bool(u.real > 0)


def _off_imaginary_cuts(u: Any, _: Any) -> bool:
    return bool(u.real != 0 or abs(u.imag) < 1)


def _asinh_series(u: arb_series, _: Any) -> arb_series:
    return (u.derivative() * (1 + u * u).rsqrt()).integral() + u[0].asinh()


def _composed(coefficients: Any, u: arb_series) -> arb_series:
    """Return g(u), given the Taylor coefficients of g at the constant term of u."""
    outer = arb_series(list(coefficients), prec=u.prec)
    rest = arb_series([0, *u.coeffs()[1:]], prec=u.prec)
    return outer(rest) if len(rest) else arb_series([outer[0]], prec=u.prec)


def _derivative_of(name: str) -> Rule:
    def series(u: arb_series, _: Any) -> arb_series:
        local = getattr(arb_series([u[0], 1], prec=u.prec + 1), name)().derivative()
        return (
            _composed(local.coeffs(), u) + local * 0
        )  # which keeps the shorter length

    return series


def _quotient(u: Any, v: Any) -> Any:
    return u / v if isinstance(v, arb) or v[0] != 0 else NAN


def _monotone(function: Callable[[arb], arb], u: arb) -> arb:
    """Return the range from the ends, since Arb's own is poor on wide balls."""
    return function(u.lower()).union(function(u.upper()))


def _centred(value: Rule, slope: Rule) -> Primitive:
    """Return rules that use the mean value theorem on narrow balls."""

    def rule(u: Any, _: Any) -> Any:
        if not u.rad() < 1:
            return value(u, _)
        return value(u.mid(), _) + slope(u, _) * (u - u.mid())

    return Primitive(rule, rule, value)


def _power(u: arb, p: Any) -> arb:
    if u > 0:
        return u ** arb(p)
    return _monotone(lambda end: arb(0) if end <= 0 else end ** arb(p), u)


def _sech(u: arb, _: Any) -> arb:
    return u.abs_lower().sech().union(u.abs_upper().sech())


def _hyperbolic(u: arb_series) -> tuple[arb_series, arb_series]:
    """Return the sinh and the cosh of u less its constant term."""
    grown = arb_series([0, *u.coeffs()[1:]], prec=u.prec).exp()
    return (grown - 1 / grown) / 2, (grown + 1 / grown) / 2


def _addition(formula: Callable[..., arb_series]) -> Rule:
    """Return a series from an addition formula in the constant term c and the rest."""
    return lambda u, _: formula(u[0], *_hyperbolic(u))


def _tanh_series(c: arb, sinh: arb_series, cosh: arb_series) -> arb_series:
    tanh = _monotone(arb.tanh, c)
    return sinh / (cosh + sinh * tanh) * (square := _sech(c, None)) * square + tanh


def _sech_series(c: arb, sinh: arb_series, cosh: arb_series) -> arb_series:
    return _sech(c, None) / (cosh + sinh * _monotone(arb.tanh, c))


def _bessel(kind: str, lower: int, upper: int) -> Primitive:
    """Return the rules for C_n, where 2 C_n' = lower C_(n-1) + upper C_(n+1)."""

    def value(u: Any, n: Any) -> Any:
        return getattr(u, f"bessel_{kind}")(arb(n))

    def series(u: arb_series, n: Any) -> arb_series:
        row, terms = [value(u[0], n + j) for j in range(1 - u.prec, u.prec)], []
        for k in range(1, u.prec + 1):
            terms.append(row[len(row) // 2])
            pairs = zip(row, row[2:], strict=False)
            row = [(lower * a + upper * b) / (2 * k) for a, b in pairs]
        return _composed(terms, u)

    def analytic(u: Any, n: Any) -> bool:
        return kind in "ji" and n.q == 1 or _positive(u, n)

    return _where(analytic, _meromorphic(value, series))


def _hypergeometric(u: Any, parameters: Any) -> Any:
    *above, below = parameters
    return getattr(u, f"hypgeom_{len(above)}f1")(*map(arb, above), arb(below))


def _hypergeometric_series(u: arb_series, parameters: Any) -> arb_series:
    """Each derivative adds 1 to all the parameters, and brings out a factor."""
    terms, factor = [], arb(1)
    for k in range(u.prec):
        shifted = [p + k for p in parameters]
        terms.append(factor * _hypergeometric(u[0], shifted))
        for p in shifted[:-1]:
            factor *= p
        factor /= shifted[-1] * (k + 1)
    return _composed(terms, u)


def _polynomial(u: Any, p: Any) -> Any:
    centre = u.real.mid()
    return p.about(centre)(u - centre)


def _polynomial_series(u: arb_series, p: Any) -> arb_series:
    centre = u[0].mid()
    return _composed(p.about(centre)(arb_poly([u[0] - centre, 1])).coeffs(), u)


_ENTIRE = {"add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}"}
_ENTIRE |= {name: f"{{}}.{name}()" for name in ("exp", "sin", "cos")}
_IN_ARB = "tan erf erfc erfi gamma rgamma si shi zeta fresnel_s fresnel_c "
_IN_ARB += "airy_ai airy_bi"
PRIMITIVES: dict[str, Primitive] = {
    **{
        name: _meromorphic(ARITHMETIC.get(name, _method(name)))._replace(entire=text)
        for name, text in _ENTIRE.items()
    },
    **{name: _meromorphic(_method(name)) for name in _IN_ARB.split()},
    **{
        name: _where(_positive, _meromorphic(_method(name)))
        for name in ("log", "lgamma", "ei", "ci", "chi")
    },
    "divide": _meromorphic(operator.truediv, _quotient),
    "polynomial": _meromorphic(_polynomial, _polynomial_series),
    "sqrt": Primitive(
        lambda u, _: u.nonnegative_part().sqrt(),
        lambda u, _: u.sqrt(analytic=True),
        lambda u, _: u.sqrt() if u[0] > 0 else NAN,
    ),
    "power": Primitive(  # with a positive exponent
        _power,
        lambda u, p: u.pow(arb(p), analytic=True),
        lambda u, p: u ** arb(p) if u[0] > 0 else NAN,
    ),
    "atan": _where(_off_imaginary_cuts, _meromorphic(_method("atan"))),
    "asinh": _where(_off_imaginary_cuts, _meromorphic(_method("asinh"), _asinh_series)),
    "sinh": _meromorphic(
        _method("sinh"), _addition(lambda c, sh, ch: ch * c.sinh() + sh * c.cosh())
    ),
    "cosh": _meromorphic(
        _method("cosh"), _addition(lambda c, sh, ch: ch * c.cosh() + sh * c.sinh())
    ),
    "tanh": Primitive(
        lambda u, _: _monotone(arb.tanh, u), _method("tanh"), _addition(_tanh_series)
    ),
    "sech": Primitive(_sech, _method("sech"), _addition(_sech_series)),
    "sinc": _meromorphic(_method("sinc"), _derivative_of("si")),
    "digamma": _where(
        _positive, _meromorphic(_method("digamma"), _derivative_of("lgamma"))
    ),
    "exp1": _where(
        _positive, _meromorphic(lambda u, _: u.expint(1), lambda u, _: -(-u).ei())
    ),
    "airy_ai_prime": _meromorphic(
        lambda u, _: u.airy_ai(derivative=1), _method("airy_ai_prime")
    ),
    "airy_bi_prime": _meromorphic(
        lambda u, _: u.airy_bi(derivative=1), _method("airy_bi_prime")
    ),
    "lambertw": _where(
        lambda u, _: u.real * arb(1).exp() > -1, _meromorphic(_method("lambertw"))
    ),
    "jv": _bessel("j", 1, -1),
    "yv": _bessel("y", 1, -1),
    "iv": _bessel("i", 1, 1),
    "kv": _bessel("k", -1, -1),
    "hypergeometric": _where(  # 0F1 and 1F1 are entire, and 2F1 is cut from 1 on
        lambda u, p: len(p) < 3 or u.real < 1,
        _meromorphic(_hypergeometric, _hypergeometric_series),
    ),
}
# Arb may take the slope of sin and cos as 1. Then 1 - cos x reaches the cut of a root
# unless the radius is below x^2, so formulas with roots use these slower rules.
BESIDE_CUSPS = PRIMITIVES | {
    "sin": _centred(_method("sin"), _method("cos")),
    "cos": _centred(_method("cos"), lambda u, _: -u.sin()),
}
