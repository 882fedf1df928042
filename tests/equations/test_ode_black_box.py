"""Right-hand sides that take only numbers."""

import cmath
import math
import random

import numpy as np
import pytest
from scipy.interpolate import CubicSpline, interp1d

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
DATA = np.random.default_rng(1).normal(size=9)
EVEN, UNEVEN = np.linspace(0, 4, 9), 4 * np.linspace(0, 1, 9) ** 1.3


def error(f, exact):
    x = (f.knots[:-1, None] + np.diff(f.knots)[:, None] * [0, 0.3, 0.6, 0.97]).ravel()
    return abs(f(x) - exact(x)).max()


def distance(f, places):
    return abs(f.knots[:, None] - places).min(axis=0).max()


@pytest.mark.parametrize(("x", "way"), [(EVEN, -1), (UNEVEN, 1)])
def test_measured_forcing(x, way):
    for forcing, kinks in (interp1d(x, DATA), x), (CubicSpline(x, DATA), x[2:-2]):
        y = bf.solve_ivp(lambda t, y, u: u(t) * y, (0, 4)[::way], 1, args=(forcing,))
        area = bf.blendfun(forcing, x).antiderivative()
        exact = np.exp(area - area(2 - 2 * way))
        assert error(y, exact) < 1e-12 and distance(y, kinks) < 1e-9


def test_jumps():
    steps = interp1d(UNEVEN, DATA, "previous")
    y = bf.solve_ivp(lambda t, y: steps(t), (0, 4), 0)
    assert abs(y(4) - np.diff(UNEVEN) @ DATA[:-1]) < 1e-13
    assert distance(y, UNEVEN) < 1e-14


@pytest.mark.parametrize("k", [1e3, 1e9])
def test_a_stiff_equation_with_a_kink(k):
    y = bf.solve_ivp(lambda t, y: k * (math.fabs(t - 0.77) - y), (0, 2), 0.77 + 1 / k)

    def exact(t):
        layer = (2 * np.exp(-k * abs(t - 0.77)) - 1) / k
        return abs(t - 0.77) + np.where(t < 0.77, 1 / k, layer)

    assert error(y, exact) < 1e-13 and len(y.pieces) < 60


def test_robertson():
    def fun(t, y):
        slow, medium, fast = 0.04 * float(y[0]), 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return [medium - slow, slow - medium - fast, fast]

    exact = [0.2083340149701255e-7, 0.8333360770334713e-13, 0.9999999791665050]
    found = bf.solve_ivp(fun, (0, 1e11), [1, 0, 0])(1e11)
    assert found == pytest.approx(exact, rel=1e-12, abs=0)


def test_switches_of_the_state():
    y, _ = bf.solve_ivp(lambda t, y: [y[1], -math.copysign(1, y[0])], (0, 6), [0.7, 0])
    assert abs(y.roots() - np.sqrt(1.4) * np.array([1, 3, 5])).max() < 1e-12


PROBLEMS = {
    "a pulse": (
        lambda t, y: math.exp(-(((t - 1.7) * 500) ** 2)),
        1,
        1 + np.pi**0.5 / 500,
    ),
    "a root": (lambda t, y: math.sqrt(t), 0, 16 / 3),
    "a tank": (lambda t, y: -math.sqrt(y), 1, 0),
    "cancellation": (lambda t, y: 10 - 10 * math.exp(y), 1, 0),
    "complex": (lambda t, y: cmath.exp(1j * t), 0, 1j - 1j * cmath.exp(4j)),
    "a late black box": (
        lambda t, y: 1 if t < 1 else math.cos(t - 1),
        0,
        1 + np.sin(3),
    ),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_closed_forms(name):
    fun, start, end = PROBLEMS[name]
    assert abs(bf.solve_ivp(fun, (0, 4), start)(4) - end) < 1e-13


@pytest.mark.parametrize(("start", "unit"), [(1e9, 1), (0, 1e-20), (0, 1e20)])
def test_any_units(start, unit):
    def fun(t, y):
        return [float(y[1]) / unit, -y[0] / unit]

    y, _ = bf.solve_ivp(fun, (start, start + 9 * unit), [unit, 0])
    assert error(y, lambda t: unit * np.cos((t - start) / unit)) < 1e-13 * unit


def test_noise_shows_in_the_error():
    with pytest.warns(bf.AccuracyWarning):
        y = bf.solve_ivp(
            lambda t, y: math.cos(t) + 1e-6 * math.sin(1e12 * t), (0, 4), 0
        )
    assert error(y, np.sin) < 3 * y.error() < 1e-4


def test_refusals():
    with pytest.raises(bf.ResolutionError, match="t = 1,"):
        bf.solve_ivp(lambda t, y: float(y) ** 2, (0, 2), 1)
    with pytest.raises(ValueError, match="no random numbers"):
        bf.solve_ivp(lambda t, y: random.random() - float(y), (0, 1), 1)
    with pytest.raises(ValueError, match="interpolation range"):
        bf.solve_ivp(lambda t, y, u: u(t), (0, 5), 0, args=(interp1d([0, 4], [1, 2]),))
