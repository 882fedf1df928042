"""Convolutions against closed forms, exact rationals and mpmath."""

import functools
import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import CubicSpline
from truth import error, inside

import blendfun as bf


def box(a=0, b=1, dps=None):
    return bf.blendfun(lambda x: 1, (a, b), dps=dps)


def repeated(f, count):
    return functools.reduce(bf.BlendString.convolve, [f] * count)


def b_spline(count, x):
    x = Fraction(x)
    terms = (
        (-1) ** k * math.comb(count, k) * (x - k) ** (count - 1)
        for k in range(int(x) + 1)
    )
    return float(sum(terms) / math.factorial(count - 1))


def test_four_boxes_give_the_cubic_b_spline():
    h = repeated(box(), 4)
    assert h.knots.tolist() == [0, 1, 2, 3, 4]
    assert error(h, np.vectorize(lambda x: b_spline(4, x))) < 1e-15
    assert h([0.5, 1.5, 2.5, 3.5], 3) == pytest.approx([1, -3, 3, -1], rel=1e-13, abs=0)


def test_smooth_factors_need_one_knot():
    h = bf.blendfun(np.exp).conv(bf.blendfun(np.cos))

    def truth(x):
        a, b = np.maximum(-1, x - 1), np.minimum(1, x + 1)
        return (
            np.exp(1j * x)
            * np.diff(np.exp((1 - 1j) * np.array([a, b])), axis=0)[0]
            / (1 - 1j)
        ).real

    assert h.knots.tolist() == [-2, 0, 2]
    assert error(h, truth) < 2e-15


@given(st.floats(-50, 50), st.floats(1e-6, 9), st.floats(-50, 50), st.floats(1e-6, 9))
def test_any_two_domains(a, h, c, w):
    b, d = a + h, c + w
    f = bf.blendfun(lambda t: np.exp(2j * t), (a, b))
    result = f.convolve(box(c, d))
    assert result.domain == (a + c, b + d)
    x = inside(result, 31)
    low, high = np.maximum(a, x - d), np.minimum(b, x - c)
    assert result(x) == pytest.approx(
        (np.exp(2j * high) - np.exp(2j * low)) / 2j, abs=1e-13
    )


def test_jumps_and_kinks_inside():
    f = bf.blendfun(lambda t: np.sign(t - 0.3) * np.exp(t))
    g = bf.blendfun(lambda t: abs(np.sin(3 * t)), (0, 2))
    h = f.convolve(g)
    sums = np.add.outer([-1, 0.3, 1], [0, np.pi / 3, 2])
    assert h.knots == pytest.approx(np.unique(sums), abs=1e-15)
    for x in -0.5, 0.7, 1.33, 2.9:
        a, b = max(-1, x - 2), min(1, x)
        cuts = np.unique(np.clip([a, b, 0.3, x - np.pi / 3], a, b))
        truth = mpmath.quad(
            lambda t, x=x: (
                mpmath.sign(t - 0.3) * mpmath.exp(t) * abs(mpmath.sin(3 * (x - t)))
            ),
            cuts,
        )
        assert h(x) == pytest.approx(float(truth), abs=3e-15)


def test_faint_breaks_get_no_knots():
    widths = 1 + np.random.default_rng(0).random(18)  # whose sums are all different
    h = functools.reduce(bf.BlendString.convolve, [box(0, w) / w for w in widths])
    centred = bf.identity(h.domain) - widths.sum() / 2
    assert len(h.pieces) < 150
    assert (h * centred**2).integral() == pytest.approx(
        widths @ widths / 12, rel=1e-13, abs=0
    )


def test_a_narrow_peak_on_a_background_is_found():
    f = bf.blendfun(lambda t: 1 + np.exp(-1e6 * (t - 0.3) ** 2))
    truth = 1.4 + (2 + 0.5**0.5) * np.pi**0.5 / 1e3
    assert f.convolve(f)(0.6) == pytest.approx(truth, rel=1e-14, abs=0)


def test_an_oscillation_that_cancels():
    h = bf.blendfun(np.sin, (0, 20)).convolve(box(0, 2 * np.pi))
    assert len(h.pieces) <= 5
    assert h.restrict(7, 20).norm(np.inf) < 5e-15


@pytest.mark.parametrize(("width", "most"), [(0.5, 60), (np.pi / 50, 12)])
def test_a_rough_factor_gets_knots_only_if_it_leaves_a_trace(width, most):
    h = bf.blendfun(lambda t: np.sin(100 * t)).convolve(box(0, width))
    assert len(h.pieces) <= most
    x = np.linspace(-0.4, 0.9)
    truth = (np.cos(100 * (x - width)) - np.cos(100 * x)) / 100
    assert h(x) == pytest.approx(truth, abs=1e-15)


def test_a_moving_average_of_a_spline():
    t = np.linspace(0, 30, 301)
    spline = CubicSpline(t, np.random.default_rng(0).normal(size=t.size))
    h, area = bf.from_scipy(spline).convolve(box(0, 0.5)), spline.antiderivative()
    assert len(h.pieces) == 303  # the spline has no break at t[1] or t[-2]
    assert error(h.restrict(1, 29), lambda x: area(x) - area(x - 0.5)) < 1e-13


def test_vectors_and_single_blends():
    x = bf.identity((0, 1))
    assert np.stack([x, x**2]).convolve(x)(1) == pytest.approx([1 / 6, 1 / 12])
    backwards = bf.BlendFun([Fraction(1)], [0], (1, 0))
    assert backwards.convolve(backwards)(1.0) == pytest.approx(1 / 6)
    steep = bf.BlendFun(np.eye(301)[0], np.zeros(301))
    assert steep.convolve(box())(1) == pytest.approx(0.5, rel=1e-13, abs=0)


def test_many_digits():
    x = bf.identity(dps=30)
    h = np.sin(3 * x).convolve(1j / (1 + 4 * bf.identity((0, 3), dps=30) ** 2))
    with mpmath.workdps(35):
        for z in 0.25, 1.5, 3.75:
            ends = mpmath.linspace(max(-1, z - 3), min(1, z), 5)
            truth = mpmath.quad(
                lambda t, z=z: mpmath.sin(3 * t) / (1 + 4 * (z - t) ** 2), ends
            )
            assert abs(h(z) - 1j * truth) < 1e-30
        spline = repeated(box(dps=30), 4)
        assert len(spline.pieces) == 4
        assert abs(spline(2) - mpmath.mpf(2) / 3) < 1e-30
    assert x.convolve(box()).dps is None


def test_refusals():
    with pytest.raises(TypeError, match="blendfun"):
        box().convolve(np.sin)
    with pytest.raises(bf.DomainError, match="real domains"):
        box().convolve(bf.identity((0, 1j)))
    with pytest.raises(bf.DomainError, match="nearer to 0"):
        box(0, 1e308).convolve(box(0, 1e308))
