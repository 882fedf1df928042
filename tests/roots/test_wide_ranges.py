"""Roots, extrema and norms where a function is far below its largest value."""

import math

import numpy as np
import pytest
from scipy import stats
from truth import formula

import blendfun as bf
from blendfun._roots import eigenvalues

pytestmark = pytest.mark.filterwarnings("error")
MULTIPLES_OF_PI = np.arange(32) * np.pi


@pytest.mark.parametrize(
    "f",
    [
        formula("exp(-x) * sin(x)"),
        formula("exp(5 * x) * sin(x)**3"),
        lambda x: math.exp(-5 * x) * math.sin(x),
        lambda x: math.exp(-x) * math.sin(x) ** 2,
        lambda x: [np.exp(-x) * np.sin(x), np.exp(x) * np.sin(2 * x)],
    ],
)
def test_roots_of_a_decaying_wave(f):
    roots = bf.blendfun(f, (0, 100)).roots()
    assert roots == pytest.approx(MULTIPLES_OF_PI, rel=1e-13, abs=1e-15)


@pytest.mark.parametrize("rate", [-3, -1, -0.3, 1, 2])
def test_roots_at_both_knots_of_a_piece(rate):
    """Rounding a knot can lift the value there above the error of the piece."""
    f = bf.blendfun(lambda x: np.exp(rate * x) * abs(np.sin(x)), (0, 100))
    assert f.roots() == pytest.approx(MULTIPLES_OF_PI, rel=1e-15, abs=0)


def test_a_cusp_between_two_doubles_is_one_root():
    x = bf.identity((0, 20))
    roots = (np.sqrt(abs(np.sin(x))) * np.exp(-x)).roots()
    assert roots == pytest.approx(MULTIPLES_OF_PI[:7], rel=1e-15, abs=0)


@pytest.mark.parametrize(
    ("power", "shift"), [(0.3, 1.9), (0.5, 0.7), (0.5, 1.3), (1.5, 1.37), (2.5, 1.3)]
)
def test_each_cusp_of_a_black_box_is_one_root(power, shift):
    f = bf.blendfun(lambda x: abs(math.sin(x + shift)) ** power, (0, 20))
    assert f.roots() == pytest.approx(MULTIPLES_OF_PI[1:7] - shift, abs=1e-9)


def test_a_root_beyond_an_underflow():
    f = bf.blendfun(lambda x: math.expm1((x + 1.68) * x) ** 1.5, (0, 8))
    assert list(f.roots()) == [0]


def test_a_fit_on_a_few_doubles_keeps_near_the_values():
    def cusp(x):
        return abs(math.sin(x + 0.7)) ** 0.5

    x = np.pi - 0.7 + np.spacing(2.0) * np.arange(-400, 400)
    assert abs(bf.blendfun(cusp, (0, 20))(x) - list(map(cusp, x))).max() < 5e-8


@pytest.mark.parametrize(("module", "dps"), [(np, None), (math, None), (np, 20)])
def test_extrema_and_norm_of_a_decaying_wave(module, dps):
    f = bf.blendfun(lambda x: module.exp(-x) * module.sin(x), (0, 100), dps=dps)
    turns = np.array(f.extrema(), float)
    assert turns == pytest.approx(MULTIPLES_OF_PI + np.pi / 4, rel=1e-14, abs=0)
    assert float(f.norm(1)) == pytest.approx(0.5 / np.tanh(np.pi / 2), abs=1e-15)


def test_subnormal_values_make_no_turn():
    assert len(bf.blendfun(stats.gibrat.pdf, (0, 40)).cumsum().extrema()) == 0


def test_eigenvalues_are_not_sought_on_graded_pieces_with_no_root(monkeypatch):
    knots = np.append(0, 2.0 ** np.arange(-200, 1))
    f = bf.BlendString.from_function(lambda x: np.exp(x) - 2, knots, 15)
    calls, zeros = [], eigenvalues.zeros
    monkeypatch.setattr(eigenvalues, "zeros", lambda *a: calls.append(a) or zeros(*a))
    assert f.roots(method="companion") == pytest.approx([np.log(2)], abs=1e-15)
    assert len(calls) == 1


@pytest.mark.parametrize("dps", [None, 20])
def test_a_search_warns_if_the_error_exceeds_firm_values(dps):
    f = bf.blendfun(np.cos, (0, 10), dps=dps)
    blurred = type(f)._of(f._pieces.but(error=f._pieces.error + 5))
    with pytest.warns(bf.AccuracyWarning, match="roots used the stored values"):
        assert blurred.roots().astype(float) / np.pi == pytest.approx([0.5, 1.5, 2.5])
    with pytest.warns(bf.AccuracyWarning, match="extrema used the stored values"):
        assert blurred.extrema().astype(float) / np.pi == pytest.approx([1, 2, 3])


def test_residuals_and_noisy_tails_are_searched_quietly():
    x = bf.identity((-3, 10))
    f, rough = np.sin(x), bf.blendfun(math.sin, (-3, 10), tol=1e-6)
    residuals = [f - f, f * f + np.cos(x) ** 2 - 1, f.diff(2) + f, x / 3 * 3 - x]
    residuals += [(f + 1) - 1 - f, f * 0.1 * 10 - f, np.log(np.exp(f)) - f, rough - f]
    for residual in residuals:
        assert len(residual.roots()) == len(residual.extrema()) == 0
    for tail in (
        bf.blendfun(lambda t: 1 - math.tanh(t), (0, 40)),
        bf.blendfun(lambda t: math.exp(-t * t), (0, 40), tol=1e-8),
        1 - bf.blendfun(stats.norm.pdf, (-10, 30)).cumsum(),
    ):
        assert len(tail.extrema()) == len(tail.roots()) == 0
