"""Derivatives, integrals, norms and means."""

import math

import numpy as np
import pytest
import scipy.special
from truth import area, at, error, formula, gap, hermite, inside

import blendfun as bf


def test_eighth_derivatives():
    assert error(bf.blendfun(np.exp, nder=8).derivative(8), np.exp) < 1e-13
    f = bf.blendfun(lambda x: 1 / (1 + x * x), nder=8)
    assert error(f.diff(8), lambda x: (40320 / (x - 1j) ** 9).imag) < 1e-11


@pytest.mark.parametrize(
    "text", ["exp(x) + sin(3*x)", "exp(x) * sin(3*x)", "sin(3*x) / exp(x)"]
)
@pytest.mark.parametrize("nu", [1, 4, 8])
def test_high_derivatives_survive_algebra(text, nu):
    f = bf.blendfun(np.exp, nder=8)
    g = np.sin(3 * bf.identity((-1, -0.3, 0.1, 0.1001, 1)))
    h = eval(text.replace("exp(x)", "f").replace("sin(3*x)", "g"), {"f": f, "g": g})
    x = np.append(inside(h, 9), 0.10005)
    expected = [bf.taylor(formula(text), z, nu)[nu] * math.factorial(nu) for z in x]
    for found in h.derivative(nu)(x), h(x, nu), h.derivatives(x, nu)[nu]:
        assert gap(found, expected) < 1e-13


@pytest.mark.parametrize("seed", range(12))
def test_calculus_of_random_blends(seed):
    rng = np.random.default_rng(seed)
    p, q = rng.normal(size=rng.integers(0, 9)), rng.normal(size=rng.integers(1, 9))
    domain = (0.5, 1.75)[:: 1 if seed % 2 else -1]
    b, truth = bf.BlendFun(p, q, domain), hermite(p, q, domain)
    x = inside(b, 6)
    for nu in range(b.grade + 2):
        assert gap(b.derivative(nu)(x), at(truth, x, nu)) < 1e-11
    assert gap(b.cumsum()(x), [area(truth, domain[0], z) for z in x]) < 1e-14
    assert gap(b.sum(), area(truth, *domain)) < 1e-14
    assert gap(b.integral(1.875, 0.25), area(truth, 1.875, 0.25)) < 1e-12
    assert type(b.derivative()) is type(b.antiderivative(2)) is bf.BlendFun


@pytest.mark.parametrize("order", [0, 1, 2, 5, 15, 25])
@pytest.mark.parametrize("kind", ["plain", "offset", "uneven"])
def test_derivative_undoes_antiderivative(order, kind):
    rng = np.random.default_rng(order)
    knots = np.cumsum(10 ** rng.uniform(-8 if kind == "uneven" else -0.3, 0, 40))
    rows = rng.normal(size=(40, order + 1))
    rows[:, 0] += 1e8 * (kind == "offset")
    f = bf.BlendString(knots, rows)
    x = (knots[:-1, None] + np.diff(knots)[:, None] * [0.1, 0.5, 0.77]).ravel()
    assert f.antiderivative()(knots[0]) == 0
    assert gap(f.antiderivative().derivative()(x), f(x)) < 1e-14
    assert gap(f.antiderivative(2)(x, 2), f(x)) < 1e-14


@pytest.mark.parametrize("pieces", [1, 7])
def test_partial_integrals(pieces):
    f = bf.blendfun(np.exp, np.linspace(0, 3, pieces + 1))
    places = [0, 0.1, 3 / 7, 3 / 7 - 1e-9, 3 / 7 + 1e-12, 1, 1 + 1e-12, 1.01, 2.9, 3]
    for a in places:
        for b in places:
            expected = np.exp(a) * np.expm1(b - a)
            assert f.integral(a, b) == pytest.approx(expected, rel=2e-13, abs=0)
    assert f.integral(b=1) + f.integral(a=1) == pytest.approx(
        np.expm1(3), rel=2e-15, abs=0
    )


def test_integrals_along_paths_and_of_vectors():
    z = bf.identity([1, 1j, -1, -1j, 1])
    assert gap((1 / z).integral(), 2j * np.pi) < 2e-15
    assert gap((1 / z).integral(1j, 1), 1.5j * np.pi) < 2e-15
    assert (
        gap((1 / z).integral(-1, 0.5 + 0.5j), np.log(0.5 + 0.5j) - 1j * np.pi) < 2e-15
    )
    f = bf.identity((0, 1, 2)) * [1, 2]
    assert gap(f.integral(0.99, 1.5), np.array([1, 2]) * (1.5**2 - 0.99**2) / 2) < 2e-15


def test_jumps_add_no_delta():
    x = bf.identity((0, 3))
    f = np.floor(x) + x
    assert error(f.derivative(), np.ones_like) < 1e-15
    assert f.integral(0.5, 2.5) == pytest.approx(5, rel=1e-15, abs=0)
    assert gap(f.antiderivative()([1, 2, 3]), [0.5, 3, 7.5]) < 1e-15
    assert gap([(f - 2).norm(1), f.norm(np.inf)], [4.5, 5]) < 1e-15


def test_sine_integral():
    x = bf.identity((-50, 50))
    start = scipy.special.sici(-50)[0]
    integral = (np.sin(x) / x).antiderivative()
    assert error(integral, lambda t: scipy.special.sici(t)[0] - start) < 1e-14


def test_picard_iteration_keeps_few_pieces():
    f = 0 * bf.identity((0, 1))
    for _ in range(40):
        f = (1 + f * f).antiderivative()
    assert error(f, np.tan) < 1e-14
    assert len(f.pieces) < 6
    assert max(b.grade for b in f.pieces) < 70


@pytest.mark.parametrize("size", [1, 1e-200, 1e200])
@pytest.mark.parametrize("width", [1, 1e-30, 1e30])
def test_norms_at_any_scale(size, width):
    f = size * np.sin(bf.identity((0, 2 * np.pi * width)) / width)
    for p, power in (1, 4), (2, np.pi), (3, 8 / 3):
        assert gap(f.norm(p), size * (power * width) ** (1 / p)) < 1e-14
    assert gap(f.norm(np.inf), size) < 1e-14
    assert gap((f + size).mean(), size) < 1e-14
    assert (
        error(f.derivative(2), lambda x: -size * np.sin(x / width) / width**2) < 1e-13
    )


@pytest.mark.parametrize(("size", "width"), [(1e300, 1e30), (1e-300, 1e-30)])
def test_mean_needs_no_integral_in_range(size, width):
    assert gap(bf.BlendFun([size], [3 * size], (0, width)).mean(), 2 * size) < 1e-15


def test_dot_conjugates_the_first():
    x = bf.identity((0, 2))
    wave = np.exp(1j * x)
    assert gap([wave.dot(1j * wave), x.dot(3), wave.norm(np.inf)], [2j, 6, 1]) < 2e-15
    assert [(0 * x).norm(p) for p in (1, 2, 3, np.inf)] == [0] * 4


@pytest.mark.parametrize(
    ("text", "kind", "words"),
    [
        ("x.integral(0, 2)", bf.DomainError, "limit 2.0 is off the domain"),
        ("x.integral(0, inf)", bf.DomainError, "must be finite"),
        ("x.integral([0], 1)", TypeError, "single numbers"),
        ("x.derivative(-1)", ValueError, "at least 0"),
        ("x.antiderivative(0.5)", TypeError, "integer"),
        ("x.norm(0.5)", ValueError, "at least 1"),
        ("x.norm('fro')", TypeError, "real number"),
        ("x.dot(x.restrict(0, 1))", bf.DomainError, "different domains"),
    ],
)
def test_bad_calculus(text, kind, words):
    with pytest.raises(kind, match=words):
        formula(text)(bf.identity())


def test_overflow_is_reported():
    with pytest.raises(bf.ResolutionError, match="antiderivative overflows"):
        bf.BlendFun([1e300], [1e300], (0, 1e30)).antiderivative()
    with pytest.raises(bf.ResolutionError, match="derivative overflows"):
        bf.BlendFun([0], [1e300], (0, 1e-30)).derivative()
