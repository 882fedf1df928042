"""`quad` in any units, and where its values run out: not seen is not zero."""

import logging
import math
import re
import warnings

import mpmath
import numpy as np
import pytest
import scipy.integrate

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
inf, pi = math.inf, math.pi
LIBRARIES = pytest.mark.parametrize("m", [np, math], ids=["arrays", "scalars"])


def check(result, truth, loosest=1e-12):
    """Check that the error covers the miss, and is not uselessly large."""
    assert abs(result.value - truth) - 1e-15 * abs(truth) <= result.error
    assert result.error <= loosest * abs(truth)


@LIBRARIES
@pytest.mark.parametrize("unit", [3.3e-60, 4.14e-21, 7e-13, 1.7e14, 2.9e20, 6e45])
def test_features_in_any_unit(m, unit):
    for a, b in (0, max(1, 1e9 * unit)), (-inf, inf):
        boltzmann = bf.quad(
            lambda x: m.exp(-abs(x) / unit) / unit * (x > 5 * unit), a, b
        )
        check(boltzmann, math.exp(-5))
        check(bf.quad(lambda x: m.exp(-((x / unit - 30) ** 2)), a, b), unit * pi**0.5)
    check(
        bf.quad(lambda x: m.exp(0 * x) * (x / unit > 5) * (x / unit < 6), 0, inf), unit
    )


@LIBRARIES
@pytest.mark.parametrize("unit", [2e-27, 4.14e-21, 1e14, 3e24])
def test_a_feature_beside_another(m, unit):
    def f(x):
        return m.exp(-x) + (5 * unit < x) * (x < 6 * unit) / unit

    check(bf.quad(f, 0, inf), 2)
    check(bf.quad(f, 0, 1e40), 2)


def test_a_tiny_unit_with_many_digits():
    value = bf.quad(
        lambda x: 1 + 2**70 * np.exp(-((2**70 * x - 30) ** 2)), 0, 1, dps=20
    )
    with mpmath.workdps(30):
        assert abs(value.value - 1 - mpmath.sqrt(mpmath.pi)) < 1e-19


@LIBRARIES
@pytest.mark.parametrize("unit", [1e-20, 1e20])
def test_endless_waves_in_any_unit(m, unit):
    check(bf.quad(lambda x: m.sin(x / unit) / x, 0, inf), pi / 2)
    truth = unit * float(mpmath.sin(1) - mpmath.ci(1))
    check(bf.quad(lambda x: m.sin(unit / x), 0, unit), truth)


@LIBRARIES
def test_zero_is_exact_only_if_it_is_known(m):
    assert bf.quad(lambda x: 0 * x, 0, inf) == bf.quad(lambda x: 0, 0, 1) == (0, 0)
    for f, message in [
        (lambda p: m.sqrt(p) ** 1400 * (1 - p) ** 1300, "underflows"),
        (lambda x: m.exp(-800 - x), "underflows"),
        (lambda x: m.exp(x) * (abs(x - 0.3123) < 1e-9), "zero at every sample"),
    ]:
        with pytest.warns(bf.AccuracyWarning, match=message):
            value, error = bf.quad(f, 0, 1)
        assert value == 0 < error


def test_the_advice_for_a_zero_works():
    check(bf.quad(lambda x: abs(x - 0.3) < 2**-20, 0, 1, points=[0.3]), 2**-19, 1e-9)
    value = bf.quad(lambda x: np.exp(-800 - x), 0, 1, dps=17).value
    assert abs(value / mpmath.exp(-800) + math.expm1(-1)) < 1e-14
    check(bf.quad(lambda x: np.exp(x * 1e-30) - 1, 0, 1), 5e-31)


@LIBRARIES
def test_what_has_not_decayed_is_unknown(m):
    for f, a, b in [
        (lambda x: (2 + m.sin(m.log(x))) / x, 1, inf),
        (lambda x: (2 + m.sin(m.log(x) / 10)) / x, 0, 1),
        (lambda x: 1e-250 * (2 + m.sin(m.log(x))) / x, 1, inf),
        (lambda x: (2 + m.sin(m.log(x))) / (1 + x**4) ** 0.25, 1, inf),
        (lambda x: 1 / (x * m.log(x) * m.log(m.log(x)) ** 2), 20, inf),
    ]:
        with pytest.raises(bf.ResolutionError, match="unknown"):
            bf.quad(f, a, b)


@pytest.mark.parametrize("p", [0.05, 0.2, 1 / pi, 0.5])
def test_a_singular_point_without_a_form(p):
    def f(d):
        return (2 + np.sin(np.log(d))) * d ** (p - 1)

    truth = 2 / p - 1 / (1 + p * p)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bf.AccuracyWarning)
        check(bf.quad(f, 0, 1), truth, 1e-5)
        check(bf.quad(lambda x: f(1 / x) / x**2, 1, inf), truth, 1e-5)
    if p > 0.1:
        with pytest.warns(bf.AccuracyWarning):
            check(bf.quad(lambda x: f(1 - x), 0, 1), truth, 0.02)


@LIBRARIES
@pytest.mark.parametrize("start", [-117.3, -29, -7.3, 100, 1000])
def test_shifted_chirps(m, start):
    with mpmath.workdps(30):
        root = mpmath.sqrt(mpmath.pi / 2)
        truth = float(root * (0.5 - mpmath.fresnelc(start / root)))
    check(bf.quad(lambda x: m.cos((x + start) ** 2), 0, inf), truth, 1e-6)
    check(bf.quad(lambda x: m.cos(x * x), start, inf), truth, 1e-6)
    with pytest.raises(bf.BlendError, match="diverge"):
        bf.quad(lambda x: x * m.cos(x * x), abs(start), inf)


def test_a_distant_stationary_phase_is_not_missed():
    # The waves near 0 die away, so nothing there hints at the place x = 200.
    value = bf.quad(lambda x: np.cos((x - 200) ** 2) / (1 + x), 0, inf).value
    first_wave = math.sin(200**2) / 400
    assert value == pytest.approx((pi / 2) ** 0.5 / 201 + first_wave, abs=2e-5)


@pytest.mark.parametrize("b", [1000, 1e20])
def test_a_formula_that_overflows_once_it_has_faded(b):
    check(bf.quad(lambda x: x**3 / (math.exp(x) - 1), 0, b), pi**4 / 15)
    check(bf.quad(lambda x: math.exp(x) / (1 + math.exp(x)) ** 2, -b, 3 * b), 1)
    with pytest.raises(OverflowError):
        bf.quad(lambda x: math.exp(x) / (1 + math.exp(x)), 0, b)


def test_thousands_of_kinks():
    truth = 2 * 7957 + 1 + math.cos(25000)
    check(bf.quad(lambda x: abs(np.sin(x)), 0, 25000), truth)
    check(bf.quad(np.floor, 0, 2500), 2500 * 2499 / 2)


def test_the_noise_of_a_solver_is_diagnosed_quickly():
    calls = []

    def f(x):
        calls.append(x := float(x))
        options = {"epsabs": 1e-5, "epsrel": 1e-5}
        return scipy.integrate.quad(lambda t: abs(t - x) ** 0.5, 0, 1, **options)[0]

    with pytest.warns(bf.AccuracyWarning, match="tol=1e-04"):
        check(bf.quad(f, 0, 1), 8 / 15, 1e-5)
    check(bf.quad(f, 0, 1, tol=1e-4), 8 / 15, 1e-4)
    assert len(calls) < 10_000


@pytest.mark.parametrize("level", [1e-6, 1e-3, 1])
@pytest.mark.parametrize("b", [1, inf])
@LIBRARIES
def test_fresh_noise_is_diagnosed_quickly(m, b, level):
    rng, calls = np.random.default_rng(1), []

    def f(x):
        calls.append(np.size(x))
        return m.exp(-x) * (1 + level * rng.uniform(-1, 1))

    with pytest.warns(bf.AccuracyWarning) as caught:
        check(bf.quad(f, 0, b), -math.expm1(-b), 20 * level)
    assert sum(calls) < 20_000
    if level < 1e-3:
        tol = float(re.search(r"tol=(\S+)", str(caught[0].message))[1])
        check(bf.quad(f, 0, b, tol=tol), -math.expm1(-b), tol)


def test_the_remedies_are_logged(caplog):
    with caplog.at_level(logging.DEBUG, "blendfun"):
        bf.quad(lambda x: (x > 0.3) + (1 - x) ** -0.5, 0, 1)
    assert "break at x = 0.3" in caplog.text
    assert "end piece" in caplog.text


@pytest.mark.parametrize("seed", range(4))
def test_seeded_families_in_any_unit(seed):
    rng, m = np.random.default_rng(seed), (np, math)[seed % 2]
    s, p, c = 10 ** rng.uniform(-30, 30), rng.uniform(-0.9, 3), rng.uniform(3, 200)
    for b in s * 10 ** rng.uniform(3, 25), inf:
        for f, truth in [
            (lambda u: u**p * m.exp(-u), math.gamma(p + 1)),
            (lambda u: u**3 / m.expm1(u), pi**4 / 15),
            (lambda u: 1 / (m.exp(u - c) + 1), math.log1p(math.exp(c))),
            (lambda u: m.exp(-((u - c - 5) ** 2)), pi**0.5),
        ]:
            check(bf.quad(lambda x, f=f: f(x / s), 0, b), s * truth, 1e-11)


def test_endless_waves_past_a_tiny_peak():
    s = 7e-28
    check(bf.quad(lambda x: (np.sin(x / s) * s / x) ** 2, 0, inf), s * pi / 2, 1e-11)
