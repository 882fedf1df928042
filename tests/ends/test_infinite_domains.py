"""Infinite ends, against closed forms and SciPy's distributions."""

import math
import pickle

import mpmath
import numpy as np
import pytest
from numpy import exp, inf, log, pi, sqrt
from numpy.testing import assert_allclose
from scipy import special, stats
from ways import every_way

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
LINE, HALF = (-inf, inf), (0, inf)
FAR = np.array([0.5, 30, 1e3, 1e9, 1e30])


def near(expected, rel=1e-13):
    return pytest.approx(expected, rel=rel, abs=0)


@pytest.fixture(scope="module")
def x():
    return bf.identity(LINE)


@pytest.fixture(scope="module")
def cauchy():
    return bf.blendfun(stats.cauchy.pdf, LINE)


@every_way
@pytest.mark.parametrize(
    ("f", "domain", "expected"),
    [
        (lambda x: x**-1.05, (1, inf), 20),
        (lambda x: exp(-x * x), LINE, sqrt(pi)),
        (lambda x: exp(-((x - 500) ** 2) / 8), LINE, sqrt(8 * pi)),
        (lambda x: 1 / ((1 + x) * sqrt(x)), HALF, pi),
        (lambda x: log(x) ** 2 / (1 + x * x), HALF, pi**3 / 8),
        (lambda x: 1 - np.tanh(x), HALF, log(2)),
        (
            lambda x: exp(-x) / sqrt(abs(x - 2)),
            HALF,
            sqrt(pi) * (1 + special.erfi(sqrt(2))) / exp(2),
        ),
        (lambda x: 1 / (x + 1j) ** 2, HALF, -1j),
        (lambda x: 1 / x**2, (1e-20, inf), 1e20),
        (exp, (-inf, 3), exp(3)),
    ],
)
def test_integrals(build, f, domain, expected):
    assert build(f, domain).integral() == near(expected)


@pytest.mark.parametrize(
    ("f", "domain", "expected"),
    [
        (lambda x: x**3 / np.expm1(x), HALF, pi**4 / 15),
        (lambda x: 1 / math.cosh(x), LINE, pi),
        (lambda x: pi / 2 - np.arctan(x * x), HALF, pi / sqrt(2)),
        (lambda x: 1 / (x * log(x) ** 2), (2, inf), 1 / log(2)),
        (lambda x: [exp(-x), (1 + x) ** -3], HALF, [1, 0.5]),
        ([exp, 1, lambda x: x**-2], (-inf, 0, 1, inf), 3),
        (lambda x: exp(-((x - 1e7) ** 2)), (-inf, 1e7, inf), sqrt(pi)),
        (stats.beta(0.5, 0.5).pdf, LINE, 1),
    ],
)
def test_harder_callables(f, domain, expected):
    assert bf.blendfun(f, domain).integral() == near(expected)


@every_way
@pytest.mark.parametrize("s", [1e-12, 3e-7, 1e12])
def test_the_unit_does_not_matter(build, s):
    assert build(lambda x: exp(-x / s), HALF).integral() == near(s)
    assert build(lambda x: 1 / (1 + (x / s - 3) ** 2), LINE).integral() == near(pi * s)
    peak = build(lambda x: exp(-((x / s - 9) ** 2)), HALF)
    assert peak.integral() == near(sqrt(pi) * s)


@pytest.mark.parametrize("m", [-7.7e-12, 0.31, -4e5, 9e12])
def test_the_narrowest_feature_that_is_promised(m):
    def f(x):
        u = x / m
        return math.exp(-((500 * (u - 1)) ** 2) / 2) + 1 / (1 + u * u)

    expected = abs(m) * (sqrt(2 * pi) / 500 + pi)
    assert bf.blendfun(f, LINE).integral() == near(expected)


def test_algebra_misses_no_distant_peak(x):
    assert exp(-((x - 5e5) ** 2)).integral() == near(sqrt(pi))


@pytest.mark.parametrize(
    "law",
    [
        stats.norm(500, 2),
        stats.t(2.5),
        stats.chi2(1),
        stats.lognorm(1),
        stats.pareto(3),
    ],
    ids=lambda law: law.dist.name,
)
def test_moments_and_quantiles(law):
    f, x = bf.blendfun(law.pdf, law.support()), bf.identity(law.support())
    mean = (x * f).integral()
    assert f.integral() == near(1)
    assert abs(mean - law.mean()) < 1e-13 * max(1, law.mean())
    assert ((x - mean) ** 2 * f).integral() == near(law.var())
    p = [1e-9, 0.3, 0.99]
    assert_allclose(f.antiderivative().inverse()(p), law.ppf(p), rtol=1e-11)


def test_quantiles_far_out(cauchy):
    p = np.array([1e-200, 1e-20, 0.3])
    assert_allclose(
        cauchy.antiderivative().inverse()(p), -1 / np.tan(pi * p), rtol=1e-13
    )
    short = bf.blendfun(stats.ncf(27, 27, 0.4).pdf, HALF).antiderivative().inverse()
    assert short(0.3) == near(stats.ncf(27, 27, 0.4).ppf(0.3), 1e-12)
    arcsine = bf.blendfun(stats.beta(0.5, 0.5).pdf, (0, 1)).antiderivative().inverse()
    assert arcsine(0.985) == near(np.sin(0.985 * pi / 2) ** 2, 1e-14)


@pytest.mark.parametrize(
    ("f", "inverse"), [(np.arctanh, np.tanh), (special.logit, special.expit)]
)
def test_the_inverse_of_a_logarithm_at_one(f, inverse):
    y = np.array([0.1, 5, 12, 17, 30, 1e3, inf])
    assert_allclose(bf.blendfun(f, (0, 1)).inverse()(y), inverse(y), rtol=1e-14)


@pytest.mark.parametrize("s", [1.4e-23, 3e40])
def test_a_function_that_seems_zero_is_sought_further(s):
    assert bf.blendfun(stats.norm(9 * s, s).pdf, LINE).integral() == near(1)


def test_a_function_that_still_seems_zero_warns():
    with pytest.warns(bf.AccuracyWarning, match="zero at every sample.*breakpoint"):
        bf.blendfun(lambda x: exp(-((x - 1e8) ** 2)), LINE)
    assert bf.blendfun(lambda x: 0 * x, LINE).integral() == 0


def test_a_steep_pole_does_not_hide_a_well():
    axes = bf.blendfun(lambda r: 4 * (r**-12 - r**-6), HALF, poles=True).plot()
    assert -2 < axes.get_ylim()[0] < -1 < axes.get_ylim()[1] < 5
    axes.figure.clear()


def test_limits_and_extrema(x):
    f = bf.blendfun(np.tanh, LINE)
    assert_allclose(f([-inf, inf, np.nan]), [-1, 1, np.nan], rtol=0)
    assert (f.argmin(), f.argmax(), f.max()) == (-inf, inf, 1)
    assert (x / (1 + x * x)).extrema() == near([-1, 1])
    cusp = bf.blendfun(lambda x: sqrt(abs(x)) / (1 + x * x), LINE)
    assert cusp.extrema() == near([-(3**-0.5), 0, 3**-0.5])
    assert bf.blendfun(lambda x: log(x) - 100, HALF).roots() == near([exp(100)])


def test_calculus_and_norms(cauchy):
    assert_allclose(cauchy(FAR, 1), -2 * FAR / pi / (1 + FAR**2) ** 2, rtol=1e-12)
    assert cauchy.integral(1e9, inf) == near(1e-9 / pi)
    assert cauchy.restrict(-inf, 0).integral() == near(0.5)
    assert [cauchy.norm(p) for p in (1, 2, inf)] == near([1, (2 * pi) ** -0.5, 1 / pi])
    logarithm = (1 / bf.identity((1, inf))).antiderivative()
    assert_allclose(logarithm(FAR[1:]), log(FAR[1:]), rtol=1e-14)


def test_composition(x, cauchy):
    y = bf.identity(HALF)
    assert cauchy(2 * x + 100).integral() == near(0.5)
    assert exp(-x * x)(log(y)).integral() == near(sqrt(pi) * exp(0.25))
    assert bf.blendfun(exp)(np.tanh(x))(inf) == near(np.e)
    assert_allclose((y**3).inverse()(FAR), np.cbrt(FAR), rtol=1e-14)


def test_loops_keep_their_digits(x):
    f = 1 / (1 + x * x)
    for _ in range(25):
        f = 2 * f - f
    assert f.integral() == near(pi)
    assert f.error() < 1e-13
    y = bf.identity(HALF)
    before, laguerre = 0 * y, 1 + 0 * y
    for k in range(30):
        before, laguerre = laguerre, ((2 * k + 1 - y) * laguerre - k * before) / (k + 1)
    assert (laguerre**2 * exp(-y)).integral() == near(1)
    assert laguerre(1e6) == near(special.eval_laguerre(30, 1e6))


def test_many_digits():
    with mpmath.workdps(30):
        f = bf.blendfun(lambda x: log(x) * exp(-x), HALF, dps=30)
        assert abs(f.integral() + mpmath.euler) < 1e-29
        assert abs(f(600) * mpmath.exp(600) - mpmath.log(600)) < 1e-27
        g = 1 / (1 + bf.identity(HALF, dps=30) ** 2)
        assert abs(g.antiderivative().solve(1)[0] - mpmath.tan(1)) < 1e-28


@pytest.mark.parametrize(
    ("f", "low", "high"),
    [
        (stats.norm(500, 2).pdf, (490, 496), (504, 510)),
        (np.tanh, (-6, -2), (2, 6)),
        (lambda x: 1 / (x - 1), (-30, 0), (2, 30)),
    ],
)
def test_a_plot_shows_the_part_that_matters(f, low, high):
    axes = bf.blendfun(f, LINE, poles=True).plot()
    x = axes.lines[0].get_xdata()
    assert low[0] < x[0] < low[1] and high[0] < x[-1] < high[1]
    axes.figure.clear()


def test_the_summary(cauchy):
    assert "[-inf, inf]" in repr(cauchy) and "limits 0 and 0" in repr(cauchy)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda x: bf.blendfun(np.sin, HALF), "oscillates.*use quad"),
        (lambda x: bf.blendfun(lambda x: np.sin(x) / x**8, (1, inf)), "oscillates"),
        (lambda x: bf.blendfun(exp, HALF), "faster than any power towards x = inf"),
        (lambda x: bf.blendfun(exp, HALF, dps=20), "faster than any power"),
        (lambda x: 1 / np.cosh(x), "whole formula"),
        (lambda x: exp(-x * x) ** 0.01, "too small to be known"),
        (lambda x: (x / (1 + x * x)).integral(), "diverges at x = -inf"),
        (lambda x: x.mean(), "finite domain"),
        (lambda x: x + x.restrict(0, inf), "different domains"),
        (lambda x: bf.blendfun(exp, HALF, exponents=(1, 0)), "leave them out"),
    ],
)
def test_refusals(x, call, words):
    with pytest.raises(ValueError, match=words) as caught:
        call(x)
    assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)
