"""Bounded cusps are end pieces, and still serve wherever polynomials are needed."""

import functools
import math

import mpmath
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import special

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
LINE, P = (0, 1), 1 / np.sqrt(7)

# The formula in a module's functions, and the places of its cusps.
KINDS = {
    "root": (lambda x, m: m.sqrt(x), [0]),
    "irrational": (lambda x, m: 1e20 * x**P * m.exp(x), [0]),
    "logarithm": (lambda x, m: -1e-20 * x * m.log(x), [0]),
    "both ends": (lambda x, m: m.sqrt(x * (1 - x)), [0, 1]),
    "inside": (lambda x, m: abs(x - 0.3) ** P, [0.3]),
}
ROUTES = {
    "callable": lambda g: bf.blendfun(lambda x: g(x, np), LINE),
    "black box": lambda g: bf.blendfun(lambda x: g(float(x), math), LINE),
    "typed": lambda g: g(bf.identity(LINE), np),
}


@functools.cache
def made(name, route="callable"):
    return ROUTES[route](KINDS[name][0])


def points(name):
    steps = 10 ** np.random.default_rng(0).uniform(-16, 0, 30)
    x = np.add.outer(KINDS[name][1], [*steps, *-steps, *steps**15]).ravel()
    return np.setdiff1d(x[(x > 0) & (x < 1)], KINDS[name][1])


def truth(name, x, nu=0):
    g = functools.partial(KINDS[name][0], m=mpmath)
    with mpmath.workdps(40):
        return np.array([float(mpmath.diff(g, mpmath.mpf(z), nu)) for z in x])


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("name", KINDS)
def test_few_pieces_keep_local_accuracy(name, route):
    f, x = made(name, route), points(name)
    assert len(f._pieces) < 30
    np.testing.assert_allclose(f(x), truth(name, x), rtol=2e-14)
    assert not f(KINDS[name][1]).any()


@pytest.mark.parametrize("name", KINDS)
def test_polynomial_forms(name):
    f, x = made(name), points(name)
    exact, size = truth(name, x), f.max()
    np.testing.assert_allclose(f.to_bpoly()(x), exact, rtol=1e-13)
    np.testing.assert_allclose(f.map(lambda u: 2 * u)(x), 2 * exact, rtol=1e-13)
    assert [p.domain[0] for p in f.pieces] == list(f.knots[:-1])
    joined = bf.BlendString.from_blends(f.pieces)
    assert joined.integral() == pytest.approx(f.integral(), rel=1e-14, abs=0)
    assert (abs(joined(x) - exact) <= 1e-14 * size + joined.error(x)).all()
    assert max(max(p.order) for p in f.truncate(2).pieces) == 2
    assert f.plot_phase(ax=Figure().subplots()).images


def test_the_calls_of_a_black_box():
    calls = []
    bf.blendfun(lambda x: calls.append(0) or math.sqrt(x), LINE)
    assert len(calls) < 5000


@pytest.mark.parametrize("sqrt", [np.sqrt, math.sqrt])
def test_a_formula_that_is_noisy_at_its_cusps(sqrt):
    f, x = bf.blendfun(lambda x: sqrt(1 - x * x)), 1 - np.logspace(-15, -1, 50)
    assert len(f._pieces) < 30
    np.testing.assert_allclose(f(x), np.sqrt((1 - x) * (1 + x)), rtol=1e-13)
    assert f.integral() == pytest.approx(np.pi / 2, rel=1e-15, abs=0)


def test_many_digits():
    x = bf.identity(LINE, dps=30)
    given = bf.blendfun(lambda x: np.sqrt(x) * np.exp(x), LINE, dps=30)
    with mpmath.workdps(40):
        z = mpmath.mpf(10) ** -50
        for f in given, np.sqrt(x) * np.exp(x):
            assert len(f._pieces) < 20 and "scale 2.7" in repr(f)
            assert abs(f(z) / (mpmath.sqrt(z) * mpmath.exp(z)) - 1) < 1e-29
    assert np.sqrt(x).knots[1] < 1e-55


def test_as_the_forcing_of_equations():
    f = made("root")
    y = bf.solve_ivp(lambda t, y: f(t) * np.exp(-y), LINE, 0)
    assert y(1) == pytest.approx(np.log(5 / 3), rel=1e-14, abs=0) and y.error(1) < 1e-13
    u = bf.solve_bvp(lambda x, u: u.diff(2) - f, LINE, lambda u: [u(0), u(1)])
    assert u(0.5) == pytest.approx(4 / 15 * (0.5**2.5 - 0.5), rel=1e-13, abs=0)


def test_a_result_with_no_plain_form_is_graded():
    """Beside 1, a wrong sum of powers can pass for these on the few octaves there."""
    x = np.array([1 - 1e-9, 1 - 1e-12, 1 - 1e-15, 1])
    root, y = bf.blendfun(lambda x: np.sqrt(1 - x), LINE), np.sqrt(1 - x)
    for g in lambda u: u**u, lambda u: np.exp(-1 / (u + 0.01)):
        np.testing.assert_allclose(g(root)(x), g(y), rtol=1e-11)
        f = bf.blendfun(lambda x, g=g: g(np.sqrt(1 - x)), LINE)
        np.testing.assert_allclose(f(x[[0, 1, 3]]), g(y[[0, 1, 3]]), rtol=1e-11)


def test_a_fitted_power_of_zero_leaves_the_limit_finite():
    f = bf.blendfun(lambda x: x ** np.sqrt(2) * np.cos(x) + x ** (1 / np.pi), LINE)
    assert special.gamma(1 + f)(0) == pytest.approx(1, rel=1e-14, abs=0)


def test_many_cusps_are_graded():
    f = bf.blendfun(lambda x: np.sqrt(abs(x * (x * x - 1) * (x * x - 4))), (-2, 2))
    assert f(1 + 2.0**-40) == pytest.approx(6**0.5 * 2.0**-20, rel=1e-11, abs=0)


def test_a_limit_that_is_neared_like_a_logarithm():
    f = bf.blendfun(lambda x: math.atan(math.log(x) ** 2 + 1), LINE)
    assert abs(f(0) - np.pi / 2) <= f.error(0) < 1e-10
    with pytest.warns(bf.AccuracyWarning, match="let it return the limit"):
        bf.blendfun(lambda x: math.atan(math.log(1 - x) ** 2 + 1), LINE)
    f = bf.blendfun(
        lambda x: math.atan(math.log(1 - x) ** 2 + 1) if x < 1 else np.pi / 2, LINE
    )
    assert f(1) == np.pi / 2
