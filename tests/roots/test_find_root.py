"""Inverse cubic iteration: its order, its safeguards and its reports of failure."""

import cmath
import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import scipy.special as sp
from hypothesis import given
from hypothesis import strategies as st

import blendfun as bf


def wallis(x):
    return x**3 - 2 * x - 5


@pytest.mark.parametrize(
    ("f", "fprime"),
    [
        (wallis, None),
        (wallis, lambda x: 3 * x * x - 2),
        (lambda x: mp.power(x, 3) - 2 * x - 5, None),
    ],
)
def test_order_at_1000_digits(f, fprime):
    result = bf.find_root(f, 2, fprime=fprime, dps=1000)
    assert result.converged
    assert mp.mp.dps == 15
    with mp.workdps(1100):
        root = mp.findroot(wallis, 2)
        assert abs(result.root - root) < mp.mpf(10) ** -1000
        digits = [float(-mp.log10(abs(x - root))) for x in result.iterates]
    assert [round(d) for d in digits[2:7]] == [7, 18, 50, 136, 373]
    assert digits[6] / digits[5] == pytest.approx(1 + math.sqrt(3), abs=0.01)


def test_one_value_and_one_derivative_a_step():
    values, slopes = [], []
    result = bf.find_root(
        lambda x: values.append(x) or wallis(x),
        2,
        fprime=lambda x: slopes.append(x) or 3 * x * x - 2,
    )
    assert values == slopes
    assert len(values) <= len(result.iterates) <= 5


ROOTS = [
    (np.cos, (1,), math.pi / 2),
    (math.cos, (1, 2), math.pi / 2),
    (mp.cos, (1,), math.pi / 2),
    (np.sin, (math.pi,), math.pi),
    (sp.j0, (2, 3), 2.404825557695773),
    (np.arctan, (10,), 0),
    (math.log, (30,), 1),
    (mp.log, (30,), 1),
    (np.log, (0, 30), 1),
    (lambda x: math.sqrt(x) - 0.01, (0, 1), 1e-4),
    (lambda x: np.sqrt(x) - 0.01, (0,), 1e-4),
    (lambda x: x * x - 4, (0,), 2),
    (lambda x: x * x - 4, (3, 4), 2),
    (lambda x: x * x - 4, (3, 3), 2),
    (lambda x: x**3 - 2 * x + 2, (0,), -1.7692923542386314),
    (lambda x: x**3, (-1, 2), 0),
    (lambda x: x**2, (1,), 0),
    (lambda x: (x - 1) ** 9, (0, 3), 1),
    (lambda x: (x - 1) ** 2, (3,), 1),
    (lambda x: np.cbrt(x - 0.3), (0, 1), 0.3),
    (lambda x: np.exp(x) - 2, (-700,), math.log(2)),
    (lambda x: math.exp(x) - 2, (700,), math.log(2)),
    (lambda x: np.tanh(x - 3), (-1e300, 1e300), 3),
    (lambda x: x * x - 1e-80, (0, 1), 1e-40),
    (lambda x: 1e-200 * math.sin(1e30 * x), (3e-30,), math.pi * 1e-30),
    (lambda x: x - 1 if x > 0 else -1.0, (-5, 3), 1),
    (lambda z: z * z + 1, (1 + 1j,), 1j),
    (lambda z: z * z + 1, (0j,), 1j),
    (lambda z: cmath.exp(z) + 1, (3j,), math.pi * 1j),
    (lambda z: np.exp(z) - 1j, (0,), math.pi / 2 * 1j),
    (mp.zeta, (0.5 + 14j,), 0.5 + 14.134725141734695j),
]


@pytest.mark.parametrize(("f", "starts", "root"), ROOTS)
def test_roots_in_doubles(f, starts, root):
    result = bf.find_root(f, *starts)
    assert result.converged is True
    assert abs(result.root - root) <= 4e-15 * abs(root)
    assert result.iterates[0] == starts[0]


@pytest.mark.parametrize(
    ("f", "starts", "root"),
    [
        (np.cos, (1, 2), lambda: mp.pi / 2),
        (mp.log, (30,), lambda: 1),
        (sp.j0, (2,), lambda: mp.besseljzero(0, 1)),
        (lambda x: (x - 1) ** 3, (0, 3), lambda: 1),
        (lambda z: mp.exp(z) + 1, (3j,), lambda: mp.pi * 1j),
        (lambda z: np.exp(z) + 1, (1, 3j), lambda: mp.pi * 1j),
    ],
)
def test_roots_at_50_digits(f, starts, root):
    result = bf.find_root(f, *starts, dps=50)
    assert result.converged
    with mp.workdps(70):
        assert abs(result.root - root()) < 1e-49


def test_an_mpmath_start_sets_the_precision():
    with mp.workdps(40):
        assert abs(bf.find_root(mp.sin, mp.mpf(3)).root - mp.pi) < 1e-39


def test_a_root_in_rounding_noise():
    result = bf.find_root(lambda x: ((x - 3.3) * x + 3.63) * x - 1.331, 0, 3)
    assert result.converged
    assert abs(result.root - 1.1) < 3e-5


@pytest.mark.parametrize("dps", [None, 30])
@pytest.mark.parametrize(
    ("f", "starts"),
    [
        (lambda x: x * x + 1, (0.5,)),
        (lambda x: x * x + 1e-12, (1e10,)),
        (np.tan, (1, 2)),
        (lambda x: 1 / x, (-1, 1)),
        (lambda x: 1 / x, (1,)),
        (lambda x: np.exp(-x), (0,)),
        (lambda x: np.exp(-x * x), (0.001,)),
        (lambda x: 1 if x > 0.3 else -1, (0, 1)),
        (lambda x: 3, (0,)),
    ],
)
def test_failure_is_reported(f, starts, dps):
    assert bf.find_root(f, *starts, dps=dps).converged is False


@given(st.floats(-1, 1), st.floats(0.1, 50), st.floats(-3, 3))
def test_a_bracket_survives_a_wrong_derivative(root, rate, slope):
    f = lambda x: math.atan(rate * (x - root))  # noqa: E731
    result = bf.find_root(f, -2, 3, fprime=lambda x: slope)
    low, high = -2, 3
    for x in result.iterates[2:]:
        assert low < x < high
        low, high = (x, high) if f(x) < 0 else (low, x)
    assert result.converged
    assert abs(result.root - root) < 1e-13


def test_results_pickle_and_are_read_only():
    result = bf.find_root(np.cos, 1)
    assert pickle.loads(pickle.dumps(result)).root == result.root
    assert not result.iterates.flags.writeable


def test_bad_input():
    def broken(x):
        if x != 1:
            raise ValueError("mine")
        return 1.0

    for call, kind, words in [
        (lambda: bf.find_root(math.cos, 1, dps=50), ValueError, "doubles"),
        (lambda: bf.find_root(math.cos, 0, dps=50), ValueError, "doubles"),
        (lambda: bf.find_root(np.log, -1), ValueError, "no finite value"),
        (lambda: bf.find_root(np.cos, np.nan), ValueError, "finite"),
        (lambda: bf.find_root(np.cos, (1, 2)), TypeError, "one number"),
        (lambda: bf.find_root(3, 1), TypeError, "callable"),
        (lambda: bf.find_root(lambda x: [x, x], 1), ValueError, "scalar"),
        (lambda: bf.find_root(np.cos, 1, dps=10**6), ValueError, "dps"),
        (lambda: bf.find_root(broken, 1, fprime=lambda x: 1), ValueError, "mine"),
    ]:
        with pytest.raises(kind, match=words):
            call()


def test_an_underflow_at_a_start_is_no_root():
    found = bf.find_root(lambda x: x * np.exp(-x * x), -1, 40)
    assert found.converged and abs(found.root) < 1e-15
    assert not bf.find_root(lambda x: np.exp(-x), 0, 800).converged
    assert not bf.find_root(lambda x: np.exp(-x), 800).converged
