"""Maxima, minima and local extrema, against closed forms and dense samples."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import blendfun as bf

PI = np.pi

CASES = {  # the function, its domain, extrema, (argmax, max), (argmin, min)
    "sine": (
        np.sin,
        (0, 10),
        PI * np.array([0.5, 1.5, 2.5]),
        (PI / 2, 1),
        (1.5 * PI, -1),
    ),
    "turns at the ends": (np.cos, (0, 2 * PI), [PI], (0, 1), (PI, -1)),
    "inflection": (
        lambda x: (x - 0.25) ** 3,
        (-0.75, 1.25),
        [],
        (1.25, 1),
        (-0.75, -1),
    ),
    "flat": (lambda x: 1 + (x - 0.25) ** 4, (-0.75, 1), [0.25], (-0.75, 2), (0.25, 1)),
    "beside a knot": (np.cos, (-1, -1e-9, 2), [0], (0, 1), (2, np.cos(2))),
    "kink": (lambda x: abs(x - 0.25), (-1, 1), [0.25], (-1, 1.25), (0.25, 0)),
    "constant": (3, (0, 1, 2), [], (0, 3), (0, 3)),
    "sawtooth": ([lambda x: x, lambda x: x - 1.5], (0, 1, 2), [1], (1, 1), (1, -0.5)),
    "stairs": ([0, 1, 2], (0, 1, 2, 3), [], (2, 2), (0, 0)),
    "plateau": ([0, 1, 0], (0, 1, 2, 3), [1], (1, 1), (0, 0)),
    "square root": (np.sqrt, (0, 1), [], (1, 1), (0, 0)),
    "semicircle": (lambda x: np.sqrt(1 - x * x), (-1, 1), [0], (0, 1), (-1, 0)),
    "gaussian": (lambda x: np.exp(-x * x), (-20, 25), [0], (0, 1), (None, 0)),
    "front": (lambda x: np.tanh(100 * x), (-1, 1), [], (None, 1), (None, -1)),
}


@pytest.mark.parametrize("name", CASES)
def test_known_extrema(name):
    function, domain, extrema, (high, largest), (low, smallest) = CASES[name]
    f = bf.blendfun(function, domain)
    np.testing.assert_allclose(f.extrema(), extrema, 0, 1e-14)
    np.testing.assert_allclose([f.max(), f.min()], [largest, smallest], 0, 1e-14)
    for found, expected in (f.argmax(), high), (f.argmin(), low):
        assert expected is None or abs(found - expected) < 1e-14


def test_many_extrema():
    found = bf.blendfun(lambda x: np.sin(1000 * x)).extrema()
    np.testing.assert_allclose(
        found, (np.arange(-318, 318) + 0.5) * PI / 1000, 0, 1e-14
    )


def test_rounding_makes_no_extrema():
    x = bf.identity((0, 10))
    assert len((np.sin(x) ** 2 + np.cos(x) ** 2).extrema()) == 0


def test_clipped_plateaus_count_once():
    found = np.clip(np.sin(bf.identity((0, 7))), -0.5, 0.5).extrema()
    assert len(found) == 2
    assert (abs(found - [PI / 2, 1.5 * PI]) <= PI / 3 + 1e-14).all()


@pytest.mark.parametrize(
    "size, h", [(1e200, 1e-30), (1e-200, 1e30), (1e300, 1e-30), (1e-300, 1e30)]
)
def test_scale_does_not_matter(size, h):
    f = bf.blendfun(lambda x: size * np.sin(5 * x / h), (0, h))
    np.testing.assert_allclose(f.extrema() / h, [0.1 * PI, 0.3 * PI], 1e-14)
    np.testing.assert_allclose([f.max(), f.min()], [size, -size], 1e-14)


@given(st.integers(0, 2**31), st.integers(0, 6))
def test_random_strings_against_dense_samples(seed, order):
    rng = np.random.default_rng(seed)
    f = bf.BlendString(
        np.cumsum(rng.uniform(0.2, 1, 6)), rng.normal(size=(6, order + 1))
    )
    x = np.union1d(np.linspace(*f.domain, 20_001), f.knots)
    y = f.to_bpoly()(x)
    assert -1e-14 < f.max() - y.max() < 1e-5
    assert -1e-14 < y.min() - f.min() < 1e-5
    assert abs(f(f.argmax()) - f.max()) < 1e-14
    turns = x[1:-1][np.diff(y)[1:] * np.diff(y)[:-1] < 0]
    np.testing.assert_allclose(f.extrema(), turns, 0, 3e-4)


def test_grades_whose_derivative_overflows():
    hump = bf.BlendFun([0, 1] + [0] * 998, [0.25, -1] + [0] * 998)
    (place,) = hump.extrema()
    assert place == hump.argmax()
    assert abs(hump(place, 1) / hump(place, 2)) < 1e-13
    assert hump.max() >= hump(np.linspace(0, 1, 1001)).max() - 1e-14
    step = bf.BlendFun([-1] + [0] * 5000, [1] + [0] * 5000)
    assert (step.min(), step.max(), len(step.extrema())) == (-1, 1, 0)


def test_reversed_domain():
    b = bf.BlendFun.from_function(np.sin, (5, 0), 20)
    np.testing.assert_allclose(b.extrema(), [1.5 * PI, PI / 2], 0, 1e-14)
    assert abs(b.argmax() - PI / 2) < 1e-14


def test_other_number_types():
    b = bf.BlendFun([Fraction(0), 1, 0, -1], [])
    assert isinstance(b.max(), float)
    f = bf.blendfun(lambda x: x * np.exp(-3 * x), (0, 2), dps=50)
    with mpmath.workdps(60):
        assert b.argmax() == float(1 / mpmath.sqrt(3))
        assert abs(f.argmax() - mpmath.mpf(1) / 3) < 1e-49
        assert abs(f.max() - mpmath.exp(-1) / 3) < 1e-50


def test_exponents():
    gamma = bf.blendfun(special.gamma, (-1, 0), exponents=(-1, -1))
    with mpmath.workdps(30):
        place = mpmath.findroot(mpmath.digamma, -0.5)
        assert abs(gamma.max() - mpmath.gamma(place)) < 1e-14
    np.testing.assert_allclose(gamma.extrema(), [float(place)], 0, 1e-14)
    assert (gamma.argmin(), gamma.min()) == (-1, -np.inf)
    precise = bf.blendfun(mpmath.gamma, (-1, 0), exponents=(-1, -1), dps=25)
    assert abs(precise.argmax() - place) < 1e-24
    arc = bf.blendfun(lambda x: np.sqrt(x) * (1 - x), (0, 1), exponents=(0.5, 0))
    assert abs(arc.argmax() - 1 / 3) < 1e-15
    assert (arc.argmin(), arc.min()) == (0, 0)
    sinc = bf.blendfun(lambda x: np.sin(x) / x, (0, 4), exponents=(-1, 0))
    assert abs(sinc.max() - 1) < 1e-14


@pytest.mark.parametrize("job", ["max", "min", "argmax", "argmin", "extrema"])
def test_values_without_an_order(job):
    with pytest.raises(ValueError, match=rf"abs\(f\).{job}"):
        getattr(bf.BlendFun([1j], [2]), job)()
    with pytest.raises(ValueError, match="one component"):
        getattr(bf.BlendFun([[1, 2]], [[3, 4]]), job)()
