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
