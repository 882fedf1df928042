"""Singular points and poles that are found unasked, against closed forms."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import cos, exp, log, pi, sin, sqrt
from numpy.testing import assert_allclose
from scipy import special
from ways import WAYS, every_way

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
NEAR_ZERO = np.array([1e-200, 1e-30, 1e-9, 1e-3, 0.4])


def near(expected, rel=1e-13):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.fixture(scope="module")
def tan():
    return bf.blendfun(np.tan, (0, 5), poles=True)


@every_way
@pytest.mark.parametrize(
    ("f", "domain", "expected"),
    [
        (log, (0, 1), -1),
        (lambda x: log(1 - x) / sqrt(1 - x), (0, 1), -4),
        (lambda x: (1 - x) ** -0.9 + (1 - x) ** -0.5, (0, 1), 12),
        (lambda x: (1 - x) ** -0.9 * log(1 - x), (0, 1), -100),
        (lambda x: abs(x - 1 / 3) ** -0.5, (0, 1), 2 * (sqrt(1 / 3) + sqrt(2 / 3))),
        (lambda x: log(x) * log(1 - x), (0, 1), 2 - pi**2 / 6),
        (lambda x: x ** (-1 / pi) * log(x), (0, 1), -((1 - 1 / pi) ** -2)),
        (lambda x: 1 / sqrt(cos(x)), (0, pi / 2), special.beta(0.25, 0.5) / 2),
        (lambda x: 1 / sqrt(1 - x**4), (-1, 1), special.beta(0.25, 0.5) / 2),
        (lambda x: log(abs(sin(x))), (0, 3 * pi), -3 * pi * log(2)),
        (lambda x: 1 / (sqrt(1 - x) + np.cbrt(1 - x)), (0, 1), 5 - 6 * log(2)),
        (lambda x: 1j / sqrt(x - 1000), (1000, 1001), 2j),
    ],
)
def test_integrals(build, f, domain, expected):
    assert build(f, domain).integral() == near(expected)


@pytest.mark.parametrize(
    ("f", "domain", "expected"),
    [
        (lambda x: math.log(abs(x - 0.5)), (0, 1), log(0.5) - 1),
        (lambda x: log(-log(x)), (0, 1), -np.euler_gamma),
        (lambda x: 1 / (x * log(x) ** 2), (0, 0.5), 1 / log(2)),
        (lambda x: 1 / sqrt(x + 1e-20), (0, 1), 2 - 2e-10),
        (lambda x: [log(x), x**-0.5, 1], (0, 1), [-1, 2, 1]),
        (lambda x: math.log(1 + x) / x, (0, 1), pi**2 / 12),
        (special.ellipk, (0, 1), 2),
    ],
)
def test_harder_callables(f, domain, expected):
    assert bf.blendfun(f, domain).integral() == near(expected)


@pytest.mark.parametrize("a", [1e-5, 0.013707022283300523, 0.1, 1, 3.090469432155097])
def test_the_pendulum(a):
    period = sqrt(2) * special.ellipkm1(cos(a / 2) ** 2)
    for start, halves in (0, 1), (-a, 2):
        f = bf.blendfun(lambda t: 1 / sqrt(cos(t) - cos(a)), (start, a))
        assert f.integral() == near(halves * period)


@pytest.mark.parametrize("a", [0.01, 0.0404987576572113])
def test_the_pendulum_as_a_noisy_black_box(a):
    f = bf.blendfun(lambda t: 1 / math.sqrt(math.cos(t) - math.cos(a)), (0, a))
    assert f.integral() == near(sqrt(2) * special.ellipk(sin(a / 2) ** 2), 1e-14 / a**2)


@pytest.mark.parametrize("d", [2e-14, 1e-13, 1e-12])
def test_a_singularity_just_beyond_the_end(d):
    f = bf.blendfun(lambda x: (1 - x + d) ** -0.25, (0, 1))
    assert f(1) == near(d**-0.25)
    assert f.integral() == near(((1 + d) ** 0.75 - d**0.75) / 0.75)


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_mixtures_of_powers_and_logarithms(seed):
    rng = np.random.default_rng(seed)
    (p, q), b = rng.uniform([-0.9, -0.3], [-0.5, 1.5]), rng.uniform(1, 2)
    f = bf.blendfun(lambda x: (b - x) ** p * log(b - x) ** 2 + (b - x) ** q, (b - 1, b))
    assert f.integral() == near(2 / (p + 1) ** 3 + 1 / (q + 1), 1e-12)


def test_a_doubtful_integral_warns():
    """Two close powers cannot be told apart in the 52 octaves beside 1."""

    def f(t):
        return t**-0.95 * log(t) ** 2 + t**-0.94 * log(t) + t**-0.91

    with pytest.warns(bf.AccuracyWarning, match="integral.*move that point to 0"):
        WAYS["black box"](lambda x: f(1 - x), (0, 1)).integral()


@every_way
def test_values_and_slopes_are_accurate_up_to_the_point(build):
    f, x = build(lambda x: exp(x) * log(x), (0, 1)), NEAR_ZERO
    assert_allclose(f(x), exp(x) * log(x), rtol=1e-14)
    assert_allclose(f(x, 1), exp(x) * (log(x) + 1 / x), rtol=1e-12)
    assert (f(0.0), f.min(), f.singularities().tolist()) == (-np.inf, -np.inf, [0])


def test_many_digits():
    with mpmath.workdps(30):
        for f, b, expected in [
            (mpmath.log, 1, -1),
            (lambda x: sqrt(2 - x * x), mpmath.sqrt(2), mpmath.pi / 2),
            (lambda x: (1 - x) ** Fraction(-9, 10) + 1 / sqrt(1 - x), 1, 12),
        ]:
            assert abs(bf.blendfun(f, (0, b), dps=30).integral() / expected - 1) < 1e-29


def test_what_leaves_the_form_of_exponents():
    w = bf.blendfun(lambda x: 1 / sqrt(1 - x * x), exponents=(-0.5, -0.5))
    edge = sqrt(35) / 6
    assert (w + 1).integral() == near(pi + 2)
    assert np.minimum(abs(w), 6).integral() == near(
        2 * np.arcsin(edge) + 12 - 12 * edge
    )
    assert log(w).integral() == near(2 - 2 * log(2))
    assert w.restrict(0, 1).inverse()(6) == near(edge)
    with pytest.raises(TypeError, match="needs real values"):
        np.mod(1j * w, 2)


def test_the_derivative_of_a_cusp():
    x, root = bf.identity((0, 1)), bf.blendfun(sqrt, (0, 1))
    slope = root.derivative()
    assert_allclose(slope(NEAR_ZERO), 0.5 / sqrt(NEAR_ZERO), rtol=1e-14)
    assert (root(0, 1), root(0, 2), (x**1.5)(0, 2)) == (np.inf, -np.inf, np.inf)
    assert (slope * slope * x).integral() == near(0.25)
    assert bf.blendfun(np.cbrt).derivative().singularities().tolist() == [0]
    inner = sqrt(abs(bf.identity((0, np.inf)) - 2)).derivative()
    assert inner.singularities().tolist() == [2]
    arc = sqrt(1 + bf.blendfun(lambda x: sqrt(1 - x * x)).derivative() ** 2)
    assert arc.integral() == near(pi)
    assert bf.blendfun(lambda x: sqrt(x + 1e-22), (0, 1))(0, 1) == near(5e10)


def test_roots_between_poles():
    f = bf.blendfun(lambda x: np.tan(x) - x, (0, 20), poles=True)
    poles = (np.arange(6) + 0.5) * pi
    truth = [float(mpmath.besseljzero(1.5, k)) for k in range(1, 6)]
    assert_allclose(f.roots(), [0, *truth], rtol=1e-14)
    assert_allclose(f.singularities(), poles, rtol=1e-15)


def test_working_with_poles(tan):
    x = pi / 2 + np.array([-1e-12, 1e-3, 1])
    assert_allclose(tan(x, 1), cos(x) ** -2, rtol=1e-13)
    assert (tan * cos(bf.identity((0, 5)))).integral() == near(1 - cos(5))
    assert tan.integral(0, 1.5) == near(-log(cos(1.5)))
    assert (tan.max(), tan.min(), len(tan.extrema())) == (np.inf, -np.inf, 0)
    assert tan.with_domain(5, 0)(1) == near(np.tan(4))
    assert tan.truncate(3).singularities() == near([pi / 2, 1.5 * pi])
    with pytest.raises(ValueError, match="diverges at x = 1.5707963"):
        tan.integral(1, 2)


def test_gamma_and_its_poles():
    gamma = bf.blendfun(special.gamma, (-2, 3), poles=True)
    assert gamma.singularities().tolist() == [-2, -1, 0]
    assert_allclose(special.digamma(gamma.extrema()), [0] * 3, atol=1e-12)
    assert (gamma * sin(pi * bf.identity((-2, 3))))([-2, 0]) == near([pi / 2, pi])


def test_a_double_pole_that_noise_hides():
    f = bf.blendfun(lambda x: 1 / (x * x - 2 * x + 1), (0, 3), poles=True)
    assert f(1 + 2.0**-40) == near(2.0**80)


def test_a_plot_breaks_at_each_pole(tan):
    axes = tan.plot()
    x, y = axes.lines[0].get_data()
    assert not (np.diff(y) < -1).any()
    assert np.unique(x[np.isnan(y)].round(5)) == near([pi / 2, 1.5 * pi], 1e-5)
    assert 3 < max(map(abs, axes.get_ylim())) < 20
    axes.figure.clear()


def test_every_evaluator_agrees(tan):
    x = np.concatenate([np.linspace(0, 5, 30), tan.knots, [np.nan]])
    assert_allclose([tan(z) for z in x], tan(x), rtol=1e-15)
    assert_allclose(list(map(tan.to_numba(), x)), tan(x), rtol=1e-15)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: bf.blendfun(np.tan, (0, 3)), "poles=True"),
        (lambda: 1 / bf.identity(), "denominator has a zero.*poles=True"),
        (lambda: bf.blendfun(lambda x: cos(log(x)), (0, 1)), "oscillates.*use quad"),
        (lambda: (abs(bf.identity()) ** -0.25).inverse(), "turns at x = 0"),
        (lambda: bf.blendfun(log, (0, 1)).to_bpoly(), "restrict"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(ValueError, match=words):
        call()
