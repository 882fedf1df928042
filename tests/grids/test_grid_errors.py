"""The errors of grids: they do not compound, and what they spoil is not silent."""

import math

import numpy as np
import pytest

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error")
x, y = bf.identity2()
S = np.linspace(-1, 1, 23)
X, Y = S[:, None], S
wave = np.sin(x + y / 2)


@pytest.mark.parametrize(
    "step",
    [
        lambda v, g: 2 * v - v,
        lambda v, g: 3 * v / 2 + -v / 2,
        lambda v, g: ((v + 1j * g).real + 1j * (v * 1j).imag).conj().real,
        lambda v, g: (
            np.array([3.0, -2]) @ np.stack([v, v], -2 if type(v) is np.ndarray else 0)
        ),
        lambda v, g: v - (v * v - 2 - g) / (2 * v),
    ],
)
def test_a_stable_loop_keeps_a_small_error(step):
    exact = np.sin(X + Y / 2)
    v, truth = 2 + wave, 2 + exact
    for _ in range(16):
        v, truth = step(v, wave), step(truth, exact)
    assert abs(v(X, Y) - truth).max() <= v.error() < 1e-11
    assert len(v.contours(1.5)) == 1


def test_an_unstable_loop_shows_its_error():
    v = wave
    for _ in range(25):
        v = 3 * v - 2 * np.sin(x + y / 2 + 1e-16)
    assert abs(v(X, Y) - np.sin(X + Y / 2)).max() <= v.error()


def test_a_recurrence_on_changing_cells():
    g = 0.9 * np.sin(x) * y
    before, now = g**0, g
    for _ in range(29):
        before, now = now, 2 * g * now - before
    missed = abs(now(X, Y) - np.cos(30 * np.arccos(0.9 * np.sin(X) * Y)))
    assert (missed <= now.error(X, Y)).all() and now.error() < 1e-10


def test_high_derivatives_warn():
    g = bf.blendfun2(lambda x, y: np.sin(3 * x) * np.cos(y), (-1, 2), (0, 3))
    assert abs(g(0.3, 0, nu=(8, 0)) / 3**8 - np.sin(0.9)) < 1e-12
    with pytest.warns(bf.AccuracyWarning, match=r"derivative \(20, 0\)"):
        high = g.derivative((20, 0))
    assert abs(high(0.3, 0) - 3**20 * np.sin(0.9)) <= high.error()
    with pytest.warns(bf.AccuracyWarning, match=r"derivative \(24, 0\)"):
        g(0.3, 0, nu=(24, 0))
    with pytest.warns(bf.AccuracyWarning, match=r"antiderivative \(30, 0\)"):
        g.antiderivative((30, 0))


def test_derivatives_of_a_fit_warn_after_algebra_too():
    g = np.exp(bf.blendfun2(lambda x, y: math.sin(x) * y, (0, 1), (0, 1)))
    with pytest.warns(bf.AccuracyWarning, match=r"derivative \(9, 0\)"):
        g.derivative((9, 0))


def test_true_series_on_a_narrow_cell_do_not_warn():
    g = bf.blendfun2(lambda x, y: np.exp(x + y), (0, 1e-6, 1), (0, 1))
    assert abs(g.derivative((4, 1))(0, 0) - 1) < 1e-12


def test_a_jump_loses_no_digits():
    assert abs(np.sign(bf.identity2((-1, 2), (0, 3))[0]).integral() - 3) < 1e-13


def test_rtol_holds_in_a_tail():
    g = bf.blendfun2(
        lambda x, y: math.exp(-x * x - y * y), (0, 5), (0, 5), rtol=1e-3, survey=0
    )
    s = np.linspace(0, 5, 41)
    assert abs(g(s[:, None], s) * np.exp(s[:, None] ** 2 + s**2) - 1).max() < 1e-3


def test_a_curve_is_not_lost_among_flat_patches():
    g = bf.blendfun2(
        lambda x, y: np.exp(-60 * (x * x + y * y)), (-1, 1), (-1, 1), tol=1e-9
    )
    with pytest.raises(bf.ResolutionError, match="flat there"):
        g.contours(1e-20)
