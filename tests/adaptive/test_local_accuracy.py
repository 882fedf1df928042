"""Functions of wide range are accurate everywhere, and not only near their top."""

import math

import mpmath
import numpy as np
import pytest
from formulas import random_formula
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from truth import inside

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")

BUILDERS = {
    "series": lambda f, domain: bf.blendfun(lambda x: f(x, np), domain),
    "black box": lambda f, domain: bf.blendfun(lambda x: f(float(x), math), domain),
    "identity": lambda f, domain: f(bf.identity(domain), np),
    "component": lambda f, domain: bf.blendfun(lambda x: [f(x, np), 1e60], domain)[0],
    "digits": lambda f, domain: bf.blendfun(lambda x: f(x, np), domain, dps=20),
}


@pytest.fixture(params=BUILDERS)
def build(request):
    return BUILDERS[request.param]


def relative(found, expected):
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    assert found.shape == expected.shape
    return abs(found / expected - 1).max()


def test_roots_far_below_the_top(build):
    f = build(lambda x, m: m.exp(x) - 2, (0, 100))
    assert relative(f.roots(), [math.log(2)]) < 1e-14
    f = build(lambda x, m: x**20 - 2, (0, 10))
    assert relative(f.roots(), [2**0.05]) < 1e-14
    f = build(lambda x, m: x * x - 2, (0, 1e8))
    assert relative(f.roots(), [2**0.5]) < 1e-14


def test_a_root_under_the_largest_doubles(build):
    f = build(lambda x, m: m.exp(x) - 2, (0, 700))
    assert relative(f.roots(), [math.log(2)]) < 1e-14


def test_all_roots_of_growing_and_decaying_waves(build):
    roots = build(lambda x, m: m.cos(x) * m.cosh(x) - 1, (1, 60)).roots()
    assert len(roots) == 18 and relative(roots[0], 4.730040744862704) < 1e-14
    roots = build(lambda x, m: m.exp(-x) * m.sin(x), (0, 100)).roots()
    assert roots[0] == 0 and relative(roots[1:], np.pi * np.arange(1, 32)) < 1e-13


def test_a_tail_times_something_huge(build):
    decay = build(lambda x, m: m.exp(-x), (0, 200))
    growth = build(lambda x, m: m.exp(x), (0, 200))
    assert relative((decay * growth).integral(), 200) < 1e-13
    moment = (bf.identity((0, 200)) ** 20 * decay).integral()
    assert relative(moment, math.factorial(20)) < 1e-13


@pytest.mark.parametrize("gamma", [special.gamma, math.gamma])
def test_a_minimum_far_below_the_top(gamma):
    assert relative(bf.blendfun(gamma, (0.5, 30)).argmin(), 1.4616321449683623) < 1e-12


@pytest.mark.parametrize("domain", [(1, 1e9), (1, 1e30), (1e-40, 3), (-1e20, -1)])
def test_a_line_over_many_decades(build, domain):
    f, x = build(lambda x, m: x, domain), np.geomspace(*domain, 23)
    assert len(f.roots()) == 0
    assert relative(np.log(3 * abs(f))(x), np.log(3 * abs(x))) < 1e-12


@pytest.mark.parametrize("tiny", [1e-14, 1e-30, 1e-120])
def test_a_tiny_constant_is_not_taken_for_zero(tiny):
    x = bf.identity((0, 1))
    assert relative((1 / (2 * (x + tiny))).integral(), np.log1p(1 / tiny) / 2) < 1e-13
    assert relative((x * x - tiny).roots(), [tiny**0.5]) < 1e-13
    assert len((x * x + tiny).roots()) == 0


@pytest.mark.parametrize("start", [np.exp, np.ones_like])
def test_a_zero_that_deepens_step_by_step(start):
    x, t = bf.identity((0, 1)), np.array([1e-9, 1e-4, 0.01, 0.05, 0.3])
    f = start(x)
    for power in range(1, 26):
        f = f * x
        assert relative(f(t), start(t) * t**power) < 1e-12
    assert (
        relative(bf.blendfun(lambda x: x**12 * np.exp(x))(t), t**12 * np.exp(t)) < 1e-13
    )


def test_roots_of_roots_near_zero():
    x = np.array([1e-200, 1e-30, 1e-5])
    assert relative(np.sqrt(np.sqrt(bf.identity((0, 1))))(x), x**0.25) < 1e-13


@pytest.mark.parametrize(
    "density", [stats.norm.pdf, lambda x: np.exp(-x * x / 2) / np.sqrt(2 * np.pi)]
)
def test_tails_of_densities(density):
    f, x = bf.blendfun(density, (-35, 35)), np.array([3.0, 8, 15, 25, 33])
    assert relative([f.integral(a, 35) for a in x], special.ndtr(-x)) < 1e-12
    assert relative(f.cumsum()(-x), special.ndtr(-x)) < 1e-12
    assert relative(np.log(f)(x), stats.norm.logpdf(x)) < 1e-12
    ratio = bf.blendfun(stats.norm(0.5).pdf, (-35, 35)) / f
    assert relative(ratio(x), np.exp(x / 2 - 1 / 8)) < 1e-12


@given(st.floats(-300, 300), st.floats(-300, 0), st.sampled_from(list(BUILDERS)[:4]))
def test_exponentials_against_mpmath(slope, curvature, way):
    def function(x, m):
        return m.exp(slope * x + curvature * x * x) * (2 + m.sin(9 * x))

    f = BUILDERS[way](function, (0, 1))
    x = inside(f, 41)
    with mpmath.workdps(40):
        truth = [function(mpmath.mpf(point), mpmath) for point in x]
    assert relative(f(x), truth) < 1e-12


def test_a_tail_keeps_all_of_many_digits():
    f = bf.blendfun(lambda x: np.exp(-x * x), (0, 25), dps=30)
    with mpmath.workdps(50):
        for x in map(mpmath.mpf, ["0.3", "7.1", "24.9"]):
            assert abs(f(x) / mpmath.exp(-x * x) - 1) < 1e-29


@given(st.integers(0, 10**6))
def test_a_callable_agrees_with_the_formula_on_identity(seed):
    function, domain = random_formula(seed)
    f, g = (BUILDERS[way](function, domain) for way in ("series", "identity"))
    x = inside(f, 400)
    around = abs(f(x)).reshape(20, 20).max(axis=1).repeat(20)
    assert (abs(f(x) - g(x)) <= 1e-11 * around + 1e-280 * around.max()).all()


def test_a_source_without_the_digits_says_so():
    f = bf.blendfun(lambda x: 1 - math.tanh(x), (0, 30))
    x = np.array([1.0, 10, 17, 25])
    assert len(f.pieces) < 60
    assert (abs(f(x) - 2 / (1 + np.exp(2 * x))) <= f.error(x)).all()
    assert f.error() < 1e-14


def test_a_tolerance_stays_relative_to_the_top():
    cheap, local = (bf.blendfun(np.exp, (0, 100), tol=tol) for tol in (1e-10, None))
    assert len(cheap.pieces) < len(local.pieces) / 2
    assert abs(cheap(inside(cheap)) - np.exp(inside(cheap))).max() < 1e-10 * np.exp(100)
