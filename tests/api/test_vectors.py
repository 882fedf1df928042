"""Vector and matrix values, against NumPy on the values at a point."""

import math

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
A, T = np.array([[1, 2], [3, 4.0]]), np.linspace(0, 10, 41)


def rotation(t):
    return np.array([[np.cos(t), -np.sin(t)], [np.sin(t), np.cos(t)]])


@pytest.fixture(scope="module")
def r():
    return bf.blendfun(rotation, (0, 10))


def test_a_rotation_is_orthogonal(r):
    assert abs((r @ r.T)(np.linspace(0, 10, 999)) - np.eye(2)).max() < 1e-14


@pytest.mark.parametrize(
    "expression",
    [
        lambda r: A @ r,
        lambda r: r @ A,
        lambda r: r @ [1, 2],
        lambda r: r[0] @ r[1] + r[0] @ r[0],
        lambda r: (np.arange(3)[:, None, None] * r) @ r,
        lambda r: r[0] @ (np.arange(3)[:, None, None] * r),
        lambda r: r[0][:, None] * r[1],
        lambda r: r[::-1] / (2 + r[0, 0]),
        lambda r: (2 + r[0, 0]) ** np.array([1, 2, 0.5]),
        lambda r: np.maximum(r, [0, 0.5]),
        lambda r: np.transpose(r),
        lambda r: np.reshape(r, 4),
        lambda r: sum(np.diagonal(r)),
    ],
)
def test_algebra_is_that_of_the_values(r, expression):
    expected = [expression(rotation(t)) for t in T]
    assert_allclose(
        expression(r)(T), expected, atol=1e-14 * np.abs(expected).max(), rtol=0
    )


def test_calculus(r):
    (c, _), (s, _) = r
    assert_allclose(s.derivative()(T), c(T), atol=1e-14)
    assert_allclose(r.integral(), rotation(10 - np.pi / 2) - rotation(-np.pi / 2))
    assert_allclose([r.norm(), r.norm(np.inf)], [20**0.5, 1], rtol=1e-14)


@pytest.mark.parametrize(
    "f",
    [
        lambda t: expm(t * np.array([[0, -1], [1, 0]])),
        lambda t: ((math.cos(t), -math.sin(t)), (math.sin(t), math.cos(t))),
    ],
)
def test_black_boxes(f):
    assert_allclose(bf.blendfun(f, (0, 10))(T), [rotation(t) for t in T], atol=1e-13)


def test_singular_places(r):
    def lambert(t):
        return [[t, 1], [1, np.exp(t)]]

    assert_allclose(bf.blendfun(lambert, (0, 2)).roots(), [0.5671432904097838], 1e-14)
    (found,) = bf.blendfun(lambert, (0, 2), dps=30).roots()
    with mpmath.workdps(40):
        assert abs(found - mpmath.lambertw(1)) < 1e-29
    pencil = A - bf.identity((-1, 6)) * np.eye(2)
    assert_allclose(pencil.roots(), np.sort(np.linalg.eigvals(A)), 1e-14)
    assert not len(r.roots())


def test_refusals(r):
    for call, words in [
        (lambda: r @ [1, 2, 3], "inner sizes"),
        (lambda: r + np.ones(3), "cannot be combined"),
        (r.max, "take one component"),
        (lambda: bf.blendfun(lambda t: [t, [1, 2]]), "same shape"),
        (lambda: bf.blendfun(lambda t: []), "no values"),
        (lambda: bf.BlendFun([[1, 2]], [[1, 2, 3]]), "shapes"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()


@pytest.mark.parametrize("function", [np.linalg.norm, np.linalg.det, np.sum, np.trace])
def test_numpy_does_not_take_a_matrix_for_a_number(r, function):
    with pytest.raises(TypeError, match="inside the callable"):
        function(r)
