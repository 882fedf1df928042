"""Roots on the domain, against closed forms and mpmath."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import blendfun as bf
from blendfun._roots import on_domain as roots

both_methods = pytest.mark.parametrize("method", ["auto", "companion"])
PI = np.pi


def check(found, expected, tolerance=1e-14):
    assert found.shape == np.shape(expected)
    assert abs(found - np.array(expected)).max(initial=0) <= tolerance


CASES = {
    "ends": (np.sin, (0, PI), [0, PI], 1e-15),
    "on a knot": (np.sin, (-1, 0, 1), [0], 1e-16),
    "rounded knots": (np.sin, (1, PI, 2 * PI, 7), [PI, 2 * PI], 1e-15),
    "double": (lambda x: (x - 0.3) ** 2, (-1, 1), [0.3], 1e-15),
    "double on a knot": (lambda x: (x - 0.3) ** 2, (-1, 0.3, 1), [0.3], 1e-15),
    "near miss": (lambda x: (x - 0.3) ** 2 + 1e-10, (-1, 1), [], 0),
    "close pair": (lambda x: (x - 0.3) * (x - 0.30001), (-1, 1), [0.3, 0.30001], 1e-10),
    "triple": (lambda x: (x - 0.3) ** 3 * np.exp(x), (-1, 1), [0.3], 1e-14),
    "fourfold": (lambda x: np.sin(x - 0.3) ** 4, (-1, 1), [0.3], 1e-13),
    "tenfold": (lambda x: (x - 0.1) ** 10, (-1, 1), [0.1], 1e-12),
    "fortyfold": (lambda x: (x - 0.1) ** 40, (-1, 1), [0.1], 1e-3),
    "double beside an end": (lambda x: (x - 1e-9) ** 2, (0, 1), [1e-9], 1e-16),
    "short number": (lambda x: x, (-2, 3), [0], 0),
    "cusps": (lambda x: np.sqrt(1 - x * x), (-1, 1), [-1, 1], 0),
    "steep cusp": (lambda x: x**0.3, (0, 33), [0], 0),
    "mild cusp": (lambda x: x**1.1, (0, 33), [0], 0),
    "flat at an end": (lambda x: np.sin(x) ** 6, (0, PI), [0, PI], 1e-12),
    "double beside simple": (lambda x: x * x * (x - 0.01), (-1, 2), [0, 0.01], 1e-10),
    "many doubles": (lambda x: 1 - np.cos(x), (-1, 40), 2 * PI * np.arange(7), 2e-14),
    "gaussian": (lambda x: np.exp(-x * x), (-20, 20), [], 0),
    "underflow": (lambda x: np.exp(-x * x), (-40, 50), [], 0),
    "tail cut short": (lambda x: np.exp(-x * x), (-6, 5.9), [], 0),
    "exponential": (np.exp, (-800, 0), [], 0),
    "algebraic tail": (lambda x: x**-12.0, (1, 1000), [], 0),
    "valley": (lambda x: np.exp(-x * x) + np.exp(-((x - 15) ** 2)), (-1, 16), [], 0),
    "root between tails": (lambda x: (x - 1) * np.exp(-x * x), (-20, 20), [1], 1e-14),
    "zero": (lambda x: 0 * x, (-1, 0, 1), [], 0),
    "kink": (lambda x: abs(x - 0.3), (-1, 1), [0.3], 1e-15),
    "kinks": (lambda x: abs(np.sin(5 * x)), (0, 2), PI / 5 * np.arange(4), 1e-15),
    "square root": (np.sqrt, (0, 1), [0], 0),
    "graded": (lambda x: x**2.5 * (1 - x) ** 1.5, (0, 1), [0, 1], 0),
    "black box": (lambda x: math.cos(x) ** 2, (0, 5), [PI / 2, 1.5 * PI], 1e-13),
    "complex": (lambda x: np.exp(1j * x) - 1, (-1, 7), [0, 2 * PI], 2e-15),
    "complex double": (lambda x: (np.exp(1j * x) + 1) ** 2, (0, 7), [PI], 1e-13),
    "complex miss": (lambda x: x - 1e-9j, (-1, 1), [], 0),
    "complex tail": (lambda x: np.exp(7j * x - x * x), (-20, 20), [], 0),
    "imaginary": (lambda x: 1j * np.cos(x), (0, 3), [PI / 2], 1e-15),
    "vector": (lambda x: [np.sin(x), np.sin(1.5 * x)], (-1, 7), [0, 2 * PI], 2e-15),
    "path": (lambda z: z * z + 1, (2j, -2j, 3), [1j, -1j], 1e-15),
    "closed path": (lambda z: z**4 - 1, (1, 1j, -1, -1j, 1), [1, 1j, -1, -1j], 1e-15),
    "slanted path": (lambda z: np.sin(z - 1 - 1j), (0, 3 + 3j), [1 + 1j], 1e-15),
    "retraced path": (lambda z: z - 1j, (0, 2j, 0), [1j], 1e-15),
}


@both_methods
@pytest.mark.parametrize("name", CASES)
def test_known_roots(name, method):
    f, domain, expected, tolerance = CASES[name]
    check(bf.blendfun(f, domain).roots(method=method), expected, tolerance)


def test_many_roots():
    f = bf.blendfun(lambda x: np.sin(1000 * x))
    check(f.roots(), np.arange(-318, 319) * PI / 1000)
    check(bf.blendfun(special.j0, (0, 100)).roots(), special.jn_zeros(0, 32), 1e-13)


def test_many_pieces():
    knots = np.linspace(0.5, 1000, 50_001)
    f = bf.BlendString.from_function(np.sin, knots, 3)
    check(f.roots(), PI * np.arange(1, 319), 1e-12)


@pytest.mark.parametrize("tol", [None, 1e-6])
def test_decaying_oscillation_has_only_true_roots(tol):
    found = bf.blendfun(lambda x: np.exp(-x) * np.sin(x), (0, 100), tol=tol).roots()
    assert len(found) >= (4 if tol else 10)
    assert abs(found / PI - np.rint(found / PI)).max() < 0.05
    assert (np.diff(found) > 3).all()


@pytest.mark.parametrize("name", ["gaussian", "valley", "triple", "many doubles"])
def test_loose_tolerance(name):
    f, domain, expected, _ = CASES[name]
    check(bf.blendfun(f, domain, tol=1e-6).roots(), expected, 1e-3)


@both_methods
@pytest.mark.parametrize("size", [1e-200, 1e200])
@pytest.mark.parametrize("a, h", [(0, 1e-30), (-1e30, 1e30), (1e6, 1)])
def test_scale_does_not_matter(size, a, h, method):
    def f(x):
        s = (x - a) / h
        return size * np.sin(5 * s) * (s - 0.25) ** 2

    found = bf.blendfun(f, (a, a + h)).roots(method=method)
    check(found, a + h * np.array([0, 0.25, PI / 5]), 1e-14 * h + 4e-16 * abs(a))


def test_results_of_algebra_and_calculus():
    x = bf.identity((0, 10))
    check((np.sin(x) * np.sin(2 * x)).roots(), PI / 2 * np.arange(7), 1e-13)
    check(np.sin(x).derivative(2).roots(), PI * np.arange(4), 1e-12)
    check(np.sin(x).antiderivative().roots(), [0, 2 * PI], 1e-14)
    check((np.sin(x) ** 2 + np.cos(x) ** 2 - 1).roots(), [])
    check(np.exp(-x * x).derivative().roots(), [0])


def test_zeros_of_a_solution_over_many_periods():
    y = bf.solve_ivp(lambda t, y: [y[1], -y[0]], (0, 2000 * PI), [1, 0])
    check(y[0].roots(), PI * (np.arange(2000) + 0.5), 1e-10)


def test_solve():
    x = bf.identity((0, 7))
    check(np.sin(x).solve(0.5), [PI / 6, 5 * PI / 6, 13 * PI / 6])
    check(np.cos(x).solve(-1), [PI])
    check((np.cos(x) + 1e6).solve(1e6 - 1), [PI], 1e-9)
    check(np.cos(x).solve(x), [0.7390851332151607])
    with pytest.raises(ValueError, match="one value"):
        x.solve([1, 2])


@both_methods
def test_jumps(method):
    def found(f, jumps):
        return f.roots(method=method, jumps=jumps)

    sign = bf.blendfun([-1, 1], (0, 0.3, 1))
    check(found(sign, False), [])
    check(found(sign, True), [0.3], 0)
    from_left = bf.blendfun([lambda x: x - 1, -2], (0, 1, 2))
    check(found(from_left, False), [])
    check(found(from_left, True), [1], 0)
    flat_from_left = bf.blendfun([lambda x: (x - 1) ** 2, 2], (0, 1, 2))
    check(found(flat_from_left, False), [])
    check(found(flat_from_left, True), [1], 0)
    from_right = bf.blendfun([-2, lambda x: x - 1], (0, 1, 2))
    check(found(from_right, False), [1], 0)
    check(found(from_right, True), [1], 0)
    stairs = bf.blendfun([-1, 0, 1], (0, 1, 2, 3))
    assert len(found(stairs, False)) <= 1
    check(found(stairs, True), [1], 0)


@pytest.mark.parametrize("power", [1, 2, 3])
def test_zero_on_an_interval_is_no_cloud(power):
    f = bf.blendfun([0, 0, lambda x: (x - 0.3) ** power], (-1, 0, 0.3, 1))
    check(f.roots(), [0.3])


@given(
    st.lists(st.tuples(st.integers(-4, 4), st.integers(1, 3)), min_size=1, max_size=3)
)
def test_polynomials_with_multiple_roots(factors):
    factors = dict(factors)
    f = bf.blendfun(lambda x: math.prod((x - r / 4) ** k for r, k in factors.items()))
    for method in "auto", "companion":
        check(f.roots(method=method), np.array(sorted(factors)) / 4, 1e-9)


@given(st.integers(0, 2**31), st.integers(0, 6))
def test_random_strings_against_scipy(seed, order):
    rng = np.random.default_rng(seed)
    f = bf.BlendString(
        np.cumsum(rng.uniform(0.2, 1, 6)), rng.normal(size=(6, order + 1))
    )
    x = np.linspace(*f.domain, 20_001)
    y = f.to_bpoly()(x)
    for method in "auto", "companion":
        check(f.roots(method=method), x[1:][y[1:] * y[:-1] < 0], x[1] - x[0])


def test_reversed_domain():
    check(bf.BlendFun.from_function(np.cos, (5, 0), 20).roots(), [1.5 * PI, PI / 2])


def test_high_grades():
    check(bf.BlendFun([-1] + [0] * 5000, [1] + [0] * 5000).roots(), [0.5], 1e-15)
    (root,) = bf.BlendFun([-1] + [0] * 987, [1] + [0] * 610).roots()
    assert abs(root - special.betaincinv(988, 611, 0.5)) < 1e-14
    check(bf.BlendFun([0] * 501, [1] + [0] * 500).roots(), [0], 0)


def test_exact_data_give_correctly_rounded_doubles():
    wilkinson = np.array([Fraction(1)])
    for k in range(1, 21):
        wilkinson = np.convolve(wilkinson, [Fraction(-k), Fraction(1)])
    found = bf.BlendFun(wilkinson, [], (0, 21)).roots()
    assert found.dtype == float
    check(found, np.arange(1, 21), 0)


def test_bessel_zeros_at_fifty_digits():
    found = bf.blendfun(lambda x: mpmath.besselj(0, x), (0, 100), dps=50).roots()
    assert len(found) == 32
    with mpmath.workdps(60):
        last = mpmath.mpf("99.746819858680596470279979000134577801039929537751")
        assert abs(found[-1] - last) < 1e-47
        assert abs(found[0] - mpmath.besseljzero(0, 1)) < 1e-49


@both_methods
def test_multiple_and_close_roots_at_many_digits(method):
    def f(x):
        return (3 * x - 1) ** 2 * (3 * x + 1) ** 3 * ((x - 0.75) ** 2 - 2.0**-120)

    found = bf.blendfun(f, dps=50).roots(method=method)
    with mpmath.workdps(60):
        third, half = mpmath.mpf(1) / 3, mpmath.mpf(2) ** -60
        check(found, [-third, third, 0.75 - half, 0.75 + half], 1e-30)
        check(found[:2], [-third, third], 1e-48)


def test_tails_and_rounded_ends_at_many_digits():
    with mpmath.workdps(30):
        pi = +mpmath.pi
    assert list(bf.blendfun(np.sin, (0, pi), dps=30).roots()) == [0, pi]
    check(bf.blendfun(lambda x: np.exp(-x * x), (-15, 15), dps=30).roots(), [])


def test_exponents():
    f = bf.blendfun(
        lambda x: np.sqrt(x) * np.cos(x) / (2 - x), (0, 2), exponents=(0.5, -1)
    )
    check(f.roots(), [0, PI / 2])
    # The smooth factors vanish at 0, where the functions tend to 1 and to 0.
    sinc = bf.blendfun(lambda x: np.sin(x) / x, (0, 4), exponents=(-1, 0))
    check(sinc.roots(), [PI])
    root = bf.blendfun(lambda x: np.sin(x) / np.sqrt(x), (0, 4), exponents=(-0.5, 0))
    check(root.roots(), [0, PI])


def test_solve_with_exponents():
    f = bf.blendfun(lambda x: 1 / np.sqrt(1 - x * x), exponents=(-0.5, -0.5))
    check(f.solve(2), [-(0.75**0.5), 0.75**0.5])
    check(f.solve(0.5), [])
    check(bf.blendfun(np.sqrt, (0, 2), exponents=(0.5, 0)).solve(0.5), [0.25])


def test_values_at_the_edge_of_overflow_are_refused():
    with pytest.raises(ValueError, match="overflow"):
        bf.BlendFun([1e308], [-1e308]).roots()


def test_crossings_of_many_levels():
    pieces = bf.blendfun(lambda x: 50 * np.cos(x), (-1, 4))._pieces
    levels = np.arange(-60.0, 61)
    angles = np.arccos(levels[abs(levels) <= 50] / 50)
    expected = np.unique([-angles, angles, 2 * PI - angles])
    with pieces.arithmetic.working():
        check(
            roots.crossings(pieces, levels), expected[(expected > -1) & (expected < 4)]
        )


@pytest.mark.parametrize(
    "arguments, error, words",
    [
        ({"method": "newton"}, ValueError, "method must be"),
        ({"where": "here"}, ValueError, "where must be"),
        ({"where": "all"}, ValueError, "BlendFun"),
        ({"jumps": "yes"}, TypeError, "True or False"),
    ],
)
def test_bad_arguments(arguments, error, words):
    with pytest.raises(error, match=words):
        bf.identity().roots(**arguments)


def test_a_close_simple_root_does_not_move_a_double_one():
    f = bf.blendfun(lambda x: (x - 0.5) ** 2 * (x - 0.50002), (0, 1))
    check(f.roots(), [0.5, 0.50002], 1e-7)
    check(f.roots()[:1], [0.5], 1e-11)


@pytest.mark.parametrize("m", [1, 2, 3])
@pytest.mark.parametrize("n", [1, 2, 3])
def test_close_roots_of_any_multiplicities_stay_apart_and_in_place(m, n):
    rng = np.random.default_rng(10 * m + n)
    for hump in 10 ** rng.uniform(-14.3, -12, 8):  # the largest value between them
        a = rng.uniform(0.3, 0.6)
        gap = (hump / m**m / n**n) ** (1 / (m + n)) * (m + n)
        f = bf.blendfun(lambda x, a=a, b=a + gap: (x - a) ** m * (x - b) ** n, (0, 1))
        check(f.roots(), [a, a + gap], gap / 100)
