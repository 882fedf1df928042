"""`error` tells what is known, and an operation that loses half the digits warns."""

import math
import pickle
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from formulas import random_formula, true_errors
from truth import inside

import blendfun as bf

pytestmark = pytest.mark.filterwarnings("error::blendfun.AccuracyWarning")

WAYS = {
    "series": lambda f, domain: bf.blendfun(lambda x: f(x, np), domain),
    "black box": lambda f, domain: bf.blendfun(lambda x: f(float(x), math), domain),
    "identity": lambda f, domain: f(bf.identity(domain), np),
    "tol": lambda f, domain: bf.blendfun(lambda x: f(x, np), domain, tol=1e-7),
}


@pytest.mark.parametrize("way", WAYS)
def test_the_estimate_is_rarely_low_and_seldom_far_too_high(way):
    ratios = []
    for seed in range(60):
        function, domain = random_formula(seed)
        f = WAYS[way](function, domain)
        x = inside(f, 20)
        errors, estimates = true_errors(f, function, x)[0], f.error(x)
        assert estimates.max() <= f.error() * (1 + 1e-9)
        ratios += list(estimates[errors > 0] / errors[errors > 0])
    assert np.mean(np.array(ratios) < 1) < 0.01
    assert np.median(ratios) < 100


def test_the_estimate_is_local_and_shaped_like_the_values():
    f = bf.blendfun(lambda x: [[np.exp(x), 1e-30j * np.cos(x)]], (0, 100))
    x = np.array([[0.5, 50], [99, np.nan]])
    errors = f.error(x)
    assert errors.shape == f(x).shape and errors.dtype == float
    assert np.isnan(errors[1, 1]).all()
    assert (errors[0] < 1e-11 * abs(f(x[0]))).all()
    assert f.error(1).shape == (1, 2) and f.error([]).shape == (0, 1, 2)
    assert np.ndim(f.error()) == 0 and isinstance(f[0, 0].error(1), float)
    assert f.error(np.ma.array([1, -999], mask=[0, 1])).mask[1].all()
    with pytest.raises(bf.DomainError):
        f.error(101)


def test_other_numbers():
    assert bf.BlendFun([Fraction(1, 3)], [2]).error(Fraction(1, 2)) == 0
    assert bf.BlendFun([Fraction(1, 3)], [2]).error() == 0
    assert 0 < bf.BlendFun([Fraction(1, 3)], [2]).error(0.5) < 1e-14
    f = bf.blendfun(np.exp, dps=400)
    with mpmath.workdps(450):
        assert abs(f(0.25) - mpmath.exp(0.25)) <= f.error(0.25) < mpmath.mpf("1e-397")
    on_path = bf.blendfun(np.exp, (0, 1, 1 + 1j))
    assert abs(on_path(1 + 0.3j) - np.exp(1 + 0.3j)) <= on_path.error(1 + 0.3j) < 1e-13


def test_the_estimate_grows_off_a_blend():
    (piece,) = bf.blendfun(np.exp).pieces
    z = np.array([0.5, 2, 4, 3j])
    assert (abs(piece(z) - np.exp(z)) <= piece.error(z)).all()


@pytest.mark.parametrize(
    ("function", "domain", "options", "x"),
    [
        (lambda x, m: m.exp(x) / m.sqrt(x), (0, 1), {"exponents": (-0.5, 0)}, 1e-40),
        (lambda x, m: m.log(x), (0, 1), {}, 1e-40),
        (lambda x, m: 1 / (1 + x * x), (0, np.inf), {}, 1e40),
    ],
)
def test_singular_and_infinite_ends(function, domain, options, x):
    f = bf.blendfun(lambda x: function(x, np), domain, **options)
    points = np.array([x, 0.3])
    errors, truth = true_errors(f, function, points)
    assert (errors <= f.error(points)).all()
    assert (f.error(points) < 1e-11 * abs(truth)).all()
    assert f.error() == np.inf if len(f.singularities()) else f.error() < 1e-13


@pytest.mark.parametrize("stop", [1, 10])
def test_the_limit_of_a_fitted_quotient(stop):
    x = bf.identity((0, stop))
    f = bf.blendfun(lambda t: 1 - math.cos(t), (0, stop)) / x**2
    g = bf.blendfun(lambda t: t - math.sin(t), (0, stop)) / x**3
    assert (
        abs(f(0) - 1 / 2) < f.error(0) < 1e-9 and abs(g(0) - 1 / 6) < g.error(0) < 1e-9
    )


def test_the_estimate_survives_saving(tmp_path):
    x = bf.identity((0, 3))
    f = np.exp(x) * np.sin(5 * x) + bf.blendfun(math.cos, (0, 3))
    f.save(tmp_path / "f.npz")
    for copy in bf.load(tmp_path / "f.npz"), pickle.loads(pickle.dumps(f)):
        assert (copy.error(inside(f)) == f.error(inside(f))).all()


@pytest.mark.parametrize("nu", [1, 4, 8, 12, 16, 20, 30, 40])
@pytest.mark.parametrize("rate", [1, 0.01, 3j, 100j])
@pytest.mark.parametrize("exp", [np.exp, lambda z: np.exp(complex(z))])
def test_a_derivative_is_right_or_warns(exp, rate, nu):
    f, x = bf.blendfun(lambda x: exp(rate * x)), np.linspace(-1, 1, 41)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        values = f(x, nu)
    wrong = abs(values - rate**nu * np.exp(rate * x)).max() / max(abs(rate) ** nu, 1)
    assert len(caught) == 1 and nu > 4 if caught else wrong < 1e-6


def test_the_advice_for_high_derivatives_works():
    for ask in (lambda f: f(0.3, 30), lambda f: f.derivatives(0.3, 30)[-1]):
        with pytest.warns(bf.AccuracyWarning, match="x = 0.3.*nder=30") as caught:
            ask(bf.blendfun(np.exp))
        assert caught[0].filename == __file__
        assert ask(bf.blendfun(np.exp, nder=30)) == pytest.approx(np.exp(0.3), 1e-13, 0)


def test_rodrigues_warns_in_doubles_and_is_right_with_more_digits():
    def rodrigues(x):
        return ((x * x - 1) ** 20).diff(20) / (2**20 * math.factorial(20))

    with pytest.warns(bf.AccuracyWarning, match="dps="):
        rodrigues(bf.identity())
    assert abs(rodrigues(bf.identity(dps=40))(0.3) - mpmath.legendre(20, 0.3)) < 1e-15


def test_differentiating_step_by_step_warns_before_all_is_lost():
    f = bf.blendfun(np.sin)
    with pytest.warns(bf.AccuracyWarning):
        for _ in range(32):
            f = f.diff()


def test_magnified_noise_warns():
    x, small = bf.identity((0, 14)), 1 - bf.blendfun(math.tanh, (0, 14))
    for operation in (lambda: small * np.exp(2 * x), lambda: np.log(small)):
        with pytest.warns(bf.AccuracyWarning, match=r"near x = 1\d"):
            assert 1e-8 < operation().error() < 1


def test_residuals_polynomials_and_cusps_do_not_warn():
    x = bf.identity((0, 1))
    residual = np.sin(9 * x) ** 2 + np.cos(9 * x) ** 2 - 1
    for result in residual * x, residual**2, abs(residual), residual.diff(2):
        assert result.norm(np.inf) < 1e-10
    assert (x**5).diff(30).norm() == 0
    assert bf.solve_ivp(lambda t, y: 0 * t, (0, 1), 0)(0.5, 1) == 0
    assert np.sqrt(1 - x).diff()(0.75) == pytest.approx(-1, 1e-13, 0)
    assert np.cbrt(x - 0.3)(0.425) == pytest.approx(0.5, 1e-13, 0)


def test_a_sliver_keeps_its_derivatives():
    f = bf.blendfun(lambda x: np.sin(3 * x), (-1, 0.3, 1)).restrict(-1, 0.3 + 1e-9)
    with mpmath.workdps(60):
        truth = mpmath.diff(lambda x: mpmath.exp(mpmath.sin(3 * x)), 0.3 + 5e-10, 8)
    assert np.exp(f)(0.3 + 5e-10, 8) == pytest.approx(float(truth), 1e-11, 0)
