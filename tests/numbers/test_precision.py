"""Number types: exact rationals, many digits, mixes of them, and SymPy."""

from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from truth import area, at, formula, hermite

import blendfun as bf

THIRD = Fraction(1, 3)
rationals = st.fractions(-3, 3, max_denominator=9)
rows = st.lists(st.lists(rationals, min_size=1, max_size=3), min_size=3, max_size=3)


def digits(found, truth):
    with mpmath.workdps(90):
        return -mpmath.log10(abs(found - truth()) + mpmath.mpf(10) ** -90)


@pytest.mark.parametrize(
    ("first", "kind", "dps"),
    [
        (1, np.float64, None),
        (10**30, np.float64, None),
        (1j, np.complex128, None),
        (THIRD, Fraction, None),
        (Decimal("0.1"), Fraction, None),
        (sympy.Rational(1, 3), Fraction, None),
        (mpmath.mpf(1), mpmath.mpf, 40),
        (mpmath.mpc(1, 1), mpmath.mpc, 40),
    ],
)
def test_the_data_choose_the_number_type(first, kind, dps):
    with mpmath.workdps(40):
        b = bf.BlendFun([first, 2], [3])
    assert b.dps == dps
    assert type(b(2)) is type(b.integral()) is type(b.p[0]) is kind


def test_large_integers_among_floats_are_not_rounded():
    large = 2**63 + 1
    assert bf.BlendFun([large, 0.5], [THIRD]).p[0] == large
    assert bf.BlendFun([large, -1], [THIRD]).p[0] == large
    assert bf.BlendString([0, 1], [[10**18 + 1], [0.5, 1]], dps=30)(0) == 10**18 + 1


@given(rows, rows)
def test_exact_algebra_and_calculus_with_different_knots(left, right):
    half, x = Fraction(1, 2), Fraction(2, 5)
    f, g = bf.BlendString([0, THIRD, 1], left), bf.BlendString([0, half, 1], right)
    u, v = hermite(*left[1:], (THIRD, 1)), hermite(*right[:2], (0, half))
    product = np.convolve(u, v)
    assert (f - g / 3 + 0.1)(x) == at(u, [x])[0] - at(v, [x])[0] / 3 + Fraction(0.1)
    assert (f * g).derivative(2)(x) == at(product, [x], 2)[0]
    assert (f * g).integral(x, half) == area(product, x, half)
    assert f.integral(x, x + THIRD**9) == area(u, x, x + THIRD**9)
    assert (f**2).restrict(THIRD, 1).antiderivative()(x) == area(
        np.convolve(u, u), THIRD, x
    )
    assert f.dot(g) == (f * g).integral() == (f * g).mean()


def test_exact_data_give_way_to_doubles():
    b = bf.BlendFun([THIRD], [1])
    assert type(b(0.5)) is type(b.norm()) is type(np.exp(b)(1)) is np.float64
    assert b(np.empty(0)).dtype == float
    assert (1 / b).integral() == pytest.approx(1.5 * np.log(3), rel=1e-15, abs=0)
    assert b.map(lambda u: 1 / u).p[0] == 3


def test_mixing_gives_the_lower_precision():
    exact = bf.identity((Fraction(0), 1))
    double, low, high = (bf.identity((0, 1), dps=dps) for dps in (None, 20, 40))
    mixes = exact + high, high * low, high - double, high(low), high * 0.1
    assert [f.dps for f in mixes] == [40, 20, None, 20, 40]
    assert digits((high * 0.1)(1), lambda: mpmath.mpf(0.1)) > 40
    assert digits((high * Decimal("0.1") + THIRD)(1), lambda: mpmath.mpf(13) / 30) > 40


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("(exp(x)*x).integral()", lambda: mpmath.e**2 + 1),
        ("exp(x).integral(1, 1 + 2.0**-9)", lambda: mpmath.e * mpmath.expm1(2.0**-9)),
        ("(sin(x)/x).antiderivative()(1)", lambda: mpmath.si(1)),
        ("sin(x).derivative(6)(1)", lambda: -mpmath.sin(1)),
        ("abs(cos(x)).integral()", lambda: 2 - mpmath.sin(2)),
        ("floor(x*x).integral()", lambda: 5 - mpmath.sqrt(2) - mpmath.sqrt(3)),
        ("maximum(x*x, 2).mean()", lambda: (4 + 2 * mpmath.sqrt(2)) / 3),
        ("exp(x)(sin(x))(1)", lambda: mpmath.exp(mpmath.sin(1))),
        ("(x*exp(x)).restrict(0.5, 1).inverse()(1)", lambda: mpmath.lambertw(1)),
        ("x.norm(3)", lambda: mpmath.cbrt(4)),
        ("exp(1j*x).dot(x**0)", lambda: 1j * (mpmath.exp(-2j) - 1)),
        ("x.map(exp)(2)", lambda: mpmath.e**2),
        ("arcsin(sin(x))(2)", lambda: mpmath.pi - 2),
    ],
)
def test_fifty_digits_whatever_mp_dps_is(text, truth):
    with mpmath.workdps(5):
        found = formula(text)(bf.identity((0, 2), dps=50))
    assert digits(found, truth) > 49


def test_threads_keep_their_own_precision():
    def work(dps):
        return np.exp(bf.identity((0, 1), dps=dps)).integral()

    precisions = [20, 60, 30, 50]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(work, precisions))
    for dps, found in zip(precisions, results, strict=True):
        assert digits(found, lambda: mpmath.e - 1) > dps - 1


def test_sympy_symbols_give_the_polynomial():
    b, z = bf.BlendFun([THIRD, 0], [1, 2]), sympy.Symbol("z")
    assert sympy.Poly(b(z), z).all_coeffs()[::-1] == list(hermite(b.p, b.q, (0, 1)))
    assert sympy.expand(b(z + 1, 1) - sympy.diff(b(z), z).subs(z, z + 1)) == 0
    assert sympy.expand(b(sympy.pi) - b(z).subs(z, sympy.pi)) == 0


def test_sympy_numbers_are_numbers():
    x = bf.identity((0, 4), dps=40)
    assert digits(x(sympy.pi), lambda: +mpmath.pi) > 39
    assert digits(x(sympy.Rational(1, 3)), lambda: 1 / mpmath.mpf(3)) > 39
    assert bf.BlendFun([0], [1])(sympy.sqrt(2) * sympy.I) == pytest.approx(2**0.5 * 1j)
    for off in sympy.Integer(7), 2 * sympy.pi, sympy.oo:
        with pytest.raises(bf.DomainError):
            x(off)


@pytest.mark.parametrize(
    ("dps", "kind"), [(0, ValueError), (20_001, ValueError), (30.0, TypeError)]
)
def test_bad_dps(dps, kind):
    with pytest.raises(kind, match="dps"):
        bf.BlendFun([1], [2], dps=dps)


def test_the_scale_is_shown_where_terms_cancel_or_knots_are_close():
    wave = bf.BlendFun.from_function(
        lambda x: 3 * np.sin(400 * x), (0, 1), 500, dps=150
    )
    assert "scale 3," in repr(wave)
    close = bf.BlendString([1, 1 + Fraction(1, 10**50)], [5, 7], dps=80)
    assert "scale 7," in repr(close)
