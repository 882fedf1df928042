"""Every rule for jets, against Cauchy's integral of mpmath's values."""

import math
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
import scipy.special as sp
from hypothesis import given
from hypothesis import strategies as st

import blendfun as bf
from blendfun._jets.elementary import ELEMENTARY
from blendfun._jets.jet import Jet, collect
from blendfun._jets.series import Frame
from blendfun._jets.special import SPECIAL
from blendfun._numbers.arithmetic import infer


def jet(f, z, h, count, dps=None):
    """Return the series of f(z + h tau) by jets alone."""
    arithmetic = infer([z, h], dps=dps)
    with arithmetic.working():
        z, h = arithmetic.array([z]), arithmetic.array([h])
        u = Jet.variable(z, h, Frame(arithmetic, count))
        return arithmetic.export(collect(f(u), u)[0])


def cauchy(f, z, h, count, digits):
    """Return the same series from values on a circle of radius h / 1000 or less."""
    points = count + 4
    decades = max(3, -(-(digits + 8) // points))
    with mp.workdps(digits + 45 + decades * count):
        radius = mp.mpf(10) ** -decades
        roots = mp.unitroots(points)
        samples = [f(z + mp.mpmathify(h) * radius * w) for w in roots]
        return [
            mp.fdot(samples, [roots[-j * k % points] for k in range(points)])
            / (points * radius**j)
            for j in range(count)
        ]


def error(got, want):
    with mp.workdps(30):
        gaps = [abs(mp.mpmathify(a) - b) for a, b in zip(got, want, strict=True)]
        return float(mp.fsum(gaps) / mp.fsum(want, absolute=True))


def check(f, truth, z, h, count, tolerance=2e-14):
    want = cauchy(truth, z, h, count, 30)
    assert error(jet(f, z, h, count), want) < tolerance
    assert error(jet(f, z, h, count, dps=30), want) < 1e-30
    if abs(want[0]) > 1e-3 * max(map(abs, want)):
        assert error(jet(f, z, h, 1), want[:1]) < 10 * tolerance
        assert error(jet(f, z, h, 1, dps=30), want[:1]) < 1e-30


def first(function, *leading):
    return lambda z: function(*leading, z)


ANALYTIC = {
    "add": (lambda x: np.add(x, x * x), lambda x: x + x * x),
    "subtract": (lambda x: np.subtract(2, x), lambda x: 2 - x),
    "multiply": (lambda x: np.multiply(x, np.exp(x)), lambda x: x * mp.exp(x)),
    "divide": (lambda x: np.sin(x) / (1 + x), lambda x: mp.sin(x) / (1 + x)),
    "negative": lambda x: -x,
    "positive": lambda x: x,
    "reciprocal": lambda x: 1 / x,
    "square": lambda x: x * x,
    "power": (lambda x: x**x + 2**x + x**-3 + x**0.25,) * 2,
    "float_power": (lambda x: np.float_power(x, x), lambda x: x**x),
    "sqrt": mp.sqrt,
    "exp": mp.exp,
    "exp2": lambda x: 2**x,
    "expm1": mp.expm1,
    "log": mp.log,
    "log2": lambda x: mp.log(x, 2),
    "log10": mp.log10,
    "log1p": mp.log1p,
    "arccosh": (lambda x: np.arccosh(x + 1), lambda x: mp.acosh(x + 1)),
    **{n: getattr(mp, n) for n in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
    **{"arc" + n: getattr(mp, "a" + n) for n in ["sin", "cos", "tan", "sinh", "tanh"]},
    **dict.fromkeys(["deg2rad", "radians"], mp.radians),
    **dict.fromkeys(["rad2deg", "degrees"], mp.degrees),
}
# Each with the analytic function that it equals just to the right of 0.5.
REAL = {
    "cbrt": (lambda x: np.cbrt(-x), lambda x: -mp.cbrt(x)),
    "hypot": (lambda x: np.hypot(x, 2), lambda x: mp.sqrt(x * x + 4)),
    "arctan2": (lambda x: np.arctan2(x, -2), lambda x: mp.pi - mp.atan(x / 2)),
    "logaddexp": (lambda x: np.logaddexp(x, -x), lambda x: mp.log(2 * mp.cosh(x))),
    "logaddexp2": (lambda x: np.logaddexp2(x, 3), lambda x: mp.log(2**x + 8, 2)),
    "conjugate": (lambda x: np.conj(np.exp(1j * x)), lambda x: mp.expj(-x)),
    "real": (lambda x: np.real(np.exp(1j * x)), mp.cos),
    "imag": (lambda x: np.imag(np.exp(1j * x)), mp.sin),
    "absolute": (
        lambda x: abs(0.5 - x) + abs(x + 1j),
        lambda x: x - 0.5 + (x * x + 1) ** 0.5,
    ),
}
RATIONAL = {
    "fabs": (lambda x: np.fabs(1 - 2 * x), lambda x: 2 * x - 1),
    "sign": (lambda x: np.sign(1 - 2 * x), lambda x: -1),
    "copysign": (lambda x: np.copysign(x, -x), lambda x: -x),
    "heaviside": (lambda x: np.heaviside(2 * x - 1, 7), lambda x: 1),
    "maximum": (lambda x: np.maximum(x, 1 - x), lambda x: x),
    "minimum": (lambda x: np.minimum(x, 1 - x), lambda x: 1 - x),
    "fmax": (lambda x: np.fmax(x, 1 - x), lambda x: x),
    "fmin": (lambda x: np.fmin(x, 1 - x), lambda x: 1 - x),
    "ldexp": (lambda x: np.ldexp(x, -2), lambda x: x / 4),
    "divmod": (lambda x: sum(divmod(7 * x, 2)), lambda x: 7 * x - 1),
    "modf": (lambda x: np.subtract(*np.modf(-3 * x)), lambda x: 2 - 3 * x),
    "isnan": (lambda x: x + np.isnan(x), lambda x: x),
    "isinf": (lambda x: x + np.isinf(x), lambda x: x),
    "isfinite": (lambda x: x + np.isfinite(x), lambda x: x + 1),
    "signbit": (lambda x: x + np.signbit(1 - 2 * x), lambda x: x + 1),
    "logical_xor": (lambda x: x + ((x > 0) ^ (x > 1)), lambda x: x + 1),
    "floor": (lambda x: np.floor(-2 * x), lambda x: -2),
    "ceil": (lambda x: np.ceil(2 * x), lambda x: 2),
    "trunc": (lambda x: np.trunc(-3 * x), lambda x: -1),
    "rint": (lambda x: np.rint(x) + np.rint(0 * x + 2.5), lambda x: 3),
    "floor_divide": (lambda x: 7 * x // 2, lambda x: 1),
    "remainder": (lambda x: -7 * x % 2, lambda x: 4 - 7 * x),
    "fmod": (lambda x: np.fmod(-7 * x, 2), lambda x: 2 - 7 * x),
    "logical_not": (lambda x: x + ~(x > 1), lambda x: x + 1),
    "logical_and": (lambda x: x + ((x > 0) & (x > 1)), lambda x: x),
    "logical_or": (lambda x: x + ((x > 0) | (x > 1)), lambda x: x + 1),
    "less": (lambda x: x + (x < 0.5), lambda x: x),
    "less_equal": (lambda x: x + (x <= 0.5), lambda x: x),
    "greater": (lambda x: x + (x > 0.5), lambda x: x + 1),
    "greater_equal": (lambda x: x + (x >= 0.5), lambda x: x + 1),
    "equal": (lambda x: x + (x == 0.5), lambda x: x),
    "not_equal": (lambda x: x + (x != 0.5), lambda x: x + 1),
}
SCIPY = {
    **{
        n: getattr(mp, n)
        for n in ["erf", "erfc", "erfi", "gamma", "rgamma", "loggamma"]
    },
    "erfcx": lambda z: mp.exp(z * z) * mp.erfc(z),
    "wofz": lambda z: mp.exp(-z * z) * mp.erfc(-1j * z),
    "dawsn": lambda z: mp.sqrt(mp.pi) / 2 * mp.exp(-z * z) * mp.erfi(z),
    "ndtr": lambda z: mp.erfc(-z / mp.sqrt(2)) / 2,
    "expit": lambda z: 1 / (1 + mp.exp(-z)),
    "log_expit": lambda z: -mp.log1p(mp.exp(-z)),
    "logit": lambda z: mp.log(z / (1 - z)),
    "expi": mp.ei,
    "exp1": mp.e1,
    "gammaln": mp.loggamma,
    "psi": mp.digamma,
    "airy": (
        lambda z: sum(k * y for k, y in enumerate(sp.airy(z), 1)),
        lambda z: (
            mp.airyai(z) + 2 * mp.airyai(z, 1) + 3 * mp.airybi(z) + 4 * mp.airybi(z, 1)
        ),
    ),
    **{
        f"{kind}{n}": first(getattr(mp, "bessel" + kind), n)
        for kind in "jyik"
        for n in (0, 1)
    },
    **{
        kind + "v": (
            first(getattr(sp, kind + "v"), 2.25),
            first(getattr(mp, "bessel" + kind), 2.25),
        )
        for kind in "jyik"
    },
    "yn": (first(sp.yn, 3), first(mp.bessely, 3)),
    "kn": (first(sp.kn, -3), first(mp.besselk, 3)),
}


def pair(name):
    entry = (ANALYTIC | REAL | RATIONAL | SCIPY)[name]
    module = sp if name in SCIPY else np
    return entry if isinstance(entry, tuple) else (getattr(module, name), entry)


def test_every_rule_has_a_case():
    assert set(ELEMENTARY) == set(ANALYTIC | REAL | RATIONAL)
    assert set(SPECIAL) == set(SCIPY)


@pytest.mark.parametrize("name", ANALYTIC | SCIPY)
def test_analytic_rule(name):
    f, truth = pair(name)
    check(f, truth, 0.625, -0.25, 7)
    inner = lambda z: z * z * z / 4 + z  # noqa: E731
    check(lambda z: f(inner(z)), lambda z: truth(inner(z)), -0.5 + 0.75j, 0.125, 6)


@pytest.mark.parametrize("name", REAL | RATIONAL)
def test_real_rule(name):
    f, truth = pair(name)
    want = cauchy(truth, 0.5, 0.25, 8, 30)
    assert error(jet(f, 0.5, 0.25, 8), want) < 1e-15
    assert error(jet(f, 0.5, 0.25, 8, dps=30), want) < 1e-30


@pytest.mark.parametrize("name", RATIONAL)
def test_exact_rule(name):
    f, line = pair(name)
    z, h = Fraction(1, 2), Fraction(1, 3)
    got = jet(f, z, h, 3)
    assert list(got) == [line(z), line(z + h) - line(z), 0]
    assert all(type(c) is Fraction for c in got)


def test_exact_quotient_and_fallback_to_doubles():
    domain = Fraction(0), Fraction(1)
    fibonacci = bf.BlendFun.from_function(lambda x: 1 / (1 - x - x**2), domain, 6, -1)
    assert list(fibonacci.p) == [1, 1, 2, 3, 5, 8, 13]
    assert type(fibonacci.p[0]) is Fraction
    for f in np.exp, sp.erf, sp.j0, sp.rgamma, sp.expit, sp.dawsn:
        assert bf.BlendFun.from_function(f, domain, 3).p.dtype == float


@pytest.mark.parametrize(
    ("name", "z", "h"),
    [
        ("j0", 0.0, 4.0),
        ("j1", 1e-9, 4.0),
        ("j0", -0.3, 2.0),
        ("j0", 1e4, 3.0),
        ("j1", 25.0, 8.0),
        ("i0", 0.0, 3.0),
        ("i1", 1e-200, 3.0),
        ("i1", 300.0, 3.0),
        ("jv", 1e-30, 5e-31),
        ("iv", 0.5, 0.25),
        ("yv", 1e-30, 5e-31),
        ("yv", 300.0, 3.0),
        ("kv", 1e-30, 5e-31),
        ("kv", 400.0, 3.0),
        ("rgamma", 0.0, 1.0),
        ("rgamma", 0.5, 3.0),
        ("rgamma", -3.0, 1.0),
        ("rgamma", -3 + 1e-12, -2.0),
        ("rgamma", -101.0, 1.0),
        ("rgamma", -40.25 + 2j, 1j),
        ("rgamma", 150.0, 1.0),
        ("rgamma", -3.0, 1e-30),
        ("gamma", 1e-30, 5e-31),
        ("gamma", -1e-30, 5e-31),
        ("gamma", -20.5, 0.25),
        ("gamma", 160.0, 1.0),
        ("gammaln", 1e12, 5e11),
        ("loggamma", -3 + 400j, 100.0),
        ("psi", -7 + 2.0**-30, 2.0**-31),
        ("psi", 3.0, 1.5),
        ("gammaln", 1e200, 5e199),
        ("yv", 1e-130, 5e-131),
        ("erf", 0.0, 2.0),
        ("erf", 1e-30, 1e-30),
        ("erfc", 25.0, 0.125),
        ("erfcx", 1e3, 500.0),
        ("erfcx", -4.0, 0.5),
        ("dawsn", 30.0, 10.0),
        ("wofz", 12 + 0.01j, 4.0),
        ("expit", -600.0, 2.0),
        ("expit", 0.0, 2.0),
        ("log_expit", 50.0, 2.0),
        ("logit", 1e-30, 5e-31),
        ("airy", 0.0, 2.0),
        ("airy", -12.0, 1.0),
        ("tanh", 800 + 1j, 1.0),
        ("arcsinh", 1e200, 1e199),
        ("log1p", 1e-30j, 1e-30),
        ("expm1", 1e-30j, 1e-30),
    ],
)
def test_order_30_at_awkward_points(name, z, h):
    check(*pair(name), z, h, 31, tolerance=1e-13)


@pytest.mark.parametrize("order", [-7, 40, 20.5, -2.5])
@pytest.mark.parametrize("kind", "ji")
def test_bessel_orders(kind, order):
    f, truth = getattr(sp, kind + "v"), getattr(mp, "bessel" + kind)
    check(first(f, order), first(truth, order), 3.0, 1.5, 31, tolerance=1e-13)


def test_tails_keep_their_own_digits():
    for f, truth, z in [
        (sp.expit, lambda z: -1 / (1 + mp.exp(z)), 100.0),
        (sp.erf, lambda z: -mp.erfc(z), 8.0),
    ]:
        assert error(jet(f, z, 0.5, 20)[1:], cauchy(truth, z, 0.5, 20, 16)[1:]) < 1e-14


@pytest.mark.parametrize("dps", [None, 30])
def test_a_limit_at_infinity(dps):
    assert jet(lambda x: sp.erf(1 / x), 0.0, 1.0, 1, dps)[0] == 1


def test_gammaln_is_real_between_poles():
    want = cauchy(lambda z: mp.log(-mp.gamma(z)), -2.5, 0.25, 20, 30)
    assert error(jet(sp.gammaln, -2.5, 0.25, 20), want) < 1e-14
    assert error(jet(sp.gammaln, -2.5, 0.25, 20, dps=30), want) < 1e-30


@pytest.mark.parametrize("name", ["j1", "k1", "rgamma", "psi", "erfcx"])
def test_hundred_digits(name):
    f, truth = pair(name)
    want = cauchy(truth, 2.5, 1, 4, 100)
    assert error(jet(f, 2.5, 1, 4, dps=100), want) < 1e-100


@pytest.mark.parametrize("dps", [None, 30])
@pytest.mark.parametrize(
    ("f", "z"),
    [(sp.gamma, -2), (sp.psi, 0), (sp.y0, 0), (sp.k1, -1), (sp.loggamma, -0.5)]
    + [(first(sp.jv, 0.5), 0), (first(sp.iv, 0.5), -1), (mp.sqrt, 0), (mp.gamma, 0)],
)
def test_singular_points_are_refused(f, z, dps):
    with pytest.raises(bf.ResolutionError, match="no finite Taylor series"):
        bf.BlendFun.from_function(f, (z, z + 1), 4, -1, dps=dps)


def test_a_varying_bessel_order_is_differenced():
    assert np.isnan(jet(lambda v: sp.jv(v, 2.0), 0.5, 1.0, 3)).tolist() == [0, 1, 1]
    got = bf.BlendFun.from_function(lambda v: sp.jv(v, 2.0), (0, 1), 3).p
    assert error(got, cauchy(lambda v: mp.besselj(v, 2), 0, 1, 4, 16)) < 1e-15


@given(st.floats(-12, 12), st.floats(0.01, 1))
def test_identities(z, h):
    reflection = jet(lambda x: sp.rgamma(x) * sp.rgamma(1 - x), z, h, 20)
    sine = jet(lambda x: np.sin(np.pi * x) / np.pi, z, h, 20)
    np.testing.assert_allclose(reflection, sine, atol=1e-11)
    wronskian = lambda x: x * (sp.j1(x) * sp.y0(x) - sp.j0(x) * sp.y1(x))  # noqa: E731
    series = jet(wronskian, abs(z) + 2, h, 20)
    np.testing.assert_allclose(series, [2 / np.pi] + [0] * 19, atol=1e-14)


def coefficients(f, z, order, dps=None, h=1):
    return bf.BlendFun.from_function(f, (z, z + h), order, -1, dps=dps).p


class TestMpmathCallables:
    def test_zeros_are_exact(self):
        assert list(coefficients(mp.rgamma, -3, 9)[:2]) == [0, -6]
        assert not coefficients(mp.cos, 0, 20, dps=30)[1::2].any()
        assert not coefficients(lambda x: mp.exp(-1 / x), 0, 5).any()

    @pytest.mark.parametrize(("order", "dps", "h"), [(120, 100, 1), (8, 20, 1e-30)])
    def test_each_coefficient_has_its_digits(self, order, dps, h):
        got = coefficients(mp.exp, 0, order, dps, h)
        with mp.workdps(dps + 10):
            worst = max(abs(c * mp.factorial(j) - 1) for j, c in enumerate(got))
        assert worst < 10.0**-dps

    def test_near_a_singularity_or_a_kink(self):
        np.testing.assert_allclose(
            coefficients(mp.log, 1e-20, 2), [math.log(1e-20), 1e20, -5e39], rtol=1e-15
        )
        kink = coefficients(lambda x: mp.fabs(x - 1e-12), 0, 2)
        np.testing.assert_allclose(kink, [1e-12, -1, 0], rtol=1e-15)

    def test_removable_singularity(self):
        got = coefficients(lambda x: (1 - mp.cos(x)) / x**2, 0, 2)
        np.testing.assert_allclose(got, [1 / 2, 0, -1 / 24], rtol=1e-15)

    def test_a_small_singular_function_is_refused(self):
        with pytest.raises(bf.ResolutionError):
            coefficients(lambda x: mp.sqrt(x) / 10**200, 0, 2)

    def test_vectors_and_complex_points(self):
        got = coefficients(lambda z: [mp.exp(z), mp.mpf(2)], 1j, 2)
        np.testing.assert_allclose(got.T, [np.exp(1j) / np.array([1, 1, 2]), [2, 0, 0]])

    @pytest.mark.parametrize("dps", [None, 50])
    @pytest.mark.parametrize("f", [math.cos, lambda x: mp.sin(x) + math.cos(x)])
    def test_doubles_are_refused(self, f, dps):
        with pytest.raises(ValueError, match="only values in doubles"):
            coefficients(f, 0, 10, dps)
        with pytest.raises(ValueError, match="only values in doubles"):
            coefficients(f, 0, 10, dps, h=1e-30)
        assert mp.mp.dps == 15
