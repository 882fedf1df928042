"""Masked arrays, matrices and wide floats keep their meaning."""

from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest

import blendfun as bf

GAPPY = np.ma.masked_equal([1.0, -999, 3], -999)


@pytest.mark.parametrize(
    "text",
    [
        "bf.BlendString([0, 1, 2], GAPPY)",
        "bf.BlendString([0, 1], [GAPPY, GAPPY])",
        "bf.BlendString([0, 1], [GAPPY, [1]])",
        "bf.BlendString(GAPPY, [1, 2, 3])",
        "bf.BlendString.from_derivatives([0, 1, 2], GAPPY[:, None])",
        "bf.BlendFun(list(GAPPY), [])",
        "bf.BlendFun.from_derivatives(GAPPY, [1])",
        "bf.BlendGrid([0, 1], [0, 1, 2], [GAPPY, GAPPY])",
        "bf.blendfun(np.sin, GAPPY)",
        "bf.identity() * GAPPY",
        "bf.identity().solve(GAPPY[1])",
    ],
)
def test_masked_data_are_refused(text):
    with pytest.raises(ValueError, match="masked entries"):
        eval(text)


def test_an_empty_mask_is_no_obstacle():
    assert bf.BlendString([0, 1], np.ma.array([1, 3]))(0.5) == 2


@pytest.mark.parametrize("dps", [None, 20])
def test_masked_points_stay_masked(dps):
    f = bf.identity((0, 4), dps=dps) * [1, 2]
    assert f(GAPPY).tolist() == [[1, 2], [None, None], [3, 6]]
    assert f[1].derivatives(GAPPY, 1).tolist() == [[2, None, 6], [2, None, 2]]
    assert f[0](np.ma.masked) is np.ma.masked
    assert f[0](np.ma.masked_all((2, 1))).mask.tolist() == [[True], [True]]


def test_masked_points_of_a_grid():
    g = bf.BlendGrid([0, 4], [0, 1], [[0, 1], [4, 5]])
    assert g(GAPPY[:, None], [0, 1]).tolist() == [[1, 2], [None, None], [3, 4]]


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
def test_star_with_a_numpy_matrix_is_the_matrix_product():
    a, b, x = np.matrix([[1, 2], [3, 4]]), np.array([[0, 1], [5, 7]]), bf.identity()
    np.testing.assert_allclose((a * (x * b))(0.5), a * (0.5 * b))
    np.testing.assert_allclose(((x * b) * a)(0.5), (0.5 * b) * a)
    np.testing.assert_allclose((a * x)(0.5), a * 0.5)


def test_mpmath_matrices():
    square, vector = mp.matrix([[1, 2], [3, 4]]), mp.matrix([1, 2])
    assert bf.BlendFun([square], [2 * square])(0.5).tolist() == (1.5 * square).tolist()
    assert bf.BlendString([0, 1], square)(1, 1) == 4
    assert bf.BlendFun([vector], []).shape == bf.BlendFun([vector.T], []).shape == (2,)
    assert bf.blendfun(square).shape == (2, 2)
    assert bf.blendfun(lambda x: square, dps=20).shape == (2, 2)


def test_long_doubles_keep_their_bits():
    third, x = np.longdouble(1) / 3, bf.identity((0, 1), dps=40)
    with mp.workdps(50):
        exact = mp.mpmathify(Fraction(*third.as_integer_ratio()))
        assert abs(x(third) - exact) < 1e-40
        assert abs((x * (third * 1j))(1) - exact * 1j) < 1e-40
    assert mp.isnan(x(np.longdouble("nan")))
