"""Paths in the complex plane, against residues and other closed forms."""

import cmath
import math

import mpmath
import numpy as np
import pytest

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
SQUARE = [1, 1j, -1, -1j, 1]
BACK, CROSS = [0, 1 + 1j, 0, 1j], [0, 2 + 2j, 2, 2j]
TURN = 2j * np.pi


def near(expected, tol=1e-14):
    return pytest.approx(expected, rel=tol, abs=tol)


@pytest.mark.parametrize(
    ("path", "centre", "winding"),
    [
        (SQUARE, 0, 1),
        (SQUARE[::-1], 0, -1),
        (SQUARE + SQUARE[1:], 0, 2),
        (SQUARE, 2, 0),
        ([1, 2, 2j, -2, -2j, 1], 0, 1),
        (np.exp(TURN * np.arange(8) / 7), 0, 1),
        (np.array(SQUARE) * 1e-30, 0, 1),
        (np.array(SQUARE) + 1e6, 1e6, 1),
    ],
)
def test_winding_numbers(path, centre, winding):
    for f in (
        bf.blendfun(lambda z: 1 / (z - centre), path),
        bf.blendfun(lambda z: 1 / (complex(z) - centre), path),
        1 / (bf.identity(path) - centre),
    ):
        assert f.integral() == near(winding * TURN)


def test_forty_digits():
    found = bf.blendfun(lambda z: 1 / z, SQUARE, dps=40).integral()
    with mpmath.workdps(50):
        assert abs(found - 2j * mpmath.pi) < 1e-38


def test_cauchy_and_the_argument_principle():
    z = bf.identity(SQUARE)
    assert (np.exp(z) / (z - 0.2j)).integral() == near(TURN * np.exp(0.2j))
    assert (np.exp(z) / z**4).integral() == near(TURN / 6)
    f = np.sin(8 * z)
    assert (f.derivative() / f).integral() == near(5 * TURN, 1e-13)


def test_branch_cuts_are_jumps():
    z = bf.identity(SQUARE)
    for f in np.log(z), bf.blendfun(np.log, SQUARE), bf.blendfun(cmath.log, SQUARE):
        assert f.integral() == near(-TURN)
    assert (1 / z).antiderivative()(-1j) == near(0.75 * TURN)


def test_parts_of_a_path():
    f = 1 / bf.identity(SQUARE)
    assert f.integral(1j, 1) == near(0.75 * TURN)
    assert f.integral(-1, 1j) == near(-0.25 * TURN)
    assert f.restrict(0.5 + 0.5j, -1).integral() == near(np.log(2) / 2 + 0.375 * TURN)


def test_kinks_and_jumps_are_found_on_every_pass():
    x, y = bf.identity(BACK).real, bf.identity(CROSS).real
    assert np.floor(2.5 * x).norm(1) == near(1.6 * 2**0.5)
    assert abs(x - 0.3).norm(1) == near(0.58 * 2**0.5 + 0.3)
    assert np.maximum(y, 1).norm(1) == near(5 * 2**0.5 + 4)


def test_complex_points_may_turn_back_on_the_real_axis():
    assert bf.blendfun(np.exp, [0j, 2, 1]).integral() == near(np.e - 1)
    with pytest.raises(bf.DomainError, match="give complex numbers"):
        bf.identity([0, 2, 1])


def test_roots():
    assert (bf.identity(SQUARE) ** 4 - 1).roots() == near(SQUARE[:-1])
    assert (bf.identity(CROSS) - 1 - 1j).roots() == near([1 + 1j])
    f = np.exp(bf.identity([0, 1, 1 + 1j])) - np.exp(1.05 + 0.5j)
    assert f.roots(where="near") == near([1.05 + 0.5j])


def test_complex_values_of_a_real_variable():
    f = np.exp(1j * bf.identity((0, 6)))
    assert [f.real(1), f.imag(1), f.conj()(1)] == near(
        [np.cos(1), np.sin(1), np.exp(-1j)]
    )
    assert abs(f + 1)(2) == near(2 * np.cos(1))
    assert (f * f.conj()).max() == near(1)


def test_complex_zeros_with_digits_count_as_zero():
    z = bf.identity(SQUARE, dps=20)
    assert bf.taylor(lambda z: z**3 / z**2, 0j, 1, dps=20).tolist() == [0, 1]
    with pytest.raises(ValueError, match="division by zero"):
        z / 0j
    with pytest.raises(bf.DomainError, match="repeated"):
        bf.identity([0, 1j, 1j, 2], dps=20)


def test_refusals():
    z = bf.identity(SQUARE)
    for call, words in [
        (lambda: z(0), "off the path 1 -> "),
        (z.max, "needs real values"),
        (lambda: z + bf.identity(SQUARE[::-1]), "different domains"),
        (lambda: bf.identity([0, 1j, 0]) + bf.identity([0, 1j, 0, 1j, 0]), "different"),
        (lambda: 1 / (z - 0.5 - 0.5j), "has a zero"),
    ]:
        with pytest.raises(ValueError, match=words):
            call()
    with pytest.raises(TypeError, match="real number"):
        bf.blendfun(math.exp, SQUARE)
