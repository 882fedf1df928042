"""Small structure at the bottom of a dip is found, and true zeros are left alone."""

import numpy as np
import pytest
from scipy import stats

import blendfun as bf

AROUND = np.linspace(-30, 30, 201)


@pytest.mark.parametrize(
    ("function", "domain", "centre", "width"),
    [
        (lambda x: x * x + 2, (-1e8, 3.3e8), 0, 1),
        (lambda x: x * x + 2, (-1e20, 2e20), 0, 1),
        (lambda x: float(x) ** 2 + 2, (-1e8, 2e8), 0, 1),
        (lambda x: x * x + 1j, (-1e6, 2e6), 0, 1),
        (lambda x: (x - 0.25) ** 2 + 1e-24, (-1, 1.1), 0.25, 1e-12),
        (lambda x: x**4 + x * x + 1e-12, (-1e3, 2e3), 0, 1e-6),
        (lambda x: np.exp(5 * x) * (x * x + 1e-14), (-1, 2), 0, 1e-7),
        (lambda x: np.sin(x) ** 2 + 1e-12, (-1, 9), 0, 1e-6),
        (lambda x: x * x + 1e-16, (0, 1), 30e-8, 1e-8),
    ],
)
def test_a_floor_keeps_its_digits(function, domain, centre, width):
    x = centre + width * AROUND
    truth = np.array([function(point) for point in x])
    assert bf.blendfun(function, domain)(x) == pytest.approx(truth, rel=1e-12, abs=0)


def test_floors_on_paths_in_components_and_with_digits():
    path = bf.blendfun(lambda z: z * z - 2, (-1e8 - 1e8j, 2e8 + 2e8j))
    assert abs(path(1 + 1j) - (2j - 2)) < 1e-13
    vector = bf.blendfun(lambda x: [np.cos(x / 1e8), x * x - 2], (-1e8, 2e8))
    assert abs(vector(1)[1] + 1) < 1e-13
    precise = bf.blendfun(lambda x: x * x - 2, (-1e30, 2e30), dps=30)
    assert abs(precise(0.5) + 1.75) < 1e-28


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x * x,
        lambda x: (x - 0.3) ** 3,
        lambda x: (x - 0.3) ** 4,
        lambda x: x * x - 2 * x + 1,  # whose floor is only rounding
        lambda x: 1 - np.cos(x),
    ],
)
def test_a_true_zero_costs_no_knots_and_few_calls(function):
    calls = []
    f = bf.blendfun(lambda x: calls.append(x) or function(x), (-1, 2))
    assert len(f.knots) == 2
    assert len(calls) <= 14


@pytest.mark.parametrize("law", [stats.burr(10.5, 4.3), stats.invweibull(10.58)])
def test_a_tail_that_turns_to_nan_past_underflow_is_no_pole(law):
    with np.errstate(all="ignore"):
        f = bf.blendfun(law.pdf, (0, 4))
    assert f.integral() == pytest.approx(law.cdf(4), rel=1e-14, abs=0)
    assert not len(f.singularities())


def test_that_tail_is_no_pole_on_a_path_either():
    law = stats.burr(10.5, 4.3)
    with np.errstate(all="ignore"):
        f = bf.blendfun(lambda z: law.pdf(np.imag(z + 0j) * np.ones(())), (0, 4j))
    assert f.integral() == pytest.approx(1j * law.cdf(4), rel=1e-14, abs=0)


@pytest.mark.parametrize("domain", [(-1000, 0), (0, 1000), (0, 125)])
def test_a_round_domain_hides_no_noise(domain):
    assert len(bf.blendfun(lambda x: np.exp(-x * x), domain).knots) < 250
