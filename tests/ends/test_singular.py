"""Singular ends, against Beta integrals and other closed forms."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
laurent = bf.BlendFun.from_laurent


def near(expected, rel=1e-14):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.fixture(scope="module")
def w():
    return bf.blendfun(lambda x: 1 / np.sqrt(1 - x * x), exponents=(-0.5, -0.5))


@pytest.fixture(scope="module")
def root():
    return bf.blendfun(np.sqrt, (0, 1), exponents=(0.5, 0))


@pytest.fixture(scope="module")
def gamma():
    return bf.blendfun(special.gamma, (-1, 0), exponents=(-1, -1))


@pytest.mark.parametrize("domain", [(0, 1), (-3, 0.3, 7.1), (1000, 1000.5)])
@pytest.mark.parametrize(
    "exponents",
    [
        *[(-0.5, -0.5), (-0.9, 0.3), (-1 / 3, 2), (-0.99, -0.999), (2, 3), (0, -0.7)],
        *[(10.5, 20.25), (100.5, 50), (-0.123456789, math.sqrt(2))],
    ],
)
def test_beta_integrals(exponents, domain):
    (alpha, beta), a, b = exponents, domain[0], domain[-1]
    f = bf.blendfun(
        lambda x: (x - a) ** alpha * (b - x) ** beta, domain, exponents=exponents
    )
    with mpmath.workdps(40):
        p, q = mpmath.mpf(alpha) + 1, mpmath.mpf(beta) + 1
        expected = mpmath.beta(p, q) * (mpmath.mpf(b) - a) ** (p + q - 1)
    assert f.integral() == near(float(expected), 5e-14)


@pytest.mark.parametrize(
    ("f", "domain", "exponents", "expected"),
    [
        (lambda x: 1 / math.sqrt(1 - x * x), (-1, 1), (-0.5, -0.5), np.pi),
        (
            lambda x: np.sin(x) ** -0.5,
            (0, np.pi),
            (-0.5, -0.5),
            special.beta(0.25, 0.5),
        ),
        (lambda x: np.sqrt(np.tan(x)), (0, np.pi / 2), (0.5, -0.5), np.pi / 2**0.5),
        (lambda x: abs(x) / np.sqrt(1 - x * x), (-1, 1), (-0.5, -0.5), 2),
        (lambda x: np.exp(-x) / np.sqrt(x), (0, 50), (-0.5, 0), np.pi**0.5),
        (lambda x: np.exp(-x) * x**10.5, (0, 200), (10.5, 0), special.gamma(11.5)),
        (lambda x: np.exp(-x) * x**2.5, (0, 60), (2.5, 0), special.gamma(3.5)),
        (lambda x: (x * (x + 1e-10)) ** -0.5, (0, 1), (-0.5, 0), 2 * np.arcsinh(1e5)),
        (lambda x: np.sin(x) / x, (0, 1), (-1, 0), special.sici(1)[0]),
    ],
)
def test_other_integrals(f, domain, exponents, expected):
    assert bf.blendfun(f, domain, exponents=exponents).integral() == near(
        expected, 5e-14
    )


def test_many_digits():
    third = Fraction(-1, 3)
    f = bf.blendfun(lambda x: x**third, (0, 1), exponents=(third, 0), dps=30)
    assert abs(f.integral() - 1.5) < 1e-29
    assert abs(f(0.125 + 0j) - 2) < 1e-29


@pytest.mark.parametrize("f", [special.gamma, math.gamma, mpmath.gamma])
@pytest.mark.parametrize("b", [0, -3])
def test_gamma_is_accurate_beside_its_poles(f, b):
    x = b + np.concatenate([-np.logspace(-10, -0.3), -1 + np.logspace(-10, -0.3)])
    g = bf.blendfun(f, (b - 1, b), exponents=(-1, -1))
    assert_allclose(g(x), special.gamma(x), rtol=1e-13)


def test_a_small_smooth_factor_keeps_its_digits():
    f = bf.blendfun(lambda x: np.exp(x) / x**3, (0, 40), exponents=(-3, 0))
    assert f(0.01) == near(np.exp(0.01) * 1e6, 1e-13)
    g = bf.blendfun(lambda x: np.exp(-x) * x**10.5, (0, 200), exponents=(10.5, 0))
    assert g(1e-5) == near(np.exp(-1e-5) * 1e-5**10.5, 1e-13)
    assert (g * bf.identity((0, 200))).integral() == near(special.gamma(12.5), 1e-13)


def test_limits_at_the_ends(w, root, gamma):
    assert w([-1, 1]).tolist() == [np.inf, np.inf]
    assert gamma([-1, 0]).tolist() == [-np.inf, -np.inf]
    assert (root(0), root(0, 1), w(1 + 0j)) == (0, np.inf, np.inf)
    assert laurent([0, 2], [2, 0], (0, 1), (-1, 0))(0) == near(2)
    exact = laurent([Fraction(1), 1], [1, -1], (0, 1), (-1, -1))
    assert exact([0, Fraction(1, 3)]).tolist() == [np.inf, Fraction(9, 2)]


def test_a_component_may_lack_the_pole():
    f = bf.blendfun(lambda x: [1 / x, 1 + x, x], (0, 1), exponents=(-1, 0))
    assert_allclose(f(0), [np.inf, 1, 0])
    assert [f[1].integral(), f[1].norm(np.inf)] == near([1.5, 2])
    assert np.exp(f[1])(0.5) == near(np.exp(1.5))


def test_a_decaying_factor_does_not_cancel_a_pole():
    f = bf.blendfun(lambda x: np.exp(-x) / (50 - x), (0, 50), exponents=(0, -1))
    with pytest.raises(ValueError, match="diverges at x = 50"):
        f.integral()


def test_zeros_at_the_ends_become_exponents(w, root):
    x, t = bf.identity(), bf.identity((0, 1))
    assert (root / t).integral() == near(2)
    assert np.sqrt(root * t).integral() == near(4 / 7)
    assert (w / (1 - x))(0.5) == near(2 / 0.75**0.5)
    assert (w * (1 - x))(1) == 0
    assert w(x).integral() == near(np.pi)


def test_algebra_with_poles(gamma):
    x = np.array([-0.99, -0.7, -1e-3])
    assert_allclose((gamma.derivative() / gamma)(x), special.digamma(x), rtol=1e-13)
    assert_allclose((gamma**3 + 1)(x), special.gamma(x) ** 3 + 1, rtol=1e-13)
    assert (1 / gamma).roots().tolist() == [-1, 0]
    assert ((gamma + 1) - gamma).integral() == near(1)
    assert gamma.argmax() == near(-0.5040830082644554)
    assert gamma.min() == -np.inf


def test_higher_poles():
    f, x = (
        laurent([1 / 8, 3 / 16], [1 / 4, -1 / 4], (0, 2), (-2, -3)),
        np.array([1e-9, 1.3]),
    )
    assert_allclose(f(x), 1 / (x**2 * (2 - x) ** 3), rtol=1e-14)
    g = bf.blendfun(lambda x: np.exp(x) / x**3, (0, 2), exponents=(-3, 0))
    assert_allclose(g(x, 2), np.exp(x) * (x * x - 6 * x + 12) / x**5, rtol=1e-13)


@pytest.mark.parametrize("b", [0.3, 1 - 1e-12, np.nextafter(1, 0)])
def test_partial_integrals(w, b):
    assert w.integral(b, 1) == near(np.arccos(b))
    assert w.integral(-1, b) == near(np.pi - np.arccos(b))
    assert w.integral(b, -b) == near(-2 * np.arcsin(b))


def test_calculus(w, root):
    x = np.linspace(-1, 1, 21)
    assert_allclose(w.antiderivative()(x), np.arcsin(x) + np.pi / 2, atol=1e-14)
    assert w.integral(-1, np.nextafter(1, 2)) == near(np.pi)
    assert root.antiderivative(2)(1e-8) == near(4e-20 / 15)
    assert w.solve(2) == near([-(0.75**0.5), 0.75**0.5])
    assert root.solve(bf.identity((0, 1))) == near([0, 1])


def test_refusals(w, gamma):
    for call, words in [
        (gamma.integral, "diverges at x = -1"),
        (w.norm, "diverges"),
        (lambda: np.exp(w), "faster than any power"),
        (lambda: bf.blendfun(w, exponents=(-0.5, -0.5), nder=1), "leave out nder"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


@pytest.mark.parametrize(
    ("exponents", "words"),
    [
        ((-0.4, 0), "has the exponent -0.5 at x = 0, not -0.4"),
        ((0, -0.5), "has the exponent -0.5 at x = 0, not 0"),
        ((-0.501, 0), "does not have the exponent -0.501"),
        (-0.5, "two real numbers"),
    ],
)
def test_wrong_exponents(exponents, words):
    with pytest.raises(ValueError, match=words):
        bf.blendfun(lambda x: x**-0.5, (0, 1), exponents=exponents)


def test_an_exponent_too_low_by_an_integer_is_raised():
    f = bf.blendfun(np.exp, (0, 1), exponents=(-4, 0))
    assert f([0, 0.5]) == pytest.approx(np.exp([0, 0.5]), rel=1e-14, abs=0)
    g = bf.blendfun(lambda x: x**1.5, (0, 1), exponents=(0.5, 0))
    assert g(1e-10) == pytest.approx(1e-15, rel=1e-14, abs=0)


def test_a_logarithm_is_not_a_pole():
    with pytest.raises(bf.ResolutionError, match="exponent"):
        bf.blendfun(np.log, (0, 1), exponents=(-1, 0))


@pytest.mark.parametrize("c", [1e-6, 1e-10, 1e-12, 1e-13, 1e-14, 1e-17, 0])
def test_every_operation_sees_one_order_of_the_zero_at_an_end(c):
    """Beside 0 the function is c / sqrt(x) + sqrt(x)."""
    f = laurent([0, c, 1, 0, 0], [1 + c, 2 + c, 1, 0, 0], (0, 1), (-1.5, 0))
    unbounded = f(0.0) == np.inf
    assert unbounded or (c < 1e-13 and f(0.0) == 0)
    assert [f.max(), f.norm(np.inf)] == near([np.inf if unbounded else 1] * 2, 1e-13)
    assert f.roots().tolist() == [0] * (not unbounded)


@pytest.mark.parametrize("c", [1e-8, 1e-12, 1e-13])
def test_a_zero_just_off_the_end_does_not_raise_the_exponent(c):
    f = bf.blendfun(lambda x: (c + x) / np.sqrt(x), (0, 1), exponents=(-0.5, 0))
    assert f(0.0) == np.inf
    assert f.integral() == near(2 * c + 2 / 3)
