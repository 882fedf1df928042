"""A callable means what it gives for one Python float, by every route."""

import cmath
import math

import mpmath
import numpy as np
import pytest
import scipy.special

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")


@pytest.fixture(params=["quad", "blendfun"])
def integrate(request):
    if request.param == "quad":
        return lambda f, a, b, **options: bf.quad(f, a, b, **options).value
    return lambda f, a, b, **options: bf.blendfun(f, (a, b), **options).integral()


def outside(x):
    return ~(x > 0.25)


@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (lambda x: (x > 0.3) + (x > 0.6), 1.1),
        (lambda x: (x > 0.96) + (x > 0.98), 0.06),
        (lambda x: np.interp(x, [0, 1], [1, 1]) * ((x > 0.5) + (x < 0.51)), 1.01),
        (lambda x: (np.abs(x) > 0.3) + (np.abs(x) > 0.6), 0.7),  # NumPy's booleans
        (lambda x: x * ~(x > 0.5), 0.125),
        (lambda x: np.interp(x, [0, 1], [1, 1]) * outside(x), 0.25),
        (lambda x: math.exp(x) * ~(x > 0.5), math.expm1(0.5)),
        (np.vectorize(lambda x: 0 if x < 0.05 else x), 0.49875),
        (lambda x: math.exp(x.real) * len((*x.shape, 1)), math.e - 1),
        (lambda x: math.atan(1 / x), math.pi / 4 + math.log(2) / 2),
        (lambda x: math.exp(0) * np.nan_to_num((x - 0.75) ** 0.5), 1 / 12),
        (lambda x: math.fsum(x * np.ones(2)) + sum(x ** [1, 2]), 11 / 6),
        (lambda x: cmath.exp(1j * x), (cmath.exp(1j) - 1) / 1j),
    ],
)
def test_the_scalar_call_is_meant(integrate, f, truth):
    assert integrate(f, 0, 1) == pytest.approx(truth, rel=1e-12, abs=0)


def test_booleans_are_counted_with_many_digits(integrate):
    value = integrate(lambda x: np.exp(x) * ((x > 0.25) + (x > 0.5)), 0, 1, dps=20)
    assert float(value) == pytest.approx(2 * math.e - math.exp(0.25) - math.exp(0.5))


def test_scalar_code_gets_python_floats(integrate):
    kinds = set()

    def f(x):
        y = math.erf(x)
        kinds.add(type(x))
        return y

    truth = scipy.special.erf(1) + math.expm1(-1) / math.pi**0.5
    assert integrate(f, 0, 1) == pytest.approx(truth, rel=1e-14, abs=0)
    assert kinds == {float}


def test_a_root_of_a_negative_number_is_not_complex(integrate):
    with pytest.raises(bf.ResolutionError):
        integrate(lambda x: math.exp(x) * x**0.5, -1, 1)


def test_the_users_precision_is_never_lowered(integrate):
    with mpmath.workdps(50):
        tiny = mpmath.mpf("1e-30")
        value = integrate(lambda x: (mpmath.exp(x * tiny) - 1) / tiny, 0, 1)
        assert mpmath.mp.dps == 50
    assert value == pytest.approx(0.5, rel=1e-14, abs=0)
