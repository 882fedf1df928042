"""Where the package must agree with Python, NumPy, SciPy and numba."""

import ctypes
import inspect
import math
import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath as mp
import numpy as np
import pytest
from numpy.polynomial import Chebyshev, Polynomial
from scipy import LowLevelCallable, integrate

import blendfun as bf
from blendfun._equations.boundary_value import polynomials
from blendfun._numbers import compensated, gauss
from blendfun._numbers.arithmetic import DOUBLE, with_digits

CLASSES = [name for name in bf.__all__ if inspect.isclass(getattr(bf, name))]


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_has_its_source_and_its_public_name(name):
    kind = getattr(bf, name)
    if issubclass(kind, Warning):  # whose module pytest-xdist must be able to send
        assert type(kind.__module__) is str
    else:
        assert inspect.getsource(kind).startswith(f"class {name}")
    assert repr(kind) == f"<class 'blendfun.{name}'>"
    for protocol in 2, 5:
        stored = pickle.dumps(kind, protocol)
        assert pickle.loads(stored) is kind and b"blendfun." not in stored


def test_a_compiled_function_goes_to_a_new_process():
    stored = pickle.dumps(bf.blendfun(np.exp).to_numba())
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(0.5))"
    printed = subprocess.check_output([sys.executable, "-c", code], input=stored)
    assert float(printed) == pytest.approx(math.exp(0.5), abs=1e-15)


REAL, COUNT, DATA = ctypes.c_double, ctypes.c_int, ctypes.c_void_p
REALS = ctypes.POINTER(REAL)


def rate(data):
    return ctypes.cast(data, REALS)[0]


@pytest.mark.parametrize(
    ("types", "f", "args"),
    [
        ([REAL], lambda x: math.exp(-3 * x), ()),
        ([REAL, DATA], lambda x, data: math.exp(-rate(data) * x), ()),
        ([COUNT, REALS], lambda n, x: math.exp(-n * x[0] * x[1] / x[2]), (2, 2)),
        ([COUNT, REALS, DATA], lambda n, x, data: math.exp(-rate(data) * x[0]), 7),
    ],
)
def test_quad_takes_low_level_callables(types, f, args):
    three = REAL(3)
    data = ctypes.cast(ctypes.pointer(three), DATA)
    low = LowLevelCallable(ctypes.CFUNCTYPE(REAL, *types)(f), data)
    for quad in bf.quad, integrate.quad:
        assert quad(low, 0, np.inf, args=args)[0] == pytest.approx(1 / 3, abs=1e-14)


def test_low_level_callables_that_cannot_serve():
    with pytest.raises(TypeError, match=r"'int \(double\)'.*double \(double\)"):
        bf.quad(LowLevelCallable(ctypes.CFUNCTYPE(COUNT, REAL)(int)), 0, 1)
    plain = LowLevelCallable(ctypes.CFUNCTYPE(REAL, REAL)(math.exp))
    with pytest.raises(TypeError, match="with args"):
        bf.quad(plain, 0, 1, args=(2,))
    with pytest.raises((TypeError, ValueError), match="digits|dps"):
        bf.quad(plain, 0, 1, dps=30)


def test_slips_get_their_remedies():
    f = bf.blendfun(np.exp)
    with pytest.raises(TypeError, match=r"np\.sin\(f\)"):
        math.sin(f)
    for method in f.restrict, f.with_domain:
        with pytest.raises(TypeError, match=r"\(\*domain\)"):
            method((0, 1))
        assert method(0, b=1).domain == (0, 1)


@pytest.mark.parametrize(
    ("p", "zeros"),
    [
        (Polynomial([4]), []),
        (Polynomial([4, 2, 0]), [-2]),
        (Polynomial([1, 0, 1]), [-1j, 1j]),
        (Polynomial([2j, 1], domain=(3, 1)), [2 + 2j]),
        (Polynomial([Fraction(-4), 0, 1]), [-2, 2]),
        (Polynomial([1, 1, 1e-20]), [-1e20, -1]),
        (Polynomial.fromroots(range(1, 16)), range(1, 16)),
        (Chebyshev.basis(40), -np.cos(np.pi * (np.arange(40) + 0.5) / 40)),
    ],
)
def test_all_zeros_of_an_imported_polynomial(p, zeros):
    found = bf.from_polynomial(p).roots(where="all")
    assert found.dtype == complex
    np.testing.assert_allclose(found, list(zeros), rtol=1e-14)


def test_all_zeros_of_an_imported_polynomial_with_many_digits():
    with mp.workdps(40):
        found = bf.from_polynomial(Polynomial([mp.mpf(-2), 0, 1])).roots(where="all")
        assert abs(found[1] - mp.sqrt(2)) < 1e-39


def test_digits_do_not_come_from_long_doubles(monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.float64)
    monkeypatch.setattr(np, "clongdouble", np.complex128)
    for n in 1, 2, 24, 101:
        truth = np.array(gauss.rule(n, with_digits(40)), float)
        np.testing.assert_allclose(gauss.rule.__wrapped__(n, DOUBLE), truth, 2.3e-16)

    s = np.cos(np.arange(9.0))
    exact = polynomials.chebyshev_table(np.array([*map(Fraction, s)]), 30, 2)
    for k in range(3):
        found = polynomials.Grid(s, 30).table(k)[0]
        np.testing.assert_allclose(found, exact[k].astype(float), 2.3e-16)

    assert compensated.total(np.array([[1e17j], [1 + 1j], [-1e17j]])) == [1 + 1j]
    tenths = bf.BlendString(np.arange(30_001.0), np.full((30_001, 1, 2), 0.1))
    assert list(tenths.integral()) == [3000, 3000]

    kind = np.polynomial.Legendre
    found = bf.from_polynomial(kind.basis(60)).to_polynomial(60, kind).coef
    np.testing.assert_allclose(found, kind.basis(60).coef, atol=3e-14)
