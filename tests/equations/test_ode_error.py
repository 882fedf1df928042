"""The error that solve_ivp reports, against the real one."""

import re

import mpmath
import numpy as np
import pytest

import blendfun as bf
from blendfun._equations.initial_value import drift

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")


def unstable(t, y):
    return y - np.sin(t) + np.cos(t)


def lorenz(t, u):
    x, y, z = u
    return [10 * (y - x), x * (28 - z) - y, x * y - 8 * z / 3]


def ratio(f, exact, x):
    """Return the estimate over the real error, near the points."""
    return f.error(x).max() / abs(f(x) - exact).max()


@pytest.mark.parametrize("fun", [unstable, lambda t, y: unstable(float(t), y)])
def test_an_unstable_equation_warns_of_the_time(fun):
    with pytest.warns(bf.AccuracyWarning, match="dps") as caught:
        y = bf.solve_ivp(fun, (0, 32), 0)
    assert 14 < float(re.search(r"t = ([\d.]+)", str(caught[0].message))[1]) < 23
    assert 0.3 < ratio(y, np.sin(32), 32) < 100


def test_the_advice_works():
    y = bf.solve_ivp(unstable, (0, 40), 0, dps=40)
    with mpmath.workdps(50):
        assert abs(y(40) - mpmath.sin(40)) / 3 < y.error(40) < 1e-20


def test_chaos():
    with pytest.warns(bf.AccuracyWarning):
        lost = bf.solve_ivp(lorenz, (0, 60), [1, 1, 1])
    assert 10 < lost.error(60).max() < 300
    with pytest.warns(bf.AccuracyWarning):
        rough = bf.solve_ivp(lorenz, (0, 22), [1, 1, 1], tol=1e-9)
    x = np.linspace(18, 22, 50)
    assert 0.3 < ratio(rough, lost(x), x) < 30


@pytest.mark.parametrize("tol", [None, 1e-10])
def test_the_phase_of_a_pendulum(tol):
    _, v = bf.solve_ivp(lambda t, y: [y[1], -np.sin(y[0])], (0, 300), [0, 1.5], tol=tol)
    x = np.linspace(290, 300, 20)
    with mpmath.workdps(25):
        exact = [float(1.5 * mpmath.ellipfun("cn", t, m=0.5625)) for t in x]
    assert 0.3 < ratio(v, np.array(exact), x) < 30


def test_the_phase_through_switches():
    y, _ = bf.solve_ivp(lambda t, y: [y[1], -np.sign(y[0])], (0, 200), [0.7, 0])
    with mpmath.workdps(30):
        left = float(200 - 168 * mpmath.sqrt(2 * mpmath.mpf(0.7)))  # after 42 periods
    exact = (left - np.sqrt(5.6)) ** 2 / 2 - 0.7
    assert abs(y(200) - exact) < 3 * y.error(200) < 1e-9


@pytest.mark.parametrize("rate", [1, 1e6])
@pytest.mark.parametrize("way", [1, -1])
def test_a_stable_equation_forgets_its_errors(rate, way):
    def fun(t, y):
        return way * rate * (np.sin(t) - y) + np.cos(t)

    assert bf.solve_ivp(fun, (0, 100 * way), 0).error() < 1e-12


def test_the_steps_do_not_depend_on_the_estimate(monkeypatch):
    def fun(t, y):
        return [y[1], 100 * (1 - y[0] ** 2) * y[1] - abs(y[0])]

    first = bf.solve_ivp(fun, (0, 90), [2, 0])
    fresh = drift.Drift.fresh
    monkeypatch.setattr(drift.Drift, "fresh", lambda *given: 1e20 * fresh(*given))
    with pytest.warns(bf.AccuracyWarning):
        second = bf.solve_ivp(fun, (0, 90), [2, 0])
    x = np.linspace(0, 90, 99)
    assert (first.knots == second.knots).all() and (first(x) == second(x)).all()


def test_robertson_with_its_terms_in_another_order():
    def fun(t, y):
        return [
            -0.04 * y[0] + 1e4 * y[1] * y[2],
            0.04 * y[0] - 3e7 * y[1] ** 2 - y[2] * 1e4 * y[1],
            y[1] ** 2 / (1 / 3e7),
        ]

    solution = bf.solve_ivp(fun, (0, 1e11), [1, 0, 0])
    exact = np.array([0.2083340149701255e-7, 0.8333360770334713e-13, 0.999999979166505])
    assert solution(1e11) == pytest.approx(exact, rel=1e-12, abs=0)
    assert (solution.error(1e11) < 1e-12 * exact).all()


def test_a_start_from_nothing_has_lost_no_digits():
    y = bf.solve_ivp(lambda t, y: [t**40, np.sqrt(t)], (0, 1), [0, 0])
    assert y(1) == pytest.approx([1 / 41, 2 / 3], abs=1e-14)
