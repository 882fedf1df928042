"""Quadrature weights and Lebesgue functions, against the paper's sums."""

from fractions import Fraction
from math import comb

import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blendfun as bf

ORDERS = st.tuples(st.integers(-1, 12), st.integers(-1, 12)).filter(
    lambda pair: max(pair) >= 0
)


@given(ORDERS)
def test_weights_integrate_every_power_up_to_the_grade(orders):
    m, n = orders
    wp, wq = bf.quadrature_weights(m, n)
    assert all(type(w) is Fraction for w in (*wp, *wq))
    for d in range(m + n + 2):
        p, q = [int(j == d) for j in range(m + 1)], [comb(d, j) for j in range(n + 1)]
        assert sum(wp * p) + sum(wq * q) == Fraction(1, d + 1)


def test_weights_at_a_high_order():
    wp, wq = bf.quadrature_weights(3000, 1000)
    assert wp[0] + wq[0] == 1
    assert wp[-1] == Fraction(1, 3001 * comb(4002, 3001))


def by_definition(m, n, s):
    total = 0
    for a, b, x in (m, n, s), (n, m, 1 - s):
        term = weight = (1 - x) ** (b + 1)
        for k in range(a + 1):
            total += abs(x ** (a - k) * weight)
            term = term * x * (b + k + 1) / (k + 1)
            weight += term
    return total


@given(ORDERS, st.fractions(-2, 3, max_denominator=12))
def test_lebesgue_is_exact_on_fractions(orders, s):
    assert bf.lebesgue(*orders, s) == by_definition(*orders, s)


@pytest.mark.parametrize("orders", [(3, 5), (0, 40), (200, 200), (987, 610), (2000, 5)])
def test_lebesgue_on_and_off_the_interval(orders):
    points = [0, 1e-9, 0.3, 0.618, 0.997, 1, -0.1, 1.02, 0.1 + 0.1j, 0.6 - 0.05j]
    for s in points:
        with mp.workdps(400):
            want = float(by_definition(*orders, mp.mpmathify(s)))
        assert bf.lebesgue(*orders, s) == pytest.approx(want, rel=1e-13, abs=0)


def test_lebesgue_at_many_digits():
    with mp.workdps(40):
        s = mp.mpc(1, 1) / 7
        assert abs(bf.lebesgue(9, 4, s) - by_definition(9, 4, s)) < 1e-38


def test_lebesgue_has_numpys_habits():
    assert bf.lebesgue(2, 2, np.zeros((3, 4)).T).shape == (4, 3)
    assert bf.lebesgue(2, 2, []).shape == (0,)
    assert isinstance(bf.lebesgue(2, 2, 1j), float)
    for orders in (2, 2), (0, 0), (0, -1):
        assert np.isnan(bf.lebesgue(*orders, np.nan))
    assert bf.lebesgue(5000, 5000, 2j) == bf.lebesgue(3, 3, np.inf) == np.inf


def test_bad_orders():
    with pytest.raises(TypeError, match="integer"):
        bf.quadrature_weights(1.5)
    with pytest.raises(ValueError, match="at most"):
        bf.quadrature_weights(10**6)
    with pytest.raises(ValueError, match="no data"):
        bf.lebesgue(-1, -1, 0.5)
