"""Long iterations keep their digits, few pieces, and an estimate near the truth."""

import math

import mpmath
import numpy as np
import pytest
from formulas import true_errors
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special
from truth import error, inside

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")


def legendre(x, m, degree=50):
    a, b = 1 + 0 * x, x
    for k in range(2, degree + 1):
        a, b = b, ((2 * k - 1) * x * b - (k - 1) * a) / k
    return b


def hermite(x, m):
    a, b = 0 * x, m.exp(-x * x / 2)
    for k in range(40):
        a, b = b, math.sqrt(2 / (k + 1)) * x * b - math.sqrt(k / (k + 1)) * a
    return b


def repeated(step, count):
    def job(x, m):
        y = 1 + x
        for _ in range(count):
            y = step(x, y, m)
        return y

    return job


def gaussians(x, m):
    return sum(m.exp(-((x - c) ** 2) / 0.002) for c in np.linspace(0, 1, 100).tolist())


LOOPS = {  # the job, its domain, and the most pieces
    "legendre": (legendre, (-1, 1), 60),
    "hermite": (hermite, (-12, 12), 100),
    "newton": (repeated(lambda x, y, m: y - (y * y - 1 - x) / (2 * y), 30), (0, 1), 9),
    "kepler": (repeated(lambda x, y, m: x + m.sin(y) / 2, 100), (0, 6), 24),
    "fraction": (repeated(lambda x, y, m: 1 + x / (1 + y), 100), (0, 3), 9),
    "no change": (repeated(lambda x, y, m: 2 * y - y, 100), (0.1, 0.7), 1),
    "gaussians": (gaussians, (0, 1), 48),
}


@pytest.mark.parametrize("name", LOOPS)
def test_stable_loops(name):
    job, domain, most = LOOPS[name]
    f = job(bf.identity(domain), np)
    x = inside(f, 41)
    errors, truth = true_errors(f, job, x)
    assert len(f.pieces) <= most
    assert errors.max() < 1e-13 * abs(truth).max()
    assert errors.max() <= f.error() < 1e-11 * abs(truth).max()


def test_searches_after_a_recurrence():
    p = legendre(bf.identity(), np)
    assert abs(p.roots() - special.roots_legendre(50)[0]).max() < 1e-14
    assert p.norm(1) == pytest.approx(0.1712674824400076, rel=1e-12, abs=0)
    assert abs(p)(inside(p)).min() > 0 and abs(p).min() > -1e-13


@settings(max_examples=8)
@given(st.integers(5, 70), st.floats(-0.4, 3))
def test_roots_of_gegenbauer_recurrences(degree, alpha):
    alpha, x = alpha + 0.5, bf.identity()
    a, b = 1, 2 * alpha * x
    for k in range(2, degree + 1):
        a, b = b, (2 * (k + alpha - 1) * x * b - (k + 2 * alpha - 2) * a) / k
    assert abs(b.roots() - special.roots_gegenbauer(degree, alpha)[0]).max() < 1e-13


def test_picard_keeps_its_roots_and_its_order():
    y = 1 + 0 * bf.identity((0, 5))
    for _ in range(200):
        y = 1 - y.cumsum(2)
    assert y.roots() == pytest.approx([np.pi / 2, 3 * np.pi / 2], rel=1e-13, abs=0)
    assert error(y, np.cos) < 1e-13 and y.error() < 1e-12
    assert max(max(piece.order) for piece in y.pieces) < 35


@pytest.mark.parametrize("cos", [np.cos, math.cos])
def test_picard_with_a_derivative(cos):
    t, rate = bf.identity((0, 8)), (15 / 16) ** 0.5
    y = bf.blendfun(cos, (0, 8)) * t
    for _ in range(150):
        y = t - (y + y.diff() / 2).cumsum(2)
    assert y.roots() == pytest.approx(np.arange(3) * np.pi / rate, rel=1e-12, abs=0)
    assert error(y, lambda t: np.exp(-t / 4) * np.sin(rate * t) / rate) < 1e-12
    assert y.error() < 1e-10


def test_a_derivative_undoes_an_integral_without_loss():
    f = bf.blendfun(lambda x: np.sin(25 * x), (0, 1))
    for _ in range(100):
        f = f.cumsum().diff()
    assert f.error() < 1e-11 and len(f.roots()) == 8


def test_the_rounding_of_a_scaling_is_counted():
    f = np.sin(bf.identity((-3, 10)))
    residual = f / 3 * 3 - f
    assert 0 < abs(residual(inside(f))).max() < residual.error()


@pytest.mark.parametrize("rate", [1, 1.7, 2.9, 4.3, 5])
def test_newton_never_warns_as_its_residual_fades(rate):
    target, y = 1 + np.sin(rate * bf.identity()) * rate / 7, 2
    for _ in range(12):
        y = y - (y * y - target) / (2 * y)
    assert error(y, lambda x: np.sqrt(target(x))) < 1e-14


def test_constants_and_integration_keep_the_users_knots():
    f = bf.blendfun(np.sin, np.linspace(0, 1, 41))
    assert ((2 * f + 1) / 3).knots.tolist() == f.knots.tolist()
    hat = bf.BlendString([0, 1, 3], [[0], [1], [0]]).cumsum(40)
    assert hat.knots.tolist() == [0, 1, 3]


def test_newton_with_many_digits():
    x = bf.identity((0, 1), dps=30)
    y = 1 + x
    for _ in range(12):
        y = y - (y * y - 1 - x) / (2 * y)
    assert len(y.pieces) < 10
    with mpmath.workdps(40):
        assert abs(y(0.375) - mpmath.sqrt(1.375)) <= y.error() < 1e-28


def test_the_estimate_follows_an_unstable_recurrence():
    def bessel(x, m):
        a, b = m.sin(x) / x, m.sin(x) / x**2 - m.cos(x) / x
        for k in range(1, 12):
            a, b = b, (2 * k + 1) / x * b - a
        return b

    f = bessel(bf.identity((1, 3)), np)
    worst = true_errors(f, bessel, inside(f, 41))[0].max()
    assert 1e-8 < worst < f.error() < 1000 * worst


def _wave(x):
    return np.sin(3 * x + 1)


def _twice_down_and_up():
    def step(u):
        return (u.diff(2).cumsum() + 3 * np.cos(2)).cumsum() - np.sin(2)

    return bf.blendfun(_wave), step, _wave


def _volterra():  # u = g + cos * u, whose kernel has |cos| of integral 2.8
    kernel = bf.blendfun(np.cos, (0, 4))
    g = bf.blendfun(lambda x: (1 - x / 2) * np.sin(x), (0, 4))
    return g, lambda u: g + u.convolve(kernel).restrict(0, 4), np.sin


def _dilations():  # the differences contract, though the factors add up to 5
    x = bf.identity()
    g = np.exp(x) - 2.5 * (np.exp(x / 4) - np.exp(x / 8))
    return g, lambda u: g + 2.5 * (u(x / 4) - u(x / 8)), np.exp


def _inversions():
    return bf.blendfun(np.sinh), lambda u: 2 * u.inverse().inverse() - u, np.sinh


@pytest.mark.parametrize(
    "job", [_twice_down_and_up, _volterra, _dilations, _inversions]
)
def test_stable_loops_through_every_verb(job):
    u, step, truth = job()
    for _ in range(150):
        u = step(u)
    x = inside(u, 101)
    assert abs(u(x) - truth(x)).max() <= u.error() < 5e-12


def test_an_unstable_loop_of_derivatives_warns():
    u = bf.blendfun(lambda x: math.sin(math.pi * x), (0, 1))
    with pytest.warns(bf.AccuracyWarning):
        for _ in range(12):
            u = u + 0.01 * u.diff(2)


def test_the_noise_of_a_loose_fit_returns_from_its_antiderivative():
    area = bf.blendfun(lambda x: math.sin(9 * x), tol=1e-7).cumsum()
    x = np.linspace(-1, 1, 201)
    for nu in 1, 2, 3:
        truth = 9 ** (nu - 1) * np.sin(9 * x + (nu - 1) * np.pi / 2)
        slope = area.diff(nu)
        assert 1 <= slope.error() / abs(slope(x) - truth).max() < 1000


def test_composition_where_knots_crowd_at_zero():
    x = bf.identity()
    inner = np.sin(2 * x)
    u, g = np.exp(x), np.exp(x) - 0.9 * np.exp(inner)
    for _ in range(55):
        u = g + 0.9 * u(inner)
    assert abs(u(u.knots) - np.exp(u.knots)).max() < 1e-13


@pytest.mark.parametrize("rate", [0, 1])
def test_repeated_antiderivatives_keep_their_digits_and_count_their_loss(rate):
    f, n = bf.blendfun(lambda x: np.exp(rate * x), (0, 1)), 30
    for _ in range(n):
        f = f.cumsum()
    x = np.linspace(0.1, 1, 10)
    truth = x**n * sum(
        (rate * x) ** k / float(math.factorial(n + k)) for k in range(20)
    )
    assert (abs(f(x) - truth) <= f.error(x)).all()
    assert abs(f(x) - truth).max() < 1e-11 * truth[-1] and f.error() < 1e-9 * truth[-1]
