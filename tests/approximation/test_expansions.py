"""Series to and from functions, against their known coefficients."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy import polynomial
from numpy.polynomial import Chebyshev, Legendre, Polynomial
from scipy import special
from truth import error, formula, inside

import blendfun as bf

x = bf.identity()
KINDS = "Polynomial", "Chebyshev", "Legendre", "Laguerre", "Hermite", "HermiteE"


@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_series_with_its_derivatives(kind):
    p = getattr(polynomial, kind)(np.arange(12) + 1j, domain=(5, 2), window=(-0.5, 1))
    f = bf.from_polynomial(p)
    assert f.domain == (2, 5)
    for nu in 0, 1, 6, 11:
        assert error(f.derivative(nu), p.deriv(nu)) < 1e-13


def test_a_high_degree_has_all_its_roots():
    roots = bf.from_polynomial(Chebyshev.basis(600)).roots()
    truth = -np.cos((np.arange(600) + 0.5) * np.pi / 600)
    assert roots == pytest.approx(truth, abs=1e-15)


def test_powers_that_cancel_keep_their_digits():
    f = bf.from_polynomial(Chebyshev.basis(40).convert(kind=Polynomial))
    assert error(f, lambda t: np.cos(40 * np.arccos(t))) < 1e-13


def test_the_coefficients_choose_the_numbers():
    exact = bf.from_polynomial(Legendre([Fraction(1), 2, 3]))
    assert exact(Fraction(1, 3)) == Fraction(2, 3)
    with mpmath.workdps(30):
        f = bf.from_polynomial(Legendre([0] * 7 + [mpmath.mpf(1)]))
        assert abs(f(0.25) - mpmath.legendre(7, 0.25)) < 1e-29


@given(
    st.lists(st.floats(-9, 9), min_size=1, max_size=40),
    st.sampled_from([Chebyshev, Legendre]),
)
def test_round_trip(c, kind):
    p = kind([1, *c], domain=(-2, 7))
    q = bf.from_polynomial(p).to_polynomial(len(c), kind)
    assert q.domain.tolist() == [-2, 7]
    assert q.coef == pytest.approx(p.coef, abs=1e-12)


def test_coefficients_of_a_kink_and_a_jump():
    k = np.arange(2, 5001, 2)
    found = abs(x).to_polynomial(5000).coef[2::2]
    assert found == pytest.approx(4 / np.pi * (-1) ** (k // 2) / (1 - k * k), abs=3e-16)
    k, step = np.arange(1, 301), np.heaviside(x - 0.3, 1)
    truth = (special.eval_legendre(k - 1, 0.3) - special.eval_legendre(k + 1, 0.3)) / 2
    assert step.to_polynomial(300, Legendre).coef[1:] == pytest.approx(truth, abs=1e-14)


@pytest.mark.parametrize("kind", [Chebyshev, Legendre])
@pytest.mark.parametrize(
    ("text", "low", "high"),
    [
        ("0 * x", 0, 0),
        ("x**3", 3, 3),
        ("exp(1j * x)", 13, 16),
        ("sin(100 * x)", 140, 170),
        ("1 + 1e-9 * exp(-1e4 * x * x)", 600, 900),
    ],
)
def test_the_default_degree_resolves_the_function(text, low, high, kind):
    f = bf.blendfun(formula(text))
    p = f.to_polynomial(kind=kind)
    assert low <= p.degree() <= high
    assert abs(p(inside(f)) - formula(text)(inside(f))).max() < 1e-13


def test_a_square_wave():
    wave = bf.blendfun(lambda t: np.sign(np.sin(t)), (0, 2 * np.pi))
    c, k = wave.fourier(10_000), np.arange(1, 10_001)
    assert -2 * c[10_001:].imag == pytest.approx(4 / np.pi / k * (k % 2), abs=1e-15)
    assert (c[::-1] == c.conj()).all()


@given(st.floats(-9, 9), st.floats(0.1, 9), st.integers(0, 70))
def test_harmonics_are_those_of_x_itself(a, length, n):
    b = a + length
    rates = np.array([0.25, 0.1 + 1j])
    c = bf.blendfun(lambda t: [np.exp(r * t) for r in rates], (a, b)).fourier(n)
    z = rates - 2j * np.pi * np.arange(-n, n + 1)[:, None] / (b - a)
    assert c == pytest.approx(
        np.exp(z * a) * np.expm1(z * (b - a)) / z / (b - a), abs=1e-12
    )


def test_many_digits():
    t = bf.identity(dps=30)
    with mpmath.workdps(30):
        p = np.exp(t).to_polynomial()
        assert abs(p.coef[3] - 2 * mpmath.besseli(3, 1)) < 1e-30
        assert abs(bf.from_polynomial(p)(0.5) - mpmath.exp(0.5)) < 1e-29
        c = abs(t).to_polynomial(4, Legendre).coef
        assert abs(c - [1 / 2, 0, 5 / 8, 0, -3 / 16]).max() < 1e-30
        assert abs(abs(t).fourier(21)[0] + 2 / (21 * mpmath.pi) ** 2) < 1e-30


@pytest.mark.parametrize(
    ("job", "kind", "words"),
    [
        (lambda: np.sign(x).to_polynomial(), bf.ResolutionError, "jump.*degree="),
        (lambda: abs(x).to_polynomial(), bf.ResolutionError, "smooth.*degree="),
        (lambda: x.to_polynomial(kind=Polynomial), ValueError, "convert"),
        (lambda: x.to_polynomial(10**6), ValueError, "at most"),
        (lambda: np.stack([x, x]).to_polynomial(), ValueError, "component"),
        (lambda: bf.identity((0, 1j)).fourier(3), bf.DomainError, "real interval"),
        (lambda: x.fourier(-1), ValueError, "at least 0"),
        (lambda: x.fourier(2.5), TypeError, "integer"),
        (lambda: bf.from_polynomial([1, 2]), TypeError, "Polynomial"),
        (lambda: bf.from_polynomial(Legendre([np.nan])), ValueError, "finite"),
    ],
)
def test_refusals(job, kind, words):
    with pytest.raises(kind, match=words):
        job()


def test_fourier_coefficients_of_integrable_singularities():
    f = bf.blendfun(lambda x: np.log(2 * np.sin(x / 2)), (0, 2 * np.pi))
    c = np.stack([f, 1j * f]).fourier(2000)[2001:]
    assert c == pytest.approx(np.outer(-0.5 / np.arange(1, 2001), [1, 1j]), abs=1e-15)
    steep = ((1 - bf.identity((0, 1))) ** -0.875).fourier(3)[0]
    truth = mpmath.gammainc(0.125, 0, 6j * np.pi) / (6j * np.pi) ** 0.125
    assert steep == pytest.approx(complex(truth), rel=3e-15, abs=0)
    with pytest.raises(ValueError, match="pole"):
        bf.blendfun(lambda x: 1 / x, (0, 1), poles=True).fourier(1)


def test_the_default_degree_leaves_out_noise():
    """The coefficients of sin(1000 x) are 2 J_k(1000), which pass 1e-16 at k = 1109."""
    assert 1080 < np.sin(1000 * bf.identity()).to_polynomial().degree() < 1120


def test_a_series_is_not_taken_for_an_operand():
    x, p = bf.identity(), Chebyshev([1, 2])
    with pytest.raises(TypeError, match="from_polynomial"):
        x - p
    assert (x - bf.from_polynomial(p))(0.5) == -1.5
