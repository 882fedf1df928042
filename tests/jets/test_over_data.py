"""Callables that combine their argument with arrays of data."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gammaln

import blendfun as bf

D = np.random.default_rng(0).gamma(3, size=40)


def assigned(k, d):
    terms = np.exp(-k * d)
    terms[0] = k
    terms += 1
    return terms.sum()


FORMULAS = [
    lambda k, d: np.sum((k - 1) * np.log(d) - d - gammaln(k)),
    lambda k, d: np.mean(np.sin(k * d) / (d + k)),
    lambda k, d: d @ np.exp(-d / k) + np.dot(d**k, d),
    lambda k, d: np.prod(1 + k * d / 100),
    lambda k, d: (k * d.reshape(8, 5)).sum(axis=0)[2] + sum(np.cos(k * d)[::3]),
    lambda k, d: np.sum(abs(d - k)) + np.sum(d < k) + np.max(k * d),
    lambda k, d: np.sum(np.where(d > k, d * k, k)) + (k * d).reshape(5, 8).T[1, 2],
    lambda k, d: np.concatenate([k * d, d + k]).mean() + np.cumsum(k * d)[-1],
    lambda k, d: np.sum(((d > k) & (d < 2 * k)) * k * d),
    assigned,
]


@pytest.mark.parametrize("formula", FORMULAS)
def test_the_series_are_the_true_ones(formula):
    found, h = bf.taylor(lambda k: formula(k, D), 1.37, 2), 1e-4
    below, here, above = (formula(1.37 + step, D) for step in (-h, 0, h))
    assert found[0] == pytest.approx(here, rel=1e-14, abs=0)
    slope, bend = (above - below) / (2 * h), (above - 2 * here + below) / (2 * h * h)
    assert_allclose(found[1:], [slope, bend], rtol=1e-5, atol=1e-6 * abs(here))


def test_an_array_of_results():
    f = bf.blendfun(lambda k: np.exp(-k * D), (0, 1))
    assert_allclose(f(0.3, 3), -(D**3) * np.exp(-0.3 * D), rtol=1e-10)


def test_kinks_at_the_data_are_found():
    f = bf.blendfun(lambda k: np.sum(abs(D - k)), (0, 20))
    assert_allclose(f.knots[1:-1], np.sort(D), rtol=1e-15)


def test_many_data_are_taken_a_few_points_at_a_time():
    d = np.linspace(0, 1, 3001)
    f = bf.blendfun(lambda k: np.mean(np.exp(k * d)), (0, 1))
    assert f(0.5, 2) == pytest.approx(np.mean(d * d * np.exp(d / 2)), rel=1e-13, abs=0)


def test_a_likelihood_with_many_digits():
    series = bf.taylor(lambda k: np.sum(np.log(D + k)), 1, 1, dps=30)
    with mpmath.workdps(40):
        assert abs(series[1] - mpmath.fsum(1 / (mpmath.mpf(d) + 1) for d in D)) < 1e-28
    assert math.isclose(series[0], np.log(D + 1).sum())


def test_the_noise_of_a_long_sum_does_not_call_for_more_digits():
    d, kinds = np.random.default_rng(0).gamma(3, size=1600), set()

    def log_likelihood(k):
        return np.sum((k - 1) * np.log(d) - d - gammaln(k))

    def likelihood(k):
        kinds.add(getattr(k, "terms", np.zeros(0)).dtype)
        return np.exp(log_likelihood(k) - log_likelihood(3.0))

    f, x = bf.blendfun(likelihood, (2.8, 3.2)), np.linspace(2.8, 3.2, 9)
    assert kinds == {np.dtype(float)}
    assert_allclose(f(x), [likelihood(k) for k in x], rtol=0, atol=1e-11)
