"""Slices, derivatives and integrals of grids, against closed forms."""

import pickle
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from numpy.polynomial.chebyshev import chebval2d
from scipy import special

import blendfun as bf
from blendfun._grids.cells import from_chebyshev

UNIT = (-1, 1)
X, Y = np.random.default_rng(1).uniform(-1, 1, (2, 500))


def close(found, truth, tol=1e-13):
    np.testing.assert_allclose(found, truth, rtol=0, atol=tol * np.max(abs(truth)))


@pytest.fixture(scope="module")
def front():
    return bf.blendfun2(lambda x, y: np.tanh(9 * (x - y)), UNIT, UNIT)


def log_cosh(z):
    return np.log(np.cosh(9 * z)) / 9


def test_slices_keep_their_derivatives(front):
    t = np.tanh(9 * (X - 0.25))
    close(front.slice(y=0.25)(X), t)
    close(front.slice(x=0.25)(X, 3), 729 * 2 * (1 - t * t) * (1 - 3 * t * t), 1e-12)
    close(front.slice(x=1)(Y), np.tanh(9 * (1 - Y)))


def test_integrals_on_cells_that_do_not_line_up(front):
    close(front.integral(axis=0)(Y), log_cosh(1 - Y) - log_cosh(1 + Y))
    close(front.mean(axis=1)(X), (log_cosh(X + 1) - log_cosh(X - 1)) / 2)
    close(front.antiderivative((1, 0))(X, Y), log_cosh(X - Y) - log_cosh(1 + Y))
    part = front.restrict((0.1, 0.7), (-0.3, 0.9))
    assert part.domain == ((0.1, 0.7), (-0.3, 0.9))
    close(part.integral(1)(0.5), log_cosh(0.8) - log_cosh(0.4))
    close(part.antiderivative((1, 1))(0.7, 0.9), part.sum())
    close(part.antiderivative((1, 2)).diff((1, 2))(0.3, 0.2), np.tanh(0.9), 1e-12)


def test_accuracy_is_local_and_estimated():
    g = bf.blendfun2(lambda x, y: [np.exp(-x * x - y * y), 1e-30j * x], (-7, 7), (0, 6))
    x, y = 7 * X, 3 + 3 * Y
    truth = np.stack([np.exp(-x * x - y * y), 1e-30j * x], axis=1)
    assert (abs(g(x, y) - truth) <= g.error(x, y)).all()
    assert (g.error(x, y) < 1e-8 * abs(truth)).all()
    marginal = np.exp(-x * x) * special.erf(6) * np.pi**0.5 / 2
    assert abs(g.integral(1)(x)[:, 0] / marginal - 1).max() < 1e-11


def test_edges_are_found():
    c = 1 / np.pi
    g = bf.blendfun2(lambda x, y: abs(x - 0.3) * np.cos(y) + (y > c), UNIT, UNIT)
    assert 0.3 in g.slice(y=0).knots and abs(g.slice(x=0).knots - c).min() < 1e-15
    close(g.integral(), 1.09 * 2 * np.sin(1) + 2 * (1 - c), 1e-14)
    close(g(0.3 + np.array([-1e-12, 1e-12]), 0, (1, 0)), np.array([-1, 1]), 1e-12)


def test_many_edges_that_cross():
    def stairs(x, y):
        return np.floor(7.5 * x) ** 2 + np.floor(7.5 * y) ** 2

    close(bf.blendfun2(stairs, (0, 4), (0, 4)).mean(), 29 * 59 / 3, 1e-14)


def test_exact_and_precise_data_keep_their_numbers():
    g = bf.BlendGrid([0, 1, 3], [0, 2], [[0, 0], [Fraction(1, 3), 1], [1, 3]])
    third = Fraction(1, 3)  # g is x (1 + y) / 3
    assert g.slice(x=2)(third) == Fraction(8, 9) and g.mean() == 1
    assert g.antiderivative((1, 1))(2, third) == Fraction(7, 27)
    assert g.diff((1, 0)).integral(0)(third) == 4 * third
    with mpmath.workdps(40):
        h = bf.BlendGrid([0, 3], [0, 2], [[0, 0], [mpmath.pi, 3 * mpmath.pi]])
        found = h.restrict((1, 2), (0, 1)).integral(1)(1.5)
        assert abs(found - 0.75 * mpmath.pi) < 1e-39


def test_data_of_any_size_and_order_are_met():
    values = np.array([[1e-30, 1], [3e20, 1e-9]])
    assert (bf.BlendGrid(UNIT, UNIT, values)([[-1], [1]], UNIT) == values).all()
    rough = np.random.default_rng(2).normal(size=(2, 2, 41, 3))
    g = bf.BlendGrid((0, 1), (0, 1), rough)
    close(g.slice(y=0.3)(abs(X)), g(abs(X), 0.3))
    close(g(1, 0, (3, 2)), rough[1, 0, 3, 2] * 12, 1e-8)


def test_high_derivatives_on_small_cells():
    z, factorials = np.linspace(0, 1, 41), special.factorial(np.arange(16))
    taylor = np.exp(z[:, None] + z[::10])[..., None, None] / np.outer(
        factorials, factorials
    )
    for g in (
        bf.BlendGrid(z, z[::10], taylor),
        bf.blendfun2(lambda x, y: np.exp(x + y), z[::4], z[::4]),
    ):
        close(g(abs(X), abs(Y), (10, 2)), np.exp(abs(X) + abs(Y)), 1e-12)


def test_derivatives_across_a_narrow_cell():
    g = bf.blendfun2(lambda x, y: np.exp(x + y), (0, 1e-6, 1), (0, 1))
    close(g(5e-7, abs(Y), (4, 1)), np.exp(5e-7 + abs(Y)), 1e-12)


def test_any_tiling():
    """A pinwheel, which no straight cut divides."""
    boxes = [[0, 2, 0, 1], [2, 3, 0, 2], [1, 3, 2, 3], [0, 1, 1, 3], [1, 2, 1, 2]]
    boxes = np.reshape(boxes, (5, 2, 2))
    c = np.random.default_rng(3).normal(size=(5, 23, 6)) * (1 + 2j)
    g = bf.BlendGrid._of(from_chebyshev(boxes, c, 1e-9, ("x", "t")))
    for twin in g, pickle.loads(pickle.dumps(g)):
        for box, series in zip(boxes, c, strict=True):
            x, y = box[:, :1] + np.diff(box) * (np.array([X, Y]) + 1) / 2
            close(twin(x, y), chebval2d(X, Y, series))
    line = np.linspace(0, 3, 61)
    close(g(line[::-1, None], line), g(*np.meshgrid(line[::-1], line, indexing="ij")))
    close(g.slice(y=1)(line), g(line, 1))
    assert g.error() == pytest.approx(1e-9, rel=1e-3, abs=0)
    with pytest.raises(ValueError, match="no gap"):
        from_chebyshev(boxes[:4], c[:4], 0)
