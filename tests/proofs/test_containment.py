"""Enclosures hold the truth, which is mpmath's at far higher precision.

BLENDFUN_ALL_PROOFS=1 tries 3,000 random formulas, of which a slice runs by default.
"""

import functools
import os
import random
from fractions import Fraction
from types import SimpleNamespace

import mpmath as mp
import numpy as np
import pytest
from flint import arb, arb_poly, fmpq
from scipy import special

from blendfun import certify
from blendfun._proofs import answers, cases, formula, signs, symbol

FORMULAS = 3000 if os.environ.get("BLENDFUN_ALL_PROOFS") else 24
NAMES = "sin cos exp log sqrt tanh cosh sinh sign"
NUMPY = SimpleNamespace(
    **{name: getattr(np, name) for name in NAMES.split()},
    atan=np.arctan,
    floor=np.floor,
    where=np.where,
)
MPMATH = SimpleNamespace(
    **{name: getattr(mp, name) for name in [*NAMES.split(), "atan", "floor"]},
    where=lambda condition, u, v: u if condition else v,
)
# Continuous functions of u and v, each with its derivative from du and dv.
STEPS = [
    lambda m, u, du, v, dv: (u + v, du + dv),
    lambda m, u, du, v, dv: (u - v / 2, du - dv / 2),
    lambda m, u, du, v, dv: (u * v, du * v + u * dv),
    lambda m, u, du, v, dv: (u / (w := 1 + v**2), (du * w - 2 * u * v * dv) / w**2),
    lambda m, u, du, *_: (m.sin(u), m.cos(u) * du),
    lambda m, u, du, *_: (m.cos(2 * u), -2 * m.sin(2 * u) * du),
    lambda m, u, du, *_: (m.exp(-u * u), -2 * u * du * m.exp(-u * u)),
    lambda m, u, du, *_: (m.log(1 + u * u), 2 * u * du / (1 + u * u)),
    lambda m, u, du, *_: (m.atan(u), du / (1 + u * u)),
    lambda m, u, du, *_: (m.tanh(u), du / m.cosh(u) ** 2),
    lambda m, u, du, *_: (
        m.sqrt(2 + m.sin(u)),
        du * m.cos(u) / m.sqrt(8 + 4 * m.sin(u)),
    ),
    lambda m, u, du, *_: (abs(u), m.sign(u) * du),
    lambda m, u, du, *_: (abs(u) ** 1.5, 1.5 * m.sqrt(abs(u)) * m.sign(u) * du),
    lambda m, u, du, v, dv: (m.where(u > v, u, v), m.where(u > v, du, dv)),
    lambda m, u, du, v, dv: (u, du) if u < v else (v, dv),
    lambda m, u, du, *_: ((w := u - m.floor(u)) * (1 - w), (1 - 2 * w) * du),
]


def random_pair(rng, depth):
    """Return a function of (module, x) that gives a random formula and its slope."""
    if not depth:
        c, d = rng.uniform(-2, 2), rng.uniform(-1, 1)
        return lambda m, x: (c * x + d, c + 0 * x)
    step, first = rng.choice(STEPS), random_pair(rng, depth - 1)
    second = random_pair(rng, rng.randrange(depth))
    return lambda m, x: step(m, *first(m, x), *second(m, x))


def real(x):
    return mp.mpf(x.numerator) / x.denominator


def holds(e, truth):
    """Tell whether an enclosure holds a value that is right to the last 15 digits."""
    slack = abs(truth) * mp.eps * 1e15
    return real(e.lower) - slack <= truth <= real(e.upper) + slack


def check_formula(seed):
    rng = random.Random(seed)
    pair, dps = random_pair(rng, rng.randint(1, 3)), rng.choice([3, 8, 15, 30])
    a, b, scale = rng.uniform(-2, 0), rng.uniform(0.1, 2), 10 ** rng.uniform(-20, 20)
    exact = functools.cache(lambda x: scale * pair(MPMATH, mp.mpf(x))[0])
    grid = mp.linspace(a, b, 41)

    def f(x):
        return scale * pair(NUMPY, x)[0]

    def slope(x):
        return scale * pair(NUMPY, x)[1]

    e = certify.integral(slope, a, b, dps=dps)
    assert holds(e, exact(b) - exact(a))
    assert e.radius * 10**dps <= abs(e.mid)

    level = float(exact(rng.uniform(a, b)))
    found = certify.roots(lambda x: f(x) - level, a, b, dps=dps)
    for e, later in zip(found.unique, found.unique[1:], strict=False):
        assert e.upper < later.lower
    for e in found.unique:
        assert (exact(real(e.lower)) - level) * (exact(real(e.upper)) - level) <= 0
    for x, y in zip(grid, grid[1:], strict=False):
        crosses = (exact(x) - level) * (exact(y) - level) < 0
        near = [e for e in found.unique if x <= real(e.mid) <= y]
        if not any(real(e.lower) <= y and x <= real(e.upper) for e in found.undecided):
            assert len(near) % 2 == crosses

    # No sample or turning point passes an extreme value, and some point comes near it.
    sign = rng.choice([1, -1])
    e = (certify.maximum if sign > 0 else certify.minimum)(f, a, b, dps=dps)
    assert e.radius * 10**dps <= (1 if 0 in e else abs(e.mid))
    inner, outer = (e.lower, e.upper)[::sign]
    inner -= sign * Fraction(scale) / 10 ** (dps + 2)
    turns = certify.roots(slope, a, b, dps=8)
    near = certify.roots(lambda x: f(x) - inner, a, b, dps=dps + 12)
    witnesses = turns.unique + near.unique + near.undecided
    peak = max(sign * exact(x) for x in [*grid, *(real(t.mid) for t in witnesses)])
    assert (
        sign * real(inner) - scale / 10 ** (dps + 6)
        <= peak
        <= sign * real(outer) + scale * 1e-120
    )


@pytest.fixture(autouse=True)
def many_digits():
    with mp.workdps(150):
        yield


@pytest.mark.parametrize("seed", range(FORMULAS))
def test_random_formula(seed):
    check_formula(seed)


def needle(x):
    """Return what no short Taylor polynomial at the midpoint of (-1, 1) can see."""
    return 2 * x**12 - 1 + np.sin(x) / 1000


def test_a_dropped_remainder_is_noticed(monkeypatch):
    def check():
        assert len(certify.roots(needle, -1, 1).unique) == 2
        assert holds(certify.maximum(needle, -1, 1), 1 + mp.sin(1) / 1000)

    check()
    monkeypatch.setattr(signs, "_with_remainder", lambda terms, _: arb_poly(terms))
    with pytest.raises(AssertionError):
        check()


def test_a_dropped_gap_is_noticed(monkeypatch):
    """All of this integral lies in the gap that a first attempt leaves at the root."""

    def holds_area():
        e = certify.integral(lambda x: abs(x * x - 2) < 1e-40, 1, 2)
        return holds(e, mp.sqrt(2 + mp.mpf(1e-40)) - mp.sqrt(2 - mp.mpf(1e-40)))

    assert holds_area()
    monkeypatch.setattr(cases, "_possible", lambda *_: [])
    assert not holds_area()


def part(function, k):
    return lambda x: function(x)[k]


def given(function, *parameters):
    return lambda x: function(*parameters, x)


WIDE, POSITIVE, UNIT, NEGATIVE = (-1.3, 2.1), (0.4, 3.2), (0.1, 0.8), (-1.8, -1.3)
RULES = {
    "tan": (np.tan, mp.tan, UNIT),
    "sinh": (np.sinh, mp.sinh, WIDE),
    "cosh": (np.cosh, mp.cosh, WIDE),
    "tanh": (np.tanh, mp.tanh, WIDE),
    "sech": (lambda x: 3 / np.cosh(x) ** 3, lambda x: 3 * mp.sech(x) ** 3, WIDE),
    "arcsin": (np.arcsin, mp.asin, UNIT),
    "arccos": (np.arccos, mp.acos, UNIT),
    "arctanh": (np.arctanh, mp.atanh, UNIT),
    "arcsinh": (np.arcsinh, mp.asinh, WIDE),
    "arccosh": (np.arccosh, mp.acosh, (1.1, 4)),
    "arctan2": (given(np.arctan2, -0.5), given(mp.atan2, -0.5), WIDE),
    "cbrt": (np.cbrt, lambda x: -mp.cbrt(-x), NEGATIVE),
    "powers": (lambda x: x**x + x**-2.5, lambda x: x**x + x**-2.5, POSITIVE),
    "exp2": (np.exp2, lambda x: 2**x, WIDE),
    "expm1": (np.expm1, mp.expm1, WIDE),
    "log1p": (np.log1p, mp.log1p, UNIT),
    "log2": (np.log2, lambda x: mp.log(x, 2), POSITIVE),
    "log10": (np.log10, mp.log10, POSITIVE),
    "logaddexp": (given(np.logaddexp, 1), lambda x: mp.log(mp.e + mp.exp(x)), UNIT),
    "degrees": (np.degrees, mp.degrees, WIDE),
    "radians": (np.radians, mp.radians, WIDE),
    "sinc": (np.sinc, mp.sincpi, WIDE),
    "erf": (special.erf, mp.erf, WIDE),
    "erfi": (special.erfi, mp.erfi, WIDE),
    "erfcx": (special.erfcx, lambda x: mp.erfc(x) * mp.exp(x * x), WIDE),
    "dawsn": (special.dawsn, lambda x: x * mp.hyp1f1(1, 1.5, -x * x), WIDE),
    "ndtr": (special.ndtr, mp.ncdf, WIDE),
    "expit": (special.expit, mp.sigmoid, WIDE),
    "logit": (special.logit, lambda x: mp.log(x / (1 - x)), UNIT),
    "expi": (special.expi, mp.ei, POSITIVE),
    "expi-": (special.expi, mp.ei, NEGATIVE),
    "gamma": (special.gamma, mp.gamma, NEGATIVE),
    "rgamma": (special.rgamma, mp.rgamma, WIDE),
    "gammaln": (special.gammaln, mp.loggamma, POSITIVE),
    "gammaln-": (special.gammaln, lambda x: mp.log(mp.gamma(x)), NEGATIVE),
    "psi": (special.psi, mp.digamma, POSITIVE),
    "psi-": (special.psi, mp.digamma, NEGATIVE),
    "beta": (given(special.beta, 1.5), given(mp.beta, 1.5), POSITIVE),
    "gammainc": (
        given(special.gammaincc, 1.5),
        lambda x: mp.gammainc(1.5, x, regularized=True),
        UNIT,
    ),
    "betainc": (
        given(special.betainc, 1.5, 2.25),
        lambda x: mp.betainc(1.5, 2.25, 0, x, regularized=True),
        UNIT,
    ),
    "legendre": (given(special.eval_legendre, 5), given(mp.legendre, 5), WIDE),
    "chebyt": (given(special.eval_chebyt, 4), given(mp.chebyt, 4), WIDE),
    "laguerre": (given(special.eval_laguerre, 3), given(mp.laguerre, 3, 0), WIDE),
    "hermite": (given(special.eval_hermite, 3), given(mp.hermite, 3), WIDE),
    "zeta": (special.zeta, mp.zeta, (1.5, 2)),
    "lambertw": (special.lambertw, mp.lambertw, (-0.3, 2)),
    "si": (part(special.sici, 0), mp.si, WIDE),
    "ci": (part(special.sici, 1), lambda x: mp.ci(-x), NEGATIVE),
    "shi": (part(special.shichi, 0), mp.shi, WIDE),
    "chi": (part(special.shichi, 1), mp.chi, POSITIVE),
    "fresnel_s": (part(special.fresnel, 0), mp.fresnels, WIDE),
    "fresnel_c": (part(special.fresnel, 1), mp.fresnelc, WIDE),
    "ai": (part(special.airy, 0), mp.airyai, WIDE),
    "ai'": (part(special.airy, 1), lambda x: mp.airyai(x, 1), WIDE),
    "bi": (part(special.airy, 2), mp.airybi, WIDE),
    "bi'": (part(special.airy, 3), lambda x: mp.airybi(x, 1), WIDE),
    "j1": (special.j1, given(mp.besselj, 1), WIDE),
    "i0": (special.i0, given(mp.besseli, 0), WIDE),
    "yv": (given(special.yv, 0.3), given(mp.bessely, 0.3), POSITIVE),
    "kv": (given(special.kv, 1.25), given(mp.besselk, 1.25), POSITIVE),
    "hyp0f1": (given(special.hyp0f1, 1.5), given(mp.hyp0f1, 1.5), WIDE),
    "hyp1f1": (given(special.hyp1f1, 0.3, 2), given(mp.hyp1f1, 0.3, 2), WIDE),
    "ellipk": (special.ellipk, mp.ellipk, (-2, 0.5)),
    "ellipe": (special.ellipe, mp.ellipe, (-2, 0.5)),
}


@pytest.mark.parametrize("name", RULES)
def test_each_rule_on_real_balls_complex_balls_and_series(name):
    f, truth, (a, b) = RULES[name]
    x = 0.3 * a + 0.7 * b
    assert f(x) == pytest.approx(float(truth(x)), rel=1e-12, abs=0)
    with mp.workdps(17):
        area = mp.quad(truth, [a, b], method="gauss-legendre")
        assert abs(real(certify.integral(f, a, b).mid) - area) < 1e-14 * abs(area)
        terms = mp.taylor(lambda t: truth(x + mp.sin(t)), 0, 3)
    with answers.exclusive():
        trace = symbol.traced(lambda t: f(x + np.sin(t)))
        g = cases.cases(trace, fmpq(0), fmpq(0), formula.Effort(0))[0].formula
        narrow, wide = g.series(arb(0), 4), g.series(arb(1e-3, 2e-3), 4)
    for term, at, around in zip(terms, narrow, wide, strict=True):
        assert float(at) == pytest.approx(float(term), rel=1e-10, abs=1e-12)
        assert around.is_finite() and around.contains(arb(term))


STEPWISE = [
    *(np.floor, np.ceil, np.trunc, np.rint, np.sign, np.fabs, part(np.modf, 0)),
    lambda x: np.round(x, -1) + np.clip(x, -1, 2) + np.heaviside(x, 0.25),
    lambda x: x // -0.75 + x % -0.75 + 3 * np.fmod(x, 0.75) + divmod(x, 2)[1],
    lambda x: np.ldexp(x, -3) + np.fix(x) + np.logaddexp2(x, 1) + np.full_like(x, 2),
    lambda x: np.copysign(x + 1, x) + np.fmin(x, 1) + np.hypot(x, 0),
    lambda x: 1.0 * (x <= 0.5) + 2 * (x != 1.5) + 4 * (x == -2.5) + 8 * (x >= 0),
    lambda x: ((x > 0) & (x < 2) | ~(x > -2)) * 2.0 + ((x > 0) ^ (x > 1)),
    lambda x: ((x > 0) + (x > 1)) * 2.0 + np.sum([x > 0, x > 1]),
    lambda x: np.sum(np.maximum(x, [0, 1]) * np.where(x > np.arange(2), x, 3)),
    lambda x: np.arctan2(x - 0.5, x) + np.arctan2(0, x) + np.polyval([1, 2, 3], x),
]


@pytest.mark.parametrize("f", STEPWISE)
def test_branches_agree_with_numpy_even_at_ties(f):
    for x in np.array([-2.5, -1.5, -1, 0, 0.5, 1.5, 2.5, 15, 25]):
        assert float(certify.maximum(f, x, x).mid) == pytest.approx(f(x), abs=1e-13)


@pytest.mark.parametrize("centre", [0.3, 0.5, Fraction(2, 3)])
def test_spikes(centre):
    for shape, area in (
        (lambda u: np.exp(-u * u), mp.sqrt(mp.pi)),
        (lambda u: 1 / np.cosh(u) ** 2, 2),
        (lambda u: np.maximum(0, 1 - abs(u)), 1),
    ):

        def f(x, shape=shape):
            return shape((x - centre) * 10**9)

        assert holds(certify.integral(f, 0, 1), mp.mpf(area) / 10**9)
        assert 1 in certify.maximum(f, 0, 1)
        found = certify.roots(lambda x: f(x) - 0.5, 0, 1)
        assert len(found.unique) == 2 and found.complete


@pytest.mark.parametrize(("shift", "count"), [(-1e-21, 2), (1e-21, 0), (1e-60, 0)])
def test_close_roots_and_near_misses(shift, count):
    found = certify.roots(lambda x: 1 + np.cos(x) + shift, 0, 5)
    assert found.complete and len(found.unique) == count
    for e, side in zip(found.unique, (-1, 1), strict=False):
        assert holds(e, mp.pi + side * mp.acos(1 + mp.mpf(shift)))


@pytest.mark.parametrize(
    ("f", "root"),
    [
        (lambda x: 1 + np.cos(x), mp.pi),
        (lambda x: (x - 2) ** 2, 2),
        (lambda x: (x - 1.1) ** 3, 1.1),
        (lambda x: abs(x - 2), 2),
        (lambda x: np.sign(x - 2), 2),
        (lambda x: np.cbrt(x - 2), 2),
        (lambda x: np.where(x < 2, x - 3, x - 2), 2),
        (lambda x: np.maximum(x - 2, 0), 1),
    ],
)
def test_a_root_that_is_not_simple_is_undecided(f, root):
    found = certify.roots(f, 0, 4)
    assert found.unique == [] and not found.complete
    assert len(found.undecided) == 1 and holds(found.undecided[0], +root)
