"""Inverses of functions with tails, cusps, flat stretches and jumps."""

import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from scipy.interpolate import PchipInterpolator
from truth import formula

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")


def everywhere(g):
    """Return sorted points on every piece, however narrow."""
    knots = g.knots
    return np.sort(knots[:-1] + np.diff(knots) * np.c_[[0, 0.03, 0.3, 0.55, 0.9]], None)


def check_round_trip(f):
    g = f.inverse()
    y = everywhere(g)
    x = g(y)
    size = max(map(abs, g.domain))
    assert np.all(abs(f(x) - y) <= 4e-15 * (size + abs(x * f(x, 1))))
    assert np.all(np.diff(x) * np.sign(x[-1] - x[0]) >= -1e-14 * np.ptp(x))
    return g


@pytest.mark.parametrize(
    ("text", "domain"),
    [
        ("x**2.5", (0, 1)),
        ("exp(x)", (0, 50)),
        ("exp(-x)", (0, 600)),
        ("exp(x)", (0, 700)),
        ("1 + x**3", (-1, 2)),
        ("(x - 0.3)**5", (-1, 1)),
        ("cos(x)", (0, np.pi)),
        ("x + sin(x)", (0, 30)),
        ("tanh(x)", (-30, 30)),
        ("arcsin(x)", (-1, 1)),
        ("sign(x) * exp(-1 / x**2)", (-1, 1)),
        ("(x - 1e6)**2", (1e6, 1e6 + 1)),
        ("1e10 + sin(x)", (-1, 1)),
        ("-1e-200 * x**3", (-1, 1)),
    ],
)
def test_round_trip(text, domain):
    check_round_trip(bf.blendfun(formula(text), domain))


@pytest.mark.parametrize("tol", [None, 1e-6])
def test_round_trip_of_a_fit_that_wiggles_within_its_error(tol):
    f = bf.blendfun(math.erf, (-8, 8), tol=tol)
    g = f.inverse()
    y = everywhere(g)
    assert abs(f(g(y)) - y).max() < (tol or 1e-14)
    assert np.median(abs(f(g(y)) - y)) < 1e-15


@pytest.mark.parametrize(
    ("law", "domain"),
    [
        (stats.norm, (-10, 10)),
        (stats.lognorm(1), (0, 50)),
        (stats.beta(5, 10), (0, 1)),
        (stats.triang(0.3), (-1, 2)),
        (stats.laplace, (-40, 40)),
    ],
)
def test_quantiles(law, domain):
    cdf = bf.blendfun(law.pdf, domain).cumsum()
    quantile = check_round_trip(cdf)
    u = np.linspace(0.001, 0.999, 999)
    assert abs(law.cdf(quantile(u)) - u).max() < 5e-15


def test_the_ends_of_a_quantile_function_are_those_of_the_support():
    for law, domain in (stats.beta(5, 10), (0, 1)), (stats.triang(0.3), (-1, 2)):
        cdf = bf.blendfun(law.pdf, domain).cumsum()
        quantile = (cdf / cdf(domain[1])).inverse()
        assert quantile([0, 1, 1 + 3e-16]) == pytest.approx([0, 1, 1], abs=1e-15)


def test_a_cusp_keeps_its_digits_on_about_one_piece_an_octave():
    g = (bf.identity((-1, 2)) ** 3).inverse()
    y = 10.0 ** -np.arange(0, 270, 7) * np.c_[[1, -1]]
    assert g(y) == pytest.approx(np.cbrt(y), rel=1e-14, abs=0)
    assert g(0) == 0 and len(g.pieces) < 2 * 1.2 * math.log2(1e280)


def test_a_flat_stretch_becomes_a_jump_and_a_jump_a_flat_stretch():
    x = bf.identity((-2, 2))
    gap = (x + np.sign(x)).inverse()
    assert list(gap.knots) == [-3, -1, 1, 3]
    assert gap([-2, -1, 0.3, 1, 2]) == pytest.approx([-1, 0, 0, 0, 1], abs=1e-15)
    back = gap.inverse()
    assert back([-1, -1e-9, 0, 1]) == pytest.approx([-2, -1 - 1e-9, 1, 2], abs=1e-15)
    for sign in 1, -1:
        ramp = (sign * np.clip(x, -0.3, 0.4)).inverse()
        y = np.array([-0.3, 0.1, 0.4])
        assert ramp(sign * y) == pytest.approx(y, abs=1e-15)
    stairs = np.floor(x).inverse()
    assert stairs.domain == (-2, 1)
    assert list(stairs([-1.5, -0.5, 0.5])) == [-1, 0, 1]


def test_a_gap_in_a_density_is_never_sampled():
    density = bf.blendfun([0.25, 0, lambda x: 1.5 * (x - 2)], (0, 1, 2, 3))
    x = density.cumsum().inverse()(np.linspace(0, 1, 4001))
    assert not ((x > 1) & (x < 2)).any()
    assert np.mean(x >= 2) == pytest.approx(0.75, abs=1e-3)


def test_derivatives_and_integrals_of_an_inverse():
    quantile = bf.blendfun(stats.norm.pdf, (-10, 10)).cumsum().inverse()
    x = special.ndtri(0.2)
    slope = 1 / stats.norm.pdf(x)
    expected = [x, slope, x * slope**2, (1 + 2 * x * x) * slope**3]
    assert quantile.derivatives(0.2, 3) == pytest.approx(expected, rel=1e-12, abs=0)
    assert (quantile**2).integral() == pytest.approx(1, abs=1e-13)
    assert quantile.roots() == pytest.approx([0.5], abs=1e-15)
    assert len(quantile.extrema()) == 0


def test_a_cusp_at_many_digits():
    g = bf.blendfun(np.cos, (0, 1), dps=25).inverse()
    with mpmath.workdps(40):
        for y in 0.6, 0.999, 1 - 2.0**-40:
            assert abs(g(y) - mpmath.acos(y)) < 1e-25 / mpmath.sqrt(1 - y * y)


@given(st.integers(0, 2**31))
def test_monotone_splines_with_flat_stretches(seed):
    rng = np.random.default_rng(seed)
    rises = rng.random(12) ** 4 * (rng.random(12) < 0.7) + (np.arange(12) == 5)
    spline = PchipInterpolator(np.cumsum(rng.uniform(0.1, 1, 12)), rises.cumsum())
    check_round_trip(bf.from_scipy(spline) * rng.choice([-1, 1]))


def test_refusals():
    x = bf.identity()
    with pytest.raises(ValueError, match="turns at x = -0.0001"):
        (x**3 - 3e-8 * x).inverse()
    with pytest.raises(ValueError, match="turns at x = 0"):
        (x - np.sign(x) / 4).inverse()
    with pytest.raises(ValueError, match="flat"):
        (np.sin(x) ** 2 + np.cos(x) ** 2).inverse()
