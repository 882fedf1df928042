"""Comparisons of jets act as NumPy's booleans, at any precision and in equations."""

import numpy as np
import pytest

import blendfun as bf

CUTS = np.array([-0.5, 0, 0.5])
FORMULAS = [
    "(x < -0.5) + (x < 0)",
    "(x < 0) + True",
    "np.add(x < -0.5, x < 0)",
    "(x < -0.5) + (x < 0) + (x < 0.5)",
    "(x > -0.5) * (x < 0.5) + (x < 0)",
    "((x < -0.5) | (x > 0.5)) + ~(x > 0)",
    "np.maximum(x < -0.5, x > 0.5) + (x < 0)",
    "np.where(x > 0, x > 0.5, x < -0.5) + (x < 0)",
    "(x < 0.5) ^ (x < 0)",
    "True & (x < 0)",
    "1 * (x < -0.5) + (x < 0)",
    "(x < -0.5) + 1 + (x < 0)",
    "(x < -0.5).astype(float) + (x < 0)",
    "sum(x < c for c in CUTS)",
    "np.sum([x < c for c in CUTS], axis=0)",
    "np.sum(x < CUTS)",
    "x <= np.nan",
    "x == np.nan",
    "x != np.nan",
    "x < np.inf",
    "np.where(np.nan * x, 2, 3)",
    "np.fmax(x, np.nan)",
    "np.isnan(np.maximum(x, np.nan))",
    "np.isnan(np.heaviside(np.nan * x, 1))",
    "x + 1j == 0",
    "np.round(x / 256, np.int8(3))",
    "np.round(512 * x, np.int8(-3))",
    "np.around(x, 0) + np.fix(2 * x)",
    "np.round(2 * x * (1 - 0.5j)).imag",
]
X = np.array([-0.83, -0.31, 0.21, 0.77])


@pytest.mark.parametrize("text", FORMULAS)
def test_formula(text):
    f = eval(f"lambda x: {text}")
    want = pytest.approx([float(f(x)) for x in X], abs=1e-13)
    for dps in None, 20:
        assert [float(bf.taylor(f, x, 1, dps=dps)[0]) for x in X] == want
    assert bf.solve_ivp(lambda t, y: f(t), (-1, 1), 0)(X, 1) == want


@pytest.mark.parametrize("dps", [None, 20])
def test_a_comparison_with_nan_on_a_stretch(dps):
    f = bf.blendfun(lambda x: np.where(np.log(x) <= 5, 1 + x, 0), dps=dps)
    assert float(f.integral()) == pytest.approx(1.5, abs=1e-14)


def test_rounding_a_complex_blend():
    f = np.round(3 * np.exp(1j * bf.identity()), np.int8(0))
    assert list(f(X)) == list(np.round(3 * np.exp(1j * X)))
