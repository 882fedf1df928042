"""`quad`: right values, true errors, and refusals."""

import math
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st
from integrals import INTEGRALS

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")
inf = np.inf
CONVERGENT = [case for case in INTEGRALS if case.kind != "divergent"]
DIVERGENT = [case for case in INTEGRALS if case.kind == "divergent"]
# No string can hold an endless oscillation, even one in log x.
HELD = [
    c for c in CONVERGENT if c.kind != "endless waves" and "cos(log" not in c.formula
]
# The limits and constants of a case are rounded, which moves its value this much.
ROUNDED_CONSTANTS = 5e-16
# SciPy's j0 and j1 round the phase x - pi/4, which biases the mean of their product.
BIASED = "j0(x)*j1(x)"


def check(result, truth, relative=1e-13, loosest=1e-11):
    """Check a value, and that its error is neither too small nor uselessly large."""
    size, miss = float(abs(truth)) or 1, abs(result.value - truth)
    assert miss <= relative * size
    assert miss - ROUNDED_CONSTANTS * size <= result.error <= loosest * size


@pytest.mark.parametrize("case", CONVERGENT, ids=str)
def test_classic_integrals(case):
    relative = 1e-12 if case.formula == BIASED else 1e-13
    check(bf.quad(case.function(), *case.limits()), case.value(), relative)


@pytest.mark.parametrize("case", CONVERGENT[::3], ids=str)
def test_black_boxes(case):
    check(bf.quad(case.function("math"), *case.limits()), case.value(), 1e-12, 1e-9)


@pytest.mark.parametrize("case", CONVERGENT[1::5], ids=str)
def test_a_tolerance_is_met(case):
    check(bf.quad(case.function(), *case.limits(), tol=1e-7), case.value(), 1e-5, 1e-4)


@pytest.mark.parametrize("case", HELD[::5], ids=str)
def test_a_blend_has_the_same_integral(case):
    f = bf.blendfun(case.function(), case.limits())
    assert abs(f.sum() - case.value()) <= 1e-13 * (abs(case.value()) or 1)
    check(bf.quad(f, *case.limits()), case.value(), loosest=1e-8)


@pytest.mark.parametrize("case", DIVERGENT, ids=str)
def test_divergent_integrals_raise(case):
    with pytest.raises(bf.BlendError, match="diverges"):
        bf.quad(case.function(), *case.limits())


@pytest.mark.parametrize("library", ["numpy", "mpmath"])
@pytest.mark.parametrize(
    "formula",
    [
        "sqrt(x)*exp(x)",
        "sqrt(2 - x*x)",
        "log(1 - x)/sqrt(1 - x)",
        "1*(x > R(3, 10))",
        "1 + exp(-(2000*x - 1234)**2)",
        "exp(x)/(1 + exp(x))**2",
        "cos(x)/x",
    ],
)
def test_many_digits(formula, library):
    (case,) = (case for case in CONVERGENT if case.formula == formula)
    before = mpmath.mp.dps
    value, error = bf.quad(case.function(library, 30), *case.limits(30), dps=30)
    assert mpmath.mp.dps == before
    with mpmath.workdps(40):
        assert abs(value - case.value(30)) <= error <= 1e-27 * abs(value)


@given(st.floats(-3, 3), st.floats(0, 100), st.sampled_from([None, 1e-2, 1e-6]))
def test_a_steady_swing_diverges(exponent, a, tol):
    with pytest.raises(bf.BlendError, match="diverge"):
        bf.quad(lambda x: np.sin(10**exponent * x), a, inf, tol=tol)


def test_the_limits_give_the_precision():
    with mpmath.workdps(25):
        value = bf.quad(mpmath.exp, mpmath.mpf(0), 1).value
        assert abs(value - (mpmath.e - 1)) < 1e-24
    check(bf.quad(np.exp, Fraction(0), Fraction(1, 2)), math.expm1(0.5))
    with pytest.raises(ValueError, match="computes in doubles"):
        bf.quad(math.exp, 0, 1, dps=30)


@given(st.floats(0.01, 0.99), st.floats(-0.9, 1.5))
def test_a_singular_point_anywhere(c, p):
    truth = (c ** (p + 1) + (1 - c) ** (p + 1)) / (p + 1)
    check(bf.quad(lambda x: abs(x - c) ** p, 0, 1), truth, 1e-12, 1e-10)


@given(st.floats(0.01, 0.99))
def test_a_box_of_the_stated_width_is_found(c):
    result = bf.quad(lambda x: 1.0 + ((c < x) & (x < c + 1 / 2000)), 0, 1)
    check(result, 1 + 1 / 2000)


@given(st.floats(-11, 11))
def test_the_unit_does_not_matter(exponent):
    s = 10**exponent
    check(
        bf.quad(lambda x: np.exp(-(((x / s - 500) / 2) ** 2)), 0, inf),
        2 * s * np.pi**0.5,
    )
    check(bf.quad(lambda x: np.sin(x / s) / x, 0, inf), np.pi / 2)


def test_a_function_that_seems_zero_is_searched_further():
    result = bf.quad(lambda x: np.exp(-(((x - 5e14) / 1e12) ** 2)), 0, inf)
    check(result, 1e12 * np.pi**0.5)


def test_an_underflow_does_not_warn():
    value = bf.quad(lambda x: np.exp(-x * x - 725), 0, inf).value
    assert value == pytest.approx(math.exp(-725) * np.pi**0.5 / 2, rel=1e-5, abs=0)


def test_limits_in_any_order():
    assert bf.quad(np.log, 0, 0) == bf.quad(math.log, 0, 0) == (0, 0)
    assert bf.quad(np.exp, inf, inf) == (0, 0)
    assert bf.quad(lambda x: [x, x], 1, 1).value.tolist() == [0, 0]
    check(bf.quad(np.log, 1, 0), 1)
    check(bf.quad(lambda x: np.exp(-x * x), inf, -inf), -(np.pi**0.5))


def test_results_are_plain_numbers():
    result = bf.quad(lambda x: 2, 0, 3)
    assert result._fields == ("value", "error")
    assert [type(v) for v in result] == [float, float]
    check(result, 6)
    assert type(bf.quad(lambda x: 1j * x, 0, 1).value) is complex


def test_each_component_has_its_own_accuracy():
    def f(x):
        return [[np.sin(x) / x, 1e-30 * np.exp(-x) / np.sqrt(x)], [0, 1j / (1 + x * x)]]

    value, error = bf.quad(f, 0, inf)
    truth = np.array([[np.pi / 2, 1e-30 * np.pi**0.5], [0, 0.5j * np.pi]])
    assert (abs(value - truth) <= error).all()
    assert (error <= 1e-12 * abs(truth) + 1e-300).all()


def test_args_and_points():
    check(bf.quad(lambda x, p, q: q * x**p, 0, 1, args=(2, 6)), 2)
    check(bf.quad(lambda x, p: x**p, 0, 1, args=-0.5), 2)

    def needle(x):
        return 1 + 1e6 * np.exp(-((1e7 * (x - 0.3123)) ** 2))

    truth = 1 + np.pi**0.5 / 10
    check(bf.quad(needle, 1, 0, points=[7, 0.3123, 0, 0.3123]), -truth, 1e-12, 1e-9)


def test_paths():
    check(bf.quad(lambda z: np.exp(z) / z, 1, 1, points=[1j, -1, -1j]), 2j * np.pi)
    check(bf.quad(lambda z: 1 / np.sqrt(z), 1j, 0), -2 * 1j**0.5)
    with pytest.raises(TypeError, match="only real numbers"):
        bf.quad(math.sin, 0, 1j)
    with pytest.raises(bf.DomainError, match="ray"):
        bf.quad(np.exp, 1j, -inf)


@pytest.mark.parametrize(
    "law", [scipy.stats.beta(0.3, 0.6), scipy.stats.t(2.5), scipy.stats.lognorm(3)]
)
def test_densities(law):
    check(bf.quad(law.pdf, *law.support()), 1)


def test_a_formula_that_overflows_inside():
    truth = mpmath.factorial(400) / mpmath.exp(2000)
    check(bf.quad(lambda x: x**400 * np.exp(-x) * np.exp(-2000 + 0 * x), 0, inf), truth)


def test_blends():
    f = bf.blendfun(np.exp, (0, 2))
    check(bf.quad(f, 1.5, 0.5), math.exp(0.5) - math.exp(1.5))
    assert bf.quad(f, 1, 1) == (0, 0)
    check(bf.quad(lambda x: f(x) / np.sqrt(x) / np.exp(x), 0, 1), 2)
    check(
        bf.quad(bf.blendfun(lambda x: np.exp(-x) / np.sqrt(x), (0, inf)), 0, inf),
        np.pi**0.5,
    )
    check(bf.quad(bf.blendfun(lambda x: x**-0.5, (0, 4), exponents=(-0.5, 0)), 0, 1), 2)
    check(bf.quad(bf.BlendFun([0, 1], [1, 1]), 0, 4), 8)
    rough = bf.blendfun(lambda x: abs(x) ** 1.5, (0, 1), tol=1e-5)
    check(bf.quad(rough, 0, 1), 0.4, 1e-4, 1e-3)
    assert bf.quad(bf.identity((0, Fraction(1))), 0, 1) == (Fraction(1, 2), 0)
    with pytest.raises(bf.DomainError):
        bf.quad(f, 0, 3)
    with pytest.raises(ValueError, match="fewer digits"):
        bf.quad(f, 0, 1, dps=30)


def test_noise_shows_in_the_error():
    def single(x):
        return float(np.float32(math.exp(x)))

    with pytest.warns(bf.AccuracyWarning, match="tol="):
        check(
            bf.quad(lambda x: single(x) + 1e-5 * math.sin(1e13 * x), 0, 1),
            math.e - 1,
            1e-5,
            1e-3,
        )
    with pytest.warns(bf.AccuracyWarning):
        check(bf.quad(lambda x: math.sin(x) ** 2 + math.cos(x) ** 2 - 1, 0, 9), 0)
    check(bf.quad(single, 0, 1, tol=1e-6), math.e - 1, 1e-6, 1e-6)


@pytest.mark.parametrize("outer", ["quad", "blendfun"])
@pytest.mark.parametrize("inner", ["quad", "blendfun"])
def test_nesting_takes_few_inner_integrals(outer, inner):
    ways = {
        "quad": lambda f: bf.quad(f, 0, 1).value,
        "blendfun": lambda f: bf.blendfun(f, (0, 1)).sum(),
    }
    sizes = []

    def marginal(y):
        sizes.append(len(y) if isinstance(y, np.ndarray) else 1)
        return ways[inner](lambda x: np.exp(-x * y) * y)

    assert ways[outer](marginal) == pytest.approx(math.exp(-1), rel=1e-14, abs=0)
    assert max(sizes) == 1
    assert len(sizes) < 250


def test_nesting_with_many_digits():
    def marginal(y):
        return bf.quad(lambda x: y * np.exp(-x * y), 0, 1, dps=20).value

    with mpmath.workdps(30):
        assert abs(bf.quad(marginal, 0, 1, dps=20).value - 1 / mpmath.e) < 1e-19


def test_a_constant_integral_leaves_a_formula_its_series():
    series = bf.taylor(lambda x: np.exp(x) * bf.quad(np.sin, 0, np.pi).value, 0, 2)
    assert series == pytest.approx([2, 2, 1], rel=1e-14, abs=0)


@pytest.mark.parametrize(
    ("f", "a", "b", "message"),
    [
        (np.sqrt, -1, 1, "NaN"),
        (lambda x: np.sqrt(5 - x) * np.exp(-x), 0, inf, "NaN"),
        (math.sqrt, -1, 1, "math domain error|nonnegative"),
        (np.exp, 0, 1000, "overflows"),
        (lambda x: np.sin(1 / x) / x**2, 1e-9, 1, "does not settle"),
        (lambda x: abs(np.sin(x)) ** -0.5 / (1 + x * x), 0, inf, "without end"),
        (
            lambda x: np.exp(0.99 * x) * np.asarray(np.exp(-x) * (x < 650), float),
            0,
            inf,
            "NaN",
        ),
        (np.sin, np.nan, 1, "NaN"),
        (np.sin, -1e308, 1e308, "overflows"),
    ],
)
def test_refusals(f, a, b, message):
    with pytest.raises(ValueError, match=message):
        bf.quad(f, a, b)


def test_bad_arguments():
    with pytest.raises(TypeError, match="callable"):
        bf.quad(3, 0, 1)
    with pytest.raises(TypeError, match="single numbers"):
        bf.quad(np.sin, [0, 1], [2, 3])
    with pytest.raises(TypeError, match="tol="):
        bf.quad(np.sin, 0, 1, epsabs=1e-9)
    with pytest.raises(TypeError, match="args="):
        bf.quad(np.power, 0, 1, (2,))
    with pytest.raises(TypeError, match="sequence"):
        bf.quad(np.sin, 0, 1, points=0.5)
    with pytest.raises(ValueError, match="dps="):
        bf.quad(np.sin, 0, 1, tol=1e-30)
