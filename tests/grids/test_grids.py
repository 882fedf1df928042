"""Tensor-product blends, against closed forms and exact polynomials."""

import copy
import math
import pickle
import re
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import special

import blendfun as bf

X, Y = sympy.symbols("x y")
UNIT = (-1, 1)
RANDOM = np.random.default_rng(0)


def wave(x, y):
    return np.cos(x * y) * np.exp(x - y)


def error(g, f, xdomain=UNIT, ydomain=UNIT, nu=(0, 0)):
    x, y = (RANDOM.uniform(d[0], d[-1], 2000) for d in (xdomain, ydomain))
    truth = np.vectorize(f)(x, y)
    return abs(g(x, y, nu) - truth).max() / abs(truth).max()


def exactly(value):
    return Fraction(int(value.p), int(value.q))


def series(polynomial, x, y, m, n):
    shifted = sympy.Poly(polynomial.as_expr().subs({X: X + x, Y: Y + y}), X, Y)
    return [[exactly(shifted.nth(k, j)) for j in range(n + 1)] for k in range(m + 1)]


@given(st.integers(0, 2), st.integers(0, 1), st.integers(0, 99), st.integers(0, 15))
def test_exact_grid_reproduces_polynomials(m, n, seed, which):
    c = np.random.default_rng(seed).integers(-9, 9, (2 * m + 2, 2 * n + 2))
    p = sympy.Poly.from_dict({k: int(v) for k, v in np.ndenumerate(c)}, X, Y)
    xs, ys = [-1, Fraction(1, 2), 2], [0, 3]
    g = bf.BlendGrid(xs, ys, [[series(p, x, y, m, n) for y in ys] for x in xs])
    nu, at = divmod(which, 4), (Fraction(5, 7), Fraction(2, 3))
    expected = exactly(
        p.diff((X, nu[0]), (Y, nu[1])).as_expr().subs({X: at[0], Y: at[1]})
    )
    assert g(*at, nu) == expected and isinstance(g(*at, nu), Fraction)
    assert g(*map(float, at), nu) == pytest.approx(expected, abs=1e-9)
    area = p.integrate(X, Y)
    assert g.integral() == area(2, 3) - area(-1, 3)


def test_many_digits():
    with mpmath.workdps(30):
        k = range(13)
        taylor = [
            [
                [
                    [mpmath.exp(x + y) / mpmath.fac(i) / mpmath.fac(j) for j in k]
                    for i in k
                ]
                for y in (0, 1)
            ]
            for x in (0, 1)
        ]
        g = bf.BlendGrid([0, 1], [0, 1], taylor)
    value, area = g([0.25, np.nan], 0.5, (1, 1)), g.integral()
    with mpmath.workdps(40):
        assert abs(value[0] - mpmath.exp(0.75)) < 1e-29 and mpmath.isnan(value[1])
        assert abs(area - (mpmath.e - 1) ** 2) < 1e-29
    assert "dps 30" in repr(g)


def test_values_integral_and_derivatives():
    g = bf.blendfun2(wave, (0, 2), (0, 3))
    with mpmath.workdps(25):
        inner = lambda x: mpmath.exp(x) * (mpmath.expm1(3j * x - 3) / (1j * x - 1)).real  # noqa: E731
        assert abs(g.integral() - mpmath.quad(inner, [0, 2])) < 1e-14
    formula = sympy.cos(X * Y) * sympy.exp(X - Y)
    for nu in (0, 0), (1, 0), (0, 1), (1, 1), (0, 3), (4, 4):
        truth = sympy.lambdify((X, Y), formula.diff(X, nu[0], Y, nu[1]))
        assert error(g, truth, (0, 2), (0, 3), nu) < 5e-14


CASES = {
    "scalar code": (lambda x, y: math.cos(x * y) * math.exp(x - y), (0, 2), (0, 3)),
    "constant": (lambda x, y: 3, UNIT, UNIT),
    "one variable": (lambda x, y: np.sin(100 * x), UNIT, UNIT),
    "runge": (lambda x, y: 1 / (1 + 25 * (x * x + y * y)), UNIT, UNIT),
    "oscillating": (lambda x, y: np.sin(30 * (x + y)), UNIT, UNIT),
    "noisy argument": (lambda x, y: np.sin(x + 100) * y, UNIT, UNIT),
    "complex": (lambda x, y: np.exp(x + 1j * y), UNIT, UNIT),
    "special": (lambda x, y: special.j0(x * y), (0, 5), (0, 5)),
    "kink": (lambda x, y: abs(x - 0.3) * np.cos(y), UNIT, UNIT),
    "singular edge": (lambda x, y: np.sqrt(x) * np.cos(y), (0, 1), UNIT),
    "jump": (lambda x, y: 1.0 if y < 0.3 else x, UNIT, (-1, 0.3, 1)),
    "unannounced jump": (lambda x, y: np.where(x < 0.3, 1, y), UNIT, UNIT),
    "removable": (lambda x, y: np.sin(x - y) / (x - y), UNIT, UNIT),
    "huge": (lambda x, y: 1e200 * np.sin(x * 1e30 + y / 1e30), (0, 1e-29), (0, 1e31)),
    "tiny": (lambda x, y: 1e-200 * np.sin(x / 1e30 + y * 1e30), (0, 1e31), (0, 1e-29)),
}


@pytest.mark.parametrize("name", CASES)
def test_kinds_of_function(name):
    f, *rectangle = CASES[name]
    assert error(bf.blendfun2(f, *rectangle), f, *rectangle) < 5e-14


def test_derivatives_from_values_alone():
    g = bf.blendfun2(lambda x, y: math.sin(x + 2 * y), UNIT, UNIT)
    assert error(g, lambda x, y: 2 * math.cos(x + 2 * y), nu=(0, 1)) < 1e-12


def test_numbers_as_functions():
    assert bf.blendfun2(2j, (0, 2), (0, 3)).integral() == pytest.approx(
        12j, 1e-15, abs=0
    )
    assert bf.blendfun2(0, UNIT, UNIT)(0.1, 0.2) == 0


def test_spike_between_the_first_nodes():
    def spike(x, y):
        return 1 + np.exp(-((x - 0.37) ** 2 + (y - 0.61) ** 2) / 1e-3**2)

    area = bf.blendfun2(spike, (0, 1), (0, 1)).integral()
    assert area == pytest.approx(1 + np.pi * 1e-6, abs=1e-14)


def test_only_the_rough_direction_is_refined():
    assert " x 1 cells" in repr(bf.blendfun2(CASES["one variable"][0], UNIT, UNIT))


def test_suggested_tolerance_resolves_noise():
    def rounded(x, y):
        return np.float32(np.sin(x + y))

    with pytest.raises(bf.ResolutionError, match="noise") as caught:
        bf.blendfun2(rounded, UNIT, UNIT)
    tol = float(re.search(r"tol=(\S+)\.", str(caught.value))[1])
    assert error(bf.blendfun2(rounded, UNIT, UNIT, tol=tol), rounded) < tol <= 1e-5


@pytest.mark.parametrize(
    ("f", "place"),
    [
        (lambda x, y: np.where(x < y, 1, y), lambda x, y: abs(x - y) < 1e-9),
        (lambda x, y: abs(x - y), lambda x, y: abs(x - y) < 0.02),
        (lambda x, y: 1 / (y + 1), lambda x, y: abs(y + 1) < 1e-9),
        (lambda x, y: np.sqrt(x + y), lambda x, y: x + y < 0),
    ],
)
def test_unresolvable_functions_name_the_place(f, place):
    with pytest.raises(bf.ResolutionError) as caught:
        bf.blendfun2(f, UNIT, UNIT)
    assert place(*caught.value.location)


@pytest.mark.parametrize(
    "shapes",
    [
        [(), ()],
        [(5,), ()],
        [(5,), (5,)],
        [(5, 1), (1, 7)],
        [(7,), (5, 1)],
        [(2, 1, 3), (4, 1)],
        [(2, 3), (3,)],
        [(0, 1), (3,)],
        [(1500, 1), (1100,)],
    ],
)
def test_broadcasting(shapes):
    g = bf.blendfun2(wave, (0, 2), (0, 3))
    x, y = (RANDOM.uniform(0, 2, shape) for shape in shapes)
    found = g(x, y)
    assert found.shape == wave(x, y).shape and np.isscalar(found) == (shapes[0] == ())
    assert abs(found - wave(x, y)).max(initial=0) < 2e-14


def test_nan_and_points_off_the_rectangle():
    g = bf.BlendGrid([0, 1], [0, 1], [[0, 1], [2, 3]])
    for nu in (0, 0), (2, 2):
        assert np.isnan(g([np.nan, 1, 1], [0, np.nan, 1], nu)).tolist() == [1, 1, 0]
        assert np.isnan(g([[np.nan], [1]], [0, np.nan], nu)).tolist() == [
            [1, 1],
            [0, 1],
        ]
    assert g(np.nextafter(1, 2), np.float32(0.5)) == pytest.approx(2.5)
    for point in (1.001, 0), (0, -1), (np.inf, 0), (0, 0.5j):
        with pytest.raises(bf.DomainError, match="off the rectangle"):
            g(*point)


def test_grids_are_values():
    knots, taylor = np.array([0.0, 1]), np.ones((2, 2, 1, 1))
    g = bf.BlendGrid(knots, knots, taylor)
    knots[:], taylor[:] = 7, 7
    for twin in g, copy.deepcopy(g), pickle.loads(pickle.dumps(g)):
        assert twin(0.5, 0.5) == 1
    assert repr(g) == (
        "<BlendGrid on [0, 1] x [0, 1]:\n"
        " 1 x 1 cells of order (0, 0), up to 1 at the knots>"
    )


def test_bad_arguments():
    g, ones = bf.blendfun2(1, UNIT, UNIT), np.ones((2, 2, 1, 1))
    for kind, cause, call in [
        (ValueError, r"\(3, 2, m", lambda: bf.BlendGrid([0, 1, 2], UNIT, ones)),
        (ValueError, "scalar", lambda: bf.BlendGrid(UNIT, UNIT, ones[..., None])),
        (ValueError, "finite", lambda: bf.BlendGrid(UNIT, UNIT, ones * np.nan)),
        (ValueError, "100", lambda: bf.BlendGrid(UNIT, UNIT, ones.repeat(102, 3))),
        (bf.DomainError, "increasing", lambda: bf.BlendGrid([1, 0], UNIT, ones)),
        (bf.DomainError, "real", lambda: bf.blendfun2(wave, (0, 1j), UNIT)),
        (bf.DomainError, "finite", lambda: bf.blendfun2(wave, (0, np.inf), UNIT)),
        (TypeError, "doubles", lambda: bf.blendfun2(wave, (0, mpmath.pi), UNIT)),
        (TypeError, "callable", lambda: bf.blendfun2("x*y", UNIT, UNIT)),
        (TypeError, "argument", lambda: bf.blendfun2(lambda x: x, UNIT, UNIT)),
        (KeyError, "mine", lambda: bf.blendfun2(lambda x, y: {}["mine"], UNIT, UNIT)),
        (ValueError, "tol", lambda: bf.blendfun2(wave, UNIT, UNIT, tol=0)),
        (TypeError, "pair", lambda: g(0, 0, 1)),
        (ValueError, "nu", lambda: g(0, 0, (-1, 0))),
        (ValueError, r"x\[:, None\]", lambda: g([0, 1], [0, 1, 1])),
    ]:
        with pytest.raises(kind, match=cause):
            call()


def test_contours_lie_on_the_level_sets():
    ax = Figure().subplots()
    g = bf.blendfun2(lambda x, y: x * x + 4 * y * y, (-2, 2), UNIT)
    assert g.plot(ax, levels=[-1, 1]) is ax
    x, y = ax.collections[0].get_paths()[0].vertices.T
    assert abs(x * x + 4 * y * y - 1).max() < 1e-3
    assert (ax.get_xlim(), ax.get_ylim()) == ((-2, 2), UNIT)


def test_a_plateau_is_filled():
    g = bf.blendfun2(lambda x, y: np.exp(-1e4 * ((x - 0.37) ** 2 + y * y)), UNIT, UNIT)
    lowest = g.plot(Figure().subplots()).collections[0].get_paths()[0]
    assert len(lowest.to_polygons()) == 2  # the rectangle, less one hole at the peak
    assert lowest.get_extents().bounds == (-1, -1, 2, 2)


def test_display():
    exact = bf.BlendGrid(UNIT, UNIT, [[Fraction(1), 2], [3, 4]])
    for g in exact, bf.blendfun2(1j, UNIT, UNIT), bf.blendfun2(0, UNIT, UNIT):
        assert g._repr_png_().startswith(b"\x89PNG") and "BlendGrid" in g._repr_html_()


def test_the_limit_on_cells(monkeypatch):
    monkeypatch.setattr("blendfun._grids.grid_refine.MAX_CELLS", (256, 256))
    g = bf.blendfun2(lambda x, y: np.tanh(6.5 * (x - y)), (-1, 1), (-1, 1))
    x, y = np.random.default_rng(0).uniform(-1, 1, (2, 2000))
    assert abs(g(x, y) - np.tanh(6.5 * (x - y))).max() < 1e-13
    with pytest.raises(bf.ResolutionError, match="256 cells"):
        bf.blendfun2(lambda x, y: np.tanh(20 * (x - y)), (-1, 1), (-1, 1))
