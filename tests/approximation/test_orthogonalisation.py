"""np.stack, qr, svd and lstsq, against closed forms and an independent quadrature."""

from fractions import Fraction

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import legendre

import blendfun as bf

x = bf.identity()
POINTS = np.linspace(-1, 1, 401)


def gram(Q):
    s, w = legendre.leggauss(34)
    a, h = Q.knots[:-1, None], np.diff(Q.knots)[:, None]
    values = Q((a + h * (1 + s) / 2).ravel())
    return values.conj().T * (abs(h) * w / 2).ravel() @ values


def powers(count, variable=x):
    return np.stack([variable**k for k in range(count)])


def test_stack_follows_numpy():
    u, v = np.stack([x, 2, abs(x)]), np.stack([np.exp(x), 1j * x, x])
    assert u(-0.5) == pytest.approx([-0.5, 2, 0.5])
    for axis in 0, 1, -1:
        found = np.stack([u, v, [1, 2, 3]], axis=axis)(0.3)
        assert found == pytest.approx(np.stack([u(0.3), v(0.3), [1, 2, 3]], axis))


def test_stack_keeps_the_class_and_the_numbers():
    line = bf.BlendFun([Fraction(1, 3)], [1])
    both = np.stack([line, line**2])
    assert isinstance(both, bf.BlendFun)
    assert both(0).tolist() == [Fraction(1, 3), Fraction(1, 9)]
    assert np.stack([bf.identity(dps=30), bf.identity(dps=20)]).dps == 20


def test_stack_refuses_what_does_not_fit():
    with pytest.raises(ValueError, match="one shape"):
        np.stack([x, powers(2)])
    with pytest.raises(bf.DomainError, match="different domains"):
        np.stack([x, bf.identity((0, 1))])
    with pytest.raises(TypeError, match="blends and numbers"):
        np.stack([x, np.sin])


def test_powers_give_the_legendre_polynomials():
    Q, R = bf.qr(powers(6))
    truth = legendre.legvander(POINTS, 5) * np.sqrt(np.arange(6) + 0.5)
    assert abs(Q(POINTS) - truth).max() < 2e-14
    assert Q(0.3, 5)[5] == pytest.approx(945 * 5.5**0.5, rel=1e-12, abs=0)
    s = bf.svd(powers(6))[1]
    assert s[0] / s[-1] == pytest.approx(43.247975704139792, rel=1e-14, abs=0)


COLUMNS = {
    "ill conditioned": lambda: powers(20),
    "singular to rounding": lambda: np.stack([np.exp(k * x / 9) for k in range(16)]),
    "dependent": lambda: np.stack([1, np.sin(x) ** 2, np.cos(x) ** 2, x]),
    "rough": lambda: np.stack([abs(x), np.sign(x - 0.3), np.exp(1j * x), 0 * x]),
    "nearly equal": lambda: np.stack([abs(x), abs(x) + 1e-13 * x]),
    "zero": lambda: np.stack([0 * x, 0 * x]),
    "unbalanced": lambda: np.stack([1e200 * x, 1e-200 * x**2, x**3]),
}


@pytest.mark.parametrize("name", COLUMNS)
def test_factors_are_orthonormal_and_multiply_back(name):
    A = COLUMNS[name]()
    values, eye = A(POINTS), np.eye(*A.shape)
    Q, R = bf.qr(A)
    assert abs(gram(Q) - eye).max() < 1e-13
    assert (abs(Q(POINTS) @ R - values) <= 2e-14 * abs(values).max(axis=0)).all()
    assert not np.tril(R, -1).any()
    assert (np.diag(R).real >= 0).all()
    U, s, Vh = bf.svd(A)
    assert abs(gram(U) - eye).max() < 1e-13
    assert abs(U(POINTS) * s @ Vh - values).max() <= 2e-14 * abs(values).max()


def test_dependent_columns_lower_the_rank():
    A = np.stack([1, np.sin(x) ** 2, np.cos(x) ** 2])
    assert np.linalg.matrix_rank(bf.qr(A)[1]) == 2
    assert bf.lstsq(A, 1) == pytest.approx([2 / 3, 1 / 3, 1 / 3], rel=1e-13, abs=0)


def test_a_path_is_measured_by_arc_length():
    z = bf.identity((0, 1, 1 + 1j))
    assert bf.qr([z])[1][0, 0] == pytest.approx((1 / 3 + 4 / 3) ** 0.5)


def test_least_squares_of_several_targets():
    c = bf.lstsq([x**0, x**2], np.stack([abs(x), 1j * x**2]))
    assert c == pytest.approx(np.array([[3 / 16, 0], [15 / 16, 1j]]), abs=1e-15)


def test_the_scale_of_a_column_does_not_decide_the_rank():
    t = bf.identity((0, 1e6))
    c = bf.lstsq(powers(5, t), (1 + t / 1e6) ** 4)
    assert c * 1e6 ** np.arange(5) == pytest.approx([1, 4, 6, 4, 1], rel=1e-12, abs=0)


@given(st.lists(st.complex_numbers(max_magnitude=9), min_size=3, max_size=3))
def test_least_squares_recovers_a_combination(c):
    A = np.stack([abs(x), np.exp(2j * x), np.sign(x)])
    assert bf.lstsq(A, A @ np.array(c)) == pytest.approx(c, abs=1e-13)


def test_many_digits():
    t = bf.identity(dps=40)
    Q, R = bf.qr(powers(4, t))
    U, s, Vh = bf.svd(np.stack([t, 1j * t, t**0]))
    with mpmath.workdps(40):
        assert abs(Q(1)[3] ** 2 - 3.5) < 1e-39
        assert abs(s**2 - [2, mpmath.mpf(4) / 3, 0]).max() < 1e-39
        assert abs(U(0.5) * s @ Vh - [0.5, 0.5j, 1]).max() < 1e-39
        assert abs(bf.lstsq([t], np.exp(t))[0] - 3 / mpmath.e) < 1e-39


def test_arguments_are_checked():
    with pytest.raises(ValueError, match=r"np.stack\(\[f\]\)"):
        bf.qr(x)
    with pytest.raises(TypeError, match="np.linalg.svd"):
        bf.svd(np.eye(2))
    with pytest.raises(TypeError, match="blendfun"):
        bf.lstsq(powers(2), np.sin)
    with pytest.raises(bf.DomainError):
        bf.lstsq(powers(2), bf.identity((0, 1)))


def test_laguerre_functions_on_the_half_line():
    x, z = bf.identity((0, np.inf)), np.linspace(0, 40, 81)
    Q, R = bf.qr(np.stack([x**k * np.exp(-x / 2) for k in range(4)]))
    truth = np.polynomial.laguerre.lagvander(z, 3) * [1, -1, 1, -1]
    assert Q(z) == pytest.approx(truth * np.exp(-z / 2)[:, None], abs=1e-14)
    assert np.diag(R) == pytest.approx([1, 1, 2, 6], rel=1e-14, abs=0)


def test_mass_beyond_the_doubles_counts_and_dependent_columns_are_filled():
    spike = bf.blendfun(lambda x: (1 - x) ** (-63 / 128), (0, 1))
    A = np.stack([spike, 2j * spike, 1])
    U, s, Vh = bf.svd(A)
    mean = 128 / 65
    gram = [[5 * 64, 5**0.5 * mean], [5**0.5 * mean, 1]]
    assert s**2 == pytest.approx([*np.linalg.eigvalsh(gram)[::-1], 0], abs=1e-12)
    assert U(0.9) * s @ Vh == pytest.approx(A(0.9), rel=1e-14, abs=0)
    assert [U[2].dot(U[k]) for k in range(3)] == pytest.approx([0, 0, 1], abs=1e-14)


@pytest.mark.parametrize(("dps", "bound"), [(None, 1e-14), (25, 1e-24)])
def test_a_singular_target(dps, bound):
    x = bf.identity((0, 1), dps=dps)
    c = bf.lstsq(np.stack([1, x]), np.log(x))
    assert max(abs(c[0] + 2.5), abs(c[1] - 3)) < bound


def test_a_column_without_a_norm_is_refused():
    for column in bf.identity((0, 1)) ** -0.5, bf.identity((1, np.inf)) ** -0.5:
        with pytest.raises(ValueError, match="no finite integral"):
            bf.qr([column])
