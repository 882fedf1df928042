"""A singular point that rounding moves off a limit of integration."""

import mpmath
import numpy as np
import pytest

import blendfun as bf

AMPLITUDES = 10 ** np.random.default_rng(0).uniform(-3, -2, 6)


@pytest.mark.parametrize("a", AMPLITUDES)
def test_the_period_of_a_small_swing(a):
    found = bf.quad(lambda x: 1 / np.sqrt(np.cos(x) - np.cos(a)), -a, a)
    with mpmath.workdps(30):
        truth = mpmath.sqrt(8) * mpmath.ellipk(mpmath.sin(mpmath.mpf(a) / 2) ** 2)
    assert abs(found.value - truth) <= found.error < 1e-13


ROUTES = [
    lambda f, a, b, **options: bf.quad(f, a, b, **options).value,
    lambda f, a, b, **options: bf.blendfun(f, (a, b), **options).integral(),
]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("integral", ROUTES)
@pytest.mark.parametrize(("b", "gap", "p"), [(1, 1e-20, 0.9), (3e7, 1e-15, 2**-0.5)])
def test_a_gap_far_within_an_ulp_warns_and_the_advice_works(integral, b, gap, p):
    truth = ((b + gap) ** (1 - p) - gap ** (1 - p)) / (1 - p)
    with pytest.warns(bf.AccuracyWarning, match="shift the variable"):
        integral(lambda x: (b - x + gap) ** -p, 0, b)
    assert integral(lambda u: (u + gap) ** -p, 0, b) == pytest.approx(
        truth, rel=1e-13, abs=0
    )
    found = integral(lambda x: (b - x + gap) ** -p, 0, b, dps=45)
    assert float(found) == pytest.approx(truth, rel=1e-13, abs=0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("integral", ROUTES)
def test_a_rounded_place_does_not_warn(integral):
    truth = mpmath.beta(0.05, 0.5) / 2
    found = integral(lambda x: np.cos(x) ** -0.9, 0, np.pi / 2)
    assert found == pytest.approx(float(truth), rel=1e-12, abs=0)
