"""The figures of Corless and Postma, "Blends in Maple", recomputed to many digits."""

from fractions import Fraction
from math import comb, factorial

import mpmath as mp
import numpy as np
import pytest
from scipy.special import betaincinv, rgamma

import blendfun as bf

GRID = np.linspace(0, 1, 201)


def truncation_error(blend, f):
    with mp.workdps(40):
        return float(max(abs(blend(s) - f(mp.mpf(s))) for s in GRID))


@pytest.mark.parametrize("function", [rgamma, mp.rgamma])
def test_reciprocal_gamma(function):
    def blend(m, n, dps):
        return bf.BlendFun.from_function(
            lambda s: function(s - 3), (0, 1), m, n, dps=dps
        )

    def f(s):
        return mp.rgamma(s - 3)

    g, pi = np.euler_gamma, np.pi
    p = [0, -6, 11 - 6 * g, pi**2 / 2 - 3 * g**2 + 11 * g - 6]
    q = [0, 2, 2 * g - 3, g**2 - pi**2 / 6 - 3 * g + 1]
    np.testing.assert_allclose(
        [blend(3, 3, None).p, blend(3, 3, None).q], [p, q], 1e-14
    )
    assert f"{truncation_error(blend(9, 9, 30), f):.1e}" == "6.3e-16"
    assert truncation_error(blend(9, 9, None), f) < 3e-15
    assert f"{abs(float(blend(19, -1, 30)(1))):.2e}" == "1.15e-08"


def test_cosine():
    eight, nine = (
        bf.BlendFun.from_function(mp.cospi, (0, 1), m, dps=30) for m in (8, 9)
    )
    assert f"{truncation_error(eight, mp.cospi):.2e}" == "5.85e-15"
    assert f"{truncation_error(nine, mp.cospi):.1e}" == "3.3e-17"


def test_flat_function():
    q = bf.taylor(lambda s: np.exp(-1 / s), 1, 1001)
    first = [1, 1, -1 / 2, 1 / 6, 1 / 24, -19 / 120]
    np.testing.assert_allclose(q[:6] * np.e, first, rtol=1e-14)
    s = np.linspace(0.001, 1, 1000)
    error = abs(bf.BlendFun(np.zeros(101), q[:901])(s) - np.exp(-1 / s))
    assert f"{error.max():.2e} at {s[error.argmax()]:.3f}" == "8.70e-06 at 0.095"
    ends = [round(bf.BlendFun([], q[: degree + 1])(0), 4) for degree in (900, 1001)]
    assert ends == [-0.0559, 0.0576]


def test_high_step():
    p, q = [-1] + [0] * 987, [1] + [0] * 610
    s = [Fraction(1248, 2020), Fraction(1249, 2020)]
    known = ["-0.0074551288810768648", "0.025045311268849302"]
    values = bf.BlendFun(p, q)(np.linspace(0, 1, 2021))
    assert np.isfinite(values).all()
    np.testing.assert_allclose(values[1248:1250], np.array(known, float), 0, 2e-14)
    assert [mp.nstr(v, 17) for v in bf.BlendFun(p, q, dps=30)(s)] == known


@pytest.mark.parametrize(("m", "n"), [(987, 610), (5000, 5000)])
def test_root_of_a_high_step(m, n):
    (root,) = bf.BlendFun([-1] + [0] * m, [1] + [0] * n).roots()
    assert root == pytest.approx(betaincinv(m + 1, n + 1, 0.5), abs=1e-14)


def test_named_quadrature_rules():
    wp, wq = bf.quadrature_weights(1)
    assert (wp[1], wq[1]) == (Fraction(1, 12), Fraction(-1, 12))
    wp, wq = bf.quadrature_weights(4)
    assert list(1 / wp) == [2, 9, 36, 168, 1260]
    assert list(1 / wq) == [2, -9, 36, -168, 1260]


@pytest.mark.parametrize(("m", "n"), [(0, 0), (1, 1), (4, 4), (2, 7), (3, 0)])
def test_quadrature_error_term(m, n):
    d = m + n + 2
    wq = bf.quadrature_weights(m, n)[1]
    error = Fraction(1, d + 1) - sum(wq * [comb(d, j) for j in range(n + 1)])
    size = Fraction(factorial(m + 1) * factorial(n + 1), factorial(d + 1))
    assert error == (-1) ** (n + 1) * size


def test_lebesgue_functions():
    s = np.linspace(0, 1, 2001)
    for m, known in (1, 1.25), (8, 1.62906), (256, 1.92965):
        values = bf.lebesgue(m, m, s)
        assert round(values[1000], 5) == round(values.max(), 5) == known
        assert values.min() == pytest.approx(1)
    for m, known in (4, 1.715), (64, 3.356), (256, 3.977):
        assert round(bf.lebesgue(m, m // 4, s).max(), 3) == known
