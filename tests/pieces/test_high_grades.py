"""High grades in doubles, against the blend's formula summed with many digits."""

from fractions import Fraction
from math import comb, perm

import gmpy2
import numpy as np
import pytest
from scipy.special import betainc

import blendfun as bf


def step(m, n):
    return bf.BlendFun([-1] + [0] * m, [1] + [0] * n)


def formula(p, q, s):
    total = 0
    mirrored = [c * (-1) ** j for j, c in enumerate(q)]
    for w, n, x in (p, len(q) - 1, s), (mirrored, len(p) - 1, 1 - s):
        half, term = 0, (1 - x) ** (n + 1)
        weight = term
        for k, c in enumerate(w[::-1]):
            half = half * x + weight * float(c)
            term = term * x * (n + k + 1) / (k + 1)
            weight += term
        total += half
    return total


def truth(blend, s):
    """Return the value and the first two derivatives."""
    p, q = blend.p, blend.q
    with gmpy2.context(
        precision=600 + blend.grade // 2 * (not 0 <= s.real <= 1 or s.imag != 0)
    ):
        h = gmpy2.exp2(-150)
        low, mid, high = (formula(p, q, s + k * h) for k in (-1, 0, 1))
        parts = mid, (high - low) / (2 * h), (high - 2 * mid + low) / h**2
        return np.array([complex(part) for part in parts])


STEPS = [(987, 610), (5000, 5000), (255, 255), (256, 256), (300, 211), (520, 520)]
STEPS += [(3, 2000), (1100, 0), (100, 900), (255, 20)]


@pytest.mark.parametrize(("m", "n"), STEPS)
def test_steps(m, n):
    blend, s = step(m, n), np.linspace(0, 1, 2021 if m < 5000 else 101)
    got = blend.derivatives(s, 2)
    assert np.isfinite(got).all()
    np.testing.assert_allclose(got[0], 2 * betainc(m + 1, n + 1, s) - 1, atol=1e-12)
    middle = (m + 1) / (m + n + 2)
    width = np.sqrt(middle * (1 - middle) / (m + n))
    s = np.clip(middle + width * np.array([-9, -3, -1, -0.1, 0, 0.5, 2, 6]), 0, 1)
    want = np.array([truth(blend, x) for x in s]).real.T
    errors = abs(blend.derivatives(s, 2) - want).max(axis=1)
    assert errors[0] < 1e-13
    assert errors[1] < 5e-14 * abs(want[1]).max()
    assert errors[2] < 1e-12 * abs(want[2]).max()


@pytest.mark.parametrize(("m", "n"), STEPS)
def test_integrals_of_steps(m, n):
    blend, s = step(m, n), np.linspace(0, 1, 101)
    middle = (m + 1) / (m + n + 2)
    want = 2 * (s * betainc(m + 1, n + 1, s) - middle * betainc(m + 2, n + 1, s)) - s
    assert blend.integral() == pytest.approx(1 - 2 * middle, abs=1e-15)
    assert blend.integral(0.2, 0.7) == pytest.approx(want[70] - want[20], abs=1e-13)
    antiderivative = blend.antiderivative()
    np.testing.assert_allclose(antiderivative(s), want, atol=1e-13)
    np.testing.assert_allclose(antiderivative(s, 1), blend(s), atol=1e-12)


ORDERS = [(40, 40), (128, 128), (255, 255), (257, 254), (600, 500), (5, 1100)]
ORDERS += [(1100, -1), (-1, 300), (0, 700)]


@pytest.mark.parametrize(("m", "n"), ORDERS)
def test_exp(m, n):
    blend, s = bf.BlendFun.from_function(np.exp, (0, 1), m, n), np.linspace(0, 1, 201)
    np.testing.assert_allclose(blend.derivatives(s, 3), [np.exp(s)] * 4, rtol=3e-14)
    np.testing.assert_allclose(blend.antiderivative()(s), np.expm1(s), atol=3e-14)
    assert blend.integral() == pytest.approx(np.e - 1, abs=2e-15)


@pytest.mark.parametrize(("m", "n"), ORDERS)
def test_random_data_on_and_off_the_interval(m, n):
    rng = np.random.default_rng(m + n)
    blend = bf.BlendFun(rng.uniform(-1, 1, m + 1), rng.uniform(-1, 1, n + 1))
    for s in (
        0.0,
        1e-3,
        0.3,
        0.5,
        0.99,
        -0.1,
        1.01,
        0.1 + 0.1j,
        0.5 - 0.05j,
        0.9 + 0.02j,
    ):
        want, size = truth(blend, s), bf.lebesgue(m, n, s)
        assert abs(blend(s) - want[0]) < 3e-14 * size
        assert abs(blend(s, 1) - want[1]) < 3e-14 * size * blend.grade


def test_steps_at_complex_points():
    for m, n in (987, 610), (5000, 5000):
        for s in 0.1 + 0.1j, -0.15, 0.618 + 0.01j, 0.5 - 0.005j:
            want = truth(step(m, n), s)[:2]
            got = step(m, n).derivatives(s, 1)
            np.testing.assert_allclose(got, want, rtol=2e-13, atol=1e-14)


def test_edge_cases_at_a_high_grade():
    assert step(987, 610)([], 1).shape == (0,)
    assert np.isnan(step(987, 610).derivatives(np.nan, 1)).all()
    assert bf.BlendFun([1] + [0] * 900, [1] + [0] * 900)(3.0) == 1


def test_many_digits_off_the_interval():
    blend = bf.BlendFun.from_function(np.exp, (0, 1), 127, dps=20)
    assert abs(blend(-0.1875) - blend(0.1875) ** -1) < 1e-15


def test_high_derivatives_of_a_step():
    m, n, s = 987, 610, Fraction(5, 8)
    got = step(m, n).derivatives(float(s), 21)
    for k in 2, 7, 20:
        leibniz = sum(
            comb(k, j)
            * (perm(m, j) * s ** (m - j))
            * (perm(n, k - j) * (1 - s) ** (n - k + j) * (-1) ** (k - j))
            for j in range(k + 1)
        )
        want = float(2 * (m + n + 1) * comb(m + n, m) * leibniz)
        assert got[k + 1] == pytest.approx(want, rel=1e-10, abs=0)
