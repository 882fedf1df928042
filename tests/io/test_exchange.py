"""Exchange with SciPy and SymPy, and blends among the tools that users have."""

import copy
import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor
from fractions import Fraction

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize
from scipy import interpolate as si

import blendfun as bf

X = sympy.Symbol("x")
RANDOM = np.random.default_rng(0)
KNOTS = np.sort(RANDOM.uniform(0, 5, 30))
Y = np.sin(KNOTS)


def sine(**options):
    return bf.BlendString.from_function(np.sin, np.linspace(0, 6, 7), 15, **options)


def with_exponents(f, *exponents):
    return f._of(f._pieces.but(exponents=tuple(map(Fraction, exponents))))


def inside(f):
    return np.linspace(*sorted(map(float, f.domain)), 1013)[1:-1]


def assert_close(found, expected, tol=2e-14):
    assert np.shape(found) == np.shape(expected)
    assert np.abs(found - expected).max() <= tol * np.abs(expected).max()


REPEATED = np.array([0, 0, 0, 0, 1, 1, 1, 2, 2, 2, 2, 3, 4, 4, 4, 4.0])
SPLINES = {
    "cubic": si.CubicSpline(KNOTS, Y),
    "hermite": si.CubicHermiteSpline(KNOTS, Y, np.cos(KNOTS)),
    "pchip": si.PchipInterpolator(KNOTS, Y),
    "akima": si.Akima1DInterpolator(KNOTS, Y),
    "complex": si.CubicSpline(KNOTS, np.exp(1j * KNOTS)),
    "matrix": si.CubicSpline(KNOTS, RANDOM.normal(size=(30, 2, 3))),
    "steps": si.PPoly([[1, 5, 2]], [0, 1, 2, 4]),
    "decreasing": si.PPoly(RANDOM.normal(size=(4, 3)), [3, 2, 0.5, 0]),
    "repeated breakpoints": si.PPoly.from_spline(si.splrep(KNOTS, Y)),
    "bernstein": si.BPoly(RANDOM.normal(size=(6, 3, 2)), [0, 1, 2, 4]),
    "bernstein steps": si.BPoly([[1, 5, 2]], [0, 1, 2, 4]),
    "bernstein decreasing": si.BPoly(RANDOM.normal(size=(21, 2)), [4, 1, 0]),
    "bernstein of degree 90": si.BPoly(RANDOM.normal(size=(91, 1)), [0.1, 0.7]),
    "quintic": si.make_interp_spline(KNOTS, Y, k=5),
    "linear": si.make_interp_spline(KNOTS, np.c_[Y, 1j * Y], k=1),
    "kink and jump": si.BSpline(REPEATED, RANDOM.normal(size=12), 3),
    "unclamped": si.BSpline(np.arange(9), RANDOM.normal(size=6), 2),
    "bezier": si.BSpline(np.repeat([0, 1], 13), RANDOM.normal(size=13), 12),
}


@pytest.mark.parametrize("name", SPLINES)
def test_from_scipy_keeps_values_and_derivatives(name):
    spline = SPLINES[name]
    f = bf.from_scipy(spline)
    x = inside(f)
    assert isinstance(f, bf.BlendString) and (np.diff(f.knots) > 0).all()
    assert_close(f(x), spline(x))
    assert_close(f.to_bpoly()(x), spline(x))
    for nu in 1, 2, 3:
        if nu > getattr(spline, "k", nu):  # which corrupts memory in SciPy 1.14
            theirs = 0 * spline(x)
        else:
            theirs = spline.derivative(nu)(x) if "bernstein" in name else spline(x, nu)
        assert_close(f(x, nu), theirs, 1e-12)


def test_from_scipy_keeps_knots_and_jumps():
    assert (bf.from_scipy(SPLINES["cubic"]).knots == KNOTS).all()
    spline = SPLINES["kink and jump"]
    f, around = bf.from_scipy(spline), [np.nextafter(2, 0), 2]
    assert f.knots.tolist() == [0, 1, 2, 3, 4]
    assert_close(f(around), spline(around))
    assert bf.from_scipy(SPLINES["unclamped"]).domain == (2, 6)


@pytest.mark.parametrize("make", [si.CubicSpline, si.make_interp_spline])
def test_values_become_trailing_axes(make):
    spline = make(KNOTS, np.array([Y, 2 * Y]), axis=1)
    assert_close(bf.from_scipy(spline)(KNOTS), np.c_[Y, 2 * Y])


@pytest.mark.parametrize("width", [1e-200, 1e200])
def test_scale_of_a_spline_does_not_matter(width):
    c = RANDOM.normal(size=12)
    f, x = bf.from_scipy(si.BSpline(REPEATED * width, c, 3)), np.linspace(0, 4, 50)
    assert_close(f(x * width), si.BSpline(REPEATED, c, 3)(x))


def test_from_scipy_copies():
    spline = si.PPoly([[1.0], [2.0]], [0.0, 1.0])
    f = bf.from_scipy(spline)
    spline.c[:], spline.x[:] = 0, 7
    assert f(0.5) == 2.5


def test_bad_splines():
    with pytest.raises(TypeError, match="BSpline"):
        bf.from_scipy(si.splrep(KNOTS, Y))
    with pytest.raises(ValueError, match="finite"):
        bf.from_scipy(si.PPoly([[np.nan]], [0, 1]))
    with pytest.raises(bf.DomainError, match="finite"):
        bf.from_scipy(si.PPoly([[1]], [0, np.inf]))
    with pytest.raises(ValueError, match="limit is 300"):
        bf.from_scipy(si.BPoly(np.ones((400, 1)), [0, 1]))


@given(st.lists(st.lists(st.integers(-9, 9), min_size=1, max_size=6), min_size=2))
def test_to_bpoly_matches_scipys_own_hermite_form(rows):
    knots = np.arange(len(rows)) * 0.75
    f = bf.BlendString.from_derivatives(knots, rows)
    x = inside(f)
    theirs = si.BPoly.from_derivatives(knots, rows)
    assert np.abs(f.to_bpoly()(x) - theirs(x)).max() < 1e-12


@pytest.mark.parametrize(
    "f",
    [
        sine(),
        sine(dps=30),
        bf.BlendFun([Fraction(1, 3), 2], [5], (2, -1)),
        bf.BlendFun([1, 2, 3j], []),
        bf.BlendFun([-1] + [0] * 100, [1] + [0] * 100),
    ],
)
def test_round_trip_through_bpoly(f):
    x = inside(f)[::10]
    expected = np.array(f(x), dtype=complex)
    assert_close(f.to_bpoly()(x), expected)
    back = bf.from_scipy(f.to_bpoly())
    assert_close(back(x), expected)
    assert len(back.pieces) == len(f.pieces)


def test_what_a_bpoly_cannot_hold():
    for f, cause in [
        (bf.BlendFun([1], [2], (0, 1j)), "complex path"),
        (with_exponents(sine(), -1, 0), "exponents"),
        (bf.BlendFun(np.ones(600), np.ones(600)), "degree 1000"),
        (bf.BlendFun([Fraction(10**400)], [1]), "range of doubles"),
    ]:
        with pytest.raises(ValueError, match=cause):
            f.to_bpoly()


@given(*[st.lists(st.fractions(-9, 9, max_denominator=9), min_size=1, max_size=4)] * 2)
def test_exact_polynomial_has_the_given_series(p, q):
    a, b = Fraction(7, 3), Fraction(-1, 2)
    polynomial = sympy.Poly(bf.BlendFun(p, q, (a, b)).to_sympy(X), X, domain="QQ")
    assert polynomial.degree() < len(p + q) and not polynomial.atoms(sympy.Float)
    for end, series in (a, p), (b, q):
        found = polynomial.shift(end).all_coeffs()[::-1] + [0] * 4
        assert found[: len(series)] == series


def test_floats_give_plain_powers_where_they_can():
    assert str(bf.BlendFun([0, 0], [1, 0]).to_sympy(X)) == "-2.0*x**3 + 3.0*x**2"
    assert str(bf.BlendFun([25, 10], [64, 16], (5, 8)).to_sympy(X)) == "1.0*x**2"


@pytest.mark.parametrize(
    "f",
    [
        sine(),
        bf.BlendFun.from_function(np.sin, (1e6 + 0.1, 1e6 + 1), 12),
        bf.BlendFun.from_function(lambda x: np.exp(x * 1e30), (1e-30, 2e-30), 12),
        bf.BlendFun([-1] + [0] * 50, [1j] + [0] * 40, (1, -1)),
        with_exponents(bf.BlendString([0, 1, 3], [[1], [2], [1]]), -0.5, 0.3),
        bf.BlendString.from_blends(
            [bf.BlendFun([1], [2], (3, 2)), bf.BlendFun([5], [7], (2, 0))]
        ),
    ],
)
def test_expressions_keep_the_accuracy_of_doubles(f):
    x = np.append(inside(f), f.knots[1:-1])
    assert_close(sympy.lambdify(X, f.to_sympy(X))(x), f(x))


def test_many_digits_reach_sympy():
    f = bf.BlendFun.from_function(np.exp, (1, 2), 25, dps=40)
    found = f.to_sympy(X).subs(X, sympy.Rational(4, 3))
    assert abs(found - sympy.exp(sympy.Rational(4, 3)).evalf(60)) < 1e-39
    assert mpmath.mp.dps == 15


def test_strings_vectors_and_exponents_in_sympy():
    hat = bf.BlendString([0, 1, 3], [[Fraction(0)], [1], [0]]).to_sympy(X)
    assert sympy.integrate(hat, (X, 0, 3)) == sympy.Rational(3, 2)
    assert hat.subs(X, 3) == 0 and hat.subs(X, 4) is sympy.nan
    line = bf.BlendFun([[Fraction(0), 1]], [[1, 3]])
    assert line.to_sympy(X) == sympy.Matrix([X, 2 * X + 1])
    assert line[None].to_sympy(X**2) == sympy.Matrix([[X**2, 2 * X**2 + 1]])
    assert line[None, None].to_sympy(X).shape == (1, 1, 2)
    assert with_exponents(line[0], -0.5, -1).to_sympy(X) == sympy.sqrt(X) / (1 - X)


def test_what_sympy_cannot_take():
    with pytest.raises(TypeError, match="Symbol"):
        sine().to_sympy("x")
    with pytest.raises(ValueError, match="complex path"):
        bf.BlendString([0, 1, 1j], [1, 2, 3]).to_sympy(X)
    with pytest.raises(ValueError, match="limit"):
        bf.BlendString(np.arange(10**5), np.ones(10**5)).to_sympy(X)


def test_scipy_takes_blends_as_callables():
    f = sine()
    close = {"abs": 1e-7}
    assert optimize.brentq(f, 3, 4) == pytest.approx(np.pi, abs=1e-11)
    assert optimize.newton(f, 3, f.derivative()) == pytest.approx(np.pi, abs=1e-14)
    assert optimize.fsolve(f, 3.0)[0] == pytest.approx(np.pi, **close)
    lowest = optimize.minimize_scalar(f, bounds=(3, 6)).fun
    assert lowest == pytest.approx(-1, **close)
    lowest = optimize.minimize(f, 4.0, jac=f.derivative(), bounds=[(3, 6)]).fun
    assert lowest == pytest.approx(-1, **close)
    assert integrate.quad(f, 0, np.pi)[0] == pytest.approx(2, abs=1e-14)
    assert integrate.fixed_quad(f, 0, np.pi, n=20)[0] == pytest.approx(2, abs=1e-14)
    assert integrate.quad_vec(f, 0, np.pi)[0] == pytest.approx(2, abs=1e-14)
    path = integrate.solve_ivp(lambda t, y: f(t), (0, np.pi), [0], rtol=1e-9, atol=1e-9)
    assert path.y[0, -1] == pytest.approx(2, **close)


@pytest.mark.parametrize(
    "x",
    [
        [1, 2.0, 3],
        range(1, 4),
        pd.DataFrame({"x": [1.0, 2, 3]}, index=[7, 8, 9])["x"],
        pd.Series([1, 2, 3], dtype="Int64"),
        pd.Index([1, 2, 3]),
        np.array([1, 2, 3], np.float32),
        np.array([1, 2, 3], np.uint8),
        np.array([1, 2, 3], ">f8"),
    ],
)
def test_kinds_of_array(x):
    assert_close(sine()(x), np.sin([1, 2, 3]), 1e-15)
    assert_close(sine()(x, 1), np.cos([1, 2, 3]))
    assert bf.BlendString(x, x)(2.5) == 2.5


def test_data_frame_as_taylor_data():
    table = pd.DataFrame({"x": [0, 1, 3], "y": [0, 1, 9], "slope": [0, 2, 6]})
    assert bf.BlendString(table["x"], table[["y", "slope"]])(2) == 4


FUNCTIONS = [
    sine(),
    sine(dps=30),
    bf.BlendFun([Fraction(1, 3)], [2]),
    with_exponents(sine(), -0.5, 0),
]


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda f: pickle.loads(pickle.dumps(f))]
)
def test_copies(clone):
    for f in FUNCTIONS:
        twin = clone(f)
        assert type(twin) is type(f) and twin.dps == f.dps
        assert twin(Fraction(1, 7)) == f(Fraction(1, 7))


def test_process_pool():
    x = [Fraction(1, 7), Fraction(2, 7)]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for f in FUNCTIONS:
            # mpmath 1.4 rounds a number to the current precision as it unpickles it.
            assert list(pool.map(f, x)) == pickle.loads(pickle.dumps(list(f(x))))
        assert pool.submit(FUNCTIONS[0].derivative).result()(0.0) == 1
