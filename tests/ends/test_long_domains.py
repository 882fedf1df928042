"""Finite domains that are long enough to stand for infinite ones."""

import math

import mpmath
import numpy as np
import pytest
from scipy import stats

import blendfun as bf


def gaussian(x):
    return np.exp(-x * x)


@pytest.mark.parametrize(
    ("function", "domain", "mass"),
    [
        (lambda x: np.exp(-x), (0, 1e20), 1),
        (lambda x: np.exp(-x), (0, 1e300), 1),
        (lambda x: math.exp(-x), (0, 1e30), 1),
        (lambda x: x * np.exp(-x), (0, 1, 1e100), 1),
        (np.exp, (-1e100, 1), math.e),
        (lambda x: np.exp(-x) / np.sqrt(x), (0, 1e30), math.sqrt(math.pi)),
        (gaussian, (-1e10, 3e10), math.sqrt(math.pi)),
        (lambda x: abs(x) < 1, (-1e10, 1e10), 2),
        (stats.norm.pdf, (-1e10, 1e10), 1),
        (stats.norm(1e5, 1).pdf, (0, 1e5, 1e30), 1),
        (
            lambda x: gaussian(x + 30) + gaussian(x - 5) / 2,
            (-1e9, 1e9),
            2.658680776358274,
        ),
    ],
)
def test_features_near_zero_and_the_knots_are_found(function, domain, mass):
    assert bf.blendfun(function, domain).integral() == pytest.approx(mass, 1e-13, 0)


@pytest.mark.parametrize("bump", [gaussian, lambda x: 1 / (1 + x * x)])
def test_a_feature_on_a_background_is_found(bump):
    f = bf.blendfun(lambda x: 1 + bump(x), (-1e12, 2e12))
    assert f(0.7) == pytest.approx(1 + bump(0.7), 1e-14, 0)


def test_features_are_found_with_many_digits():
    f = bf.blendfun(gaussian, (-1e10, 1e10), dps=30)
    with mpmath.workdps(40):
        assert abs(f.integral() - mpmath.sqrt(mpmath.pi)) < 1e-29


@pytest.mark.parametrize("library", [math, np])
def test_noise_from_a_huge_unit_is_no_feature(library):
    def versine(x):
        return (1 - library.cos(x / 1e9)) / (x / 1e9) ** 2

    assert bf.blendfun(versine, (-1e9, 2e9))(1) == pytest.approx(0.5, 1e-12, 0)


def test_a_plain_function_gains_no_knots():
    assert len(bf.blendfun(lambda x: np.sin(x / 1e9), (-1e9, 2e9)).knots) == 2


def test_a_feature_that_cannot_be_resolved_is_reported():
    def crowded(x):
        return gaussian(x) * np.sin(1e5 * x)

    with pytest.warns(bf.AccuracyWarning, match="too narrow for so long a domain"):
        bf.blendfun(crowded, (-1e10, 2e10), max_pieces=500)


@pytest.mark.parametrize("stop", [1e6, 1e12, 1e18])
def test_a_tail_stays_negligible_after_it_has_underflowed(stop):
    f = bf.blendfun(lambda x: np.exp(-x), (0, stop))
    assert abs(f(np.geomspace(700, stop, 500))).max() < 1e-280
