"""`to_numba` gives the function's values, inside and outside compiled code."""

import gc
from fractions import Fraction

import numba
import numpy as np
import pytest
from scipy import LowLevelCallable, integrate

import blendfun as bf

REGULAR = {
    "oscillating": lambda: bf.blendfun(lambda x: np.sin(200 * x), (-1, 3)),
    "graded, with a jump": lambda: bf.blendfun(lambda x: np.sqrt(abs(x)) + (x > 0.5)),
    "complex": lambda: bf.blendfun(lambda x: np.exp(9j * x)),
    "backward": lambda: bf.BlendFun([1, 2], [3], (3, 2)),
    "exact": lambda: bf.BlendFun([Fraction(1, 3), 2], [3]),
    "high order": lambda: bf.BlendFun(0.5 ** np.arange(300), [2, 1]),
}


def points(f):
    a, b = sorted(map(float, f.domain))
    knots = f.knots.astype(float)
    inner = np.nextafter(knots[knots > a], a)
    return np.concatenate([np.random.default_rng(0).uniform(a, b, 500), knots, inner])


@pytest.mark.parametrize("name", REGULAR)
def test_values(name):
    f = REGULAR[name]()
    g, x, (a, b) = f.to_numba(), points(f), sorted(map(float, f.domain))
    found = np.array([g(point) for point in x])
    assert found.dtype == f(x).dtype
    np.testing.assert_allclose(found, f(x), rtol=1e-13 * (name == "high order"))
    assert np.isnan([g(z) for z in (a - 1e-9, b + 1e-9, np.inf, -np.inf, np.nan)]).all()


def test_a_point_a_rounding_off_the_domain_counts_as_the_end():
    f = np.sqrt(bf.identity((0, 1)))
    g = f.to_numba()
    assert (g(-1e-17), g(1 + 2e-16)) == (f(0.0), f(1.0))


def test_many_digits_are_rounded():
    g = bf.blendfun(np.exp, dps=30).to_numba()
    assert g(0.3) == pytest.approx(np.exp(0.3), rel=1e-15, abs=0)


def test_exponents():
    def formula(x):
        return np.cos(x) * (1 - x) ** 1.5 / np.sqrt(x)

    g = bf.blendfun(formula, (0, 1), exponents=(-0.5, 1.5)).to_numba()
    x = np.array([1e-300, 1e-9, 0.4, 1 - 1e-12])
    np.testing.assert_allclose([g(point) for point in x], formula(x), rtol=1e-14)
    assert (g(0), g(1)) == (np.inf, 0)


def test_in_compiled_code_with_any_real_type():
    g = bf.blendfun(np.exp, (0, 4)).to_numba()
    loop = numba.njit(fastmath=True)(lambda x: g(x) + g(3) + g(np.float32(0.5)))
    assert loop(1.0) == pytest.approx(np.exp([1, 3, 0.5]).sum(), rel=1e-15, abs=0)
    with pytest.raises(TypeError):
        g(1j)


def test_a_c_pointer_outlives_a_large_function():
    knots = np.linspace(0, 3, 20_001)
    data = np.sin(knots[:, None] + np.arange(4) * np.pi / 2)
    g = [bf.BlendString.from_derivatives(knots, data).to_numba()]

    def pointer(g):
        return LowLevelCallable(numba.cfunc("float64(float64)")(lambda x: g(x)).ctypes)

    callback = pointer(g.pop())
    gc.collect()
    litter = [np.full(20_000 * 8, np.nan) for _ in range(8)]
    assert integrate.quad(callback, 0, 3)[0] == pytest.approx(1 - np.cos(3), abs=1e-14)
    del litter


def test_refusals_and_their_advice():
    matrix = bf.identity() * np.eye(2)
    with pytest.raises(ValueError, match=r"scalar.*f\[0, 0\]\.to_numba\(\)"):
        matrix.to_numba()
    assert matrix[0, 0].to_numba()(0.25) == 0.25
    f = bf.blendfun(np.exp, (0, 1j))
    with pytest.raises(ValueError, match="complex path.*real parameter"):
        f.to_numba()
    g = bf.blendfun(lambda t: f(1j * t), (0, 1)).to_numba()
    assert g(0.5) == pytest.approx(np.exp(0.5j), abs=1e-14)
