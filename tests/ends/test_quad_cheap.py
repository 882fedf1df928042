"""The short ways of `quad` are taken where they should be, and are as right."""

import logging
import math

import mpmath
import numpy as np
import pytest
import scipy.integrate

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
inf = math.inf


def check(result, truth, loosest=1e-13):
    """Check that the error covers the miss, and is not uselessly large."""
    assert abs(result.value - truth) - 4e-16 * abs(truth) <= result.error
    assert result.error <= loosest * abs(truth)


@pytest.mark.parametrize("seed", range(6))
def test_simple_singularities_need_no_end_piece(seed, caplog):
    rng, m = np.random.default_rng(seed), (np, np, math)[seed % 3]
    s, c, w = 10 ** rng.uniform(-20, 20), rng.uniform(0.1, 0.9), rng.uniform(0.2, 2)
    p, q, place = rng.uniform(-0.7, -0.4), rng.uniform(-0.35, -0.1), c * s
    P, Q, S, C = map(mpmath.mpf, (p, q, s, place))
    with caplog.at_level(logging.DEBUG, "blendfun"), mpmath.workdps(30):
        P, Q, D = P + 1, Q + 1, S - C
        for f, b, truth in [
            (lambda x: x**p * (1 - x) ** q, 1, mpmath.beta(P, Q)),
            (lambda x: x**p * m.log(x) ** 2, 1, 2 / P**3),
            (lambda x: x**p * m.cos(w * m.log(x)), 1, P / (P * P + w * w)),
            (lambda x: x**p / (1 + x), inf, mpmath.pi / mpmath.sinpi(P)),
            (lambda x: abs(x - place) ** q, s, (C**Q + D**Q) / Q),
            (
                lambda x: m.log(abs(x - place) / s),
                s,
                mpmath.log((C / S) ** C * (D / S) ** D) - S,
            ),
        ]:
            check(bf.quad(f, 0, b), truth)
    assert "extrapolated" in caplog.text
    assert "powers for the rest" not in caplog.text


@pytest.mark.parametrize("options", [{}, {"survey": 0}, {"tol": 1e-8}], ids=str)
@pytest.mark.parametrize("e", [3e-17, 1e-30, 7e-70, 2e-150])
def test_a_power_that_ends_far_down(e, options):
    with mpmath.workdps(30):
        p, E = mpmath.mpf(1.0625), mpmath.mpf(e)
        for f, a, b, truth in [
            (lambda x: x**-1.0625 * np.exp(-e * x), 1, inf, mpmath.expint(p, E)),
            (lambda x: (x + e) ** -0.9375, 0, 1, 16 * (1 - E ** (p - 1))),
        ]:
            check(bf.quad(f, a, b, **options), truth, options.get("tol", 1e-12))


@pytest.mark.parametrize("z", [3e14, 2e21, 5e37])
def test_a_bump_on_a_slow_tail(z):
    def f(x):
        return x**-1.25 * (1 + np.exp(-((8 * np.log(x / z)) ** 2)))

    bump = z**-0.25 * math.pi**0.5 / 8 * math.exp(1 / 4096)
    check(bf.quad(f, 1, inf), 4 + bump)


@pytest.mark.parametrize("tol", [None, 1e-8])
@pytest.mark.parametrize(
    ("f", "a", "b"),
    [
        (lambda x: x**-0.7 + 1e-40 / x, 0, 1),
        (lambda x: (1 - x) ** -0.6 + 1e-12 / (1 - x), 0, 1),
        (lambda x: x**-1.16 + 1e-35 / x, 1, inf),
        (lambda x: (1 + x**6) ** (-1 / 6), 0, inf),
    ],
)
def test_a_weak_pole_under_a_power_diverges(f, a, b, tol):
    with pytest.raises(bf.BlendError, match="diverges"):
        bf.quad(f, a, b, tol=tol)


@pytest.mark.parametrize("rtol", [1e-13, 1e-8, 1e-4])
@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (lambda x: abs(x - 0.3), 0.29),
        (lambda x: math.exp(x) * (x > 0.3), math.e - math.exp(0.3)),
        (lambda x: abs(math.sin(10 * x)), (7 + math.cos(10)) / 10),
        (math.sqrt, 2 / 3),
        (math.log, -1),
    ],
)
def test_rough_functions_with_no_survey_take_few_calls(f, truth, rtol):
    ours, theirs = [], []

    def counted(x, calls):
        calls.append(x := float(x))
        return f(x)

    check(bf.quad(counted, 0, 1, args=ours, survey=0, rtol=rtol), truth, rtol)
    scipy.integrate.quad(counted, 0, 1, (theirs,), epsabs=0, epsrel=rtol, limit=999)
    assert len(set(ours)) == len(ours) <= 1.25 * len(theirs)


def test_one_rule_is_not_fooled_by_a_weak_kink():
    rng = np.random.default_rng(0)
    for c, e in zip(rng.uniform(0, 1, 100), np.logspace(-13, 0, 100), strict=True):
        found = bf.quad(lambda x, c=c, e=e: np.exp(x) + e * abs(x - c), 0, 1, survey=0)
        check(found, math.e - 1 + e * (c * c + (1 - c) ** 2) / 2)


def test_a_singular_line_takes_few_inner_integrals():
    places = []

    def inner(x):
        places.append(x)
        return bf.quad(lambda y: np.log(abs(x - y)), 0, 1).value

    check(bf.quad(inner, 0, 1), -1.5)
    assert len(places) < 400


@pytest.mark.parametrize("width", [2.0**-35, 2.0**-33])
def test_a_narrow_interval_is_not_left(width):
    def f(x):
        seen.append(x := float(x))
        return 1 + math.log(x - 1) / 100

    seen = []
    truth = width * (1 + (math.log(width) - 1) / 100)
    check(bf.quad(f, 1, 1 + width, tol=1e-6), truth, 1e-5)
    assert 1 <= min(seen) < max(seen) <= 1 + width


@pytest.mark.parametrize("a", [0.007, 0.005])
def test_steps_of_noise_beside_a_singular_end_are_no_jumps(a):
    truth = mpmath.sqrt(2) * mpmath.ellipk(mpmath.sin(a / 2) ** 2)
    found = bf.quad(lambda x: 1 / math.sqrt(math.cos(x) - math.cos(a)), 0, a)
    check(found, truth, 1e-8)
