"""End pieces with any exponents, in any units, and checked until the numbers end."""

import math

import numpy as np
import pytest
from numpy import exp, inf, log, pi, sqrt
from scipy import special

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")

# Each takes a formula f(x, m), where m is the module of its functions.
ROUTES = {
    "NumPy": lambda f, a, b: bf.blendfun(lambda x: f(x, np), (a, b)).integral(),
    "math": lambda f, a, b: bf.blendfun(lambda x: f(x, math), (a, b)).integral(),
    "quad": lambda f, a, b: bf.quad(lambda x: f(x, np), a, b)[0],
    "quad, math": lambda f, a, b: bf.quad(lambda x: f(x, math), a, b)[0],
    "identity": lambda f, a, b: f(bf.identity((a, b)), np).integral(),
}


def routes(*left_out):
    kept = {name: route for name, route in ROUTES.items() if name not in left_out}
    return pytest.mark.parametrize("integral", kept.values(), ids=kept)


def near(expected, rel=1e-12):
    return pytest.approx(expected, rel=rel, abs=0)


def drawn(seed):
    """Return a power, a power of a logarithm, and a scale."""
    p, k, decades = np.random.default_rng(seed).uniform([-0.9, 1.1, -20], [0, 3, 20])
    return float(p), float(k), float(10**decades)


@routes()
@pytest.mark.parametrize("p", [-1 / pi, -0.8765432, drawn(0)[0]])
def test_any_power_at_a_rounded_place(integral, p):
    q = (p + 1) / 2
    mass = special.beta(q, 0.5) / 2
    assert integral(lambda x, m: m.cos(x) ** p, 0, pi / 2) == near(mass)
    expected = mass * (special.digamma(q) - special.digamma(q + 0.5)) / 2
    found = integral(lambda x, m: m.cos(x) ** p * m.log(m.cos(x)), 0, pi / 2)
    assert found == near(expected, 1e-11)


@routes("identity")
@pytest.mark.parametrize(("p", "other"), [(-0.8765432, 1.0), (-1 / pi, 0.0)])
def test_any_power_on_one_side(integral, p, other):
    def f(x, m):
        if m is np:
            return np.where(x > 0.3, abs(x - 0.3) ** p, other)
        return (x - 0.3) ** p if x > 0.3 else other

    assert integral(f, 0, 1) == near(0.7 ** (p + 1) / (p + 1) + 0.3 * other)


@routes()
def test_a_power_is_not_taken_for_a_fraction_close_by(integral):
    p = -0.9 + 1e-11
    assert integral(lambda x, m: (1 - x) ** p, 0, 1) == near(1 / (p + 1), 1e-13)


@routes("identity")
@pytest.mark.parametrize("seed", range(2))
def test_any_power_of_a_logarithm(integral, seed):
    p, k, s = drawn(seed)
    expected = near(log(2) ** (1 - k) / (k - 1))
    assert integral(lambda x, m: 1 / (x * m.log(x / s) ** k), 2 * s, inf) == expected
    assert integral(lambda x, m: 1 / (x * m.log(s / x) ** k), 0, s / 2) == expected
    assert integral(lambda x, m: (-m.log(1 - x)) ** -k / (1 - x), 0.5, 1) == expected
    rest = special.gamma(k + 1) * special.gammaincc(k + 1, (p + 1) * log(2))
    found = integral(lambda x, m: (x / s) ** p * m.log(s / x) ** k, 0, s / 2)
    assert found == near(s * rest / (p + 1) ** (k + 1))


def test_components_share_the_unit_of_a_logarithm():
    found, _ = bf.quad(lambda x: [x**-2, 1j / (x * log(3 * x) ** 1.234567)], 1, inf)
    assert found == near(np.array([1, 1j * log(3) ** -0.234567 / 0.234567]))


@routes("identity")
@pytest.mark.parametrize(
    "f",
    [
        lambda x, m: (2 + m.sin(m.log(x))) / x,
        lambda x, m: (2 + m.sin(m.log(x))) / x * 1e-250,
        lambda x, m: (2 + m.sin(m.log(x))) / m.sqrt(1 + x * x),
        lambda x, m: 1 / (x * m.log(x) * m.log(m.log(x))),
    ],
)
def test_a_tail_that_outlasts_the_doubles_is_not_zero(integral, f):
    with pytest.raises(ValueError, match="no sum of powers and logarithms"):
        integral(f, 3, inf)


def test_the_nearest_form_has_an_honest_error():
    with pytest.warns(bf.AccuracyWarning):
        value, error = bf.quad(lambda x: x**-0.99 * log(-log(x)), 0, 1)
    assert abs(value - 100 * (log(100) - np.euler_gamma)) < error < 1e-3


@routes("identity")
@pytest.mark.parametrize("d", [1e-70, 3e-190])
def test_a_change_of_law_at_any_depth(integral, d):
    share = d**0.01
    assert integral(lambda x, m: (x + d) ** -0.99, 0, 1) == near(100 - 100 * share)
    # The second term underflows all along, and that is no excuse for the first.
    found = integral(lambda x, m: x**-1.01 * m.exp(-x * d) + m.exp(-x), 1, inf)
    assert found == near(100 + special.gamma(-0.01) * share + exp(-1))


def test_a_drop_to_zero_far_out():
    found, _ = bf.quad(lambda x: x**-1.01 if x < 1e200 else 0.0, 1, inf)
    assert found == near(99)


@pytest.mark.parametrize("m", [np, math])
def test_an_overflow_inside_is_no_change(m):
    assert bf.blendfun(lambda x: x / m.sqrt(1 + x * x), (0, inf))(inf) == 1
    assert bf.blendfun(lambda x: x / m.sqrt(1 + x**2), (0, inf))(inf) == 1
    root = bf.blendfun(lambda x: 1 / m.sqrt(m.sqrt(x * x / 81)), (0, 1))
    assert root(1e-200) == near(3e100)


def test_a_cap_near_the_place():
    def capped(top):
        return lambda x: np.minimum((1 - x) ** -0.9, top)

    f = bf.blendfun(capped(1e12), (0, 1))
    assert (f(1), f.integral()) == (near(1e12), near(10 - 9 * 1e12 ** (-1 / 9), 1e-8))
    for top in 1e12, 1e13, 1e14, 1e20:  # the last shows only in the value at 1
        with pytest.warns(bf.AccuracyWarning):
            value, error = bf.quad(capped(top), 0, 1)
        assert abs(value - (10 - 9 * top ** (-1 / 9))) < error < 1


@pytest.mark.parametrize("m", [np, math])
@pytest.mark.parametrize(("s", "b"), [(1, 1e20), (7e-23, 1)])
def test_given_exponents_in_any_units(m, s, b):
    def build(power, exponent):
        return bf.blendfun(
            lambda x: m.exp(-x / s) * (x / s) ** power, (0, b), exponents=(exponent, 0)
        )

    assert build(-0.5, -0.5).integral() == near(s * sqrt(pi))
    assert build(1.5, -0.5).integral() == near(s * 0.75 * sqrt(pi))
    with pytest.raises(ValueError, match="exponent -0.5 at x = 0, not -0.4"):
        build(-0.5, -0.4)


@pytest.mark.parametrize(("domain", "place"), [((0, 1), 0), ((2, np.inf), np.inf)])
@pytest.mark.parametrize("shift", [1, 7])
def test_a_slow_approach_to_a_limit_is_no_tiny_power(domain, place, shift):
    f = np.arctan(np.log(bf.identity(domain)) ** 2 + shift)
    assert abs(f(place) - np.pi / 2) < 1e-11
