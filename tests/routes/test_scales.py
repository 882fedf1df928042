"""Features far smaller than the domain, zeros that were never seen, and noise."""

import logging
import math
import random
import re

import numpy as np
import pytest
from scipy import integrate

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
UNITS = 3e-20, 1e-7, 1, 7e19


def black_box(f):
    return lambda x: f(float(x))


both_ways = pytest.mark.parametrize(
    "way", [lambda f: f, black_box], ids=["jets", "box"]
)


def near(expected, rel=1e-13):
    return pytest.approx(expected, rel=rel, abs=0)


@both_ways
@pytest.mark.parametrize("s", UNITS)
@pytest.mark.parametrize("ends", [(-1e8, 2e8), (0, 1e20), (-1e30, 5)])
def test_a_root_near_zero_keeps_its_digits(way, s, ends):
    f = bf.blendfun(way(lambda x: x / s - 2), np.multiply(ends, s))
    assert f.roots() == near([2 * s], 1e-14)


@both_ways
@pytest.mark.parametrize("s", UNITS)
@pytest.mark.parametrize("stop", [1e9, 1e100, math.inf])
def test_a_box_is_found_in_any_units(way, s, stop):
    box = way(lambda x: 1.0 * ((5 * s < x) & (x < 6 * s)))
    assert bf.blendfun(box, (0, stop * s)).integral() == near(s)


@both_ways
@pytest.mark.parametrize("s", UNITS)
def test_a_bump_on_a_background_is_found_beside_zero(way, s):
    f = bf.blendfun(
        way(lambda x: 1 + np.exp(-((x / s - 17) ** 2))), (-1e15 * s, 1e16 * s)
    )
    assert f(17.5 * s) == near(1 + math.exp(-0.25))


@both_ways
def test_a_peak_on_a_vast_domain(way):
    f = bf.blendfun(way(lambda x: 1 / (1 + x * x)), (0, 1e100))
    assert f.integral() == near(math.pi / 2)


def test_a_tail_beside_a_breakpoint():
    assert bf.blendfun(lambda x: np.exp(-x), (0, 500, 1e20))(600) == near(
        math.exp(-600)
    )


@pytest.mark.parametrize("s", UNITS)
def test_given_exponents_on_a_long_domain(s):
    f = bf.blendfun(
        lambda x: np.exp(-x / s) / np.sqrt(x), (0, 1e20 * s), exponents=(-0.5, 0)
    )
    assert f.integral() == near(math.sqrt(math.pi * s))


@pytest.mark.parametrize("stop", [1000, 1e9, math.inf])
def test_an_overflow_inside_a_formula_that_has_faded(stop):
    f = bf.blendfun(lambda x: x**3 / math.expm1(x), (0, stop))
    assert f.integral() == near(math.pi**4 / 15)


def test_an_overflow_of_the_function_itself_is_raised():
    with pytest.raises(OverflowError):
        bf.blendfun(math.exp, (0, 1000))


@pytest.mark.parametrize(
    "f",
    [
        lambda p: p**700 * (1 - p) ** 1300,
        lambda x: math.exp(-(((x - 0.3) / 1e-12) ** 2)),
    ],
)
def test_a_zero_that_is_not_known_warns(f):
    with pytest.warns(bf.AccuracyWarning, match="zero at every sample.*underflow"):
        bf.blendfun(f, (0, 1))


@pytest.mark.parametrize("f", [0, lambda x: x - x, lambda x: np.maximum(x - 2, 0)])
def test_a_zero_that_is_known_does_not(f):
    assert bf.blendfun(f, (0, 1)).integral() == 0


def test_cancellation_beside_zero_is_no_small_scale():
    assert len(bf.blendfun(lambda x: np.sin(x + np.pi)).pieces) == 1


@pytest.mark.parametrize("shift", [100, 317, -1000])
def test_the_rounding_of_an_argument_is_put_up_with(shift):
    f = bf.blendfun(lambda x: math.cos((x - shift) ** 2), (0, 1))
    x = np.linspace(0, 1, 257)  # for which x - shift and its square are exact
    assert abs(f(x) - np.cos((x - shift) ** 2)).max() < 2e-15 * shift**2


def by_quadrature(x):
    return integrate.quad(lambda t: math.exp(-t) / (1 + x * t), 0, math.inf)[0]


def jittery(x):
    return math.exp(-x) * (1 + 1e-6 * random.Random(x).random())


@pytest.mark.parametrize(
    ("f", "stop"), [(by_quadrature, 5), (jittery, 5), (jittery, math.inf)]
)
def test_noise_is_diagnosed_soon_with_a_tol_that_works(f, stop):
    calls = []

    def counted(x):
        calls.append(x)
        return f(float(x))

    with pytest.raises(bf.ResolutionError, match="tol=") as refusal:
        bf.blendfun(counted, (0, stop))
    assert len(calls) < 25_000
    tol = float(re.search(r"tol=([\d.e-]+\d)", str(refusal.value))[1])
    assert abs(bf.blendfun(counted, (0, stop), tol=tol)(1.7) - f(1.7)) < tol <= 1e-4


@pytest.mark.parametrize("domain", [(0, 1), (-np.inf, np.inf)])
def test_fresh_random_numbers_are_refused_soon(domain):
    calls, rng = [], random.Random(0)
    with pytest.raises(bf.ResolutionError, match="noise"):
        bf.blendfun(lambda x: calls.append(float(x)) or rng.random(), domain)
    assert len(calls) < 25_000


def test_the_driver_logs_its_verdicts(caplog):
    with caplog.at_level(logging.DEBUG, "blendfun"):
        bf.blendfun(lambda x: abs(float(x) - 0.3) / math.sqrt(x), (0, 1))
    verdicts = {record.getMessage().split(" at ")[0] for record in caplog.records}
    assert {"end piece", "halve", "break", "accept"} <= verdicts
