"""blendfun, identity and taylor on smooth functions: accuracy, options, bad input."""

import math
import traceback
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blendfun as bf

X = np.linspace(-1, 1, 4001)


def error(values, truth):
    return abs(values - truth).max() / abs(truth).max()


def derivative(f, points, nu):
    with mpmath.workdps(60):
        return np.array([float(mpmath.diff(f, mpmath.mpf(x), nu)) for x in points])


@pytest.mark.parametrize(
    "f",
    [
        np.exp,
        lambda x: 1 / (1 + 25 * x**2),
        lambda x: 1 / (1e-4 + x**2),
        lambda x: np.tanh(50 * x),
        lambda x: np.log(1.01 + x),
        lambda x: np.exp(5j * x) / (x - 0.1j),
        lambda x: 1e200 * np.cos(3 * x),
        lambda x: 1e-200 * np.cos(3 * x),
    ],
)
def test_smooth_values(f):
    assert error(bf.blendfun(f)(X), f(X)) < 5e-15


@pytest.mark.parametrize("size", [1e-200, 1, 1e200])
def test_one_wave_on_one_blend_needs_no_luck_in_the_checks(size):
    """Whether such a piece is accepted may hang on rounding, so it must be accurate."""
    for rate in np.linspace(2, 3.2, 13):

        def f(x, rate=rate):
            return size * np.cos(rate * x)

        blend = bf.BlendFun.from_function(f, (-1, 1), 15)
        assert error(blend(X), f(X)) < 3.5e-15


@given(st.floats(-1, 1), st.floats(-6, 0), st.floats(-3, 3))
def test_random_peaks(centre, decades, rate):
    def f(x):
        return np.exp(rate * x) / (10**decades + (x - centre) ** 2)

    x = np.append(X, centre)
    assert error(bf.blendfun(f)(x), f(x)) < 5e-15


def test_oscillation():
    f = bf.blendfun(lambda x: np.sin(1000 * x))
    assert len(f.pieces) <= 600
    assert error(f(X), np.sin(1000 * X)) < 2e-13
    assert abs(f.roots() - np.arange(-318, 319) * np.pi / 1000).max() < 1e-14


@pytest.mark.parametrize(("start", "width"), [(0, 1e30), (0, 1e-30), (1e6, 1)])
@pytest.mark.parametrize("cos", [np.cos, math.cos])
def test_any_domain(start, width, cos):
    f = bf.blendfun(lambda x: cos(3 * (x - start) / width), (start, start + width))
    x = start + width * (X + 1) / 2
    assert error(f(x), np.cos(3 * (x - start) / width)) < 5e-15


def test_a_domain_of_many_decades():
    x = np.logspace(-300, 0, 901)
    assert error(bf.blendfun(np.log, (1e-300, 1))(x), np.log(x)) < 5e-15


@pytest.mark.parametrize(
    ("f", "nu", "options", "bound"),
    [
        (lambda m, x: m.sin(9 * x) / (2 + x), 4, {}, 1e-14),
        (lambda m, x: m.exp(x), 8, {"nder": 8}, 1e-13),
        (lambda m, x: 1 / (1 + x * x), 8, {"nder": 8}, 1e-13),
        (lambda m, x: 1 / (1 + x * x), 8, {"nder": 8, "domain": (-1, 0.1, 3)}, 1e-13),
        (lambda m, x: 1 / (1 + 25 * x * x), 4, {"nder": 4, "tol": 1e-6}, 1e-6),
        (lambda m, x: abs(x - 0.3) * m.exp(x), 3, {"nder": 3}, 1e-14),
        (lambda m, x: m.sin(x) / x, 4, {"nder": 4, "domain": (-3, 5)}, 1e-14),
        (lambda m, x: 1 + m.sin(50 * x) / 1e20, 1, {"nder": 1}, 1e-13),
    ],
)
def test_derivatives(f, nu, options, bound):
    x = np.linspace(-0.987, 0.993, 23)
    g = bf.blendfun(lambda x: f(np, x), **options)
    assert error(g(x, nu), derivative(lambda x: f(mpmath, x), x, nu)) < bound


def test_derivatives_that_cannot_be_had():
    with pytest.raises(bf.BlendError, match="true Taylor"):
        bf.blendfun(math.exp, nder=2)
    with pytest.raises(bf.ResolutionError, match="lower nder"):
        bf.blendfun(np.sqrt, (0, 1), nder=1)


@pytest.mark.parametrize("tol", [1e-2, 1e-5, 1e-11])
def test_a_given_tol_is_met(tol):
    c = 0.123456789
    x = np.append(X, c + np.linspace(-1e-3, 1e-3, 101))
    for f in (
        lambda x: 1 / (1 + 100 * (x - c) ** 2),
        lambda x: math.fabs(x - c),
        lambda x: math.sin(x) + 5 * tol * (x >= c),
    ):
        assert error(bf.blendfun(f, tol=tol)(x), np.vectorize(f)(x)) <= tol


@pytest.mark.parametrize("order", [2, 7, 40])
@pytest.mark.parametrize("exp", [np.exp, math.exp])
def test_order(order, exp):
    f = bf.blendfun(exp, order=order)
    assert {piece.order for piece in f.pieces} == {(order, order)}
    assert error(f(X), np.exp(X)) < 5e-15


def test_breakpoints_and_lists():
    assert {0.1, 0.7} < set(bf.blendfun(np.exp, (0, 0.1, 0.7, 1)).knots)
    f = bf.blendfun([np.sin, 2, math.log], (0, 1, 2, 3))
    assert f([0.5, 1, 2, 3]) == pytest.approx([math.sin(0.5), 2, *np.log([2, 3])])
    assert f.integral() == pytest.approx(
        2 - math.cos(1) + math.log(27 / 4), rel=1e-15, abs=0
    )
    assert bf.blendfun(2.5)(0.3) == 2.5


def test_max_pieces():
    with pytest.raises(bf.ResolutionError, match="max_pieces=50"):
        bf.blendfun(lambda x: np.sin(1000 * x), max_pieces=50)
    with pytest.raises(bf.ResolutionError, match="max_pieces=50"):
        bf.blendfun(lambda x: np.floor(100 * x), max_pieces=50)
    assert len(bf.blendfun(np.exp, max_pieces=1).pieces) == 1


def test_components_share_the_tolerance():
    f = bf.blendfun(lambda x: [np.exp(x), abs(x - 0.3), 1])
    assert error(f(X), np.stack([np.exp(X), abs(X - 0.3), X**0], axis=1)) < 5e-15


@pytest.mark.parametrize("dps", [5, 15, 30, 120])
@pytest.mark.parametrize("module", [np, mpmath])
def test_digits(dps, module):
    f = bf.blendfun(lambda x: module.exp(x) / (3 + x), dps=dps)
    assert f.dps == dps
    with mpmath.workdps(2 * dps + 10):
        for x in map(mpmath.mpf, (-1, -0.37, 0.81)):
            assert abs(f(x) - mpmath.exp(x) / (3 + x)) < mpmath.mpf(10) ** -dps


def test_known_values_at_many_digits():
    f = bf.blendfun(lambda x: np.exp(-x * x) * np.cos(20 * x), (0, 3), dps=50)
    g = bf.blendfun(np.exp, (0, 1), dps=500)
    with mpmath.workdps(520):
        known = mpmath.mpf("-9.3193793070278302391110124022563850656616302e-8")
        assert abs(f.integral() - known) < 1e-49
        assert abs(g.integral() - mpmath.e + 1) < mpmath.mpf("1e-495")


@pytest.mark.parametrize(
    "f",
    [
        math.cos,
        lambda x: mpmath.cos(float(x)),
        lambda x: mpmath.exp(x) + math.sin(x) / 1000,
    ],
)
def test_doubles_cannot_give_many_digits(f):
    with pytest.raises(bf.BlendError, match="computes in doubles"):
        bf.blendfun(f, dps=50)


def test_doubles_can_give_few_digits():
    assert abs(bf.blendfun(math.cos, dps=15)(0.3) - math.cos(0.3)) < 1e-15


def test_identity():
    assert np.array_equal(bf.identity((-1, 0, 1))([-1, 0.25, 1]), [-1, 0.25, 1])
    assert bf.identity((0, Fraction(1, 3))).integral() == Fraction(1, 18)
    assert bf.identity(dps=40).dps == 40
    x, t = bf.identity((0, 10)), 5 * X + 5
    f = np.sin(x**2) + np.cos(x) ** 2
    assert error(f(t), np.sin(t**2) + np.cos(t) ** 2) < 1e-13


def test_taylor():
    factorials = np.array([math.factorial(j) for j in range(8)])
    for exp in np.exp, mpmath.exp:
        assert bf.taylor(exp, 1, 7) == pytest.approx(
            math.e / factorials, rel=1e-15, abs=0
        )
    assert list(bf.taylor(lambda z: 1 / z, Fraction(1, 2), 2)) == [2, -4, 8]
    assert bf.taylor(lambda z: np.sin(z) / z, 0, 2) == pytest.approx([1, 0, -1 / 6])
    with pytest.raises(bf.BlendError, match="only values"):
        bf.taylor(math.exp, 0, 3)
    with pytest.raises(bf.ResolutionError, match="no finite Taylor series"):
        bf.taylor(np.log, 0, 3)
    with pytest.raises(ValueError, match="finite"):
        bf.taylor(np.exp, np.nan, 3)


@pytest.mark.parametrize("make", [lambda d: bf.blendfun(np.exp, d), bf.identity])
@pytest.mark.parametrize(
    "domain", [(), (1,), (1, 1), (0, 2, 1), (0, 1, 1, 2), (np.inf, 0), (np.nan, 1)]
)
def test_bad_domains(make, domain):
    with pytest.raises(ValueError, match=r"domain|knots|breakpoints"):
        make(domain)


@pytest.mark.parametrize(
    ("name", "value", "kind"),
    [
        ("tol", 0, ValueError),
        ("tol", np.nan, ValueError),
        ("tol", 1e-30, ValueError),
        ("tol", "small", TypeError),
        ("order", -1, ValueError),
        ("order", 20_001, ValueError),
        ("order", 2.5, TypeError),
        ("nder", -1, ValueError),
        ("dps", 0, ValueError),
        ("dps", 20_001, ValueError),
        ("max_pieces", 0, ValueError),
    ],
)
def test_bad_options(name, value, kind):
    with pytest.raises(kind, match=name):
        bf.blendfun(np.exp, **{name: value})


def test_bad_functions():
    with pytest.raises(TypeError, match="callable"):
        bf.blendfun("sin")
    with pytest.raises(TypeError, match="NoneType"):
        bf.blendfun(lambda x: None)
    with pytest.raises(ValueError, match="2 functions for 1 interval"):
        bf.blendfun([np.sin, np.cos])


@pytest.mark.parametrize("kind", [KeyError, ValueError, ZeroDivisionError, TypeError])
@pytest.mark.parametrize("start", [-2, 0.95])
def test_the_users_exception_passes_through(kind, start):
    def mine(x):
        if x > start:
            raise kind("mine")
        return x

    with pytest.raises(kind, match="mine") as caught:
        bf.blendfun(mine)
    assert traceback.extract_tb(caught.tb)[-1].name == "mine"


def test_no_warnings_and_no_state_changed():
    before = np.geterr(), mpmath.mp.dps
    with warnings.catch_warnings(), np.errstate(all="raise"):
        warnings.simplefilter("error")
        bf.blendfun(lambda x: np.exp(-1 / x**2) + 1 / np.cosh(1000 * x))
        bf.blendfun(mpmath.exp, dps=30)
    assert (np.geterr(), mpmath.mp.dps) == before
