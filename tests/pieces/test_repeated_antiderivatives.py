"""Many antiderivatives in a row keep their digits, for every kind of function."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest

import blendfun as bf

X = [0.1, 0.4, 0.7, 1.0]


def from_data(c):
    rows = [[c(1), c(0.3)], [c(2), c(1)], [c(2.1), c(-0.7)]]
    return bf.BlendFun(*rows[:2], (c(0), c(1))), bf.BlendString([0, c(0.375), 1], rows)


@pytest.mark.parametrize("kind", [0, 1])
def test_from_data(kind):
    f, exact = (from_data(c)[kind].antiderivative(40) for c in (float, Fraction))
    truth = np.array([float(exact(Fraction(x))) for x in X])
    assert type(f) is type(exact)
    assert abs(f(X) - truth).max() < 1e-11 * truth.max()
    assert f(X) == pytest.approx(truth, rel=1e-8, abs=0)


def test_a_few_keep_all_their_data():
    b = from_data(float)[0]
    assert b.antiderivative(8).order == (9, 9)
    assert b.antiderivative(8).derivative(8)(X) == pytest.approx(b(X), abs=1e-14)


def test_undoing_many_warns():
    with pytest.warns(bf.AccuracyWarning, match="derivative 30"):
        from_data(float)[0].antiderivative(30).derivative(30)


@pytest.mark.parametrize(
    ("f", "power", "rate"),
    [
        (lambda: bf.blendfun(lambda x: np.exp(-x), (0, 600)), 0, 1),
        (lambda: bf.blendfun(lambda x: np.exp(-x), (0, np.inf)), 0, 1),
        (lambda: bf.blendfun(lambda x: x ** -(0.5**0.5), (0, 1)), -(0.5**0.5), 0),
        (lambda: bf.BlendFun([1], [1], dps=20), 0, 0),
    ],
)
def test_a_power_times_an_exponential(f, power, rate, n=30):
    found, a = f().antiderivative(n), mpmath.mpf(power) + 1
    for x in X:
        truth = x ** (a + n - 1) * mpmath.hyp1f1(a, a + n, -rate * x) / mpmath.rf(a, n)
        assert abs(found(x) / truth - 1) < 1e-11
        assert found.error(x) < 1e-8 * truth


def test_specks_do_not_hide_the_loss_in_a_derivative():
    with pytest.warns(bf.AccuracyWarning, match="derivative 14"):
        bf.blendfun(np.exp, (0, 1)).antiderivative(14).derivative(14)
