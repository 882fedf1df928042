"""with_domain and periodic evaluation."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from truth import error

import blendfun as bf


def rough(x):
    return np.exp(x) + abs(x - 0.3)


@given(st.floats(-9, 9), st.floats(0.1, 9), st.sampled_from([-1, 1]))
def test_the_graph_is_moved_stretched_or_mirrored(a, length, way):
    b = a + way * length
    g = bf.blendfun(rough, (0, 2)).with_domain(a, b)
    assert g.domain == (min(a, b), max(a, b))
    assert error(g, lambda x: rough(2 * (x - a) / (b - a))) < 1e-13
    assert g.integral() == pytest.approx(
        (np.expm1(2) + 1.49) * length / 2, rel=1e-13, abs=0
    )


def test_exact_data_and_many_digits():
    line = bf.BlendFun([Fraction(0)], [1], (3, 1)).with_domain(0, Fraction(1, 3))
    assert isinstance(line, bf.BlendFun)
    assert line(Fraction(1, 9)) == Fraction(1, 3)
    assert line(Fraction(4, 9), extrapolate="periodic") == Fraction(1, 3)
    with mpmath.workdps(40):
        f = bf.blendfun(np.exp, (0, 1), dps=40).with_domain(0, mpmath.pi)
        assert abs(f(4, extrapolate="periodic") - mpmath.exp(4 / mpmath.pi - 1)) < 1e-39


def test_singular_ends_move_too():
    f = bf.blendfun(lambda x: np.exp(x) / np.sqrt(x), (0, 1), exponents=(-0.5, 0))
    assert f.with_domain(5, 3)(4.5) == pytest.approx(2 * np.exp(0.25), rel=1e-14, abs=0)
    root = np.sqrt(bf.identity((0, 1)))
    assert root.with_domain(1, 4).integral() == pytest.approx(2, rel=1e-14, abs=0)
    assert root.with_domain(0, -3)(-3e-20) == pytest.approx(1e-10, rel=1e-6, abs=0)


def test_periodic_values_are_those_of_scipy():
    spline = CubicSpline([1, 2, 4, 5], [0, 3, -1, 2])
    f, x = bf.from_scipy(spline), np.array([[-7.3, 1, 5], [9, 123.4, np.nan]])
    for nu in range(3):
        truth = pytest.approx(spline(x, nu, "periodic"), abs=1e-12, nan_ok=True)
        assert f(x, nu, extrapolate="periodic") == truth
        assert f.derivatives(x, 2, extrapolate="periodic")[nu] == truth
    assert f(5.0, extrapolate="periodic") == 0
    assert np.isnan(f(np.inf, extrapolate="periodic"))


def test_a_periodic_extension_is_a_function():
    f = bf.blendfun(np.exp, (0, 1))
    composed = f(bf.identity((-1, 2.5)), extrapolate="periodic")
    sampled = bf.blendfun(lambda t: f(t, extrapolate="periodic"), (-1, 2.5))
    for g in composed, sampled:
        assert error(g, lambda t: np.exp(t % 1)) < 1e-14


def test_refusals():
    x = bf.identity()
    with pytest.raises(ValueError, match="periodic"):
        x(3, extrapolate="cyclic")
    with pytest.raises(bf.DomainError, match="real points"):
        x(3j, extrapolate="periodic")
    with pytest.raises(bf.DomainError, match="real interval"):
        bf.identity((0, 1j)).with_domain(0, 1)
    for ends in (1, 1), (0, np.inf), (0, 1j):
        with pytest.raises(bf.DomainError):
            x.with_domain(*ends)


def test_an_infinite_domain_is_moved_and_mirrored():
    f = bf.blendfun(lambda x: x**-0.5 / (1 + x), (0, np.inf))
    for ends, x in ((3, np.inf), 7), ((1, -np.inf), -3):
        g = f.with_domain(*ends)
        assert g.domain == tuple(sorted(ends))
        assert [g(x), g.integral()] == pytest.approx([0.1, np.pi], rel=1e-14, abs=0)
    mirrored = np.tanh(bf.identity((-np.inf, np.inf))).with_domain(np.inf, -np.inf)
    assert mirrored(1) == pytest.approx(np.tanh(-1), rel=1e-15, abs=0)
    for ends in (0, 1), (-np.inf, 0), (-np.inf, np.inf):
        with pytest.raises(bf.DomainError, match="infinite end"):
            f.with_domain(*ends)
