"""Algebra on end pieces: by their terms, and with branches and roots inside them."""

import mpmath
import numpy as np
import pytest
from numpy import exp, inf, log, pi, sqrt
from numpy.testing import assert_allclose

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")

FORMULAS = {
    "sum": lambda x, p, q: x**p + 3 * x**q,
    "product": lambda x, p, q: (x**p + 2) * (x**q + 5),
    "quotient": lambda x, p, q: (1 + x**p) / (2 + x**q),
    "power": lambda x, p, q: (x**p + x**q) ** 1.7,
    "logarithm": lambda x, p, q: log(1.5 + x**p + x**q),
    "with logarithms": lambda x, p, q: (log(x) ** 2 + 1) * x**p / (1 + x),
    "maximum": lambda x, p, q: np.maximum(x**p, 1e-9 * x**q),
    "complex": lambda x, p, q: abs(x**p + 2j) / (x**q + 1j),
}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FORMULAS)
def test_irrational_powers_in_any_unit(name, seed):
    rng = np.random.default_rng([list(FORMULAS).index(name), seed])
    p, q = rng.uniform([-0.45, 0.3], [-0.2, 1.9])
    unit, u = 10 ** rng.uniform(-20, 20), np.geomspace(1e-60, 1e60, 41)
    f = FORMULAS[name](bf.identity((0, inf)) / unit, p, q)
    assert_allclose(f(u * unit), FORMULAS[name](u, p, q), rtol=2e-13)


def test_leading_terms_cancel():
    x = bf.identity((1, inf))
    f = sqrt(1 + x * x) - x - 1 / (2 * x)
    assert_allclose(f(1e30), -1e-90 / 8, rtol=1e-13)
    expected = 0.75 + (log(2) - sqrt(2) - np.arcsinh(1)) / 2
    assert_allclose(f.integral(), expected, rtol=1e-13)
    x = bf.identity((0, 1))
    assert_allclose((np.cos(x) / sqrt(x) - x**-0.5)(1e-20), -5e-31, rtol=1e-11)
    assert_allclose((x ** (-1 / pi) * x ** (1 / pi))(0), 1, rtol=1e-14)


def test_the_noise_of_a_fit_leaves_no_pole():
    tan = bf.blendfun(np.tan, (0, 5), poles=True)
    one = tan.derivative() - tan * tan
    assert_allclose(one([1, pi / 2, pi / 2 + 1e-9]), 1, rtol=1e-10)


def test_a_term_that_dominates_only_far_in():
    x = bf.identity((0, 1e20))
    assert_allclose((1 + x + x**-0.5)([1e-40, 4]), [1e20, 5.5], rtol=1e-14)


@pytest.mark.parametrize(
    ("step", "expected"),
    [
        (lambda y, a: (y + a / y) / 2, sqrt),
        (lambda y, a: y * (2 - a * y), np.reciprocal),
    ],
)
def test_newtons_method_with_tails(step, expected):
    x = bf.identity((0, inf))
    a, y = 2 + 1 / (1 + x * x), 0.4 + 0 * x
    for _ in range(12):
        y = step(y, a)
    z = np.array([0, 3, 1e3, inf])
    assert_allclose(y(z), expected(2 + 1 / (1 + z * z)), rtol=1e-14)
    assert y.error() < 1e-13


def test_series_with_many_digits():
    x = bf.identity((0, inf), dps=30)
    with mpmath.workdps(40):
        assert (
            abs((log(1 + x * x) / (1 + x * x)).integral() - mpmath.pi * mpmath.ln2)
            < 1e-28
        )


@pytest.mark.parametrize("level", [-30.5, -200.25, -600.5])
def test_branches_near_zero(level):
    f, switch = log(bf.identity((0, 1))), exp(level)
    x = np.array([0, switch / 3, 3 * switch, 0.5])
    with np.errstate(divide="ignore"):
        y = log(x)
    for branch in (
        lambda u: abs(u - level),
        lambda u: np.sign(u - level),
        lambda u: np.minimum(u, level),
        lambda u: np.heaviside(u - level, 0.5),
        lambda u: np.tanh(u - level),
        lambda u: np.floor(np.clip(u, level, level + 3)),
    ):
        assert_allclose(branch(f)(x), branch(y), rtol=1e-12)
    assert_allclose(f.solve(level), [switch], rtol=1e-12)


@pytest.mark.parametrize("level", [-30, -34, -50])
def test_a_floor_under_a_logarithm_at_one(level):
    f = np.maximum(log(1 - bf.identity((0, 1))), level)
    assert f.min() == f(1) == level
    assert_allclose(
        [f(1 - 2.0**-40), f.integral()], [-40 * log(2), exp(level) - 1], 1e-14
    )


def test_a_cap_on_a_power_at_one():
    f = (1 - bf.identity((0, 1))) ** -0.9
    assert_allclose(np.minimum(f, 1e12).integral(), 10 - 9 * 1e12 ** (-1 / 9), 1e-9)
    with pytest.warns(bf.AccuracyWarning, match="move that point to 0"):
        np.minimum(f, 1e20).integral()  # no double lies between the switch and 1


def test_steps_and_roots_far_out():
    x = bf.identity((0, inf))
    steps = np.floor(2.5 / (1 + 1e-30 * x * x))
    assert steps([1e14, 1e15, 1e16, inf]).tolist() == [2, 1, 0, 0]
    assert_allclose(log(x).solve(690), [exp(690)], rtol=1e-12)
    assert_allclose(log(x).solve(-690), [exp(-690)], rtol=1e-12)
    assert log(1 - bf.identity((0, 1))).solve(-50).tolist() == [1]


@pytest.mark.parametrize("size", [1e-300, 1e-20, 1e20, 1e300])
def test_the_inverse_in_any_unit(size):
    inverse = (size * bf.identity((0, 1)) ** -0.5).inverse()
    assert_allclose(inverse([2 * size, 1e6 * size]), [0.25, 1e-12], rtol=1e-14)


def test_a_cusp_cancels_an_exponent():
    w = bf.blendfun(lambda x: 1 / sqrt(1 - x * x), exponents=(-0.5, -0.5))
    for root in bf.blendfun(lambda x: sqrt(1 - x * x)), sqrt(1 - bf.identity() ** 2):
        assert_allclose((w * root)([-1, 0.3, 1]), 1, rtol=1e-13)
