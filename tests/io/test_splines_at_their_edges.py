"""B-splines of the highest and lowest degrees, and FITPACK's classes."""

import numpy as np
import pytest
import scipy.interpolate as si

import blendfun as bf

X = np.linspace(0, 1, 201)


@pytest.mark.parametrize("degree", [16, 40, 100, 150])
@pytest.mark.parametrize("inner", [[], [0.2, 0.2, 0.7]])
def test_high_degrees(degree, inner):
    t = np.r_[[0] * (degree + 1), inner, [1] * (degree + 1)]
    c = np.random.default_rng(degree).normal(size=(len(t) - degree - 1, 2))
    spline = si.BSpline(t, c, degree)
    assert abs(bf.from_scipy(spline)(X) - spline(X)).max() < 3e-14


def test_high_degree_on_unclamped_knots():
    spline = si.BSpline(np.arange(-20, 24) / 3, np.cos(np.arange(23) ** 2), 20)
    assert abs(bf.from_scipy(spline)(X) - spline(X)).max() < 1e-15


@pytest.mark.parametrize("form", [lambda spline: spline, si.PPoly.from_spline])
def test_a_staircase_keeps_its_last_value(form):
    x, y = [0, 1, 2, 3], [1, 5, 2, -7]
    f = bf.from_scipy(form(si.make_interp_spline(x, y, k=0)))
    assert list(f(x)) == y and f(3 - 1e-15) == 2
    assert f.integral() == pytest.approx(8, abs=1e-14)


@pytest.mark.parametrize("degree", [1, 3, 5])
def test_univariate_splines(degree):
    y = np.sin(9 * X)
    smooth = si.UnivariateSpline(X, y, k=degree, s=0.01)
    for spline in (
        smooth,
        smooth.derivative(),
        smooth.antiderivative(),
        si.InterpolatedUnivariateSpline(X, y, k=degree),
        si.LSQUnivariateSpline(X, y, [0.3, 0.5], k=degree),
    ):
        assert abs(bf.from_scipy(spline)(X) - spline(X)).max() < 1e-13
