"""With no survey: zeros at the ends, tails that fade, and kinks under a loose tol."""

import math

import numpy as np
import pytest
from test_costly import Counted, values

import blendfun as bf


@pytest.mark.parametrize("seed", range(6))
def test_zeros_at_the_ends_cost_no_calls_and_keep_their_digits(seed):
    rng = np.random.default_rng(seed)
    (k, m), rate = rng.integers(0, 9, 2).tolist(), rng.uniform(-30, 30)
    unit, height = 10 ** rng.uniform(-20, 20, 2)

    def f(x):
        return (
            height
            * (x / unit) ** k
            * ((unit - x) / unit) ** m
            * math.exp(rate * x / unit)
        )

    counted, near = Counted(f), np.geomspace(1e-9, 0.5, 99)
    g, x = (
        bf.blendfun(counted, (0, unit), survey=0),
        unit * np.append(near, 1 - near[50:]),
    )
    assert len(counted.calls) < 40
    assert abs(g(x) / values(f, x) - 1).max() < 1e-11


@pytest.mark.parametrize(
    ("f", "truth"),
    [
        (lambda x: math.exp(x) - 1, np.expm1),
        (lambda x: math.log(1 + x), np.log1p),
        (lambda x: 1 - math.cos(x), lambda x: 2 * np.sin(x / 2) ** 2),
    ],
)
def test_a_formula_that_cancels_at_an_end_is_not_pursued(f, truth):
    counted, x = Counted(f), np.linspace(0, 3, 999)
    g = bf.blendfun(counted, (0, 3), survey=0)
    assert len(counted.calls) <= 52  # as many as ChebPy 0.11 makes, or fewer
    assert (abs(g(x) - truth(x)) <= 2 * g.error(x)).all()
    assert g.error() < 2e-14 * g.max()


@pytest.mark.parametrize("domain", [(0, 50), (1e-3, 1e3), (0, math.inf)])
@pytest.mark.parametrize("sigma", [0.27, 0.93])
def test_rtol_holds_where_a_density_fades_towards_an_end(sigma, domain):
    def f(x):
        return math.exp(-((math.log(x) / sigma) ** 2) / 2) / x

    counted, x = Counted(f), np.geomspace(1e-3, 50, 999)
    g = bf.blendfun(counted, domain, rtol=1e-4, survey=0)
    assert abs(g(x) / values(f, x) - 1).max() < 1e-4
    assert len(counted.calls) < 5000
    assert g.min() > -1e-298  # where local accuracy ends
    cumulative = g.cumsum()
    assert abs(cumulative.inverse()(cumulative(1.2)) - 1.2) < 1e-9


@pytest.mark.parametrize("seed", range(8))
def test_a_kink_does_not_pass_for_smooth_under_a_loose_tol(seed):
    rng = np.random.default_rng(seed)
    place, tol = rng.uniform(0.1, 0.9), 10 ** -rng.uniform(2, 6)
    g = bf.blendfun(Counted(lambda x: 1 + abs(x - place)), (0, 1), tol=tol, survey=0)
    assert abs(g(place) - 1) < 2 * tol * g.max()


@pytest.mark.parametrize("rtol", [None, 1e-5])
@pytest.mark.parametrize("power", [1, 2, 4, 7])
def test_a_zero_at_a_rounded_end_is_divided_out(power, rtol):
    counted, x = Counted(lambda x: math.sin(x) ** power), np.linspace(1e-3, 3.14, 999)
    g = bf.blendfun(counted, (0, math.pi), rtol=rtol, survey=0)
    assert len(counted.calls) <= (100 if rtol else 52)
    assert abs(g(x) / np.sin(x) ** power - 1).max() < (rtol or 1e-11)
