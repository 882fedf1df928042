"""Mathieu functions and characteristic values."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import blendfun as bf


def test_values_that_are_easy_to_get_wrong():
    assert bf.mathieu_a(5, 21) == pytest.approx(37.462613226028196396, rel=2e-16, abs=0)
    assert bf.mathieu_a(4, 1200) == pytest.approx(
        -1786.8898875987932605, rel=2e-16, abs=0
    )
    with mpmath.workdps(30):
        assert (
            abs(bf.mathieu_a(5, 21, dps=25) - mpmath.mpf("37.462613226028196396"))
            < 1e-18
        )


@given(st.floats(-3000, 3000))
def test_the_index_against_the_whole_spectrum(q):
    k = np.arange(-150, 151)  # in exp(ikz), which mixes all four classes
    spectrum = scipy.linalg.eigvals_banded([k * k, 0 * k, 0 * k + q], lower=True)
    a, b = bf.mathieu_a(np.arange(13), q), bf.mathieu_b(np.arange(1, 13), q)
    assert np.sort(np.append(a, b)) == pytest.approx(spectrum[:25], abs=1e-9)
    assert (np.diff(a) >= 0).all() and (np.diff(b) >= 0).all()


@pytest.mark.parametrize("q", [-3, 0.5, 8])
@pytest.mark.parametrize("n", [1, 2, 5, 6])
def test_the_solutions_are_periodic_with_n_zeros(n, q):
    for value, start in (bf.mathieu_a, (1, 0)), (bf.mathieu_b, (0, 1)):
        y = bf.mathieu(value(n, q), q, (0, np.pi), start)
        assert y.derivatives(np.pi, 1) * (-1) ** n == pytest.approx(start, abs=1e-9)
        assert (y.roots() < np.pi - 1e-6).sum() == n


def test_many_digits_agree_with_the_equation():
    with mpmath.workdps(60):
        q = mpmath.mpf(7) / 3
        y = bf.mathieu(bf.mathieu_b(3, q), q, (0, mpmath.pi), (0, 1))
        assert y.dps == 60 and abs(y(mpmath.pi)) < 1e-58


@pytest.mark.parametrize("q", [1e-3, 1e-30, 1e-140])
def test_small_q_keeps_its_digits(q):
    series = -(q**2) / 2 + 7 * q**4 / 128 - 29 * q**6 / 2304
    assert bf.mathieu_a(0, q) == pytest.approx(series, rel=1e-15, abs=0)


@pytest.mark.parametrize("q", [1e9, 1e13])
@pytest.mark.parametrize("n", [0, 7])
def test_large_q(n, q):
    s, h = 2 * n + 1, np.sqrt(q)
    series = -2 * q + 2 * s * h - (s * s + 1) / 8 - (s**3 + 3 * s) / (128 * h)
    assert bf.mathieu_a(n, q) == pytest.approx(series, rel=1e-15, abs=0)
    assert bf.mathieu_b(n + 1, q) == pytest.approx(series, rel=1e-15, abs=0)


@pytest.mark.parametrize("n", [3001, 10**6, 10**9])
def test_large_n(n):
    second = Fraction(50**2, 2 * (n * n - 1))
    with mpmath.workdps(60):
        for value in bf.mathieu_a, bf.mathieu_b:
            shift = value(n, 50, dps=60) - n * n
            assert float(shift) == pytest.approx(float(second), rel=1e-9, abs=0)


def test_large_n_and_q_together():
    k = np.arange(1, 1600, 2)
    band = [k * k + 2e4 * (k == 1), 0 * k + 2e4]
    expected = scipy.linalg.eigvals_banded(band, lower=True)[:400:9]
    assert bf.mathieu_a(k[:400:9], 2e4) == pytest.approx(expected, abs=1e-7)


def test_arrays_broadcast():
    table = bf.mathieu_b([[1], [2]], [0, 1, -1])
    assert table.dtype == float and table.shape == (2, 3)
    assert table[0, 2] == bf.mathieu_a(1, 1) and table[1, 1] == table[1, 2]


def test_the_modified_equation():
    def modified(x, w):
        return [w[1], (3 - 4 * np.cosh(2 * x)) * w[0]]

    w = scipy.integrate.solve_ivp(
        modified, (0, 3), [1, 0], "DOP853", rtol=1e-12, atol=1e-13
    )
    y = bf.mathieu(3, 2, (0, 3j))
    assert y.shape == () and abs(y(1j * w.t) - w.y[0]).max() < 1e-10


def test_the_double_eigenvalue():
    a, q = 2.088698902749695407422107, 1.468768613785141992307293j
    y = bf.mathieu(a, q, (0, np.pi))
    assert abs(y(np.pi) - 1) < 1e-14
    assert abs((y * y).integral()) < 1e-14 < 1 < y.norm()


def test_overflow_keeps_the_scalar_solution():
    with pytest.raises(bf.ResolutionError) as caught:
        bf.mathieu(-1e4, 0, (0, 10))
    assert caught.value.solution(1) == pytest.approx(np.cosh(100))


@pytest.mark.parametrize(
    ("call", "kind"),
    [
        (lambda: bf.mathieu_a(-1, 1), ValueError),
        (lambda: bf.mathieu_b(0, 1), ValueError),
        (lambda: bf.mathieu_a(1.5, 1), TypeError),
        (lambda: bf.mathieu_a(1, 1j), ValueError),
        (lambda: bf.mathieu_a(1, np.nan), ValueError),
        (lambda: bf.mathieu_a(1, 1e300), ValueError),
        (lambda: bf.mathieu_a(1, "2"), TypeError),
        (lambda: bf.mathieu([1, 2], 1, (0, 1)), TypeError),
        (lambda: bf.mathieu(1, np.inf, (0, 1)), ValueError),
        (lambda: bf.mathieu(1, 1, (0, 1), y0=1), ValueError),
    ],
)
def test_bad_arguments(call, kind):
    with pytest.raises(kind, match="must be"):
        call()
